"""One order: what its rows say, which others it waits for, and the job that it becomes."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from flowmend.errors import refuse
from flowmend.sheets.context import Json, wire_number
from flowmend.sheets.files.grid import quoted
from flowmend.sheets.recognise import STATUSES, Row, Status
from flowmend.sheets.shop.materials import add_uses
from flowmend.sheets.shop.merging import route_changes
from flowmend.sheets.shop.products import Products
from flowmend.sheets.shop.routes import Route
from flowmend.sheets.shop.statuses import OVER
from flowmend.sheets.shop.timing import ONE, ZERO
from flowmend.wire import limits


@dataclass
class Order:
    name: str
    row: Row
    products: Products
    #: As it is in the shop that is being patched.
    current: Json
    fields: Json = field(default_factory=dict)
    #: What a suborder takes from its order, unless it has its own.
    shared: Json = field(default_factory=dict)
    quantity: Fraction | None = None
    done: Fraction = ZERO
    status: Status = "open"
    route: Route | None = None
    #: Cells that were read before the other jobs and the route were known.
    later: dict[str, Row] = field(default_factory=dict)
    components: list[Row] = field(default_factory=list)

    @property
    def pieces(self) -> Fraction:
        if self.quantity is None:
            return Fraction(str(self.current["quantity"])) if "quantity" in self.current else ONE
        return self.quantity

    @property
    def is_over(self) -> bool:
        return self.final_status() in OVER

    def final_status(self) -> Status:
        """An order also ends with the last of its operations."""
        steps = [step.status for step in self.route.steps.values()] if self.route else []
        return min(steps, key=STATUSES.index) if steps and all(each in OVER for each in steps) else self.status

    def take_fields(self, row: Row) -> None:
        fields = row.given(release=row.instant, due=row.due, weight=row.amount, family=row.text, makes=row.text)
        for column, value in fields.items():
            if self.fields.setdefault(column, value) != value:
                raise row.error(column, f"job {self.name!r} already has the {column} {self.fields[column]}")
        for column in ("product", "routing"):
            if row.says(column):
                self.later.setdefault(column, row)
        if row.has("routing") and (first := self.later["routing"].cell("routing")) != row.cell("routing"):
            advice = f"to plan each as a job of its own, use the option map: {row.columns['routing'].to('suborder')}"
            raise row.error("routing", f"job {self.name!r} already has the routing {quoted(first)}; {advice}")

    def pieces_of(self, row: Row) -> Fraction:
        """Of an operation. The first row to give any also gives the order's."""
        own = [row.pieces(name) for name in ("step_quantity", "quantity") if row.has(name)]
        if self.quantity is None and own:
            self.quantity = own[0 if self.name != row.text("job") else -1]
        if row.has("lot_size") and (size := row.pieces("lot_size")):
            if self.quantity is None and not self.current:
                self.quantity = size
            elif size not in (1, self.pieces):
                column = row.columns["lot_size"]
                advice = f"if the run time is for this many pieces, use the option map: {column.to('base_quantity')}"
                raise row.error("lot_size", f"{advice}; if it has no bearing on the time, ignore it with {column.to()}")
        return own[0] if own else self.pieces

    def products_route(self) -> Route | None:
        named = self.products.route_named(self._row_of_product) if self.products.names else None
        return self.products.route(named[1]) if named and named[1] in self.products else None

    def own_route(self, row: Row) -> Route:
        """In a patch, rows change the route that the job has, unless they number one that had no numbers."""
        if self.route is None:
            current = self.products.document(self.current["product"]) if "product" in self.current else self.current
            renumbers = row.has("step") and any(map(row.has, ("stage", "machine")))
            renumbers = renumbers and "times" in current and row.cell("step") != row.cell("stage")
            self.route = Route.of(self.products.plant, f"job {self.name!r}", {} if renumbers else current)
        return self.route

    def document(self) -> Json:
        job, row, products = {"id": self.name} | self.shared | self.fields, self._row_of_product, self.products
        done = ZERO if products.plant.context.is_sync else self.done
        if self.quantity is not None or done:
            job["quantity"] = wire_number(self.pieces - done)
        made = row.text("product") if row.has("product") else ""
        if (family := products.families.get(made)) and (self.route or made not in products):
            job.setdefault("family", family)
        is_special = self.components or "needs" in self.later or "size" in self.later
        is_special = is_special or ("factory" in self.later and len(products.plant.factories) > 1)
        if product := self._product(row):
            self._check_quantity(document := products.document(product))
            if not is_special:
                return job | {"product": product}
            self.route = Route.of(products.plant, f"job {self.name!r}", document)
        elif self.route is None and self.current and not is_special:
            return job
        route = self._finished_route().document()
        if not any(route.values()):
            raise refuse(self.row.place("job"), "has no time on any machine", job=self.name)
        self._check_quantity(route)
        if (product := product or self.current.get("product")) and (family := products.document(product).get("family")):
            job.setdefault("family", self.current.get("family", family))
        if item := "".join(filter(str.isprintable, made or product or ""))[: limits.ID_LENGTH].strip():
            job["item"] = item
        return job | route_changes(self.current, route)

    @property
    def _row_of_product(self) -> Row:
        return self.later.get("product") or self.later.get("routing") or self.row

    def _product(self, row: Row) -> str | None:
        """The product whose route a job without operations of its own takes."""
        named = None if self.route else self.products.route_named(row)
        if named and named[1] in self.products:
            return named[1]
        if named and ("product" in self.current or (self.products.names and not self.current)):
            row.one_of(named[0], self.products.names, "products that have a route", named[1])
        listed = re.split(r"\s*[^\w ]+\s*", row.text("routing")) if self.route and row.has("routing") else ()
        if len(self.products.plant.stages.keys() & listed) > 1:
            message = "lists stages, which is not how a route is read; give a row for each operation, with its number"
            raise row.error("routing", message)
        return None

    def _finished_route(self) -> Route:
        route, plant = self.own_route(self.row), self.products.plant
        if (row := self.later.get("factory")) and len(plant.factories) > 1:
            route.keep_to(row.one_of("factory", plant.factories, "factories"))
            if gap := next((step for step in route.steps.values() if not step.timings), None):
                raise row.error("factory", f"has no machine for job {self.name!r} at {gap.id!r}")
        if row := self.later.get("needs"):
            if len(route.steps) > 1:
                message = f"job {self.name!r} has several operations; say in their rows which of them needs this"
                raise row.error("needs", f"{message}, or ignore the column: {row.columns['needs'].to()}")
            for step in route.steps.values():
                needs = {str(need): need for need in (*(step.rules.get("needs") or ()), *(plant.needs(row) or ()))}
                step.rules = step.rules | {"needs": list(needs.values()) or None}
        for step in route.steps.values() if "size" in self.later else ():
            step.rules = step.rules | {"size": self.later["size"].amount("size")} | step.told
        add_uses(route, self.components, self.pieces)
        return route

    def _check_quantity(self, route: Json) -> None:
        if self.quantity is None and not self.current and any("per_piece" in step for step in route.get("steps", ())):
            if "quantity" in self.row.columns:
                raise self.row.error("quantity", "is empty, and the job has times for each piece")
            if self.name != self.row.text("job"):
                raise self.row.error("suborder", "may have other pieces than its order; add the operation's quantity")
            self.row.table.warn("a job without a quantity was taken to be one piece")


class Links:
    def __init__(self) -> None:
        self._rows: dict[str, list[tuple[str, Row]]] = {"after": [], "parent": []}
        #: For each order, its suborders that are jobs of their own, each with its first row.
        self.suborders: dict[str, dict[str, Row]] = defaultdict(dict)

    def add(self, name: str, row: Row) -> None:
        for column, rows in self._rows.items():
            if row.says(column):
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
