// Events, figures, moves and due dates as a supervisor would say them.

import { state } from "../state.js";
import { number } from "./clock.js";
import { OUTSIDE } from "./rows.js";

export const STOPS = { down: "Down", planned: "Planned stop", closed: "Off shift", held: "On hold", absent: "Absent" };

/** The one name of each term of the objective, and what kind of figure it is. */
export const TERMS = {
  makespan: ["Last order ends", "time"],
  tardiness: ["Lateness", "duration"],
  delay: ["Delay of all orders", "duration"],
  makespan_delay: ["Delay of the last order", "duration"],
  flow_time: ["Time in the shop", "duration"],
  energy: ["Energy", "number"],
  changes: ["Moved to another machine", "number"],
  order_changes: ["Changes of sequence", "number"],
  next_changes: ["Changes of next work", "number"],
  late_jobs: ["Late orders", "number"],
  setup_cost: ["Cost of changeovers", "number"],
  transfers: ["Moved to another factory", "number"],
  value: ["Total cost", "number"],
};

/** Where orders differ in priority, these two are more than the sum over the orders, and their names say so. */
export function nameTerm(term, shop) {
  const previewed = state.options.flatMap(({ events }) => events.map((event) => (event.job?.id ? event.job : event)));
  const hasPriority = ({ weight = 1 }) => weight !== 1;
  const isWeighted = ["tardiness", "flow_time"].includes(term) && [...shop.jobs, ...previewed].some(hasPriority);
  return TERMS[term][0] + (isWeighted ? " × priority" : "");
}

const RULES = {
  release: "started before its release",
  after: "started before the order that it comes after had ended",
  transport: "started before its transport could have ended",
  hours: "started while its machine should stand still",
  resource: "started without a free tool or operator",
  wait: "started before it had rested long enough",
  max_wait: "waits longer than it may before this step",
  max_time: "stays in its batch longer than it may",
  material: "started without enough material",
};

export const describeRule = (rule) => RULES[rule] ?? rule.replaceAll("_", " ");

export function describeShortage({ material, missing, until, made_by }, clock) {
  const end = until === null ? ", and no more is expected" : ` until ${clock.time(until)}`;
  return `${material}: ${pieceCount(missing)} missing${end}${made_by ? `, when ${made_by} has made it` : ""}`;
}

/** Where work is, after its name. */
export const onMachine = (machine) => (machine.startsWith(OUTSIDE) ? "outside" : `on ${machine}`);

/** The orders that run together with an operation, or its own alone. */
export const nameLoad = ({ job, members }, most) => (members ? some(members.map((each) => each.job.id), most) : job.id);

/** Who works on an operation or its batch, and else what it needs. */
export function describeNeeds(operation) {
  const names = (operation.members ?? [operation]).flatMap(({ stints }) => stints.map(({ resource }) => resource));
  return [...new Set([...operation.needs, ...names])];
}

export const sayTerm = (term, value, clock) => (TERMS[term][1] === "number" ? number(value) : clock[TERMS[term][1]](value));

const asset = ({ machine, resource }) => machine ?? resource;
const stepOf = ({ stage, step }) => stage ?? (/^\d/.test(step) ? `step ${step}` : step);

const timeOf = (value, clock = state.live?.clock) => clock?.time(clock.read(value));
const lengthOf = (value) => (typeof value === "number" ? state.live?.clock.duration(value) : undefined);

function progress(event, clock) {
  const where = event.machine ? onMachine(event.machine) : `at ${stepOf(event)}`;
  if (event.started === false) return `${event.job} has not started ${where}`;
  // A start or an end that lies ahead is an estimate.
  const isAhead = (time) => (clock?.read(time) - clock?.read(event.at)) * clock?.unitMs > 60_000;
  if (isAhead(event.start)) return `${event.job} starts late ${where}`;
  if (isAhead(event.end)) return `${event.job} runs until ${timeOf(event.end, clock)} ${where}`;
  if (event.end !== undefined || event.remaining === 0) return `${event.job} finished ${where}`;
  if (event.remaining !== undefined) return `${event.job} needs ${lengthOf(event.remaining) ?? "some"} more ${where}`;
  return `${event.job} ${event.start === undefined ? "is running" : "started"} ${where}`;
}

const pieceDigits = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });

