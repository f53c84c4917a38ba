// Draws the operator's page.

import { markTold } from "../api/questions.js";
import { $, h, refill, swatch } from "../dom.js";
import { plain } from "../plan/plain.js";
import {
  describeCondition,
  describeNeeds,
  describeShortage,
  describeStep,
  isBatch,
  isLot,
  nameLoad,
  orderIn,
  pieceCount,
} from "../plan/words.js";
import { attempt, state, update } from "../state.js";
import { count, finish, offer, pause, resume, start, stop } from "./actions.js";
import { enterKey } from "./follow.js";
import { isReported, queueOf } from "./queue.js";
import { mustWait, receipt, reported } from "./receipts.js";

const LISTED = 20; // operations after the next one
const LONG_NAME = 12; // characters

function describeOrder({ job, stage, step }, { shop }) {
  const { product, quantity } = shop.jobs.find(({ id }) => id === job.id) ?? {};
  return [product ?? job.family, quantity && `${pieceCount(quantity)} pieces`, step !== stage && `step ${step}`]
    .filter(Boolean)
    .join(" · ");
}

function tally({ lot, good, scrap, arrived }) {
  const figure = (label, value, of) =>
    h("div", h("dt", label), h("dd", pieceCount(value), of && h("small", ` of ${pieceCount(of)}`)));
  return [
    h(
      "dl.tally",
      figure("Made", good, lot),
      scrap > 0 && figure("Scrap", scrap),
      arrived !== undefined && figure("Arrived", arrived),
    ),
    good + scrap > 0 && h("progress", { max: lot, value: good + scrap, "aria-label": "Pieces booked" }),
  ];
}

function orderNotes(operation, title, clock) {
  const { job, done, arrived, lacks } = operation;
  const isCounted = isLot(operation) && !isBatch(operation);
  return [
    job.late && h("span.tag.bad", "Late order"),
    job.cancelled && h("span.tag.bad", "Order cancelled"),
    job.hold && h("span.tag.bad", "On hold"),
    lacks.map((each) => h("span.tag.bad", describeShortage(each, clock))),
    title === "Next" && arrived === 0 && !isCounted && h("span.tag", "Material not ready"),
    done > 0 && !isCounted && h("span.tag", `${Math.round(done * 100)}% done before`),
    job.due !== null && h("span.tag", `Due ${clock.time(job.due)}`),
  ];
}

/** `hasButtons`: the large ones are about it. */
function card(title, operation, schedule, now, hasButtons) {
  const { clock } = schedule;
  const { job, from, overdue, members, pauses } = operation;
  const pause = pauses.find(({ end }) => end > now);
  const notes = [
    title === "Now" && !operation.reported.length && h("span.tag", "Start not reported"),
    (overdue || (title === "Now" && operation.end < now)) && h("span.tag.bad", "Past its planned end"),
    title === "Next" &&
      from < operation.start &&
      h("span.tag", from > now ? `Set up from ${clock.time(from)}` : "Set up first"),
    describeNeeds(operation).map((id) => h("span.tag", `Needs ${id}`)),
    pause && h("span.tag", `Lacks people or pieces ${clock.span(pause.start, pause.end)}`),
    !isBatch(operation) && orderNotes(operation, title, clock),
  ];
  const member = (each) =>
    h(
      "li",
      h("b", swatch(each.job.colour), each.job.id),
      h("span.muted", describeOrder(each, schedule)),
      orderNotes(each, title, clock),
    );
  return h(
    `section.card.${title.toLowerCase()}`,
    { "aria-label": title },
    h("header", h("h2", title), h("span.time", clock.span(operation.start, operation.end))),
    isBatch(operation)
      ? [h("strong.long", `One load of ${members.length}`), h("ul.members", members.map(member))]
      : [
          h(job.id.length > LONG_NAME ? "strong.long" : "strong", swatch(job.colour), job.id),
          h("p.muted", describeOrder(operation, schedule) || describeStep(operation)),
          isLot(operation) && tally(operation),
        ],
    h(
      "p.chips",
      notes,
      (!hasButtons || isBatch(operation)) &&
        h("button.link", { onclick: on(operation, offer), disabled: mustWait() }, "Other report"),
    ),
  );
}

const empty = (title, text) => h(`section.card.empty`, { "aria-label": title }, h("h2", title), h("p", text));

/** Buttons outlive a revision if they read the same, so they look their operation up when they are pressed. */
const on = (operation, action) => () => action(state.live.find(operation));

