// What surrounds the bars: grid, time axis, names of the rows, the line for now.

import { number } from "../plan/clock.js";
import { fit, measurer } from "./text.js";

export function drawGrid({ context, view, theme, lanes, ticks }) {
  context.fillStyle = theme.card;
  context.fillRect(0, 0, view.width, view.height);
  for (const tick of ticks) {
    context.fillStyle = tick.major ? theme.line : theme.grid;
    context.fillRect(Math.round(view.x(tick.t)), view.top, 1, view.contentHeight);
  }
  for (const lane of lanes.filter(({ row }) => !row)) {
    context.fillStyle = theme.band;
    context.fillRect(0, view.y(lane), view.width, lane.height);
  }
}

export function drawNames({ context, view, theme, lanes, asOf, hover, lit }) {
  const { rem } = theme;
  context.textAlign = "left";
  for (const lane of lanes) {
    const [top, middle] = [view.y(lane), view.y(lane) + lane.height / 2 + 1];
    const { row } = lane;
    const write = (text, x, width, colour, font) => {
      Object.assign(context, { fillStyle: colour, font });
      context.fillText(fit(context, text, width), x, middle);
    };
    context.fillStyle = lane === lit ? theme.accentWash : row && hover?.row !== row ? theme.card : theme.band;
    context.fillRect(0, top, view.left, lane.height);
    context.fillStyle = theme.accent;
    if (lane === lit) context.fillRect(0, top, 0.25 * rem, lane.height);
    if (!row || lane.opensStage) {
      context.fillStyle = theme.line;
      context.fillRect(0, top, view.width, 1);
    }
    if (!row) {
      write(lane.group, 0.75 * rem, view.width * 0.8, theme.text, theme.font(0.95, 700));
      continue;
    }
    if (row.stage && !row.isOutside && view.stageWidth > rem && (lane.opensStage || lane === lanes[0])) {
      write(row.stage, 0.75 * rem, view.stageWidth - rem, theme.muted, theme.font(0.85));
    }
    const down = row.downAt(asOf);
    const sign = down ? "✕" : row.absentAt(asOf).length ? "away" : !row.active ? "off" : row.slowdown ? `×${number(row.slowdown)}` : "";
    context.font = theme.font(0.8, 700);
    const [left, signWidth] = [row.stage ? view.stageWidth : 0.75 * rem, measurer(context)(sign) + 0.4 * rem];
    const colour = down ? theme.bad : row.active ? theme.text : theme.muted;
    write(row.name, left, view.left - left - signWidth - 0.1 * rem, colour, theme.font(0.92, down ? 700 : 500));
    if (sign)
      write(sign, view.left - signWidth, signWidth, row.slowdown && !down ? theme.warn : colour, theme.font(0.8, 700));
  }
  context.fillStyle = theme.line;
  for (const lane of lanes.filter(({ row }) => row)) context.fillRect(view.left, view.y(lane), 1, lane.height);
  context.fillRect(0, view.top + view.contentHeight - view.scroll, view.width, 1);
}

export function drawAxis({ context, view, theme, ticks, schedule, now }) {
  const { clock } = schedule;
  const middle = view.top / 2 + 1;
  context.fillStyle = theme.card;
  context.fillRect(0, 0, view.width, view.top);
  context.fillStyle = theme.line;
  context.fillRect(0, view.top - 1, view.width, 1);

  context.font = theme.font(0.88, 600);
  const x = Math.round(view.x(now));
  const inView = x >= view.left && x <= view.width;
  const label = `Now ${clock.time(now, now)}`;
  const half = context.measureText(label).width / 2 + 0.55 * theme.rem;
  const centre = Math.min(Math.max(x, view.left + half), view.width - half);

  context.textAlign = "center";
  let firstLabelled = inView ? { t: now } : null;
  for (const tick of ticks) {
    context.fillStyle = tick.major ? theme.text : theme.muted;
    context.font = theme.font(0.85, tick.major ? 700 : 400);
    const [at, reach] = [view.x(tick.t), context.measureText(tick.label).width / 2 + 3];
    const covered = inView && Math.abs(at - centre) < half + reach;
    if (covered || at - reach < view.left - theme.rem || at + reach > view.width) continue;
    context.fillText(tick.label, at, middle);
    if (!firstLabelled || tick.t < firstLabelled.t) firstLabelled = tick;
  }
  // The corner names the day of the first label, unless that label is a day's name itself.
  const caption = clock.caption(!firstLabelled || firstLabelled.major ? view.start : firstLabelled.t);
  Object.assign(context, { fillStyle: theme.text, font: theme.font(0.88, 600), textAlign: "left" });
  context.fillText(caption, 0.75 * theme.rem, middle, view.left - 2 * theme.rem);

  if (!inView) return;
  context.fillStyle = theme.accent;
  context.globalAlpha = 0.65; // so that a label under the line stays readable
  context.fillRect(x - 1, middle, 2, view.height);
  context.globalAlpha = 1;
  context.beginPath();
  context.roundRect(centre - half, middle - 0.8 * theme.rem, 2 * half, 1.5 * theme.rem, theme.rem);
  context.fill();
  Object.assign(context, { fillStyle: theme.onAccent, textAlign: "center" });
  context.fillText(label, centre, middle);
}

export function drawScrollbar({ context, view, theme }) {
  if (!view.overflow) return;
  const track = view.height - view.top;
  const share = track / view.contentHeight;
  context.fillStyle = theme.muted;
  context.beginPath();
  context.roundRect(view.width - 7, view.top + view.scroll * share, 5, track * share, 3);
  context.fill();
}
