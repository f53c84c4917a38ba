"""The search's own promises: its estimates are the objective, it repeats, and it does not care about scale."""

import json
import random
import subprocess
import sys
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import flowmend
from benchmarks.generator import draw_shop
from benchmarks.harness import load_case
from flowmend.search.hunt import Catch
from flowmend.search.igwo import classic, dispatch, order_anneal, pack
from flowmend.search.igwo.anneal import Outing, anneal
from flowmend.search.igwo.crew import Spell
from flowmend.search.igwo.den import new_den
from flowmend.search.igwo.leaders import Leaders
from flowmend.search.igwo.tactics import fit
from flowmend.search.igwo.timing import load
from flowmend.search.problem import Wolf
from flowmend.search.run import ALGORITHMS
from tests.solver.plants import EXAMPLES, Live, shop_of, two_jobs

MINUTE = 60_000_000


def hunt_of(call):
    """What the call hands to igwo."""
    hunts = []
    with patch.dict(ALGORITHMS, igwo=lambda hunt: (hunts.append(hunt), Catch(None, 0, "budget"))[1]):
        call()
    return hunts[-1]


def first_hunt(shop):
    return hunt_of(lambda: flowmend.plan(shop, flowmend.Options(iterations=1)))


def value_of(problem, wolf):
    return load(problem, new_den(problem, 0), wolf, 0.0)[0]


def blank(problem):
    return Wolf(np.zeros(problem.ops, np.int64), np.zeros(problem.ops, np.int64))


def textbook(seed, jobs=12, sizes=(2, 5, 1, 3)):
    rng = random.Random(seed)
    times = [[rng.randint(1, 99) for _ in sizes] for _ in range(jobs)]
    rows = {
        f"j{j}": {f"s{s}-{k}": row[s] for s, n in enumerate(sizes) for k in range(n)} for j, row in enumerate(times)
    }
    return shop_of(rows, stages={"s0": {"transport": 7}, "s2": {"transport": 2}}, weights={"makespan": 1})


@pytest.fixture(scope="module")
def plant_hunt():
    """Shifts, setups, due dates and a stage that cannot pause, with frozen and interrupted operations."""
    plan = flowmend.plan(flowmend.load_shop(EXAMPLES / "plant.json"), flowmend.Options(iterations=2, threads=1))
    hit = next(op for op in plan.revision["operations"] if op["machine"] == "laser-1" and op["start"] > 0)
    event = {"type": "breakdown", "machine": "laser-1", "at": hit["start"] + 1, "duration": 150}
    return hunt_of(lambda: flowmend.repair(plan, event, flowmend.Options(iterations=1, freeze=30)))


@pytest.fixture(scope="module")
def case_hunt():
    return hunt_of(lambda: load_case("2x3x60x5-balanced").repair(iterations=1))


def test_the_kernels_value_of_the_right_shift_is_the_objectives():
    plan, event = flowmend.plan(two_jobs()), {"type": "breakdown", "machine": "cut-1", "at": 4, "duration": 20}
    hunt = hunt_of(lambda: flowmend.repair(plan, event, flowmend.Options(iterations=1)))
    assert value_of(hunt.problem, hunt.start) == pytest.approx(81.3)


@pytest.mark.parametrize("raiding", [False, True])
@pytest.mark.parametrize("shop", ["plant_hunt", "case_hunt"])
def test_thousands_of_incremental_timings_add_up_to_a_fresh_one(request, shop, raiding):
    hunt = request.getfixturevalue(shop)
    problem, den = hunt.problem, new_den(hunt.problem, 1)
    tactics = fit(problem, hunt.start, (load(problem, den, hunt.start, 0.0), den.end)[1])
    value, soft = load(problem, den, hunt.start, tactics.work)
    spell = Spell(30 * tactics.heat, tactics.heat, tactics.work, tactics.work, 500_000, 1e9, hunt.stop)
    last, best, fresh = blank(problem), blank(problem), new_den(problem, 0)
    judged, soft_gain, gain = anneal(problem, den, tactics, spell, Outing(raiding, 8.0, 0.0, 1.0), last, best)
    assert judged > 1_000 and (last.machine != hunt.start.machine).any()
    assert value_of(problem, best) == pytest.approx(value - gain, rel=1e-9)
    assert load(problem, fresh, last, tactics.work)[1] == pytest.approx(soft - soft_gain, rel=1e-9)
    assert (fresh.end == den.end).all() and (fresh.ready == den.ready).all()


