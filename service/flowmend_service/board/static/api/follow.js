// Keeps the state in step with the service: picks a shop, follows its stream and starts over after any failure.

import { UNKNOWN_KEY } from "../forms/key.js";
import { Schedule } from "../plan/schedule.js";
import { state, update } from "../state.js";
import { ApiError, parse, requestJson, serviceTime, shopPath, storedKey } from "./http.js";
import { readStream } from "./stream.js";

const LONGEST_PAUSE_MS = 8000;
const NOTHING_SHOWN = {
  live: null,
  past: null,
  options: [],
  preview: null,
  before: null,
  job: null,
  done: null,
  history: [],
  toTell: null,
  atRisk: [],
  order: null,
};
const CHANGES_THE_SHOP = ["job_added", "job_updated", "shop_updated", "retract"];

let following = new AbortController();
let wanted = null;
let isSwitching = false;

/** Whether the shop on screen is about to give way to another. */
export const isLeaving = () => isSwitching;

/** Follows the given shop, by default the one last asked for. Without one, it follows the first. */
export async function follow(shopId = wanted) {
  wanted = shopId;
  isSwitching = shopId !== state.shopId;
  if (isSwitching && state.live) update({ problem: null, notice: null });
  following.abort();
  const { signal } = (following = new AbortController());
  let failures = 0;
  while (!signal.aborted) {
    try {
      await connect(signal, () => {
        failures = 0;
        update({ connection: "live", heardAt: serviceTime() });
      });
    } catch (error) {
      if (signal.aborted) return;
      if (error.status === 401) return lock();
      if (!(error instanceof ApiError)) console.warn(error);
      // One dropped stream is routine behind a proxy. A second failure in a row is worth an alarm.
      update({ connection: failures++ ? "stale" : "connecting" });
    }
    // The random part keeps a hundred screens from all returning at the same instant.
    const pause = state.live || failures ? Math.min(250 * 2 ** failures, LONGEST_PAUSE_MS) : 2000;
    await new Promise((resume) => setTimeout(resume, pause * (0.5 + Math.random() / 2)));
  }
}

function lock() {
  const problem = storedKey() && UNKNOWN_KEY;
  update({ ...NOTHING_SHOWN, problem, screen: "locked", connection: "connecting" });
}

async function connect(signal, onSign) {
  const shops = await listShops();
  signal.throwIfAborted();
  const shopId = [wanted, state.shopId].find((id) => shops.includes(id)) ?? shops[0];
  const asked = state.shopId ?? wanted;
  if (shopId && asked && shopId !== wanted && shopId !== asked) {
    update({ notice: `There is no shop named ${asked}, so this is ${shopId}.` });
  }
  if (shopId === undefined) {
    update({ ...NOTHING_SHOWN, shops, shopId: null, screen: "welcome" });
    return onSign();
  }
  const [shop, revision] = await Promise.all(["", "/schedule"].map((rest) => requestJson(shopPath(shopId, rest))));
  signal.throwIfAborted();
  const content = ({ events, operations, warnings, revision: number, at } = {}) =>
    JSON.stringify([number, at, events, warnings, operations]);
  const same = shopId === state.shopId && content(revision) === content(state.live?.revision);
  const replaced = shopId !== state.shopId || revision.revision <= state.live?.number;
  const live = same ? state.live : new Schedule(shop, revision);
  isSwitching = false;
  update({ ...(!same && replaced ? NOTHING_SHOWN : {}), shops, shopId, live, screen: "board" });
  await readStream(shopPath(shopId, "/stream"), {
    lastId: live.number,
    signal,
    onSign,
    onMessage: ({ name, data, reset }) => !name && (reset ? startOver : receive)(shopId, parse(data)), // "deleted" just ends the stream
  });
}

/** After a restore the numbers start again lower, and nothing that was known of the history holds. */
async function startOver(shopId, revision) {
  const live = new Schedule(await requestJson(shopPath(shopId)), revision);
  const notice = `The service went back to an earlier state, revision ${live.number}. Report again what is missing.`;
  if (shopId === state.shopId) update({ ...NOTHING_SHOWN, live, notice });
}

const listShops = async () => (await requestJson("v1/shops")).shops.map((shop) => shop.id);

/** No stream tells of new shops. A failure here is left to the stream to report. */
export async function refreshShops() {
  const shops = await listShops().catch(() => state.shops);
  if (shops.join("\n") !== state.shops.join("\n")) update({ shops });
}

/** Takes a revision from the stream or from the reply to an event, whichever comes first. */
export async function receive(shopId, revision) {
  const isNews = () => shopId === state.shopId && revision.revision > state.live?.number;
  if (!isNews()) return;
  // The shop is also put anew by a revision without events, and perhaps by one that we missed.
  const { events } = revision;
  const follows = revision.revision === state.live.number + 1;
  const same = follows && events.length > 0 && !events.some(({ type }) => CHANGES_THE_SHOP.includes(type));
  const shop = same ? state.live.shop : await requestJson(shopPath(shopId));
  if (isNews()) update({ live: new Schedule(shop, revision) });
}

export async function fetchRevision(number) {
  const { shopId, live } = state;
  if (number === live.number) return live;
  return new Schedule(live.shop, await requestJson(shopPath(shopId, `/revisions/${number}`)));
}
