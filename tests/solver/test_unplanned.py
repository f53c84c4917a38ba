"""Work that has no place is listed, the rest is planned, and rules that the floor has broken are named."""

import pytest

import flowmend
from tests.solver.plants import ALGORITHMS, Live, breakdown, daily, event, pin, progress, shop_of, two_jobs

NO_OVERTIME = "takes 90 minutes and cannot pause, but the longest shift of oven-1 has 60 minutes; it needs overtime"
NO_SLOT = NO_OVERTIME.replace("it needs overtime", "it cannot get the overtime that would do")


def bakery(jobs, algorithm="igwo", **fields):
    """Ovens cannot pause. From time 0 on, oven-1 works only until 60 each day."""
    shop = shop_of(jobs, stages={"oven": {"resumable": False}}, origin="2027-01-04T06:00:00Z", **fields)
    live = Live(shop | {"calendars": {"short": daily(("06:00", "07:00"))}}, algorithm)
    live.post(event("shop_updated", 0, shop={"machines": [{"id": "oven-1", "calendar": "short"}]}))
    return live


def overtime(start, end, at=0):
    return event("overtime", at, machine="oven-1", start=start, end=end)


def unplanned(live):
    return {(entry["job"], entry["step"]): entry["reason"] for entry in live.revision["unplanned"]}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_of_two_jobs_the_more_urgent_gets_the_one_slot(algorithm):
    live = bakery({"A": {"oven-1": 90, "due": 900}, "B": {"oven-1": 90, "due": 400}}, algorithm)
    assert unplanned(live) == {("A", "oven"): NO_OVERTIME, ("B", "oven"): NO_OVERTIME}
    live.post(overtime(200, 290))
    assert live.place("B") == ("oven-1", 200, 290) and unplanned(live) == {("A", "oven"): NO_SLOT}
    live.post(event("job_cancelled", 10, job="B"))
    assert live.place("A") == ("oven-1", 200, 290) and not unplanned(live)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_job_is_hurried_to_its_slot(algorithm):
    schedule = [("B", "mix-1", 0, 100), ("A", "mix-1", 100, 130), ("A", "oven-1", 130, 220)]
    live = bakery({"A": {"mix-1": 30, "oven-1": 90}, "B": {"mix-1": 100, "due": 100}}, algorithm, schedule=schedule)
    live.post(overtime(60, 120))
    assert [live.place("A", "mix"), live.place("A", "oven")] == [("mix-1", 0, 30), ("oven-1", 30, 120)]
    assert live.place("B") == ("mix-1", 30, 130)


def test_a_job_that_cannot_be_there_in_time_is_planned_up_to_that_step():
    live = bakery({"A": {"mix-1": 31, "oven-1": 90, "pack-1": 5}})
    live.post(overtime(60, 120))
    assert unplanned(live) == {("A", "oven"): NO_SLOT, ("A", "pack"): "waits for oven, which is unplanned"}
    assert live.place("A") == ("mix-1", 0, 31) and live.revision["jobs"][0]["unplanned"]


def test_a_job_goes_to_another_factory_unless_it_has_begun():
    jobs = {"A": {"mix-1": 10, "oven-1": 30, "mix-2@south": 50, "oven-2@south": 200}}
    early, late = bakery(jobs), bakery(jobs)
    early.post(event("slowdown", 0, machine="oven-1", factor=3))
    late.post(event("slowdown", 5, machine="oven-1", factor=3))
    assert early.place("A", "oven") == ("oven-2@south", 50, 250) and not unplanned(early)
    assert unplanned(late) == {("A", "oven"): NO_OVERTIME}


def test_a_pin_takes_the_slot_until_it_is_lifted():
    live = bakery({"A": {"oven-1": 90}, "B": {"oven-1": 20}})
    live.post(overtime(200, 290))
    live.post(pin("B", "oven-1", 0, start=230))
    assert live.place("B") == ("oven-1", 230, 250) and unplanned(live) == {("A", "oven"): NO_SLOT}
    live.post(event("unpin", 0, job="B", stage="oven"))
    assert live.place("A") == ("oven-1", 200, 290)


def test_a_job_that_comes_after_unplanned_work_leaves_and_returns_with_it():
    live = bakery({"A": {"oven-1": 90}, "B": {"pack-1": 10, "after": ["A"]}, "C": {"pack-1": 10}})
    assert unplanned(live) == {("A", "oven"): NO_OVERTIME, ("B", "pack"): "waits for job A, which is unplanned"}
    assert live.revision["objective"]["makespan"] == 10
    live.post(overtime(60, 90))
    assert live.place("B") == ("pack-1", 90, 100)


