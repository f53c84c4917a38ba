// Which instructions still stand. A breakdown's must outlast the routine reports that follow it within seconds.

function stands({ kind, machine, next, replaces }, schedule, now) {
  const firstWaiting = schedule.machine(machine)?.operations.find((operation) => schedule.waits(operation, now));
  const taken = kind === "stop" && schedule.find(replaces);
  if (taken && taken.machine === machine && taken.start === replaces.start && !schedule.waits(taken, now)) return false; // undone
  if (!next) return !firstWaiting && now < replaces.end;
  const operation = schedule.find(next);
  // Work that is only assumed to have begun proves nothing: nobody may have been told.
  if (!operation || operation.reported.includes("start") || schedule.status(operation, now) === "completed") return false;
  if (kind === "transfer") return operation.factory === schedule.machine(machine)?.factory;
  return operation.machine === machine && !(firstWaiting?.start < operation.start);
}

/** `given` is `[{revision, instructions}]`, newest first. Each machine, and each order's material, gets only its newest. */
export function standing(given, schedule, now) {
  const newest = new Map();
  for (const { revision, instructions } of given) {
    for (const instruction of instructions) {
      const subject = instruction.kind === "transfer" ? `job\n${instruction.next.job}` : `machine\n${instruction.machine}`;
      if (!newest.has(subject)) newest.set(subject, { ...instruction, id: `${revision}\n${instruction.by}\n${subject}` });
    }
  }
  return [...newest.values()].filter((instruction) => stands(instruction, schedule, now)).sort((a, b) => a.by - b.by);
}
