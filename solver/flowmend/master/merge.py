"""Merges a patch into a document field by field, such that an older patch never overrides a newer one."""

from collections.abc import Mapping
from typing import Any

from flowmend.errors import refuse
from flowmend.model.facts import ALWAYS
from flowmend.wire import limits
from flowmend.wire.values import shown

Json = dict[str, Any]
Path = tuple[str, ...]

_LISTS_BY_ID = {
    "stages": limits.STAGES,
    "machines": limits.MACHINES,
    "resources": limits.RESOURCES,
    "materials": limits.MATERIALS,
    "receipts": 2 * limits.RECEIPTS,
    "steps": 2 * limits.STEPS,  # a patch may remove each step, and add as many
}
"""With the most items that a patch of them can have."""
_ALTERNATIVES = (("times", "steps", "product"), ("times", "time"), ("staffing", "count"), ("staffing", "calendar"))
"""Fields of which a job, a step or a resource has only one, so that giving one removes the others."""
_TABLES = ("times", "per_piece", "matrix", "costs", "uses", "products", "calendars")
_EVERY_KEY = "\x1e"


def path_name(*path: str) -> str:
    """No id holds a control character."""
    return "\x1f".join(path)


def changed_name(*path: str) -> str:
    """Among the dates: when a value last became another, whereas `path_name` has when it was last given."""
    return path_name(*path, "changed")


class Merge:
    """One patch, dated `at`. `dates` says when each path was last set, and is brought up to date."""

    def __init__(self, dates: Mapping[str, int], at: int) -> None:
        self.dates, self._at = dict(dates), at
        self.outdated = False
        """Whether some of the patch was passed over for a newer value."""

    def into(self, document: Json, patch: Json, field: str, path: Path = (), *, is_table: bool = False) -> Json:
        """The keys of a table are the users' own names, so none of them has a meaning here."""
        if not is_table and "id" in document:
            for group in _ALTERNATIVES:
                if given := [name for name in group if patch.get(name) is not None]:
                    patch = {name: None for name in group if name in document and name not in given} | patch
        # A table that is given whole gets one date, not one for each of its keys.
        whole = is_table and document.keys() <= patch.keys() and not any(map(_has_parts, patch.values()))
        merged = dict(document)
        for name, value in patch.items():
            here, old = (*path, name), document.get(name)
            if self._is_outdated(here, name in document):
                self.outdated |= value != old
            elif value is None:
                merged[name] = self._without_older_parts(old, here)
                self.dates[path_name(*here)] = self._at
            elif isinstance(value, dict):
                is_inner_table = (name in _TABLES and not is_table) or path[-1:] in (("matrix",), ("costs",))
                below = old if isinstance(old, dict) else {}
                merged[name] = self.into(below, value, f"{field}.{name}", here, is_table=is_inner_table)
            elif isinstance(value, list) and name in _LISTS_BY_ID and not is_table:
                merged[name] = self._into_list(old or [], value, f"{field}.{name}", here)
            else:
                merged[name] = value
                self.dates[path_name(*path, _EVERY_KEY) if whole else path_name(*here)] = self._at
        return {name: value for name, value in merged.items() if value is not None}

    def _is_outdated(self, path: Path, exists: bool) -> bool:
        paths = [path[:length] for length in range(len(path) + 1)] + [(*path[:-1], _EVERY_KEY)] * exists
        return any(self.dates.get(path_name(*each), ALWAYS) > self._at for each in paths)

    def _without_older_parts(self, value: Any, path: Path) -> Any:
        if not isinstance(value, dict):
            return value if self._is_outdated(path, True) else None
        kept = {name: self._without_older_parts(part, (*path, name)) for name, part in value.items()}
        return {name: part for name, part in kept.items() if part is not None} or None

    def _into_list(self, items: list[Json], patches: list[Any], field: str, path: Path) -> list[Json]:
        if len(patches) > (most := _LISTS_BY_ID[path[-1]]):
            raise refuse(field, f"may have at most {most} items, not {len(patches)}")
        merged, given = {item["id"]: item for item in items}, by_id(patches, field)
        for index, (name, patch) in enumerate(given.items()):
            here = (*path, name)
            if self._is_outdated(here, False):
                self.outdated = True
            elif path[-1] in ("steps", "receipts") and patch.get("remove") is True:
                merged.pop(name, None)
                self.dates[path_name(*here)] = self._at
            else:
                merged[name] = self.into(merged.get(name, {"id": name}), patch, f"{field}[{index}]", here)
        names = _in_place([item["id"] for item in items], list(given), numbered=path[-1] == "steps")
        return [merged[name] for name in names if name in merged]


def by_id(items: Any, field: str) -> dict[str, Json]:
    """A list of a patch, each item without its id."""
    if not isinstance(items, list):
        raise refuse(field, f"must be a list, not {shown(items)}")
    found: dict[str, Json] = {}
    for index, item in enumerate(items):
        if not isinstance(item, dict):
            raise refuse(f"{field}[{index}]", f"must be a JSON object, not {shown(item)}")
        if type(item.get("id")) not in (str, int):
            raise refuse(f"{field}[{index}].id", "is required, to say what is to change")
        if str(item["id"]) in found:
            raise refuse(f"{field}[{index}].id", f"is a duplicate: {shown(item['id'])} is in this list twice")
        found[str(item["id"])] = {name: value for name, value in item.items() if name != "id"}
    return found


def _has_parts(value: Any) -> bool:
    return value is None or isinstance(value, dict | list)


def _in_place(known: list[str], given: list[str], numbered: bool) -> list[str]:
    """A whole list gives the order. Otherwise a new step goes in by its number, and any item by its neighbours."""
    if set(known) <= set(given) and len(known) > 1:
        return given
    names = list(dict.fromkeys([*known, *given]))
    if numbered and all(name.isdecimal() for name in names) and known == sorted(known, key=int):
        return sorted(names, key=int)
    names = list(known)
    for index, name in enumerate(given):
        if name not in known:
            following = next((other for other in given[index + 1 :] if other in known), None)
            if index:
                names.insert(names.index(given[index - 1]) + 1, name)
            else:
                names.insert(len(names) if following is None else names.index(following), name)
    return names
