"""Work that has begun and can never end is broken off at the clock."""

import pytest

import flowmend
from flowmend.events.posting import record_events
from flowmend.past import settle
from tests.solver.facts.shops import TRACKINGS, patch, played, report, start
from tests.solver.plants import daily, event
from tests.solver.stories import NOW

MINUTE, YEAR = 60_000_000, 525_600


def grinding(tracking, resumable=True, time=60):
    """A is planned on cut-1 from 0, which is 06:00. Only cut-2 works in the evening."""
    return {
        "origin": "2027-01-04T06:00:00Z",
        "tracking": tracking,
        "calendars": {"day": daily(("06:00", "14:00")), "late": daily(("14:00", "22:00"))},
        "stages": [{"id": "cut", "resumable": resumable}],
        "machines": [
            {"id": "cut-1", "factory": "f", "stage": "cut", "calendar": "day"},
            {"id": "cut-2", "factory": "f", "stage": "cut", "calendar": "late"},
        ],
        "resources": [{"id": "grinder"}],
        "jobs": [{"id": "A", "steps": [{"id": "10", "stage": "cut", "time": time, "needs": ["grinder"]}]}],
        "schedule": [{"job": "A", "stage": "cut", "machine": "cut-1", "start": 0, "end": time}],
    }


def settled(log, *events):
    return settle(record_events(log.plan._state, flowmend.load_events(events), NOW))


def set_aside(floor):
    assert not floor.begun
    return [(run.machine, run.start / MINUTE, run.end / MINUTE, run.fate, run.share) for run in floor.earlier_runs]


BEGUN = [
    ("plan", []),
    *((tracking, [start("A", 0)]) for tracking in TRACKINGS),
    ("reports", [report("A", 5, start=0, remaining=55)]),
]


@pytest.mark.parametrize(("tracking", "posts"), BEGUN)
@pytest.mark.parametrize(("resumable", "fate"), [(True, ("partial", 0.25)), (False, ("stop", 0))])
def test_when_its_machine_and_its_resource_no_longer_meet(tracking, posts, resumable, fate):
    floor = settled(
        played(grinding(tracking, resumable), *posts), patch(15, resources=[{"id": "grinder", "calendar": "late"}])
    )
    assert set_aside(floor) == [("cut-1", 0, 15, *fate)]


@pytest.mark.parametrize(("tracking", "posts"), BEGUN)
def test_after_a_stop_that_lasts_until_the_horizon(tracking, posts):
    stop = event("breakdown", 15, machine="cut-1", until=100 * YEAR - 1)
    assert set_aside(settled(played(grinding(tracking), *posts), stop)) == [("cut-1", 0, 15, "partial", 0.25)]


@pytest.mark.parametrize(("tracking", "posts"), BEGUN[:3])
def test_after_a_slowdown(tracking, posts):
    shop = grinding(tracking, time=YEAR)
    del shop["machines"][0]["calendar"]
    slowdown = event("slowdown", YEAR / 4, machine="cut-1", factor=1000)
    assert set_aside(settled(played(shop, *posts), slowdown)) == [("cut-1", 0, YEAR / 4, "partial", 0.25)]


@pytest.mark.parametrize(("tracking", "posts"), BEGUN)
@pytest.mark.parametrize(("resumable", "end"), [(True, 525), (False, 540)])
def test_the_rest_is_planned_where_it_can_end(tracking, posts, resumable, end):
    log = played(grinding(tracking, resumable), *posts, patch(15, resources=[{"id": "grinder", "calendar": "late"}]))
    assert log.place("A") == ("cut-2", 480, end) and log.spans("partial" if resumable else "scrapped") == [(0, 15)]


@pytest.mark.parametrize(("tracking", "posts"), BEGUN)
def test_the_rest_is_unplanned_until_it_can_end_somewhere(tracking, posts):
    apart = patch(15, resources=[{"id": "grinder", "calendar": "late"}], machines=[{"id": "cut-2", "active": False}])
    log = played(grinding(tracking), *posts, apart)
    reason = "the shifts of cut-1 and grinder never meet; it needs overtime"
    assert log.revision["unplanned"] == [{"job": "A", "step": "10", "reason": reason}]
    log.post(event("overtime", 20, machine="cut-1", start=480, end=600))
    assert log.place("A") == ("cut-1", 480, 525) and log.spans("partial") == [(0, 15)]


@pytest.mark.parametrize("is_extended", [False, True])
def test_reported_work_goes_on_while_it_has_hours(is_extended):
    apart = patch(0, resources=[{"id": "grinder", "calendar": "late"}], machines=[{"id": "cut-2", "active": False}])
    overtime = event("overtime", 0, machine="cut-1", start=480, end=520)
    log = played(grinding("reports"), apart, overtime, report("A", 480, machine="cut-1", start=480))
    assert log.place("A") == ("cut-1", 480, 540) and "will not be done when its hours" in log.warnings
    log.post(event("overtime", 510, machine="cut-1", start=520, end=600) if is_extended else event("tick", 510))
    log.post(event("tick", 530))
    assert (log.spans("partial"), len(log.revision["unplanned"])) == (([], 0) if is_extended else ([(480, 530)], 1))
