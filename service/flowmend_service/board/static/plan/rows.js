// The rows of the chart: machines, tools and operators, and orders on hold.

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

/** Every span in a row has `from`, where it begins to take room, which for an operation is its setup. */
export class Row {
  operations = [];
  earlier = []; // runs that were lost, or broken off with their work `kept`
  stops = []; // of kind closed (off shift), down, planned (still to come when the revision was made) or held
  overtime = [];
  users = []; // the operations that hold this resource
  slowdown = null;
  #load = null;

  /** `kind` is machine, resource or hold, and `group` the heading that the row stands under. */
  constructor(kind, group, { id, factory, stage = "", calendar, count, active = true }) {
    Object.assign(this, { kind, group, id, factory, stage, calendar, count, active });
  }

  /** How an event names it. */
  get subject() {
    return { [this.kind]: this.id };
  }

  addStop({ start, end, open = false }, kind) {
    this.stops.push({ start, from: start, end, kind, open });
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

  closedAt(t) {
    return this.stops.find(({ kind, start, end }) => kind === "closed" && start <= t && t < end);
  }

  /** How many units of a resource are in use, as spans. */
  get load() {
    if (this.#load) return this.#load;
    const changes = new Map();
    for (const { start, end } of this.users) {
      changes.set(start, (changes.get(start) ?? 0) + 1).set(end, (changes.get(end) ?? 0) - 1);
    }
    const steps = [...changes].filter(([, change]) => change).sort(([a], [b]) => a - b);
    let used = 0;
    const spans = steps.map(([start, change], n) => ({
      start,
      from: start,
      end: steps[n + 1]?.[0],
      used: (used += change),
    }));
    return (this.#load = spans.filter((span) => span.used > 0));
  }
}
