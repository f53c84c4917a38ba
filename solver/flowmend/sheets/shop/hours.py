"""When machines and resources work: shifts, holidays, downtime and overtime."""

from collections.abc import Collection
from datetime import time, timedelta
from typing import Any

from flowmend.sheets.cells import dates
from flowmend.sheets.context import Json
from flowmend.sheets.recognise import Row, Tables, each_row
from flowmend.sheets.shop.plant import Plant
from flowmend.wire import limits


def read_calendars(tables: Tables, plant: Plant) -> dict[str, dict[str, list[Any]]]:
    calendars: dict[str, dict[str, list[Any]]] = {}
    context, sources = plant.context, plant.context.sources
    endless: dict[str, Row] = {}

    def add_shift(row: Row) -> None:
        name = row.text("calendar")
        shifts = calendars.setdefault(name, {"shifts": []})["shifts"]
        sources.setdefault("calendars", row.place)
        sources.setdefault(f"calendars.{name}", row.place)
        if "active" in row.columns and not row.flag("active"):
            row.fate = "passed over as not active"
            return
        hours = {column: row.read(column, dates.time_of_day) for column in ("start", "end")}
        if hours["start"] == hours["end"]:
            endless.setdefault(name, row)
        sources[f"calendars.{name}.shifts[{len(shifts)}]"] = row.place
        shifts.append({"days": row.read("days", dates.weekdays), **hours})

    def add_holiday(row: Row) -> None:
        known = [*{**context.existing("calendars"), **calendars}]
        if not known:
            raise row.error("date", "a holiday needs a calendar, and there is no table of shifts")
        first, last = (row.moment(column if row.has(column) else "date") for column in ("date", "end"))
        for column, moment in (("date", first), ("end", last)):
            if time() < moment.time() < time(23, 59):
                raise row.error(column, "has a time of day, but a holiday is whole days; give a part as downtime")
        if (length := (last.date() - first.date()).days) < 0:
            raise row.error("end", "lies before the first day")
        days = [(first.date() + timedelta(days)).isoformat() for days in range(min(length, limits.HOLIDAYS) + 1)]
        for name in [row.one_of("calendar", known, "calendars of the shifts")] if row.has("calendar") else known:
            holidays = calendars.setdefault(name, {}).setdefault("holidays", [])
            holidays += days
            if len(holidays) > limits.HOLIDAYS:
                raise row.error("date", f"calendar {name!r} may have at most {limits.HOLIDAYS:,} holidays")

    each_row(tables["shifts"], add_shift)
    for name, row in endless.items():
        if any(shift["start"] != shift["end"] for shift in calendars[name]["shifts"]):
            advice = "Remove the row, or write a whole day as 00:00 to 24:00, or as two shifts"
            raise row.error("end", f"is the same as the start, which may mean closed or 24 hours. {advice}")
    each_row(tables["holidays"], add_holiday)
    teams = (team for each in plant.resources.values() for team in each.get("staffing") or [each])
    used = {each.get("calendar") for each in (*plant.machines.values(), *teams)}
    context.warnings += [f"no machine has the calendar {name!r}" for name in calendars if name not in used]
    return calendars


def read_spans(tables: Tables, part: str, **owners: Collection[str]) -> list[Json]:
    """Downtime or overtime. `owners` has the names that each of the two columns may hold."""
    spans: list[Json] = []

    def add(row: Row) -> None:
        given = [column for column in owners if row.has(column)] or [next(c for c in owners if c in row.columns)]
        if len(given) > 1:
            raise row.error(given[1], f"give a {given[0]} or a {given[1]}, not both")
        # To some planners a machine is a resource, too.
        kind = next((kind for kind in (given[0], *owners) if row.text(given[0]) in owners[kind]), given[0])
        row.context.sources[f"{part}[{len(spans)}]"] = row.place
        name = row.one_of(given[0], owners[kind], f"{kind}s")
        spans.append({kind: name, "start": row.instant("start"), "end": row.end("end")})

    each_row(tables[part], add)
    return spans
