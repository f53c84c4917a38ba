"""A revision as a spreadsheet. Its schedule can be edited and loaded again as the table `schedule`."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from flowmend.sheets.context import Json
from flowmend.sheets.recognise.vocabulary import EXPORTED
from flowmend.sheets.write.encoding import Field, Rows, csv_bytes, xlsx_bytes

_OPERATION = ("job", "stage", "factory", "machine", "setup_start", "start", "end", "set")
_CLOCK = ("start_time", "end_time")
_MORE = ("step", "needs", "reported", "done", "pace", "in_words")
_STATES = {
    "completed": "done",
    "running": "under way",
    "right_shift": "paused",
    "parallel": "starts over",
    "full": "to do",
}
_SPANS_IN_A_CELL = 150
"""So that, with the longest names, a cell stays within the 32,767 characters that Excel allows."""


def export_csv(revision: Mapping[str, Any]) -> bytes:
    """The operations. Timestamps are ISO 8601, with their offset."""
    return csv_bytes(_operations(revision))


def export_xlsx(revision: Mapping[str, Any]) -> bytes:
    """Sheets for the operations, the moves, the jobs, any work left out and the objective, in wall-clock time."""
    missing = left_out(revision)
    sheets = {
        "schedule": _operations(revision, partial(_wall_clock, zone=ZoneInfo(revision["timezone"]))),
        "moves": _with_clock(_moves(revision), ("from_start", "from_end", "to_start", "to_end"), revision),
        "job ends": _jobs(revision),
        **({"not in this plan": [["job", "step", "reason"], *missing]} if missing else {}),
        "summary": _summary(revision),
    }
    return xlsx_bytes(sheets)


def _wall_clock(timestamp: str, zone: ZoneInfo) -> datetime:
    return datetime.fromisoformat(timestamp).astimezone(zone).replace(tzinfo=None)


def time_cell(time: Field, revision: Mapping[str, Any]) -> Field:
    """On the shop's wall clock, if it has one."""
    if not revision["origin"] or not isinstance(time, int | float):
        return time
    moment = datetime.fromisoformat(revision["origin"]) + timedelta(**{f"{revision['time_unit']}s": time})
    return _wall_clock(moment.isoformat(), ZoneInfo(revision["timezone"]))


def state_in_words(operation: Json, held: Container[str]) -> str:
    return _STATES[operation["set"]] + "; the order is on hold" * (operation["job"] in held)


def _with_clock(table: Rows, names: tuple[str, ...], revision: Mapping[str, Any]) -> Rows:
    """Adds a date cell for each of these columns of times, if the shop has an origin."""
    if not revision["origin"]:
        return table
    headings, *rows = table
    columns = [list(headings).index(name) for name in names]
    dated = ([*row, *(time_cell(row[column], revision) for column in columns)] for row in rows)
    return [[*headings, *(f"{name}_time" for name in names)], *dated]


def _operations(revision: Mapping[str, Any], clock: Callable[[str], Field] = str) -> Rows:
    headings = (*_OPERATION, *(_CLOCK if revision["origin"] else ()), *_MORE, *EXPORTED)
    operations, overtime = revision["operations"], revision.get("overtime", ())
    spans = {"machine_stops": revision["downtime"], "resource_stops": revision.get("resource_downtime", ())}
    spans |= {"machine_overtime": overtime, "calendar_overtime": overtime}
    carried = {name: _beside(operations, each, name.partition("_")[0]) for name, each in spans.items()}
    rows: list[Sequence[Field]] = [headings]
    held = {each["job"] for each in revision.get("held", ())}
    for index, operation in enumerate(operations):
        fields = {**operation, **{f"exported_{name}": operation[name] for name in ("machine", "start", "end")}}
        fields |= {name: ", ".join(operation[name]) for name in ("needs", "reported") if name in operation}
        fields |= {name: " | ".join(spans[index]) for name, spans in carried.items() if spans.get(index)}
        fields |= {name: clock(operation[name]) for name in _CLOCK if name in headings}
        fields["in_words"] = state_in_words(operation, held)
        rows.append([fields.get(name) for name in headings])
    return rows


def _beside(operations: Sequence[Json], spans: Iterable[Json], kind: str) -> dict[int, list[str]]:
    """The stops or extra hours to write in each row of the schedule: each by the first work that it concerns."""
    users: dict[str, list[int]] = defaultdict(list)
    for index, operation in sorted(enumerate(operations), key=lambda pair: pair[1]["end"]):
        for name in operation.get("needs", ()) if kind == "resource" else [operation["machine"]]:
            users[name].append(index)
    texts: dict[int, list[str]] = defaultdict(list)
    for span in (span for span in spans if span.get(kind) and operations):
        own = users[span[kind]] or [0]
        row = next((index for index in own if operations[index]["end"] > span["start"]), own[-1])
        while len(texts[row]) >= _SPANS_IN_A_CELL and row + 1 < len(operations):
            row += 1
        texts[row].append(f"{span[kind]}: {span['start']} to {span['end']}")
    return texts


def _moves(revision: Mapping[str, Any]) -> Rows:
    parts = [(side, name) for side in ("from", "to") for name in ("machine", "start", "end")]
    rows = (
        [move["job"], move["stage"], *(move[side][name] for side, name in parts), move["reason"], move.get("step")]
        for move in revision["moves"]
    )
    return [["job", "stage", *(f"{side}_{name}" for side, name in parts), "reason", "step"], *rows]


def _jobs(revision: Mapping[str, Any]) -> Rows:
    """A job that is not planned to its end has no end here, and so is neither late nor on time."""
    names, endless = ("end", "due", "tardiness", "delay"), {row[0] for row in left_out(revision)}
    rows: list[Sequence[Field]] = [["job", *names]]
    statuses: list[Field] = ["status"]
    for job in revision["jobs"]:
        shown = {"due": job["due"]} if job["id"] in endless or job.get("cancelled") else job
        rows.append([job["id"], *map(shown.get, names)])
        statuses.append(", ".join(filter(job.get, ("unplanned", "held", "cancelled"))) or None)
    return [[*row, status] for row, status in zip(_with_clock(rows, ("end", "due"), revision), statuses, strict=True)]


def left_out(revision: Mapping[str, Any]) -> Rows:
    """Each unplanned operation, and each job that is held without an end."""
    rows = [[each["job"], each["step"], each["reason"]] for each in revision.get("unplanned", ())]
    return rows + [
        [each["job"], None, f"waits for job {each['waits_for']}, which is held" if "waits_for" in each else "is held"]
        for each in revision.get("held", ())
        if each["until"] is None
    ]


def _summary(revision: Mapping[str, Any]) -> Rows:
    terms = ([term, value, revision["baseline"][term]] for term, value in revision["objective"].items())
    facts = ([name, revision[name], None] for name in ("revision", "at", "time_unit", "origin", "timezone"))
    warnings = (["warning", warning, None] for warning in revision["warnings"])
    return [["", "this schedule", "plain right shift"], *terms, *facts, *warnings]
