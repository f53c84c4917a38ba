"""A shop's master data, apart from its jobs. Times are ticks."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from flowmend.model.arrays import FAR, floats, ints
from flowmend.model.scale import Scale
from flowmend.wire.shop import Tracking

WHOLE = 10**6
"""The parts of one unit of a resource, and of one unit of a batch's room."""
OUTSIDE = "(outside)"
"""The stage of the steps that need no machine."""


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


class Need(NamedTuple):
    """So many parts of one of these resources."""

    resources: tuple[str, ...]
    parts: int = WHOLE


Kit = tuple[Need, ...]


def kit_of(needs: tuple[str, ...], shares: Kit) -> Kit:
    """Whatever has needs keeps them in two parts: `needs` names the resources that it cannot do without, and `shares`
    has the needs that are not simply one unit of one of those."""
    shared = {need.resources for need in shares}
    return (*(Need((name,)) for name in needs if (name,) not in shared), *shares)


@dataclass(frozen=True, slots=True)
class Setup:
    same: int
    change: int
    matrix: dict[str, dict[str, int]]
    costs: dict[str, dict[str, float]] = field(default_factory=dict)
    needs: tuple[str, ...] = ()
    shares: Kit = ()

    def cost(self, before: str | None, after: str | None) -> float:
        return self.costs.get(before or "", {}).get(after or "", 0)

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
    shares: Kit = ()
    capacity: float | None = None
    efficiency: float = 1

    @property
    def is_outside(self) -> bool:
        """Then it only stands for a factory's subcontractors, and runs any number of operations at once."""
        return self.stage == OUTSIDE

    @property
    def takes_several(self) -> bool:
        return self.capacity is not None or self.is_outside


class Team(NamedTuple):
    calendar: str
    size: int


@dataclass(frozen=True, slots=True)
class Resource:
    id: str
    count: int
    """With `staffing`, that of its largest team."""
    factory: str | None
    calendar: str | None
    is_person: bool = False
    staffing: tuple[Team, ...] = ()


class Receipt(NamedTuple):
    id: str
    time: int
    quantity: float


@dataclass(frozen=True, slots=True)
class Material:
    id: str
    stock: float
    receipts: tuple[Receipt, ...] = ()


class StepData(NamedTuple):
    """A step as it was given, before a job's quantity and the plant's machines are applied to it."""

    id: str
    times: dict[str, int] | None = None
    stage: str | None = None
    time: int | None = None
    per_piece: int | dict[str, int] | None = None
    needs: tuple[str, ...] = ()
    shares: Kit = ()
    transfer_quantity: float | None = None
    wait: int = 0
    max_wait: int | None = None
    until: str | None = None
    """The step that must start within `max_wait`, if not the next."""
    family: str | None = None
    size: float = 1
    max_time: int | None = None
    uses: tuple[tuple[str, float], ...] = ()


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
    materials: dict[str, Material] = field(default_factory=dict)
    transfer_time: int = 0

    def with_outside(self, former: "Plant | None" = None) -> "Plant":
        """With the stage for steps that need no machine, and its machine in each factory. They come last."""
        factories = [*self.factories, *(former.factories if former else ())]
        more = {(name := f"{OUTSIDE} {each}"): Machine(name, each, OUTSIDE, 0, 0, None) for each in factories}
        if more.keys() <= self.machines.keys():
            return self
        stages = self.stages | {OUTSIDE: Stage(OUTSIDE, 0, True, None)}
        return replace(self, stages=stages, machines=self.machines | more)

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
    def peculiar(self) -> frozenset[str]:
        """The machines on which a step may not run, or takes another time than it gives."""
        machines = self.machines.values()
        return frozenset(each.id for each in machines if not each.active or each.capacity or each.efficiency != 1)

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

    def kit_on(self, machine: str, step: StepData) -> Kit:
        """All that the step holds on this machine. Of a need that both have, the larger counts."""
        if (known := self.known_steps.get(asked := (machine, step.needs, step.shares))) is not None:
            return known
        own = self.machines[machine]
        kit = list(kit_of(step.needs, step.shares))
        places = {need.resources: place for place, need in enumerate(kit)}
        for need in kit_of(own.needs, own.shares):
            if (place := places.pop(need.resources, None)) is None:
                kit.append(need)
            else:
                kit[place] = max(kit[place], need)
        return self.known_steps.setdefault(asked, self.at_hand(tuple(kit), own.factory, may_borrow=True))

    def setup_kit(self, machine: str) -> Kit:
        setup = self.setup_of(machine)
        return self.at_hand(kit_of(setup.needs, setup.shares), self.factory_of[machine]) if setup else ()

    def at_hand(self, kit: Kit, factory: str, may_borrow: bool = False) -> Kit:
        """Without the resources of other factories, and with the needs that leave least choice first.

        No plan borrows one, but work that the floor has begun in a factory that lacks it has done so."""
        near = ([n for n in need.resources if self.resources[n].factory in (None, factory)] for need in kit)
        there = (Need(tuple(own) or e.resources * may_borrow, e.parts) for own, e in zip(near, kit, strict=True))
        return tuple(sorted(there, key=lambda need: len(need.resources)))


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
        self.is_outside = ints(machine.is_outside for machine in machines) > 0
        self.room = ints(round((machine.capacity or 0) * WHOLE) for machine in machines)
        """For a batch, in parts. 0 on a machine that runs none."""
        self.setups = [plant.setup_of(name) for name in self.names]
