// A shop's time in words. With an origin it is the wall clock of the shop's time zone; without, plain numbers.

import { serviceTime } from "../api/http.js";

const UNIT_MS = { second: 1000, minute: 60_000, hour: 3_600_000 };
const UNIT_SIGN = { second: "s", minute: "min", hour: "h" };
const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const STEPS_MS = [
  ...[1, 5, 15, 30].map((n) => n * 1000),
  ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 7, 14, 28, 91, 364, 3640].map((n) => n * DAY),
];

const digits = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const tenths = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const dayName = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });

export const number = (value) => (Math.abs(value) >= 100 ? whole : digits).format(value);

export const clockOf = (revision) => (revision.origin ? new WallClock(revision) : new PlainClock(revision));

class PlainClock {
  dated = false;

  constructor({ time_unit, at }) {
    this.unit = time_unit;
    this.sign = UNIT_SIGN[time_unit];
    this.unitMs = UNIT_MS[time_unit];
    this.at = at;
  }

  now() {
    return this.at;
  }

  /** A time as an event gives it. */
  stamp(t) {
    return t;
  }

  /** The reverse. */
  read(value) {
    return value;
  }

  rounded(value) {
    return (this.unit === "hour" ? digits : tenths).format(value);
  }

  /** A promise is never rounded down. */
  roundUp(t) {
    const parts = this.unit === "hour" ? 100 : 10;
    return Math.ceil(t * parts - 1e-6) / parts;
  }

  /** A point in time, as short as it can be without ambiguity. */
  time(t) {
    return this.rounded(t);
  }

  fullTime(t) {
    return `${this.unit} ${this.rounded(t)}`;
  }

  date(t) {
    return this.fullTime(t);
  }

  span(start, end) {
    return `${this.time(start)}–${this.time(end)}`;
  }

  /** From one time to another, as someone who reads the two would reckon it. */
  between(start, end) {
    return end - start;
  }

  duration(length) {
    const text = length >= 10 && this.unit !== "hour" ? whole.format(length) : this.rounded(length);
    return `${length > 0 && text === "0" ? "under 0.1" : text} ${this.sign}`;
  }

  /** The smallest round length of time that is at least `gap`. */
  step(gap) {
    const power = 10 ** Math.floor(Math.log10(gap));
    return [1, 2, 5, 10].map((n) => n * power).find((size) => size >= gap);
  }

  /** The nearest round time. */
  snap(t, step) {
    return Number((Math.round(t / step) * step).toPrecision(12));
  }

  /** Round times from `start` to `end`, at least `gap` apart. */
  ticks(start, end, gap) {
    const step = this.step(gap);
    const ticks = [];
    for (let n = Math.max(0, Math.ceil(start / step)); n * step <= end; n++) {
      ticks.push({ t: n * step, label: String(Number((n * step).toPrecision(12))) });
    }
    return ticks;
  }

  caption() {
    return `Time in ${this.unit}s`;
  }
}

class WallClock extends PlainClock {
  dated = true;
  #offsets = new Map();

  constructor(revision) {
    super(revision);
    this.originMs = Date.parse(revision.origin);
    this.zone = revision.timezone ?? "UTC";
    this.place = this.zone.split("/").at(-1).replaceAll("_", " ");
    const fields = Object.fromEntries(["year", "month", "day", "hour", "minute"].map((name) => [name, "numeric"]));
    this.parts = new Intl.DateTimeFormat("en", { ...fields, hourCycle: "h23", timeZone: this.zone });
  }

