// The story of one revision: what happened, which orders need attention, how it compares, what moved and why.

import { undoneRevisions } from "../api/history.js";
import { $, fill, h, swatch, table } from "../dom.js";
import { openMaterial } from "../forms/material.js";
import { openOperation, openOrder } from "../forms/operation.js";
import { canUndo, undo } from "../forms/undo.js";
import { number } from "../plan/clock.js";
import { plain } from "../plan/plain.js";
import { sceneOf } from "../plan/scene.js";
import {
  TERMS,
  describeChance,
  describeDue,
  describeEvent,
  describeHold,
  describeRule,
  describeShift,
  describeShortage,
  describeStep,
  headline,
  nameTerm,
  onMachine,
  sayTerm,
} from "../plan/words.js";
import { nowIn, shown, state, update, watch, watchShown } from "../state.js";
import { explain } from "./why.js";

// The entries of each list before "Show more".
const FIRST = { unplanned: 5, broken: 5, short: 5, overdue: 5, cancelled: 5, held: 5, late: 5, risk: 5, machine: 12, time: 6 };
const CARRIED_OVER = ["makespan", "energy", "tardiness", "flow_time"]; // the other terms measure one revision's change
let limits = { ...FIRST };
const opened = new Set();

function summary(schedule) {
  const { clock, revision } = schedule;
  const { events, warnings } = revision;
  const spot = sceneOf(schedule);
  const isUndone = !state.preview && undoneRevisions().has(schedule.number);
  const link = (label, onclick) => h("button.link", { onclick, "data-key": label }, label);
  return h(
    "section",
    h("h2", headline(events, clock), isUndone && h("span.tag", "Undone")),
    h(
      "p.about",
      h("span.muted", `${clock.dated ? "" : "At "}${clock.fullTime(schedule.at)}`),
      h(
        "span.links",
        spot && link("Show on chart", () => update({ view: "chart", spot: { ...spot } })),
        !state.preview && !isUndone && canUndo(revision) && link("Undo this", () => undo(schedule.number)),
      ),
    ),
    events.length > 2 && h("p", events.slice(1, 20).map(describeEvent).join(" · ")),
    warnings.map((warning) => h("p.warning", plain(warning, schedule))),
    !schedule.repaired &&
      h("p.hint", "Click an operation or a machine's name to report on it. Drag an operation to move it."),
  );
}

/** Stays open, or shut, from one revision to the next. Its content is made only when it is looked at. */
function fold(name, title, size, content) {
  const ontoggle = ({ target }) => {
    if (target.open === opened.has(name)) return;
    opened[target.open ? "add" : "delete"](name);
    render(shown());
  };
  const heading = h("summary", { "data-key": `fold ${name}` }, title, size && h("span.tag", size));
  return h("details", { open: opened.has(name), ontoggle, "data-list": name }, heading, opened.has(name) && content());
}

function comparison({ clock, revision, shop }) {
  const before = state.history.find((entry) => entry.revision === revision.revision - 1)?.objective;
  const counts = (term) =>
    term in revision.objective && (term === "value" || term === "makespan" || revision.weights[term] > 0);
  const row = (term) => {
    const values = [CARRIED_OVER.includes(term) ? before : null, revision.baseline, revision.objective].map(
      (terms) => terms?.[term],
    );
    const cells = values.map((value) => h("td", value === undefined ? "–" : sayTerm(term, value, clock)));
    return h("tr", h("th", { scope: "row" }, nameTerm(term, shop)), cells);
  };
  return [
    table(
      "table.comparison",
      [h("span.unseen", "Figure"), "Before", "Just waiting", "This plan"],
      Object.keys(TERMS).filter(counts).map(row),
    ),
    h("p.hint", "Just waiting keeps every machine and sequence."),
  ];
}

function entry(job, key, title, aside, detail, onclick = () => update({ job: job.id })) {
  return h(
    "li",
    h(
      "button",
      { "data-key": key, onclick },
      h("span", swatch(job.colour), h("b", job.id), title),
      aside,
      h("small", detail),
    ),
  );
}

function entries(name, items, describe) {
  const rest = items.length - limits[name];
  const onclick = () => {
    limits[name] += 100;
    render(shown());
  };
  return [
    h("ul.entries", items.slice(0, limits[name]).map(describe)),
    rest > 0 && h("button.link", { onclick, "data-key": name }, `Show ${Math.min(rest, 100)} more`),
  ];
}

function list(name, title, items, describe) {
  const heading = h("h3", title, h("span.tag", number(items.length)));
  return items.length > 0 && h("section", { "data-list": name }, heading, entries(name, items, describe));
}

/** The past can be read, but not acted on. */
const acting = (open, subject) =>
  state.past ? undefined : ({ currentTarget }) => open(subject, currentTarget.getBoundingClientRect());

