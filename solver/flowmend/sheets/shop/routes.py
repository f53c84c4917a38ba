"""The route of one job or product: collects its rows, puts its steps in order, and writes it for the wire."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from flowmend.errors import refuse
from flowmend.sheets.cells.durations import on_wire
from flowmend.sheets.cells.steps import step_number
from flowmend.sheets.context import Json, Value
from flowmend.sheets.recognise import Row, Status
from flowmend.sheets.shop.ordering import in_order
from flowmend.sheets.shop.plant import Plant
from flowmend.sheets.shop.statuses import OVER
from flowmend.sheets.shop.timing import ZERO, Timing

#: Where a time holds: ("machine", id) or ("stage", id).
Target = tuple[str, str]


@dataclass
class Step:
    id: str
    stage: str
    timings: dict[Target, Timing] = field(default_factory=dict)
    needs: list[str] | None = None
    #: The first row that speaks of it, and where these rows gave times. A patch finds steps that have neither.
    row: Row | None = None
    given: set[Target] = field(default_factory=set)
    status: Status = "open"
    #: Whether a patch has named all its machines, so that it loses any others.
    is_moved: bool = False
    #: Whether an order has it from its product.
    is_inherited: bool = False


@dataclass
class Route:
    plant: Plant
    #: Whose it is, for messages: `job 'A'`.
    owner: str
    steps: dict[str, Step] = field(default_factory=dict)
    #: Whether the steps have an order of their own. Otherwise it is that of the stages.
    is_own: bool = False
    #: Whether its rows have step ids, and whether other rows stand between them.
    has_ids: bool | None = None
    is_scattered: bool = False
    is_product: bool = False
    last: Step | None = None

    @classmethod
    def of(cls, plant: Plant, owner: str, document: Mapping[str, Any]) -> Self:
        """The route that a job or product of the current shop has."""
        route, unit = cls(plant, owner, is_own="steps" in document), plant.context.unit_seconds
        for name, time in document.get("times", {}).items():
            stage = plant.machines[name]["stage"]
            timings = route.steps.setdefault(stage, Step(stage, stage)).timings
            timings["machine", name] = Timing(on_wire(time, name, unit))
        for step in document.get("steps", ()):
            fixed, piece = step.get("times") or step.get("time"), step.get("per_piece")
            named = next((table for table in (fixed, piece) if isinstance(table, dict)), {})
            targets = [("machine", name) for name in named] or [("stage", step["stage"])]
            timings = {at: Timing(on_wire(fixed, at[1], unit), on_wire(piece, at[1], unit)) for at in targets}
            stage = step.get("stage") or plant.machines[targets[0][1]]["stage"]
            route.steps[step["id"]] = Step(step["id"], stage, timings, step.get("needs"))
        return route

    def step_for(self, row: Row, stage: str | None, *, own_order: bool) -> Step:
        """The step that a row is about, which is new unless the row is another machine for one that is known."""
        has_id = row.has("step")
        if self.has_ids not in (None, has_id):
            raise row.error("step", f"{self.owner} has operations with and without a number; give each one")
        self.has_ids = has_id
        name = row.text("step") if has_id else self._known_at(row, stage)
        self.is_own |= own_order and (has_id or "step" not in row.columns or "job" not in row.columns)
        if self.is_own and own_order and not (has_id and (number := step_number(name)) and not number.series):
            name = self._visit(name, row)
        if name not in self.steps:
            if stage is None:
                row.one_of("step", self.steps, f"steps of {self.owner}, and a new one needs a stage or machine", name)
            self.steps[name] = Step(name, stage or "")
        step = self.last = self.steps[name]
        if stage not in (None, step.stage) and step.row is None:  # A patch moves it to another stage.
            step.stage, step.timings = stage or "", {}
        step.row = step.row or row
        return step

    def set_time(self, step: Step, target: Target, timing: Timing | None, row: Row, column: str) -> None:
        """None takes the time away."""
        if target in step.given:
            more = "" if self.has_ids else ". If it comes there twice, number its operations in a column 'step'"
            raise row.error(column, f"{self.owner} already has a time for {target[0]} {target[1]!r}{more}")
        # Machines that stand for stages of their own may take each other's place.
        is_own_stage = target[1] == self.stage_of(target) and target[0] == "machine" and not self.plant.is_ordered
        if step.given and self.stage_of(target) != step.stage and not (is_own_stage or step.row is row):
            raise row.error(column, f"{self.owner} already has an operation {step.id!r}, at {step.stage!r}")
        step.given.add(target)
        if not self.plant.context.is_patch:
            step.timings[target] = timing or Timing(None)
            return
        if target[0] == "machine" and not step.timings.keys() <= step.given:
            step.timings = {("machine", name): each for name, each in self._by_machine(step).items()}
        if timing is not None and target[0] == "machine" and row.table.named("machine", "stage"):
            self._move(step, target, row)
        kept = [each for each in step.timings if each[0] == "machine" and each not in step.given]
        for each in (kept if target[0] == "stage" else []) or [target]:
            old = step.timings.get(each, Timing(None))
            if timing is None:
                step.timings.pop(each, None)
            else:
                fixed = old.fixed if timing.fixed is None else timing.fixed
                step.timings[each] = Timing(fixed, old.piece if timing.piece is None else timing.piece, timing.written)

    def _move(self, step: Step, target: Target, row: Row) -> None:
        """Rows that name an operation in full, or give it a new machine, name all its machines."""
        signs = row.has("step") + row.has("stage") + (target not in step.timings)
        step.is_moved |= signs > 1
        if target not in step.timings and (old := [t for at, t in step.timings.items() if at not in step.given]):
            step.timings[target] = old[0]
            if not step.is_moved:
                row.table.warn("a new machine was added to an operation's others; to move it, name its step or stage")

    def stage_of(self, target: Target) -> str:
        return str(self.plant.machines[target[1]]["stage"]) if target[0] == "machine" else target[1]

    def keep_to(self, factory: str) -> None:
        for step in self.steps.values():
            timings = self._by_machine(step)
            inside = [name for name in timings if self.plant.machines[name]["factory"] == factory]
            if len(inside) < len(timings):
                step.timings = {("machine", name): timings[name] for name in inside}

    def document(self) -> Json:
        """`times` for a job of a flow shop, and `steps` for any other."""
        steps = [step for step in in_order(self) if step.timings and step.status not in OVER]
        for step in (step for step in steps if step.is_moved):
            step.timings = {target: timing for target, timing in step.timings.items() if target in step.given}
        has_more = any(step.needs or any(each.piece for each in step.timings.values()) for step in steps)
        if self.is_own or self.is_product or has_more:
            return {"steps": list(map(self._step, steps))}
        times = {name: self._fixed(step, timing) for step in steps for name, timing in self._by_machine(step).items()}
        return {"times": {name: times[name] for name in self.plant.machines if name in times}}

    def _known_at(self, row: Row, stage: str | None) -> str:
        """The id for a row without one: its stage, or in a patch the one step that is there."""
        there = [step.id for step in self.steps.values() if step.stage == stage]
        if stage is None or stage in there or not there:
            return stage or row.text("stage")
        if len(there) > 1:
            raise row.error("stage", f"{self.owner} comes to {stage!r} at the steps {', '.join(there)}; name the step")
        return there[0]

    def _visit(self, name: str, row: Row) -> str:
        """A name that comes again, unless as a choice in the next row, is a second visit: `cut`, `weld`, `cut (2)`."""
        visit, count, last = name, 1, None if row.table.profile.has("no alternatives") else self.last
        while visit in self.steps and self.steps[visit].row and self.steps[visit] is not last:
            count += 1
            visit = f"{name} ({count})"
        return visit

    def _by_machine(self, step: Step) -> dict[str, Timing]:
        """A machine's own time wins over that of its stage."""
        members, items = self.plant.machines_of, step.timings.items()
        by_stage = {name: timing for (kind, at), timing in items if kind == "stage" for name in members(at)}
        return by_stage | {at: timing for (kind, at), timing in items if kind == "machine"}

    def _step(self, step: Step) -> Json:
        document: Json = {"id": step.id}
        if list(step.timings) == [("stage", step.stage)]:
            timings = {step.stage: (timing := step.timings["stage", step.stage])}
            document["stage"] = step.stage
            if timing.fixed or not timing.piece:
                document["time"] = self._fixed(step, timing)
        else:
            timings = self._by_machine(step)
            document["times"] = {name: self._fixed(step, timing) for name, timing in timings.items()}
        if any(timing.piece for timing in timings.values()):
            rates = {name: self._fixed(step, Timing(t.piece)) for name, t in timings.items()}
            document["per_piece"] = rates if len(set(rates.values())) > 1 else next(iter(rates.values()))
        return document | ({"needs": step.needs} if step.needs else {})

    def _fixed(self, step: Step, timing: Timing) -> Value:
        try:
            return timing.written or self.plant.context.wire_duration(timing.fixed or ZERO)
        except ValueError as error:
            raise refuse(step.row.place() if step.row else "", f"the time of {self.owner} {error}") from None
