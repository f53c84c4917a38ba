"""When a machine works: arithmetic in working time, across stops and shifts."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import accumulate

import numpy as np

from flowmend.model.arrays import Ints
from flowmend.model.scale import DAY, HORIZON, Scale
from flowmend.model.shifts import Rota, Window, longest_stretch, merged

NEVER = 2 * HORIZON
"""The answer where the answer would lie beyond the horizon."""


class _Unrolled:
    """The downtime from `low` to `high`."""

    def __init__(self, low: int, high: int, windows: list[Window]) -> None:
        self.low, self.high = low, high
        self.starts, self.ends = [start for start, _ in windows], [end for _, end in windows]
        self.lost = [0, *accumulate(end - start for start, end in windows)]
        self.worked_before = [start - lost for start, lost in zip(self.starts, self.lost, strict=False)]

    def worked(self, time: int) -> int:
        """A clock that stands still while the machine is down."""
        passed = bisect_right(self.ends, time)
        if passed < len(self.starts) and self.starts[passed] < time:
            return self.worked_before[passed]
        return time - self.lost[passed]

    @cached_property
    def arrays(self) -> list[Ints]:
        return [np.array(each, np.int64) for each in (self.ends, [*self.starts, 4 * NEVER], self.lost)]


class Timeline:
    """The downtime of a machine, or of a machine and resources together.

    A calendar has no end, so it is unrolled as far as it is asked about. Threads may share a timeline: what it has
    worked out is replaced whole, and never changed.
    """

    def __init__(self, stops: Iterable[Window], rotas: tuple[Rota, ...], scale: Scale) -> None:
        self.stops, self.rotas, self._scale = merged(stops), rotas, scale
        self.clear_from = 4 * NEVER if rotas else self.stops[-1][1] if self.stops else -NEVER
        """From this time on, it is never down."""
        self._unrolled = _Unrolled(NEVER, -NEVER, []) if rotas else _Unrolled(-NEVER, 2 * NEVER, self.stops)
        self._up = self.clear_from, 4 * NEVER
        """The stretch without downtime that was last asked about, in which most questions fall."""

    def with_overtime(self, window: Window) -> "Timeline":
        rotas = tuple(rota._replace(overtime=(*rota.overtime, window)) for rota in self.rotas)
        return Timeline(self.stops, rotas, self._scale)

    def with_pauses(self, pauses: Collection[Window]) -> "Timeline":
        return Timeline([*self.stops, *pauses], self.rotas, self._scale) if pauses else self

    def shifts_only(self) -> "Timeline":
        return Timeline((), self.rotas, self._scale)

    def stops_only(self) -> "Timeline":
        return Timeline(self.stops, (), self._scale)

    def windows(self, start: int, end: int) -> list[Window]:
        """The downtime that reaches into the given stretch."""
        known = self._cover(start, end)
        first, last = bisect_right(known.ends, start), bisect_left(known.starts, end)
        return list(zip(known.starts[first:last], known.ends[first:last], strict=True))

    def working(self, start: int, end: int) -> int:
        if start >= self.clear_from:
            return end - start
        known = self._cover(start, end)
        return known.worked(end) - known.worked(start)

    def working_each(self, start: Ints, end: Ints) -> Ints:
        """`working`, for many stretches at once."""
        ends, starts, lost = self._cover(int(start.min()), int(end.max())).arrays
        first, last = np.searchsorted(ends, start, "right"), np.searchsorted(ends, end, "right")
        return np.minimum(end, starts[last]) - lost[last] - np.minimum(start, starts[first]) + lost[first]

    def up(self, time: int) -> int:
        """The first moment from `time` on at which the machine works."""
        return time if time >= self.clear_from else self.advance(time, 1) - 1

    def stretch(self, time: int) -> tuple[int, int]:
        """`up`, and a time until which it then works on."""
        opens, closes = self._up
        if opens <= time < closes:
            return time, closes
        if (opens := self.occupy(time, 0, True)[0]) == NEVER:
            return NEVER, NEVER
        known = self._cover(opens, opens + 1)
        stop = bisect_right(known.ends, opens)
        return opens, known.starts[stop] if stop < len(known.starts) else known.high

    def advance(self, start: int, work: int) -> int:
        """When `work` that begins at `start` is done."""
        if start >= self.clear_from or work == 0:
            return start + work
        end = start + work
        while end <= (HORIZON if self.longest else min(HORIZON, self._irregular_until)):
            known = self._cover(start, end)
            target = known.worked(start) + work
            end = target + known.lost[bisect_left(known.worked_before, target)]
            if end <= known.high:
                return end
        return NEVER

    def retreat(self, end: int, work: int) -> int:
        """The latest start from which `work` is done by `end`. Negative if there is none."""
        start, (opens, closes) = end - work, self._up
        if work == 0 or (opens <= start and end <= closes):
            return start
        while start >= 0:
            known = self._cover(start, end)
            target = known.worked(end) - work
            start = target + known.lost[bisect_right(known.worked_before, target)]
            if start >= known.low:
                break
        return start

    def occupy(self, time: int, work: int, resumable: bool) -> tuple[int, int]:
        """The first start and end of work from `time` on. Work that cannot pause must fit between stops."""
        opens, closes = self._up
        if opens <= time and time + work < closes:
            return time, time + work
        needed = max(1, 0 if resumable else work)
        give_up = HORIZON if needed <= self.longest else min(HORIZON, self._irregular_until)
        while time + needed <= give_up:
            known = self._cover(time, time + needed)
            stop = bisect_right(known.ends, time)
            closes = known.starts[stop] if stop < len(known.starts) else known.high
            if time + needed <= closes:
                self._up = max(known.low, known.ends[stop - 1]) if stop else known.low, closes
                return time, time + work if time + work <= closes else self.advance(time, work)
            time = known.ends[stop]
        return NEVER, NEVER

    def latest_start(self, end: int, work: int, resumable: bool, earliest: int) -> int:
        """The last start of an operation that must end by `end`. `earliest` is one that is known to do."""
        if earliest >= self.clear_from:
            return end - work if end - work > earliest else earliest
        start = self.retreat(end, work)
        while earliest < start < self.clear_from:
            in_the_way = self.windows(start, start + (1 if resumable else max(work, 1)))
            if not in_the_way:
                break
            start = in_the_way[0][0] - max(work, 1)
        return max(start, earliest)

    @cached_property
    def longest(self) -> int:
        """The longest stretch of work in an ordinary week. Longer work that cannot pause needs overtime."""
        return longest_stretch(tuple(rota.calendar for rota in self.rotas if rota.calendar))

    def longest_with_overtime(self, time: int) -> tuple[int, int]:
        """The length and the end of the longest stretch from a time on, as far as there is overtime."""
        until = max((end for rota in self.rotas for _, end in rota.overtime), default=0)
        closed = self.windows(time, min(until + 7 * DAY, HORIZON)) if until > time else []
        opens = [time, *(end for _, end in closed)]
        return max(((end - start, end) for start, (end, _) in zip(opens, closed, strict=False)), default=(0, 0))

    @cached_property
    def _irregular_until(self) -> int:
        """From this time on, no stretch is longer than `longest`, apart from the hour of a clock change."""
        return max((end for rota in self.rotas for end in rota.irregular_until), default=0) + 7 * DAY

    def _cover(self, start: int, end: int) -> _Unrolled:
        known = self._unrolled
        if not self.rotas or (known.low <= start and end <= known.high):
            return known
        low, high = min(start, known.low), max(end, known.high)
        margin = max(7 * DAY, high - low)
        low = low if low == known.low else max(low - margin, min(low, 0))
        high = high if high == known.high else min(high + margin, max(high, HORIZON + DAY))
        closed = (window for rota in self.rotas for window in rota.closed(self._scale, low, high))
        known = self._unrolled = _Unrolled(low, high, merged([*self.stops, *closed]))
        return known
