"""A job: what was given of it, and the route that follows from that in its plant. Times are ticks."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from flowmend.model.plant import StepData

Key = tuple[str, str]
"""An operation: its job and its step."""


class JobData(NamedTuple):
    """A job as it was given. It has one of `times`, `steps` and `product`."""

    id: str
    times: dict[str, int] | None
    steps: tuple[StepData, ...] | None
    product: str | None
    quantity: float
    after: tuple[str, ...]
    release: int
    due: int | None
    weight: float
    family: str | None
    route: tuple[str | StepData, ...] | None = None
    """Where the route was changed after the job began, the one that it really takes: steps by id, or former ones."""
    passed: tuple[str, ...] = ()
    """Steps that the ERP confirms as finished, although the floor never told of them. They are left out."""
    confirmed: dict[str, float] = {}  # noqa: RUF012, never changed in place
    """Likewise, the pieces of other steps. They are taken off their times."""
    item: str | None = None
    makes: str | None = None

    @property
    def has_confirmed_work(self) -> bool:
        return bool(self.passed or self.confirmed)

    def pieces_at(self, step: str) -> float:
        return max(0, self.quantity - self.confirmed.get(step, 0))


@dataclass(frozen=True, slots=True)
class Step:
    id: str
    key: Key
    index: int
    data: StepData
    times: dict[str, int]
    """For the job's whole quantity, by machine."""
    able: dict[str, int]
    """Those of `times` that a plan may use: active machines, in factories that have the resources."""
    stages: tuple[str, ...]
    """Those of its machines; nearly always one. They agree in `transport` and `resumable`."""
    transport: int
    lag: int
    """The least time from its end to the next step's start: its transport or its wait."""
    resumable: bool
    needs: tuple[str, ...]
    factories: frozenset[str]
    """Those that have a machine in `able`."""
    shortest: int
    per_piece: dict[str, int]
    """By machine. Empty if the time does not depend on the quantity."""
    packed: tuple[bytes, bytes] = field(compare=False, repr=False)
    """`able` for the network: see `Plant.pack`. Steps that are alike share this very object."""


@dataclass(frozen=True)
class Job:
    data: JobData
    id: str
    release: int
    due: int | None
    weight: float
    family: str | None
    steps: tuple[Step, ...]
    factories: tuple[str, ...]
    """The factories that can make all of it."""

    @cached_property
    def step(self) -> dict[str, Step]:
        return {step.id: step for step in self.steps}

    @property
    def is_lot(self) -> bool:
        """Whether it has several pieces, so that it can be at several steps at once."""
        return self.data.quantity > 1

    def family_at(self, step: str) -> str | None:
        own = self.step[step].data.family
        return self.family if own is None else own

    def box_into(self, step: Step) -> float:
        """How many pieces the step before hands over at a time. 0 if the step waits for all."""
        box = self.steps[step.index - 1].data.transfer_quantity if step.index else None
        return box if box and box < self.data.pieces_at(self.steps[step.index - 1].id) else 0

    def boxes_behind_first(self, step: Step) -> float:
        return self.data.pieces_at(step.id) / (step.data.transfer_quantity or 1) - 1

    def time_for(self, pieces: float, step: Step, machine: str) -> float:
        """Without a time for each piece, the step's whole time is spread over them."""
        if step.per_piece:
            return pieces * step.per_piece.get(machine, 0)
        return pieces * step.times.get(machine, step.shortest) / max(self.data.pieces_at(step.id), pieces, 1e-9)

    def name_of(self, step: str) -> str:
        """A step in a sentence: its stage, and its id where that is another word."""
        stage = self.step[step].stages[0] if step in self.step else step
        return stage if stage == step else f"{stage} (step {step})"

    def about(self, step: str) -> dict[str, str]:
        """How an error names an operation."""
        return {"job": self.id, "stage": self.step[step].stages[0] if step in self.step else step}
