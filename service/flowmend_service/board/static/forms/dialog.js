// Modal dialogs: a form that keeps what was typed until it succeeds, and a sheet of things to choose from.

import { fill, h } from "../dom.js";
import { messageOf } from "../state.js";

const GAP = 12;
const ECHO_MS = 500;

/** Resolves to the dialog's return value once it is closed. */
export function present(dialog) {
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue);
    };
  });
}

export const plainButton = (label, onclick, kind = "") => h(`button.${kind}`, { type: "button", onclick }, label);

/**
 * Resolves to whether the form was submitted. An error thrown by `submit` is shown in the form.
 * `doubt` may return a question to be answered first: `{text, answers}`, each answer a label and what to do before sending.
 */
export async function openDialog({ title, body, action, working = action, submit, doubt, cancel = "Cancel" }) {
  const problem = h("p.problem", { role: "alert", hidden: true });
  const question = h("div.question", { role: "alert", hidden: true });
  const confirm = h("button.primary", action);
  const leave = plainButton(cancel, () => dialog.close());
  const footer = h("footer", cancel && leave, confirm);
  const form = h("form", h("h2", title), body, question, problem, footer);
  const dialog = h("dialog", { "aria-label": title, tabIndex: -1 }, form);
  // What has been sent cannot be called back, so there is no way out until the answer has come.
  dialog.addEventListener("cancel", (event) => leave.disabled && event.preventDefault());
  dialog.addEventListener("keydown", (event) => event.key === "Escape" && leave.disabled && event.preventDefault());

  async function send() {
    Object.assign(confirm, { disabled: true, textContent: working });
    problem.hidden = question.hidden = leave.disabled = true;
    dialog.focus();
    try {
      await submit?.();
      dialog.close("submitted");
    } catch (error) {
      Object.assign(problem, { hidden: false, textContent: messageOf(error) });
      Object.assign(confirm, { disabled: false, textContent: action });
      leave.disabled = false;
      confirm.focus();
      problem.scrollIntoView({ block: "center" });
    }
  }

  form.oninput = ({ target }) => {
    question.hidden = true;
    if (!target.closest("details")) problem.hidden = true; // What is folded away is filled in from the message.
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    const asked = doubt?.();
    if (!asked) return send();
    const answer = ([label, first]) => plainButton(label, () => (first?.(), form.reportValidity() && send()));
    fill(question, h("p", asked.text), h("div.chips", asked.answers.map(answer)));
    question.hidden = false;
    question.scrollIntoView({ block: "center" });
  };
  return (await present(dialog)) === "submitted";
}

/** `groups` maps a heading to `[label, action, kind]`s. The sheet opens beside `near`, a place on the page, if there is room. */
export async function openSheet({ title, mark, body, groups, near }) {
  const actions = [];
  const choice = ([label, action, kind]) => {
    const index = actions.push(action) - 1;
    return plainButton(label, () => dialog.close(String(index)), kind);
  };
  const section = ([heading, choices]) =>
    choices.some(Boolean) && h("section", heading && h("h3", heading), h("div.grid", choices.filter(Boolean).map(choice)));
  const close = h("button.close", { type: "button", "aria-label": "Close", onclick: () => dialog.close() }, "✕");
  const content = h("div", h("header", h("h2", mark, title), close), body, Object.entries(groups).map(section));
  const dialog = h("dialog.sheet", { "aria-label": title }, content);
  // The tap that opened the sheet is followed by a click on whatever now lies under the finger.
  let isEcho = true;
  dialog.onpointerdown = () => (isEcho = false);
  setTimeout(dialog.onpointerdown, ECHO_MS);
  dialog.addEventListener("click", (event) => event.detail && isEcho && event.stopImmediatePropagation(), true);
  dialog.onclick = ({ target }) => target === dialog && dialog.close();
  const closed = present(dialog);
  dialog.querySelector(".grid button")?.focus({ preventScroll: true });
  if (near && matchMedia("(min-width: 601px)").matches) place(dialog, near);
  const chosen = await closed;
  if (chosen) await actions[chosen]();
}

function place(dialog, { x, y, width: across = 0 }) {
  dialog.classList.add("placed");
  const { offsetWidth: width, offsetHeight: height } = dialog;
  const left = x + across + 2 * GAP + width < innerWidth ? x + across + GAP : x - GAP - width;
  dialog.style.left = `${Math.max(GAP, left)}px`;
  dialog.style.top = `${Math.max(GAP, Math.min(y - height / 3, innerHeight - height - GAP))}px`;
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

/** Buttons that each fill in a usual value, from `{label: value}`. */
export function chips(name, values, choose) {
  const buttons = Object.entries(values).map(([label, value]) => plainButton(label, () => choose(value)));
  return h("div.chips", { role: "group", "aria-label": name }, buttons);
}
