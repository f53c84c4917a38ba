// Details of whatever is under the pointer.

import { $, fill, h, swatch } from "../dom.js";
import { STOPS, describeCondition, describeCounts, describeHold, describeStep, nameLoad, pieceCount, some } from "../plan/words.js";
import { nowIn } from "../state.js";
import { facts, operationFacts } from "../views/facts.js";

const GAP = 14;

function describe(schedule, { row, t, name, operation, earlier, stop, overtime, load }) {
  const { clock } = schedule;
  if (row.kind === "hold") return (name || stop) && [h("b", row.id), h("p.muted", describeHold(row.job.hold, clock))];
  if (name && row.isOutside) return [h("b", row.name), h("p.muted", `Steps of ${row.factory} that need none of its machines.`)];
  if (name) {
    const about = [
      row.stage && `${row.stage} in ${row.factory}`,
      describeCondition(row, clock, nowIn(schedule)),
      "Click to report on it.",
    ];
    return [h("b", row.id), about.map((text) => text && h("p.muted", text))];
  }
  if (operation)
    return [
      h("b", swatch(operation.job.colour), `${operation.job.id} · ${describeStep(operation)}`),
      operationFacts(schedule, operation),
    ];
  const span = earlier ?? stop ?? load ?? overtime;
  if (!span) return null;
  const users = span === load && row.stints.filter(({ start, end }) => start <= t && t < end);
  const use = ({ operation, end }) => `${end <= operation.start ? "setup of " : ""}${nameLoad(operation)} on ${operation.machine}`;
  const run = earlier && (earlier.kept ? "Part of" : earlier.cause === "rework" ? "Reworked run of" : "Lost run of");
  const title = earlier
    ? `${run} ${earlier.job.id}`
    : stop
      ? STOPS[stop.kind]
      : load
        ? `${pieceCount(load.used)} of ${row.count} ${row.isPerson ? "at work" : "in use"}`
        : "Overtime";
  return [
    h("b", title),
    facts({
      On: row.name,
      Away: span.units && `${pieceCount(span.units)} of ${row.count}`,
      Time: `${clock.span(span.start, span.end)} (${clock.duration(span.end - span.start)})`,
      Pieces: earlier && describeCounts(earlier),
      End: span.open && "an estimate; it is down until reported repaired",
      For: users && some(users.map(use)),
    }),
  ];
}

export function showTooltip(schedule, target, at) {
  const tooltip = $("tooltip");
  const content = target && describe(schedule, target);
  tooltip.hidden = !content;
  if (!content) return;
  fill(tooltip, content);
  // Below and to the left if there is room: a job's trail runs from the upper left to the lower right.
  const [width, height] = [tooltip.offsetWidth, tooltip.offsetHeight];
  const left = at.x > width + GAP ? at.x - width - GAP : at.x + GAP;
  const top = at.y + GAP + height < $("chart").clientHeight ? at.y + GAP : at.y - height - GAP;
  tooltip.style.left = `${Math.max(0, Math.min(left, $("chart").clientWidth - width))}px`;
  tooltip.style.top = `${Math.max(0, top)}px`;
}
