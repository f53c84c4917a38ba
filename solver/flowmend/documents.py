"""Documents that are stored as their differences, so that storing a revision costs as much as it has changed.

A document is a JSON object whose members may also be tables. Documents are never changed in place, and one that follows
another shares with it what stayed the same, which makes comparing them quick. This is a stored format.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json, to_json

Ints = NDArray[np.int64]
Document = dict[str, Any]

_NOTHING = object()
_LONG_LIST = 8


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of whole numbers. Its rows come in named groups, by which they are matched with another table's."""

    groups: dict[str, int]
    """How many rows each has, in order."""
    columns: dict[str, Ints]
    """One whose name begins with `~` is mostly 0, and has nothing in common with that of another table."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table) or (self.groups, self.columns.keys()) != (other.groups, other.columns.keys()):
            return False
        return all(np.array_equal(column, other.columns[name]) for name, column in self.columns.items())


_NO_ROWS = Table({}, {})


def difference(new: Document, old: Document) -> bytes:
    """JSON from which `patched` makes `new` again. Against `{}`, that is the whole document."""
    return to_json(_difference(new, old, is_top=True))


def patched(old: Document, raw: bytes) -> Document:
    """Raises ValueError, LookupError, TypeError or AttributeError if `raw` is no difference from `old`."""
    return _patched(old, from_json(raw))


def _difference(new: Document, old: Document, is_top: bool = False) -> Document:
    """Members are set whole, except that a document's own tables, objects and long lists are edited."""
    if new is old:
        return {}
    parts: dict[str, Document] = {"set": {}, "edit": {}, "tables": {}, "lists": {}}
    for name in [name for name, value in new.items() if old.get(name, _NOTHING) is not value]:
        value, was = new[name], old.get(name, _NOTHING)
        if isinstance(value, Table):
            if (change := _table_difference(value, was if isinstance(was, Table) else _NO_ROWS)) or value != was:
                parts["tables"][name] = change
        elif is_top and isinstance(value, dict) and isinstance(was, dict):
            if change := _difference(value, was):
                parts["edit"][name] = change
        elif value == was:
            continue
        elif is_top and isinstance(value, list) and isinstance(was, list) and len(was) >= _LONG_LIST:
            parts["lists"][name] = _list_difference(value, was)
        else:
            parts["set"][name] = value
    found: Document = {kind: part for kind, part in parts.items() if part}
    if list(new) != list(old):
        if gone := [name for name in old if name not in new]:
            found["gone"] = gone
        if list(new) != list(_patched_names(old, found)):
            found["order"] = list(new)
    return found


def _patched_names(old: Document, change: Document) -> Document:
    names = {**old, **change.get("set", {}), **change.get("tables", {})}
    for name in change.get("gone", ()):
        del names[name]
    return names


def _patched(old: Document, change: Document) -> Document:
    if not change:
        return old
    new = _patched_names(old, change)
    for name, edit in change.get("edit", {}).items():
        new[name] = _patched(old[name], edit)
    for name, parts in change.get("lists", {}).items():
        new[name] = _patched_list(old[name], parts)
    for name, edit in change.get("tables", {}).items():
        new[name] = _patched_table(was if isinstance(was := old.get(name), Table) else _NO_ROWS, edit)
    return {name: new[name] for name in change["order"]} if "order" in change else new


def _list_difference(new: list[Any], old: list[Any]) -> list[list[Any]]:
    """The parts of the new list: `[from, to]` for a slice of the old one, and `[item]` for an item that it lacks."""
    places = {to_json(item): place for place, item in enumerate(old)}
    parts: list[list[Any]] = []
    follows = len(old)
    for item in new:
        if follows < len(old) and old[follows] == item:
            follows = parts[-1][1] = follows + 1
        elif (place := places.get(to_json(item))) is None:
            parts.append([item])
            follows = len(old)
        else:
            parts.append([place, follows := place + 1])
    return parts


def _patched_list(old: list[Any], parts: list[list[Any]]) -> list[Any]:
    return [item for part in parts for item in (part if len(part) == 1 else old[part[0] : part[1]])]


def _table_difference(new: Table, old: Table) -> Document:
    """Of each column: the rows that differ, as gaps, and by how many times a common factor."""
    found: Document = {}
    if groups := _difference(new.groups, old.groups):
        found["groups"] = groups
    if list(new.columns) != list(old.columns):
        found["names"] = list(new.columns)
    for name, was in _aligned(old, new.groups if groups else old.groups, list(new.columns)).items():
        if was is not (column := new.columns[name]) and len(rows := np.flatnonzero(column != was)):
            steps = column[rows] - was[rows]
            factor = int(np.gcd.reduce(steps))
            change = [np.diff(rows, prepend=0).tolist(), factor, (steps // factor).tolist()]
            found.setdefault("columns", {})[name] = change
    return found


def _patched_table(old: Table, change: Document) -> Table:
    groups = _patched(old.groups, change.get("groups", {}))
    columns = _aligned(old, groups, change.get("names", list(old.columns)))
    for name, (gaps, factor, steps) in change.get("columns", {}).items():
        columns[name] = columns[name].copy()
        columns[name][np.cumsum(gaps)] += np.array(steps, np.int64) * factor
    return Table(groups, columns)


def _aligned(table: Table, groups: dict[str, int], names: list[str]) -> dict[str, Ints]:
    """The table's columns for other groups, with 0 where it has nothing."""
    kept = {name: column for name, column in table.columns.items() if not name.startswith("~")}
    if groups is table.groups and kept:
        size = len(next(iter(kept.values())))
    else:
        size = len(rows := matching_rows(table.groups, groups))
        kept = {name: np.append(column, 0)[rows] for name, column in kept.items()}
    nothing = np.zeros(size, np.int64)
    return {name: kept.get(name, nothing) for name in names}


def matching_rows(old: dict[str, int], new: dict[str, int]) -> Ints:
    """For each row of the `new` groups, that row of the `old` ones, or -1 if its group is new or has another size."""
    old_sizes, sizes = (np.fromiter(groups.values(), np.int64, len(groups)) for groups in (old, new))
    places = dict(zip(old, range(len(old)), strict=True))
    place = np.array([places.get(name, -1) for name in new], np.int64)
    first = np.append(np.cumsum(old_sizes) - old_sizes, 0)[place]
    is_kept = np.append(old_sizes, -1)[place] == sizes
    rows = np.repeat(first - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
    return np.where(np.repeat(is_kept, sizes), rows, -1)