function later(operations, schedule) {
  const line = (operation) => {
    const { key, start: at } = operation;
    const content = [
      h("span.time", schedule.clock.time(at)),
      h("b", nameLoad(operation, 2)),
      h("span.muted", isBatch(operation) ? "one load" : describeOrder(operation, schedule)),
    ];
    return h("li", h("button", { onclick: on(operation, offer), "data-key": key, disabled: mustWait() }, content));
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
  const big = (kind, label, onclick, detail, disabled = !onclick || mustWait()) =>
    h(`button.${kind}`, { onclick, disabled, "data-key": kind }, h("b", label), " ", detail && h("small", detail));
  const about = (kind, label, action, operation) =>
    big(kind, label, operation && action && on(operation, action), operation && (isBatch(operation) ? "the load" : operation.job.id));
  const [kind, label, onclick] = row.downAt(now) ? ["again", "Running again", resume] : ["stop", "Stopped", stop];
  return [
    // Where the plan only assumes that the current one has begun, its real start can still be told.
    current && isReported(current)
      ? about("pause", "Pause", !isBatch(current) && pause, current)
      : about("start", "Start", start, current ?? next),
    about("done", "Done", finish, current),
    current && isLot(current) && !isBatch(current) && big("count", "Count", on(current, count)),
    big(kind, label, onclick, null, Boolean(state.busy)),
  ];
}

function renderAlarms(clock) {
  const { connection, heardAt, problem, missing } = state;
  const since = heardAt && clock?.dated ? ` since ${clock.time(clock.of(heardAt))}` : "";
  refill(
    $("alarms"),
    connection === "stale" && h("p.problem", `No connection${since}. This list may be out of date.`),
    connection === "locked" &&
      h("p.problem", "This page gets no news without a key.", h("button", { onclick: enterKey }, "Enter key")),
    missing && h("p.problem", missing),
    problem && h("p.problem", problem, h("button", { onclick: () => update({ problem: null }) }, "OK")),
  );
}

const seen = ({ id }) => attempt(null, () => markTold([id], state.machine));

const linkTo = (shop, machine) => `#${new URLSearchParams({ ...(shop && { shop }), ...(machine && { machine }) })}`;

function renderChoice() {
  const { shopId, machine, choice } = state;
  const link = (href, name, detail) => h("li", h("a", { href }, h("b", name), detail && h("span.muted", ` ${detail}`)));
  const links =
    choice?.shops?.map((id) => link(linkTo(id, machine), id)) ??
    choice?.machines.map(({ id, stage, factory }) => link(linkTo(shopId, id), id, `${stage} · ${factory}`));
  const title = choice ? (choice.shops ? "Which shop?" : "Which machine?") : "Flowmend";
  refill(
    $("head"),
    h("div", h("h1", title), shopId && h("p.muted", shopId)),
    shopId && (machine ? h("a", { href: linkTo(shopId) }, "Choose a machine") : h("a", { href: linkTo() }, "Other shop")),
  );
  refill($("queue"), links && h("ul.card.machines", links));
}

export function render() {
  const { live: schedule, machine } = state;
  const row = schedule?.machine(machine);
  renderAlarms(schedule?.clock);
  $("controls").hidden = !row;
  if (!row) return renderChoice();
  const { clock } = schedule;
  const now = clock.now();
  const {
    running,
    waiting: [next, ...rest],
  } = queueOf(schedule, row, now);
  const condition = describeCondition(row, clock, now);
  const changes = (state.toTell ?? []).filter(({ kind }) => kind !== "transfer");
  document.title = `${machine} · Flowmend`;
  refill(
    $("head"),
    h("div", h("h1", machine), h("p.muted", `${row.stage} · ${row.factory}`)),
    h(
      "div.aside",
      h("b.time", clock.dated ? clock.hour(now, false) : clock.fullTime(now)),
      h("a", { href: linkTo(state.shopId) }, "Other machine"),
    ),
  );
  refill(
    $("queue"),
    condition &&
      h(
        row.downAt(now) ? "p.condition.down" : "p.condition",
        `${machine} ${row.slowdown && condition.startsWith("takes") ? "" : "is "}${condition}`,
      ),
    changes.map((change) => [
      h(change.kind === "stop" ? "p.change.stop" : "p.change", `Changed: ${plain(orderIn(change), schedule)}.`),
      // Overtime of a whole calendar is not for one of its machines to close.
      change.machine && h("button", { onclick: () => seen(change), "data-key": change.id }, "Got it"),
    ]),
    running.length
      ? running.map((each, n) => card("Now", each, schedule, now, n === 0))
      : empty("Now", "Nothing is running."),
    next ? card("Next", next, schedule, now) : empty("Next", "Nothing more is planned."),
    rest.length > 0 && later(rest, schedule),
    reported(clock),
    h(
      "p.source.muted",
      `${state.shopId} · revision ${schedule.number} · `,
      h("a", { href: `./#${new URLSearchParams({ shop: state.shopId })}` }, "Whole board"),
    ),
  );
  refill($("receipt"), receipt());
  refill($("buttons"), buttons(row, running[0], next, now));
}