def test_a_new_job_is_refused_only_for_its_own_sake():
    live = bakery({"A": {"oven-1": 90}})
    with pytest.raises(flowmend.InputError, match="fits no shift"):
        live.post(event("job_added", 0, job={"id": "B", "times": {"oven-1": 90}}))
    live.post(overtime(200, 290))
    live.post(event("job_added", 0, job={"id": "B", "times": {"oven-1": 90}}))
    assert live.place("A") == ("oven-1", 200, 290) and unplanned(live) == {("B", "oven"): NO_SLOT}


def test_a_patch_may_add_a_job_that_has_no_machine():
    live = Live(two_jobs())
    patch = {"machines": [{"id": "cut-1", "active": False}], "jobs": [{"id": "C", "times": {"cut-1": 5}}]}
    live.post(event("shop_updated", 0, shop=patch))
    assert unplanned(live) == {("C", "cut"): "factory north has no active machine that can run it"}


def test_work_that_would_end_beyond_the_horizon_returns_with_the_repair():
    live = Live(two_jobs())
    live.post(breakdown("weld-1", 1, 52_559_995))
    reason = "would end more than 100 years after the shop's start on weld-1"
    assert unplanned(live) == {("A", "weld"): reason, ("B", "weld"): reason}
    live.post(event("repaired", 2, machine="weld-1"))
    assert live.revision["objective"]["makespan"] == 21


def violations(live):
    return [(entry["job"], entry["step"], entry["rule"], entry["by"]) for entry in live.revision["violations"]]


def test_a_start_before_the_release_the_transport_or_the_shift_is_named():
    jobs, hours = {"A": {"cut-1": 10, "weld-1": 10, "release": 50}}, daily(("06:30", "14:00"))
    live = Live(shop_of(jobs, stages={"cut": {"transport": 5}}, calendar=hours, origin="2027-01-04T06:00:00Z"))
    live.post(progress("A", "cut", 35, start=25, end=35), progress("A", "weld", 37, start=37))
    assert violations(live) == [("A", "cut", "release", 25), ("A", "cut", "hours", 5), ("A", "weld", "transport", 3)]


def test_a_start_before_another_job_is_over_stays_named_when_that_is_held():
    live = Live(shop_of({"A": {"cut-1": 60}, "B": {"weld-1": 10, "after": ["A"]}}))
    live.post(progress("B", "weld", 20, start=20))
    assert violations(live) == [("B", "weld", "after", 40)]
    live.post(event("job_held", 30, job="A"))
    assert violations(live) == [("B", "weld", "after", 10)]


def test_a_start_without_a_free_unit_is_too_soon_until_one_is_free():
    shop = shop_of({"A": {"cut-1": 100}, "B": {"weld-1": 20}}, resources=[{"id": "crane"}])
    live = Live(shop | {"machines": [machine | {"needs": ["crane"]} for machine in shop["machines"]]})
    live.post(progress("A", "cut", 0, start=0), progress("B", "weld", 10, start=10))
    assert violations(live) == [("B", "weld", "resource", 90)]


def test_a_report_is_taken_where_the_job_is_planned_but_cannot_be_finished():
    live = bakery({"A": {"mix-1": 10, "mix-2@south": 10, "oven-1": 30}})
    live.post(event("shop_updated", 0, shop={"machines": [{"id": "mix-1", "active": False}]}))
    live.post(progress("A", "mix", 5, start=5, machine="mix-2@south"))
    assert unplanned(live) == {("A", "oven"): "factory south has no active machine that can run it"}


def test_a_rule_that_is_sent_again_stays_broken_and_one_that_is_set_later_is_not():
    live = Live(shop_of({"A": {"cut-1": 60, "release": 30}}))
    live.post(progress("A", "cut", 10, start=10))
    live.post(event("job_updated", 15, job="A", release=30))
    assert violations(live) == [("A", "cut", "release", 20)]
    live.post(event("job_updated", 20, job="A", release=40))
    assert violations(live) == []


def test_slots_are_dealt_again_so_that_a_long_job_gets_the_long_one():
    live = bakery({"A": {"oven-1": 90, "due": 100}, "B": {"oven-1": 150, "due": 900}})
    live.post(overtime(200, 350), overtime(400, 490))
    assert [live.place("B"), live.place("A")] == [("oven-1", 200, 350), ("oven-1", 400, 490)]


