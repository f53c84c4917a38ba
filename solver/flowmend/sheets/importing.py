"""The way in: files of any supported kind to a shop and its events."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from flowmend.errors import refuse
from flowmend.sheets.events import events_in
from flowmend.sheets.files import Source, gather, is_json, read_grids
from flowmend.sheets.grid import Grid, loose
from flowmend.sheets.numbers import SECONDS
from flowmend.sheets.options import SheetOptions
from flowmend.sheets.reading import Reading
from flowmend.sheets.shop import shop_in
from flowmend.sheets.tables import is_blank
from flowmend.wire.events import Event
from flowmend.wire.reading import load_events, load_shop, read_json
from flowmend.wire.shop import Shop


@dataclass(frozen=True)
class Imported:
    """A shop, the events that came with it, and what was passed over or assumed on the way."""

    shop: Shop
    events: list[Event]
    warnings: list[str]


def read_shop(sources: Iterable[Source], options: SheetOptions | None = None) -> Imported:
    """Reads one JSON file, or workbooks, CSV files, and folders or zips of CSV files.

    A source is a path, or a file's name and content. An `InputError` names the sheet, row and column.
    """
    files, reading = gather(sources), Reading(options or SheetOptions())
    if len(files) == 1 and is_json(files[0]):
        return _from_json(files[0][1], reading.options)
    grids = read_grids(files, reading.options.encoding)
    shop = shop_in(grids, reading)
    named = [grid for grid in _filled(grids) if loose(grid.name) == "events"]
    return Imported(shop, events_in(named, reading) if named else [], reading.warnings)


def read_events(sources: Iterable[Source], shop: Shop, options: SheetOptions | None = None) -> Imported:
    """Reads events for a shop from a JSON file, a CSV file or a workbook."""
    files = gather(sources)
    if len(files) == 1 and is_json(files[0]):
        return Imported(shop, load_events(files[0][1]), [])
    origin = datetime.fromisoformat(shop.origin) if shop.origin else None
    reading = Reading(options or SheetOptions(), SECONDS[shop.time_unit], origin)
    grids = _filled(read_grids(files, reading.options.encoding))
    events = events_in(grids, reading) if grids else []
    if not events:
        raise refuse("events", "the file holds no events")
    return Imported(shop, events, reading.warnings)


def _filled(grids: list[Grid]) -> list[Grid]:
    return [grid for grid in grids if not is_blank(grid)]


def _from_json(raw: bytes, options: SheetOptions) -> Imported:
    if options.columns or options.stages or options.settings:
        raise refuse("", "the options map, stages and set are for spreadsheets, and this is JSON")
    document = read_json(raw)
    if not isinstance(document, dict):
        raise refuse("", "a shop must be a JSON object")
    shop = load_shop(document)
    return Imported(shop, load_events(document) if document.get("events") else [], [])
