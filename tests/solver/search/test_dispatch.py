"""Plans made by rule."""

import random

import numpy as np
import pytest

import flowmend
from flowmend.search.igwo.dispatch import Dispatchers
from flowmend.search.igwo.dispatch.clock import Clock
from flowmend.search.igwo.dispatch.rule import ANNEAL, FIT, search_keys, share_elite
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.instance import FAR, in_order_of
from flowmend.validation import check_state
from tests.solver.plants import daily, shop_of
from tests.solver.random_shops import seeds
from tests.solver.search.shops import KINDS, random_repair, random_shop
from tests.solver.search.tools import MINUTE, Bench, cooling, first_request, quick, request_of

HOUR = 60 * MINUTE


def dispatched(bench):
    """The rule's first plan."""
    bench = bench if isinstance(bench, Bench) else Bench(first_request(bench))
    return bench.leaders.rate(Dispatchers(bench.wolves).fresh_plan())


def steps(*work):
    return [{"id": str(n), "times": {machine: time}, "needs": needs} for n, (machine, time, *needs) in enumerate(work)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(6))
def test_the_dispatcher_prices_the_plan_that_it_writes_also_around_frozen_work(seed, kind):
    rng = random.Random(seed)
    benches = (Bench(random_repair(rng, kind, jobs=20), seed) for _ in range(100))
    bench = next(
        b for b in benches if (b.instance.hold.max() >= 0) == seed % 2 and b.instance.pinned_start.min() == FAR
    )
    dispatchers = Dispatchers(bench.wolves)
    (dispatcher,), (rule,) = dispatchers._dispatchers, dispatchers._rules
    for step in (FIT, ANNEAL):
        rule.best_value = np.inf
        assert search_keys(dispatcher, rule, cooling(60_000, hot=1, cold=1), step) > 10
        assert bench.leaders.rate(rule.best).value == pytest.approx(rule.best_value)
        assert bench.exact(rule.best) == pytest.approx(rule.best_value)
        check_state(bench.state(rule.best))


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_ending_keeps_the_beginning(kind):
    bench = Bench(first_request(random_shop(random.Random(1), kind, jobs=30)))
    (hot, _), _ = bench.anneal(30_000, 100)
    hot = bench.leaders.rate(hot).wolf
    kept = in_order_of(hot.start, hot.order, hot.machine).order[: bench.instance.ops // 2]
    ending = bench.leaders.rate(Dispatchers(bench.wolves).finish(0, hot, kept, 1)).wolf
    assert (ending.machine[kept] == hot.machine[kept]).all() and (ending.start[kept] <= hot.start[kept]).all()
    assert (ending.start != hot.start).any()
    check_state(bench.state(ending))


def test_work_that_waits_for_a_tool_does_not_hold_up_its_machine():
    """`b` is more urgent than `c`, but `a` has its mould until 10. So `c` runs first, and nothing waits for it."""
    shop = shop_of({"x": {"press-1": 1, "press-2": 1}}, weights={"tardiness": 1}) | {"resources": [{"id": "mould"}]}
    work = [("a", 10, ("press-1", 10, "mould")), ("b", 20, ("press-2", 10, "mould")), ("c", 21, ("press-2", 10))]
    shop["jobs"] = [{"id": job, "due": due, "steps": steps(step)} for job, due, step in work]
    assert dispatched(shop).value == 0


def test_nobody_of_a_crew_stands_idle_while_there_is_work():
    rng, machines = random.Random(0), [f"m-{n}" for n in range(12)]
    shop = shop_of({"x": dict.fromkeys(machines, 1)}, weights={"makespan": 1}) | {
        "resources": [{"id": "crew", "count": 4}]
    }
    shop["jobs"] = [
        {"id": str(n), "steps": steps(*((m, 10, "crew") for m in rng.sample(machines, 6)))} for n in range(20)
    ]
    assert dispatched(shop).value == pytest.approx(20 * 6 * 10 / 4)


def test_a_job_takes_the_factory_with_the_least_backlog():
    jobs = {f"j{n}": {"cut-n@n": 10, "cut-s@s": 30} for n in range(40)}
    assert dispatched(shop_of(jobs, weights={"makespan": 1})).value <= 340  # 300 is best, and one factory needs 400


def test_the_threads_share_their_best_constants():
    bench = Bench(first_request(random_shop(random.Random(0), KINDS[0], jobs=20)))
    pairs = [(each._dispatchers[0], each._rules[0]) for each in map(Dispatchers, [bench.wolves] * 2)]
    for dispatcher, rule in pairs:
        search_keys(dispatcher, rule, cooling(60_000, hot=1, cold=1), FIT)
    rules = [rule for _, rule in pairs]
    lowest = sorted({*rules[0].values, *rules[1].values})[: len(rules[0].values)]
    assert list(rules[0].values) != list(rules[1].values)
    share_elite(rules)
    for dispatcher, rule in pairs:
        rule.best_value = np.inf
        search_keys(dispatcher, rule, cooling(1), ANNEAL)
        assert list(rule.values) == lowest and rule.best_value == pytest.approx(lowest[0])


def test_jobs_that_are_not_released_do_not_keep_the_others_out():
    """The heavy jobs have the lower keys, and are more than a machine looks at. The light one fits in before them."""
    jobs = {f"heavy-{n}": {"cut-1": 1, "release": 100, "due": 140, "weight": 100} for n in range(40)}
    assert dispatched(shop_of(jobs | {"light": {"cut-1": 100, "due": 100}}, weights={"tardiness": 1})).value == 0


def test_a_part_is_as_urgent_as_the_job_that_waits_for_it():
    jobs = {f"other-{n}": {"cut-1": 10, "due": 200} for n in range(9)}
    jobs |= {"part": {"cut-1": 10, "due": 1_000}, "whole": {"weld-1": 10, "due": 20, "after": ["part"]}}
    assert dispatched(shop_of(jobs, weights={"tardiness": 1})).value == 0


def test_among_overdue_jobs_the_weight_counts_and_not_the_date():
    jobs = {
        f"j{weight}": {"cut-1": 10, "release": 100, "due": 10 * weight, "weight": weight} for weight in (1, 2, 4, 8)
    }
    bench = Bench(first_request(shop_of(jobs, weights={"tardiness": 1})), rule_patience=1, rule_sacrifice=0)
    assert dispatched(bench).wolf.order.tolist()[1:] == [3, 2, 1]


def test_working_time_stands_still_outside_the_shifts():
    shop = shop_of({"j": {"cut-1": 600}}) | {
        "origin": "2027-01-04T06:00:00Z",
        "calendars": {"day": daily(("06:00", "14:00"))},
    }
    shop["machines"][0]["calendar"] = "day"
    clock = Clock(
        Bench(first_request(shop | {"jobs": [*shop["jobs"], shop["jobs"][0] | {"id": "k"}]})).instance, np.ones(1)
    )
    assert (clock.worked(np.array([3, 8, 20, 24, 25]) * HOUR) / HOUR).tolist() == [3, 8, 8, 8, 9]
    closing, left = clock.next_closure(np.array([3, 8, 20, 24]) * HOUR, HOUR)
    assert (closing / HOUR).tolist() == [8, 8, 8, 16] and (left / HOUR).tolist() == [16, 16, 4, 16]


def test_each_factory_comes_to_make_a_few_families():
    rng, machines = random.Random(0), [f"{stage}-1@{factory}" for stage in ("cut", "weld") for factory in "ns"]
    jobs = {
        f"j{n}": dict.fromkeys(machines, rng.randint(20, 40)) | {"family": "abcd"[n % 4], "due": 20 * n + 200}
        for n in range(200)
    }
    bench = Bench(first_request(shop_of(jobs, stages={"weld": {"setup": {"change": 15}}})))

    def share_at_home(focus):
        wolf = dispatched(Bench(bench.request, rule_focus=focus)).wolf
        south = bench.instance.factory[wolf.machine[::2]].reshape(-1, 4).mean(axis=0)
        return np.maximum(south, 1 - south).mean()

    assert share_at_home(0) < 0.8 and share_at_home(bench.parameters.rule_focus) > 0.9

    # A new ending leaves each family where the beginning has it, which is here the other way round.
    wolf = dispatched(bench).wolf
    assert bench.instance.factory.tolist() == [0, 1, 0, 1]
    mirrored = bench.leaders.rate(wolf.replace(machine=wolf.machine ^ 1)).wolf
    ending = Dispatchers(bench.wolves).finish(0, mirrored, mirrored.order[:200], 1)
    assert (bench.instance.factory[ending.machine] == bench.instance.factory[mirrored.machine]).mean() > 0.9


def test_work_with_time_to_spare_waits_for_its_familys_turn():
    """By their due dates, which are days off and far apart, the two families would take turns."""
    jobs = {f"j{n}": {"cut-1": 30, "family": "ab"[n % 2], "due": 5_000 + 200 * n} for n in range(12)}
    shop = shop_of(jobs, stages={"cut": {"setup": {"change": 10}}})
    shop["jobs"].append({"id": "long", "release": 9_000, "times": {"cut-1": 30}})

    def changeovers(leisure):
        bench = Bench(first_request(shop), rule_leisure=leisure)
        return np.count_nonzero(np.diff(bench.instance.family[dispatched(bench).wolf.order[:12]]))

    assert changeovers(Parameters().rule_leisure) < changeovers(0)


def test_a_machine_is_kept_free_for_a_pinned_start():
    jobs = {f"j{n}": {"cut-1": 7, "due": 7 * n + 7} for n in range(10)} | {"pinned": {"cut-1": 5, "due": 500}}
    plan = flowmend.plan(shop_of(jobs, weights={"tardiness": 1}), quick())
    pin = {"type": "pin", "at": 0, "job": "pinned", "stage": "cut", "machine": "cut-1", "start": 30}
    bench = Bench(request_of(lambda: flowmend.repair(plan, [pin, {"type": "replan", "at": 0}], quick())))
    found = dispatched(bench)
    assert found.wolf.order.tolist() == [0, 1, 2, 3, 10, 4, 5, 6, 7, 8, 9] and found.value == pytest.approx(6 * 7)


@pytest.mark.parametrize("freeze", [0, 60])
def test_a_rush_job_is_on_time_in_a_long_line_with_little_slack(freeze):
    rng = random.Random(1)
    jobs = {f"J{n}": {f"{s}-1": rng.randint(10, 50) for s in "abc"} | {"due": 100 + 30 * n} for n in range(300)}
    plan = flowmend.plan(shop_of(jobs, weights={"tardiness": 1}), quick(iterations=10))
    job = {"id": "rush", "times": {f"{s}-1": 20 for s in "abc"}, "due": 400, "weight": 100}
    revised = flowmend.repair(plan, {"type": "job_added", "at": 100, "job": job}, quick(iterations=30, freeze=freeze))
    assert next(job for job in revised.revision["jobs"] if job["id"] == "rush")["tardiness"] == 0
