"""A revision as a spreadsheet. Its schedule can be loaded again as the table `schedule`."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from flowmend.sheets.write.formats import Field, Rows, csv_bytes, xlsx_bytes

_OPERATION = ("job", "stage", "factory", "machine", "setup_start", "start", "end", "set")
_CLOCK = ("start_time", "end_time")


def export_csv(revision: Mapping[str, Any]) -> bytes:
    """The operations. Timestamps are ISO 8601, with their offset."""
    return csv_bytes(_operations(revision))


def export_xlsx(revision: Mapping[str, Any]) -> bytes:
    """Sheets for the operations, the moves, the jobs and the objective. Timestamps are the shop's wall-clock time."""
    zone = ZoneInfo(revision["timezone"])
    headings, *rows = _operations(revision)
    schedule = [
        [_wall_clock(field, zone) if name in _CLOCK else field for name, field in zip(headings, row, strict=True)]
        for row in rows
    ]
    moves = _with_clock(_moves(revision), ("from_start", "from_end", "to_start", "to_end"), revision)
    sheets = {
        "moves": moves,
        "job ends": _with_clock(_jobs(revision), ("end", "due"), revision),
        "summary": _summary(revision),
    }
    return xlsx_bytes({"schedule": [headings, *schedule], **sheets})


def _wall_clock(timestamp: Field, zone: ZoneInfo) -> datetime:
    return datetime.fromisoformat(str(timestamp)).astimezone(zone).replace(tzinfo=None)


def _with_clock(table: Rows, names: tuple[str, ...], revision: Mapping[str, Any]) -> Rows:
    """Adds a date cell for each of these columns of times, if the shop has an origin."""
    if not revision["origin"]:
        return table
    origin, zone = datetime.fromisoformat(revision["origin"]), ZoneInfo(revision["timezone"])
    unit = timedelta(**{f"{revision['time_unit']}s": 1})
    headings, *rows = table
    columns = [list(headings).index(name) for name in names]

    def date(time: Field) -> Field:
        return _wall_clock((origin + unit * time).isoformat(), zone) if isinstance(time, int | float) else None

    dated = ([*row, *(date(row[column]) for column in columns)] for row in rows)
    return [[*headings, *(f"{name}_time" for name in names)], *dated]


def _operations(revision: Mapping[str, Any]) -> Rows:
    headings = _OPERATION + (_CLOCK if revision["origin"] else ())
    return [headings, *([operation.get(name) for name in headings] for operation in revision["operations"])]


def _moves(revision: Mapping[str, Any]) -> Rows:
    parts = [(side, name) for side in ("from", "to") for name in ("machine", "start", "end")]
    rows = (
        [move["job"], move["stage"], *(move[side][name] for side, name in parts), move["reason"]]
        for move in revision["moves"]
    )
    return [["job", "stage", *(f"{side}_{name}" for side, name in parts), "reason"], *rows]


def _jobs(revision: Mapping[str, Any]) -> Rows:
    names = ("end", "due", "tardiness", "delay")
    return [["job", *names], *([job["id"], *(job[name] for name in names)] for job in revision["jobs"])]


def _summary(revision: Mapping[str, Any]) -> Rows:
    terms = ([term, value, revision["baseline"][term]] for term, value in revision["objective"].items())
    facts = ([name, revision[name], None] for name in ("revision", "at", "time_unit", "origin", "timezone"))
    warnings = (["warning", warning, None] for warning in revision["warnings"])
    return [["", "this schedule", "plain right shift"], *terms, *facts, *warnings]
