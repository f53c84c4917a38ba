"""What a load made of the files, so that a planner can see at a glance whether it is right."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from math import inf
from typing import Any

from flowmend.errors import InputError
from flowmend.model.scale import Scale, read_timestamp
from flowmend.sheets.cells.durations import SECONDS, on_wire, parse_unit
from flowmend.sheets.cells.numbers import multiple
from flowmend.sheets.context import Json
from flowmend.sheets.files.grid import some
from flowmend.sheets.recognise import Table, Tables
from flowmend.wire.shop import Job, Shop

_MEANINGS = {"run": "time", "per_piece": "time per piece", "standard": "production standard"}
_MEANINGS |= {"lot_time": "time for the lot", "total_time": "time for the lot, with its setup"}
_COLUMNS_SHOWN = 24


@dataclass(frozen=True)
class TableRead:
    """A sheet or file, the table that it was taken for, and what each of its headings became."""

    source: str
    table: str
    rows: int
    columns: dict[str, str]
    ignored: list[str]
    #: The system whose export it was recognised as.
    profile: str | None = None
    #: How many rows went which way, such as `planned`, `finished` or `passed over as a total`.
    fates: dict[str, int] = field(default_factory=dict)

    def line(self) -> str:
        columns = [theirs if theirs == ours else f"{theirs} = {ours}" for theirs, ours in self.columns.items()]
        more = f" and {len(columns) - _COLUMNS_SHOWN} more" if len(columns) > _COLUMNS_SHOWN else ""
        more += f"; not used: {', '.join(self.ignored[:_COLUMNS_SHOWN])}" if self.ignored else ""
        kind = f"{self.table} from {self.profile}" if self.profile else self.table
        rows = _count(sum(self.fates.values()) or self.rows, "row")
        if self.fates.keys() - {"planned", "read"}:
            rows += f": {', '.join(f'{count:,} {fate}' for fate, count in self.fates.items())}"
        return f"{self.source} ({kind}, {rows}): {', '.join(columns[:_COLUMNS_SHOWN])}{more}"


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
        lines = (size, *(table.line() for table in self.tables), *self.notes)
        return ["".join(char if char.isprintable() else " " for char in line) for line in lines]

    def as_json(self) -> Json:
        return {**asdict(self), "lines": self.lines()}


def of_shop(shop: Shop, tables: Tables | None = None) -> Understood:
    unit, stages = SECONDS[shop.time_unit], {machine.id: machine.stage for machine in shop.machines}
    lengths = [length for job in shop.jobs for length in _shortest_times(job, shop, stages, unit)]
    understood = of_dues([job.due for job in shop.jobs], dict(shop), tables or {})
    return replace(understood, operations=len(lengths), hours=round(sum(lengths) * unit / 3600, 2))


def of_dues(dues: list[float | str | None], shop: Mapping[str, Any], tables: Tables) -> Understood:
    """Of a patch, whose jobs have these due dates."""
    used, (first, last) = [table for found in tables.values() for table in found if table.rows], _range(dues, shop)
    notes = _notes(used, shop["time_unit"]) if used else []
    return Understood(len(dues), None, None, first, last, shop["time_unit"], list(map(_read, used)), notes)


def _notes(tables: list[Table], unit: str) -> list[str]:
    context = tables[0].context
    bare = [t.columns[name].heading for t in tables for name, seconds in t.units_of_times().items() if seconds is None]
    notes = [f"Times without a unit were read as {unit}s: {some(bare)}."] if bare and not context.has_unit else []
    for column in (column for table in tables for name, column in table.columns.items() if name.endswith("quantity")):
        if (size := multiple(column.heading)) != 1:
            notes.append(f"{column.heading} was multiplied by {size:,}; a time per piece is for a single one.")
    return [*notes, *filter(None, context.notes)]


def _shortest_times(job: Job, shop: Shop, stages: Mapping[str, str], unit: int) -> list[float]:
    def length(time: Any, machine: str) -> float:
        return time if isinstance(time, int | float) else float(on_wire(time, machine, unit) or 0)

    shortest: dict[str | None, float] = {}
    for machine, given in (job.times or {}).items():
        shortest[stages.get(machine)] = min(length(given, machine), shortest.get(stages.get(machine), inf))
    product = shop.products.get(job.product or "")
    for step in product.steps if product else job.steps or ():
        machines = step.times or (step.per_piece if isinstance(step.per_piece, dict) else [""])
        times = (length(step.times or step.time, m) + length(step.per_piece, m) * job.quantity for m in machines)
        shortest[step.id] = min(times)
    return list(shortest.values())


def _range(dues: Iterable[float | str | None], shop: Mapping[str, Any]) -> tuple[float | str | None, ...]:
    given, zone = {due for due in dues if due is not None}, shop.get("timezone", "UTC")
    if not shop.get("origin"):
        numbers = [due for due in given if not isinstance(due, str)]
        return min(numbers, default=None), max(numbers, default=None)
    with suppress(InputError, KeyError, ValueError, OSError, OverflowError):  # Planning says what is wrong.
        scale = Scale(shop["time_unit"], read_timestamp(shop["origin"], zone, ""), zone)
        ticks = [scale.instant(due, "") for due in given]
        return scale.timestamp(min(ticks)), scale.timestamp(max(ticks))
    return None, None


def _read(table: Table) -> TableRead:
    columns = {}
    for name, column in sorted(table.columns.items(), key=lambda item: item[1].index):
        meaning = table.meanings.get(name) or _MEANINGS.get(name, name.partition(" ")[0])
        unit = column.unit or (column.unit_above if "time" in meaning or name == "setup" else None)
        is_told = unit and unit.lower() != name and (parsed := parse_unit(unit)) and parsed.seconds
        columns[column.heading] = f"{meaning} ({unit})" if is_told else meaning
    ignored = [column.heading for column in sorted(table.ignored, key=lambda column: column.index)]
    profile = table.profile.name or None
    return TableRead(table.grid.title, table.kind.name, len(table.rows), columns, ignored, profile, table.fates())


def _count(number: float, noun: str) -> str:
    return f"{number:,.2f}".rstrip("0").rstrip(".") + f" {noun}{'' if number == 1 else 's'}"


def _when(due: str | float | None, unit: str) -> str:
    if isinstance(due, str):
        return datetime.fromisoformat(due).strftime("%d %b %Y %H:%M")
    return "" if due is None else f"{unit} {due:,g}"
