// The figures along the top.

import { $, h, refill } from "../dom.js";
import { number } from "../plan/clock.js";
import { TERMS, count, describeDown, sayTerm, some } from "../plan/words.js";
import { nowIn, watchShown } from "../state.js";

function card(title, value, note) {
  return h("div.card", h("h2", title), h(value.length > 11 ? "strong.long" : "strong", { title: value }, value), note);
}

/** A count that should be 0, and the names behind it. */
const tally = (title, names) =>
  card(title, number(names.length), names.length ? h("p.bad", some(names, 3)) : h("p.muted", "none"));

function render(schedule) {
  const { clock, jobs, late, holds, overdue, unplanned } = schedule;
  const { objective, baseline } = schedule.revision;
  const savings = {
    makespan: clock.between(objective.makespan, baseline.makespan),
    energy: objective.energy < 100 ? baseline.energy - objective.energy : Math.round(baseline.energy - objective.energy),
  };
  const term = (name, format, [less, more], otherwise) => {
    const saved = savings[name];
    const difference = h(saved > 0 ? "b.good" : "b", `${format(Math.abs(saved))} ${saved > 0 ? less : more}`);
    const note = schedule.repaired && saved ? [difference, " than just waiting"] : otherwise;
    return card(TERMS[name][0], sayTerm(name, objective[name], clock), h("p.muted", note));
  };
  const now = nowIn(schedule);
  const rows = schedule.rows.filter((row) => row.active && !row.isOutside);
  const down = [...rows, ...schedule.resources].filter((row) => row.downAt(now));
  const stopped =
    down.length === 1
      ? `${down[0].id} ${describeDown(down[0].downAt(now), clock)}`
      : `${some(
          down.map((row) => row.id),
          3,
        )} down`;
  const worst =
    late.length > 0 && `${late.length > 1 ? "worst: " : ""}${late[0].id}, ${clock.duration(late[0].lateBy)} late`;

  refill(
    $("figures"),
    card(
      "Late orders",
      `${number(late.length)} of ${number(jobs.size)}`,
      worst ? h("p.bad", worst) : h("p.muted", "none is late"),
    ),
    card(
      "Machines up",
      `${rows.filter((row) => !down.includes(row)).length} of ${rows.length}`,
      down.length ? h("p.bad", stopped) : h("p.muted", "none down"),
    ),
    term(
      "makespan",
      (length) => clock.duration(length),
      ["sooner", "later"],
      count(schedule.operations.length, "operation"),
    ),
    schedule.byReports &&
      tally(
        "Reports overdue",
        overdue.map(({ machine }) => machine),
      ),
    unplanned.length > 0 &&
      tally(
        "Not planned",
        unplanned.map(({ id }) => id),
      ),
    holds.length > 0 &&
      tally(
        "On hold",
        holds.map(({ id }) => id),
      ),
    objective.energy > 0 &&
      !unplanned.length &&
      !(schedule.byReports && holds.length) &&
      term("energy", number, ["less", "more"], `power × ${clock.unit}s`),
  );
}

export const startFigures = () => watchShown("tick", render);
