"""One row of a table. Each reader gives a value for the wire, or an error with the cell's place."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time
from difflib import get_close_matches
from fractions import Fraction
from typing import TypeVar

from flowmend.errors import InputError, refuse
from flowmend.sheets.cells import dates, numbers
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Cell, Grid, Unreadable, loose, quoted, shown
from flowmend.sheets.recognise.headings import Column
from flowmend.wire import limits
from flowmend.wire.values import duration_seconds

T = TypeVar("T")
Value = int | float | str

_YES = ("yes", "y", "true", "1", "x", "ja", "wahr", "是")
_NO = ("no", "n", "false", "0", "nein", "falsch", "否")
_DASHES = ("-", "\u2013", "\u2014")


@dataclass(frozen=True)
class Spelling:
    """How a table writes numbers and dates, as far as the options or its own cells tell."""

    decimal: str | None
    dates: str | None
    #: The columns in which every number could be Excel's number for a date.
    like_serials: Collection[str] = ()
    #: What its durations came to. A large table repeats the same few, and exact arithmetic is slow.
    durations: dict[object, Value] = field(default_factory=dict)


@dataclass(frozen=True)
class Row:
    grid: Grid
    index: int
    cells: list[Cell]
    columns: Mapping[str, Column]
    spelling: Spelling
    context: Context

    def has(self, name: str) -> bool:
        cell = self.cell(name)
        return cell != "" and cell not in _DASHES

    def cell(self, name: str) -> Cell:
        column = self.columns.get(name)
        return self.cells[column.index] if column and column.index < len(self.cells) else ""

    def place(self, name: str) -> str:
        if name == "id" and name not in self.columns:
            name = next((kind for kind in ("job", "machine", "stage") if kind in self.columns), name)
        column = self.columns.get(name)
        return (
            f"{self.grid.place(self.index, column.index)} ({column.heading})" if column else self.grid.place(self.index)
        )

    def error(self, name: str, message: str) -> InputError:
        return refuse(self.place(name), message)

    def given(self, **readers: Callable[[str], object]) -> dict[str, object]:
        """The values of those columns that are not empty."""
        return {name: read(name) for name, read in readers.items() if name in self.columns and self.has(name)}

    def read(self, name: str, parse: Callable[[Cell], T]) -> T:
        cell = self.cell(name)
        if isinstance(cell, Unreadable):
            raise self.error(name, cell.reason)
        if cell == "":
            raise self.error(name, "is empty")
        try:
            return parse(cell)
        except ValueError as error:
            raise self.error(name, str(error)) from None

    def text(self, name: str) -> str:
        cell = self.cell(name)
        return cell if cell and isinstance(cell, str) else self.read(name, _text)

    def one_of(self, name: str, known: Collection[str], table: str) -> str:
        text = self.text(name)
        if text not in known:
            raise self.error(name, f"{quoted(text)} is not among the {table}{suggestion(text, known)}")
        return text

    def flag(self, name: str) -> bool:
        word = self.read(name, shown).lower()
        if word not in _YES + _NO:
            raise self.error(name, f"{quoted(word)} is neither yes nor no")
        return word in _YES

    def amount(self, name: str) -> int | float:
        return self.read(name, lambda cell: _wire(self._number(cell)))

    def duration(self, name: str) -> Value:
        cell, unit, known = self.cell(name), self.columns[name].unit, self.spelling.durations
        if (key := (cell, type(cell), unit)) not in known:  # with its type, as True equals 1.0
            known[key] = self.read(name, lambda cell: self._duration(cell, unit))
        return known[key]

    def instant(self, name: str) -> Value:
        return self.read(name, lambda cell: self._instant(cell, name))

    def moment(self, name: str) -> datetime:
        return self.read(name, self._moment)

    def _number(self, cell: Cell) -> Fraction:
        return numbers.number(cell, self.spelling.decimal, decimal_point=self.grid.decimal_point)

    def _duration(self, cell: Cell, unit: str | None) -> Value:
        if isinstance(cell, str) and duration_seconds(cell.upper()) is not None:
            return cell.upper()
        seconds = numbers.clock_seconds(cell)
        if seconds is None:
            amount, scale = numbers.split_unit(cell)
            scale = scale or _unit_seconds(unit)
            if scale is None:
                return _wire(self._number(amount))
            seconds = self._number(amount) * scale
        units = seconds / self.context.unit_seconds
        # 20 minutes are no exact decimal number of hours.
        return (
            _wire(units) if (units * 10**6).denominator == 1 else f"PT{_wire(seconds):f}".rstrip("0").rstrip(".") + "S"
        )

    def _instant(self, cell: Cell, name: str) -> Value:
        if isinstance(cell, time):
            raise ValueError(f"{cell:%H:%M} is a time without a date; write one such as 2027-01-31 {cell:%H:%M}")
        amount, scale = numbers.split_unit(cell)
        if not numbers.is_number(amount):
            return self._moment(cell).isoformat()
        value, scale = self._number(amount), scale or _unit_seconds(self.columns[name].unit)
        if scale is None and self._is_serial(value, name):
            return dates.from_serial(value).isoformat()
        return _wire(value * scale / self.context.unit_seconds if scale else value)

    def _moment(self, cell: Cell) -> datetime:
        if numbers.is_number(cell):
            return dates.from_serial(min(numbers.readings(shown(cell)).values(), default=Fraction(0)))
        return dates.moment(cell, self.spelling.dates)

    def _is_serial(self, value: Fraction, name: str) -> bool:
        """Whether a number is a date that has lost its format. It is refused if it could be."""
        if self.context.options.dates:
            return self.context.options.dates == "serial" and value > 20_000
        if value and name in self.spelling.like_serials:
            raise ValueError(
                f"{_wire(value)} may be Excel's number for {dates.from_serial(value).date()} or a time since the "
                "origin; set the option dates to serial or numbers"
            )
        return False


def suggestion(text: str, known: Collection[str]) -> str:
    for name in known:
        if name.lstrip("0") == text.lstrip("0"):
            return f"; did you mean {name!r}? Excel drops leading zeros unless the column is formatted as text"
    by_spelling = {loose(name): name for name in known}
    close = get_close_matches(loose(text), list(by_spelling)[:1000], 1)
    return f"; did you mean {by_spelling[close[0]]!r}?" if close else ""


def _text(cell: Cell) -> str:
    if isinstance(cell, date | time):
        raise ValueError(f"is the date or time {cell}, not a name; format the column as text and type it again")
    if isinstance(cell, float) and abs(cell) >= 1e15:
        raise ValueError("is a number too long for Excel to keep its digits; format it as text and type it again")
    return shown(cell)


def _unit_seconds(unit: str | None) -> int | None:
    if unit and unit.lower().rstrip(".") not in numbers.SECONDS:
        raise ValueError(f"its heading gives the unit {unit!r}, which is none of s, min, h and d")
    return numbers.SECONDS[unit.lower().rstrip(".")] if unit else None


def _wire(value: Fraction) -> int | float:
    if not 0 <= value <= limits.MAGNITUDE:
        raise ValueError("must not be negative" if value < 0 else f"must be at most {limits.MAGNITUDE:g}")
    return int(value) if value.denominator == 1 else float(value)
