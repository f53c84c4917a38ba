"""A shop as users write it."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from flowmend.wire import limits
from flowmend.wire.values import Amount, Document, Duration, DurationOrTable, Id, Instant, Timestamp, shown

TimeUnit = Literal["second", "minute", "hour"]
Tracking = Literal["plan", "reports"]
Term = Literal[
    "makespan",
    "energy",
    "delay",
    "makespan_delay",
    "tardiness",
    "changes",
    "flow_time",
    "order_changes",
    "next_changes",
    "late_jobs",
    "setup_cost",
    "transfers",
]
Reported = Literal["machine", "start", "end"]
Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def _time_of_day(value: object) -> str:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::00)?", value.strip(), re.ASCII) if isinstance(value, str) else None
    if match is None or (int(match[1]), int(match[2])) > (24, 0):
        raise ValueError(f"must be a time of day such as 06:00, not {shown(value)}")
    return f"{int(match[1]):02}:{match[2]}"


def _date(value: object) -> date:
    try:
        return value if isinstance(value, date) else date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"must be a date such as 2027-01-01, not {shown(value)}") from None


def _moderate(value: float) -> float:
    if not 0.001 <= value <= 1e9:
        raise ValueError(f"must be between 0.001 and 1e9, not {shown(value)}")
    return value


def one_of(document: Document, first: str, second: str) -> None:
    if (getattr(document, first) is None) == (getattr(document, second) is None):
        raise ValueError(f"give either `{first}` or `{second}`")


Positive = Annotated[Amount, AfterValidator(_moderate)]
TimeOfDay = Annotated[str, Field(pattern=r"^\d\d:\d\d$"), BeforeValidator(_time_of_day)]


class Shift(Document):
    """Wall-clock working hours. A shift belongs to the day on which it starts, and may cross midnight."""

    days: list[Day] = Field(min_length=1, max_length=7)
    start: TimeOfDay
    end: TimeOfDay


class Calendar(Document):
    """Shifts that repeat every week, except those that start on a holiday."""

    shifts: list[Shift] = Field(min_length=1, max_length=limits.SHIFTS)
    holidays: list[Annotated[date, BeforeValidator(_date)]] = Field(default=[], max_length=limits.HOLIDAYS)


class Need(Document):
    """Several units of a resource or a share of one, or those of `any` one of several resources."""

    resource: Id | None = None
    any: list[Id] | None = Field(default=None, min_length=1, max_length=limits.CANDIDATES)
    units: Positive = 1

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        one_of(self, "resource", "any")
        return self


PLAIN, OBJECT = "\x1fplain", "\x1fobject"
"""The two forms of a value that may be either. They stand in an error's location, but are no fields."""
_BY_FORM = Discriminator(lambda value: OBJECT if isinstance(value, dict | Document) else PLAIN)
Needs = Annotated[
    list[Annotated[Annotated[Id, Tag(PLAIN)] | Annotated[Need, Tag(OBJECT)], _BY_FORM]], Field(max_length=limits.NEEDS)
]


class Setup(Document):
    """Working time on a machine between two jobs, by their families. `matrix[from][to]` wins over the other two."""

    same: Duration = 0
    change: Duration = 0
    matrix: dict[Id, Annotated[dict[Id, Duration], Field(max_length=limits.FAMILIES)]] = Field(
        default={}, max_length=limits.FAMILIES
    )
    costs: dict[Id, Annotated[dict[Id, Amount], Field(max_length=limits.FAMILIES)]] = Field(
        default={}, max_length=limits.FAMILIES, description="`costs[from][to]` counts towards the term `setup_cost`."
    )
    needs: Needs = Field(default=[], description="Resources that a setup holds.")


class Stage(Document):
    """A work centre. `transport` is the time from leaving it to the job's next operation."""

    id: Id
    transport: Duration = 0
    resumable: bool = Field(default=True, description="Whether an operation may pause while its machine is down.")
    setup: Setup | None = None


class Machine(Document):
    """A machine of one stage in one factory."""

    id: Id
    factory: Id
    stage: Id
    power: Amount = 0
    idle_power: Amount = 0
    calendar: Id | None = None
    active: bool = Field(default=True, description="False: it finishes its operation and takes no more.")
    needs: Needs = Field(default=[], description="Resources that all its work needs.")
    family: Id | None = Field(default=None, description="What it is set up for at the start.")
    setup: Setup | None = Field(default=None, description="Setups of its own, in place of its stage's.")
    switch_off_after: Duration | None = Field(default=None, description="In place of the shop's.")
    capacity: Positive | None = Field(default=None, description="It runs batches of one family whose sizes fit.")
    efficiency: Positive = Field(default=1, description="Its operations' times are divided by this.")


class Team(Document):
    """So many units of a resource work these hours."""

    calendar: Id
    count: int = Field(ge=0, le=limits.UNITS)


