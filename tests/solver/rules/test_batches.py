"""Machines that run several operations together."""

import pytest

from tests.solver.plants import breakdown, event, progress
from tests.solver.rules import traces
from tests.solver.rules.plants import RuleLive, job, person, shop_with, step


def kiln(*steps, resumable=False, release=0, **fields):
    """The jobs are A, B and so on, each with one step."""
    jobs = (job(name, each, release=release) for name, each in zip("ABCD", steps, strict=False))
    machines = {"kiln-1": {"capacity": 6, "power": 2}}
    return RuleLive(shop_with(*jobs, machines=machines, stages={"kiln": {"resumable": resumable}}, **fields))


def firing(time=50, **fields):
    return step("kiln-1", time, **fields)


def test_a_batch_takes_its_longest_time_and_draws_power_once():
    live = kiln(firing(50, size=3), firing(30, size=3))
    assert [live.span(name) for name in "AB"] == [(0, 50)] * 2
    assert (live.operation("A")["batch"], live.revision["objective"]["energy"]) == (live.operation("B")["batch"], 100)


@pytest.mark.parametrize("other", [{"size": 5.5}, {"family": "glaze"}, {"max_time": 45}, {"needs": ["ann"]}], ids=str)
def test_what_does_not_fit_goes_into_the_next_batch(other):
    live = kiln(firing(50), firing(30, **other), resources=[person("ann")])
    assert (live.span("A"), live.span("B")) == ((0, 50), (50, 80))


def test_a_batch_holds_its_people_once():
    live = kiln(firing(needs=["ann"]), firing(needs=["ann"]), resources=[person("ann")])
    assert live.stints("A") + live.stints("B") == [("ann", 0, 50)]


def test_a_breakdown_spoils_all_members():
    live = kiln(firing(), firing())
    live.post(breakdown("kiln-1", 20, 15))
    assert ([live.span(name) for name in "AB"], live.spans("scrapped")) == ([(35, 85)] * 2, [(0, 20)] * 2)


def test_where_it_can_pause_all_members_wait_and_one_may_stay_too_long():
    live = kiln(firing(), firing(max_time=55), resumable=True)
    live.post(breakdown("kiln-1", 20, 15))
    assert ([live.span(name) for name in "AB"], live.violations) == ([(0, 65)] * 2, [("B", "max_time", 10)])


def test_a_batch_with_a_longest_stay_is_not_planned_across_a_stop():
    live = kiln(firing(max_time=55), resumable=True, release=5)
    live.post(event("maintenance", 0, machine="kiln-1", start=30, end=40))
    assert (live.span("A"), live.reason("A")) == ((40, 90), "kiln-1 is down from 30 until 40")


def test_a_report_on_one_member_counts_for_the_others():
    live = kiln(firing(), firing(), tracking="reports")
    live.post(progress("A", "kiln", 7, start=7))
    assert (live.span("B"), live.reason("B")) == ((7, 57), "follows from a report on other work")
    live.post(progress("B", "kiln", 60, end=60))
    assert (live.span("A"), live.operation("A")["set"]) == ((7, 60), "completed")


def test_a_member_that_was_left_out_goes_into_a_later_batch():
    live = kiln(firing(), firing(), tracking="reports")
    live.post(progress("A", "kiln", 7, start=7))
    live.post(progress("B", "kiln", 9, started=False))
    assert (live.span("A"), live.span("B")) == ((7, 57), (57, 107))
    assert live.operation("A")["batch"] != live.operation("B")["batch"]


def test_a_batch_is_shorter_without_a_cancelled_member_and_keeps_its_number():
    live = kiln(firing(50), firing(30), release=10)
    number = live.operation("B")["batch"]
    live.post(event("job_cancelled", 2, job="A"))
    assert (live.span("B"), live.reason("B")) == ((10, 40), "its batch takes 30 minutes")
    assert live.operation("B")["batch"] == number


