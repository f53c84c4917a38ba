"""Stretches of work and their pieces, on lots small enough to work out by hand."""

import pytest

import flowmend
from tests.solver.facts.shops import DAY_SHIFT, TRACKINGS, down, end, in_every_order, played, queue, report, start
from tests.solver.plants import event, shop_of

both = pytest.mark.parametrize("tracking", TRACKINGS)


def lot(tracking="reports", fixed=0, stages=None, **fields):
    """A: 100 pieces, of a minute each on cut-1 or cut-2 and of half a minute at weld. B: an hour of cut-1."""
    shop = shop_of({"A": {"cut-1": 1, "cut-2": 1, "weld-1": 1}, "B": {"cut-1": 60}}, None, stages, **fields)
    steps = [
        {"id": "cut", "stage": "cut", "per_piece": 1, "time": fixed},
        {"id": "weld", "stage": "weld", "per_piece": 0.5},
    ]
    shop["jobs"][0] = {"id": "A", "quantity": 100, "steps": steps}
    shop["jobs"][1]["release"] = 1000
    return shop | {"tracking": tracking}


def book(at, since, until=None, machine="cut-1", job="A", **said):
    return event("booking", at, job=job, stage=machine.split("-")[0], machine=machine, start=since, end=until, **said)


def length(log, step="cut"):
    _, since, until = log.place("A", step)
    return until - since


@both
def test_bookings_add_up_in_any_order_and_count_once(tracking):
    first, second = book(30, 0, 30, good=30), book(70, 50, 70, good=18, scrap=2)
    for log in in_every_order(lot(tracking), first, second, first):
        cut, weld = log.operation("A", "cut"), log.operation("A", "weld")
        assert log.spans("partial") == [(0, 30), (50, 70)] and [each["good"] for each in log.revision["partial"]] == [
            30,
            18,
        ]
        assert (cut["good"], cut["scrap"], length(log), cut["start"] >= 70) == (48, 2, 50, True)
        assert (weld["missing"], length(log, "weld")) == (2, 49)


def test_a_newer_booking_replaces_only_what_it_tells():
    for log in in_every_order(lot(), book(10, 0, good=10, scrap=1), book(20, 0, good=19), book(25, 0, 20)):
        (stretch,) = log.revision["partial"]
        assert (stretch["end"], stretch["good"], stretch["scrap"]) == (20, 19, 1)


@pytest.mark.parametrize(
    ("said", "is_finished"),
    [
        ({"good": 100}, True),
        ({"good": 97, "scrap": 3}, True),
        ({"good": 99}, False),
        ({}, False),
        ({"good": 60, "final": True}, True),
        ({"good": 100, "final": False}, False),
    ],
)
def test_an_operation_is_finished_by_its_last_piece_or_by_word(said, is_finished):
    log = played(lot(), book(120, 0, 120, **said))
    assert (log.operation("A", "cut")["set"] == "completed") == is_finished == (log.revision["partial"] == [])


@both
def test_a_booking_without_an_end_stays_under_way(tracking):
    log = played(lot(tracking), book(0, 0), event("tick", 500))
    assert log.operation("A", "cut")["overdue"] and log.place("A", "weld")[1] > 500


@pytest.mark.parametrize(("made", "left"), [(40, 60), (20, 80 * 50 / 30), (80, 20 * 50 / 90)])
def test_the_rate_moves_from_the_planned_towards_the_booked(made, left):
    assert length(played(lot(), book(40, 0, 40, good=made))) == pytest.approx(left)


@pytest.mark.parametrize(("setup", "left"), [(10, 120), (30, 100), (90, 100)])
def test_setting_up_counts_towards_the_fixed_time_and_no_further(setup, left):
    assert length(played(lot(fixed=30), book(setup, 0, setup, setup=True))) == pytest.approx(left)


def test_without_a_count_the_booked_time_is_done():
    assert length(played(lot(), book(30, 0, 30))) == 70
    assert length(played(lot(), book(300, 0, 300))) == 10


