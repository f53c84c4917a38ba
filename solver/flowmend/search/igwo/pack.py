"""The pack: one wolf for each thread, led by the three best solutions so far.

The budget is spent in outings. An outing sets off from a leader and anneals the whole shop once. Then its wolves
raid: each heats one small part after another (the mutation), anneals it (the local search) and keeps what is no
worse. After every round they track each other, and at the end the leaders, by crossover of whole factories.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from flowmend.search.hunt import Catch, Hunt
from flowmend.search.igwo import ordering
from flowmend.search.igwo.anneal import Outing, anneal
from flowmend.search.igwo.crew import Crew, Spell
from flowmend.search.igwo.den import new_den
from flowmend.search.igwo.leaders import Leaders, Rated, blend
from flowmend.search.igwo.tactics import K, fit
from flowmend.search.igwo.timing import load
from flowmend.search.jit import Ints
from flowmend.search.problem import Wolf
from flowmend.wire.reply import Stopped

KERNELS = (load, anneal, *ordering.KERNELS)

_OUTING_EFFORT = 200
"""Times the square of the number of operations: a longer anneal gains less than a second one would."""
_PATIENCE = 12_000
"""Likewise: after so much effort with no gain, there is nothing left to try."""
_ROUND_EFFORT = 200_000
_ROUNDS = 24


@dataclass(frozen=True)
class Style:
    """The parts of the search, so that a benchmark can leave each of them out."""

    opening: float = 0.25
    """The share of an outing that anneals the whole shop. Raids take the rest."""
    tracking: bool = True
    outings: bool = True
    lure: float = 8.0
    estimates: bool = True
    dispatch: bool = True


def hunt(hunt: Hunt, style: Style = Style()) -> Catch:
    with ThreadPoolExecutor(hunt.threads, thread_name_prefix="flowmend-search") as pool:
        pack = _Pack(hunt, style, Crew(hunt, pool))
        stopped = pack.hunt()
    return Catch(pack.leaders.best.wolf, pack.evaluations, "interrupted" if hunt.stop[0] else stopped)


class _Pack:
    def __init__(self, hunt: Hunt, style: Style, crew: Crew) -> None:
        self._hunt, self._style, self._crew, self._problem = hunt, style, crew, hunt.problem
        self._random = np.random.default_rng(hunt.seed)
        self._dens = [new_den(hunt.problem, int(seed)) for seed in self._random.integers(2**62, size=crew.size)]
        load(hunt.problem, self._dens[0], hunt.start, 0.0)
        self._tactics = fit(hunt.problem, hunt.start, self._dens[0].end)
        if not style.estimates:
            self._tactics = self._tactics._replace(leeway=math.inf)
        self._hard = K["hard"] * self._tactics.work
        self.leaders = Leaders(hunt.problem, self._dens[0], self._hard, hunt.start)
        self.evaluations, self._reported, self._last_gain = 0, self.leaders.best.value, 0.0

    def hunt(self) -> Stopped:
        crew, leaders = self._crew, self.leaders
        if self._style.dispatch:
            self._order_jobs()
        effort = max(_OUTING_EFFORT * self._problem.ops**2 / crew.size, _ROUND_EFFORT / 8)
        began = min(crew.spent, 1 - 1e-6)
        outings = max(1, int((1 - began) * crew.effort / effort)) if self._style.outings else 1
        edges = np.linspace(began, 1, outings + 1).tolist()
        for number in range(outings):
            if reason := self._is_done():
                return reason
            leader = leaders.ranked[self._random.integers(len(leaders.ranked)) if number else 0]
            # Later outings try other temperatures, which makes up for a poor fit.
            wolf = self._outing(
                leader, edges[number], edges[number + 1], 3 ** self._random.uniform(0, 2) if number else 1
            )
            for leader in leaders.ranked if self._style.tracking and outings > 1 else ():
                leaders.admit(leaders.track(wolf, leader))
            leaders.admit(wolf)
        return self._is_done() or self._out_of_budget()

    def _order_jobs(self) -> None:
        for wolf, tried in ordering.search(self._hunt, self._crew, self._tactics, self._dens[0].start, self._random):
            self.evaluations += tried
            if wolf is not None:
                self.leaders.admit(self.leaders.rate(wolf))
            if self._is_done():
                break

    def _outing(self, leader: Rated, since: float, until: float, warmth: float) -> Rated:
        rounds = min(_ROUNDS, max(3, int((until - since) * self._crew.effort / _ROUND_EFFORT)))
        opening = round(rounds * self._style.opening ** (1 if self._tactics.coupling > K.get("c", .15) else 3))
        ends = np.linspace(since, until, rounds + 1)[1:].tolist()
        heat = np.geomspace(K["hot"] * warmth, K["cold"], opening + 1) * self._tactics.heat
        softness = np.geomspace(K["soft"] * self._tactics.work, self._hard, opening + 1)
        rated = leader
        for number, end in enumerate(ends):
            if self._is_done():
                break
            if number < opening:
                spell = self._crew.spell(
                    end, (heat[number], heat[number + 1]), (softness[number], softness[number + 1])
                )
                rated = self._open(rated.wolf, spell, number / opening, (number + 1) / opening)
                if number == opening - 1 and self._style.tracking:
                    rated = self.leaders.track(rated, leader)
            else:
                temperatures = K["rhot"] * warmth * self._tactics.heat, K["rcold"] * self._tactics.heat
                rated = self._raid(
                    rated, self._crew.spell(end, temperatures, (K["rsoft"] * self._tactics.work, self._hard))
                )
        return rated

    def _open(self, wolf: Wolf, spell: Spell, since: float, until: float) -> Rated:
        """One round of the anneal of the whole shop. The threads divide the factories among them."""
        problem, crew = self._problem, self._crew
        home = problem.factory[wolf.machine]
        busy = np.bincount(home, minlength=problem.factories) > 0
        teams = min(crew.size, int(busy.sum()))
        if since < 0.6 and teams == problem.factories and self._random.random() < 0.5:
            teams = max(1, teams // 2)  # a job can only migrate within a territory
        owner = np.argsort(np.lexsort((self._random.random(problem.factories), ~busy))) % teams
        results = self._anneal(wolf, spell, Outing(False, 0.3 * self._style.lure, since, until), owner, teams)
        for team in range(teams):
            _, last = max(results[team::teams], key=lambda result: result[0])
            wolf = blend(owner[home] == team, last, wolf)
        return self.leaders.rate(wolf)

    def _raid(self, rated: Rated, spell: Spell) -> Rated:
        everywhere = np.zeros(self._problem.factories, np.int64)
        results = self._anneal(rated.wolf, spell, Outing(True, self._style.lure, 0.0, 1.0), everywhere, 1)
        (_, first), *others = sorted(results, key=lambda result: -result[0])
        rated = self.leaders.rate(first)
        for gain, wolf in others if self._style.tracking else ():
            if gain > 0:
                rated = self.leaders.track(rated, self.leaders.rate(wolf))
        return rated

    def _anneal(self, wolf: Wolf, spell: Spell, outing: Outing, owner: Ints, teams: int) -> list[tuple[float, Wolf]]:
        """Lets every thread anneal its own copy. Returns what each has gained, and where it ended."""

        def task(number: int) -> tuple[int, float, Wolf, float, Wolf]:
            den = self._dens[number]
            last, best = (Wolf(np.empty_like(wolf.machine), np.empty_like(wolf.place)) for _ in range(2))
            value, _ = load(self._problem, den, wolf, 0.0)
            den.territory[:] = owner == number % teams
            judged, gain, record = anneal(self._problem, den, self._tactics, spell, outing, last, best)
            return judged, gain, last, value - record, best

        results = self._crew.each(task)
        for judged, _, _, best_value, best in results:
            self.evaluations += judged
            if best_value < self.leaders.best.value - 1e-6 * self._tactics.heat:
                self.leaders.rate(best)
        return [(gain, last) for _, gain, last, _, _ in results]

    def _is_done(self) -> Stopped | None:
        """Also reports progress."""
        value, crew = self.leaders.best.value, self._crew
        if value < self._reported - 1e-6 * self._tactics.heat:
            self._reported, self._last_gain = value, crew.spent
            self._hunt.report(value)
        if value <= self._hunt.lower_bound * (1 + 1e-9):
            return "bound"
        if crew.spent >= 1:
            return self._out_of_budget()
        in_vain = (crew.spent - self._last_gain) * crew.effort * crew.size
        return "exhausted" if in_vain > _PATIENCE * max(self._problem.ops, 6) ** 2 else None

    def _out_of_budget(self) -> Stopped:
        return "budget" if self._hunt.iterations is None else "iterations"
