// Keeps one machine's schedule up to date. A phone sleeps and roams, so this asks again and again and holds no stream.

import { ApiError, request, requestJson, serviceTime, shopPath } from "../api/http.js";
import { fetchInstructions } from "../api/questions.js";
import { askKey } from "../forms/key.js";
import { Schedule, keyOf } from "../plan/schedule.js";
import { state, update } from "../state.js";
import { loadPresses, settle } from "./presses.js";

const POLL_MS = 4000;
const POLLS_TO_REREAD = 15; // a new due date, for one, changes no list
const PATIENCE_MS = 10_000;

let tag = null;
let wake = null;

/** The machine's list knows of pieces and of lots on two machines. The revision has due dates and stops. */
async function read(list) {
  const { shopId, machine, live } = state;
  const revision = await requestJson(shopPath(shopId, `/revisions/${list.revision}?${new URLSearchParams({ machine })}`));
  const known = new Set(live?.shop.jobs.map((job) => job.id));
  const isKnown =
    live && revision.jobs.every(({ id }) => known.has(id)) && revision.events.every(({ type }) => type !== "shop_updated");
  const shop = isKnown ? live.shop : await requestJson(shopPath(shopId));
  const operations = new Map([...revision.operations, ...list.operations].map((each) => [keyOf(each), each]));
  return new Schedule(shop, { ...revision, operations: [...operations.values()] });
}

export async function refresh(isSure = false) {
  const { shopId, machine, live: before } = state;
  const headers = tag && !isSure ? { "If-None-Match": tag } : {};
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const answer = await request(shopPath(shopId, `/machines/${encodeURIComponent(machine)}`), { headers, signal });
  const reading = answer.status !== 304 && answer.json().then(read);
  const [live, toTell] = await Promise.all([reading, fetchInstructions(shopId, machine)]);
  // A slow poll must not put back what a report has just replaced.
  if (live && (state.live === before || live.number >= state.live?.number)) {
    tag = answer.headers.get("ETag");
    update({ live, toTell });
  } else if (state.live === before && JSON.stringify(toTell) !== JSON.stringify(state.toTell)) update({ toTell });
  update({ connection: "live", heardAt: serviceTime(), missing: null });
}

/** What the address leaves open: the shop, unless there is only one, and then the machine. */
async function complete() {
  const shops = state.shopId ? [state.shopId] : (await requestJson("v1/shops")).shops.map(({ id }) => id);
  if (!shops.length) throw new ApiError(404);
  if (shops.length > 1) return update({ connection: "live", missing: null, choice: { shops } });
  update({ shopId: shops[0] });
  if (state.machine) return;
  const { machines } = await requestJson(shopPath(state.shopId));
  update({ connection: "live", missing: null, choice: { machines } });
}

function describeMissing({ shopId, machine }) {
  if (!shopId) return "There is no shop yet.";
  return machine ? `There is no machine ${machine} in a shop named ${shopId}.` : `There is no shop named ${shopId}.`;
}

export async function enterKey() {
  if (await askKey("This page needs a key. Ask whoever runs Flowmend for one.", () => {})) wake();
}

export async function follow(shopId, machine) {
  update({ shopId, machine });
  let failures = 0;
  document.onvisibilitychange = () => wake?.();
  for (;;) {
    try {
      if (!state.shopId || !machine) await complete();
      if (state.choice) return;
      loadPresses();
      await settle(refresh);
      await refresh();
      failures = 0;
    } catch (error) {
      if (error.status === 401) {
        if (state.connection !== "locked" && !document.querySelector("dialog")) enterKey();
        update({ connection: "locked" });
      } else if (error.status === 404) update({ live: null, connection: "live", missing: describeMissing(state) });
      else if (failures++ || !state.live) update({ connection: "stale" });
    }
    if (!state.live || state.tick % POLLS_TO_REREAD === POLLS_TO_REREAD - 1) tag = null;
    update({ tick: state.tick + 1 });
    await new Promise((resume) => setTimeout((wake = resume), POLL_MS));
  }
}
