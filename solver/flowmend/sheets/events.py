"""Events from a table: one a row, with a column for each field."""

from collections.abc import Iterable
from datetime import datetime

from flowmend.errors import refuse
from flowmend.sheets import layout
from flowmend.sheets.files import Source, gather, is_json, read_grids
from flowmend.sheets.grid import loose
from flowmend.sheets.headings import find_header, lacks_columns
from flowmend.sheets.numbers import SECONDS
from flowmend.sheets.options import SheetOptions
from flowmend.sheets.reading import Reading
from flowmend.sheets.row import Row
from flowmend.sheets.table import Table, each_row
from flowmend.sheets.tables import column_mapping, is_blank
from flowmend.wire.events import Event
from flowmend.wire.reading import load_events
from flowmend.wire.shop import Shop


def read_events(
    sources: Iterable[Source], shop: Shop, options: SheetOptions | None = None
) -> tuple[list[Event], list[str]]:
    """Reads the shop's events from a JSON file, a CSV file or a workbook's sheet `events`. Also gives warnings."""
    files = gather(sources)
    if len(files) == 1 and is_json(files[0]):
        return load_events(files[0][1]), []
    origin = datetime.fromisoformat(shop.origin) if shop.origin else None
    reading = Reading(options or SheetOptions(), SECONDS[shop.time_unit], origin)
    grids = [grid for grid in read_grids(files, reading.options.encoding) if not is_blank(grid)]
    grids = [grid for grid in grids if loose(grid.name) == "events"] or grids
    if not grids:
        raise refuse("events", "there is no table of events")
    headers = [(grid, find_header(grid, [layout.EVENTS], column_mapping(reading), named=True)) for grid in grids]
    grid, header = max(headers, key=lambda pair: (not pair[1].missing, len(pair[1].known)))
    if header.missing:
        raise lacks_columns(grid, header, named=True)
    events: list[Event] = []
    each_row([Table(grid, header, reading)], lambda row: events.append(_event(row)))
    if not events:
        raise refuse(grid.title, "has headings but no events below them")
    return events, reading.warnings


def _event(row: Row) -> Event:
    fields = row.given(
        **dict.fromkeys(layout.EVENT_NAMES, row.text),
        **dict.fromkeys(layout.EVENT_INSTANTS, row.instant),
        **dict.fromkeys(layout.EVENT_DURATIONS, row.duration),
        **dict.fromkeys(layout.EVENT_AMOUNTS, row.amount),
        started=row.flag,
    )
    kind = loose(row.text("type")).replace(" ", "_")
    if kind == "job_added":
        raise row.error("type", "a new job has more times than fit in a row; give this event as JSON")
    row.reading.sources[""] = row
    with row.reading.pointing_at_cells():
        return load_events({"type": kind, **fields})[0]
