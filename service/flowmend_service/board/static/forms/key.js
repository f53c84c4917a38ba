// Asks for a key when the service wants one.

import { ApiError, request, storeKey, storedKey } from "../api/http.js";
import { h } from "../dom.js";
import { checkbox, field, openDialog } from "./dialog.js";

export const UNKNOWN_KEY = "The service does not accept that key.";
const READ_KEY = "The present key is only for watching. This needs a write key.";

/**
 * Resolves to whether the key was changed. A key that the service does not know leaves the present one in place.
 * `use` is run with the new key, and keeps the dialog open by throwing. Without it, an empty key forgets the present one.
 */
export function askKey(reason, use) {
  const key = h("input", { type: "password", autocomplete: "off", required: Boolean(use) });
  const remember = h("input");
  return openDialog({
    title: "Enter a key",
    body: [
      h("p.muted", reason),
      field("Key", key, !use && storedKey() && "Leave it empty to forget the present key."),
      checkbox("Remember it on this device", remember),
    ],
    action: "Use key",
    async submit() {
      const value = key.value.trim();
      if (/[^ -~]/.test(value)) throw new Error("A key has only plain letters, digits and signs.");
      if (value || use)
        await request("v1/shops", { key: value }).catch((error) => {
          throw error.status === 401 ? new Error(UNKNOWN_KEY) : error;
        });
      storeKey(value, remember.checked);
      await use?.();
    },
  });
}

const needsKey = ({ status }) => status === 401 || (status === 403 && storedKey());

/** Sends a request. If it needs another key, one dialog asks until a key will do, or the user gives up. */
export async function withKey(send) {
  let reply = send();
  const refusal = () =>
    reply.then(
      () => null,
      (error) => needsKey(error) && error,
    );
  const { status } = (await refusal()) || {};
  if (!status) return reply;
  const reason = status === 403 ? READ_KEY : "This needs a key. Ask whoever runs Flowmend for one.";
  const isGiven = await askKey(reason, async () => {
    reply = send();
    if (await refusal()) throw new Error("That key is only for watching too.");
  });
  if (isGiven || !(await refusal())) return reply;
  throw new ApiError(status, `That was not done, as it needs a ${status === 403 ? "write " : ""}key.`);
}
