// Events are previewed with a dry run, and its token applies just that plan. Two previews can stand side by side.

import { samePlan } from "../plan/outcome.js";
import { Schedule } from "../plan/schedule.js";
import { headline, isRoutine } from "../plan/words.js";
import { attempt, state, update, watch } from "../state.js";
import { mayHaveCounted, newId, postEvents, postOnce, postSurely } from "./events.js";
import { fetchRevision, receive } from "./follow.js";
import { loadHistory } from "./history.js";

const TRIES = 3;
const REMADE = "The plan changed meanwhile, or the preview grew old, so this is a new one. Check it, then apply.";

/**
 * `waiting` asks for the plain right shift. The events carry their `at`, so that applying them later means the same.
 * With the token of an earlier preview as `like`, there is no search: its sequences are laid over the present plan.
 */
async function dryRun({ events, waiting = false }, { note = null, like } = {}) {
  const { shopId, live } = state;
  const query = { dry_run: true, ...(like ? { preview: like } : waiting && { algorithm: "right-shift" }) };
  const revision = await postEvents(shopId, live, events, { query });
  const base = revision.revision === live.number + 1 ? live : await fetchRevision(revision.revision - 1);
  if (shopId !== state.shopId) throw new Error("Another shop is on screen now.");
  const [token, hasShifted] = [revision.preview, Object.keys(revision.shifted ?? {}).length > 0];
  return { schedule: new Schedule(base.shop, revision), base, events, waiting, note, token, hasShifted, id: newId() };
}

const isOvertaken = ({ status }) => status === 409;

/** The option on the present plan. After routine reports it stays as it was, if its dates do; otherwise it is made anew. */
async function renew(option) {
  const kept = await dryRun(option, { note: REMADE, like: option.token }).catch((error) => {
    if (!isOvertaken(error)) throw error;
  });
  const [from, to] = [option.base.number, kept?.base.number];
  if (to > state.history[0].revision) await loadHistory();
  const reports = state.history.filter(({ revision, events }) => revision > from && revision <= to && isRoutine(events));
  // Sequences that no longer give the dates shown may be a poor plan now.
  return reports.length === to - from && !kept.hasShifted ? { ...kept, isKept: true } : dryRun(option, { note: REMADE });
}

/** Shows what the events would do. A preview that is on screen stays, as the other option. */
export async function preview(events, { waiting } = {}) {
  const other = state.preview;
  const made = await dryRun({ events, waiting });
  // Options can only be compared from the same plan.
  const first = other && other.base.number !== made.base.number ? await renew(other) : other;
  update({ options: first ? [first, made] : [made], preview: made, past: null, job: null, done: null, problem: null });
}

export const describeOption = ({ events, waiting }) => headline(events) + (waiting ? ", just waiting" : "");

export const discard = () => update({ options: [], preview: null, problem: null });

const applied = (option) =>
  update({ options: [], preview: null, problem: null, done: { text: `Applied. ${describeOption(option)}.`, id: option.id } });

// An Apply that got no reply may turn up in the history.
let unanswered = null;
watch("history busy", () => {
  const isOpen = !state.busy && state.options.includes(unanswered);
  if (isOpen && state.history.some(({ event_id }) => event_id === unanswered.id)) applied(unanswered);
});
watch("live connection problem", () => state.options.includes(unanswered) && loadHistory().catch(() => {}));

async function commit(option) {
  const { shopId } = state;
  const { events, id, token, base } = option;
  await receive(shopId, await postSurely(shopId, base, events, { id, query: { preview: token } }));
  applied(option);
}

/** On a floor that reports all the time, a preview is soon overtaken by news that changes nothing in it. */
export function apply(chosen) {
  return attempt("Applying…", async () => {
    let option = chosen;
    for (let tries = 0; tries < TRIES; tries++) {
      try {
        return await commit(option);
      } catch (error) {
        if (mayHaveCounted(error)) unanswered = option;
        if (!isOvertaken(error)) throw error;
      }
      const [old, again] = [option, await renew(option)];
      update({ options: state.options.map((each) => (each === old ? again : each)), preview: (option = again) });
      if (!again.isKept || !samePlan(chosen.schedule, again.schedule)) break;
    }
    const options = await Promise.all(state.options.map((each) => (each === option ? each : renew(each))));
    update({ options });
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
