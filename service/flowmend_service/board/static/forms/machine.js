// What can happen to a machine, a tool or an operator.

import { h, option } from "../dom.js";
import { count, describeCondition } from "../plan/words.js";
import { shown, state, update } from "../state.js";
import { chips, field, numberInput, openSheet } from "./dialog.js";
import { decide, eventForm, rowSelect } from "./event.js";
import { inUnits, lengthField, spanFields } from "./time.js";

const everything = ({ rows, resources }) => [...rows.filter((row) => !row.isOutside), ...resources];

const hasStopped = (row, now) => row.stops.some(({ kind, start }) => ["down", "planned"].includes(kind) && start <= now);

export const operatorPage = (machine) => `machine#${new URLSearchParams({ shop: state.shopId, machine })}`;

export function reportBreakdown(row, relate) {
  const machine = rowSelect(everything(shown()), row);
  const length = lengthField(state.live.clock, "Repair takes", { placeholder: "Not known" });
  return eventForm({
    title: "Report a breakdown",
    body: [field("Machine", machine.select), length.element],
    fact: true,
    relate,
    build: () => ({ type: "breakdown", ...machine.read().subject, duration: length.read() }),
  });
}

/** The time is added to the stop's present end. */
function prolong(row) {
  const { clock } = state.live;
  const length = lengthField(clock, "Longer by", { required: true });
  const build = (at) => {
    const now = Math.max(clock.now(), typeof at === "number" ? at : 0);
    const stop = everything(shown()).find(({ kind, id }) => kind === row.kind && id === row.id)?.downAt(now);
    return { type: "breakdown", ...row.subject, until: Math.max(now, stop?.end ?? now) + length.read() };
  };
  return eventForm({ title: `${row.id} is down for longer`, body: length.element, build });
}

/** Offers every machine that has broken down: one whose repair is overdue may no longer show as down. */
export function reportRepair(row) {
  const [rows, now] = [everything(state.live), state.live.clock.now()];
  const down = rows.filter((each) => each.downAt(now));
  const broken = rows.filter(
    (each) => each.id === row?.id || hasStopped(each, now),
  );
  const machine = rowSelect(broken.length ? broken : rows, row ?? (down.length === 1 ? down[0] : null));
  return eventForm({
    title: "Report a repair",
    body: [!broken.length && h("p.muted", "No machine is known to be down."), field("Machine", machine.select)],
    fact: true,
    build: () => ({ type: "repaired", ...machine.read().subject }),
  });
}

export function reportAbsence(chosen) {
  const { clock } = state.live;
  const { resources } = shown();
  const who = h(
    "select",
    resources.map(({ id }) => option(id)),
  );
  who.value = (chosen ?? resources.find(({ isPerson }) => isPerson) ?? resources[0]).id;
  const units = numberInput({ required: true, min: 0.01, value: 1 });
  const span = spanFields(clock, clock.now(), inUnits(480, clock));
  const offered = span.read().start;
  return eventForm({
    title: "Report an absence",
    body: [h("div.fields.wide", field("Who", who), field("How many", units)), span.element],
    build() {
      const { start, end: until } = span.read();
      return { type: "absence", resource: who.value, units: units.valueAsNumber, until, ...(start !== offered && { start }) };
    },
  });
}

function reportReturn(row) {
  const body = row.count > 1 && h("p.muted", "This ends all its absences that have begun.");
  return eventForm({ title: `${row.id} is back`, body, fact: true, build: () => ({ type: "repaired", ...row.subject }) });
}

function planMaintenance(row) {
  const { clock } = state.live;
  const quarter = inUnits(15, clock);
  const span = spanFields(
    clock,
    clock.dated ? clock.snap(clock.now() + quarter / 2, quarter) : clock.now(),
    inUnits(60, clock),
  );
  return eventForm({
    title: `Plan maintenance on ${row.id}`,
    body: span.element,
    build: () => ({ type: "maintenance", ...row.subject, ...span.read() }),
  });
}

