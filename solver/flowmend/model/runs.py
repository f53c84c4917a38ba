"""An operation's time on a machine. Times are ticks."""

from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Literal, NamedTuple

from flowmend.model.job import Key, Step
from flowmend.model.shifts import merged

Fate = Literal["partial", "stop", "rework"]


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

    @property
    def onset(self) -> tuple[str, str, str, int]:
        """The same for one run, however it has ended."""
        return self.job, self.step, self.machine, self.start

    def has_begun(self, clock: int) -> bool:
        return self.start < clock or self.evidence is not None


class Stint(NamedTuple):
    """A stretch in which an operation, or its setup, holds so many parts of a resource."""

    resource: str
    start: int
    end: int
    parts: int


class EarlierRun(NamedTuple):
    """A run of an operation other than its last. It ends after the clock only on a second machine, or as a setup."""

    job: str
    step: str
    machine: str
    start: int
    end: int
    work: int
    family: str | None
    fate: Fate
    """Its work is kept; or lost to a stop; or lost as the step is done again."""
    share: float = 0
    """Of the operation's work, if that is kept."""
    decided: int | None = None
    """When a revision gave it up. None if it follows from reports."""
    is_reported: bool = False
    """Whether the floor has reported it, which it may have before or after it was given up."""
    good: float = 0
    scrap: float = 0
    is_booked: bool = False
    setup_start: int | None = None
    pauses: tuple[tuple[int, int], ...] = ()
    """As in its `Course`."""
    is_ahead: bool = False
    """Whether it is a booked setup that says nothing of where the job is."""
    stints: tuple[Stint, ...] = ()
    """Of its setters."""

    @property
    def key(self) -> Key:
        return self.job, self.step

    @property
    def onset(self) -> tuple[str, str, str, int]:
        """The same for one run, however it has ended."""
        return self.job, self.step, self.machine, self.start

    @property
    def is_real(self) -> bool:
        """Unless it is booked, a partial run of no length only says that the job has been there, and its share."""
        return self.start < self.end or self.fate != "partial" or self.is_booked


class Course(NamedTuple):
    """What a run's machine and times do not tell. Of the members of a batch, only one has the stints."""

    pauses: tuple[tuple[int, int], ...] = ()
    """When it waits for people or pieces, although it is not down."""
    stints: tuple[Stint, ...] = ()

    def within(self, start: int, end: int) -> "Course":
        if not self.pauses and all(start <= each.start and each.end <= end for each in self.stints):
            return self
        pauses = ((max(start, since), min(end, until)) for since, until in self.pauses)
        stints = (each._replace(start=max(start, each.start), end=min(end, each.end)) for each in self.stints)
        return Course(tuple(p for p in pauses if p[0] < p[1]), tuple(s for s in stints if s.start < s.end))

    def then(self, later: "Course") -> "Course":
        """Stretches that touch become one."""
        stints: list[Stint] = []
        for stint in sorted((*self.stints, *later.stints), key=lambda each: (each.resource, each.parts, each.start)):
            if stints and (stints[-1].resource, stints[-1].end, stints[-1].parts) == (*stint[:2], stint.parts):
                stints[-1] = stints[-1]._replace(end=stint.end)
            else:
                stints.append(stint)
        return Course(tuple(merged((*self.pauses, *later.pauses))), tuple(sorted(stints, key=itemgetter(1, 0))))


NO_COURSE = Course()


class Pieces(NamedTuple):
    """Of one operation, since its last rework."""

    good: float = 0
    scrap: float = 0
    missing: float = 0
    """The scrap of the steps before it."""
    short: float = 0
    """How many more will not come, as the step before was finished without them or a rework lacks them."""


class Left:
    """The operations that do not take their whole time, as they are partly done or have fewer pieces to make."""

    def __init__(self, earlier_runs: list[EarlierRun], pieces: Mapping[Key, Pieces]) -> None:
        self.done, self._pieces = shares_done(earlier_runs), pieces
        self.keys = self.done.keys() | {key for key, each in pieces.items() if each.missing}

    def time_on(self, step: Step, more_done: float = 0) -> dict[str, float]:
        """By machine, at its usual speed."""
        missing, left = self._pieces.get(step.key, Pieces()).missing, 1 - self.done.get(step.key, 0) - more_done
        return {name: (time - missing * step.per_piece.get(name, 0)) * left for name, time in step.times.items()}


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
    """Those that took up a machine."""
    return [*(run for run in earlier_runs if run.is_real), *runs]


def shares_done(earlier_runs: list[EarlierRun]) -> dict[Key, float]:
    """The share of each operation's work that its partial runs have done."""
    done: dict[Key, float] = {}
    for run in earlier_runs:
        if run.fate == "partial":
            done[run.key] = min(1, done.get(run.key, 0) + run.share)
    return done
