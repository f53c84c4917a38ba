"""Lengths of time and their units. Each function raises ValueError with advice."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from functools import lru_cache
from typing import Any

from flowmend.sheets.cells.numbers import is_number, multiple, plain, readings
from flowmend.sheets.files.grid import Cell, Measured, quoted, shown
from flowmend.wire.values import duration_seconds

_WORDS = {
    1: "s sec secs second seconds sek sekunden segundos secondes secondi 秒",
    60: "m min mins minute minutes minuten minutos minuti minuter minuty мин 分钟",
    3600: "h hr hur hrs hour hours std stunde stunden hora horas heure heures ore uur uren timmar godz godziny ч 小时",
    86400: "d day days tag tage días dias jours giorni dagen",
}
SECONDS = {word: seconds for seconds, words in _WORDS.items() for word in words.split()}
PIECE = r"(?:pcs?|pces?|pieces?|parts?|units?|items?|ea|each|st|stk|stück)"
"""A pattern for what a time may be given per."""

_TIME = "|".join(sorted(SECONDS, key=len, reverse=True))
_PER = r"\s*(?:/|\bper\b)\s*"
_PER_PIECES = re.compile(rf"({_TIME})?{_PER}(?=\w)([1-9]\d{{0,5}})?\s*{PIECE}?")
_RATE = re.compile(rf"{PIECE}?{_PER}({_TIME})")
_CLOCK_UNITS = {3600: re.compile(r"\[?hh?\]?:mm(:ss)?|h:min"), 60: re.compile(r"\[?mm?\]?:ss|min:s(ec)?")}
_CLOCK = re.compile(rf"(\d{{1,6}}):([0-5]\d)(?::([0-5]\d))?(?:[. ]*({_TIME})[. ]*)?")
_WITH_UNIT = re.compile(r"([\d\s.,'+-]*\d(?:e[+-]?\d+)?)\s*([^\W\d].*)")
_PART = re.compile(rf"(\d{{1,6}})\s*({_TIME})\.?\s*")
_EXCEL_DAY_0 = datetime(1899, 12, 31)


@dataclass(frozen=True)
class Unit:
    """`min`, `h:mm`, `s/piece`, `h/100` or `pcs/h`."""

    seconds: int | Fraction | None = None
    #: For how many pieces the time is, if the unit says so.
    pieces: int | None = None
    is_rate: bool = False
    is_clock: bool = False

    def over(self, other: "Unit") -> "Unit":
        """This one, with what only the other says."""
        return replace(self if self.seconds else other, pieces=self.pieces or other.pieces)


@lru_cache(maxsize=256)
def parse_unit(text: str) -> Unit | None:
    text = plain(text).lower().replace(".", "").strip()
    if text in SECONDS or text == "ms":
        return Unit(SECONDS.get(text, Fraction(1, 1000)))
    if match := _RATE.fullmatch(text):
        return Unit(SECONDS[match[1]], 1, is_rate=True)
    if match := _PER_PIECES.fullmatch(text):
        return Unit(SECONDS.get(match[1]), int(match[2] or 1))
    return next((Unit(size, is_clock=True) for size, form in _CLOCK_UNITS.items() if form.fullmatch(text)), None)


def known_unit(text: str | None, source: str = "its heading", advice: str = "") -> Unit:
    unit = parse_unit(text) if text else Unit()
    if unit is None:
        raise ValueError(f"{source} gives the unit {text!r}, which is none of s, min, h and d{advice}")
    return unit


def pack_size(text: str) -> int:
    """How many pieces a unit such as `Pack of 6` or `Dozens` is."""
    counts = re.findall(r"\d+", text)
    if (size := multiple(text)) > 1 or re.fullmatch(PIECE, text.lower()):
        return size
    if len(counts) != 1 or len(counts[0]) > 9:
        raise ValueError(f"{quoted(text)} does not say how many pieces it is; write it as in 'box of 6'")
    return int(counts[0])


def split_unit(cell: Cell) -> tuple[Cell, Unit | None]:
    """`90 min`, typed so or shown so by its format, as `90` and its unit."""
    if isinstance(cell, Measured):
        return float(cell), known_unit(cell.unit, "its format")
    match = _WITH_UNIT.fullmatch(plain(cell).lower()) if isinstance(cell, str) and len(cell) < 100 else None
    return (match[1], unit) if match and (unit := parse_unit(match[2])) else (cell, None)


def length(cell: Cell, unit: Unit, number: Callable[[Cell], Fraction], shop_unit: int) -> tuple[Fraction, Unit]:
    """The cell in the shop's time unit, and the unit that counted: its own, or else `unit`."""
    seconds = _spelt_out(cell, unit)
    if seconds is None:
        bare, own = split_unit(cell)
        value, unit = number(bare), own.over(unit) if own else unit
        if value < 0:
            raise ValueError("must not be negative")
        if unit.is_clock and value.denominator != 1:
            raise ValueError(f"{quoted(cell)} stands under a heading that asks for a time such as 1:30")
        if unit.is_rate and not value:
            raise ValueError("a rate must be above 0")
        seconds = (1 / value if unit.is_rate else value) * (unit.seconds or shop_unit)
    else:
        unit = Unit(1, unit.pieces)
    return seconds / shop_unit / (unit.pieces or 1), unit


