"""The weights of a shop that brings none."""

from math import sqrt
from statistics import median_low

import numpy as np

from flowmend.model.objective import energy
from flowmend.model.scale import TICKS
from flowmend.model.shifts import merged
from flowmend.model.state import State
from flowmend.wire.shop import Term

SWITCH_OFF_AFTER = TICKS["hour"]

_TARDINESS = 2
_DELAY, _FLOW_TIME = 0.25, 0.5
"""Of a time unit of mean delay, and of mean flow time."""
_CHANGE, _ORDER_CHANGE, _NEXT_CHANGE, _TRANSFER = 0.08, 0.015, 0.1, 0.1
"""In typical operations, over the root of the number of machines.

One operation matters less to a large shop, which lowers the price. But a large shop also has more changes that gain a
little, and the root keeps their number in bounds.
"""
_SETUP = 0.5
"""In the same unit, for a typical one of the setups' `costs`."""
_LATE_JOBS = 0.3
"""Times the root of the number of jobs with a due date: so many are taken to be late when a change is weighed."""


def derive_weights(state: State) -> dict[Term, float]:
    """Weights that fit the size of a first plan, in which one time unit of makespan costs 1.

    1% of the makespan and 1% of the energy cost the same. Delay counts for little, as it compares a plan only with the
    one before: under a stream of reports, a high weight moves work just to keep ends that were estimates.
    """
    size = TICKS[state.plant.scale.unit]
    span = max(_busy_span(state), 1) / size
    drawn = float(energy(state)) / size
    # Medians, so that one very long or very heavy job does not make every change dear.
    dated = [job.weight for job in state.jobs.values() if job.due is not None]
    operation = (
        median_low(state.schedule.work[state.schedule.is_placed].tolist()) / size / sqrt(len(state.plant.machines))
    )
    operation *= 1 + _TARDINESS * _LATE_JOBS * sqrt(len(dated)) * median_low(dated or [0])
    weights: dict[Term, float] = {
        "makespan": 1,
        "energy": span / drawn if drawn else 0,
        "delay": _DELAY / len(state.jobs),
        "tardiness": _TARDINESS,
        "changes": _CHANGE * operation,
        "flow_time": _FLOW_TIME / (sum(job.weight for job in state.jobs.values()) or len(state.jobs)),
        "order_changes": _ORDER_CHANGE * operation,
        "next_changes": _NEXT_CHANGE * operation,
    }
    weights |= {"transfers": _TRANSFER * operation} if len(state.plant.factories) > 1 else {}
    costs = [
        cost for each in state.plant.columns.setups if each for row in each.costs.values() for cost in row.values()
    ]
    weights |= {"setup_cost": _SETUP * operation / median_low(dear)} if (dear := list(filter(None, costs))) else {}
    return {term: float(f"{weight:.4g}") for term, weight in weights.items()}


def _busy_span(state: State) -> int:
    """The plan's length without the stretches in which no job is under way, such as the wait for a far-off order."""
    schedule, first = state.schedule, state.network.first_op[:-1]
    first, count = first[schedule.is_placed[first]], np.bincount(state.network.job[schedule.is_placed])
    spans = zip(schedule.start[first].tolist(), schedule.end[first + count[count > 0] - 1].tolist(), strict=True)
    return sum(end - start for start, end in merged(spans))
