// The filters, and the choice of view and colours.

import { isLeaving } from "../api/follow.js";
import { $, fill, option, segments } from "../dom.js";
import { state, update, watch, watchShown } from "../state.js";

const FILTERS = { factory: "All factories", stage: "All stages", machine: "All machines" };

const isInView = (element) => element.dataset.view.split(" ").includes(state.view);

function renderFilters({ rows }) {
  for (const [name, everything] of Object.entries(FILTERS)) {
    const values = [...new Set(rows.map((row) => row[name === "machine" ? "id" : name]))];
    const offered = [...$(name).options].map(({ value }) => value);
    // Replacing the options would close the list in the hands of someone choosing from it.
    if (offered.join("\n") !== ["", ...values].join("\n"))
      fill(
        $(name),
        option("", everything),
        values.map((v) => option(v)),
      );
    if (state[name] && !isLeaving() && !values.includes(state[name])) update({ [name]: "" });
    $(name).value = state[name];
    if (name === "factory") $(name).hidden = values.length < 2 || !isInView($(name));
  }
}

export function startTools() {
  const showView = segments($("views"), (view) => update({ view }));
  const showColour = segments($("colour"), (colour) => update({ colour }));
  watch("view colour search late screen", () => {
    showView(state.view);
    showColour(state.colour);
    $("search").value = state.search;
    for (const element of document.querySelectorAll("[data-view]")) element.hidden = !isInView(element);
    $("late").setAttribute("aria-pressed", Boolean(state.late));
  });
  watchShown("view colour search late screen factory stage machine", renderFilters);
  for (const name of Object.keys(FILTERS)) $(name).onchange = () => update({ machine: "", [name]: $(name).value });
  $("search").oninput = () => update({ search: $("search").value, job: null });
  $("late").onclick = () => update({ late: state.late ? "" : "only", job: null });
  addEventListener("keydown", (event) => {
    if (event.key === "Escape" && !document.querySelector("dialog")) update({ job: null });
  });
}
