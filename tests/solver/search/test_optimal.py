"""Tiny shops with routes, `after` and resources, on which every order and every choice of machine can be tried."""

import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import flowmend
from flowmend.model.objective import evaluate
from flowmend.partition.layout import Solution
from flowmend.search import search
from tests.solver.random_shops import seeds
from tests.solver.search.shops import KINDS, WEIGHTS, random_shop
from tests.solver.search.tools import first_request, quick, request_of, state_of


def orders(rest, done=()):
    if len(done) == len(rest.tasks):
        yield np.array(done)
    for op in rest.tasks.tolist():
        if op not in done and all(each in done for each in rest.predecessors(op)):
            yield from orders(rest, (*done, op))


def assignments(rest):
    routes = [
        [route for home in rest.allowed_factories(job) for route in product(*(rest.options(op, home) for op in tasks))]
        for job in range(len(rest.network.jobs))
        if (tasks := rest.tasks_of(job))
    ]
    for choice in product(*routes):
        machines = rest.so_far.machine.copy()
        machines[rest.tasks] = [machine for route in choice for machine in route]
        yield machines


def value_of(request, solution):
    return evaluate(state_of(request, solution), request.previous)["value"]


def optimum(request):
    """Among the plans in which everything starts as early as its place allows."""
    rest, plans = request.rest, {}
    for machines, order in product(assignments(rest), list(orders(rest))):
        state = state_of(request, Solution(order, machines))
        plans[machines.tobytes(), state.schedule.start.tobytes(), state.schedule.turn.tobytes()] = state
    return min(evaluate(state, request.previous)["value"] for state in plans.values())


def tiny_requests(rng, kind, weights):
    """Of a first plan and of its repair."""
    while True:
        shop = random_shop(rng, kind, jobs=3, stages=2, machines=2, weights=weights)
        first = first_request(shop)
        if 4 <= len(first.rest.tasks) <= 6 and len(list(assignments(first.rest))) <= 24:
            break
    plan = flowmend.plan(shop, quick())
    hit = max(plan.revision["operations"], key=lambda op: (op["end"] > op["start"], -op["start"]))
    event = {"type": "breakdown", "machine": hit["machine"], "at": hit["start"] + 0.5, "duration": rng.randint(2, 30)}
    return first, request_of(lambda: flowmend.repair(plan, event, quick()))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(8))
def test_igwo_matches_exhaustive_search_and_the_bound_stays_below(seed, kind):
    for request in filter(None, tiny_requests(random.Random(seed), kind, WEIGHTS if seed % 4 else {"makespan": 1})):
        best, found = optimum(request), search(replace(request, options=quick(iterations=5)))
        ours = value_of(request, found.solution or request.start.solution(request.rest))
        assert found.lower_bound <= best + 1e-6
        assert ours == pytest.approx(best)
