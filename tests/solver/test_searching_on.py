"""Searching on after a reply: what is adopted, and what must stay."""

import json
from datetime import timedelta

import pytest

import flowmend
from flowmend.improve import EVENT, adopt, search_on
from tests.solver.random_days import random_plant
from tests.solver.random_shops import seeds
from tests.solver.stories import NOW, OPTIONS

SHIFT = flowmend.Options(algorithm="right-shift")


def queue(jobs="ABCD", **fields):
    """All work waits for one of two equal machines."""
    shop = {
        "origin": NOW.isoformat(),
        "improve": True,
        "stages": [{"id": "cut"}],
        "machines": [{"id": name, "factory": "f", "stage": "cut"} for name in ("m1", "m2")],
        "jobs": [{"id": name, "times": {"m1": 60, "m2": 60}} for name in jobs],
        "weights": {"makespan": 1, "changes": 1},
        "schedule": [
            {"job": name, "stage": "cut", "machine": "m1", "start": 60 * place, "end": 60 * place + 60}
            for place, name in enumerate(jobs)
        ],
    }
    return flowmend.plan(flowmend.load_shop(shop | fields), now=NOW)


def suggestion(plan, options=OPTIONS, best=None):
    return search_on(plan, best, options, flowmend.Control(), NOW)


def places(plan):
    return {each["job"]: (each["machine"], each["start"]) for each in plan.revision["operations"]}


def test_the_field_is_stored_described_and_patched():
    plan = flowmend.Plan.from_bytes(queue().to_bytes())
    assert plan.shop["improve"] is True
    assert "improve" not in flowmend.repair(plan, {"type": "shop_updated", "shop": {"improve": False}}, SHIFT).shop


def test_a_better_plan_is_priced_against_the_floors_and_is_adopted_once():
    plan = queue()
    better = adopt(plan, best := suggestion(plan), OPTIONS, NOW + timedelta(hours=1))
    flowmend.validate(better, plan)
    revision = better.revision
    assert (revision["revision"], revision["at"], revision["events"]) == (2, 0, [{"type": "improved"}])
    assert (revision["baseline"]["value"], revision["objective"]["value"]) == (240, 122)
    assert adopt(better, best, OPTIONS) is adopt(better, suggestion(better), OPTIONS) is None


@pytest.mark.parametrize(("price", "is_adopted"), [(58, True), (59, False)])
def test_a_gain_that_the_changes_all_but_eat_is_not_clear(price, is_adopted):
    plan = queue("AB", weights={"makespan": 1, "changes": price})
    assert bool(adopt(plan, suggestion(plan), OPTIONS)) is is_adopted


def test_work_that_has_begun_during_the_search_is_not_moved():
    plan = queue("ABCDEF", live=True)
    best = suggestion(plan)
    better = adopt(plan, best, OPTIONS, NOW + timedelta(minutes=70))
    flowmend.validate(better, plan)
    assert [places(better)[job] for job in "AB"] == [("m1", 0), ("m1", 60)]
    assert min(start for machine, start in places(better).values() if machine == "m2") == 70


def test_frozen_work_stays_even_if_the_suggestion_was_made_without_a_freeze():
    plan, frozen = queue(), OPTIONS.model_copy(update={"freeze": 130})
    unaware = adopt(plan, suggestion(plan), frozen) or plan
    assert all(places(unaware)[job] == places(plan)[job] for job in "ABC")
    assert places(adopt(plan, suggestion(plan, frozen), frozen)) == places(plan) | {"D": ("m2", 0)}


def test_a_suggestion_outlives_events_and_an_interrupted_search():
    plan, stopped = queue(), flowmend.Control()
    stopped.stop()
    best = suggestion(plan)
    plan = flowmend.repair(plan, {"type": "job_added", "at": 0, "job": {"id": "E", "times": {"m1": 10}}}, SHIFT)
    better = adopt(plan, search_on(plan, best, OPTIONS, stopped), OPTIONS)
    flowmend.validate(better, plan)
    assert (better.revision["objective"]["makespan"], better.revision["search"]["stopped"]) == (130, "budget")


@pytest.mark.parametrize("seed", seeds(8))
def test_the_auditor_accepts_what_is_adopted_however_stale_the_suggestion(seed):
    (trial, _, rng), best = random_plant(seed, ["right-shift"]), None
    for _ in range(15):
        trial.go_on(["right-shift"])
        rules = {"interrupted": rng.choice([None, "resume"]), "freeze": rng.choice([None, 10])}
        plan, options = trial.plan, OPTIONS.model_copy(update=rules)
        if best and (better := adopt(plan, best, options, trial.now)):
            flowmend.validate(better, plan)
            trial.auditor.follow([EVENT], json.loads(json.dumps(better.revision)), now=trial.now, **rules)
            trial.plans.append(better)
        best = search_on(trial.plan, best, options, flowmend.Control(), trial.now)
