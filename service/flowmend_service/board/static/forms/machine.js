// Reporting that a machine has failed, or works again.

import { preview } from "../api/preview.js";
import { h, option } from "../dom.js";
import { state } from "../state.js";
import { field, numberInput, openDialog, whenField } from "./dialog.js";

const USUAL_MINUTES = { "15 min": 15, "30 min": 30, "1 h": 60, "2 h": 120, "4 h": 240, "8 h": 480 };

function machineSelect(rows, chosen) {
  const groups = [...new Set(rows.map((row) => row.factory))].map((label) => {
    const own = rows.filter((row) => row.factory === label);
    return h("optgroup", { label }, own.map((row) => option(row.id, `${row.id} (${row.stage})`)));
  });
  const select = h("select", { required: true }, option("", "Choose a machine"), groups);
  select.value = rows.length === 1 ? rows[0].id : (chosen ?? "");
  return select;
}

export function reportBreakdown(machineId) {
  const { clock, rows } = state.live;
  const machine = machineSelect(rows, machineId);
  const when = whenField(clock);
  const length = numberInput({ placeholder: "Not known" });
  const chips = Object.entries(USUAL_MINUTES).map(([label, minutes]) => {
    const onclick = () => (length.value = (minutes * 60_000) / clock.unitMs);
    return h("button", { type: "button", onclick }, label);
  });
  return openDialog({
    title: "Report a breakdown",
    body: [
      field("Machine", machine),
      h("div.fields.wide", when.element, field(`Repair takes (${clock.unit}s)`, length)),
      h("div.chips", { role: "group", "aria-label": "Usual repair times" }, chips),
    ],
    action: "Preview",
    working: "Mending the plan…",
    submit() {
      const duration = length.value === "" ? undefined : length.valueAsNumber;
      return preview({ type: "breakdown", machine: machine.value, at: when.read(), duration });
    },
  });
}

/** Offers every machine that has broken down: one whose repair is overdue no longer shows as down. */
export function reportRepair(machineId) {
  const { clock, rows } = state.live;
  const down = rows.filter((row) => row.downAt(clock.now()));
  const broken = rows.filter((row) => row.stops.some((stop) => stop.kind !== "closed" && stop.start <= clock.now()));
  const machine = machineSelect(broken.length ? broken : rows, machineId ?? (down.length === 1 ? down[0].id : ""));
  const when = whenField(clock);
  return openDialog({
    title: "Report a repair",
    body: [!broken.length && h("p.muted", "No machine is known to be down."), field("Machine", machine), when.element],
    action: "Preview",
    working: "Mending the plan…",
    submit: () => preview({ type: "repaired", machine: machine.value, at: when.read() }),
  });
}
