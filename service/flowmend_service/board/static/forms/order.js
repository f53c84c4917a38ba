// Adding a rush order, most quickly as one of the shop's products or a copy of an order that it already has.

import { h, option } from "../dom.js";
import { state } from "../state.js";
import { field, numberInput } from "./dialog.js";
import { eventForm } from "./event.js";
import { timeField } from "./time.js";

const RUSH_WEIGHT = 5;

function freeId({ number, jobs }) {
  // From the revision's number, since an earlier rush order may have left the working plan.
  let n = number;
  while (jobs.has(`RUSH-${n}`)) n++;
  return `RUSH-${n}`;
}

/** What an order can be made like, each with the fields of a job that give its route. */
function models({ shop, jobs }) {
  const quantityOf = (product) => shop.jobs.findLast((job) => job.product === product)?.quantity;
  const products = Object.keys(shop.products ?? {}).map((product) => ({
    label: product,
    product,
    quantity: quantityOf(product),
  }));
  const label = (job) => (job.family ? `${job.id} (${job.family})` : job.id);
  const orders = shop.jobs.filter((job) => !job.product && !jobs.get(job.id)?.cancelled);
  return [...products, ...orders.map((job) => ({ ...job, label: label(job) }))];
}

/** `tried` is an order in a preview, to be tried again with other figures. */
export function addOrder(tried) {
  const { clock, shop } = state.live;
  const choices = tried ? [{ ...tried, label: tried.product ?? tried.id }] : models(state.live);
  const id = h("input", { required: true, value: tried?.id ?? freeId(state.live) });
  const [family, quantity] = [h("input"), numberInput()];
  const weight = numberInput({ required: true, value: tried?.weight ?? RUSH_WEIGHT });
  const due = timeField(clock, "Wanted by", { value: dueSoon() });
  if (tried) due.input.value = tried.due;
  const times = new Map(shop.machines.map((machine) => [machine.id, h("input", { inputMode: "decimal" })]));
  const timeFields = h(
    "div.stack",
    h("p.muted", `Time in ${clock.unit}s on each machine that can run it:`),
    h(
      "div.fields",
      [...times].map(([machine, input]) => field(machine, input)),
    ),
  );
  const pieces = field("Quantity", quantity);
  const model = h(
    "select",
    choices.map(({ label }, index) => option(index, label)),
  );
  const chosen = () => choices[model.selectedIndex] ?? { times: {} };
  model.onchange = () => {
    const known = new Map(Object.entries(chosen().times ?? {}));
    [family.value, quantity.value] = [chosen().family ?? "", chosen().quantity ?? 1];
    [timeFields.hidden, pieces.hidden] = [!chosen().times, Boolean(chosen().times)];
    for (const [machine, input] of times) input.value = known.get(machine) ?? "";
  };
  const followed = shop.jobs.find((job) => job.id === state.job);
  const isLike = (choice) => (followed.product ? choice.product === followed.product : choice.id === followed.id);
  model.selectedIndex = followed ? Math.max(0, choices.findIndex(isLike)) : 0;
  model.onchange();

  const details = h(
    "details",
    { open: !choices.length },
    h("summary", "Family, priority and times"),
    h("div.fields", field("Family", family), field("Priority", weight, "An ordinary order has 1.")),
    timeFields,
  );
  details.addEventListener("invalid", () => (details.open = true), true);
  return eventForm({
    title: "Add a rush order",
    body: [
      h("div.fields.wide", field("Order", id), choices.length > 0 && field("Made like", model), pieces, due.element),
      details,
    ],
    fact: !clock.dated,
    relate: tried ? "instead" : "with",
    build() {
      // Sent as typed: the service reads numbers and ISO durations, and names the machine whose time it cannot read.
      const typed = [...times].map(([machine, input]) => [machine, input.value.trim()]).filter(([, time]) => time);
      const { product, steps } = chosen();
      const route = pieces.hidden
        ? { times: Object.fromEntries(typed) }
        : { product, steps, quantity: quantity.valueAsNumber };
      const job = {
        id: id.value.trim(),
        family: family.value.trim() || undefined,
        due: due.read(),
        weight: weight.valueAsNumber,
      };
      return { type: "job_added", job: { ...job, ...route } };
    },
  });
}

/** Tight but possible: a typical operation for each step, and half as much again for waiting. */
function dueSoon() {
  const { clock, typicalLength, operations, jobs } = state.live;
  const lead = 1.5 * typicalLength * Math.ceil(operations.length / jobs.size || 1);
  return clock.snap(clock.now() + lead, clock.step(lead / 30));
}