function reportSlowdown(row) {
  const factor = numberInput({ required: true, min: 0.01, value: row.slowdown ?? 1.5 });
  const usual = { "Normal speed": 1, "A quarter longer": 1.25, "Half as long again": 1.5, "Twice as long": 2 };
  return eventForm({
    title: `${row.id} runs slower`,
    body: [
      field("Work takes this many times as long", factor, "It holds until you set the machine back to normal speed."),
      chips("Usual slowdowns", usual, (value) => (factor.value = value)),
    ],
    fact: true,
    build: () => ({ type: "slowdown", machine: row.id, factor: factor.valueAsNumber }),
  });
}

/** The start of the next closed hours, and up to two hours of them. A night is a likelier time for overtime than a break. */
function endOfShift(row, clock) {
  const closed = row.stops.filter((stop) => stop.kind === "closed" && stop.end > clock.now());
  const stop = closed.find(({ start, end }) => end - start > inUnits(60, clock)) ?? closed[0];
  const start = Math.max(stop?.start ?? 0, clock.now());
  return [start, Math.min(inUnits(120, clock), (stop?.end ?? Infinity) - start)];
}

export const hasShifts = (schedule) => everything(schedule).some((row) => row.calendar);

/** For one machine, or for all that share its shifts. A resource has overtime only with its calendar. */
export function planOvertime(chosen) {
  const { clock } = state.live;
  const rows = everything(shown()).filter((row) => row.calendar);
  const calendars = [...new Set(rows.map((row) => row.calendar))].map((calendar) => {
    const members = rows.filter((row) => row.calendar === calendar);
    return { label: `All ${members.length} on ${calendar}`, row: members[0], subject: { calendar } };
  });
  const machines = rows
    .filter((row) => row.kind === "machine")
    .map((row) => ({ label: row.id, row, subject: row.subject }));
  const choices = [...calendars, ...machines];
  const who = h(
    "select",
    choices.map(({ label }) => option(label)),
  );
  const isChosen = ({ subject }) =>
    chosen.kind === "machine" ? subject.machine === chosen.id : subject.calendar === chosen.calendar;
  who.selectedIndex = chosen ? choices.findIndex(isChosen) : 0;
  const from = () => endOfShift(choices[who.selectedIndex].row, clock);
  const span = spanFields(clock, ...from());
  who.onchange = () => span.moveTo(...from());
  return eventForm({
    title: "Add overtime",
    body: [field("Who works", who), span.element],
    build: () => ({ type: "overtime", ...choices[who.selectedIndex].subject, ...span.read() }),
  });
}

export function openMachine(row, near) {
  const { clock } = shown();
  const [now, isMachine] = [clock.now(), row.kind === "machine"];
  const [down, condition] = [row.downAt(now), describeCondition(row, clock, now)];
  const [wasDown, isAway] = [hasStopped(row, now), row.absentAt(now).length > 0];
  const size = row.isPerson ? `${row.count} ${row.count === 1 ? "person" : "people"}` : count(row.count, "unit");
  const what = isMachine ? `${row.stage} in ${row.factory}` : size;
  const use = (label, active) => [
    label,
    () => decide(label, { type: "shop_updated", shop: { machines: [{ id: row.id, active }] } }),
  ];
  return openSheet({
    title: row.id,
    near,
    body: h("p.muted", what, condition && [" · ", h(down ? "b.bad" : "b", condition)]),
    groups: {
      Report: [
        down && ["Repaired", () => reportRepair(row), "primary"],
        isAway && ["Back", () => reportReturn(row), "primary"],
        !isMachine && ["Absent", () => reportAbsence(row), row.isPerson && !isAway ? "primary" : ""],
        down ? ["Down for longer", () => prolong(row)] : !row.isPerson && ["Broke down", () => reportBreakdown(row), "primary"],
        !down && wasDown && ["Repaired", () => reportRepair(row)],
        isMachine && ["Runs slower", () => reportSlowdown(row)],
        row.slowdown && [
          "Normal speed again",
          () => decide("Normal speed again", { type: "slowdown", machine: row.id, factor: 1 }),
        ],
      ],
      Plan: [
        !row.isPerson && ["Maintenance", () => planMaintenance(row)],
        row.calendar && ["Overtime", () => planOvertime(row)],
        isMachine && (row.active ? use("Take out of use", false) : use("Put back in use", true)),
      ],
      Open: [
        isMachine && ["Its list", () => update({ view: "list", machine: row.id })],
        isMachine && ["Operator's page", () => location.assign(operatorPage(row.id))],
      ],
    },
  });
}
