"""Textbook shops, tabu search, tracking, temperatures and calming, each by itself."""

import random
from dataclasses import replace

import numpy as np
import pytest

import flowmend
from benchmarks.harness import load_case
from benchmarks.kinds import draw
from flowmend.model.objective import changes
from flowmend.search.igwo.calm import count_changes
from flowmend.search.igwo.pack import search
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.textbook.lineup import anneal_lineup
from flowmend.search.igwo.textbook.shop import as_textbook, best_wolf, new_lineup
from flowmend.search.instance import Wolf
from flowmend.validation import check_state
from tests.solver.plants import daily, shop_of
from tests.solver.random_shops import seeds
from tests.solver.search.shops import KINDS, random_repair, textbook
from tests.solver.search.tools import MINUTE, Bench, cooling, first_request, quick, request_of


def wolf_of(order, machine):
    return Wolf(order=np.array(order), machine=np.array(machine), start=np.zeros(len(order), np.int64))


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("factories", ["n", "nsw"])
@pytest.mark.parametrize("sizes", [(2, 7, 1, 3), (1, 1, 1, 1)])
def test_the_vector_search_finds_the_makespan_of_the_plan_that_it_writes(sizes, factories, mirrored):
    bench = Bench(first_request(textbook(0, 40, sizes, factories)), blend=0)
    shop = as_textbook(bench.instance, 0, mirrored)
    lineup = new_lineup(shop, bench.instance, bench.start, np.array([1]))
    anneal_lineup(lineup, bench.parameters, cooling(100_000, hot=20, cold=0.1, soft=5, hard=5))
    lineup.order[:], lineup.count[:] = lineup.best_order, lineup.best_count
    anneal_lineup(lineup, bench.parameters, cooling(1, hot=1, cold=1, soft=5, hard=5).replace(seconds=0))
    makespan = bench.exact(best_wolf(lineup, bench.instance))
    assert shop.grain == MINUTE and makespan == lineup.finish[: len(factories)].max() + 9 < bench.request.start_value


def test_a_shop_is_a_textbook_one_for_as_long_as_its_work_lasts():
    def is_textbook(shop):
        return as_textbook(Bench(first_request(shop)).instance, 2_000 * MINUTE, False) is not None

    def stopped(at):
        return textbook(0) | {"downtime": [{"machine": "s1-0n@n", "start": at, "end": at + 60}]}

    released = textbook(0)
    released["jobs"][3]["release"] = 5
    assert [is_textbook(shop) for shop in (stopped(100_000), stopped(100), released)] == [True, False, False]


def test_a_far_off_stop_changes_no_plan():
    shop = textbook(0, jobs=30)
    stop = {"downtime": [{"machine": "s1-0n@n", "start": 100_000, "end": 100_060}]}
    plain, stopped = (flowmend.plan(each, quick(iterations=10)).revision["objective"] for each in (shop, shop | stop))
    assert stopped["value"] == pytest.approx(plain["value"], rel=0.005)


def test_a_heavy_job_that_is_never_late_has_no_say_in_the_temperature():
    shop = draw("tardiness", 0).shop
    heavy = {"id": "heavy", "times": {"M": 50}, "weight": 1_000_000, "due": 1_000_000}
    requests = map(first_request, (shop, shop | {"jobs": [*shop["jobs"], heavy]}))
    plain, loaded = (np.mean([Bench(each, seed).scales.temperature for seed in range(8)]) for each in requests)
    assert loaded == pytest.approx(plain, rel=0.5)


def test_a_counted_search_repeats_where_many_plans_tie():
    """In this shop, the last bit of a temperature decides between them."""
    bench = Bench(first_request(draw("parallel", 100).shop))
    given = replace(bench.given, iterations=80, threads=2)
    assert bench.threads.cooling(0.5).seconds == bench.threads.aside(1).seconds == np.inf
    assert len({search(given).evaluations for _ in range(4)}) == 1


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("seed", seeds(5))
def test_tabu_search_keeps_every_rule_and_never_loses_ground(seed, kind):
    bench = Bench(random_repair(random.Random(seed), kind, jobs=16, weights={"makespan": 1}), seed)
    first = bench.leaders.ranked[0]
    (found,) = bench.wolves.tabu_search([first], cooling(100_000))
    assert found.value <= first.value
    assert bench.exact(found.wolf) == pytest.approx(found.value)
    check_state(bench.state(found.wolf))


@pytest.mark.parametrize("as_tools", [False, True])
def test_tabu_search_solves_fisher_and_thompsons_six_by_six(as_tools):
    rows = ["2 1 0 3 1 6 3 7 5 3 4 6", "1 8 2 5 4 10 5 10 0 10 3 4", "2 5 3 4 5 8 0 9 1 1 4 7"]
    rows += ["1 5 0 5 2 5 3 3 4 8 5 9", "2 9 1 3 4 5 5 4 0 3 3 1", "1 3 3 3 5 9 0 10 4 4 2 1"]
    shop = shop_of({"x": {f"m-{n}": 1 for n in range(6)}}, weights={"makespan": 1})
    shop |= {"jobs": [], "resources": [{"id": str(n)} for n in range(6)]}
    for job, words in enumerate(map(str.split, rows)):
        steps = [
            {"id": used, "times": {f"m-{job if as_tools else used}": int(time)}, "needs": [used] * as_tools}
            for used, time in zip(words[::2], words[1::2], strict=True)
        ]
        shop["jobs"].append({"id": str(job), "steps": steps})
    bench = Bench(first_request(shop))
    assert bench.wolves.tabu_search(bench.leaders.ranked, cooling(1_000_000))[0].value == pytest.approx(55)


