"""A small shop in every table, for planners to overwrite. It loads as it is."""

import io
import tomllib
from datetime import date, datetime
from importlib.resources import files
from zipfile import ZIP_DEFLATED, ZipFile
from zoneinfo import ZoneInfo

from flowmend.sheets.write.encoding import Field, Rows, csv_bytes, xlsx_bytes

_TEMPLATE = tomllib.loads(files("flowmend.sheets.write").joinpath("template.toml").read_text("utf-8"))
_ABOUT = [(name, line) for name, table in _TEMPLATE.items() for line in table["about"]]
_FIRST_DAY = date(2001, 1, 1)


def template_xlsx(today: date | None = None, timezone: str = "UTC") -> bytes:
    return xlsx_bytes({"read me": [("sheet", "what goes in it"), *_ABOUT], **_tables(today, timezone)})


def template_zip(today: date | None = None, timezone: str = "UTC") -> bytes:
    """The same tables as CSV files."""
    file = io.BytesIO()
    with ZipFile(file, "w", ZIP_DEFLATED) as archive:
        for name, rows in _tables(today, timezone).items():
            archive.writestr(f"{name}.csv", csv_bytes(rows))
        archive.writestr("read me.txt", "".join(f"{name}.csv: {text}\r\n" for name, text in _ABOUT))
    return file.getvalue()


def _tables(day: date | None, timezone: str) -> dict[str, Rows]:
    today, tables = day or datetime.now(ZoneInfo(timezone)).date(), dict[str, Rows]()

    def field(cell: Field) -> Field:
        if isinstance(cell, date):  # A holiday keeps its day of the year.
            return cell + (today - _FIRST_DAY) if isinstance(cell, datetime) else cell.replace(year=today.year + 1)
        return {"": None, "UTC": timezone}.get(str(cell), cell)

    for name, table in _TEMPLATE.items():
        columns = table["columns"].split()
        rows = ([*map(field, row), *[None] * (len(columns) - len(row))] for row in table.get("rows", ()))
        tables[name] = [columns, *rows]
    return tables
