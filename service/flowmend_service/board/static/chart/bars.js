// Stops, setups and operations, and the trail of the job being followed.

import { INK, SETS } from "./palette.js";

const FAINT = 0.16;
const PAST = 0.5;

/** The stretch of canvas that a time span takes, kept near the canvas so that huge zooms draw quickly. */
function place(view, start, end) {
  const x = Math.round(Math.max(view.x(start), view.left - 20));
  return [x, Math.max(1, Math.round(Math.min(view.x(end), view.width + 20)) - x)];
}

const inView = (view, spans) => spans.filter((span) => span.end > view.start && span.from < view.end);

function barBand(view, lane) {
  const margin = Math.round(lane.height * 0.14);
  return [view.y(lane) + margin + 1, lane.height - 2 * margin - 1];
}

export function drawStops({ context, view, theme, lanes }) {
  for (const lane of lanes) {
    for (const stop of inView(view, lane.row?.stops ?? [])) {
      const [x, width] = place(view, stop.start, stop.end);
      context.fillStyle = theme[stop.kind];
      context.fillRect(x, view.y(lane), width, lane.height);
      if (stop.kind === "closed") continue;
      context.strokeStyle = stop.kind === "down" ? theme.bad : theme.warn;
      context.strokeRect(x + 0.5, view.y(lane) + 1.5, width - 1, lane.height - 2);
    }
  }
}

export function drawOperations(scene) {
  const { context, view, theme, lanes, stands, now } = scene;
  Object.assign(context, { font: theme.font(0.82, 600), textAlign: "center" });
  for (const lane of lanes.filter(({ row }) => row)) {
    const band = barBand(view, lane);
    for (const run of inView(view, lane.row.scrapped)) {
      context.globalAlpha = stands(run.job) ? 1 : FAINT;
      outline(context, place(view, run.start, run.end), band, theme.bad);
    }
    for (const operation of inView(view, lane.row.operations)) {
      const past = scene.colour === "job" && operation.end <= now && operation.job !== scene.followed;
      context.globalAlpha = !stands(operation.job) ? FAINT : past ? PAST : 1;
      drawOperation(scene, operation, band);
    }
  }
  context.globalAlpha = 1;
}

function drawOperation({ context, view, theme, colour, hover, marksMoves }, operation, [y, height]) {
  const { job, pieces } = operation;
  const fill = colour === "job" ? job.colour : SETS[operation.set].colour;
  const [left, length] = place(view, operation.start, operation.end);
  context.fillStyle = fill;
  // A sliver has no room for detail, and there may be thousands of them.
  if (length < 6) return context.fillRect(left, y, Math.max(1, length - 1), height);

  if (pieces.length > 1) context.fillRect(left, y + height / 2 - 1, length - 1, 2);
  const boxes = pieces.map((piece) => place(view, piece.start, piece.end));
  const outlined = hover?.operation === operation || (marksMoves && operation.changedMachine);
  for (const [x, width] of boxes.filter(([x]) => x < view.width)) {
    if (width < 14) context.fillRect(x, y, Math.max(1, width - 1), height);
    else {
      context.beginPath();
      context.roundRect(x, y, width - 1, height, 0.22 * theme.rem);
      context.fill();
    }
    if (outlined && width > 3) {
      Object.assign(context, { strokeStyle: theme.text, lineWidth: 2 });
      context.beginPath();
      context.roundRect(x + 0.5, y, width - 2, height, 0.22 * theme.rem);
      context.stroke();
      context.lineWidth = 1;
    }
  }

  context.fillStyle = theme.muted;
  for (const piece of operation.setup) {
    const [x, width] = place(view, piece.start, piece.end);
    context.fillRect(x, Math.round(y + height * 0.4), width, Math.round(height * 0.2));
  }
  if (job.late) {
    const [right, size] = [left + length - 1, Math.min(0.7 * theme.rem, length - 1)];
    context.beginPath();
    for (const [x, down] of [[right - size, 0], [right, 0], [right, size]]) context.lineTo(x, y + down);
    context.closePath();
    Object.assign(context, { fillStyle: theme.bad, strokeStyle: theme.card });
    context.fill();
    context.stroke();
  }
  if (length > theme.rem) drawLabel(context, view, operation, boxes, y + height / 2 + 1);
}

/** The job's id, in the widest part of the bar that is in view. */
function drawLabel(context, view, operation, boxes, middle) {
  const [from, to] = boxes
    .map(([x, width]) => [Math.max(x, view.left), Math.min(x + width - 1, view.width)])
    .reduce((widest, box) => (box[1] - box[0] > widest[1] - widest[0] ? box : widest));
  const { id } = operation.job;
  const room = to - from - 3;
  const width = context.measureText(id).width;
  // Order numbers differ at the end, so that is the part to keep.
  const keep = Math.floor((id.length * room) / width) - 2;
  const label = width * 0.85 <= room ? id : keep >= 3 ? `…${[...id].slice(-keep).join("")}` : "";
  context.fillStyle = INK;
  if (label) context.fillText(label, (from + to) / 2, middle, room);
}

function outline(context, [x, width], [y, height], colour) {
  context.strokeStyle = colour;
  context.setLineDash([4, 3]);
  context.strokeRect(x + 0.5, y + 0.5, Math.max(1, width - 2), height - 1);
  context.setLineDash([]);
}

/** Links the followed job's operations, and shows where they were before and when the job is due. */
export function drawTrail({ context, view, theme, followed, marksMoves }) {
  if (!followed) return;
  const laneOf = (machine) => view.lanes.find((lane) => lane.row?.id === machine);
  for (const { move } of marksMoves ? followed.operations : []) {
    const lane = move?.from && laneOf(move.from.machine);
    if (lane) outline(context, place(view, move.from.start, move.from.end), barBand(view, lane), theme.text);
  }
  const steps = followed.operations.filter((operation) => laneOf(operation.machine));
  const middle = ({ machine }) => view.y(laneOf(machine)) + laneOf(machine).height / 2;
  Object.assign(context, { strokeStyle: theme.text, lineWidth: 1.5 });
  context.beginPath();
  steps.slice(1).forEach((next, index) => {
    const [x1, y1, x2, y2] = [view.x(steps[index].end), middle(steps[index]), view.x(next.start), middle(next)];
    context.moveTo(x1, y1);
    context.bezierCurveTo(x1 + theme.rem, y1, x2 - theme.rem, y2, x2, y2);
  });
  context.stroke();
  context.lineWidth = 1;
  if (followed.due === null) return;
  const x = Math.round(view.x(followed.due));
  Object.assign(context, { fillStyle: followed.late ? theme.bad : theme.good, textAlign: "left" });
  for (let y = view.top; y < view.height; y += 8) context.fillRect(x - 1, y, 2, 5);
  context.fillText("Due", x + 5, view.top + 0.85 * theme.rem);
}
