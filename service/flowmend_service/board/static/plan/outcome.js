// What a preview would mean for the customers.

import { some } from "./words.js";

/** The orders that `schedule` makes late or later still, leaves without a place, and saves, against `base`. */
export function lateness(schedule, base) {
  const was = (job) => base.jobs.get(job.id);
  const noticeable = schedule.clock.unit === "second" ? 1 : 60_000 / schedule.clock.unitMs;
  const isSaved = (job) => job && !job.late && !job.cancelled && !job.unplanned && job.hold?.until !== null;
  return {
    newly: schedule.late.filter((job) => was(job)?.late === false),
    worse: schedule.late.filter((job) => was(job)?.late && job.tardiness - was(job).tardiness >= noticeable),
    stranded: schedule.unplanned.filter((job) => !was(job)?.unplanned),
    saved: base.late.map(({ id }) => schedule.jobs.get(id)).filter(isSaved),
  };
}

/** Sentences, each with its `tone`: the promise for a new order first, then who pays for it. */
export function verdict(schedule, base) {
  const { clock } = schedule;
  const added = schedule.revision.events
    .filter(({ type }) => type === "job_added")
    .map(({ job }) => schedule.jobs.get(job));
  const promise = (job) => {
    const end = clock.roundUp(job.end);
    const kept = job.due === null ? "" : ", in time";
    const missed = job.late ? `, ${clock.duration(clock.between(job.due, end))} after it is wanted` : kept;
    const safe = job.end_p90 === undefined ? "" : `, and 9 times in 10 by ${clock.time(clock.roundUp(job.end_p90))}`;
    return {
      tone: job.late ? "bad" : job.due !== null && job.end_p90 > job.due ? "warn" : "good",
      text: `${job.id} can be promised for ${clock.fullTime(end)}${missed}${safe}.`,
    };
  };
  const { newly, worse, stranded, saved } = lateness(schedule, base);
  const isHarmless = !newly.length && !worse.length && !stranded.length;
  const transfers = schedule.instructions.filter(({ kind }) => kind === "transfer").map(({ next }) => next.job);
  const by = (jobs, length) => some(jobs.map((job) => `${job.id} (${length(job)})`));
  const more = (job) => `+${clock.duration(job.lateBy - base.jobs.get(job.id).lateBy)}`;
  return [
    ...added.filter((job) => job && !job.unplanned).map(promise),
    stranded.length && { tone: "bad", text: `Cannot be planned: ${some(stranded.map((job) => job.id))}.` },
    newly.length && { tone: "bad", text: `Makes late: ${by(newly, (job) => clock.duration(job.lateBy))}.` },
    worse.length && { tone: "bad", text: `Later still: ${by(worse, more)}.` },
    isHarmless && { tone: "good", text: `Makes no ${added.length ? "other " : ""}order late.` },
    saved.length && { tone: "good", text: `Back on time: ${some(saved.map((job) => job.id))}.` },
    transfers.length && { tone: "warn", text: `To another factory: ${some(transfers)}.` },
  ].filter(Boolean);
}

/** Whether every machine has the same work in the same sequence in both, and the same orders are late. */
export function samePlan(a, b) {
  const keys = (row) =>
    row?.operations
      .filter((operation) => a.find(operation) && b.find(operation))
      .map(({ key }) => key)
      .join();
  const late = (schedule) =>
    schedule.late
      .map(({ id }) => id)
      .sort()
      .join();
  return late(a) === late(b) && a.rows.every((row) => keys(row) === keys(b.machine(row.id)));
}
