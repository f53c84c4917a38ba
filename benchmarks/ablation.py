"""What each part of igwo adds: the share recovered on the cases when that part is left out."""

import argparse
from collections.abc import Sequence
from functools import partial
from itertools import product
from statistics import mean, stdev
from unittest.mock import patch

from benchmarks.harness import case_names, load_case, progress, show, warm_up
from flowmend.search.igwo.pack import search
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.run import ALGORITHMS

STYLES = {
    "igwo": Parameters(),
    "no tracking": Parameters(tracking=False),
}


def main(arguments: Sequence[str] | None = None) -> dict[str, float]:
    """Returns the mean share recovered in each style."""
    parser = argparse.ArgumentParser("python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=case_names(), default=case_names(), metavar="NAME")
    parser.add_argument("--styles", nargs="+", choices=list(STYLES), default=list(STYLES), metavar="NAME")
    parser.add_argument("--iterations", type=int, default=250, help="250 take about a second")
    parser.add_argument("--seeds", type=int, default=6)
    args = parser.parse_args(arguments)

    warm_up()
    cases, seeds = [load_case(name) for name in args.cases], range(args.seeds)
    shares = {}
    for style, case in progress(list(product(args.styles, cases)), "Styles and cases"):
        with patch.dict(ALGORITHMS, igwo=partial(search, parameters=STYLES[style])):
            runs = [case.repair(iterations=args.iterations, seed=seed, threads=2)[0] for seed in seeds]
        shares[style, case.name] = [case.recovered(run["objective"]["value"]) for run in runs]
    rows, means = [], {}
    for style in args.styles:
        by_seed = [mean(shares[style, name][seed] for name in args.cases) for seed in seeds]
        means[style], error = mean(by_seed), stdev(by_seed) / len(seeds) ** 0.5 if len(seeds) > 1 else 0
        rows.append(
            (style, *(f"{mean(shares[style, name]):.1%}" for name in args.cases), f"{means[style]:.1%} ± {error:.1%}")
        )
    show(("style", *args.cases, "mean ± standard error"), rows)
    return means


if __name__ == "__main__":
    main()
