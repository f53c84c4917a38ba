// A revision arranged for reading: by machine and by job.

import { jobColour } from "../chart/palette.js";
import { clockOf } from "./clock.js";

const byStart = (a, b) => a.start - b.start;
const key = ({ job, stage }) => `${job}\n${stage}`;
const collator = new Intl.Collator("en", { numeric: true });

/** One machine. Every span in it has `from`, where it begins to take room, which for an operation is its setup. */
class Row {
  operations = [];
  scrapped = [];
  stops = []; // of kind closed (off shift), down, or planned (still to come when the revision was made)

  constructor({ id, factory, stage, calendar }) {
    Object.assign(this, { id, factory, stage, calendar });
  }

  addStop({ start, end }, kind) {
    this.stops.push({ start, from: start, end, kind });
  }

  downAt(t) {
    return this.stops.find((stop) => stop.kind !== "closed" && stop.start <= t && t < stop.end);
  }

  /** The parts of a span in which the machine works. */
  working(start, end) {
    const pieces = [];
    let from = start;
    for (const stop of this.stops.filter((other) => other.end > start && other.start < end).sort(byStart)) {
      if (stop.start > from) pieces.push({ start: from, end: stop.start });
      from = Math.max(from, stop.end);
    }
    if (from < end) pieces.push({ start: from, end });
    return pieces;
  }
}

export class Schedule {
  constructor(shop, revision) {
    Object.assign(this, { shop, revision, number: revision.revision, at: revision.at, clock: clockOf(revision) });
    const rows = new Map(shop.machines.map((machine) => [machine.id, new Row(machine)]));
    this.jobs = new Map(revision.jobs.map((job) => [job.id, readJob(job)]));

    // An old revision may be of machines that the shop no longer has.
    for (const { machine: id, factory, stage } of revision.operations) {
      if (!rows.has(id)) rows.set(id, new Row({ id, factory, stage }));
    }
    const offShift = new Map(Object.entries(revision.off_shift));
    for (const row of rows.values()) offShift.get(row.calendar)?.forEach((span) => row.addStop(span, "closed"));
    for (const stop of revision.downtime) rows.get(stop.machine)?.addStop(stop, stop.start > this.at ? "planned" : "down");
    for (const run of revision.scrapped) {
      rows.get(run.machine)?.scrapped.push({ ...run, from: run.start, job: this.jobs.get(run.job) ?? { id: run.job } });
    }

    const moves = new Map(revision.moves.map((move) => [key(move), move]));
    const pins = new Set(revision.pins.map(key));
    this.operations = revision.operations.toSorted(byStart).map((given) => {
      const { machine, stage, set, start, end } = given;
      const [row, job, move] = [rows.get(machine), this.jobs.get(given.job), moves.get(key(given))];
      const from = given.setup_start ?? start;
      const pieces = row.working(start, end);
      const operation = {
        ...{ job, stage, machine, set, from, start, end, move },
        changedMachine: Boolean(move && move.from.machine !== machine),
        pinned: pins.has(key(given)),
        pieces: pieces.length ? pieces : [{ start, end }],
        setup: from < start ? row.working(from, start) : [],
      };
      row.operations.push(operation);
      job.operations.push(operation);
      return operation;
    });

    this.rows = inFlowOrder([...rows.values()], shop.stages);
    this.late = [...this.jobs.values()].filter((job) => job.late).sort((a, b) => b.tardiness - a.tardiness);
    this.start = this.operations[0]?.start ?? this.at;
    this.end = this.operations.reduce((latest, { end }) => Math.max(latest, end), this.start);
    const lengths = this.operations.map(({ start, end }) => end - start).sort((a, b) => a - b);
    this.typicalLength = lengths[lengths.length >> 1] || 3_600_000 / this.clock.unitMs;
    if (this.end === this.start) this.end += this.typicalLength;
  }

  /** Whether an event led to it, so that there is a right shift to compare with. */
  get repaired() {
    return this.revision.events.length > 0;
  }
}

const readJob = (job) => ({ ...job, colour: jobColour(job.id), late: job.tardiness > 0, operations: [] });

function inFlowOrder(rows, stages) {
  const factories = [...new Set(rows.map((row) => row.factory))];
  const order = stages.map((stage) => stage.id);
  return rows.sort(
    (a, b) =>
      factories.indexOf(a.factory) - factories.indexOf(b.factory) ||
      order.indexOf(a.stage) - order.indexOf(b.stage) ||
      collator.compare(a.id, b.id),
  );
}
