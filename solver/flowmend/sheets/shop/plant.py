"""Stages, machines and resources, from their own tables."""

import re
from collections import defaultdict
from collections.abc import Iterable

from flowmend.errors import refuse
from flowmend.sheets.cells.numbers import is_number
from flowmend.sheets.context import Context, Json
from flowmend.sheets.files.grid import quoted, shown, squeezed
from flowmend.sheets.recognise import Row, Table, words
from flowmend.sheets.recognise.totals import shape
from flowmend.wire import limits

FACTORY = "main"
_CREWS = {"operator", "operators", "crew", "resources"}
_SURNAME_FIRST = re.compile(r"[^\d,]+, ?[^\d,]+")
_LIST = re.compile(r"\s*([,;|/+&]| or )\s*")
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
        self._members: dict[str, list[str]] = {}

    def machines_of(self, stage: str) -> list[str]:
        if stage not in self._members:
            self._members[stage] = [name for name, machine in self.machines.items() if machine["stage"] == stage]
        return self._members[stage]

    @property
    def factories(self) -> list[str]:
        return list(dict.fromkeys(machine["factory"] for machine in self.machines.values()))

    def say(self, kind: str, name: str, row: Row | None = None, **fields: object) -> Json:
        """Adds to what the document holds about a stage, machine or resource, and returns that."""
        known: dict[str, Json] = getattr(self, kind)
        if kind == "machines" and name not in known and len(known) >= limits.MACHINES:
            where = row.place("machine") if row else "machines"
            raise refuse(where, f"a shop may have at most {limits.MACHINES} machines")
        if row and name not in self.said[kind]:
            self.context.sources[f"{kind}[{len(self.said[kind])}]"] = row.place
        entry = self.said[kind].setdefault(name, {"id": name})
        entry |= fields
        known[name] = known.get(name, {}) | entry
        self._members.clear()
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
        """Of a new machine. It goes without saying if the shop and the files know no more than one."""
        if row.has("factory"):
            return row.text("factory")
        named = (each.get("factory") for each in (*self.machines.values(), *self.resources.values()))
        told = (each.text("factory") for each in row.table.rows if each.has("factory"))
        if len(factories := row.table.once("factories", lambda: set(filter(None, (*named, *told))))) > 1:
            raise row.error("machine", "is a new machine in a shop with several factories; give its 'factory'")
        return str(next(iter(factories), FACTORY))

    def places(self, row: Row, column: str) -> list[str]:
        """The machine or stage that a cell names, or those among which it gives a choice, as in `L1, L2`."""
        text = row.text(column)
        if text in self.machines or text in self.stages or row.table.profile.has("no alternatives"):
            return [text]
        parts, marks = (pieces := _LIST.split(text))[::2], {mark.strip() for mark in pieces[1::2]}
        if not marks or not all(parts):
            return [text]
        alone = row.table.once(("places", column), lambda: set(map(shown, row.table.cells(row.columns[column]))))
        known = [part in self.machines or part in self.stages or part in alone for part in parts]
        is_alike = len(set(map(shape, parts))) == 1 and "0" in shape(text)
        is_list = all(known) or (is_alike and (any(known) or "/" not in marks))
        if marks <= {"|", "or"} or (is_list and marks.isdisjoint(("+", "&"))):
            return list(dict.fromkeys(parts))
        if is_list or marks & {",", ";"} or (is_alike and text[0].isalpha()):
            advice = "For a choice, write 'a | b'; for one name, list it in a table of machines or stages"
            raise row.error(column, f"{quoted(text)} may be one name, a choice, or several at once. {advice}")
        return [text]

    def needs(self, row: Row) -> list[str] | None:
        """The resources that a row names in any of its columns for them. None if it says nothing."""
        columns = row.table.named("needs")
        names: list[str] = []
        for column in filter(row.has, columns):
            is_person = "operator" in words(row.columns[column].heading) and not self.lists_resources
            found = row.names(column, self.resources, _SURNAME_FIRST if is_person else None)
            if is_person and any("," in name for name in found):
                heading = quoted(row.columns[column].heading)
                row.table.warn(f"a name with a comma in {heading} is one person; join two with +")
            names += [self._resource(row, column, name) for name in found]
        return list(dict.fromkeys(names)) if any(row.has(c) or row.clears(c) for c in columns) else None

    def _resource(self, row: Row, column: str, name: str) -> str:
        if name not in self.resources:
            heading = row.columns[column].heading
            if is_number(name) and len(name) <= 3 and _CREWS & set(words(heading)):
                message = f"{name} may be a number of people. Name the crew instead, or ignore the column: '{heading}='"
                raise row.error(column, message)
            if self.lists_resources:
                row.one_of(column, self.resources, "resources", name)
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
    """`Resource` is a machine in one system and a tool in another."""
    for table in tables:
        machine = table.columns.get("machine") if table.kind.name != "machines" else None
        for column in (*table.others, *filter(None, [machine])):
            if squeezed(column.name).startswith("resource") and next(table.cells(column), "") in plant.resources:
                table.adopt(f"needs {column.index}", column, "needs")


def count_of_machines(count: float, where: str) -> int:
    if count != int(count) or not 1 <= count <= limits.MACHINES:
        raise refuse(where, f"the number of machines must be a whole number from 1 to {limits.MACHINES}")
    return int(count)


def _setup(row: Row) -> Json:
    setup = row.given(setup_same=row.duration, setup_change=row.duration)
    return {"setup": {column.removeprefix("setup_"): time for column, time in setup.items()}} if setup else {}
