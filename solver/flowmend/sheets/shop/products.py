"""Products: routes that orders share, and lists that give a product its family or its routing."""

from dataclasses import replace
from functools import cache, partial

from flowmend.sheets.context import Json
from flowmend.sheets.files.grid import loose
from flowmend.sheets.recognise import Row, Table, Tables, each_row
from flowmend.sheets.shop.materials import add_uses, components
from flowmend.sheets.shop.operations import LongTable, WideTable
from flowmend.sheets.shop.plant import Plant
from flowmend.sheets.shop.routes import Route
from flowmend.sheets.shop.timing import Lot, is_long


class Products:
    def __init__(self, tables: Tables, plant: Plant) -> None:
        self.plant, self.existing = plant, plant.context.existing("products")
        #: Those that the files speak of.
        self.routes: dict[str, Route] = {}
        self.families: dict[str, str | None] = {}
        #: The routing that a product uses, where routes go by a number of their own.
        self.routings: dict[str, str] = {}
        #: The columns of an order that may name its route, best first.
        self.keys: list[str] = []
        self._spellings = {loose(name): name for name in self.existing}
        self.route, self.document = cache(self._new_route), cache(self._document)
        of_orders = {name for table in (*tables["jobs"], *tables["times"]) for name in table.columns}
        for table in tables["products"]:
            self._read(table, "routing" if "routing" in of_orders and "routing" in table.columns else table.key)
        self.keys = list(dict.fromkeys([*self.keys, "product", "routing"]))
        self.names = [*self.existing, *self.routes]
        for name, rows in components(tables, plant, self._name_of_route, of_jobs=False).items():
            add_uses(self.routes.setdefault(name, self.route(name)), rows, None)

    def __contains__(self, name: str) -> bool:
        return name in self.routes or name in self.existing

    def route_named(self, row: Row) -> tuple[str, str] | None:
        """The column in which an order names its route, and that route's name, which may be unknown."""
        given = ((key, row.text(key)) for key in self.keys if row.has(key))
        named = [(key, name if name in self else self.routings.get(name, name)) for key, name in given]
        return next((pair for pair in named if pair[1] in self), next(iter(named), None))

    def _name_of_route(self, row: Row) -> str:
        column, name = self.route_named(row) or (row.table.key, None)
        return row.one_of(column, self.names, "products that have a route", name)

    def _new_route(self, name: str) -> Route:
        return replace(Route.of(self.plant, f"product {name!r}", self.existing.get(name, {})), is_product=True)

    def _document(self, name: str) -> Json:
        """The whole product, as the files leave it."""
        route = self.routes[name].document() if name in self.routes else {"steps": self.existing[name]["steps"]}
        family = self.families.get(name, self.existing.get(name, {}).get("family"))
        return route | ({"family": family} if family else {})

    def _read(self, table: Table, key: str) -> None:
        reader = LongTable(table, self.plant) if is_long(table) else WideTable(table, self.plant)
        if isinstance(reader, WideTable):
            if not reader.targets:
                return each_row([table], partial(self._add_facts, table.key))
            reader.refuse_unclaimed_times()
        self.keys.append(key)
        return each_row([table], lambda row: reader.add(self._route(key, row), row, Lot()))

    def _route(self, key: str, row: Row) -> Route:
        name = self._add_facts(key, row)
        if name not in self.routes:
            if name not in self.existing:
                row.new_name(key, name, self._spellings)
            self.plant.context.sources[f"products.{name}"] = row.place
            self.routes[name] = self.route(name)
        return self.routes[name]

    def _add_facts(self, key: str, row: Row) -> str:
        name = row.text(key)
        for family in row.given(family=row.text).values() if key != "family" else ():
            if self.families.setdefault(name, family) != family:
                raise row.error("family", f"product {name!r} already has the family {self.families[name]!r}")
        routing = row.text("routing") if key == "product" and row.has("routing") else None
        if routing and self.routings.setdefault(name, routing) != routing:
            raise row.error("routing", f"product {name!r} already has the routing {self.routings[name]!r}; keep one")
        return name
