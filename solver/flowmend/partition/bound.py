"""A lower bound that takes no time, for revisions that need no search. The search has a tighter one."""

import numpy as np

from flowmend.model.arrays import FAR, NONE, marked
from flowmend.model.objective import Curve, transport_time, weights_of
from flowmend.model.scale import TICKS
from flowmend.model.state import State
from flowmend.partition.remaining import Remaining


def quick_bound(rest: Remaining, state: State, previous: State | None) -> float:
    """As if each job had the shop to itself. `state` is any plan of this work."""
    network, schedule, power, tasks = rest.network, state.schedule, rest.machines.power, rest.tasks
    shortest, least_energy = (each[rest.choices.table[tasks]] for each in rest.choices.modes.least(power))
    firsts = np.flatnonzero(np.diff(network.job[tasks], prepend=NONE))
    lags = np.maximum(rest.lag[tasks], 0)
    lags[firsts] = 0
    overlaps = np.flatnonzero(marked(network.size, network.overlapping)[tasks])
    shortest[overlaps] = 0
    least_energy[
        np.isin(rest.choices.table[tasks], rest.choices.modes.table[rest.machines.room[rest.choices.modes.machine] > 0])
    ] = 0
    lengths = np.add.reduceat((shortest + lags).astype(float), firsts) * (1 - 1e-9)
    ends, jobs = np.where(state.job_ends < FAR, state.job_ends, 0), network.job[tasks[firsts]]
    ends[jobs] = rest.release[tasks[firsts]] + lengths.astype(np.int64)
    is_alone = rest.is_fixed & (rest.machines.room[schedule.machine] == 0)
    energy = (schedule.work * power[schedule.machine]).sum(where=is_alone) + least_energy.sum()
    terms = {
        "makespan": max(ends.max(), schedule.end.max(initial=0, where=rest.is_fixed)),
        "energy": energy * (1 - 1e-9) + rest.plant.transport_power * transport_time(state),
    }
    others = sum(weight * terms.get(term, 0) for term, weight in weights_of(state).items())
    return float(others / TICKS[rest.plant.scale.unit] + Curve(state, previous).cost(ends).sum())
