"""From a workbook's sheets to grids. Of .xlsx and .ods, Calamine reads the values, and a `Markup` adds the rest.

Calamine gives an empty cell for `#N/A` and for a formula that was never calculated, which in a table of times would
silently mean "this machine cannot run this job". It gives 7 for a cell that shows 007, and 1.5 for one that shows
1.5 h. And it allocates the whole rectangle around a sheet's cells, so that size has to be known first.
"""

import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

import xlrd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from flowmend.errors import InputError, refuse
from flowmend.sheets.files.grid import MAX_CELLS, Cell, Grid, Measured, Position, Unreadable, place, tidy

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|[_*].|\[(?![hms]+\])[^\]]*\]', re.IGNORECASE)
_LONGEST_CLOCK_DAYS = 1_000
"""Beyond this, a cell that shows only a clock holds a date."""
_FREE_CELLS, _SPARSEST = 1_000_000, 100
_DAMAGE = (CalamineError, AttributeError, LookupError, ValueError, OverflowError, SyntaxError)


@dataclass
class Markup:
    """The size of a sheet, and the cells whose plain value would mislead."""

    height: int = 0
    width: int = 0
    filled: int = 0
    cells: dict[Position, Cell] = field(default_factory=dict)
    #: Dates that show a time of day. Calamine drops that of midnight, and a date alone can mean the whole day.
    timed: list[Position] = field(default_factory=list)
    #: The corners of merged cells.
    merged: list[tuple[Position, Position]] = field(default_factory=list)

    def fill(self, row: int, column: int, count: int = 1) -> None:
        """Counts cells that are not empty, of which the last is here."""
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
        self.filled += count


@dataclass(frozen=True)
class NumberFormat:
    digits: int = 0
    unit: str = ""
    is_clock: bool = False
    is_date_and_time: bool = False

    def cell(self, value: float) -> Cell | None:
        """The cell as it is shown, or None if the plain value says it all."""
        if self.is_date_and_time:
            return None
        if self.is_clock:
            # From a day on, a reader gives a date, which depends on whether the workbook counts from 1900 or 1904.
            return timedelta(seconds=round(value * 86400, 3)) if 1 <= value < _LONGEST_CLOCK_DAYS else None
        if self.unit:
            return Measured(value, self.unit)
        return f"{int(value):0{self.digits}d}" if value.is_integer() else None


def number_format(code: str) -> NumberFormat | None:
    """From a format code such as `000`, `0.0 "h"` or `h:mm`. None if it adds nothing."""
    code = code.partition(";")[0]
    if re.fullmatch("0{2,40}", code):
        return NumberFormat(digits=len(code))
    bare = _LITERAL.sub("", code).lower().replace("general", "0")
    if re.search("[hs]", bare):
        return NumberFormat(is_date_and_time=True) if re.search("[dy]", bare) else NumberFormat(is_clock=True)
    unit = "".join(map("".join, _LITERAL.findall(code))).strip()
    return NumberFormat(unit=unit) if re.search(r"[^\W\d]", unit) and not re.search("[dmy@]", bare) else None


def error_cell(text: str) -> Unreadable:
    return Unreadable(f"holds the error {text[:20]}")


def check_size(markups: Mapping[str, Markup]) -> None:
    """Empty cells cost as much to read as any, so a large sheet must not be nearly empty either."""
    most = min(MAX_CELLS, _FREE_CELLS + _SPARSEST * sum(markup.filled for markup in markups.values()))
    if sum(markup.height * markup.width for markup in markups.values()) > most:
        name, largest = max(markups.items(), key=lambda item: item[1].height * item[1].width)
        where = place(f"sheet {name!r}", largest.height - 1, largest.width - 1)
        raise refuse(where, f"the workbook spans more than {most:,} cells; delete stray cells far from the table")


