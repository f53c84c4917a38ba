"""A shop's master data, apart from its jobs. Times are ticks."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from flowmend.model.arrays import FAR, floats, ints
from flowmend.model.scale import Scale
from flowmend.wire.shop import Tracking


class Shift(NamedTuple):
    weekday: int
    start: int
    """Wall-clock minutes after midnight of `weekday`."""
    end: int
    """Likewise, so above 1,440 if the shift crosses midnight."""


@dataclass(frozen=True, slots=True)
class Calendar:
    shifts: tuple[Shift, ...]
    holidays: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Setup:
    same: int
    change: int
    matrix: dict[str, dict[str, int]]

    def between(self, before: str | None, after: str | None) -> int:
        """Jobs without a family count as one family."""
        if before in self.matrix and after in self.matrix[before]:
            return self.matrix[before][after]
        return self.same if before == after else self.change


@dataclass(frozen=True, slots=True)
class Stage:
    id: str
    transport: int
    resumable: bool
    setup: Setup | None


@dataclass(frozen=True, slots=True)
class Machine:
    id: str
    factory: str
    stage: str
    power: float
    idle_power: float
    calendar: str | None
    active: bool = True
    needs: tuple[str, ...] = ()
    family: str | None = None
    setup: Setup | None = None
    switch_off_after: int | None = None


@dataclass(frozen=True, slots=True)
class Resource:
    id: str
    count: int
    factory: str | None
    calendar: str | None


class StepData(NamedTuple):
    """A step as it was given, before a job's quantity and the plant's machines are applied to it."""

    id: str
    times: dict[str, int] | None = None
    stage: str | None = None
    time: int | None = None
    per_piece: int | dict[str, int] | None = None
    needs: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Product:
    steps: tuple[StepData, ...]
    family: str | None


@dataclass(frozen=True)
class Plant:
    scale: Scale
    stages: dict[str, Stage]
    machines: dict[str, Machine]
    calendars: dict[str, Calendar]
    transport_power: float
    keep_finished: int
    default_repair: int
    resources: dict[str, Resource] = field(default_factory=dict)
    products: dict[str, Product] = field(default_factory=dict)
    tracking: Tracking = "plan"
    live: bool = False
    switch_off_after: int | None = None
    improve: bool = False

    @cached_property
    def groups(self) -> dict[tuple[str, str], list[str]]:
        """The parallel machines of each factory and stage."""
        groups: dict[tuple[str, str], list[str]] = {}
        for machine in self.machines.values():
            groups.setdefault((machine.factory, machine.stage), []).append(machine.id)
        return groups

    @cached_property
    def at_stage(self) -> dict[str, list[str]]:
        """The machines of each stage, in all factories."""
        machines: dict[str, list[str]] = {stage: [] for stage in self.stages}
        for machine in self.machines.values():
            machines[machine.stage].append(machine.id)
        return machines

    @cached_property
    def factories(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(machine.factory for machine in self.machines.values()))

    @cached_property
    def factory_of(self) -> dict[str, str]:
        return {machine.id: machine.factory for machine in self.machines.values()}

    @cached_property
    def inactive(self) -> frozenset[str]:
        return frozenset(machine.id for machine in self.machines.values() if not machine.active)

    @cached_property
    def columns(self) -> "MachineColumns":
        return MachineColumns(self)

    @cached_property
    def known_steps(self) -> dict[object, tuple[Any, ...]]:
        """What has been worked out for a step, so that steps which are alike share it."""
        return {}

    def pack(self, times: Mapping[str, int]) -> tuple[bytes, bytes]:
        """The machines' numbers, in order, and their times, as 64-bit integers. A shop's are quickly joined."""
        names = sorted(times, key=(numbers := self.columns.numbers).__getitem__)
        return array("q", map(numbers.__getitem__, names)).tobytes(), array(
            "q", map(times.__getitem__, names)
        ).tobytes()

    def setup_of(self, machine: str) -> Setup | None:
        own = self.machines[machine]
        return own.setup or self.stages[own.stage].setup

    def switch_off_of(self, machine: str) -> int | None:
        """How long the machine idles before it is switched off, if it ever is."""
        own = self.machines[machine].switch_off_after
        return self.switch_off_after if own is None else own

    def needs_on(self, machine: str, needs: tuple[str, ...]) -> tuple[str, ...]:
        """The resources that work with these needs holds on this machine."""
        own = self.machines[machine].needs
        return tuple(dict.fromkeys((*needs, *own))) if own and needs else own or needs


class MachineColumns:
    """By a machine's number, which is its place in `Plant.machines`."""

    def __init__(self, plant: Plant) -> None:
        machines, self.names = plant.machines.values(), list(plant.machines)
        self.numbers = {name: number for number, name in enumerate(self.names)}
        factories, stages = ({name: n for n, name in enumerate(each)} for each in (plant.factories, plant.stages))
        self.factory = ints(factories[machine.factory] for machine in machines)
        self.stage = ints(stages[machine.stage] for machine in machines)
        self.power = floats(machine.power for machine in machines)
        self.idle_power = floats(machine.idle_power for machine in machines)
        self.switch_off = ints(FAR if (after := plant.switch_off_of(name)) is None else after for name in self.names)
        self.has_needs = ints(len(machine.needs) for machine in machines) > 0
        self.setups = [plant.setup_of(name) for name in self.names]
