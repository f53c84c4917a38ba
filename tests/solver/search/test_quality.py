"""The search's own promises: it repeats, it stops when it should, and it does not care about scale."""

import json
import random
import subprocess
import sys

import pytest

import flowmend
from benchmarks.harness import load_case
from tests.solver.plants import EXAMPLES, Live, shop_of, two_jobs
from tests.solver.search.shops import textbook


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
    load = max(sum(job["times"][machine] for job in shop["jobs"]) for machine in ("s0-0n@n", "s1-0n@n")) / 3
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


def test_a_job_shop_has_many_jobs_at_work_in_its_first_baseline():
    """One job at a time would take about 20 times the busiest machine's work."""
    rng, machines = random.Random(0), [f"m-{n}" for n in range(30)]
    shop = shop_of({"x": dict.fromkeys(machines, 1)}, weights={"makespan": 1})
    routes = ([{"id": name, "times": {name: 10}} for name in rng.sample(machines, 30)] for _ in range(60))
    shop["jobs"] = [{"id": str(number), "steps": steps} for number, steps in enumerate(routes)]
    assert flowmend.plan(shop, flowmend.Options(algorithm="right-shift")).revision["objective"]["makespan"] < 2 * 600


@pytest.mark.parametrize("kind", ["tool", "person"])
@pytest.mark.parametrize("iterations", [1, 40])
def test_a_rush_order_is_fitted_into_the_running_plan_and_turns_no_other_out_of_its_factory(kind, iterations):
    rng, stages = random.Random(0), ("cut", "weld", "paint")

    def job(due, weight=1):
        times = {stage: rng.randint(20, 60) for stage in stages}
        return {f"{stage}-1@{home}": times[stage] for stage in stages for home in "ns"} | {"due": due, "weight": weight}

    shop = shop_of({f"j{n}": job(22 * n + 400) for n in range(160)}, weights=None)
    shop["resources"] = [{"id": home, "count": 3, "kind": kind} for home in "ns"]
    for machine in shop["machines"]:
        machine["needs"] = [machine["factory"]]
    plan = flowmend.plan(shop, flowmend.Options(iterations=60, threads=2))
    rush = {"id": "rush", "times": shop["jobs"][0]["times"], "due": 700, "weight": 10}
    event, options = {"type": "job_added", "at": 100, "job": rush}, flowmend.Options(iterations=iterations, threads=2)
    revision = flowmend.repair(plan, [event], options).revision
    assert next(each["tardiness"] for each in revision["jobs"] if each["id"] == "rush") == 0
    assert revision["objective"]["transfers"] <= 2
