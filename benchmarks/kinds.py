"""Generated shops of many kinds, for tuning and for the ablation. None of them is a case that we report on."""

import random
from collections.abc import Callable
from typing import Any, NamedTuple

import flowmend
from benchmarks.generator import WEIGHTS, draw_shop

Document = dict[str, Any]
_MAKESPAN = {"makespan": 1}
_WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
_PLANNING = flowmend.Options(iterations=400, threads=2)


class Task(NamedTuple):
    """A first plan, or the repair of one."""

    shop: Document
    events: Callable[[flowmend.Plan], list[Document]] | None = None
    """Draws them for the running plan."""

    def prepare(self) -> Callable[[flowmend.Options], flowmend.Plan]:
        """Makes the running plan, if there is to be one."""
        shop = flowmend.load_shop(self.shop)
        if self.events is None:
            return lambda options: flowmend.plan(shop, options)
        plan = flowmend.plan(shop, _PLANNING)
        events = flowmend.load_events(self.events(plan))
        return lambda options: flowmend.repair(plan, events, options)


def _shop(machines: list[Document], jobs: list[Document], **more: Any) -> Document:
    stages = [{"id": stage} for stage in dict.fromkeys(machine["stage"] for machine in machines)]
    jobs = [{"id": f"J{number}"} | job for number, job in enumerate(jobs)]
    return {"stages": stages, "machines": [{"factory": "F"} | machine for machine in machines], "jobs": jobs} | more


def setup_matrix(rng: random.Random, families: int, shortest: int, longest: int) -> Document:
    names = [f"f{number}" for number in range(families)]
    return {"matrix": {a: {b: rng.randint(shortest, longest) for b in names if a != b} for a in names}}


def _paper_shop(rng: random.Random, balanced: bool) -> Document:
    factories, stages = rng.randint(2, 4), rng.randint(4, 6)
    shop = draw_shop(factories, rng.choice([20, 30]) * factories, stages, rng) | {"weights": WEIGHTS}
    if balanced:
        terms = flowmend.plan(shop, flowmend.Options(iterations=20, threads=2)).revision["objective"]
        rate = round(0.3 * terms["energy"] / terms["makespan"], 1)
        shop["weights"] = {"makespan": rate, "energy": 0.3, "delay": round(rate / len(shop["jobs"]), 2)}
    return shop


def _paper_repair(rng: random.Random, balanced: bool) -> Task:
    shop = _paper_shop(rng, balanced)
    return broken(shop, rng, len({machine["factory"] for machine in shop["machines"]}) - 1, shortest=15, longest=25)


def _imported_repair(rng: random.Random) -> Task:
    """The running plan is good within each factory, but a planner's rough guess decided which jobs are made where."""
    task, doubt = _paper_repair(rng, balanced=True), rng.uniform(4, 16)
    home = {machine["id"]: machine["factory"] for machine in task.shop["machines"]}
    first = flowmend.plan(task.shop, flowmend.Options(iterations=20, threads=2)).revision["operations"]
    factory = {op["job"]: op["factory"] for op in first}
    for _ in range(round(len(factory) / doubt)):
        one, other = rng.sample(sorted(factory), 2)
        factory[one], factory[other] = factory[other], factory[one]
    jobs = [
        job | {"times": {name: time for name, time in job["times"].items() if home[name] == factory[job["id"]]}}
        for job in task.shop["jobs"]
    ]
    operations = flowmend.plan(task.shop | {"jobs": jobs}, _PLANNING).revision["operations"]
    schedule = [{name: op[name] for name in ("job", "stage", "machine", "start", "end")} for op in operations]
    return task._replace(shop=task.shop | {"schedule": schedule})


def _plant(rng: random.Random, factories: str = "FG") -> Document:
    """Factories with shifts, setups, skipped stages and due dates."""
    count = rng.choice([25, 50, 100, 200]) * len(factories)
    machines = [
        {"id": f"{factory}{stage}-{number}", "factory": factory, "stage": f"S{stage}"}
        | {"power": rng.randint(5, 30), "idle_power": rng.randint(1, 4), "calendar": "day" if number else "all"}
        for factory in factories
        for stage in range(5)
        for number in range(rng.randint(2, 3))
    ]
    jobs = []
    for _ in range(count):
        usual = {f"S{stage}": rng.randint(8, 90) for stage in range(5) if stage == 0 or rng.random() < 0.88}
        able = (m for m in machines if m["stage"] in usual and (m["id"].endswith("0") or rng.random() < 0.8))
        times = {machine["id"]: round(usual[machine["stage"]] * rng.uniform(0.9, 1.4)) for machine in able}
        due = 300 + round(rng.uniform(0, 32 / len(factories)) * count)
        jobs.append({"times": times, "family": f"f{rng.randrange(6)}", "due": due, "weight": rng.randint(1, 3)})
    hours = {"day": [("06:00", "11:30"), ("12:00", "22:00")], "all": [("06:00", "06:00")]}
    calendars = {
        name: {"shifts": [{"days": _WEEKDAYS, "start": start, "end": end} for start, end in shifts]}
        for name, shifts in hours.items()
    }
    shop = _shop(machines, jobs, origin="2027-01-04T06:00:00Z", calendars=calendars)
    for stage in rng.sample(shop["stages"], 3):
        stage |= {"setup": setup_matrix(rng, 6, 5, 40), "transport": 5}
    own = {"makespan": 1, "energy": 0.005, "delay": 1 / count, "tardiness": 2, "changes": 0.5}
    return shop | ({"weights": own} if rng.random() < 0.5 else {})


