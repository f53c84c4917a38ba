"""Puts rows into routes: long (a row for each operation) or wide (a column for each machine or stage)."""

from difflib import get_close_matches
from functools import cached_property

from flowmend.errors import refuse
from flowmend.model.plant import OUTSIDE
from flowmend.sheets.files.grid import cell_at, loose, quoted, suggestion
from flowmend.sheets.recognise import Column, Row, Status, Table, strongest, words
from flowmend.sheets.recognise.unknown import holds_times, rule_for, take_units
from flowmend.sheets.recognise.vocabulary import JOB_FIELDS, RULES, STATUS_COLUMNS
from flowmend.sheets.shop.plant import FACTORY, Plant
from flowmend.sheets.shop.routes import Route, Step, Target
from flowmend.sheets.shop.rules import read_rules
from flowmend.sheets.shop.statuses import OVER
from flowmend.sheets.shop.timing import Lot, Timer, Timing, has_own_order

#: Known columns in which the rows of one operation agree.
_OF_OPERATION = ("step_name", "step_order", "product", "routing", "quantity", "step_quantity", "done_quantity")


class LongTable:
    def __init__(self, table: Table, plant: Plant) -> None:
        self.table, self.plant, self.timer, self.own_order = table, plant, Timer(table), has_own_order(table)
        plant.disown_idle(table)
        self.has_rules = bool(table.named("needs", *RULES))
        self.last: Route | None = None
        if not table.columns.keys() & {"machine", "stage"} and len(plant.stages) > 1 and not plant.context.is_patch:
            message = "has no column 'machine' or 'stage'. Add one, or use the option map: 'their heading=machine'"
            raise refuse(table.grid.place(table.header_row), message)
        # An ERP names its one plant in every row, where the other tables have no need to.
        sites = table.columns.get("factory")
        if sites and plant.factories == [FACTORY] and len(set(table.cells(sites))) <= 1:
            table.ignore(sites)

    def add(self, route: Route, row: Row, lot: Lot, status: Status = "open") -> Step:
        route.is_scattered |= route.has_ids is not None and self.last is not route
        self.last, before, is_patch = route, route.last, self.plant.context.is_patch
        targets = self._targets(row)
        step = route.step_for(row, route.stage_of(targets[0]) if targets else None, own_order=self.own_order)
        is_return = step is not before and not (self.own_order or route.is_scattered) and self._is_back(step, targets)
        if status in OVER and is_patch and step.timings and step.status not in OVER:
            return step  # The shop has it, and learns of its end from the floor.
        step.status = step.status if status == "open" else strongest([step.status, status])
        column = next(iter(self.timer.runs), "setup")
        timing = Timing(None) if status in OVER else self.timer.timing(row, lot)
        if timing is None and not (step.timings and is_patch):
            raise row.error(column, f"{quoted(row.cell(column))} is not a number" if row.cell(column) else "is empty")
        if timing and timing.piece and lot.is_apart:
            timing = timing.for_lot((lot.pieces or 0) * lot.share)
        if timing is None and row.has("machine") and not row.clears(column):
            timing = Timing(None)  # It takes its time to that machine.
        if timing is not None or row.clears(column):
            for target in targets or list(step.timings):
                route.set_time(step, target, timing, row, column)
        if step.row and step.row is not row and step.row.table is self.table:
            self._check_alternative(route, step.row, row, is_return=is_return)
        if self.has_rules:
            self._add_rules(route, step, row)
        return step

    @cached_property
    def _telling(self) -> list[Column]:
        """Even a column that the planner ignores may show that two rows are not the same work."""
        table = self.table
        others = (column for column in table.ignored if not ((rule := rule_for(table, column)) and rule.of_machine))
        return [*(table.columns[name] for name in table.named(*_OF_OPERATION, *STATUS_COLUMNS)), *others]

    def _is_back(self, step: Step, targets: list[Target]) -> bool:
        """Rows that go through one factory after the other come back to each stage, but not to its machines there."""
        sites = ({self.plant.machines[at]["factory"] for on, at in t if on == "machine"} for t in (step.given, targets))
        return bool(set.intersection(*sites))

    def _check_alternative(self, route: Route, first: Row, row: Row, *, is_return: bool) -> None:
        """Two rows are a choice of machines only if nothing else tells them apart."""
        row.fate, profile = row.fate or "alternative", self.table.profile
        apart = (c for c in self._telling if len({cell_at(r.cells, c.index) for r in (first, row)} - {""}) > 1)
        why = next((f"its {quoted(c.heading)} differs" for c in apart), "another stands between them" * is_return)
        why = why or f"{profile.name} lists no alternatives" * profile.has("no alternatives")
        if why and not row.context.choices["repeated_steps"]:
            advice = "give each its own number in a column 'step'; if only one is, set 'repeated_steps=alternatives'"
            same = f"seems to be the same operation of {route.owner} as row {first.index + 1}, but {why}"
            raise row.error("step", f"{same}. If both are to be done, {advice}")

    def _add_rules(self, route: Route, step: Step, row: Row) -> None:
        for name, value in read_rules(row, self.plant).items():
            first = step.told.setdefault(name, value)
            if first != value and not (
                first and value and name == "needs" and {*map(str, first)} == {*map(str, value)}
            ):
                raise row.error(
                    name, f"differs from another row of {route.owner}, operation {step.id!r}; it holds on any machine"
                )
        step.rules = step.rules | step.told

    def _targets(self, row: Row) -> list[Target]:
        if row.is_outside:
            return [("stage", OUTSIDE)]
        plant = self.plant
        column = "machine" if row.has("machine") else "stage"
        if not row.has(column):
            if plant.context.is_patch and row.has("step"):
                return []
            if len(plant.stages) == 1:
                return self._of_stage(row, next(iter(plant.stages)))
            column = "stage" if "stage" in row.columns else "machine"
        return [target for name in plant.places(row, column) for target in self._of_name(row, column, name)]

    def _of_name(self, row: Row, column: str, name: str) -> list[Target]:
        """To an ERP, a work centre may be one machine or a group of them."""
        plant = self.plant
        if name in plant.stages and (column == "stage" or name not in plant.machines):
            return self._of_stage(row, name)
        if name not in plant.machines:
            row.one_of(column, plant.stages if column == "stage" else plant.machines, f"{column}s", name)
        machine = plant.machines[name]
        for other in ("stage", "factory"):
            if other != column and row.has(other) and row.text(other) != machine[other]:
                raise row.error(other, f"{name!r} belongs to {other} {machine[other]!r}")
        return [("machine", name)]

    def _of_stage(self, row: Row, stage: str) -> list[Target]:
        names = members = self.plant.machines_of(stage)
        if row.has("factory"):
            names = [name for name in members if self.plant.machines[name]["factory"] == row.text("factory")]
        if not names:
            raise row.error("factory" if members else "stage", f"has no machine of stage {stage!r}")
        return [("stage", stage)] if names == members else [("machine", name) for name in names]


