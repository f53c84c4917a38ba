from datetime import UTC, datetime, timedelta

import pytest

import flowmend
from flowmend_service.demo import demo_plant, demo_shop

MONDAY = datetime(2026, 10, 19, 0, 7, 30, tzinfo=UTC)
# Every 21 hours, so round the clock and through the week, and the two 02:30s of the night the clocks go back.
STARTS = [MONDAY + timedelta(hours=hours) for hours in (*range(0, 168, 21), 144.4, 145.4)]


@pytest.mark.parametrize("now", STARTS, ids=lambda now: f"{now:%a-%H:%M}")
def test_whenever_the_demo_starts_a_breakdown_hits_running_work_and_is_mended(now):
    options = flowmend.Options(budget=0.2)
    plan = flowmend.plan(flowmend.load_shop(demo_shop(now, "Europe/Berlin", budget=0.2)), options, now=now)
    breakdown = flowmend.load_events({"type": "breakdown", "machine": "laser-1", "duration": 120})
    mended = flowmend.repair(plan, breakdown, options, now=now).revision

    assert mended["live"]
    assert 120 <= plan.revision["at"] < 135
    sets = mended["partition"]
    assert sets["right_shift"] + sets["parallel"] == 1
    assert min(sets["completed"], sets["running"], sets["full"]) > 0
    assert mended["objective"]["value"] < 0.97 * mended["baseline"]["value"]
    assert mended["objective"]["delay"] < mended["baseline"]["delay"]


def test_the_demo_keeps_this_computers_time_unless_told_a_zone_that_exists(monkeypatch):
    monkeypatch.setenv("TZ", "America/Chicago")
    assert demo_plant(MONDAY)["origin"] == demo_plant(MONDAY, "Mars/Olympus")["origin"] == "2026-10-18T17:00:00-05:00"
    assert demo_plant(MONDAY, "Asia/Tokyo")["origin"] == "2026-10-19T07:00:00+09:00"
