"""From a workbook's sheets to grids. Of .xlsx and .ods, Calamine reads the values, and a `Markup` adds the rest.

Calamine gives an empty cell for `#N/A` and for a formula that was never calculated, which in a table of times would
silently mean "this machine cannot run this job". It gives 7 for a cell that shows 007, and 1.5 for one that shows
1.5 h. And it allocates the whole rectangle around a sheet's cells, so that size has to be known first.
"""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from flowmend.errors import InputError, refuse
from flowmend.sheets.files.grid import MAX_CELLS, Cell, Grid, Position, Unreadable, place, tidy

NEVER_CALCULATED = Unreadable("holds a formula with no result; open the workbook in a spreadsheet and save it")


@dataclass
class Markup:
    """The size of a sheet, and the cells whose plain value would mislead."""

    height: int = 0
    width: int = 0
    cells: dict[Position, Cell] = field(default_factory=dict)
    #: Dates that show a time of day. Calamine drops that of midnight, and a date alone can mean the whole day.
    timed: list[Position] = field(default_factory=list)
    #: The corners of merged cells.
    merged: list[tuple[Position, Position]] = field(default_factory=list)


def unreadable(title: str, error: BaseException) -> InputError:
    return refuse(title, f"is not a readable workbook ({error}); open it and save it again as .xlsx")


def error_cell(text: str) -> Unreadable:
    return Unreadable(f"holds the error {text[:20]}")


def check_size(markups: Mapping[str, Markup]) -> None:
    if sum(markup.height * markup.width for markup in markups.values()) > MAX_CELLS:
        name, largest = max(markups.items(), key=lambda item: item[1].height * item[1].width)
        where = place(_sheet_title(name), largest.height - 1, largest.width - 1)
        raise refuse(where, f"the workbook spans more than {MAX_CELLS:,} cells; delete stray cells far from the table")


def read_workbook(title: str, raw: bytes, markups: Mapping[str, Markup]) -> list[Grid]:
    check_size(markups)
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(raw)) as book:
            names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            return [_grid(book.get_sheet_by_name(name), markups[name]) for name in names if name in markups]
    except (CalamineError, ValueError, OverflowError) as error:
        raise unreadable(title, error) from None
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, which cannot be imported, over an absurd date
            raise
        raise unreadable(title, error) from None


def _sheet_title(name: str) -> str:
    return f"sheet {name!r}"


def _grid(sheet: CalamineSheet, markup: Markup) -> Grid:
    markup.merged += sheet.merged_cell_ranges or []
    return grid_of(sheet.name, markup, sheet.to_python(skip_empty_area=False))


def grid_of(name: str, markup: Markup, plain: Sequence[Sequence[Cell]]) -> Grid:
    rows: list[list[Cell]] = [[""] * markup.width for _ in range(markup.height)]
    for row, values in zip(rows, plain, strict=False):
        for column, value in enumerate(values[: markup.width]):
            row[column] = tidy(value) if isinstance(value, str) else float(value) if type(value) is int else value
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
    return Grid(name, _sheet_title(name), rows, in_workbook=True, spread=spread)
