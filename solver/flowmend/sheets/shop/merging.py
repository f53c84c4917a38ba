"""Where two routes meet: an order's rows change its product's route, and a patch changes the shop's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flowmend.sheets.cells.numbers import step_key, step_numbers
from flowmend.sheets.context import Json
from flowmend.sheets.shop.routes import Route, Step


def merge(route: Route, product: Route) -> bool:
    """Gives the route the product's operations that it does not name, and tells whether there were any."""
    if not (route.has_ids and product.has_ids is not False):
        stages = {step.stage for step in route.steps.values()}
        if any(step.stage not in stages for step in product.steps.values()):
            _doubt(route, product)
        return False
    own = {step_key(name): step for name, step in route.steps.items()}
    theirs = {step_key(name): step for name, step in product.steps.items()}
    lacks = not theirs.keys() <= own.keys()
    if lacks and not own.keys() <= theirs.keys() and not step_numbers(list({**product.steps, **route.steps})):
        _doubt(route, product)
        return False
    for key in own.keys() & theirs.keys():
        _fill(own[key], theirs[key])
    if lacks:
        steps = {key: replace(step, is_inherited=True) for key, step in theirs.items()} | own
        route.steps = {step.id: step for step in steps.values()}
    return lacks


def _fill(step: Step, theirs: Step) -> None:
    """The rules and the setup time that the order's row leaves empty. Its tools stay at the product's work centre."""
    step.rules = theirs.rules | ({"needs": None} if step.stage != theirs.stage else {}) | step.rules
    if step.stage != theirs.stage:
        return
    for target, timing in step.timings.items():
        usual = theirs.timings.get(target) or theirs.timings.get(("stage", step.stage))
        if usual and usual.piece and timing.piece and timing.fixed is None:
            step.timings[target] = timing._replace(fixed=usual.fixed)


def _doubt(route: Route, product: Route) -> None:
    row = next((step.row for step in route.steps.values() if step.row), None)
    if row and route.is_own:
        advice = "To change those, number them in both tables; if they are its whole route, set 'order_rows=replace'"
        raise row.error("step", f"{route.owner} has only some of the operations of {product.owner}. {advice}")
    if row:
        row.table.warn("a job with times of its own takes none from its product")


def route_changes(current: Mapping[str, Any], route: Json) -> Json:
    """What a patch has to say so that the current route becomes this one, which has `times` or `steps`.

    One of another kind is given whole. Steps merge by id, and None removes a key.
    """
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
    return _changes(
        {name: value for name, value in before.items() if value != 0 or name in (*after, "max_wait")}, after
    )


def _changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> Json:
    changes: Json = {name: None for name in before if name not in after}
    for name, value in after.items():
        if value != (old := before.get(name)):
            changes[name] = _changes(old, value) if isinstance(old, dict) and isinstance(value, dict) else value
    return changes
