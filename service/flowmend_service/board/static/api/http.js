// Requests to the service: the key, problem documents, and the service's time.

const KEY = "flowmend.key";
const PATIENCE_MS = 45_000;

const NO_ANSWER = "The service did not answer.";
const CHANGED = "The shop changed meanwhile. Look at it, and try again.";
const UNABLE = "The service cannot do that just now. Try again shortly, and if it lasts, tell whoever runs Flowmend.";

/** The service explains these to programmers, with its headers and settings. Only a 422 is about what was entered. */
const REFUSALS = {
  401: "This needs a key. Ask whoever runs Flowmend for one.",
  403: "That is not allowed with this key, or from this address. Ask whoever runs Flowmend.",
  404: "That is no longer there.",
  409: CHANGED,
  410: "That is no longer on record.",
  412: CHANGED,
  413: "That is too large for the service.",
};

export class ApiError extends Error {
  /** `status` is 0 where the service did not answer. */
  constructor(status, message, errors = []) {
    super(message);
    Object.assign(this, { status, errors });
  }
}

export const storedKey = () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);

export function storeKey(key, remember) {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(KEY);
  if (key) (remember ? localStorage : sessionStorage).setItem(KEY, key);
}

let skewMs = 0;

/** The service's time in milliseconds: the clock of a wall screen is often wrong. */
export const serviceTime = () => Date.now() + skewMs;

function noteTime(response) {
  // The header counts whole seconds and is renewed once a second, so a small difference means nothing.
  const difference = Date.parse(response.headers.get("Date")) - Date.now();
  if (Number.isFinite(difference)) skewMs = Math.abs(difference) > 5000 ? difference : 0;
}

export const shopPath = (id, rest = "") => `v1/shops/${encodeURIComponent(id)}${rest}`;

/** Paths are relative, so the board also works under a proxy's prefix. */
export async function request(path, given = {}) {
  let { json, headers = {}, key = storedKey(), signal = AbortSignal.timeout(PATIENCE_MS), ...options } = given;
  if (key) headers = { ...headers, Authorization: `Bearer ${key}` };
  if (json !== undefined) {
    headers = { ...headers, "Content-Type": "application/json" };
    options.body = JSON.stringify(json);
  }
  const response = await fetch(path, { ...options, headers, signal, cache: "no-store" }).catch(() => {
    throw new ApiError(0, NO_ANSWER);
  });
  noteTime(response);
  if (!response.ok && response.status !== 304) throw await failure(response);
  return response;
}

/** An event without a date of its own gets that of its revision, which tells an estimate from a fact. */
export function parse(text) {
  const reply = JSON.parse(text);
  for (const { events, at } of [reply, ...(reply.revisions ?? reply.slips ?? [])])
    for (const event of events ?? []) event.at ??= at;
  return reply;
}

export async function requestJson(path, options) {
  const response = await request(path, options);
  if (response.status === 202) throw new ApiError(202, "The event is recorded, and counts as soon as a worker is free.");
  return response.text().then(parse).catch(() => {
    throw new ApiError(0, NO_ANSWER); // it was cut off, or is a proxy's own page
  });
}

async function failure(response) {
  const { status } = response;
  const { detail, errors } = await response.json().catch(() => ({}));
  if (status === 422 && detail) return new ApiError(status, detail, errors);
  console.info(status, detail);
  return new ApiError(status, REFUSALS[status] ?? UNABLE);
}

/** A plain link could not send the key. */
export async function download(path, filename) {
  const href = URL.createObjectURL(await (await request(path)).blob());
  Object.assign(document.createElement("a"), { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
