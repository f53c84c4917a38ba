// The page for one machine: what is now and next, and three buttons. It is made for a phone.

import { watch } from "../state.js";
import { follow } from "./follow.js";
import { render } from "./page.js";

const given = new URLSearchParams(location.hash.slice(1));
const isDark = given.has("theme") ? given.get("theme") === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
document.documentElement.dataset.theme = isDark ? "dark" : "light";

watch("live shops connection problem busy done tick", render);
addEventListener("hashchange", () => location.reload());
follow(given.get("shop"), given.get("machine"));
