"""What the example workbooks share. Write one anew with `python -m examples.moulding_workbook`."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

import xlsxwriter

MONDAY = datetime(2027, 3, 1, 6)


def write(sheets: Mapping[str, Sequence[Sequence[object]]], path: Path) -> None:
    with xlsxwriter.Workbook(path, {"default_date_format": "dd.mm.yyyy hh:mm"}) as book:
        book.set_properties({"created": MONDAY})
        bold = book.add_format({"bold": True})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.set_column(0, len(rows[0]) - 1, 18)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row, None if index else bold)
