"""The working plan: all that one revision hands to the next. Times are ticks.

These classes are the stored format, field for field: see `flowmend.storage` before changing one.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from flowmend.model.plant import Plant
from flowmend.wire.shop import Term

Key = tuple[str, str]
"""An operation: its job and its stage."""


@dataclass(frozen=True, slots=True)
class Job:
    id: str
    times: dict[str, int]
    route: tuple[str, ...]
    """The stages that it visits, in order."""
    factories: tuple[str, ...]
    """The factories that can make all of it."""
    release: int
    due: int | None
    weight: float
    family: str | None
    cancelled: bool = False


class Fact(NamedTuple):
    """Which parts of a run the floor has reported. With none, the run was inferred from reports about others."""

    machine: bool = False
    start: bool = False
    end: bool = False
    seen: int | None = None
    """The latest time at which the operation is known to have been under way. None if no report has timed it."""


class Run(NamedTuple):
    """An operation in its place."""

    job: str
    stage: str
    machine: str
    start: int
    end: int
    work: int
    """Working time: its length without pauses."""
    setup_start: int | None = None
    fact: Fact | None = None

    @property
    def key(self) -> Key:
        return self.job, self.stage

    @property
    def reported(self) -> bool:
        return self.fact is not None and self.fact.seen is not None

    def has_begun(self, clock: int) -> bool:
        return self.start < clock or self.fact is not None


class Scrap(NamedTuple):
    """A run that was lost."""

    job: str
    stage: str
    machine: str
    start: int
    end: int
    family: str | None


class Stop(NamedTuple):
    machine: str
    start: int
    end: int
    kind: Literal["planned", "breakdown", "repaired"]
    """A breakdown's end is an estimate until a `repaired` event confirms it."""
    late_by: int = 0
    """How long before `start` a breakdown that was reported late really began."""


class Pin(NamedTuple):
    job: str
    stage: str
    machine: str
    start: int | None


class Hold(NamedTuple):
    """An operation that the floor does not expect to start before `until`."""

    job: str
    stage: str
    until: int


class LastRun(NamedTuple):
    """What a machine last did, of the runs that have left the working plan."""

    end: int
    family: str | None


@dataclass(frozen=True)
class State:
    plant: Plant
    jobs: dict[str, Job]
    weights: dict[Term, float] | None
    """None until they can be derived, which needs a job."""
    clock: int = 0
    runs: list[Run] = field(default_factory=list)
    """Those of one machine are in the order in which it runs them."""
    scrapped: list[Scrap] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    factors: dict[str, float] = field(default_factory=dict)
    """The slowdowns in force, by machine."""
    pins: list[Pin] = field(default_factory=list)
    holds: list[Hold] = field(default_factory=list)
    last_retired: dict[str, LastRun] = field(default_factory=dict)

    @cached_property
    def by_key(self) -> dict[Key, Run]:
        return {(run.job, run.stage): run for run in self.runs}

    @cached_property
    def job_ends(self) -> dict[str, int]:
        runs = self.by_key
        return {job.id: runs[key].end for job in self.jobs.values() if (key := (job.id, job.route[-1])) in runs}


def slowed(time: int, factor: float | None) -> int:
    return time if factor is None else round(time * factor)
