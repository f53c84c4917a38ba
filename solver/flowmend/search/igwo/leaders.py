"""The three best wolves, and how another wolf tracks them."""

import math
from typing import NamedTuple

import numpy as np

from flowmend.search.igwo.den import Den
from flowmend.search.igwo.timing import load
from flowmend.search.problem import Problem, Wolf

LEADERS = 3


class Rated(NamedTuple):
    soft: float
    """The objective value with a soft makespan, by which wolves are ranked."""
    value: float
    wolf: Wolf


class Leaders:
    """Alpha, beta and delta. Also remembers the best true value of every wolf that it has rated."""

    def __init__(self, problem: Problem, den: Den, softness: float, first: Wolf) -> None:
        self._problem, self._den, self._softness = problem, den, softness
        self.best = Rated(math.inf, math.inf, first)
        self.ranked = [self.rate(first)]

    def rate(self, wolf: Wolf) -> Rated:
        value, soft = load(self._problem, self._den, wolf, self._softness)
        rated = Rated(soft, value, wolf)
        if value < self.best.value:
            self.best = rated
        return rated

    def admit(self, rated: Rated) -> None:
        if not any(math.isclose(rated.soft, leader.soft, rel_tol=1e-12) for leader in self.ranked):
            self.ranked = sorted([*self.ranked, rated], key=lambda each: each.soft)[:LEADERS]

    def track(self, follower: Rated, leader: Rated) -> Rated:
        """Crossover: starts from the better wolf, and takes from the other each factory that improves it.

        Factories share nothing but the makespan, so a factory's plan is a gene that keeps its worth in another wolf.
        Factories between which the two place a job differently go together.
        """
        child, other = (leader, follower.wolf) if leader.soft < follower.soft else (follower, leader.wolf)
        differs = (child.wolf.machine != other.machine) | (child.wolf.place != other.place)
        here, there = self._problem.factory[child.wolf.machine], self._problem.factory[other.machine]
        gene = np.arange(self._problem.factories)
        for pair in np.unique((here * len(gene) + there)[here != there]).tolist():
            gene[gene == gene[pair // len(gene)]] = gene[pair % len(gene)]
        genes = np.flatnonzero(np.bincount(gene[here[differs]]))
        for each in genes if len(genes) > 1 else ():
            mixed = self.rate(blend(gene[here] == each, other, child.wolf))
            child = mixed if mixed.soft < child.soft else child
        return child


def blend(mask: np.typing.NDArray[np.bool_], inside: Wolf, outside: Wolf) -> Wolf:
    return Wolf(np.where(mask, inside.machine, outside.machine), np.where(mask, inside.place, outside.place))
