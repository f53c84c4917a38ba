"""Jobs that may not wait are rigid, so one can follow another after a fixed time. Their best order is a tour."""

import numpy as np

from flowmend.search.chance import below, exponential
from flowmend.search.igwo.cooling import Cooling, between, progress_of
from flowmend.search.instance import FAR, Instance
from flowmend.search.jit import Ints, Rows, inline, kernel, seconds

_BATCH = 2_000
"""Moves between two looks at the clock."""


def distances(instance: Instance, machine: Ints, jobs: Ints) -> Rows:
    """How long after one of these jobs another can start. The last entry stands for the two ends of the plan."""
    work = instance.work[instance.work_row + machine]
    end = np.cumsum(work + np.maximum(instance.lag[:-1], 0))
    end -= (end - work)[instance.first_op[instance.job]]
    leaves, comes = np.full((2, instance.machines, instance.jobs), -FAR >> 1)
    np.maximum.at(leaves, (machine, instance.job), end)
    np.maximum.at(comes, (machine, instance.job), work - end)
    table = np.zeros((len(jobs) + 1, len(jobs) + 1), np.int64)
    for each in np.unique(machine[np.isin(instance.job, jobs)]).tolist():
        table[:-1, :-1] = np.maximum(table[:-1, :-1], leaves[each, jobs, None] + comes[each, jobs])
    table[:-1, -1] = end[instance.first_op[jobs + 1] - 1]
    return table


@kernel
def anneal_tour(table: Rows, tour: Ints, random: Ints, cooling: Cooling) -> int:
    """Lets two stretches that follow each other trade places. `tour` begins and ends with the last of the table."""
    size, began, tried = len(tour) - 1, seconds(), 0
    while True:
        progress = progress_of(cooling, tried / cooling.effort, began, began + cooling.seconds)
        if progress >= 1:
            return tried
        temperature, tried = between(cooling.hot, cooling.cold, progress), tried + _BATCH
        for _ in range(_BATCH // size + 1):
            low, limit = 1 + below(random, size - 2), temperature * exponential(random)
            middle = low + 1 + below(random, size - 1 - low)
            before, first, last, second = tour[low - 1], tour[low], tour[middle - 1], tour[middle]
            change, high = table[before, second] - table[before, first] - table[last, second], 0
            for cut in range(middle + 1, size + 1):
                end, after = tour[cut - 1], tour[cut]
                total = change + table[end, first] + table[last, after] - table[end, after]
                high, limit = (cut, float(total)) if total <= limit else (high, limit)
            if high:
                _reverse(tour, low, middle)
                _reverse(tour, middle, high)
                _reverse(tour, low, high)


@inline
def _reverse(tour: Ints, low: int, high: int) -> None:
    for step in range((high - low) >> 1):
        tour[low + step], tour[high - 1 - step] = tour[high - 1 - step], tour[low + step]
