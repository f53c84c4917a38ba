"""Puts rows into routes: long (a row for each operation) or wide (a column for each machine or stage)."""

from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches
from fractions import Fraction
from itertools import pairwise

from flowmend.errors import refuse
from flowmend.sheets.cells.numbers import is_number
from flowmend.sheets.files.grid import Unreadable, loose, quoted
from flowmend.sheets.recognise.column import Column, words
from flowmend.sheets.recognise.row import Row, suggestion
from flowmend.sheets.recognise.table import Table
from flowmend.sheets.recognise.totals import amount
from flowmend.sheets.recognise.unknown import holds_times
from flowmend.sheets.recognise.vocabulary import JOB_FIELDS
from flowmend.sheets.shop.plant import FACTORY, Plant
from flowmend.sheets.shop.routes import Route, Step, Target
from flowmend.sheets.shop.timing import Timer, Timing, has_own_order


class LongTable:
    def __init__(self, table: Table, plant: Plant) -> None:
        self.plant, self.timer, self.own_order = plant, Timer(table), has_own_order(table)
        self.has_needs = any(name.startswith("needs") for name in table.columns)
        self.last: Route | None = None
        if not table.columns.keys() & {"machine", "stage"} and len(plant.stages) > 1 and not plant.context.is_patch:
            message = "has no column 'machine' or 'stage'. Add one, or use the option map: 'their heading=machine'"
            raise refuse(table.grid.place(table.header_row), message)
        # An ERP names its one plant in every row, where the other tables have no need to.
        sites = table.columns.get("factory")
        if sites and plant.factories == [FACTORY] and len(set(table.cells(sites))) == 1:
            table.ignore(sites)

    def add(self, route: Route, row: Row, pieces: Fraction | None, *, whole: bool = False, done: bool = False) -> None:
        """`whole`: the operation has a number of pieces of its own, so its time is worked out here."""
        route.is_scattered |= route.has_ids is not None and self.last is not route
        self.last = route
        targets = self._targets(row)
        before = route.last
        step = route.step_for(row, route.stage_of(targets[0]) if targets else None, own_order=self.own_order)
        if step is not before and step.given and not (self.own_order or route.is_scattered):
            self._warn_of_return(step, row, targets[0])
        if done and self.plant.context.is_patch and step.timings and not step.is_finished:
            return  # The shop has it, and learns of its end from the floor.
        step.is_finished |= done
        column = next(iter(self.timer.runs), "setup")
        timing = Timing(None) if done else self.timer.timing(row, pieces)
        if timing is None and not (step.timings and self.plant.context.is_patch):
            raise row.error(column, f"{quoted(row.cell(column))} is not a number" if row.cell(column) else "is empty")
        if timing and timing.piece and whole:
            timing = timing.for_lot(pieces or Fraction(0))
        if timing is not None or row.clears(column):
            for target in targets or list(step.timings):
                route.set_time(step, target, timing, row, column)
        if self.has_needs:
            self._add_needs(route, step, row)

    def _warn_of_return(self, step: Step, row: Row, target: Target) -> None:
        """Rows that go through one factory after the other come back to each stage, too."""
        factories = [self.plant.machines[at]["factory"] for kind, at in (target, *step.given) if kind == "machine"]
        if len(factories) > 1 and factories[0] in factories[1:]:
            self.plant.context.warn(
                f"{row.grid.title}: a job's rows come back to {step.stage!r}, which was read as a choice of machines; "
                "for a second visit, number the operations in a column 'step'"
            )

    def _add_needs(self, route: Route, step: Step, row: Row) -> None:
        needs = self.plant.needs(row)
        if needs is None:
            return
        if step.row is not row and step.needs is not None and set(needs) != set(step.needs):
            message = f"operation {step.id!r} of {route.owner} already needs {', '.join(step.needs)}, on any machine"
            raise row.error("needs", message)
        step.needs = needs

    def _targets(self, row: Row) -> list[Target]:
        plant = self.plant
        column = "machine" if row.has("machine") else "stage"
        if not row.has(column):
            if plant.context.is_patch and row.has("step"):
                return []
            if len(plant.stages) == 1:
                return self._of_stage(row, next(iter(plant.stages)))
            column = "stage" if "stage" in row.columns else "machine"
        # To an ERP, a work centre may be one machine or a group of them.
        name = row.text(column)
        if name in plant.stages and (column == "stage" or name not in plant.machines):
            return self._of_stage(row, name)
        if name not in plant.machines:
            row.one_of(column, plant.stages if column == "stage" else plant.machines, f"{column}s")
        machine = plant.machines[name]
        for other in ("stage", "factory"):
            if other != column and row.has(other) and row.text(other) != machine[other]:
                raise row.error(other, f"{name!r} belongs to {other} {machine[other]!r}")
        return [("machine", name)]

    def _of_stage(self, row: Row, stage: str) -> list[Target]:
        names = members = self.plant.members[stage]
        if row.has("factory"):
            names = [name for name in members if self.plant.machines[name]["factory"] == row.text("factory")]
            if not names:
                raise row.error("factory", f"{quoted(row.text('factory'))} has no machine of stage {stage!r}")
        if not names:
            raise row.error("stage", f"stage {stage!r} has no machine")
        return [("stage", stage)] if names == members else [("machine", name) for name in names]