def test_tracking_takes_each_factory_from_the_wolf_that_plans_it_better():
    jobs = {
        f"{size}-{f}": {f"cut-{f}@{f}": time, "due": due}
        for f in "ns"
        for size, time, due in [("a", 1, 1), ("b", 9, 10)]
    }
    problem = first_hunt(shop_of(jobs | {"c": {"cut-n@n": 1, "due": 1}}, weights={"tardiness": 1})).problem
    machine = np.array([0, 0, 1, 1, 0])
    good_north, good_south = Wolf(machine, np.array([0, 1, 1, 0, 2])), Wolf(machine, np.array([1, 0, 0, 1, 2]))
    leaders = Leaders(problem, new_den(problem, 0), 1.0, good_north)
    child = leaders.track(leaders.rate(good_south), leaders.ranked[0])
    assert (leaders.ranked[0].value, child.value) == pytest.approx((10 + 9, 10))
    assert child.wolf.place.tolist() == [0, 1, 0, 1, 2]


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_fast_dispatch_and_the_mirror_image_give_the_makespan_of_the_plan_written_out(seed, mirror):
    hunt = first_hunt(textbook(seed))
    shop = classic.mirrored(hunt.problem) if mirror else hunt.problem
    desk, wolf = dispatch.new_desk(shop, 1.0, *classic.alike_work(shop), seed), blank(shop)
    desk.order[:] = np.random.default_rng(seed).permutation(shop.jobs)
    order_anneal.anneal_order(shop, desk, Spell(1.0, 1.0, 1.0, 1.0, 1, 1e9, np.ones(1, np.int64)))
    fast = desk.queue[shop.jobs - 1] >> dispatch.JOB_BITS
    assert desk.grain == MINUTE and dispatch.write_out(shop, desk, wolf)
    assert value_of(hunt.problem, classic.unmirrored(hunt.problem, wolf) if mirror else wolf) == pytest.approx(fast + 9)


def test_a_shop_with_a_release_date_is_not_mirrored():
    shop = textbook(0)
    shop["jobs"][3]["release"] = 5
    assert classic.alike_work(first_hunt(shop).problem)[1] == 0


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_run_by_iterations_repeats_exactly_and_its_seed_matters(threads):
    case = load_case("2x3x60x5-balanced")
    runs = [case.repair(iterations=8, seed=seed, threads=threads)[0] for seed in (1, 1, 2)]
    assert runs[0]["operations"] == runs[1]["operations"] != runs[2]["operations"]
    assert runs[0]["search"]["evaluations"] == runs[1]["search"]["evaluations"]


def scaled(document, weights=1, time=1):
    shop, events = json.loads(json.dumps([document["shop"], document["events"]]))
    shop["weights"] = {term: weight * weights for term, weight in shop["weights"].items()}
    shop["time_unit"] = "second" if time == 60 else "minute"
    for part in (*shop["stages"], *shop["schedule"], *events, *(job["times"] for job in shop["jobs"])):
        part |= {name: number * time for name, number in part.items() if not isinstance(number, str)}
    plan = flowmend.plan(shop)
    values = [
        flowmend.repair(plan, events, flowmend.Options(iterations=40, seed=seed, threads=2)).revision["objective"][
            "value"
        ]
        for seed in range(3)
    ]
    return sum(values) / 3 / weights / time


@pytest.mark.parametrize("scale", [{"weights": 1000}, {"time": 60}, {"weights": 1e-6}])
def test_neither_the_size_of_the_weights_nor_the_time_unit_changes_the_quality(scale):
    case = load_case("2x3x60x5-balanced")
    plain = case.recovered(scaled(case.document))
    assert plain > 0.85 and case.recovered(scaled(case.document, **scale)) == pytest.approx(plain, abs=0.05)


