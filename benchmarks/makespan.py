"""First plans for public hybrid flow shop instances, against the best published makespans.

The instances are those of Naderi, Ruiz and Roshanaei (2023): `data/Hybridflowshop` in the GitHub repository
INFORMSJoC/2021.0326. Beside them the folder needs `best_known.csv`, with the columns `instance` (a file's name
without `.txt`) and `best_known`; the GitHub repository PyJobShop/Experiments publishes results for them.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from statistics import mean

import flowmend
from benchmarks.harness import progress, read_table, searched, show, warm_up


def read_instance(text: str) -> flowmend.Shop:
    """Jobs; stages; the number of identical machines at each stage; then a row of times for each job."""
    jobs, stages, *rest = map(int, text.split())
    counts, times = rest[:stages], rest[stages:]
    machines = [(f"S{stage}M{number}", stage) for stage in range(stages) for number in range(counts[stage])]
    return flowmend.load_shop(
        {
            "stages": [{"id": f"S{stage}"} for stage in range(stages)],
            "machines": [{"id": name, "factory": "F", "stage": f"S{stage}"} for name, stage in machines],
            "jobs": [
                {"id": f"J{job}", "times": {name: times[job * stages + stage] for name, stage in machines}}
                for job in range(jobs)
            ],
            "weights": {"makespan": 1},
        }
    )


def main(arguments: Sequence[str] | None = None) -> float:
    """Returns the mean gap."""
    parser = argparse.ArgumentParser("python -m benchmarks.makespan", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--budget", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args(arguments)
    if not (args.folder / "best_known.csv").is_file():
        parser.error(f"{args.folder} has no best_known.csv")

    warm_up()
    rows, gaps = [], []
    for row in progress(read_table(args.folder / "best_known.csv"), "Instances"):
        shop = read_instance((args.folder / f"{row['instance']}.txt").read_text(encoding="utf-8"))
        plans = (flowmend.plan(shop, flowmend.Options(budget=args.budget, seed=seed)) for seed in range(args.seeds))
        makespan = mean(searched(plan).revision["objective"]["makespan"] for plan in plans)
        gaps.append(makespan / int(row["best_known"]) - 1)
        size = f"{len(shop.jobs)} x {len(shop.stages)}"
        rows.append((row["instance"], size, row["best_known"], f"{makespan:.1f}", f"{gaps[-1]:+.2%}"))
    show(("instance", "jobs x stages", "best published", "makespan", "gap"), rows)
    print(f"In {args.budget:g} s: mean gap {mean(gaps):+.2%}")
    return mean(gaps)


if __name__ == "__main__":
    main()
