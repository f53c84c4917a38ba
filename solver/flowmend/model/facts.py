"""What is known about a shop, each fact with the time at which it happened. Nothing here is assumed or planned.

Facts are kept in order of their dates, so the order in which they arrived leaves no trace, except among those of one
date. Times are ticks.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any, Literal, NamedTuple, TypeVar

from flowmend.model.job import Job, JobData, Key, Step
from flowmend.model.orders import FormerEnd, Listing, Order, Stretch
from flowmend.model.plant import Calendar, Plant
from flowmend.model.runs import EarlierRun
from flowmend.model.scale import HORIZON, SECOND
from flowmend.wire.shop import Term

ALWAYS = -2 * HORIZON
"""The date of what came with the shop."""
FOREVER = 2 * HORIZON
SKEW = 60 * SECOND
"""How far the clocks of two reporters may differ."""


class Asset(NamedTuple):
    """Something that can be down."""

    kind: Literal["machine", "resource"]
    id: str


class Stop(NamedTuple):
    asset: Asset
    start: int
    end: int
    kind: Literal["planned", "breakdown"]
    told: int = ALWAYS
    """When it became known."""
    confirmed: bool = False
    """Whether its end is a fact. Until then it is an estimate."""


def stop_name(stop: Stop) -> str:
    """The same for one stop, however it ends."""
    return "\x1f".join((*stop.asset, str(stop.start), stop.kind))


class Notice(NamedTuple):
    """News of downtime. `flowmend.model.stops` says which stops follow from a series of these."""

    at: int
    kind: Literal["breakdown", "planned", "repaired", "worked", "unplanned"]
    """`worked`: it was seen at work. `unplanned`: the planned stops that have not begun, of every asset, are off."""
    asset: Asset | None = None
    start: int = 0
    end: int = 0


class Absence(NamedTuple):
    at: int
    resource: str
    start: int
    end: int
    parts: int
    """NONE for word that all who are away at `at` are back."""


class Used(NamedTuple):
    """How much more of a material the retired jobs have used than made, since its stock was `counted`."""

    counted: int
    amount: float
    moves: tuple[tuple[int, float], ...] = ()
    """When how much of that came or went, as far as it did after work that is still in the plan took its own."""


class Speed(NamedTuple):
    at: int
    factor: float


class Overtime(NamedTuple):
    machine: str | None
    calendar: str | None
    start: int
    end: int


class FormerCalendar(NamedTuple):
    """The shifts that an asset worked until a change of master data at `at`."""

    at: int
    asset: Asset
    calendar: Calendar | None
    name: str | None = None
    """Whose overtime it worked. Older formats did not keep this."""


class Report(NamedTuple):
    """What the floor said of one operation."""

    at: int
    machine: str | None = None
    start: int | None = None
    end: int | None = None
    remaining: int | None = None
    expected_end: int | None = None
    not_before: int | None = None
    """If given, the operation had not begun, and will not before then."""
    planned_time: int | None = None
    """What it was planned to take, if `machine` is one for which the job has no time."""
    assumed_end: int | None = None
    """Of a report that only names the machine, or denies the start, of an operation which was taken to be over."""
    is_before_rework: bool = False
    """Whether a `rework` of the same date came after it."""
    factor: float | None = None
    """The slowdown under which `remaining` was given, if another of the same date came after it."""
    likely_machine: str | None = None
    likely_start: int | None = None
    """What the plan had when the report came, for what it does not say itself. With `not_before`, it is about the time
    since this start, when a run was given up."""
    is_booking: bool = False
    """Whether it tells a stretch of work, whose end need not be the operation's. Then it may say the following."""
    good: float | None = None
    scrap: float | None = None
    is_setup: bool | None = None
    final: bool | None = None
    was_next: bool | None = None
    """Of the first report on an operation: whether the plan had it next on that machine."""
    is_assumed: bool = False
    """Whether it only brings back what was assumed of a job that had retired."""
    is_after_stop: bool = False
    """Whether a stop or a hold of the same date came before it."""
    is_shared: bool = False
    """Whether it only follows from a report on another member of its batch."""
    changeover: int = 0
    former_family: str | None = None
    """Of a booked setup: what its machine was then to take, coming from that family, to be set up for it."""
    is_ahead: bool = False
    """Whether it is a setup for which the job need not be there: a changeover, or one before the step ahead began."""

    @property
    def moment(self) -> int:
        """A time at which the reported work was under way."""
        if self.end is not None and self.end != self.start and not self.is_booking:
            return self.end - 1
        return min(self.at - self.is_before_rework, FOREVER if self.start is None else self.start)


