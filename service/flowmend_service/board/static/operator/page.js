// Draws the operator's page.

import { $, h, refill, swatch } from "../dom.js";
import { number } from "../plan/clock.js";
import { standing } from "../plan/instructions.js";
import { plain } from "../plan/plain.js";
import { describeCondition, describeStep } from "../plan/words.js";
import { state, update } from "../state.js";
import { finish, offer, resume, start, stop, undo } from "./actions.js";

const LISTED = 20; // operations after the next one

/** What the machine is on, and what waits for it. What the operator has started stays for a while after its planned end. */
function queueOf(schedule, row, now) {
  const last = row.operations.findLast(({ reported }) => reported.length > 0);
  const overruns = last && !schedule.byReports && !last.reported.includes("end") && now < 2 * last.end - last.start;
  const open = overruns
    ? row.operations.slice(row.operations.indexOf(last))
    : row.operations.filter((operation) => schedule.status(operation, now) !== "completed");
  // Someone who has just reported an end will report the next start too, so the plan is not taken for it.
  const isBetween = last?.reported.includes("end") && row.operations[row.operations.indexOf(last) + 1] === open[0];
  const current = open.length > 0 && (overruns || (!isBetween && !schedule.waits(open[0], now))) ? open[0] : null;
  return { current, waiting: open.slice(current ? 1 : 0) };
}

function describeOrder({ job, stage, step }, { shop }) {
  const { product, quantity } = shop.jobs.find(({ id }) => id === job.id) ?? {};
  return [product ?? job.family, quantity && `${number(quantity)} pieces`, step !== stage && `step ${step}`]
    .filter(Boolean)
    .join(" · ");
}

function card(title, operation, schedule, now) {
  const { clock } = schedule;
  const { job, from, needs, done, overdue } = operation;
  const notes = [
    title === "Now" && !operation.reported.length && h("span.tag", "Start not reported"),
    overdue && h("span.tag.bad", "Past its planned end"),
    job.late && h("span.tag.bad", "Late order"),
    job.hold && h("span.tag.bad", "On hold"),
    title === "Next" &&
      from < operation.start &&
      h("span.tag", from > now ? `Set up from ${clock.time(from)}` : "Set up first"),
    needs.map((id) => h("span.tag", `Needs ${id}`)),
    done > 0 && h("span.tag", `${Math.round(done * 100)}% done before`),
    job.due !== null && h("span.tag", `Due ${clock.time(job.due)}`),
  ];
  return h(
    `section.card.${title.toLowerCase()}`,
    { "aria-label": title },
    h("header", h("h2", title), h("span.time", clock.span(operation.start, operation.end))),
    h("strong", swatch(job.colour), job.id),
    h("p.muted", describeOrder(operation, schedule) || describeStep(operation)),
    h(
      "p.chips",
      notes,
      title === "Next" && h("button.link", { onclick: on(operation, offer), disabled: !!state.busy }, "Other report"),
    ),
  );
}

const empty = (title, text) => h(`section.card.empty`, { "aria-label": title }, h("h2", title), h("p", text));

/** Buttons outlive a revision if they read the same, so they look their operation up when they are pressed. */
const on = (operation, action) => () => action(state.live.find(operation));

function later(operations, schedule) {
  const line = (operation) => {
    const { job, key, start: at } = operation;
    const content = [
      h("span.time", schedule.clock.time(at)),
      h("b", job.id),
      h("span.muted", describeOrder(operation, schedule)),
    ];
    return h("li", h("button", { onclick: on(operation, offer), "data-key": key, disabled: !!state.busy }, content));
  };
  const rest = operations.length - LISTED;
  return h(
    "section.card.later",
    { "aria-label": "Later" },
    h("h2", "Later"),
    h("ul", operations.slice(0, LISTED).map(line)),
    rest > 0 && h("p.muted", `and ${rest} more`),
  );
}

function buttons(row, current, next, now) {
  const big = (kind, label, detail, onclick) =>
    h(
      `button.${kind}`,
      { onclick, disabled: !onclick || !!state.busy, "data-key": kind },
      h("b", label),
      " ",
      detail && h("small", detail),
    );
  // Where the plan only assumes that the current one has begun, its real start can still be told.
  const toStart = current && !current.reported.length ? current : current ? null : next;
  return [
    big("start", "Start", toStart?.job.id, toStart && on(toStart, start)),
    big("done", "Done", current?.job.id, current && on(current, finish)),
    row.downAt(now) ? big("again", "Running again", null, resume) : big("stop", "Stopped", null, stop),
  ];
}

function renderAlarms(clock) {
  const { connection, heardAt, problem } = state;
  const since = heardAt && clock?.dated ? ` since ${clock.time(clock.of(heardAt))}` : "";
  refill(
    $("alarms"),
    connection === "stale" && h("p.problem", `No connection${since}. This list may be out of date.`),
    problem && h("p.problem", problem, state.live && h("button", { onclick: () => update({ problem: null }) }, "OK")),
  );
}

const linkTo = (machine) => `#${new URLSearchParams({ shop: state.shopId ?? "", ...(machine && { machine }) })}`;

function renderChoice() {
  const machines = state.shops[0]?.machines ?? [];
  const link = ({ id, stage, factory }) =>
    h("li", h("a", { href: linkTo(id) }, h("b", id), h("span.muted", ` ${stage} · ${factory}`)));
  refill(
    $("head"),
    h("h1", machines.length ? "Which machine?" : "Flowmend"),
    state.machine && h("a", { href: linkTo() }, "Choose a machine"),
  );
  refill($("queue"), machines.length > 0 && h("ul.card.machines", machines.map(link)));
}

export function render() {
  const { live: schedule, machine, busy, done } = state;
  const row = schedule?.machine(machine);
  renderAlarms(schedule?.clock);
  $("controls").hidden = !row;
  if (!row) return renderChoice();
  const { clock } = schedule;
  const now = clock.now();
  const {
    current,
    waiting: [next, ...rest],
  } = queueOf(schedule, row, now);
  const condition = describeCondition(row, clock, now);
  const [change] = standing(state.given, schedule, now);
  document.title = `${machine} · Flowmend`;
  refill(
    $("head"),
    h("div", h("h1", machine), h("p.muted", `${row.stage} · ${row.factory}`)),
    h(
      "div.aside",
      h("b.time", clock.dated ? clock.hour(now, false) : clock.fullTime(now)),
      h("a", { href: linkTo() }, "Other machine"),
    ),
  );
  refill(
    $("queue"),
    condition &&
      h(
        row.downAt(now) ? "p.condition.down" : "p.condition",
        `${machine} ${row.slowdown && condition.startsWith("takes") ? "" : "is "}${condition}`,
      ),
    change &&
      h(
        change.kind === "stop" ? "p.change.stop" : "p.change",
        `Changed: ${plain(change.text.replace(`${machine}: `, ""), schedule)}.`,
      ),
    current ? card("Now", current, schedule, now) : empty("Now", "Nothing is running."),
    next ? card("Next", next, schedule, now) : empty("Next", "Nothing more is planned."),
    rest.length > 0 && later(rest, schedule),
    h(
      "p.source.muted",
      `${state.shopId} · revision ${schedule.number} · `,
      h("a", { href: `./#${new URLSearchParams({ shop: state.shopId })}` }, "Whole board"),
    ),
  );
  refill(
    $("receipt"),
    (busy || done) && h("p", h("span", busy ?? done.text), !busy && done.id && h("button", { onclick: undo }, "Undo")),
  );
  refill($("buttons"), buttons(row, current, next, now));
}
