"""Pins and `freeze`."""

import pytest

import flowmend
from tests.solver.plants import ALGORITHMS, Live, breakdown, event, pin, shop_of, two_jobs

pytestmark = pytest.mark.parametrize("algorithm", ALGORITHMS)


def queue():
    """A poor plan: three jobs wait on saw-1 while saw-2 stands idle."""
    jobs = {name: {"saw-1": 10, "saw-2": 10} for name in "ABC"}
    return shop_of(jobs, [("A", "saw-1", 10, 20), ("B", "saw-1", 20, 30), ("C", "saw-1", 30, 40)])


@pytest.mark.parametrize("state", ["pinned", "frozen", "finished"])
def test_with_nothing_to_decide_the_answer_needs_no_search_and_moves_nothing(algorithm, state):
    live = Live(queue(), algorithm)
    if state == "pinned":
        live.post(*(pin(job, "saw-1", 0, start=start) for job, start in zip("ABC", (10, 20, 30), strict=True)))
    reply = live.post(event("replan", 40 if state == "finished" else 1), freeze=100 if state == "frozen" else None)
    assert reply["moves"] == [] and (reply["search"]["stopped"], reply["search"]["evaluations"]) == ("not_needed", 0)


def test_a_pin_holds_through_later_searches_until_it_is_taken_away(algorithm):
    live = Live(queue(), algorithm)
    live.post(pin("B", "saw-2", 0, start=50))
    assert live.reason("B", "saw") == "pinned to saw-2 at 50"
    reply = live.post(event("replan", 0))
    assert live.place("B", "saw") == ("saw-2", 50, 60)
    assert reply["pins"] == [{"job": "B", "stage": "saw", "step": "saw", "machine": "saw-2", "start": 50}]
    assert live.post(event("unpin", 0, job="B", stage="saw"))["pins"] == []
    assert (live.place("B", "saw")[1] < 50) == (algorithm != "right-shift")


@pytest.mark.parametrize("start", [{}, {"start": 10}])
def test_a_pin_gives_way_with_a_warning_when_its_machine_fails(algorithm, start):
    live = Live(queue(), algorithm)
    live.post(pin("A", "saw-1", 0, **start))
    assert live.post(breakdown("saw-1", 5, 100))["pins"] == []
    assert "The pin of job A at saw on saw-1 gives way: the machine is down until 105." in live.warnings
    assert live.place("A", "saw")[0] == ("saw-1" if algorithm == "right-shift" else "saw-2")


def test_a_pin_outlasts_a_breakdown_that_is_over_in_time(algorithm):
    live = Live(queue(), algorithm)
    live.post(pin("B", "saw-1", 0, start=20))
    live.post(breakdown("saw-1", 5, 10))
    assert live.place("B", "saw") == ("saw-1", 20, 30) and not live.warnings


def test_a_pinned_start_gives_way_when_the_job_cannot_get_there(algorithm):
    live = Live(two_jobs(), algorithm)
    live.post(pin("A", "weld-1", 0, start=13))
    live.post(breakdown("cut-1", 4, 20))
    assert "The pin of job A at weld on weld-1 gives way" in live.warnings


def test_a_breakdown_is_not_refused_for_the_sake_of_a_pin_before_it_in_the_batch(algorithm):
    live = Live(two_jobs(), algorithm)
    live.post(pin("A", "weld-1", 4, start=13), breakdown("cut-1", 4, 20))
    assert "gives way" in live.warnings


def test_a_pin_survives_if_moving_the_interrupted_operation_saves_it(algorithm):
    live = Live(two_jobs(), algorithm)
    live.post(pin("A", "weld-1", 0, start=20))
    live.post(breakdown("cut-1", 4, 50))
    assert live.place("A", "weld") == ("weld-1", 20, 28) and live.place("A", "cut") == ("cut-2", 6, 18)


