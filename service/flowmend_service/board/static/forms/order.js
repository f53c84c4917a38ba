// Adding a rush order, most quickly as a copy of a job that the shop already has.

import { requestJson, shopPath } from "../api/http.js";
import { preview } from "../api/preview.js";
import { h, option } from "../dom.js";
import { state } from "../state.js";
import { field, numberInput, openDialog, timeInput, whenField } from "./dialog.js";

const RUSH_WEIGHT = 5;

function freeId(jobs) {
  const taken = new Set(jobs.map((job) => job.id));
  // From the revision's number, since an earlier rush order may have left the working plan.
  let n = state.live.number;
  while (taken.has(`RUSH-${n}`)) n++;
  return `RUSH-${n}`;
}

export async function addOrder() {
  const { jobs, machines } = await requestJson(shopPath(state.shopId));
  const { clock } = state.live;
  const id = h("input", { required: true, value: freeId(jobs) });
  const family = h("input");
  const weight = numberInput({ required: true, value: RUSH_WEIGHT });
  const due = timeInput(clock);
  const when = whenField(clock);
  const times = new Map(machines.map((machine) => [machine.id, h("input", { inputMode: "decimal" })]));
  const model = h("select", jobs.map((job, index) => option(index, job.family ? `${job.id} (${job.family})` : job.id)));
  model.onchange = () => {
    const job = jobs[model.value];
    const known = new Map(Object.entries(job?.times ?? {}));
    family.value = job?.family ?? "";
    for (const [machine, input] of times) input.value = known.get(machine) ?? "";
  };
  model.selectedIndex = Math.max(0, jobs.findIndex((job) => job.id === state.job));
  model.onchange();
  due.input.required = true;
  due.input.value = clock.dated ? clock.local(dueSoon()).slice(0, 16) : Math.ceil(dueSoon());

  const details = h(
    "details",
    { open: !jobs.length },
    h("summary", "Family, weight and times"),
    h("div.fields", field("Family", family), field("Weight", weight, "An ordinary job has 1.")),
    h("p.muted", `Time in ${clock.unit}s on each machine that can run it:`),
    h("div.fields", [...times].map(([machine, input]) => field(machine, input))),
  );
  details.addEventListener("invalid", () => (details.open = true), true);
  openDialog({
    title: "Add a rush order",
    body: [
      h("div.fields.wide", field("Order", id), jobs.length > 0 && field("Made like", model)),
      h("div.fields.wide", when.element, field(clock.dated ? "Due" : `Due at ${clock.unit}`, due.input)),
      details,
    ],
    action: "Preview",
    working: "Fitting it in…",
    submit() {
      // Sent as typed: the service reads numbers and ISO durations, and names the machine whose time it cannot read.
      const typed = [...times].map(([machine, input]) => [machine, input.value.trim()]).filter(([, time]) => time);
      const job = { id: id.value.trim(), family: family.value.trim() || undefined, due: due.read() };
      Object.assign(job, { weight: weight.valueAsNumber, times: Object.fromEntries(typed) });
      return preview({ type: "job_added", at: when.read(), job });
    },
  });
}

/** Tight but possible: a typical operation for each stage, and half as much again for waiting. */
function dueSoon() {
  const { clock, typicalLength, shop } = state.live;
  return clock.now() + 1.5 * typicalLength * shop.stages.length;
}
