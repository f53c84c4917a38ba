"""The pack: one wolf for each thread, led by the three best solutions so far.

The budget is spent in outings. An outing sets off from a leader and anneals the whole shop once. Then its wolves
raid: each heats one small part after another (the mutation), anneals it (the local search) and keeps what is no
worse. After every round they track each other, and at the end the leaders, by crossover of whole factories.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flowmend.search.hunt import Catch, Hunt
from flowmend.search.igwo import ordering
from flowmend.search.igwo.anneal import Outing, anneal
from flowmend.search.igwo.crew import Crew, Spell
from flowmend.search.igwo.den import EFFORT, new_den
from flowmend.search.igwo.leaders import Leaders, Rated, blend
from flowmend.search.igwo.tactics import fit
from flowmend.search.igwo.timing import load
from flowmend.search.jit import Ints
from flowmend.search.problem import Wolf
from flowmend.wire.reply import Stopped

KERNELS = (load, anneal, *ordering.KERNELS)

_OUTING_EFFORT = 200
"""Times the square of the number of operations: a longer anneal gains less than a second one would."""
_PATIENCE = 12_000
"""Likewise: after so much effort with no gain, there is nothing left to try."""
_THOROUGH = 120_000
"""The effort for each operation from which on an anneal can afford its full heat."""
_ROUND_EFFORT, _ROUNDS = 200_000, 24
"""A round is long enough to outweigh the Python between two of them, and an outing has no more than these."""
_LOOSELY_COUPLED = 0.15
"""Below this `Tactics.coupling` the factories that no event has hurt have little to gain, so raids do all the work."""
_OPENING_HEAT, _RAID_HEAT = (1.9, 0.35), (8.0, 0.11)
"""From and to, in units of `Tactics.heat`."""
_OPENING_SOFTNESS, _RAID_SOFTNESS, _FINAL_SOFTNESS = 0.55, 0.4, 0.03
"""In typical operations."""


@dataclass(frozen=True)
class Style:
    """The parts of the search, so that a benchmark can leave each of them out."""

    opening: float = 0.6
    """The share of a long outing that anneals the whole shop. Raids take the rest, and at 1 there are none."""
    tracking: bool = True
    outings: bool = True
    lure: float = 7.5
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
        self._hard = _FINAL_SOFTNESS * self._tactics.work
        self.leaders = Leaders(hunt.problem, self._dens[0], self._hard, hunt.start)
        self.evaluations, self._reported, self._in_vain = 0, self.leaders.best.value, 0

    def hunt(self) -> Stopped:
        crew, leaders = self._crew, self.leaders
        if self._style.dispatch:
            self._order_jobs()
        effort = max(_OUTING_EFFORT * self._problem.ops**2 / crew.size, 2 * _ROUND_EFFORT)
        leader, warmth = leaders.ranked[0], 1.0
        while not (stopped := self._is_done()):
            since = crew.spent
            to_come = max(1, int((1 - since) * crew.effort / effort)) if self._style.outings else 1
            wolf = self._outing(leader, since, since + (1 - since) / to_come, warmth)
            for other in leaders.ranked if self._style.tracking and crew.spent < 1 else ():
                leaders.admit(leaders.track(wolf, other))
            leaders.admit(wolf)
            # Later outings raid at other temperatures, which makes up for a poor fit.
            leader, warmth = (
                leaders.ranked[self._random.integers(len(leaders.ranked))],
                3 ** self._random.uniform(-0.5, 1),
            )
        return stopped

    def _order_jobs(self) -> None:
        for wolf, tried in ordering.search(self._hunt, self._crew, self._tactics, self._dens[0].start, self._random):
            self.evaluations += tried
            if wolf is not None:
                self.leaders.admit(self.leaders.rate(wolf))
            if self._is_done():
                break

    def _outing(self, leader: Rated, since: float, until: float, warmth: float) -> Rated:
        effort = (until - since) * self._crew.effort
        rounds = min(_ROUNDS, max(3, int(effort / _ROUND_EFFORT)))
        tactics, crew, style = self._tactics, self._crew, self._style
        # A short anneal cannot repair as much disorder, so it stays cooler and dares less.
        depth = min(1.0, effort * crew.size / self._problem.ops / _THOROUGH) ** 0.25
        coupled = tactics.coupling > _LOOSELY_COUPLED
        opening = rounds if style.opening >= 1 else round(rounds * style.opening * depth) * coupled
        unit = tactics.heat * depth
        heat = np.geomspace(_OPENING_HEAT[0] * unit * depth, _OPENING_HEAT[1] * unit, opening + 1).tolist()
        softness = np.geomspace(_OPENING_SOFTNESS * tactics.work, self._hard, opening + 1).tolist()
        rated = leader
        for number, share in enumerate(pairwise(np.linspace(since, until, rounds + 1).tolist())):
            if self._is_done():
                break
            if number < opening:
                spell = crew.spell(share, (heat[number], heat[number + 1]), (softness[number], softness[number + 1]))
                outing = Outing(False, style.lure * depth**2, number / opening, (number + 1) / opening)
                rated = self._open(rated.wolf, spell, outing)
                if number == opening - 1 and style.tracking:
                    rated = self.leaders.track(rated, leader)
            else:
                spell = crew.spell(
                    share,
                    (_RAID_HEAT[0] * unit * warmth, _RAID_HEAT[1] * unit),
                    (_RAID_SOFTNESS * tactics.work, self._hard),
                )
                rated = self._raid(rated, spell)
        return rated

    def _open(self, wolf: Wolf, spell: Spell, outing: Outing) -> Rated:
        """One round of the anneal of the whole shop. The threads divide the factories among them."""
        problem, crew = self._problem, self._crew
        home = problem.factory[wolf.machine]
        busy = np.bincount(home, minlength=problem.factories) > 0
        teams = min(crew.size, int(busy.sum()))
        if outing.since < 0.6 and teams == problem.factories and self._random.random() < 0.5:
            teams = max(1, teams // 2)  # a job can only migrate within a territory
        owner = np.argsort(np.lexsort((self._random.random(problem.factories), ~busy))) % teams
        results = self._anneal(wolf, spell, outing, owner, teams)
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
        self._in_vain += sum(int(den.counter[EFFORT]) for den in self._dens)
        for judged, _, _, best_value, best in results:
            self.evaluations += judged
            if best_value < self.leaders.best.value - 1e-6 * self._tactics.heat:
                self.leaders.rate(best)
        return [(gain, last) for _, gain, last, _, _ in results]

    def _is_done(self) -> Stopped | None:
        """Also reports progress."""
        value, crew = self.leaders.best.value, self._crew
        if value < self._reported - 1e-6 * self._tactics.heat:
            self._reported, self._in_vain = value, 0
            self._hunt.report(value)
        if value <= self._hunt.lower_bound * (1 + 1e-9):
            return "bound"
        if crew.spent >= 1:
            return "budget" if self._hunt.iterations is None else "iterations"
        return "exhausted" if self._in_vain > _PATIENCE * max(self._problem.ops, 6) ** 2 else None