def test_the_papers_rule_does_not_move_work_in_the_way_of_a_pin(algorithm):
    live = Live(two_jobs(), algorithm)
    live.post(pin("A", "weld-1", 0, start=15))
    live.post(breakdown("cut-1", 4, 3), interrupted="rule")
    assert live.place("A", "cut") == ("cut-1", 0, 13) and live.place("A", "weld") == ("weld-1", 15, 23)


def test_a_newer_pin_takes_the_place_of_an_older_one(algorithm):
    live = Live(queue(), algorithm)
    live.post(pin("A", "saw-1", 0, start=10), pin("C", "saw-1", 0, start=30))
    reply = live.post(pin("B", "saw-1", 0, start=15))
    assert [each["job"] for each in reply["pins"]] == ["C", "B"] and "the newer pin of job B" in live.warnings


def test_a_pin_hurries_the_stages_before_it(algorithm):
    jobs = {"A": {"saw-1": 10, "mill-1": 5}, "B": {"saw-1": 10, "saw-2": 3, "mill-1": 5}}
    schedule = [("A", "saw-1", 0, 10), ("B", "saw-1", 10, 20), ("A", "mill-1", 10, 15), ("B", "mill-1", 20, 25)]
    live = Live(shop_of(jobs, schedule), algorithm)
    live.post(pin("B", "mill-1", 1, start=4))
    assert live.place("B", "saw") == ("saw-2", 1, 4)


@pytest.mark.parametrize(
    ("impossible", "message"),
    [
        (pin("A", "weld-1", 4, start=11), "cannot start there before 12"),
        (pin("A", "weld-1", 4, start=2), "before the shop's clock"),
        (pin("A", "cut-2", 4), "it began on cut-1 at 0"),
    ],
)
def test_a_new_pin_that_cannot_be_kept_is_refused(algorithm, impossible, message):
    with pytest.raises(flowmend.InputError, match=message):
        Live(two_jobs(), algorithm).post(impossible)


def test_a_pin_that_is_too_early_is_told_the_earliest_start_that_is_accepted(algorithm):
    jobs = {"A": {"saw-1": 50}, "B": {"saw-1": 10, "saw-2": 3, "mill-1": 5}}
    live = Live(shop_of(jobs, [("A", "saw-1", 5, 55), ("B", "saw-1", 55, 65), ("B", "mill-1", 65, 70)]), algorithm)
    for start in (1, 3.9):
        with pytest.raises(flowmend.InputError, match=r"cannot start there before 4\b"):
            live.post(pin("B", "mill-1", 1, start=start))
    live.post(pin("B", "mill-1", 1, start=4))


def test_a_refused_pin_claims_no_earliest_start_if_an_earlier_one_would_do(algorithm):
    live = Live(queue(), algorithm)
    live.post(event("maintenance", 0, machine="saw-2", start=20, end=40))
    with pytest.raises(flowmend.InputError, match="cannot start there from 25 until 40"):
        live.post(pin("A", "saw-2", 0, start=25))
    with pytest.raises(flowmend.InputError, match="work that cannot be put off is in its way"):
        live.post(pin("A", "saw-2", 0, start=50), pin("B", "saw-2", 0, start=55))
    live.post(pin("A", "saw-2", 0, start=5))


def test_freeze_holds_what_starts_soon_and_frees_the_rest(algorithm):
    live = Live(queue(), algorithm)
    live.post(event("replan", 5), freeze=20)
    (first, _, end), (second, start, _) = live.place("A", "saw"), live.place("B", "saw")
    assert first == second == "saw-1" and end <= start
    assert live.place("C", "saw")[0] == ("saw-1" if algorithm == "right-shift" else "saw-2")


def test_freeze_does_not_hold_what_the_event_hits(algorithm):
    live = Live(queue(), algorithm)
    live.post(breakdown("saw-1", 5, 14), freeze=100)
    assert live.place("A", "saw")[0] == ("saw-1" if algorithm == "right-shift" else "saw-2")
    assert live.place("B", "saw")[0] == live.place("C", "saw")[0] == "saw-1"
