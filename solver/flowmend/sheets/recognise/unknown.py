"""Columns that have no meaning by their heading. Some give the unit of a time. Of the rest, the profile's rules say
which are harmless, and what to ask about the others."""

from collections.abc import Collection
from dataclasses import replace
from difflib import get_close_matches
from typing import TYPE_CHECKING

from flowmend.sheets.cells.dates import is_date
from flowmend.sheets.cells.durations import amount, could_be_length, parse_unit
from flowmend.sheets.cells.numbers import FLAGS
from flowmend.sheets.files.grid import Cell, Unreadable, loose, quoted, shown, squeezed
from flowmend.sheets.recognise.column import Column, split_unit, words
from flowmend.sheets.recognise.profile import Rule, matches
from flowmend.sheets.recognise.vocabulary import RUN_COLUMNS

if TYPE_CHECKING:
    from flowmend.sheets.recognise.table import Table

_SAMPLE = 200
"""So many different cells tell what a column holds."""
_NOTHING = ("", "none", "n/a", "na")
_UNIT_WORDS = {"unit", "units", "uom", "un", "einheit", "vge"}
#: A heading with no other words does not say what its units are for.
_PLAIN_WORDS = {*_UNIT_WORDS, "of", "measure", "meas", "code", "time", "duration"}


def question(table: "Table", column: Column) -> str | None:
    """What has to be settled before the column can be passed over."""
    name, unit = split_unit(column.name)
    name, ignore = loose(name).replace(" ", "_"), f"ignore it with the option map: {column.to()}"
    rule, cells = rule_for(table, column), list(table.cells(column))
    twins = (known for known in table.columns.values() if squeezed(known.name) == squeezed(column.name))
    is_twin = not unit and any(cells != list(table.cells(twin)) for twin in twins)
    is_copy = len(set(cells)) > 1 and any(cells == list(table.cells(known)) for known in table.columns.values())
    if not is_twin and (is_copy or (rule and not rule.ask) or _is_second_choice(table, column)):
        return None
    if is_twin or (name in table.columns and name != "weight"):
        return f"is a second column for {name!r}; rename it, or {ignore}"
    absent = [each for each in table.kind.columns if each not in table.columns and each != name]
    if not (rule and (rule.words or rule.headings)) and (close := get_close_matches(name, absent, 1, 0.83)):
        return f"{column.heading!r} is not a known column; if it is not {close[0]!r}, {ignore}"
    if rule is None or set(map(_value, set(cells))) <= {*_NOTHING, *map(_value, rule.unless)}:
        return None
    asked = f"{quoted(column.heading)} {rule.ask.replace('{}', column.heading)}"
    # A system's profile knows that the column matters, and a rule that names it says when it does not.
    is_settled = rule not in table.profile.layers[-1].others or column.to() in asked
    return asked if is_settled else f"{asked}. Only if it has no bearing on the plan, {ignore}"


def rule_for(table: "Table", column: Column) -> Rule | None:
    """The first that fits."""
    spellings, found = table.profile.spellings(column.heading), words(table.profile.plain(column.heading))
    cells = [cell for cell in dict.fromkeys(table.cells(column)) if _value(cell) not in _NOTHING]
    holds, present = _contents(table, cells[:_SAMPLE]), {*table.columns, *table.dates_given}
    layers = table.profile.layers if table.kind.name not in ("schedule", "events", "shop") else ()
    for rule in (rule for layer in layers for rule in layer.rules):
        named = ((rule.headings, spellings), (rule.words, found), (rule.and_words, found))
        is_named = all(matches(patterns, texts) for patterns, texts in named if patterns)
        is_there = table.kind.name in (rule.tables or [table.kind.name]) and present.isdisjoint(rule.lacking)
        is_alike = is_named and is_there and not (rule.holds and holds.isdisjoint(rule.holds))
        if is_alike and (not rule.follows or any(table.follows(column, name) for name in rule.follows)):
            return rule
    return None


def holds_times(cells: Collection[Cell]) -> bool:
    """Whether these are numbers or durations, with perhaps some such as `n/a` or `?` among them."""
    rest = [shown(cell) for cell in cells if not (could_be_length(cell) or isinstance(cell, Unreadable))]
    return len(rest) < len(cells) and (2 * len(rest) <= len(cells) or all(len(text) <= 4 for text in rest))


def _is_second_choice(table: "Table", column: Column) -> bool:
    """A system's profile names it for a column that the table has under a better heading."""
    meanings = table.profile.meanings(column.name, table.kind)
    return any(0 <= each.rank[0] < len(table.profile.layers) - 2 and each.column in table.columns for each in meanings)


def _contents(table: "Table", cells: list[Cell]) -> set[str]:
    if 2 * sum(map(is_date, cells)) > len(cells):
        return {"dates"}
    found = {"numbers"} if holds_times(cells) else set()
    if all(shown(cell).lower() in FLAGS for cell in cells):
        found.add("flags")
    if any(table.profile.status(shown(cell)) in ("held", "finished", "cancelled") for cell in cells):
        found.add("statuses")
    return found if found - {"statuses"} else {"text", *found}


def _value(cell: Cell) -> str:
    """The same for `1.0`, `1`, `yes` and `True`, and for `100` and `100%`."""
    text = "?" if isinstance(cell, Unreadable) else shown(cell).lower().removesuffix("%").strip()
    number = FLAGS.get(text, amount(text))
    return loose(text) if number is None else f"{number:g}"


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
