import random
import threading
from itertools import pairwise
from unittest.mock import patch

import pytest

import flowmend
from flowmend.search import paper
from flowmend.search.instance import FREE
from flowmend.search.run import ALGORITHMS
from tests.solver.paper.tools import shop_of


def options(**more):
    return flowmend.Options(algorithm="igwo-paper", **more)


def plant(rng, idle=1):
    """Two factories with gaps in eligibility, skipped stages, stops, setups and a stage that cannot pause."""
    stages = [{"id": name, "transport": rng.randint(0, 3), "resumable": rng.random() < 0.7} for name in "abc"]
    for stage in rng.sample(stages, rng.randint(0, 2)):
        stage["setup"] = {"same": rng.randint(0, 1), "change": 3, "matrix": {"x": {"y": 4}}}
    groups = [(factory, stage, rng.randint(1, 3)) for factory in "FG" for stage in "abc"]
    machines = [
        {
            "id": f"{stage}{factory}{k}",
            "factory": factory,
            "stage": stage,
            "power": rng.randint(1, 5),
            "idle_power": idle,
        }
        for factory, stage, count in groups
        for k in range(count)
    ]
    jobs = []
    for number in range(12):
        route = rng.sample("abc", rng.randint(2, 3))
        able = [m["id"] for m in machines if m["stage"] in route and (m["id"].endswith("0") or rng.random() < 0.7)]
        times = {machine: rng.randint(2, 9) for machine in able}
        jobs.append({"id": str(number), "times": times, "family": rng.choice("xyz"), "due": rng.randint(20, 60)})
    stops = [(machine["id"], rng.randint(0, 40)) for machine in rng.sample(machines, 3)]
    downtime = [{"machine": machine, "start": start, "end": start + 6} for machine, start in stops]
    weights = {"makespan": 1, "energy": 0.1, "delay": 0.3, "makespan_delay": 1, "tardiness": 0.5, "changes": 0.2}
    weights |= {"flow_time": 0.1, "order_changes": 0.3, "next_changes": 0.4}
    return {"stages": stages, "machines": machines, "jobs": jobs, "downtime": downtime, "weights": weights}


def trouble(rng, plan, at):
    """A breakdown under a running operation, and often a pinned start."""
    operations = plan.revision["operations"]
    running = [op for op in operations if op["start"] < at < op["end"]] or operations
    events = [{"type": "breakdown", "machine": rng.choice(running)["machine"], "duration": rng.randint(1, 9), "at": at}]
    later = [op for op in operations if op["start"] > at + 3]
    if later and rng.random() < 0.8:
        op = rng.choice(later)
        pin = {"type": "pin", "at": at} | {key: op[key] for key in ("job", "stage", "machine", "start")}
        try:
            flowmend.check_events(plan, flowmend.load_events([*events, pin]))
            events.append(pin)
        except flowmend.InputError:
            pass  # the breakdown makes this start impossible
    return flowmend.load_events(events)


def checked_search(given):
    """Fails the search, which the engine then reports, if it finds nothing or breaks the decided order."""
    result, instance = paper.search(given), given.instance
    assert result.wolf is not None
    for machine in range(instance.machines):
        ours, planned = (
            wolf.order[wolf.machine[wolf.order] == machine].tolist() for wolf in (result.wolf, given.start)
        )
        assert ours[: instance.leading[machine]] == planned[: instance.leading[machine]]
        assert instance.resumes[machine] not in ours[1:]
        if instance.last_held[machine] >= 0:
            assert FREE not in instance.hold[ours[: ours.index(instance.last_held[machine])]]
    return result


@pytest.mark.parametrize("seed", range(25))
def test_it_keeps_every_rule_of_a_real_plant_and_prices_what_it_returns(seed):
    rng, idle = random.Random(seed), seed % 2
    plan = flowmend.plan(flowmend.load_shop(plant(rng, idle)), options(iterations=1))
    for at in (5, 11, 18):
        values = []
        control = flowmend.Control(on_progress=lambda _, value, values=values: values.append(value))
        chosen = options(iterations=2, interrupted=rng.choice(["rule", "resume", "best"]), freeze=rng.choice([0, 12]))
        events = trouble(rng, plan, at)
        with patch.dict(ALGORITHMS, {"igwo-paper": checked_search}):
            before, plan = plan, flowmend.repair(plan, events, chosen, control=control)
        assert not plan.revision["search"]["fallback"], plan.revision["warnings"]
        flowmend.validate(plan, before)
        assert all(later < earlier for earlier, later in pairwise(values))
        if values:  # the engine can then save idle power, by starting unused machines late
            saved = values[-1] - plan.revision["objective"]["value"]
            assert saved >= -1e-6 if idle else saved == pytest.approx(0, abs=1e-6)


def test_a_count_of_generations_repeats_exactly_on_any_number_of_threads():
    shop = flowmend.load_shop(plant(random.Random(0)))
    runs = [flowmend.plan(shop, options(iterations=5, seed=1, threads=threads)).revision for threads in (1, 2, 5)]
    other = flowmend.plan(shop, options(iterations=5, seed=2)).revision
    assert runs[0]["operations"] == runs[1]["operations"] == runs[2]["operations"] != other["operations"]
    assert len({run["search"]["evaluations"] for run in runs}) == 1
    assert runs[0]["search"]["stopped"] == "iterations"


@pytest.fixture(scope="module")
def large_shop():
    """NEH alone would take many minutes on it."""
    rng = random.Random(0)
    return flowmend.load_shop(shop_of([{m: rng.randint(1, 99) for m in ("a1", "a2", "b1", "b2")} for _ in range(1200)]))


def test_the_deadline_cuts_neh_short(large_shop):
    search = flowmend.plan(large_shop, options(budget=0.3)).revision["search"]
    assert (search["stopped"], search["fallback"]) == ("budget", False)


def test_the_stop_flag_cuts_neh_short(large_shop):
    control = flowmend.Control()
    with patch.dict(
        ALGORITHMS, {"igwo-paper": lambda given: threading.Timer(0.1, control.stop).start() or paper.search(given)}
    ):
        search = flowmend.plan(large_shop, options(iterations=100), control=control).revision["search"]
    assert (search["stopped"], search["fallback"]) == ("interrupted", False)
    assert search["evaluations"] < 100


@pytest.mark.parametrize(
    ("job", "named"),
    [
        ({"after": ["0"], "times": {"a1": 1}}, "`after`"),
        ({"steps": [{"id": "1", "stage": "a", "time": 1, "needs": ["jig"]}]}, "`needs`"),
        ({"steps": [{"id": stage, "stage": stage, "time": 1} for stage in "ba"]}, "`steps`"),
        ({"steps": [{"id": step, "stage": "a", "time": 1} for step in "12"]}, "`steps`"),
    ],
)
def test_it_refuses_by_name_what_the_papers_shop_lacks(job, named):
    shop = shop_of([{"a1": 2, "b1": 3}], resources=[{"id": "jig"}])
    shop["jobs"].append({"id": "odd"} | job)
    with pytest.raises(flowmend.InputError, match=named) as refusal:
        flowmend.plan(shop, options(iterations=1))
    assert (refusal.value.problems[0].field, refusal.value.problems[0].job) == ("algorithm", "odd")
