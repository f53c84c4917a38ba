// A modal form that stays open, with what was typed, until it succeeds or is cancelled.

import { h } from "../dom.js";

/** Resolves to whether the form was submitted. An error thrown by `submit` is shown in the form. */
export function openDialog({ title, body, action, working = action, submit }) {
  const problem = h("p.problem", { role: "alert", hidden: true });
  const confirm = h("button.primary", action);
  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const form = h("form", h("h2", title), body, problem, h("footer", cancel, confirm));
  const dialog = h("dialog", { "aria-label": title }, form);

  form.onsubmit = async (event) => {
    event.preventDefault();
    Object.assign(confirm, { disabled: true, textContent: working });
    problem.hidden = true;
    try {
      await submit();
      dialog.close("submitted");
    } catch (error) {
      Object.assign(problem, { hidden: false, textContent: error.message });
      Object.assign(confirm, { disabled: false, textContent: action });
      confirm.focus();
    }
  };
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "submitted");
    };
  });
}

let fields = 0;

export function field(label, control, hint) {
  control.id = `field-${++fields}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  const note = hint && h("small", { id: `${control.id}-hint` }, hint);
  return h("div.field", h("label", { htmlFor: control.id }, label), control, note);
}

export const checkbox = (label, control) => h("label.check", Object.assign(control, { type: "checkbox" }), label);

export const numberInput = (properties) => h("input", { type: "number", min: 0, step: "any", ...properties });

/** A point in the shop's time. The service reads a local time in the shop's zone, whatever the browser's is. */
export function timeInput(clock) {
  const input = clock.dated ? h("input", { type: "datetime-local" }) : numberInput();
  const read = () => (input.value === "" ? undefined : clock.dated ? input.value : input.valueAsNumber);
  return { input, read };
}

/** When an event happens. Left as it is, that is the moment of asking for the preview. */
export function whenField(clock) {
  const { input, read } = timeInput(clock);
  const offered = clock.dated ? clock.local(clock.now()).slice(0, 16) : String(clock.now());
  Object.assign(input, { value: offered, required: true });
  const present = () => (clock.now() === clock.at ? clock.at : clock.timestamp(clock.now()));
  return {
    element: field(clock.dated ? "When" : `At ${clock.unit}`, input, clock.dated && `${clock.zone} time`),
    read: () => (input.value === offered ? present() : read()),
  };
}
