// The page for one machine: what is now and next, and a few large buttons. It is made for a phone.

import { watch } from "../state.js";
import { follow } from "./follow.js";
import { render } from "./page.js";

const DOUBLE_TAP_MS = 500;
const THUMB = 40; // pixels

let last = null;

/** The second half of a double tap would press whatever the first has brought under the finger. */
function ignoreDoubleTaps(tap) {
  if (!tap.detail) return;
  const dialog = tap.target.closest("dialog");
  const isEcho =
    last &&
    tap.timeStamp - last.tap.timeStamp < DOUBLE_TAP_MS &&
    Math.hypot(tap.clientX - last.tap.clientX, tap.clientY - last.tap.clientY) < THUMB &&
    !(dialog && dialog === last.dialog);
  if (!isEcho) return void (last = { tap, dialog });
  tap.preventDefault();
  tap.stopImmediatePropagation();
}

const given = new URLSearchParams(location.hash.slice(1));
const isDark = given.has("theme") ? given.get("theme") === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
document.documentElement.dataset.theme = isDark ? "dark" : "light";

watch("live toTell choice connection problem busy presses tick", render);
addEventListener("click", ignoreDoubleTaps, true);
addEventListener("hashchange", () => location.reload());
follow(given.get("shop") || null, given.get("machine"));
