// Keeps one machine's schedule up to date. A phone sleeps and roams, so this asks again and again and holds no stream.

import { ApiError, request, requestJson, serviceTime, shopPath } from "../api/http.js";
import { withKey } from "../forms/key.js";
import { Schedule } from "../plan/schedule.js";
import { state, update } from "../state.js";

const POLL_MS = 4000;
const POLLS_TO_REREAD = 15; // a new due date, for one, changes no list
const PATIENCE_MS = 10_000;

let tag = null;

const jobsOf = (shop) => new Set(shop.jobs.map((job) => job.id));

/** If the machine's state or list has changed, reads its schedule, which also has due dates, stops and instructions. */
export async function refresh(isSure = false) {
  const { shopId, machine, live } = state;
  const headers = tag && !isSure ? { "If-None-Match": tag } : {};
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const answer = await request(shopPath(shopId, `/machines/${encodeURIComponent(machine)}`), { headers, signal });
  if (answer.status !== 304) {
    const revision = await requestJson(shopPath(shopId, `/schedule?${new URLSearchParams({ machine })}`));
    const known = live && jobsOf(live.shop);
    const isKnown =
      known &&
      revision.operations.every(({ job }) => known.has(job)) &&
      revision.events.every(({ type }) => type !== "shop_updated");
    const shop = isKnown ? live.shop : await requestJson(shopPath(shopId));
    // A slow poll must not put back what a report has just replaced.
    if (state.live === live || revision.revision >= state.live.number) {
      tag = answer.headers.get("ETag");
      const instructions = (revision.instructions ?? []).filter(
        (each) => each.machine === machine && each.kind !== "transfer",
      );
      const given = instructions.length ? [{ revision: revision.revision, instructions }] : state.given;
      update({ live: new Schedule(shop, revision), given });
    }
  }
  update({ connection: "live", heardAt: serviceTime() });
}

/** Without a machine, the page offers the shop's machines to choose from. */
async function offerMachines() {
  const shopId = state.shopId ?? (await requestJson("v1/shops")).shops[0]?.id;
  if (shopId === undefined) throw new ApiError(404, "There is no shop yet.");
  update({ shopId, shops: [await requestJson(shopPath(shopId))] });
}

export async function follow(shopId, machine) {
  update({ shopId, machine });
  let failures = 0;
  for (;;) {
    try {
      await withKey(shopId && machine ? refresh : offerMachines);
      if (!state.live) return update({ problem: null, connection: "live" });
      failures = 0;
    } catch (error) {
      if (error.status === 401) return update({ problem: "This page needs a key. Load it again to enter one." });
      if (error.status === 404) update({ live: null, problem: error.message });
      else if (failures++ || !state.live) update({ connection: "stale" });
    }
    if (!state.live || state.tick % POLLS_TO_REREAD === POLLS_TO_REREAD - 1) tag = null;
    update({ tick: state.tick + 1 });
    await new Promise((resume) => {
      setTimeout(resume, POLL_MS);
      document.onvisibilitychange = resume;
    });
  }
}