def test_tracking_takes_each_factory_from_the_wolf_that_plans_it_better():
    sizes = [("a", 1, 1), ("b", 9, 10)]
    jobs = {f"{size}-{f}": {f"cut-{f}@{f}": time, "due": due} for f in "ns" for size, time, due in sizes}
    leaders = Bench(first_request(shop_of(jobs, weights={"tardiness": 1}))).leaders
    north, south = (leaders.rate(wolf_of(order, [0, 0, 1, 1])) for order in ([0, 1, 3, 2], [1, 0, 2, 3]))
    assert (north.value, south.value, leaders.track(south, north).value) == pytest.approx((9, 9, 0))


def test_tracking_takes_the_morning_from_one_wolf_and_the_afternoon_from_another():
    jobs = {f"j{n}": {"cut-1": 5, "due": 5 * n + 5} for n in range(12)}
    leaders, machine = Bench(first_request(shop_of(jobs, weights={"tardiness": 1}))).leaders, [0] * 12
    morning = leaders.rate(wolf_of([0, 1, 2, 3, 4, 5, 6, 7, 9, 8, 11, 10], machine))
    afternoon = leaders.rate(wolf_of([1, 0, 3, 2, 4, 5, 6, 7, 8, 9, 10, 11], machine))
    assert (morning.value, afternoon.value, leaders.track(morning, afternoon).value) == pytest.approx((10, 10, 0))


def test_tracking_takes_one_far_move_and_leaves_what_lies_between():
    """The guide rightly puts j0 last, and wrongly swaps two jobs that j0 has passed on its way."""
    jobs = {"j0": {"cut-1": 1, "due": 100}} | {f"j{n}": {"cut-1": 5, "due": 5 * n} for n in range(1, 8)}
    leaders, machine = Bench(first_request(shop_of(jobs, weights={"tardiness": 1}))).leaders, [0] * 8
    wolf, guide = (leaders.rate(wolf_of(order, machine)) for order in (range(8), [1, 2, 5, 4, 3, 6, 7, 0]))
    assert (wolf.value, guide.value, leaders.track(wolf, guide).value) == pytest.approx((7, 10, 0))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(4))
def test_tracking_keeps_every_rule_and_beats_both_wolves(seed, kind):
    bench = Bench(random_repair(random.Random(seed), kind, jobs=30), seed)
    leaders, gains = bench.leaders, 0
    for _ in range(12):
        one, other = (leaders.rate(bench.anneal(3_000, 10)[0][0]) for _ in range(2))
        child = leaders.track(one, other)
        assert child.soft <= min(one.soft, other.soft) * (1 + 1e-9)
        assert leaders.rate(child.wolf).value == pytest.approx(child.value)
        gains += child.soft < min(one.soft, other.soft) * (1 - 1e-9)
    check_state(bench.state(child.wolf))
    assert gains


@pytest.mark.parametrize("seed", seeds(4))
def test_calming_counts_changes_as_the_objective_does(seed):
    bench = Bench(random_repair(random.Random(seed), KINDS[seed % 2], jobs=16), seed)
    (wolf, _), _ = bench.anneal(30_000, 100)
    counted, exact = count_changes(bench.instance, wolf), changes(bench.state(wolf), bench.request.previous)
    assert counted == exact and sum(counted) > 0


def test_calming_undoes_many_changes_that_have_no_price_for_a_sliver_of_the_gain():
    case = load_case("2x3x60x5-raw")
    bench, values = Bench(request_of(lambda: case.repair(iterations=1))), []
    given = replace(bench.given, iterations=60, report=values.append)
    restless = search(replace(given, report=[].append), Parameters(calm_share=0)).wolf
    calm = search(given).wolf
    assert sum(count_changes(bench.instance, calm)) < 0.8 * sum(count_changes(bench.instance, restless))
    assert bench.exact(calm) <= values[-1] + 0.005 * (given.start_value - values[-1]) + 1e-6


def test_a_breakdown_moves_nothing_that_gains_nothing():
    """Only `a` must leave the broken machine. All other plans of the same makespan change more."""
    jobs = {"a": {"cut-1": 10, "cut-2": 10}} | {name: {"saw-1": 1, "saw-2": 1} for name in "bcdefgh"}
    schedule = [("a", "cut-1", 2, 12), *((name, f"saw-{1 + n % 2}", 2 + n, 3 + n) for n, name in enumerate("bcdefgh"))]
    plan = flowmend.plan(shop_of(jobs, schedule, weights={"makespan": 1}))
    event = {"type": "breakdown", "machine": "cut-1", "at": 1, "duration": 50}
    for seed in range(5):
        objective = flowmend.repair(plan, event, quick(iterations=5, seed=seed)).revision["objective"]
        assert [objective[term] for term in ("makespan", "changes", "order_changes", "next_changes")] == [11, 1, 0, 0]


@pytest.mark.parametrize("slow", ["cut-1", "weld-1"])
def test_the_machine_with_the_fewest_hours_is_the_scarcest(slow):
    shop = shop_of({f"J{n}": {"cut-1": 60, "weld-1": 60} for n in range(20)}, weights={"flow_time": 1})
    shop |= {"origin": "2027-01-04T06:00:00Z", "calendars": {"short": daily(("06:00", "10:00"))}}
    for machine in shop["machines"]:
        machine |= {"calendar": "short"} if machine["id"] == slow else {}
    scarcity = dict(zip(("cut-1", "weld-1"), Bench(first_request(shop)).scales.scarcity, strict=True))
    assert scarcity.pop(slow) > 1.9 > 0.1 > scarcity.popitem()[1]
