// Where and when an operation could run instead. The service has the last word; this spares asking for the impossible.

/** The machines that can run each step of a job, by the step's id. Empty for a job that the shop does not list yet. */
function route({ shop, rows }, id) {
  const job = shop.jobs.find((each) => each.id === id);
  const steps = job?.steps ?? shop.products?.[job?.product]?.steps;
  const able = (step) => rows.filter((row) => (step.times ? Object.hasOwn(step.times, row.id) : row.stage === step.stage));
  if (steps) return new Map(steps.map((step) => [step.id, able(step)]));
  const machines = job ? able(job) : [];
  return new Map(machines.map(({ stage }) => [stage, machines.filter((row) => row.stage === stage)]));
}

/** A job stays in one factory, and in its present one once another of its operations has begun. */
export function ableMachines(schedule, operation, now) {
  const steps = route(schedule, operation.job.id);
  const begun = operation.job.operations.some((other) => other !== operation && !schedule.waits(other, now));
  const makesAll = (factory) => [...steps.values()].every((rows) => rows.some((row) => row.factory === factory));
  const allowed = (row) => row.active && (row.factory === operation.factory || (!begun && makesAll(row.factory)));
  const able = steps.get(operation.step) ?? schedule.rows.filter((row) => row.stage === operation.stage);
  return able.filter((row) => row.id === operation.machine || allowed(row));
}

/** Not before now, nor before the job's work that is under way has ended and come over. */
export function earliestStart(schedule, operation, now) {
  const transport = (id) => schedule.shop.stages.find((stage) => stage.id === id)?.transport ?? 0;
  const begun = operation.job.operations.filter((other) => other.start < operation.start && !schedule.waits(other, now));
  return Math.max(now, ...begun.map(({ end, stage }) => end + transport(stage)));
}

/** Waiting work can be pinned, and so can work that stands on a broken machine. */
export const canMove = (schedule, operation, now) =>
  !schedule.machine(operation.machine).isOutside &&
  (schedule.waits(operation, now) || schedule.status(operation, now) === "right_shift");
