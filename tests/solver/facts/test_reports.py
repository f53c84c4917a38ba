"""The floor is right, and under `tracking: reports` nothing else is."""

import pytest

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

both = pytest.mark.parametrize("tracking", TRACKINGS)


def test_no_job_leaves_the_plan_because_time_has_passed():
    log = played(line(tracking="reports", keep_finished=10), start("A", 0), event("tick", 5000), event("tick", 9000))
    assert log.revision["retired"] == [] and log.revision["partition"]["completed"] == 0
    assert log.operation("A", "cut")["overdue"] and 9003 <= log.place("A", "cut")[2] <= 9006


def test_a_start_on_a_machine_ends_the_run_before_it():
    log = played(queue(tracking="reports"), start("A", 0), start("B", 70))
    assert log.place("A") == ("cut-1", 0, 70) and log.operation("A")["reported"] == ["start"]
    assert "taken to have finished on cut-1 by 70" in log.warnings


def test_a_job_that_the_operator_skipped_is_not_taken_for_done():
    log = played(queue(tracking="reports"), start("B", 60))
    assert log.operation("A")["set"] == "full" and log.place("A")[1] >= 120


def test_a_report_on_a_later_step_implies_the_earlier_one():
    log = played(line(tracking="reports"), start("A", 70, "weld"))
    assert log.place("A", "cut") == ("cut-1", 10, 70) and "reported" not in log.operation("A", "cut")
    assert log.place("B", "cut") == ("cut-1", 70, 130)


def test_what_a_withdrawn_report_implied_has_not_happened():
    log = played(line(tracking="reports"), start("A", 70, "weld"), report("A", 71, "weld", started=False))
    assert log.revision["partition"]["full"] == 4


@both
def test_a_job_that_was_pushed_off_and_finished_later_reads_the_same_in_every_order(tracking):
    posts = start("A", 0, machine="cut-1"), start("C", 10, machine="cut-1"), end("C", 70), end("A", 120)
    for log in in_every_order(queue(tracking=tracking), *posts):
        assert log.spans("partial") == [(0, 10)]
        assert (log.place("C"), log.place("A")) == (("cut-1", 10, 70), ("cut-1", 70, 120))


@both
def test_the_rest_of_a_job_that_was_pushed_off_is_planned_without_another_report(tracking):
    log = played(queue(tracking=tracking), start("A", 0), start("C", 10))
    op = log.operation("A")
    assert (op["set"], op["end"] - op["start"], op["done"]) == ("full", 50, pytest.approx(1 / 6, abs=1e-6))


@both
def test_the_time_left_of_a_job_that_waits_does_not_put_it_back_on_the_machine(tracking):
    log = played(queue(tracking=tracking), start("A", 0), start("C", 10), report("A", 20, remaining=30))
    op = log.operation("A")
    assert log.place("C") == ("cut-1", 10, 70) and (op["set"], op["end"] - op["start"]) == ("full", 30)


@both
def test_a_second_start_after_another_job_takes_the_first_up_again(tracking):
    log = played(queue(tracking=tracking), start("A", 0), start("C", 40), end("C", 100), start("A", 100))
    assert log.place("A") == ("cut-1", 100, 120) and log.spans("partial") == [(0, 40)]


@both
def test_a_second_start_after_a_repair_is_the_same_run(tracking):
    log = played(queue(tracking=tracking), start("A", 0), down(10), repaired(30), start("A", 30))
    assert log.place("A") == ("cut-1", 0, 80) and log.revision["scrapped"] == []


@both
def test_a_job_that_the_floor_took_to_another_machine_started_over_in_every_order(tracking):
    posts = start("A", 0, machine="cut-1"), down(10, duration=300), start("A", 20, machine="cut-2"), end("A", 80)
    for log in in_every_order(queue("A", twin=True, tracking=tracking), *posts):
        assert log.place("A") == ("cut-2", 20, 80) and log.spans("scrapped") == [(0, 10)]


@both
def test_a_job_that_the_floor_left_on_its_broken_machine_was_not_lost(tracking):
    log = played(queue("A", twin=True, tracking=tracking), start("A", 0, machine="cut-1"), down(10, duration=300))
    assert log.place("A")[0] == "cut-2"
    log.post(repaired(20), report("A", 20, machine="cut-1", remaining=50))
    assert log.place("A") == ("cut-1", 0, 70) and log.revision["scrapped"] == []


@both
@pytest.mark.parametrize(("begins", "ends"), [(30, 90), (0, 60), (58, 118)])
def test_two_jobs_on_one_machine_at_once_are_both_kept(tracking, begins, ends):
    log = played(queue(tracking=tracking), report("A", 60, machine="cut-1", start=0, end=60))
    log.post(report("B", 120, machine="cut-1", start=begins, end=ends))
    assert "while job A is reported there from 0 to 60" in log.warnings
    assert (log.place("A"), log.place("B")) == (("cut-1", 0, 60), ("cut-1", begins, ends))


@both
def test_two_steps_of_one_job_may_overlap_by_seconds(tracking):
    log = played(line(tracking=tracking), report("A", 60, start=0, end=60), report("A", 61, "weld", start=59.5))
    assert (log.place("A", "cut")[2], log.place("A", "weld")[1]) == (60, 59.5)


