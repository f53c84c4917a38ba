// What the forms of all events share: when it happened, the preview, and being a second option.

import { describeOption, preview, report } from "../api/preview.js";
import { h, option } from "../dom.js";
import { attempt, state } from "../state.js";
import { field, openDialog } from "./dialog.js";
import { whenField } from "./time.js";

/** The events after those of the preview on screen. Events that are posted together share one time. */
function afterPreviewed(events) {
  const { events: first } = state.preview;
  const at = first.find((event) => event.at !== undefined)?.at;
  return [...first, ...events.map((event) => (at === undefined ? event : { ...event, at }))];
}

/**
 * `build(at)` gives the event. A `fact` asks when it happened, where a decision counts from now.
 * A `routine` report is sent as it is; anything else is previewed. Beside another preview, `relate` is with or instead.
 */
export function eventForm({ title, body, build, fact = false, routine = false, relate = "with" }) {
  const when = whenField(state.live);
  const other = !routine && state.preview;
  const relation =
    other && h("select", option("with", `As well as: ${describeOption(other)}`), option("instead", "Instead of it"));
  const joins = () => other && other === state.preview && relation.value === "with";
  const showWhen = () => (when.element.hidden = !fact || Boolean(joins()));
  if (relation) Object.assign(relation, { value: relate, onchange: showWhen });
  showWhen();
  return openDialog({
    title,
    body: [
      body,
      relation && field("Second option", relation, "It is shown beside the preview that you have."),
      when.element,
    ],
    action: routine ? "Report" : other ? "Compare" : "Preview",
    working: routine ? "Reporting…" : "Mending the plan…",
    doubt: () => !joins() && when.doubt(),
    submit() {
      const at = when.read();
      const events = [{ at, ...build(at) }];
      if (routine) return report(events);
      // What is added to just waiting must not get the gain of moving work as well.
      return joins() ? preview(afterPreviewed(events), { waiting: other.waiting }) : preview(events);
    },
  });
}

/** A decision with nothing to fill in goes straight to its preview, unless there is something to ask. */
export function decide(title, event) {
  const when = whenField(state.live);
  if (state.preview || when.doubt()) return eventForm({ title, build: () => event });
  return attempt("Mending the plan…", () => preview([{ at: when.read(), ...event }]));
}

/** Machines under their factories, and resources below them. */
export function rowSelect(rows, chosen) {
  const groups = [...new Set(rows.map((row) => row.group))].map((label) => {
    const own = rows.filter((row) => row.group === label);
    const value = (row) => (row.kind === "machine" ? row.id : `resource\n${row.id}`);
    return h(
      "optgroup",
      { label },
      own.map((row) => option(value(row), row.stage ? `${row.id} (${row.stage})` : row.id)),
    );
  });
  const select = h("select", { required: true }, option("", "Choose a machine"), groups);
  const listed = [...new Set(rows.map((row) => row.group))].flatMap((group) => rows.filter((row) => row.group === group));
  select.selectedIndex =
    rows.length === 1 ? 1 : 1 + listed.findIndex((row) => row.kind === chosen?.kind && row.id === chosen.id);
  return { select, read: () => listed[select.selectedIndex - 1] };
}
