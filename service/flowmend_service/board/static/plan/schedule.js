// A revision arranged for reading: by machine and by order.

import { jobColour } from "../chart/palette.js";
import { clockOf } from "./clock.js";
import { OUTSIDE, Row, byStart, stack, without } from "./rows.js";

const collator = new Intl.Collator("en", { numeric: true });
const NONE = Object.freeze([]);
// Revisions that earlier releases stored lack these.
const LATER_FIELDS = [
  ..."held partial instructions slowdowns overtime resources resource_downtime".split(" "),
  ..."unplanned violations absences shortages".split(" "),
];

/** Names an operation, or a move, pin or run of it. In format 1 a step is known by its stage. */
export const keyOf = ({ job, step, stage }) => `${job.id ?? job}\n${step ?? stage}`;

export class Schedule {
  #machines;
  #resources;
  #byKey = new Map();
  #stretches = new Map();

  constructor(shop, revision) {
    Object.assign(this, { shop, revision, number: revision.revision, at: revision.at, clock: clockOf(revision) });
    const given = { ...Object.fromEntries(LATER_FIELDS.map((name) => [name, NONE])), ...revision };
    this.instructions = given.instructions;
    this.byReports = revision.tracking === "reports";
    this.jobs = new Map(revision.jobs.map((job) => [job.id, readJob(job)]));
    for (const job of this.jobs.values()) job.lateBy = job.late ? this.clock.between(job.due, job.due + job.tardiness) : 0;
    this.#readRows(given);
    this.#readOperations(given);
    this.holds = given.held.filter(({ job }) => this.jobs.has(job)).map((hold) => this.#readHold(hold));
    const withJob = (each) => ({ ...each, job: this.jobs.get(each.job) ?? readJob({ id: each.job }) });
    this.violations = given.violations.map(withJob);
    this.shortages = given.shortages.map(withJob);
    for (const each of this.violations) this.#byKey.get(keyOf(each))?.broken.push(each);
    for (const each of this.shortages) this.#byKey.get(keyOf(each))?.lacks.push(each);
    const unplanned = given.unplanned.map(withJob);
    for (const each of unplanned) each.job.unplaced.push(each);
    this.unplanned = [...new Set(unplanned.map(({ job }) => job))];

    this.rows = inFlowOrder([...this.#machines.values()], shop.stages);
    this.resources = [...this.#resources.values()];
    for (const row of this.rows.filter((each) => each.isOutside || each.capacity)) {
      for (const spans of row.isOutside ? [[...row.operations, ...row.earlier]] : [row.operations, row.earlier]) stack(spans);
    }
    for (const row of this.resources.filter(({ namesUsers }) => namesUsers)) stack([...row.stints, ...row.stops.filter(({ units }) => units)]);
    this.late = [...this.jobs.values()].filter((job) => job.late).sort((a, b) => b.tardiness - a.tardiness);
    this.overdue = this.operations.filter((operation) => operation.overdue);
    this.start = [...revision.scrapped, ...given.partial].reduce(
      (first, { start }) => Math.min(first, start),
      this.operations[0]?.start ?? this.at,
    );
    this.end = this.operations.reduce((latest, { end }) => Math.max(latest, end), this.start);
    const lengths = this.operations.map(({ start, end }) => end - start).sort((a, b) => a - b);
    this.typicalLength = lengths[lengths.length >> 1] || 3_600_000 / this.clock.unitMs;
    if (this.end === this.start) this.end += this.typicalLength;
  }

  #readRows(revision) {
    const machines = (this.#machines = new Map());
    const add = (machine) =>
      machines.has(machine.id) || machines.set(machine.id, new Row("machine", machine.factory, machine));
    this.shop.machines.forEach(add);
    // An old revision may be of machines that the shop no longer has.
    for (const { machine: id, factory, stage } of revision.operations) add({ id, factory, stage });
    this.#resources = new Map(
      revision.resources.map((each) => [each.id, new Row("resource", "Tools and operators", each)]),
    );

    const offShift = new Map(Object.entries(revision.off_shift));
    for (const row of [...machines.values(), ...this.#resources.values()]) {
      const isOwn = (extra) =>
        extra.calendar ? (row.staffing ?? [row]).some(({ calendar }) => calendar === extra.calendar) : machines.get(extra.machine) === row;
      // With several teams, it is off shift when all of them are.
      const closed = (row.staffing ?? [row]).map(({ calendar }) => offShift.get(calendar) ?? NONE);
      const both = (spans, others) => spans.flatMap((span) => without(span, without(span, others)));
      row.setHours(closed.reduce(both), revision.overtime.filter(isOwn));
    }
    for (const stop of [...revision.downtime, ...revision.resource_downtime]) {
      this.rowOf(stop)?.addStop(stop, stop.start > this.at ? "planned" : "down");
    }
    for (const away of revision.absences) this.rowOf(away)?.addStop(away, "absent");
    for (const { machine, factor } of revision.slowdowns) {
      if (machines.has(machine)) machines.get(machine).slowdown = factor;
    }
    for (const run of [...revision.scrapped, ...revision.partial.map((each) => ({ ...each, kept: true }))]) {
      const job = this.jobs.get(run.job) ?? readJob({ id: run.job });
      const earlier = { ...run, from: run.start, job };
      machines.get(run.machine)?.earlier.push(earlier);
      if (run.kept) this.#stretches.set(keyOf(run), [...(this.#stretches.get(keyOf(run)) ?? NONE), earlier]);
    }
  }

  #readOperations(revision) {
    const moves = new Map(revision.moves.map((move) => [keyOf(move), move]));
    const pins = new Map(revision.pins.map((pin) => [keyOf(pin), pin]));
    const batches = new Map();
    this.operations = revision.operations.toSorted(byStart).map((given) => {
      const { machine, stage, factory, set, start, end, step = stage, needs = NONE, reported = NONE } = given;
      const [key, row, job] = [keyOf(given), this.#machines.get(machine), this.jobs.get(given.job)];
      const { batch, pauses = NONE, stints } = given;
      const tools = needs.map((id) => this.#resources.get(id)).filter(Boolean);
      let stops = tools.length ? [row, ...tools].flatMap((each) => each.stops).filter(({ units }) => !units) : row.stops;
      // The floor is right: what it began or ended outside the shifts ran there.
      if (reported.length) stops = stops.filter((stop) => stop.kind !== "closed" || (stop.start > start && stop.end < end));
      const [from, move] = [given.setup_start ?? start, moves.get(key)];
      const pieces = without(given, pauses.length ? [...stops, ...pauses] : stops);
      if (batch && !batches.has(batch)) batches.set(batch, []);
      const operation = {
        key,
        job,
        step,
        stage,
        factory,
        machine,
        set,
        from,
        start,
        end,
        move,
        needs,
        batch,
        members: batches.get(batch) ?? null, // of its batch, itself among them
        pauses,
        stints: stints ?? NONE,
        broken: [],
        lacks: [],
        reported,
        done: given.done ?? 0,
        stretches: this.#stretches.get(key) ?? NONE, // its other runs whose work is kept
        lot: (job.quantity ?? 1) - (given.missing ?? 0), // the pieces that reach this step
        good: given.good ?? 0,
        scrap: given.scrap ?? 0,
        arrived: given.arrived, // these two are known only to a machine's own list
        booked: given.booked,
        overdue: Boolean(given.overdue),
        changedMachine: Boolean(move && move.from.machine !== machine),
        pin: pins.get(key),
        pieces: pieces.length ? pieces : [{ start, end }],
        setup: from < start ? without({ start: from, end: start }, row.stops) : NONE,
      };
      for (const list of [row.operations, job.operations, operation.members]) list?.push(operation);
      this.#byKey.set(key, operation);
      return operation;
    });
    for (const operation of this.operations) {
      const { members, needs, start, end, stints } = operation;
      // Without stints, a run has one unit of each throughout. A batch has them once.
      const isPlain = !stints.length && (!members || (members[0] === operation && members.every((each) => !each.stints.length)));
      for (const stint of isPlain ? needs.map((resource) => ({ resource, units: 1, start, end })) : stints)
        this.rowOf(stint)?.stints.push({ ...stint, from: stint.start, operation });
    }
  }

  #readHold(hold) {
    const row = Object.assign(new Row("hold", "On hold", { id: hold.job }), { job: this.jobs.get(hold.job) });
    row.addStop({ start: hold.since, end: hold.until ?? Infinity }, "held");
    row.job.hold = hold;
    return row;
  }

  machine(id) {
    return this.#machines.get(id);
  }

  /** The machine or resource that an event or a stop names. */
  rowOf({ machine, resource }) {
    return this.#machines.get(machine) ?? this.#resources.get(resource);
  }

  /** The operation that something names by its job, and its step or stage. */
  find(named) {
    return (
      this.#byKey.get(keyOf(named)) ??
      this.jobs.get(named.job)?.operations.find(({ stage }) => stage === named.stage && !named.step)
    );
  }

  /** The operation's set at `now`. Unless the floor reports, work goes on as planned after a revision. */
  status({ set, start, end }, now) {
    if (this.byReports || now <= this.at) return set;
    return end <= now ? "completed" : set === "full" && start <= now ? "running" : set;
  }

  /** Whether the operation has yet to begin on the machine that it is planned for. */
  waits(operation, now) {
    const status = this.status(operation, now);
    return status === "full" || (status === "parallel" && (this.byReports || operation.start >= now));
  }

  /** Whether an event led to it, so that there is a right shift to compare with. */
  get repaired() {
    return this.revision.events.length > 0;
  }
}

const readJob = (job) => ({
  ...job,
  colour: jobColour(job.id),
  late: job.tardiness > 0,
  hold: null,
  operations: [],
  unplaced: [], // its steps that have no place, each with the reason
});

function inFlowOrder(rows, stages) {
  const factories = [...new Set(rows.map((row) => row.factory))];
  const order = [...stages.map((stage) => stage.id), OUTSIDE];
  return rows.sort(
    (a, b) =>
      factories.indexOf(a.factory) - factories.indexOf(b.factory) ||
      order.indexOf(a.stage) - order.indexOf(b.stage) ||
      collator.compare(a.id, b.id),
  );
}
