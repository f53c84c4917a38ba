"""A grid with its headings understood: its rows of data, without blank rows, units and totals."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

from flowmend.errors import InputError, Problem, refuse
from flowmend.sheets.cells import dates, numbers
from flowmend.sheets.cells.durations import PIECE, parse_unit
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Cell, Grid, Measured, loose, quoted, shown
from flowmend.sheets.recognise import unknown
from flowmend.sheets.recognise.column import Column, words
from flowmend.sheets.recognise.headings import Header
from flowmend.sheets.recognise.row import Row, Spelling
from flowmend.sheets.recognise.totals import Totals
from flowmend.sheets.recognise.vocabulary import NAME_COLUMNS, RUN_COLUMNS, squeezed
from flowmend.wire import limits

_OTHER_UNITS = re.compile(rf"|w|kw|kwh|%|{PIECE}")
_RULE = re.compile(r"[-=_+|:]{4,}|:?-{3,}:?|")
_UNIT_WORDS = {"unit", "units", "uom", "un", "einheit", "vge"}
_LENGTHS = (*RUN_COLUMNS, "setup", "teardown", "wait", "transport")
_OF_WORK = ("jobs", "times", "products")
_NAMED_ONE_BY_ONE = 3


class Table:
    def __init__(self, grid: Grid, header: Header, context: Context) -> None:
        self.grid, self.table_kind, self.header_row, self.context = grid, header.table_kind, header.row, context
        self.columns = dict(header.known)
        #: Columns that the layout does not name. In a wide table, some of them turn out to be machines or stages.
        self.others = [column for column in header.others if column.name]
        #: Those that were passed over, and what a column was taken for where its name does not say it all.
        self.ignored = [column for column in header.others if not column.name]
        self.meanings: dict[str, str] = {}
        #: The columns about a job's dates that any table of the load has.
        self.dates_given: Collection[str] = ()
        #: Whether an order is named only in the first of its rows.
        self.repeats_keys = False
        self.key = next(name for name in self.table_kind.columns if name in self.columns)
        self._headed = {column.index for column in header.columns}
        heading_cells = grid.rows[header.row]
        self._data = [
            (index, cells)
            for index, cells in enumerate(grid.rows)
            if index > header.row and cells != heading_cells and not self._is_empty(index, cells)
        ]
        self._take_row_of_units()
        self._drop_totals()
        self._check_unheaded()
        if self.table_kind.name in ("times", "products"):
            self.take_columns_of_units(_LENGTHS)
            self._repeat_keys()
            step = self.columns.get("step")
            is_sequence = step and squeezed(step.name) in ("seq", "sequence")
            if step and is_sequence and self._depends_on(step, self.key) and not self._is_unique(self.key):
                self.others.append(self.columns.pop("step"))  # that of the jobs, and not of a job's operations

    @cached_property
    def rows(self) -> list[Row]:
        valued = {name: column for name, column in self.columns.items() if _holds_values(name)}
        cells = {cell for column in valued.values() for cell in self.cells(column)}
        options = self.context.options
        order = options.dates if options.dates in ("dmy", "mdy") else dates.date_order(cells)
        spelling = Spelling(options.decimal or numbers.decimal_mark(cells), order, lambda c: list(self.cells(c)))
        return [Row(self.grid, index, row, self.columns, spelling, self.context) for index, row in self._data]

    def cells(self, column: Column) -> Iterator[Cell]:
        return (row[column.index] for _, row in self._data if column.index < len(row) and row[column.index] != "")

    def place(self, column: Column) -> str:
        return self.grid.place(self.header_row, column.index)

    def adopt(self, name: str, column: Column, meaning: str | None = None) -> None:
        """Makes a column readable under this name. To be done before the rows are read."""
        self.others = [other for other in self.others if other.index != column.index]
        self.columns = {key: known for key, known in self.columns.items() if known.index != column.index}
        self.columns[name] = column
        self.meanings[name] = meaning or name

    def ignore(self, column: Column) -> None:
        self.others = [other for other in self.others if other.index != column.index]
        self.columns = {key: known for key, known in self.columns.items() if known.index != column.index}
        self.ignored.append(column)

    def units_of_times(self) -> dict[str, int | None]:
        """For each column of times, the seconds of its heading's unit, or None if it has numbers without any unit."""
        found: dict[str, int | None] = {}
        for name, column in self.columns.items():
            if name not in _LENGTHS and not self.meanings.get(name, "").startswith(("time at", "setup time at")):
                continue
            units = (parse_unit(text) for text in (column.unit, column.unit_above) if text)
            if seconds := next((unit.seconds for unit in units if unit and unit.seconds), None):
                found[name] = seconds
            elif column.unit_index is None and name != "standard" and any(map(_is_bare, self.cells(column))):
                found[name] = None
        return found

    def ignore_others(self) -> None:
        """Passes over unknown columns with a warning, unless the plan may be wrong without one."""
        derived = set(map(squeezed, self.table_kind.derived))
        others = [c for c in self.others if squeezed(c.name) not in derived and next(self.cells(c), None) is not None]
        if problems := [Problem(self.place(c), doubt) for c in others if (doubt := self._doubt(c))]:
            raise InputError(problems[: limits.PROBLEMS])
        if len(others) > _NAMED_ONE_BY_ONE:
            headings = ", ".join(quoted(column.heading) for column in others[:50])
            self.context.warn(f"{self.grid.place(self.header_row)}: the columns {headings} were ignored")
        else:
            for column in others:
                self.context.warn(f"{self.place(column)}: the column {quoted(column.heading)} was ignored")
        self.ignored += others
        self.others = []

    def _doubt(self, column: Column) -> str | None:
        cells, name = list(self.cells(column)), loose(column.without_unit().name).replace(" ", "_")
        advice = f"ignore it with the option map: '{column.heading}='"
        if name in self.columns and loose(self.columns[name].name) == loose(name) and not column.without_unit().unit:
            return f"is a second column for {name!r}; rename it, or {advice}"
        if any(cells == list(self.cells(known)) for known in self.columns.values()) and len(set(cells)) > 1:
            return None
        absent = [name for name in self.table_kind.columns if name not in self.columns]
        if meant := unknown.mistyped(column, cells, absent):
            return f"{column.heading!r} is not a known column; if it is not {meant!r}, {advice}"
        if name in self.columns and name != "weight":
            return f"is a second column for {name!r}; rename it, or {advice}"
        if self.table_kind.name in ("schedule", "downtime", "overtime", "holidays", "events", "shop"):
            return None
        if self.table_kind.name == "shifts" and not {"break", "breaks", "pause"} & set(words(column.heading)):
            return None
        about = unknown.bearing(column, cells, {*self.columns, *self.dates_given}, partial(self._depends_on, column))
        if about is None:
            return None
        meant = unknown.likely_meaning(column, about)
        mapping = f"Say which it is, as in '{column.heading}={meant}', or" if meant in absent else "To do without,"
        doubt = f"{quoted(column.heading)} seems to bear on {about}, but is not a column that Flowmend reads"
        return f"{doubt}. {mapping} {advice}"

    def _depends_on(self, column: Column, name: str) -> bool:
        if name not in self.columns:
            return False
        seen: dict[Cell, Cell] = {}
        at = self.columns[name].index, column.index
        pairs = ((row[at[0]], row[at[1]]) for _, row in self._data if max(at) < len(row) and row[at[1]] != "")
        return all(seen.setdefault(key, value) == value for key, value in pairs)

    def _is_unique(self, name: str) -> bool:
        return len(set(self.cells(self.columns[name]))) == len(self._data)

    def _is_empty(self, index: int, cells: list[Cell]) -> bool:
        """Blank, a ruled line, or a section's title that is merged across the whole table."""
        if cells and cells[0] != "" and index not in self.grid.spread and shown(cells[0])[:1].isalnum():
            return False
        spans = self.grid.spread.get(index, ())
        if any(self._headed <= {span.start - 1, *span} for span in spans) and len(self._headed) > 1:
            return True
        return all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in cells)

    def _take_row_of_units(self) -> None:
        if not self._data:
            return
        units = [shown(cell).strip("()[] -").lower() for cell in self._data[0][1]]
        first = self.columns[self.key].index
        if any(units[first : first + 1]) or not all(parse_unit(u) or _OTHER_UNITS.fullmatch(u) for u in units):
            return
        del self._data[0]

        def with_unit(column: Column) -> Column:
            unit = units[column.index] if column.index < len(units) else ""
            return replace(column, unit=unit) if unit else column

        self.columns = {name: with_unit(column) for name, column in self.columns.items()}
        self.others = [with_unit(column) for column in self.others]

    def take_columns_of_units(self, names: Collection[str]) -> None:
        """For the times in these columns. Units are for the time that their heading names, or else the one to their
        left, or else for all."""
        lengths = {name: column for name, column in self.columns.items() if name in names}
        unnamed = [c for c in self.others if lengths and _UNIT_WORDS & set(words(c.name)) and self._has_units(c)]
        sources: dict[str, Column] = {}
        for column in unnamed:
            self.adopt(f"unit {column.index}", column, "time_unit")
            left = [name for name in lengths if lengths[name].index < column.index]
            if len(unnamed) == 1:
                sources = dict.fromkeys(lengths, column)
            elif left:
                sources[max(left, key=lambda name: lengths[name].index)] = column
        for name, column in lengths.items():
            own = self.columns.get("run_unit" if name in RUN_COLUMNS else f"{name}_unit")
            if source := own or sources.get(name) or self.columns.get("time_unit"):
                self.columns[name] = replace(column, unit_index=source.index)

    def _has_units(self, column: Column) -> bool:
        """`M` alone is the unit of a quantity in metres."""
        texts = {shown(cell).lower() for cell in self.cells(column)}
        return bool(texts - {"m"}) and all(map(parse_unit, texts))

    def _repeat_keys(self) -> None:
        """Some lists name an order only in the first of its rows."""
        at = self.columns[self.key].index
        keys = [cells[at] if at < len(cells) else "" for _, cells in self._data]
        if "" not in keys or keys[0] == "" or any(first == then != "" for first, then in pairwise(keys)):
            return
        self.repeats_keys = True
        name: Cell = ""
        for position, (index, cells) in enumerate(self._data):
            name = keys[position] if keys[position] != "" else name
            self._data[position] = index, [*(cells + [""] * at)[:at], name, *cells[at + 1 :]]
        self.meanings[self.key] = f"{self.key}, also for the rows below that leave it empty"

    def _drop_totals(self) -> None:
        places = [self.columns[name].index for name in ("machine", "stage") if name in self.columns]
        amounts = [column.index for name, column in self.columns.items() if _holds_values(name)]
        amounts += [column.index for column in self.others]
        is_work = self.table_kind.name in _OF_WORK
        totals = Totals(self._data, self.columns[self.key].index, places * is_work, amounts * is_work)
        found, doubtful = totals.find()
        for at in doubtful:
            where = self.grid.place(self._data[at][0])
            self.context.warn(f"{where} holds the sums of the rows above, but was not taken for a total")
        if len(found) > _NAMED_ONE_BY_ONE:
            self.context.warn(f"{self.grid.title}: {len(found)} rows of totals were ignored")
        else:
            for at in found:
                self.context.warn(f"{self.grid.place(self._data[at][0])}: the row of totals was ignored")
        dropped = set(found)
        self._data = [line for at, line in enumerate(self._data) if at not in dropped]

    def _check_unheaded(self) -> None:
        """A value under no heading often means that a comma in a cell has shifted its row."""
        first = min(self._headed)
        for index, cells in self._data:
            for column in range(first, len(cells)):
                if column not in self._headed and cells[column] != "" and not self.grid.is_spread(index, column):
                    message = f"{quoted(cells[column])} stands in a column without a heading; give it one"
                    comma = ", or if a comma has split a number or name, put that in quotation marks"
                    raise refuse(self.grid.place(index, column), message + comma * self.grid.decimal_point)


def _is_bare(cell: Cell) -> bool:
    return numbers.is_number(cell) and not isinstance(cell, Measured) and bool(shown(cell).strip("0.,"))


def _holds_values(name: str) -> bool:
    return name not in NAME_COLUMNS and not name.startswith("needs")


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
