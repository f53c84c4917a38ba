"""This version against another checkout, in turns: the search's speed on flow shops, and the time outside the search.

Each version runs in a process of its own and uses only the public library. Every search has one thread.
"""

import argparse
import gc
import json
import os
import random
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import flowmend
from benchmarks.generator import WEIGHTS, draw_shop
from benchmarks.harness import case_names, load_case, show

_ROOT = Path(__file__).parents[1]
_FACTORIES, _STAGES, _AT = 4, 6, 40


def _speed(case: str, budget: float) -> float:
    """Moves judged for each second of processor time, which other guests of a shared host do not lengthen."""
    loaded = load_case(case)
    loaded.repair(iterations=1, threads=1)
    began = time.process_time()
    search = loaded.repair(budget=budget, threads=1)[0]["search"]
    return search["evaluations"] / (time.process_time() - began)


def _outside(jobs: int) -> float:
    """Microseconds for each operation, in a repair whose search finds a better plan."""
    shop = draw_shop(_FACTORIES, jobs, _STAGES, random.Random(jobs)) | {"weights": WEIGHTS}
    plan = flowmend.plan(flowmend.load_shop(shop), flowmend.Options(algorithm="right-shift"))
    hit = next(op for op in plan.revision["operations"] if op["start"] < _AT < op["end"])
    events = flowmend.load_events({"type": "breakdown", "machine": hit["machine"], "at": _AT, "duration": 25})
    times = []
    for _ in range(3):
        began = time.perf_counter()
        revision = flowmend.repair(plan, events, flowmend.Options(iterations=2, threads=1)).revision
        times.append(time.perf_counter() - began - revision["search"]["seconds"])
    return 1e6 * min(times) / (jobs * _STAGES)


def _measure(args: argparse.Namespace) -> dict[str, float]:
    flowmend.warm_up()
    gc.freeze()  # as a worker does
    gc.set_threshold(50_000, 10, 10)
    speeds = {f"{case}, moves a second": _speed(case, args.budget) for case in args.cases}
    return speeds | {f"{jobs} jobs, µs an operation outside the search": _outside(jobs) for jobs in args.jobs}


def _in_checkout(checkout: Path, arguments: Sequence[str]) -> Any:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (checkout / "solver", _ROOT)))}
    command = [sys.executable, "-m", "benchmarks.versions", *arguments, "--only-measure"]
    return json.loads(subprocess.run(command, cwd=_ROOT, env=environment, capture_output=True, check=True).stdout)


def main(arguments: Sequence[str] | None = None) -> dict[str, float]:
    """Returns this version's figures over the other's."""
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = argparse.ArgumentParser("python -m benchmarks.versions", description=__doc__)
    parser.add_argument("other", type=Path, help="the root of the other checkout")
    parser.add_argument("--cases", nargs="+", choices=case_names(), default=case_names()[2:], metavar="NAME")
    parser.add_argument("--jobs", nargs="+", type=int, default=[120, 400, 1200])
    parser.add_argument("--budget", type=float, default=1)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--only-measure", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args(arguments)
    if args.only_measure:
        print(json.dumps(_measure(args)))
        return {}

    turns = [[_in_checkout(root, arguments) for root in (args.other.resolve(), _ROOT)] for _ in range(args.turns)]
    medians = {name: [median(turn[side][name] for turn in turns) for side in (0, 1)] for name in turns[0][0]}
    ratios = {name: ours / theirs for name, (theirs, ours) in medians.items()}
    show(("", "other", "this", "ratio"), ((n, *(f"{x:,.0f}" for x in medians[n]), f"{ratios[n]:.2f}") for n in medians))
    print(f"Speed, geometric mean: {geometric_mean(list(ratios.values())[: len(args.cases)]):.2f}")
    return ratios


if __name__ == "__main__":
    main()
