// The Gantt chart: ties the state to the viewport, the gestures and the drawing.

import { $, segments } from "../dom.js";
import { openMachine } from "../forms/machine.js";
import { openOperation, openOrder } from "../forms/operation.js";
import { filtered } from "../plan/filter.js";
import { canMove } from "../plan/routes.js";
import { sceneOf } from "../plan/scene.js";
import { isRoutine } from "../plan/words.js";
import { nowIn, shown, state, update, watch, watchShown } from "../state.js";
import { drawBatches, drawOperations, place } from "./bars.js";
import { drawAxis, drawGrid, drawNames, drawScrollbar } from "./frame.js";
import { listen } from "./gestures.js";
import { listenToKeys } from "./keys.js";
import { Lift, drawLift } from "./lift.js";
import { drawBadges, drawCaptions, drawEarlierRuns, drawHours, drawRing } from "./marks.js";
import { readTheme } from "./palette.js";
import { showTooltip } from "./tooltip.js";
import { drawTrail } from "./trail.js";
import { Viewport } from "./viewport.js";

const NARROWEST_HANDLE = 10; // pixels; among thinner bars a drag pans
const EDGE = 24; // pixels within which a carried bar pushes the view along
const LAYERS = [
  ...[drawGrid, drawHours, drawEarlierRuns, drawOperations, drawBatches, drawCaptions, drawTrail, drawRing],
  ...[drawBadges, drawLift, drawNames, drawAxis, drawScrollbar],
];

const canvas = $("chart").querySelector("canvas");
const context = canvas.getContext("2d", { alpha: false });
export const view = new Viewport();

let theme, schedule, matches, hover, frame, lift, grip;
let cursor = null; // the operation that the keyboard is on, perhaps of an earlier revision
let scene = null; // where the event happened
let mode = "now"; // "now" and "fit" keep the view up to date by themselves; "free" leaves it to the user
let modeToResume = null; // after a preview or the past has led the view away
let subject = null; // the revision whose event was last gone to

const now = () => state.live.clock.now();
const canAct = () => !state.past && !state.before;
const selected = () => cursor && schedule.find(cursor);

function draw() {
  frame = null;
  if (!state.live || !schedule) return;
  const followed = schedule.jobs.get(state.job);
  const picture = {
    ...{ context, view, theme, schedule, hover, followed, lift },
    now: now(),
    asOf: nowIn(schedule),
    colour: state.colour,
    marksMoves: !state.before,
    ringed: !lift && (selected() ?? (scene?.operation && schedule.find(scene.operation))),
    lit: scene && view.laneOf(scene),
    stands: (job) => (followed ? job === followed : matches(job)),
    lanes: view.visibleLanes(),
    ticks: schedule.clock.ticks(view.start, view.end, (5.2 * theme.rem) / view.scale),
  };
  context.setTransform(canvas.width / view.width, 0, 0, canvas.height / view.height, 0, 0);
  context.textBaseline = "middle";
  for (const layer of LAYERS) layer(picture);
}

const redraw = () => (frame ??= requestAnimationFrame(draw));

function refresh() {
  const { clientWidth: width, clientHeight: height } = canvas;
  if (!width || !height || !state.live) return;
  schedule = state.before ?? shown();
  theme = readTheme(context);
  const selection = filtered(schedule);
  matches = selection.matches;
  const isResized = width !== view.width || height !== view.height;
  view.arrange([...selection.rows, ...selection.extra], width, height, theme.rem);
  const pixels = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
  if (!lift) frameTime();
  if (isResized && scene) view.showLane(view.laneOf(scene));
  draw();
}

/** Frames the shown revision even while its "before" is drawn, so that switching between them moves only bars. */
function frameTime() {
  const { start, end, typicalLength, at } = shown();
  const focus = state.past ? at : now();
  const underWay = focus < end;
  const [first, last] = [Math.min(start, focus), Math.max(end, schedule.end, mode === "now" && !underWay ? end : focus)];
  view.bound(Math.min(first, scene?.t ?? first), Math.max(last, scene?.t ?? last));
  const margin = (end - start || 1) * 0.015;
  if (mode === "fit" || (mode === "now" && !underWay)) return view.show(start - margin, end + margin);
  if (mode !== "now") return;
  // A typical bar has room for its order's id.
  const id = shown().operations.at(-1)?.job.id ?? "";
  const bars = (view.width - view.left) / (Math.min(Math.max(0.5 * id.length + 1, 2.5), 6) * theme.rem);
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
    const x = view.x(selected()?.start ?? now());
    const anchor = x > view.left && x < view.width ? x : (view.left + view.width) / 2;
    return move(() => view.zoom(name === "in" ? 1.5 : 1 / 1.5, anchor));
  }
  setMode(name);
  refresh();
}

const showMode = segments($("zoom"), command);

function setMode(name) {
  [mode, modeToResume] = [name, null];
  showMode(name);
}

function point(at) {
  const was = hover;
  hover = at && schedule && view.hit(at);
  canvas.style.cursor = hover?.name || hover?.operation ? "pointer" : "grab";
  showTooltip(schedule, hover, at);
  if (was?.row !== hover?.row || was?.operation !== hover?.operation) redraw();
}

