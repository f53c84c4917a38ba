"""Stages, machines and resources, from their own tables."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from flowmend.errors import refuse
from flowmend.sheets.cells.numbers import is_number
from flowmend.sheets.context import Context, Json
from flowmend.sheets.files.grid import quoted
from flowmend.sheets.recognise.column import words
from flowmend.sheets.recognise.row import Row
from flowmend.sheets.recognise.table import Table
from flowmend.sheets.recognise.vocabulary import TABLE_KINDS, squeezed
from flowmend.wire import limits

FACTORY = "main"
_CREWS = {"operator", "operators", "crew", "resources"}
_SURNAME_FIRST = re.compile(r"[^\d,]+, ?[^\d,]+")
_ONE_ROW_EACH = (
    ". A resource has one count and one calendar. Give it a calendar with all its shifts and the smallest count; any "
    "more can be a resource of their own, such as 'early setter', for the operations that name it"
)


class Plant:
    """`stages`, `machines` and `resources` hold all that can be named; `said` holds what the files say about them."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.stages, self.machines, self.resources = map(context.existing, ("stages", "machines", "resources"))
        self.said: dict[str, dict[str, Json]] = {"stages": {}, "machines": {}, "resources": {}}
        #: For stages whose machines are not listed: how many there are, and their calendar.
        self.counts: dict[str, int] = {}
        self.calendars: dict[str, str] = {}
        #: Whether the order of the stages is the order of a flow, and not just the one in which they were met.
        self.is_ordered = True
        self.lists_resources = context.is_patch
        self.assumed_resources: list[str] = []
        #: Of the stages, machines and resources that only the times name.
        self.spellings: dict[str, dict[str, str]] = defaultdict(dict)

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """Each stage's machines, once all are known."""
        members = defaultdict(list)
        for name, machine in self.machines.items():
            members[machine["stage"]].append(name)
        return members

    @property
    def factories(self) -> list[str]:
        return list(dict.fromkeys(machine["factory"] for machine in self.machines.values()))

    def say(self, kind: str, name: str, row: Row | None = None, **fields: object) -> Json:
        """Adds to what the document holds about a stage, machine or resource, and returns that."""
        known: dict[str, Json] = getattr(self, kind)
        if kind == "machines" and name not in known and len(known) >= limits.MACHINES:
            raise refuse(
                row.place("machine") if row else "machines", f"a shop may have at most {limits.MACHINES} machines"
            )
        if row and name not in self.said[kind]:
            self.context.sources[f"{kind}[{len(self.said[kind])}]"] = row
        entry = self.said[kind].setdefault(name, {"id": name})
        entry |= fields
        known[name] = known.get(name, {}) | entry
        return entry

    def add_stage(self, row: Row) -> None:
        name = self._once("stages", row, "stage")
        self.say("stages", name, row, **row.given(transport=row.duration, resumable=row.flag), **_setup(row))
        if row.has("machines"):
            self.counts[name] = count_of_machines(row.amount("machines"), row.place("machines"))
        if row.has("calendar"):
            self.calendars[name] = row.text("calendar")

    def add_machine(self, row: Row) -> None:
        name = self._once("machines", row, "machine", "; names must differ across factories too")
        fields: Json = {}
        if row.has("stage") or name not in self.machines:
            if "stage" not in row.columns:
                row.one_of("machine", self.machines, "machines, and a new one needs a stage")
            fields["stage"] = row.one_of("stage", self.stages, "stages") if self.stages else row.text("stage")
        if row.has("factory") or name not in self.machines:
            fields["factory"] = self.factory_of(row)
        fields |= row.given(power=row.amount, idle_power=row.amount, calendar=row.text, active=row.flag)
        fields |= row.given(family=row.text, switch_off_after=row.duration) | _setup(row)
        if (needs := self.needs(row)) is not None:
            fields["needs"] = needs
        self.say("machines", name, row, **fields)

    def add_resource(self, row: Row) -> None:
        name = self._once("resources", row, "resource", _ONE_ROW_EACH)
        self.say("resources", name, row, **row.given(count=row.amount, factory=row.text, calendar=row.text))

    def factory_of(self, row: Row) -> str:
        """Of a new machine."""
        if "factory" in row.columns:
            return row.text("factory")
        factories = {machine["factory"] for machine in self.context.existing("machines").values()}
        if len(factories) > 1:
            raise row.error("machine", "is a new machine in a shop with several factories; add the column 'factory'")
        return next(iter(factories), FACTORY)

    def needs(self, row: Row) -> list[str] | None:
        """The resources that a row names in any of its columns for them. None if it says nothing."""
        columns = [name for name in row.columns if name.startswith("needs")]
        names: list[str] = []
        for column in filter(row.has, columns):
            is_person = "operator" in words(row.columns[column].heading) and not self.lists_resources
            found = row.names(column, self.resources, _SURNAME_FIRST if is_person else None)
            if is_person and any("," in name for name in found):
                heading = quoted(row.columns[column].heading)
                self.context.warn(f"{row.grid.title}: a name with a comma in {heading} is one person; join two with +")
            names += [self._resource(row, column, name) for name in found]
        return list(dict.fromkeys(names)) if any(row.has(c) or row.clears(c) for c in columns) else None

    def _resource(self, row: Row, column: str, name: str) -> str:
        if name not in self.resources:
            heading = row.columns[column].heading
            if is_number(name) and len(name) <= 3 and _CREWS & set(words(heading)):
                message = f"{name} may be a number of people. Name the crew instead, or ignore the column: '{heading}='"
                raise row.error(column, message)
            if self.lists_resources:
                row.among(column, name, self.resources, "resources")
            self.say("resources", row.new_name(column, name, self.spellings["resources"]), row)
            self.assumed_resources.append(name)
        return name

    def _once(self, kind: str, row: Row, column: str, more: str = "") -> str:
        name = row.text(column)
        if name in self.said[kind]:
            raise row.error(column, f"{quoted(name)} is listed twice{more}")
        return name

    def listed(self, kind: str, reorders: bool = False) -> list[Json]:
        """What was said, as a list. In a patch it keeps the shop's order, which a list of them all would change."""
        said = self.said[kind]
        existing = {} if reorders else self.context.existing(kind)
        known = (name for name in existing if name in said)
        return [said[next(known) if name in existing else name] for name in said]


def adopt_needs(tables: Iterable[Table], plant: Plant) -> None:
    """A table may have several columns of resources, such as `Mould` and `Operator`, or `Tool 1` and `Tool 2`."""
    spellings = {
        spelling for spelling, fits in TABLE_KINDS["times"].spellings.items() if any(n == "needs" for _, n in fits)
    }
    for table in tables:
        machine = table.columns.get("machine") if table.table_kind.name != "machines" else None
        for column in (*table.others, *filter(None, [machine])):
            spelling = squeezed(column.name).rstrip("0123456789")
            first = next(table.cells(column), "")
            # `Resource` is a machine in one system and a tool in another.
            if spelling in spellings or (spelling.startswith("resource") and first in plant.resources):
                table.adopt(f"needs {column.index}", column, "needs")


def count_of_machines(count: float, where: str) -> int:
    if count != int(count) or not 1 <= count <= limits.MACHINES:
        raise refuse(where, f"the number of machines must be a whole number from 1 to {limits.MACHINES}")
    return int(count)


def _setup(row: Row) -> Json:
    setup = row.given(setup_same=row.duration, setup_change=row.duration)
    return {"setup": {column.removeprefix("setup_"): time for column, time in setup.items()}} if setup else {}
