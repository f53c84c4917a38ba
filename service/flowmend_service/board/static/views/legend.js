// Explains the marks that the chart has at present.

import { BADGES } from "../chart/marks.js";
import { SETS } from "../chart/palette.js";
import { $, h, icon, refill, swatch } from "../dom.js";
import { STOPS, TERMS } from "../plan/words.js";
import { state, watchShown } from "../state.js";

function render({ rows: machines, resources, holds, operations, late }) {
  const rows = [...machines, ...resources];
  const hasStop = (kind) => rows.some((row) => row.stops.some((stop) => stop.kind === kind));
  const hasRun = (kept) => rows.some((row) => row.earlier.some((run) => Boolean(run.kept) === kept));
  const marks = [
    ["down", STOPS.down, hasStop("down")],
    ["planned", STOPS.planned, hasStop("planned")],
    ["closed", STOPS.closed, hasStop("closed")],
    ["absent", STOPS.absent, hasStop("absent")],
    ["batch", "One batch", operations.some(({ members }) => members)],
    ["short", "Material missing", operations.some(({ lacks }) => lacks.length)],
    ["broken", "Rule broken", operations.some(({ broken }) => broken.length)],
    ["overtime", "Overtime", rows.some((row) => row.overtime.length)],
    ["slow", "Changed speed", rows.some((row) => row.slowdown)],
    ["setup", "Setup", operations.some(({ setup }) => setup.length)],
    ["moved", TERMS.changes[0], operations.some(({ changedMachine }) => changedMachine)],
    ["reported", "Reported", operations.some(({ reported }) => reported.length)],
    ["made", "Pieces made", operations.some(({ good, scrap }) => good + scrap > 0)],
    ["scrapped", "Lost run", hasRun(false)],
    ["partial", "Part done", hasRun(true)],
    ["late", "Late order", late.length],
    ["pin", "Pinned", operations.some(({ pin }) => pin)],
    ["held", STOPS.held, holds.length],
    ["overdue", "Report overdue", operations.some(({ overdue }) => overdue)],
    ["load", "In use", resources.length],
    ["full", "All in use", resources.some(({ namesUsers }) => !namesUsers)],
  ];
  const sign = (mark) => (BADGES[mark] ? h(`span.badge.${mark}`, icon(BADGES[mark].outline)) : h(`span.swatch.${mark}`));
  refill(
    $("legend"),
    state.colour === "set" && Object.values(SETS).map(({ label, colour }) => h("li", swatch(colour), label)),
    marks.map(([mark, label, isThere]) => Boolean(isThere) && h("li", sign(mark), label)),
  );
}

export const startLegend = () => watchShown("colour", render);
