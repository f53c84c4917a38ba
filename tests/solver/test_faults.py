"""Small days that once went wrong, most of them shrunk from random ones."""

import pytest

import flowmend
from tests.solver.random_days import play_again
from tests.solver.stories import stories
from tests.solver.test_no_trace import assert_same


@pytest.mark.parametrize("day", stories("faults"), ids=lambda day: day["why"])
def test_a_day_passes_the_audit_and_a_tick_at_its_end_changes_nothing(day):
    live = play_again(day)
    tick = {"type": "tick", "at": live.revision["at"]}
    assert_same(live.plan, flowmend.repair(live.plan, [tick], live.options, now=live.now))
