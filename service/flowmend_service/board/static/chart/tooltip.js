// Details of whatever is under the pointer.

import { $, fill, h, swatch } from "../dom.js";
import { STOPS, describeDue } from "../plan/words.js";
import { SETS } from "./palette.js";

const GAP = 14;

const total = (pieces) => pieces.reduce((sum, { start, end }) => sum + end - start, 0);

function facts(pairs) {
  return h("dl", Object.entries(pairs).map(([name, value]) => value && [h("dt", name), h("dd", value)]));
}

function describe({ clock }, { row, name, operation, scrapped, stop }) {
  if (name) return [h("b", row.id), h("p.muted", `${row.stage} in ${row.factory}. Click to report on it.`)];
  if (operation) {
    const { job, move, pieces, setup } = operation;
    return [
      h("b", swatch(job.colour), `${job.id} · ${operation.stage}`),
      facts({
        Machine: row.id + (operation.pinned ? " (pinned)" : ""),
        Time: clock.span(operation.start, operation.end),
        Work: clock.duration(total(pieces)) + (pieces.length > 1 ? ", with a pause" : ""),
        Setup: setup.length > 0 && `${clock.duration(total(setup))} from ${clock.time(operation.from)}`,
        Family: job.family,
        Job: `ends ${clock.time(job.end)}, ${describeDue(job, clock)}`,
        Set: SETS[operation.set].label,
        Was: move && `${move.from.machine}, ${clock.span(move.from.start, move.from.end)}`,
        Why: move?.reason,
      }),
    ];
  }
  const span = scrapped ?? stop;
  if (!span) return null;
  const title = scrapped ? `Lost run of ${scrapped.job.id}` : STOPS[stop.kind];
  const length = clock.duration(span.end - span.start);
  return [h("b", title), facts({ Machine: row.id, Time: `${clock.span(span.start, span.end)} (${length})` })];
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
