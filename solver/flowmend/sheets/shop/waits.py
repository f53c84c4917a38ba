"""Wait and move times. They become the `transport` of a stage, which is the same for all that leave it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from fractions import Fraction

from flowmend.sheets.context import Context, Json
from flowmend.sheets.files.grid import some
from flowmend.sheets.recognise import Row
from flowmend.sheets.shop.ordering import in_order
from flowmend.sheets.shop.plant import Plant
from flowmend.sheets.shop.routes import Route, Step
from flowmend.sheets.shop.timing import ZERO


def add_transport(routes: Iterable[Route], plant: Plant) -> None:
    first: dict[str, dict[Fraction, Row]] = defaultdict(dict)
    for step in (step for route in routes for step in _steps(route)[:-1]):
        if step.row and (waits := _waits(step.row)):
            first[step.stage].setdefault(sum(waits.values(), ZERO), step.row)
    for stage, found in first.items():
        if longest := max(found):
            time, row = plant.context.wire_duration(longest), found[longest]
            if len(found) > 1 or plant.said["stages"].get(stage, {}).get("transport", time) != time:
                name = max(waits := _waits(row), key=waits.__getitem__)
                advice = f"Give it as `transport` in a table of stages, and then use {row.columns[name].to()}"
                raise row.error(name, f"must be the same for all operations that leave {stage!r}. {advice}")
            plant.say("stages", stage, transport=time)


def warn_of_last_waits(routes: Mapping[str, Route], jobs: Mapping[str, Json], context: Context) -> None:
    """A job ends with its last operation, and `after` has no lag."""
    awaited = {name for job in jobs.values() for name in job.get("after", ())}
    lasts = {name: step.row for name, route in routes.items() for step in _steps(route)[-1:] if step.row}
    names = [name for name, row in lasts.items() if any(_waits(row).values())]
    lost = "the wait or move time after the last operation of {} does not count"
    if parts := [name for name in names if name in awaited]:
        advice = "To make it count, add it as a last operation, at a work centre with enough machines"
        context.warn(f"{lost.format(some(parts))}, so the jobs that come after may start too early. {advice}")
    if others := [name for name in names if name not in awaited]:
        context.warn(f"{lost.format(some(others))}: a job ends with that operation")


def _steps(route: Route) -> list[Step]:
    """In order, but only if their table has such times."""
    return in_order(route) if any(step.row and _waits(step.row) for step in route.steps.values()) else []


def _waits(row: Row) -> dict[str, Fraction]:
    names = (name for name in ("wait", "transport") if name in row.columns)
    return {name: row.length(name)[0] if row.has(name) else ZERO for name in names}
