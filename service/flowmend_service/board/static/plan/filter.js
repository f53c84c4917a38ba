// The filters that the chart and the machine lists share.

import { state } from "../state.js";

/** The rows to show, and which jobs stand out. A search that names machines keeps only those. */
export function filtered(schedule) {
  const words = state.search.trim().toLowerCase();
  const has = (text) => Boolean(text?.toLowerCase().includes(words));
  const chosen = (row) => ["factory", "stage"].every((key) => !state[key] || row[key] === state[key]);
  const rows = schedule.rows.filter(chosen);
  const jobs = new Set([...schedule.jobs.values()].filter((job) => has(job.id) || has(job.family)));
  const named = rows.filter((row) => has(row.id));
  if (!words) return { rows, matches: () => true };
  if (named.length && !jobs.size) return { rows: named, matches: () => true };
  return { rows, matches: (job) => jobs.has(job) };
}
