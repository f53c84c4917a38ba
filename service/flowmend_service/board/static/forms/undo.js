// The history as a list, from which any report or decision can be taken back.

import { clockAt, isFormer, loadHistory, undoneRevisions } from "../api/history.js";
import { preview } from "../api/preview.js";
import { fill, h } from "../dom.js";
import { headline, idsOf, isRoutine } from "../plan/words.js";
import { attempt, state } from "../state.js";
import { checkbox, plainButton, present } from "./dialog.js";

/** Previews the plan without the events of a revision. */
export function undo(number) {
  return attempt("Mending the plan…", async () => {
    await loadHistory(number + 1); // The stream does not tell under which id an event was logged.
    const entry = state.history.find(({ revision }) => revision === number);
    await preview(idsOf(entry).map((event) => ({ type: "retract", event })));
  });
}

const isNews = ({ events }) => events.some(({ type }) => type !== "tick");

export const canUndo = (entry) => isNews(entry) && !isFormer(entry);

export async function openHistory() {
  await loadHistory();
  const list = h("ul.history");
  const routine = h("input", { checked: true, onchange: render });
  const older = plainButton(
    "Show older",
    () => attempt(null, () => loadHistory(state.history.at(-1).revision).then(render)),
    "link",
  );
  const footer = h(
    "footer",
    plainButton("Close", () => dialog.close()),
  );
  const content = h("div.stack", h("h2", "History"), checkbox("Show starts and ends too", routine), list, older, footer);
  const dialog = h("dialog", { "aria-label": "History" }, content);

  function render() {
    const undone = undoneRevisions();
    const entries = state.history.filter((entry) => isNews(entry) && (routine.checked || !isRoutine(entry.events)));
    const line = (entry) => {
      const [{ revision, at, events }, clock] = [entry, clockAt(entry)];
      const text = headline(events, clock);
      const button = h("button", { "aria-label": `Undo: ${text}`, onclick: () => dialog.close(revision) }, "Undo");
      const about = h("small.muted", `${clock.fullTime(at)} · revision ${revision}`);
      return h(
        "li",
        h("div", h(undone.has(revision) ? "s" : "b", text), about),
        undone.has(revision) ? h("span.tag", "Undone") : canUndo(entry) ? button : h("span.tag", "Replaced since"),
      );
    };
    fill(list, entries.length ? entries.map(line) : h("li.muted", "There is nothing to undo."));
    older.hidden = state.history.at(-1).revision === 1;
  }

  render();
  const chosen = await present(dialog);
  if (chosen) await undo(Number(chosen));
}