class Resource(Document):
    """A tool, which stays with its operation through a pause, or a person, who is free meanwhile."""

    id: Id
    kind: Literal["tool", "person"] = "tool"
    count: int = Field(default=1, ge=1, le=limits.UNITS)
    factory: Id | None = Field(default=None, description="The one factory that has it. Without, all share it.")
    calendar: Id | None = None
    staffing: list[Team] | None = Field(
        default=None, min_length=1, max_length=limits.TEAMS, description="In place of `count` and `calendar`."
    )

    @model_validator(mode="after")
    def _one_way_to_count(self) -> Self:
        if self.staffing and (self.count != 1 or self.calendar is not None):
            raise ValueError("give `staffing`, or `count` and `calendar`, not both")
        return self


class Receipt(Document):
    """A delivery of a material."""

    id: Id
    time: Instant
    quantity: Amount


class Material(Document):
    """What steps use up. A `stock` is a count: it includes what has come and gone before it was given."""

    id: Id
    stock: Amount = 0
    receipts: list[Receipt] = Field(default=[], max_length=limits.RECEIPTS)


class LongestWait(Document):
    """The longest time from a step's end to the start of a later one."""

    time: Duration
    until: Id


class Step(Document):
    """One operation of a route. It takes its time, plus `per_piece` for each piece of the job's `quantity`."""

    id: Id
    times: dict[Id, Duration] | None = Field(
        default=None, min_length=1, max_length=limits.MACHINES, description="For each machine that can run it."
    )
    stage: Id | None = None
    time: Duration | None = Field(default=None, description="For all machines of `stage`.")
    per_piece: DurationOrTable | None = None
    needs: Needs = Field(default=[], description="Resources. A plain id is one unit.")
    transfer_quantity: Positive | None = Field(
        default=None, description="The next step may start once this many pieces are done."
    )
    wait: Duration | None = Field(default=None, description="The least time from its end to the next step's start.")
    max_wait: Annotated[Annotated[Duration, Tag(PLAIN)] | Annotated[LongestWait, Tag(OBJECT)], _BY_FORM] | None = Field(
        default=None, description="The longest such time."
    )
    outside: bool | None = Field(default=None, description="It needs no machine, as at a subcontractor.")
    family: Id | None = Field(default=None, description="In place of the job's, for setups and batches.")
    size: Amount | None = Field(default=None, description="The room that it takes in a batch. 1 by default.")
    max_time: Duration | None = Field(default=None, description="The longest that it may stay in a batch.")
    uses: dict[Id, Amount] | None = Field(
        default=None, max_length=limits.USES, description="Materials, with the amount for each piece."
    )

    @model_validator(mode="after")
    def _has_a_time(self) -> Self:
        if self.outside:
            if self.time is None or self.stage is not None or self.times or isinstance(self.per_piece, dict):
                raise ValueError("a step that is `outside` has a `time`, and no `stage` or machines")
            return self
        if self.times is not None and self.time is not None:
            raise ValueError("give `times`, or `stage` and `time`, not both")
        if self.times is None and self.stage is None and not isinstance(self.per_piece, dict):
            raise ValueError("give `times`, or `stage` and `time`")
        if self.times is None and self.time is None and self.per_piece is None:
            raise ValueError("give `time` or `per_piece`")
        return self


class Product(Document):
    """A route that orders share."""

    steps: list[Step] = Field(min_length=1, max_length=limits.STEPS)
    family: Id | None = None


class Job(Document):
    """An order. Its route is given by `times`, by `steps` or by a `product`."""

    id: Id
    times: dict[Id, Duration] | None = Field(
        default=None,
        min_length=1,
        max_length=limits.MACHINES,
        description="For each machine that can run it. The job visits those machines' stages, in the shop's order.",
    )
    steps: list[Step] | None = Field(default=None, min_length=1, max_length=limits.STEPS)
    product: Id | None = None
    quantity: Amount = 1
    after: list[Id] = Field(default=[], max_length=limits.JOBS, description="Jobs that must end before it starts.")
    release: Instant = 0
    due: Instant | None = None
    weight: Amount = 1
    family: Id | None = None
    item: Id | None = Field(default=None, description="What a job with a route of its own makes, for the report.")
    makes: Id | None = Field(default=None, description="A material to which its good pieces are added at its end.")

    @model_validator(mode="before")
    @classmethod
    def _times_are_the_default_route(cls, data: Any) -> Any:
        """So that the error for a job without any route names a field."""
        if isinstance(data, dict) and all(data.get(name) is None for name in ("times", "steps", "product")):
            return {**data, "times": {}}
        return data

    @model_validator(mode="after")
    def _one_route(self) -> Self:
        if (self.times is not None) + (self.steps is not None) + (self.product is not None) > 1:
            raise ValueError("give only one of `times`, `steps` and `product`")
        return self


