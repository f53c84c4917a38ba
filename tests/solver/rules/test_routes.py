"""Overlap, waits, work outside, other factories, efficiency and costs."""

import pytest

from tests.solver.plants import breakdown, daily, event, progress
from tests.solver.rules.plants import RuleLive, job, shop_with, step


def lot(second, **first):
    sawing = step("saw-1", 0, per_piece=2, transfer_quantity=5, **first)
    return job("A", sawing, step("drill-1", 0, per_piece=second), quantity=20)


def dough(name, **fields):
    return job(name, step("mixer-1", 8, max_wait=12), step("oven-1", 40), **fields)


def test_a_slower_step_starts_on_the_first_box():
    assert RuleLive(shop_with(lot(3))).span("A", "20") == (10, 70)


def test_a_faster_step_starts_late_enough_to_run_through():
    assert RuleLive(shop_with(lot(1))).span("A", "20") == (25, 45)


def test_each_box_is_carried_and_waits():
    live = RuleLive(shop_with(lot(3, wait=7), stages={"saw": {"transport": 4}}))
    assert live.span("A", "20") == (17, 77)


def test_a_step_that_runs_out_of_pieces_pauses():
    live = RuleLive(shop_with(lot(2)))
    live.post(breakdown("saw-1", 20, 30))
    assert (live.span("A", "20"), live.pauses("A", "20")) == ((10, 80), [(30, 60)])
    assert live.reason("A", "20") == "pauses to wait for pieces"


def test_it_goes_on_sooner_when_the_machine_before_it_is_repaired():
    live = RuleLive(shop_with(lot(2)))
    live.post(breakdown("saw-1", 20, 30))
    live.post(event("repaired", 40, machine="saw-1"))
    assert live.span("A", "20") == (10, 70)


def test_a_batch_takes_the_lot_whole():
    assert RuleLive(shop_with(lot(1), machines={"drill-1": {"capacity": 1}})).span("A", "20") == (40, 60)


def test_a_wait_frees_the_machine_and_includes_the_transport():
    painted = job("A", step("booth-1", 10, wait=50), step("bench-1", 5))
    live = RuleLive(shop_with(painted, job("B", step("booth-1", 30)), stages={"booth": {"transport": 20}}))
    assert (live.span("A", "20"), live.span("B")) == ((60, 65), (10, 40))


def test_a_reported_start_within_the_wait_is_listed():
    live = RuleLive(shop_with(job("A", step("booth-1", 10, wait=50), step("bench-1", 5))))
    live.post(progress("A", "booth", 10, end=10), progress("A", "bench", 45, start=45))
    assert live.violations == [("A", "wait", 15)]


def test_dough_is_mixed_only_when_the_oven_will_be_free():
    live = RuleLive(shop_with(dough("A"), dough("B")))
    assert (live.span("B", "10"), live.span("B", "20"), live.violations) == ((28, 36), (48, 88), [])


def test_dough_that_is_not_mixed_yet_waits_for_the_oven_to_be_repaired():
    live = RuleLive(shop_with(dough("A", release=10)))
    live.post(breakdown("oven-1", 0, 90))
    assert (live.span("A", "10"), live.violations) == ((70, 78), [])
    assert live.reason("A", "10") == "starts at 70, so as not to wait too long for its next step"


def test_dough_that_is_being_mixed_waits_too_long():
    live = RuleLive(shop_with(dough("A")))
    live.post(breakdown("oven-1", 5, 45))
    assert live.violations == [("A", "max_wait", 30)]


def test_a_longest_wait_may_count_to_a_later_step():
    route = step("mixer-1", 8, max_wait={"time": 20, "until": "30"}), step("bench-1", 5), step("oven-1", 40)
    live = RuleLive(shop_with(job("A", *route), downtime=[{"machine": "oven-1", "start": 0, "end": 100}]))
    assert (live.span("A", "10"), live.span("A", "30")) == ((72, 80), (100, 140))


def test_a_pin_on_work_that_is_done_again_holds_beside_longest_waits():
    live = RuleLive(shop_with(dough("A")))
    live.post(event("rework", 60, job="A", step="10"), event("pin", 60, job="A", step="20", machine="oven-1", start=99))
    assert (live.span("A", "20"), live.violations) == ((99, 139), [])


def test_any_number_of_jobs_can_be_outside_at_once():
    live = RuleLive(shop_with(*(job(name, step("saw-1", 5), step("outside", 300)) for name in "ABC")))
    assert [live.span(name, "20") for name in "ABC"] == [(5, 305), (10, 310), (15, 315)]


def test_a_job_that_comes_back_from_outside_finishes_no_other():
    live = RuleLive(shop_with(*(job(name, step("saw-1", 5), step("outside", 300)) for name in "AB")))
    live.post(event("booking", 200, job="B", step="20", start=10, end=200, final=True))
    assert (live.span("A", "20"), live.span("B", "20")) == ((5, 305), (10, 200))