@both
def test_who_starts_after_the_shift_finishes_the_operation(tracking):
    log = played(shop_of({"A": {"cut-1": 60, "release": 470}}, tracking=tracking, **DAY_SHIFT), start("A", 500))
    assert log.place("A") == ("cut-1", 500, 560)


def test_an_expected_end_stands_until_a_later_stop_puts_it_off():
    log = played(shop_of({"A": {"cut-1": 470}}, **DAY_SHIFT), report("A", 450, end=570), event("tick", 500))
    assert log.place("A")[2] == 570
    log.post(down(510, duration=20))
    assert log.place("A")[2] >= 590


def test_a_machine_without_a_time_keeps_the_planned_time_in_later_revisions():
    shop = queue("A")
    shop["machines"].append({"id": "cut-9", "stage": "cut", "factory": "north"})
    log = played(shop, start("A", 5, machine="cut-9"), down(20, "cut-9", duration=1))
    assert log.place("A") == ("cut-9", 5, 66)


@pytest.mark.parametrize(
    ("said", "reason"),
    [
        ({"start": 5}, "as reported, it started at 5; it should end at 65"),
        ({"start": 5, "machine": "cut-1"}, "as reported, it started on cut-1 at 5; it should end at 65"),
        ({"remaining": 70}, "as reported, 70 minutes of work are left; it should end at 90"),
        ({"end": 75}, "as reported, it is expected to end at 75"),
        ({"start": 2, "end": 19}, "as reported, it ran from 2 until 19"),
    ],
)
def test_a_reason_repeats_the_report_and_calls_nothing_else_reported(said, reason):
    assert played(queue(), report("A", 20, **said)).reason("A") == reason


def test_a_terminal_that_keeps_sending_the_time_left_does_not_make_the_plan_grow():
    log = played(
        queue(tracking="reports"), start("A", 0), *(report("A", at, remaining=60 - at) for at in range(10, 40))
    )
    assert len(log.plans[-1].to_bytes()) == len(log.plans[-10].to_bytes())


@both
def test_an_end_that_is_booked_minutes_after_the_next_start_does_not_erase_that_start(tracking):
    log = played(queue(tracking=tracking), start("A", 0), start("B", 60))
    log.post(end("A", 62))
    assert "while job B is reported there since 60" in log.warnings
    log.post(end("B", 120))
    assert (log.place("A")[1:], log.place("B")[1:]) == ((0, 62), (60, 120))


@both
def test_no_time_left_a_second_time_does_not_move_the_end(tracking):
    posts = start("A", 0), report("A", 60, remaining=0), start("B", 60)
    log = played(queue(tracking=tracking), *posts, report("A", 90, remaining=0))
    assert (log.place("A")[1:], log.place("B")[1:]) == ((0, 60), (60, 120))


@both
def test_a_job_that_the_floor_starts_again_on_its_repaired_machine_keeps_its_work(tracking):
    log = played(queue("A", twin=True, tracking=tracking), start("A", 0, machine="cut-1"), down(50, duration=300))
    assert log.place("A")[0] == "cut-2"
    log.options = log.options.model_copy(update={"algorithm": "right-shift"})
    log.post(repaired(53), start("A", 53, machine="cut-1"))
    assert log.place("A") == ("cut-1", 0, 63) and log.revision["scrapped"] == []


def test_a_long_job_that_is_begun_after_the_shift_is_not_taken_to_run_all_night():
    log = played(shop_of({"A": {"cut-1": 600}}, tracking="reports", **DAY_SHIFT), start("A", 485))
    assert log.place("A")[2] == 1440 + 360


def test_an_overdue_operation_that_cannot_pause_goes_on_past_the_end_of_the_shift():
    shop = shop_of({"A": {"cut-1": 470}}, stages={"cut": {"resumable": False}}, tracking="reports", **DAY_SHIFT)
    assert played(shop, start("A", 0), event("tick", 471)).place("A")[2] == 517


@pytest.mark.parametrize("tracking", TRACKINGS)
def test_a_report_on_the_next_step_keeps_the_rest_that_followed_a_hold(tracking):
    shop = shop_of({"A": {"cut-1": 200, "weld-1": 60}}, tracking=tracking)
    log = played(shop, start("A", 0), event("job_held", 100, job="A", until=200), event("tick", 200))
    log.post(end("A", 360, "weld"))
    assert (log.spans("partial"), log.place("A", "cut")) == ([(0, 100)], ("cut-1", 200, 300))


def test_a_rest_on_another_machine_does_not_wait_for_the_job_that_took_the_first():
    shop = shop_of({"A": {"cut-1": 200, "cut-2": 200}, "B": {"cut-1": 300}}, tracking="reports")
    log = played(shop, start("A", 0, machine="cut-1"), event("job_held", 100, job="A", until=200), start("B", 101))
    log.post(end("A", 305, machine="cut-2"))
    assert log.place("A") == ("cut-2", 205, 305)


def test_a_slowdown_does_not_scrap_a_run_that_will_outlast_its_shift():
    log = played(shop_of({"A": {"cut-1": 470}}, stages={"cut": {"resumable": False}}, **DAY_SHIFT))
    log.post(event("slowdown", 270, machine="cut-1", factor=1.1))
    assert "cannot pause at cut, but will not be done when cut-1 stops at 14:00" in log.warnings
    log.post(event("tick", 600))
    assert log.place("A") == ("cut-1", 0, 1450) and not log.revision["scrapped"]
