"""What people ask, and the report on a period, where there are batches, people, material and the other rules."""

import numpy as np
import pytest

from flowmend.orders.report import report
from flowmend.orders.view import Present
from flowmend.questions.instructions import open_instructions
from flowmend.questions.notes import answers, notes_after
from flowmend.questions.play import play
from flowmend.questions.risk import game_of
from flowmend.questions.told import with_marks
from tests.solver.plants import breakdown, daily, event
from tests.solver.stories import NOW, Log
from tests.solver.test_random_questions import check_play, check_waits

MINUTE = 60_000_000
HAND = {"resources": [{"id": "hand", "kind": "person"}]}
BAR = {"materials": [{"id": "bar", "stock": 0, "receipts": [{"id": "PO", "time": 50, "quantity": 1}]}]}
OUT = {"outside": True, "time": 100}


def on(stage, time, **more):
    return {"stage": stage, "time": time, **more}


def shop(more=None, **routes):
    """One machine for each stage, named as that is. A route may begin with its job's other fields."""
    stages = ["cut", "weld", "oven"]
    machines = [{"id": s, "factory": "F", "stage": s} | ({"capacity": 3} if s == "oven" else {}) for s in stages]
    jobs = []
    for name, route in routes.items():
        fields, *steps = route if "time" not in route[0] else [{}, *route]
        jobs.append({"id": name, "steps": [{"id": str(n), **step} for n, step in enumerate(steps, 1)], **fields})
    plant = {"stages": [{"id": s} for s in stages], "machines": machines, "jobs": jobs, "weights": {"makespan": 1}}
    return plant | (more or {})


def planned(*rows):
    return {"schedule": [dict(zip(("job", "step", "machine", "start", "end"), row, strict=True)) for row in rows]}


def ovens(**more):
    rows = ("A", "1", "oven", 20, 80), ("B", "1", "cut", 0, 20), ("B", "2", "oven", 20, 80), ("C", "1", "oven", 80, 140)
    return shop(planned(*rows) | more, A=[on("oven", 60)], B=[on("cut", 20), on("oven", 40)], C=[on("oven", 60)])


def played(plant, *events):
    log = Log(plant)
    log.notes = {}
    for each in events:
        log.post(each)
        log.notes = notes_after(log.notes, [], log.plans[-2], log.plan, log.plan.number)
    return log


ABSENCE = event("absence", 10, resource="hand", until=40)
CASES = {
    "a batch": (ovens(), [], "A", [("batch", "waits for the rest of its batch on oven", 20)]),
    "a batch that is reported": (
        ovens(),
        [event("progress", 25, job="A", step="1", start=25)],
        "A",
        [("batch", "waits for the rest of its batch on oven", 20), ("idle", "oven is free, but has not begun it", 5)],
    ),
    "a delivery": (shop(BAR, A=[on("cut", 10, uses={"bar": 1})]), [], "A", [("material", "waits for bar", 50)]),
    "a delivery that has come": (
        shop(BAR, A=[on("cut", 10, uses={"bar": 1})]),
        [event("tick", 55)],
        "A",
        [("material", "waits for bar", 50)],
    ),
    "too little material": (
        shop(BAR, A=[on("cut", 10, uses={"bar": 2})]),
        [event("tick", 55)],
        "A",
        [("material", "there is too little bar for it", 55)],
    ),
    "an absence": (
        shop(HAND, A=[on("cut", 60, needs=["hand"])]),
        [ABSENCE],
        "A",
        [("resource", "waits for hand", 30)],
    ),
    "an absence that is over": (
        shop(HAND, A=[{"release": 20}, on("cut", 60, needs=[{"resource": "hand", "units": 0.5}])]),
        [ABSENCE, event("tick", 50)],
        "A",
        [("resource", "waits for hand", 20)],
    ),
    "a wait": (
        shop(A=[on("cut", 10, wait=30), on("weld", 5)]),
        [],
        "A",
        [("wait", "has to rest after cut (step 1)", 30)],
    ),
    "a longest wait": (
        shop(A=[on("cut", 10, max_wait=5), on("weld", 5)]),
        [event("maintenance", 0, machine="weld", start=0, end=60)],
        "A",
        [
            ("wait", "starts later on cut, so as not to wait too long afterwards", 45),
            ("maintenance", "weld has a planned stop", 5),
        ],
    ),
    "no pieces": (
        shop(A=[{"quantity": 100}, on("cut", 100, transfer_quantity=10), on("weld", 100)]),
        [breakdown("cut", 50, 40)],
        "A",
        [("breakdown", "cut is down", 30)],
    ),
    "nothing outside": (shop(A=[OUT], B=[{"release": 10}, OUT]), [], "B", []),
}