class RetiredRun(NamedTuple):
    """A reported run of a job that has left the working plan."""

    machine: str
    start: int
    end: int
    taken: int = ALWAYS
    """When a `progress` showed it coming onto its machine. ALWAYS if at its start, FOREVER if only its end was told."""
    seen: int = ALWAYS
    """When a `progress` first showed it there without telling a start."""
    over: int | None = None
    """About when its reports had it leave the machine. By default, at its end."""


class Hold(NamedTuple):
    """A job stands still from `at` on. One that ends at once is a `job_resumed`."""

    at: int
    until: int


class Rework(NamedTuple):
    at: int
    step: str


class FormerTimes(NamedTuple):
    """What a step took until a change of master data at `at`."""

    at: int
    step: str
    times: dict[str, int]
    reports: int = 0
    """How many reports on the step, of the same date, came before the change."""


class JobFacts(NamedTuple):
    dates: dict[str, int] = {}  # noqa: RUF012, never changed in place
    """When each of its fields was last set, by path."""
    cancelled: int | None = None
    holds: tuple[Hold, ...] = ()
    reworks: tuple[Rework, ...] = ()
    former_times: tuple[FormerTimes, ...] = ()
    added: int = 0
    """When it came to the shop."""
    listing: Listing = Listing()
    waited_for: tuple[str, ...] = ()
    """The jobs in its `after` that have retired."""
    former_stretches: tuple[Stretch, ...] = ()
    """If it has come back after it had retired, all that it had run."""
    former_ends: tuple[FormerEnd, ...] = ()
    paces: tuple[tuple[str, float], ...] = ()
    """By step: how many times as long a running plan had it take, where that bears on an overlap."""

    def held(self) -> list[Hold]:
        """The stretches in which the job stands still. Each hold or resumption replaces the end of the one before."""
        stretches: list[Hold] = []
        for hold in self.holds:
            if stretches and hold.at < stretches[-1].until:
                stretches[-1] = Hold(stretches[-1].at, hold.until)
            elif hold.at < hold.until:
                stretches.append(hold)
        return [hold for hold in stretches if hold.at < hold.until]


NO_FACTS = JobFacts()


class Closed(NamedTuple):
    """An order that has retired, with what it takes to bring it back."""

    order: Order
    data: JobData
    known: JobFacts
    retired: int

    @property
    def with_former_ends(self) -> Order:
        return self.order._replace(former_ends=self.known.former_ends)