def test_material_takes_its_time_to_another_factory():
    machines = {"saw-1": {}, "saw-2@south": {}}
    live = RuleLive(shop_with(job("A", step("saw", 30), release=20), machines=machines, transfer_time=70))
    live.patch(5, machines=[{"id": "saw-1", "active": False}])
    assert (live.place("A"), live.revision["objective"]["transfers"]) == (("saw-2@south", 75, 105), 1)
    live.post(event("replan", 30))
    assert (live.span("A"), live.revision["objective"]["transfers"]) == ((75, 105), 0)


def test_efficiency_divides_the_work_but_not_the_setup():
    machines, stages = {"saw-1": {"efficiency": 0.8, "family": "oak"}}, {"saw": {"setup": {"change": 8}}}
    assert RuleLive(shop_with(job("A", step("saw-1", 40)), machines=machines, stages=stages)).span("A") == (8, 58)


def test_each_changeover_costs_once_by_the_families_of_the_steps():
    setup = {"costs": {"white": {"black": 3}, "black": {"white": 40}}}
    route = step("booth-1", 5, family="black"), step("booth-1", 5), step("booth-1", 5)
    shop = shop_with(job("A", *route, family="white"), machines={"booth-1": {"family": "white", "setup": setup}})
    assert RuleLive(shop).revision["objective"]["setup_cost"] == 43


def test_late_jobs_count_by_their_weight():
    jobs = job("A", step("saw-1", 10), due=10), job("B", step("saw-2", 10), due=9, weight=2.5)
    assert RuleLive(shop_with(*jobs)).revision["objective"]["late_jobs"] == 2.5


def test_a_report_on_the_overlapping_step_does_not_end_the_one_that_feeds_it():
    live = RuleLive(shop_with(lot(2)))
    assert not live.post(progress("A", "drill", 10, start=10))["moves"]
    assert not live.post(progress("A", "drill", 50, end=50))["moves"]


def test_a_step_that_cannot_pause_waits_for_its_pieces_all_the_same():
    live = RuleLive(shop_with(lot(2), stages={"drill": {"resumable": False}}))
    live.post(breakdown("saw-1", 20, 30))
    assert (live.span("A", "20"), live.pauses("A", "20")) == ((10, 80), [(30, 60)])
    assert not live.post(event("tick", 45))["moves"] + live.post(event("tick", 70))["moves"]


def test_a_first_box_that_was_made_before_a_slowdown_is_still_on_its_way():
    live = RuleLive(shop_with(lot(9), stages={"saw": {"transport": 30}}))
    live.post(event("slowdown", 12, machine="saw-1", factor=2))
    assert live.span("A", "20")[0] == 40
    live.post(event("replan", 13))
    assert live.span("A", "20")[0] == 40


def test_a_run_that_was_lost_before_a_rework_does_not_spare_the_transport():
    stages = {"mixer": {"transport": 5}, "oven": {"resumable": False}}
    live = RuleLive(shop_with(dough("A"), stages=stages))
    live.post(breakdown("oven-1", 20, 1))
    live.post(event("rework", 30, job="A", step="10"))
    assert (live.span("A", "10"), live.span("A", "20")) == ((30, 38), (43, 83))
    live.post(breakdown("oven-1", 39, 21))
    assert live.violations == [("A", "max_wait", 10)]


@pytest.mark.parametrize("algorithm", ["right-shift", "igwo"])
def test_dough_is_not_left_half_shaped_overnight_to_keep_its_wait(algorithm):
    steps = step("mixer-1", 20, max_wait=20), step("bench-1", 30, max_wait=45), step("oven-1", 40)
    hours = {"origin": "2027-01-04T06:00:00Z", "calendars": {"day": daily(("06:00", "14:00"))}}
    machines = {name: {"calendar": "day"} for name in ("mixer-1", "bench-1", "oven-1")}
    stages = {"oven": {"resumable": False}}
    live = RuleLive(shop_with(job("A", *steps, release=410), machines=machines, stages=stages, **hours), algorithm)
    assert [live.span("A", name) for name in ("10", "20", "30")] == [(1440, 1460), (1460, 1490), (1490, 1530)]


def test_a_retraction_warns_that_material_may_have_left():
    machines = {"saw-1": {}, "saw-2@south": {}}
    jobs = (job(name, step("saw", 100)) for name in "AB")
    live = RuleLive(shop_with(*jobs, machines=machines, transfer_time=20, tracking="reports"), "igwo")
    live.post(breakdown("saw-1", 0, 900) | {"id": "slip"})
    live.post({"type": "retract", "at": 0, "event": "slip"})
    assert "back in its former factory at once. If its material has already left" in live.warnings


def test_a_step_after_one_outside_does_not_wait_for_its_pieces_once_it_is_booked():
    live = RuleLive(shop_with(job("A", step("outside", 2000), step("bench-1", 20), quantity=9), tracking="reports"))
    live.post(event("booking", 0, job="A", step="10", start=0))
    live.post(event("booking", 500, job="A", step="20", machine="bench-1", start=500))
    assert live.span("A", "20") == (500, 520) and "out of its route's order" in live.warnings
