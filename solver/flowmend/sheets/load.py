"""The way in: files of any supported kind to a shop and its events."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from flowmend.errors import refuse
from flowmend.events import Event, load_events
from flowmend.sheets.cells.numbers import SECONDS
from flowmend.sheets.context import Context
from flowmend.sheets.events import events_in
from flowmend.sheets.files.grid import Grid, loose
from flowmend.sheets.files.sources import Source, gather, is_json, read_grids
from flowmend.sheets.options import SheetOptions
from flowmend.sheets.recognise.sorting import is_blank
from flowmend.sheets.shop.document import shop_in
from flowmend.sheets.shop.patch import patch_in
from flowmend.wire.reading import load_shop, read_json
from flowmend.wire.shop import Shop


@dataclass(frozen=True)
class Imported:
    """A shop, the events that came with it, and what was passed over or assumed on the way."""

    shop: Shop
    events: list[Event]
    warnings: list[str]


@dataclass(frozen=True)
class Patch:
    """What files say about a shop that exists: the `shop` of a `shop_updated` event."""

    shop: dict[str, Any]
    warnings: list[str]


def read_shop(sources: Iterable[Source], options: SheetOptions | None = None) -> Imported:
    """Reads one JSON file, or workbooks, CSV files, and folders or zips of CSV files.

    A source is a path, or a file's name and content. An `InputError` names the sheet, row and column.
    """
    files, context = gather(sources), Context(options or SheetOptions())
    if len(files) == 1 and is_json(files[0]):
        return _from_json(files[0][1], context.options)
    grids = read_grids(files, context.options.encoding)
    shop = shop_in(grids, context)
    named = [grid for grid in _filled(grids) if loose(grid.name) == "events"]
    return Imported(shop, events_in(named, context) if named else [], context.warnings)


def read_events(sources: Iterable[Source], shop: Shop, options: SheetOptions | None = None) -> Imported:
    """Reads events for a shop from a JSON file, a CSV file or a workbook."""
    files = gather(sources)
    if len(files) == 1 and is_json(files[0]):
        return Imported(shop, load_events(files[0][1]), [])
    origin = datetime.fromisoformat(shop.origin) if shop.origin else None
    context = Context(options or SheetOptions(), SECONDS[shop.time_unit], origin)
    grids = _filled(read_grids(files, context.options.encoding))
    events = events_in(grids, context) if grids else []
    if not events:
        raise refuse("events", "the file holds no events")
    return Imported(shop, events, context.warnings)


def read_patch(sources: Iterable[Source], current: Mapping[str, Any], options: SheetOptions | None = None) -> Patch:
    """Reads changes to the shop `current`, which is a `Plan.shop`. JSON is taken as it is."""
    files, options = gather(sources), options or SheetOptions()
    if len(files) == 1 and is_json(files[0]):
        return Patch(_json_object(files[0][1], options), [])
    origin = datetime.fromisoformat(current["origin"]) if current.get("origin") else None
    context = Context(options, SECONDS[current["time_unit"]], origin)
    return Patch(patch_in(read_grids(files, options.encoding), current, context), context.warnings)


def _filled(grids: list[Grid]) -> list[Grid]:
    return [grid for grid in grids if not is_blank(grid)]


def _json_object(raw: bytes, options: SheetOptions) -> dict[str, Any]:
    if options.columns or options.stages or options.settings:
        raise refuse("", "the options map, stages and set are for spreadsheets, and this is JSON")
    document = read_json(raw)
    if not isinstance(document, dict):
        raise refuse("", "a shop must be a JSON object")
    return document


def _from_json(raw: bytes, options: SheetOptions) -> Imported:
    document = _json_object(raw, options)
    shop = load_shop(document)
    return Imported(shop, load_events(document) if document.get("events") else [], [])
