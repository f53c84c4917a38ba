"""Reports from the floor. The plan: cut-1 A 0-10; cut-2 B 0-6; weld-1 B 8-13, A 13-21; transport takes 2."""

import pytest

import flowmend
from tests.solver.plants import ALGORITHMS, Live, breakdown, event, progress, shop_of, two_jobs

REPORTS = {
    "an overrun": (progress("A", "cut", 9, remaining=6), ("cut-1", 0, 15), ("weld-1", 17, 25)),
    "an overrun of what was taken to be over": (
        progress("A", "cut", 14, remaining=3),
        ("cut-1", 0, 17),
        ("weld-1", 19, 27),
    ),
    "a late end": (progress("A", "cut", 16, end=12), ("cut-1", 0, 12), ("weld-1", 14, 22)),
    "an expected end": (progress("A", "cut", 9, end=15), ("cut-1", 0, 15), ("weld-1", 17, 25)),
    "a late start": (progress("A", "cut", 5, start=4), ("cut-1", 4, 14), ("weld-1", 16, 24)),
    "an early finish": (progress("A", "cut", 9, end=9), ("cut-1", 0, 9), ("weld-1", 13, 21)),
    "no time left": (progress("A", "cut", 9, remaining=0), ("cut-1", 0, 9), ("weld-1", 13, 21)),
    "another machine": (progress("A", "cut", 7, machine="cut-2", start=6), ("cut-2", 6, 18), ("weld-1", 20, 28)),
    "only another machine": (progress("A", "cut", 7, machine="cut-2"), ("cut-2", 0, 12), None),
    "a start that never happened": (progress("A", "cut", 5, started=False), ("cut-1", 5, 15), ("weld-1", 17, 25)),
    "a start that is still to come": (progress("A", "cut", 5, start=7), ("cut-1", 7, 17), ("weld-1", 19, 27)),
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("report", "cut", "weld"), REPORTS.values(), ids=REPORTS)
def test_a_report_that_contradicts_the_plan_is_accepted_and_counted_once(algorithm, report, cut, weld):
    live = Live(two_jobs(), algorithm)
    live.post(report)
    assert live.place("A", "cut") == cut and weld in (None, live.place("A", "weld"))
    assert live.post(report)["moves"] == []
    live.post(event("replan", report["at"] + 3), algorithm="right-shift")
    assert live.post(report)["moves"] == [], "a retry that comes late"


def test_a_report_that_agrees_with_the_plan_moves_nothing():
    reply = Live(two_jobs()).post(progress("B", "cut", 7, machine="cut-2", start=0, end=6))
    assert reply["moves"] == reply["warnings"] == [] and reply["search"]["stopped"] == "not_needed"


def test_an_early_finish_lets_later_work_move_up():
    live = Live(two_jobs())
    live.post(progress("B", "cut", 2, end=2))
    assert live.place("A", "weld") == ("weld-1", 12, 20)
    assert live.reason("B", "cut") == "as reported, it ran until 2"


def test_work_that_was_assumed_to_follow_an_overrun_has_not_begun():
    live = Live(two_jobs(), "right-shift")
    live.post(progress("B", "weld", 15, remaining=2))
    assert live.place("A", "weld") == ("weld-1", 17, 25) and "planned anew: job A at weld" in live.warnings


def test_a_job_that_is_reported_at_a_later_stage_has_left_the_earlier_ones():
    live = Live(two_jobs(), "right-shift")
    live.post(progress("A", "weld", 7, start=7))
    assert live.place("A", "cut") == ("cut-1", 0, 5) and live.place("B", "weld") == ("weld-1", 15, 20)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0)])
def test_reports_in_one_batch_may_come_in_any_order(order):
    reports = progress("B", "weld", 12, start=8), progress("A", "weld", 12, start=11), progress("B", "weld", 12, end=11)
    live = Live(two_jobs())
    live.post(*(reports[index] for index in order))
    assert live.place("B", "weld") == ("weld-1", 8, 11) and live.place("A", "weld") == ("weld-1", 11, 19)


@pytest.mark.parametrize("named_first", [True, False])
def test_a_machine_that_no_report_names_gives_way_to_one_that_does(named_first):
    reports = [progress("B", "cut", 5, machine="cut-1", start=0, end=5), progress("A", "cut", 5, start=0, end=5)]
    live = Live(two_jobs())
    for report in reports if named_first else reversed(reports):
        live.post(report)
    assert live.place("A", "cut") == ("cut-2", 0, 5) and "taken to have run cut on cut-2" in live.warnings


def test_a_job_that_is_reported_in_another_factory_stays_there():
    times = {"saw-1": 5, "mill-1": 5, "saw-2@south": 6, "mill-2@south": 6}
    live = Live(shop_of({"A": times}, [("A", "saw-1", 0, 5), ("A", "mill-1", 5, 10)]))
    live.post(progress("A", "saw", 7, machine="saw-2@south", start=0, end=6), progress("A", "mill", 7, start=6))
    assert live.place("A", "mill") == ("mill-2@south", 6, 12)


def test_a_run_that_was_taken_for_lost_is_restored_if_it_had_finished():
    live = Live(two_jobs())
    assert live.post(breakdown("cut-1", 8, 50))["scrapped"]
    assert live.post(progress("A", "cut", 9, end=7))["scrapped"] == [] and live.place("A", "cut") == ("cut-1", 0, 7)


def test_a_late_report_on_a_run_that_was_lost_since_changes_nothing():
    live = Live(two_jobs())
    live.post(breakdown("cut-1", 4, 20))
    assert live.post(progress("A", "cut", 1, start=0))["moves"] == [] and "lost since" in live.warnings


def test_a_wrong_report_can_be_corrected():
    live = Live(two_jobs())
    live.post(progress("A", "cut", 5, start=4))
    live.post(progress("A", "cut", 5, start=1))
    assert live.place("A", "cut") == ("cut-1", 1, 11)


@pytest.mark.parametrize(
    ("report", "field", "message"),
    [
        (progress("A", "cut", 12, start=5, end=3), "end", "lies before `start`"),
        (progress("A", "cut", 12, machine="weld-1"), "machine", "belongs to stage 'weld'"),
    ],
)
def test_only_the_malformed_is_refused(report, field, message):
    live = Live(two_jobs())
    live.post(progress("B", "weld", 11, start=8, end=11))
    with pytest.raises(flowmend.InputError, match=message) as error:
        live.post(report)
    (problem,) = error.value.problems
    assert (problem.field, problem.job, problem.stage) == (field, report["job"], report["stage"])


@pytest.mark.parametrize(
    ("report", "words"),
    [
        (progress("A", "weld", 12, start=9), "while job B is reported there from 8 to 11"),
        (progress("B", "cut", 12, end=10), "out of its route's order with weld on weld-1 from 8 to 11"),
        (progress("B", "cut", 12, started=False), "has not begun at cut, but is reported at weld"),
    ],
)
def test_a_report_that_contradicts_another_is_kept_with_a_warning(report, words):
    live = Live(two_jobs())
    live.post(progress("B", "weld", 11, start=8, end=11))
    live.post(report)
    assert words in live.warnings and live.place("B", "weld") == ("weld-1", 8, 11)
