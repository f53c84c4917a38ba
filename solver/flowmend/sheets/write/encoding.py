"""Rows to CSV and XLSX, in which text stays text."""

import csv
import io
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from importlib.resources import files
from typing import Any

import xlsxwriter

from flowmend.sheets.recognise.vocabulary import NAME_COLUMNS

Field = str | float | date | None
Rows = Sequence[Sequence[Field]]

_TEXT_COLUMNS = {*NAME_COLUMNS, "needs", "exported_machine"}
_HEADINGS = tomllib.loads(files("flowmend.sheets.write").joinpath("headings.toml").read_text("utf-8"))


def headings_of(name: str, time_unit: str) -> dict[str, str]:
    return {field: words.format(unit=f"{time_unit}s") for field, words in _HEADINGS[name].items()}


def table(headings: Mapping[str, str], items: Iterable[Mapping[str, Any]]) -> Rows:
    """`headings` has one for each field that is to be shown."""
    return [list(headings.values()), *([item.get(field) for field in headings] for item in items)]


def csv_bytes(rows: Rows) -> bytes:
    """With a byte-order mark, without which Excel reads UTF-8 as a Windows code page."""
    text = io.StringIO()
    csv.writer(text).writerows([_csv_field(field) for field in row] for row in rows)
    return text.getvalue().encode("utf-8-sig")


def _csv_field(field: Field) -> Field:
    if isinstance(field, str) and field.lstrip("' ").startswith(("=", "+", "-", "@")):
        return f"'{field}"  # or a spreadsheet would run it as a formula
    return field.isoformat(" ", "seconds") if isinstance(field, datetime) else field


def xlsx_bytes(sheets: Mapping[str, Rows]) -> bytes:
    """A workbook in which the first row of each sheet is its headings."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}) as book:
        heading = book.add_format({"bold": True, "bg_color": "#E8EDF2", "bottom": 1})
        text = book.add_format({"num_format": "@"})  # so that a typed 007 keeps its zeros
        day = book.add_format({"num_format": "yyyy-mm-dd"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for c, title in enumerate(rows[0]):
                width = max(len(str(row[c] or "")) for row in rows[:200]) + 3
                sheet.set_column(c, c, min(max(width, 10), 110), text if title in _TEXT_COLUMNS else None)
            sheet.add_write_handler(str, _write_text)
            sheet.add_write_handler(date, lambda sheet, r, c, field, _: sheet.write_datetime(r, c, field, day))
            for r, row in enumerate(rows):
                sheet.write_row(r, 0, row, heading if r == 0 else None)
    return file.getvalue()


def _write_text(sheet: xlsxwriter.worksheet.Worksheet, row: int, column: int, text: str, style: object) -> object:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter takes such a string for its own rich-text XML, and would write it unescaped.
        return sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    return sheet.write_string(row, column, text, style)
