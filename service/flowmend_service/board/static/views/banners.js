// Says when the page is anything other than the live plan: stale, a preview, the past, or busy.

import { apply, describeOption, discard, report } from "../api/preview.js";
import { $, h, refill } from "../dom.js";
import { startDemo } from "../forms/upload.js";
import { verdict } from "../plan/outcome.js";
import { headline, isRoutine } from "../plan/words.js";
import { attempt, state, update, watch } from "../state.js";
import { chooseSecondOption, letterOf } from "./options.js";

const CONNECTION = { connecting: "Connecting…", live: "Live", stale: "Stale" };
const DONE_MS = 15_000;

const button = (label, onclick, kind = "") =>
  h(`button.${kind}`, { onclick, "data-key": label, disabled: !!state.busy }, label);

const banner = (kind, title, text, ...buttons) =>
  h(
    `div.banner.${kind}`,
    { role: kind === "alarm" ? "alert" : "status" },
    h("p", title && h("b", `${title} `), text),
    buttons,
  );

function staleBanner() {
  const { live, heardAt } = state;
  if (!live || !heardAt) return banner("alarm", "No connection.", "The service does not answer. Trying again.");
  const since = live.clock.dated ? live.clock.fullTime(live.clock.of(heardAt)) : new Date(heardAt).toLocaleString();
  return banner(
    "alarm",
    "This schedule may be out of date.",
    `Nothing heard from the service since ${since}. Trying again.`,
  );
}

function previewBanner(option) {
  const { schedule, base, note } = option;
  const isOvertaken = state.history.some(({ revision, events }) => revision > base.number && !isRoutine(events));
  const advice =
    state.busy ?? (isOvertaken ? "The live plan has changed since." : (note ?? "Nothing counts until you apply it."));
  const outcome = h(
    "span.verdict",
    verdict(schedule, base).map(({ tone, text }) => h(`span.${tone}`, `${text} `)),
  );
  const text = [`${describeOption(option)}. `, h("span.advice", `${advice} `), outcome];
  const compare = button("Compare…", ({ target }) => chooseSecondOption(target.getBoundingClientRect()));
  if (state.options.length === 2)
    return banner("preview", `Preview of ${letterOf(option)}.`, text, button("Discard both", discard), compare);
  return banner(
    "preview",
    "Preview.",
    text,
    button("Discard", discard),
    compare,
    button("Apply", () => apply(state.preview), "primary"),
  );
}

function banners() {
  const { connection, live, notice, past, preview, problem } = state;
  const back = button("Back to live", () => update({ past: null }), "primary");
  const demoIsOver = state.shopId === "demo" && live?.clock.dated && live.clock.now() > live.end;
  return [
    connection === "stale" && staleBanner(),
    problem &&
      banner(
        "alarm",
        null,
        problem,
        button("Dismiss", () => update({ problem: null })),
      ),
    notice &&
      banner(
        "",
        null,
        notice,
        button("Dismiss", () => update({ notice: null })),
      ),
    preview && previewBanner(preview),
    past && banner("", `Revision ${past.number} of ${live.number}.`, "This is not the current plan.", back),
    demoIsOver &&
      banner(
        "",
        null,
        "The demo's day is over.",
        button("Start it afresh", () => attempt(null, startDemo)),
      ),
  ];
}

/** Floats above the page, so that nothing moves under the pointer when it comes and goes. */
function renderToast() {
  const { busy, done, preview } = state;
  const undo = () => attempt("Undoing…", () => report([{ type: "retract", event: state.done.id }]));
  const text = (!preview && busy) || done?.text;
  refill($("toast"), text && h("div", h("p", text), !busy && done?.id && button("Undo", undo)));
}

export function startBanners() {
  watch("connection problem notice preview past live history busy tick", () => refill($("banners"), banners()));
  watch("busy done preview", renderToast);
  watch("done", () => {
    const { done } = state;
    if (done) setTimeout(() => state.done === done && update({ done: null }), DONE_MS);
  });
  // After a form or a drag, the keyboard goes on where the decision is.
  let isNew = false;
  const focusPreview = () => {
    if (!isNew || state.busy || document.querySelector("dialog[open]")) return;
    isNew = false;
    $("banners").querySelector(".preview button")?.focus({ preventScroll: true });
    if (state.options.length === 2) $("options").scrollIntoView({ block: "end" });
  };
  watch("options", () => (isNew = state.options.length > 0));
  watch("busy", focusPreview);
  addEventListener("close", focusPreview, true);
  watch("connection screen", () => {
    $("connection").dataset.state = state.connection;
    $("connection").textContent = state.screen === "locked" ? "" : CONNECTION[state.connection];
  });
  watch("live history", () => {
    const { live } = state;
    refill($("announcer"), live && `Revision ${live.number}: ${headline(live.revision.events)}.`);
  });
}
