"""When machines and resources work: shifts, holidays, downtime and overtime."""

from collections.abc import Collection, Mapping
from typing import Any

from flowmend.sheets.cells import dates
from flowmend.sheets.context import Json
from flowmend.sheets.recognise.row import Row
from flowmend.sheets.recognise.sorting import Tables
from flowmend.sheets.recognise.table import Table, each_row
from flowmend.sheets.shop.plant import Plant


def read_calendars(tables: Tables, plant: Plant) -> dict[str, dict[str, list[Any]]]:
    calendars: dict[str, dict[str, list[Any]]] = {}
    context, sources = plant.context, plant.context.sources

    def add_shift(row: Row) -> None:
        name = row.text("calendar")
        shifts = calendars.setdefault(name, {"shifts": []})["shifts"]
        hours = {column: row.read(column, dates.time_of_day) for column in ("start", "end")}
        sources.setdefault("calendars", row)
        sources.setdefault(f"calendars.{name}", row)
        sources[f"calendars.{name}.shifts[{len(shifts)}]"] = row
        shifts.append({"days": row.read("days", dates.weekdays), **hours})

    def add_holiday(row: Row) -> None:
        known = [*{**context.existing("calendars"), **calendars}]
        if not known:
            raise row.error("date", "a holiday needs a calendar, and there is no table of shifts")
        for name in [row.one_of("calendar", known, "calendars of the shifts")] if row.has("calendar") else known:
            calendars.setdefault(name, {}).setdefault("holidays", []).append(row.moment("date").date().isoformat())

    each_row(tables["shifts"], add_shift)
    each_row(tables["holidays"], add_holiday)
    used = {each.get("calendar") for each in (*plant.machines.values(), *plant.resources.values())}
    context.warnings += [f"no machine has the calendar {name!r}" for name in calendars if name not in used]
    return calendars


def read_spans(tables: list[Table], part: str, owners: Mapping[str, Collection[str]]) -> list[Json]:
    """Downtime or overtime. `owners` has the names that each of the two columns may hold."""
    spans: list[Json] = []

    def add(row: Row) -> None:
        given = [column for column in owners if row.has(column)] or [next(c for c in owners if c in row.columns)]
        if len(given) > 1:
            raise row.error(given[1], f"give a {given[0]} or a {given[1]}, not both")
        # To some planners a machine is a resource, too.
        kind = next((kind for kind in (given[0], *owners) if row.text(given[0]) in owners[kind]), given[0])
        row.context.sources[f"{part}[{len(spans)}]"] = row
        name = row.one_of(given[0], owners[kind], f"{kind}s")
        spans.append({kind: name, "start": row.instant("start"), "end": row.end("end")})

    each_row(tables, add)
    return spans
