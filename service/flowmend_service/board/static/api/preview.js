// Events are previewed with a dry run, and its token applies just that plan. Two previews can stand side by side.

import { samePlan } from "../plan/outcome.js";
import { Schedule } from "../plan/schedule.js";
import { headline, isRoutine } from "../plan/words.js";
import { attempt, state, update } from "../state.js";
import { newId, postEvents, postOnce } from "./events.js";
import { fetchRevision, receive } from "./follow.js";

const REMADE = "The plan changed meanwhile, or the preview grew old, so this is a new one. Check it, then apply.";

/** `waiting` asks for the plain right shift. The events carry their `at`, so that applying them later means the same. */
async function dryRun({ events, waiting = false }, note = null) {
  const { shopId, live } = state;
  const query = { dry_run: true, ...(waiting && { algorithm: "right-shift" }) };
  const revision = await postEvents(shopId, live, events, { query });
  const base = revision.revision === live.number + 1 ? live : await fetchRevision(revision.revision - 1);
  if (shopId !== state.shopId) throw new Error("Another shop is on screen now.");
  return { schedule: new Schedule(base.shop, revision), base, events, waiting, note, token: revision.preview, id: newId() };
}

/** Shows what the events would do. A preview that is on screen stays, as the other option. */
export async function preview(events, { waiting } = {}) {
  const other = state.preview;
  const made = await dryRun({ events, waiting });
  // Options can only be compared from the same plan.
  const isOvertaken = other && other.base.number !== made.base.number;
  const first = isOvertaken ? await dryRun(other) : other;
  update({ options: first ? [first, made] : [made], preview: made, past: null, job: null, done: null, problem: null });
}

export const describeOption = ({ schedule, waiting }) => headline(schedule.revision.events) + (waiting ? ", just waiting" : "");

export const discard = () => update({ options: [], preview: null, problem: null });

async function commit(option) {
  const { shopId } = state;
  const { events, id, token, base } = option;
  const condition = token ? { query: { preview: token } } : { headers: { "If-Match": `"${base.number}"` } };
  await receive(shopId, await postEvents(shopId, base, events, { id, ...condition }));
  update({ options: [], preview: null, done: { text: `Applied. ${describeOption(option)}.`, id } });
}

const isOvertaken = ({ status }) => status === 409 || status === 412;

export function apply(option) {
  return attempt("Applying…", async () => {
    try {
      return await commit(option);
    } catch (error) {
      if (!isOvertaken(error)) throw error;
    }
    const again = await dryRun(option, REMADE);
    // On a floor that reports all the time, a preview is soon overtaken by news that changes nothing in it.
    const since = state.history.filter(({ revision }) => revision > option.base.number && revision <= again.base.number);
    const isQuiet = since.length === again.base.number - option.base.number && since.every(({ events }) => isRoutine(events));
    const swap = (options) => update({ options, preview: again });
    if (isQuiet && samePlan(option.schedule, again.schedule)) {
      swap(state.options.map((each) => (each === option ? again : each)));
      return commit(again).catch((error) => isOvertaken(error) || Promise.reject(error));
    }
    swap(await Promise.all(state.options.map((each) => (each === option ? again : dryRun(each, REMADE)))));
  });
}

/** For news that needs no decision, such as a start. */
export async function report(events) {
  const { shopId, live } = state;
  const { revision, id } = await postOnce(shopId, live, events);
  await receive(shopId, revision);
  const isUndo = events[0].type === "retract";
  update({ job: null, past: null, done: isUndo ? { text: "Undone." } : { text: `${headline(revision.events)}.`, id } });
}
