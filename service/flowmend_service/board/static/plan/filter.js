// The filters that the chart and the machine lists share.

import { state } from "../state.js";

/** The machines to show, the rows below them, and which orders stand out. A search that names only machines keeps those. */
export function filtered(schedule) {
  const words = state.search.trim().toLowerCase();
  const has = (text) => Boolean(text?.toLowerCase().includes(words));
  const chosen = (row) => ["factory", "stage"].every((key) => !state[key] || row[key] === state[key]);
  const all = schedule.rows.filter(chosen);
  const jobs = new Set([...schedule.jobs.values()].filter((job) => has(job.id) || has(job.family)));
  const named = words && !jobs.size ? all.filter((row) => has(row.id)) : [];
  const rows = named.length ? named : all;
  const matches = (job) => (!state.late || job.late) && (!words || named.length > 0 || jobs.has(job));

  const ids = new Set(rows.map((row) => row.id));
  const serves = (resource) =>
    rows.length === schedule.rows.length || resource.stints.some(({ operation }) => ids.has(operation.machine));
  return {
    rows,
    extra: [...schedule.resources.filter(serves), ...schedule.holds.filter(({ job }) => matches(job))],
    matches,
  };
}
