"""The parts of a shop that no event changes. Times are ticks."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from flowmend.model.scale import Scale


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


@dataclass(frozen=True)
class Plant:
    scale: Scale
    stages: dict[str, Stage]
    machines: dict[str, Machine]
    calendars: dict[str, Calendar]
    transport_power: float
    keep_finished: int
    default_repair: int

    @cached_property
    def groups(self) -> dict[tuple[str, str], list[str]]:
        """The parallel machines of each factory and stage."""
        groups: dict[tuple[str, str], list[str]] = {}
        for machine in self.machines.values():
            groups.setdefault((machine.factory, machine.stage), []).append(machine.id)
        return groups

    @cached_property
    def factories(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(machine.factory for machine in self.machines.values()))
