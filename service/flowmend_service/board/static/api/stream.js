// Server-sent events over fetch, because EventSource cannot send a key.

import { request } from "./http.js";

// The service pings every 15 s. A pulled cable closes nothing, so silence is the only sign of it.
const SILENCE_MS = 40_000;

/** Reads a stream until it ends, fails, falls silent or `signal` aborts. */
export async function readStream(path, { lastId, signal, onSign, onMessage }) {
  const connection = new AbortController();
  const hangUp = () => connection.abort();
  signal.addEventListener("abort", hangUp);
  addEventListener("offline", hangUp);
  let watchdog = setTimeout(hangUp, SILENCE_MS);
  try {
    const headers = { Accept: "text/event-stream", "Last-Event-ID": String(lastId) };
    const response = await request(path, { headers, signal: connection.signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    const parse = messageParser();
    for (;;) {
      onSign();
      const { value, done } = await reader.read();
      if (done) return;
      clearTimeout(watchdog);
      watchdog = setTimeout(hangUp, SILENCE_MS);
      for (const message of parse(value)) await onMessage(message);
    }
  } finally {
    clearTimeout(watchdog);
    signal.removeEventListener("abort", hangUp);
    removeEventListener("offline", hangUp);
    hangUp();
  }
}

/** Returns a function that takes text, cut anywhere, and gives the messages that it completes. */
export function messageParser() {
  let unfinished = "";
  let message = { name: null, data: [] };
  return (text) => {
    const lines = text.split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop();
    const messages = [];
    for (const line of lines.map((raw) => raw.replace(/\r$/, ""))) {
      if (line.startsWith("data:")) message.data.push(line.slice(5).replace(/^ /, ""));
      else if (line.startsWith("event:")) message.name = line.slice(6).trim();
      else if (line.startsWith("reset:")) message.reset = true;
      else if (line === "") {
        if (message.data.length) messages.push({ ...message, data: message.data.join("\n") });
        message = { name: null, data: [] };
      }
    }
    return messages;
  };
}
