// Loading a shop: the user's files, or the demo.

import { newId } from "../api/events.js";
import { follow, refreshShops } from "../api/follow.js";
import { requestJson, shopPath } from "../api/http.js";
import { fill, h, option } from "../dom.js";
import { verdict } from "../plan/outcome.js";
import { plain } from "../plan/plain.js";
import { Schedule } from "../plan/schedule.js";
import { count, some } from "../plan/words.js";
import { attempt, state, update } from "../state.js";
import { checkbox, field, openDialog } from "./dialog.js";
import { withKey } from "./key.js";
import { ownZone } from "./shop.js";

const UPLOAD_PATIENCE_MS = 300_000;
const CHANGES = { added: "added", changed: "changed", closed: "closed", reopened: "opened again" };
const waysFor = (shop) => ({
  update: `Update ${shop}, and keep what has happened`,
  sync: `Update ${shop} from a list of all open orders, and close the others`,
  replace: `Replace ${shop}, and start afresh`,
  new: "Make a new shop",
});
const DATES = { dmy: "Day first (dmy)", mdy: "Month first (mdy)", serial: "Excel's serial", numbers: "Plain numbers" };

/** `how` is new, replace or update. `query` has pairs. Resolves to the reply. */
function sendShop(id, query, content, how) {
  return withKey(async () => {
    const headers = {};
    const search = new URLSearchParams(query);
    if (how === "replace") {
      headers["If-Match"] = `"${(await requestJson(shopPath(id))).revision}"`;
      search.set("afresh", true);
    }
    const [method, signal] = [how === "update" ? "PATCH" : "PUT", AbortSignal.timeout(UPLOAD_PATIENCE_MS)];
    return requestJson(shopPath(id, `?${search}`), { method, headers, signal, ...content });
  });
}

function show(id) {
  update({ options: [], preview: null, past: null, done: null });
  follow(id);
}

/** What was read, and notes on the files, are in the reply to the upload only. */
function understood(revision, schedule) {
  const size = `${count(revision.jobs.length, "order")} with ${count(revision.operations.length, "operation")}.`;
  const [first, ...rest] = revision.understood?.lines ?? [size];
  return [
    h("p", h("b", plain(first, schedule))),
    revision.warnings.map((warning) => h("p.warning", plain(warning, schedule))),
    rest.length > 0 &&
      h(
        "ul.understood",
        rest.map((line) => h("li", line)),
      ),
  ];
}

function showUnderstood(id, revision) {
  return openDialog({
    title: `What was understood for ${id}`,
    body: understood(revision, new Schedule({ machines: [], stages: [] }, revision)),
    action: "Show the plan",
    cancel: null,
  });
}

let starting = null;

/** A second click joins the first. */
export const startDemo = () => (starting ??= loadDemo().finally(() => (starting = null)));