  /** The zone's offset from UTC. Asking Intl is slow, and zones change only on a quarter of an hour. */
  #offset(ms) {
    const quarter = Math.floor(ms / (15 * MINUTE)) * 15 * MINUTE;
    if (!this.#offsets.has(quarter)) {
      const part = Object.fromEntries(this.parts.formatToParts(quarter).map(({ type, value }) => [type, +value]));
      this.#offsets.set(quarter, Date.UTC(part.year, part.month - 1, part.day, part.hour, part.minute) - quarter);
    }
    return this.#offsets.get(quarter);
  }

  #instant(t) {
    return Math.round(this.originMs + t * this.unitMs);
  }

  /** The local time as `2026-03-02T06:00:00.000`. */
  local(t) {
    const ms = this.#instant(t);
    return new Date(ms + this.#offset(ms)).toISOString().slice(0, -1);
  }

  /** The shop's time at an instant. */
  of(ms) {
    return (ms - this.originMs) / this.unitMs;
  }

  /** The shop's time at a local time such as `2026-03-02T06:00`. */
  parse(local) {
    const ms = Date.parse(`${local}Z`);
    return Number.isNaN(ms) ? NaN : this.of(ms - this.#offset(ms - this.#offset(ms)));
  }

  /** In whole seconds, and never before the shop's own clock, which is ahead of ours in a plan for next week. */
  now() {
    return Math.max(this.at, this.of(Math.floor(serviceTime() / 1000) * 1000));
  }

  stamp(t) {
    return t === this.at ? t : new Date(this.#instant(t)).toISOString();
  }

  read(value) {
    if (typeof value !== "string") return value;
    return /(Z|[+-]\d\d:?\d\d)$/i.test(value) ? this.of(Date.parse(value)) : this.parse(value);
  }

  roundUp(t) {
    const size = this.unit === "second" ? 1000 : MINUTE;
    return this.of(Math.ceil(this.#instant(t) / size) * size);
  }

  step(gap) {
    const least = Math.max(gap * this.unitMs, this.unit === "second" ? 0 : MINUTE);
    return (STEPS_MS.find((size) => size >= least) ?? least) / this.unitMs;
  }

  snap(t, step) {
    const [ms, size] = [this.#instant(t), Math.round(step * this.unitMs)];
    return this.of(Math.round((ms + this.#offset(ms)) / size) * size - this.#offset(ms));
  }

  hour(t, seconds = this.unit === "second") {
    return this.local(t).slice(11, seconds ? 19 : 16);
  }

  day(t) {
    return dayName.format(new Date(`${this.local(t)}Z`)).replace(",", "");
  }

  time(t, beside = this.now()) {
    if (this.local(t).slice(0, 10) === this.local(beside).slice(0, 10)) return this.hour(t);
    const near = Math.abs(t - beside) * this.unitMs < 3 * DAY;
    return near ? `${this.day(t).slice(0, 3)} ${this.hour(t)}` : this.fullTime(t);
  }

  fullTime(t) {
    return `${this.day(t)} ${this.hour(t)}`;
  }

  /** With the year, for paper and for a date that is in doubt. */
  date(t) {
    return `${this.day(t)} ${this.local(t).slice(0, 4)}, ${this.hour(t)}`;
  }

  span(start, end) {
    return `${this.time(start)}–${this.time(end, start)}`;
  }

  between(start, end) {
    const minutes = Math.floor(this.#instant(end) / MINUTE) - Math.floor(this.#instant(start) / MINUTE);
    return minutes && this.unit !== "second" ? (minutes * MINUTE) / this.unitMs : end - start;
  }

  duration(length) {
    const seconds = (length * this.unitMs) / 1000;
    if (this.unit === "second" && seconds < 600) return super.duration(seconds);
    if (seconds > 0 && seconds < 59.999) return "under 1 min";
    const minutes = Math.round(seconds / 60);
    if (minutes < 60) return `${minutes} min`;
    if (minutes >= 6000) return `${whole.format(minutes / 1440)} days`;
    if (minutes >= 600) return `${Math.round(minutes / 60)} h`;
    return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
  }

  ticks(start, end, gap) {
    const step = STEPS_MS.find((size) => size >= gap * this.unitMs) ?? gap * this.unitMs;
    const [from, to] = [this.#instant(start), this.#instant(end)];
    const ticks = new Map();
    // Round local times, under each offset that is in view: the night the clocks go back has two 02:00.
    for (const offset of new Set([from, (from + to) / 2, to].map((ms) => this.#offset(ms)))) {
      for (let local = Math.ceil((from + offset) / step) * step; local - offset <= to; local += step) {
        if (step < DAY && this.#offset(local - offset) !== offset) continue;
        const t = this.of(local - this.#offset(local - offset));
        const major = local % DAY === 0;
        ticks.set(t, { t, major, label: major ? this.day(t) : this.hour(t, step < MINUTE) });
      }
    }
    return [...ticks.values()];
  }

  caption(t) {
    return this.day(t);
  }
}
