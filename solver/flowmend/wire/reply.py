"""A revision as users read it. Times are numbers in the shop's time unit."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from flowmend.wire.options import Algorithm
from flowmend.wire.shop import Term, TimeUnit

Set = Literal["completed", "running", "right_shift", "parallel", "full"]
Stopped = Literal["budget", "iterations", "bound", "exhausted", "interrupted", "not_needed", "failed"]


class Objective(TypedDict):
    """The weighted sum, and every term."""

    value: float
    makespan: float
    energy: float
    delay: float
    makespan_delay: float
    tardiness: float
    changes: int


class Partition(TypedDict):
    """How many operations are in each set."""

    completed: int
    running: int
    right_shift: int
    parallel: int
    full: int


class Span(TypedDict):
    """A stretch of time. The timestamps are there if the shop has an origin."""

    start: float
    end: float
    start_time: NotRequired[str]
    end_time: NotRequired[str]


class Slot(Span):
    """A stretch of time on a machine."""

    machine: str


class Scrapped(Slot):
    """A run that was lost."""

    job: str
    stage: str


class Operation(Slot):
    """One job at one stage. `setup_start` is there if a setup comes before it."""

    job: str
    stage: str
    factory: str
    set: Set
    setup_start: NotRequired[float]


Move = TypedDict("Move", {"job": str, "stage": str, "from": Slot, "to": Slot, "reason": str})
Move.__doc__ = "An operation that differs from the revision before, and why."


class JobOutcome(TypedDict):
    """When a job ends: `tardiness` after its due date, `delay` after its end in the revision before."""

    id: str
    end: float
    due: float | None
    tardiness: float
    delay: float
    family: NotRequired[str]
    cancelled: NotRequired[bool]


class Pinned(TypedDict):
    """A pin that is in force."""

    job: str
    stage: str
    machine: str
    start: float | None


class Search(TypedDict):
    """What the search did. `fallback`: it failed, and this is the baseline."""

    algorithm: Algorithm
    seconds: float
    evaluations: int
    seed: int
    threads: int
    stopped: Stopped
    fallback: bool


class Revision(TypedDict):
    """A whole schedule, with how it came about."""

    revision: int
    at: float
    at_time: NotRequired[str]
    time_unit: TimeUnit
    origin: str | None
    timezone: str
    events: list[dict[str, Any]]
    weights: dict[Term, float]
    objective: Objective
    baseline: Objective
    lower_bound: float
    partition: Partition
    operations: list[Operation]
    moves: list[Move]
    jobs: list[JobOutcome]
    retired: list[str]
    pins: list[Pinned]
    downtime: list[Slot]
    off_shift: dict[str, list[Span]]
    scrapped: list[Scrapped]
    search: Search
    warnings: list[str]
