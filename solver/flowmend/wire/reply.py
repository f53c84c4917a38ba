"""A revision as users read it. Times are numbers in the shop's time unit."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from flowmend.wire.options import Algorithm
from flowmend.wire.shop import Reported, Term, TimeUnit, Tracking

Set = Literal["completed", "running", "right_shift", "parallel", "full"]
Stopped = Literal["budget", "iterations", "bound", "exhausted", "interrupted", "not_needed", "no_time", "failed"]
OrderChange = Literal["added", "changed", "closed", "reopened"]
Rule = Literal["release", "after", "transport", "hours", "resource", "wait", "max_wait", "max_time", "material"]


class Objective(TypedDict):
    """The weighted sum, and every term. Revisions of earlier releases lack the last ones."""

    value: float
    makespan: float
    energy: float
    delay: float
    makespan_delay: float
    tardiness: float
    changes: int
    flow_time: NotRequired[float]
    order_changes: NotRequired[int]
    next_changes: NotRequired[int]
    late_jobs: NotRequired[float]
    setup_cost: NotRequired[float]
    transfers: NotRequired[int]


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


class Down(Slot):
    """A machine's stops that touch, as one. `open`: it is down until it is reported back, and `end` is an estimate."""

    open: NotRequired[bool]


class ResourceDown(Span):
    """Like `Down`, of a resource."""

    resource: str
    open: NotRequired[bool]


class ExtraHoursInForce(Span):
    """Overtime of a machine, or of all that follow a calendar."""

    machine: NotRequired[str]
    calendar: NotRequired[str]


class Stint(Span):
    """A stretch in which an operation, or its setup, holds so many units of a resource."""

    resource: str
    units: float


class Placed(Slot):
    """A run of an operation, with the pieces that are booked for it.

    `setup` marks a booked setup for which the job need not be there, and `stints` say who does it.
    """

    job: str
    stage: str
    step: NotRequired[str]
    good: NotRequired[float]
    scrap: NotRequired[float]
    setup: NotRequired[bool]
    stints: NotRequired[list[Stint]]


class Scrapped(Placed):
    """A run that was lost."""

    cause: NotRequired[Literal["stop", "rework"]]


class Operation(Slot):
    """One step of one job.

    Where they apply: `setup_start`; the resources that it `needs`; what the floor has `reported` of it; the share that
    partial runs have `done`; its `pace`, if it takes that many times its usual time; and `overdue`, if it should have
    been reported as ended by now. `good` and `scrap` count the pieces of all its bookings, `missing` those that
    earlier steps have scrapped, and `short` those without which the step before was finished. The members of a
    `batch` share its number. `stints` say who works on it when, and `pauses` when it waits for people or pieces.
    """

    job: str
    stage: str
    step: NotRequired[str]
    factory: str
    set: Set
    setup_start: NotRequired[float]
    needs: NotRequired[list[str]]
    reported: NotRequired[list[Reported]]
    done: NotRequired[float]
    pace: NotRequired[float]
    overdue: NotRequired[bool]
    good: NotRequired[float]
    scrap: NotRequired[float]
    missing: NotRequired[float]
    short: NotRequired[float]
    batch: NotRequired[int]
    stints: NotRequired[list[Stint]]
    pauses: NotRequired[list[Span]]


Move = TypedDict("Move", {"job": str, "stage": str, "step": NotRequired[str], "from": Slot, "to": Slot, "reason": str})
Move.__doc__ = "An operation that differs from the revision before, and why."


class Instruction(TypedDict):
    """What somebody must be told by the time `by`.

    `next`: the machine is to run `next` instead of `replaces`. `stop`: likewise, where `replaces` is under way and must
    be taken off. `transfer`: the job's material must go to the machine's factory, from `from_factory`.
    `people`: `next` is under way, and from `by` on it `pauses`, or else goes on with these `people`.
    """

    machine: str
    kind: Literal["next", "stop", "transfer", "people"]
    next: Placed | None
    replaces: Placed | None
    from_factory: NotRequired[str]
    pauses: NotRequired[bool]
    people: NotRequired[list[str]]
    by: float
    text: str


class Risk(TypedDict):
    """The probability that a job ends by its due date, and the time by which it ends 9 times in 10."""

    on_time: NotRequired[float | None]
    end_p90: NotRequired[float | None]
    end_p90_time: NotRequired[str]


class JobOutcome(Risk):
    """When a job ends: `tardiness` after its due date, `delay` after its end in the revision before.

    For a job that is cancelled, unplanned or held without an end, `end` is that of its last run, or else the clock.
    Only a job that a dry run adds has `on_time` and `end_p90`.
    """

    id: str
    end: float
    due: float | None
    tardiness: float
    delay: float
    family: NotRequired[str]
    quantity: NotRequired[float]
    cancelled: NotRequired[bool]
    held: NotRequired[bool]
    unplanned: NotRequired[bool]


class Held(TypedDict):
    """A job that stands still. Without `until` its open work is not planned. It may only wait for one that is held."""

    job: str
    since: float
    until: float | None
    waits_for: NotRequired[str]


