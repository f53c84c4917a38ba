// Fields for times and lengths of time.

import { h } from "../dom.js";
import { chips, field, numberInput } from "./dialog.js";

const AHEAD_MS = 300_000; // how far ahead a live shop lets an event be dated

export const USUAL_MINUTES = { "15 min": 15, "30 min": 30, "1 h": 60, "2 h": 120, "4 h": 240, "8 h": 480 };

export const inUnits = (minutes, clock) => (minutes * 60_000) / clock.unitMs;

/** A point in the shop's time. The service reads a local time in the shop's zone, whatever the browser's is. */
export function timeField(clock, label, { value, hint, required = true } = {}) {
  const step = clock.unit === "second" ? 1 : 60;
  const input = clock.dated
    ? h("input", { type: "datetime-local", step, max: "9000-01-01T00:00", required })
    : numberInput({ required });
  const set = (t) => (input.value = clock.dated ? clock.local(t).slice(0, step === 1 ? 19 : 16) : Number(t.toFixed(6)));
  if (value !== undefined) set(value);
  return {
    input,
    set,
    element: field(clock.dated ? label : `${label} (${clock.unit})`, input, hint),
    read: () => (input.value === "" ? undefined : clock.dated ? input.value : input.valueAsNumber),
    time: () => (clock.dated ? clock.parse(input.value) : input.valueAsNumber),
  };
}

/** Asked in minutes wherever there is a wall clock. */
export function lengthField(clock, label, properties = {}) {
  const unit = clock.dated && clock.unit !== "second" ? inUnits(1, clock) : 1;
  const input = numberInput(properties);
  const usual = chips("Usual times", USUAL_MINUTES, (minutes) => (input.value = inUnits(minutes, clock) / unit));
  return {
    element: [field(`${label} (${unit === 1 ? clock.unit : "minute"}s)`, input), usual],
    read: () => (input.value === "" ? undefined : input.valueAsNumber * unit),
  };
}

/** From and until. The end keeps its distance when the start is changed. */
export function spanFields(clock, from, length) {
  const [start, end] = [timeField(clock, "From", { value: from }), timeField(clock, "Until", { value: from + length })];
  const last = (newLength) => start.input.value && end.set(start.time() + (length = newLength));
  start.input.oninput = () => last(length);
  end.input.oninput = () => start.input.value && end.input.value && (length = Math.max(0, end.time() - start.time()));
  return {
    element: [
      h("div.fields.wide", start.element, end.element),
      chips("Usual lengths", USUAL_MINUTES, (usual) => last(inUnits(usual, clock))),
    ],
    read: () => ({ start: start.read(), end: end.read() }),
    moveTo: (t, newLength) => (start.set(t), last(newLength)),
  };
}

/** When an event happens. Left as it is, that is the moment of sending. `doubt` is for `openDialog`. */
export function whenField(schedule) {
  const { clock, revision, end } = schedule;
  const when = timeField(clock, "When", { value: clock.now(), hint: clock.dated && `${clock.place} time` });
  const offered = when.input.value;
  const isNow = () => when.input.value === offered;
  const useNow = [
    `No, use ${clock.dated ? "the present time" : clock.fullTime(clock.now())}`,
    () => (when.input.value = offered),
  ];

  function doubt() {
    const t = isNow() ? clock.now() : when.time();
    const ahead = t - clock.now();
    const goOn = ["Yes, that time is right"];
    if (clock.dated && ahead * clock.unitMs > AHEAD_MS) {
      const future = `${clock.date(t)} is ${clock.duration(ahead)} from now.`;
      if (!revision.live)
        return { text: `${future} The plan would move on to then. Is that right?`, answers: [useNow, goOn] };
      const text = `${future} Only what has happened can be reported; a stop still to come is maintenance. Did you mean now?`;
      return { text, answers: [["Yes, use the present time", useNow[1]]] };
    }
    if (revision.live || schedule.byReports || t <= end || schedule.at >= end || !schedule.operations.length) return null;
    const text = `By ${clock.date(t)} all planned work is over, and would count as done. Is that right?`;
    return { text, answers: isNow() ? [goOn] : [useNow, goOn] };
  }

  return { element: when.element, doubt, read: () => (isNow() ? clock.stamp(clock.now()) : when.read()) };
}
