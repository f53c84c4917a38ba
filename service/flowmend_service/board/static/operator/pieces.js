// Takes good and scrap pieces with a thumb.

import { h } from "../dom.js";
import { field, numberInput } from "../forms/dialog.js";
import { pieceCount } from "../plan/words.js";

function stepper(label, value, steps, changed) {
  const input = numberInput({ value, required: true, inputMode: "decimal", max: 1e9, oninput: changed });
  input.onfocus = () => input.select();
  const read = () => input.valueAsNumber || 0;
  const set = (count) => (input.value = Math.max(0, Number(count.toFixed(6))));
  const add = (by) => {
    set(read() + by);
    input.dispatchEvent(new Event("input", { bubbles: true }));
  };
  const button = (by, text = by < 0 ? `−${-by}` : `+${by}`) =>
    h("button", { type: "button", onclick: () => add(by), "aria-label": `${label} ${text}` }, text);
  const element = field(label, input);
  element.append(
    h(
      "div.steps",
      steps.map((by) => button(by)),
    ),
  );
  return { element, read, set };
}

/** The pieces of the stretch under way. At its end, all that are not scrap are offered as good. */
export function pieceFields(operation, clock, isDone) {
  const { lot, good: allGood, scrap: allScrap, booked = { good: 0, scrap: 0 } } = operation;
  const before = allGood + allScrap - booked.good - booked.scrap;
  let isOffered = isDone;
  const steps = lot >= 1000 ? [-100, -10, -1, 1, 10, 100] : lot > 10 ? [-10, -1, 1, 10] : [-1, 1];
  const sum = h("p.sum", { role: "status" });
  const good = stepper("Good", booked.good, steps, () => ((isOffered = false), show()));
  const scrap = stepper("Scrap", booked.scrap, steps, () => show());
  const total = () => Number((before + good.read() + scrap.read()).toFixed(6));

  function show() {
    if (isOffered) good.set(Math.max(booked.good, lot - before - scrap.read()));
    sum.textContent = `In all ${pieceCount(total())} of ${pieceCount(lot)}${before ? `, with ${pieceCount(before)} from before` : ""}`;
  }

  function doubt() {
    const [left, answers] = [lot - total(), [["Yes, that is right"]]];
    if (left < 0) return { text: `That is ${pieceCount(-left)} more than the order has. Is that right?`, answers };
    return isDone && left > 0 && { text: `That leaves ${pieceCount(left)} unmade. Is it done all the same?`, answers };
  }

  show();
  // It takes the dialog's first focus, which in a field would raise the phone's keyboard over the buttons.
  const since = h("p.muted", { tabIndex: -1, autofocus: true }, `Pieces made here since ${clock.time(operation.start)}`);
  return {
    element: h("div.pieces", since, good.element, scrap.element, sum),
    doubt,
    read: () => ({ good: good.read(), scrap: scrap.read() }),
  };
}
