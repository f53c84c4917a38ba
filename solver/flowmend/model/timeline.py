"""When a machine works: arithmetic in working time, across stops and shifts."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate

from flowmend.model.plant import Calendar, Plant
from flowmend.model.scale import DAY, HORIZON, Scale
from flowmend.model.shifts import Window, merged, off_shift
from flowmend.model.state import Stop

NEVER = 2 * HORIZON
"""The answer where the answer would lie beyond the horizon."""

_YEAR = 366 * DAY  # shifts repeat within this, clock changes included


class Timeline:
    """One machine's downtime. A calendar has no end, so it is unrolled as far as it is asked about."""

    def __init__(self, stops: Iterable[Window], calendar: Calendar | None, scale: Scale) -> None:
        self.stops = merged(stops)
        self.always_up = not self.stops and calendar is None
        self.clear_from = 4 * NEVER if calendar else self.stops[-1][1] if self.stops else -NEVER
        """From this time on, the machine is never down."""
        self._calendar, self._scale = calendar, scale
        self._low, self._high = (NEVER, -NEVER) if calendar else (-NEVER, 2 * NEVER)
        self._index(self.stops)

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
        holidays = self._calendar.holidays if self._calendar else ()
        years = int(holidays[-1][:4]) + 1 - self._scale.moment(0).year if holidays else 0
        return max(years * _YEAR, self.stops[-1][1] if self.stops else 0)

    def _worked(self, time: int) -> int:
        """A clock that stands still while the machine is down."""
        passed = bisect_right(self._ends, time)
        if passed < len(self._starts) and self._starts[passed] < time:
            return self._worked_before[passed]
        return time - self._lost[passed]

    def _cover(self, start: int, end: int) -> None:
        if self._calendar is None or (self._low <= start and end <= self._high):
            return
        low, high = min(start, self._low), max(end, self._high)
        margin = max(7 * DAY, high - low)
        self._low = low if low == self._low else max(low - margin, min(low, 0))
        self._high = high if high == self._high else min(high + margin, max(high, HORIZON + DAY))
        self._index(merged([*self.stops, *off_shift(self._calendar, self._scale, self._low, self._high)]))

    def _index(self, windows: list[Window]) -> None:
        self._starts = [start for start, _ in windows]
        self._ends = [end for _, end in windows]
        self._lost = [0, *accumulate(end - start for start, end in windows)]
        self._worked_before = [start - lost for start, lost in zip(self._starts, self._lost, strict=False)]


def timelines(plant: Plant, stops: Iterable[Stop]) -> dict[str, Timeline]:
    """A timeline for every machine. Machines with the same hours share one."""
    own: dict[str, list[Window]] = {}
    for stop in stops:
        own.setdefault(stop.machine, []).append((stop.start, stop.end))
    shared: dict[tuple[str | None, tuple[Window, ...]], Timeline] = {}
    lines = {}
    for machine in plant.machines.values():
        hours = machine.calendar, tuple(own.get(machine.id, ()))
        if hours not in shared:
            shared[hours] = Timeline(hours[1], plant.calendars.get(machine.calendar or ""), plant.scale)
        lines[machine.id] = shared[hours]
    return lines
