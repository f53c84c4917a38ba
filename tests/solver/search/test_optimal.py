"""Tiny shops with routes, `after` and resources, on which every order and every choice of machine can be tried."""

import random
from dataclasses import replace
from itertools import product

import pytest

import flowmend
from flowmend.model.objective import evaluate
from flowmend.partition.layout import lay_out
from flowmend.search import search
from tests.solver.random_shops import seeds
from tests.solver.search.shops import KINDS, WEIGHTS, random_shop
from tests.solver.search.tools import first_request, quick, request_of


def orders(tasks, done=()):
    if len(done) == len(tasks):
        yield done
    for task in tasks:
        if task not in done and all(each in done for each in task.predecessors):
            yield from orders(tasks, (*done, task))


def assignments(rest):
    routes = [
        [route for home in rest.allowed_factories(job) for route in product(*(rest.choices(t, home) for t in tasks))]
        for job, tasks in rest.by_job.items()
    ]
    for choice in product(*routes):
        yield dict(zip(rest.tasks, (machine for route in choice for machine in route), strict=True))


def value_of(request, runs):
    return evaluate(request.rest.state(runs), request.previous, request.rest.lines)["value"]


def optimum(request):
    """Among the plans in which everything starts as early as its place allows."""
    rest, plans = request.rest, {}
    for machines, order in product(assignments(rest), orders(rest.tasks)):
        runs = lay_out(rest, [(task, machines[task]) for task in order], {})
        plans[frozenset(runs.values())] = runs
    return min(value_of(request, runs) for runs in plans.values())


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
        ours = value_of(request, lay_out(request.rest, found.solution or request.start.solution, {}))
        assert found.lower_bound <= best + 1e-6
        assert ours == pytest.approx(best)
