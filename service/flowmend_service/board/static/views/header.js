// The header: which shop, what time it is, and everything that the user can do.

import { follow } from "../api/follow.js";
import { download, serviceTime, shopPath } from "../api/http.js";
import { $, fill, h, option } from "../dom.js";
import { decide } from "../forms/event.js";
import { askKey, withKey } from "../forms/key.js";
import { reportBreakdown, reportRepair } from "../forms/machine.js";
import { addOrder } from "../forms/order.js";
import { startDemo, uploadShop } from "../forms/upload.js";
import { attempt, state, update, watch } from "../state.js";

const save = (path, filename) => attempt(null, () => withKey(() => download(path, filename)));
const exportAs = (format) =>
  save(shopPath(state.shopId, `/schedule?format=${format}`), `${state.shopId}-schedule.${format}`);

const ACTIONS = {
  upload: uploadShop,
  demo: () => attempt("Planning the demo…", startDemo),
  template: () => save("v1/template", "flowmend-template.xlsx"),
  "template-csv": () => save("v1/template?format=csv", "flowmend-template.zip"),
  async key() {
    if (!(await askKey(state.problem ?? "Ask whoever runs Flowmend for a read key or a write key."))) return;
    update({ problem: null, screen: state.screen === "locked" ? "loading" : state.screen });
    follow();
  },
};

function renderClock() {
  const clock = state.live?.clock;
  if (!clock?.dated) return fill($("clock"));
  const t = clock.of(serviceTime());
  fill(
    $("clock"),
    clock.hour(t, false),
    h("small", `${clock.day(t)} · ${clock.place}`),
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
  $("replan").onclick = () => decide("Plan again", { type: "replan" });
  $("export-xlsx").onclick = () => exportAs("xlsx");
  $("export-csv").onclick = () => exportAs("csv");
  $("theme").onclick = () => update({ theme: state.theme === "dark" ? "light" : "dark" });
  for (const button of document.querySelectorAll("[data-action]")) button.onclick = ACTIONS[button.dataset.action];

  addEventListener("click", ({ target }) => target.closest("#menu summary") || ($("menu").open = false));
  addEventListener("keydown", ({ key }) => key === "Escape" && ($("menu").open = false));
}
