"""One row of a table. Each reader gives a value for the wire, or an error with the cell's place."""

import re
from collections.abc import Callable, Collection
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeVar

from flowmend.errors import InputError, refuse
from flowmend.sheets.cells import dates, durations, numbers
from flowmend.sheets.cells.durations import Unit, known_unit
from flowmend.sheets.context import Value, wire_number
from flowmend.sheets.files.grid import Cell, Unreadable, cell_at, loose, quoted, shown, suggestion
from flowmend.sheets.recognise.column import words
from flowmend.wire.values import duration_seconds

if TYPE_CHECKING:
    from flowmend.sheets.recognise.table import Table

T = TypeVar("T")

_DASHES = ("-", "\u2013", "\u2014")
_NOTHING = {"", *_DASHES}
_PIECES = re.compile(rf"(?<=\d)\s*{durations.PIECE}\.?$", re.IGNORECASE)
_SEPARATORS = re.compile(r"\s*[;+|\n]\s*")
#: Not that of `0,5 x setter`.
_COMMA = re.compile(r"\s*(?:(?<!\d),|,(?!\d+ ?x ))\s*")
_NONE = re.compile(r"none|no|n/?a|n a|nil|null|nothing|not (?:needed|required|applicable)|no tools?|keine?s?|ohne|无|")


