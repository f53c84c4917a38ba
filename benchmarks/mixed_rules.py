"""Adds a random choice of a real plant's rules to a shop of `benchmarks.mixes`."""

import random
from collections.abc import Callable, Iterator
from typing import Any

Document = dict[str, Any]
_CHANCE = 0.25


def choose_rules(rng: random.Random) -> list[str]:
    return [name for name in RULES if rng.random() < _CHANCE] or [rng.choice(list(RULES))]


def _at(shop: Document, stage: str) -> Iterator[tuple[Document, Document]]:
    """The jobs and their steps there."""
    machines = {machine["id"] for machine in shop["machines"] if machine["stage"] == stage}
    return ((job, step) for job in shop["jobs"] for step in job["steps"] if machines & step.get("times", {}).keys())


def _overlap(rng: random.Random, shop: Document) -> None:
    for job in shop["jobs"]:
        job["quantity"], box = 100, rng.choice([10, 25, 50])
        for step in job["steps"][:-1]:
            step |= {"transfer_quantity": box} if rng.random() < 0.6 else {}


def _waits(rng: random.Random, shop: Document) -> None:
    for stage in rng.sample(shop["stages"], rng.randint(1, 3)):
        least, slack = rng.choice([0, 0, 60]), rng.choice([0, 15, 60, 240])
        for job, step in _at(shop, stage["id"]):
            if step is not job["steps"][-1]:
                step |= {"wait": least, "max_wait": max(least, stage["transport"]) + slack}


def _outside(rng: random.Random, shop: Document) -> None:
    for job in shop["jobs"]:
        if rng.random() < 0.3:
            job["steps"].append({"id": "outside", "outside": True, "time": rng.randint(200, 1000)})


def _ovens(rng: random.Random, shop: Document) -> None:
    stage, capacity = rng.choice(shop["stages"])["id"], rng.choice([6, 12])
    for machine in shop["machines"]:
        machine |= {"capacity": capacity} if machine["stage"] == stage else {}
    for _, step in _at(shop, stage):
        recipe = rng.randrange(3)
        step["times"] = dict.fromkeys(step["times"], (60 + 30 * recipe + rng.choice([0, 10])) * capacity // 6)
        step |= {"family": f"f{recipe}", "size": rng.randint(1, 4)}


def _people(rng: random.Random, shop: Document) -> None:
    """A crew of which the late shift has fewer, and of which a machine may need only a half."""
    days = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
    hours = {"early": ("06:00", "14:00"), "late": ("14:00", "06:00")}
    shifts = {name: {"shifts": [{"days": days, "start": start, "end": end}]} for name, (start, end) in hours.items()}
    shop |= {"origin": "2027-01-04T06:00:00Z", "calendars": shop.get("calendars", {}) | shifts}
    count = max(2, round(len(shop["machines"]) * rng.uniform(0.4, 0.7)))
    staffing = [{"calendar": "early", "count": count}, {"calendar": "late", "count": max(1, count * 2 // 3)}]
    shop["resources"].append({"id": "hands", "kind": "person", "staffing": staffing})
    for machine in shop["machines"]:
        machine["needs"] = [*machine.get("needs", ()), {"resource": "hands", "units": rng.choice([0.5, 1, 1])}]


def _skills(rng: random.Random, shop: Document) -> None:
    names = [f"person-{number}" for number in range(max(3, len(shop["machines"]) * 2 // 3))]
    shop["resources"] += [{"id": name, "kind": "person"} for name in names]
    for machine in shop["machines"]:
        machine["needs"] = [*machine.get("needs", ()), {"any": rng.sample(names, 3)}]


def _setters(rng: random.Random, shop: Document) -> None:
    shop["resources"].append({"id": "setter", "kind": "person", "count": 1 + len(shop["machines"]) // 8})
    for stage in rng.sample(shop["stages"], 3):
        stage["setup"] = stage.get("setup", {"change": 20}) | {"needs": ["setter"]}


def _materials(rng: random.Random, shop: Document) -> None:
    jobs, span = shop["jobs"], 20 * len(shop["jobs"])
    receipts = [{"id": f"order-{n}", "time": span * n // 4, "quantity": 25 * len(jobs)} for n in range(1, 4)]
    shop["materials"] = [{"id": "bar", "stock": 40 * len(jobs), "receipts": receipts}, {"id": "part"}]
    for number, job in enumerate(jobs):
        job["quantity"], job["steps"][0]["uses"] = 100, {"bar": 1}
        if number % 10 == 0 and not job.get("after"):
            job["makes"] = "part"
        elif number % 10 == 9 and "makes" in jobs[number - 9]:
            job["steps"][-1]["uses"] = {"part": 1}


def _terms(rng: random.Random, shop: Document) -> None:
    """With the efficiency and the transfers, which need little of the search."""
    shop["transfer_time"], families = 120, [f"f{number}" for number in range(8)]
    for machine in shop["machines"]:
        machine["efficiency"] = rng.choice([0.8, 1, 1.25])
    costs = {old: {new: rng.randint(0, 10) * (old != new) for new in families} for old in families}
    for stage in shop["stages"][:2]:
        stage["setup"] = stage.get("setup", {}) | {"costs": costs}
    shop["weights"] = shop.get("weights", {"makespan": 1}) | {"late_jobs": 60, "setup_cost": 1}


RULES: dict[str, Callable[[random.Random, Document], None]] = {
    each.__name__[1:]: each
    for each in (_overlap, _ovens, _waits, _people, _skills, _setters, _materials, _terms, _outside)
}