@pytest.mark.parametrize("resumable", [True, False])
def test_after_a_breakdown_only_the_pieces_that_are_left_move(resumable):
    log = played(lot(stages={"cut": {"resumable": resumable}}), book(60, 0, good=60), down(60, duration=900))
    assert log.place("A", "cut") == ("cut-2", 60, 100) and log.revision["scrapped"] == []
    assert log.post(event("tick", 61))["partial"][0]["good"] == 60


def test_only_rework_undoes_booked_pieces():
    log = played(lot(), book(60, 0, 60, good=55, scrap=5), report("A", 65, started=False))
    assert length(log) == 40
    log.post(event("rework", 70, job="A", stage="cut"))
    assert (length(log), length(log, "weld"), log.revision["scrapped"][0]["good"]) == (100, 50, 55)


def test_a_lot_on_two_machines_keeps_both_busy_and_ends_sooner():
    log = played(lot(), book(0, 0), book(20, 20, machine="cut-2"))
    assert log.place("A", "cut") == ("cut-2", 20, 60) and log.spans("partial") == [(0, 60)]
    log.post(book(30, 20, 30, machine="cut-2"))
    assert log.place("A", "cut") == ("cut-1", 0, 90) and log.spans("partial") == [(20, 30)]


def test_both_machines_of_an_overdue_lot_stay_busy():
    log = played(lot(), book(0, 0), book(20, 20, machine="cut-2"), event("tick", 200))
    assert log.spans("partial") == [(0, log.place("A", "cut")[2])] and log.place("A", "cut")[2] > 200


@pytest.mark.parametrize("first", [book(0, 0), start("A", 0, machine="cut-1")], ids=["booking", "progress"])
def test_the_next_step_begins_on_the_first_box_and_ends_after_the_last_piece(first):
    for log in in_every_order(lot(), first, book(10, 10, machine="weld-1")):
        assert (log.place("A", "cut")[1:], log.place("A", "weld")[1:]) == ((0, 100), (10, 100.5))
        assert "kept as told" not in log.warnings


def test_a_paused_step_is_not_closed_by_the_next_one():
    log = played(lot(), book(30, 0, 30, good=30), book(45, 30, 45, "weld-1", good=30))
    assert (length(log), length(log, "weld")) == (70, 35) and log.place("A", "cut")[2] <= log.place("A", "weld")[1]


@both
def test_two_jobs_on_one_machine_both_stand(tracking):
    log = played(lot(tracking), book(0, 0), book(30, 30, job="B"))
    assert "while job A is reported there since 0" in log.warnings
    assert (log.place("A", "cut"), log.place("B")) == (("cut-1", 0, 100), ("cut-1", 30, 90))


def test_the_work_that_ends_last_can_leave_a_broken_machine_that_has_a_forgotten_end():
    log = played(lot(), book(0, 0, job="B"), book(70, 70), book(80, 70, good=10), down(80, duration=900))
    assert log.place("A", "cut") == ("cut-2", 80, 170) and log.place("B")[:2] == ("cut-1", 0)


def test_a_forgotten_end_is_the_next_start_there():
    log = played(lot(), book(20, 0, good=20), book(30, 30))
    assert log.spans("partial") == [(0, 30)] and log.place("A", "cut")[:2] == ("cut-1", 30)


@pytest.mark.parametrize("said", [{"remaining": 40}, {"start": 0, "remaining": 40}, {"start": 5}, {"machine": "cut-1"}])
@pytest.mark.parametrize("final", [True, False])
def test_a_booking_takes_in_the_progress_of_its_time(said, final):
    shop = queue("A", tracking="reports")
    for log in in_every_order(shop, report("A", 20, **said), book(50, 0, 50, final=final)):
        assert log.spans("partial") == [(0, 50)] * (not final)
        assert log.place("A") == ("cut-1", 0, 50) if final else log.operation("A")["set"] == "full"


