"""Jobs: their dates and quantities, and the route that each has or takes from its product."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

from flowmend.errors import InputError, Problem, refuse
from flowmend.sheets.cells.dates import is_date, is_no_date
from flowmend.sheets.context import Json, wire_number
from flowmend.sheets.files.grid import loose, quoted, shown
from flowmend.sheets.recognise.row import Row
from flowmend.sheets.recognise.sorting import Tables
from flowmend.sheets.recognise.table import each_row
from flowmend.sheets.recognise.vocabulary import JOB_FIELDS
from flowmend.sheets.shop.changes import route_changes
from flowmend.sheets.shop.operations import LongTable, WideTable, add_transport
from flowmend.sheets.shop.plant import Plant
from flowmend.sheets.shop.products import Products, unclear_lot_size
from flowmend.sheets.shop.routes import Route
from flowmend.sheets.shop.timing import ONE
from flowmend.wire import limits

_FINISHED = re.compile(
    r"finished|done|completed?|closed|cancell?ed|cancel|erledigt|fertig|abgeschlossen|storniert"
    r"|.*\b(?:cnf|teco|clsd|dlfl|tabg)\b.*"  # SAP's confirmed, technically completed, closed and deleted
)
_ABOUT_ORDERS = {*JOB_FIELDS, "product", "routing"}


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
    # The table without times is the list of jobs, so that a slip in another table cannot make up a job.
    for each in sorted(wide, key=lambda each: bool(each.targets)):
        each_row([each.table], partial(book.add_wide, each, set()))
        book.is_closed |= not each.targets and bool(book.orders)
    for table in tables["times"]:
        each_row([table], partial(book.add_long, LongTable(table, plant)))
    if not book.orders and not plant.context.is_patch:
        raise refuse((tables["times"] or tables["jobs"])[0].grid.title, "has headings but no jobs below them")
    add_transport([*products.routes.values(), *filter(None, (order.route for order in book.orders.values()))], plant)
    return book.documents()


class _OrderBook:
    def __init__(self, plant: Plant, products: Products, scheduled: Collection[str]) -> None:
        self.plant, self.products, self.context, self.scheduled = plant, products, plant.context, scheduled
        self.existing = self.context.existing("jobs")
        self.orders: dict[str, _Order] = {}
        self.is_closed = False
        self.finished_rows = 0

    def add_wide(self, wide: WideTable, seen: set[str], row: Row) -> None:
        name, order = self._order(row)
        if name in seen:
            raise row.error("job", f"{quoted(name)} is listed twice")
        seen.add(name)
        if (column := next(filter(row.has, ("quantity", "lot_size")), None)) is not None:
            order.quantity = (
                row.pieces(column) if column == "quantity" else order.quantity or row.pieces(column) or None
            )
        left = order.pieces - self._done(row)
        order.is_finished = self._is_finished(name, row) or (left <= 0 < order.pieces)
        self.finished_rows += order.is_finished
        if left != order.pieces:
            order.quantity = max(left, Fraction(0))
        order.later |= {column: row for column in ("factory", "needs") if row.has(column)}
        if not order.is_finished and any(row.cell(column) != "" for column in wide.targets):
            wide.add(self._route(name, order, row), row, order.pieces)

    def add_long(self, long: LongTable, row: Row) -> None:
        name, order = self._order(row)
        if order.is_finished:
            return
        pieces = self._pieces_of_operation(order, row)
        left = pieces - self._done(row) if "done_quantity" in row.columns else pieces
        done = self._is_finished(name, row) or (left is not pieces and left <= 0 < pieces)
        self.finished_rows += done
        whole = left is not order.pieces and left != order.pieces
        long.add(self._route(name, order, row), row, left, whole=whole, done=done)

    def documents(self) -> dict[str, Json]:
        for order in self.orders.values():
            steps = order.route.steps.values() if order.route else ()
            order.is_finished |= bool(steps) and all(step.is_finished for step in steps)
        if self.finished_rows:
            rows = "1 row is" if self.finished_rows == 1 else f"{self.finished_rows:,} rows are"
            self.context.warn(f"{rows} finished or cancelled, and left out")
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
        return jobs

    def _order(self, row: Row) -> tuple[str, _Order]:
        name = row.text("job")
        if name not in self.orders:
            if self.is_closed and name not in self.existing:
                row.one_of("job", self.orders, "jobs")
            self.orders[name] = _Order(row, {"id": name}, self.existing.get(name, {}))
        order = self.orders[name]
        if _ABOUT_ORDERS.isdisjoint(row.columns):
            return name, order
        for column, value in row.given(
            release=row.instant, due=row.instant, weight=row.amount, family=row.text
        ).items():
            if order.fields.setdefault(column, value) != value:
                raise row.error(column, f"job {name!r} already has the {column} {order.fields[column]}")
        for column in ("after", "product", "routing"):
            if column in row.columns and (row.has(column) or row.clears(column)):
                first = order.later.setdefault(column, row)
                if column == "after" and row.cell(column) != first.cell(column):
                    raise row.error(column, f"job {name!r} is already after {shown(first.cell(column))}")
        return name, order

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

    def _is_finished(self, name: str, row: Row) -> bool:
        """What a schedule still holds stays, whatever its status."""
        if name in self.scheduled:
            return False
        if (
            row.has("complete")
            and not is_no_date(cell := row.cell("complete"))
            and (is_date(cell) or row.flag("complete"))
        ):
            return True
        return row.has("status") and bool(_FINISHED.fullmatch(loose(shown(row.cell("status")))))

    def _document(self, name: str, order: _Order) -> Json:
        job = order.fields
        if order.quantity is not None:
            job["quantity"] = wire_number(order.quantity)
        if row := order.later.get("after"):
            known = {**self.existing, **self.orders}
            names = (
                [row.among("after", each, known, "jobs") for each in row.names("after", known)]
                if row.has("after")
                else []
            )
            job["after"] = [each for each in names if each in self.existing or not self.orders[each].is_finished]
        row = order.later.get("product") or order.later.get("routing") or order.row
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


def _renumbers(row: Row) -> bool:
    return row.has("step") and (row.has("stage") or row.has("machine")) and row.cell("step") != row.cell("stage")
