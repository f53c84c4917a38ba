"""Breakdowns, repairs and planned stops, in whatever order they are heard of."""

import pytest

from flowmend.model.stops import StopLog
from tests.solver.facts.shops import (
    DAY_SHIFT,
    TRACKINGS,
    down,
    end,
    in_every_order,
    line,
    played,
    queue,
    repaired,
    report,
    start,
)
from tests.solver.plants import event, shop_of


def maintenance(at, begins, ends, machine="cut-1"):
    return event("maintenance", at, machine=machine, start=begins, end=ends)


@pytest.mark.parametrize("tracking", TRACKINGS)
def test_two_breakdowns_and_their_repairs_give_the_same_stops_in_every_order(tracking):
    posts = down(10), repaired(15), down(40, duration=5), repaired(90)
    for log in in_every_order(queue(tracking=tracking), *posts):
        assert log.spans("downtime") == [(10, 15), (40, 90)]


def test_a_breakdown_that_is_heard_of_hours_later_delays_all_that_was_assumed():
    log = played(line(), event("tick", 170), down(30, duration=45))
    assert [log.place(*key)[1:] for key in [("A", "cut"), ("B", "cut"), ("A", "weld"), ("B", "weld")]] == [
        (0, 105),
        (105, 165),
        (105, 165),
        (165, 225),
    ]


def test_a_late_breakdown_does_not_move_what_was_reported():
    log = played(queue(), report("A", 60, start=0, end=60), down(10, duration=20))
    assert log.place("A") == ("cut-1", 0, 60) and log.place("B") == ("cut-1", 60, 120)


def test_a_late_slowdown_counts_from_its_own_time():
    slow = event("slowdown", 30, machine="cut-1", factor=2)
    for log in in_every_order(queue(), slow, event("slowdown", 50, machine="cut-1", factor=1), event("tick", 65)):
        assert log.place("A") == ("cut-1", 0, 70)


def test_a_late_stop_makes_assumed_work_that_cannot_pause_start_over_when_it_ended():
    log = played(queue(stages={"cut": {"resumable": False}}), event("tick", 100), down(10, duration=20))
    assert log.spans("scrapped") == [(0, 10)] and log.place("A") == ("cut-1", 30, 90)


@pytest.mark.parametrize("back", [255, 265])
def test_the_repair_of_a_breakdown_that_runs_into_a_shutdown_leaves_the_shutdown(back):
    log = played(
        queue("ABCD", downtime=[{"machine": "cut-1", "start": 250, "end": 3000}]),
        down(230, duration=30),
        repaired(back),
    )
    assert log.spans("downtime") == [(230, 3000)] and "stays down as planned" in log.warnings


def test_the_same_repair_twice_does_not_end_the_shutdown_as_well():
    shop = queue("ABCD", downtime=[{"machine": "cut-1", "start": 250, "end": 3000}])
    assert played(shop, down(230, duration=30), repaired(255), repaired(255)).spans("downtime") == [(230, 3000)]


def test_maintenance_that_ends_early_lets_work_move_up():
    log = played(queue(), maintenance(5, 60, 300), repaired(100))
    assert log.place("B") == ("cut-1", 100, 160) and log.reason("B") == "moves up: cut-1 can take it at 100"


def test_a_repair_does_not_touch_a_stop_that_is_still_to_come():
    log = played(queue(), maintenance(5, 100, 130), repaired(20))
    assert log.spans("downtime") == [(100, 130)] and "was not down" in log.warnings


def test_under_reports_a_machine_that_is_never_repaired_never_gets_work():
    log = played(queue(tracking="reports"), down(0, duration=20))
    for now in (19, 20, 500, 5000):
        (stop,) = log.post(event("tick", now))["downtime"]
        assert stop["open"] and now < stop["end"] <= max(now + 20, 2 * now)
        assert all(op["start"] >= stop["end"] for op in log.revision["operations"])
    assert stop["end"] > 5000 * 1.2, "a repair that has taken days is not about to end"


