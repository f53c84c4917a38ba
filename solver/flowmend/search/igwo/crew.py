"""The threads of one hunt, and its clock."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

from flowmend.search.hunt import Hunt
from flowmend.search.jit import Ints
from flowmend.search.problem import FAR

EFFORT_PER_ITERATION = 100_000
"""For each thread. One unit of effort is about the work of timing one operation."""
_EFFORT_PER_SECOND = 25e6  # a rough guess is enough: it only decides into how many parts the time is cut

Result = TypeVar("Result")


class Spell(NamedTuple):
    """One stretch of annealing. It ends with its effort, its time or the stop flag, whichever comes first."""

    hot: float
    cold: float
    soft: float
    hard: float
    """Temperature and the makespan's softness fall geometrically, from `hot` to `cold` and from `soft` to `hard`."""
    effort: int
    seconds: float
    stop: Ints


class Crew:
    """Hands out the hunt's budget by shares. With `iterations` it never looks at the time, so a run repeats."""

    def __init__(self, hunt: Hunt, pool: ThreadPoolExecutor) -> None:
        self._hunt, self._pool, self.size = hunt, pool, hunt.threads
        self._seconds = max(hunt.seconds_left(), 1e-9)
        self._counted = hunt.iterations is not None
        self._given = 0.0
        self.effort = (
            self._seconds * _EFFORT_PER_SECOND if hunt.iterations is None else hunt.iterations * EFFORT_PER_ITERATION
        )
        """About what each thread can do in the whole hunt."""

    @property
    def spent(self) -> float:
        """The share of the budget that is gone; 1 once the hunt must end."""
        if self._hunt.stop[0] or self.effort < 1 or self._given > 1 - 1e-9:
            return 1.0
        return self._given if self._counted else min(1.0, 1 - self._hunt.seconds_left() / self._seconds)

    def spell(self, share: tuple[float, float], heat: tuple[float, float], softness: tuple[float, float]) -> Spell:
        """A spell that lasts from one share of the budget to another. One that starts late is cut by at most half."""
        length, self._given = share[1] - share[0], share[1]
        if self._counted:
            return Spell(*heat, *softness, max(1, round(length * self.effort)), 1e9, self._hunt.stop)
        left = self._hunt.seconds_left()
        seconds = min(left, max(left - (1 - share[1]) * self._seconds, 0.5 * length * self._seconds))
        return Spell(*heat, *softness, FAR, max(seconds, 1e-9), self._hunt.stop)

    def each(self, task: Callable[[int], Result]) -> list[Result]:
        """Runs the task for every thread's number at once."""
        others = [self._pool.submit(task, number) for number in range(1, self.size)]
        return [task(0), *(future.result() for future in others)]
