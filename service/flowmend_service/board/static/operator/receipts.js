// What became of the presses: the newest above the buttons, and all that can be undone below the list.

import { serviceTime } from "../api/http.js";
import { h } from "../dom.js";
import { state } from "../state.js";
import { undo } from "./actions.js";
import { amend, isOpen, standingPresses } from "./presses.js";

const RECEIPT_MS = 60_000;

const FATES = {
  unknown: "No answer yet. This page is finding out whether it counted.",
  waiting: "It is recorded, and will count shortly.",
  lost: "That did not arrive. Press again.",
  refused: "That could not be accepted.",
};

/** A second press could repeat one whose fate is still open. */
export const mustWait = () => Boolean(state.busy) || state.presses.some(isOpen);

const undoButton = (press, properties) =>
  h("button", { onclick: () => undo(press), disabled: mustWait(), "data-key": press.id, ...properties }, "Undo");

/** Warnings and failures stay until they are put away, or the next press. */
export function receipt() {
  const press = state.presses.find(isOpen) ?? state.presses[0];
  if (state.busy || !press) return state.busy && h("p", state.busy);
  const { text, fate, warnings = [], isRead } = press;
  const ok = !isOpen(press) && h("button", { onclick: () => amend(press, { isRead: true }) }, "OK");
  if (fate !== "counted") return !isRead && h(isOpen(press) ? "p" : "p.bad", h("span", `“${text}”: ${FATES[fate]}`), ok);
  const warns = warnings.length > 0 && !isRead;
  return [
    warns &&
      h(
        "div.warning",
        h(
          "ul",
          warnings.map((warning) => h("li", warning)),
        ),
        ok,
      ),
    (warns || serviceTime() - press.sentAt < RECEIPT_MS) &&
      h("p", h("span", `${text}.`), !press.undoes && undoButton(press)),
  ];
}

export function reported(clock) {
  const line = (press) =>
    h(
      "li",
      clock.dated && h("span.time", clock.time(clock.of(press.sentAt))),
      h("span.gap", press.text),
      undoButton(press, { "aria-label": `Undo: ${press.text}` }),
    );
  const lines = standingPresses().map(line);
  return (
    lines.length > 0 &&
    h("section.card.presses", { "aria-label": "Reported here" }, h("h2", "Reported here"), h("ul", lines))
  );
}
