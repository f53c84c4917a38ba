// The header: which shop, what time it is, and everything that the user can do.

import { follow } from "../api/follow.js";
import { download, serviceTime, shopPath } from "../api/http.js";
import { $, fill, h, option } from "../dom.js";
import { decide } from "../forms/event.js";
import { askKey, withKey } from "../forms/key.js";
import { reportAbsence, reportBreakdown, reportRepair } from "../forms/machine.js";
import { chooseMaterial } from "../forms/material.js";
import { addOrder } from "../forms/order.js";
import { changeZone, ownZone, removeShop } from "../forms/shop.js";
import { startDemo, uploadShop } from "../forms/upload.js";
import { attempt, shown, state, update, watch } from "../state.js";

const save = (path, filename) => attempt(null, () => withKey(() => download(path, filename)));

/** Of what is on screen. */
function exportAs(format, plain = true) {
  const { shopId, preview, factory } = state;
  const { number } = preview?.base ?? shown();
  const [path, name] = preview ? [`previews/${preview.token}`, "preview-on-revision"] : [`revisions/${number}`, "revision"];
  const query = new URLSearchParams({ format, plain, ...(factory && { factory }) });
  const file = [shopId, factory, name, number, !plain && "to-edit"].filter(Boolean).join("-");
  return save(shopPath(shopId, `/${path}?${query}`), `${file}.${format}`);
}

const template = (format) => `v1/template?${new URLSearchParams({ format, timezone: ownZone() })}`;

const ACTIONS = {
  upload: uploadShop,
  demo: () => attempt("Planning the demo…", startDemo),
  template: () => save(template("xlsx"), "flowmend-template.xlsx"),
  "template-csv": () => save(template("csv"), "flowmend-template.zip"),
  async key() {
    if (!(await askKey(state.problem ?? "Ask whoever runs Flowmend for a read key or a write key."))) return;
    update({ problem: null, screen: state.screen === "locked" ? "loading" : state.screen });
    follow();
  },
};

function renderClock() {
  const clock = state.live?.clock;
  $("zone").hidden = !clock?.dated;
  if (!clock?.dated) return fill($("clock"));
  const t = clock.of(serviceTime());
  fill(
    $("clock"),
    clock.hour(t, false),
    h("small", `${clock.day(t)} ·`),
    h(clock.zone === ownZone() ? "small" : "small.foreign", clock.place),
  );
}

function renderScreen() {
  for (const name of ["welcome", "locked", "board"]) $(name).hidden = state.screen !== name;
  for (const name of ["shop", "views", "actions", "of-shop"]) $(name).hidden = state.screen !== "board";
  if (state.screen === "locked") ACTIONS.key();
}

export function startHeader() {
  watch("screen", renderScreen);
  watch("live tick", renderClock);
  watch("shops shopId", () => {
    fill(
      $("shop"),
      state.shops.map((id) => option(id)),
    );
    $("shop").value = state.shopId;
    $("operators").href = `machine#${new URLSearchParams({ shop: state.shopId })}`;
    document.title = state.shopId ? `${state.shopId} · Flowmend` : "Flowmend";
  });
  $("shop").onchange = () => follow($("shop").value);
  $("report-breakdown").onclick = () => reportBreakdown(state.live.machine(state.machine));
  $("report-repair").onclick = () => reportRepair();
  $("add-order").onclick = () => addOrder();
  $("absence").onclick = () => reportAbsence();
  $("material").onclick = chooseMaterial;
  watch("live", () => {
    $("absence").hidden = !state.live?.resources.length;
    $("material").hidden = !state.live?.shop.materials?.length;
  });
  $("replan").onclick = () => decide("Plan again", { type: "replan" });
  $("export-xlsx").onclick = () => exportAs("xlsx");
  $("export-csv").onclick = () => exportAs("csv");
  $("export-editable").onclick = () => exportAs("xlsx", false);
  $("zone").onclick = changeZone;
  $("remove").onclick = removeShop;
  $("theme").onclick = () => update({ theme: state.theme === "dark" ? "light" : "dark" });
  for (const button of document.querySelectorAll("[data-action]")) button.onclick = ACTIONS[button.dataset.action];

  addEventListener("click", ({ target }) => target.closest("#menu summary") || ($("menu").open = false));
  addEventListener("keydown", ({ key }) => key === "Escape" && ($("menu").open = false));
}
