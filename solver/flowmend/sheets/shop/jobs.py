"""Collects the rows of jobs and times into orders."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import partial

from flowmend.errors import InputError, Problem
from flowmend.master.size import Size
from flowmend.sheets.context import Context, Json
from flowmend.sheets.files.grid import quoted, shown, some
from flowmend.sheets.recognise import Row, Tables, each_row, strongest
from flowmend.sheets.recognise.vocabulary import JOB_FIELDS, is_of_links
from flowmend.sheets.shop.materials import components
from flowmend.sheets.shop.merging import merge
from flowmend.sheets.shop.operations import LongTable, WideTable
from flowmend.sheets.shop.order import Links, Order, is_part, job_name
from flowmend.sheets.shop.products import Products
from flowmend.sheets.shop.routes import Route, in_order
from flowmend.sheets.shop.statuses import OVER, Statuses
from flowmend.sheets.shop.timing import ONE, ZERO, Lot
from flowmend.wire import limits

_ABOUT_ORDERS = {*JOB_FIELDS, "product", "routing", "parent"}


def read_jobs(tables: Tables, products: Products) -> dict[str, Json]:
    plant, context = products.plant, products.plant.context
    book = _OrderBook(products, {shown(c) for table in tables["schedule"] for c in table.cells(table.columns["job"])})
    wide, long = [WideTable(t, plant) for t in tables["jobs"]], [LongTable(t, plant) for t in tables["times"]]
    has_times = long or products.names or context.is_patch or any(each.targets for each in wide)
    for each in wide:
        each.refuse_unclaimed_times(is_list=bool(has_times and not each.targets))
    for table in (*tables["jobs"], *tables["times"]):
        book.statuses.take_orders(table)
    links = [each for each in wide if is_of_links(each.table.columns)]
    # The table without times is the list of jobs, so that a slip in another table cannot make up a job.
    for each in sorted((each for each in wide if each not in links), key=lambda each: bool(each.targets)):
        each_row([each.table], partial(book.add_wide, each, {}))
        book.is_closed |= not each.targets and bool(book.orders)
    for operations in long:
        each_row([operations.table], partial(book.add_long, operations))
    each_row([each.table for each in links], book.order_of)
    book.check_size()
    book.merge_with_products()
    if context.is_sync and not (products.names and context.choices["order_rows"] == "merge"):
        book.follow_missing_steps()
    for name, rows in components(tables, plant, book.name_of_listed, of_jobs=True).items():
        book.orders[name].components = rows
    return book.documents()


class _OrderBook:
    def __init__(self, products: Products, scheduled: Collection[str]) -> None:
        self.products, self.context = products, products.plant.context
        self.existing = self.context.existing("jobs")
        self.orders: dict[str, Order] = {}
        self.is_closed = False
        self.statuses, self.links = Statuses(self.context, scheduled), Links()

    def add_wide(self, wide: WideTable, seen: dict[str, Row], row: Row) -> None:
        order = self.order_of(row)
        if (first := seen.setdefault(order.name, row)) is not row:
            if not is_of_links({"job", *(name for name in row.columns if row.cell(name) != first.cell(name))}):
                raise row.error("job", f"{quoted(order.name)} is listed twice")
            return
        if row.has("quantity"):
            order.quantity = row.pieces("quantity")
        elif row.has("lot_size"):
            order.quantity = order.quantity or row.pieces("lot_size") or None
        order.done = self._done(order, row)
        order.status = self.statuses.settle(order.name, row, order.done, order.pieces)
        order.later |= {column: row for column in ("factory", "needs", "size") if row.has(column)}
        if order.status not in OVER and any(row.cell(column) != "" for column in wide.targets):
            wide.add(order.own_route(row), row, Lot(order.pieces, ZERO if self.context.is_sync else order.done))

    def add_long(self, long: LongTable, row: Row) -> None:
        order = self.order_of(row)
        if order.status in OVER:
            self.statuses.settle(order.name, row, ZERO, ONE)
            row.fate = order.status
            if self.context.is_sync and order.current and row.has("step") and row.has("done_quantity"):
                self.context.implied[order.name, row.text("step")] = {"done": float(self._done(order, row))}
            return
        pieces, done = order.pieces_of(row), self._done(order, row)
        status = self.statuses.settle(order.name, row, done, pieces)
        lot = Lot(pieces, ZERO, pieces is not ONE and pieces != order.pieces)
        if not self.context.is_sync:
            lot = Lot(pieces, done, lot.is_apart or done is not order.done)
        elif lot.is_apart and pieces:
            done *= order.pieces / pieces
        try:
            step = long.add(order.own_route(row), row, lot, status)
        except InputError:
            if not self._was_closed(order):
                raise
            if row.has("step"):
                self.statuses.keep(order.name, row.text("step"), status, done)
            return
        if step.row is row:
            self.statuses.keep(order.name, step.id, status, done)
            is_open = status not in OVER and ("done_quantity" in row.columns or bool(row.table.status_columns))
            if self.context.is_sync and order.current and not done and (is_open or row.has("done_quantity")):
                self.context.implied[order.name, step.id] = {"done": 0}

    def order_of(self, row: Row) -> Order:
        order = self._named(row.text("job"), row)
        if "suborder" in row.columns and (name := job_name(row)) != order.name:
            self.links.suborders[order.name].setdefault(name, row)
            shared: Json = {key: order.fields[key] for key in ("release", "due", "weight") if key in order.fields}
            whole, order = order, self._named(name, row)
            order.shared, order.status = shared, strongest([order.status, whole.status])
            how = "its order waits for it" if is_part(row) else "it waits for no other"
            self.context.note(f"Each further {row.columns['suborder'].heading} of an order is a job, and {how}.")
        if not _ABOUT_ORDERS.isdisjoint(row.columns):
            order.take_fields(row)
            self.links.add(order.name, row)
        return order

    def name_of_listed(self, row: Row) -> str | None:
        """Of a component's order. Its row adds no job, and keeps none open in a sync."""
        if (name := job_name(row)) in self.existing and not self.context.is_sync:
            self._named(name, row)
        return name if name in self.orders else None

    def _named(self, name: str, row: Row) -> Order:
        if name not in self.orders:
            if self.is_closed and row.text("job") not in self.existing:
                row.one_of("job", self.orders, "jobs")
            self.orders[name] = Order(name, row, self.products, self.existing.get(name, {}))
            self.orders[name].status = self.statuses.of_order(row)
        return self.orders[name]

    def _was_closed(self, order: Order) -> bool:
        """Then the shop has its route and its quantity, and the rows need not give them."""
        return not order.current and self.context.has_had(order.name)

    def _done(self, order: Order, row: Row) -> Fraction:
        """An operation has made at least the pieces that its whole order has."""
        if not row.has("done_quantity") or (done := row.pieces("done_quantity")) <= order.done:
            return order.done
        if order.pieces is ONE and not order.current and not self._was_closed(order):
            raise row.error("done_quantity", "needs the quantity of which it is a part; add a column 'quantity'")
        if order.current and not self.context.is_sync and (column := row.columns["done_quantity"]):
            advice = f"If the shop has followed that work, it counts twice; sync, or use {column.to()}"
            row.table.warn(f"pieces that are done were taken off the times. {advice}")
        return done

    def check_size(self) -> None:
        """Before any order gets a copy of its product's route, or a time for each machine of a stage."""
        size, members = Size(), self.products.plant.machines_of
        for order in (order for order in self.orders.values() if not order.is_over):
            steps = order.route.steps if order.route else {}
            if not steps or (self.context.choices["order_rows"] == "merge" and order.route and order.route.has_ids):
                steps = max(steps, product.steps if (product := order.products_route()) else {}, key=len)
            targets = (step.timings for step in steps.values() if step.status not in OVER)
            machines = [max((len(members(at)) for kind, at in t if kind == "stage"), default=len(t)) for t in targets]
            size.add_route(machines, order.row.table.grid.title)

    def merge_with_products(self) -> None:
        merged = []
        for name, order in self.orders.items() if self.context.choices["order_rows"] == "merge" else ():
            product = order.products_route() if order.route and not order.current else None
            if order.route and product and order.status not in OVER and merge(order.route, product):
                merged.append(name)
        if merged:
            advice = "if an order's rows are its whole route, use the option set: 'order_rows=replace'"
            self.context.warn(f"operations that {some(merged)} do not name were taken from the product; {advice}")

    def follow_missing_steps(self) -> None:
        """A list of open operations leaves out the finished ones. Rows without times make no such list."""
        staying = []
        for name, order in self.orders.items():
            if not (order.route and order.route.has_ids) or order.is_over:
                continue
            steps = list(order.route.steps.values())
            had = {step["id"] for step in order.current.get("steps", ())}
            told = [step for step in steps if step.row]
            if not (any(step.given for step in told) and had & {step.id for step in told}):
                continue
            first = steps.index(told[0])
            self.context.implied |= {(name, step.id): {"unlisted": True} for step in steps[:first]}
            if first:
                self.context.note("Operations before an order's first row were taken to be finished.")
            staying += [f"{name}/{step.id}" for step in steps[first:] if not step.row]
        if staying:
            advice = "To end one, list it as finished or cancelled"
            self.context.warn(f"operations that have no row stay in their routes: {some(staying)}. {advice}")

    def documents(self) -> dict[str, Json]:
        for order in self.orders.values():
            self.statuses.keep(order.name, None, order.final_status(), order.done)
        if not self.context.is_sync:
            self.statuses.report(self.existing)
        orders = {name: order for name, order in self.orders.items() if not order.is_over}
        for name in self.links.suborders.keys() & orders.keys():
            if not ((order := orders[name]).route or order.current or (order.later and order.products_route())):
                del orders[name]  # All its work is in its suborders.
        left_out = self.orders.keys() - orders.keys() - self.existing.keys()
        for name, others in self.links.after(self.existing, self.orders, self.context.has_had).items():
            if name not in self.orders:  # a parent that the shop has
                orders[name] = Order(name, self.orders[others[-1]].row, self.products, self.existing[name])
            if name in orders:
                orders[name].fields["after"] = [each for each in others if each not in left_out]
        jobs: dict[str, Json] = {}
        problems: list[Problem] = []
        for name, order in orders.items():
            try:
                self.context.sources[f"jobs[{len(jobs)}]"] = order.row.place
                jobs[name] = order.document()
            except InputError as error:
                if self._was_closed(order):
                    jobs[name] = {"id": name, **order.fields}
                else:
                    problems += error.problems
        if problems:
            raise InputError(problems[: limits.PROBLEMS])
        routes = {name: route for name, order in orders.items() if (route := order.route or order.products_route())}
        warn_of_last_waits(routes, self.existing | jobs, self.context)
        return jobs


def warn_of_last_waits(routes: Mapping[str, Route], jobs: Mapping[str, Json], context: Context) -> None:
    """A job ends with its last operation, and `after` has no lag."""
    awaited = {name for job in jobs.values() for name in job.get("after", ())}
    waiting = (name for name, route in routes.items() if any(step.told.get("wait") for step in route.steps.values()))
    names = [name for name in waiting if in_order(routes[name])[-1].told.get("wait")]
    lost = "the wait or move time after the last operation of {} does not count"
    if parts := [name for name in names if name in awaited]:
        advice = "To make it count, add it as a last operation that is `outside`"
        context.warn(f"{lost.format(some(parts))}, so the jobs that come after may start too early. {advice}")
    if others := [name for name in names if name not in awaited]:
        context.warn(f"{lost.format(some(others))}: a job ends with that operation")
