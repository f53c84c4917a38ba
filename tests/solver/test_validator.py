"""The validator rejects each kind of broken schedule. The tests reach into a plan, as no call can break one."""

from dataclasses import replace

import pytest

import flowmend
from flowmend.model.facts import Asset, Speed, Stop
from flowmend.model.network import Network
from flowmend.model.runs import EarlierRun
from flowmend.model.schedule import Schedule
from flowmend.model.state import Pin
from flowmend.validation import check_frozen
from tests.solver.plants import Live, breakdown, daily, event, progress, shop_of

MINUTE = 60_000_000


def first_plan(**fields):
    times = {"saw-1": 10, "saw-2": 10, "oven-1": 5, "saw-3@south": 10, "oven-2@south": 5}
    jobs = {"A": times | {"family": "a"}, "B": times | {"family": "b", "release": 12}}
    schedule = [("A", "saw-1", 0, 10), ("B", "saw-1", 15, 25), ("A", "oven-1", 20, 25), ("B", "oven-1", 40, 45)]
    stages = {"saw": {"transport": 2}, "oven": {"resumable": False, "setup": {"change": 14}}}
    return Live(shop_of(jobs, schedule, stages, **fields), "right-shift")


def with_state(plan, **changes):
    return replace(plan, _state=replace(plan._state, **changes))


def with_facts(plan, **changes):
    facts = replace(plan._state.facts, **changes)
    return with_state(plan, facts=facts, schedule=plan._state.schedule.on(Network(facts.plant, facts.jobs)))


def with_runs(plan, runs):
    return with_state(plan, schedule=Schedule.of(plan._state.network, runs))


def lost(job, machine, family):
    return [EarlierRun(job, "saw", machine, 0, MINUTE, MINUTE, family, "stop", 0, 0)]


def with_run(plan, job, stage, **changes):
    changes = {name: value * MINUTE if isinstance(value, int) else value for name, value in changes.items()}
    runs = plan._state.by_key.values()
    return with_runs(plan, [run._replace(**changes) if run.key == (job, stage) else run for run in runs])


def down(machine, start, end):
    return [Stop(Asset("machine", machine), start * MINUTE, end * MINUTE, "planned")]


BROKEN = {
    "the operation is missing": lambda plan: with_runs(plan, list(plan._state.by_key.values())[:-1]),
    "cannot run on this machine": lambda plan: with_run(plan, "A", "saw", machine="oven-1"),
    "ends before it starts": lambda plan: with_run(plan, "A", "saw", start=11),
    "is in another factory": lambda plan: with_run(plan, "A", "oven", machine="oven-2@south"),
    "before the job is there at 12": lambda plan: with_run(plan, "B", "saw", start=11, end=21),
    "starts at 11, before the job is there": lambda plan: with_run(plan, "A", "oven", start=11, end=16),
    "works for 9 minutes and takes 10": lambda plan: with_run(plan, "A", "saw", end=9),
    "works for 8 minutes and takes 10": lambda plan: with_run(plan, "A", "saw", end=8, work=8),
    "works for 10 minutes and takes 20": lambda plan: with_facts(plan, speeds={"saw-1": (Speed(0, 2),)}),
    "works for 7 minutes and takes 10": lambda plan: with_state(plan, stops=down("saw-1", 2, 5)),
    "while job A runs there": lambda plan: with_run(plan, "A", "saw", start=6, end=16),
    "while job Z runs there": lambda plan: with_state(plan, earlier_runs=lost("Z", "saw-1", None)),
    "while the machine is down": lambda plan: with_state(with_run(plan, "A", "saw", end=11), stops=down("saw-1", 0, 1)),
    "pauses, which this stage cannot": lambda plan: with_state(
        with_run(plan, "B", "oven", end=46), stops=down("oven-1", 42, 43)
    ),
    "no room for the setup of 14": lambda plan: with_run(plan, "B", "oven", start=38, end=43, setup_start=24),
    "no room for the setup of 14 minutes": lambda plan: with_state(plan, stops=down("oven-1", 30, 31)),
    "is not where it is pinned": lambda plan: with_state(plan, pins=[Pin("B", "saw", "saw-2", None)]),
    "not where it is pinned": lambda plan: with_state(plan, pins=[Pin("B", "saw", "saw-1", 16 * MINUTE)]),
    "before the floor expects it": lambda plan: with_state(plan, not_before={("B", "saw"): 16 * MINUTE}),
    "changes factory after it began": lambda plan: with_state(plan, earlier_runs=lost("B", "saw-3@south", "b")),
}


