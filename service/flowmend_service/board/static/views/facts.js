// The details of an operation, for the chart's tooltip and the operation's sheet.

import { SETS } from "../chart/palette.js";
import { h } from "../dom.js";
import { plain } from "../plan/plain.js";
import {
  describeCounts,
  describeDue,
  describeHold,
  describeMade,
  describeNeeds,
  describeRule,
  describeShortage,
  isBatch,
  nameLoad,
  some,
} from "../plan/words.js";
import { nowIn } from "../state.js";

const total = (pieces) => pieces.reduce((sum, { start, end }) => sum + end - start, 0);

export function facts(pairs) {
  return h(
    "dl.facts",
    Object.entries(pairs).map(([name, value]) => (value ? [h("dt", name), h("dd", value)] : null)),
  );
}

function describeStatus(schedule, operation) {
  if (operation.overdue) return h("b.bad", "Overdue: its end has not been reported");
  const status = schedule.status(operation, nowIn(schedule));
  const isKnown = status === "completed" ? operation.reported.includes("end") : operation.reported.length > 0;
  return (
    SETS[status].label +
    (status === "completed" || status === "running" ? (isKnown ? ", as reported" : ", presumably") : "")
  );
}

function describeStretch(run, operation, clock) {
  const where = run.machine === operation.machine ? "" : ` on ${run.machine}`;
  return [clock.span(run.start, run.end) + where, describeCounts(run)].filter(Boolean).join(": ");
}

const lines = (texts, kind = "") => texts.length > 0 && h(`ul.stretches.${kind}`, texts.map((text) => h("li", text)));

export function operationFacts(schedule, operation) {
  const { clock } = schedule;
  const { job, move, pieces, setup, pin, done, stretches, pauses, broken, lacks } = operation;
  const overlapped = job.operations.filter((each) => each !== operation && each.start < operation.end && operation.start < each.end);
  const isPlanned = !job.cancelled && job.hold?.until !== null;
  return facts({
    Status: describeStatus(schedule, operation),
    Machine: schedule.machine(operation.machine).name + (pin ? `, pinned${pin.start === null ? "" : ` at ${clock.time(pin.start)}`}` : ""),
    Time: clock.span(operation.start, operation.end),
    Batch: isBatch(operation) && `one load of ${nameLoad(operation, 12)}`,
    Overlaps: some(overlapped.map(({ machine }) => schedule.machine(machine).name)),
    Pauses: pauses.length > 0 && `for people or pieces, ${some(pauses.map(({ start, end }) => clock.span(start, end)), 3)}`,
    Material: lines(lacks.map((each) => describeShortage(each, clock))),
    "Rule broken": lines(broken.map(({ rule, by }) => `${describeRule(rule)}, by ${clock.duration(by)}`), "bad"),
    Work:
      clock.duration(total(pieces)) +
      (pieces.length > 1 ? ", with a pause" : "") +
      (done && !describeMade(operation) ? `; ${Math.round(done * 100)}% was done before` : ""),
    Pieces: describeMade(operation),
    "Other runs": lines(stretches.map((run) => describeStretch(run, operation, clock))),
    Setup: setup.length > 0 && `${clock.duration(total(setup))} from ${clock.time(operation.from)}`,
    Needs: describeNeeds(operation).join(", "),
    Family: job.family,
    Order: h(
      job.late ? "span.bad" : "span",
      isPlanned && !job.unplanned && `ends ${clock.time(job.end)}, `,
      describeDue(job, clock),
    ),
    Hold: isPlanned && job.hold && describeHold(job.hold, clock),
    Was: move && `${move.from.machine}, ${clock.span(move.from.start, move.from.end)}`,
    Why: move && plain(move.reason, schedule),
  });
}