def test_an_end_finishes_what_was_booked():
    log = played(lot(), book(0, 0), end("A", 90))
    assert log.place("A", "cut") == ("cut-1", 0, 90) and log.operation("A", "cut")["set"] == "completed"


def test_a_booking_of_no_length_is_listed_with_its_pieces():
    (stretch,) = played(lot(), book(3, 3, 3, good=5)).revision["partial"]
    assert (stretch["start"], stretch["end"], stretch["good"]) == (3, 3, 5)


def test_a_later_step_that_was_only_assumed_gives_way_to_a_booking():
    log = played(lot("plan"), event("tick", 300), book(300, 290))
    assert log.place("A", "weld")[1] == log.place("A", "cut")[2] == 390


def test_a_second_start_now_is_somebody_joining():
    log = played(lot(), start("A", 0), start("A", 80))
    assert log.place("A", "cut")[1:] == (0, 100)


@pytest.mark.parametrize("said", [{"start": None}, {"start": None, "end": None, "remaining": None}])
def test_null_fields_undo_nothing(said):
    assert played(lot(), start("A", 0), report("A", 50, **said)).place("A", "cut")[1:] == (0, 100)


def test_a_start_just_before_a_shift_opens_only_that_gap():
    shifts = [{"days": ["mon", "tue"], "start": a, "end": b} for a, b in (("06:00", "10:00"), ("10:30", "11:00"))]
    log = played(lot(origin=DAY_SHIFT["origin"], calendar={"shifts": shifts}), book(269, 269))
    assert log.place("A", "cut")[2] == 1440 + 69


def test_a_cancelled_job_leaves_at_a_hold_and_work_on_it_gets_a_warning():
    log = played(lot(), book(0, 0), event("job_cancelled", 10, job="A"), event("job_held", 20, job="A"))
    assert log.spans("partial") == [(0, 20)] and log.revision["instructions"][0]["kind"] == "stop"
    log.post(book(30, 30))
    assert "although it is cancelled" in log.warnings


def test_a_pin_to_a_machine_outlasts_a_hold():
    pin = event("pin", 0, job="A", stage="cut", machine="cut-2")
    log = played(
        lot(),
        pin,
        event("job_held", 5, job="A"),
        event("job_resumed", 50, job="A"),
        event("slowdown", 50, machine="cut-2", factor=3),
    )
    assert log.place("A", "cut")[0] == "cut-2" and len(log.revision["pins"]) == 1


@pytest.mark.parametrize(
    ("booking", "field"),
    [
        (book(9, 5, 3), "end"),
        (book(9, 12), "start"),
        (book(9, 5, 12), "end"),
        (book(9, 0) | {"machine": "weld-1"}, "machine"),
    ],
)
def test_a_malformed_booking_is_refused_by_its_field(booking, field):
    with pytest.raises(flowmend.InputError) as error:
        played(lot(), booking)
    (problem,) = error.value.problems
    assert (problem.field, problem.job) == (field, "A")


def test_a_count_every_minute_does_not_make_the_plan_grow():
    log = played(lot(), *(book(minute, 0, good=minute) for minute in range(1, 60)))
    assert len(log.plan.to_bytes()) < 1.05 * len(log.plans[20].to_bytes())
    assert log.operation("A", "cut")["good"] == 59 and log.place("A", "cut")[2] == pytest.approx(100)


@both
def test_a_step_behind_one_that_was_finished_short_is_finished_by_the_pieces_that_came(tracking):
    cut, weld = book(60, 0, 60, good=60, final=True), book(90, 60, 90, "weld-1", good=60)
    assert "with 60 of 100 pieces" in played(lot(tracking), cut).warnings
    for log in in_every_order(lot(tracking), cut, weld):
        assert (log.operation("A", "weld")["set"], log.operation("A", "weld")["short"]) == ("completed", 40)


