"""Turns a weekly calendar of wall-clock shifts into stretches of time."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import islice
from operator import itemgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

from flowmend.model.plant import Calendar
from flowmend.model.scale import DAY, HORIZON, Scale, since_epoch

Window = tuple[int, int]
_BLOCK = 32  # days that are worked out at a time


def merged(windows: Iterable[Window]) -> list[Window]:
    """In order, with those that overlap or touch joined and empty ones dropped."""
    joined: list[Window] = []
    for start, end in sorted(windows):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        elif start < end:
            joined.append((start, end))
    return joined


def without(windows: list[Window], holes: Iterable[Window]) -> list[Window]:
    cuts, left = merged(holes), []
    for start, end in windows:
        for low, high in islice(cuts, bisect_right(cuts, start, key=itemgetter(1)), None):
            if low >= end:
                break
            left += [(start, low)] if start < low else []
            start = high
        left += [(start, end)] if start < end else []
    return left


class Rota(NamedTuple):
    """The working hours of a machine or a resource."""

    calendar: Calendar | None
    former: tuple[tuple[int, Calendar | None], ...] = ()
    """Earlier calendars, each with the time until which it held."""
    overtime: tuple[Window, ...] = ()

    @property
    def irregular_until(self) -> list[int]:
        """The ends of all hours that are not the calendar's."""
        return [*(until for until, _ in self.former), *(end for _, end in self.overtime)]

    def closed(self, scale: Scale, start: int, end: int) -> list[Window]:
        windows: list[Window] = []
        for until, calendar in (*self.former, (end, self.calendar)):
            if calendar and start < min(until, end):
                windows += off_shift(calendar, scale, start, min(until, end))
            start = max(start, until)
        return without(windows, self.overtime)


@lru_cache(maxsize=1024)
def longest_stretch(calendars: tuple[Calendar, ...]) -> int:
    """The longest time for which all these calendars are open together, in a week without holidays."""
    plain, weeks = Scale("minute", 0, "UTC"), (0, 21 * DAY)
    closed = [gap for each in calendars for gap in off_shift(Calendar(each.shifts, ()), plain, *weeks)]
    return max((end - start for start, end in without([weeks], closed)), default=0) if closed else 2 * HORIZON


def off_shift(calendar: Calendar, scale: Scale, start: int, end: int) -> list[Window]:
    """The time outside the calendar's shifts, cut to `start` and `end`."""
    first, last = scale.moment(start).toordinal() - 2, scale.moment(end).toordinal() + 1
    hours = _working_hours(calendar, scale, first // _BLOCK, last // _BLOCK)
    gaps = []
    for opens, closes in islice(hours, max(0, bisect_right(hours, (start, start)) - 1), None):
        if opens >= end:
            break
        if opens > start:
            gaps.append((start, opens))
        start = max(start, closes)
    return [*gaps, (start, end)] if start < end else gaps


@lru_cache(maxsize=128)
def _working_hours(calendar: Calendar, scale: Scale, first: int, last: int) -> list[Window]:
    return merged(shift for block in range(first, last + 1) for shift in _shifts(calendar, scale, block))


@lru_cache(maxsize=4096)
def _shifts(calendar: Calendar, scale: Scale, block: int) -> tuple[Window, ...]:
    zone, origin, holidays = ZoneInfo(scale.timezone), scale.origin or 0, set(calendar.holidays)
    windows = []
    for day in map(date.fromordinal, range(block * _BLOCK, (block + 1) * _BLOCK)):
        if day.isoformat() in holidays:
            continue
        # Adding to an aware datetime is wall-clock arithmetic, so a night with a clock change has its true length.
        midnight = datetime.combine(day, time(), zone)
        for shift in calendar.shifts:
            if shift.weekday == day.weekday():
                opens, closes = (midnight + timedelta(minutes=edge) for edge in (shift.start, shift.end))
                windows.append((since_epoch(opens) - origin, since_epoch(closes) - origin))
    return tuple(windows)
