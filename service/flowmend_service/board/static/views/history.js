// Stepping through the revisions, and switching between before and after.

import { fetchRevision } from "../api/follow.js";
import { requestJson, shopPath } from "../api/http.js";
import { $, fill, option, segments } from "../dom.js";
import { headline } from "../plan/words.js";
import { attempt, shown, state, update, watch, watchShown } from "../state.js";

const PAGE = 50;

async function loadPage(after) {
  const { shopId } = state;
  const query = new URLSearchParams({ order: "desc", limit: PAGE, ...(after && { after }) });
  const { revisions } = await requestJson(shopPath(shopId, `/revisions?${query}`));
  if (shopId === state.shopId) remember(revisions);
}

function remember(revisions) {
  const summaries = revisions.map(({ revision, at, events, objective }) => ({ revision, at, events, objective }));
  const known = new Map([...state.history, ...summaries].map((entry) => [entry.revision, entry]));
  // A wall screen runs for months: keep the newest, and what surrounds the one being read.
  const kept = (entry, index) => index < 10 * PAGE || (state.past && entry.revision >= state.past.number - PAGE);
  update({ history: [...known.values()].sort((a, b) => b.revision - a.revision).filter(kept) });
}

function noteLive() {
  if (!state.live) return;
  const follows = state.history[0]?.revision === state.live.number - 1;
  remember([state.live.revision]);
  // Without the list the arrows still work, and the next revision tries again.
  if (!follows || state.history.length < Math.min(PAGE, state.live.number)) loadPage().catch(() => {});
}

function open(number) {
  return attempt(null, async () => {
    const schedule = await fetchRevision(number);
    update({ past: schedule === state.live ? null : schedule });
    if (number > 1 && !state.history.some((entry) => entry.revision === number - 1)) await loadPage(number);
  });
}

function chooseSide(side) {
  if (side === "after") return update({ before: null });
  const subject = shown();
  return attempt(null, async () => {
    const before = await fetchRevision(subject.number - 1);
    if (shown() === subject) update({ before });
  });
}

export function startHistory() {
  const select = $("history");
  const showSide = segments($("side"), chooseSide);
  let subject = null;

  watch("live", noteLive);
  watchShown("history before problem", (schedule) => {
    if (subject !== schedule) {
      subject = schedule;
      update({ before: null });
    }
    const { history, live, preview } = state;
    const label = ({ revision, at, events }) => `${revision} · ${live.clock.time(at)} · ${headline(events)}`;
    const oldest = history.at(-1)?.revision;
    const options = history.map((entry) => option(entry.revision, label(entry)));
    fill(select, preview ? option(schedule.number, "Preview") : [options, oldest > 1 && option(oldest - 1, "Older…")]);
    select.value = schedule.number;
    select.disabled = Boolean(preview);
    $("older").disabled = Boolean(preview) || schedule.number === 1;
    $("newer").disabled = !state.past;
    for (const button of $("side").children) button.disabled = schedule.number === 1;
    showSide(state.before ? "before" : "after");
  });
  select.onchange = () => open(Number(select.value));
  $("older").onclick = () => open(shown().number - 1);
  $("newer").onclick = () => open(shown().number + 1);
}