@dataclass(frozen=True)
class Facts:
    plant: Plant
    jobs: dict[str, Job]
    weights: dict[Term, float] | None
    """None until they can be derived, which needs a job."""
    dates: dict[str, int] = field(default_factory=dict)
    """When each field of the master data outside the jobs was last set, by path."""
    about_jobs: dict[str, JobFacts] = field(default_factory=dict)
    reports: dict[Key, tuple[Report, ...]] = field(default_factory=dict)
    known_stops: tuple[Stop, ...] = ()
    """Those that came with the shop, or follow from notices too old to be kept one by one."""
    notices: tuple[Notice, ...] = ()
    speeds: dict[str, tuple[Speed, ...]] = field(default_factory=dict)
    overtime: tuple[Overtime, ...] = ()
    former_calendars: tuple[FormerCalendar, ...] = ()
    reports_since: int = 0
    """Under `tracking: reports`, when that began. Work planned before then is still assumed."""
    retired_runs: tuple[RetiredRun, ...] = ()
    """Those next to a reported run of the working plan, whose start or end may follow from them."""
    listed: dict[str, Any] = field(default_factory=dict)
    """For the master data outside the jobs: see `flowmend.master.decisions`."""
    closed: dict[str, Closed] = field(default_factory=dict)
    """By id. One whose id a later job has taken has another name."""
    closed_stops: dict[str, Stop] = field(default_factory=dict)
    """By `stop_name`, those that no longer bear on the plan."""
    is_archived: bool = False
    """Whether these two are kept elsewhere: see `flowmend.orders.archive`. If not, they are dropped after `RECALL`."""
    absences: tuple[Absence, ...] = ()
    used: dict[str, Used] = field(default_factory=dict)

    @cached_property
    def cancelled(self) -> frozenset[str]:
        return frozenset(job for job, known in self.about_jobs.items() if known.cancelled is not None)

    def about(self, job: str) -> JobFacts:
        return self.about_jobs.get(job, NO_FACTS)

    def rounds(self, job: Job, step: Step) -> list[int]:
        """When each round of the step began: the first ALWAYS, the others with a rework of it or of an earlier step."""
        reworks = (each for each in self.about(job.id).reworks if each.step in job.step)
        return [ALWAYS, *(each.at for each in reworks if job.step[each.step].index <= step.index)]

    def since_rework(self, runs: Iterable[EarlierRun]) -> Iterator[EarlierRun]:
        """The work of their operations' present rounds. After such a run the job is there, and has had its material."""
        for run in runs:
            job = self.jobs.get(run.job)
            is_work = run.fate != "rework" and not run.is_ahead
            if job and is_work and run.start >= self.rounds(job, job.step[run.step])[-1]:
                yield run

    def time_at(self, step: Step, machine: str, at: int) -> int | None:
        """What the step took on the machine, by the master data in force at a time or else by the nearest."""
        former = [each for each in self.about(step.key[0]).former_times if each.step == step.id]
        tables = [each.times for each in former if each.at > at] + [step.times] + [each.times for each in former[::-1]]
        return next((times[machine] for times in tables if machine in times), None)

    def behind_first_box(self, job: Job, step: Step, machine: str) -> int:
        """The work behind a step's first pieces, at the present speed. A batch hands over all at once."""
        pieces = job.data.pieces_at(step.id) - (step.data.transfer_quantity or 0)
        is_whole = self.plant.machines[machine].takes_several
        return 0 if is_whole else round(job.time_for(pieces, step, machine) * self._pace(step, machine))

    def last_box(self, job: Job, step: Step, machine: str) -> int:
        """The work of an overlapping step that waits for the end of the one before. For a batch, any."""
        is_whole = self.plant.machines[machine].takes_several
        return (
            FOREVER if is_whole else round(job.time_for(job.box_into(step), step, machine) * self._pace(step, machine))
        )

    def _pace(self, step: Step, machine: str) -> float:
        known = self.about(step.key[0])
        return self.factor(machine) * (dict(known.paces).get(step.id, 1) if known.paces and not known.reworks else 1)

    def factor(self, machine: str) -> float:
        """The slowdown in force."""
        return self.speeds[machine][-1].factor if machine in self.speeds else 1


Dated = TypeVar("Dated", bound=Notice | Absence | Speed | FormerCalendar | Report | Hold | Rework | FormerTimes)


def with_fact(facts: tuple[Dated, ...], fact: Dated) -> tuple[Dated, ...]:
    """Puts a fact in its place by date, behind others of that date. One that is there already counts once."""
    ordered: list[Dated] = list(facts)
    place: int = bisect_right(ordered, fact.at, key=attrgetter("at"))
    if not place or facts[place - 1] != fact:
        ordered.insert(place, fact)
    return tuple(ordered)
