// Keeps the summaries of the newest revisions, and the instructions that they gave.

import { idsOf, isRoutine } from "../plan/words.js";
import { state, update, watch } from "../state.js";
import { requestJson, shopPath } from "./http.js";

const PAGE = 50;
const LOOKED_BACK = 4; // revisions that a screen fetches for the instructions that it has missed

export async function loadHistory(after) {
  const { shopId } = state;
  const query = new URLSearchParams({ order: "desc", limit: PAGE, ...(after && { after }) });
  const { revisions } = await requestJson(shopPath(shopId, `/revisions?${query}`));
  if (shopId === state.shopId) remember(revisions);
}

function remember(revisions) {
  const known = new Map(state.history.map((entry) => [entry.revision, entry]));
  for (const { revision, at, events, objective, event_id = known.get(revision)?.event_id } of revisions) {
    known.set(revision, { revision, at, events, objective, event_id });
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

function keepInstructions({ revision, instructions = [] }) {
  const others = state.given.filter((entry) => entry.revision !== revision);
  if (!instructions.length && others.length === state.given.length) return;
  update({ given: [...others, { revision, instructions }].sort((a, b) => b.revision - a.revision).slice(0, PAGE) });
}

/** A summary does not hold instructions, but tells where there may be some. */
async function lookBack() {
  const { shopId, live, history } = state;
  const firstPlan = history.find(({ events }) => !events.length)?.revision ?? 0;
  const mayInstruct = ({ events, objective }) => !isRoutine(events) || objective.next_changes > 0 || objective.changes > 0;
  const missed = history.filter(
    (entry) => entry.revision > firstPlan && entry.revision < live.number && mayInstruct(entry),
  );
  for (const { revision } of missed.slice(0, LOOKED_BACK)) {
    if (state.given.some((entry) => entry.revision === revision)) continue;
    const found = await requestJson(shopPath(shopId, `/revisions/${revision}`));
    if (shopId === state.shopId) keepInstructions(found);
  }
}

function noteLive() {
  if (!state.live) return;
  const { revision, number } = state.live;
  const follows = state.history[0]?.revision === number - 1;
  if (!revision.events.length) update({ given: [] });
  keepInstructions(revision);
  remember([revision]);
  // Without the list the arrows still work, and the next revision tries again.
  if (!follows || state.history.length < Math.min(PAGE, number))
    loadHistory()
      .then(lookBack)
      .catch(() => {});
  else if (revision.events.some(({ type }) => type === "retract")) loadHistory().catch(() => {});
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
