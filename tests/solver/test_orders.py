"""Jobs that come, change, are cancelled and leave for the history."""

import pytest

import flowmend
from tests.solver.plants import ALGORITHMS, Live, breakdown, event, progress, shop_of, two_jobs

RUSH = {"id": "R", "times": {"cut-2": 1, "weld-1": 2}, "due": 11, "weight": 50}


def test_a_rush_order_goes_last_in_the_baseline_and_first_in_the_repair():
    live = Live(two_jobs(weights={"makespan": 1, "tardiness": 1}))
    reply = live.post(event("job_added", 5, job=RUSH))
    assert reply["baseline"]["tardiness"] == 50 * (23 - 11)
    assert live.place("R", "weld") == ("weld-1", 9, 11) and reply["objective"]["tardiness"] == 0


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_later_release_holds_back_a_job_that_has_not_begun(algorithm):
    live = Live(shop_of({"A": {"saw-1": 5, "release": 10}}), algorithm)
    live.post(event("job_updated", 1, job="A", release=30))
    assert live.place("A", "saw") == ("saw-1", 30, 35) and live.reason("A", "saw") == "the job is released at 30"
    live.post(event("job_updated", 31, job="A", release=50))
    assert live.place("A", "saw") == ("saw-1", 30, 35) and "has begun" in live.warnings


def test_a_due_date_can_be_set_weighted_and_taken_away():
    live = Live(two_jobs())
    assert live.post(event("job_updated", 14, job="A", due=20))["objective"]["tardiness"] == 1
    assert live.post(event("job_updated", 14, job="A", weight=2.5))["objective"]["tardiness"] == 2.5
    assert live.post(event("job_updated", 14, job="A", due=None))["objective"]["tardiness"] == 0


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_cancelled_job_finishes_its_running_operation_and_no_more(algorithm):
    live = Live(two_jobs(), algorithm)
    reply = live.post(event("job_cancelled", 4, job="A"))
    assert [(op["stage"], op["end"]) for op in reply["operations"] if op["job"] == "A"] == [("cut", 10)]
    assert reply["jobs"][0]["cancelled"] is True
    assert live.post(breakdown("cut-1", 5, 50))["scrapped"] == []


def test_a_job_can_be_cancelled_and_sent_anew_in_one_batch():
    live = Live(shop_of({"A": {"saw-1": 5, "release": 10}, "B": {"saw-2": 1}}))
    live.post(event("job_cancelled", 2, job="A"), event("job_added", 2, job={"id": "A", "times": {"saw-2": 7}}))
    assert live.place("A", "saw") == ("saw-2", 2, 9)


def test_a_finished_job_leaves_after_keep_finished_and_takes_its_terms_with_it():
    live = Live(two_jobs(keep_finished=10))
    live.post(event("job_updated", 1, job="B", due=10))
    reply = live.post(event("replan", 23))
    assert reply["retired"] == [] and reply["objective"]["tardiness"] == 3
    reply = live.post(event("replan", 24))
    assert reply["retired"] == ["B"] and {op["job"] for op in reply["operations"]} == {"A"}
    assert (reply["objective"]["tardiness"], reply["objective"]["energy"]) == (0, 10 * 6 + 2 * 3 + 8 * 5)
    with pytest.raises(flowmend.InputError, match="finished at 13, and has left the working plan"):
        live.post(event("job_updated", 24, job="B", due=14))


def test_a_job_is_shown_once_as_it_really_ran_before_it_leaves():
    live = Live(two_jobs(keep_finished=0))
    assert "A" not in live.post(progress("A", "weld", 100, end=30))["retired"]
    assert live.place("A", "weld") == ("weld-1", 13, 30)
    assert live.post(event("replan", 100))["retired"] == ["A"]


def test_weights_that_are_derived_anew_on_request_get_no_warning():
    patch = flowmend.load_events(event("shop_updated", 1, shop={"weights": None}))
    reply = flowmend.repair(Live(two_jobs()).plan, patch, flowmend.Options(iterations=1)).revision
    assert (reply["weights"]["tardiness"], reply["warnings"]) == (2, [])


def test_a_shop_may_start_empty_run_empty_and_reuse_an_id():
    shop = two_jobs(jobs=[], keep_finished=5)
    del shop["schedule"], shop["weights"]
    live = Live(shop)
    assert live.post(breakdown("cut-1", 1, 5))["operations"] == []
    live.post(event("job_added", 2, job=RUSH))
    assert "derived from the jobs just added" in live.warnings
    reply = live.post(event("replan", 100))
    assert reply["operations"] == reply["downtime"] == []
    live.post(event("job_added", 100, job=RUSH))
    assert live.place("R", "cut") == ("cut-2", 100, 101)
