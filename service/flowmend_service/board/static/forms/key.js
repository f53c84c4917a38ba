// Asks for a key when the service wants one.

import { storeKey, storedKey } from "../api/http.js";
import { h } from "../dom.js";
import { checkbox, field, openDialog } from "./dialog.js";

/** Resolves to whether the key was changed. An empty key forgets the stored one. */
export function askKey(reason) {
  const key = h("input", { type: "password", autocomplete: "off" });
  const remember = h("input");
  return openDialog({
    title: "Enter a key",
    body: [
      h("p.muted", reason),
      field("Key", key, storedKey() && "Leave it empty to forget the present key."),
      checkbox("Remember it on this device", remember),
    ],
    action: "Use key",
    submit() {
      const value = key.value.trim();
      if (/[^ -~]/.test(value)) throw new Error("A key has only plain letters, digits and signs.");
      storeKey(value, remember.checked);
    },
  });
}

/** Sends a request, and again with another key for as long as the service refuses and the user offers one. */
export async function withKey(send) {
  for (;;) {
    try {
      return await send();
    } catch (error) {
      if (![401, 403].includes(error.status) || !(await askKey(error.message))) throw error;
    }
  }
}