@pytest.mark.parametrize(("message", "damage"), BROKEN.items(), ids=BROKEN)
def test_a_plan_that_breaks_a_rule_is_rejected(message, damage):
    with pytest.raises(flowmend.InvalidSchedule, match=message):
        flowmend.validate(damage(first_plan().plan))


def test_work_outside_the_shifts_is_rejected():
    plan = first_plan(origin="2027-01-04T06:00", calendar=daily(("06:00", "06:50"))).plan
    with pytest.raises(flowmend.InvalidSchedule, match="while the machine is down"):
        flowmend.validate(with_run(plan, "B", "oven", start=50, end=55))


def without_b(plan):
    return with_facts(plan, jobs={"A": plan._state.jobs["A"]})


REWRITES = [
    (5, "had begun and was changed", lambda plan: with_run(plan, "A", "saw", machine="saw-2")),
    (5, "had begun and was changed", lambda plan: with_run(plan, "A", "saw", start=1, end=11)),
    (5, "had begun and changed its length", lambda plan: with_run(plan, "A", "saw", end=9, work=9)),
    (14, "had begun and was changed", lambda plan: with_run(plan, "A", "saw", end=9, work=9)),
    (14, "starts before the event", lambda plan: with_run(plan, "B", "saw", start=13, end=23)),
    (26, "is set up before the event", lambda plan: with_run(plan, "B", "oven", setup_start=25)),
    (5, "has left the plan unfinished", without_b),
]


@pytest.mark.parametrize(("at", "message", "damage"), REWRITES)
def test_a_plan_that_is_valid_alone_but_rewrites_the_past_is_rejected(at, message, damage):
    live = first_plan()
    before = live.plan
    live.post(event("replan", at))
    flowmend.validate(damage(live.plan))
    with pytest.raises(flowmend.InvalidSchedule, match=message):
        flowmend.validate(damage(live.plan), before)


def test_a_restart_before_the_breakdown_is_rejected():
    live = first_plan()
    before = live.plan
    live.post(breakdown("saw-1", 5, 2), interrupted="rule")
    with pytest.raises(flowmend.InvalidSchedule, match="starts over before the event"):
        flowmend.validate(with_run(live.plan, "A", "saw", start=4, end=14), before)


def test_a_report_on_one_operation_does_not_excuse_changing_the_report_on_another():
    live = first_plan()
    live.post(progress("A", "saw", 10, start=0, end=10))
    before = live.plan
    live.post(progress("B", "saw", 15, start=15))
    with pytest.raises(flowmend.InvalidSchedule, match="differs from what the floor reported"):
        flowmend.validate(with_run(live.plan, "A", "saw", end=9), before)


def test_revisions_in_the_wrong_order_are_rejected():
    live = first_plan()
    before = live.plan
    live.post(event("replan", 5))
    with pytest.raises(flowmend.InvalidSchedule, match="the clock runs backwards"):
        flowmend.validate(before, live.plan)


@pytest.mark.parametrize(
    ("frozen", "message"),
    [({1: [0]}, "is frozen on saw-2"), ({0: [2, 0]}, "behind job B")],
)
def test_a_frozen_operation_that_has_moved_is_rejected(frozen, message):
    with pytest.raises(flowmend.InvalidSchedule, match=message):
        check_frozen(first_plan().plan._state, frozen)
