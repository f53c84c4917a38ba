"""Dates, clock times and weekdays, however a locale spells them. Each function raises ValueError with advice."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from fractions import Fraction

from flowmend.sheets.cells.durations import as_length
from flowmend.sheets.cells.numbers import plain, readings
from flowmend.sheets.files.grid import Cell, Measured, quoted, shown

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = re.findall(r"\w+", "january february march april may june july august september october november december")
_DAY_GROUPS = {"daily": "mon-sun", "all": "mon-sun", "weekdays": "mon-fri", "weekend": "sat-sun"}

_CLOCK = r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d))?)?\s*(?P<half>[ap]m)?"
_THEN_CLOCK = rf"(?:[\s,t]+(?=\d+(?::|\s*[ap]m)){_CLOCK})?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_OPEN_ORDER = re.compile(rf"(?P<first>\d\d?)[/-](?P<next>\d\d?)[/-]{_YEAR}{_THEN_CLOCK}")
_FIXED_ORDERS = [
    re.compile(form + _THEN_CLOCK)
    for form in (
        r"(?P<year>\d{4})[-/.年](?P<month>\d\d?)[-/.月](?P<day>\d\d?)日?",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"(?P<day>\d\d?)\.?[ /-]?(?P<month>[a-z]{{3,9}})\.?[ /-]?{_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})\.? (?P<day>\d\d?),? {_YEAR}",
    )
]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* +")
_DIGITS = re.compile(r"(?:19[89]|20\d)\d{5}(?:\d{4}(?:\d\d)?)?")
_DIGIT_ORDERS = {6: ("%y%m%d", "%d%m%y", "%m%d%y")} | dict.fromkeys((7, 8), ("%d%m%Y", "%m%d%Y"))
_NO_DATE = re.compile(
    r"0+[./-]0+[./-]0+|00000000|99991231|(?:0001|1753|9999)-\d\d-\d\d.*|\d\d?[./]\d\d?[./](?:0001|9999).*"
)
_EXCEL_EPOCH = datetime(1899, 12, 30)


def date_order(text: str) -> str | None:
    """Whether the day or the month comes first, if this text proves it. 13/02/27 may begin with its year."""
    if not (match := _OPEN_ORDER.fullmatch(text.lower())):
        return None
    if int(match["first"]) > 12:
        return "dmy" if len(match["year"]) == 4 else None
    return "mdy" if int(match["next"]) > 12 else None


def is_no_date(cell: Cell) -> bool:
    """What ERP systems write where a date is not set."""
    return cell.year == 9999 if isinstance(cell, date) else bool(_NO_DATE.fullmatch(shown(cell)))


def from_digits(cell: Cell) -> datetime | None:
    """The date that is written as 20270203, 202702030600 or 20270203060000."""
    if _DIGITS.fullmatch(text := shown(cell)):
        with suppress(ValueError):
            return datetime.strptime(text.ljust(14, "0"), "%Y%m%d%H%M%S")
    return None


def look_of(cells: Iterable[Cell], origin: datetime | None, *, is_dated: bool) -> str | None:
    """What kind of dates most of a column's numbers look like: `digits`, `serials` or `unclear`."""
    plain_cells = (cell for cell in cells if not isinstance(cell, Measured) and not is_no_date(cell))
    numbers = [cell for cell in plain_cells if any(readings(shown(cell)).values())]
    looks: dict[str, Callable[[Cell], object]] = {
        "digits": from_digits,
        "serials": lambda cell: (origin or is_dated) and _could_be_serial(cell, origin),
        "unclear": lambda cell: origin and _could_be_digits(cell, origin),
    }
    return next((look for look, fits in looks.items() if 2 * sum(bool(fits(c)) for c in numbers) > len(numbers)), None)


def in_number(cell: Cell, value: Fraction, look: str | None, *, is_serial: bool) -> datetime | None:
    """The date that a number in a column of this look is. None if it is a time since the origin."""
    if look == "digits":
        return any_moment(cell, None)
    if is_serial and value > 20_000:
        return _from_serial(value)
    if look == "serials" and 20_000 < value < 100_000:
        what, advice = f"Excel's number for {_from_serial(value).date()}", "set the option dates to serial or numbers"
    elif look == "unclear":
        what, advice = "a date without its separators", "write it as in 2027-01-31, or set the option dates to numbers"
    else:
        return None
    raise ValueError(f"{shown(cell)} may be {what} or a time since the origin; {advice}")


def any_moment(cell: Cell, order: str | None) -> datetime:
    """Of a cell that must be a date, even if it is a number."""
    found = readings(shown(cell))
    return (from_digits(cell) or _from_serial(min(found.values()))) if found else moment(cell, order)


def _could_be_digits(cell: Cell, origin: datetime) -> bool:
    """Whether a number such as 270203 or 3022027 is a date near the origin in some order of its parts."""
    text = shown(cell)
    for form in _DIGIT_ORDERS.get(len(text), ()) if text.isascii() and text.isdigit() else ():
        with suppress(ValueError):
            if abs(datetime.strptime(text.zfill(len(text) + len(text) % 2), form).date() - origin.date()).days <= 366:
                return True
    return False