@pytest.mark.parametrize("case", CASES)
def test_a_wait_is_charged_to_its_rule_and_the_plan_is_played_as_it_is(case):
    plant, events, job, expected = CASES[case]
    log = played(plant, *events)
    order, state = Present(log.plan, NOW).order(job), log.plan._state
    why = answers({}, order, state)["why"]
    assert [(kind, text, time / MINUTE) for kind, text, time in why] == expected
    check_waits(order, why)
    check_play(state)
    assert ends(log) == {job["id"]: job["end"] for job in log.revision["jobs"] if not job.get("unplanned")}


def ends(log, ratio=1):
    """If all work takes so many times as long as planned."""
    state, game = log.plan._state, game_of(log.plan._state, {})
    found = play(game._replace(ratios=np.full(1, ratio), rate=0))
    return {state.network.jobs[job].id: (state.clock + end) / MINUTE for job, (_, end) in found.items()}


HALF = [{"resource": "hand", "units": 0.5}]
STAFFED = {
    "origin": "2027-03-01T00:00",
    "calendars": {"day": daily(("00:00", "01:00"))},
    "resources": [{"id": "hand", "kind": "person", "staffing": [{"calendar": "day", "count": 1}]}],
}
SLOW = {
    "a batch": (ovens(), {"A": 160, "B": 160, "C": 280}),
    "overlap": (shop(A=[{"quantity": 100}, on("cut", 100, transfer_quantity=10), on("weld", 50)]), {"A": 205}),
    "outside": (shop(A=[OUT], B=[OUT]), {"A": 200, "B": 200}),
    "shares": (
        shop(
            HAND,
            A=[on("cut", 10, needs=HALF)],
            B=[on("weld", 10, needs=HALF)],
            C=[{"release": 10}, on("oven", 10, needs=["hand"])],
        ),
        {"A": 20, "B": 20, "C": 40},
    ),
    "shifts of people": (shop(STAFFED, A=[on("cut", 40, needs=["hand"])]), {"A": 1460}),
    "a part": (
        shop({"materials": [{"id": "bar"}]}, A=[{"makes": "bar"}, on("cut", 10)], B=[on("weld", 10, uses={"bar": 1})]),
        {"A": 20, "B": 40},
    ),
}


@pytest.mark.parametrize("case", SLOW)
def test_a_slow_play_keeps_the_rules(case):
    plant, expected = SLOW[case]
    assert ends(played(plant), 2) == expected


def to_tell(log):
    state = log.plan._state
    return [each.instruction["text"] for each in open_instructions(log.notes["told"], state, state.clock)]


def test_a_batch_is_told_as_one_load():
    assert to_tell(played(ovens(), event("job_cancelled", 5, job="C"), breakdown("cut", 5, 10))) == []
    assert to_tell(played(ovens(), event("job_held", 20, job="B"))) == ["oven: run A with C next, not B"]
    pin = event("pin", 5, job="C", step="1", machine="oven", start=20)
    assert to_tell(played(ovens(), pin)) == ["oven: run A with B, C next"]


def test_a_spoilt_batch_is_started_over_as_one_load():
    stages = [{"id": "cut"}, {"id": "weld"}, {"id": "oven", "resumable": False}]
    (text,) = to_tell(played(ovens(stages=stages), breakdown("oven", 30, 10)))
    assert text in (f"oven: start {load} over, as the work so far is lost" for load in ("A with B", "B with A"))


def both_tell(log):
    assert to_tell(log) == [each["text"] for each in log.revision["instructions"]]
    return to_tell(log)


