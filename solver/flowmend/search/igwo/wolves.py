"""The annealers of all threads, and what they have learnt about the shop."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from flowmend.search.algorithm import SearchInput
from flowmend.search.chance import new_random
from flowmend.search.igwo import scales
from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.leaders import Leaders, Rated
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.scarcity import fit_scarcity
from flowmend.search.igwo.tabu import Tabu, new_tabu, tabu_search
from flowmend.search.igwo.threads import Threads
from flowmend.search.instance import Wolf, new_wolf

Territory = NDArray[np.bool_]
"""By factory: whether a thread may change it."""


class Wolves:
    def __init__(self, given: SearchInput, parameters: Parameters, threads: Threads) -> None:
        self.instance, self.threads, self.parameters = given.instance, threads, parameters
        self.scales = scales.unmeasured_scales(given.instance, parameters)
        self.random = np.random.default_rng(given.seed)
        seeds = self.random.integers(2**62, size=threads.size).tolist()
        self.annealers = [
            scales.new_annealer(given.instance, parameters, self.scales, new_random(seed), scales.new_statistics())
            for seed in seeds
        ]
        self.leaders = Leaders(self.annealers[0], given.start)
        self.effort, self.judged_elsewhere, self.coupling = 0, 0, 0.0
        self.leaders.rate(given.start)
        scales.fit_work(self.annealers[0])
        self.leaders.rating.hard = parameters.final_softness * self.scales.work
        softness = parameters.softness * self.scales.work
        self.weighing = self.leaders.rating.replace(effort=1, soft=softness, hard=softness)
        """Finds the marginals, and makes no move."""
        self.leaders.admit(self.leaders.rate(given.start))
        self.weigh(self.leaders.ranked[0])
        scales.fit_factory_wheel(self.annealers[0], given.start, self.coupling)
        self._knows_bottlenecks = False
        self._calibrated: Rated | None = None
        self._tabus: list[Tabu] = []

    @property
    def evaluations(self) -> int:
        annealed = sum(int(annealer.statistics.tried.sum()) for annealer in self.annealers)
        return annealed + sum(tabu.judged for tabu in self._tabus) + self.judged_elsewhere

    def rate(self, number: int, wolf: Wolf) -> Rated:
        """As `Leaders.rate`, on one thread, and unknown to the leaders."""
        timed = new_wolf(self.instance)
        return Rated(*anneal(self.annealers[number], self.leaders.rating, wolf, timed, timed), timed)

    def weigh(self, wolf: Rated) -> None:
        """Measures what time is worth in this solution."""
        annealer = self.annealers[0]
        annealer.allowed[:] = 1
        anneal(annealer, self.weighing, wolf.wolf, annealer.spare, annealer.spare)
        scales.fit_work(annealer)
        self.coupling = scales.fit_worth(annealer)

    def find_bottlenecks(self) -> None:
        """Once, for the solution that was weighed last."""
        if not self._knows_bottlenecks:
            fit_scarcity(self.annealers[0], self.threads.seconds_for(self.parameters.survey_share))
            self._knows_bottlenecks = True

    def calibrate(self, wolf: Rated) -> None:
        """Fits the temperature to what random moves cost in this solution."""
        if self._calibrated and math.isclose(wolf.soft, self._calibrated.soft, rel_tol=0.01):
            return
        self.weigh(wolf)
        self._calibrated = wolf
        self.find_bottlenecks()
        scales.fit_affinity(self.annealers[0])
        for annealer in self.annealers:
            annealer.statistics.uphill[:] = 0
        effort, softness = int(self.parameters.round_effort / 10), self.weighing.soft
        cooling = self.threads.aside(effort, soft=softness, hard=softness, blind=True)
        self.anneal([wolf] * self.threads.size, cooling)
        scales.fit_temperature(self.annealers)

    def anneal(self, wolves: Sequence[Rated], cooling: Cooling, territories: Sequence[Territory] = ()) -> list[Rated]:
        """Every thread anneals a copy of its wolf. Returns where each ended."""

        def task(number: int) -> tuple[Rated, Rated]:
            annealer, (last, best) = self.annealers[number], outputs[number]
            soft, value = anneal(annealer, cooling, wolves[number].wolf, last, best)
            return Rated(soft, np.inf, last), Rated(np.inf, value, best)

        outputs = [(new_wolf(self.instance), new_wolf(self.instance)) for _ in self.annealers]
        for number, annealer in enumerate(self.annealers):
            annealer.allowed[:] = territories[number] if territories else 1
        results = self.threads.each(task)
        self.effort += sum(annealer.solution.effort for annealer in self.annealers)
        for _, best in results:
            self.leaders.note(best)
        return [last for last, _ in results]

    def tabu_search(self, wolves: Sequence[Rated], cooling: Cooling) -> list[Rated]:
        """Every thread sets off from its own wolf. Returns the best that each met."""
        self._tabus = self._tabus or [new_tabu(each.solution, each.random, self.parameters) for each in self.annealers]
        bests = [new_wolf(self.instance) for _ in wolves]
        self.threads.each(lambda number: tabu_search(self._tabus[number], cooling, wolves[number].wolf, bests[number]))
        self.effort += sum(annealer.solution.effort for annealer in self.annealers)
        return [self.leaders.rate(best) for best in bests]
