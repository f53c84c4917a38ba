"""When a machine works: arithmetic in working time, across stops and shifts."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate

from flowmend.model.scale import DAY, HORIZON, Scale
from flowmend.model.shifts import Rota, Window, merged

NEVER = 2 * HORIZON
"""The answer where the answer would lie beyond the horizon."""

_YEAR = 366 * DAY  # shifts repeat within this, clock changes included


class Timeline:
    """The downtime of a machine, or of a machine and resources together.

    A calendar has no end, so it is unrolled as far as it is asked about. For that reason threads must not share one.
    """

    def __init__(self, stops: Iterable[Window], rotas: tuple[Rota, ...], scale: Scale) -> None:
        self.stops, self.rotas = merged(stops), rotas
        self.always_up = not self.stops and not rotas
        self.clear_from = 4 * NEVER if rotas else self.stops[-1][1] if self.stops else -NEVER
        """From this time on, it is never down."""
        self._scale = scale
        self._low, self._high = (NEVER, -NEVER) if rotas else (-NEVER, 2 * NEVER)
        self._index(self.stops)

    def with_overtime(self, window: Window) -> "Timeline":
        rotas = tuple(rota._replace(overtime=(*rota.overtime, window)) for rota in self.rotas)
        return Timeline(self.stops, rotas, self._scale)

    def shifts_only(self) -> "Timeline":
        return Timeline((), self.rotas, self._scale)

    def windows(self, start: int, end: int) -> list[Window]:
        """The downtime that reaches into the given stretch."""
        self._cover(start, end)
        first, last = bisect_right(self._ends, start), bisect_left(self._starts, end)
        return list(zip(self._starts[first:last], self._ends[first:last], strict=True))

    def working(self, start: int, end: int) -> int:
        if start >= self.clear_from:
            return end - start
        self._cover(start, end)
        return self._worked(end) - self._worked(start)

    def up(self, time: int) -> int:
        """The first moment from `time` on at which the machine works."""
        return time if time >= self.clear_from else self.advance(time, 1) - 1

    def advance(self, start: int, work: int) -> int:
        """When `work` that begins at `start` is done."""
        if start >= self.clear_from or work == 0:
            return start + work
        end = start + work
        while end <= HORIZON:
            self._cover(start, end)
            target = self._worked(start) + work
            end = target + self._lost[bisect_left(self._worked_before, target)]
            if end <= self._high:
                return end
        return NEVER

    def retreat(self, end: int, work: int) -> int:
        """The latest start from which `work` is done by `end`. Negative if there is none."""
        if end - work >= self.clear_from or work == 0:
            return end - work
        start = end - work
        while start >= 0:
            self._cover(start, end)
            target = self._worked(end) - work
            start = target + self._lost[bisect_right(self._worked_before, target)]
            if start >= self._low:
                break
        return start

    def start(self, time: int, work: int, resumable: bool) -> int:
        """The first start from `time` on for an operation. One that cannot pause must fit between stops."""
        start = self.up(time)
        if resumable or start >= self.clear_from:
            return start
        give_up = min(max(time, self._irregular_until) + _YEAR, HORIZON)
        while start <= give_up:
            in_the_way = self.windows(start, start + work)
            if not in_the_way:
                return start
            start = self.up(in_the_way[-1][1])
        return NEVER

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
    def _irregular_until(self) -> int:
        # Holidays only take shifts away, so what fits no shift in a year without them fits none.
        holidays = [day for rota in self.rotas if rota.calendar for day in rota.calendar.holidays[-1:]]
        years = int(max(holidays)[:4]) + 1 - self._scale.moment(0).year if holidays else 0
        return max(years * _YEAR, self.stops[-1][1] if self.stops else 0)

    def _worked(self, time: int) -> int:
        """A clock that stands still while the machine is down."""
        passed = bisect_right(self._ends, time)
        if passed < len(self._starts) and self._starts[passed] < time:
            return self._worked_before[passed]
        return time - self._lost[passed]

    def _cover(self, start: int, end: int) -> None:
        if not self.rotas or (self._low <= start and end <= self._high):
            return
        low, high = min(start, self._low), max(end, self._high)
        margin = max(7 * DAY, high - low)
        self._low = low if low == self._low else max(low - margin, min(low, 0))
        self._high = high if high == self._high else min(high + margin, max(high, HORIZON + DAY))
        closed = (window for rota in self.rotas for window in rota.closed(self._scale, self._low, self._high))
        self._index(merged([*self.stops, *closed]))

    def _index(self, windows: list[Window]) -> None:
        self._starts = [start for start, _ in windows]
        self._ends = [end for _, end in windows]
        self._lost = [0, *accumulate(end - start for start, end in windows)]
        self._worked_before = [start - lost for start, lost in zip(self._starts, self._lost, strict=False)]
