"""Shops that mix all of the model's features at random, as first plans and as repairs. Nobody has named their kinds."""

import random
from collections import Counter
from typing import Any

import flowmend
from benchmarks.kinds import Task, broken, setup_matrix
from benchmarks.mixed_rules import RULES, choose_rules

Document = dict[str, Any]
SIZES = (40, 40, 80, 80, 150, 150, 300, 600, 1_500)
WITH_RULES = 1_000
"""The shops from this number on also have some of a real plant's rules."""
_CHANCES = {
    "parallel": 0.7,
    "factories": 0.25,
    "due": 0.8,
    "releases": 0.35,
    "setups": 0.5,
    "shifts": 0.45,
    "tools": 0.3,
    "crews": 0.4,
    "assemblies": 0.3,
    "energy": 0.5,
    "repair": 0.4,
}
_DAYS = ["mon", "tue", "wed", "thu", "fri"]
_SHIFTS = {"two": [("06:00", "12:00"), ("12:30", "22:00")], "three": [("06:00", "06:00")]}
_OPEN = {None: 1.0, "two": 0.5, "three": 0.75}
"""About the share of the time in which a calendar works."""


def describe(number: int) -> str:
    jobs, routes, objective, features = _outline(random.Random(f"mix {number}"))
    return f"{jobs} jobs, {routes}, {objective}: {' '.join([*features, *_rules(number)])}"


def _rules(number: int) -> list[str]:
    return choose_rules(random.Random(f"rules {number}")) if number >= WITH_RULES else []


def mix(number: int) -> Task:
    rng = random.Random(f"mix {number}")
    count, routes, objective, features = _outline(rng)
    shop = _plant(rng, count, features)
    shop["jobs"] = _jobs(rng, shop, count, routes)
    if "tools" in features:
        _add_tools(rng, shop)
    if "crews" in features:
        _add_crews(rng, shop)
    _add_dates(rng, shop, features)
    own = {
        "makespan": {"makespan": 1},
        "tardiness": {"makespan": 1, "tardiness": rng.choice([0.2, 1, 2])},
        "flow time": {"makespan": 0.2, "flow_time": 1 / count},
    }
    if objective in own:
        calm = {"delay": 1 / count, "changes": 0.5} if "repair" in features else {}
        shop["weights"] = own[objective] | calm | ({"energy": 0.005} if "energy" in features else {})
    for name in _rules(number):
        RULES[name](rng, shop)
    if "repair" not in features:
        return Task(shop)
    return broken(shop, rng, rng.randint(1, 2), 120, 600) if rng.random() < 0.8 else _rushed(shop, rng)


def _outline(rng: random.Random) -> tuple[int, str, str, list[str]]:
    features = [name for name, chance in _CHANCES.items() if rng.random() < chance]
    objectives = ["derived", "derived", "tardiness"] if "due" in features else ["derived", "makespan", "flow time"]
    return rng.choice(SIZES), rng.choice(["lines", "job shop", "products"]), rng.choice(objectives), features


