"""What a load made of the files, so that a planner can see at a glance whether it is right."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from flowmend.sheets.cells.durations import SECONDS, parse_unit
from flowmend.sheets.cells.numbers import multiple
from flowmend.sheets.context import Json
from flowmend.sheets.files.grid import some
from flowmend.sheets.recognise.table import Table
from flowmend.wire.shop import Job, Shop
from flowmend.wire.values import duration_seconds

_MEANINGS = {
    "run": "time",
    "standard": "production standard",
    "lot_time": "time for the lot",
    "total_time": "time for the lot, with its setup",
    "per_piece": "time per piece",
}
_COLUMNS_SHOWN = 24


@dataclass(frozen=True)
class TableRead:
    """A sheet or file, the table that it was taken for, and what each of its headings became."""

    source: str
    table: str
    rows: int
    columns: dict[str, str]
    ignored: list[str]


@dataclass(frozen=True)
class Understood:
    """The size of what was read. For a patch, `jobs` are those that it changes or adds, and the work is left out.

    Attributes:
        hours: of work, with each operation on its fastest machine and without setups between families.
        first_due, last_due: timestamps or, in a shop without an origin, numbers of its time unit.
        notes: what was assumed where the files leave it open, such as a unit.
    """

    jobs: int
    operations: int | None
    hours: float | None
    first_due: str | float | None
    last_due: str | float | None
    time_unit: str
    tables: list[TableRead] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def lines(self) -> list[str]:
        """The same in sentences."""
        parts = [_count(self.jobs, "job")]
        if self.operations is not None and self.hours is not None:
            parts += [_count(self.operations, "operation"), f"{_count(self.hours, 'hour')} of work"]
        first, last = (_when(due, self.time_unit) for due in (self.first_due, self.last_due))
        dues = f"due {first}" if first == last else f"due from {first} to {last}"
        size = f"Read {', '.join(parts)}; {dues if first else 'no due dates'}."
        return [size, *map(_printable, (*map(_table_line, self.tables), *self.notes))]

    def as_json(self) -> Json:
        return {**asdict(self), "lines": self.lines()}


def of_shop(shop: Shop, tables: Sequence[Table] = ()) -> Understood:
    unit = SECONDS[shop.time_unit]
    stages = {machine.id: machine.stage for machine in shop.machines}
    lengths = [length for job in shop.jobs for length in _shortest_times(job, shop, stages, unit)]
    clock = {"time_unit": shop.time_unit, "origin": shop.origin, "timezone": shop.timezone}
    first, last = _range((job.due for job in shop.jobs), clock)
    hours = round(sum(lengths) * unit / 3600, 2)
    return Understood(
        len(shop.jobs),
        len(lengths),
        hours,
        first,
        last,
        shop.time_unit,
        list(map(_read, tables)),
        _notes(tables, shop.time_unit),
    )


def of_patch(patch: Json, current: Mapping[str, Any], tables: Sequence[Table]) -> Understood:
    jobs = patch.get("jobs", [])
    first, last = _range((job.get("due") for job in jobs), current)
    return Understood(
        len(jobs),
        None,
        None,
        first,
        last,
        current["time_unit"],
        list(map(_read, tables)),
        _notes(tables, current["time_unit"]),
    )


def _notes(tables: Sequence[Table], unit: str) -> list[str]:
    if not tables:
        return []
    context = tables[0].context
    bare = [t.columns[name].heading for t in tables for name, seconds in t.units_of_times().items() if seconds is None]
    notes = [f"Times without a unit were read as {unit}s: {some(bare)}."] if bare and not context.has_unit else []
    for column in (column for table in tables for name, column in table.columns.items() if name.endswith("quantity")):
        if (size := multiple(column.heading)) != 1:
            notes.append(f"{column.heading} was multiplied by {size:,}; a time per piece is for a single one.")
    return [*notes, *context.notes]


def _shortest_times(job: Job, shop: Shop, stages: Mapping[str, str], unit: int) -> list[float]:
    def length(time: Any, machine: str) -> float:
        time = time.get(machine) if isinstance(time, dict) else time
        return float(duration_seconds(time) or 0) / unit if isinstance(time, str) else time or 0

    shortest: dict[str | None, float] = {}
    for machine in job.times or ():
        time = length(job.times, machine)
        shortest[stages.get(machine)] = min(time, shortest.get(stages.get(machine), time))
    product = shop.products.get(job.product or "")
    for step in product.steps if product else job.steps or ():
        machines = step.times or (step.per_piece if isinstance(step.per_piece, dict) else [""])
        times = (length(step.times or step.time, m) + length(step.per_piece, m) * job.quantity for m in machines)
        shortest[step.id] = min(times)
    return list(shortest.values())


def _range(dues: Iterable[float | str | None], clock: Mapping[str, Any]) -> tuple[float | str | None, ...]:
    given = {due for due in dues if due is not None}
    if not clock.get("origin"):
        numbers = [due for due in given if not isinstance(due, str)]
        return min(numbers, default=None), max(numbers, default=None)

    def aware(text: str) -> datetime:
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(ZoneInfo("UTC"))

    try:
        zone, unit = ZoneInfo(clock.get("timezone", "UTC")), timedelta(seconds=SECONDS[clock["time_unit"]])
        moments = [aware(due) if isinstance(due, str) else aware(clock["origin"]) + due * unit for due in given]
        return tuple(pick(moments).astimezone(zone).isoformat() if moments else None for pick in (min, max))
    except (
        KeyError,
        ValueError,
        OSError,
        OverflowError,
    ):  # A shop with such a time or zone is refused when it is planned.
        return None, None


def _read(table: Table) -> TableRead:
    columns = {}
    for name, column in sorted(table.columns.items(), key=lambda item: item[1].index):
        meaning = table.meanings.get(name) or _MEANINGS.get(name, name)
        unit = column.unit or (column.unit_above if "time" in meaning or name == "setup" else None)
        is_told = unit and unit.lower() != name and (parsed := parse_unit(unit)) and parsed.seconds
        columns[column.heading] = f"{meaning} ({unit})" if is_told else meaning
    ignored = [column.heading for column in sorted(table.ignored, key=lambda column: column.index)]
    return TableRead(table.grid.title, table.table_kind.name, len(table.rows), columns, ignored)


def _table_line(table: TableRead) -> str:
    columns = [theirs if theirs == ours else f"{theirs} = {ours}" for theirs, ours in table.columns.items()]
    more = f" and {len(columns) - _COLUMNS_SHOWN} more" if len(columns) > _COLUMNS_SHOWN else ""
    line = f"{table.source} ({table.table}, {_count(table.rows, 'row')}): {', '.join(columns[:_COLUMNS_SHOWN])}{more}"
    line += f"; not used: {', '.join(table.ignored[:_COLUMNS_SHOWN])}" if table.ignored else ""
    return line


def _printable(line: str) -> str:
    return "".join(char if char.isprintable() else " " for char in line)


def _count(number: float, noun: str) -> str:
    return f"{number:,.2f}".rstrip("0").rstrip(".") + f" {noun}{'' if number == 1 else 's'}"


def _when(due: str | float | None, unit: str) -> str:
    if isinstance(due, str):
        return datetime.fromisoformat(due).strftime("%d %b %Y %H:%M")
    return "" if due is None else f"{unit} {due:,g}"