class Row:
    __slots__ = ("cells", "columns", "context", "fate", "index", "table")

    def __init__(self, table: "Table", index: int, cells: list[Cell]) -> None:
        self.table, self.index, self.cells = table, index, cells
        self.columns, self.context = table.columns, table.context
        #: What became of it, unless it was simply planned or read.
        self.fate = ""

    def has(self, name: str) -> bool:
        return name in self.columns and self.cell(name) not in _NOTHING

    def clears(self, name: str) -> bool:
        """In a patch, an empty cell says nothing and a dash takes the value away."""
        return self.context.is_patch and self.cell(name) in _DASHES

    def says(self, name: str) -> bool:
        return name in self.columns and (self.has(name) or self.clears(name))

    @property
    def is_outside(self) -> bool:
        if "outside" in self.columns:
            return self.has("outside") and self.flag("outside")
        return self.has("outside_time") and bool(self.length_for_lot("outside_time"))

    def cell(self, name: str) -> Cell:
        column = self.columns.get(name)
        return self.cells[column.index] if column and column.index < len(self.cells) else ""

    def put(self, name: str, cell: Cell) -> None:
        at = self.columns[name].index
        self.cells = [*(self.cells + [""] * at)[:at], cell, *self.cells[at + 1 :]]

    def place(self, name: str = "") -> str:
        if name == "id" and name not in self.columns:
            name = next((kind for kind in ("job", "machine", "stage", "resource") if kind in self.columns), name)
        column, grid = self.columns.get(name), self.table.grid
        return f"{grid.place(self.index, column.index)} ({column.heading})" if column else grid.place(self.index)

    def error(self, name: str, message: str) -> InputError:
        return refuse(self.place(name), message)

    def given(self, **readers: Callable[[str], object]) -> dict[str, Any]:
        """The values of those columns that are not empty, and None for those that a patch clears."""
        dated = (name for name, read in readers.items() if read in (self.instant, self.due, self.end))
        unset = [name for name in dated if dates.is_no_date(self.cell(name))]
        told = (name for name in readers if (self.has(name) and name not in unset) or self.clears(name))
        return {name: readers[name](name) if self.has(name) else None for name in told}

    def read(self, name: str, parse: Callable[[Cell], T]) -> T:
        if name not in self.columns:
            raise refuse(self.table.grid.title, f"has no column {name!r}. Add one, or name it with the option map")
        if isinstance(cell := self.cell(name), Unreadable) or cell == "":
            raise self.error(name, cell.reason if isinstance(cell, Unreadable) else "is empty")
        try:
            return parse(cell)
        except ValueError as error:
            raise self.error(name, str(error)) from None

    def once(self, name: str, work_out: Callable[[], T], *depends_on: object) -> T:
        """For all rows that have the same cell in this column. Its type counts too, as True equals 1.0."""
        cell = self.cell(name)
        return self.table.once((name, cell, type(cell), getattr(cell, "unit", ""), *depends_on), work_out)

    def text(self, name: str) -> str:
        cell = self.cell(name)
        return cell if cell and isinstance(cell, str) else self.read(name, _text)

    def one_of(self, name: str, known: Collection[str], table: str, text: str | None = None) -> str:
        """The cell, or this text from it, which must be a known name."""
        if (text := self.text(name) if text is None else text) not in known:
            raise self.error(name, f"{quoted(text)} is not among the {table}{suggestion(text, known)}")
        return text

    def new_name(self, name: str, text: str, known: dict[str, str]) -> str:
        """A name that no table declares, so that a slip would make a second thing. `known` is by `loose` names."""
        if min(text) < " ":
            raise self.error(name, f"{quoted(text)} holds a line break or another control character")
        if (other := known.setdefault(loose(text), text)) != text:
            advice = "spell them the same, or clearly differently"
            raise self.error(name, f"{quoted(text)} looks like {quoted(other)}; {advice}")
        return text

    def names(self, name: str, known: Collection[str] = (), whole: re.Pattern[str] | None = None) -> list[str]:
        """A list such as `mould 7, setter`, without words such as `none`.

        A comma does not split a known name, or one that looks like `whole`.
        """
        text = self.text(name) if self.has(name) else ""
        names: list[str] = []
        for part in [text] if text in known else _SEPARATORS.split(text):
            items = _COMMA.split(part)
            if part in known or (whole and whole.fullmatch(part) and not all(item in known for item in items)):
                items = [part]
            while items:
                size = 2 if ", ".join(items[:2]) in known else 1
                names.append(", ".join(items[:size]))
                del items[:size]
        return [n for n in dict.fromkeys(names) if n in known or not _NONE.fullmatch(loose(n).strip("()"))]

    def flag(self, name: str) -> bool:
        if (word := self.read(name, shown).lower()) not in numbers.FLAGS:
            raise self.error(name, f"{quoted(word)} is neither yes nor no")
        return numbers.FLAGS[word]

    def amount(self, name: str) -> int | float:
        return self.read(name, lambda cell: wire_number(self.number(cell)))

    def pieces(self, name: str) -> Fraction:
        def parse(cell: Cell) -> Fraction:
            count = self.number(_PIECES.sub("", cell) if isinstance(cell, str) else cell)
            wire_number(count := count * numbers.multiple(self.columns[name].heading) * pack)
            return count

        is_packed = name != "base_quantity" and self.has("pack_size")
        pack = self.read("pack_size", lambda cell: durations.pack_size(shown(cell))) if is_packed else 1
        return self.once(name, lambda: self.read(name, parse), "pieces", pack)

    def length(self, name: str) -> tuple[Fraction, Unit]:
        """A duration in the shop's unit, and the unit that it was given in. Under `min/100` it is that of one piece."""
        column = self.columns[name]
        own = "" if column.unit_index is None else shown(cell_at(self.cells, column.unit_index))

        def parse(cell: Cell) -> tuple[Fraction, Unit]:
            ours = name.partition(" ")[2] or name
            advice = f"; give its unit with the option map: {column.to(f'{ours} (h)')}, or else with (min) or (s)"
            headed, of_row = known_unit(column.unit, advice=advice), known_unit(own, "its row")
            if headed.seconds and of_row.seconds not in (None, headed.seconds):
                raise ValueError(f"its heading gives the unit {column.unit!r}, and its row {quoted(own)}")
            unit = of_row.over(headed).over(known_unit(column.unit_above))
            length, unit = durations.length(cell, unit, self.number, self.context.unit_seconds)
            if length and column.unit_index is not None and not (unit.seconds or self.context.has_unit):
                raise ValueError("has no unit, unlike other rows; fill it in, or give the setting time_unit")
            wire_number(length)
            return length, unit

        return self.once(name, lambda: self.read(name, parse), "length", own)

    def length_for_lot(self, name: str) -> Fraction:
        length, unit = self.length(name)
        if unit.pieces:
            raise self.error(name, "cannot be a time for each piece")
        return length

    def duration(self, name: str) -> Value:
        """The cell's length for the wire. An ISO 8601 duration stays one."""
        cell, length = self.cell(name), self.length_for_lot(name)
        if isinstance(cell, str) and cell.startswith(("P", "p")) and duration_seconds(cell.upper()) is not None:
            return cell.upper()
        return self.read(name, lambda _: self.context.wire_duration(length))

    def instant(self, name: str) -> Value:
        return self.once(name, lambda: self.read(name, lambda cell: self._instant(cell, name)), "instant")

    def due(self, name: str) -> Value:
        """A date alone is due at the setting `due_time`."""
        note = "A due date without a time is 00:00 on that day; for another, set due_time=17:00."
        due_time = self.context.due_time
        return self._within_day(name, due_time or timedelta(), note if due_time is None else "")

    def end(self, name: str) -> Value:
        """Of a stop or of overtime, where a date alone includes that day."""
        note = f"{self.table.grid.title}: an end without a time includes that whole day."
        return self._within_day(name, timedelta(days=1), note)

    def moment(self, name: str) -> datetime:
        return self.read(name, lambda cell: dates.any_moment(cell, self.table.date_order))

    def _within_day(self, name: str, by: timedelta, note: str) -> Value:
        value = self.instant(name)
        if not (isinstance(value, str) and self.once(name, lambda: dates.is_day(self.cell(name)), "is day")):
            return value
        self.context.note(note)
        try:
            return (datetime.fromisoformat(value) + by).isoformat()
        except OverflowError:
            raise self.error(name, f"{value[:10]} is too far off") from None

    def number(self, cell: Cell) -> Fraction:
        return numbers.number(cell, self.table.decimal, decimal_point=self.table.grid.decimal_point)

    def _instant(self, cell: Cell, name: str) -> Value:
        if isinstance(cell, time):
            raise ValueError(f"{cell:%H:%M} is a time without a date; write one such as 2027-01-31 {cell:%H:%M}")
        amount, unit = durations.split_unit(cell)
        if not numbers.is_number(amount):
            return dates.any_moment(cell, self.table.date_order).isoformat()
        value, unit = self.number(amount), unit or known_unit(self.columns[name].unit)
        if unit.seconds:
            return wire_number(value * unit.seconds / self.context.unit_seconds)
        told = self.context.options.dates
        if told == "numbers" or value <= 10_000 or name.startswith("exported"):
            return wire_number(value)

        def look() -> str | None:
            """A date may have lost its format. If the number only could be one, it is refused."""
            is_export = "exported_start" in self.columns or {"start", "start_time"} <= self.columns.keys()
            is_dated = not {"date", "datum", "termin"}.isdisjoint(words(self.columns[name].heading))
            cells = () if is_export else self.table.cells(self.columns[name])
            return dates.look_of(cells, self.context.origin, is_dated=is_dated)

        day = dates.in_number(cell, value, self.table.once(("look", name), look), is_serial=told == "serial")
        return day.isoformat() if day else wire_number(value)


def _text(cell: Cell) -> str:
    if isinstance(cell, date | time):
        raise ValueError(f"is the date or time {cell}, not a name; format the column as text and type it again")
    if isinstance(cell, float) and abs(cell) >= 1e15:
        raise ValueError("is a number too long for Excel to keep its digits; format it as text and type it again")
    return shown(cell)
