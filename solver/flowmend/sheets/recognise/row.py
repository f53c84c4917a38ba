"""One row of a table. Each reader gives a value for the wire, or an error with the cell's place."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from difflib import get_close_matches
from fractions import Fraction
from typing import Any, TypeVar

from flowmend.errors import InputError, refuse
from flowmend.sheets.cells import dates, durations, numbers
from flowmend.sheets.cells.durations import Unit
from flowmend.sheets.context import Context, Value, wire_number
from flowmend.sheets.files.grid import Cell, Grid, Measured, Unreadable, loose, quoted, shown
from flowmend.sheets.recognise.column import Column, words
from flowmend.wire.values import duration_seconds

T = TypeVar("T")

_YES = ("yes", "y", "true", "1", "x", "ja", "wahr", "是")
_NO = ("no", "n", "false", "0", "nein", "falsch", "否")
_DASHES = ("-", "\u2013", "\u2014")
_NOTHING = {"", *_DASHES}
_PIECES = re.compile(rf"(?<=\d)\s*{durations.PIECE}\.?$", re.IGNORECASE)
_SEPARATORS = re.compile(r"\s*[;+|\n]\s*")
_NONE = re.compile(r"none|no|n/?a|n a|nil|null|nothing|not (?:needed|required|applicable)|no tools?|keine?s?|ohne|无|")


@dataclass(frozen=True)
class Spelling:
    """How a table writes numbers and dates, as far as the options or its own cells tell."""

    decimal: str | None
    dates: str | None
    cells_of: Callable[[Column], list[Cell]] = lambda _: []
    #: What its cells came to. A large table repeats the same few, and exact arithmetic is slow.
    known: dict[object, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Row:
    grid: Grid
    index: int
    cells: list[Cell]
    columns: Mapping[str, Column]
    spelling: Spelling
    context: Context

    def has(self, name: str) -> bool:
        return name in self.columns and self.cell(name) not in _NOTHING

    def clears(self, name: str) -> bool:
        """In a patch, an empty cell says nothing and a dash takes the value away."""
        return self.context.is_patch and self.cell(name) in _DASHES

    def cell(self, name: str) -> Cell:
        column = self.columns.get(name)
        return self.cells[column.index] if column and column.index < len(self.cells) else ""

    def place(self, name: str) -> str:
        if name == "id" and name not in self.columns:
            name = next((kind for kind in ("job", "machine", "stage", "resource") if kind in self.columns), name)
        column = self.columns.get(name)
        return (
            f"{self.grid.place(self.index, column.index)} ({column.heading})" if column else self.grid.place(self.index)
        )

    def error(self, name: str, message: str) -> InputError:
        return refuse(self.place(name), message)

    def given(self, **readers: Callable[[str], object]) -> dict[str, Any]:
        """The values of those columns that are not empty, and None for those that a patch clears."""
        values: dict[str, Any] = {}
        for name, read in readers.items():
            if name not in self.columns:
                continue
            if self.clears(name):
                values[name] = None
            elif self.has(name) and not (
                read in (self.instant, self.due, self.end) and dates.is_no_date(self.cell(name))
            ):
                values[name] = read(name)
        return values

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
        return self.among(name, self.text(name), known, table)

    def among(self, name: str, text: str, known: Collection[str], table: str) -> str:
        if text not in known:
            raise self.error(name, f"{quoted(text)} is not among the {table}{suggestion(text, known)}")
        return text

    def new_name(self, name: str, text: str, known: dict[str, str]) -> str:
        """A name that no table declares, so that a slip would make a second thing. `known` is by `loose` names."""
        if (other := known.setdefault(loose(text), text)) != text:
            raise self.error(
                name, f"{quoted(text)} looks like {quoted(other)}; spell them the same, or clearly differently"
            )
        return text

    def names(self, name: str, known: Collection[str] = (), whole: re.Pattern[str] | None = None) -> list[str]:
        """A list such as `mould 7, setter`, without words such as `none`.

        A comma does not split a known name, or one that looks like `whole`.
        """
        text = self.text(name)
        names: list[str] = []
        for part in [text] if text in known else _SEPARATORS.split(text):
            items = re.split(r"\s*,\s*", part)
            if part in known or (whole and whole.fullmatch(part) and not all(item in known for item in items)):
                items = [part]
            while items:
                size = 2 if ", ".join(items[:2]) in known else 1
                names.append(", ".join(items[:size]))
                del items[:size]
        return [n for n in dict.fromkeys(names) if n in known or not _NONE.fullmatch(loose(n).strip("()"))]

    def flag(self, name: str) -> bool:
        word = self.read(name, shown).lower()
        if word not in _YES + _NO:
            raise self.error(name, f"{quoted(word)} is neither yes nor no")
        return word in _YES

    def amount(self, name: str) -> int | float:
        return self.read(name, lambda cell: wire_number(self._number(cell)))

    def pieces(self, name: str) -> Fraction:
        def parse(cell: Cell) -> Fraction:
            count = self._number(_PIECES.sub("", cell) if isinstance(cell, str) else cell)
            wire_number(count := count * numbers.multiple(self.columns[name].heading))
            return count

        return self.read(name, parse)

    def length(self, name: str, unit: Unit | None = None) -> tuple[Fraction, bool]:
        """A duration in the shop's unit, and whether a unit such as `min/piece` makes it that of one piece."""
        column, cell = self.columns[name], self.cell(name)
        own = shown(self.cells[at]) if (at := column.unit_index) is not None and at < len(self.cells) else ""

        def parse(cell: Cell) -> tuple[Fraction, bool]:
            headed = durations.known_unit(column.unit or column.unit_above, "its heading")
            chosen = unit or durations.known_unit(own, "its row") if unit or own else headed
            if headed.pieces and not chosen.pieces:
                chosen = Unit(chosen.seconds, headed.pieces)
            elif chosen.seconds is None and column.unit_above:
                chosen = Unit(durations.known_unit(column.unit_above, "its heading").seconds, chosen.pieces)
            found = durations.length(cell, chosen, self._number, self.context.unit_seconds)
            wire_number(found[0])
            return found

        key = (cell, type(cell), getattr(cell, "unit", ""), column.unit, column.unit_above, own, unit)  # True == 1.0
        if key not in self.spelling.known:
            self.spelling.known[key] = self.read(name, parse)
        found: tuple[Fraction, bool] = self.spelling.known[key]
        return found

    def duration(self, name: str) -> Value:
        units, is_per_piece = self.length(name)
        if is_per_piece:
            raise self.error(name, "cannot be a time for each piece")
        return self.as_written(name, units)

    def as_written(self, name: str, units: Fraction) -> Value:
        """The cell's length for the wire. An ISO 8601 duration stays one."""
        cell = self.cell(name)
        if isinstance(cell, str) and cell.startswith(("P", "p")) and duration_seconds(cell.upper()) is not None:
            return cell.upper()
        return self.read(name, lambda _: self.context.wire_duration(units))

    def instant(self, name: str) -> Value:
        return self.read(name, lambda cell: self._instant(cell, name))

    def due(self, name: str) -> Value:
        """A date alone is due at the setting `due_time`."""
        value = self.instant(name)
        if not (isinstance(value, str) and dates.is_day(self.cell(name))):
            return value
        if self.context.due_time is None:
            self.context.note("A due date without a time is 00:00 on that day; for another, set due_time=17:00.")
        return self._later(name, value, self.context.due_time or timedelta())

    def end(self, name: str) -> Value:
        """Of a stop or of overtime, where a date alone includes that day."""
        value = self.instant(name)
        if not (isinstance(value, str) and dates.is_day(self.cell(name))):
            return value
        self.context.note(f"{self.grid.title}: an end without a time includes that whole day.")
        return self._later(name, value, timedelta(days=1))

    def _later(self, name: str, day: str, by: timedelta) -> str:
        try:
            return (datetime.fromisoformat(day) + by).isoformat()
        except OverflowError:
            raise self.error(name, f"{day[:10]} is too far off") from None

    def moment(self, name: str) -> datetime:
        return self.read(name, self._moment)

    def _number(self, cell: Cell) -> Fraction:
        return numbers.number(cell, self.spelling.decimal, decimal_point=self.grid.decimal_point)

    def _instant(self, cell: Cell, name: str) -> Value:
        if isinstance(cell, time):
            raise ValueError(f"{cell:%H:%M} is a time without a date; write one such as 2027-01-31 {cell:%H:%M}")
        amount, unit = durations.split_unit(cell)
        if not numbers.is_number(amount):
            return self._moment(cell).isoformat()
        value, unit = self._number(amount), unit or durations.known_unit(self.columns[name].unit, "its heading")
        if unit.seconds:
            return wire_number(value * unit.seconds / self.context.unit_seconds)
        day = self._date_in_number(cell, value, name)
        return day.isoformat() if day else wire_number(value)

    def _moment(self, cell: Cell) -> datetime:
        if numbers.is_number(cell):
            serial = min(numbers.readings(shown(cell)).values(), default=Fraction(0))
            return dates.from_digits(cell) or dates.from_serial(serial)
        return dates.moment(cell, self.spelling.dates)

    def _date_in_number(self, cell: Cell, value: Fraction, name: str) -> datetime | None:
        """A date that has lost its format. If the number only could be one, it is refused."""
        told = self.context.options.dates
        if told == "numbers" or value <= 10_000 or name.startswith("exported"):
            return None
        if (key := ("looks", name)) not in self.spelling.known:
            self.spelling.known[key] = self._look_of(self.columns[name])
        looks = self.spelling.known[key]
        if looks == "digits":
            return self.read(name, self._moment)
        if told == "serial" and value > 20_000:
            return dates.from_serial(value)
        if looks == "serials" and 20_000 < value < 100_000:
            raise ValueError(
                f"{wire_number(value)} may be Excel's number for {dates.from_serial(value).date()} or a time since the "
                "origin; set the option dates to serial or numbers"
            )
        if looks == "unclear":
            raise ValueError(
                f"{wire_number(value)} may be a date without its separators or a time since the origin; write it as in "
                "2027-01-31, or set the option dates to numbers"
            )
        return None

    def _look_of(self, column: Column) -> str | None:
        """What kind of dates most of a column's numbers look like."""
        origin = self.context.origin
        cells = [c for c in self.spelling.cells_of(column) if numbers.is_number(c) and not dates.is_no_date(c)]
        values = {c: numbers.readings(shown(c)).values() for c in cells if not isinstance(c, Measured)}
        cells = [cell for cell in values if any(values[cell])]

        def most(test: Callable[[Cell], object]) -> bool:
            return 2 * sum(1 for cell in cells if test(cell)) > len(cells)

        if "exported_start" in self.columns or ("start_time" in self.columns and "start" in self.columns):
            return None  # an export
        if most(dates.from_digits):
            return "digits"
        is_dated = origin or {"date", "datum", "termin"} & set(words(column.heading))
        if is_dated and most(lambda cell: any(dates.could_be_serial(number, origin) for number in values[cell])):
            return "serials"
        is_digits = origin and most(lambda cell: dates.could_be_digits(cell, origin))
        return "unclear" if is_digits else None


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
