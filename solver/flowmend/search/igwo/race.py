"""Shares the solo restarts out among their parents."""

import math
from collections.abc import Callable

from flowmend.search.igwo.leaders import Rated


class Race:
    """Parents take turns. Once all have had one, the parent with the worst best child drops out after each turn."""

    def __init__(self, parents: list[Rated]) -> None:
        self._parents = parents
        self._best = dict.fromkeys(range(len(parents)), math.inf)
        """By the number of each parent that is still in the race."""
        self._tries = [0] * len(parents)

    def turn(self, size: int, restart: Callable[[list[Rated]], list[Rated]]) -> list[Rated]:
        """Returns the children of this many restarts."""
        chosen = []
        for _ in range(size):
            chosen.append(min(self._best, key=self._tries.__getitem__))
            self._tries[chosen[-1]] += 1
        children = restart([self._parents[number] for number in chosen])
        for number, child in zip(chosen, children, strict=True):
            self._best[number] = min(self._best[number], child.soft)
        if len(self._best) > 1 and all(self._tries):
            del self._best[max(self._best, key=self._best.__getitem__)]
        return children
