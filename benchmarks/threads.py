"""Moves timed per second of search, on several threads against one."""

import argparse
from collections.abc import Sequence
from statistics import geometric_mean, median

from benchmarks.harness import Case, case_names, load_case, progress, show, warm_up


def _rate(case: Case, algorithm: str, budget: float, seed: int, threads: int) -> float:
    search = case.repair(algorithm=algorithm, budget=budget, seed=seed, threads=threads)[0]["search"]
    return search["evaluations"] / search["seconds"]


def main(arguments: Sequence[str] | None = None) -> float:
    """Returns the geometric mean of the ratios."""
    parser = argparse.ArgumentParser("python -m benchmarks.threads", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=case_names(), default=case_names(), metavar="NAME")
    parser.add_argument("--algorithm", choices=["igwo", "igwo-paper"], default="igwo")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--budget", type=float, default=1)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args(arguments)

    warm_up()
    rows, ratios = [], []
    for case in map(load_case, progress(args.cases, "Cases")):
        # The two take turns, so that a drift in the machine's speed touches both.
        pairs = [
            [_rate(case, args.algorithm, args.budget, seed, threads) for threads in (1, args.threads)]
            for seed in range(args.seeds)
        ]
        one, many = map(median, zip(*pairs, strict=True))
        ratios.append(many / one)
        rows.append((case.name, f"{one:,.0f}", f"{many:,.0f}", f"{ratios[-1]:.2f}"))
    rows.append(("geometric mean", "", "", f"{geometric_mean(ratios):.2f}"))
    show(("case", "1 thread", f"{args.threads} threads", "ratio"), rows)
    return geometric_mean(ratios)


if __name__ == "__main__":
    main()
