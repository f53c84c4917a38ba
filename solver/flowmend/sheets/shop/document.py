"""A whole shop from its tables, or the patch that they are of a shop."""

from collections.abc import Iterable

import flowmend
from flowmend.errors import refuse
from flowmend.sheets.context import Context, Json
from flowmend.sheets.files.grid import loose, some
from flowmend.sheets.recognise import Tables
from flowmend.sheets.shop.hours import read_calendars, read_spans
from flowmend.sheets.shop.jobs import read_jobs
from flowmend.sheets.shop.materials import read_materials
from flowmend.sheets.shop.merging import route_changes
from flowmend.sheets.shop.plant import Plant, read_plant
from flowmend.sheets.shop.products import Products
from flowmend.sheets.shop.schedule import add_schedule
from flowmend.sheets.shop.settings import read_settings
from flowmend.sheets.shop.setups import add_setups
from flowmend.sheets.shop.statuses import with_progress
from flowmend.wire.reading import load_shop
from flowmend.wire.shop import Shop


def shop_in(tables: Tables, context: Context) -> Shop:
    document, plant = _document(tables, context)
    owners = (*document["jobs"], *document["products"].values())
    steps = [step for owner in owners for step in owner.get("steps", [owner])]
    machines = {name for step in steps for name in step.get("times", ())}
    used = {step.get("stage") for step in steps} | {plant.machines[name]["stage"] for name in machines}
    context.warnings += [f"no job has a time at stage {stage!r}" for stage in plant.stages if stage not in used]
    return with_schedule(document, tables, plant)


def with_schedule(document: Json, tables: Tables, plant: Plant) -> Shop:
    add_schedule(tables["schedule"], plant, document)
    with plant.context.pointing_at_cells():
        shop = load_shop(document)
        flowmend.check_shop(shop)
    return shop


def patch_in(tables: Tables, context: Context) -> Json:
    if table := next((table for table in tables["schedule"] if table.rows), None):
        message = "a schedule is no change to a shop's data. Report progress or pin operations, or replace the shop"
        raise refuse(table.grid.title, message)
    document, _ = _document(tables, context)
    jobs = document.pop("jobs")
    if context.is_sync and not (tables["jobs"] or tables["times"]):
        raise refuse("sync", "needs a table of orders or operations, and the files have none")
    document["jobs"] = with_progress(jobs, context) if context.is_sync else [job for job in jobs if len(job) > 1]
    # A table of downtime with no rows says that there is none.
    is_meant = {"downtime": bool(tables["downtime"]), "jobs": context.is_sync}
    return {key: part for key, part in document.items() if part not in ([], {}) or is_meant.get(key)}


def _document(tables: Tables, context: Context) -> tuple[Json, Plant]:
    document = read_settings(tables["shop"], context)
    plant = read_plant(tables, context)
    read_materials(tables, plant)
    lists_all_stages = plant.stages.keys() == plant.said["stages"].keys()
    products = Products(tables, plant)
    jobs = read_jobs(tables, products)
    families = [each["family"] for each in (*jobs.values(), *plant.machines.values()) if each.get("family")]
    _warn_of_lookalikes("jobs", jobs, context)
    _warn_of_lookalikes("families", families, context)
    made = _products(products)
    owners = (*context.existing("jobs").values(), *products.existing.values(), *jobs.values(), *made.values())
    families += [part.get("family") for each in owners for part in (each, *(each.get("steps") or ()))]
    families += products.families.values()
    add_setups(tables["setups"], plant, set(families))
    if plant.assumed_resources:
        context.warn(f"there is no table of resources, so there is one of each: {some(plant.assumed_resources)}")
    all_calendars = context.existing("calendars") | (calendars := read_calendars(tables, plant))
    return document | {
        "stages": plant.listed("stages", reorders=lists_all_stages),
        "machines": plant.listed("machines"),
        "resources": plant.listed("resources"),
        "materials": plant.listed("materials"),
        "products": made,
        "jobs": list(jobs.values()),
        "calendars": calendars,
        "downtime": read_spans(tables, "downtime", machine=plant.machines, resource=plant.resources),
        "overtime": read_spans(tables, "overtime", machine=plant.machines, calendar=all_calendars),
    }, plant


def _products(products: Products) -> Json:
    said: Json = {}
    for name in filter(products.__contains__, dict.fromkeys([*products.routes, *products.families])):
        route = products.routes[name].document() if name in products.routes else {}
        family = {"family": products.families[name]} if name in products.families else {}
        if changes := route_changes(products.existing.get(name, {}), route) | family:
            said[name] = changes
    return said


def _warn_of_lookalikes(kind: str, names: Iterable[str], context: Context) -> None:
    first = {loose(name): name for name in context.existing(kind)}
    for name in dict.fromkeys(names):
        if (other := first.setdefault(loose(name), name)) != name:
            context.warn(f"{other!r} and {name!r} look alike, but were read as two {kind}")
            return
