// Whom to tell what, most urgent first. Material that must change factory stands above all else.

import { markTold } from "../api/questions.js";
import { $, h, refill } from "../dom.js";
import { plain } from "../plan/plain.js";
import { addressee, orderIn } from "../plan/words.js";
import { attempt, nowIn, shown, state, update, watch, watchShown } from "../state.js";

const FIRST = 8; // machines listed before "Show all"
let showsAll = false;

// What this screen has just ticked keeps its place until the next revision, so that no box slides under the finger.
let ticked = [];

async function tick(instructions) {
  const all = instructionsOf(state.live);
  const own = instructions.map((instruction) => ({ instruction, place: all.findIndex(({ id }) => id === instruction.id) }));
  ticked = [...ticked, ...own].sort((a, b) => a.place - b.place);
  await attempt(null, () =>
    markTold(instructions.map(({ id }) => id)).catch((error) => {
      ticked = ticked.filter((each) => !own.includes(each));
      throw error;
    }),
  );
  if (shown()) render(shown());
}

const isTicked = (id) => ticked.some(({ instruction }) => instruction.id === id);

/** A preview and an earlier revision show their own. The live plan shows all that still stand. */
function instructionsOf(schedule) {
  if (schedule !== state.live) return schedule.instructions.map((instruction, n) => ({ ...instruction, id: String(n) }));
  const all = (state.toTell ?? []).filter(({ id }) => !isTicked(id));
  for (const { instruction, place } of ticked) all.splice(place, 0, instruction);
  return all;
}

/** The service's sentence without its machine, with the order to run or to take off in bold. */
function whatToRun(instruction, schedule) {
  const { kind, next, replaces } = instruction;
  const words = plain(orderIn(instruction), schedule);
  const job = (kind === "stop" ? replaces : next)?.job;
  const verb = ["run ", "take ", "start ", "carry on with ", "pause ", "hand "].find((each) => words.startsWith(each + job));
  if (!verb) return words;
  return [verb, h(kind === "stop" ? "b.bad" : "b", job), words.slice((verb + job).length)];
}

function deadline({ by }, schedule) {
  const isUrgent = (by - nowIn(schedule)) * schedule.clock.unitMs < 60_000;
  return h(isUrgent ? "span.when.now" : "span.when", isUrgent ? "now" : `by ${schedule.clock.time(by)}`);
}

function pointer({ id, machine, next, replaces, hours }, ...content) {
  const { job = null, start } = next ?? replaces ?? hours;
  return h("button", { onclick: () => update({ job, spot: { machine, t: start } }), "data-key": id }, ...content);
}

/** One thing to tell one person, with its box to tick in the live plan. */
function line(who, instructions, told, content) {
  const ids = instructions.map(({ id }) => id);
  const checked = ids.every((id) => told?.has(id));
  const box = { type: "checkbox", checked, disabled: checked, "aria-label": `Told: ${who}`, "data-key": `told ${who}` };
  const onchange = async ({ target }) => {
    await tick(instructions.filter(({ id }) => !told.has(id)));
    if (state.problem) target.checked = false;
  };
  return h(checked ? "li.told" : "li", content, told && h("label", { title: "Told" }, h("input", { ...box, onchange })));
}

function machineLine(instruction, schedule, told) {
  const parts = [
    h("b.who", addressee(instruction)),
    " ",
    h("span.what", whatToRun(instruction, schedule)),
    " ",
    deadline(instruction, schedule),
  ];
  const about = instruction.hours ? `, overtime from ${schedule.clock.time(instruction.hours.start)}` : "";
  const who = addressee(instruction) + (instruction.kind === "people" ? `, people for ${instruction.next.job}` : about);
  return line(who, [instruction], told, pointer(instruction, ...parts));
}

/** A line for each way between two factories, so that many transfers do not push the machines out of sight. */
function transferLines(transfers, schedule, told) {
  const wayOf = ({ from_factory, machine }) => `from ${from_factory} to ${schedule.machine(machine)?.factory}`;
  return [...new Set(transfers.map(wayOf))].map((way) => {
    const own = transfers.filter((instruction) => wayOf(instruction) === way);
    const orders = own.map((each) => pointer(each, h("b", each.next.job), " ", deadline(each, schedule), " "));
    return line(way, own, told, h("div", h("h3", `Send material ${way} `), h("p", orders)));
  });
}

function render(schedule) {
  const all = instructionsOf(schedule);
  const told = schedule === state.live ? new Set(ticked.map(({ instruction }) => instruction.id)) : null;
  const transfers = all.filter(({ kind }) => kind === "transfer");
  const machines = all.filter(({ kind }) => kind !== "transfer");
  const open = all.filter(({ id }) => !told?.has(id));
  const last = machines.filter((instruction) => open.includes(instruction))[FIRST];
  const listed = showsAll || !last ? machines : machines.slice(0, machines.indexOf(last));
  const onclick = () => {
    showsAll = true;
    render(shown());
  };
  const title = state.preview ? "You would tell the floor" : state.past ? "The floor was to be told" : "Tell the floor";
  $("tell").classList.toggle("urgent", open.length > 0);
  refill(
    $("tell"),
    h(
      "header",
      h("h2", title, open.length > 0 && h("span.tag", open.length)),
      told && all.length > 0 && h("small.muted", "Told"),
    ),
    transfers.length > 0 && h("ul.transfers", transferLines(transfers, schedule, told)),
    machines.length > 0 &&
      h(
        "ul.machines",
        listed.map((instruction) => machineLine(instruction, schedule, told)),
      ),
    listed.length < machines.length &&
      h("button.link", { onclick, "data-key": "all" }, `Show ${machines.length - listed.length} more machines`),
    !all.length &&
      (!told || state.toTell) &&
      h(
        "p.muted",
        schedule.repaired && !schedule.revision.instructions
          ? "This revision has no instructions on record."
          : "Nothing now. Every machine knows its next work.",
      ),
  );
}

export function startInstructions() {
  watch("shopId past preview", () => (showsAll = false));
  watch("live", () => (ticked = []));
  watchShown("toTell tick", render);
  // On a small screen the list is far above the chart, and it is what to read after applying a plan.
  watch("done", () => state.done && state.live.instructions.length > 0 && $("tell").scrollIntoView({ block: "nearest" }));
}
