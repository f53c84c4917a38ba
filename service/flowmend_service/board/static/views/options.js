// Two previews side by side, with the current plan beside them.

import { apply, describeOption, preview } from "../api/preview.js";
import { $, fill, h } from "../dom.js";
import { openSheet } from "../forms/dialog.js";
import { hasShifts, planOvertime, reportBreakdown } from "../forms/machine.js";
import { addOrder } from "../forms/order.js";
import { number } from "../plan/clock.js";
import { lateness } from "../plan/outcome.js";
import { TERMS, count, nameTerm, particulars, sayTerm, some } from "../plan/words.js";
import { attempt, state, update, watch } from "../state.js";

export const letterOf = (option) => "AB"[state.options.indexOf(option)];

/** Offers the usual alternatives to the preview on screen. */
export function chooseSecondOption(near) {
  const { events, waiting, schedule } = state.preview;
  const again = () => attempt("Mending the plan…", () => preview(events, { waiting: !waiting }));
  return openSheet({
    title: "Compare it with",
    near,
    body: h("p.muted", "Or close this and click any machine or operation: what you enter becomes the second option."),
    groups: {
      "": [
        hasShifts(schedule) && ["Overtime", () => planOvertime()],
        events[0].type !== "retract" && [waiting ? "Moving work" : "Just waiting", again],
        events[0].type === "breakdown" && [
          "Another repair time",
          () => reportBreakdown(schedule.rowOf(events[0]), "instead"),
        ],
        events[0].type === "job_added" && ["Another date", () => addOrder(events[0].job)],
      ],
    },
  });
}

/** Each measure gives a number, of which less is better, and its words. The current plan has none of a change. */
function measures({ clock, shop }, base) {
  const term = (name) => [
    nameTerm(name, shop),
    ({ revision }) => [revision.objective[name], sayTerm(name, revision.objective[name], clock)],
  ];
  const ofChange = (measure) => (schedule) => (schedule === base ? [0, "–"] : measure(schedule));
  const names = (jobs) => [
    jobs.length,
    jobs.length
      ? some(
          jobs.map((job) => job.id),
          4,
        )
      : "none",
  ];
  const tell = ({ instructions }) => {
    const transfers = instructions.filter(({ kind }) => kind === "transfer").length;
    const material = transfers ? `, ${count(transfers, "order")} to another factory` : "";
    const machines = new Set(instructions.filter(({ kind }) => kind !== "transfer").map(({ machine }) => machine));
    return [instructions.length, count(machines.size, "machine") + material];
  };
  const added = state.options.flatMap(({ events }) =>
    events.filter(({ type }) => type === "job_added").map(({ job }) => job.id),
  );
  const promise =
    (id) =>
    ({ jobs }) =>
      jobs.has(id) && !base.jobs.has(id) && !jobs.get(id).unplanned
        ? [jobs.get(id).end, clock.time(clock.roundUp(jobs.get(id).end))]
        : [NaN, "–"];
  return [
    ...[...new Set(added)].map((id) => [`${id} can be promised for`, promise(id)]),
    ["Late orders", ({ late }) => [late.length, number(late.length)]],
    ["Makes late", ofChange((schedule) => names(lateness(schedule, base).newly))],
    term("tardiness"),
    term("makespan"),
    ["To tell", ofChange(tell)],
    [TERMS.value[0], ofChange(term("value")[1])],
  ];
}

function render() {
  const { options, busy } = state;
  const isComparing = options.length === 2;
  [$("options").hidden, $("figures").hidden] = [!isComparing, isComparing];
  if (!isComparing) return fill($("options"));
  const [{ base, schedule }] = options;
  const column = (option) => (option === state.preview ? ".shown" : "");
  const heading = (option) => {
    const letter = letterOf(option);
    const show = {
      onclick: () => update({ preview: option }),
      "aria-pressed": option === state.preview,
      "data-key": `show ${letter}`,
    };
    const commit = { onclick: () => apply(option), disabled: Boolean(busy), "data-key": `apply ${letter}` };
    const buttons = h("span.chips", h("button", show, `Show ${letter}`), h("button.primary", commit, `Apply ${letter}`));
    const details = option.events.map(particulars).filter(Boolean).join("; ");
    const title = h("span", `${letter}: ${describeOption(option)}`, details && h("small.muted", ` (${details})`));
    return h(`th${column(option)}`, { scope: "col" }, h("div", title, buttons));
  };
  const row = ([label, measure]) => {
    const values = options.map((option) => measure(option.schedule));
    const cell = ([value, text], n) => {
      const isBetter = value < values[1 - n][0] && text !== values[1 - n][1];
      return h(
        `td${column(options[n])}`,
        isBetter ? h("b.good", text, h("span", { "aria-label": "better", role: "img" }, " ✓")) : text,
      );
    };
    return h("tr", h("th", { scope: "row" }, label), h("td.current", measure(base)[1]), values.map(cell));
  };
  const head = h("tr", h("td"), h("th.current", { scope: "col" }, "Current plan"), options.map(heading));
  fill($("options"), h("table", h("thead", head), h("tbody", measures(schedule, base).map(row))));
}

export const startOptions = () => watch("options preview busy", render);
