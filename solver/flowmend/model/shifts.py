"""Turns a weekly calendar of wall-clock shifts into stretches of time."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import islice
from typing import NamedTuple
from zoneinfo import ZoneInfo

from flowmend.model.plant import Calendar
from flowmend.model.scale import Scale, since_epoch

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
    for low, high in holes:
        parts = (part for start, end in windows for part in ((start, min(end, low)), (max(start, high), end)))
        windows = [(start, end) for start, end in parts if start < end]
    return windows


class Rota(NamedTuple):
    """The working hours of a machine or a resource."""

    calendar: Calendar | None
    former: tuple[tuple[int, Calendar | None], ...] = ()
    """Earlier calendars, each with the time until which it held."""
    overtime: tuple[Window, ...] = ()

    def closed(self, scale: Scale, start: int, end: int) -> list[Window]:
        windows: list[Window] = []
        for until, calendar in (*self.former, (end, self.calendar)):
            if calendar and start < min(until, end):
                windows += off_shift(calendar, scale, start, min(until, end))
            start = max(start, until)
        return without(windows, self.overtime)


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
