"""Events from a table: one a row, with a column for each field."""

from collections.abc import Sequence

from flowmend.events import Event, load_events
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Grid, loose
from flowmend.sheets.recognise import Row, Table, each_row, vocabulary
from flowmend.sheets.recognise.headings import HeaderFinder
from flowmend.sheets.recognise.sorting import lacks_columns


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
