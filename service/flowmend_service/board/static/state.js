// Everything the board shows follows from this one object.

export const state = {
  screen: "loading", // loading, locked, welcome or board
  connection: "connecting", // connecting, live, stale or, on an operator's page, locked
  heardAt: null, // when the service last gave a sign of life
  shops: [],
  shopId: null,
  live: null, // the current Schedule
  past: null, // an earlier Schedule that the user picked
  options: [], // the previews, one or two: {schedule, base, events, waiting, token, id, note}
  preview: null, // the one of them that is shown
  before: null, // the Schedule before the one shown, while "Before" is pressed
  history: [], // summaries of the newest revisions, newest first
  toTell: null, // the open instructions, once the service has said
  atRisk: [], // the orders that are planned in time, but not 9 times in 10
  order: null, // what the service says of the order being followed
  theme: null,
  view: "chart",
  colour: "job",
  search: "",
  factory: "",
  stage: "",
  machine: "",
  late: "", // "only" brings out the late orders
  status: "", // of the orders that are listed
  from: "", // the report's period
  to: "",
  job: null, // the order being followed
  spot: null, // where the chart is asked to go: {machine or resource, job, t}
  busy: null, // what the board is waiting for
  problem: null,
  notice: null,
  done: null, // what this screen has just sent: {text, id}
  presses: [], // what an operator's page has reported, newest first
  choice: null, // what an operator's page offers in place of a machine: {shops} or {machines}
  missing: null, // why it has no machine to show
  tick: 0, // rises as the clock moves on
  today: null, // times on another day are written with their day
};

/** The revision that the page is about. */
export const shown = () => state.preview?.schedule ?? state.past ?? state.live;

/** An earlier revision is read as of its own time. */
export const nowIn = (schedule) => (schedule === state.past ? schedule.at : schedule.clock.now());

const watchers = [];

/** Calls `render` whenever one of the space-separated `keys` changes. */
export function watch(keys, render) {
  watchers.push({ keys: keys.split(" "), render });
}

/** Like `watch`, for what draws the shown revision: also called when that changes, and never without one. */
export function watchShown(keys, render) {
  watch(`live past preview ${keys}`, () => shown() && render(shown()));
}

export function update(changes) {
  const changed = Object.keys(changes).filter((key) => state[key] !== changes[key]);
  Object.assign(state, changes);
  for (const { keys, render } of watchers) {
    if (keys.some((key) => changed.includes(key))) render();
  }
}

const PROBLEM_MS = 60_000;

/** The browser's own errors are not for users. */
export function messageOf(error) {
  if (error.name === "Error") return error.message;
  console.error(error);
  return "That did not work. Reload the page, and try again.";
}

// A failure stands while the service is away, and else until it has been read. One for lack of an answer goes when that is back.
let isOutage = false;
let expiry = null;
watch("problem connection", () => {
  clearTimeout(expiry);
  if (state.problem && state.connection === "live") expiry = setTimeout(() => update({ problem: null }), PROBLEM_MS);
});
watch("connection", () => isOutage && state.connection === "live" && update({ problem: null }));

/** Runs something the user asked for, and shows a failure in a banner. */
export async function attempt(busy, action) {
  update({ busy, problem: null });
  try {
    await action();
  } catch (error) {
    isOutage = error.status === 0 || error.status > 500;
    update({ problem: messageOf(error) });
  } finally {
    update({ busy: null });
  }
}
