// The keyboard on the chart. The arrows pan; after Enter they go from bar to bar; after Space they carry one.

import { $ } from "../dom.js";
import { describeStep, onMachine } from "../plan/words.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const COMMANDS = { "+": "in", "=": "in", "-": "out", Home: "now", End: "fit" };
const PAN = 80; // pixels

const distance = ({ start, end }, t) => Math.max(start - t, t - end, 0);
const nearest = (row, t) => row.operations.reduce((best, each) => (distance(each, t) <= distance(best, t) ? each : best));

/** The bar beside `from`, or above or below it. Without `from`, the first in view that is under way or next. */
function neighbour(view, from, [dx, dy], now) {
  const busy = (lanes) => lanes.map(({ row }) => row).filter((row) => row?.operations.length);
  if (!from) {
    const [first] = busy(view.visibleLanes());
    return first && nearest(first, Math.min(Math.max(now, view.start), view.end));
  }
  const rows = busy(view.lanes);
  const index = rows.findIndex((row) => row.id === from.machine);
  if (dx) return rows[index]?.operations[rows[index].operations.indexOf(from) + dx] ?? from;
  return rows[index + dy] ? nearest(rows[index + dy], (from.start + from.end) / 2) : from;
}

export const say = (text) => ($("chart-help").textContent = text ?? "");

/** `chart` has the `view`, `schedule`, `cursor` and `lift` of the moment, and what can be done with them. */
export function listenToKeys(canvas, chart) {
  function select(operation) {
    chart.select(operation);
    if (!operation) return say(null);
    const { job, machine, start, end } = operation;
    const what = `${job.id}, ${describeStep(operation)}, ${onMachine(machine)}, ${chart.schedule.clock.span(start, end)}.`;
    say(`${what} Enter: report on it. Space: move it. Arrows: another. Escape: leave.`);
  }

  function carry(steps, rows) {
    const { lift } = chart;
    lift.nudge(steps, rows);
    chart.bring({ machine: lift.machine, t: lift.start ?? lift.operation.start });
    say(`${lift.describe()}. Arrows: machine and time. Enter: preview the pin. Escape: put it back.`);
  }

  function act({ key, shiftKey }) {
    const { view, cursor, lift } = chart;
    const arrow = ARROWS[key];
    if (COMMANDS[key]) chart.command(COMMANDS[key]);
    else if (arrow && lift) carry(arrow[0] * (shiftKey ? 6 : 1), arrow[1]);
    else if (arrow && cursor) select(neighbour(view, cursor, arrow));
    else if (arrow) chart.move(() => (arrow[0] ? view.pan(PAN * arrow[0]) : view.scrollBy(PAN * arrow[1])));
    else if (key === "Escape" && lift) (chart.putDown(false), select(cursor));
    else if (key === "Escape" && cursor) select(null);
    else if (key !== "Enter" && key !== " ") return false;
    else if (lift) (chart.putDown(true), say(null));
    else if (!cursor) select(neighbour(view, null, [0, 0], chart.schedule.clock.now()));
    else if (key === "Enter") chart.open(cursor);
    else if (chart.pickUp(cursor)) carry(0, 0);
    else say(`${cursor.job.id} cannot be moved here: only work of the current plan that has not begun can.`);
    return true;
  }

  canvas.onkeydown = (event) => {
    if (!event.ctrlKey && !event.metaKey && !event.altKey && act(event)) event.preventDefault();
  };
  canvas.onfocus = () => {
    if (chart.cursor) select(chart.cursor);
    else if (canvas.matches(":focus-visible")) say("Arrows: pan. Plus and minus: zoom. Enter: choose an operation.");
  };
  canvas.onblur = () => {
    chart.putDown(false);
    say(null);
  };
}
