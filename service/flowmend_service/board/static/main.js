// Starts the board. api/ talks to the service, plan/ reads revisions, and chart/, views/ and forms/ show them.

import { startFromAddress } from "./address.js";
import { refreshShops } from "./api/follow.js";
import { startHistory } from "./api/history.js";
import { startQuestions } from "./api/questions.js";
import { startChart } from "./chart/gantt.js";
import { state, update, watch } from "./state.js";
import { startBanners } from "./views/banners.js";
import { startChanges } from "./views/changes.js";
import { startFigures } from "./views/figures.js";
import { startHeader } from "./views/header.js";
import { startInstructions } from "./views/instructions.js";
import { startLegend } from "./views/legend.js";
import { startLists } from "./views/lists.js";
import { startOptions } from "./views/options.js";
import { startOrders } from "./views/orders.js";
import { startReport } from "./views/report.js";
import { startRevisions } from "./views/revisions.js";
import { startTools } from "./views/tools.js";

const TICK_MS = 5000;
const SHOPS_MS = 30_000;

// In this order: the chart measures the page and reads its colours once the rest is in place.
watch("theme", () => (document.documentElement.dataset.theme = state.theme));
const parts = [startHistory, startHeader, startBanners, startTools, startRevisions, startFigures, startOptions];
parts.push(startOrders, startReport, startQuestions);
for (const start of [...parts, startInstructions, startChanges, startLists, startLegend, startChart]) start();
startFromAddress();

setInterval(() => {
  const clock = state.live?.clock;
  update({ tick: state.tick + 1, today: clock?.dated ? clock.day(clock.now()) : null });
}, TICK_MS);
setInterval(() => state.screen === "board" && refreshShops(), SHOPS_MS);
