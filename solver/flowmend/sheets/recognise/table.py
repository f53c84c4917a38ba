"""A grid with its headings understood: its rows of data, without blank rows, units and totals."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property

from flowmend.errors import InputError, Problem, refuse
from flowmend.sheets.cells import dates, numbers
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Cell, Grid, loose, quoted, shown
from flowmend.sheets.recognise.headings import Column, Header
from flowmend.sheets.recognise.row import Row, Spelling
from flowmend.wire import limits

_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "合计", "总计", "合計")
_OTHER_UNITS = ("", "w", "kw", "kwh")


class Table:
    def __init__(self, grid: Grid, header: Header, context: Context) -> None:
        self.grid, self.layout, self.header_row, self.context = grid, header.layout, header.row, context
        self.columns = dict(header.known)
        #: Columns that the layout does not name. In a wide table, some of them turn out to be machines or stages.
        self.others = [column for column in header.others if column.name]
        self._headed = {column.index for column in (*header.known.values(), *header.others)}
        heading_cells = grid.rows[header.row]
        self._data = [
            (index, cells)
            for index, cells in enumerate(grid.rows)
            if index > header.row and cells != heading_cells and any(cell != "" for cell in cells)
        ]
        self._take_units()
        self._drop_totals()
        self._check_unheaded()

    @cached_property
    def rows(self) -> list[Row]:
        texts = {"job", "machine", "stage", "factory", "family", "calendar", "from", "to", "id"}
        cells = {cell for name, column in self.columns.items() if name not in texts for cell in self.cells(column)}
        options = self.context.options
        spelling = Spelling(
            options.decimal or numbers.decimal_mark(cells),
            options.dates or dates.date_order(cells),
            [name for name, column in self.columns.items() if self._is_like_serials(column)],
        )
        return [Row(self.grid, index, row, self.columns, spelling, self.context) for index, row in self._data]

    def cells(self, column: Column) -> Iterator[Cell]:
        return (row[column.index] for _, row in self._data if column.index < len(row) and row[column.index] != "")

    def place(self, column: Column) -> str:
        return self.grid.place(self.header_row, column.index)

    def adopt(self, name: str, column: Column) -> None:
        """Makes one of the other columns readable under this name. To be done before the rows are read."""
        self.others = [other for other in self.others if other.index != column.index]
        self.columns[name] = column

    def ignore_others(self) -> None:
        """Passes over unknown columns with a warning, unless one looks like a slip for a column that counts."""
        names = {loose(name): name for name in self.layout.columns}
        for column in self.others:
            name = loose(column.without_unit().name)
            if next(self.cells(column), None) is None or name.replace(" ", "_") in self.layout.derived:
                continue
            advice = f"ignore it with the option map: '{column.heading}='"
            if name in names:
                raise refuse(self.place(column), f"is a second column for {names[name]!r}; rename it, or {advice}")
            absent = [key for key, known in names.items() if known not in self.columns]
            if close := get_close_matches(name, absent, 1, 0.75):
                message = f"{column.heading!r} is not a known column; if it is not {names[close[0]]!r}, {advice}"
                raise refuse(self.place(column), message)
            self.context.warnings.append(f"{self.place(column)}: the column {quoted(column.heading)} was ignored")
        self.others = []

    def _is_like_serials(self, column: Column) -> bool:
        origin = self.context.origin
        found = (numbers.readings(shown(cell)).values() for cell in self.cells(column))
        return origin is not None and all(
            any(dates.could_be_serial(number, origin) for number in either) for either in found if any(either)
        )

    def _take_units(self) -> None:
        if not self._data:
            return
        cells = self._data[0][1]
        units = [shown(cell).strip("()[] -").lower() for cell in cells]
        first = self.columns[self.layout.required[0]].index
        if any(units[first : first + 1]) or not all(unit in numbers.SECONDS or unit in _OTHER_UNITS for unit in units):
            return
        del self._data[0]

        def with_unit(column: Column) -> Column:
            unit = units[column.index] if column.index < len(units) else ""
            return replace(column, unit=unit) if unit else column

        self.columns = {name: with_unit(column) for name, column in self.columns.items()}
        self.others = [with_unit(column) for column in self.others]

    def _drop_totals(self) -> None:
        if len(self._data) > 1:
            index, cells = self._data[-1]
            labels = [shown(cell) for cell in cells if cell != "" and not numbers.is_number(cell)]
            if len(labels) == 1 and loose(labels[0]) in _TOTALS:
                self.context.warnings.append(f"{self.grid.place(index)}: the row of totals was ignored")
                del self._data[-1]

    def _check_unheaded(self) -> None:
        """A value under no heading often means that a comma in a cell has shifted its row."""
        first = min(self._headed)
        for index, cells in self._data:
            for column in range(first, len(cells)):
                if column not in self._headed and cells[column] != "":
                    message = f"{quoted(cells[column])} stands in a column without a heading; give it one"
                    comma = ", or if a comma has split a number or name, put that in quotation marks"
                    raise refuse(self.grid.place(index, column), message + comma * self.grid.decimal_point)


def each_row(tables: Iterable[Table], read: Callable[[Row], object]) -> None:
    """Reads every row, and reports all the bad ones at once."""
    problems: list[Problem] = []
    for table in tables:
        table.ignore_others()
        for row in table.rows:
            try:
                read(row)
            except InputError as error:
                problems += error.problems
                if len(problems) >= limits.PROBLEMS:
                    raise InputError(problems) from None
    if problems:
        raise InputError(problems)