def test_pieces_that_nobody_has_counted_are_not_short():
    cut = book(50, 0, 50, good=50), end("A", 100)
    assert length(played(lot(), *cut, book(125, 100, 125, "weld-1", good=50)), "weld") == 25


@pytest.mark.parametrize(
    ("bookings", "warning"),
    [
        ([book(10, 0, 10), book(90, 40, 90, "weld-1", good=100)], "has finished weld, but cut is still open"),
        ([book(100, 0, 100, good=1000)], "1000 pieces booked at cut, where 100 were due"),
        ([book(100, 0, 100, good=0, scrap=100)], "no piece left after cut"),
        ([book(50, 0, 50, good=50), book(50, 0.02, 50, good=50)], "while job A is reported there from 0 to 50"),
    ],
)
def test_books_that_look_wrong_get_a_warning(bookings, warning):
    assert warning in played(lot(), *bookings).warnings


@pytest.mark.parametrize(("until", "left"), [(40, 100), (45, 100), (80, 40)])
def test_work_that_cannot_pause_stays_lost_when_its_booking_is_closed_in_the_stop(until, left):
    shop, stop = lot(stages={"cut": {"resumable": False}}), event("breakdown", 40, machine="cut-1", duration=20)
    repair = [event("repaired", 60, machine="cut-1")] * (until > 60)
    for log in in_every_order(shop, book(0, 0), stop, *repair, book(until, 0, until, final=False)):
        assert (length(log), len(log.revision["scrapped"])) == (left, left == 100)


@pytest.mark.parametrize("closed", [0, 0.05])
def test_closing_either_start_of_a_double_scan_frees_the_machine(closed):
    for log in in_every_order(lot(), book(0, 0), book(0.05, 0.05), book(50, closed, 50, good=50)):
        assert log.operation("A", "cut")["set"] == "full"
        assert sum(until - since for since, until in log.spans("partial")) == pytest.approx(50)


@pytest.mark.parametrize(("until", "ends"), [(None, 50), (20, 80)])
def test_a_count_on_one_machine_says_nothing_of_the_other(until, ends):
    log = played(lot(), book(0, 0), book(0, 0, machine="cut-2"), book(20, 0, until, good=20))
    assert log.place("A", "cut")[2] == pytest.approx(ends)


def test_a_step_that_goes_on_after_the_next_has_had_its_first_box_is_in_order():
    shop = lot(stages={"cut": {"transport": 5}})
    log = played(shop, book(30, 0, 30, good=30), book(30, 20, 30, "weld-1", good=20), book(40, 40))
    assert "order" not in log.warnings
    log.post(book(110, 40, 110, good=70))
    assert log.revision["violations"] == []


def test_a_broken_rule_stays_listed_when_its_stretch_is_closed():
    log = played(lot(), book(900, 900, job="B"), book(910, 900, 910, job="B"))
    assert log.revision["violations"] == [{"job": "B", "step": "cut", "rule": "release", "by": 100}]


def test_nobody_is_told_to_take_off_what_the_floor_has_paused_long_after_a_hold():
    log = played(lot(), event("job_held", 0, job="A"), event("job_resumed", 5, job="A"), book(10, 10), book(20, 10, 20))
    assert "stop" not in [each["kind"] for each in log.revision["instructions"]]


@pytest.mark.parametrize(("said", "left"), [({}, 50), ({"final": True}, 0)])
def test_a_larger_quantity_opens_a_step_that_its_count_had_finished(said, left):
    more = event("shop_updated", 100, shop={"jobs": [{"id": "A", "quantity": 150}]})
    log = played(lot(), book(100, 0, 100, good=100, **said), more)
    assert (log.place("A", "cut")[2] - 100, "add a job" in log.warnings) == (left, not left)


def test_a_start_that_is_told_after_a_status_of_its_instant_is_the_start():
    log = played(lot(), report("A", 50, remaining=90), report("A", 51, start=50))
    assert (log.place("A", "cut")[1], log.operation("A", "cut")["reported"]) == (50, ["start"])


