"""Completes the plant: stages and machines that no table lists follow from the option `stages` and the times."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from graphlib import CycleError, TopologicalSorter

from flowmend.errors import InputError, refuse
from flowmend.sheets.context import Context
from flowmend.sheets.files.grid import loose, quoted, shown, some
from flowmend.sheets.recognise import Row, Table, Tables, each_row
from flowmend.sheets.shop.plant import FACTORY, Plant, adopt_needs, count_of_machines
from flowmend.sheets.shop.timing import has_own_order, is_long
from flowmend.wire import limits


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
    for stage, calendar in plant.calendars.items():
        for name in plant.machines_of(stage):
            if "calendar" not in plant.said["machines"].get(name, {}):
                plant.say("machines", name, calendar=calendar)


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