function attention(schedule) {
  const { clock } = schedule;
  const overdue = (operation) => {
    const { job, key, machine, start } = operation;
    return entry(
      job,
      key,
      ` ${onMachine(machine)}`,
      null,
      `started ${clock.time(start)}; its end is not reported`,
      acting(openOperation, operation),
    );
  };
  const held = ({ job }) => {
    const since = h("span.muted", `since ${clock.time(job.hold.since)}`);
    return entry(
      job,
      `held ${job.id}`,
      job.family && ` ${job.family}`,
      since,
      describeHold(job.hold, clock),
      acting(openOrder, job),
    );
  };
  const late = (job) => {
    const by = h("span.bad", `${clock.duration(job.lateBy)} late`);
    return entry(
      job,
      job.id,
      job.family && ` ${job.family}`,
      by,
      `due ${clock.time(job.due)}, ${job.unplanned ? "not planned" : `ends ${clock.time(job.end)}`}`,
    );
  };
  const isLeftOn = (operation) => operation.job.cancelled && schedule.status(operation, nowIn(schedule)) !== "completed";
  const leftOn = (operation) => {
    const { job, key, machine, end } = operation;
    return entry(job, `cancelled ${key}`, ` ${onMachine(machine)}`, null, `until ${clock.time(end)}`, acting(openOperation, operation));
  };
  const risky = ({ id, on_time, end_p90 }) => {
    const job = schedule.jobs.get(id);
    const ends = `due ${clock.time(job.due)}, ends ${clock.time(job.end)}, 9 times in 10 by ${clock.time(clock.roundUp(end_p90))}`;
    return entry(job, `risk ${id}`, job.family && ` ${job.family}`, h("span.muted", describeChance(on_time)), ends);
  };
  const atRisk = schedule === state.live ? state.atRisk.filter(({ id }) => schedule.jobs.get(id)?.late === false) : [];
  const unplanned = (job) => {
    const [{ step, reason }] = job.unplaced;
    return entry(job, `unplanned ${job.id}`, ` from ${step} on`, null, plain(reason, schedule), acting(openOrder, job));
  };
  const broken = ({ job, step, rule, by }) => {
    const amount = h("span.bad", `by ${clock.duration(by)}`);
    return entry(job, `broken ${job.id} ${step} ${rule}`, ` at ${step}`, amount, describeRule(rule));
  };
  const short = (shortage) => {
    const { job, step, material } = shortage;
    const [key, text] = [`short ${job.id} ${step} ${material}`, describeShortage(shortage, clock)];
    return entry(job, key, ` at ${step}`, null, text, acting(openMaterial, material));
  };
  return [
    list("unplanned", "Not planned", schedule.unplanned, unplanned),
    list("broken", "Rules broken", schedule.violations, broken),
    list("short", "Material missing", schedule.shortages, short),
    list("overdue", "Reports overdue", schedule.overdue, overdue),
    list("cancelled", "Cancelled, still on a machine", schedule.operations.filter(isLeftOn), leftOn),
    list("held", "On hold", schedule.holds, held),
    list("late", "Late orders", schedule.late, late),
    list(
      "risk",
      "At risk",
      atRisk.toSorted((a, b) => a.on_time - b.on_time),
      risky,
    ),
  ];
}

function moves(schedule) {
  // Nearly every report shifts the work behind it by some seconds, which is no news.
  const { dated, unit, unitMs } = schedule.clock;
  const isSlight = ({ from, to }) =>
    dated && unit !== "second" && ["start", "end"].every((edge) => Math.abs(to[edge] - from[edge]) * unitMs < 59_999);
  const moved = schedule.operations.filter(({ move, changedMachine }) => move && (changedMachine || !isSlight(move)));
  const describe = ({ job, key, move, changedMachine }) => {
    const where = changedMachine ? `${move.from.machine} → ${move.to.machine}` : onMachine(move.to.machine);
    return entry(job, key, ` ${where}`, h("span.muted", describeShift(move, schedule.clock)), plain(move.reason, schedule));
  };
  const folded = (name, title, items) =>
    items.length > 0 && fold(name, title, number(items.length), () => entries(name, items, describe));
  return [
    folded(
      "machine",
      TERMS.changes[0],
      moved.filter((operation) => operation.changedMachine),
    ),
    folded(
      "time",
      "Moved in time",
      moved.filter((operation) => !operation.changedMachine),
    ),
    !moved.length && h("section.muted", "Nothing that was planned had to move."),
    fold("figures", "Figures before and after", null, () => comparison(schedule)),
  ];
}

const render = (schedule) =>
  fill($("changes"), summary(schedule), attention(schedule), schedule.repaired && moves(schedule));

function renderJob(schedule) {
  const { clock, jobs } = state.before ?? schedule;
  const job = jobs.get(state.job);
  if (!job) return fill($("job"));
  const steps = job.operations.map((operation) => {
    const { key, machine, start, end, move } = operation;
    const onclick = !state.before && acting(openOperation, operation);
    const step = onclick
      ? h("button.link", { onclick, "data-key": key }, describeStep(operation))
      : describeStep(operation);
    const why = move && `Was ${move.from.machine} at ${clock.time(move.from.start)} · ${plain(move.reason, schedule)}`;
    return [
      h("tr", h("td", step), h("td", (state.before ?? schedule).machine(machine).name), h("td.time", clock.span(start, end))),
      why && h("tr.why", h("td", { colSpan: 3 }, why)),
    ];
  });
  for (const { step, reason } of job.unplaced)
    steps.push(h("tr", h("td", step), h("td.bad", { colSpan: 2 }, `Not planned: ${plain(reason, schedule)}`)));
  const stop = h("button", { onclick: () => update({ job: null }), "data-key": "stop" }, "Show all");
  fill(
    $("job"),
    h(
      "section",
      h("header", h("h2", swatch(job.colour), job.id), stop),
      h(job.late ? "p.bad" : "p.muted", [job.family, describeDue(job, clock)].filter(Boolean).join(" · ")),
      schedule === state.live && !state.before && state.order?.id === job.id && explain(state.order, clock),
      steps.length > 0 && table("table", ["Step", "Machine", "Time"], steps),
    ),
  );
}

export function startChanges() {
  watch("past preview shopId", () => (limits = { ...FIRST }));
  watchShown("history atRisk today", render);
  watchShown("job order before today", renderJob);
  watch("job", () => state.job !== null && $("story").scrollTo(0, 0));
}
