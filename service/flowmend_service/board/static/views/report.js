// How a period went: figures, and plots of the orders, the machines and the steps.

import { download, requestJson, shopPath } from "../api/http.js";
import { $, h, refill, table } from "../dom.js";
import { plainError } from "../plan/plain.js";
import { count, describeStep, pieceCount } from "../plan/words.js";
import { attempt, state, update, watch } from "../state.js";

const LIVELY_MS = 3000; // a floor that reports must not have the page work out a month with each report
const STEPS_SHOWN = 30;

let latest = null;

const pathOf = (more = {}) => shopPath(state.shopId, `/report?${new URLSearchParams({ from: state.from, to: state.to, ...more })}`);
const percent = (part, whole) => `${Math.round((100 * part) / whole)}%`;

/** Parts of `whole` side by side or, for `height`, on top of each other. The figures beside it say the same in words. */
function bar(parts, whole, side = "width") {
  const part = ([kind, value]) => {
    const element = h(`span.${kind}`);
    element.style[side] = `${(100 * value) / whole}%`;
    return value > 0 && element;
  };
  return h("div.bar", { "aria-hidden": true }, Object.entries(parts).map(part));
}

const section = (title, key, ...content) =>
  h(
    "section",
    h("h3", title),
    h(
      "ul.key",
      Object.entries(key).map(([kind, name]) => h("li", h(`span.swatch.${kind}`), name)),
    ),
    content,
  );

function figures(report, clock) {
  const { finished, on_time: onTime, lateness, lead_time: lead, plan_kept: kept } = report;
  const figure = (name, value, note) => h("div.card", h("h3", name), h("strong", value), h("p.muted", note));
  const spread = (name, { mean, max }) => figure(name, clock.duration(mean), `on average, at most ${clock.duration(max)}`);
  return h(
    "div.tiles",
    figure("Finished", count(finished, "order"), report.cancelled > 0 && `${report.cancelled} cancelled`),
    finished > 0 && [
      figure("On time", percent(onTime, finished), `${finished - onTime} late`),
      spread("Lateness", lateness),
      spread("Lead time", lead),
    ],
    figure("Scrap", pieceCount(report.scrap), `beside ${pieceCount(report.good)} good`),
    kept.started > 0 && figure("Plan kept", percent(kept.as_planned, kept.started), `of ${count(kept.started, "start")}`),
  );
}

function days(report, clock) {
  const most = Math.max(...report.days.map((day) => day.finished));
  const column = ({ start, finished, on_time: onTime }) =>
    h(
      "li",
      { title: `${onTime} on time, ${finished - onTime} late` },
      h("b", finished),
      h("span.unseen", `finished, ${onTime} on time`),
      bar({ fine: onTime, faulty: finished - onTime }, most, "height"),
      h("small", clock.dated ? clock.day(start) : `Day ${Math.round((start * clock.unitMs) / 86_400_000) + 1}`),
    );
  const list = h("ol.columns", { tabIndex: 0, "aria-label": "Orders finished each day" }, report.days.map(column));
  return section("Orders finished", { fine: "On time", faulty: "Late" }, list);
}

function machines(report, clock) {
  const most = Math.max(...report.machines.map(({ working, setup, down }) => working + setup + down));
  const time = (length) => (length ? clock.duration(length) : "–");
  const row = ({ id, working, setup, down, breakdowns }) =>
    h(
      "tr",
      h("th", { scope: "row" }, id, bar({ fine: working, other: setup, faulty: down }, most)),
      [working, setup, down].map((length) => h("td", time(length))),
      h("td", breakdowns || "–"),
    );
  const rows = table("table", ["Machine", "Working", "Setup", "Down", "Faults"], report.machines.map(row));
  return section("Machines", { fine: "Working", other: "Setup", faulty: "Down" }, rows);
}

function steps(report, clock) {
  const gap = ({ planned, real }) => Math.abs(real - planned);
  const shown = report.steps.toSorted((a, b) => gap(b) - gap(a)).slice(0, STEPS_SHOWN);
  const most = Math.max(...shown.flatMap(({ planned, real }) => [planned, real]));
  const row = (step) =>
    h(
      "tr",
      h(
        "th",
        { scope: "row" },
        [step.product, describeStep(step)].filter(Boolean).join(": "),
        bar({ other: step.planned }, most),
        bar({ fine: step.real }, most),
      ),
      h("td", step.operations),
      [step.planned, step.real].map((length) => h("td", clock.duration(length))),
    );
  const rows = table("table", ["Step", "Runs", "Planned", "Real"], shown.map(row));
  const more = report.steps.length > shown.length && h("p.muted", "These differ most. The export has all the steps.");
  return section("Planned and real time", { other: "Planned", fine: "Real" }, rows, more);
}

function render(report) {
  const { clock } = state.live;
  refill(
    $("report"),
    h("h2", `From ${clock.fullTime(report.from)} to ${clock.fullTime(report.to)}`),
    figures(report, clock),
    h(
      "div.plots",
      report.days.length > 0 && days(report, clock),
      machines(report, clock),
      report.steps.length > 0 && steps(report, clock),
    ),
  );
}

async function load() {
  if (state.view !== "report" || !state.live) return;
  for (const name of ["from", "to"]) {
    const type = state.live.clock.dated ? "date" : "number";
    if ($(name).type !== type) $(name).type = type;
    if ($(name).value !== state[name]) $(name).value = state[name];
  }
  const asked = (latest = requestJson(pathOf()));
  try {
    const report = await asked;
    if (asked === latest && state.live) render(report);
  } catch (error) {
    if (asked === latest) refill($("report"), h("p.problem", state.live && plainError(error, state.live)));
  }
}

export function startReport() {
  for (const name of ["from", "to"]) $(name).onchange = () => update({ [name]: $(name).value });
  $("export-report").onclick = () => attempt(null, () => download(pathOf({ format: "xlsx" }), `${state.shopId}-report.xlsx`));
  watch("shopId", () => refill($("report")));
  watch("view shopId from to connection", load);
  let waiting = null;
  watch("live", () => (waiting ??= setTimeout(() => ((waiting = null), load()), LIVELY_MS)));
}
