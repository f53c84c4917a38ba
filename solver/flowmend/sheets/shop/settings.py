"""The `shop` table: a setting a row."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any, get_args

from flowmend.sheets.cells.dates import time_of_day
from flowmend.sheets.cells.durations import SECONDS
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Grid, loose, quoted
from flowmend.sheets.recognise.column import Column
from flowmend.sheets.recognise.row import Row, Spelling, suggestion
from flowmend.sheets.recognise.table import Table, each_row
from flowmend.wire.shop import Term

_UNITS = {1: "second", 60: "minute", 3600: "hour"}
_WEIGHTS = {f"weight_{term}": term for term in get_args(Term)}
_READERS: dict[str, Callable[[Row, str], object]] = {
    "timezone": Row.text,
    "tracking": lambda row, name: row.text(name).lower(),
    "live": Row.flag,
    "plan_missing": Row.flag,
    "switch_off_after": Row.duration,
    "transport_power": Row.amount,
    "keep_finished": Row.duration,
    "default_repair": Row.duration,
}
SETTINGS = ("time_unit", "origin", "times_per", "order_rows", "due_time", *_READERS, *_WEIGHTS)


class _Option(Row):
    def place(self, name: str) -> str:
        return f"option set ({self.cells[0]})"


class _Value:
    """Errors about a setting point at its value."""

    def __init__(self, row: Row) -> None:
        self.row = row

    def place(self, name: str) -> str:
        return self.row.place("value")


def read_settings(tables: list[Table], context: Context) -> dict[str, Any]:
    """Also tells `context` what every other table needs, such as the time unit and origin."""
    rows: dict[str, Row] = {}

    def add(row: Row) -> None:
        if _name(row) in rows:
            raise row.error("setting", f"is also set in {rows[_name(row)].place('')}")
        rows[_name(row)] = row

    each_row(tables, add)
    columns = {name: Column(index, name, name) for index, name in enumerate(("setting", "value"))}
    spelling = Spelling(context.options.decimal, context.options.dates)
    for cells in context.options.settings.items():
        option = _Option(Grid("", "", [], decimal_point=True), 0, [*cells], columns, spelling, context)
        rows[_name(option)] = option

    cleared = [name for name, row in rows.items() if row.clears("value") and name in _READERS]
    shop: dict[str, Any] = dict.fromkeys(cleared)
    rows = {name: row for name, row in rows.items() if row.has("value")}
    if row := rows.get("times_per"):
        context.times_per = row.among("value", row.text("value").lower(), ("piece", "lot"), "choices piece and lot")
    if row := rows.get("order_rows"):
        choices = ("merge", "replace")
        context.order_rows = row.among("value", row.text("value").lower(), choices, "choices merge and replace")
    if row := rows.get("due_time"):
        hours, minutes = map(int, row.read("value", time_of_day).split(":"))
        context.due_time = timedelta(hours=hours, minutes=minutes)
    if row := rows.get("time_unit"):
        context.has_unit = True
        context.unit_seconds = SECONDS.get(row.text("value").lower(), 0)
        if context.unit_seconds not in _UNITS:
            raise row.error("value", f"{quoted(row.text('value'))} is not one of second, minute and hour")
        shop["time_unit"] = _UNITS[context.unit_seconds]
    if row := rows.get("origin"):
        context.origin = row.moment("value")
        shop["origin"] = context.origin.isoformat()
    for name, row in rows.items():
        context.sources[f"weights.{_WEIGHTS[name]}" if name in _WEIGHTS else name] = _Value(row)
        if name in _WEIGHTS:
            shop.setdefault("weights", {})[_WEIGHTS[name]] = row.amount("value")
        elif name in _READERS:
            shop[name] = _READERS[name](row, "value")
    context.timezone = shop.get("timezone") or context.timezone
    return shop


def _name(row: Row) -> str:
    name = loose(row.text("setting")).replace(" ", "_").replace("weights_", "weight_").replace("time_zone", "timezone")
    if name not in SETTINGS:
        raise row.error("setting", f"{quoted(row.text('setting'))} is not a setting{suggestion(name, SETTINGS)}")
    return name
