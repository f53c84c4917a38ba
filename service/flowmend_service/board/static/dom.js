// Builds elements. Strings only ever become text nodes, so a name such as <b>x</b> stays text.

export const $ = (id) => document.getElementById(id);

const written = new WeakMap();
const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `h("p.muted", {title: "…"}, "text", child)`. The properties are optional; empty children are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  const properties = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(properties)) {
    if (name === "role" || name.includes("-")) element.setAttribute(name, value);
    else element[name] = value;
  }
  element.append(...present(children));
  return element;
}

/** Replaces the children. The keyboard focus returns to the element with the same `data-key`. */
export function fill(element, ...children) {
  const key = element.contains(document.activeElement) && document.activeElement.dataset.key;
  element.replaceChildren(...present(children));
  if (key) element.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

export const option = (value, label = value) => h("option", { value }, label);

export function swatch(colour) {
  const element = h("span.swatch");
  element.style.background = colour;
  return element;
}

/** One of the chart's small signs, from its outline in a square of 16. */
export function icon(outline) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", "0 0 16 16");
  svg.setAttribute("aria-hidden", true);
  path.setAttribute("d", outline);
  svg.append(path);
  return svg;
}

/** Fills only if the content differs: a screen reader loses its place, and a finger its button, in what is put back. */
export function refill(element, ...children) {
  const content = present(children);
  const text = content.map((child) => child.outerHTML ?? child).join();
  if (text !== written.get(element)) fill(element, content);
  written.set(element, text);
}

export function table(selector, headings, rows) {
  const head = h(
    "tr",
    headings.map((heading) => h("th", { scope: "col" }, heading)),
  );
  return h(selector, h("thead", head), h("tbody", rows));
}

/** A row of buttons of which one is pressed. Returns the function that shows which. */
export function segments(element, choose) {
  const buttons = [...element.querySelectorAll("button")];
  for (const button of buttons) button.onclick = () => choose(button.value);
  return (value) => buttons.forEach((button) => button.setAttribute("aria-pressed", button.value === value));
}
