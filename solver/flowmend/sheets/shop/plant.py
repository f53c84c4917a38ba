"""Stages, machines and resources. Those that no table lists follow from the option `stages` and the times."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from graphlib import CycleError, TopologicalSorter

from flowmend.errors import InputError, refuse
from flowmend.sheets.cells.numbers import is_number
from flowmend.sheets.context import Context, Json, wire_number
from flowmend.sheets.files.grid import Cell, loose, quoted, shown, some, squeezed
from flowmend.sheets.recognise import Row, Table, Tables, each_row, words
from flowmend.sheets.recognise.totals import shape
from flowmend.sheets.shop.timing import has_own_order, is_long
from flowmend.wire import limits

FACTORY = "main"
#: The resource whose units a column `crew_size` counts.
CREW = "crew"
_CREWS = {"operator", "operators", "crew", "resources"}
_SURNAME_FIRST = re.compile(r"[^\d,]+, ?[^\d,]+")
_LIST = re.compile(r"\s*([,;|/+&]| or )\s*")
_UNITS = re.compile(r"(?:([\d.,]+) ?x )?(.+)", re.DOTALL)


class Plant:
    """`stages`, `machines` and `resources` hold all that can be named; `said` holds what the files say about them."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.stages, self.machines, self.resources = map(context.existing, ("stages", "machines", "resources"))
        self.materials = context.existing("materials")
        self.said: dict[str, dict[str, Json]] = {"stages": {}, "machines": {}, "resources": {}, "materials": {}}
        #: What stages say of their machines: how many there are, and the fields that these share.
        self.counts: dict[str, int] = {}
        self.shared: dict[str, Json] = {}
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

    def say(self, kind: str, name: str, row: Row | None = None, /, **fields: object) -> Json:
        """Adds to what the document holds about a stage, machine, resource or material, and returns that."""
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
        name = self.once("stages", row, "stage")
        self.say("stages", name, row, **row.given(transport=row.duration, resumable=row.flag), **self._setup(row))
        if row.has("machines"):
            self.counts[name] = count_of_machines(row.amount("machines"), row.place("machines"))
        self.shared[name] = _of_machines(row)

    def add_machine(self, row: Row) -> None:
        name = self.once("machines", row, "machine", "; names must differ across factories too")
        fields: Json = {}
        if row.has("stage") or name not in self.machines:
            if "stage" not in row.columns:
                row.one_of("machine", self.machines, "machines, and a new one needs a stage")
            fields["stage"] = row.one_of("stage", self.stages, "stages") if self.stages else row.text("stage")
        if row.has("factory") or name not in self.machines:
            fields["factory"] = self.factory_of(row)
        fields |= row.given(power=row.amount, idle_power=row.amount, active=row.flag) | _of_machines(row)
        fields |= row.given(family=row.text, switch_off_after=row.duration) | self._setup(row)
        if (needs := self.needs(row)) is not None:
            fields["needs"] = needs
        self.say("machines", name, row, **fields)

    def add_resource(self, row: Row) -> None:
        """Rows with different calendars are its teams, as is a row about a resource that has some."""
        name, fields = row.text("resource"), row.given(count=row.amount, factory=row.text, calendar=row.text)
        fields |= row.given(kind=lambda column: row.text(column).lower())
        known = self.resources.get(name, {})
        if row.table.once((name, row.cell("calendar")), lambda: row) is not row:
            raise row.error("resource", f"{quoted(name)} is listed twice; give each of its teams its own calendar")
        if name in self.said["resources"] or (known.get("staffing") and fields.keys() & {"count", "calendar"}):
            teams = {team.get("calendar"): team.get("count", 1) for team in known.get("staffing") or [known]}
            calendar = fields.pop("calendar", None)
            teams[calendar] = fields.pop("count", teams.get(calendar, 1))
            if None in teams:
                raise row.error("resource", f"{quoted(name)} has several teams; give the calendar in each row")
            fields["staffing"] = [{"calendar": each, "count": n} for each, n in teams.items() if n is not None]
            for field in ("count", "calendar"):
                self.say("resources", name, row).pop(field, None)
        self.say("resources", name, row, **fields)

    def _setup(self, row: Row) -> Json:
        setup = row.given(setup_same=row.duration, setup_change=row.duration, setup_needs=partial(self.needs, row))
        return {"setup": {column.removeprefix("setup_"): value for column, value in setup.items()}} if setup else {}

    def disown_idle(self, table: Table) -> None:
        """`Size` may be anything in a shop that runs no batches, and a crew is only a cost where nobody counts it."""
        has_batches = any(machine.get("capacity") for machine in self.machines.values())
        table.disown(*["size"] * (not has_batches), *["crew_size"] * (CREW not in self.resources))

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
        if row.is_outside:
            return []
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

    def needs(self, row: Row, heading: str = "needs") -> list[str | Json] | None:
        """What a row names in any of its columns for resources. None if it says nothing."""
        columns = row.table.once(heading, lambda: row.table.named(heading))
        needs: dict[str, str | Json] = {}
        for column in filter(row.has, columns):
            is_person = "operator" in words(row.columns[column].heading) and not self.lists_resources
            found = row.names(column, self.resources, _SURNAME_FIRST if is_person else None)
            if is_person and any("," in name for name in found):
                heading = quoted(row.columns[column].heading)
                row.table.warn(f"a name with a comma in {heading} is one person; join two with +")
            needs |= {text: self._need(row, column, text) for text in found}
        return list(needs.values()) if any(map(row.says, columns)) else None

    def _need(self, row: Row, column: str, text: str) -> str | Json:
        """From `jig`, `2 x hand` or `Ann or Bob`."""
        if text in self.resources or not (match := _UNITS.fullmatch(text)):
            return text
        units = row.read(column, lambda _: wire_number(row.number(match[1] or "1")))
        names = [match[2]] if match[2] in self.resources else match[2].split(" or ")
        return need_of([self._resource(row, column, name) for name in names], units)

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

    def once(self, kind: str, row: Row, column: str, more: str = "") -> str:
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


