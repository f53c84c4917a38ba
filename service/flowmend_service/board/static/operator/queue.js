// What a machine is on and what waits for it, as its operator sees that.

/** Under way by somebody's word, and not only by the plan. */
export const isReported = ({ reported }) => reported.length > 0 && !reported.includes("end");

/** One operation stands for each batch. */
const loads = (operations) =>
  operations.filter((each) => !each.members || each === each.members.find((member) => operations.includes(member)));

/** `running` has the newest first. What was started stays until it is paused or done, however long that takes. */
export function queueOf(schedule, row, now) {
  const last = row.operations.findLast(({ reported }) => reported.length > 0);
  const isLeft = last && (last.job.cancelled || row.earlier.some(({ start }) => start > last.start));
  const isOverrun = (operation) => operation === last && !schedule.byReports && isReported(last) && !isLeft;
  const isOpen = (operation) => isOverrun(operation) || operation.booked || schedule.status(operation, now) !== "completed";
  const open = row.operations.filter(isOpen);
  const running = open.filter((operation) => isReported(operation) && !schedule.waits(operation, now)).reverse();
  // Someone who has just reported a pause or an end will report the next start too, so the plan is not taken for it.
  const isBefore = ({ start }) => start < open[0].start;
  const before = open.length > 0 && [...row.operations, ...row.earlier].filter(isBefore).sort((a, b) => b.end - a.end)[0];
  const isBetween = before && (before.kept || before.reported?.includes("end"));
  if (!running.length && open.length > 0 && !isBetween && !schedule.waits(open[0], now)) running.push(open[0]);
  const isLoaded = (operation) => running.some((each) => each === operation || (each.batch && each.batch === operation.batch));
  return { running: loads(running), waiting: loads(open.filter((operation) => !isLoaded(operation))) };
}
