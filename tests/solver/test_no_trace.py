"""What should change nothing, tried in the middle of random days."""

import json

import pytest

import flowmend
from tests.solver.random_days import random_plant
from tests.solver.random_shops import seeds
from tests.solver.stories import Log
from tests.solver.test_true_histories import facts_of, told, true_floor

PLAN = (
    "at",
    "operations",
    "scrapped",
    "partial",
    "held",
    "unplanned",
    "violations",
    "pins",
    "downtime",
    "resource_downtime",
    "slowdowns",
)


def plan_of(plan):
    """An operation is only `parallel` or `right_shift` in the revision in which it lost its run."""
    parts = {name: plan.revision[name] for name in PLAN} | {"shop": plan.shop}
    # A job that no factory can finish has a true reason in each, and the auditor checks the one that is given.
    parts["unplanned"] = [(entry["job"], entry["step"]) for entry in parts["unplanned"]]
    return parts | {"operations": {(op["job"], op["step"]): op | {"set": None} for op in parts["operations"]}}


def without_retired(parts, jobs):
    """A job that has just been changed retires with the next event."""
    return {key: op for key, op in parts["operations"].items() if key[0] not in jobs}


def assert_same(plan, other, but=()):
    ours, theirs, retired = plan_of(plan), plan_of(other), other.revision["retired"]
    assert without_retired(ours, retired).keys() == theirs["operations"].keys()
    for key, op in theirs["operations"].items():
        assert op | dict.fromkeys(but) == ours["operations"][key] | dict.fromkeys(but), (op, ours["operations"][key])
    for name in () if retired else ours:
        assert ours[name] == theirs[name], name


@pytest.mark.parametrize("seed", seeds(12))
def test_a_tick_at_the_clock_and_the_shop_as_a_patch_change_nothing(seed):
    trial, algorithms, rng = random_plant(seed)
    for _ in range(20):
        if trial.go_on(algorithms):
            at, plan = trial.revision["at"], trial.plan
            nothing = rng.choice([{"type": "tick"}, {"type": "tick"}, {"type": "shop_updated", "shop": plan.shop}])
            print(json.dumps([[nothing | {"at": at}], {"nothing": True}]))
            assert_same(plan, flowmend.repair(plan, [nothing | {"at": at}], trial.options, now=trial.now))


@pytest.mark.parametrize("seed", seeds(6))
def test_a_stored_plan_is_repaired_as_the_one_in_memory_is(seed):
    trial, algorithms, _ = random_plant(seed)
    for _ in range(15):
        stored = flowmend.Plan.from_bytes(trial.plan.to_bytes())
        if trial.go_on(algorithms):
            again = flowmend.repair(stored, trial.sent, trial.options, now=trial.now)
            assert again.revision | {"search": None} == trial.revision | {"search": None}


@pytest.mark.parametrize("seed", seeds(10))
def test_a_post_that_is_retracted_at_once_leaves_the_plan_as_it_was(seed):
    trial, algorithms, rng = random_plant(seed)
    for _ in range(15):
        trial.go_on(algorithms)
        before = trial.plan
        if rng.random() < 0.3 and trial.go_on(algorithms):
            trial.post(*({"type": "retract", "event": event["id"]} for event in trial.sent))
            assert_same(before, trial.plan)


@pytest.mark.parametrize("later", [3, 40])
@pytest.mark.parametrize("seed", seeds(6))
def test_a_retracted_mistake_leaves_no_trace_in_the_facts(seed, later):
    floor = true_floor(seed, unnamed=0)
    rng, events = floor.rng, floor.events
    place, job = max(0, len(events) - later), rng.choice(floor.shop["jobs"])["id"]
    mistake = {"id": "mistake", "at": events[place]["at"] if events else 0} | rng.choice(
        [
            {"type": "breakdown", "machine": rng.choice(floor.shop["machines"])["id"], "duration": 90},
            {"type": "slowdown", "machine": rng.choice(floor.shop["machines"])["id"], "factor": 3},
            {"type": "job_held", "job": job},
            {"type": "job_updated", "job": job, "due": 1, "release": 500},
            {"type": "job_added", "job": floor.maker.job()},
            {"type": "tick", "at": 1000},
        ]
    )
    if any(event["type"] == "job_cancelled" and event["job"] == mistake.get("job") for event in events[:place]):
        mistake = {"id": "mistake", "type": "tick", "at": 1000}  # a cancelled job cannot be held or changed
    right = told(floor.shop, events)
    mended = told(floor.shop, [*events[:place], mistake, *events[place:], {"type": "retract", "event": "mistake"}])
    assert not mended.has_dropped_a_post
    for name, part in facts_of(right).items():
        assert facts_of(mended)[name] == part, name


@pytest.mark.parametrize("seed", seeds(10))
def test_no_job_leaves_the_plan_unfinished_where_the_floor_reports(seed):
    floor = true_floor(2 * seed, unnamed=0, pushed=0, reworked=0, delayed=0, changed=0, held=0, broken=0)
    log, left = Log(floor.shop | {"keep_finished": 5}), set()
    for event in [*floor.events, {"type": "tick", "at": 10_000}]:
        if event.get("job") not in left:
            left.update(log.post(event)["retired"])
        for job in left:
            ends = [end for *_, end, is_finished in floor.orders[job].runs if is_finished]
            assert len(ends) == len(floor.books.route(job)) and ends[-1] <= event["at"]
    assert {job["id"] for job in log.revision["jobs"]} == floor.orders.keys() - left
