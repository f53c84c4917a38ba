// Keeps the summaries of the newest revisions, and the instructions that they gave.

import { clockOf } from "../plan/clock.js";
import { idsOf, isRoutine } from "../plan/words.js";
import { state, update, watch } from "../state.js";
import { requestJson, shopPath } from "./http.js";

const PAGE = 50;
const LOOKED_BACK = 500; // revisions among which a screen looks for the instructions that it has missed

let heard = { through: 0, isLooking: false }; // the instructions of all revisions up to `through` are accounted for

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

function keepInstructions({ revision, instructions = [] }) {
  const others = state.given.filter((entry) => entry.revision !== revision);
  if (!instructions.length && others.length === state.given.length) return;
  update({ given: [...others, { revision, instructions }].sort((a, b) => b.revision - a.revision).slice(0, PAGE) });
}

/** A summary does not hold instructions, but tells where there may be some. */
const mayInstruct = ({ events, objective }) => !isRoutine(events) || objective.next_changes > 0 || objective.changes > 0;

/** Reads the instructions that were given before this screen was opened, or while it was cut off. */
async function lookBack(mine) {
  while (mine === heard && mine.through < state.live?.number) {
    const { shopId, live } = state;
    const limit = Math.min(LOOKED_BACK, live.number - mine.through);
    const query = new URLSearchParams({ order: "desc", after: live.number, limit });
    const { revisions } = await requestJson(shopPath(shopId, `/revisions?${query}`));
    const firstPlan = [live.revision, ...revisions].find(({ events }) => !events.length)?.revision ?? 0;
    const missed = revisions.filter((entry) => entry.revision > Math.max(firstPlan, mine.through) && mayInstruct(entry));
    for (const { revision } of missed.slice(0, PAGE)) {
      if (state.given.some((entry) => entry.revision === revision)) continue;
      const found = await requestJson(shopPath(shopId, `/revisions/${revision}`));
      if (mine !== heard) return;
      keepInstructions(found);
    }
    mine.through = live.number;
  }
}

function noteLive() {
  if (!state.live) return void (heard = { through: 0, isLooking: false });
  const { revision, number } = state.live;
  const follows = state.history[0]?.revision === number - 1;
  if (!state.history.length || !revision.events.length) heard = { through: 0, isLooking: false };
  if (!revision.events.length) update({ given: [] });
  if (!revision.events.length || heard.through === number - 1) heard.through = number;
  keepInstructions(revision);
  remember([revision]);
  // Without the list the arrows still work. After a failure of either, the next revision tries again.
  const isIncomplete = !follows || state.history.length < Math.min(PAGE, number);
  if (isIncomplete || revision.events.some(({ type }) => type === "retract")) loadHistory().catch(() => {});
  if (heard.isLooking) return;
  const mine = Object.assign(heard, { isLooking: true });
  lookBack(mine)
    .catch(() => {})
    .finally(() => (mine.isLooking = false));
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