function onPage({ x, y, width }) {
  const box = canvas.getBoundingClientRect();
  return { x: box.x + x, y: box.y + y, width };
}

function open(operation, at = { x: view.x(operation.end), y: view.y(view.laneOf({ machine: operation.machine })) }) {
  update({ job: operation.job.id });
  point(canAct() ? null : at);
  const [x, width] = place(view, operation.start, operation.end);
  if (canAct()) openOperation(operation, onPage(width < view.width / 3 ? { x, y: at.y, width } : at));
}

function tap(at) {
  const { row, name, operation, earlier, stop, stint } = view.hit(at) ?? {};
  cursor = null;
  if (operation) return open(operation, at);
  const isAboutRow = name ? !row.isOutside : stop && stop.kind !== "closed" && !earlier;
  update({ job: (isAboutRow ? row.job : (earlier ?? stint?.operation)?.job)?.id ?? null });
  point(isAboutRow && canAct() ? null : at);
  if (isAboutRow && canAct()) (row.job ? openOrder : openMachine)(row.job ?? row, onPage(at));
}

function pickUp(operation) {
  if (!operation || !canAct() || state.busy || !canMove(schedule, operation, now())) return false;
  lift = new Lift(schedule, operation, view, theme.rem);
  point(null);
  canvas.style.cursor = "grabbing";
  redraw();
  return true;
}

function pickUpAt(at, isDeliberate) {
  const operation = view.hit(at)?.operation;
  grip = view.timeAt(at.x);
  return (isDeliberate || (operation?.end - operation?.start) * view.scale >= NARROWEST_HANDLE) && pickUp(operation);
}

function carry(at) {
  if (!lift) return;
  const push = (place, low, high) => (place < low + EDGE ? -EDGE / 2 : place > high - EDGE ? EDGE / 2 : 0);
  const sideways = push(at.x, view.left, view.width);
  if (sideways) move(() => view.pan(sideways));
  view.scrollBy(push(at.y, view.top, view.height));
  lift.follow(at, grip);
  redraw();
}

function putDown(isMeant) {
  const held = lift;
  lift = null;
  if (held) redraw();
  if (isMeant && held?.moved) held.drop();
}

/** Scrolls and pans as little as it takes to have a time on a row in view. */
function bring(spot) {
  move(() => {
    view.showLane(view.laneOf(spot));
    if (spot.t < view.start || spot.t > view.end - view.span * 0.05)
      view.show(spot.t - view.span * 0.3, spot.t + view.span * 0.7);
  });
}

function select(operation) {
  cursor = operation;
  if (operation) bring({ machine: operation.machine, t: Math.max(operation.start, Math.min(view.start, operation.end)) });
  redraw();
}

/** The user asked to see a place, so a filter that hides it gives way. */
function goTo(spot) {
  scene = spot;
  if (state.view !== "chart") return;
  refresh();
  if (!view.laneOf(spot)) update({ factory: "", stage: "", search: "" });
  bring(spot);
  $("chart").scrollIntoView({ block: "nearest" });
}

/** Goes to a new revision's event. News from elsewhere does not take the view from someone who has moved it. */
function followEvents(next) {
  if (next === subject) return;
  const isLive = next === state.live;
  const isNews = isLive && subject?.number < next.number;
  subject = next;
  if (isLive && modeToResume) setMode(modeToResume);
  if (isLive && isRoutine(next.revision.events)) return;
  scene = sceneOf(next);
  refresh();
  if (!scene || !schedule || lift || (isNews && mode === "free")) return;
  if (isLive) return view.showLane(view.laneOf(scene));
  const was = modeToResume ?? mode;
  bring(scene);
  modeToResume = was;
}

/** Brings the followed job into view, unless some of it is there already. */
function reveal() {
  const operations = schedule?.jobs.get(state.job)?.operations ?? [];
  const lanes = operations.map(({ machine }) => view.laneOf({ machine })).filter(Boolean);
  if (!view.visibleLanes().some((lane) => lanes.includes(lane))) view.showLane(lanes[0]);
  if (operations.length && !operations.some(({ start, end }) => end > view.start && start < view.end)) {
    const [start, end] = [operations[0].start, operations.at(-1).end];
    const span = Math.max(view.span, (end - start) * 1.2);
    move(() => view.show((start + end - span) / 2, (start + end + span) / 2));
  }
  redraw();
}

export function startChart() {
  setMode("now");
  listen(canvas, { move, tap, hover: point, pickUp: pickUpAt, carry, putDown });
  listenToKeys(canvas, {
    ...{ view, move, command, select, bring, open, pickUp, putDown },
    get schedule() {
      return schedule;
    },
    get cursor() {
      return selected();
    },
    get lift() {
      return lift;
    },
  });
  new ResizeObserver(refresh).observe(canvas);
  watch("shopId", () => ((cursor = scene = null), setMode("now")));
  watch("options", () => (cursor = null));
  watchShown("before", () => point(null));
  watchShown("", followEvents);
  watchShown("before search factory stage late colour theme tick view screen", refresh);
  watch("job", reveal);
  watch("spot", () => goTo(state.spot));
}
