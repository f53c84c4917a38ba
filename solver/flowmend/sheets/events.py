"""Events from a table: one a row, with a column for each field."""

from collections.abc import Sequence

from flowmend.sheets import layout
from flowmend.sheets.grid import Grid, loose
from flowmend.sheets.headings import find_header, lacks_columns
from flowmend.sheets.reading import Reading
from flowmend.sheets.row import Row
from flowmend.sheets.table import Table, each_row
from flowmend.sheets.tables import column_mapping
from flowmend.wire.events import Event
from flowmend.wire.reading import load_events


def events_in(grids: Sequence[Grid], reading: Reading) -> list[Event]:
    """The events of the grid that looks most like a table of them."""
    headers = [(grid, find_header(grid, [layout.EVENTS], column_mapping(reading), named=True)) for grid in grids]
    grid, header = max(headers, key=lambda pair: (not pair[1].missing, len(pair[1].known)))
    if header.missing:
        raise lacks_columns(grid, header, named=True)
    events: list[Event] = []
    each_row([Table(grid, header, reading)], lambda row: events.append(_event(row)))
    return events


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
