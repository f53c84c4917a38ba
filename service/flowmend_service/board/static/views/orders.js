// Every order that the shop has had, open or closed.

import { requestJson, shopPath } from "../api/http.js";
import { $, fill, h, option, refill, table } from "../dom.js";
import { openDialog } from "../forms/dialog.js";
import { describeCounts, describeStep, pieceCount } from "../plan/words.js";
import { attempt, messageOf, state, update, watch } from "../state.js";

const PAGE = 100;
const MOST = 1000;
const TYPING_MS = 200;
const STATUSES = {
  planned: "Planned",
  running: "Running",
  held: "On hold",
  unplanned: "Not planned",
  finished: "Finished",
  cancelled: "Cancelled",
};
const LOST = { stop: "Lost to a stop", rework: "Done again" };

let [limit, latest] = [PAGE, null];

const lateBy = ({ tardiness }, clock) => tardiness > 0 && h("span.tag.bad", `${clock.duration(tardiness)} late`);

async function openOrder(id) {
  const { clock } = state.live;
  const order = await requestJson(shopPath(state.shopId, `/jobs/${encodeURIComponent(id)}`));
  const facts = {
    Product: order.product,
    Due: order.due !== null && clock.date(order.due),
    [order.status === "finished" ? "Ended" : "Planned to end"]: order.end !== null && clock.date(order.end),
    Cancelled: "cancelled_at" in order && clock.date(order.cancelled_at),
    Pieces: order.quantity !== 1 && [`${pieceCount(order.quantity)} ordered`, describeCounts(order)].filter(Boolean).join(", "),
  };
  const row = (run) => {
    const kind = LOST[run.lost] ?? (run.setup ? "Setup" : !run.reported && "As planned");
    return h(
      "tr",
      h("td", describeStep(run), h("small.muted", ` ${run.machine}`)),
      h("td", `${clock.fullTime(run.start)} – ${clock.time(run.end, run.start)}`),
      h("td", [kind, describeCounts(run)].filter(Boolean).join(", ")),
    );
  };
  openDialog({
    title: `Order ${order.id}`,
    body: [
      h("p", h("span.tag", STATUSES[order.status]), " ", lateBy(order, clock)),
      h(
        "dl.facts",
        Object.entries(facts).map(([name, text]) => text && [h("dt", name), h("dd", text)]),
      ),
      order.runs.length > 0 && table("table", ["Step", "Time", "Notes"], order.runs.map(row)),
    ],
    action: state.live.jobs.has(id) ? "Show on chart" : "Close",
    cancel: state.live.jobs.has(id) ? "Close" : null,
    submit: () => state.live.jobs.has(id) && update({ view: "chart", search: "", job: id }),
  });
}

function render({ jobs, next }) {
  const { clock } = state.live;
  const row = (order) => {
    const onclick = () => attempt(null, () => openOrder(order.id));
    return h(
      "tr",
      h("th", { scope: "row" }, h("button.name", { onclick, "data-key": order.id }, order.id)),
      h("td", STATUSES[order.status], " ", lateBy(order, clock)),
      h("td", order.due === null ? "–" : clock.fullTime(order.due)),
      h("td", order.end === null ? "–" : clock.fullTime(order.end)),
      h("td.wide-only", order.quantity === 1 ? "" : `${pieceCount(order.good)} of ${pieceCount(order.quantity)}`),
    );
  };
  const more = () => {
    limit += PAGE;
    load();
  };
  refill(
    $("orders"),
    jobs.length ? table("table", ["Order", "Status", "Due", "End", "Pieces"], jobs.map(row)) : h("p.muted", "No order matches."),
    next && (limit < MOST ? h("button.link", { onclick: more }, "Show more") : h("p.muted", "Search to find earlier ones.")),
  );
}

async function load() {
  if (state.view !== "orders" || !state.live) return;
  const query = new URLSearchParams({ order: "desc", limit, search: state.search });
  if (state.status) query.set("status", state.status);
  const asked = (latest = requestJson(shopPath(state.shopId, `/jobs?${query}`)));
  try {
    const page = await asked;
    if (asked === latest && state.live) render(page);
  } catch (error) {
    if (asked === latest) refill($("orders"), h("p.problem", messageOf(error)));
  }
}

export function startOrders() {
  fill(
    $("status"),
    option("", "Any status"),
    Object.entries(STATUSES).map((pair) => option(...pair)),
  );
  $("status").onchange = () => update({ status: $("status").value });
  watch("shopId", () => refill($("orders")));
  watch("shopId search status", () => {
    $("status").value = state.status;
    limit = PAGE;
  });
  let waiting = null;
  watch("view live search status connection", () => (waiting ??= setTimeout(() => ((waiting = null), load()), TYPING_MS)));
}
