"""Live shops, wrong dates, and taking events back."""

from datetime import timedelta

import pytest

import flowmend
from tests.solver.facts.shops import TRACKINGS, down, end, played, queue, report, start
from tests.solver.plants import event
from tests.solver.stories import NOW, Log, places


def live(minutes, **fields):
    return queue(live=True, origin=(NOW - timedelta(minutes=minutes)).isoformat(), **fields)


def retract(name):
    return {"type": "retract", "event": name}


def test_a_live_shop_needs_an_origin():
    with pytest.raises(flowmend.InputError, match="origin: is required with `live`"):
        Log(queue(live=True))


def test_a_live_shop_takes_an_event_five_minutes_ahead_and_no_more():
    assert played(live(10), down(15)).revision["at"] == 15
    with pytest.raises(flowmend.InputError, match=r"at: .* has not come yet"):
        played(live(10), down(15.1))


def test_a_late_event_in_a_live_shop_plans_nothing_in_the_past():
    log = played(live(100, tracking="reports"), down(10, duration=5), event("repaired", 20, machine="cut-1"))
    assert log.revision["at"] == log.place("A")[1] == 100


def test_a_start_from_a_clock_that_is_seconds_ahead_has_happened():
    log = played(live(10, tracking="reports"), {"type": "progress", "job": "A", "stage": "cut", "start": 10.2})
    assert log.operation("A")["set"] == "running" and log.warnings == ""


def test_a_live_shop_with_reports_says_when_its_first_estimate_lapses():
    log = played(live(0, tracking="reports"))
    assert log.plan.lapses_at == NOW + timedelta(minutes=6, seconds=1)
    log.post(start("A", 0), down(0, duration=20))
    assert log.plan.lapses_at == NOW + timedelta(minutes=20, seconds=1)
    assert played(live(0)).plan.lapses_at is played(queue(tracking="reports")).plan.lapses_at is None


def test_a_forgotten_shop_is_revised_less_and_less_often():
    log, ticks = played(live(0, tracking="reports"), start("A", 0)), 0
    while log.now < NOW + timedelta(days=1):
        log.now, ticks = log.plan.lapses_at, ticks + 1
        log.post({"type": "tick"})
    assert 90 <= ticks <= 100


def test_a_jump_past_all_open_work_gets_a_warning_but_the_last_report_does_not():
    assert "past all open work" in played(queue(), down(525_610)).warnings
    assert "past all open work" not in played(queue("A"), end("A", 70)).warnings


@pytest.mark.parametrize("tracking", TRACKINGS)
@pytest.mark.parametrize(
    "mistake",
    [
        down(10, duration=300),
        down(525_610),
        end("A", 10),
        event("job_cancelled", 10, job="B"),
        event("job_held", 10, job="A"),
        event("job_added", 10, job={"id": "R", "times": {"cut-1": 5}, "due": 0, "weight": 9}),
        event("shop_updated", 10, shop={"machines": [{"id": "cut-1", "active": False}], "weights": {"energy": 1}}),
    ],
    ids=lambda mistake: mistake["type"],
)
def test_an_event_that_is_taken_back_at_once_leaves_the_plan_from_before(tracking, mistake):
    log = played(queue(twin=True, tracking=tracking), start("A", 0))
    before = log.plan
    log.post(mistake | {"id": "oops"})
    reply = log.post(retract("oops") | {"at": 11})
    assert reply["operations"] == before.revision["operations"] and reply["at"] == 0 and log.plan.shop == before.shop


@pytest.mark.parametrize("later", [2, 40])
def test_after_a_wrong_year_the_events_that_followed_it_count_as_they_should(later):
    reports = [report("A", 10 + number, remaining=55 - number) for number in range(later)]
    log = played(queue(tracking="reports"), start("A", 0), down(525_610) | {"id": "typo"}, *reports, retract("typo"))
    assert places(log.revision) == places(played(queue(tracking="reports"), start("A", 0), *reports).revision)
    assert log.revision["at"] == 9 + later and log.revision["downtime"] == []


def test_an_event_can_be_taken_back_and_sent_rightly_in_one_post():
    log = played(queue(), down(10, duration=300) | {"id": "oops"}, [retract("oops"), down(10, duration=30)])
    assert log.place("A") == ("cut-1", 0, 90)


def test_events_about_a_job_whose_order_is_taken_back_are_dropped_with_a_warning():
    order = event("job_added", 10, id="wrong", job={"id": "R", "times": {"cut-1": 5}})
    log = played(queue(), order, event("job_updated", 12, job="R", due=50), retract("wrong"))
    assert [job["id"] for job in log.revision["jobs"]] == ["A", "B", "C"] and "job R was changed" in log.warnings


def test_the_library_says_how_to_take_an_event_back_without_the_service():
    with pytest.raises(flowmend.InputError, match="repair the earlier plan again"):
        flowmend.repair(Log(queue()).plan, [retract("oops")])


def test_work_that_only_a_retraction_has_begun_gets_a_warning():
    log = played(queue("ABCD"), down(10, duration=300) | {"id": "oops"}, event("tick", 150), retract("oops"))
    assert "job B at cut, C at cut would have begun by now" in log.warnings


def test_a_report_on_an_order_outlives_its_correction():
    wrong, right = (event("job_added", 11, job={"id": "N", "times": {"cut-1": time}}) for time in (60, 90))
    log = played(queue("A", tracking="reports"), wrong | {"id": "slip"}, start("N", 12), [retract("slip"), right])
    assert log.place("N") == ("cut-1", 12, 102) and "no longer counts" not in log.warnings
