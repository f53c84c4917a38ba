// Which instructions still stand. A breakdown's must outlast the routine reports that follow it within seconds.

/** Whether the run that was to be taken off is in the plan again as it was, as after an undo. */
function isCalledOff({ kind, machine, replaces }, schedule, now) {
  const taken = kind === "stop" && schedule.find(replaces);
  return taken && taken.machine === machine && taken.start === replaces.start && !schedule.waits(taken, now);
}

/** Whoever was told to take it off must hear that too. */
function carryOn({ machine, by, replaces }) {
  return { machine, by, kind: "keep", next: replaces, text: `${machine}: carry on with ${replaces.job} after all` };
}

/** Later revisions may have brought the work forward, and with it the time by which somebody must know. */
function hastened(instruction, schedule) {
  const operation = instruction.next && schedule.find(instruction.next);
  return operation?.from < instruction.by ? { ...instruction, by: operation.from } : instruction;
}

function stands({ kind, machine, next, replaces }, schedule, now) {
  if (kind === "keep") return schedule.status(schedule.find(next), now) !== "completed";
  const firstWaiting = schedule.machine(machine)?.operations.find((operation) => schedule.waits(operation, now));
  if (!next) return !firstWaiting && now < replaces.end;
  const operation = schedule.find(next);
  // Work that is only assumed to have begun proves nothing: nobody may have been told.
  if (!operation || operation.reported.includes("start") || schedule.status(operation, now) === "completed") return false;
  if (kind === "transfer") return operation.factory === schedule.machine(machine)?.factory;
  return operation.machine === machine && !(firstWaiting?.start < operation.start);
}

const subjectOf = ({ kind, machine, next }) =>
  kind === "transfer" ? `job\n${next.job}` : `${kind === "keep" ? kind : "machine"}\n${machine}`;

/** `given` is `[{revision, instructions}]`, newest first. Each machine, and each order's material, gets only its newest. */
export function standing(given, schedule, now) {
  const newest = new Map();
  for (const { revision, instructions } of given) {
    for (const instruction of instructions) {
      const own = revision < schedule.number && isCalledOff(instruction, schedule, now) ? carryOn(instruction) : instruction;
      const subject = subjectOf(own);
      if (!newest.has(subject)) newest.set(subject, { ...own, id: `${revision}\n${own.by}\n${subject}` });
    }
  }
  return [...newest.values()]
    .filter((instruction) => stands(instruction, schedule, now))
    .map((instruction) => hastened(instruction, schedule))
    .sort((a, b) => a.by - b.by);
}
