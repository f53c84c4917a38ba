// The rows of the chart: machines, tools and operators, and orders on hold.

export const OUTSIDE = "(outside)"; // the stage of the steps that need no machine

const MOST_NAMED = 4; // people in one row; of more, it shows only how many are at work

export const byStart = (a, b) => a.start - b.start;

/** The parts of a span that none of the `gaps` covers. */
export function without({ start, end }, gaps) {
  const pieces = [];
  let from = start;
  for (const gap of gaps.filter((other) => other.end > start && other.start < end).sort(byStart)) {
    if (gap.start > from) pieces.push({ start: from, end: gap.start });
    from = Math.max(from, gap.end);
  }
  if (from < end) pieces.push({ start: from, end });
  return pieces;
}

/** Gives spans that overlap each a `tier`: its place from the top, and how many places those around it share. */
export function stack(spans) {
  let [tiers, ends] = [[], []];
  for (const span of spans.toSorted(byStart)) {
    if (ends.every((end) => end <= span.start)) [tiers, ends] = [[], []];
    const free = ends.findIndex((end) => end <= span.start);
    const place = free < 0 ? ends.length : free;
    ends[place] = span.end;
    tiers.push((span.tier = [place, ends.length]));
    if (free < 0) for (const tier of tiers) tier[1] = ends.length;
  }
}

/** Every span in a row has `from`, where it begins to take room, which for an operation is its setup. */
export class Row {
  operations = [];
  earlier = []; // runs that were lost, or broken off with their work `kept`
  stops = []; // of kind closed (off shift), down, planned (still to come when the revision was made), held or absent
  overtime = [];
  stints = []; // in which an `operation` holds so many `units` of this resource
  slowdown = null;
  #load = null;

  /** `kind` is machine, resource or hold, and `group` the heading that the row stands under. */
  constructor(kind, group, { id, factory, stage = "", calendar, count, capacity, staffing, active = true, kind: sort }) {
    Object.assign(this, { kind, group, id, factory, stage, calendar, count, capacity, staffing, active });
    this.isOutside = stage === OUTSIDE;
    this.isPerson = sort === "person";
    this.name = this.isOutside ? "Outside" : id;
    this.namesUsers = count === 1 || (this.isPerson && count <= MOST_NAMED);
  }

  /** How an event names it. */
  get subject() {
    return { [this.kind]: this.id };
  }

  addStop({ start, end, open = false, units }, kind) {
    this.stops.push({ start, from: start, end, kind, open, units });
  }

  /** Overtime opens closed hours. */
  setHours(closed, overtime) {
    for (const span of closed) {
      for (const piece of without(span, overtime)) this.addStop(piece, "closed");
    }
    this.overtime = overtime.map(({ start, end }) => ({ start, from: start, end }));
  }

  /** An open breakdown outlasts its estimated end. */
  downAt(t) {
    return this.stops.find(
      ({ kind, start, end, open }) => (kind === "down" || kind === "planned") && start <= t && (t < end || open),
    );
  }

  absentAt(t) {
    return this.stops.filter(({ kind, start, end }) => kind === "absent" && start <= t && t < end);
  }

  closedAt(t) {
    return this.stops.find(({ kind, start, end }) => kind === "closed" && start <= t && t < end);
  }

  /** How many units of a resource are in use, as spans. */
  get load() {
    if (this.#load) return this.#load;
    const changes = new Map();
    for (const { start, end, units } of this.stints) {
      changes.set(start, (changes.get(start) ?? 0) + units).set(end, (changes.get(end) ?? 0) - units);
    }
    const steps = [...changes].filter(([, change]) => change).sort(([a], [b]) => a - b);
    let used = 0;
    const spans = steps.map(([start, change], n) => ({
      start,
      from: start,
      end: steps[n + 1]?.[0],
      used: (used = Number((used + change).toFixed(6))),
    }));
    return (this.#load = spans.filter((span) => span.used > 0));
  }
}
