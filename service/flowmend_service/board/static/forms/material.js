// What can be told of a material: a delivery that comes at another time, and a count of its stock.

import { requestJson, shopPath } from "../api/http.js";
import { h } from "../dom.js";
import { describeShortage, pieceCount } from "../plan/words.js";
import { attempt, shown, state } from "../state.js";
import { field, numberInput, openSheet } from "./dialog.js";
import { eventForm } from "./event.js";
import { timeField } from "./time.js";

const patch = (id, fields) => ({ type: "shop_updated", shop: { materials: [{ id, ...fields }] } });

function moveDelivery(id, receipt) {
  const { clock } = state.live;
  const time = timeField(clock, "Comes at", { value: clock.read(receipt.time) });
  const quantity = numberInput({ required: true, min: 0.000001, value: receipt.quantity });
  return eventForm({
    title: `Delivery ${receipt.id} of ${id}`,
    body: h("div.fields.wide", time.element, field("Quantity", quantity)),
    build: () => patch(id, { receipts: [{ id: receipt.id, time: time.read(), quantity: quantity.valueAsNumber }] }),
  });
}

function countStock(id) {
  const stock = numberInput({ required: true });
  return eventForm({
    title: `Count of ${id}`,
    body: field("In stock", stock, "All that is there, without what work has taken already."),
    fact: true,
    build: () => patch(id, { stock: stock.valueAsNumber }),
  });
}

/** Stock changes with every start, so the shop is read afresh. */
export async function openMaterial(id, near) {
  let shop;
  await attempt(null, async () => (shop = await requestJson(shopPath(state.shopId))));
  const material = shop?.materials?.find((each) => each.id === id);
  if (!material) return;
  const { clock, shortages, at } = shown();
  const lack = (each) => each.material === id && h("li", `${each.job.id} lacks ${describeShortage(each, clock)}`);
  const delivery = (each) => [
    `${each.id}: ${pieceCount(each.quantity)} at ${clock.time(clock.read(each.time))}`,
    () => moveDelivery(id, each),
  ];
  return openSheet({
    title: id,
    near,
    body: [
      h("p.muted", `${pieceCount(material.stock ?? 0)} in stock at ${clock.time(at)}`),
      h("ul.stretches", shortages.map(lack).filter(Boolean).slice(0, 8)),
    ],
    groups: {
      "A delivery comes at another time": (material.receipts ?? []).map(delivery),
      Report: [["Stock count", () => countStock(id)]],
    },
  });
}

export function chooseMaterial() {
  const ids = state.live.shop.materials.map(({ id }) => id);
  if (ids.length === 1) return openMaterial(ids[0]);
  return openSheet({ title: "Which material?", groups: { "": ids.map((id) => [id, () => openMaterial(id)]) } });
}