/** Unlike a figure, a count is not rounded to a whole number when it is large. */
export const pieceCount = (n) => pieceDigits.format(n);

export const isLot = ({ job }) => job.quantity > 1;

export const isBatch = ({ members }) => members?.length > 1;

export const describeCounts = ({ good, scrap }) =>
  [good && `${pieceCount(good)} good`, scrap && `${pieceCount(scrap)} scrap`].filter(Boolean).join(", ");

/** How far an operation has come, if its pieces are counted. */
export const describeMade = ({ lot, good, scrap }) =>
  good + scrap > 0 && `${pieceCount(good)} of ${pieceCount(lot)} good${scrap ? `, ${pieceCount(scrap)} scrap` : ""}`;

function booking(event) {
  const { job, machine, end = null, setup, final } = event;
  const counts = describeCounts(event);
  const [underWay, over] = setup ? ["is being set up", "was set up"] : [counts ? "is running" : "started", "ran"];
  const did = final ? "finished" : end === null ? underWay : final === false && !setup ? "paused" : over;
  return `${job} ${did} ${onMachine(machine ?? OUTSIDE)}${counts && `: ${counts}`}`;
}

/** The ids by which the events of a revision in the history can be taken back. */
export const idsOf = ({ events, event_id }) => [...new Set(events.map(({ id }) => id ?? event_id))].filter(Boolean);

function retraction({ event: id }) {
  const entry = state.history.find((each) => each.event_id === id || idsOf(each).includes(id));
  if (!entry) return "An earlier report was undone";
  const own = entry.events.filter((event) => event.id === id);
  const text = headline(own.length ? own : entry.events);
  return text.startsWith("Undone: ") ? text.replace("Undone", "Restored") : `Undone: ${text.replace(/^Restored: /, "")}`;
}

/** A revision lists only the parts of a patch. The board's own is known in full while it is previewed. */
function patch({ shop, sync }) {
  if (sync) return "List of orders taken over";
  if (shop.timezone) return `Time zone ${shop.timezone.replaceAll("_", " ")}`;
  const [[machine], [material]] = [shop.machines ?? [], shop.materials ?? []];
  if (shop.length === 1 && shop[0] === "materials") return "Stock or deliveries changed";
  if (material) return material.stock === undefined ? `Delivery of ${material.id} changed` : `Stock of ${material.id} counted`;
  return machine?.active === undefined ? "Shop data changed" : `${machine.id} ${machine.active ? "back in" : "out of"} use`;
}

/** One of a kind is simply absent. */
export const describeAway = (row, units, name = "") =>
  name + (units === 1 && (row?.count ?? 1) === 1 ? "absent" : `short of ${pieceCount(units)}`);

const EVENTS = {
  breakdown: (event) => `${asset(event)} broke down`,
  repaired: (event) => `${asset(event)} ${state.live?.rowOf(event)?.isPerson ? "is back" : "repaired"}`,
  maintenance: (event) => `Maintenance on ${asset(event)}`,
  absence: ({ resource, units = 1 }) => describeAway(state.live?.rowOf({ resource }), units, `${resource} `),
  slowdown: ({ machine, factor }) =>
    factor === 1 ? `${machine} at normal speed` : `${machine} takes ${number(factor)}× as long`,
  overtime: ({ machine, calendar }) => (machine ? `Overtime on ${machine}` : `Overtime for ${calendar}`),
  progress,
  booking,
  rework: (event) => `${event.job} sent to rework at ${stepOf(event)}`,
  job_added: (event) => `Order ${event.job.id ?? event.job} added`,
  job_updated: (event) => `Order ${event.job} changed`,
  job_cancelled: (event) => `Order ${event.job} cancelled`,
  job_held: (event) => `Order ${event.job} put on hold`,
  job_resumed: (event) => `Order ${event.job} ${event.reopen ? "opened again" : "resumed"}`,
  pin: ({ job, machine, start = null }, clock) =>
    `${job} pinned to ${machine}${start === null || !state.live ? "" : ` at ${timeOf(start, clock)}`}`,
  unpin: (event) => `${event.job} unpinned at ${stepOf(event)}`,
  shop_updated: patch,
  retract: retraction,
  replan: () => "Planned again",
  tick: () => "Time moved on",
  improved: () => "A better plan was found",
};

