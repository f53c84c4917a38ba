// What is next on each machine, as tables: for paper, the keyboard and screen readers.

import { $, h, refill, swatch } from "../dom.js";
import { openMachine, operatorPage } from "../forms/machine.js";
import { openOperation } from "../forms/operation.js";
import { filtered } from "../plan/filter.js";
import { STOPS, describeCondition, describeMade, describeNeeds, describeRule, describeShortage, isBatch, onMachine, pieceCount } from "../plan/words.js";
import { nowIn, shown, state, update, watchShown } from "../state.js";

const GLANCE = 5; // operations listed for each machine when several are on screen

/** Looks its subject up when it is pressed: a table that reads the same stays on screen across revisions. */
function opener(label, key, open, find) {
  const onclick = ({ currentTarget }) => open(find(shown()), currentTarget.getBoundingClientRect());
  return state.past ? label : h("button.name", { onclick, "data-key": key }, label);
}

const PRODUCTS = new WeakMap();

function productsOf(shop) {
  if (!PRODUCTS.has(shop)) PRODUCTS.set(shop, new Map(shop.jobs.map(({ id, product }) => [id, product])));
  return PRODUCTS.get(shop);
}

/** The members of a batch stand under one time. `load` has those that are listed. */
function operationRow(operation, schedule, now, isFirst, load) {
  const { clock } = schedule;
  const { job, key, step, stage, move, start, end, from } = operation;
  const needs = operation === load[0] ? describeNeeds(operation) : [];
  const isNow = !schedule.waits(operation, now) || (isFirst && start <= now && !schedule.byReports);
  const made = describeMade(operation);
  const notes = [
    isNow && h("span.tag", "Now"),
    operation.overdue && h("span.tag.bad", "Overdue"),
    job.cancelled && h("span.tag.bad", "Cancelled"),
    job.late && h("span.tag.bad", "Late"),
    [
      operation === load[0] && isBatch(operation) && `One load of ${operation.members.length}.`,
      ...operation.lacks.map((each) => `${describeShortage(each, clock)}.`),
      ...operation.broken.map(({ rule }) => `It ${describeRule(rule)}.`),
      operation === load[0] && from < start && start > now && `Set up from ${clock.time(from)}.`,
      needs.length > 0 && `Needs ${needs.join(", ")}.`,
      made ? `${made}.` : operation.done > 0 && `${Math.round(operation.done * 100)}% is done.`,
      operation.changedMachine && `Moved from ${move.from.machine}.`,
      operation.pieces.length > 1 && `Pauses at ${clock.time(operation.pieces[0].end)}.`,
      operation.pin && "Pinned.",
    ]
      .filter(Boolean)
      .join(" "),
  ];
  const amount = job.quantity && `${pieceCount(job.quantity)} pieces`;
  const detail = [productsOf(schedule.shop).get(job.id) ?? job.family, amount, step !== stage && `step ${step}`].filter(Boolean).join(", ");
  const name = opener(job.id, key, openOperation, (current) => current.find(operation));
  return h(
    isNow ? "tr.current" : "tr",
    operation === load[0] ? h("td.time", clock.span(start, end)) : h("td.time.muted", "same load"),
    h("th", { scope: "row" }, swatch(job.colour), name, detail && h("small", ` ${detail}`)),
    h("td.time", job.due === null ? "–" : clock.time(job.due)),
    h("td.notes", notes),
  );
}

function stopRow(stop, clock) {
  const cells = [h("td.time", clock.span(stop.start, stop.end)), h("td", { colSpan: 3 }, STOPS[stop.kind])];
  return h(stop.kind === "closed" ? "tr.muted" : "tr.bad", cells);
}

function queue(row, schedule, { now, matches, limit, stamp }) {
  const { clock } = schedule;
  const coming = row.operations.filter(
    (operation) => schedule.status(operation, now) !== "completed" && matches(operation.job),
  );
  const isListed = (operation, n) => n < limit || (operation.batch && operation.batch === coming[limit - 1].batch);
  const listed = coming.filter(isListed);
  const loadOf = (item) => item.members?.filter((each) => listed.includes(each)) ?? [item];
  const rowsOf = (item) => loadOf(item).map((each, _, load) => operationRow(each, schedule, now, item === listed[0], load));
  const stops = row.stops.filter((stop) => stop.end > now && stop.start < (listed.at(-1)?.end ?? now));
  const lines = [...listed.filter((item) => loadOf(item)[0] === item), ...stops]
    .sort((a, b) => a.start - b.start)
    .map((item) => (item.job ? rowsOf(item) : stopRow(item, clock)));
  // In the table's head, so that every sheet of a long list, and every list that is cut out, has it.
  const stamped = stamp && h("tr.stamp", h("td", { colSpan: 4 }, `${row.id} · ${stamp}`));
  const head = h(
    "thead",
    stamped,
    h(
      "tr",
      ["Time", "Order", "Due", "Notes"].map((name) => h("th", { scope: "col" }, name)),
    ),
  );
  const onclick = () => {
    update({ machine: row.id });
    $("lists").focus();
  };
  const condition = describeCondition(row, clock, now);
  const name = row.isOutside ? row.name : opener(row.id, `machine ${row.id}`, openMachine, (current) => current.machine(row.id));
  return h(
    "section.card.queue",
    h(
      "h3",
      name,
      h("small", row.isOutside ? ` ${row.factory} ` : ` ${row.stage} · ${row.factory} `),
      condition && h(row.downAt(now) ? "span.tag.bad" : "span.tag", condition),
    ),
    (lines.length > 0 || stamp) && h("table", { "aria-label": `Next on ${row.id}` }, head, h("tbody", lines)),
    !coming.length &&
      h("p.muted", state.late || state.search ? "Nothing here matches the filters." : "Nothing more is planned."),
    h(
      "footer",
      coming.length > listed.length && h("button.link", { onclick, "data-key": row.id }, `All ${coming.length} ${onMachine(row.id)}`),
      !row.isOutside && h("a", { href: operatorPage(row.id), "aria-label": `Operator's page of ${row.id}` }, "Operator's page"),
    ),
  );
}

function render(schedule, printing = false) {
  if (state.view !== "list" && !printing) return;
  const { clock } = schedule;
  const { matches, rows: chosen } = filtered(schedule);
  const rows = state.machine ? schedule.rows.filter((row) => row.id === state.machine) : chosen;
  const revision = state.preview
    ? "preview, not applied"
    : `revision ${schedule.number}${state.past ? ", no longer current" : ""}`;
  const only = [state.late && "late orders only", state.search && `only "${state.search}"`];
  only.push(...(state.machine ? [state.machine] : [state.factory, state.stage]).map((name) => name && `only ${name}`));
  const source = [state.shopId, revision, ...only].filter(Boolean).join(" · ");
  const today = clock.dated
    ? clock.date(clock.now())
    : new Date().toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
  const stamp = printing && `${source} · printed ${today}`;
  const context = { now: nowIn(schedule), matches, stamp, limit: printing || rows.length === 1 ? Infinity : GLANCE };
  refill(
    $("lists"),
    h("h2", "What is next", h("small", ` ${stamp || source}`)),
    h(
      "div.queues",
      rows.map((row) => queue(row, schedule, context)),
    ),
    !rows.length && h("p.muted", "No machine matches the filters."),
  );
}

export function startLists() {
  watchShown("view search factory stage machine late tick", render);
  addEventListener("beforeprint", () => shown() && render(shown(), true));
  addEventListener("afterprint", () => shown() && render(shown()));
  $("print").onclick = () => print();
}