def is_date(cell: Cell) -> bool:
    for order in ("dmy", "mdy"):
        with suppress(ValueError):
            return bool(moment(cell, order))
    return False


def moment(cell: Cell, order: str | None) -> datetime:
    """A date with its time of day, midnight if it has none."""
    if isinstance(cell, date):
        return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    text = _WEEKDAY.sub("", plain(shown(cell)).lower())
    if re.match(r"\d{4}-\d\d-\d\d", text):
        with suppress(ValueError):
            return datetime.fromisoformat(text.upper())
    if match := _OPEN_ORDER.fullmatch(text):
        first, following = int(match["first"]), int(match["next"])
        order = order or date_order(text)
        if order is None and first != following:
            raise ValueError(f"{quoted(cell)} may have the day or the month first; set the option dates to dmy or mdy")
        day, month = (first, following) if order == "dmy" else (following, first)
    elif match := next(filter(None, (form.fullmatch(text) for form in _FIXED_ORDERS)), None):
        day, name = int(match["day"]), match["month"]
        month = int(name) if name.isdigit() else next((n for n, m in enumerate(_MONTHS, 1) if m.startswith(name)), 0)
    else:
        raise ValueError(f"{quoted(cell)} is neither a number nor a date such as 2027-01-31 06:00")
    try:
        year = int(match["year"]) + (2000 if len(match["year"]) == 2 else 0)
        return datetime(year, month, day) + _since_midnight(match)
    except (ValueError, OverflowError):
        raise ValueError(f"{quoted(cell)} is not a date that exists") from None


def is_day(cell: Cell) -> bool:
    """Whether a cell that holds a date gives no time of day, not even 00:00."""
    if isinstance(cell, date):
        return not isinstance(cell, datetime)
    text = plain(shown(cell)).lower()
    if found := readings(text):
        return len(text) <= 8 and min(found.values()).denominator == 1
    return not re.search(r":|\d\s*[ap]m|\dt\d|^\d{4}-\d\d-\d\d \d", text)


def _from_serial(days: Fraction) -> datetime:
    """The date that Excel stores as this number of days, to the second."""
    if not 20_000 < days < 100_000:
        raise ValueError("is a number but not a date; write one such as 2027-01-31 06:00")
    return _EXCEL_EPOCH + timedelta(seconds=round(days * 86400))


def _could_be_serial(cell: Cell, origin: datetime | None) -> bool:
    """Whether Excel's date of this number lies within three years of the origin or, without one, in 2020 to 2049."""
    today = (origin.date() - _EXCEL_EPOCH.date()).days if origin else 0
    first, last = (today - 3 * 366, today + 3 * 366) if origin else (43_831, 54_788)
    return any(max(first, 20_001) <= int(number) <= min(last, 99_999) for number in readings(shown(cell)).values())


def time_of_day(cell: Cell) -> str:
    """A shift's start or end as HH:MM, where the end of the day is 24:00."""
    if (length := as_length(cell)) is not None:
        seconds = length.total_seconds()
    elif match := re.fullmatch(_CLOCK, plain(shown(cell)).lower()):
        seconds = _since_midnight(match).total_seconds()
    elif (found := readings(shown(cell))) and 0 < min(found.values()) < 1:  # a time whose format was lost
        seconds = float(min(found.values())) * 86400
    else:
        seconds = -1
    minutes, rest = divmod(round(seconds), 60)
    if rest or not 0 <= minutes <= 1440:
        raise ValueError(f"{quoted(cell)} is not a time of day such as 06:00")
    return f"{minutes // 60:02}:{minutes % 60:02}"


def weekdays(cell: Cell) -> list[str]:
    """`Mon-Wed, Fri` as mon, tue, wed, fri."""
    days: list[int] = []
    text = re.sub(r"\s*(?:[-\u2013\u2014]|\bto\b)\s*", "-", plain(shown(cell)).lower().replace(".", ""))
    for part in filter(None, re.split(r"[\s,;/]+", text)):
        first, dash, last = _DAY_GROUPS.get(part, part).partition("-")
        start, end = _weekday(first), _weekday(last if dash else first)
        days += [(start + step) % 7 for step in range((end - start) % 7 + 1)]
    return [_DAYS[day][:3] for day in sorted(set(days))]


def _weekday(name: str) -> int:
    if len(name) < 2 or not (fits := [index for index, day in enumerate(_DAYS) if day.startswith(name)]):
        raise ValueError(f"{quoted(name)} is not a weekday; write days as in mon-fri or mon, wed")
    return fits[0]


def _since_midnight(match: re.Match[str]) -> timedelta:
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if minute > 59 or second > 59 or hour > (12 if match["half"] else 24):
        raise ValueError(f"{match[0]!r} is not a time of day such as 06:00")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second)