def broken(shop: Document, rng: random.Random, count: int = 1, shortest: int = 180, longest: int = 180) -> Task:
    """Machines that are at work fail at one time, early in the plan."""

    def breakdowns(plan: flowmend.Plan) -> list[Document]:
        operations = plan.revision["operations"]
        at = operations[round(rng.uniform(0.04, 0.25) * len(operations))]["start"] + 1
        busy = sorted(op["machine"] for op in operations if op["start"] < at < op["end"])
        return [
            {"type": "breakdown", "machine": machine, "at": at, "duration": rng.randint(shortest, longest)}
            for machine in rng.sample(busy, min(count, len(busy)))
        ]

    return Task(shop, breakdowns)


def _routes(rng: random.Random, jobs: int, centres: int, parallel: int) -> Document:
    """Each job takes the work centres in an order of its own."""
    machines = [{"id": f"C{centre}-{n}", "stage": f"C{centre}"} for centre in range(centres) for n in range(parallel)]

    def step(centre: int) -> Document:
        usual, able = rng.randint(5, 99), rng.sample(range(parallel), rng.randint(1, parallel))
        return {"id": str(centre), "times": {f"C{centre}-{n}": round(usual * rng.uniform(1, 1.5)) for n in able}}

    return _shop(machines, [{"steps": list(map(step, rng.sample(range(centres), centres)))} for _ in range(jobs)])


def _job_shop(rng: random.Random) -> Task:
    return Task(
        _routes(rng, rng.choice([15, 20, 30]), rng.choice([6, 10, 15]), rng.randint(1, 3)) | {"weights": _MAKESPAN}
    )


def _due_dates(rng: random.Random) -> Task:
    """A small job shop in which each job is due soon after its own work could be done."""
    shop, slack = _routes(rng, rng.choice([10, 12, 15]), rng.choice([5, 10]), 1), rng.uniform(1.3, 1.6)
    for job in shop["jobs"]:
        work = sum(time for step in job["steps"] for time in step["times"].values())
        job |= {"due": round(slack * work), "weight": rng.choice([1, 2, 2, 2, 4])}
    return Task(shop | {"weights": {"tardiness": 1}})


def _operators(rng: random.Random) -> Task:
    """A job shop in which every operation needs one of too few people."""
    machines = rng.choice([10, 15])
    shop = _routes(rng, rng.choice([15, 20]), machines, 1)
    for machine in shop["machines"]:
        machine["needs"] = ["crew"]
    return Task(shop | {"resources": [{"id": "crew", "count": round(0.65 * machines)}], "weights": _MAKESPAN})


def _crews(rng: random.Random, count: int | None = None) -> Document:
    """A job shop with moulds, operators, assemblies and due dates, under derived weights."""
    count = count or rng.choice([20, 40, 80])
    shop = _routes(rng, count, 5, 2)
    shop["resources"] = [{"id": "operator", "count": 5}, *({"id": f"mould-{n}"} for n in range(6))]
    for number, job in enumerate(shop["jobs"]):
        job |= {"due": 400 + round(rng.uniform(0, 45) * count), "weight": rng.randint(1, 3)}
        job |= {"after": [f"J{rng.randrange(number)}"]} if number and rng.random() < 0.1 else {}
        for step in job["steps"]:
            step["needs"] = ["operator"] * (step["id"] in "012") + [f"mould-{number % 6}"] * (step["id"] in "03")
    return shop


def _assemblies(rng: random.Random) -> Task:
    """A larger such shop, whose orders come in over time, and many of which wait for others."""
    shop = _crews(rng, rng.choice([80, 150, 300]))
    for number, job in enumerate(shop["jobs"]):
        job |= {
            "release": 40 * number,
            "due": 40 * number + rng.randint(400, 2_000),
            "weight": rng.choice([1, 1, 2, 10]),
        }
        parts = rng.sample(range(number - 8, number), rng.randint(1, 3)) if number > 8 and rng.random() < 0.3 else []
        job["after"] = [f"J{part}" for part in parts]
    return Task(shop)


def _work_centres(rng: random.Random) -> Task:
    width = rng.choice([4, 8, 12])
    machines = [{"id": f"M{number}", "stage": "S"} for number in range(5 * width)]
    spans = [range(width), *[range(width, 4 * width)] * 3, range(4 * width, 5 * width)]
    jobs = [
        {
            "steps": [
                {"id": str(n), "times": {f"M{m}": rng.randint(10, 30) for m in span}} for n, span in enumerate(spans)
            ]
        }
        for _ in range(rng.choice([20, 50, 100]))
    ]
    return Task(_shop(machines, jobs, weights=_MAKESPAN))


