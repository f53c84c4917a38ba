"""The validator rejects each kind of broken schedule, and none gets past it into a revision.

The tests reach into a plan, as no call can break one.
"""

from dataclasses import replace

import pytest

import flowmend
from flowmend import revise
from flowmend.model.facts import Asset, Hold, JobFacts, Speed, Stop
from flowmend.model.network import Network
from flowmend.model.runs import EarlierRun
from flowmend.model.scale import HORIZON
from flowmend.model.schedule import Schedule
from flowmend.model.state import Pin, Unplanned
from flowmend.validation import check_frozen
from tests.solver.plants import Live, breakdown, daily, event, progress, shop_of

MINUTE = 60_000_000


def first_plan(**fields):
    times = {"saw-1": 10, "saw-2": 10, "oven-1": 5, "saw-3@south": 10, "oven-2@south": 5}
    jobs = {"A": times | {"family": "a"}, "B": times | {"family": "b", "release": 12}}
    schedule = [("A", "saw-1", 0, 10), ("B", "saw-1", 15, 25), ("A", "oven-1", 20, 25), ("B", "oven-1", 40, 45)]
    stages = {"saw": {"transport": 2}, "oven": {"resumable": False, "setup": {"change": 14}}}
    return Live(shop_of(jobs, schedule, stages, **fields), "right-shift")


def linked_plan():
    """B waits for A. C needs the one fitter, as A does."""
    jobs = {"A": {"saw-1": 10}, "B": {"saw-2": 10, "after": ["A"]}, "C": {"saw-3": 10}}
    schedule = [("A", "saw-1", 0, 10), ("B", "saw-2", 10, 20), ("C", "saw-3", 10, 20)]
    shop = shop_of(jobs, schedule, resources=[{"id": "fitter", "count": 1}])
    for machine in shop["machines"][::2]:
        machine["needs"] = ["fitter"]
    return Live(shop, "right-shift")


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


def without(plan, job, **changes):
    return with_state(with_runs(plan, [run for run in plan._state.by_key.values() if run.job != job]), **changes)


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
    "ends beyond the horizon": lambda plan: with_run(plan, "B", "oven", end=HORIZON // MINUTE + 1),
    "its job is held or cancelled": lambda plan: with_facts(plan, about_jobs={"B": JobFacts(cancelled=0)}),
    "job is held or cancelled": lambda plan: with_facts(
        plan, about_jobs={"B": JobFacts(holds=(Hold(0, 16 * MINUTE),))}
    ),
    "although nothing is held": lambda plan: without(plan, "B", held={"B": "B"}),
    "this machine could run it": lambda plan: without(plan, "B", unplanned={"B": Unplanned("saw", "hours", "saw-1")}),
}
BROKEN_LINKS = {
    "when no unit of 'fitter' is free": lambda plan: with_run(plan, "C", "saw", start=9, end=19),
    "before the job is there at 10": lambda plan: with_run(plan, "B", "saw", start=9, end=19),
    "there at 11": lambda plan: with_run(with_run(plan, "C", "saw", start=11, end=21), "A", "saw", start=1, end=11),
    "although what it waits for is": lambda plan: without(plan, "B", unplanned={"B": Unplanned("saw", "after", "A")}),
    "a job that it waits for is not": lambda plan: without(plan, "A", unplanned={"A": Unplanned("saw", "horizon", "")}),
}
each_rule = pytest.mark.parametrize(
    ("shop", "message", "damage"),
    [
        pytest.param(shop, message, damage, id=message)
        for shop, rules in ((first_plan, BROKEN), (linked_plan, BROKEN_LINKS))
        for message, damage in rules.items()
    ],
)


@each_rule
def test_a_plan_that_breaks_a_rule_is_rejected(shop, message, damage):
    with pytest.raises(flowmend.InvalidSchedule, match=message):
        flowmend.validate(damage(shop().plan))


def spoil_answers(monkeypatch, spoiled):
    """From here on, whatever is planned comes out as this plan, and looks better than any other."""
    answer = revise.Reviser._answer

    def spoiled_answer(self, timed):
        found = answer(self, timed)
        return found._replace(state=spoiled._state, rank=(0, -1))

    monkeypatch.setattr(revise.Reviser, "_answer", spoiled_answer)


@each_rule
def test_a_baseline_that_breaks_a_rule_is_not_published(monkeypatch, shop, message, damage):
    plan = shop().plan
    spoil_answers(monkeypatch, damage(plan))
    with pytest.raises(flowmend.InvalidSchedule, match=message):
        flowmend.repair(plan, event("replan", 0), flowmend.Options(algorithm="right-shift"))


@each_rule
def test_a_search_that_breaks_a_rule_gives_way_to_the_baseline(monkeypatch, shop, message, damage):
    plan = shop().plan

    def search(request):
        spoil_answers(monkeypatch, damage(plan))
        return revise.Found("iterations", solution=request.start.solution(request.rest))

    monkeypatch.setattr(revise, "search", search)
    monkeypatch.setattr(revise, "is_decided", lambda *_: False)
    repaired = flowmend.repair(plan, event("replan", 0), flowmend.Options(iterations=1))
    flowmend.validate(repaired, plan)
    assert repaired.revision["search"]["fallback"]
    assert message in repaired.revision["warnings"][0]


@pytest.mark.parametrize(
    ("message", "job", "step", "machine", "start"),
    [
        ("while job A runs there", "B", "saw", "saw-1", 5),
        ("before the job's step before is over", "A", "oven", "oven-1", 5),
    ],
)
def test_only_reported_work_may_contradict_other_work(message, job, step, machine, start):
    live = first_plan()
    live.post(event("booking", 0, job="A", step="saw", machine="saw-1", start=0))
    live.post(event("booking", 6, job=job, step=step, machine=machine, start=start))
    assert live.place(job, step)[:2] == (machine, start)
    with pytest.raises(flowmend.InvalidSchedule, match=message):
        flowmend.validate(with_run(live.plan, job, step, evidence=None))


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
def test_a_plan_that_is_valid_alone_but_rewrites_the_past_is_rejected(monkeypatch, at, message, damage):
    live = first_plan()
    before = live.plan
    live.post(event("replan", at))
    flowmend.validate(damage(live.plan))
    with pytest.raises(flowmend.InvalidSchedule, match=message):
        flowmend.validate(damage(live.plan), before)
    spoil_answers(monkeypatch, damage(live.plan))
    with pytest.raises(flowmend.InvalidSchedule, match=message):
        flowmend.repair(before, event("replan", at), flowmend.Options(algorithm="right-shift"))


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


def test_a_search_that_moves_frozen_work_gives_way_to_the_baseline(monkeypatch):
    plan = first_plan().plan

    def search(request):
        spoil_answers(monkeypatch, with_run(plan, "A", "saw", machine="saw-2"))
        return revise.Found("iterations", solution=request.start.solution(request.rest))

    monkeypatch.setattr(revise, "search", search)
    repaired = flowmend.repair(plan, event("replan", 0), flowmend.Options(iterations=1, freeze=5))
    assert "is frozen on saw-1" in repaired.revision["warnings"][0]


def test_assumed_work_that_starts_before_its_step_before_is_over_is_rejected():
    live = first_plan()
    live.post(event("tick", 30))
    with pytest.raises(flowmend.InvalidSchedule, match="before the job's step before is over"):
        flowmend.validate(with_run(live.plan, "A", "oven", start=9, end=14))
