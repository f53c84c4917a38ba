// Operations and their setups.

import { nameLoad, pieceCount } from "../plan/words.js";
import { INK, SETS } from "./palette.js";
import { measurer } from "./text.js";

const GAUGE = { left: "#ffffff", scrap: "#d1350b" };
const FAINT = 0.16;
const PAST = 0.6;
const SLIVER = 6; // pixels
export const LINE = 0.72; // rem that a label needs in height
const ROUNDING = 0.22; // rem
const MOST_ROUNDED = 400; // bars in view; round corners take several times as long to paint

/** The stretch of canvas that a time span takes, kept near the canvas so that huge zooms draw quickly. */
export function place(view, start, end) {
  const x = Math.round(Math.max(view.x(start), view.left - 20));
  return [x, Math.max(1, Math.round(Math.min(view.x(end), view.width + 20)) - x)];
}

export const inView = (view, spans) => spans.filter((span) => span.end > view.start && span.from < view.end);

/** Top and height. A span with a `tier` shares them with others. */
export function barBand(view, lane, { tier: [place, of] = [0, 1] } = {}) {
  const margin = Math.round(lane.usual * 0.14);
  const [y, height] = [view.y(lane) + margin + 1, lane.height - 2 * margin - 1];
  const [top, bottom] = [place, place + 1].map((n) => Math.round((height * n) / of));
  return [y + top, Math.max(1, bottom - top - (place + 1 < of && bottom - top > 3))];
}

/** Changing the canvas's colour or opacity costs more than filling a bar, so bars that share both are drawn together. */
export function drawOperations(scene) {
  const { context, view, lanes, stands, asOf, followed, schedule } = scene;
  const byJob = scene.colour === "job";
  const layers = new Map([FAINT, PAST, 1].map((opacity) => [opacity, new Map()]));
  let count = 0;
  for (const lane of lanes.filter(({ row }) => row)) {
    const band = barBand(view, lane);
    for (const operation of inView(view, lane.row.operations)) {
      const [y, height] = operation.tier ? barBand(view, lane, operation) : band;
      const { job, start, end } = operation;
      const status = schedule.status(operation, asOf);
      const layer = layers.get(!stands(job) ? FAINT : byJob && status === "completed" && job !== followed ? PAST : 1);
      const fill = byJob ? job.colour : SETS[status].colour;
      const [x, width] = place(view, start, end);
      if (!layer.has(fill)) layer.set(fill, []);
      layer.get(fill).push({ operation, x, y, width, height });
      count++;
    }
  }
  for (const [opacity, layer] of layers) {
    context.globalAlpha = opacity;
    for (const [fill, bars] of layer) {
      context.fillStyle = fill;
      for (const bar of bars) drawBody(scene, bar, count <= MOST_ROUNDED && !bar.operation.members);
    }
    // A sliver has no room for detail, and there may be thousands of them.
    const wide = [...layer.values()].flatMap((bars) => bars.filter((bar) => bar.width >= SLIVER));
    for (const detail of [drawSetups, drawReported, drawGauges, drawOutlines, drawLateCorners, drawLabels])
      detail(scene, wide);
  }
}

/** One frame around the members of a batch. Where they have no room for their names, the load has one label. */
export function drawBatches({ context, view, theme, lanes }) {
  Object.assign(context, { strokeStyle: theme.text, font: theme.font(0.8, 600), textAlign: "center" });
  const measure = measurer(context);
  for (const lane of lanes.filter(({ row }) => row?.capacity)) {
    const [y, height] = barBand(view, lane);
    for (const first of inView(view, lane.row.operations).filter((each) => each.members?.[0] === each)) {
      const [x, width] = place(view, first.start, first.end);
      if (width >= SLIVER) context.strokeRect(x - 0.5, y - 0.5, width, height + 1);
      if (barBand(view, lane, first)[1] >= LINE * theme.rem) continue;
      const { length } = first.members;
      const label = [nameLoad(first), `${length} orders`, `${length}`].find((text) => measure(text) + 12 < width);
      if (!label) continue;
      context.fillStyle = theme.card;
      context.fillRect(x + (width - measure(label)) / 2 - 4, y + height / 2 - 0.5 * theme.rem, measure(label) + 8, theme.rem);
      context.fillStyle = theme.text;
      context.fillText(label, x + width / 2, y + height / 2 + 1);
    }
  }
}

/** Where the machine works on the operation: one box, or several if it pauses. */
function boxes(view, { operation: { pieces }, x, width }) {
  if (pieces.length === 1 || width < SLIVER) return [[x, width]];
  return pieces.filter(({ start, end }) => end > view.start && start < view.end).map((p) => place(view, p.start, p.end));
}

/** From and to, of the widest box as far as it is in view. */
const widestPart = (view, bar) =>
  boxes(view, bar)
    .map(([x, width]) => [Math.max(x, view.left), Math.min(x + width - 1, view.width)])
    .reduce((widest, box) => (box[1] - box[0] > widest[1] - widest[0] ? box : widest), [0, 0]);

