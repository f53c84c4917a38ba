// Loading a shop: the user's files, or the demo.

import { follow, refreshShops } from "../api/follow.js";
import { requestJson, shopPath } from "../api/http.js";
import { h, option } from "../dom.js";
import { plain } from "../plan/plain.js";
import { Schedule } from "../plan/schedule.js";
import { count } from "../plan/words.js";
import { state, update } from "../state.js";
import { field, openDialog } from "./dialog.js";
import { withKey } from "./key.js";

const UPLOAD_PATIENCE_MS = 300_000;
const EXISTING = {
  "": "Choose what to do",
  update: "Update it from these files, and keep what has happened",
  replace: "Replace it, and start afresh",
};
const DATES = { dmy: "Day first (dmy)", mdy: "Month first (mdy)", serial: "Excel's serial", numbers: "Plain numbers" };

/** `how` is new, replace or update. Resolves to the reply. */
function sendShop(id, query, content, how) {
  return withKey(async () => {
    const headers = {};
    if (how === "replace") headers["If-Match"] = `"${(await requestJson(shopPath(id))).revision}"`;
    const [method, signal] = [how === "update" ? "PATCH" : "PUT", AbortSignal.timeout(UPLOAD_PATIENCE_MS)];
    return requestJson(shopPath(id, `?${query}`), { method, headers, signal, ...content });
  });
}

function show(id) {
  update({ options: [], preview: null, past: null, done: null });
  follow(id);
}

/** What was read, and notes on the files, are in the reply to the upload only. */
function showUnderstood(id, revision) {
  const schedule = new Schedule({ machines: [], stages: [] }, revision);
  const size = `${count(revision.jobs.length, "order")} with ${count(revision.operations.length, "operation")}.`;
  const [first, ...rest] = revision.understood?.lines ?? [size];
  return openDialog({
    title: `What was understood for ${id}`,
    body: [
      h("p", h("b", plain(first, schedule))),
      revision.warnings.map((warning) => h("p.warning", plain(warning, schedule))),
      rest.length > 0 &&
        h(
          "ul.understood",
          rest.map((line) => h("li", line)),
        ),
    ],
    action: "Show the plan",
    cancel: null,
  });
}

export async function startDemo() {
  const timezone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const load = async (how) => {
    // A live shop's first plan starts now. To be under way, the demo brings the plan that it would have had.
    const json = await requestJson(`demo-shop.json?${new URLSearchParams({ timezone })}`);
    const { operations } = await sendShop("demo", "dry_run=true", { json }, how);
    await sendShop("demo", "", { json: { ...json, live: true, schedule: operations } }, how);
    show("demo");
  };
  await refreshShops();
  if (!state.shops.includes("demo")) return load("new");
  openDialog({
    title: "Start the demo afresh?",
    body: h("p", "This replaces the shop named demo, whatever it holds now."),
    action: "Replace it",
    working: "Planning…",
    submit: () => load("replace"),
  });
}

const choice = (labels) =>
  h(
    "select",
    option("", "Work it out"),
    Object.entries(labels).map((pair) => option(...pair)),
  );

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

export async function uploadShop() {
  const files = h("input", {
    type: "file",
    multiple: true,
    required: true,
    accept: ".xlsx,.xls,.ods,.csv,.tsv,.txt,.zip,.json",
  });
  const name = h("input", { required: true });
  const how = h(
    "select",
    Object.entries(EXISTING).map((pair) => option(...pair)),
  );
  const replacing = field("A shop has that name", how);
  const options = readingOptions();
  const exists = () => state.shops.includes(name.value.trim());
  name.oninput = () => (replacing.hidden = !exists());
  files.onchange = () => {
    name.value ||= files.files[0]?.name.replace(/\.[^.]*$/, "").replace(/[^\p{L}\p{N}_-]+/gu, "-") ?? "";
    name.oninput();
  };
  name.oninput();
  let reply;
  const isSent = await openDialog({
    title: "Upload a shop",
    body: [
      field("Files", files, "One workbook, several CSV files, a zip of them, or one JSON file."),
      field("Name of the shop", name),
      replacing,
      h(
        "details",
        h("summary", "How to read the files"),
        h(
          "div.fields.wide",
          options.map(([, ...rest]) => field(...rest)),
        ),
      ),
    ],
    action: "Upload and plan",
    working: "Planning…",
    async submit() {
      await refreshShops();
      name.oninput();
      if (exists() && !how.value) throw new Error("A shop has that name. Choose another, or say what to do with it.");
      const body = new FormData();
      for (const file of files.files) body.append("file", file);
      const lines = (control) =>
        control.value
          .split("\n")
          .map((line) => line.trim())
          .filter(Boolean);
      const query = options.flatMap(([key, , control]) => lines(control).map((line) => [key, line]));
      reply = await sendShop(name.value.trim(), new URLSearchParams(query), { body }, exists() ? how.value : "new");
      show(name.value.trim());
    },
  });
  if (isSent) await showUnderstood(name.value.trim(), reply);
}
