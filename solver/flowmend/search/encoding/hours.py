"""Numbers the timelines, and unrolls their downtime."""

import numpy as np

from flowmend.model.arrays import ints
from flowmend.model.scale import DAY, HORIZON
from flowmend.model.timeline import Timeline
from flowmend.search.instance import BUCKETS, FAR, Hours

_MARGIN = 14 * DAY


class Timelines:
    """Calendars are unrolled well past `latest`, the first solution's end. A plan that ends later still is refused."""

    def __init__(self, clock: int, latest: int) -> None:
        self._clock, self._span = clock, max(latest - clock, 1)
        self.unrolled = min(latest + 3 * self._span + _MARGIN, HORIZON)
        self._numbers: dict[int, int] = {}
        self._stops = [[(HORIZON - clock, FAR)]]

    def number(self, line: Timeline, since: int) -> int:
        """0 for a timeline that is never down from `since` on."""
        if line.clear_from <= since:
            return 0
        if id(line) not in self._numbers:
            clock, horizon = self._clock, self.unrolled if line.clear_from > HORIZON else HORIZON
            windows = line.windows(clock, horizon)
            last = windows.pop()[0] if windows and windows[-1][1] >= horizon else horizon
            self._numbers[id(line)] = len(self._stops)
            self._stops.append([*((start - clock, end - clock) for start, end in windows), (last - clock, FAR)])
        return self._numbers[id(line)]

    def hours(self) -> Hours:
        start, end = (ints(stop[side] for stops in self._stops for stop in stops) for side in (0, 1))
        bits = (2 * self._span // BUCKETS).bit_length()
        down, buckets, first = [], [], 0
        for stops in self._stops:
            own = slice(first, first + len(stops))
            down.append(np.cumsum(np.append(0, (end[own] - start[own])[:-1])))
            buckets.append(first + np.searchsorted(end[own], np.arange(BUCKETS) << bits, "right"))
            first += len(stops)
        return Hours(
            stop_start=start,
            stop_end=end,
            down_before=np.concatenate(down),
            bucket_bits=bits,
            bucket_stop=np.concatenate(buckets),
        )
