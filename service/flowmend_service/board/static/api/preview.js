// An event is previewed with a dry run, and applied only to the revision that was previewed.

import { Schedule } from "../plan/schedule.js";
import { attempt, state, update } from "../state.js";
import { withKey } from "../forms/key.js";
import { receive } from "./follow.js";
import { requestJson, shopPath } from "./http.js";

// The service starts from a preview that it remembers, so it never applies a worse plan. It remembers for 10 min.
const TRUSTED_MS = 300_000;

// crypto.randomUUID needs HTTPS, which a plant's network may lack.
const newId = () => `board-${[...crypto.getRandomValues(new Uint32Array(3))].map((n) => n.toString(36)).join("")}`;

const post = (shopId, query, options) =>
  withKey(() => requestJson(shopPath(shopId, `/events${query}`), { method: "POST", ...options }));

/** The event must carry its `at`, so that applying it later means the same. */
export async function preview(event, note = null) {
  const { shopId, live } = state;
  const revision = await post(shopId, "?dry_run=true", { json: event });
  if (shopId !== state.shopId) return;
  const schedule = new Schedule(live.shop, revision);
  update({ preview: { schedule, event, note, id: newId(), madeAt: Date.now() }, past: null });
}

export const discard = () => update({ preview: null, problem: null });

export function apply() {
  const { shopId } = state;
  const pending = state.preview;
  return attempt("Applying…", async () => {
    // After a lost reply the event may already count. Then only sending it again, under its id, is safe.
    if (!pending.sent && Date.now() - pending.madeAt > TRUSTED_MS) {
      return preview(pending.event, "The preview had grown old and was made again. Check it, then apply.");
    }
    pending.sent = true;
    const headers = { "If-Match": `"${pending.schedule.number - 1}"`, "Idempotency-Key": pending.id };
    try {
      await receive(shopId, await post(shopId, "", { json: pending.event, headers }));
      update({ preview: null });
    } catch (error) {
      if (error.status !== 412) throw error;
      await preview(pending.event, "The schedule changed meanwhile, so this is a new preview. Check it, then apply.");
    }
  });
}
