// Asks the service what no single revision says: whom to tell, which orders are at risk, and why one waits.

import { withKey } from "../forms/key.js";
import { state, update, watch } from "../state.js";
import { requestJson, shopPath } from "./http.js";

const AT_RISK = 100;
const TICKS_TO_REREAD = 6;

/** Keeps `state[name]` up to date with one request at a time. After a failure it stays, until the next try. */
function keep(name, ask) {
  let [isAsking, isOutdated] = [false, false];
  return async () => {
    isOutdated = true;
    if (isAsking) return;
    isAsking = true;
    while (isOutdated && state.live) {
      isOutdated = false;
      const [{ shopId }, had] = [state, state[name]];
      const answer = await ask(shopId).catch(() => had);
      const isNews = JSON.stringify(answer) !== JSON.stringify(had);
      if (isNews && shopId === state.shopId && state[name] === had) update({ [name]: answer });
    }
    isAsking = false;
  };
}

export async function fetchInstructions(shopId, machine) {
  const query = machine ? `?${new URLSearchParams({ machine })}` : "";
  return (await requestJson(shopPath(shopId, `/instructions${query}`))).instructions;
}

/** With `machine`, only its instructions are kept. */
export async function markTold(ids, machine) {
  const { shopId } = state;
  for (const id of ids) {
    const { instructions } = await withKey(() =>
      requestJson(shopPath(shopId, `/instructions/${id}/told`), { method: "POST" }),
    ).catch((error) => {
      throw error.status === 404 ? new Error("That instruction has changed meanwhile. Look at the list again.") : error;
    });
    if (shopId === state.shopId) update({ toTell: machine ? await fetchInstructions(shopId, machine) : instructions });
  }
}

export function startQuestions() {
  const atRisk = keep("atRisk", async (id) => (await requestJson(shopPath(id, `/jobs?risk=only&limit=${AT_RISK}`))).jobs);
  const order = keep("order", async (id) =>
    state.job === null ? null : requestJson(shopPath(id, `/jobs/${encodeURIComponent(state.job)}`)),
  );
  watch("live tick", keep("toTell", fetchInstructions)); // another screen may have told one
  watch("live job", order);
  watch("live", atRisk);
  watch("tick", () => state.tick % TICKS_TO_REREAD || atRisk());
}
