"""When a live shop that waits for reports should be revised, although nothing has been heard."""

import numpy as np

from flowmend.model.scale import SECOND, TICKS
from flowmend.model.state import State

_PATIENCE = 10
"""A start may be late by this part of its operation's length."""
_LONGEST_PAUSE = 15 * TICKS["minute"]


def next_lapse(state: State) -> int | None:
    """When the first estimate runs out: a repair's, a running operation's end, or a planned start.

    The longer the floor is silent, the longer the pause, so that a forgotten shop does not fill its history.
    """
    if not state.plant.live or state.plant.tracking != "reports":
        return None
    clock, schedule = state.clock, state.schedule
    times = [stop.end for stop in state.hours.breakdowns if not stop.confirmed and stop.end > clock]
    lapses = np.where(state.has_begun, schedule.end, schedule.start + schedule.work // _PATIENCE)[schedule.end > clock]
    times += [int(lapses.min())] if len(lapses) else []
    pause = min((clock - state.heard) // 4, _LONGEST_PAUSE)
    return max(min(times), clock + pause) + SECOND if times else None
