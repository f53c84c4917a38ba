"""The three best wolves, and how other wolves track them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.state import Annealer
from flowmend.search.igwo.tracking import new_tracker, take_differences
from flowmend.search.instance import Wolf, in_order_of, new_wolf

LEADERS = 3


class Rated(NamedTuple):
    soft: float
    """The objective value with a soft makespan, by which wolves are ranked."""
    value: float
    wolf: Wolf


class Leaders:
    """Alpha, beta and delta. Also remembers the best true value of every wolf that it has rated."""

    def __init__(self, annealer: Annealer, first: Wolf) -> None:
        self._annealer, self._instance = annealer, annealer.instance
        self.rating = Cooling(effort=0, seconds=0, halt=np.zeros(1, np.int64))
        self._tracker = new_tracker(annealer.solution, annealer.parameters.largest_difference)
        self.best = Rated(math.inf, math.inf, first)
        self.ranked: list[Rated] = []

    def rate(self, wolf: Wolf) -> Rated:
        """Times a copy of the wolf. Its values are infinite if it breaks a rule."""
        timed = new_wolf(self._instance)
        rated = Rated(*anneal(self._annealer, self.rating, wolf, timed, timed), timed)
        self.note(rated)
        return rated

    def note(self, rated: Rated) -> None:
        if rated.value < self.best.value:
            self.best = rated

    def admit(self, rated: Rated) -> None:
        known = any(math.isclose(rated.soft, leader.soft, rel_tol=1e-12) for leader in self.ranked)
        if not known and rated.soft < math.inf:
            self.ranked = sorted([*self.ranked, rated], key=lambda each: each.soft)[:LEADERS]

    def track(self, follower: Rated, leader: Rated) -> Rated:
        """Starts from the better wolf, and takes from the other what improves it: whole factories, and then details."""
        wolf, guide = (leader, follower) if leader.soft < follower.soft else (follower, leader)
        if guide.soft == math.inf:
            return wolf
        wolf, timed = self._take_factories(wolf, guide.wolf), new_wolf(self._instance)
        child = Rated(*take_differences(self._tracker, self.rating.hard, wolf.wolf, guide.wolf, timed), timed)
        self.note(child)
        return child

    def _take_factories(self, child: Rated, guide: Wolf) -> Rated:
        """Factories between which the two place a job differently go together."""
        instance = self._instance
        differs = (child.wolf.machine != guide.machine) | (child.wolf.start != guide.start)
        here, there = instance.factory[child.wolf.machine], instance.factory[guide.machine]
        part = np.arange(instance.factories) * instance.separable
        for pair in set((here * len(part) + there)[here != there].tolist()):
            part[part == part[pair // len(part)]] = part[pair % len(part)]
        parts = np.flatnonzero(np.bincount(part[here[differs]]))
        for each in parts if len(parts) > 1 else ():
            mixed = self.rate(splice(part[here] == each, guide, child.wolf))
            child = mixed if mixed.soft < child.soft else child
        return child


def splice(mask: NDArray[np.bool_], inside: Wolf, outside: Wolf) -> Wolf:
    """For a mask over whole factories that share nothing."""
    order = np.concatenate([inside.order[mask[inside.order]], outside.order[~mask[outside.order]]])
    return in_order_of(
        np.where(mask, inside.start, outside.start), order, np.where(mask, inside.machine, outside.machine)
    )
