"""Random shops that use every rule and every term, and trouble for them."""

import random

import flowmend
from tests.solver.plants import daily, shop_of
from tests.solver.search.tools import quick, request_of

KINDS = ("flow", "routes", "tools", "crews")
"""Flow shops; routes with revisits and `after`; those with one unit of each resource; and with several."""
WEIGHTS = {
    "makespan": 1,
    "energy": 0.02,
    "delay": 0.2,
    "makespan_delay": 0.5,
    "tardiness": 0.7,
    "changes": 1.5,
    "flow_time": 0.05,
    "order_changes": 0.8,
    "next_changes": 2.5,
}


def random_shop(rng, kind, jobs=10, stages=3, machines=3, factories=2, weights=WEIGHTS):
    names, homes = "abcdef"[:stages], "FGH"[: rng.randint(1, factories)]
    shop = {
        "origin": "2027-01-04T06:00:00Z",
        "calendars": {"early": daily(("06:00", "07:00"), ("07:10", "09:00")), "late": daily(("06:20", "22:00"))},
        "stages": [{"id": s, "transport": rng.randint(0, 3), "resumable": rng.random() < 0.8} for s in names],
        "machines": [],
        "weights": weights,
    }
    if rng.random() < 0.5:
        shop["switch_off_after"] = rng.randint(1, 10)
    tools = []
    if kind in ("tools", "crews"):
        tools = ["mould", "jig", "fitter"]
        shop["resources"] = [{"id": name, "count": rng.randint(1, 1 if kind == "tools" else 3)} for name in tools]
        shop["resources"][2] |= {"calendar": "late"} if rng.random() < 0.5 else {}
    for stage in shop["stages"]:
        stage |= {"setup": _setup(rng)} if rng.random() < 0.4 else {}
        for home in homes:
            shop["machines"] += [_machine(rng, stage["id"], home, n, tools) for n in range(rng.randint(1, machines))]
    shop["jobs"] = [_job(rng, kind, number, shop["machines"], names, tools) for number in range(jobs)]
    stops = [(machine["id"], rng.randint(0, 40)) for machine in shop["machines"] if rng.random() < 0.15]
    return shop | {"downtime": [{"machine": name, "start": start, "end": start + 6} for name, start in stops]}


def _setup(rng):
    return {"same": rng.randint(0, 1), "change": rng.randint(2, 5), "matrix": {"x": {"y": rng.randint(0, 9)}}}


def _machine(rng, stage, home, number, tools):
    machine = {"id": f"{stage}{home}{number}", "factory": home, "stage": stage, "power": rng.randint(1, 6)}
    chances = {
        "idle_power": (0.7, rng.randint(1, 3)),
        "calendar": (0.15, rng.choice(["early", "late"])),
        "setup": (0.15, _setup(rng)),
        "family": (0.2, rng.choice("xyz")),
        "needs": (0.2 * bool(tools), tools[-1:]),
    }
    return machine | {field: value for field, (chance, value) in chances.items() if rng.random() < chance}


def _job(rng, kind, number, machines, stages, tools):
    def times(stage):
        able = [m["id"] for m in machines if m["stage"] == stage and (m["id"][-1] == "0" or rng.random() < 0.7)]
        return {name: rng.randint(1, 12) * (rng.random() > 0.02) for name in able}

    job = {"id": f"J{number}", "family": rng.choice("xyz"), "due": rng.randint(15, 80), "weight": rng.randint(1, 3)}
    job |= {"release": rng.randint(1, 20)} if rng.random() < 0.2 else {}
    if kind == "flow":
        route = rng.sample(stages, rng.randint(max(1, len(stages) - 1), len(stages)))
        return job | {"times": {name: time for stage in route for name, time in times(stage).items()}}
    job["steps"] = [
        {"id": str(step), "times": times(rng.choice(stages)), "needs": [each for each in tools if rng.random() < 0.3]}
        for step in range(rng.randint(1, len(stages) + 1))
    ]
    return job | ({"after": [f"J{rng.randrange(number)}"]} if number and rng.random() < 0.2 else {})


def textbook(seed, jobs=12, sizes=(2, 5, 1, 3), factories="n"):
    """Identical parallel machines, and only the makespan. Transport adds 9."""
    rng = random.Random(seed)
    names = [[f"s{s}-{k}{f}@{f}" for f in factories for k in range(size)] for s, size in enumerate(sizes)]
    times = [[rng.randint(1, 99) for _ in sizes] for _ in range(jobs)]
    rows = {
        f"j{j}": {name: t for t, stage in zip(row, names, strict=True) for name in stage} for j, row in enumerate(times)
    }
    return shop_of(rows, stages={"s0": {"transport": 9}}, weights={"makespan": 1})


def trouble(rng, plan, at):
    """A breakdown under a running operation, and often a pinned start or a broken resource."""
    operations = plan.revision["operations"]
    running = [op for op in operations if op["start"] < at < op["end"]] or operations
    events = [
        {"type": "breakdown", "machine": rng.choice(running)["machine"], "duration": rng.randint(1, 30), "at": at}
    ]
    if plan.revision.get("resources") and rng.random() < 0.3:
        events.append({"type": "breakdown", "resource": "jig", "duration": rng.randint(1, 9), "at": at})
    if (later := [op for op in operations if op["start"] > at + 3]) and rng.random() < 0.5:
        op = rng.choice(later)
        pin = {"type": "pin", "at": at} | {key: op[key] for key in ("job", "step", "machine", "start")}
        try:
            flowmend.check_events(plan, [*events, pin])
            events.append(pin)
        except flowmend.InputError:
            pass  # the breakdown makes this start impossible
    return [*events, {"type": "replan", "at": at}]


def random_repair(rng, kind, **shape):
    """The request for a repair of a random shop, under random options."""
    while True:
        plan = flowmend.plan(random_shop(rng, kind, **shape), quick())
        options = quick(interrupted=rng.choice(["best", "best", "rule", "resume"]), freeze=rng.choice([0, 0, 10]))
        events = trouble(rng, plan, rng.randint(1, 15))
        if request := request_of(lambda: flowmend.repair(plan, events, options)):  # noqa: B023
            return request
