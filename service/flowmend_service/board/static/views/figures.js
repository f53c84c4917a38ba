// The figures along the top, each beside what a plain right shift would have given.

import { $, fill, h } from "../dom.js";
import { number } from "../plan/clock.js";
import { count } from "../plan/words.js";
import { state, watchShown } from "../state.js";

function card(title, value, note) {
  return h("div.card", h("h2", title), h(value.length > 11 ? "strong.long" : "strong", { title: value }, value), note);
}

function render(schedule) {
  const { clock, jobs, late, rows } = schedule;
  const { objective, baseline } = schedule.revision;
  const duration = (length) => clock.duration(length);
  const versus = (term, format, [less, more], otherwise) => {
    if (!schedule.repaired) return h("p.muted", otherwise);
    const saved = baseline[term] - objective[term];
    if (!saved) return h("p.muted", "same as right shift");
    const difference = `${format(Math.abs(saved))} ${saved > 0 ? less : more}`;
    return h("p.muted", h(saved > 0 ? "b.good" : "b", difference), " than right shift");
  };
  const now = state.past ? schedule.at : clock.now();
  const down = rows.filter((row) => row.downAt(now));
  const back = down.length === 1 && `${down[0].id} down until ${clock.time(down[0].downAt(now).end)}`;
  const lateness = late.length ? `${duration(late.reduce((sum, job) => sum + job.tardiness, 0))} late in all` : "none is late";
  const operations = count(schedule.operations.length, "operation");

  fill(
    $("figures"),
    card("Last job ends", clock.time(objective.makespan), versus("makespan", duration, ["sooner", "later"], operations)),
    card("Delay of all jobs", duration(objective.delay), versus("delay", duration, ["less", "more"], "nothing has moved")),
    card("Energy", number(objective.energy), versus("energy", number, ["less", "more"], `power × ${clock.unit}s`)),
    card("Late jobs", `${number(late.length)} of ${number(jobs.size)}`, h(late.length ? "p.bad" : "p.muted", lateness)),
    card(
      "Machines up",
      `${rows.length - down.length} of ${rows.length}`,
      down.length ? h("p.bad", back || `${down.length} down`) : h("p.muted", "none down"),
    ),
  );
}

export const startFigures = () => watchShown("tick", render);