class WideTable:
    def __init__(self, table: Table, plant: Plant) -> None:
        """Finds the columns that are named after a machine or stage."""
        self.table, self.plant = table, plant
        exact: dict[str, Target] = {name: ("stage", name) for name in plant.stages}
        exact |= {name: ("machine", name) for name in plant.machines}
        alike = {loose(name): target for name, target in exact.items()}
        self.targets: dict[str, Target] = {}
        for other in list(table.others):
            for column in (other, other.without_unit()):
                if target := exact.get(column.name) or alike.get(loose(column.name)):
                    if (key := " ".join(target)) in self.targets:
                        raise refuse(table.place(column), f"is a second column for {target[0]} {target[1]!r}")
                    table.adopt(key, column, f"time at {key}")
                    self.targets[key] = target
                    break
        table.take_columns_of_units(self.targets)
        self.timer = Timer(table)

    def refuse_unclaimed_times(self, *, is_list: bool = False) -> None:
        """Beside times, a column of numbers that nobody claims may be a misspelt machine.

        In a mere list of jobs it is suspected only if its name is close to one.
        """
        names = [*self.plant.stages, *self.plant.machines]
        for column in list(self.table.others):
            if self._is_sum(column):
                self.table.ignore(column)
            elif holds_times(list(self.table.cells(column))) and not (is_list and _is_far_from(column.name, names)):
                hint = suggestion(column.name, [*names, *JOB_FIELDS]) or "."
                meant = next((name for name in names if repr(name) in hint), names[0])
                message = (
                    f"{quoted(column.name)} holds numbers but is no machine or stage{hint} Rename the column, say "
                    f"which it is with the option map, as in '{column.heading}={meant}', or ignore it with "
                    f"'{column.heading}='"
                )
                raise refuse(self.table.place(column), message)

    def add(self, route: Route, row: Row, pieces: Fraction | None) -> None:
        for name, target in self.targets.items():
            if not (row.has(name) or row.clears(name)):
                continue
            if target[0] == "stage" and not self.plant.members[target[1]]:
                raise row.error(name, f"stage {target[1]!r} has no machine")
            timing = self.timer.one_cell(row, name, pieces) if row.has(name) else None
            if timing and not (timing.written or timing.piece):
                message = "0 may mean that the job cannot run here, or takes no time; empty the cell, or write PT0S"
                raise row.error(name, message)
            route.set_time(route.step_for(row, route.stage_of(target), own_order=False), target, timing, row, name)

    def _is_sum(self, column: Column) -> bool:
        if not self.targets or not {"total", "sum", "summe", "gesamt"} & set(words(column.name)):
            return False
        parts = [self.table.columns[name] for name in self.targets]
        sums = [sum(amount(cell) or 0 for cell in self.table.cells(each)) for each in (column, *parts)]
        is_formula = all(isinstance(cell, Unreadable) or is_number(cell) for cell in self.table.cells(column))
        return abs(sums[0] - sum(sums[1:])) <= sums[0] / 1000 or (is_formula and not sums[0])


def _is_far_from(heading: str, names: list[str]) -> bool:
    return not get_close_matches(loose(heading), list(map(loose, names)), 1, 0.75)


def add_transport(routes: Iterable[Route], plant: Plant) -> None:
    """An operation's wait and move times are its stage's `transport`, which is the same for all that leave it."""
    first: dict[str, dict[Fraction, tuple[Row, str]]] = defaultdict(dict)
    for route in routes:
        if not any(step.row and step.row.columns.keys() & {"wait", "transport"} for step in route.steps.values()):
            continue
        for step, _ in pairwise(route.in_order()):
            if (row := step.row) and (columns := [name for name in ("wait", "transport") if name in row.columns]):
                lengths = {name: row.length(name)[0] for name in columns if row.has(name)}
                column = max(columns, key=lambda name: lengths.get(name, 0))
                first[step.stage].setdefault(sum(lengths.values(), Fraction(0)), (row, column))
    for stage, found in first.items():
        row, column = found[longest := max(found)]
        time = plant.context.wire_duration(longest)
        if longest and (len(found) > 1 or plant.said["stages"].get(stage, {}).get("transport", time) != time):
            message = (
                f"the time to the next operation must be the same for all that leave {stage!r}. Give it as `transport` "
                f"in a table of stages, and ignore this column with the option map: '{row.columns[column].heading}='"
            )
            raise row.error(column, message)
        if longest:
            plant.say("stages", stage, transport=time)
