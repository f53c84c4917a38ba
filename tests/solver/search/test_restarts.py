"""Where a repair sets off, and what keeps it near the running plan."""

import random
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import flowmend
from benchmarks.harness import load_case
from flowmend.search.igwo import pack
from flowmend.search.igwo.calm import count_changes
from flowmend.search.igwo.leaders import Rated
from flowmend.search.igwo.race import Race
from flowmend.search.igwo.reassign import parents_of, reassigned
from flowmend.search.igwo.restart import Restart, anneal_solo
from flowmend.validation import check_state
from tests.solver.plants import shop_of
from tests.solver.search.shops import KINDS, random_repair
from tests.solver.search.tools import Bench, quick, request_of


def misplaced(stages=None, **weights):
    """Jobs n0 to n3 are quick in the north and s0 to s3 in the south. Numbers 2 and 3 are planned in the wrong one."""
    jobs, schedule = {}, []
    for home, away in ("ns", "sn"):
        jobs |= {f"{home}{n}": {f"cut-{home}@{home}": 5, f"cut-{away}@{away}": 9} for n in range(4)}
        runs = [(f"{home}0", 1, 6), (f"{home}1", 6, 11), (f"{away}2", 11, 20), (f"{away}3", 20, 29)]
        schedule += [(job, f"cut-{home}@{home}", start, end) for job, start, end in runs]
    plan = flowmend.plan(shop_of(jobs, schedule, stages=stages or {}, weights={"makespan": 1} | weights))
    return Bench(request_of(lambda: flowmend.repair(plan, {"type": "replan", "at": 0}, quick())))


def test_reassignment_sends_every_job_to_the_factory_that_suits_it():
    bench = misplaced()
    parent, _ = parents_of(bench.wolves, bench.leaders.ranked[0])
    assert all(run.machine.endswith(run.job[0]) for run in bench.state(parent.wolf).by_key.values())
    assert parent.value == pytest.approx(20)


@pytest.mark.parametrize("hindrance", [{"changes": 50}, {"stages": {"cut": {"setup": {"change": 3}}}}])
def test_jobs_are_not_reassigned_where_that_has_costs_of_its_own(hindrance):
    bench = misplaced(**hindrance)
    assert parents_of(bench.wolves, bench.leaders.ranked[0]) == [bench.leaders.ranked[0]]


@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_reassigned_wolf_keeps_each_factorys_number_of_jobs_and_every_rule(kind):
    sound = 0
    for seed in range(30):
        request = random_repair(random.Random(seed), kind, jobs=24, factories=3, weights={"energy": 1, "flow_time": 1})
        bench = Bench(request, seed, reassign_loyalty=0)
        instance, before = bench.instance, bench.leaders.ranked[0].wolf
        wolf, gain = reassigned(bench.wolves, before)
        old, new = (instance.factory[each.machine[instance.first_op[:-1]]] for each in (before, wolf))
        assert sorted(old) == sorted(new) and (gain > 0) == (old != new).any()
        if gain and np.isfinite(
            value := bench.leaders.rate(wolf).value
        ):  # it may pass a frozen operation, or miss a pin
            check_state(bench.state(wolf))
            assert bench.exact(wolf) == pytest.approx(value)
            sound += 1
    assert sound >= 3


@pytest.mark.parametrize("whole_share", [0, 0.5, 1])
def test_a_solo_restart_gains_and_takes_its_share_of_the_budget(whole_share):
    case = load_case("2x3x60x5-balanced")
    bench = Bench(request_of(lambda: case.repair(iterations=1)))
    (found,) = anneal_solo(bench.wolves, bench.leaders.ranked, Restart(0.75, whole_share))
    assert bench.exact(found.wolf) == pytest.approx(found.value) and found.value < bench.request.start_value
    assert bench.threads.spent == pytest.approx(0.75)


def test_the_price_of_a_change_keeps_a_hot_wolf_near_the_plan_and_is_no_part_of_its_value():
    case = load_case("2x3x60x5-raw")
    bench, moved = Bench(request_of(lambda: case.repair(iterations=1))), []
    for price in (0, 5):
        (last, soft), _ = bench.anneal(500_000, 8, change_price=price)
        assert bench.leaders.rate(last).soft == pytest.approx(soft)
        moved.append(count_changes(bench.instance, last)[0])
    assert 0 < moved[1] < moved[0] / 2


def test_every_parent_has_a_try_before_the_worst_drops_out():
    race, tried = Race([Rated(soft, soft, None) for soft in (3, 1, 2)]), []
    for _ in range(4):
        tried.append([child.soft for child in race.turn(2, list)])
    assert tried == [[3, 1], [2, 3], [1, 2], [1, 1]]


def three_like_factories(weights):
    """With room enough in each to get over a breakdown by itself."""
    rng, jobs = random.Random(0), {}
    for number in range(60):
        home, times = rng.choice("nse"), {stage: rng.randint(15, 60) for stage in ("cut", "bend", "weld")}
        machines = ((stage, f, k) for stage in times for f in "nse" for k in (1, 2))
        jobs[f"j{number}"] = {f"{s}-{f}{k}@{f}": times[s] + 2 * (f != home) for s, f, k in machines}
        jobs[f"j{number}"]["due"] = rng.randint(200, 700)
    return flowmend.plan(shop_of(jobs, weights=weights), quick(iterations=20))


@pytest.mark.parametrize("seed", range(3))
def test_no_job_changes_factory_if_a_plan_without_lateness_can_do_without(seed):
    plan, event = three_like_factories({"tardiness": 1}), {"type": "breakdown", "machine": "cut-n1@n", "at": 50}
    revision = flowmend.repair(plan, event | {"duration": 200}, quick(iterations=60, threads=2, seed=seed)).revision
    assert revision["objective"]["value"] == 0 < revision["baseline"]["value"]
    assert [each for each in revision["instructions"] if each["kind"] == "transfer"] == []


def test_the_running_plan_is_annealed_even_if_a_fresh_plan_beats_the_right_shift():
    plan = three_like_factories({"tardiness": 1, "makespan": 1, "flow_time": 0.01})
    event = {"type": "breakdown", "machine": "cut-n1@n", "at": 1, "duration": 2000}
    with patch.object(pack, "Race", wraps=Race) as race, patch.object(pack, "overtake"):
        revision = flowmend.repair(plan, event, quick(iterations=40)).revision
    values = [parent.value for parent in race.call_args.args[0]]
    assert values[0] < revision["baseline"]["value"] / 2 and pytest.approx(revision["baseline"]["value"]) in values


def test_a_search_that_cannot_beat_the_waits_of_the_right_shift_still_answers():
    case = load_case("1x2x20x3-raw")
    bench = Bench(request_of(lambda: case.repair(iterations=1)))
    found = pack.search(replace(bench.given, start_value=case.reference["best_known"] - 10))
    assert found.stopped == "iterations"
    check_state(bench.state(found.wolf))
