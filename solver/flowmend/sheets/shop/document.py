"""A whole shop from its tables."""

from collections.abc import Sequence
from typing import Any

import flowmend
from flowmend.sheets.cells import dates
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Grid
from flowmend.sheets.recognise.row import Row
from flowmend.sheets.recognise.sorting import Tables, sort_tables
from flowmend.sheets.recognise.table import each_row
from flowmend.sheets.shop.jobs import read_jobs
from flowmend.sheets.shop.plant import Plant, read_plant
from flowmend.sheets.shop.settings import read_settings
from flowmend.wire.reading import load_shop
from flowmend.wire.shop import Shop


def shop_in(grids: Sequence[Grid], context: Context) -> Shop:
    tables = sort_tables(grids, context)
    document = read_settings(tables["shop"], context)
    plant = read_plant(tables, context)
    jobs = read_jobs(tables, plant)
    _add_setups(tables, plant, {job.get("family") for job in jobs.values()})
    document |= {
        "stages": list(plant.stages.values()),
        "machines": list(plant.machines.values()),
        "jobs": list(jobs.values()),
        "calendars": _calendars(tables, plant),
        "downtime": _downtime(tables, plant),
        "schedule": _schedule(tables, plant, jobs) or None,
    }
    with context.pointing_at_cells():
        shop = load_shop(document)
        flowmend.check_shop(shop)
    return shop


def _add_setups(tables: Tables, plant: Plant, families: set[str | None]) -> None:
    unused: dict[str, str] = {}

    def add(row: Row) -> None:
        stage = plant.stages[row.one_of("stage", plant.stages, "stages")]
        before, after, time = row.text("from"), row.text("to"), row.duration("time")
        times = stage.setdefault("setup", {}).setdefault("matrix", {}).setdefault(before, {})
        if times.setdefault(after, time) != time:
            raise row.error("time", f"the setup from {before!r} to {after!r} is already {times[after]}")
        for column in ("from", "to"):
            if row.text(column) not in families:
                unused.setdefault(row.text(column), row.place(column))

    each_row(tables["setups"], add)
    plant.context.warnings += [f"{at}: no job is of family {name!r}" for name, at in list(unused.items())[:5]]


def _calendars(tables: Tables, plant: Plant) -> dict[str, dict[str, list[Any]]]:
    calendars: dict[str, dict[str, list[Any]]] = {}
    sources = plant.context.sources

    def add_shift(row: Row) -> None:
        name = row.text("calendar")
        shifts = calendars.setdefault(name, {"shifts": [], "holidays": []})["shifts"]
        hours = {column: row.read(column, dates.time_of_day) for column in ("start", "end")}
        sources.setdefault("calendars", row)
        sources.setdefault(f"calendars.{name}", row)
        sources[f"calendars.{name}.shifts[{len(shifts)}]"] = row
        shifts.append({"days": row.read("days", dates.weekdays), **hours})

    def add_holiday(row: Row) -> None:
        if not calendars:
            raise row.error("date", "a holiday needs a calendar, and there is no table of shifts")
        for name in (
            [row.one_of("calendar", calendars, "calendars of the shifts")] if row.has("calendar") else calendars
        ):
            calendars[name]["holidays"].append(row.moment("date").date())

    each_row(tables["shifts"], add_shift)
    each_row(tables["holidays"], add_holiday)
    used = {machine.get("calendar") for machine in plant.machines.values()}
    plant.context.warnings += [f"no machine has the calendar {name!r}" for name in calendars if name not in used]
    return calendars


def _downtime(tables: Tables, plant: Plant) -> list[dict[str, Any]]:
    stops: list[dict[str, Any]] = []

    def add(row: Row) -> None:
        plant.context.sources[f"downtime[{len(stops)}]"] = row
        stops.append(_slot(row, plant))

    each_row(tables["downtime"], add)
    return stops


def _schedule(tables: Tables, plant: Plant, jobs: dict[str, Any]) -> list[dict[str, Any]]:
    operations: list[dict[str, Any]] = []

    def add(row: Row) -> None:
        slot = _slot(row, plant)
        stage = row.text("stage") if row.has("stage") else plant.machines[slot["machine"]]["stage"]
        plant.context.sources[f"schedule[{len(operations)}]"] = row
        job = row.one_of("job", jobs, "jobs")
        plant.context.sources[f"schedule {job!r} {stage!r}"] = row
        operations.append({"job": job, "stage": stage, **slot, **row.given(setup_start=row.instant)})

    each_row(tables["schedule"], add)
    return operations


def _slot(row: Row, plant: Plant) -> dict[str, Any]:
    machine = row.one_of("machine", plant.machines, "machines")
    return {"machine": machine, "start": row.instant("start"), "end": row.instant("end")}
