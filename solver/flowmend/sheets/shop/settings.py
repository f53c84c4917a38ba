"""The `shop` table: a setting a row."""

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Any, get_args

from flowmend.sheets.cells.dates import time_of_day
from flowmend.sheets.cells.durations import SECONDS
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import Grid, loose, quoted, suggestion
from flowmend.sheets.options import CHOICES
from flowmend.sheets.recognise import Row, Table, each_row
from flowmend.sheets.recognise.headings import HeaderFinder
from flowmend.sheets.recognise.vocabulary import TABLE_KINDS
from flowmend.wire.shop import Term

_UNITS = {1: "second", 60: "minute", 3600: "hour"}
_WEIGHTS = {f"weight_{term}": term for term in get_args(Term)}
_READERS: dict[str, Callable[[Row, str], object]] = {
    "timezone": Row.text,
    "tracking": lambda row, name: row.text(name).lower(),
    "transport_power": Row.amount,
    **dict.fromkeys(("live", "improve", "plan_missing"), Row.flag),
    **dict.fromkeys(("switch_off_after", "keep_finished", "default_repair", "transfer_time"), Row.duration),
}
SETTINGS = ("time_unit", "origin", *CHOICES, "due_time", *_READERS, *_WEIGHTS)


class _Option(Row):
    def place(self, name: str = "") -> str:
        return f"option set ({self.cells[0]})"


def read_settings(tables: list[Table], context: Context) -> dict[str, Any]:
    """Also tells `context` what every other table needs, such as the time unit and origin."""
    rows: dict[str, Row] = {}

    def add(row: Row) -> None:
        if _name(row) in rows:
            raise row.error("setting", f"is also set in {rows[_name(row)].place('')}")
        rows[_name(row)] = row

    each_row(tables, add)
    grid = Grid("", "", [["setting", "value"]], decimal_point=True)
    options = Table(HeaderFinder(grid, context).find([TABLE_KINDS["shop"]]), context)
    for option in (_Option(options, 0, [*cells]) for cells in context.options.settings.items()):
        rows[_name(option)] = option

    shop: dict[str, Any] = {name: None for name, row in rows.items() if row.clears("value") and name in _READERS}
    rows = {name: row for name, row in rows.items() if row.has("value")}
    for name, choices in CHOICES.items():
        if row := rows.get(name):
            answer = row.text("value").lower()
            context.choices[name] = row.one_of("value", choices, f"choices {' and '.join(choices)}", answer)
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
        path = f"weights.{_WEIGHTS[name]}" if name in _WEIGHTS else name
        context.sources[path] = partial(lambda cell, _: cell, row.place("value"))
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
