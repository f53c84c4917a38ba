// Stepping through the revisions, and switching between before and after.

import { fetchRevision } from "../api/follow.js";
import { clockAt, loadHistory } from "../api/history.js";
import { $, option, refill, segments } from "../dom.js";
import { openHistory } from "../forms/undo.js";
import { headline } from "../plan/words.js";
import { attempt, shown, state, update, watchShown } from "../state.js";

function open(number) {
  return attempt(null, async () => {
    const schedule = await fetchRevision(number);
    update({ past: schedule === state.live ? null : schedule });
    if (number > 1 && !state.history.some((entry) => entry.revision === number - 1)) await loadHistory(number + 1);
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

export function startRevisions() {
  const select = $("history");
  const showSide = segments($("side"), chooseSide);
  let subject = null;

  watchShown("history before problem", (schedule) => {
    if (subject !== schedule) {
      subject = schedule;
      update({ before: null });
    }
    const { history, preview } = state;
    const label = (entry, clock = clockAt(entry)) =>
      `${entry.revision} · ${clock.time(entry.at)} · ${headline(entry.events, clock)}`;
    const oldest = history.at(-1)?.revision;
    const options = history.map((entry) => option(entry.revision, label(entry)));
    refill(select, preview ? option(schedule.number, "Preview") : [options, oldest > 1 && option(oldest - 1, "Older…")]);
    select.value = schedule.number;
    select.disabled = $("undo").disabled = Boolean(preview);
    $("older").disabled = Boolean(preview) || schedule.number === 1;
    $("newer").disabled = !state.past;
    for (const button of $("side").children) button.disabled = schedule.number === 1;
    showSide(state.before ? "before" : "after");
  });
  select.onchange = () => open(Number(select.value));
  $("older").onclick = () => open(shown().number - 1);
  $("newer").onclick = () => open(shown().number + 1);
  $("undo").onclick = () => attempt(null, openHistory);
}
