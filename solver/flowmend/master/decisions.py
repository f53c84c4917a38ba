"""Tells a change in the ERP's list from a decision that was made since the list before.

For each value that an event has changed, `listed` keeps what the list had there, by path. A list that says the same
again has not changed, and so leaves the value alone.
"""

from typing import Any

from flowmend.master.merge import Json, Path, path_name


def noted(listed: Json, old: Json, new: Json) -> Json:
    """`listed` after a decision has made the document `new` of `old`."""
    listed = dict(listed)

    def walk(was: Any, now: Any, path: Path) -> None:
        if was == now:
            return
        if (before := _parts(was)) is not None and (after := _parts(now)) is not None:
            for name in before | after:
                walk(before.get(name), after.get(name), (*path, name))
        elif listed.setdefault(path_name(*path), was) == now:
            del listed[path_name(*path)]

    walk(old, new, ())
    return listed


def kept(listed: Json, present: Json, merged: Json, patch: Json) -> tuple[Json, Json]:
    """`merged` is `present` with all of a list's `patch`. Returns it with the decisions put back, and `listed` anew."""
    if not listed:
        return merged, listed
    listed = dict(listed)

    def walk(now: Any, told: Any, given: Any, path: Path) -> Any:
        if (before := _parts(now)) is not None and (after := _parts(told)) is not None:
            named = _parts(given) or {}
            parts = {n: walk(before.get(n), after.get(n), named.get(n), (*path, n)) for n in after | before}
            parts = {name: part for name, part in parts.items() if part is not None}
            return parts if isinstance(told, dict) else list(parts.values())
        if (now == told and given is None) or listed.get(path_name(*path), ...) == told:
            return now
        listed.pop(path_name(*path), None)
        return told

    return walk(present, merged, patch, ()), listed


def _parts(value: Any) -> Json | None:
    """Of an object, or of a list that merges by id."""
    if isinstance(value, list) and value and all(isinstance(item, dict) and "id" in item for item in value):
        return {str(item["id"]): item for item in value}
    return value if isinstance(value, dict) else None
