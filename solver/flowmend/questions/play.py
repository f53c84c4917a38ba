"""Plays a plan many times at once, with its machines and sequences and with times that are drawn by chance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

PLAYS = 500
_FEWEST = 10
"""Running work that has outlasted all but so many of the ratios goes by the plan's estimate."""


class Line:
    """When something works, as `Timeline` has it, for many times at once. After the last window it never stops."""

    def __init__(self, windows: list[tuple[int, int]]) -> None:
        starts, self._ends = np.array(windows, float).reshape(-1, 2).T
        self._starts, self._lost = np.append(starts, np.inf), np.append(0, np.cumsum(self._ends - starts))
        self._worked_before = starts - self._lost[:-1]

    def fit(self, time: Floats, needed: float) -> Floats:
        """The first times from these on with so much work ahead of the next stop."""
        while len(self._ends):
            stop = self._ends.searchsorted(time, "right")
            if not (is_short := self._starts[stop] < time + needed).any():
                break
            time = np.where(is_short, self._ends[np.minimum(stop, len(self._ends) - 1)], time)
        return time

    def advance(self, start: Floats, work: Floats | float) -> Floats:
        if not len(self._ends):
            return start + work
        stop = self._ends.searchsorted(start, "right")
        target = np.minimum(start, self._starts[stop]) - self._lost[stop] + work
        return np.asarray(np.maximum(start, target + self._lost[self._worked_before.searchsorted(target)]))


class Task(NamedTuple):
    """An operation that is not over. Times are ticks from the clock."""

    job: int
    line: int
    own: int
    """The places among the lines of its hours, and of those of its machine alone."""
    ahead: int = -1
    """The task before it on its machine, or -1."""
    setup: int = 0
    awaited: Sequence[tuple[int, int]] = ()
    """Other tasks, each with the time that must pass after its end."""
    earliest: int = 0
    start: int = 0
    """As planned."""
    work: int = 0
    """What the plan has left of it."""
    needed: int = 0
    """How much of that must fit before the next stop."""
    done: int = 0
    usual: int = 0
    """If it is running and the floor has not said how far it is: its work so far, and its usual time. Else 0."""
    may_move: bool = False
    """Whether a repair would give it another machine to keep its job in time."""
    fed_by: tuple[int, int, int] | None = None
    """A task that it overlaps or shares a batch with, the time that must pass after its end, and the work left."""
    may_break: bool = True

    @property
    def others(self) -> set[int]:
        return {self.ahead, *dict(self.awaited), *(self.fed_by or ())[:1]} - {-1}


class Game(NamedTuple):
    tasks: list[Task]
    """Each comes after all that it waits for."""
    windows: list[list[tuple[int, int]]]
    """Of each line."""
    due: dict[int, float]
    ratios: Floats
    repairs: Floats
    rate: float


def play(game: Game) -> dict[int, tuple[float, float]]:
    """For each job in `due`: the share of plays in which it ends by then, and the time by which 9 in 10 do.

    Repairs save many a job that its queue would make late, but only while other jobs have time to spare. So a first
    round, with no repairs, finds the share of jobs in time. Its square, as the chance of a rescue, came true best.
    """
    found = _round(game, 0)
    if found and any(task.may_move for task in game.tasks):
        return _round(game, float(np.mean([on_time for on_time, _ in found.values()])) ** 2)
    return found


def _round(game: Game, rescue: float) -> dict[int, tuple[float, float]]:
    """Play 0 is the plan itself. Where that waits for nothing known here, the wait is meant, and all keep it."""
    random, ratios, lines = np.random.default_rng(0), np.sort(game.ratios), [Line(each) for each in game.windows]
    tasks, latest = game.tasks, dict(game.due)
    for task in tasks:
        latest[task.job] = latest.get(task.job, np.inf) - task.work
    last_use = {other: n for n, task in enumerate(tasks) for other in task.others}
    last_of_job = {task.job: n for n, task in enumerate(tasks)}
    ends: dict[int, Floats] = {-1: np.zeros(PLAYS + 1)}
    found, under_way = {}, dict[int, Floats]()
    for number, task in enumerate(tasks):
        start = lines[task.own].advance(ends[task.ahead], task.setup) if task.setup else ends[task.ahead]
        if rescue and task.may_move:
            in_time = np.minimum(start, max(task.start, latest[task.job]))
            start = np.where(random.random(PLAYS + 1) < rescue, in_time, start)
        latest[task.job] += task.work
        start = np.maximum(start, task.earliest)
        for other, lag in task.awaited:
            start = np.maximum(start, ends[other] + lag)
        start = lines[task.line].fit(start, task.needed)
        if start[0] < task.start:
            start = np.maximum(start, task.start)
        end = lines[task.line].advance(start, _times(task, ratios, game, random))
        if task.fed_by:
            other, lag, work = task.fed_by
            end = np.maximum(end, lines[task.line].advance(ends[other] + lag, work))
        for other in task.others:
            if last_use[other] == number:
                del ends[other]
        if number in last_use:
            ends[number] = end
        if task.job in under_way:  # The floor may have begun a later step first.
            end = np.maximum(end, under_way[task.job])
        if not task.start:
            under_way[task.job] = end
        if last_of_job[task.job] == number and task.job in game.due:
            found[task.job] = float(np.mean(end[1:] <= game.due[task.job])), float(np.sort(end[1:])[PLAYS * 9 // 10])
    return found


def _times(task: Task, ratios: Floats, game: Game, random: np.random.Generator) -> Floats:
    first = int(ratios.searchsorted(task.done / task.usual, "right")) if task.usual else len(ratios)
    if first + _FEWEST < len(ratios):
        times = ratios[random.integers(first, len(ratios), PLAYS + 1)] * task.usual - task.done
    else:
        times = ratios[random.integers(0, len(ratios), PLAYS + 1)] * task.work
    if task.may_break and (count := random.poisson(min(game.rate * task.work * ratios[len(ratios) // 2], 100) * PLAYS)):
        np.add.at(times, random.integers(1, PLAYS + 1, count), random.choice(game.repairs, count))
    times[0] = task.work
    return times
