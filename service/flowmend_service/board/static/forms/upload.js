// Loading a shop: the user's files, or the demo.

import { follow, refreshShops } from "../api/follow.js";
import { requestJson, shopPath } from "../api/http.js";
import { h, option } from "../dom.js";
import { state, update } from "../state.js";
import { checkbox, field, openDialog } from "./dialog.js";
import { withKey } from "./key.js";

const UPLOAD_PATIENCE_MS = 300_000;
const DATES = { dmy: "Day first (dmy)", mdy: "Month first (mdy)", serial: "Excel's serial", numbers: "Plain numbers" };

async function putShop(id, query, content, replace) {
  const revision = await withKey(async () => {
    const headers = {};
    if (replace) headers["If-Match"] = `"${(await requestJson(shopPath(id))).revision}"`;
    const signal = AbortSignal.timeout(UPLOAD_PATIENCE_MS);
    return requestJson(shopPath(id, `?${query}`), { method: "PUT", headers, signal, ...content });
  });
  // Notes on the files, such as an ignored column, are in this reply only.
  update({ notice: revision.warnings.join("\n") || null, preview: null, past: null });
  follow(id);
}

export async function startDemo() {
  const timezone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const load = async (replace) => {
    const json = await requestJson(`demo-shop.json?${new URLSearchParams({ timezone })}`);
    await putShop("demo", "", { json }, replace);
  };
  await refreshShops();
  if (!state.shops.includes("demo")) return load(false);
  openDialog({
    title: "Start the demo afresh?",
    body: h("p", "This replaces the shop named demo, whatever it holds now."),
    action: "Replace it",
    working: "Planning…",
    submit: () => load(true),
  });
}

const choice = (labels) => h("select", option("", "Work it out"), Object.entries(labels).map((pair) => option(...pair)));

/** The options of PUT /v1/shops/{shop}, which its error messages name. One with several lines is sent once a line. */
function readingOptions() {
  return [
    ["map", "Column names (map)", h("textarea", { rows: 2, placeholder: "ch_id=job" }), "Theirs=ours, one a line."],
    ["set", "Settings (set)", h("textarea", { rows: 2, placeholder: "time_unit=hour" }), "Also origin and timezone."],
    ["stages", "Stages (stages)", h("input", { placeholder: "SMD:4,AOI:5" }), "In order, with machine counts."],
    ["encoding", "Encoding (encoding)", h("input", { placeholder: "cp1252" })],
    ["decimal", "Decimal sign (decimal)", choice({ point: "Point: 1.5", comma: "Comma: 1,5" })],
    ["dates", "Dates (dates)", choice(DATES)],
  ];
}

export function uploadShop() {
  const files = h("input", { type: "file", multiple: true, required: true, accept: ".xlsx,.csv,.tsv,.txt,.zip,.json" });
  const name = h("input", { required: true });
  const replace = h("input");
  const replacing = checkbox("Replace the shop of that name", replace);
  const options = readingOptions();
  const exists = () => state.shops.includes(name.value.trim());
  name.oninput = () => (replacing.hidden = !exists());
  files.onchange = () => {
    name.value ||= files.files[0]?.name.replace(/\.[^.]*$/, "").replace(/[^\p{L}\p{N}_-]+/gu, "-") ?? "";
    name.oninput();
  };
  name.oninput();
  return openDialog({
    title: "Upload a shop",
    body: [
      field("Files", files, "One Excel workbook, several CSV files, a zip of them, or one JSON file."),
      field("Name of the shop", name),
      replacing,
      h("details", h("summary", "How to read the files"), h("div.fields.wide", options.map(([, ...rest]) => field(...rest)))),
    ],
    action: "Upload and plan",
    working: "Planning…",
    async submit() {
      await refreshShops();
      name.oninput();
      if (exists() && !replace.checked) throw new Error("A shop has that name. Choose another, or tick Replace.");
      const body = new FormData();
      for (const file of files.files) body.append("file", file);
      const lines = (control) => control.value.split("\n").map((line) => line.trim()).filter(Boolean);
      const query = options.flatMap(([key, , control]) => lines(control).map((line) => [key, line]));
      await putShop(name.value.trim(), new URLSearchParams(query), { body }, exists());
    },
  });
}
