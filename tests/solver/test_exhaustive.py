"""Tiny shops, on which every choice of factory, machine and order can be tried."""

import random
from itertools import permutations, product

import pytest

import flowmend
from tests.solver.audit.hours import assets
from tests.solver.audit.objective import objective
from tests.solver.audit.reply import Op
from tests.solver.plants import Live, breakdown
from tests.solver.random_shops import Maker, seeds


def plans(facts, clock, fixed, paused, todo):
    """Every plan for the operations in `todo`, each starting as early as its place allows."""
    books, choices = facts.books, []
    for job in dict.fromkeys(job for job, _ in todo):
        begun = {books.factory(op.machine) for op in (*fixed, *paused.values()) if op.job == job}
        factories = sorted(begun or {machine["factory"] for machine in books.machines.values()})
        keys = [key for key in todo if key[0] == job]
        routes = [product(*(books.able(key, factory) for key in keys)) for factory in factories]
        choices.append([[(job, machine) for machine in route] for each in routes for route in each])
    stage_order = list(books.stages)
    for routing in product(*choices):
        lines = {}
        for job, machine in (pair for route in routing for pair in route):
            lines.setdefault(machine, []).append(job)
        machines = sorted(lines, key=lambda machine: stage_order.index(books.stage(machine)))
        for orders in product(*(permutations(lines[machine]) for machine in machines)):
            if timed := _timed(facts, clock, fixed, paused, zip(machines, orders, strict=True)):
                yield timed


def _timed(facts, clock, fixed, paused, lines):
    books, hours = facts.books, facts.hours
    ops, arrival = {op.key: op._replace(is_open=False) for op in fixed}, {job: books.release(job) for job in books.jobs}
    arrival |= {op.job: op.end + books.step(op.key).transport for op in sorted(fixed, key=lambda op: op.start)}
    for machine, jobs in lines:
        stage, uses = books.stage(machine), assets(machine)
        ahead = max(
            (op for op in (*fixed, *paused.values()) if op.machine == machine), key=lambda op: op.end, default=None
        )
        free = max(clock, ahead.end if ahead and ahead.key not in paused else 0)
        for job in jobs:
            step, stays = books.step((job, stage)), paused.get((job, stage))
            if stays and stays.machine == machine:
                if job != jobs[0]:
                    return None
                start = stays.start
            else:
                setup = books.setup(machine, books.family(ahead.job), books.family(job)) if ahead else 0
                start = hours.first_start(uses, max(arrival[job], hours.finish(uses, free, setup)))
            end = hours.finish(uses, start, step.times[machine])
            ahead = ops[job, stage] = Op(job, stage, machine, start, end, is_open=start >= clock)
            free, arrival[job] = end, end + step.transport
    return ops, [op._replace(end=clock) for key, op in paused.items() if ops[key].machine != op.machine]


def tiny_shop(rng, real):
    while True:
        maker = Maker(rng, real, factories=2, stages=2, machines=2, jobs=1)
        maker.zero_times = False
        shop = maker.shop | {"jobs": [maker.job() for _ in range(3)], "keep_finished": 10_000}
        for stage in shop["stages"]:
            stage.pop("resumable", None)
        if len(shop["machines"]) > 1:
            return maker, shop


def compare(reply, unsearched, best, books):
    assert unsearched["lower_bound"] <= best + 1e-6 and reply["objective"]["value"] <= best + 1e-6
    # Starting late can save idle power, which the plans tried here never do. Nothing else can beat them.
    if not any(machine["idle_power"] for machine in books.machines.values()):
        assert reply["objective"]["value"] == pytest.approx(best)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("seed", seeds(25))
def test_igwo_matches_exhaustive_search_and_the_bound_stays_below(seed, real):
    rng = random.Random(seed)
    maker, shop = tiny_shop(rng, real)
    if seed % 2:
        shop["machines"] = [machine | {"idle_power": 0} for machine in shop["machines"]]
    live = Live(shop, iterations=3)
    facts, books, weights = live.auditor.facts, live.auditor.books, live.revision["weights"]
    todo = [(job, stage) for job in books.jobs for stage in books.route(job)]
    best = min(objective(facts, weights, *plan)["value"] for plan in plans(facts, 0, [], {}, todo))
    compare(live.revision, Live(shop, "right-shift").revision, best, books)

    before, hit = live.auditor.reply, min(live.auditor.reply.ops.values(), key=lambda op: op.start)
    events = [breakdown(hit.machine, hit.start / books.unit + maker.step / 2, maker.length(1, 30))]
    unsearched = flowmend.repair(live.plan, events, flowmend.Options(algorithm="right-shift", iterations=1)).revision
    reply, clock = live.post(*events), live.auditor.reply.clock
    fixed = [op for op in before.ops.values() if op.start < clock and op is not hit]
    todo = [key for key in todo if before.ops[key] not in fixed]
    repairs = plans(facts, clock, fixed, {hit.key: hit}, todo)
    best = min(objective(facts, weights, *plan, before, {hit.machine})["value"] for plan in repairs)
    compare(reply, unsearched, best, books)
