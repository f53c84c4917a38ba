"""Decimals, timestamps and weights."""

import random
from datetime import UTC, datetime

import pytest

import flowmend
from tests.solver.plants import Live, breakdown, event, shop_of, two_jobs
from tests.solver.random_shops import Maker

QUICK = flowmend.Options(algorithm="right-shift")


def plan(shop):
    return flowmend.plan(flowmend.load_shop(shop), QUICK)


@pytest.mark.parametrize("unit", ["second", "minute", "hour"])
def test_decimals_add_up_without_drift(unit):
    reply = plan(shop_of({f"J{number}": {"saw-1": 0.1} for number in range(300)}, time_unit=unit)).revision
    assert [op["end"] for op in reply["operations"]] == [number / 10 for number in range(1, 301)]


def test_a_running_plan_in_thirds_is_adopted_and_left_alone():
    jobs = {f"J{number}": {"saw-1": 1 / 7} for number in range(20)}
    schedule = [(job, "saw-1", number / 7, (number + 1) / 7) for number, job in enumerate(jobs)]
    assert flowmend.repair(plan(shop_of(jobs, schedule)), [breakdown("saw-1", 0, 0)]).revision["moves"] == []


def test_iso_durations_and_timestamps_mean_the_same_as_numbers():
    def operations(time, release, stop):
        first = plan(shop_of({"A": {"saw-1": time, "release": release}}, origin="2027-01-04T06:00:00Z"))
        return flowmend.repair(first, [{"type": "breakdown", "machine": "saw-1", **stop}], QUICK).revision["operations"]

    (op,) = operations(90.5, 10, {"at": 20, "duration": 1440})
    assert (op["end"], op["end_time"]) == (1540.5, "2027-01-05T07:40:30+00:00")
    assert [op] == operations("PT1H30M30S", "2027-01-04T06:10:00Z", {"at": "2027-01-04T06:20Z", "duration": "P1D"})
    assert [op] == operations("90.5", "10", {"at": 20, "until": "2027-01-05T07:20:00+01:00"})


def test_an_event_without_a_time_happens_now():
    first = plan(two_jobs(origin="2027-01-04T06:00:00Z"))
    now = datetime(2027, 1, 4, 6, 4, 30, tzinfo=UTC)
    assert flowmend.repair(first, [{"type": "replan"}], QUICK, now=now).revision["at"] == 4.5


def test_a_term_that_weights_leave_out_costs_nothing_and_is_still_reported():
    objective = Live(two_jobs(weights={"delay": 2})).post(breakdown("cut-1", 4, 20))["objective"]
    assert (objective["value"], objective["delay"], objective["energy"]) == (14, 7, 259)


@pytest.mark.parametrize("jobs", [10, 120])
def test_derived_weights_fit_each_term_to_the_size_of_the_plan(jobs):
    maker = Maker(random.Random(3))
    shop = {name: value for name, value in maker.shop.items() if name != "weights"}
    reply = plan(shop | {"jobs": [maker.job() | {"release": 0} for _ in range(jobs)]}).revision
    weights, terms = reply["weights"], reply["objective"]
    of_makespan = weights["makespan"] * terms["makespan"]
    assert weights["energy"] * terms["energy"] == pytest.approx(of_makespan, rel=0.01)
    assert weights["delay"] * jobs * terms["makespan"] == pytest.approx(of_makespan / 4, rel=0.01)
    assert weights["tardiness"] > max(weights["makespan"], weights["delay"]) and weights["changes"] > 0


def test_weights_are_derived_once():
    shop = two_jobs()
    del shop["weights"]
    live = Live(shop)
    derived = live.revision["weights"]
    assert live.post(event("job_added", 1, job={"id": "C", "times": {"weld-1": 500}}))["weights"] == derived
    assert live.plan.shop["weights"] == derived
