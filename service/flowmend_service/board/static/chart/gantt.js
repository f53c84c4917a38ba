// The Gantt chart: ties the state to the viewport, the gestures and the drawing.

import { $, segments } from "../dom.js";
import { reportBreakdown, reportRepair } from "../forms/machine.js";
import { filtered } from "../plan/filter.js";
import { shown, state, update, watch, watchShown } from "../state.js";
import { drawOperations, drawStops } from "./bars.js";
import { drawAxis, drawGrid, drawNames, drawScrollbar } from "./frame.js";
import { listen } from "./gestures.js";
import { readTheme } from "./palette.js";
import { showTooltip } from "./tooltip.js";
import { drawTrail } from "./trail.js";
import { Viewport } from "./viewport.js";

const OPENING_BARS = 32; // about how many operations of one machine the first view spans

const canvas = $("chart").querySelector("canvas");
const context = canvas.getContext("2d", { alpha: false });
export const view = new Viewport();

let theme, schedule, matches, hover, frame;
let mode = "now"; // "now" and "fit" keep the view up to date by themselves; "free" leaves it to the user

const now = () => state.live.clock.now();

function draw() {
  frame = null;
  if (!state.live || !schedule) return;
  const followed = schedule.jobs.get(state.job);
  const scene = {
    ...{ context, view, theme, schedule, hover, followed },
    now: now(),
    colour: state.colour,
    marksMoves: !state.before,
    stands: (job) => (followed ? job === followed : matches(job)),
    lanes: view.visibleLanes(),
    ticks: schedule.clock.ticks(view.start, view.end, (5.2 * theme.rem) / view.scale),
  };
  context.setTransform(canvas.width / view.width, 0, 0, canvas.height / view.height, 0, 0);
  context.textBaseline = "middle";
  for (const layer of [drawGrid, drawStops, drawOperations, drawTrail, drawNames, drawAxis, drawScrollbar]) layer(scene);
}

const redraw = () => (frame ??= requestAnimationFrame(draw));

function refresh() {
  const { clientWidth: width, clientHeight: height } = canvas;
  if (!width || !height || !state.live) return;
  schedule = state.before ?? shown();
  theme = readTheme(context);
  const selection = filtered(schedule);
  matches = selection.matches;
  view.arrange(selection.rows, width, height, theme.rem);
  const pixels = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
  frameTime();
  draw();
}

/** Frames the shown revision even while its "before" is drawn, so that switching between them moves only bars. */
function frameTime() {
  const { start, end, typicalLength, at } = shown();
  const focus = state.past ? at : now();
  const underWay = focus < end;
  view.bound(Math.min(start, focus), Math.max(end, schedule.end, mode === "now" && !underWay ? end : focus));
  const margin = (end - start || 1) * 0.015;
  if (mode === "fit" || (mode === "now" && !underWay)) return view.show(start - margin, end + margin);
  if (mode !== "now") return;
  const bars = (OPENING_BARS * (view.width - view.left)) / (70 * theme.rem);
  const span = Math.min(typicalLength * bars, end - start + 2 * margin);
  const from = Math.max(start - margin, Math.min(focus - span * 0.15, end + margin - span));
  view.show(from, from + span);
}

function move(change) {
  const { start, span } = view;
  change(view);
  if (view.start !== start || view.span !== span) setMode("free");
  point(null);
  redraw();
}

function command(name) {
  if (name === "in" || name === "out") {
    const x = view.x(now());
    const anchor = x > view.left && x < view.width ? x : (view.left + view.width) / 2;
    return move(() => view.zoom(name === "in" ? 1.5 : 1 / 1.5, anchor));
  }
  setMode(name);
  refresh();
}

const showMode = segments($("zoom"), command);
const setMode = (name) => showMode((mode = name));

function hit({ x, y }) {
  const row = view.laneAt(y)?.row;
  if (!row) return null;
  if (x < view.left) return { row, name: true };
  const [t, slack] = [view.timeAt(x), 2 / view.scale];
  const under = (spans, by = 0) => spans.findLast((span) => span.from - by <= t && t <= span.end + by);
  const operation = under(row.operations) ?? under(row.operations, slack);
  return { row, operation, scrapped: under(row.scrapped), stop: under(row.stops) };
}

function point(at) {
  const was = hover;
  hover = at && schedule && hit(at);
  canvas.style.cursor = hover?.name || hover?.operation ? "pointer" : "grab";
  showTooltip(schedule, hover, at);
  if (was?.row !== hover?.row || was?.operation !== hover?.operation) redraw();
}

function tap(at) {
  const target = hit(at);
  if (target?.name && !state.preview) {
    const down = state.live.rows.find((row) => row.id === target.row.id)?.downAt(now());
    return (down ? reportRepair : reportBreakdown)(target.row.id);
  }
  const id = target?.operation?.job.id ?? null;
  update({ job: id === state.job ? null : id });
  point(at);
}

/** Brings the followed job into view, unless some of it is there already. */
function reveal() {
  const operations = schedule?.jobs.get(state.job)?.operations ?? [];
  const lanes = view.lanes.filter(({ row }) => operations.some(({ machine }) => machine === row?.id));
  if (lanes.length && !view.visibleLanes().some((lane) => lanes.includes(lane))) view.scrollBy(lanes[0].top - view.scroll);
  if (operations.length && !operations.some(({ start, end }) => end > view.start && start < view.end)) {
    const [start, end] = [operations[0].start, operations.at(-1).end];
    const span = Math.max(view.span, (end - start) * 1.2);
    move(() => view.show((start + end - span) / 2, (start + end + span) / 2));
  }
  redraw();
}

export function startChart() {
  setMode("now");
  listen(canvas, { move, command, tap, hover: point });
  new ResizeObserver(refresh).observe(canvas);
  watch("shopId", () => setMode("now"));
  watchShown("before", () => point(null));
  watchShown("before search factory stage colour theme tick view screen", refresh);
  watch("job", reveal);
}