def need_of(names: list[str], units: float) -> str | Json:
    if len(names) > 1:
        return {"any": names, "units": units}
    return names[0] if units == 1 else {"resource": names[0], "units": units}


def _of_machines(row: Row) -> Json:
    """What a stage's row may also say, for all its machines."""
    fields = row.given(
        calendar=row.text, batch_capacity=row.amount, efficiency=lambda name: row.read(name, partial(_efficiency, row))
    )
    return {column.removeprefix("batch_"): value for column, value in fields.items()}


def _efficiency(row: Row, cell: Cell) -> float:
    """No machine is ten times as fast as its standard, or works at 3% of it."""
    value = row.number(cell.removesuffix("%").strip() if isinstance(cell, str) else cell)
    if value >= 10 or "%" in shown(cell):
        return wire_number(value / 100)
    if value > 3:
        raise ValueError(f"{quoted(cell)} may be a factor or a percentage; write it with %, as in 85%")
    return wire_number(value)


def read_plant(tables: Tables, context: Context) -> Plant:
    plant = Plant(context)
    long = [table for table in (*tables["times"], *tables["products"]) if is_long(table)]
    each_row(tables["resources"], plant.add_resource)
    plant.lists_resources |= bool(plant.resources)
    adopt_needs([*tables["machines"], *long], plant)
    each_row(tables["stages"], plant.add_stage)
    if context.options.stages and plant.said["stages"]:
        raise refuse("option stages", "there is also a table of stages; keep one of the two")
    for name, count in context.options.stages.items():
        plant.say("stages", name)
        if count is not None:
            plant.counts[name] = count_of_machines(count, "option stages")
    each_row(tables["machines"], plant.add_machine)

    if not plant.stages:
        for machine in plant.machines.values():
            plant.say("stages", machine["stage"])
        # Where every job has its own route, the order of the stages does not matter.
        plant.is_ordered = not (long and all(map(has_own_order, long)))
        if plant.is_ordered and (order := ", ".join(plant.stages)):
            context.warn(f"there is no table of stages, so their order is that of the machines: {order}")
        each_row([] if plant.is_ordered or plant.stages else long, partial(_add_stage_of_row, plant))
    if not plant.stages:
        for table in (table for table in (*tables["jobs"], *long) if table.profile.name):
            table.ignore_others()  # Its profile may have a better question.
        raise _no_stages(tables)
    if len(plant.stages) > limits.STAGES:
        raise refuse("stages", f"there are {len(plant.stages)} stages, and at most {limits.STAGES} are allowed")
    if plant.machines:
        _add_machines(plant, plant.counts, long)
    else:
        _machines_from_times(plant, tables, long)
    _apply_stages_to_machines(plant)
    return plant


def _add_stage_of_row(plant: Plant, row: Row) -> None:
    column = _stage_column(row)
    for name in plant.places(row, column):
        plant.say("stages", row.new_name(column, name, plant.spellings["stages"]))


def _stage_column(row: Row) -> str:
    return "stage" if row.has("stage") or "machine" not in row.columns else "machine"


