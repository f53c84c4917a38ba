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
