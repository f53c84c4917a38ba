"""The report on a period as a spreadsheet."""

from collections.abc import Mapping
from typing import Any

from flowmend.sheets.write.encoding import Rows, csv_bytes, xlsx_bytes
from flowmend.wire.orders import MachineTimes, StepTimes

_TABLES = {
    "machines": tuple(MachineTimes.__annotations__),
    "steps": tuple(StepTimes.__annotations__),
    "days": ("start", "date", "finished", "on_time"),
}


def report_xlsx(report: Mapping[str, Any]) -> bytes:
    return xlsx_bytes(_sheets(report))


def report_csv(report: Mapping[str, Any]) -> bytes:
    """The workbook's sheets, one below the other with an empty row between."""
    return csv_bytes([row for rows in _sheets(report).values() for row in (*rows, [])][:-1])


def _sheets(report: Mapping[str, Any]) -> dict[str, Rows]:
    summary: list[list[Any]] = [["figure", "value"]]
    for name, value in report.items():
        if isinstance(value, dict):
            summary += [[f"{name}_{part}", each] for part, each in value.items()]
        elif name not in _TABLES:
            summary.append([name, value])
    return {"summary": summary} | {
        name: [
            ["machine" if each == "id" else each for each in fields],
            *(list(map(row.get, fields)) for row in report[name]),
        ]
        for name, fields in _TABLES.items()
    }
