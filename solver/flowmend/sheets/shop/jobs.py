"""Jobs: their dates and quantities, and the route that each has or takes from its product."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

from flowmend.errors import InputError, Problem, refuse
from flowmend.master.size import Size
from flowmend.sheets.context import Json, wire_number
from flowmend.sheets.files.grid import quoted, shown, some
from flowmend.sheets.recognise.row import Row
from flowmend.sheets.recognise.sorting import Tables
from flowmend.sheets.recognise.table import Table, each_row
from flowmend.sheets.recognise.vocabulary import JOB_FIELDS, is_of_links, is_step_heading
from flowmend.sheets.shop.changes import route_changes
from flowmend.sheets.shop.links import Links, warn_of_last_waits
from flowmend.sheets.shop.merging import merge
from flowmend.sheets.shop.operations import LongTable, WideTable, add_transport
from flowmend.sheets.shop.plant import Plant
from flowmend.sheets.shop.products import Products, unclear_lot_size
from flowmend.sheets.shop.routes import Route
from flowmend.sheets.shop.statuses import Statuses
from flowmend.sheets.shop.timing import ONE
from flowmend.wire import limits

_ABOUT_ORDERS = {*JOB_FIELDS, "product", "routing", "parent"}


@dataclass
class _Order:
    row: Row
    fields: Json
    #: As it is in the shop that is being patched.
    current: Json
    quantity: Fraction | None = None
    route: Route | None = None
    #: Cells that were read before the other jobs and the route were known.
    later: dict[str, Row] = field(default_factory=dict)
    is_finished: bool = False

    @property
    def row_of_product(self) -> Row:
        return self.later.get("product") or self.later.get("routing") or self.row

    @property
    def pieces(self) -> Fraction:
        if self.quantity is None:
            return Fraction(str(self.current["quantity"])) if "quantity" in self.current else ONE
        return self.quantity


def read_jobs(tables: Tables, plant: Plant, products: Products) -> dict[str, Json]:
    scheduled = {shown(cell) for table in tables["schedule"] for cell in table.cells(table.columns["job"])}
    book = _OrderBook(plant, products, scheduled)
    wide = [WideTable(table, plant) for table in tables["jobs"]]
    has_times = tables["times"] or products.names() or plant.context.is_patch or any(each.targets for each in wide)
    for each in wide:
        each.refuse_unclaimed_times(is_list=bool(has_times and not each.targets))
    links = [each for each in wide if is_of_links(each.table.columns)]
    # The table without times is the list of jobs, so that a slip in another table cannot make up a job.
    for each in sorted((each for each in wide if each not in links), key=lambda each: bool(each.targets)):
        each_row([each.table], partial(book.add_wide, each, {}))
        book.is_closed |= not each.targets and bool(book.orders)
    for table in tables["times"]:
        long = LongTable(table, plant)
        each_row([table], partial(book.add_long, long, book.statuses.orders_over(table)))
    each_row([each.table for each in links], book.order_of)
    if not book.orders and not plant.context.is_patch:
        raise refuse((tables["times"] or tables["jobs"])[0].grid.title, "has headings but no jobs below them")
    book.check_size()
    book.merge_with_products()
    add_transport([*products.routes.values(), *filter(None, (order.route for order in book.orders.values()))], plant)
    return book.documents()


class _OrderBook:
    def __init__(self, plant: Plant, products: Products, scheduled: Collection[str]) -> None:
        self.plant, self.products, self.context = plant, products, plant.context
        self.existing = self.context.existing("jobs")
        self.orders: dict[str, _Order] = {}
        self.is_closed = False
        self.statuses, self.links = Statuses(self.context, scheduled), Links(self.context)

    def add_wide(self, wide: WideTable, seen: dict[str, Row], row: Row) -> None:
        name, order = self.order_of(row)
        if (first := seen.setdefault(name, row)) is not row:
            differing = {column for column in row.columns if row.cell(column) != first.cell(column)}
            if not is_of_links({"job", *differing}):
                raise row.error("job", f"{quoted(name)} is listed twice")
            return
        if (column := next(filter(row.has, ("quantity", "lot_size")), None)) is not None:
            order.quantity = (
                row.pieces(column) if column == "quantity" else order.quantity or row.pieces(column) or None
            )
        left = order.pieces - self._done(row)
        order.is_finished = self.statuses.is_over(name, row) or (left <= 0 < order.pieces)
        if order.is_finished:
            _refuse_end_of_one_operation(wide.table, row)
            self.statuses.leave_out(name)
        if left != order.pieces:
            order.quantity = max(left, Fraction(0))
        order.later |= {column: row for column in ("factory", "needs") if row.has(column)}
        if not order.is_finished and any(row.cell(column) != "" for column in wide.targets):
            wide.add(self._route(name, order, row), row, order.pieces)

    def add_long(self, long: LongTable, over: Collection[str], row: Row) -> None:
        name, order = self.order_of(row)
        if name in over:
            order.is_finished = True
            self.statuses.leave_out(name)
        if order.is_finished:
            return
        pieces = self._pieces_of_operation(order, row)
        left = pieces - self._done(row) if "done_quantity" in row.columns else pieces
        done = self.statuses.is_over(name, row) or (left is not pieces and left <= 0 < pieces)
        if done:
            self.statuses.leave_out(name)
        whole = left is not order.pieces and left != order.pieces
        long.add(self._route(name, order, row), row, left, whole=whole, done=done)

    def check_size(self) -> None:
        """Before any order gets a copy of its product's route, or a time for each machine of a stage."""
        size, members = Size(), self.plant.members
        for order in self.orders.values():
            steps = {} if order.route is None else order.route.steps
            if order.is_finished or (steps and all(step.is_finished for step in steps.values())):
                continue
            if not steps or (self.context.order_rows == "merge" and order.route and order.route.has_ids):
                product = self._route_of_product(order)
                steps = product.steps if product and len(product.steps) > len(steps) else steps
            targets = (step.timings for step in steps.values() if not step.is_finished)
            machines = [
                max((len(members[at]) for kind, at in each if kind == "stage"), default=len(each)) for each in targets
            ]
            size.add_route(machines, order.row.grid.title)

    def merge_with_products(self) -> None:
        merged = []
        for name, order in self.orders.items() if self.context.order_rows == "merge" else ():
            product = self._route_of_product(order) if order.route and not order.current else None
            if order.route and product and not order.is_finished and merge(order.route, product):
                merged.append(name)
        if merged:
            self.context.warn(
                f"operations that the rows of {some(merged)} do not name were taken from the product; if an order's "
                "rows are its whole route, use the option set: 'order_rows=replace'"
            )

    def documents(self) -> dict[str, Json]:
        for order in self.orders.values():
            steps = order.route.steps.values() if order.route else ()
            order.is_finished |= bool(steps) and all(step.is_finished for step in steps)
        self.statuses.report()
        for name, others in self.links.after(self.existing, self.orders).items():
            if name not in self.orders:  # a parent that the shop has
                self.orders[name] = _Order(self.orders[others[-1]].row, {"id": name}, self.existing[name])
            waits = [each for each in others if each in self.existing or not self.orders[each].is_finished]
            self.orders[name].fields["after"] = waits
        jobs: dict[str, Json] = {}
        problems: list[Problem] = []
        for name, order in self.orders.items():
            try:
                if not order.is_finished:
                    self.context.sources[f"jobs[{len(jobs)}]"] = order.row
                    jobs[name] = self._document(name, order)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(problems[: limits.PROBLEMS])
        routes = {name: self.orders[name].route or self._route_of_product(self.orders[name]) for name in jobs}
        warn_of_last_waits({name: route for name, route in routes.items() if route}, self.existing | jobs, self.context)
        return jobs

    def order_of(self, row: Row) -> tuple[str, _Order]:
        name = row.text("job")
        if name not in self.orders:
            if self.is_closed and name not in self.existing:
                row.one_of("job", self.orders, "jobs")
            self.orders[name] = _Order(row, {"id": name}, self.existing.get(name, {}))
        order = self.orders[name]
        if _ABOUT_ORDERS.isdisjoint(row.columns):
            return name, order
        for column, value in row.given(release=row.instant, due=row.due, weight=row.amount, family=row.text).items():
            if order.fields.setdefault(column, value) != value:
                raise row.error(column, f"job {name!r} already has the {column} {order.fields[column]}")
        self.links.add(name, row)
        for column in ("product", "routing"):
            if column in row.columns and (row.has(column) or row.clears(column)):
                order.later.setdefault(column, row)
        return name, order

    def _route_of_product(self, order: _Order) -> Route | None:
        named = (
            self.products.route_named(order.row_of_product) if self.products.routes or self.products.existing else None
        )
        return self.products.route(named[1]) if named and named[1] in self.products else None

    def _route(self, name: str, order: _Order, row: Row) -> Route:
        """In a patch, rows change the route that the job has, unless they number one that had no numbers."""
        if order.route is None:
            current = self.products.document(order.current["product"]) if "product" in order.current else order.current
            order.route = Route.of(
                self.plant, f"job {name!r}", {} if "times" in current and _renumbers(row) else current
            )
        return order.route

    def _pieces_of_operation(self, order: _Order, row: Row) -> Fraction:
        own = [row.pieces(name) for name in ("step_quantity", "quantity") if name in row.columns and row.has(name)]
        if order.quantity is None and own:
            order.quantity = own[-1]
        if "lot_size" in row.columns and row.has("lot_size") and (size := row.pieces("lot_size")):
            if order.quantity is None and not order.current:
                order.quantity = size
            elif size not in (1, order.pieces):
                raise unclear_lot_size(row)
        return own[0] if own else order.pieces

    def _done(self, row: Row) -> Fraction:
        done = row.pieces("done_quantity") if row.has("done_quantity") else Fraction(0)
        if done and row.text("job") in self.existing:
            heading = row.columns["done_quantity"].heading
            self.context.warn(
                f"{row.grid.title}: pieces that are done were taken off the times. If the shop has followed that work, "
                f"it now counts twice; then ignore the column: '{heading}='"
            )
        return done

    def _document(self, name: str, order: _Order) -> Json:
        job = order.fields
        if order.quantity is not None:
            job["quantity"] = wire_number(order.quantity)
        row = order.row_of_product
        made = row.text("product") if row.has("product") else ""
        if (family := self.products.families.get(made)) and (order.route or made not in self.products):
            job.setdefault("family", family)
        product = self._product(order, row)
        if product and order.later.keys() & {"needs", "factory"} and self._needs_own_route(order):
            order.route = Route.of(self.plant, f"job {name!r}", document := self.products.document(product))
            job |= {"family": document["family"]} if "family" in document and "family" not in job else {}
        elif product:
            self._check_quantity(order, self.products.document(product))
            return job | {"product": product}
        if order.route is None and order.current and not self._needs_own_route(order):
            return job
        route = self._finish_route(name, order).document()
        if not any(route.values()):
            raise refuse(order.row.place("job"), "has no time on any machine", job=name)
        self._check_quantity(order, route)
        if "product" in order.current and (family := self.products.document(order.current["product"]).get("family")):
            job.setdefault("family", order.current.get("family", family))
        return job | route_changes(order.current, route)

    def _product(self, order: _Order, row: Row) -> str | None:
        """The product whose route a job without operations of its own takes."""
        named = None if order.route else self.products.route_named(row)
        if named and named[1] in self.products:
            return named[1]
        if named and ("product" in order.current or (self.products.names() and not order.current)):
            row.among(*named, self.products.names(), "products that have a route")
        if (
            order.route
            and row.has("routing")
            and len(self.plant.stages.keys() & re.split(r"\s*[^\w ]+\s*", row.text("routing"))) > 1
        ):
            message = "lists stages, which is not how a route is read; give a row for each operation, with its number"
            raise row.error("routing", message)
        return None

    def _needs_own_route(self, order: _Order) -> bool:
        return "needs" in order.later or ("factory" in order.later and len(self.plant.factories) > 1)

    def _finish_route(self, name: str, order: _Order) -> Route:
        route = self._route(name, order, order.row)
        if (row := order.later.get("factory")) and len(self.plant.factories) > 1:
            route.keep_to(row.one_of("factory", self.plant.factories, "factories"))
            if gap := next((step for step in route.steps.values() if not step.timings), None):
                raise row.error("factory", f"has no machine for job {name!r} at {gap.id!r}")
        if row := order.later.get("needs"):
            if len(route.steps) > 1:
                message = f"job {name!r} has several operations; say in their rows which of them needs this"
                message += f", or ignore the column: '{row.columns['needs'].heading}='"
                raise row.error("needs", message)
            for step in route.steps.values():
                step.needs = list(dict.fromkeys([*(step.needs or ()), *(self.plant.needs(row) or ())]))
        return route

    def _check_quantity(self, order: _Order, route: Json) -> None:
        if order.quantity is None and not order.current and any("per_piece" in step for step in route.get("steps", ())):
            if "quantity" in order.row.columns:
                raise order.row.error("quantity", "is empty, and the job has times for each piece")
            self.context.warn(f"{order.row.grid.title}: a job without a quantity was taken to be one piece")


def _refuse_end_of_one_operation(table: Table, row: Row) -> None:
    """A list of orders and operations without times looks like a list of orders."""
    has_times = any(meaning.startswith("time at") for meaning in table.meanings.values())
    if not has_times and (column := next((c for c in table.ignored if is_step_heading(c.name)), None)):
        message = (
            f"may end one operation or the whole order. For the operation, add its work centre and run time; for the "
            f"order, ignore the column with the option map: '{column.heading}='"
        )
        raise refuse(row.place("job"), message)


def _renumbers(row: Row) -> bool:
    return row.has("step") and (row.has("stage") or row.has("machine")) and row.cell("step") != row.cell("stage")
