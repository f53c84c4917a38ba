// What the buttons report. Each counts at once, and can be undone.

import { postOnce } from "../api/events.js";
import { h } from "../dom.js";
import { openDialog, openSheet } from "../forms/dialog.js";
import { USUAL_MINUTES, inUnits, whenField } from "../forms/time.js";
import { describeStep } from "../plan/words.js";
import { attempt, state, update } from "../state.js";
import { refresh } from "./follow.js";

const RECEIPT_MS = 60_000;

async function send(event, text) {
  const { id } = await postOnce(state.shopId, state.live, [event]);
  const done = { text, id: event.type === "retract" ? null : id };
  await refresh(true).catch(() => update({ connection: "stale" }));
  update({ done });
  setTimeout(() => state.done === done && update({ done: null }), RECEIPT_MS);
}

/** One press where the shop has a wall clock. Otherwise, or if the time is in doubt, it asks when. */
function report(text, build) {
  const when = whenField(state.live);
  const submit = () => {
    const at = when.read();
    return send({ at, ...build(at) }, `${text}.`);
  };
  if (state.live.clock.dated && !when.doubt()) return attempt("Sending…", submit);
  return openDialog({ title: text, body: when.element, action: "Report", working: "Sending…", doubt: when.doubt, submit });
}

const progress = ({ job, step }, times) => ({ type: "progress", job: job.id, step, machine: state.machine, ...times });

export const start = (operation) => report(`${operation.job.id} started`, (at) => progress(operation, { start: at }));

export const finish = (operation) => report(`${operation.job.id} is done`, (at) => progress(operation, { end: at }));

export const resume = () => report(`${state.machine} runs again`, () => ({ type: "repaired", machine: state.machine }));

export const undo = () => attempt("Undoing…", () => send({ type: "retract", event: state.done.id }, "Undone."));

export function stop() {
  const { machine, live } = state;
  const lasting = (duration) => () => report(`${machine} has stopped`, () => ({ type: "breakdown", machine, duration }));
  const usual = Object.entries(USUAL_MINUTES).map(([label, minutes]) => [label, lasting(inUnits(minutes, live.clock))]);
  return openSheet({
    title: `For how long is ${machine} down?`,
    groups: { "": [...usual, ["I don't know", lasting(undefined), "primary"]] },
  });
}

/** For an operation that is not the next one. */
export function offer(operation) {
  return openSheet({
    title: `${operation.job.id} · ${describeStep(operation)}`,
    body: h("p.muted", `It is planned for ${state.live.clock.span(operation.start, operation.end)}.`),
    groups: {
      "": [
        ["Start this one", () => start(operation), "primary"],
        ["It is done", () => finish(operation)],
      ],
    },
  });
}
