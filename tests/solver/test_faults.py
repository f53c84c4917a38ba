"""Small days that once went wrong, most of them shrunk from random ones."""

from datetime import datetime

import pytest

import flowmend
from tests.solver.plants import Live
from tests.solver.stories import NOW, stories
from tests.solver.test_no_trace import assert_same


@pytest.mark.parametrize("day", stories("faults"), ids=lambda day: day["why"])
def test_a_day_passes_the_audit_and_a_tick_at_its_end_changes_nothing(day):
    live = Live(day["shop"], day["algorithm"], now=datetime.fromisoformat(day.get("now", NOW.isoformat())))
    for post in day["posts"]:
        live.now = datetime.fromisoformat(post.get("now", NOW.isoformat()))
        live.post(*post["events"], **post.get("asked", {}))
    tick = {"type": "tick", "at": live.revision["at"]}
    assert_same(live.plan, flowmend.repair(live.plan, [tick], live.options, now=live.now))
