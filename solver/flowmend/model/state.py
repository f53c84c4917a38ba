"""The working plan: the facts, and what one revision assumed and decided. Times are ticks."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from flowmend.model.arrays import FAR, Bools, Ints, marked, where
from flowmend.model.facts import Facts, Stop
from flowmend.model.hours import Hours
from flowmend.model.job import Job, Key
from flowmend.model.network import Network
from flowmend.model.plant import Plant
from flowmend.model.runs import Course, EarlierRun, History, Left, Pieces, Run
from flowmend.model.schedule import Runs, Schedule


class Pin(NamedTuple):
    job: str
    step: str
    machine: str
    start: int | None


class SetUp(NamedTuple):
    """A machine was left set up for a family, by something that is not a run of the working plan."""

    start: int
    end: int
    family: str | None
    former: str | None = None
    """The family before, should the setup turn out not to have been done."""


class Unplanned(NamedTuple):
    """The first step of a job that has no place, and why. The steps after it have none either."""

    step: str
    cause: Literal["machine", "hours", "slot", "horizon", "after", "units", "material"]
    """Its factory has no machine for it; their hours are too short; it fits only hours that it cannot get; it would
    end beyond the horizon; it waits for a job that is unplanned; or it never gets enough units, or material."""
    about: str
    """That factory; one of those machines; that job; or that material."""


class Drifted(NamedTuple):
    """How far reports have taken the plan since the last search: see `flowmend.drift`."""

    certain: float = 0
    doubtful: float = 0
    """The cost of delays that may be only missing reports."""


@dataclass(frozen=True)
class State:
    facts: Facts
    clock: int
    schedule: Schedule
    """A job that is cancelled, held without an end or unplanned lacks its last operations."""
    earlier_runs: list[EarlierRun] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    """What follows from the facts at this clock."""
    pins: list[Pin] = field(default_factory=list)
    not_before: dict[Key, int] = field(default_factory=dict)
    """When the floor expects operations to start at the earliest."""
    set_up: dict[str, SetUp] = field(default_factory=dict)
    """By machine."""
    held: dict[str, str] = field(default_factory=dict)
    """The jobs that stand still without an end, each with the job that is held: itself, or one that it waits for."""
    unplanned: dict[str, Unplanned] = field(default_factory=dict)
    """By job."""
    revised_from: int = 0
    """The earliest time on which the events of this revision bear."""
    heard: int = 0
    """The clock at the last event that was not a tick."""
    drift: Drifted = field(default_factory=Drifted)
    pieces: dict[Key, Pieces] = field(default_factory=dict)
    """Of the operations that have any booked, or that lack some."""
    courses: dict[Key, Course] = field(default_factory=dict)
    arrivals: dict[str, int] = field(default_factory=dict)
    """The jobs whose material is on its way to the factory in which they are planned, and when it gets there."""

    @staticmethod
    def of(facts: Facts, clock: int, runs: Sequence[Run] = (), **more: Any) -> "State":
        return State(facts, clock, Schedule.of(Network(facts.plant, facts.jobs), runs), **more)

    @property
    def plant(self) -> Plant:
        return self.facts.plant

    @property
    def jobs(self) -> dict[str, Job]:
        return self.facts.jobs

    @property
    def network(self) -> Network:
        return self.schedule.network

    @property
    def makespan(self) -> int:
        return self.schedule.makespan

    def with_drift(self, drift: Drifted) -> "State":
        """Unlike `replace`, this keeps the tables below, which do not depend on it."""
        state = copy(self)
        object.__setattr__(state, "drift", drift)
        return state

    def remembering(self, **closed: Any) -> "State":
        """Likewise, with other retired orders and stops among its facts."""
        state = copy(self)
        object.__setattr__(state, "facts", replace(self.facts, **closed))
        return state

    def has_ended(self, name: str, at: int) -> bool:
        """Whether the job is finished or cancelled, with no run left to do at that time."""
        if (job := self.jobs.get(name)) is None:
            return False
        runs = [run for step in job.steps if (run := self.by_key.get(step.key))]
        if self.facts.about(name).cancelled is None and len(runs) < len(job.steps):
            return False
        return all(self.is_over(run, at) and run.end <= at for run in runs)

    def before(self, later: Facts) -> "State":
        """To compare a later plan with: a new order that has the id of one that had ended takes over no runs."""
        if later.jobs is self.jobs:
            return self
        newer = ((name, known.added) for name, known in later.about_jobs.items() if known.added)
        names = [name for name, at in newer if at > self.facts.about(name).added and self.has_ended(name, at)]
        if not names:
            return self
        is_former = marked(len(self.jobs), self.network.numbers(names))[self.network.job]
        return replace(self, schedule=self.schedule.without(is_former))

    def knowing(self, **tables: object) -> "State":
        """For a maker that has some of the tables below at hand."""
        vars(self).update(tables)
        return self

    @cached_property
    def hours(self) -> Hours:
        return Hours(self.facts, self.stops)

    @cached_property
    def counts_parts(self) -> bool:
        """Whether its resources are given out in stints. Otherwise a run has a unit of each from start to end."""
        ahead = (stint.end > self.clock for course in self.courses.values() for stint in course.stints)
        return self.network.has_rules or any(each.end > self.clock for each in self.facts.absences) or any(ahead)

    @cached_property
    def has_begun(self) -> Bools:
        return self.schedule.has_begun(self.clock)

    @cached_property
    def begun(self) -> dict[Key, Run]:
        return {(run := self.schedule.run(op)).key: run for op in where(self.has_begun)}

    @cached_property
    def by_key(self) -> Runs:
        return Runs(self.schedule, self.begun)

    @cached_property
    def history(self) -> History:
        return History(self.by_key, self.earlier_runs)

    @cached_property
    def job_ends(self) -> Ints:
        """By job. FAR for one that is cancelled, or not planned to its end."""
        network, schedule = self.network, self.schedule
        is_cancelled = marked(len(network.jobs), network.numbers(self.facts.cancelled))
        ends = np.where(schedule.is_placed, schedule.end, FAR)  # the floor may not have kept to the route's order
        return np.where(is_cancelled, FAR, np.maximum.reduceat(ends, network.first_op[:-1]) if network.size else ends)

    def end_of(self, job: str) -> int | None:
        end = self.job_ends.item(self.network.number[job]) if job in self.jobs else FAR
        return None if end == FAR else end

    def mates(self, key: Key) -> list[Run]:
        """The other runs of an operation's batch. As the floor tells their starts one by one, they only overlap."""
        if (run := self.by_key.get(key)) is None or not self.plant.machines[run.machine].capacity:
            return []
        schedule, middle = self.schedule, (run.start + run.end) // 2
        is_there = schedule.machine == self.plant.columns.numbers[run.machine]
        return [
            e
            for e in self.by_key.among(is_there & (schedule.start <= middle) & (middle < schedule.end))
            if e.key != key
        ]

    def is_over(self, run: Run, at: int) -> bool:
        """By a time that may lie after the clock. Time alone ends only the work that is assumed."""
        if run.end <= self.clock:
            return self.plant.tracking == "plan" or run.has_begun(self.clock)
        is_booked = any(each.is_booking for each in self.facts.reports.get(run.key, ()))
        return self.plant.tracking == "plan" and run.end <= at and not is_booked

    @cached_property
    def kept_since(self) -> int:
        """What ended before this is long over and before every run, and is kept only for the sake of late events."""
        first = int(self.schedule.setup_start.min(initial=FAR, where=self.schedule.is_placed))
        return min([self.clock - self.plant.keep_finished, first, *(run.start for run in self.earlier_runs)])

    @property
    def current_stops(self) -> list[Stop]:
        return [stop for stop in self.stops if stop.end >= self.kept_since]

    @cached_property
    def left(self) -> Left:
        return Left(self.earlier_runs, self.pieces)
