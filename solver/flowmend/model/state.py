"""The working plan: the facts, and what one revision assumed and decided. Times are ticks.

These classes and those of the facts are the stored format: see `flowmend.storage` before changing one.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Literal, NamedTuple, TypeVar

from flowmend.model.facts import Facts, Stop
from flowmend.model.job import Job, Key
from flowmend.model.plant import Plant


class Evidence(NamedTuple):
    """Which parts of a run the floor has reported."""

    machine: bool = False
    start: bool = False
    end: bool = False
    direct: bool = True
    """False if no report is about this run, which only follows from one on a later step."""
    overdue: bool = False
    """It should have ended by now, and has not been reported to."""


IMPLIED = Evidence(direct=False)


class Run(NamedTuple):
    """An operation in its place."""

    job: str
    step: str
    machine: str
    start: int
    end: int
    work: int
    """Working time: its length without pauses."""
    setup_start: int | None = None
    evidence: Evidence | None = None
    """None if the run is only planned, or assumed to have gone as planned."""

    @property
    def key(self) -> Key:
        return self.job, self.step

    def has_begun(self, clock: int) -> bool:
        return self.start < clock or self.evidence is not None


class EarlierRun(NamedTuple):
    """A run of an operation that did not complete it."""

    job: str
    step: str
    machine: str
    start: int
    end: int
    work: int
    family: str | None
    fate: Literal["partial", "stop", "rework"]
    """Its work is kept; or lost to a stop; or lost as the step is done again."""
    share: float = 0
    """Of the operation's work, if that is kept."""
    decided: int | None = None
    """When a revision gave it up. None if it follows from reports."""
    is_reported: bool = False
    """Whether the floor has reported it, which it may have before or after it was given up."""

    @property
    def key(self) -> Key:
        return self.job, self.step

    @property
    def is_real(self) -> bool:
        """A partial run of no length only says that the job has been there, and how much is done."""
        return self.start < self.end or self.fate != "partial"


class History:
    """Finds the run of an operation that a report is about."""

    def __init__(self, runs: Mapping[Key, Run], earlier_runs: Iterable[EarlierRun]) -> None:
        self._runs = runs
        self._earlier: dict[Key, list[EarlierRun]] = {}
        for run in sorted(earlier_runs, key=itemgetter(3, 4)):
            self._earlier.setdefault(run.key, []).append(run)

    def at(self, key: Key, time: int) -> Run | EarlierRun | None:
        """The first that had not been given up by then, or else the last."""
        run = None
        for run in self._earlier.get(key, ()):
            if time < max(run.end, run.start + 1, run.decided or 0):
                return run
        return self._runs.get(key, run)


def was_reported(run: Run | EarlierRun) -> bool:
    return run.is_reported if isinstance(run, EarlierRun) else bool(run.evidence and run.evidence.direct)


def all_of(runs: Iterable[Run], earlier_runs: Iterable[EarlierRun]) -> list[Run | EarlierRun]:
    """Those that took up a machine. A partial run of no length only carries the `done` of an imported schedule."""
    return [*(run for run in earlier_runs if run.start < run.end or run.fate != "partial"), *runs]


AnyRun = TypeVar("AnyRun", bound=Run | EarlierRun)


def sequences(runs: Iterable[AnyRun]) -> dict[str, list[AnyRun]]:
    """Each machine's runs, in order of time."""
    own: dict[str, list[AnyRun]] = defaultdict(list)
    for run in runs:
        own[run.machine].append(run)
    for sequence in own.values():
        sequence.sort(key=itemgetter(3, 4))
    return dict(own)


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


@dataclass(frozen=True)
class State:
    facts: Facts
    clock: int = 0
    runs: list[Run] = field(default_factory=list)
    """Those of one machine or one job that have not begun are in the order in which they will. A cancelled or held
    job lacks its last ones."""
    earlier_runs: list[EarlierRun] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    """What follows from the facts at this clock."""
    pins: list[Pin] = field(default_factory=list)
    not_before: dict[Key, int] = field(default_factory=dict)
    """When the floor expects operations to start at the earliest."""
    set_up: dict[str, SetUp] = field(default_factory=dict)
    """By machine."""
    unplanned: dict[str, str] = field(default_factory=dict)
    """The jobs whose open work has no place, each with the job that is held: itself, or one that it waits for."""
    revised_from: int = 0
    """The earliest time on which the events of this revision bear."""
    heard: int = 0
    """The clock at the last event that was not a tick."""
    drift: float = 0
    """How far reports have taken the plan since the last search: see `flowmend.drift`."""

    @property
    def plant(self) -> Plant:
        return self.facts.plant

    @property
    def jobs(self) -> dict[str, Job]:
        return self.facts.jobs

    def with_drift(self, drift: float) -> "State":
        """Unlike `replace`, this keeps the tables below, which do not depend on it."""
        state = copy(self)
        object.__setattr__(state, "drift", drift)
        return state

    def indexed(self, by_key: dict[Key, Run]) -> "State":
        """For a maker that has this table at hand."""
        vars(self)["by_key"] = by_key
        return self

    @cached_property
    def by_key(self) -> dict[Key, Run]:
        return {run[:2]: run for run in self.runs}

    @cached_property
    def by_machine(self) -> dict[str, list[Run]]:
        return sequences(self.runs)

    @cached_property
    def on_machine(self) -> Mapping[str, Sequence[Run | EarlierRun]]:
        """Like `by_machine`, with the earlier runs."""
        earlier = [run for run in self.earlier_runs if run.is_real]
        shared = (run for machine in {run.machine for run in earlier} for run in self.by_machine.get(machine, ()))
        return {**self.by_machine, **sequences(all_of(shared, earlier))}

    @cached_property
    def history(self) -> History:
        return History(self.by_key, self.earlier_runs)

    @cached_property
    def job_ends(self) -> dict[str, int]:
        """Of the jobs that are planned to their end and not cancelled."""
        runs, cancelled = self.by_key, self.facts.cancelled
        return {
            name: run.end
            for name, job in self.jobs.items()
            if (run := runs.get(job.steps[-1].key)) and name not in cancelled
        }

    @cached_property
    def makespan(self) -> int:
        return max(map(itemgetter(4), self.runs), default=0)

    @cached_property
    def current_stops(self) -> list[Stop]:
        """Without those that are long over and before every run, which are only kept for the sake of late events."""
        return [stop for stop in self.stops if self.is_current(stop.end)]

    def is_current(self, time: int) -> bool:
        """Whether a time is recent, or not before every run."""
        return time >= self.clock - self.plant.keep_finished or time >= self._first_start

    @cached_property
    def _first_start(self) -> int:
        starts = [run.start if run.setup_start is None else run.setup_start for run in self.runs]
        return min([self.clock, *starts, *(run.start for run in self.earlier_runs)])

    @cached_property
    def done(self) -> dict[Key, float]:
        return shares_done(self.earlier_runs)


def shares_done(earlier_runs: list[EarlierRun]) -> dict[Key, float]:
    """The share of each operation's work that its partial runs have done."""
    done: dict[Key, float] = {}
    for run in earlier_runs:
        if run.fate == "partial":
            done[run.key] = min(1, done.get(run.key, 0) + run.share)
    return done
