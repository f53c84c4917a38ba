"""The report on a period as a spreadsheet, for people to read."""

from collections.abc import Mapping
from datetime import date, datetime
from functools import reduce
from operator import getitem
from typing import Any

from flowmend.sheets.write.encoding import Rows, csv_bytes, headings_of, table, xlsx_bytes


def report_xlsx(report: Mapping[str, Any]) -> bytes:
    return xlsx_bytes(_sheets(report))


def report_csv(report: Mapping[str, Any]) -> bytes:
    """The workbook's sheets, one below the other with an empty row between."""
    return csv_bytes([row for rows in _sheets(report).values() for row in (*rows, [])][:-1])


def _sheets(report: Mapping[str, Any]) -> dict[str, Rows]:
    unit = report["time_unit"]
    summary: list[list[Any]] = [["Figure", "Value"]]
    for name, stamp in ((name, report.get(f"{name}_time")) for name in ("from", "to")):
        summary.append([name.title(), datetime.fromisoformat(stamp).replace(tzinfo=None) if stamp else report[name]])
    figures = headings_of("figures", unit).items()
    summary += [[words, reduce(getitem, path.split("."), report)] for path, words in figures]
    days = (day | ({"start": date.fromisoformat(day["date"])} if "date" in day else {}) for day in report["days"])
    return {
        "Summary": [*summary, *(["Warning", warning] for warning in report.get("warnings", ()))],
        "Machines": table(headings_of("machines", unit), report["machines"]),
        "Steps": table(headings_of("steps", unit), report["steps"]),
        "Days": table(headings_of("days", unit), days),
    }
