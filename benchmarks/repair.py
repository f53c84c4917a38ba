"""How much of the way from the right shift to the best known repair igwo recovers on the cases."""

import argparse
from collections.abc import Sequence
from itertools import product
from statistics import mean

from benchmarks.harness import case_names, load_case, progress, show, warm_up


def main(arguments: Sequence[str] | None = None) -> dict[float, float]:
    """Returns the mean share recovered for each budget."""
    parser = argparse.ArgumentParser("python -m benchmarks.repair", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=case_names(), default=case_names(), metavar="NAME")
    parser.add_argument("--budgets", nargs="+", type=float, default=[0.1, 1])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--threads", type=int)
    args = parser.parse_args(arguments)

    warm_up()
    cases, rows = [load_case(name) for name in args.cases], []
    shares: dict[float, list[float]] = {budget: [] for budget in args.budgets}
    for budget, case in progress(list(product(args.budgets, cases)), "Cases"):
        runs = [case.repair(budget=budget, seed=seed, threads=args.threads) for seed in range(args.seeds)]
        values = [revision["objective"]["value"] for revision, _ in runs]
        shares[budget].append(case.recovered(mean(values)))
        compared = mean(values), max(values), case.reference["annealing_1s"], case.reference["cpsat_60s"]
        bound = min(revision["lower_bound"] for revision, _ in runs) / case.reference["lp_bound"] - 1
        over = max(seconds for _, seconds in runs) - budget
        recovered = (f"{case.recovered(value):.1%}" for value in compared)
        rows.append((case.name, f"{budget:g} s", f"{mean(values):,.1f}", *recovered, f"{bound:+.2%}", f"{over:+.3f} s"))
    compared_with = "annealer, 1 s", "CP-SAT, 60 s", "bound over LP's"
    show(("case", "budget", "objective", "recovered", "worst seed", *compared_with, "past the budget"), rows)
    for budget, recovered in shares.items():
        print(f"In {budget:g} s: mean recovered {mean(recovered):.1%}, weakest case {min(recovered):.1%}")
    return {budget: mean(recovered) for budget, recovered in shares.items()}


if __name__ == "__main__":
    main()
