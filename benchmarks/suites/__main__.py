"""First plans for public instances, against the best published values and, with --race, against PyJobShop.

The folder needs `best_known.csv`, with the columns `suite`, `instance`, `best_known` and `file`. formats.py names
the suites and where their files come from. A suite's gap is the mean of its instances' gaps. For tardiness, where
an optimum can be near 0, it is the gap of their sum. Rows of suites that have no reader are passed over.
"""

import argparse
import math
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import mean

import flowmend
from benchmarks.harness import progress, read_table, searched, show, warm_up
from benchmarks.suites.formats import READERS, Document, read_instance

_SUMMED = ("tardiness", "changeovers", "due_dates")
_UNRIVALLED = ("ovens",)
"""PyJobShop has no batches."""


def gap(suite: str, values: Sequence[float], bests: Sequence[float]) -> float:
    """Over the instances that have a value."""
    pairs = [(value, best) for value, best in zip(values, bests, strict=True) if value < math.inf]
    if not pairs:
        return math.inf
    if suite in _SUMMED:
        return sum(value for value, _ in pairs) / max(sum(best for _, best in pairs), 1) - 1
    return mean(value / best - 1 for value, best in pairs)


def _ours(shop: Document, budget: float, seeds: int, threads: int) -> float:
    loaded = flowmend.load_shop(shop)
    plans = (
        flowmend.plan(loaded, flowmend.Options(budget=budget, seed=seed, threads=threads)) for seed in range(seeds)
    )
    return mean(searched(plan).revision["objective"]["value"] for plan in plans)


def _cell(suite: str, values: Sequence[float], bests: Sequence[float]) -> str:
    unsolved = values.count(math.inf)
    if unsolved == len(values):
        return "no plan" if values else ""
    return f"{gap(suite, values, bests):+.2%}" + (f", no plan for {unsolved}" if unsolved else "")


def main(arguments: Sequence[str] | None = None) -> dict[tuple[str, str], float]:
    """Returns the gap for each suite and column."""
    parser = argparse.ArgumentParser("python -m benchmarks.suites", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--suites", nargs="+", choices=list(READERS), default=list(READERS), metavar="NAME")
    parser.add_argument("--budgets", nargs="+", type=float, default=[1, 10])
    parser.add_argument("--seeds", type=int, default=3, help="for Flowmend; PyJobShop runs once")
    parser.add_argument("--first", type=int, help="only so many instances of each suite")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--race", action="store_true", help="needs the `benchmarks` extra")
    args = parser.parse_args(arguments)
    if not (args.folder / "best_known.csv").is_file():
        parser.error(f"{args.folder} has no best_known.csv")

    warm_up("igwo")
    table = read_table(args.folder / "best_known.csv")
    rows = {
        suite: own[: args.first] for suite in args.suites if (own := [row for row in table if row["suite"] == suite])
    }
    values: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row in progress([row for own in rows.values() for row in own], "Instances"):
        shop = read_instance(args.folder, row)
        for budget in args.budgets:
            values[f"Flowmend, {budget:g} s"][row["suite"]].append(_ours(shop, budget, args.seeds, args.threads))
            if args.race and row["suite"] not in _UNRIVALLED:
                from benchmarks.suites.rival import solve

                values[f"PyJobShop, {budget:g} s"][row["suite"]].append(solve(shop, budget, args.threads))
    bests = {suite: [float(row["best_known"]) for row in own] for suite, own in rows.items()}
    show(
        ("suite", "instances", *values),
        (
            (suite, len(best), *(_cell(suite, own[suite], best) for own in values.values()))
            for suite, best in bests.items()
        ),
    )
    return {
        (suite, column): gap(suite, own[suite], bests[suite])
        for column, own in values.items()
        for suite in rows
        if own[suite]
    }


if __name__ == "__main__":
    main()