def _machines_from_times(plant: Plant, tables: Tables, long: list[Table]) -> None:
    each_row(long, partial(_add_machine_of_row, plant))
    stage_names = set(map(loose, plant.stages))
    wide = [table for table in (*tables["jobs"], *tables["products"]) if not is_long(table)]
    for column in (other.without_unit() for table in wide for other in table.others):
        stage = _stage_in_name(plant, column.name)
        if stage and loose(column.name) not in stage_names and re.search(r"(?:\d| \w)$", loose(column.name)):
            plant.say("machines", column.name, factory=FACTORY, stage=stage)
    _add_machines(plant, plant.stages, long)
    stages = list(plant.stages)
    names = sorted(plant.machines, key=lambda name: (stages.index(plant.machines[name]["stage"]), len(name), name))
    said, plant.machines, plant.said["machines"] = plant.said["machines"], {}, {}
    for name in names:
        plant.say("machines", name, **said[name])


def _add_machine_of_row(plant: Plant, row: Row) -> None:
    for name in plant.places(row, "machine") if row.has("machine") else ():
        if name in plant.machines or (name in plant.stages and row.table.profile.has("stage as machine")):
            continue
        stage = row.one_of("stage", plant.stages, "stages") if row.has("stage") else _stage_in_name(plant, name)
        if stage is None and len(plant.stages) > 1:
            raise row.error("machine", f"{quoted(name)} begins with no stage's name; add a table of machines")
        row.new_name("machine", name, plant.spellings["machines"])
        plant.say("machines", name, factory=plant.factory_of(row), stage=stage or next(iter(plant.stages)))


def _add_machines(plant: Plant, among: Iterable[str], long: list[Table]) -> None:
    """For those of these stages that have none, in each factory in which the times use them."""
    stages = [stage for stage in among if not plant.machines_of(stage)]
    sites: dict[str, dict[str, None]] = defaultdict(dict)
    for row in (row for table in long if "factory" in table.columns and stages for row in table.rows):
        for stage in plant.places(row, _stage_column(row)) if row.has("factory") else ():
            sites[stage][row.text("factory")] = None
    usual = plant.factories or [factory for found in sites.values() for factory in found] or [FACTORY]
    for stage in stages:
        factories = list(sites.get(stage) or usual[:1])
        for factory in factories:
            prefix = f"{factory}-" if len(factories) > 1 else ""
            for number in range(1, plant.counts.get(stage, 1) + 1):
                if (name := f"{prefix}{stage}-{number}") in plant.machines:
                    raise refuse("stages", f"its machine would be called {name!r}, like another one", stage=stage)
                plant.say("machines", name, factory=factory, stage=stage)
    if guessed := [stage for stage in stages if plant.counts.pop(stage, None) is None]:
        which = f"the stages {some(guessed)} have" if guessed[1:] else f"stage {some(guessed)} has"
        plant.context.warn(f"{which} no number of machines, so {'each' if guessed[1:] else 'it'} was given one")


def _apply_stages_to_machines(plant: Plant) -> None:
    for stage, count in plant.counts.items():
        if (found := len(plant.machines_of(stage))) != count:
            raise refuse("stages", f"should have {count} machines, but the tables name {found}", stage=stage)
    for stage, shared in plant.shared.items():
        for name in plant.machines_of(stage) if shared else ():
            plant.say("machines", name, **shared | plant.said["machines"].get(name, {}))


def _stage_in_name(plant: Plant, machine: str) -> str | None:
    """`RF1` for `RF1-2`, if there is such a stage."""
    fits = [stage for stage in plant.stages if re.match(rf"{re.escape(loose(stage))}(?: |\d|$)", loose(machine))]
    return max(fits, key=len, default=None)


def _no_stages(tables: Tables) -> InputError:
    """The order of stages is too important to guess, so the guess is only offered."""
    guess = "cut:2,weld:3"
    routes: dict[str, dict[str, None]] = defaultdict(dict)
    for row in (row for table in tables["times"] for row in table.rows):
        stage = shown(row.cell("stage")) or re.sub(r"[\s_.-]*\d+$", "", shown(row.cell("machine")))
        routes[shown(row.cell("job"))][stage] = None
    order: TopologicalSorter[str] = TopologicalSorter()
    for route in map(list, routes.values()):
        for step, stage in enumerate(route):
            order.add(stage, *route[max(step - 1, 0) : step])
    with suppress(CycleError):
        guess = ",".join(list(order.static_order())[: limits.STAGES]) or guess
    advice = f"Add a table of stages or machines, or list them in order with the option stages, as in {guess!r}"
    return refuse((tables["times"] or tables["jobs"])[0].grid.title, f"nothing says which stages there are. {advice}")
