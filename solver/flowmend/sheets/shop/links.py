"""Which jobs wait for which: predecessors, in one row or several, and parent orders."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from flowmend.sheets.context import Context, Json
from flowmend.sheets.files.grid import some
from flowmend.sheets.recognise.row import Row
from flowmend.sheets.shop.routes import Route


class Links:
    def __init__(self, context: Context) -> None:
        self.context = context
        self._rows: dict[str, list[tuple[str, Row]]] = {"after": [], "parent": []}

    def add(self, name: str, row: Row) -> None:
        for column, rows in self._rows.items():
            if row.has(column) or row.clears(column):
                rows.append((name, row))

    def after(self, existing: Mapping[str, Json], orders: Collection[str]) -> dict[str, list[str]]:
        """For each job that the rows speak of, all the jobs that it comes after."""
        known, found = {*existing, *orders}, defaultdict[str, list[str]](list)
        for name, row in self._rows["after"]:
            names = _jobs(row, "after", known)
            if "step" in row.columns and found[name] and not set(names) <= set(found[name]):
                self.context.warn(f"{row.grid.title}: a job waits for all its predecessors before its first operation")
            found[name] += names
        for name, row in self._rows["parent"]:
            if row.clears("parent") and any(name in job.get("after", ()) for job in existing.values()):
                raise row.error("parent", "to remove this link, give the parent's predecessors in a column 'after'")
            for parent in _jobs(row, "parent", known):
                if parent != name:  # Some systems make the top order its own parent.
                    found.setdefault(parent, [*existing.get(parent, {}).get("after", ())]).append(name)
        return {name: list(dict.fromkeys(names)) for name, names in found.items()}


def _jobs(row: Row, column: str, known: Collection[str]) -> list[str]:
    names = row.names(column, known) if row.has(column) else []
    return [row.among(column, name, known, "jobs") for name in names]


def warn_of_last_waits(routes: Mapping[str, Route], jobs: Mapping[str, Json], context: Context) -> None:
    """A job ends with its last operation, and `after` has no lag."""
    awaited = {name for job in jobs.values() for name in job.get("after", ())}
    names = [name for name, route in routes.items() if _ends_with_wait(route)]
    lost = "the wait or move time after the last operation of {} does not count"
    if parts := [name for name in names if name in awaited]:
        context.warn(
            f"{lost.format(some(parts))}, so the jobs that come after may start too early. To make it count, add it "
            "as a last operation, at a work centre with enough machines"
        )
    if others := [name for name in names if name not in awaited]:
        context.warn(f"{lost.format(some(others))}: a job ends with that operation")


def _ends_with_wait(route: Route) -> bool:
    def waits(row: Row | None) -> bool:
        return bool(row and any(row.has(name) and row.length(name)[0] for name in ("wait", "transport")))

    if not any(step.row and step.row.columns.keys() & {"wait", "transport"} for step in route.steps.values()):
        return False
    return waits(route.in_order()[-1].row)
