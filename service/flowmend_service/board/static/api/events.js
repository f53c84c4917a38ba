// Posting events, from the board and from an operator's page.

import { withKey } from "../forms/key.js";
import { plainError } from "../plan/plain.js";
import { requestJson, shopPath } from "./http.js";

// crypto.randomUUID needs HTTPS, which a plant's network may lack.
export const newId = () => `board-${[...crypto.getRandomValues(new Uint32Array(3))].map((n) => n.toString(36)).join("")}`;

/** Resolves to the revision. With an `id`, sending it again counts once. A refusal is put in the words of `schedule`. */
export async function postEvents(shopId, schedule, events, { id, query = {}, minimal = false }) {
  const search = String(new URLSearchParams(query));
  const headers = { ...(id && { "Idempotency-Key": id }), ...(minimal && { Prefer: "return=minimal" }) };
  const options = { method: "POST", json: events, headers };
  try {
    return await withKey(() => requestJson(shopPath(shopId, `/events${search && `?${search}`}`), options));
  } catch (error) {
    if (error.status === 410) error.message += " Before you enter it again, look whether it has counted.";
    throw error.status === 422 ? Object.assign(error, { message: plainError(error, schedule) }) : error;
  }
}

/** Sending it again finds out whether a post without a reply has counted. */
export const postSurely = (...post) =>
  postEvents(...post).catch((error) => (error.status === 0 ? postEvents(...post) : Promise.reject(error)));

/** Whether the post may count although it failed, so that only the same post under the same id is safe to send. */
export const mayHaveCounted = ({ status = 0 }) => [0, 202, 410].includes(status) || status > 500;

let unanswered = null;

/** Posts with no preview, and resolves to `{revision, id}`. The same report after a lost reply is the first one again. */
export async function postOnce(shopId, schedule, events) {
  const undated = events.map((event) =>
    Object.entries(event).map(([name, value]) => (value === event.at ? name : [name, value])),
  );
  const meaning = JSON.stringify([shopId, undated]);
  const isRetry = unanswered?.meaning === meaning && Date.now() - unanswered.sentAt < 300_000;
  const post = isRetry ? unanswered : { meaning, events, id: newId(), sentAt: Date.now() };
  unanswered = null;
  try {
    return { revision: await postSurely(shopId, schedule, post.events, post), id: post.id };
  } catch (error) {
    if (mayHaveCounted(error)) unanswered = post;
    throw error;
  }
}
