"""What a patch has to say so that a route becomes another. Steps merge by id, and None removes a key."""

from collections.abc import Mapping
from typing import Any

from flowmend.sheets.context import Json


def route_changes(current: Mapping[str, Any], route: Json) -> Json:
    """`route` has `times` or `steps`. One of another kind than the current is given whole."""
    if "times" in route and "times" in current:
        return _changes({"times": current["times"]}, route)
    if "steps" not in route or "steps" not in current:
        return route
    before = {step["id"]: step for step in current["steps"]}
    is_new = any(step["id"] not in before for step in route["steps"])
    steps = [{"id": step["id"]} | _step_changes(before.get(step["id"], {}), step) for step in route["steps"]]
    # All of them are named if one is new, since that says where it goes.
    steps = [step for step in steps if len(step) > 1 or is_new]
    kept = {step["id"] for step in route["steps"]}
    steps += [{"id": name, "remove": True} for name in before if name not in kept]
    return {"steps": steps} if steps else {}


def _step_changes(before: Json, after: Json) -> Json:
    if "times" in after and after["times"].keys() == (before.get("times") or {}).keys() and "stage" in before:
        after = after | {"stage": before["stage"]}
    return _changes({name: value for name, value in before.items() if value != 0 or name in after}, after)


def _changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> Json:
    changes: Json = {name: None for name in before if name not in after}
    for name, value in after.items():
        if value != (old := before.get(name)):
            changes[name] = _changes(old, value) if isinstance(old, dict) and isinstance(value, dict) else value
    return changes
