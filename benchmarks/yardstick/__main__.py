"""Lists the mixed shops on which the search is weak.

  rule wins      a plain dispatching rule is better than the mean of the seeds
  CP-SAT wins    so is CP-SAT, in the same time and threads; it starts from the best of the baseline and the rules
  long run wins  the mean is more than 5% above a long run
  stops early    a run ends as `exhausted`, more than 5% above the best value that anybody found
  seeds differ   the worst seed is more than 5% above the best
  fails          the shop is refused, the search fails, or a rival's plan or model is invalid

A row gives the mean, and the other values against it: below 0 is better than Flowmend.
"""

import argparse
import os
from collections.abc import Sequence

import flowmend
from benchmarks.harness import show, warm_up
from benchmarks.mixes import describe, mix
from benchmarks.yardstick.measure import FINDINGS, measure

_RIVALS = ["rules", "cpsat"]


def main(arguments: Sequence[str] | None = None) -> dict[int, list[str]]:
    """Returns the findings for each shop that it has measured."""
    parser = argparse.ArgumentParser(
        "python -m benchmarks.yardstick", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--first", type=int, default=0, help="the number of the first shop")
    parser.add_argument("--shops", type=int, default=20, help="how many numbers to draw")
    parser.add_argument("--most-jobs", type=int, help="passes over the larger of those shops")
    parser.add_argument("--budget", type=float, default=1)
    parser.add_argument("--long", type=float, default=10, help="the long run's seconds; 0 leaves it out")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--rivals", nargs="*", choices=_RIVALS, default=_RIVALS, help="with no value, none")
    args = parser.parse_args(arguments)
    if args.seeds < 1 or args.threads < 1 or args.budget <= 0 or args.long < 0:
        parser.error("--seeds, --threads and --budget must be above 0, and --long not below")

    warm_up("igwo")
    found: dict[int, list[str]] = {}
    for number in range(args.first, args.first + args.shops):
        task = mix(number)
        if args.most_jobs is not None and len(task.shop["jobs"]) > args.most_jobs:
            continue
        try:
            result = measure(task.prepare(), args.budget, args.long, args.seeds, args.threads, args.rivals)
            found[number], row = result.findings(), str(result)
        except (flowmend.InputError, flowmend.InvalidSchedule, RuntimeError) as error:
            found[number], row = ["fails"], f"{type(error).__name__}: {error}"
        print(f"{number:4} | {describe(number)} | {row} | {', '.join(found[number]) or 'ok'}", flush=True)

    listed = {number: findings for number, findings in found.items() if findings}
    if listed:
        show(("shop", "number", "findings"), ((describe(n), n, ", ".join(own)) for n, own in listed.items()))
    counts = (f"{finding} {sum(finding in own for own in listed.values())}" for finding in (*FINDINGS, "fails"))
    print(f"{len(listed)} of {len(found)} shops are listed: {', '.join(counts)}")
    return found


if __name__ == "__main__":
    main()
