// Keeps the summaries of the newest revisions.

import { clockOf } from "../plan/clock.js";
import { idsOf } from "../plan/words.js";
import { state, update, watch } from "../state.js";
import { requestJson, shopPath } from "./http.js";

const PAGE = 50;

export async function loadHistory(after) {
  const { shopId } = state;
  const query = new URLSearchParams({ order: "desc", limit: PAGE, ...(after && { after }) });
  const { revisions } = await requestJson(shopPath(shopId, `/revisions?${query}`));
  if (shopId === state.shopId) remember(revisions);
}

function remember(revisions) {
  const known = new Map(state.history.map((entry) => [entry.revision, entry]));
  for (const { revision, at, at_time, events, objective, event_id = known.get(revision)?.event_id } of revisions) {
    known.set(revision, { revision, at, at_time, events, objective, event_id });
  }
  // A wall screen runs for months: keep the newest, and what surrounds the one being read.
  const newest = Math.max(...known.keys());
  const reach = Math.min(
    newest - 10 * PAGE,
    (state.past?.number ?? newest) - PAGE,
    ...revisions.map((each) => each.revision),
  );
  update({
    history: [...known.values()].filter((entry) => entry.revision >= reach).sort((a, b) => b.revision - a.revision),
  });
}

function noteLive() {
  if (!state.live) return;
  const { revision, number } = state.live;
  const follows = state.history[0]?.revision === number - 1;
  remember([revision]);
  // Without the list the arrows still work. After a failure, the next revision tries again.
  const isIncomplete = !follows || state.history.length < Math.min(PAGE, number);
  if (isIncomplete || revision.events.some(({ type }) => type === "retract")) loadHistory().catch(() => {});
}

/** Whether the shop has been replaced since this revision. */
export const isFormer = ({ revision }) => state.history.some((entry) => entry.revision > revision && !entry.events.length);

/** The clock of a history's entry. A shop that was replaced may have counted from another origin, or from none. */
export function clockAt(entry) {
  const { clock, revision } = state.live;
  if (!isFormer(entry)) return clock;
  const origin = entry.at_time && new Date(Date.parse(entry.at_time) - entry.at * clock.unitMs).toISOString();
  return clockOf({ ...revision, origin, at: entry.at });
}

/** The revisions of the history whose events no longer count. */
export function undoneRevisions() {
  const [gone, undone] = [new Set(), new Set()];
  for (const entry of state.history) {
    const counting = entry.events.filter(({ id }) => !gone.has(id ?? entry.event_id));
    if (idsOf(entry).length && !counting.length) undone.add(entry.revision);
    for (const event of counting) if (event.type === "retract") gone.add(event.event);
  }
  return undone;
}

export const startHistory = () => watch("live", noteLive);
