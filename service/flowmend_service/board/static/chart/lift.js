// An operation that is picked up to be pinned: where it may go, where it is now, and how that is drawn.

import { decide } from "../forms/event.js";
import { named, pinOperation } from "../forms/operation.js";
import { ableMachines, earliestStart } from "../plan/routes.js";
import { state } from "../state.js";
import { barBand, outline, place } from "./bars.js";
import { INK } from "./palette.js";

const STRAIGHT = 1; // rem sideways within which a drag changes only the machine
const SNAP = 0.4; // rem between the times that it snaps to, at least

export class Lift {
  /** A null `start` leaves the time to Flowmend. */
  start = null;

  constructor(schedule, operation, view, rem) {
    const now = schedule.clock.now();
    const able = ableMachines(schedule, operation, now).map((row) => row.id);
    Object.assign(this, { operation, view, rem, clock: schedule.clock, machine: operation.machine });
    this.machines = able.filter((machine) => view.laneOf({ machine }));
    // A pin in the coming minute would be in the past by the time it is applied.
    this.earliest = Math.max(
      earliestStart(schedule, operation, now),
      schedule.revision.live ? now + 60_000 / this.clock.unitMs : 0,
    );
  }

  get #step() {
    return this.clock.step((SNAP * this.rem) / this.view.scale);
  }

  get moved() {
    return this.machine !== null && (this.start !== null || this.machine !== this.operation.machine);
  }

  #startNear(t) {
    const snapped = this.clock.snap(Math.max(t, this.earliest), this.#step);
    this.start = snapped < this.earliest ? this.clock.snap(snapped + this.#step, this.#step) : snapped;
  }

  /** Follows a pointer that took hold of the bar at time `grip`. Over a row that cannot run it, it has no machine. */
  follow({ x, y }, grip) {
    const row = this.view.laneAt(y)?.row;
    this.machine = row?.kind === "machine" && this.machines.includes(row.id) ? row.id : null;
    const shift = this.view.timeAt(x) - grip;
    if (Math.abs(shift) * this.view.scale < STRAIGHT * this.rem) this.start = null;
    else this.#startNear(this.operation.start + shift);
  }

  /** By whole steps of time and by machines, for the keyboard. */
  nudge(steps, rows) {
    if (steps) this.#startNear((this.start ?? this.operation.start) + steps * this.#step);
    this.machine = this.machines[this.machines.indexOf(this.machine) + rows] ?? this.machine;
  }

  describe() {
    const { job } = this.operation;
    if (this.machine === null) return `${job.id} cannot run here`;
    if (!this.moved) return `Move ${job.id}`;
    return `${job.id} on ${this.machine} at ${this.start === null ? "the best time" : this.clock.time(this.start)}`;
  }

  /** Previews the pin. Beside another preview, a form first asks how the two are related. */
  drop() {
    const { operation, machine, start, clock } = this;
    if (state.preview) return pinOperation(operation, { machine, start });
    const pin = { type: "pin", ...named(operation), machine, start: start === null ? undefined : clock.stamp(start) };
    return decide(`Pin ${this.describe()}`, pin);
  }
}

/** Veils the rows that cannot take the operation, and shows where it would land. */
export function drawLift({ context, view, theme, lanes, lift }) {
  if (!lift) return;
  const { operation, machines } = lift;
  Object.assign(context, { fillStyle: theme.card, globalAlpha: 0.75 });
  for (const lane of lanes.filter(({ row }) => row && !(row.kind === "machine" && machines.includes(row.id)))) {
    context.fillRect(view.left, view.y(lane), view.width, lane.height);
  }
  const home = view.laneOf({ machine: operation.machine });
  const lane = view.laneOf({ machine: lift.machine }) ?? home;
  if (home)
    context.fillRect(
      place(view, operation.start, operation.end)[0],
      view.y(home) + 1,
      place(view, operation.start, operation.end)[1],
      home.height - 1,
    );
  context.globalAlpha = 1;
  if (!home) return;
  outline(context, place(view, operation.start, operation.end), barBand(view, home), theme.text);

  const start = (lift.machine !== null && lift.start) || operation.start;
  const [[x, width], [y, height]] = [place(view, start, start + operation.end - operation.start), barBand(view, lane)];
  Object.assign(context, { fillStyle: operation.job.colour, strokeStyle: theme.accent, lineWidth: 3 });
  context.beginPath();
  context.roundRect(x, y, width, height, 0.25 * theme.rem);
  context.fill();
  context.stroke();
  Object.assign(context, { fillStyle: INK, font: theme.font(0.8, 600), textAlign: "center", lineWidth: 1 });
  if (context.measureText(operation.job.id).width < width)
    context.fillText(operation.job.id, x + width / 2, y + height / 2 + 1);

  // Above the bar, where a finger does not hide it.
  context.font = theme.font(0.92, 700);
  const [text, tall] = [lift.describe(), 1.7 * theme.rem];
  const wide = context.measureText(text).width + 1.2 * theme.rem;
  const left = Math.max(view.left + 2, Math.min(x, view.width - wide));
  const top = y - tall - 8 > view.top ? y - tall - 8 : y + height + 8;
  context.fillStyle = lift.machine === null ? theme.bad : theme.accent;
  context.beginPath();
  context.roundRect(left, top, wide, tall, 0.4 * theme.rem);
  context.fill();
  context.fillStyle = theme.onAccent;
  context.fillText(text, left + wide / 2, top + tall / 2 + 1);
}
