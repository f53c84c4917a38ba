// What is in force besides the work: stops, overtime, slowdowns, holds, the load of resources, and badges on bars.

import { number } from "../plan/clock.js";
import { describeAway, nameLoad, pieceCount } from "../plan/words.js";
import { LINE, barBand, inView, outline, place } from "./bars.js";
import { INK } from "./palette.js";
import { measurer } from "./text.js";

/** Outlines in a square of 16, and the theme's colour behind each. */
export const BADGES = {
  pin: { outline: "M5.5 3h5v1.2l-.9.5v2.6l1.9 1.5V10H8.6v2.6L8 14l-.6-1.4V10H4.5V8.8l1.9-1.5V4.7l-.9-.5z", colour: "text" },
  held: { outline: "M5 4.2h2.2v7.6H5zM8.8 4.2H11v7.6H8.8z", colour: "hold" },
  overdue: { outline: "M6.8 3h2.4l-.4 6.4H7.2zM6.9 10.7h2.2V13H6.9z", colour: "bad" },
  broken: { outline: "M4.9 3.6 8 6.7l3.1-3.1 1.3 1.3L9.3 8l3.1 3.1-1.3 1.3L8 9.3l-3.1 3.1-1.3-1.3L6.7 8 3.6 4.9z", colour: "bad" },
  short: { outline: "M4.5 3.5h7v1.3L9 8l2.5 3.2v1.3h-7v-1.3L7 8 4.5 4.8z", colour: "warn" },
};
const STOP_COLOURS = { down: "bad", planned: "warn", held: "hold", absent: "hold" };
const paths = Object.fromEntries(Object.entries(BADGES).map(([name, badge]) => [name, new Path2D(badge.outline)]));

/** Writes the first of the texts that fits into the part of a span that is in view. */
function caption({ context, view, theme }, lane, span, colour, texts) {
  const [from, to] = [Math.max(view.x(span.start), view.left), Math.min(view.x(span.end), view.width)];
  if (to - from < 2 * theme.rem) return;
  Object.assign(context, { font: theme.font(0.8, 600), textAlign: "left" });
  const measure = measurer(context);
  const text = texts.find((each) => measure(each) + 1.2 * theme.rem < to - from);
  if (!text) return;
  const middle = Math.round(view.y(lane) + lane.height / 2);
  context.fillStyle = theme.card;
  context.fillRect(from + 0.35 * theme.rem, middle - 0.55 * theme.rem, measure(text) + 0.5 * theme.rem, 1.1 * theme.rem);
  context.fillStyle = colour;
  context.fillText(text, from + 0.6 * theme.rem, middle + 1);
}

function stopCaption({ kind, end, open, units }, row, clock) {
  if (kind === "absent") {
    const away = describeAway(row, units).replace(/^./, (letter) => letter.toUpperCase());
    return [`${away} until ${clock.time(end)}`, away];
  }
  if (kind === "held")
    return [end === Infinity ? "On hold until it is resumed" : `On hold until ${clock.time(end)}`, "On hold"];
  if (open) return [`Down, expected back at ${clock.time(end)}`, `Back at ${clock.time(end)}?`, "Down"];
  return kind === "down" ? [`Down until ${clock.time(end)}`, "Down"] : ["Planned stop"];
}

/** An absence leaves room for those who are there: beside their stints, or above their load. */
function partOf(lane, { units, tier }) {
  const [place, of] = tier ?? [0, units ? Math.min(2.5, Math.max(1, lane.row.count / units)) : 1];
  return { ...lane, top: lane.top + Math.round((lane.height * place) / of), height: Math.round(lane.height / of) };
}

function drawStop({ context, view, theme }, lane, stop) {
  const [[x, width], y] = [place(view, stop.start, stop.end), view.y(lane)];
  context.fillStyle = theme[stop.kind];
  context.fillRect(x, y, width, lane.height);
  if (stop.kind === "closed") return;
  const colour = theme[STOP_COLOURS[stop.kind]];
  context.strokeStyle = colour;
  context.strokeRect(x + 0.5, y + 1.5, width - 1, lane.height - 2);
  if (stop.open) {
    // An arrowhead: the stop lasts until it is reported over.
    context.fillStyle = colour;
    context.beginPath();
    context.moveTo(x + width - 0.6 * theme.rem, y + 2);
    context.lineTo(x + width, y + lane.height / 2);
    context.lineTo(x + width - 0.6 * theme.rem, y + lane.height - 1);
    context.fill();
  }
}

/** After the bars, as the line of one that pauses runs through its stop. */
export function drawCaptions(scene) {
  for (const lane of scene.lanes) {
    for (const stop of inView(scene.view, lane.row?.stops ?? []).filter(({ kind }) => kind !== "closed")) {
      const texts = stopCaption(stop, lane.row, scene.schedule.clock);
      caption(scene, partOf(lane, stop), stop, scene.theme[STOP_COLOURS[stop.kind]], texts);
    }
  }
}

export function drawHours(scene) {
  const { context, view, theme, lanes, schedule } = scene;
  for (const lane of lanes.filter(({ row }) => row)) {
    const band = (start, end, wash, edge) => {
      const [x, width] = place(view, start, end);
      context.fillStyle = wash;
      context.fillRect(x, view.y(lane), width, lane.height);
      context.fillStyle = edge;
      context.fillRect(x, view.y(lane) + lane.height - 2, width, 2);
    };
    if (lane.row.slowdown && schedule.at < view.end) band(schedule.at, view.end, theme.warnWash, theme.warn);
    for (const { start, end } of inView(view, lane.row.overtime)) band(start, end, theme.goodWash, theme.good);
    if (lane.row.kind === "resource") (lane.row.namesUsers ? drawStints : drawLoad)(scene, lane);
    for (const stop of inView(view, lane.row.stops)) drawStop(scene, partOf(lane, stop), stop);
  }
}

