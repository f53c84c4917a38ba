// The story of one revision: what happened, how it compares, which jobs are late, what moved and why.

import { $, fill, h, swatch, table } from "../dom.js";
import { number } from "../plan/clock.js";
import { describeDue, describeEvent, describeShift, headline } from "../plan/words.js";
import { state, update, watch, watchShown } from "../state.js";

const FIRST = { late: 3, machine: 12, time: 6 }; // entries of each list before "Show more"
let limits = { ...FIRST };

function summary(schedule) {
  const { clock, revision } = schedule;
  const { events, search, warnings } = revision;
  const effort = search.evaluations ? ` · searched for ${number(search.seconds)} s` : "";
  return h(
    "section",
    h("h2", headline(events)),
    h("p.muted", `${clock.dated ? "" : "At "}${clock.fullTime(schedule.at)}${effort}`),
    events.length > 1 && h("p", events.slice(1).map(describeEvent).join(" · ")),
    warnings.map((warning) => h("p.warning", warning)),
    schedule.repaired
      ? comparison(schedule)
      : h("p.hint", "After a breakdown, a repair or a new order, this panel shows what moved and why."),
  );
}

function comparison({ clock, revision }) {
  const before = state.history.find((entry) => entry.revision === revision.revision - 1)?.objective;
  const duration = (length) => clock.duration(length);
  const row = (label, term, format, earlier) => {
    const cells = [earlier, revision.baseline, revision.objective].map((terms) => (terms ? format(terms[term]) : "–"));
    return h("tr", h("th", { scope: "row" }, label), cells.map((cell) => h("td", cell)));
  };
  return table("table.comparison", [h("span.unseen", "Measure"), "Before", "Right shift", "After"], [
    row("Makespan", "makespan", (t) => clock.time(t), before),
    row("Energy", "energy", number, before),
    row("Delay", "delay", duration),
    row("Tardiness", "tardiness", duration, before),
    row("Total cost", "value", number),
  ]);
}

function entry(job, key, title, aside, detail) {
  const properties = { "data-key": key, onclick: () => update({ job: job.id }) };
  return h("li", h("button", properties, h("span", swatch(job.colour), h("b", job.id), title), aside, h("small", detail)));
}

function list(schedule, name, title, items, describe) {
  if (!items.length) return null;
  const rest = items.length - limits[name];
  const onclick = () => {
    limits[name] += 100;
    render(schedule);
  };
  return h(
    "section",
    { "data-list": name },
    h("h3", title, h("span.tag", number(items.length))),
    h("ul.entries", items.slice(0, limits[name]).map(describe)),
    rest > 0 && h("button.link", { onclick, "data-key": name }, `Show ${Math.min(rest, 100)} more`),
  );
}

function render(schedule) {
  const { clock } = schedule;
  // First what the event itself hit, then the knock-on moves, each in the order of the old plan.
  const hit = new Set(schedule.revision.events.map((event) => event.machine));
  const order = ({ move: a }, { move: b }) => hit.has(b.from.machine) - hit.has(a.from.machine) || a.from.start - b.from.start;
  const moved = schedule.operations.filter(({ move }) => move).sort(order);
  const describeMove = ({ job, stage, move, changedMachine }) => {
    const where = changedMachine ? `${move.from.machine} → ${move.to.machine}` : `on ${move.to.machine}`;
    const shift = h("span.muted", describeShift(move, clock));
    return entry(job, `${job.id}\n${stage}`, ` ${where}`, shift, move.reason);
  };
  const describeLate = (job) => {
    const by = h("span.bad", `${clock.duration(job.tardiness)} late`);
    return entry(job, job.id, job.family && ` ${job.family}`, by, `due ${clock.time(job.due)}, ends ${clock.time(job.end)}`);
  };
  fill(
    $("changes"),
    summary(schedule),
    list(schedule, "late", "Late jobs", schedule.late, describeLate),
    list(schedule, "machine", "Moved to another machine", moved.filter((o) => o.changedMachine), describeMove),
    list(schedule, "time", "Moved in time", moved.filter((o) => !o.changedMachine), describeMove),
    schedule.repaired && !moved.length && h("section.muted", "Nothing that was planned had to move."),
  );
}

function renderJob(schedule) {
  const { clock, jobs } = state.before ?? schedule;
  const job = jobs.get(state.job);
  if (!job) return fill($("job"));
  const steps = job.operations.map(({ stage, machine, start, end, move }) => [
    h("tr", h("td", stage), h("td", machine), h("td", clock.span(start, end))),
    move && h("tr.why", h("td", { colSpan: 3 }, `Was ${move.from.machine} at ${clock.time(move.from.start)} · ${move.reason}`)),
  ]);
  const stop = h("button", { onclick: () => update({ job: null }), "data-key": "stop" }, "Show all");
  fill(
    $("job"),
    h(
      "section",
      h("header", h("h2", swatch(job.colour), job.id), stop),
      h(job.late ? "p.bad" : "p.muted", [job.family, describeDue(job, clock)].filter(Boolean).join(" · ")),
      table("table", ["Stage", "Machine", "Time"], steps),
    ),
  );
}

export function startChanges() {
  watch("live past preview", () => (limits = { ...FIRST }));
  watchShown("history today", render);
  watchShown("job before today", renderJob);
  watch("job", () => state.job !== null && $("story").scrollTo(0, 0));
}
