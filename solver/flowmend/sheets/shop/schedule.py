"""The running plan: typed in, or exported and perhaps edited.

An export has each time twice, as a number and on the clock, and a copy of what it was. The copy tells which of the
two a planner has changed. The export also carries the stops, without which a paused operation would seem too long.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from math import isclose
from zoneinfo import ZoneInfo

from flowmend.master.schedule import read_running_shop
from flowmend.model.hours import Hours
from flowmend.model.plant import OUTSIDE
from flowmend.model.stops import StopLog
from flowmend.sheets.context import Context, Json, Value
from flowmend.sheets.files.grid import quoted, shown
from flowmend.sheets.recognise import Row, Table, each_row
from flowmend.sheets.recognise.vocabulary import CARRIED
from flowmend.sheets.shop.plant import Plant
from flowmend.wire.reading import load_shop

_SPAN = re.compile(r"(?:(.+?): )?(-?[\d.e+-]+) to ([\d.e+-]+)(?: \| |$)")
_SETS = ("completed", "running", "right_shift", "parallel", "full")
_REPORTS = ("machine", "start", "end")
_EXPORTED_TIMES = ("exported_start", "exported_end")


def add_schedule(tables: list[Table], plant: Plant, document: Json) -> None:
    context, jobs = plant.context, {job["id"] for job in document["jobs"]}
    operations: list[Json] = []
    shifted: list[tuple[Json, Row]] = []
    known = {part: {_key(span, context) for span in document[part]} for part in ("downtime", "overtime")}

    def add(row: Row) -> None:
        for column in CARRIED:
            part = "downtime" if column.endswith("stops") else "overtime"
            for span in _spans(row, column, column.partition("_")[0]):
                if (key := _key(span, context)) not in known[part]:
                    known[part].add(key)
                    context.sources[f"{part}[{len(document[part])}]"] = row.place
                    document[part].append(span)
        operation = _operation(row, plant, row.one_of("job", jobs, "jobs"))
        context.sources[f"schedule[{len(operations)}]"] = row.place
        context.sources[f"schedule {operation['job']!r} {operation['stage']!r}"] = row.place
        operations.append(operation)
        if row.has("exported_end") and _side(row, "start")[1] and not _side(row, "end")[1]:
            shifted.append((operation, row))

    each_row(tables, add)
    is_export = any("exported_start" in table.columns for table in tables)
    document["schedule"] = operations if operations or is_export else None
    if is_export:  # It has no rows for work that is held or unplanned, or that has come into the files since.
        document.setdefault("plan_missing", True)
    if shifted:
        with context.pointing_at_cells():
            _move_ends(shifted, document)


def _move_ends(shifted: list[tuple[Json, Row]], document: Json) -> None:
    """Where only a start was changed, the end follows in working time, across shifts and stops."""
    facts = read_running_shop(load_shop(document | {"schedule": None}))
    hours, scale = Hours(facts, StopLog(facts, ()).stops()), facts.plant.scale
    for operation, row in shifted:
        machine, job = operation["machine"], facts.jobs[operation["job"]]
        step = job.step.get(operation.get("step") or operation["stage"])
        if step is None or machine not in step.times:
            continue  # The check of the schedule says what is wrong.
        line = hours.line(machine, step.needs)
        if row.has("exported_machine") and row.text("exported_machine") != machine:
            work = round(step.times[machine] * max(0, 1 - operation.get("done", 0)))
        else:
            work = line.working(*(scale.instant(row.amount(c), row.place(c)) for c in _EXPORTED_TIMES))
        if (start := scale.instant(operation["start"], row.place("start"))) >= 0:
            operation["end"] = scale.number(line.advance(start, work))


def _operation(row: Row, plant: Plant, job: str) -> Json:
    places = row.table.once("places", lambda: _stages_of_places(plant))
    machine = row.one_of("machine", places, "machines")
    is_moved = row.has("exported_machine") and row.text("exported_machine") != machine
    stage = row.text("stage") if row.has("stage") and not is_moved else places[machine]
    operation: Json = {"job": job, "stage": stage, "machine": machine}
    if row.has("step") and (row.text("step") != stage or "exported_start" in row.columns):
        operation["step"] = row.text("step")
    (start, start_shift), (end, end_shift) = _side(row, "start"), _side(row, "end")
    if start_shift and not end_shift and row.has("exported_end"):
        end = round(row.amount("exported_end") + start_shift, 9)
        row.table.warn("where only a start was changed, its end was moved with it")
    operation |= {"start": start, "end": end, **row.given(done=row.amount)}
    if not is_moved:  # A slowdown is the machine's.
        operation |= row.given(pace=row.amount)
    if not (is_moved or start_shift):
        operation |= row.given(setup_start=row.amount if "exported_start" in row.columns else row.instant)
        operation |= {"set": row.cell("set")} if row.cell("set") in _SETS else {}
        if row.has("pauses") and not end_shift:
            operation["pauses"] = [{"start": each["start"], "end": each["end"]} for each in _spans(row, "pauses", "")]
    if row.has("reported"):
        operation["reported"] = [row.one_of("reported", _REPORTS, "reports", n) for n in row.names("reported")]
    return operation


def _stages_of_places(plant: Plant) -> dict[str, str]:
    outside = {f"{OUTSIDE} {factory}": OUTSIDE for factory in plant.factories}
    return {name: machine["stage"] for name, machine in plant.machines.items()} | outside


def _side(row: Row, name: str) -> tuple[Value, float]:
    """The start or the end, and by how much the planner has moved it since the export."""
    context, clock = row.context, f"{name}_time"
    columns = [column for column in (name, clock) if row.has(column)] or [name if name in row.columns else clock]
    if context.origin is None:
        columns = columns[:1]
    values = {column: row.instant(column) for column in columns}
    exported = row.amount(f"exported_{name}") if row.has(f"exported_{name}") else None
    if exported is None and len(values) == 1:
        return values[columns[0]], 0
    numbers = {column: _numbers(value, context) for column, value in values.items()}
    edited = [c for c in columns if exported is None or not _is_among(exported, numbers[c], c == clock, context)]
    if len(edited) == 2 and not _is_among(numbers[name][0], numbers[clock], True, context):
        other = f"{quoted(row.columns[name].heading)}, which is {shown(row.cell(name))}"
        raise row.error(clock, f"{quoted(row.cell(clock))} disagrees with {other}. Make them agree, or empty one")
    if not edited:
        return exported or 0, 0
    return values[edited[0]], 0 if exported is None else numbers[edited[0]][0] - exported


def _is_among(number: float, numbers: list[float], on_clock: bool, context: Context) -> bool:
    """A spreadsheet that saves a CSV file again may drop the seconds of a clock time."""
    slack = 1 / context.unit_seconds if on_clock else 0
    forms = (number, number - number % (60 / context.unit_seconds)) if on_clock else (number,)
    return any(isclose(form, each, rel_tol=1e-9, abs_tol=slack) for form in forms for each in numbers)


def _numbers(value: Value, context: Context) -> list[float]:
    """The time since the origin. On the night on which the clocks go back, a clock time has two."""
    if not isinstance(value, str) or context.origin is None:
        return [0.0 if isinstance(value, str) else value]
    zone = ZoneInfo("UTC")
    with suppress(KeyError, ValueError, OSError):  # The shop's own check names the setting.
        zone = ZoneInfo(context.timezone)
    origin, moment = (m.replace(tzinfo=m.tzinfo or zone) for m in (context.origin, datetime.fromisoformat(value)))
    return [(moment.replace(fold=fold).timestamp() - origin.timestamp()) / context.unit_seconds for fold in (0, 1)]


def _spans(row: Row, column: str, kind: str) -> list[Json]:
    """From `cut-1: 4 to 34 | cut-1: 60 to 90`."""
    text = row.text(column) if row.has(column) else ""
    with suppress(ValueError):
        if not _SPAN.sub("", text):
            return [{kind: name, "start": max(float(a), 0), "end": float(b)} for name, a, b in _SPAN.findall(text)]
    raise row.error(column, f"{quoted(text)} is not a list such as 'cut-1: 4 to 34 | cut-2: 60 to 90'")


def _key(span: Mapping[str, Value], context: Context) -> tuple[object, ...]:
    times = (round(max(0, _numbers(span[side], context)[0]), 6) for side in ("start", "end"))
    return *(span.get(kind) for kind in ("machine", "resource", "calendar")), *times
