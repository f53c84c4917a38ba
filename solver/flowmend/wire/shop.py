"""A shop as users write it."""

import re
from datetime import date
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from flowmend.wire import limits
from flowmend.wire.values import Amount, Document, Duration, Id, Instant, Timestamp, shown

TimeUnit = Literal["second", "minute", "hour"]
Term = Literal["makespan", "energy", "delay", "makespan_delay", "tardiness", "changes"]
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


class Setup(Document):
    """Working time on a machine between two jobs, by their families. `matrix[from][to]` wins over the other two."""

    same: Duration = 0
    change: Duration = 0
    matrix: dict[Id, Annotated[dict[Id, Duration], Field(max_length=limits.FAMILIES)]] = Field(
        default={}, max_length=limits.FAMILIES
    )


class Stage(Document):
    """One step of the flow. `transport` is the time from leaving it to the job's next operation."""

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


class Job(Document):
    """`times` maps each machine that can run the job to its duration. A stage with no such machine is skipped."""

    id: Id
    times: dict[Id, Duration] = Field(min_length=1, max_length=limits.MACHINES)
    release: Instant = 0
    due: Instant | None = None
    weight: Amount = 1
    family: Id | None = None


class Downtime(Document):
    """A known stop of a machine."""

    machine: Id
    start: Instant
    end: Instant


class Assignment(Document):
    """One operation of a running plan. The operations of a reply can be sent as they are."""

    job: Id
    stage: Id
    machine: Id
    start: Instant
    end: Instant
    setup_start: Instant | None = None
    factory: Id | None = Field(default=None, exclude=True, description="Ignored.")
    set: str | None = Field(default=None, exclude=True, description="Ignored.")
    start_time: str | None = Field(default=None, exclude=True, description="Ignored.")
    end_time: str | None = Field(default=None, exclude=True, description="Ignored.")


class Shop(Document):
    """Factories with the same stages, the jobs to make in them and, optionally, the plan that they are running."""

    time_unit: TimeUnit = "minute"
    origin: Timestamp | None = Field(default=None, description="The instant of time 0.")
    timezone: Id = Field(default="UTC", description="An IANA name, such as Europe/Berlin.")
    stages: list[Stage] = Field(min_length=1, max_length=limits.STAGES)
    machines: list[Machine] = Field(min_length=1, max_length=limits.MACHINES)
    jobs: list[Job] = Field(max_length=limits.JOBS)
    transport_power: Amount = 0
    weights: dict[Term, Amount] | None = Field(default=None, description="Derived from the shop if left out.")
    downtime: list[Downtime] = Field(default=[], max_length=limits.STOPS)
    calendars: dict[Id, Calendar] = Field(default={}, max_length=limits.CALENDARS)
    keep_finished: Duration = "PT24H"
    default_repair: Duration = "PT60M"
    schedule: list[Assignment] | None = Field(default=None, max_length=limits.OPERATIONS)
