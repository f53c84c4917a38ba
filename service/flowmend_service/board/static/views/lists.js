// What is next on each machine, as tables: for paper, the keyboard and screen readers.

import { $, fill, h, swatch, table } from "../dom.js";
import { filtered } from "../plan/filter.js";
import { STOPS } from "../plan/words.js";
import { shown, state, update, watchShown } from "../state.js";

const GLANCE = 5; // operations listed for each machine when several are on screen

function operationRow(operation, clock, now) {
  const { job, move, start, end, from } = operation;
  const notes = [
    start <= now && h("span.tag", "Now"),
    job.late && h("span.tag.bad", "Late"),
    [
      from < start && start > now && `Set up from ${clock.time(from)}.`,
      operation.changedMachine && `Moved from ${move.from.machine}.`,
      operation.pieces.length > 1 && `Pauses at ${clock.time(operation.pieces[0].end)}.`,
      operation.pinned && "Pinned.",
    ].filter(Boolean).join(" "),
  ];
  return h(
    start <= now ? "tr.current" : "tr",
    h("td", clock.span(start, end)),
    h("th", { scope: "row" }, swatch(job.colour), job.id, job.family && h("small", ` ${job.family}`)),
    h("td", job.due === null ? "–" : clock.time(job.due)),
    h("td", notes),
  );
}

function stopRow(stop, clock) {
  const cells = [h("td", clock.span(stop.start, stop.end)), h("td", { colSpan: 3 }, STOPS[stop.kind])];
  return h(stop.kind === "closed" ? "tr.muted" : "tr.bad", cells);
}

function queue(row, { clock }, now, matches, limit) {
  const coming = row.operations.filter((operation) => operation.end > now && matches(operation.job));
  const listed = coming.slice(0, limit);
  const stops = row.stops.filter((stop) => stop.end > now && stop.start < (listed.at(-1)?.end ?? now));
  const lines = [...listed, ...stops]
    .sort((a, b) => a.start - b.start)
    .map((item) => (item.job ? operationRow(item, clock, now) : stopRow(item, clock)));
  const grid = table("table", ["Time", "Job", "Due", "Notes"], lines);
  grid.setAttribute("aria-label", `Next on ${row.id}`);
  const onclick = () => {
    update({ machine: row.id });
    $("lists").focus();
  };
  return h(
    "section.card.queue",
    h("h3", row.id, h("small", ` ${row.stage} · ${row.factory} `), row.downAt(now) && h("span.tag.bad", "Down")),
    lines.length > 0 && grid,
    !coming.length && h("p.muted", "Nothing more is planned."),
    coming.length > limit && h("button.link", { onclick, "data-key": row.id }, `All ${coming.length} on ${row.id}`),
  );
}

let written = null;

function render(schedule, printing = false) {
  if (state.view !== "list" && !printing) return;
  const { clock } = schedule;
  const now = state.past ? schedule.at : clock.now();
  const selection = filtered(schedule);
  const rows = state.machine ? schedule.rows.filter((row) => row.id === state.machine) : selection.rows;
  const limit = printing || rows.length === 1 ? Infinity : GLANCE;
  const source = `${state.shopId} · ${state.preview ? "preview, not applied" : `revision ${schedule.number}`}`;
  const content = [
    h("h2", "What is next", h("small", ` ${source}${printing ? ` · from ${clock.fullTime(now)}` : ""}`)),
    h("div.queues", rows.map((row) => queue(row, schedule, now, selection.matches, limit))),
    !rows.length && h("p.muted", "No machine matches the filters."),
  ].filter(Boolean);
  // A screen reader loses its place when the tables are replaced, so leave them be while they say the same.
  const text = content.map((element) => element.textContent).join();
  if (text !== written) fill($("lists"), content);
  written = text;
}

export function startLists() {
  watchShown("view search factory stage machine tick", render);
  addEventListener("beforeprint", () => shown() && render(shown(), true));
  addEventListener("afterprint", () => shown() && render(shown()));
  $("print").onclick = () => print();
}
