// What the buttons report. Each counts at once, and can be undone.

import { h } from "../dom.js";
import { openDialog, openSheet } from "../forms/dialog.js";
import { USUAL_MINUTES, inUnits, whenField } from "../forms/time.js";
import { describeCounts, describeStep, isBatch, isLot, nameLoad, some } from "../plan/words.js";
import { attempt, state } from "../state.js";
import { refresh } from "./follow.js";
import { pieceFields } from "./pieces.js";
import { send, standingPresses } from "./presses.js";
import { isReported, queueOf } from "./queue.js";

/** One press, unless there are `pieces` to count, or the shop has no wall clock, or the time is in doubt. */
function report(text, build, { pieces, action = "Report", title = text, stretch } = {}) {
  const when = whenField(state.live);
  const asksWhen = !state.live.clock.dated || when.doubt();
  const submit = () => {
    const [at, counts] = [when.read(), pieces?.read()];
    const told = [text, counts && describeCounts(counts)].filter(Boolean).join(": ");
    const events = [build(at)].flat().map((event) => ({ at, ...event, ...counts }));
    return send(events, { text: told, stretch: stretch?.(at) }, refresh);
  };
  if (!pieces && !asksWhen) return attempt("Sending…", submit);
  const doubt = () => when.doubt() || pieces?.doubt();
  return openDialog({
    title,
    body: [pieces?.element, asksWhen && when.element],
    action,
    working: "Sending…",
    doubt,
    submit,
  });
}

const named = ({ job, step }) => ({ job: job.id, step, machine: state.machine });
const stretchOf = ({ key }, start) => `${key}\n${start.toFixed(6)}`;

function queue() {
  const { live, machine } = state;
  return queueOf(live, live.machine(machine), live.clock.now());
}

/** Why the operator may not have meant to report on an operation that waits. */
function doubtsAbout(operation) {
  const { running, waiting } = queue();
  const { job, arrived, members } = operation;
  const absent = members?.filter((each) => each.arrived === 0).map((each) => each.job.id) ?? [];
  const isPartly = absent.length > 0 && absent.length < members.length;
  const [first] = [...running.filter((each) => !isReported(each)), ...waiting];
  return [
    ...running.filter(isReported).map((other) => `${nameLoad(other)} is still running here.`),
    !state.live.find(operation) && "It is no longer planned here.",
    first && first.key !== operation.key && `${nameLoad(first)} is planned before it.`,
    isPartly && `Not reported as ready, and so left out: ${some(absent)}.`,
    !isPartly && arrived === 0 && "Its material is not reported as ready. Earlier steps may then count as done.",
    job.hold && "It is on hold.",
  ].filter(Boolean);
}

/** Asks by the newest list, as the step before may have ended since the last poll. */
async function askFirst(chosen, verb, action) {
  await attempt("Checking…", () => refresh().catch(() => {}));
  const operation = state.live.find(chosen) ?? chosen;
  const doubts = isReported(operation) ? ["It has been started already."] : doubtsAbout(operation);
  if (!doubts.length) return action(operation);
  return openSheet({
    title: `${verb} ${nameLoad(operation)}?`,
    body: doubts.map((doubt) => h("p.warning", doubt)),
    groups: {
      "": [
        ["No", () => {}, "primary"],
        [`${verb} anyway`, () => action(operation)],
      ],
    },
  });
}

/** One press for a whole batch. `mark` is start or end. */
function reportLoad(operation, mark) {
  const open = operation.members.filter(({ reported }) => !reported.includes("end"));
  const ready = open.filter(({ arrived }) => mark === "end" || arrived !== 0);
  const members = ready.length ? ready : open;
  const text = `${nameLoad({ members })} ${mark === "start" ? "started" : "done"}`;
  const build = (at) => members.map((each) => ({ type: "progress", ...named(each), [mark]: at }));
  return report(text, build, { stretch: () => `batch ${operation.batch}` });
}

const leaveOut = (member) =>
  report(`${member.job.id} is not in the load`, () => ({ type: "progress", job: member.job.id, step: member.step, started: false }));

export const start = (chosen) =>
  askFirst(chosen, "Start", (operation) =>
    isBatch(operation)
      ? reportLoad(operation, "start")
      : report(`${operation.job.id} started`, (at) => ({ type: "booking", ...named(operation), start: at }), {
          stretch: (at) => stretchOf(operation, state.live.clock.read(at)),
        }),
  );

/** Of work whose start nobody has told, the service finds the likely one. */
const finishUnstarted = (chosen) =>
  askFirst(chosen, "Finish", (operation) =>
    isBatch(operation)
      ? reportLoad(operation, "end")
      : report(`${operation.job.id} is done`, (at) => ({ type: "progress", ...named(operation), end: at })),
  );

/** Tells more of the stretch under way. Only Done finishes the operation, whatever the count. */
function book(operation, action, text, ends) {
  const { job, start: since } = operation;
  const final = action === "Done";
  return report(text, (at) => ({ type: "booking", ...named(operation), start: since, ...(ends && { end: at }), final }), {
    action,
    title: `${action}: ${job.id}`,
    pieces: isLot(operation) ? pieceFields(operation, state.live.clock, final) : null,
    stretch: () => stretchOf(operation, since),
  });
}

export const count = (operation) => book(operation, "Count", `${operation.job.id} counted`, false);

export const pause = (operation) => book(operation, "Pause", `${operation.job.id} paused`, true);

export const finish = (operation) =>
  isBatch(operation) ? reportLoad(operation, "end") : book(operation, "Done", `${operation.job.id} is done`, true);

export const resume = () => report(`${state.machine} runs again`, () => ({ type: "repaired", machine: state.machine }));

/** Later presses about the same stretch repeat its start and its pieces, so they go too. */
export function undo(press) {
  const standing = standingPresses();
  const later = standing.slice(
    0,
    standing.findIndex(({ id }) => id === press.id),
  );
  const undoes = [...later.filter(({ stretch }) => stretch && stretch === press.stretch), press].map(({ id }) => id);
  const events = undoes.map((event) => ({ type: "retract", event }));
  const explain = (error) => {
    throw error.status === 422 ? new Error("That can no longer be undone.") : error;
  };
  return attempt("Undoing…", () => send(events, { text: `Undone: ${press.text}`, undoes }, refresh).catch(explain));
}

export function stop() {
  const { machine, live } = state;
  const lasting = (duration) => () => report(`${machine} has stopped`, () => ({ type: "breakdown", machine, duration }));
  const usual = Object.entries(USUAL_MINUTES).map(([label, minutes]) => [label, lasting(inUnits(minutes, live.clock))]);
  return openSheet({
    title: `For how long is ${machine} down?`,
    groups: { "": [...usual, ["I don't know", lasting(undefined), "primary"]] },
  });
}

/** For an operation that the large buttons are not about. */
export function offer(operation) {
  const ofRunning = { ...(!isBatch(operation) && { Count: isLot(operation) && count, Pause: pause }), Done: finish };
  const members = isBatch(operation) && isReported(operation) ? operation.members : [];
  const choices = isReported(operation) ? ofRunning : { "Start this one": start, "It is done": finishUnstarted };
  return openSheet({
    title: `${nameLoad(operation)} · ${describeStep(operation)}`,
    body: h("p.muted", `It is planned for ${state.live.clock.span(operation.start, operation.end)}.`),
    groups: {
      "": Object.entries(choices).map(([label, action]) => action && [label, () => action(operation)]),
      "Not in the load": members.map((each) => [each.job.id, () => leaveOut(each)]),
    },
  });
}
