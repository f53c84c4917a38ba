"""Events of different dates in one post."""

import pytest

import flowmend
from tests.solver.facts.shops import down, end, played, queue, repaired, start
from tests.solver.facts.test_clock import live
from tests.solver.plants import Live, pin
from tests.solver.random_shops import seeds
from tests.solver.test_true_histories import facts_of, told, true_floor


@pytest.mark.parametrize("seed", seeds(10))
def test_an_array_gives_the_facts_of_its_events_one_by_one(seed):
    floor = true_floor(seed, unnamed=0)
    together = Live(floor.shop, "right-shift")
    assert together.post(*floor.shuffled())["revision"] == 2
    assert "is late" not in together.warnings
    assert facts_of(together) == facts_of(told(floor.shop, floor.events))


def test_an_event_without_a_date_takes_the_first_that_is_given():
    log = played(queue(), [repaired(30), down(10, duration=5), {"type": "breakdown", "machine": "cut-1", "until": 50}])
    assert (log.revision["at"], log.spans("downtime")) == (30, [(10, 50)])


def test_late_events_get_one_warning():
    log = played(queue(tracking="reports"), start("C", 200), [start("A", 0), end("A", 60), start("B", 60)])
    assert log.warnings.count("is late") == 1
    assert "The earliest event is late: it is dated 0, before the shop's clock, 200." in log.warnings


def test_a_live_shop_takes_a_buffer_that_ends_now_and_none_that_reaches_into_the_future():
    assert not played(live(0), [down(0, duration=1), repaired(4)]).warnings.count("is late")
    with pytest.raises(flowmend.InputError, match=r"\[1\].at: .* has not come yet"):
        played(live(0), [down(0, duration=1), repaired(6)])


def test_an_error_names_its_event_by_its_place_in_the_array():
    with pytest.raises(flowmend.InputError, match=r"^\[1\].job"):
        played(queue(), [start("A", 5), start("Z", 0)])


def test_a_pin_is_not_refused_for_the_time_that_passes_after_it():
    log = played(queue(tracking="reports"), [pin("C", "cut-1", 0, start=10), {"type": "tick", "at": 30}])
    assert "gives way" in log.warnings


def test_the_plan_before_is_left_as_it_was():
    log = played(queue(tracking="reports"), start("A", 0))
    stored = log.plan._state.facts.reports.copy()
    log.post(end("A", 60), start("B", 60), end("B", 120))
    assert log.plans[-2]._state.facts.reports == stored
