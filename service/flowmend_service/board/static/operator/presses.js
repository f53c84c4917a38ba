// What this device has reported. A press is written down before it is sent, so a lost reply or a reload loses nothing.
//
// A press is `{id, text, sentAt, fate}`, perhaps with `warnings`, the `stretch` of work that it is about, and the ids
// that it `undoes`. Its fate is unknown, waiting (for a worker), counted, refused or lost (the service does not have it).

import { mayHaveCounted, newId, postEvents } from "../api/events.js";
import { requestJson, serviceTime, shopPath } from "../api/http.js";
import { plain } from "../plan/plain.js";
import { state, update } from "../state.js";

const KEPT = 20;
const KEPT_MS = 12 * 3_600_000;
const STRAY_MS = 120_000; // for so long, a press that seems lost may still be on its way

const place = () => `flowmend.presses\n${state.shopId}\n${state.machine}`;
const age = ({ sentAt }) => serviceTime() - sentAt;
const stored = () => JSON.parse(localStorage.getItem(place()) ?? "[]").filter((press) => age(press) < KEPT_MS);

export const loadPresses = () => update({ presses: stored() });

function keep(presses) {
  localStorage.setItem(place(), JSON.stringify(presses.slice(0, KEPT)));
  loadPresses();
}

export const amend = ({ id }, changes) => keep(stored().map((each) => (each.id === id ? { ...each, ...changes } : each)));

export const isOpen = ({ fate }) => fate === "unknown" || fate === "waiting";

/** The reports that count and have not been undone, newest first. */
export function standingPresses() {
  const counted = state.presses.filter(({ fate }) => fate === "counted");
  const undone = new Set(counted.flatMap(({ undoes }) => undoes ?? []));
  return counted.filter(({ id, undoes }) => !undoes && !undone.has(id));
}

let sending = null;

/** The list is read before the press counts as settled, so that no button offers what has just been done. */
async function count(press, { warnings }, refresh) {
  await refresh(true);
  amend(press, { fate: "counted", warnings: warnings.map((warning) => plain(warning, state.live)) });
}

/** Throws if the service refuses. Whatever else goes wrong is left to `settle`. */
export async function send(events, about, refresh) {
  const press = { ...about, id: (sending = newId()), sentAt: serviceTime(), fate: "unknown" };
  keep([press, ...stored()]);
  try {
    const reply = await postEvents(state.shopId, state.live, events, { id: press.id, minimal: true }).catch((error) => {
      if (mayHaveCounted(error)) return null;
      keep(stored().filter(({ id }) => id !== press.id));
      throw error;
    });
    await (reply ? count(press, reply, refresh) : lookUp(press, refresh)).catch(() => update({ connection: "stale" }));
  } finally {
    sending = null;
  }
}

async function lookUp(press, refresh) {
  const { shopId, machine } = state;
  const entry = await requestJson(shopPath(shopId, `/events/${press.id}`)).catch((error) => {
    if (error.status !== 404) throw error;
  });
  if (entry?.state !== "applied")
    return amend(press, { fate: { pending: "waiting", failed: "refused" }[entry?.state] ?? "lost" });
  const path = shopPath(shopId, `/revisions/${entry.revision}?${new URLSearchParams({ machine })}`);
  return count(press, await requestJson(path).catch(() => ({ warnings: [] })), refresh);
}

/** Asks the service what became of the presses that got no reply. */
export async function settle(refresh) {
  const isInDoubt = (press) => isOpen(press) || (press.fate === "lost" && age(press) < STRAY_MS);
  for (const press of stored().filter((each) => isInDoubt(each) && each.id !== sending)) await lookUp(press, refresh);
}