function drawBody({ context, view, theme }, bar, rounded) {
  const { y, height } = bar;
  if (bar.operation.pieces.length > 1) context.fillRect(bar.x, Math.round(y + height / 2) - 1, bar.width - 1, 2);
  for (const [x, width] of boxes(view, bar)) {
    if (!rounded || width < SLIVER) context.fillRect(x, y, Math.max(1, width - 1), height);
    else {
      context.beginPath();
      context.roundRect(x, y, width - 1, height, ROUNDING * theme.rem);
      context.fill();
    }
  }
}

function drawSetups({ context, view, theme }, bars) {
  context.fillStyle = theme.muted;
  for (const { operation, y, height } of bars) {
    for (const piece of operation.setup) {
      const [x, width] = place(view, piece.start, piece.end);
      context.fillRect(x, Math.round(y + height * 0.4), width, Math.round(height * 0.2));
    }
  }
}

const isCounted = ({ operation: { good, scrap } }) => good + scrap > 0;

/** A dark foot under what the floor has reported. All else is planned or assumed. */
function drawReported({ context, view, theme }, bars) {
  context.fillStyle = INK;
  const thickness = Math.max(2, Math.round(0.18 * theme.rem));
  for (const bar of bars.filter((each) => each.operation.reported.length && !isCounted(each))) {
    const foot = bar.height < theme.rem ? [bar.y + bar.height - 2, 2] : [bar.y + bar.height - thickness - 2, thickness];
    for (const [x, width] of boxes(view, bar)) context.fillRect(x + 2, foot[0], width - 5, foot[1]);
  }
}

/** Where pieces are counted, the foot is a gauge of the whole lot: good, scrap, and still to make. */
function drawGauges({ context, view, theme }, bars) {
  const thickness = Math.max(4, Math.round(0.3 * theme.rem));
  for (const bar of bars.filter(isCounted)) {
    const { lot, good, scrap } = bar.operation;
    const [from, to] = widestPart(view, bar);
    const all = Math.max(lot, good + scrap);
    for (const [count, colour] of [
      [all, GAUGE.left],
      [good + scrap, GAUGE.scrap],
      [good, INK],
    ]) {
      context.fillStyle = colour;
      context.fillRect(
        from + 2,
        bar.y + bar.height - thickness - 2,
        Math.round((Math.max(0, to - from - 4) * count) / all),
        thickness,
      );
    }
  }
}

function drawOutlines({ context, view, theme, hover, marksMoves }, bars) {
  Object.assign(context, { strokeStyle: theme.text, lineWidth: 2 });
  for (const bar of bars) {
    if (hover?.operation !== bar.operation && !(marksMoves && bar.operation.changedMachine)) continue;
    context.beginPath();
    for (const [x, width] of boxes(view, bar).filter((box) => box[1] > 3)) {
      context.roundRect(x + 1, bar.y, width - 3, bar.height, ROUNDING * theme.rem);
    }
    context.stroke();
  }
  context.lineWidth = 1;
}

function drawLateCorners({ context, theme }, bars) {
  Object.assign(context, { fillStyle: theme.bad, strokeStyle: theme.card });
  for (const { operation, x, y, width, height } of bars) {
    if (!operation.job.late) continue;
    const [right, size] = [x + width - 1, Math.min(0.7 * theme.rem, width - 1, height)];
    context.beginPath();
    context.moveTo(right - size, y);
    context.lineTo(right, y + size);
    if (width > theme.rem) context.stroke();
    context.lineTo(right, y);
    context.fill();
  }
}

/** The job's id and, where there is room, its pieces. */
function drawLabels({ context, view, theme }, bars) {
  Object.assign(context, { fillStyle: INK, font: theme.font(0.8, 600), textAlign: "left" });
  const measure = measurer(context);
  for (const bar of bars.filter(({ width, height }) => width > theme.rem && height >= LINE * theme.rem)) {
    const [from, to] = widestPart(view, bar);
    const { job, good, lot } = bar.operation;
    const counted = isCounted(bar) && `${job.id} · ${pieceCount(good)}/${pieceCount(lot)}`;
    const id = counted && measure(counted) < to - from ? counted : job.id;
    // Order numbers differ at the end, so that is the part to keep.
    const keep = Math.floor((id.length * (to - from)) / measure(id)) - 2;
    const label = measure(id) < to - from ? id : keep >= 3 && `…${[...id].slice(-keep).join("")}`;
    if (label) context.fillText(label, Math.round((from + to - measure(label)) / 2), bar.y + (bar.height >> 1) + 1);
  }
}

export function outline(context, [x, width], [y, height], colour) {
  context.strokeStyle = colour;
  context.setLineDash([4, 3]);
  context.strokeRect(x + 0.5, y + 0.5, Math.max(1, width - 2), height - 1);
  context.setLineDash([]);
}
