// Whom to tell what, most urgent first. Material that must change factory stands above all else.

import { $, h, refill } from "../dom.js";
import { standing } from "../plan/instructions.js";
import { plain } from "../plan/plain.js";
import { nowIn, shown, state, update, watch, watchShown } from "../state.js";

const FIRST = 8; // machines listed before "Show all"
const MOST_REMEMBERED = 200;
let showsAll = false;

// Who has been told is this device's own note: it is no fact about the shop.
const storageKey = () => `flowmend.told.${state.shopId}`;
const toldSoFar = () => JSON.parse(localStorage.getItem(storageKey()) ?? "[]");

function tick(ids, isTold) {
  const others = toldSoFar().filter((each) => !ids.includes(each));
  localStorage.setItem(storageKey(), JSON.stringify((isTold ? [...others, ...ids] : others).slice(-MOST_REMEMBERED)));
  render(shown());
}

/** A preview and an earlier revision show their own. The live plan shows all that still stand. */
function instructionsOf(schedule) {
  if (schedule === state.live) return standing(state.given, schedule, schedule.clock.now());
  return schedule.instructions.map((instruction, n) => ({ ...instruction, id: String(n) }));
}

/** The service's sentence without its machine, with the order to run or to take off in bold. */
function whatToRun({ text, kind, machine, next, replaces }, schedule) {
  const words = plain(text.replace(`${machine}: `, ""), schedule);
  const job = (kind === "stop" ? replaces : next)?.job;
  const verb = ["run ", "take ", "start ", "carry on with "].find((each) => words.startsWith(each + job));
  if (!verb) return words;
  return [verb, h(kind === "stop" ? "b.bad" : "b", job), words.slice((verb + job).length)];
}

function deadline({ by }, schedule) {
  const isUrgent = (by - nowIn(schedule)) * schedule.clock.unitMs < 60_000;
  return h(isUrgent ? "span.when.now" : "span.when", isUrgent ? "now" : `by ${schedule.clock.time(by)}`);
}

function pointer({ id, machine, next, replaces }, ...content) {
  const { job, start } = next ?? replaces;
  return h("button", { onclick: () => update({ job, spot: { machine, t: start } }), "data-key": id }, ...content);
}

/** One thing to tell one person, with its box to tick in the live plan. */
function line(who, instructions, told, content) {
  const ids = instructions.map(({ id }) => id);
  const checked = ids.every((id) => told?.has(id));
  const box = { type: "checkbox", checked, "aria-label": `Told: ${who}`, "data-key": `told ${who}` };
  const onchange = ({ target }) => tick(ids, target.checked);
  return h(checked ? "li.told" : "li", content, told && h("label", { title: "Told" }, h("input", { ...box, onchange })));
}

function machineLine(instruction, schedule, told) {
  const parts = [
    h("b.who", instruction.machine),
    " ",
    h("span.what", whatToRun(instruction, schedule)),
    " ",
    deadline(instruction, schedule),
  ];
  return line(instruction.machine, [instruction], told, pointer(instruction, ...parts));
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
  const told = schedule === state.live ? new Set(toldSoFar()) : null;
  const transfers = all.filter(({ kind }) => kind === "transfer");
  const machines = all.filter(({ kind }) => kind !== "transfer");
  const open = all.filter(({ id }) => !told?.has(id));
  // Those that are told stay in place, so that the next box does not slide under the finger.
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
      h(
        "p.muted",
        schedule.repaired && !schedule.revision.instructions
          ? "This revision has no instructions on record."
          : "Nothing now. No machine's next work has changed.",
      ),
  );
}

export function startInstructions() {
  watch("given past preview", () => (showsAll = false));
  watchShown("given tick", render);
  // On a small screen the list is far above the chart, and it is what to read after applying a plan.
  watch("done", () => state.done && state.live.instructions.length > 0 && $("tell").scrollIntoView({ block: "nearest" }));
  addEventListener("storage", () => shown() && render(shown()));
}
