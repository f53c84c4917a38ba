"""The report on a period as a spreadsheet, for people to read."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

from flowmend.sheets.write.encoding import Field, Rows, csv_bytes, xlsx_bytes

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
    unit = f"{report['time_unit']}s"

    def moment(name: str) -> Field:
        stamp = report.get(f"{name}_time")
        return datetime.fromisoformat(stamp).replace(tzinfo=None) if stamp else report[name]

    def table(name: str, headings: dict[str, str]) -> Rows:
        rows = ([row[field] for field in headings] for row in report[name])
        return [[each.format(unit=unit) for each in headings.values()], *rows]

    summary: list[list[Field]] = [["Figure", "Value"], ["From", moment("from")], ["To", moment("to")]]
    for path, words in _FIGURES.items():
        name, _, part = path.partition(".")
        summary.append([words.format(unit=unit), report[name][part] if part else report[name]])
    summary += [["Warning", warning] for warning in report.get("warnings", ())]
    days = [
        [date.fromisoformat(day["date"]) if "date" in day else day["start"], day["finished"], day["on_time"]]
        for day in report["days"]
    ]
    return {
        "Summary": summary,
        "Machines": table("machines", _MACHINES),
        "Steps": table("steps", _STEPS),
        "Days": [["Day", _FIGURES["finished"], _FIGURES["on_time"]], *days],
    }