def on_wire(time: Any, machine: str, shop_unit: int) -> Fraction | None:
    """The length of a time in a shop's document, which may have one for each machine."""
    time = time.get(machine) if isinstance(time, dict) else time
    if isinstance(time, str):
        return Fraction(duration_seconds(time) or 0) / shop_unit
    return None if time is None else Fraction(str(time))


@lru_cache(maxsize=4096, typed=True)
def amount(cell: Cell) -> float | None:
    """A number that is good enough to add up a column, whatever its unit and decimal mark."""
    if isinstance(cell, float):
        return cell
    with suppress(ValueError, OverflowError):
        return float(length(cell, Unit(3600), lambda text: min(readings(shown(text)).values()), 3600)[0])
    return None


def could_be_length(cell: Cell) -> bool:
    return amount(cell) is not None or is_number(cell)


def as_length(cell: Cell) -> timedelta | None:
    """Of a cell that is formatted as a time. From 24:00 on, that may come as a date in 1900."""
    if isinstance(cell, date) and cell.year == 1900:
        return (cell if isinstance(cell, datetime) else datetime.combine(cell, time())) - _EXCEL_DAY_0
    if isinstance(cell, time):
        return datetime.combine(_EXCEL_DAY_0, cell) - _EXCEL_DAY_0
    return cell if isinstance(cell, timedelta) else None


def _spelt_out(cell: Cell, unit: Unit) -> Fraction | None:
    """The seconds of a duration that is written like a clock or in several parts, or None for anything else."""
    if (held := as_length(cell)) is not None:
        if unit == Unit(60, is_clock=True) and held >= timedelta(hours=1) and not held.seconds % 60:
            raise ValueError(f"holds {held}, but its heading says minutes and seconds; write it as in 0:01:30")
        return Fraction(round(held / timedelta(milliseconds=1)), 1000)
    if not isinstance(cell, str) or cell.isdigit():
        return None
    if (seconds := duration_seconds(cell.upper())) is not None:
        return Fraction(seconds)
    if match := _CLOCK.fullmatch(plain(cell).lower()):
        if match[3] is not None:
            return Fraction(int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3]))
        # Under `min`, 1:30 is as often an hour and a half that somebody forgot to convert.
        size = SECONDS.get(match[4]) or (unit.seconds if unit.is_clock or unit.seconds == 3600 else None)
        if size not in (60, 3600):
            clock = f"{match[1]}:{match[2]}"
            raise ValueError(f"{quoted(cell)} may be hours or minutes; write {clock}:00 for hours, or a number")
        return (int(match[1]) + Fraction(int(match[2]), 60)) * size
    return _in_parts(plain(cell).lower())


def _in_parts(text: str) -> Fraction | None:
    """`1 h 30 min`, or `1h30`, whose last unit goes without saying."""
    parts: list[tuple[int, int]] = []
    while match := _PART.match(text):
        parts.append((SECONDS[match[2]], int(match[1])))
        text = text[match.end() :]
    if parts and parts[-1][0] in (60, 3600) and re.fullmatch(r"[0-5]\d", text):
        parts.append((parts[-1][0] // 60, int(text)))
    elif text:
        return None
    sizes = [size for size, _ in parts]
    is_whole = len(parts) > 1 and sizes == sorted(set(sizes), reverse=True)
    return Fraction(sum(size * count for size, count in parts)) if is_whole else None
