"""Workbooks as Excel wrote them until 2003, and as many ERP systems still do. xlrd tells values and formats alike."""

import io
from datetime import datetime, time, timedelta

import xlrd

from flowmend.errors import refuse
from flowmend.sheets.files.grid import Cell, Grid, Unreadable, tidy
from flowmend.sheets.files.workbook import Markup, NumberFormat, check_size, error_cell, grid_of, number_format


def read_xls(title: str, raw: bytes) -> list[Grid]:
    try:
        book = xlrd.open_workbook(file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        markups = {sheet.name: _markup(book, sheet) for sheet in book.sheets()}
    except Exception:  # On a damaged file xlrd fails in whatever way its parser happens to.
        raise refuse(title, "is a damaged workbook or has a password; save it as .xlsx without one") from None
    check_size(markups)
    return [grid_of(name, markup, []) for name, markup in markups.items()]


def _markup(book: xlrd.Book, sheet: xlrd.sheet.Sheet) -> Markup:
    formats = [number_format(book.format_map[style.format_key].format_str or "") for style in book.xf_list]
    markup = Markup(merged=[((top, left), (bottom - 1, right - 1)) for top, bottom, left, right in sheet.merged_cells])
    for r in range(sheet.nrows):
        for c, cell in enumerate(sheet.row(r)):
            if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                markup.fill(r, c)
                markup.cells[r, c] = _value(cell, formats[cell.xf_index], book.datemode)
    return markup


def _value(cell: xlrd.sheet.Cell, style: NumberFormat | None, datemode: int) -> Cell:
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