class Downtime(Document):
    """A known stop of a machine or a resource."""

    machine: Id | None = None
    resource: Id | None = None
    start: Instant
    end: Instant
    kind: Literal["planned", "breakdown"] = Field(
        default="planned", description="A patch passes over breakdowns, which only events can change."
    )

    @model_validator(mode="after")
    def _of_one_thing(self) -> Self:
        one_of(self, "machine", "resource")
        return self


class ExtraHours(Document):
    """Working hours besides the shifts, of one machine or of all that follow a calendar."""

    machine: Id | None = None
    calendar: Id | None = None
    start: Instant
    end: Instant

    @model_validator(mode="after")
    def _of_one_thing(self) -> Self:
        one_of(self, "machine", "calendar")
        return self


class Away(Document):
    """A known absence of so many units of a resource."""

    resource: Id
    units: Positive = 1
    start: Instant
    end: Instant


class Pause(Document):
    """A stretch in which an operation does not work, although it is not down."""

    start: Instant
    end: Instant
    start_time: str | None = Field(default=None, exclude=True, description="Ignored.")
    end_time: str | None = Field(default=None, exclude=True, description="Ignored.")


class Attendance(Pause):
    """A stretch in which an operation, or its setup, holds so many units of a resource."""

    resource: Id
    units: Positive = 1


class Assignment(Document):
    """One operation of a running plan. The operations of a reply can be sent as they are."""

    job: Id
    stage: Id | None = None
    step: Id | None = Field(default=None, description="Needed where the job visits the stage twice.")
    machine: Id
    start: Instant
    end: Instant
    setup_start: Instant | None = None
    reported: list[Reported] = Field(
        default=[], max_length=3, description="What the floor has reported, which is taken as it is."
    )
    done: Amount = Field(default=0, description="The share of its work that earlier runs did, below 1.")
    pace: Amount = Field(default=1, description="How many times its usual time this one operation takes.")
    factory: Id | None = Field(default=None, exclude=True, description="Ignored.")
    set: str | None = Field(default=None, description="A job that has begun need not wait for its release or parts.")
    start_time: str | None = Field(default=None, exclude=True, description="Ignored.")
    end_time: str | None = Field(default=None, exclude=True, description="Ignored.")
    needs: list[Id] | None = Field(default=None, exclude=True, description="Ignored.")
    overdue: bool | None = Field(default=None, exclude=True, description="Ignored.")
    batch: int | None = Field(default=None, exclude=True, description="Ignored: a batch is what runs together.")
    pauses: list[Pause] | None = Field(
        default=None, max_length=limits.STOPS, description="It waits for people or pieces."
    )
    stints: list[Attendance] | None = Field(
        default=None, max_length=limits.STOPS, description="Who works on it when. Ignored unless they end when it does."
    )


class Shop(Document):
    """Factories, the jobs to make in them and, optionally, the plan that they are running."""

    time_unit: TimeUnit = "minute"
    origin: Timestamp | None = Field(default=None, description="The instant of time 0.")
    timezone: Id = Field(default="UTC", description="An IANA name, such as Europe/Berlin.")
    tracking: Tracking = Field(
        default="plan", description="With `reports`, nothing has begun or ended until the floor reports it."
    )
    live: bool = Field(default=False, description="Whether the shop runs on the wall clock. Needs an `origin`.")
    improve: bool = Field(
        default=False, description="Whether the service's idle workers go on searching after a reply."
    )
    stages: list[Stage] = Field(min_length=1, max_length=limits.STAGES)
    machines: list[Machine] = Field(min_length=1, max_length=limits.MACHINES)
    resources: list[Resource] = Field(default=[], max_length=limits.RESOURCES)
    products: dict[Id, Product] = Field(default={}, max_length=limits.PRODUCTS)
    materials: list[Material] = Field(default=[], max_length=limits.MATERIALS)
    jobs: list[Job] = Field(max_length=limits.JOBS)
    transfer_time: Duration = Field(
        default=0, description="How long a job's material takes to reach another factory than it was planned in."
    )
    transport_power: Amount = 0
    switch_off_after: Duration | None = Field(
        default=None, description="How long a machine idles before it is switched off. An hour under derived weights."
    )
    weights: dict[Term, Amount] | None = Field(default=None, description="Derived from the shop if left out.")
    downtime: list[Downtime] = Field(default=[], max_length=limits.STOPS)
    overtime: list[ExtraHours] = Field(default=[], max_length=limits.STOPS)
    absences: list[Away] = Field(default=[], max_length=limits.STOPS)
    calendars: dict[Id, Calendar] = Field(default={}, max_length=limits.CALENDARS)
    keep_finished: Duration = "PT24H"
    default_repair: Duration = "PT60M"
    schedule: list[Assignment] | None = Field(default=None, max_length=limits.OPERATIONS)
    plan_missing: bool = Field(
        default=False, description="Whether `schedule` may leave out jobs, or their last steps, which then go last."
    )
    id: str | None = Field(
        default=None, exclude=True, description="Ignored, so that a shop can be sent as it was read."
    )
    revision: int | None = Field(default=None, exclude=True, description="Ignored.")
