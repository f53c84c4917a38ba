// Which part of the schedule is in view, and where on the canvas it lies.

import { barBand } from "./bars.js";

const COARSE = matchMedia("(pointer: coarse)"); // a finger needs taller rows

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

const MOST_TIERS = 4; // that a row grows for

/** How many bars a row has above each other. */
function tiersOf(row) {
  const spans = row.namesUsers ? row.stints : row.capacity || row.isOutside ? row.operations : [];
  return Math.min(MOST_TIERS, spans.reduce((most, { tier }) => Math.max(most, tier?.[1] ?? 1), 1));
}

export class Viewport {
  start = 0;
  span = 1;
  scroll = 0;
  lanes = []; // {top, height} and either a `row` or the heading of a `group`
  contentHeight = 0;

  /** Stacks the rows under their headings. They grow to fill the canvas, or scroll if there are too many. */
  arrange(rows, width, height, rem) {
    Object.assign(this, { width, height, top: Math.round(2.3 * rem) });
    const longestStage = rows.reduce((most, row) => Math.max(most, row.stage.length), 0);
    // A phone has no room for the stages' names.
    this.stageWidth = Math.round((width < 36 * rem ? 0.75 : clamp(1.7 + longestStage * 0.55, 3, 7)) * rem);
    const signs = rows.some((row) => row.slowdown || !row.active) ? 2.9 : 2;
    const needs = (row) => (row.stage ? this.stageWidth : 0.75 * rem) + clamp(signs + row.name.length * 0.55, 5, 12) * rem;
    this.left = Math.round(
      Math.min(
        rows.reduce((most, row) => Math.max(most, needs(row)), 7 * rem),
        width * 0.4,
      ),
    );
    const heading = Math.round(1.6 * rem);
    const room = height - this.top - heading * new Set(rows.map((row) => row.group)).size;
    const units = rows.reduce((sum, row) => sum + 1 + (tiersOf(row) - 1) / 2, 0);
    const usual = Math.floor(clamp(room / units, (COARSE.matches ? 2.1 : 1.4) * rem, 4.5 * rem));
    this.lanes = [];
    this.contentHeight = 0;
    const add = (lane) => {
      this.lanes.push({ ...lane, top: this.contentHeight });
      this.contentHeight += lane.height;
    };
    rows.forEach((row, index) => {
      const opensGroup = row.group !== rows[index - 1]?.group;
      if (opensGroup) add({ group: row.group, height: heading });
      const height = Math.max(usual, Math.ceil(tiersOf(row) * 0.9 * rem + 0.28 * usual));
      add({ row, usual, height, opensStage: opensGroup || row.stage !== rows[index - 1].stage });
    });
    this.scrollBy(0);
  }

  get end() {
    return this.start + this.span;
  }

  get scale() {
    return (this.width - this.left) / this.span;
  }

  get overflow() {
    return Math.max(0, this.contentHeight - (this.height - this.top));
  }

  x(t) {
    return this.left + (t - this.start) * this.scale;
  }

  y(lane) {
    return this.top + lane.top - Math.round(this.scroll);
  }

  timeAt(x) {
    return this.start + (x - this.left) / this.scale;
  }

  laneAt(y) {
    return y < this.top ? undefined : this.lanes.find((lane) => y < this.y(lane) + lane.height);
  }

  /** The lane of `{machine}`, `{resource}` or `{hold}`. */
  laneOf(named) {
    return this.lanes.find(({ row }) => row && named[row.kind] === row.id);
  }

  /** What lies at a point: a row's name, or the spans of that row at that time. */
  hit({ x, y }) {
    const lane = this.laneAt(y);
    const row = lane?.row;
    if (!row) return null;
    if (x < this.left) return { row, name: true };
    const [t, slack] = [this.timeAt(x), (COARSE.matches ? 6 : 2) / this.scale];
    const under = (spans, by = 0) => {
      const there = spans.filter((span) => span.from - by <= t && t <= span.end + by);
      if (!there.length || there.some(({ tier }) => !tier)) return there.at(-1);
      there.sort((a, b) => a.tier[0] - b.tier[0]);
      return there.findLast((span) => barBand(this, lane, span)[0] <= y) ?? there[0];
    };
    const [earlier, stop, overtime, load] = [row.earlier, row.stops, row.overtime, row.load].map((spans) => under(spans));
    const operation = under(row.operations) ?? under(row.operations, slack);
    // A breakdown is more to the point than the operation that pauses for it.
    const isPaused =
      stop && stop.kind !== "closed" && !operation?.pieces.some(({ start, end }) => start - slack <= t && t <= end + slack);
    return { row, t, earlier, stop, overtime, load, stint: under(row.stints), operation: isPaused ? undefined : operation };
  }

  showLane(lane) {
    if (!lane) return;
    const y = this.y(lane);
    if (y < this.top || y + lane.height > this.height) this.scrollBy(y - (this.top + this.height - lane.height) / 2);
  }

  visibleLanes() {
    return this.lanes.filter((lane) => this.y(lane) + lane.height > this.top && this.y(lane) < this.height);
  }

  /** The times that the user cannot pan or zoom away from. */
  bound(first, last) {
    Object.assign(this, { first, last, extent: last - first || 1 });
  }

  show(start, end) {
    this.span = clamp(end - start, this.extent / 20_000, this.extent * 4);
    this.start = clamp(start, this.first - this.span * 0.8, this.last - this.span * 0.1);
  }

  pan(pixels) {
    const shift = pixels / this.scale;
    this.show(this.start + shift, this.end + shift);
  }

  /** The time under `x` stays where it is. */
  zoom(factor, x) {
    const anchor = this.timeAt(x);
    const span = clamp(this.span / factor, this.extent / 20_000, this.extent * 4);
    const start = anchor - ((anchor - this.start) * span) / this.span;
    this.show(start, start + span);
  }

  scrollBy(pixels) {
    this.scroll = clamp(this.scroll + pixels, 0, this.overflow);
  }
}