async function loadDemo() {
  const timezone = ownZone();
  const load = async (how) => {
    // A live shop's first plan starts now. To be under way, the demo brings the plan that it would have had.
    const json = await requestJson(`demo-shop.json?${new URLSearchParams({ timezone })}`);
    const { operations } = await sendShop("demo", [["dry_run", true]], { json }, how);
    await sendShop("demo", [], { json: { ...json, live: true, improve: true, schedule: operations } }, how);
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

/** A browser cannot read a file that was saved again after it was chosen. */
async function contentOf(input) {
  const body = new FormData();
  for (const file of [...input.files]) {
    const content = await file.arrayBuffer().catch(() => {
      input.value = "";
      throw new Error(`${file.name} has changed since it was chosen. Choose it again.`);
    });
    body.append("file", new Blob([content]), file.name);
  }
  return { body };
}

async function describeUpdate(id, reply) {
  const read = (rest) => requestJson(shopPath(id, rest));
  const before = new Schedule(await read(""), await read(`/revisions/${reply.revision - 1}`));
  const schedule = new Schedule({ machines: [], stages: [] }, reply);
  const changes = Object.entries(CHANGES)
    .map(([kind, words]) => [reply.orders[kind], words])
    .filter(([orders]) => orders.length);
  return [
    changes.map(([orders, words]) => h("p", h("b", `${count(orders.length, "order")} ${words}: `), some(orders, 20))),
    !changes.length && h("p", h("b", "No order changes.")),
    verdict(schedule, before).map(({ tone, text }) => h(`p.${tone}`, text)),
    understood(reply, schedule),
  ];
}

/** Shows what the dry run of an update would change, and applies just that. */
async function confirmUpdate(id, query, content, first) {
  let reply = first;
  const [story, key] = [h("div.stack", await describeUpdate(id, reply)), newId()];
  const send = (more, headers = {}) => sendShop(id, [...query, ...Object.entries(more)], { ...content, headers }, "update");

  /** A floor that reports soon overtakes a preview. It is asked about again only if the orders then differ. */
  async function renew(error) {
    if (error.status !== 409) throw error;
    const was = JSON.stringify(reply.orders);
    reply = await send({ dry_run: true });
    if (JSON.stringify(reply.orders) === was) return send({}, { "Idempotency-Key": key });
    fill(story, await describeUpdate(id, reply));
    throw new Error("The shop changed meanwhile, so this is what the files would do now. Check it, then apply.");
  }

  return openDialog({
    title: `What would change in ${id}`,
    body: story,
    action: "Apply",
    working: "Applying…",
    async submit() {
      await send({ preview: reply.preview }, { "Idempotency-Key": key }).catch(renew);
      show(id);
      update({ done: { text: "The shop is updated.", id: key } });
    },
  });
}

export async function uploadShop() {
  const files = h("input", {
    type: "file",
    multiple: true,
    required: true,
    accept: ".xlsx,.xls,.ods,.csv,.tsv,.txt,.zip,.json,.toml",
  });
  const open = state.shopId;
  const how = h(
    "select",
    Object.entries(open ? waysFor(open) : { new: "" }).map((pair) => option(...pair)),
  );
  const [name, force] = [h("input", { required: true }), h("input")];
  const fields = {
    how: Object.assign(field("What to do", how), { hidden: !open }),
    name: field("Name of the shop", name),
    force: checkbox("The list is complete: close them all the same", force),
  };
  const options = readingOptions();
  how.onchange = () => {
    fields.name.hidden = name.disabled = how.value !== "new";
    fields.force.hidden = true;
    force.checked = false;
  };
  files.onchange = () => {
    name.value ||= files.files[0]?.name.replace(/\.[^.]*$/, "").replace(/[^\p{L}\p{N}_-]+/gu, "-") ?? "";
    how.onchange();
  };
  how.onchange();
  let next;
  const isSent = await openDialog({
    title: "Upload a shop",
    body: [
      field("Files", files, "One workbook, several CSV files, a zip of them, or one JSON file."),
      Object.values(fields),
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
      const [id, content] = [how.value === "new" ? name.value.trim() : open, await contentOf(files)];
      const lines = (control) =>
        control.value
          .split("\n")
          .map((line) => line.trim())
          .filter(Boolean);
      const query = options.flatMap(([key, , control]) => lines(control).map((line) => [key, line]));
      if (how.value === "update" || how.value === "sync") {
        if (how.value === "sync") query.push(["sync", true], ["force", force.checked]);
        const reply = await sendShop(id, [...query, ["dry_run", true]], content, "update").catch((error) => {
          if (error.errors?.[0]?.field !== "force") throw error;
          fields.force.hidden = false;
          throw new Error(error.errors[0].message.replace(/^the/, "The").replace(/ If it is complete.*/, ""));
        });
        return void (next = () => confirmUpdate(id, query, content, reply));
      }
      await refreshShops();
      if (how.value === "new" && state.shops.includes(id)) throw new Error("A shop has that name. Choose another.");
      const reply = await sendShop(id, query, content, how.value);
      show(id);
      next = () => showUnderstood(id, reply);
    },
  });
  if (isSent) await attempt(null, next);
}