class WideTable:
    def __init__(self, table: Table, plant: Plant) -> None:
        """Finds the columns that are named after a machine or stage."""
        self.table, self.plant = table, plant
        plant.disown_idle(table)
        table.disown(*(RULES if table.kind.name == "products" else ()))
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
        take_units(table, self.targets)
        self.timer = Timer(table)

    def refuse_unclaimed_times(self, *, is_list: bool = False) -> None:
        """A column of numbers that nobody claims may be a misspelt machine; in a mere list, only if it looks so."""
        names = [*self.plant.stages, *self.plant.machines]
        for column in list(self.table.others):
            meant = get_close_matches(column.name, names, 1, 0.75 if is_list else 0)
            if self.targets and {"total", "sum", "summe", "gesamt"} & set(words(column.name)):
                self.table.ignore(column)
            elif meant and holds_times(list(self.table.cells(column))):
                hint = suggestion(column.name, [*names, *JOB_FIELDS]) or "."
                advice = f"Use the option map, as in {column.to(meant[0])}, or ignore it with {column.to()}"
                raise self.table.error(column, f"holds numbers but is no machine or stage{hint} {advice}")

    def add(self, route: Route, row: Row, lot: Lot) -> None:
        for name, target in self.targets.items():
            if not row.says(name):
                continue
            if target[0] == "stage" and not self.plant.machines_of(target[1]):
                raise row.error(name, f"stage {target[1]!r} has no machine")
            timing = self.timer.one_cell(row, name, lot.pieces).rest(lot.share) if row.has(name) else None
            if timing and not (timing.written or timing.piece or timing.fixed):
                message = "0 may mean that the job cannot run here, or takes no time; empty the cell, or write PT0S"
                raise row.error(name, message)
            route.set_time(route.step_for(row, route.stage_of(target), own_order=False), target, timing, row, name)
