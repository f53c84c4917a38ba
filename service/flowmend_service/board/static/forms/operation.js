// What can be reported of an operation, and decided about it and its order.

import { h, option, swatch } from "../dom.js";
import { ableMachines, canMove } from "../plan/routes.js";
import { describeDue, describeStep, isBatch, nameLoad, onMachine } from "../plan/words.js";
import { shown, state } from "../state.js";
import { operationFacts } from "../views/facts.js";
import { field, numberInput, openSheet } from "./dialog.js";
import { decide, eventForm, rowSelect } from "./event.js";
import { openMaterial } from "./material.js";
import { lengthField, timeField } from "./time.js";

export const named = ({ job, step }) => ({ job: job.id, step });

/** `mark` is start or end. The floor is right, so any machine of the stage may be named. */
function reportRun(operation, mark) {
  const schedule = shown();
  const able = ableMachines(schedule, operation, schedule.clock.now());
  const rows = schedule.rows.filter((row) => row.stage === operation.stage || able.includes(row));
  const machine = rowSelect(rows, schedule.machine(operation.machine));
  return eventForm({
    title: `${operation.job.id} ${mark === "start" ? "started" : "finished"} ${describeStep(operation)}`,
    body: [
      !schedule.machine(operation.machine).isOutside && field("Machine", machine.select),
      isBatch(operation) && h("p.muted", `It counts for the whole load: ${nameLoad(operation)}.`),
    ],
    fact: true,
    routine: true,
    build: (at) => ({ type: "progress", ...named(operation), machine: machine.read().id, [mark]: at }),
  });
}

function reportLonger(operation) {
  const left = lengthField(state.live.clock, "Work still left", { required: true, min: 0.001 });
  return eventForm({
    title: `${operation.job.id} is running late`,
    body: [h("p.muted", `It was to end ${onMachine(operation.machine)} at ${state.live.clock.time(operation.end)}.`), left.element],
    fact: true,
    build: () => ({ type: "progress", ...named(operation), machine: operation.machine, remaining: left.read() }),
  });
}

function reportLateStart(operation) {
  const { clock } = state.live;
  const start = timeField(clock, "Cannot start before", {
    required: false,
    hint: "Leave it empty if it can start at any moment.",
  });
  return eventForm({
    title: `${operation.job.id} starts late`,
    body: [h("p.muted", `It was to start ${onMachine(operation.machine)} at ${clock.time(operation.start)}.`), start.element],
    fact: true,
    build: () => ({
      type: "progress",
      ...named(operation),
      ...(start.time() > clock.now() ? { start: start.read() } : { started: false }),
    }),
  });
}

export function pinOperation(operation, { machine: id = operation.machine, start: time = operation.pin?.start } = {}) {
  const schedule = shown();
  const machine = rowSelect(ableMachines(schedule, operation, schedule.clock.now()), schedule.machine(id));
  const hint = "Leave it empty, and Flowmend finds the best time.";
  const start = timeField(schedule.clock, "Start", { value: time ?? undefined, required: false, hint });
  return eventForm({
    title: `Pin ${operation.job.id}, ${describeStep(operation)}`,
    body: [field("Machine", machine.select), start.element],
    build: () => ({ type: "pin", ...named(operation), machine: machine.read().id, start: start.read() }),
  });
}

function rework(operation, begun) {
  const step = h(
    "select",
    begun.map((each) => option(each.step, describeStep(each))),
  );
  step.value = (begun.includes(operation) ? operation : begun.at(-1)).step;
  return eventForm({
    title: `Send ${operation.job.id} to rework`,
    body: field("Do again from", step, "This step and all after it are done again."),
    fact: true,
    build: () => ({ type: "rework", job: operation.job.id, step: step.value }),
  });
}

function hold(job) {
  const hint = "Leave it empty to hold the order until you resume it.";
  const until = timeField(state.live.clock, "Until", { value: job.hold?.until ?? undefined, required: false, hint });
  return eventForm({
    title: `Put ${job.id} on hold`,
    body: [
      h("p.muted", "The order leaves its machine at once. The work done is kept, where its stage can pause."),
      until.element,
    ],
    build: () => ({ type: "job_held", job: job.id, until: until.read() }),
  });
}

function changeOrder(job) {
  const due = timeField(state.live.clock, "Due", {
    value: job.due ?? undefined,
    required: false,
    hint: "Leave it empty for none.",
  });
  const offered = due.input.value;
  const weight = numberInput({ required: true, value: shown().shop.jobs.find(({ id }) => id === job.id)?.weight ?? 1 });
  return eventForm({
    title: `Change ${job.id}`,
    body: h("div.fields.wide", due.element, field("Priority", weight, "An ordinary order has 1.")),
    build: () => ({
      type: "job_updated",
      job: job.id,
      weight: weight.valueAsNumber,
      ...(due.input.value !== offered && { due: due.read() ?? null }),
    }),
  });
}

function orderChoices(job) {
  if (job.cancelled) return [];
  const isHeld = job.hold && !job.hold.waits_for;
  return [
    isHeld && ["Resume", () => decide(`Resume ${job.id}`, { type: "job_resumed", job: job.id }), "primary"],
    [isHeld ? "Change hold" : "Put on hold", () => hold(job)],
    ["Change order", () => changeOrder(job)],
    ["Cancel order", () => decide(`Cancel ${job.id}`, { type: "job_cancelled", job: job.id })],
  ];
}

export function openOrder(job, near) {
  const body = h("p.muted", [job.family, describeDue(job, shown().clock)].filter(Boolean).join(" · "));
  return openSheet({ title: job.id, mark: swatch(job.colour), near, body, groups: { Order: orderChoices(job) } });
}

export function openOperation(operation, near) {
  const schedule = shown();
  const { job, reported } = operation;
  const now = schedule.clock.now();
  const waits = schedule.waits(operation, now);
  const isOver = reported.includes("end");
  const begun = job.operations.filter((each) => !schedule.waits(each, now));
  const movable = canMove(schedule, operation, now);
  return openSheet({
    title: `${job.id} · ${describeStep(operation)}`,
    mark: swatch(job.colour),
    near,
    body: operationFacts(schedule, operation),
    groups: {
      Report: [
        ["Started", () => reportRun(operation, "start"), waits ? "primary" : ""],
        ["Finished", () => reportRun(operation, "end"), waits || isOver ? "" : "primary"],
        !waits && !isOver && ["Running late", () => reportLonger(operation)],
        !reported.length && ["Starts late", () => reportLateStart(operation)],
        begun.length > 0 && !job.cancelled && ["Send to rework", () => rework(operation, begun)],
      ],
      Plan: [
        movable && ["Move or pin", () => pinOperation(operation)],
        ...operation.lacks.map(({ material }) => [`Material ${material}`, () => openMaterial(material)]),
        operation.pin && ["Unpin", () => decide(`Unpin ${job.id}`, { type: "unpin", ...named(operation) })],
      ],
      [`Order ${job.id}`]: orderChoices(job),
    },
  });
}
