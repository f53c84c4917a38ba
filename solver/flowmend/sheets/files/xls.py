"""The markup of an .xls workbook, as Excel wrote them until 2003 and many ERP systems still do."""

import io

import xlrd

from flowmend.errors import refuse
from flowmend.sheets.files.formats import number_format
from flowmend.sheets.files.workbook import Markup, error_cell


def scan_xls(title: str, raw: bytes) -> dict[str, Markup]:
    try:
        book = xlrd.open_workbook(file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        return {sheet.name: _markup(book, sheet) for sheet in book.sheets()}
    except Exception:  # On a damaged file xlrd fails in whatever way its parser happens to.
        raise refuse(title, "is a damaged workbook or has a password; save it as .xlsx without one") from None


def _markup(book: xlrd.Book, sheet: xlrd.sheet.Sheet) -> Markup:
    formats = [number_format(book.format_map[style.format_key].format_str or "") for style in book.xf_list]
    markup = Markup()
    for r in range(sheet.nrows):
        for c, cell in enumerate(sheet.row(r)):
            if cell.ctype in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                continue
            markup.height, markup.width = r + 1, max(markup.width, c + 1)
            style = formats[cell.xf_index] if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE) else None
            if cell.ctype == xlrd.XL_CELL_ERROR:
                markup.cells[r, c] = error_cell(xlrd.error_text_from_code[cell.value])
            elif style and (shown := style.cell(cell.value)) is not None:
                markup.cells[r, c] = shown
    return markup
