"""The route of one job or product: collects its rows, puts its steps in order, and writes it for the wire."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Self

from flowmend.errors import refuse
from flowmend.model.plant import OUTSIDE
from flowmend.sheets.cells.dates import is_date
from flowmend.sheets.cells.durations import on_wire
from flowmend.sheets.cells.numbers import step_key, step_number, step_numbers
from flowmend.sheets.context import Json, Value
from flowmend.sheets.files.grid import quoted, shown
from flowmend.sheets.recognise import Row, Status
from flowmend.sheets.shop.plant import Plant
from flowmend.sheets.shop.rules import as_fields, rules_of
from flowmend.sheets.shop.statuses import OVER
from flowmend.sheets.shop.timing import ZERO, Timing

#: Where a time holds: ("machine", id) or ("stage", id).
Target = tuple[str, str]
#: Each pair of an earlier and a later step, with the cell that says so.
_Links = dict[tuple[str, str], tuple[Row, str]]


@dataclass
class Step:
    id: str
    stage: str
    timings: dict[Target, Timing] = field(default_factory=dict)
    #: By column: all of them, and those that its own rows have given.
    rules: Json = field(default_factory=dict)
    told: Json = field(default_factory=dict)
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
            targets = [("machine", name) for name in named] or [("stage", step.get("stage", OUTSIDE))]
            timings = {at: Timing(on_wire(fixed, at[1], unit), on_wire(piece, at[1], unit)) for at in targets}
            stage = step.get("stage") or route.stage_of(targets[0])
            route.steps[step["id"]] = Step(step["id"], stage, timings, rules_of(step))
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
        has_more = any(as_fields(step.rules) or any(each.piece for each in step.timings.values()) for step in steps)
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
            document |= {"outside": True} if step.stage == OUTSIDE else {"stage": step.stage}
            if timing.fixed or not timing.piece or step.stage == OUTSIDE:
                document["time"] = self._fixed(step, timing)
        else:
            timings = self._by_machine(step)
            document["times"] = {name: self._fixed(step, timing) for name, timing in timings.items()}
        if any(timing.piece for timing in timings.values()):
            rates = {name: self._fixed(step, Timing(t.piece)) for name, t in timings.items()}
            document["per_piece"] = rates if len(set(rates.values())) > 1 else next(iter(rates.values()))
        return document | as_fields(step.rules)

    def _fixed(self, step: Step, timing: Timing) -> Value:
        try:
            return timing.written or self.plant.context.wire_duration(timing.fixed or ZERO)
        except ValueError as error:
            raise refuse(step.row.place() if step.row else "", f"the time of {self.owner} {error}") from None


def in_order(route: Route) -> list[Step]:
    """The strongest sign counts: links between the steps, a column that gives their order, their numbers, which of them
    are waiting, and last the order of their rows."""
    listed, plant = list(route.steps.values()), route.plant
    rank = {stage: index for index, stage in enumerate(plant.stages)}
    as_flow = sorted(listed, key=lambda step: rank.get(step.stage, len(rank)))
    rows = {step.id: step.row for step in listed if step.row and not step.is_inherited}
    has_rows = len(rows) == len(listed)
    keys = _sort_keys(rows) if has_rows else {}
    if numbers := route.has_ids and step_numbers(list(route.steps)):
        keys = {name: (*keys.get(name, ()), number) for name, number in numbers.items()}
    steps = sorted(listed, key=lambda step: keys.get(step.id, (has_rows and step.status == "waiting",)))
    steps = steps if keys or route.is_own else as_flow
    if len(steps) < 2 or not rows:
        return steps
    if links := _links(steps, rows, is_numbered=bool(numbers)):
        return _along(links, steps, route.owner)
    row, advice = [*rows.values()][-1], "number the operations in a column 'step'"
    if len(set(keys.values())) < len(keys):
        row.table.warn("operations with the same number follow the order of their rows")
    is_flow = plant.is_ordered and as_flow == listed
    if keys or is_flow or plant.context.is_patch or not row.table.named("machine", "stage"):
        return steps
    if route.is_scattered and route.is_own and has_rows and not row.table.profile.has("rows in order"):
        raise row.error("step", f"the rows of {route.owner} are not together, so their order is unclear; {advice}")
    if route.is_own or (plant.is_ordered and not route.is_scattered):
        taken = "their rows" if route.is_own else "the stages, not that of their rows"
        row.table.warn(f"operations follow the order of {taken}; for another, {advice}")
    return steps


def _sort_keys(rows: dict[str, Row]) -> dict[str, tuple[Any, ...]]:
    """From each column `step_order` that has a number or a date in all these rows."""
    keys: dict[str, tuple[Any, ...]] = {}
    for column in (name for row in [*rows.values()][:1] for name in row.table.named("step_order")):
        texts = {name: shown(row.cell(column)) for name, row in rows.items()}
        if all(is_date(row.cell(column)) for row in rows.values()):
            keys = {name: (*keys.get(name, ()), row.moment(column).isoformat()) for name, row in rows.items()}
        elif numbers := step_numbers(list(set(texts.values()))):
            keys = {name: (*keys.get(name, ()), numbers[text]) for name, text in texts.items()}
    return keys if len(set(keys.values())) > 1 else {}


def _links(steps: list[Step], rows: dict[str, Row], *, is_numbered: bool) -> _Links:
    links: _Links = {}
    for name, row in rows.items():
        for column, end in (("previous_step", steps[0]), ("next_step", steps[-1])):
            for text in row.names(column, rows) if row.has(column) else ():
                # Odoo writes `WH/MO/00012 - Cutting`.
                bare = text.rpartition(" - ")[2] if f"{shown(row.cell('job'))} - " in text else text
                fits = (s.id for s in steps if step_key(s.id) == step_key(bare) or text.endswith(f" - {s.id}"))
                if other := max(fits, key=len, default=None):
                    links[(other, name) if column == "previous_step" else (name, other)] = row, column
                elif bare == text and not (is_numbered and name == end.id):  # The list may leave out what is over.
                    raise row.error(column, f"{quoted(text)} is none of its operations; add that, or empty the cell")
    return links


def _along(links: _Links, steps: list[Step], owner: str) -> list[Step]:
    """Where the links leave a choice, the steps keep their order."""
    left, ordered = {step.id: step for step in steps}, []
    while left:
        waiting = {then: cell for (first, then), cell in links.items() if first in left}
        if (name := next((name for name in left if name not in waiting), None)) is None:
            raise Row.error(*waiting[next(iter(left))], f"operations of {owner} wait for each other in a circle")
        ordered.append(left.pop(name))
    chain = set(pairwise(step.id for step in ordered))
    for row, column in (links[pair] for pair in links if pair not in chain and not chain <= links.keys()):
        if not row.context.choices["branches"]:
            advice = "To run its operations one after the other, use the option set: 'branches=serial'"
            raise row.error(column, f"the route of {owner} branches, which cannot be planned. {advice}")
    return ordered
