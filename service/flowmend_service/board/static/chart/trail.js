// The job being followed.

import { barBand, outline, place } from "./bars.js";

/** Links the followed job's operations, and shows where they were before and when the job is due. */
export function drawTrail({ context, view, theme, followed, marksMoves }) {
  if (!followed) return;
  const laneOf = (machine) => view.laneOf({ machine });
  for (const { move } of marksMoves ? followed.operations : []) {
    const lane = move?.from && laneOf(move.from.machine);
    if (lane) outline(context, place(view, move.from.start, move.from.end), barBand(view, lane), theme.text);
  }
  const steps = followed.operations.filter((operation) => laneOf(operation.machine));
  const middle = (operation) => {
    const [y, height] = barBand(view, laneOf(operation.machine), operation);
    return y + height / 2;
  };
  Object.assign(context, { strokeStyle: theme.text, lineWidth: 1.5 });
  context.beginPath();
  steps.slice(1).forEach((next, index) => {
    // A step that overlaps the one before gets its first pieces from the middle of that.
    const left = Math.max(steps[index].start, Math.min(steps[index].end, next.start));
    const [x1, y1, x2, y2] = [view.x(left), middle(steps[index]), view.x(next.start), middle(next)];
    context.moveTo(x1, y1);
    context.bezierCurveTo(x1 + theme.rem, y1, x2 - theme.rem, y2, x2, y2);
  });
  context.stroke();
  context.lineWidth = 1;
  if (followed.due === null) return;
  const x = Math.round(view.x(followed.due));
  Object.assign(context, { fillStyle: followed.late ? theme.bad : theme.good, font: theme.font(0.85, 600) });
  for (let y = view.top; y < view.height; y += 8) context.fillRect(x - 1, y, 2, 5);
  context.fillText("Due", x + 5, view.top + 0.85 * theme.rem);
}
