"""Stages and machines: from their own tables or, where those are missing, from the option `stages` and the times."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from flowmend.errors import InputError, refuse
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import loose, quoted, shown
from flowmend.sheets.recognise.row import Row
from flowmend.sheets.recognise.sorting import Tables
from flowmend.sheets.recognise.table import each_row
from flowmend.wire import limits

FACTORY = "main"


@dataclass
class Plant:
    """Stages and machines as on the wire, by id."""

    context: Context
    stages: dict[str, dict[str, Any]] = field(default_factory=dict)
    machines: dict[str, dict[str, Any]] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)

    def machines_of(self, stage: str) -> list[str]:
        return [name for name, machine in self.machines.items() if machine["stage"] == stage]

    def add_stage(self, row: Row) -> None:
        name = row.text("stage")
        if name in self.stages:
            raise row.error("stage", f"{quoted(name)} is listed twice")
        stage = {"id": name, **row.given(transport=row.duration, resumable=row.flag)}
        if setup := row.given(setup_same=row.duration, setup_change=row.duration):
            stage["setup"] = {column.removeprefix("setup_"): time for column, time in setup.items()}
        if row.has("machines"):
            self.counts[name] = _count(row.amount("machines"), row.place("machines"))
        self.context.sources[f"stages[{len(self.stages)}]"] = row
        self.stages[name] = stage

    def add_machine(self, row: Row) -> None:
        name = row.text("machine")
        if name in self.machines:
            raise row.error("machine", f"{quoted(name)} is listed twice; names must differ across factories too")
        stage = row.one_of("stage", self.stages, "stages") if self.stages else row.text("stage")
        details = row.given(power=row.amount, idle_power=row.amount, calendar=row.text)
        self.context.sources[f"machines[{len(self.machines)}]"] = row
        self.machines[name] = {"id": name, "factory": _factory(row), "stage": stage, **details}

    def add_machine_of_time(self, row: Row) -> None:
        if row.has("machine") and (name := row.text("machine")) not in self.machines:
            stage = row.one_of("stage", self.stages, "stages") if row.has("stage") else self.stage_in_name(name)
            if stage is None:
                raise row.error("machine", f"{quoted(name)} begins with no stage's name; add a table of machines")
            self.machines[name] = {"id": name, "factory": _factory(row), "stage": stage}

    def stage_in_name(self, machine: str) -> str | None:
        """`RF1` for `RF1-2`, if there is such a stage."""
        fits = [stage for stage in self.stages if re.match(rf"{re.escape(loose(stage))}(?: |\d|$)", loose(machine))]
        return max(fits, key=len, default=None)


def read_plant(tables: Tables, context: Context) -> Plant:
    plant = Plant(context)
    each_row(tables["stages"], plant.add_stage)
    if context.options.stages and plant.stages:
        raise refuse("option stages", "there is also a table of stages; keep one of the two")
    for name, count in context.options.stages.items():
        plant.stages[name] = {"id": name}
        if count is not None:
            plant.counts[name] = _count(count, "option stages")

    each_row(tables["machines"], plant.add_machine)
    if plant.machines and not plant.stages:
        plant.stages = {machine["stage"]: {"id": machine["stage"]} for machine in plant.machines.values()}
        order = ", ".join(plant.stages)
        context.warnings.append(f"there is no table of stages, so their order is that of the machines: {order}")
    if not plant.stages:
        raise _no_stages(tables)
    if len(plant.stages) > limits.STAGES:
        raise refuse("stages", f"there are {len(plant.stages)} stages, and at most {limits.STAGES} are allowed")
    if not plant.machines:
        _machines_from_times(plant, tables)
    for stage, count in plant.counts.items():
        if (found := len(plant.machines_of(stage))) != count:
            raise refuse("stages", f"should have {count} machines, but the tables name {found}", stage=stage)
    return plant


def _machines_from_times(plant: Plant, tables: Tables) -> None:
    each_row(tables["times"], plant.add_machine_of_time)
    stage_names = set(map(loose, plant.stages))
    for column in (other.without_unit() for table in tables["jobs"] for other in table.others):
        stage = plant.stage_in_name(column.name)
        if stage and loose(column.name) not in stage_names and re.search(r"(?:\d| \w)$", loose(column.name)):
            plant.machines.setdefault(column.name, {"id": column.name, "factory": FACTORY, "stage": stage})
    for stage in plant.stages:
        if not plant.machines_of(stage):
            if stage not in plant.counts:
                plant.context.warnings.append(f"stage {stage!r} has no number of machines, so it was given one")
            for name in (f"{stage}-{number + 1}" for number in range(plant.counts.get(stage, 1))):
                plant.machines[name] = {"id": name, "factory": FACTORY, "stage": stage}
    stages = list(plant.stages)
    names = sorted(plant.machines, key=lambda name: (stages.index(plant.machines[name]["stage"]), len(name), name))
    plant.machines = {name: plant.machines[name] for name in names}


def _factory(row: Row) -> str:
    return row.text("factory") if "factory" in row.columns else FACTORY


def _count(count: float, where: str) -> int:
    if count != int(count) or not 1 <= count <= limits.MACHINES:
        raise refuse(where, f"the number of machines must be a whole number from 1 to {limits.MACHINES}")
    return int(count)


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
    message = (
        "nothing says which stages there are. Add a table of stages or machines, or list them in order with the "
        f"option stages, as in {guess!r}"
    )
    return refuse((tables["times"] or tables["jobs"])[0].grid.title, message)
