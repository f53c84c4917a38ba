// The service writes its warnings, reasons and refusals for programmers too. This puts them in the board's words.

import { TERMS } from "./words.js";

const UNIT_MS = { second: 1000, minute: 60_000, hour: 3_600_000 };

const FIELDS = {
  ...Object.fromEntries(Object.entries(TERMS).map(([term, [name]]) => [term, name.toLowerCase()])),
  at: "time",
  due: "due date",
  until: "end",
  origin: "starting date",
  per_piece: "per piece",
  default_repair: "usual repair time",
  weight: "priority",
  factor: "slowdown",
  remaining: "left",
  from: "the start",
  to: "end",
  timezone: "time zone",
  downtime: "the list of stops",
};

const PHRASES = [
  [/ \(`\w+`\)/g, ""],
  [/( (?:s|min|h)(?: of work)?) (are|were) /g, (_, length, verb) => `${length} ${verb === "are" ? "is" : "was"} `],
  [/([Pp])ost `repaired`/g, (_, p) => `${p === "P" ? "R" : "r"}eport it repaired`],
  [/post `job_resumed`( with `reopen`)?/g, "resume it"],
  [/post `job_added`|`job_added`/g, (words) => (words[0] === "p" ? "add it as a rush order" : "a rush order")],
  [/([Pp])ost `rework`/g, (_, p) => `${p === "P" ? "S" : "s"}end it to rework`],
  [/report `started: false`/g, "report it as starting late"],
  [/send its last booking again with `final`/g, "report it as finished"],
  [/; for an estimate, post `progress`| Give it a larger `budget`\./g, ""],
  [/: set it `active: false`/g, ": take it out of use"],
  [/a retract reaches/g, "an undo reaches"],
  [/; post what is true/g, "; report what is true"],
  [/\bevent '[^']*'/g, "that event"], // An event's id tells a person nothing.
  [/post a `pin`/g, "pin it"],
  [/`?retract`? it/g, "undo it"],
  [/ To try an event, give it a later `at`\./g, ""],
  [
    /The event is late: it is dated (.+?), before the shop's clock, .+?\. It counts from its own time\./g,
    "This was reported afterwards, and counts from $1.",
  ],
  [/\b(retracted|taken back)\b/g, "undone"],
  [/\b(is|was|not) held\b/g, "$1 on hold"],
  [/`([^`]+)`/g, (_, name) => (Object.hasOwn(FIELDS, name) ? FIELDS[name] : name.replaceAll("_", " "))],
  [/\b(?:on|to) \(outside\) [^\s,;:]+/g, "outside"],
  [/\bchangeover\b/g, "setup"],
  [/(?<![\w-])([Aa]) job\b/g, "$1n order"],
  [/(?<![\w-])([Jj])ob(s?)(?![\w-])/g, (_, j, s) => `${j === "J" ? "O" : "o"}rder${s}`],
];

function rewrite(text, clock) {
  const length = (_, value, unit) => clock.duration((value * UNIT_MS[unit]) / clock.unitMs);
  const rounded = text
    .replace(/(?<![\w.,-])(\d+(?:\.\d+)?) (second|minute|hour)s?\b/g, length)
    .replace(/(?<![\w.:-])\d+\.\d{3,}(?![\w-])/g, (value) => clock.rounded(Number(value)))
    .replace(/( \d\d:\d\d):\d\d\b/g, clock.unit === "second" ? "$&" : "$1");
  return PHRASES.reduce((result, [pattern, words]) => result.replace(pattern, words), rounded);
}

const guards = new WeakMap();

/** Matches those names of the shop that rewriting would alter, such as an order called 2026.0415. */
function guardOf(schedule) {
  if (!guards.has(schedule)) {
    const rows = [...schedule.rows, ...schedule.resources].flatMap((row) => [row.id, row.stage, row.factory ?? ""]);
    const names = [...schedule.jobs.keys(), ...rows]
      .filter((name) => /job|`|\d[.: ]/i.test(name))
      .sort((a, b) => b.length - a.length);
    const escaped = [...new Set(names)].map((name) => name.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
    guards.set(schedule, names.length ? new RegExp(`(?<!\\w)(${escaped.join("|")})(?!\\w)`) : null);
  }
  return guards.get(schedule);
}

export function plain(text, schedule) {
  if (/^event .+ was taken back$/.test(text)) return "follows from the undo"; // An event's id tells a person nothing.
  const guard = guardOf(schedule);
  return (guard ? text.split(guard) : [text]).map((part, n) => (n % 2 ? part : rewrite(part, schedule.clock))).join("");
}

/** A refused event in sentences, without the paths of its fields. */
export function plainError({ message, errors = [] }, schedule) {
  const sentence = ({ field = "", message: fault, job, machine }) => {
    const name = field.split(".").at(-1);
    const subject = /^(lies|is|must|has) /.test(fault) && /^\w+$/.test(name) ? `the \`${name}\` ` : "";
    const [about, text] = [[job, machine].filter(Boolean).join(" on "), plain(subject + fault, schedule)];
    return `${about ? `${about}: ` : ""}${text.replace(/^(the|this|that|an?|give) /, (word) => (about ? word : word[0].toUpperCase() + word.slice(1)))}.`;
  };
  return errors.length ? errors.map(sentence).join("\n") : plain(message, schedule);
}
