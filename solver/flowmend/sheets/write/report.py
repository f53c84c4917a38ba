"""The report on a period as a spreadsheet, for people to read."""

from collections.abc import Mapping
from datetime import date, datetime
from functools import reduce
from operator import getitem
from typing import Any

from flowmend.sheets.write.encoding import Rows, csv_bytes, table, xlsx_bytes

_FIGURES = {
    "finished": "Orders finished",
    "on_time": "Orders on time",
    "cancelled": "Orders cancelled",
    "lateness.mean": "Mean lateness ({unit})",
    "lateness.max": "Greatest lateness ({unit})",
    "lead_time.mean": "Mean lead time ({unit})",
    "lead_time.max": "Longest lead time ({unit})",
    "good": "Good pieces",
    "scrap": "Scrap",
    "plan_kept.started": "Operations started",
    "plan_kept.as_planned": "Operations started as planned",
    "plan_kept.share": "Share started as planned",
}
_MACHINES = {"id": "Machine", "working": "Working ({unit})", "setup": "Setup ({unit})", "down": "Down ({unit})"}
_MACHINES |= {"breakdowns": "Breakdowns", "breakdown_time": "Broken down ({unit})"}
_MACHINES |= {"good": "Good pieces", "scrap": "Scrap"}
_STEPS = {"product": "Product", "step": "Step", "stage": "Work centre", "operations": "Operations"}
_STEPS |= {"planned": "Planned ({unit})", "real": "Real ({unit})"}


def report_xlsx(report: Mapping[str, Any]) -> bytes:
    return xlsx_bytes(_sheets(report))


def report_csv(report: Mapping[str, Any]) -> bytes:
    """The workbook's sheets, one below the other with an empty row between."""
    return csv_bytes([row for rows in _sheets(report).values() for row in (*rows, [])][:-1])


def _sheets(report: Mapping[str, Any]) -> dict[str, Rows]:
    def worded(headings: dict[str, str]) -> dict[str, str]:
        return {field: words.format(unit=f"{report['time_unit']}s") for field, words in headings.items()}

    summary: list[list[Any]] = [["Figure", "Value"]]
    for name, stamp in ((name, report.get(f"{name}_time")) for name in ("from", "to")):
        summary.append([name.title(), datetime.fromisoformat(stamp).replace(tzinfo=None) if stamp else report[name]])
    summary += [[words, reduce(getitem, path.split("."), report)] for path, words in worded(_FIGURES).items()]
    days = (day | ({"start": date.fromisoformat(day["date"])} if "date" in day else {}) for day in report["days"])
    return {
        "Summary": [*summary, *(["Warning", warning] for warning in report.get("warnings", ()))],
        "Machines": table(worded(_MACHINES), report["machines"]),
        "Steps": table(worded(_STEPS), report["steps"]),
        "Days": table({"start": "Day", "finished": _FIGURES["finished"], "on_time": _FIGURES["on_time"]}, days),
    }
