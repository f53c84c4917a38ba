"""Plans made by rule."""

import random

import numpy as np
import pytest

import flowmend
from flowmend.search.igwo.starts.dispatcher import new_dispatcher
from flowmend.search.igwo.starts.job_order import new_rule, search_order, share_elite
from flowmend.search.instance import FAR
from flowmend.validation import check_state
from tests.solver.plants import shop_of
from tests.solver.random_shops import seeds
from tests.solver.search.shops import KINDS, random_repair, random_shop
from tests.solver.search.tools import MINUTE, Bench, cooling, first_request, quick, request_of


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(3))
def test_the_dispatcher_prices_the_plan_that_it_writes(seed, kind):
    bench = Bench(first_request(random_shop(random.Random(seed), kind, jobs=20)))
    instance, worth = bench.instance, bench.scales.worth
    dispatcher, rule = (
        new_dispatcher(instance, bench.start, np.array([seed])),
        new_rule(bench.annealer, 100 * MINUTE, 0, MINUTE),
    )
    for schedule in ({}, {"hot": worth, "cold": worth}):
        assert search_order(dispatcher, rule, cooling(30_000, **schedule)) > 10
        value = instance.constant + dispatcher.cost.sum() + instance.makespan_rate * dispatcher.finish.max()
        assert bench.leaders.rate(dispatcher.wolf).value == pytest.approx(value)
        check_state(bench.state(dispatcher.wolf))


def dispatched(shop, **constants):
    """The rule's first plan, with these constants."""
    bench = Bench(first_request(shop), **constants)
    dispatcher = new_dispatcher(bench.instance, bench.start, np.array([0]))
    assert search_order(dispatcher, new_rule(bench.annealer, 100 * MINUTE, 0, MINUTE), cooling(1)) == 1
    return bench.leaders.rate(dispatcher.wolf)


def test_work_that_waits_for_a_tool_does_not_hold_up_its_machine():
    """`b` is more urgent than `c`, but `a` has its mould until 10. So `c` runs first, and nothing waits for it."""
    shop = shop_of({"x": {"press-1": 1, "press-2": 1}}, weights={"tardiness": 1}) | {"resources": [{"id": "mould"}]}
    work = [("a", "press-1", 10, ["mould"]), ("b", "press-2", 20, ["mould"]), ("c", "press-2", 21, [])]
    shop["jobs"] = [
        {"id": job, "due": due, "steps": [{"id": "press", "times": {machine: 10}, "needs": needs}]}
        for job, machine, due, needs in work
    ]
    assert dispatched(shop).value == 0


def test_a_job_takes_the_factory_that_is_free_when_its_turn_comes():
    jobs = {f"j{n}": {"cut-n@n": 10, "cut-s@s": 10} for n in range(8)}
    assert dispatched(shop_of(jobs, weights={"makespan": 1}), lookahead=1.5).value == pytest.approx(40)


def test_the_threads_share_their_best_constants():
    bench = Bench(first_request(random_shop(random.Random(0), KINDS[0], jobs=20)))
    rules = [new_rule(bench.annealer, 100 * MINUTE, 0, MINUTE) for _ in range(2)]
    for seed, rule in enumerate(rules):
        search_order(new_dispatcher(bench.instance, bench.start, np.array([seed])), rule, cooling(60_000))
    lowest = sorted({*rules[0].values, *rules[1].values})[: bench.parameters.rule_elite]
    share_elite(rules, 0.5)
    for rule in rules:
        dispatcher = new_dispatcher(bench.instance, bench.start, np.array([0]))
        assert list(rule.values) == lowest and search_order(dispatcher, rule, cooling(1))
        assert bench.leaders.rate(dispatcher.wolf).value == pytest.approx(rule.values[0] + bench.instance.constant)


def test_jobs_that_are_not_released_do_not_keep_the_others_out():
    """The heavy jobs come first in the rule's order. The light one fits in before they are released."""
    jobs = {f"heavy-{n}": {"cut-1": 1, "release": 10, "due": 15, "weight": 100} for n in range(5)}
    shop = shop_of(jobs | {"light": {"cut-1": 10, "due": 10}}, weights={"tardiness": 1})
    assert dispatched(shop, rule_release=0, rule_slack=0.01).value == 0


def test_a_part_is_as_urgent_as_the_job_that_waits_for_it():
    jobs = {f"other-{n}": {"cut-1": 10, "due": 200} for n in range(9)}
    jobs |= {"part": {"cut-1": 10, "due": 1_000}, "whole": {"weld-1": 10, "due": 20, "after": ["part"]}}
    assert dispatched(shop_of(jobs, weights={"tardiness": 1})).value == 0


def rush_job(freeze):
    """A long line with little slack, and a heavy job that is added to it."""
    rng = random.Random(1)
    jobs = {f"J{n}": {f"{s}-1": rng.randint(10, 50) for s in "abc"} | {"due": 100 + 30 * n} for n in range(300)}
    plan = flowmend.plan(shop_of(jobs, weights={"tardiness": 1}), quick(iterations=10))
    job = {"id": "rush", "times": {f"{s}-1": 20 for s in "abc"}, "due": 400, "weight": 100}
    event = {"type": "job_added", "at": 100, "job": job}
    return lambda: flowmend.repair(plan, event, quick(iterations=30, freeze=freeze))


def test_a_rush_job_is_on_time_behind_frozen_work():
    assert next(job for job in rush_job(freeze=60)().revision["jobs"] if job["id"] == "rush")["tardiness"] == 0


def test_one_move_takes_a_rush_job_from_the_end_of_a_long_plan_to_its_front():
    bench = Bench(request_of(rush_job(freeze=60)))
    _, (wolf, _) = bench.anneal(200_000, only="expediting")
    assert bench.state(wolf).end_of("rush") <= 400 * MINUTE


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(4))
def test_the_dispatcher_plans_around_what_is_frozen(seed, kind):
    rng = random.Random(seed)
    benches = (Bench(random_repair(rng, kind, jobs=20), seed) for _ in range(100))
    bench = next(each for each in benches if each.instance.hold.max() >= 0 and each.instance.pinned_start.min() == FAR)
    dispatcher = new_dispatcher(bench.instance, bench.start, np.array([seed]))
    assert search_order(dispatcher, new_rule(bench.annealer, 100 * MINUTE, 0, MINUTE), cooling(10_000))
    assert bench.leaders.rate(dispatcher.wolf).value < np.inf  # timing refuses a wrong order of frozen work
    check_state(bench.state(dispatcher.wolf))
