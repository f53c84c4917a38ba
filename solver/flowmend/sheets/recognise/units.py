"""Which column gives each row's unit for which column of times."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from flowmend.sheets.cells.durations import parse_unit
from flowmend.sheets.files.grid import shown
from flowmend.sheets.recognise.column import Column, words
from flowmend.sheets.recognise.vocabulary import RUN_COLUMNS

if TYPE_CHECKING:
    from flowmend.sheets.recognise.table import Table

_UNIT_WORDS = {"unit", "units", "uom", "un", "einheit", "vge"}
#: A heading with no other words does not say what its units are for.
_PLAIN_WORDS = {*_UNIT_WORDS, "of", "measure", "meas", "code", "time", "duration"}


def take_units(table: "Table", names: Collection[str]) -> None:
    """For the times in these columns. Units are for the time that their heading names, or else for the one beside
    them, or else for all that have none."""
    times = {name: column for name, column in table.columns.items() if name in names}
    unnamed = [column for column in table.others if times and _holds_units(table, column)]
    shared = table.columns.get("time_unit")
    for column in unnamed:
        table.adopt(f"unit {column.index}", column, "time_unit")
    if len(unnamed) == 1 and set(words(unnamed[0].name)) <= _PLAIN_WORDS:
        shared = unnamed.pop()
    at = {column.index: name for name, column in times.items()}
    behind, before = ({at[c.index + side]: c for c in unnamed if c.index + side in at} for side in (-1, 1))
    sources = max(behind, before, key=len)
    bare = [name for name, column in times.items() if not _has_unit(column)]
    if shared:
        sources = dict.fromkeys(bare or times, shared) | sources
    for name in times:
        is_run = name in RUN_COLUMNS and (name in bare or not set(bare) & set(RUN_COLUMNS))
        if source := table.columns.get(f"{name}_unit") or (is_run and table.columns.get("run_unit")):
            sources[name] = source
    unclaimed = [column for column in unnamed if column not in sources.values()]
    if unclaimed and (left := [name for name in bare if name not in sources]):
        advice = f"If it is that of {times[left[0]].heading!r}, use the option map: {unclaimed[0].to('time_unit')}"
        raise table.error(unclaimed[0], f"stands beside no time. {advice}; if of another column, {unclaimed[0].to()}")
    table.columns |= {name: replace(times[name], unit_index=source.index) for name, source in sources.items()}


def _has_unit(column: Column) -> bool:
    return bool((unit := parse_unit(column.unit or "")) and unit.seconds)


def _holds_units(table: "Table", column: Column) -> bool:
    """`M` alone is the unit of a quantity in metres."""
    texts = {shown(cell).lower() for cell in table.cells(column)} - {"m"}
    is_named = not _UNIT_WORDS.isdisjoint(words(column.name))
    return any(map(parse_unit, texts)) and (is_named or all(map(parse_unit, texts)))