def _parallel(rng: random.Random) -> Task:
    count, longest = rng.choice([50, 100]), rng.choice([9, 49, 99, 124])
    machines = [
        {"id": f"M{n}", "stage": "S", "setup": setup_matrix(rng, count, 1, longest)} for n in range(rng.randint(8, 20))
    ]
    jobs = [{"family": f"f{n}", "times": {m["id"]: rng.randint(1, 99) for m in machines}} for n in range(count)]
    return Task(_shop(machines, jobs, weights=_MAKESPAN))


def _one_machine(rng: random.Random, count: int, setups: bool) -> Task:
    times = [rng.randint(50, 150) if setups else rng.randint(1, 100) for _ in range(count)]
    middle, spread = sum(times) * rng.uniform(0.2, 0.8), sum(times) * rng.uniform(0.1, 0.4)
    jobs = [
        {"times": {"M": time}, "weight": rng.randint(1, 10), "due": max(0, round(middle + rng.uniform(-1, 1) * spread))}
        | {"family": f"f{number}"}
        for number, time in enumerate(times)
    ]
    machine = {"id": "M", "stage": "S"} | (
        {"setup": setup_matrix(rng, count, 0, rng.choice([50, 150]))} if setups else {}
    )
    return Task(_shop([machine], jobs, weights={"tardiness": 1}))


def _textbook(rng: random.Random, jobs: int, stages: int, factories: int, width: int) -> Task:
    machines = [
        {"id": f"F{factory}S{stage}M{number}", "factory": f"F{factory}", "stage": f"S{stage}"}
        for factory in range(factories)
        for stage in range(stages)
        for number in range(width)
    ]
    rows = [{f"S{stage}": rng.randint(1, 99) for stage in range(stages)} for _ in range(jobs)]
    return Task(
        _shop(machines, [{"times": {m["id"]: row[m["stage"]] for m in machines}} for row in rows], weights=_MAKESPAN)
    )


def _stopped_lines(rng: random.Random) -> Task:
    """A textbook shop but for one stop."""
    shop = _textbook(rng, rng.choice([30, 50, 80]), rng.choice([5, 10]), rng.randint(1, 3), rng.choice([1, 1, 3])).shop
    start = rng.randint(100, 300)
    return Task(
        shop | {"downtime": [{"machine": rng.choice(shop["machines"])["id"], "start": start, "end": start + 60}]}
    )


def _rush_repair(rng: random.Random) -> Task:
    """Three heavy jobs that are soon due come into a long plan."""
    shop = _crews(rng, rng.choice([150, 300]))
    rush = {"after": [], "due": 700, "weight": 20}
    jobs = [job | rush | {"id": f"rush-{job['id']}"} for job in rng.sample(shop["jobs"], 3)]
    return Task(shop, lambda plan: [{"type": "job_added", "at": 100, "job": job} for job in jobs])


KINDS: dict[str, Callable[[random.Random], Task]] = {
    "unrelated": lambda rng: Task(_paper_shop(rng, balanced=rng.random() < 0.7)),
    "energy-repair": lambda rng: _paper_repair(rng, balanced=False),
    "balanced-repair": lambda rng: _paper_repair(rng, balanced=True),
    "imported-repair": _imported_repair,
    "plant": lambda rng: Task(_plant(rng)),
    "plant-repair": lambda rng: broken(_plant(rng), rng),
    "lone-plant": lambda rng: Task(_plant(rng, "F")),
    "lone-plant-repair": lambda rng: broken(_plant(rng, "F"), rng),
    "job-shop": _job_shop,
    "due-dates": _due_dates,
    "operators": _operators,
    "crews": lambda rng: Task(_crews(rng)),
    "crews-repair": lambda rng: broken(_crews(rng), rng),
    "assemblies": _assemblies,
    "rush-repair": _rush_repair,
    "work-centres": _work_centres,
    "parallel": _parallel,
    "tardiness": lambda rng: _one_machine(rng, 100, setups=False),
    "changeovers": lambda rng: _one_machine(rng, 60, setups=True),
    "small-lines": lambda rng: _textbook(rng, 20, rng.choice([5, 10, 20]), rng.randint(2, 6), 1),
    "lines": lambda rng: _textbook(rng, rng.choice([50, 100, 200]), rng.choice([5, 10, 20]), rng.randint(2, 6), 1),
    "stopped-lines": _stopped_lines,
    "hybrid": lambda rng: _textbook(rng, rng.choice([50, 100, 150]), rng.choice([5, 10]), 1, rng.choice([3, 5])),
}


def draw(kind: str, number: int) -> Task:
    return KINDS[kind](random.Random(f"{kind} {number}"))