def read_workbook(title: str, raw: bytes, scan: Callable[[], Mapping[str, Markup]]) -> list[Grid]:
    try:
        check_size(markups := scan())
        with CalamineWorkbook.from_filelike(io.BytesIO(raw)) as book:
            names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            sheets = {name: book.get_sheet_by_name(name) for name in names if name in markups}
            for name, sheet in sheets.items():
                markups[name].merged += sheet.merged_cell_ranges or []
            return [grid_of(name, markups[name], s.to_python(skip_empty_area=False)) for name, s in sheets.items()]
    except BaseException as error:
        # Rust panics over an absurd date, with an exception that cannot be imported.
        is_damage = isinstance(error, _DAMAGE) or type(error).__name__ == "PanicException"
        if isinstance(error, InputError) or not is_damage:
            raise
        raise refuse(title, f"is not a readable workbook ({error}); open it and save it again as .xlsx") from None


def grid_of(name: str, markup: Markup, plain: Sequence[Sequence[Cell]]) -> Grid:
    rows: list[list[Cell]] = [[""] * markup.width for _ in range(markup.height)]
    for row, values in zip(rows, plain, strict=False):
        cells = [tidy(v) if isinstance(v, str) else float(v) if type(v) is int else v for v in values[: markup.width]]
        row[: len(cells)] = cells
    for r, c in markup.timed:
        if type(day := rows[r][c]) is date:
            rows[r][c] = datetime.combine(day, time())
    for (r, c), cell in markup.cells.items():
        rows[r][c] = cell
    # A factory's name merged down beside its machines holds for each of them, as does a time merged across two.
    spread: dict[int, list[range]] = {}
    for (top, left), (bottom, right) in markup.merged:
        columns = range(left + 1, min(right + 1, markup.width))
        for index in range(top, min(bottom + 1, markup.height)) if left < markup.width else ():
            rows[index][left : columns.stop] = [rows[top][left]] * (len(columns) + 1)
            if columns:
                spread.setdefault(index, []).append(columns)
    return Grid(name, f"sheet {name!r}", rows, in_workbook=True, spread=spread)


def read_xls(title: str, raw: bytes) -> list[Grid]:
    """As Excel wrote them until 2003, and as many ERP systems still do. xlrd tells values and formats alike."""
    try:
        book = xlrd.open_workbook(file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        markups = {sheet.name: _xls_sheet(book, sheet) for sheet in book.sheets()}
    except Exception:  # On a damaged file xlrd fails in whatever way its parser happens to.
        raise refuse(title, "is a damaged workbook or has a password; save it as .xlsx without one") from None
    check_size(markups)
    return [grid_of(name, markup, []) for name, markup in markups.items()]


def _xls_sheet(book: xlrd.Book, sheet: xlrd.sheet.Sheet) -> Markup:
    formats = [number_format(book.format_map[style.format_key].format_str or "") for style in book.xf_list]
    markup = Markup(merged=[((top, left), (bottom - 1, right - 1)) for top, bottom, left, right in sheet.merged_cells])
    for r in range(sheet.nrows):
        for c, cell in enumerate(sheet.row(r)):
            if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                markup.fill(r, c)
                markup.cells[r, c] = _xls_value(cell, formats[cell.xf_index], book.datemode)
    return markup


def _xls_value(cell: xlrd.sheet.Cell, style: NumberFormat | None, datemode: int) -> Cell:
    if cell.ctype == xlrd.XL_CELL_TEXT:
        return tidy(cell.value)
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return error_cell(xlrd.error_text_from_code[cell.value])
    if style and (shown := style.cell(cell.value)) is not None:
        return shown
    if cell.ctype != xlrd.XL_CELL_DATE:
        return float(cell.value)
    try:
        moment: datetime = xlrd.xldate_as_datetime(cell.value, datemode)
    except (OverflowError, ValueError):
        return Unreadable("is formatted as a date, but is none")
    if moment.year > 1904 and moment.time() == time() and not (style and style.is_date_and_time):
        return moment.date()
    return timedelta(seconds=round(cell.value * 86400, 3)) if cell.value < 1 else moment
