"""The threads of one search, and its budget."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from flowmend.search.algorithm import SearchInput
from flowmend.search.igwo.cooling import Cooling
from flowmend.search.instance import FAR

EFFORT_PER_ITERATION = 100_000
"""For each thread."""
_EFFORT_PER_SECOND = 60e6  # a rough guess is enough: it only decides into how many parts the time is cut
_NO_HURRY = math.inf
"""Of any finite time, the share that has passed would reach the temperature, and now and then change a plan."""

Result = TypeVar("Result")


class Threads:
    """Hands out the budget by shares. With `iterations` it never looks at the time, so a run repeats."""

    def __init__(self, given: SearchInput, pool: ThreadPoolExecutor) -> None:
        self._given, self._pool, self.size = given, pool, given.threads
        self._seconds = max(given.seconds_left(), 1e-9)
        self._counted = given.iterations is not None
        self._handed_out = 0.0
        self.effort = max(
            self._seconds * _EFFORT_PER_SECOND if given.iterations is None else given.iterations * EFFORT_PER_ITERATION,
            1e-9,
        )
        """About what each thread can do in the whole search."""

    @property
    def spent(self) -> float:
        """The share of the budget that is gone; 1 once the search must end."""
        if self._given.halt[0] or self.effort < 1 or self._handed_out > 1 - 1e-9:
            return 1.0
        return self._handed_out if self._counted else min(1.0, 1 - self._given.seconds_left() / self._seconds)

    def cooling(self, share: float, until: float | None = None, **schedule: Any) -> Cooling:
        """For a share of the budget. If that was to be over at `until` and starts late, it is cut by at most half."""
        self._handed_out = self.spent + share if until is None else until
        if self._counted:
            effort, seconds = max(1, round(share * self.effort)), _NO_HURRY
        else:
            left = self._given.seconds_left()
            effort = FAR
            seconds = min(left, max(left - (1 - self._handed_out) * self._seconds, 0.5 * share * self._seconds))
        return Cooling(effort=effort, seconds=max(seconds, 1e-9), halt=self._given.halt, **schedule)

    def what_is_left(self, cooling: Cooling, **schedule: Any) -> Cooling:
        """Of the last share that was handed out, for a thread that has had other things to do first."""
        if self._counted:
            return cooling.replace(**schedule)
        left = self._given.seconds_left() - (1 - self._handed_out) * self._seconds
        return cooling.replace(
            seconds=max(left, min(cooling.seconds / 2, self._given.seconds_left()), 1e-9), **schedule
        )

    def aside(self, effort: int, **schedule: Any) -> Cooling:
        """For a small fixed effort that counts against no share."""
        seconds = _NO_HURRY if self._counted else max(self._given.seconds_left(), 1e-9)
        return Cooling(effort=effort, seconds=seconds, halt=self._given.halt, **schedule)

    def seconds_for(self, share: float) -> float:
        """The most that a step of fixed length may take."""
        return _NO_HURRY if self._counted else share * self._seconds

    def each(self, task: Callable[[int], Result]) -> list[Result]:
        """Runs the task for every thread's number at once."""
        others = [self._pool.submit(task, number) for number in range(1, self.size)]
        return [task(0), *(future.result() for future in others)]
