"""Which jobs wait for which: predecessors, in one row or several, parent orders, and the suborders of an order."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping

from flowmend.sheets.context import Json
from flowmend.sheets.recognise import Row


class Links:
    def __init__(self) -> None:
        self._rows: dict[str, list[tuple[str, Row]]] = {"after": [], "parent": []}
        #: For each order, its suborders that are jobs of their own, each with its first row.
        self.suborders: dict[str, dict[str, Row]] = defaultdict(dict)

    def add(self, name: str, row: Row) -> None:
        for column, rows in self._rows.items():
            if row.has(column) or row.clears(column):
                rows.append((name, row))

    def after(
        self, existing: Mapping[str, Json], orders: Collection[str], has_had: Callable[[str], bool]
    ) -> dict[str, list[str]]:
        """For each job that the rows speak of, all the jobs that it comes after."""
        known, found = {*existing, *orders}, defaultdict[str, list[str]](list)

        def jobs(row: Row, column: str) -> list[str]:
            names = row.names(column, known)
            closed = {name for name in names if name not in known and column == "after" and has_had(name)}
            return [name if name in closed else row.one_of(column, known, "jobs", name) for name in names]

        def put_before(name: str, parent: str) -> None:
            found.setdefault(parent, [*existing.get(parent, {}).get("after", ())]).append(name)

        for name, row in self._rows["after"]:
            names = jobs(row, "after")
            if "step" in row.columns and found[name] and not set(names) <= set(found[name]):
                row.table.warn("a job waits for all its predecessors before its first operation")
            found[name] += names
        for name, row in self._rows["parent"]:
            if row.clears("parent") and any(name in job.get("after", ()) for job in existing.values()):
                raise row.error("parent", "to remove this link, give the parent's predecessors in a column 'after'")
            for parent in {*jobs(row, "parent")} - {name}:  # Some systems make the top order its own parent.
                put_before(name, parent)
        for names in found.values():
            names += [suborder for name in names for suborder in self.suborders.get(name, ())]
        for order, suborders in self.suborders.items():
            found |= {name: [*found.get(name, ()), *found[order]] for name in suborders if order in found}
            for name, row in suborders.items():
                if is_part(row):
                    parent = job_name(row, "parent_suborder")
                    put_before(name, parent if parent in known and parent != name else order)
        return {name: list(dict.fromkeys(names)) for name, names in found.items()}


def is_part(row: Row) -> bool:
    return "parent_suborder" in row.columns or row.table.profile.has("suborders are parts")


def job_name(row: Row, column: str = "suborder") -> str:
    """An order's main suborder has its name, and another is `2041/1`."""
    suborder = row.text(column) if row.has(column) else ""
    is_main = not suborder.strip("0") or any(suborder in layer.main_suborders for layer in row.table.profile.layers)
    return row.text("job") if is_main else f"{row.text('job')}/{suborder}"
