"""The way in: files of any supported kind to a shop, its events, or a patch of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from typing import Any

from flowmend.errors import refuse
from flowmend.events import Event, load_events
from flowmend.sheets.cells.durations import SECONDS
from flowmend.sheets.context import Context, Json, Progress
from flowmend.sheets.files.grid import Grid, loose
from flowmend.sheets.files.sources import File, Reader, Source, gather, is_json
from flowmend.sheets.options import SheetOptions
from flowmend.sheets.recognise import Row, Table, each_row, vocabulary
from flowmend.sheets.recognise.headings import HeaderFinder
from flowmend.sheets.recognise.profile import read_profiles
from flowmend.sheets.recognise.sorting import lacks_columns, sort_tables
from flowmend.sheets.shop.document import patch_in, shop_in, with_schedule
from flowmend.sheets.shop.plant import Plant
from flowmend.sheets.understood import Understood, of_dues, of_shop
from flowmend.wire.reading import load_shop, read_json
from flowmend.wire.shop import Shop


@dataclass(frozen=True)
class Imported:
    """A shop, the events that came with it, and what was passed over or assumed on the way."""

    shop: Shop
    events: list[Event]
    warnings: list[str]
    #: None if only events were read.
    understood: Understood | None = field(default=None, compare=False)
    progress: list[Progress] = field(default_factory=list)
    #: The options that the files of a patch are to be read with. None for JSON.
    kept: dict[str, Any] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Patch:
    """What files say about a shop that exists: the `shop` of a `shop_updated` event."""

    shop: dict[str, Any]
    warnings: list[str]
    #: None for JSON, which is taken as it is.
    understood: Understood | None = field(default=None, compare=False)
    progress: list[Progress] = field(default_factory=list)
    #: The options that the next files are to be read with. None for JSON.
    kept: dict[str, Any] | None = None


def read_shop(sources: Iterable[Source], options: SheetOptions | None = None) -> Imported:
    """Reads workbooks, CSV files, and folders or zips of them; or one JSON file, perhaps with a table `schedule`.

    A source is a path, or a file's name and content. One that ends in `.toml` is a profile.
    An `InputError` names the sheet, row and column.
    """
    context = Context(options or SheetOptions())
    files = gather(sources, context.warnings)
    if len(documents := [file for file in files if is_json(file)]) == 1:
        return _from_json(documents[0], [file for file in files if file is not documents[0]], context)
    grids = _grids(files, context)
    tables = sort_tables(grids, context)
    shop = shop_in(tables, context)
    named = [grid for grid in grids if loose(grid.name) == "events" and not grid.is_blank]
    events = events_in(named, context) if named else []
    return Imported(shop, events, context.warnings, of_shop(shop, tables), context.progress, context.options.to_keep())


def read_events(sources: Iterable[Source], shop: Shop, options: SheetOptions | None = None) -> Imported:
    """Reads events for a shop from a JSON file, a CSV file or a workbook."""
    context = _with_clock(Context(options or SheetOptions()), dict(shop))
    files = gather(sources, context.warnings)
    if _is_json(files):
        return Imported(shop, load_events(files[0][1]), [])
    grids = [grid for grid in _grids(files, context) if not grid.is_blank]
    if not (grids and (events := events_in(grids, context))):
        raise refuse("events", "the file holds no events")
    return Imported(shop, events, context.warnings)


def read_patch(
    sources: Iterable[Source],
    current: Mapping[str, Any],
    options: SheetOptions | None = None,
    *,
    sync: bool = False,
    kept: Mapping[str, Any] | None = None,
    has_had: Callable[[str], bool] = lambda _: False,
) -> Patch:
    """Reads changes to the shop `current`, which is a `Plan.shop`, from any of the tables and columns.

    An empty cell says nothing, and a dash takes a value away. With `sync`, the patch lists every open order, with
    statuses and confirmed pieces; `current` should then have only the open jobs. `has_had` tells the shop's others.
    `kept` is from the last `Patch`.
    """
    options = options or SheetOptions()
    context = _with_clock(Context(options.after(kept or {}), current, sync, cache(has_had)), current)
    files = gather(sources, context.warnings)
    if _is_json(files):
        return Patch(_json_object(files[0], options), [])
    tables = sort_tables(_grids(files, context), context)
    patch = patch_in(tables, context)
    understood = of_dues([job.get("due") for job in patch.get("jobs", [])], current, tables)
    return Patch(patch, context.warnings, understood, context.progress, context.options.to_keep())


def _from_json(file: File, others: list[File], context: Context) -> Imported:
    """A shop such as the service gives, perhaps with its exported schedule."""
    grids, tables = _grids(others, context) if others else [], None
    if others and any(t for name, t in sort_tables(grids, replace(context, current={})).items() if name != "schedule"):
        raise refuse(file[0] or "the file", "is JSON, which cannot be combined with any table but a schedule")
    shop = load_shop(document := _json_object(file, SheetOptions() if others else context.options))
    if others:
        current = shop.model_dump(mode="json", exclude_none=True, exclude={"plan_missing"} - shop.model_fields_set)
        context = _with_clock(replace(context, current=current), current)
        shop = with_schedule(dict(current), tables := sort_tables(grids, context), Plant(context))
    events = load_events(document) if document.get("events") else []
    return Imported(shop, events, context.warnings, of_shop(shop, tables))


def _with_clock(context: Context, shop: Mapping[str, Any]) -> Context:
    origin, zone = datetime.fromisoformat(shop["origin"]) if shop.get("origin") else None, shop.get("timezone", "UTC")
    return replace(context, unit_seconds=SECONDS[shop["time_unit"]], origin=origin, timezone=zone)


def _is_json(files: list[File]) -> bool:
    return len(files) == 1 and is_json(files[0])


def _json_object(file: File, options: SheetOptions) -> Json:
    if options.columns or options.stages or options.settings:
        raise refuse("", "the options map, stages and set are for spreadsheets, and this is JSON")
    if not isinstance(document := read_json(file[1]), dict):
        raise refuse("", "a shop must be a JSON object")
    return document


def _grids(files: list[File], context: Context) -> list[Grid]:
    reader = Reader(context.options.encoding, context.warnings)
    grids = reader.grids(files)
    context.profiles = read_profiles(reader.profiles or context.options.profile_files())
    if reader.profiles:
        texts = {name: raw.decode("utf-8-sig") for name, raw in reader.profiles}
        context.options = replace(context.options, profiles=texts)
    return grids


def events_in(grids: Sequence[Grid], context: Context) -> list[Event]:
    """The events of the grid that looks most like a table of them."""
    headers = (HeaderFinder(grid, context).find([vocabulary.EVENTS], ("name",)) for grid in grids)
    if (header := max(headers, key=lambda header: (not header.missing, len(header.known)))).missing:
        raise lacks_columns(header, context, named=True)
    events: list[Event] = []
    each_row([Table(header, context)], lambda row: events.append(_event(row)))
    return events


def _event(row: Row) -> Event:
    kind = loose(row.text("type")).replace(" ", "_")
    instants = dict.fromkeys(vocabulary.EVENT_INSTANTS, row.instant) | {"due": row.due}
    if kind != "progress" and not row.has("job"):  # a stretch of a machine's or resource's time
        instants |= {"end": row.end, "until": row.end}
    fields = row.given(
        **dict.fromkeys(vocabulary.EVENT_NAMES, row.text),
        **instants,
        **dict.fromkeys(vocabulary.EVENT_DURATIONS, row.duration),
        **dict.fromkeys(vocabulary.EVENT_AMOUNTS, row.amount),
        **dict.fromkeys(vocabulary.EVENT_FLAGS, row.flag),
    )
    if kind in ("job_added", "shop_updated"):
        raise row.error("type", f"{kind} has more to say than fits in a row; give this event as JSON")
    row.context.sources[""] = row.place
    with row.context.pointing_at_cells():
        return load_events({"type": kind, **fields})[0]