@pytest.mark.parametrize("work", [start("B", 100), end("A", 100)])
def test_under_reports_work_on_a_broken_machine_shows_that_it_is_back(work):
    for log in in_every_order(queue(tracking="reports"), start("A", 0), down(10), work):
        assert log.revision["downtime"] == [{"machine": "cut-1", "start": 10, "end": 100}]


def test_under_reports_the_time_left_shows_that_a_machine_is_back_only_if_work_was_done_since():
    log = played(queue(tracking="reports"), start("A", 0), down(20), report("A", 25, remaining=40))
    assert log.post(report("A", 30, remaining=40))["downtime"][0]["open"]
    assert "open" not in log.post(report("A", 100, remaining=5))["downtime"][0] and log.place("A")[2] == 105


def test_a_machine_takes_other_work_when_the_run_of_a_cancelled_job_is_lost():
    shop = queue("AB", stages={"cut": {"resumable": False}})
    assert played(shop, event("job_cancelled", 10, job="A"), down(20, duration=10)).place("B")[1] == 30


def test_booking_a_job_off_as_its_machine_fails_does_not_show_that_it_is_back():
    log = played(queue(tracking="reports"), start("A", 0), down(55), end("A", 55.2))
    assert log.revision["downtime"][0]["open"] and log.place("B")[1] == 115


def test_overtime_of_a_calendar_opens_all_its_machines_and_leaves_its_closed_hours():
    shop = shop_of({"A": {"cut-1": 540}, "B": {"cut-2": 500}}, **DAY_SHIFT)
    log = played(shop, event("overtime", 100, calendar="hours", start=480, end=600))
    assert (log.place("A")[2], log.place("B")[2]) == (540, 500)
    assert log.revision["off_shift"]["hours"][0]["start"] == 600 and log.spans("overtime") == [(480, 600)]


def test_overtime_that_is_heard_of_next_morning_has_finished_the_job():
    log = played(shop_of({"A": {"cut-1": 540}}, **DAY_SHIFT), event("tick", 1450))
    log.post(event("overtime", 470, machine="cut-1", start=480, end=600))
    assert log.place("A")[2] == 540 and log.operation("A")["set"] == "completed"


def test_overtime_does_not_end_a_breakdown():
    log = played(shop_of({"A": {"cut-1": 540}}, **DAY_SHIFT), down(470, duration=60))
    log.post(event("overtime", 475, machine="cut-1", start=480, end=700))
    assert log.place("A")[2] == 600


@pytest.mark.parametrize("tracking", ["plan", "reports"])
def test_a_report_reads_no_stops_again_and_passes_on_what_it_leaves_alone(tracking, monkeypatch):
    old = [{"machine": "cut-2", "start": 10 * n, "end": 10 * n + 5} for n in range(20)]
    shop = queue(twin=True, tracking=tracking, downtime=old, overtime=old, keep_finished=1)
    log = played(shop, start("A", 0), report("A", 2990, remaining=90), down(3000, "cut-2", duration=100))
    monkeypatch.setattr(StopLog, "__init__", lambda *_: pytest.fail("the stops were read"))
    log.post(report("A", 3001, remaining=80))
    before, after = (plan._state for plan in log.plans[-2:])
    assert after.stops is before.stops and len(after.stops) == 21
    assert [name for name, part in vars(before.facts).items() if part is not getattr(after.facts, name)] in (
        ["reports"],
        ["reports", "cancelled"],
    )


def test_a_repair_that_has_lengthened_a_breakdown_of_no_length_still_counts_a_day_later():
    log = played(queue(keep_finished=5000), down(200, duration=0), repaired(1600), event("tick", 1700))
    log.post(event("breakdown", 1710, machine="cut-1", duration=5))
    assert log.spans("downtime") == [(200, 1600), (1710, 1715)]
