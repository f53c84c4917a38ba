// Says when the page is anything other than the live plan: stale, a preview, the past, or busy.

import { apply, discard } from "../api/preview.js";
import { $, fill, h } from "../dom.js";
import { startDemo } from "../forms/upload.js";
import { headline } from "../plan/words.js";
import { attempt, state, update, watch } from "../state.js";

const CONNECTION = { connecting: "Connecting…", live: "Live", stale: "Stale" };

const button = (label, onclick, kind = "") => h(`button.${kind}`, { onclick, "data-key": label, disabled: !!state.busy }, label);

const banner = (kind, title, text, ...buttons) =>
  h(`div.banner.${kind}`, { role: kind === "alarm" ? "alert" : "status" }, h("p", title && h("b", `${title} `), text), buttons);

function staleBanner() {
  const { live, heardAt } = state;
  if (!live || !heardAt) return banner("alarm", "No connection.", "The service does not answer. Trying again.");
  const since = live.clock.dated ? live.clock.fullTime(live.clock.of(heardAt)) : new Date(heardAt).toLocaleString();
  return banner("alarm", "This schedule may be out of date.", `Nothing heard from the service since ${since}. Trying again.`);
}

function previewBanner({ schedule, note }) {
  const overtaken = state.live.number >= schedule.number && !state.busy;
  const advice = overtaken ? "The live plan has changed since." : (note ?? "Nothing counts until you apply it.");
  const text = `${headline(schedule.revision.events)}. ${advice}`;
  return banner("preview", "Preview.", text, button("Discard", discard), button("Apply", apply, "primary"));
}

function banners() {
  const { busy, connection, live, notice, past, preview, problem } = state;
  const back = button("Back to live", () => update({ past: null }), "primary");
  const demoIsOver = state.shopId === "demo" && live?.clock.dated && live.clock.now() > live.end;
  return [
    connection === "stale" && staleBanner(),
    problem && banner("alarm", null, problem, button("Dismiss", () => update({ problem: null }))),
    notice && banner("", null, notice, button("Dismiss", () => update({ notice: null }))),
    preview && previewBanner(preview),
    past && banner("", `Revision ${past.number} of ${live.number}.`, "This is not the current plan.", back),
    demoIsOver && banner("", null, "The demo's day is over.", button("Start it afresh", () => attempt(null, startDemo))),
    busy && !preview && banner("", null, busy),
  ].filter(Boolean);
}

export function startBanners() {
  let written = "";
  watch("connection problem notice preview past live busy tick", () => {
    const content = banners();
    // An alert that is put back is read out again.
    const text = [state.busy, ...content.map((element) => element.textContent)].join();
    if (text !== written) fill($("banners"), content);
    written = text;
  });
  // The button that opened the form is disabled now, so the keyboard needs somewhere else to be.
  const focusPreview = () => $("banners").querySelector(".preview button")?.focus();
  addEventListener("close", focusPreview, true);
  watch("connection screen", () => {
    $("connection").dataset.state = state.connection;
    $("connection").textContent = state.screen === "locked" ? "" : CONNECTION[state.connection];
  });
  watch("live", () => {
    const { live } = state;
    $("announcer").textContent = live ? `Revision ${live.number}: ${headline(live.revision.events)}.` : "";
  });
}