class UnplannedWork(TypedDict):
    """An operation that has no place in the plan. It comes back by itself once it fits."""

    job: str
    step: str
    reason: str


class Violation(TypedDict):
    """A rule that the facts have broken, `by` this much time."""

    job: str
    step: str
    rule: Rule
    by: float


class Pinned(TypedDict):
    """A pin that is in force."""

    job: str
    stage: str
    step: NotRequired[str]
    machine: str
    start: float | None


class Slowed(TypedDict):
    """A slowdown that is in force."""

    machine: str
    factor: float


class TeamInUse(TypedDict):
    """An entry of a resource's `staffing`."""

    calendar: str
    count: int


class ResourceInUse(TypedDict):
    """One of the shop's resources. With `staffing`, `count` is that of its largest team."""

    id: str
    count: int
    factory: NotRequired[str]
    calendar: NotRequired[str]
    kind: NotRequired[Literal["person"]]
    staffing: NotRequired[list[TeamInUse]]


class Absent(Span):
    """So many units of a resource are away."""

    resource: str
    units: float


class Shortage(TypedDict):
    """An operation for which there is too little of a material at the clock. `until` is null if there never is enough.

    `made_by` names the job that is to make the last of it.
    """

    job: str
    step: str
    material: str
    missing: float
    until: float | None
    made_by: NotRequired[str]


class Search(TypedDict):
    """What the search did. `fallback`: it failed, and this is the baseline."""

    algorithm: Algorithm
    seconds: float
    evaluations: int
    seed: int
    threads: int
    stopped: Stopped
    fallback: bool


class OrderChanges(TypedDict):
    """What the patches among the events have done to which jobs."""

    added: list[str]
    changed: list[str]
    closed: list[str]
    reopened: list[str]


class Revision(TypedDict):
    """A whole schedule, with how it came about. Revisions of earlier releases lack the last fields, or `step`."""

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
    downtime: list[Down]
    off_shift: dict[str, list[Span]]
    scrapped: list[Scrapped]
    search: Search
    warnings: list[str]
    tracking: NotRequired[Tracking]
    live: NotRequired[bool]
    held: NotRequired[list[Held]]
    partial: NotRequired[list[Placed]]
    instructions: NotRequired[list[Instruction]]
    slowdowns: NotRequired[list[Slowed]]
    overtime: NotRequired[list[ExtraHoursInForce]]
    resources: NotRequired[list[ResourceInUse]]
    resource_downtime: NotRequired[list[ResourceDown]]
    unplanned: NotRequired[list[UnplannedWork]]
    violations: NotRequired[list[Violation]]
    orders: NotRequired[OrderChanges]
    absences: NotRequired[list[Absent]]
    shortages: NotRequired[list[Shortage]]


class Gone(TypedDict):
    """An operation that the revision before had in its plan, and this one has not."""

    job: str
    stage: str
    step: str
    factory: str
    machine: str


class GoneJob(TypedDict):
    """A job that the revision before listed, and this one does not: it is retired, cancelled or taken back."""

    id: str
    gone: Literal[True]


class Change(TypedDict):
    """What differs from the revision before, `since`. `operations` and `jobs` have only the items that differ.

    `delay` is 0 for every job that is not listed, whatever it was in the revision before.
    A field that is not required is there only if it differs, and then whole. But `partial` has only the new entries,
    beside the former ones in `gone_partial`. `omitted` says how many items were cut off the end of which list.
    """

    revision: int
    since: int
    at: float
    at_time: NotRequired[str]
    events: list[dict[str, Any]]
    objective: Objective
    baseline: Objective
    lower_bound: float
    partition: Partition
    search: Search
    warnings: list[str]
    instructions: list[Instruction]
    operations: list[Operation]
    moves: list[Move]
    jobs: list[JobOutcome | GoneJob]
    gone: list[Gone]
    retired: list[str]
    omitted: dict[str, int]
    orders: NotRequired[OrderChanges]
    timezone: NotRequired[str]
    origin: NotRequired[str | None]
    weights: NotRequired[dict[Term, float]]
    tracking: NotRequired[Tracking]
    live: NotRequired[bool]
    pins: NotRequired[list[Pinned]]
    downtime: NotRequired[list[Down]]
    off_shift: NotRequired[dict[str, list[Span]]]
    scrapped: NotRequired[list[Scrapped]]
    held: NotRequired[list[Held]]
    partial: NotRequired[list[Placed]]
    gone_partial: NotRequired[list[Placed]]
    slowdowns: NotRequired[list[Slowed]]
    overtime: NotRequired[list[ExtraHoursInForce]]
    resources: NotRequired[list[ResourceInUse]]
    resource_downtime: NotRequired[list[ResourceDown]]
    unplanned: NotRequired[list[UnplannedWork]]
    violations: NotRequired[list[Violation]]
    absences: NotRequired[list[Absent]]
    shortages: NotRequired[list[Shortage]]