def test_a_job_of_more_weight_takes_the_one_slot_and_an_equal_one_does_not():
    live = bakery({"A": {"oven-1": 90}})
    live.post(overtime(200, 290))
    live.post(event("job_added", 5, job={"id": "B", "times": {"oven-1": 90}, "due": 300}))
    assert unplanned(live) == {("B", "oven"): NO_SLOT}
    live.post(event("job_updated", 6, job="B", weight=2))
    assert unplanned(live) == {("A", "oven"): NO_SLOT}


def test_a_job_that_lacks_a_slot_begins_in_the_factory_that_has_slots():
    times = {"mix-2@south": 5, "oven-2@south": 90, "mix-1": 10, "oven-1": 90}
    live = bakery({"A": times, "B": times})
    live.post(
        overtime(200, 290), event("shop_updated", 0, shop={"machines": [{"id": "oven-2@south", "calendar": "short"}]})
    )
    assert {live.place(job, "mix")[0] for job in "AB"} == {"mix-1"} and len(unplanned(live)) == 1


def test_a_job_stays_when_the_overtime_for_which_it_was_accepted_is_taken_back():
    live = bakery({"A": {"oven-1": 10}})
    live.post(overtime(200, 290) | {"id": "extra"})
    live.post(event("job_added", 5, job={"id": "B", "times": {"oven-1": 90}}))
    live.post({"type": "retract", "event": "extra"})
    assert unplanned(live) == {("B", "oven"): NO_OVERTIME}


def test_a_new_job_that_fits_at_the_usual_speed_waits_for_the_end_of_a_slowdown():
    live = bakery({"A": {"oven-1": 10}})
    live.post(event("slowdown", 0, machine="oven-1", factor=2))
    live.post(event("job_added", 5, job={"id": "B", "times": {"oven-1": 45}}))
    assert unplanned(live) == {("B", "oven"): NO_OVERTIME}
    live.post(event("slowdown", 6, machine="oven-1", factor=1))
    assert not unplanned(live)


def test_a_reported_run_that_cannot_pause_and_is_slowed_past_its_shift_gets_one_warning():
    live = bakery({"A": {"oven-1": 50}}, tracking="reports")
    live.post(progress("A", "oven", 0, start=0))
    live.post(event("slowdown", 10, machine="oven-1", factor=2))
    assert "cannot pause at oven, but will not be done when oven-1 stops at 07:00" in live.warnings
    live.post(event("tick", 20))
    assert not live.warnings


def test_a_paused_run_that_leads_to_a_slot_may_leave_its_machine_to_another():
    jobs = {"A": {"mix-1": 30, "mix-2": 30, "oven-1": 90}, "B": {"mix-1": 10, "oven-1": 90, "due": 300}}
    schedule = [("A", "mix-1", 0, 30), ("B", "mix-1", 30, 40), ("B", "oven-1", 40, 130), ("A", "oven-1", 130, 220)]
    live = bakery(jobs | {"C": {"oven-1": 90, "weight": 0}}, "right-shift", schedule=schedule, plan_missing=True)
    live.post(overtime(200, 380))
    live.post(breakdown("mix-1", 10, 30), interrupted="rule")
    assert (live.place("A", "mix")[0], live.place("A", "oven")) == ("mix-2", ("oven-1", 290, 380))


def test_the_reason_says_by_how_much_the_overtime_is_too_short():
    live = bakery({"A": {"oven-1": 90}})
    live.post(overtime(60, 90), event("job_updated", 0, job="A", release=0))
    live.post(progress("A", "oven", 1, started=False))
    lack = ", as the hours until Mon 04 Jan 07:30 are too short by 1 minute"
    assert unplanned(live) == {("A", "oven"): NO_OVERTIME + lack}


def test_the_reason_names_the_oven_of_the_factory_in_which_the_job_begins():
    times = {"mill-1": 50, "oven-1": 90, "mill-2@south": 5, "oven-2@south": 90}
    live = bakery({"A": times})
    live.post(event("shop_updated", 0, shop={"machines": [{"id": "oven-2@south", "calendar": "short"}]}))
    assert live.place("A", "mill")[0] == "mill-2@south"
    assert unplanned(live) == {("A", "oven"): NO_OVERTIME.replace("oven-1", "oven-2@south")}
