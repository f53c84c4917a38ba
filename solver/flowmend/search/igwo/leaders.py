"""The three best wolves, and how other wolves track them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.state import Annealer
from flowmend.search.instance import Instance, Wolf, in_order_of, new_wolf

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
        self._cuts = annealer.parameters.cuts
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
        """Path relinking: starts from the better wolf, and takes from the other each part that improves it.

        A part is what the two do differently in one factory. Factories between which the two place a job differently
        go together. If that leaves one part, it is cut in time.
        """
        instance = self._instance
        child, other = (leader, follower.wolf) if leader.soft < follower.soft else (follower, leader.wolf)
        differs = (child.wolf.machine != other.machine) | (child.wolf.start != other.start)
        here, there = instance.factory[child.wolf.machine], instance.factory[other.machine]
        part = np.arange(instance.factories) * instance.separable
        for pair in set((here * len(part) + there)[here != there].tolist()):
            part[part == part[pair // len(part)]] = part[pair % len(part)]
        parts = np.flatnonzero(np.bincount(part[here[differs]]))
        for each in parts if len(parts) > 1 else ():
            mixed = self.rate(splice(part[here] == each, other, child.wolf))
            child = mixed if mixed.soft < child.soft else child
        return child if len(parts) > 1 else self._track_in_time(child, other)

    def _track_in_time(self, child: Rated, other: Wolf) -> Rated:
        """Tries the other's beginning or end, cut at a few times among those at which the two differ."""
        instance, own = self._instance, child.wolf
        differing = np.flatnonzero((own.machine != other.machine) | (own.start != other.start))
        if len(differing) < 2 * self._cuts:
            return child
        times = np.sort(own.start[differing])[len(differing) * np.arange(1, self._cuts + 1) // (self._cuts + 1)]
        for time in times.tolist():
            for first, second in ((own, other), (other, own)):
                mixed = self.rate(join(instance, first, second, time))
                child = mixed if mixed.soft < child.soft else child
        return child

    def encircle(self, leader: Rated, pull: float, random: np.random.Generator) -> Rated:
        """A wolf between this leader and another: each start moves by the share `pull` towards the other's.

        Whatever order the two agree on is kept, so no cycle can come of it. That share of the operations also takes
        the other's machine, if it is in the same factory.
        """
        instance, others = self._instance, [each.wolf for each in self.ranked if each is not leader]
        if not others or not pull:
            return leader
        own, other = leader.wolf, others[random.integers(len(others))]
        near = instance.factory[own.machine] == instance.factory[other.machine]
        machine = np.where(near & (random.random(instance.ops) < pull), other.machine, own.machine)
        between = self.rate(in_order_of((1 - pull) * own.start + pull * other.start, own.order, machine))
        return between if between.soft < math.inf else leader


def join(instance: Instance, first: Wolf, second: Wolf, time: int) -> Wolf:
    """What the first starts before `time`, and then the rest as the second has it. No cycle can come of that."""
    early = first.start < time
    begun = early[instance.first_op[instance.job]]
    moved = begun & (instance.factory[first.machine] != instance.factory[second.machine])
    order = np.concatenate([first.order[early[first.order]], second.order[~early[second.order]]])
    return Wolf(order=order, machine=np.where(early | moved, first.machine, second.machine), start=first.start)


def splice(mask: NDArray[np.bool_], inside: Wolf, outside: Wolf) -> Wolf:
    """For a mask over whole factories that share nothing."""
    order = np.concatenate([inside.order[mask[inside.order]], outside.order[~mask[outside.order]]])
    return in_order_of(
        np.where(mask, inside.start, outside.start), order, np.where(mask, inside.machine, outside.machine)
    )
