"""Reply time, gain, time outside the search and memory of a repair, as a shop of four factories gets more jobs."""

import argparse
import gc
import multiprocessing
import random
import resource
import sys
import tracemalloc
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from statistics import mean, median
from typing import Any, NamedTuple

import flowmend
from benchmarks.generator import draw_shop
from benchmarks.harness import progress, searched, show, timed_repair, warm_up

_FACTORIES, _STAGES = 4, 6
_AT, _REPAIR, _BROKEN = 40, 25, 3


class Growth(NamedTuple):
    jobs: int
    reply: float
    """Seconds, of the slowest seed."""
    outside: float
    """Seconds of a call that are not the search's."""
    gain: float
    """As a share of the right shift's objective."""
    peak: float
    """Megabytes resident, for the whole process."""
    allocated: float
    """Megabytes at the peak of one repair."""


def measure(jobs: int, budget: float, seeds: int) -> Growth:
    """Runs in a process of its own, since a process's peak memory never falls."""
    flowmend.warm_up()
    gc.freeze()  # as a worker does
    gc.set_threshold(50_000, 10, 10)
    rng = random.Random(jobs)
    shop = flowmend.load_shop(draw_shop(_FACTORIES, jobs, _STAGES, rng))
    plan = searched(flowmend.plan(shop, flowmend.Options(budget=3 * budget)))
    events = flowmend.load_events(_breakdowns(plan, rng))
    runs = [timed_repair(plan, events, budget=budget, seed=seed) for seed in range(seeds)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    tracemalloc.start()
    timed_repair(plan, events, iterations=1)
    return Growth(
        jobs,
        max(seconds for _, seconds in runs),
        median(seconds - revision["search"]["seconds"] for revision, seconds in runs),
        mean(1 - revision["objective"]["value"] / revision["baseline"]["value"] for revision, _ in runs),
        peak,
        tracemalloc.get_traced_memory()[1] / 1e6,
    )


def _breakdowns(plan: flowmend.Plan, rng: random.Random) -> list[dict[str, Any]]:
    """Of machines that are at work, so that the plan is disturbed."""
    busy = sorted(op["machine"] for op in plan.revision["operations"] if op["start"] < _AT < op["end"])
    return [
        {"type": "breakdown", "machine": name, "at": _AT, "duration": _REPAIR} for name in rng.sample(busy, _BROKEN)
    ]


def main(arguments: Sequence[str] | None = None) -> list[Growth]:
    parser = argparse.ArgumentParser("python -m benchmarks.growth", description=__doc__)
    parser.add_argument("--jobs", nargs="+", type=int, default=[75, 150, 300, 600, 1200])
    parser.add_argument("--budget", type=float, default=1, help="for a repair; the first plan gets three times that")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args(arguments)

    # A child inherits its parent's peak, so the compiler, which needs far more than a repair, gets a process too.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        if not flowmend.is_compiled():
            pool.submit(warm_up).result()
        sizes = [pool.submit(measure, jobs, args.budget, args.seeds).result() for jobs in progress(args.jobs, "Sizes")]
    show(
        ("jobs", "operations", "slowest reply", "gain", "outside the search", "per operation", "process", "one repair"),
        (
            (
                size.jobs,
                size.jobs * _STAGES,
                f"{size.reply:.3f} s",
                f"{size.gain:.2%}",
                f"{1e3 * size.outside:.0f} ms",
                f"{1e6 * size.outside / (size.jobs * _STAGES):.0f} µs",
                f"{size.peak:.0f} MB",
                f"{size.allocated:.1f} MB",
            )
            for size in sizes
        ),
    )
    return sizes


if __name__ == "__main__":
    main()
