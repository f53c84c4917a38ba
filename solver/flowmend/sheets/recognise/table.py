"""A grid with its headings understood: its rows of data, and what became of every other row."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, cast

from flowmend.errors import InputError, Problem, refuse
from flowmend.sheets.cells import dates, numbers
from flowmend.sheets.cells.durations import PIECE, parse_unit
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Cell, Measured, cell_at, quoted, shown, some, squeezed
from flowmend.sheets.recognise.column import Column
from flowmend.sheets.recognise.headings import Header
from flowmend.sheets.recognise.row import Row, T
from flowmend.sheets.recognise.totals import Totals
from flowmend.sheets.recognise.unknown import question, take_units
from flowmend.sheets.recognise.vocabulary import LENGTHS, NAME_COLUMNS, STATUS_COLUMNS, WORK
from flowmend.wire import limits

_OTHER_UNITS = re.compile(rf"|w|kw|kwh|%|{PIECE}")
_RULE = re.compile(r"[-=_+|:]{4,}|:?-{3,}:?|")
_NAMED_ONE_BY_ONE = 3


class Table:
    def __init__(self, header: Header, context: Context) -> None:
        self.grid, self.kind, self.profile, self.context = header.grid, header.kind, header.profile, context
        self.header_row, self.columns = header.row, dict(header.known)
        #: Columns that have no meaning yet. In a wide table, some of them turn out to be machines or stages.
        self.others = [column for column in header.others if column.name]
        #: Those that were passed over, and what a column was taken for where its name does not say it all.
        self.ignored = [column for column in header.others if not column.name]
        self.meanings: dict[str, str] = {}
        #: The columns about a job's dates that any table of the load has.
        self.dates_given: Collection[str] = ()
        #: Whether an order is named only in the first of its rows.
        self.repeats_keys = False
        self._known: dict[object, Any] = {}
        self.key = next(name for name in self.kind.columns if name in self.columns)
        self._headed = {column.index for column in header.columns}
        self._passed_over: Counter[str] = Counter()
        lines = enumerate(self.grid.rows[header.row + 1 :], header.row + 1)
        self.rows = [Row(self, index, cells) for index, cells in lines if not all(map(_is_blank, cells))]
        self._pass_over("a heading", lambda row: row.cells == self.grid.rows[header.row] or self._is_title(row))
        self._take_row_of_units()
        self._drop_totals()
        self._check_unheaded()
        self._translate_codes()
        if self.kind.name in ("times", "products"):
            take_units(self, LENGTHS)
            self._repeat_keys()
            self._drop_sequence_of_jobs()
        elif self.kind.name == "components":
            self._repeat_keys()

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark, as far as the options or the table's own cells tell."""
        return self.context.options.decimal or self._proven(numbers.decimal_mark)

    @cached_property
    def date_order(self) -> str | None:
        told = self.context.options.dates
        return told if told in ("dmy", "mdy") else self._proven(dates.date_order)

    def once(self, key: object, work_out: Callable[[], T]) -> T:
        """A large table repeats the same few cells, and exact arithmetic is slow."""
        if key not in self._known:
            self._known[key] = work_out()
        return cast(T, self._known[key])

    def fates(self) -> dict[str, int]:
        """How many rows went which way. Only blank ones are not counted."""
        usual = "planned" if self.kind.name in ("jobs", "times") and not self.context.is_patch else "read"
        return dict(Counter(row.fate or usual for row in self.rows) + self._passed_over)

    @cached_property
    def status_columns(self) -> list[str]:
        return self.named(*STATUS_COLUMNS)

    def named(self, *names: str) -> list[str]:
        """The keys of all columns with these meanings, of which there may be several each."""
        return [key for key in self.columns if key.partition(" ")[0] in names]

    def cells(self, column: Column) -> Iterator[Cell]:
        return (cell for row in self.rows if (cell := cell_at(row.cells, column.index)) != "")

    def error(self, column: Column, message: str) -> InputError:
        return refuse(self.place(column), f"{quoted(column.heading)} {message}")

    def place(self, column: Column) -> str:
        return self.grid.place(self.header_row, column.index)

    def warn(self, message: str) -> None:
        self.context.warn(f"{self.grid.title}: {message}")

    def follows(self, column: Column, name: str) -> bool:
        """Whether the column has one value for each value of a known one."""
        seen: dict[Cell, Cell] = {}
        pairs = ((row.cell(name), cell_at(row.cells, column.index)) for row in self.rows)
        return name in self.columns and all(seen.setdefault(key, cell) == cell for key, cell in pairs if cell != "")

    def adopt(self, name: str, column: Column, meaning: str | None = None) -> None:
        """Makes a column readable under this name."""
        self._forget(column)
        self.columns[name], self.meanings[name] = column, meaning or name

    def ignore(self, column: Column) -> None:
        self._forget(column)
        self.ignored.append(column)

    def disown(self, *names: str) -> None:
        """Treats these columns as unknown ones."""
        self.others += [self.columns.pop(name) for name in names if name in self.columns]

    def ignore_others(self) -> None:
        """Passes over unknown columns with a warning, unless the plan may be wrong without one."""
        derived = ("factory", "needs", "batch", "stints") if self.kind.name == "schedule" else ()
        others = [c for c in self.others if c.name not in derived and next(self.cells(c), None) is not None]
        if problems := [Problem(self.place(c), asked) for c in others if (asked := question(self, c))]:
            raise InputError(problems[: limits.PROBLEMS])
        each = [f"{self.place(column)}: the column {quoted(column.heading)} was ignored" for column in others]
        headings = some(column.heading for column in others)
        self._warn_of_each(each, f"{self.grid.place(self.header_row)}: the columns {headings} were ignored")
        self.ignored += others
        self.others = []

    def units_of_times(self) -> dict[str, object]:
        """For each column of times, the seconds of its heading's unit, or None if it has numbers without any unit."""
        found: dict[str, object] = {}
        for name, column in self.columns.items():
            if name in LENGTHS or "time at" in self.meanings.get(name, ""):
                units = (parse_unit(text) for text in (column.unit, column.unit_above) if text)
                seconds = next((unit.seconds for unit in units if unit and unit.seconds), None)
                if seconds or (column.unit_index is None and any(map(_is_bare, self.cells(column)))):
                    found[name] = seconds
        return found

    def _warn_of_each(self, warnings: list[str], summary: str) -> None:
        self.context.warnings += warnings if len(warnings) <= _NAMED_ONE_BY_ONE else [summary]

    def _forget(self, column: Column) -> None:
        self.others = [other for other in self.others if other.index != column.index]
        for name in [name for name, known in self.columns.items() if known.index == column.index]:
            del self.columns[name]

    def _valued(self) -> list[Column]:
        return [column for name, column in self.columns.items() if name not in NAME_COLUMNS and name[:6] != "needs "]

    def _proven(self, proof: Callable[[str], str | None]) -> str | None:
        """What some of its cells prove, and none contradicts."""
        texts = {cell for column in self._valued() for cell in self.cells(column) if isinstance(cell, str)}
        found = set(filter(None, map(proof, texts)))
        return found.pop() if len(found) == 1 else None

    def _pass_over(self, reason: str, is_such: Callable[[Row], bool]) -> None:
        kept = [row for row in self.rows if not is_such(row)]
        self._passed_over[f"passed over as {reason}"] += len(self.rows) - len(kept)
        self.rows = kept

    def _is_title(self, row: Row) -> bool:
        """A section's, which is merged across the whole table."""
        spans = self.grid.spread.get(row.index, ())
        return len(self._headed) > 1 and any(self._headed <= {span.start - 1, *span} for span in spans)

    def _take_row_of_units(self) -> None:
        first = self.rows[0] if self.rows else None
        units = {at: shown(cell).strip("()[] -").lower() for at, cell in enumerate(first.cells if first else ())}
        if units.get(self.columns[self.key].index) or not all(map(_is_unit, units.values())):
            return
        self._pass_over("the units", lambda row: row is first)
        self.columns |= {name: replace(c, unit=units.get(c.index) or c.unit) for name, c in self.columns.items()}
        self.others = [replace(c, unit=units.get(c.index) or c.unit) for c in self.others]

    def _drop_totals(self) -> None:
        is_work, warn = self.kind.name in WORK, self.context.warn
        places = [self.columns[name].index for name in ("machine", "stage") if name in self.columns and is_work]
        amounts = [column.index for column in (*self._valued(), *self.others) if is_work]
        found, doubtful = Totals([row.cells for row in self.rows], self.columns[self.key].index, places, amounts).find()
        for at in doubtful:
            warn(f"{self.rows[at].place()} holds the sums of the rows above, but was not taken for a total")
        each = [f"{self.rows[at].place()}: the row of totals was ignored" for at in found]
        self._warn_of_each(each, f"{self.grid.title}: {len(found)} rows of totals were ignored")
        self._pass_over("a total", {self.rows[at] for at in found}.__contains__)

    def _check_unheaded(self) -> None:
        """A value under no heading often means that a comma in a cell has shifted its row."""
        first = min(self._headed)
        for row in self.rows:
            for at, cell in enumerate(row.cells[first:], first):
                if at not in self._headed and cell != "" and not self.grid.is_spread(row.index, at):
                    message = f"{quoted(cell)} stands in a column without a heading; give it one"
                    comma = ", or if a comma has split a number or name, put that in quotation marks"
                    raise refuse(self.grid.place(row.index, at), message + comma * self.grid.decimal_point)

    def _translate_codes(self) -> None:
        for name in self.columns:
            if codes := self.profile.values(name):
                for row in self.rows:
                    row.put(name, codes.get(squeezed(shown(row.cell(name))), row.cell(name)))

    def _repeat_keys(self) -> None:
        """Some lists name an order only in the first of its rows, and go on below its last operation for its parts."""
        if self.profile.name:
            self._pass_over("no operation", lambda row: all(row.cell(name) == "" for name in self.columns))
        keys = [row.cell(self.key) for row in self.rows]
        if "" not in keys or keys[0] == "" or any(first == then != "" for first, then in pairwise(keys)):
            return
        self.repeats_keys = True
        self.meanings[self.key] = f"{self.key}, also for the rows below that leave it empty"
        plain = [name for name, c in self.columns.items() if self.profile.plain(c.heading) == c.heading]
        is_nested = self.profile.has("child rows") and len(plain) < len(self.columns)
        carried = plain if is_nested else [self.key, "pack_size"]
        for above, row in pairwise(self.rows):
            for name in carried if row.cell(self.key) == "" else ():
                if row.cell(name) == "" and above.has(name):
                    row.put(name, above.cell(name))

    def _drop_sequence_of_jobs(self) -> None:
        """A `Sequence` that is the same in all of a job's rows does not number its operations."""
        step = self.columns.get("step")
        repeats = len(set(self.cells(self.columns[self.key]))) < len(self.rows)
        if step and squeezed(step.name) in ("seq", "sequence") and repeats and self.follows(step, self.key):
            self.disown("step")
            self.columns |= {"step": self.columns.pop("step_name")} if "step_name" in self.columns else {}


def _is_blank(cell: Cell) -> bool:
    """Empty, or part of a ruled line."""
    return isinstance(cell, str) and bool(_RULE.fullmatch(cell))


def _is_unit(text: str) -> bool:
    return bool(parse_unit(text) or _OTHER_UNITS.fullmatch(text))


def _is_bare(cell: Cell) -> bool:
    return numbers.is_number(cell) and not isinstance(cell, Measured) and bool(shown(cell).strip("0.,"))


def each_row(tables: Iterable[Table], read: Callable[[Row], object]) -> None:
    """Reads every row, and reports all the bad ones at once."""
    problems: list[Problem] = []
    for table in tables:
        table.ignore_others()
        for row in table.rows:
            try:
                read(row)
            except InputError as error:
                problems += [problem for problem in error.problems if problem not in problems]
                if len(problems) >= limits.PROBLEMS:
                    raise InputError(problems) from None
    if problems:
        raise InputError(problems)
