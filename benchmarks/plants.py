"""Plants with shifts, setups and due dates: the gap to the best known plan, calm, and what must make no difference."""

import argparse
import json
import random
from collections.abc import Sequence
from statistics import mean
from typing import Any

import flowmend
from benchmarks.harness import CASES, progress, read_table, searched, show, warm_up
from benchmarks.kinds import KINDS

_FOLDER = CASES / "plants"
_CHANGES = ("changes", "order_changes", "next_changes")


def _objectives(document: dict[str, Any], budget: float, seeds: int) -> list[Any]:
    shop, options = (
        flowmend.load_shop(document["shop"]),
        [flowmend.Options(budget=budget, seed=n) for n in range(seeds)],
    )
    if "events" not in document:
        return [searched(flowmend.plan(shop, each)).revision["objective"] for each in options]
    plan, events = flowmend.plan(shop), flowmend.load_events(document["events"])
    return [searched(flowmend.repair(plan, events, each)).revision["objective"] for each in options]


def _with_far_stop(shop: dict[str, Any]) -> dict[str, Any]:
    return shop | {"downtime": [{"machine": shop["machines"][0]["id"], "start": 1_000_000, "end": 1_000_060}]}


def _with_heavy_job(shop: dict[str, Any]) -> dict[str, Any]:
    """It takes no time and is never late, so every plan can keep its value."""
    times = dict.fromkeys(shop["jobs"][0]["times"], 0)
    return shop | {"jobs": [*shop["jobs"], {"id": "heavy", "times": times, "weight": 1_000_000, "due": 1_000_000}]}


HARMLESS = {
    "a far-off stop": ("hybrid", _with_far_stop),
    "a heavy job that is never late": ("tardiness", _with_heavy_job),
}


def main(arguments: Sequence[str] | None = None) -> dict[str, float]:
    """Returns each case's gap, and what each harmless addition costs."""
    references = {row["case"]: float(row["best_known"]) for row in read_table(_FOLDER / "reference.csv")}
    parser = argparse.ArgumentParser("python -m benchmarks.plants", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=list(references), default=list(references), metavar="NAME")
    parser.add_argument("--budget", type=float, default=1)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args(arguments)

    warm_up("igwo")
    gaps, rows = {}, []
    for name in progress(args.cases, "Cases"):
        runs = _objectives(json.loads((_FOLDER / f"{name}.json").read_bytes()), args.budget, args.seeds)
        values = [run["value"] for run in runs]
        gaps[name] = mean(values) / references[name] - 1
        changes = (f"{min(run[term] for run in runs)} to {max(run[term] for run in runs)}" for term in _CHANGES)
        rows.append((name, f"{mean(values):,.1f}", f"{min(values):,.1f}", f"{gaps[name]:+.1%}", *changes))
    show(("case", "objective", "best seed", "gap to best known", *_CHANGES), rows)
    for name, (kind, add) in HARMLESS.items():
        shops = [KINDS[kind](random.Random(seed)).shop for seed in range(args.seeds)]
        pairs = [
            [_objectives({"shop": each}, args.budget, 1)[0]["value"] for each in (shop, add(shop))] for shop in shops
        ]
        gaps[name] = sum(changed for _, changed in pairs) / max(sum(plain for plain, _ in pairs), 1) - 1
        print(f"With {name}: {gaps[name]:+.2%}")
    return gaps


if __name__ == "__main__":
    main()
