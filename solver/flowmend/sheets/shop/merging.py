"""An order that has rows of its own as well as a product: its rows change the product's route."""

from dataclasses import replace

from flowmend.sheets.cells.steps import step_key, step_numbers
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
    """The tools and the setup time that the order's row leaves empty."""
    if step.stage != theirs.stage:
        return
    if step.needs is None:
        step.needs = theirs.needs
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
