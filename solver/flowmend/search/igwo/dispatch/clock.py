"""The shop's working time: a clock that stands still at night and over the weekend, when the bottlenecks do."""

import numpy as np

from flowmend.search.instance import BUCKETS, FAR, Instance
from flowmend.search.jit import Floats, Ints


class Clock:
    def __init__(self, instance: Instance, scarcity: Floats) -> None:
        hours, self.timeline = instance.hours, int(np.bincount(instance.timeline, 1 + scarcity).argmax())
        first = hours.bucket_stop[self.timeline * BUCKETS]
        own = slice(first, first + int(np.argmax(hours.stop_end[first:] == FAR)) + 1)
        self._starts, self._ends, self._down = hours.stop_start[own], hours.stop_end[own][:-1], hours.down_before[own]

    def worked(self, times: Ints) -> Ints:
        stop = np.searchsorted(self._ends, times, "right")
        return np.asarray(np.minimum(times, self._starts[stop]) - self._down[stop])

    def next_closure(self, times: Ints, shortest: float) -> tuple[Ints, Ints]:
        """Of the first long stop that ends after each time: its start in working time, and how much of it is left."""
        ends = np.append(self._ends, FAR)
        is_long = ends - self._starts >= shortest
        starts, ends, down = self._starts[is_long], ends[is_long], self._down[is_long]
        stop = np.searchsorted(ends[:-1], times, "right")
        return starts[stop] - down[stop], np.where(ends[stop] < FAR, ends[stop] - np.maximum(starts[stop], times), 0)
