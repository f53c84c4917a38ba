// Where on the chart a revision's event happened.

import { state } from "../state.js";
import { idsOf } from "./words.js";

function place(event, schedule) {
  const { clock, jobs, rows, at } = schedule;
  if (event.type === "retract") {
    const undone = state.history.find((entry) => idsOf(entry).includes(event.event))?.events[0];
    return undone && place(undone, schedule);
  }
  const job = jobs.get(event.job);
  if (job?.hold && event.type === "job_held") return { hold: job.id, t: job.hold.since };
  const operation = job && (schedule.find(event) ?? job.operations.find(({ end }) => end > at) ?? job.operations.at(-1));
  if (operation) return { machine: operation.machine, t: operation.start, operation };
  const row = schedule.rowOf(event) ?? (event.calendar && rows.find(({ calendar }) => calendar === event.calendar));
  const t = clock.read(event.start ?? event.at);
  return row && { ...row.subject, t: Number.isFinite(t) ? t : at };
}

/** `{machine, resource or hold, t}` of the last event that has a place, with its `operation` if it has one. */
export const sceneOf = (schedule) => schedule.revision.events.map((event) => place(event, schedule)).findLast(Boolean);
