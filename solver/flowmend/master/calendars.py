"""Calendars as people mean them, and back as they write them."""

from datetime import date
from typing import Any, get_args

from flowmend.model.plant import Calendar, Shift
from flowmend.wire import shop as wire

DAYS: tuple[wire.Day, ...] = get_args(wire.Day)
_HOUR, _DAY, _WEEK = 60, 1_440, 7 * 1_440
"""In minutes, as the times of a shift are."""
_LONGEST_BREAK, _LONGEST_NIGHT, _DAWN = 90, 12 * _HOUR, 5 * _HOUR


def read_calendar(calendar: wire.Calendar) -> Calendar:
    shifts = set()
    for shift in calendar.shifts:
        start, end = (int(text[:2]) * _HOUR + int(text[3:]) for text in (shift.start, shift.end))
        while end <= start:
            end += _DAY
        shifts |= {Shift(DAYS.index(day), start, end) for day in shift.days}
    holidays = sorted(set(map(date.isoformat, calendar.holidays)))
    return Calendar(tuple(sorted(_with_whole_nights(_touching(shifts)))), tuple(holidays))


def _touching(shifts: set[Shift]) -> set[Shift]:
    """A shift that ends at :59 lasts until the next one, if that begins on the hour."""
    starts = {(shift.weekday * _DAY + shift.start) % _WEEK for shift in shifts}
    return {
        shift._replace(end=shift.end + 1)
        if shift.end % _HOUR == 59 and (shift.weekday * _DAY + shift.end + 1) % _WEEK in starts
        else shift
        for shift in shifts
    }


def _with_whole_nights(shifts: set[Shift]) -> set[Shift]:
    """The part of a night shift after its break counts from the day before, and so shares that day's holidays."""
    nights = {shift.weekday: (shift.start, shift.end) for shift in sorted(shifts) if shift.end > _DAY - _LONGEST_BREAK}
    found = set()
    for shift in sorted(shifts, key=lambda each: each.start):
        part = Shift((shift.weekday - 1) % 7, shift.start + _DAY, shift.end + _DAY)
        since, until = nights.get(part.weekday, (0, 0))
        is_paused = 0 < part.start - until <= _LONGEST_BREAK or part.start == until == _DAY
        if is_part := is_paused and shift.start < _DAWN and part.end - since <= _LONGEST_NIGHT:
            nights[part.weekday] = since, part.end
        found.add(part if is_part else shift)
    return found


def describe_calendar(calendar: Calendar) -> dict[str, Any]:
    days: dict[tuple[int, int], list[str]] = {}
    for shift in calendar.shifts:
        day = DAYS[(shift.weekday + shift.start // _DAY) % 7]
        days.setdefault((shift.start % _DAY, shift.end % _DAY), []).append(day)
    shifts = [
        {"days": list(dict.fromkeys(names)), "start": _time_of_day(start), "end": _time_of_day(end)}
        for (start, end), names in days.items()
    ]
    return {"shifts": shifts, "holidays": list(calendar.holidays)}


def _time_of_day(minutes: int) -> str:
    return f"{minutes // _HOUR:02}:{minutes % _HOUR:02}"