def away(name, at, until, **more):
    return event("absence", at, resource=name, until=until, **more)


def by_hand():
    return shop(HAND, A=[on("cut", 60, needs=["hand"])])


def test_work_that_must_pause_for_an_absence_is_told():
    assert both_tell(played(by_hand(), away("hand", 20, 300))) == ["cut: pause A until 300, to wait for hand"]
    later = played(by_hand(), away("hand", 20, 300, start=45))
    assert both_tell(later) == ["cut: pause A at 45 until 300, to wait for hand"]
    assert [(each["by"], each["pauses"], each["people"]) for each in later.revision["instructions"]] == [(45, True, [])]


def test_a_pause_stays_open_until_it_is_over_and_needs_no_telling_if_it_is_called_off():
    absence, back = away("hand", 20, 300), event("repaired", 25, resource="hand")
    assert to_tell(played(by_hand(), absence, event("tick", 200))) == ["cut: pause A until 300, to wait for hand"]
    assert to_tell(played(by_hand(), absence, event("tick", 310))) == []
    assert to_tell(log := played(by_hand(), absence, back)) == []
    assert [each["text"] for each in log.revision["instructions"]] == ["cut: carry on with A, with hand"]


def test_who_has_been_told_to_pause_is_told_to_go_on():
    log = played(by_hand(), away("hand", 20, 300))
    before, state = log.plan, log.plan._state
    marks = [each.mark for each in open_instructions(log.notes["told"], state, state.clock)]
    assert not open_instructions(with_marks(log.notes["told"], marks), state, state.clock)
    notes = log.notes
    log.post(event("repaired", 25, resource="hand"))
    log.notes = notes_after(notes, marks, before, log.plan, 3)
    assert to_tell(log) == ["cut: carry on with A, with hand"]


def test_a_handover_is_told_although_no_time_changes():
    crew = {"resources": [{"id": name, "kind": "person"} for name in ("ann", "bob")]}
    log = played(shop(crew, A=[on("cut", 60, needs=[{"any": ["ann", "bob"]}])]), away("ann", 20, 300))
    assert (log.revision["moves"], both_tell(log)) == ([], ["cut: hand A over from ann to bob"])


def test_a_batch_is_told_to_pause_once_and_a_breakdown_is_no_pause():
    plant = shop(HAND, **{name: [on("oven", 60, needs=["hand"])] for name in "AB"})
    assert both_tell(played(plant, away("hand", 20, 300))) == ["oven: pause A with B until 300, to wait for hand"]
    assert both_tell(played(plant, breakdown("oven", 20, 10))) == []


def test_nobody_is_told_what_to_run_outside():
    log = played(shop(A=[OUT], B=[{"release": 50}, OUT]), *(event("job_held", 10, job=job) for job in "BA"))
    assert to_tell(log) == log.revision["instructions"] == []


def times(log):
    present = Present(log.plan, NOW)
    retired = [each.order for each in log.plan._state.facts.closed.values()]
    return {each["id"]: each["working"] for each in report(present, retired, [], 0, present.clock)["machines"]}


@pytest.mark.parametrize("at", [500, 5000])
def test_the_report_counts_a_batch_once_and_neither_pauses_nor_work_outside(at):
    later = event("tick", at), event("tick", at + 1)
    assert times(played(ovens(), *later)) == {"cut": 20, "weld": 0, "oven": 120}
    plant = shop(HAND, A=[on("cut", 60, needs=["hand"]), OUT])
    assert times(played(plant, ABSENCE, *later)) == {"cut": 60, "weld": 0, "oven": 0}


def test_work_that_is_said_to_end_during_a_stop_ends_there_in_a_play_too():
    plant = shop(
        {"resources": [{"id": "jig"}], "tracking": "reports"}, A=[on("cut", 0, needs=["jig"])], B=[on("cut", 0)]
    )
    booked = event("booking", 5, job="A", step="1", machine="cut", start=5, end=5)
    log = played(plant, booked, event("breakdown", 8, resource="jig"), event("progress", 10, job="A", step="1", end=11))
    assert ends(log, 1) == {"A": 11, "B": 11}