def _plant(rng: random.Random, count: int, features: list[str]) -> Document:
    stages = [{"id": f"S{n}", "transport": rng.choice([0, 0, 5, 15])} for n in range(rng.randint(4, 10))]
    for stage in stages if "setups" in features else ():
        if rng.random() < 0.6:
            stage["setup"] = rng.choice([setup_matrix(rng, 8, 5, 45), {"change": rng.randint(10, 40)}])
    widest, machines = (3 + count // 300) if "parallel" in features else 1, []
    for factory in "FGH"[: rng.randint(2, 3) if "factories" in features else 1]:
        for stage in stages:
            for number in range(rng.randint(max(1, widest - 2), widest)):
                machine = {"id": f"{factory}{stage['id']}-{number}", "factory": factory, "stage": stage["id"]}
                if "energy" in features:
                    machine |= {"power": rng.randint(5, 30), "idle_power": rng.randint(0, 4)}
                machines.append(machine | ({"calendar": rng.choice(list(_SHIFTS))} if "shifts" in features else {}))
    calendars = {
        name: {"shifts": [{"days": _DAYS, "start": start, "end": end} for start, end in hours]}
        for name, hours in _SHIFTS.items()
    }
    shop = {"stages": stages, "machines": machines, "resources": []}
    return shop | ({"origin": "2027-01-04T06:00:00Z", "calendars": calendars} if "shifts" in features else {})


def _jobs(rng: random.Random, shop: Document, count: int, routes: str) -> list[Document]:
    """A stage with more machines has longer operations, so that no one stage decides everything."""
    stages, spread = [stage["id"] for stage in shop["stages"]], rng.choice([0, 0.3, 0.8])
    capacity = _capacities(shop)
    length = {stage: (capacity[stage] / max(capacity.values())) ** 0.7 * rng.uniform(0.8, 1.2) for stage in stages}

    def route() -> list[Document]:
        if routes == "lines":
            visited = [stage for stage in stages if stage == stages[0] or rng.random() < 0.85]
        else:
            visited = rng.sample(stages, rng.randint(3, min(8, len(stages))))
            visited += visited[:1] * (rng.random() < 0.15)
        return [{"id": str(number), "times": times(stage)} for number, stage in enumerate(visited)]

    def times(stage: str) -> dict[str, int]:
        usual, own = rng.uniform(10, 120) * length[stage], (m["id"] for m in shop["machines"] if m["stage"] == stage)
        able = [name for name in own if name.endswith("-0") or rng.random() < 0.8]
        return {name: max(1, round(usual * rng.uniform(1, 1 + spread))) for name in able}

    products, jobs = [route() for _ in range(rng.randint(8, 24))], []
    for number in range(count):
        family, size = rng.randrange(len(products)), rng.uniform(0.4, 1.6)
        steps = [
            step | {"times": {name: max(1, round(time * size)) for name, time in step["times"].items()}}
            for step in (products[family] if routes == "products" else route())
        ]
        jobs.append({"id": f"J{number}", "family": f"f{family % 8}", "steps": steps})
    return jobs


def _add_tools(rng: random.Random, shop: Document) -> None:
    count, stages = rng.randint(4, 16), rng.sample([stage["id"] for stage in shop["stages"]], 2)
    shop["resources"] += [{"id": f"tool-{n}", "count": rng.choice([1, 1, 2])} for n in range(count)]
    stage_of = {machine["id"]: machine["stage"] for machine in shop["machines"]}
    for job in shop["jobs"]:
        tool = f"tool-{rng.randrange(count)}"
        for step in job["steps"]:
            step["needs"] = [tool] * (stage_of[next(iter(step["times"]))] in stages)


def _add_crews(rng: random.Random, shop: Document) -> None:
    """In each factory, one crew or two serve most of the machines, with fewer people than those."""
    crews = {stage["id"]: rng.choice(names) for names in ["ab"[: rng.randint(1, 2)]] for stage in shop["stages"]}
    served = [machine for machine in shop["machines"] if rng.random() < 0.9]
    for machine in served:
        machine["needs"] = [f"crew-{machine['factory']}{crews[machine['stage']]}"]
    staffing = rng.uniform(0.45, 0.8)
    for name, machines in Counter(machine["needs"][0] for machine in served).items():
        shop["resources"].append({"id": name, "count": max(1, round(staffing * machines))})


def _add_dates(rng: random.Random, shop: Document, features: list[str]) -> None:
    """Orders are due evenly over about the time that the busiest stage or crew needs for them."""
    jobs, tightness = shop["jobs"], rng.uniform(0.75, 1.25)
    span, lead = _load(shop) * tightness, rng.uniform(2, 5)
    for number, job in enumerate(jobs):
        work, turn = sum(min(step["times"].values()) for step in job["steps"]), span * number / len(jobs)
        if "releases" in features:
            job["release"] = round(turn * rng.uniform(0.6, 1))
        if "due" in features:
            job |= {"due": round(turn * rng.uniform(0.8, 1.1) + lead * work), "weight": rng.choice([1, 1, 1, 2, 4])}
        if "assemblies" in features and number > 8 and rng.random() < 0.2:
            job["after"] = [f"J{part}" for part in rng.sample(range(number - 8, number), rng.randint(1, 3))]


def _capacities(shop: Document) -> dict[str, float]:
    return {
        stage["id"]: sum(_OPEN[m.get("calendar")] for m in shop["machines"] if m["stage"] == stage["id"])
        for stage in shop["stages"]
    }


def _load(shop: Document) -> float:
    stage_of, work = {machine["id"]: machine["stage"] for machine in shop["machines"]}, Counter[str]()
    setups = {stage["id"]: 8 * ("setup" in stage) for stage in shop["stages"]}
    for step in (step for job in shop["jobs"] for step in job["steps"]):
        stage = stage_of[next(iter(step["times"]))]
        work[stage] += min(step["times"].values()) + setups[stage]
    capacity, people = _capacities(shop), sum(r["count"] for r in shop["resources"] if r["id"].startswith("crew"))
    by_crews = work.total() / sum(capacity.values()) * len(stage_of) / people if people else 0
    return max(by_crews, *(work[stage] / capacity[stage] for stage in work))


def _rushed(shop: Document, rng: random.Random) -> Task:
    def orders(plan: flowmend.Plan) -> list[Document]:
        at = round(plan.revision["objective"]["makespan"] * rng.uniform(0.04, 0.2))
        rush = {"after": [], "release": at, "due": at + 900, "weight": 10}
        jobs = [job | rush | {"id": f"rush-{job['id']}"} for job in rng.sample(shop["jobs"], 3)]
        return [{"type": "job_added", "at": at, "job": job} for job in jobs]

    return Task(shop, orders)