const describeBy = (clock, event) => EVENTS[event.type]?.(event, clock) ?? event.type.replaceAll("_", " ");

export const describeEvent = (event) => describeBy(state.live?.clock, event);

export function headline(events, clock = state.live?.clock) {
  if (!events.length) return "First plan";
  if (events.length > 2) return `${describeBy(clock, events[0])}, and ${events.length - 1} more`;
  return events.map((event) => describeBy(clock, event)).join(" + ");
}

/** What a headline leaves out, and two options may differ in. */
export function particulars({ type, duration, start, end, until, job }) {
  if (type === "breakdown" && lengthOf(duration)) return `repair takes ${lengthOf(duration)}`;
  if (type === "overtime" || type === "maintenance") return `${timeOf(start)}–${timeOf(end)}`;
  if ((type === "job_held" || type === "absence") && until) return `until ${timeOf(until)}`;
  return type === "job_added" && job.due ? `wanted by ${timeOf(job.due)}` : null;
}

/** Whether the events only say how work goes on. */
export const isRoutine = (events) =>
  events.length > 0 && events.every(({ type }) => ["progress", "booking", "tick"].includes(type));

export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

/** The first few names, and how many more there are. */
export const some = (names, most = 5) =>
  names.length > most + 1 ? `${names.slice(0, most).join(", ")} and ${names.length - most} more` : names.join(", ");

/** An operation within its order: the stage, and the step where that has a name of its own. */
export const describeStep = ({ stage, step }) =>
  step === stage ? stage : `${stage === OUTSIDE ? "outside" : stage}, step ${step}`;

export function describeShift({ from, to }, clock) {
  const [edge, verb] = to.start === from.start ? ["end", "ends "] : ["start", ""];
  const by = clock.between(from[edge], to[edge]);
  return by ? `${verb}${clock.duration(Math.abs(by))} ${by > 0 ? "later" : "earlier"}` : "same time";
}

export function describeHold({ until, waits_for }, clock) {
  if (waits_for) return `waits for ${waits_for}, which is on hold`;
  return until === null ? "on hold until it is resumed" : `on hold until ${clock.time(until)}`;
}

export function describeDue(job, clock) {
  if (job.cancelled) return "cancelled";
  if (job.unplanned) return "not planned" + (job.due === null ? "" : `, due ${clock.time(job.due)}`);
  if (job.hold?.until === null)
    return describeHold(job.hold, clock) + (job.due === null ? "" : `, due ${clock.time(job.due)}`);
  if (job.due === null) return "no due date";
  return `due ${clock.time(job.due)}, ${job.late ? `${clock.duration(job.lateBy)} late` : "on time"}`;
}

export const describeDown = ({ end, open }, clock) =>
  open ? `down, expected back at ${clock.time(end)}` : `down until ${clock.time(end)}`;

const SOON_MS = 3_600_000;

/** What is out of the ordinary on a machine or a resource at `now`, or null. */
export function describeCondition(row, clock, now) {
  const [down, closed] = [row.downAt(now), row.closedAt(now)];
  if (down) return describeDown(down, clock);
  if (!row.active) return "out of use";
  const away = row.absentAt(now);
  const units = away.reduce((sum, each) => sum + each.units, 0);
  if (units) return `${describeAway(row, units)} until ${clock.time(Math.min(...away.map(({ end }) => end)))}`;
  if (closed) return `off shift until ${clock.time(closed.end)}`;
  const next = row.stops.find(({ kind, start }) => kind === "planned" && start > now);
  const isSoon = next && (next.start - now) * clock.unitMs <= SOON_MS;
  const stop = isSoon && `to stop from ${clock.time(next.start)} to ${clock.time(next.end)}`;
  return [row.slowdown && `takes ${number(row.slowdown)}× as long`, stop].filter(Boolean).join(", and is ") || null;
}

export const addressee = ({ machine, calendar }) => machine ?? `All on calendar ${calendar}`;

/** An instruction's sentence without whom it is for. */
export const orderIn = (instruction) => instruction.text.replace(`${addressee(instruction)}: `, "");

/** Plays of a plan prove nothing certain. */
export const describeChance = (share) =>
  `${share > 0.99 ? "Over 99" : share < 0.01 ? "Under 1" : Math.round(100 * share)}% likely to be on time`;
