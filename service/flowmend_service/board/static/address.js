// Keeps the view in the address, so that a wall screen or a machine's tablet can bookmark its own.

import { follow } from "./api/follow.js";
import { state, update, watch } from "./state.js";

const preferredTheme = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
const DEFAULTS = {
  view: "chart",
  colour: "job",
  theme: preferredTheme,
  factory: "",
  stage: "",
  machine: "",
  search: "",
  late: "",
  status: "",
  from: "",
  to: "",
};
const CHOICES = { view: ["chart", "list", "orders", "report"], colour: ["job", "set"], theme: ["light", "dark"], late: ["only"] };

function read() {
  const given = new URLSearchParams(location.hash.slice(1));
  const valid = (name) => given.has(name) && (CHOICES[name]?.includes(given.get(name)) ?? true);
  if (!state.live || given.get("shop") !== state.shopId) follow(given.get("shop"));
  update(Object.fromEntries(Object.keys(DEFAULTS).map((name) => [name, valid(name) ? given.get(name) : DEFAULTS[name]])));
}

function write() {
  if (!state.shopId) return;
  const chosen = Object.keys(DEFAULTS).filter((name) => state[name] !== DEFAULTS[name]);
  history.replaceState(null, "", `#${new URLSearchParams([["shop", state.shopId], ...chosen.map((n) => [n, state[n]])])}`);
}

export function startFromAddress() {
  watch(`shopId ${Object.keys(DEFAULTS).join(" ")}`, write);
  addEventListener("hashchange", read);
  read();
}
