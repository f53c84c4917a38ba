// Starts the board. api/ talks to the service, plan/ reads revisions, and chart/, views/ and forms/ show them.

import { startFromAddress } from "./address.js";
import { refreshShops } from "./api/follow.js";
import { startChart } from "./chart/gantt.js";
import { state, update, watch } from "./state.js";
import { startBanners } from "./views/banners.js";
import { startChanges } from "./views/changes.js";
import { startFigures } from "./views/figures.js";
import { startHeader } from "./views/header.js";
import { startHistory } from "./views/history.js";
import { startLists } from "./views/lists.js";
import { startTools } from "./views/tools.js";

const TICK_MS = 5000;
const SHOPS_MS = 30_000;

// In this order: the chart measures the page and reads its colours once the rest is in place.
watch("theme", () => (document.documentElement.dataset.theme = state.theme));
for (const start of [startHeader, startBanners, startTools, startHistory, startFigures, startChanges, startLists, startChart]) {
  start();
}
startFromAddress();

setInterval(() => {
  const clock = state.live?.clock;
  update({ tick: state.tick + 1, today: clock?.dated ? clock.day(clock.now()) : null });
}, TICK_MS);
setInterval(() => state.screen === "board" && refreshShops(), SHOPS_MS);