@pytest.mark.parametrize("name", ["1x2x20x3-raw", "2x3x60x5-balanced", "3x4x120x6-raw", "3x4x120x6-balanced"])
def test_the_bound_is_as_good_as_the_linear_programs_and_below_the_best_known(name):
    case = load_case(name)
    bound = case.repair(iterations=0)[0]["lower_bound"]
    assert 0.98 * case.reference["lp_bound"] <= bound <= case.reference["best_known"]


def test_the_bound_sees_the_load_on_identical_machines():
    shop = textbook(0, jobs=60, sizes=(3, 3))
    load = max(sum(job["times"][machine] for job in shop["jobs"]) for machine in ("s0-0", "s1-0")) / 3
    assert flowmend.plan(shop, flowmend.Options(iterations=0)).revision["lower_bound"] > 0.98 * load


def test_the_search_stops_when_it_meets_the_bound():
    shop = shop_of(
        {"a": {"cut-1": 2, "cut-2": 9}, "b": {"cut-1": 5, "cut-2": 9}, "c": {"cut-1": 10, "cut-2": 10}},
        weights={"makespan": 1},
    )
    revision = flowmend.plan(shop, flowmend.Options(iterations=10_000)).revision
    assert (revision["search"]["stopped"], revision["objective"]["value"]) == ("bound", 10)


def test_the_search_stops_when_nothing_is_left_to_try():
    event = {"type": "breakdown", "machine": "cut-1", "at": 4, "duration": 20}
    revision = flowmend.repair(flowmend.plan(two_jobs()), event, flowmend.Options(iterations=10_000)).revision
    assert (revision["search"]["stopped"], revision["objective"]["value"]) == ("exhausted", 60.9)


def test_the_first_call_of_a_process_searches_although_it_must_load_the_kernels():
    script = (
        "import flowmend, sys; case = sys.argv[1]; plan = flowmend.plan(flowmend.load_shop(case));"
        "print(flowmend.repair(plan, flowmend.load_events(case)).revision['objective']['value'])"
    )
    command = [sys.executable, "-c", script, str(EXAMPLES / "two-jobs.json")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "60.9\n"


@pytest.mark.parametrize("seed", range(4))
def test_a_job_leaves_a_broken_factory_for_one_that_suits_it_worse(seed):
    jobs = {"a": {"cut-1@n": 6, "due": 44}, "b": {"cut-1@n": 5, "cut-2@s": 14, "due": 18}}
    live = Live(shop_of(jobs, [("a", "cut-1@n", 0, 6), ("b", "cut-1@n", 6, 11)]))
    live.post({"type": "breakdown", "machine": "cut-1@n", "at": 1, "duration": 14}, seed=seed)
    assert live.place("b", "cut") == ("cut-2@s", 1, 15)


def test_a_whole_family_changes_places_when_setups_are_lopsided():
    setup = {"matrix": {"black": {"white": 15}, "white": {"black": 10}}}
    jobs = {f"{family}{n}": {"paint-1": 4, "family": family} for family in ("black", "white") for n in (1, 2)}
    live = Live(shop_of(jobs, stages={"paint": {"setup": setup}}), iterations=3)
    assert live.revision["objective"]["makespan"] == 26


def test_the_longest_job_of_a_first_plan_does_not_wait_behind_the_short_ones():
    jobs = {f"j{n}": {"cut-1": 10, "cut-2": 10, "weld-1": 9, "weld-2": 9} for n in range(40)}
    jobs["long"] = {"cut-1": 300, "cut-2": 300, "weld-1": 300, "weld-2": 300}
    assert Live(shop_of(jobs), iterations=5).revision["objective"]["makespan"] == 600


@pytest.mark.parametrize("style", [pack.Style(opening=1), pack.Style(opening=0, tracking=False, estimates=False)])
def test_every_style_improves_on_the_first_solution_in_a_shop_of_two_factories(style):
    hunt = first_hunt(draw_shop(2, 20, 3, random.Random(0)))
    catch = pack.hunt(replace(hunt, iterations=4, threads=3), style)
    assert hunt.lower_bound < value_of(hunt.problem, catch.wolf) < value_of(hunt.problem, hunt.start)
