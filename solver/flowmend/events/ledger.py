"""A draft of the next facts, in which events are recorded."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

from flowmend.errors import refuse
from flowmend.master.size import Size
from flowmend.model.facts import FOREVER, Notice, with_fact
from flowmend.model.job import Job, Key, Step
from flowmend.model.plant import Plant
from flowmend.model.scale import Scale
from flowmend.model.state import Pin, State
from flowmend.wire.reply import OrderChange

_Table = Literal["jobs", "about_jobs", "reports", "speeds", "closed"]


class Ledger:
    """Handlers only write down what they are told. `flowmend.past` works out what follows from it."""

    def __init__(self, previous: State, clock: int) -> None:
        self.previous, self.facts, self.clock = previous, previous.facts, clock
        self.pins = {(pin.job, pin.step): pin for pin in previous.pins}
        self.set_up = dict(previous.set_up)
        self.heard = previous.heard
        self.revised_from = clock
        """The earliest time on which the events bear."""
        self.redone_from = FOREVER
        """When the earliest work began that they send back. That changes its fate, but not what happened."""

        self.has_events = False
        """False for a first plan."""
        self.warnings: list[str] = []
        self.prefix = ""
        """What an error puts before a field's name, to say which event of several it means."""
        self.reported: dict[Key, str] = {}
        """The operations that the events report on, each with its event's `prefix`."""
        self.new_pins: dict[Key, str] = {}
        """Likewise. These are refused if they cannot be kept, while all other pins give way."""
        self.requested: set[str] = set()
        """The jobs that are refused if they could never be made. All others are then listed as unplanned."""
        self.new_notices: list[Notice] = []
        self.sent_anew: set[str] = set()
        """Jobs that have taken the id of a closed one, or have come back after they had retired."""
        self.succeeded: dict[str, int] = {}
        """The jobs that had ended but not retired when another took their id, with that date."""
        self.over: set[Key] = set()
        """The finished operations of those that have come back."""
        self.recounted: set[Key] = set()
        """Operations that seem finished with the old quantity, but of which a list tells otherwise."""
        self.orders: dict[str, OrderChange] = {}
        """What the patches have done to which jobs."""
        self.guessed_again: set[Key] = set()
        """The operations whose older reports are now taken to be about another machine."""
        self.hit: set[Key] = set()
        """Operations that the events concern directly, which `freeze` therefore does not hold."""
        self.routine = True
        """Whether the events only say how work goes on."""
        self.opportunity = False
        """Whether a better plan may have become possible, even if the old one still holds."""
        self.good_news = False
        """Whether work may be able to start earlier."""
        self._said: dict[int, str] = {}
        self._copies: dict[str, dict[Any, Any]] = {}

    @property
    def plant(self) -> Plant:
        return self.facts.plant

    @property
    def scale(self) -> Scale:
        return self.facts.plant.scale

    @cached_property
    def size(self) -> Size:
        """Whoever adds a job or changes a route keeps this up to date."""
        return Size(self.facts.jobs.values())

    @property
    def assumed_until(self) -> int:
        """Work that was planned to start before this is taken to have begun, unless a fact says otherwise."""
        return self.clock if self.plant.tracking == "plan" else self.facts.reports_since

    def say(self, time: int) -> str:
        """A point in time for a warning or a reason."""
        return self._said.get(time) or self._said.setdefault(time, self.scale.say_briefly(time, self.clock))

    def update(self, **changes: Any) -> None:
        if changes:
            self.facts = replace(self.facts, **changes)

    def put(self, table: _Table, key: str | Key, value: object) -> None:
        """Sets one entry in a table of the facts. The table is copied once, however many events write to it."""
        if getattr(self.facts, table) is not self._copies.get(table):
            self._copies[table] = dict(getattr(self.facts, table))
        self._copies[table][key] = value
        self.update(**{table: self._copies[table]})

    def note(self, job: str, **changes: Any) -> None:
        """Changes what is known about a job, apart from its data and its reports."""
        self.put("about_jobs", job, self.facts.about(job)._replace(**changes))

    def notice(self, notice: Notice) -> None:
        """One that only repeats the last of its date on its asset counts once."""
        same_date = [each for each in self.facts.notices if each.at == notice.at and each.asset in (notice.asset, None)]
        if notice.asset and same_date[-1:] == [notice]:
            return
        if notice not in self.facts.notices:
            self.new_notices.append(notice)
        self.update(notices=with_fact(self.facts.notices, notice))

    def revise(self, since: int) -> None:
        self.revised_from = min(self.revised_from, since)

    def open_up(self) -> None:
        """The events are good news, and worth a search."""
        self.opportunity = self.good_news = True

    def give_way(self, pin: Pin, because: str) -> None:
        del self.pins[pin.job, pin.step]
        self.new_pins.pop((pin.job, pin.step), None)
        self.hit.add((pin.job, pin.step))
        self.opportunity = True
        step = self.facts.jobs[pin.job].name_of(pin.step)
        self.warnings.append(f"The pin of job {pin.job} at {step} on {pin.machine} gives way: {because}.")

    def job(self, name: str) -> Job:
        if name not in self.facts.jobs:
            if closed := self.facts.closed.get(name):
                status, date = closed.order.status, self.scale.say(closed.order.date)
                message = f"the job was {status} at {date}, and has left the working plan; `job_added` makes it again"
                raise refuse("job", message, job=name)
            raise refuse("job", "the working plan has no such job", job=name)
        return self.facts.jobs[name]

    def open_job(self, name: str, at: int) -> Job:
        """Refuses a job that had been cancelled by `at`."""
        job, cancelled = self.job(name), self.facts.about(name).cancelled
        if cancelled is not None and cancelled <= at:
            raise refuse(
                "job",
                "the job is closed" if self.facts.about(name).listing.is_finished else "the job is cancelled",
                job=name,
            )
        return job

    def step(self, job: Job, stage: str | None, step: str | None) -> Step:
        """The operation that an event names, by its step, its stage or both."""
        if stage is not None and stage not in self.plant.stages:
            raise refuse("stage", "the shop has no such stage", job=job.id, stage=stage)
        if step is not None and step not in job.step:
            raise refuse("step", f"the job has no step {step!r}; its steps are {', '.join(job.step)}", job=job.id)
        if step is not None and stage is not None and stage not in job.step[step].stages:
            raise refuse("stage", f"step {step!r} is at {job.step[step].stages[0]!r}", job=job.id, stage=stage)
        visits = [job.step[step]] if step is not None else [each for each in job.steps if stage in each.stages]
        if not visits:
            raise refuse("stage", "the job does not visit this stage", job=job.id, stage=stage)
        if len(visits) > 1:
            choice = " or ".join(repr(each.id) for each in visits)
            raise refuse(
                "step", f"the job visits this stage more than once: give `step` {choice}", job=job.id, stage=stage
            )
        return visits[0]

    def is_over(self, key: Key, at: int) -> bool:
        """Whether an operation is finished, as far as was known or assumed before these events were worked out."""
        if key[0] not in self.sent_anew:
            return (run := self.previous.by_key.get(key)) is not None and self.previous.is_over(run, at)
        return key in self.over

    def is_ended_by_count(self, key: Key) -> bool:
        """Whether only its pieces say that a finished operation is over, so that a larger quantity opens it again."""
        reports = self.facts.reports.get(key, ())
        return bool(reports) and all(each.is_booking and not each.final for each in reports)

    def is_closed(self, job: Job, at: int) -> bool:
        is_cancelled = self.facts.about(job.id).cancelled is not None
        return is_cancelled or all(self.is_over(step.key, at) for step in reversed(job.steps))

    def began(self, key: Key) -> int | None:
        """When an operation first began, as far as was known or assumed before these events were worked out."""
        run = None if key[0] in self.sent_anew else self.previous.by_key.get(key)
        starts = [run.start] if run and run.has_begun(self.assumed_until) else []
        own = [each for each in self.previous.earlier_runs if each.key == key]
        starts += [each.start for each in own if each.fate == "partial" and not each.is_ahead]
        setups = {each[2:4] for each in own if each.is_ahead}
        reports = [each for each in self.facts.reports.get(key, ()) if each[1:3] not in setups]
        if reports and reports[-1].not_before is None:
            starts.append(reports[-1].at)
        return min(starts, default=None)