@pytest.mark.parametrize(("step", "state"), [("weld", "completed"), ("cut", "full")])
def test_only_a_rework_from_the_first_step_makes_up_for_scrap(step, state):
    log = played(lot(), book(100, 0, 100, good=100), book(150, 100, 150, "weld-1", good=98, scrap=2))
    log.post(event("rework", 160, job="A", step=step))
    log.post(book(210, 160, 210, "weld-1", good=98))
    assert log.operation("A", "weld")["set"] == state


def test_an_end_that_is_told_after_a_status_of_its_instant_is_the_end():
    log = played(lot(), start("A", 0), report("A", 50, remaining=90), end("A", 50))
    assert (log.place("A", "cut")[1:], log.operation("A", "cut")["set"]) == ((0, 50), "completed")


@pytest.mark.parametrize("told", ["counts", "estimates"])
def test_a_breakdown_stays_over_however_many_reports_follow_those_that_ended_it(told):
    log = played(lot(), book(0, 0) if told == "counts" else start("A", 0, machine="cut-1"), down(10))
    for at in range(20, 50):
        log.post(
            book(at, 0, good=at - 10) if told == "counts" else report("A", at, machine="cut-1", remaining=100 - at)
        )
    assert log.spans("downtime")[0][1] <= 21
    assert len(log.plan._state.facts.reports["A", "cut"]) < 15


def test_a_finished_operation_keeps_its_end_when_work_after_that_is_lost():
    shop = lot(stages={"cut": {"resumable": False}})
    log = played(shop, book(7, 2, 7, "cut-2"), book(1, 0, 1, final=True), down(7, "cut-2"))
    assert log.place("A", "cut") == ("cut-1", 0, 1) and log.spans("scrapped") == [(2, 7)]


@both
def test_time_that_is_booked_as_setup_goes_to_the_changeover_first(tracking):
    jobs = {"A": {"cut-1": 10, "family": "a"}, "B": {"cut-1": 100, "family": "b"}}
    rows = [("A", "cut-1", 0, 10), ("B", "cut-1", 50, 150)]
    log = played(shop_of(jobs, rows, {"cut": {"setup": {"change": 40, "same": 5}}}, tracking=tracking), end("A", 10))
    setup = {"job": "B", "stage": "cut", "machine": "cut-1", "setup": True}
    log.post(event("booking", 10, start=10, **setup))
    assert (log.spans("partial"), log.place("B")) == ([(10, 50)], ("cut-1", 50, 150)) and not log.revision["moves"]
    log.post(event("booking", 30, start=10, end=30, **setup), event("booking", 30, start=30, **setup))
    assert (log.spans("partial"), log.place("B")) == ([(10, 30), (30, 50)], ("cut-1", 50, 150))
    log.post(event("booking", 50, start=30, end=50, **setup))
    assert log.place("B") == ("cut-1", 50, 150)


def test_a_release_still_moves_a_job_that_has_only_been_set_up_for():
    shop = shop_of({"A": {"cut-1": 60, "family": "b"}}, stages={"cut": {"setup": {"change": 30}}}, tracking="reports")
    shop["machines"][0]["family"] = "a"
    setup = event("booking", 30, job="A", stage="cut", machine="cut-1", start=0, end=30, setup=True)
    assert played(shop, setup, event("job_updated", 31, job="A", release=500)).place("A") == ("cut-1", 500, 560)


def test_a_booking_that_ends_unfinished_where_work_cannot_pause_gets_a_warning():
    booking = event("booking", 20, job="A", stage="cut", machine="cut-1", start=0, end=20)
    log = played(queue("A", stages={"cut": {"resumable": False}}, tracking="reports"), booking)
    assert log.place("A") == ("cut-1", 20, 60) and "only the rest is planned" in log.warnings