/** Who is where. A person's stints have their order's colour, and name the machine first. */
function drawStints({ context, view, theme, stands }, lane) {
  const { stints, isPerson } = lane.row;
  Object.assign(context, { font: theme.font(0.75, 600), textAlign: "center" });
  const measure = measurer(context);
  for (const stint of inView(view, stints)) {
    const { operation, start, end } = stint;
    const [[x, width], [y, height]] = [place(view, start, end), barBand(view, lane, stint)];
    context.globalAlpha = stands(operation.job) || !isPerson ? 1 : 0.16;
    context.fillStyle = isPerson && !operation.members ? operation.job.colour : theme.load;
    context.fillRect(x, y, Math.max(1, width - 1), height);
    if (width <= theme.rem || height < LINE * theme.rem) continue;
    const what = end <= operation.start ? "setup" : nameLoad(operation, 2);
    const labels = isPerson ? [`${operation.machine} · ${what}`, operation.machine] : [what];
    context.fillStyle = isPerson && !operation.members ? INK : theme.text;
    context.fillText(labels.find((text) => measure(text) <= width - 4) ?? "", x + width / 2, y + height / 2 + 1);
  }
  context.globalAlpha = 1;
}

/** As high as the share of its units that are in use. */
function drawLoad({ context, view, theme }, lane) {
  const { count, load } = lane.row;
  const [y, height] = barBand(view, lane);
  Object.assign(context, { font: theme.font(0.75, 600), textAlign: "center" });
  const measure = measurer(context);
  for (const { start, end, used } of inView(view, load)) {
    const [[x, width], level] = [place(view, start, end), Math.max(2, Math.round(height * Math.min(1, used / count)))];
    context.fillStyle = used >= count ? theme.full : theme.load;
    context.fillRect(x, y + height - level, width, level);
    const label = width > theme.rem && `${pieceCount(used)}/${number(count)}`;
    if (!label || measure(label) > width - 4) continue;
    context.fillStyle = used >= count ? INK : theme.text;
    context.fillText(label, x + width / 2, y + height - Math.min(height / 2 - 1, 0.6 * theme.rem));
  }
}

export function drawEarlierRuns({ context, view, theme, lanes, stands }) {
  for (const lane of lanes) {
    for (const run of inView(view, lane.row?.earlier ?? [])) {
      const [[x, width], [y, height]] = [place(view, run.start, run.end), barBand(view, lane, run)];
      context.globalAlpha = stands(run.job) ? 0.6 : 0.16;
      context.fillStyle = run.job.colour;
      if (run.kept) context.fillRect(x, y, width - 1, height);
      if (stands(run.job)) context.globalAlpha = 1;
      outline(context, [x, width], [y, height], run.kept ? theme.text : theme.bad);
      Object.assign(context, { fillStyle: run.kept ? INK : theme.bad, font: theme.font(0.8, 600), textAlign: "center" });
      const labels = [run.good && `${run.job.id} · ${pieceCount(run.good)}`, run.job.id];
      const label = labels.find((text) => text && measurer(context)(text) < width - 6);
      if (label && height >= LINE * theme.rem) context.fillText(label, x + width / 2, y + (height >> 1) + 1);
    }
  }
  context.globalAlpha = 1;
}

/** Also on bars that are too thin for any other detail. */
export function drawBadges({ context, view, theme, lanes, stands, schedule }) {
  const size = Math.round(1.05 * theme.rem);
  for (const lane of lanes) {
    for (const operation of lane.row?.operations ?? []) {
      const { job, pin, overdue, broken, lacks, start, end } = operation;
      const isHeld = job.hold && end > schedule.at;
      const name = overdue ? "overdue" : broken.length ? "broken" : pin ? "pin" : isHeld ? "held" : lacks.length && "short";
      if (!name || end < view.start || start > view.end || !stands(job)) continue;
      const [[x, width], [y, height]] = [place(view, start, end), barBand(view, lane, operation)];
      if (overdue) {
        Object.assign(context, { strokeStyle: theme.bad, lineWidth: 2.5 });
        context.strokeRect(x + 1, y, width - 2, height);
      }
      context.save();
      context.translate(Math.max(x - size / 4, view.left), Math.max(y - size / 4, view.y(lane) - 1));
      context.scale(size / 16, size / 16);
      Object.assign(context, { fillStyle: theme[BADGES[name].colour], strokeStyle: theme.card, lineWidth: 2 });
      context.beginPath();
      context.arc(8, 8, 8, 0, 2 * Math.PI);
      context.stroke();
      context.fill();
      context.fillStyle = theme.card;
      context.fill(paths[name]);
      context.restore();
    }
  }
  context.lineWidth = 1;
}

/** Rings the operation that the keyboard is on, or that the event was about. */
export function drawRing({ context, view, theme, ringed }) {
  const lane = ringed && view.laneOf({ machine: ringed.machine });
  if (!lane) return;
  const [[x, width], [y, height]] = [place(view, ringed.start, ringed.end), barBand(view, lane, ringed)];
  Object.assign(context, { strokeStyle: theme.accent, lineWidth: 3 });
  context.beginPath();
  context.roundRect(x - 2, y - 2, width + 3, height + 4, 0.3 * theme.rem);
  context.stroke();
  context.lineWidth = 1;
}
