"""Excel workbooks. Calamine reads the values; `markup` adds what it passes over."""

import io
from zipfile import ZipFile

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from flowmend.errors import refuse
from flowmend.sheets.files.grid import MAX_CELLS, Cell, Grid, place, tidy
from flowmend.sheets.files.xlsx import Markup, scan_workbook


def read_workbook(title: str, raw: bytes, archive: ZipFile) -> list[Grid]:
    markups = scan_workbook(title, archive)
    if sum(markup.height * markup.width for markup in markups.values()) > MAX_CELLS:
        name, largest = max(markups.items(), key=lambda item: item[1].height * item[1].width)
        where = place(_sheet_title(name), largest.height - 1, largest.width - 1)
        raise refuse(where, f"the workbook spans more than {MAX_CELLS:,} cells; delete stray cells far from the table")
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(raw)) as book:
            names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            return [_grid(book.get_sheet_by_name(name), markups[name]) for name in names if name in markups]
    except (CalamineError, ValueError, OverflowError) as error:
        raise refuse(title, f"is not a readable workbook ({error}); open it and save it again as .xlsx") from None


def _sheet_title(name: str) -> str:
    return f"sheet {name!r}"


def _grid(sheet: CalamineSheet, markup: Markup) -> Grid:
    rows: list[list[Cell]] = [[""] * markup.width for _ in range(markup.height)]
    for row, values in zip(rows, sheet.to_python(skip_empty_area=False), strict=False):
        for column, value in enumerate(values[: markup.width]):
            row[column] = tidy(value) if isinstance(value, str) else float(value) if type(value) is int else value
    for (r, c), cell in markup.cells.items():
        rows[r][c] = cell
    # A factory's name merged down beside its machines holds for each of them.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        if left == right < markup.width:
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return Grid(sheet.name, _sheet_title(sheet.name), rows, in_workbook=True)
