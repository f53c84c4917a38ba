// Events, moves and due dates as an operator would say them.

import { number } from "./clock.js";

export const STOPS = { down: "Down", planned: "Planned stop", closed: "Off shift" };

const EVENTS = {
  breakdown: (event) => `${event.machine} broke down`,
  repaired: (event) => `${event.machine} repaired`,
  maintenance: (event) => `Stop planned on ${event.machine}`,
  slowdown: ({ machine, factor }) => (factor === 1 ? `${machine} at full speed` : `${machine} takes ${factor}× as long`),
  progress: (event) => `Progress of ${event.job} at ${event.stage}`,
  job_added: (event) => `Order ${event.job} added`,
  job_updated: (event) => `Order ${event.job} changed`,
  job_cancelled: (event) => `Order ${event.job} cancelled`,
  pin: (event) => `${event.job} pinned to ${event.machine}`,
  unpin: (event) => `${event.job} unpinned at ${event.stage}`,
  replan: () => "Planned again",
};

export const describeEvent = (event) => EVENTS[event.type]?.(event) ?? event.type;

export function headline(events) {
  if (!events.length) return "First plan";
  return describeEvent(events[0]) + (events.length > 1 ? `, and ${events.length - 1} more` : "");
}

export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

export function describeShift({ from, to }, clock) {
  const [by, verb] = to.start === from.start ? [to.end - from.end, "ends "] : [to.start - from.start, ""];
  return by ? `${verb}${clock.duration(Math.abs(by))} ${by > 0 ? "later" : "earlier"}` : "same time";
}

export function describeDue(job, clock) {
  if (job.cancelled) return "cancelled";
  if (job.due === null) return "no due date";
  return `due ${clock.time(job.due)}, ${job.late ? `${clock.duration(job.tardiness)} late` : "on time"}`;
}
