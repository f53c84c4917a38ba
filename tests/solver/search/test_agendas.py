"""The search for shops with a real plant's rules."""

import random
from itertools import permutations

import numpy as np
import pytest

import flowmend
from benchmarks.mixes import mix
from flowmend.model.objective import evaluate
from flowmend.partition.layout import nowhere
from flowmend.partition.ruled import lay_out
from flowmend.search.chance import new_random
from flowmend.search.encoding import Encoding
from flowmend.search.igwo import agenda as agendas
from flowmend.search.igwo.agenda.dispatch import new_dispatcher
from flowmend.search.igwo.agenda.moves import MOVES
from flowmend.search.igwo.agenda.walker import new_walker
from flowmend.search.igwo.cooling import Cooling
from tests.solver.search.tools import first_request


def planned(shop, iterations=20, seed=0):
    revision = flowmend.plan(shop, flowmend.Options(iterations=iterations, threads=2, seed=seed)).revision
    assert not revision["search"]["fallback"], revision["warnings"]
    return revision


@pytest.mark.parametrize("seed", range(40))
def test_a_tiny_shop_gets_the_optimum_that_cp_sat_proves(seed):
    pytest.importorskip("ortools")
    from tests.solver.search.exact_rules import optimum, tiny_shop

    revision, best = planned(shop := tiny_shop(seed)), optimum(shop)
    assert (revision["objective"]["value"], revision["violations"]) == (best, [])
    assert revision["lower_bound"] <= best


@pytest.mark.parametrize("number", [1001, 1002, 1013, 1019, 1020, 1025, 1028])
@pytest.mark.parametrize("dispatching", [0, 0.5])
def test_after_many_moves_an_agenda_has_the_value_that_the_engine_gives_it(number, dispatching):
    request = first_request(mix(number).shop)
    encoding = Encoding(request)
    (rules, start), rest = encoding.rules, request.rest
    dispatcher = new_dispatcher(new_walker(rules, new_random(number)))
    dispatcher.share, dispatcher.spread, heat = dispatching, 1, request.start_value / 1_000
    cooling = Cooling(effort=500_000, seconds=np.inf, halt=np.zeros(1, np.int64), hot=heat, cold=heat)
    last, best = agendas._empty(start), agendas._empty(start)
    value, _, _ = agendas.anneal_agenda(dispatcher, cooling, np.arange(len(MOVES)), start, last, best, np.zeros(0))
    timed = lay_out(rest, nowhere(rest), encoding.solution(last))
    assert (last.order != start.order).any()
    assert value == pytest.approx(evaluate(rest.state(timed.schedule, timed.courses), None)["value"], rel=1e-9)


def line_without_waits(times):
    names = [f"m{number}" for number in range(len(times[0]))]
    routes = [
        [{"id": name, "times": {name: t}, "max_wait": 0} for name, t in zip(names, own, strict=True)] for own in times
    ]
    for route in routes:
        del route[-1]["max_wait"]
    return {
        "stages": [{"id": name} for name in names],
        "machines": [{"id": name, "factory": "F", "stage": name} for name in names],
        "jobs": [{"id": f"J{number}", "steps": route} for number, route in enumerate(routes)],
        "weights": {"makespan": 1},
    }


def test_a_line_without_waits_gets_the_best_of_all_orders():
    rng = random.Random(1)
    times = [[rng.randint(1, 99) for _ in range(5)] for _ in range(7)]

    def makespan(order):
        free = [0] * 5
        for own in order:
            start = max(free[stage] - sum(own[:stage]) for stage in range(5))
            free = [start + sum(own[: stage + 1]) for stage in range(5)]
        return free[-1]

    assert planned(line_without_waits(times), 3)["objective"]["makespan"] == min(map(makespan, permutations(times)))


def test_a_repair_spoils_one_dough_to_save_two():
    def dough(name, mixer, baking, weight):
        steps = [{"id": "mix", "times": {mixer: 10}, "max_wait": 40}, {"id": "bake", "times": {"oven": baking}}]
        return {"id": name, "steps": steps, "due": 0, "weight": weight}

    machines = [{"id": name, "factory": "F", "stage": name.rstrip("123")} for name in ("mix1", "mix2", "mix3", "oven")]
    rows = [("A", "mix1", 10, 35), ("B", "mix2", 35, 40), ("C", "mix3", 40, 45)]
    shop = {
        "stages": [{"id": "mix"}, {"id": "oven"}],
        "machines": machines,
        "jobs": [dough("A", "mix1", 25, 100), dough("B", "mix2", 5, 1), dough("C", "mix3", 5, 1)],
        "weights": {"tardiness": 1},
        "schedule": [{"job": job, "step": "mix", "machine": mixer, "start": 0, "end": 10} for job, mixer, _, _ in rows]
        + [{"job": job, "step": "bake", "machine": "oven", "start": start, "end": end} for job, _, start, end in rows],
    }
    stop = {"type": "breakdown", "at": 5, "machine": "oven", "until": 45}
    repaired = flowmend.repair(flowmend.plan(shop), stop, flowmend.Options(iterations=2, threads=2)).revision
    assert [(each["job"], each["by"]) for each in repaired["violations"]] == [("A", 5)]
    assert repaired["objective"]["value"] > repaired["baseline"]["value"]


@pytest.mark.parametrize("number", [1002, 1028])
def test_a_search_by_count_repeats_exactly(number):
    first, second = (planned(mix(number).shop, 5, seed=3) for _ in range(2))
    assert first["operations"] == second["operations"]
    assert first["objective"]["value"] < 0.8 * first["baseline"]["value"]


def test_a_repair_makes_no_change_that_gains_nothing():
    machines = [{"id": name, "factory": "F", "stage": "cut", "needs": ["hands"]} for name in ("m1", "m2", "m3")]
    short = [{"id": f"J{number}", "times": {"m1": 10, "m2": 10}} for number in range(12)]
    shop = {
        "stages": [{"id": "cut"}],
        "machines": machines,
        "resources": [{"id": "hands", "kind": "person", "count": 3}],
        "jobs": [*short, {"id": "long", "times": {"m3": 100}, "release": 1}],
        "weights": {"makespan": 1},
    }
    first = flowmend.plan(shop, flowmend.Options(algorithm="right-shift"))
    rush = {"type": "job_added", "at": 0, "job": {"id": "rush", "times": {"m1": 200, "m3": 5}, "release": 0}}
    repaired = flowmend.repair(first, rush, flowmend.Options(iterations=10, threads=2)).revision
    assert [repaired["objective"][term] for term in ("makespan", "changes", "order_changes")] == [105, 0, 0]
    assert repaired["baseline"]["makespan"] > 105
