// What concerns a shop as a whole: its time zone, and removing it.

import { follow } from "../api/follow.js";
import { request, shopPath } from "../api/http.js";
import { preview } from "../api/preview.js";
import { h, option } from "../dom.js";
import { state, update } from "../state.js";
import { field, openDialog } from "./dialog.js";
import { withKey } from "./key.js";

export const ownZone = () => Intl.DateTimeFormat().resolvedOptions().timeZone;

export function changeZone() {
  const { clock } = state.live;
  const names = [...new Set([ownZone(), clock.zone, ...Intl.supportedValuesOf("timeZone")])];
  const zone = h(
    "select",
    names.map((name) => option(name, name.replaceAll("_", " "))),
  );
  return openDialog({
    title: "Change the time zone",
    body: [
      h("p", `The shop's clock is that of ${clock.place}. Shifts keep their hours on the new clock.`),
      field("Time zone", zone, "Due dates and stops keep their instant. To have them read anew, upload their files again."),
    ],
    action: "Preview",
    working: "Planning…",
    submit: () => preview([{ type: "shop_updated", shop: { timezone: zone.value } }]),
  });
}

export function removeShop() {
  const { shopId } = state;
  return openDialog({
    title: `Remove ${shopId}?`,
    body: h("p", "Its plan, its orders and its history go with it. This cannot be undone."),
    action: "Remove it",
    working: "Removing…",
    async submit() {
      await withKey(() => request(shopPath(shopId), { method: "DELETE" }));
      update({ shopId: null });
      follow(null);
    },
  });
}