def test_the_machine_is_told_of_a_new_member():
    live = kiln(firing(), release=10)
    live.post(event("job_added", 2, job=job("B", firing())))
    assert [each["text"] for each in live.revision["instructions"]] == ["kiln-1: run A with B next"]


def test_a_slowed_batch_can_be_sent_as_a_schedule():
    live = kiln(firing(50), firing(30), release=10)
    live.post(event("slowdown", 0, machine="kiln-1", factor=1.5))
    assert [live.operation(name)["pace"] for name in "AB"] == [1.5, 1.5]
    traces.check_adopting(live)


def test_a_member_that_is_not_released_yet_is_not_taken_to_have_started_with_the_others():
    jobs = job("A", firing()), job("B", firing(), release=30)
    rows = [{"job": name, "step": "10", "machine": "kiln-1", "start": 30, "end": 80} for name in "AB"]
    live = RuleLive(shop_with(*jobs, machines={"kiln-1": {"capacity": 2}}, schedule=rows))
    live.post(progress("A", "kiln", 5, start=5))
    assert (live.span("A"), live.span("B")) == ((5, 55), (55, 105))


def test_a_report_that_names_no_machine_leaves_a_member_in_its_batch():
    jobs = (job(name, step("kiln", 50)) for name in "AB")
    rows = [{"job": name, "step": "10", "machine": "kiln-1", "start": 5, "end": 55} for name in "AB"]
    live = RuleLive(shop_with(*jobs, machines={"kiln-1": {"capacity": 2}, "kiln-2": {"capacity": 2}}, schedule=rows))
    assert not live.post(progress("A", "kiln", 5, start=5))["moves"]


def test_a_load_goes_on_without_a_member_that_was_left_out():
    live = kiln(firing(), firing(), firing())
    live.post(progress("C", "kiln", 40, started=False))
    assert [live.span(name) for name in "ABC"] == [(0, 50), (0, 50), (50, 100)]


def test_a_booked_end_counts_for_the_members_that_are_booked_as_under_way():
    live = kiln(firing(), firing(), tracking="reports")
    booking = {"stage": "kiln", "machine": "kiln-1", "start": 0}
    live.post(*(event("booking", 0, job=name, **booking) for name in "AB"))
    live.post(event("booking", 51, job="A", end=51, final=True, **booking))
    assert (live.span("B"), live.operation("B")["set"]) == ((0, 51), "completed")


def test_a_slow_kiln_keeps_together_what_would_be_overdone_anyway():
    live = kiln(*[firing(max_time=55)] * 3, release=10)
    live.post(event("slowdown", 0, machine="kiln-1", factor=1.2), algorithm="igwo")
    assert [live.span(name) for name in "ABC"] == [(10, 70)] * 3 and len(live.violations) == 3


def test_a_load_that_is_too_large_gets_a_warning():
    live = kiln(firing(size=4), firing(size=4), tracking="reports")
    live.post(*(progress(name, "kiln", 1, start=1) for name in "AB"))
    assert "in a batch that is larger than its capacity of 6" in live.warnings


def test_a_member_that_is_held_for_a_moment_leaves_the_others_in():
    live = kiln(firing(), firing())
    live.post(event("job_held", 40, job="B", until=45))
    assert (
        live.revision["instructions"][0]["text"] == "kiln-1: take B off, as it is held; the rest of its batch goes on"
    )


def test_the_end_of_a_load_does_not_end_the_next_that_was_booked_first():
    live, booking = kiln(firing(), firing(), tracking="reports"), {"step": "10", "machine": "kiln-1"}
    live.post(event("booking", 0, job="A", start=0, **booking))
    live.post(event("booking", 50, job="B", start=50, **booking))
    live.post(event("booking", 50, job="A", start=0, end=50, final=True, **booking))
    assert (live.span("A"), live.span("B")) == ((0, 50), (50, 100))
