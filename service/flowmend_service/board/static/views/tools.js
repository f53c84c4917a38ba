// The filters, the choice of view and colours, and the legend.

import { SETS } from "../chart/palette.js";
import { $, fill, h, option, segments, swatch } from "../dom.js";
import { STOPS } from "../plan/words.js";
import { state, update, watch, watchShown } from "../state.js";

const FILTERS = { factory: "All factories", stage: "All stages", machine: "All machines" };
const MARKS = { ...STOPS, setup: "Setup", moved: "Changed machine", scrapped: "Lost run", late: "Late job" };

function renderFilters({ rows }) {
  for (const [name, everything] of Object.entries(FILTERS)) {
    const values = [...new Set(rows.map((row) => row[name === "machine" ? "id" : name]))];
    const offered = [...$(name).options].map(({ value }) => value);
    // Replacing the options would close the list in the hands of someone choosing from it.
    if (offered.join("\n") !== ["", ...values].join("\n")) fill($(name), option("", everything), values.map((v) => option(v)));
    if (state[name] && !values.includes(state[name])) update({ [name]: "" });
    $(name).value = state[name];
  }
}

function renderLegend() {
  const sets = state.colour === "set" ? Object.values(SETS) : [];
  fill(
    $("legend"),
    sets.map(({ label, colour }) => h("li", swatch(colour), label)),
    Object.entries(MARKS).map(([mark, label]) => h("li", h(`span.swatch.${mark}`), label)),
  );
}

export function startTools() {
  const showView = segments($("views"), (view) => update({ view }));
  const showColour = segments($("colour"), (colour) => update({ colour }));
  watch("view colour search screen", () => {
    showView(state.view);
    showColour(state.colour);
    $("search").value = state.search;
    for (const element of document.querySelectorAll("[data-view]")) element.hidden = element.dataset.view !== state.view;
    renderLegend();
  });
  watchShown("factory stage machine", renderFilters);
  for (const name of Object.keys(FILTERS)) $(name).onchange = () => update({ machine: "", [name]: $(name).value });
  $("search").oninput = () => update({ search: $("search").value, job: null });
  addEventListener("keydown", (event) => {
    if (event.key === "Escape" && !document.querySelector("dialog")) update({ job: null });
  });
}
