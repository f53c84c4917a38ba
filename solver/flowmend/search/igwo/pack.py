"""The pack: one wolf for each thread, led by the three best solutions so far.

The budget is spent in restarts. A restart sets off from among the leaders and anneals the whole shop once. Then each
wolf heats one subproblem after another (the mutation), anneals it (the local search) and keeps what is no worse.
After every round the wolves track each other, and at the end the leaders.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from flowmend.search.algorithm import SearchInput, SearchResult
from flowmend.search.igwo import starts
from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.calm import calm, has_plan
from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.leaders import Rated, splice
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.scales import FEW_OPS
from flowmend.search.igwo.tabu import suits_tabu_search, tabu_search
from flowmend.search.igwo.threads import Threads
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.problem import in_order_of
from flowmend.wire.reply import Stopped

KERNELS = (anneal, tabu_search, *starts.KERNELS)
_LEAST_OPS = 6
"""A smaller shop gets as much patience as one of this size."""


def search(given: SearchInput, parameters: Parameters | None = None) -> SearchResult:
    with ThreadPoolExecutor(given.threads, thread_name_prefix="flowmend-search") as pool:
        pack = Pack(given, parameters or Parameters(), Threads(given, pool))
        return pack.run()


class Pack:
    def __init__(self, given: SearchInput, parameters: Parameters, threads: Threads) -> None:
        self._given, self._parameters, self._threads, self._problem = given, parameters, threads, given.problem
        self._random = np.random.default_rng(given.seed)
        self.wolves = Wolves(given, parameters, threads, self._random)
        self._leaders, self._reported, self._gained_at = self.wolves.leaders, given.start_value, 0
        self._restarts = 0
        self._until = 1 - parameters.calm_share * has_plan(given.problem)
        """The share of the budget that is for the search proper."""

    def run(self) -> SearchResult:
        self._make_first_plans()
        by_tabu = self._tabu_search_wins()
        while not (stopped := self._reason_to_stop()):
            # Only annealing takes jobs to other factories, and sees what shifts and pins do.
            anneals = not by_tabu or (self._restarts + 1) % self._parameters.annealing_turn == 0
            for wolf in self._annealing_restart(by_tabu) if anneals else self._tabu_restart():
                for leader in self._leaders.ranked if self._parameters.tracking and self._threads.spent < 1 else ():
                    self._leaders.admit(self._leaders.track(wolf, leader))
                self._leaders.admit(wolf)
            self._restarts += 1
        best = calm(self._given, self.wolves, self._threads) if self._until < 1 else self._leaders.best.wolf
        best = in_order_of(best.start, best.order, best.machine)
        return SearchResult(best, self.wolves.evaluations, "interrupted" if self._given.stop[0] else stopped)

    def _tabu_search_wins(self) -> bool:
        """Where both could serve, each has a short try from the same wolf."""
        if not suits_tabu_search(self._problem) or self._problem.ops < FEW_OPS or self._reason_to_stop():
            return False
        share = min(self._parameters.trial_share, self._tabu_share())
        wolf, annealed = self._leaders.ranked[0], []
        if len(self._problem.option) > self._problem.ops * self._parameters.trial_options:
            self.wolves.calibrate(wolf)
            annealed.append(self._leaders.rate(self._anneal(wolf, share, 1.0).wolf))
        searched = self.wolves.tabu_search([wolf] * self._threads.size, self._threads.cooling(share))
        for each in (*annealed, *searched):
            self._leaders.admit(each)
        return not annealed or min(each.value for each in searched) <= annealed[0].value

    def _tabu_restart(self) -> list[Rated]:
        self._restarts += not self._restarts
        wolves = [self._set_off() for _ in range(self._threads.size)]
        return self.wolves.tabu_search(wolves, self._threads.cooling(self._next_share(self._tabu_share())))

    def _tabu_share(self) -> float:
        parameters = self._parameters
        effort = max(parameters.tabu_effort * self._problem.ops**2, parameters.round_effort)
        return min(effort / self._threads.effort, 1 / parameters.tabu_runs)

    def _annealing_restart(self, briefly: bool) -> list[Rated]:
        parameters, threads = self._parameters, self._threads
        effort = max(parameters.restart_effort * self._problem.ops**2 / threads.size, 2 * parameters.round_effort)
        warmth = parameters.warmth_low * (parameters.warmth_high / parameters.warmth_low) ** self._random.random()
        self.wolves.calibrate(self._leaders.ranked[0])
        share = self._next_share(self._tabu_share() if briefly else effort / threads.effort)
        return [self._anneal(self._set_off(), share, warmth if self._restarts else 1)]

    def _set_off(self) -> Rated:
        """The first restart sets off from the best wolf, and later ones from between two leaders."""
        leaders, parameters = self._leaders, self._parameters
        if not self._restarts:
            return leaders.ranked[0]
        leader = leaders.ranked[self._random.integers(len(leaders.ranked))]
        return leaders.encircle(leader, parameters.pull * parameters.tracking, self._random)

    def _next_share(self, wanted: float) -> float:
        """What is left of the budget, in equal parts of at least this size."""
        left = self._until - self._threads.spent
        return left / max(1, int(left / wanted))

    def _make_first_plans(self) -> None:
        leaders = self._leaders
        if self._reason_to_stop():
            return
        for wolf, judged in starts.first_plans(self._threads, self.wolves.annealers, leaders.ranked[0].wolf):
            self.wolves.judged_elsewhere += judged
            if wolf is not None:
                leaders.admit(leaders.rate(wolf))
                self.wolves.weigh(leaders.ranked[0])
            if self._reason_to_stop() == "bound":
                break

    def _anneal(self, wolf: Rated, share: float, warmth: float) -> Rated:
        parameters, threads, scales = self._parameters, self._threads, self.wolves.scales
        since, effort, origin = threads.spent, share * threads.effort, wolf
        rounds = min(parameters.rounds, max(3, int(effort / parameters.round_effort)))
        depth = min(1.0, effort * threads.size / self._problem.ops / parameters.thorough_effort)
        depth **= parameters.haste_exponent
        is_loose = (
            has_plan(self._problem) and self._problem.factories > 1 and self.wolves.coupling < parameters.loose_coupling
        )
        whole = 0 if is_loose else round(rounds * parameters.whole_share * (depth if parameters.whole_share < 1 else 1))
        unit, hard = scales.temperature * depth, parameters.final_softness * scales.work
        heat = np.geomspace(parameters.whole_hot * depth, parameters.whole_cold, whole + 1) * unit
        softness = np.geomspace(parameters.whole_softness * scales.work, hard, whole + 1)
        bonus = (
            parameters.migration_bonus * depth**2 * (1 - np.arange(rounds + 1) / max(whole, 1) / parameters.bonus_until)
        )
        for number in range(rounds):
            if self._reason_to_stop():
                break
            cooling = threads.cooling(share / rounds, since + share * (number + 1) / rounds)
            if number < whole:
                cooling.hot, cooling.cold = heat[number : number + 2]
                cooling.soft, cooling.hard = softness[number : number + 2]
                if bonus[number] > 0:
                    cooling.bonus, cooling.bonus_fade = bonus[number], 1 - bonus[number + 1] / bonus[number]
                wolf = self._anneal_whole(wolf, cooling)
                if number == whole - 1 and parameters.tracking:
                    wolf = self._leaders.track(wolf, origin)
            else:
                cooling.hot, cooling.cold = parameters.part_hot * unit * warmth, parameters.part_cold * unit
                cooling.soft, cooling.hard, cooling.in_parts = parameters.part_softness * scales.work, hard, True
                cooling.bonus, cooling.bonus_fade = parameters.migration_bonus, 1 / parameters.bonus_until
                wolf = self._anneal_parts(wolf, cooling)
        return wolf

    def _anneal_whole(self, wolf: Rated, cooling: Cooling) -> Rated:
        """One round. The threads divide the factories among them, and those that share a territory compete."""
        problem, home = self._problem, self._problem.factory[wolf.wolf.machine]
        busy = np.bincount(home, minlength=problem.factories) > 0
        teams = min(self._threads.size, int(busy.sum())) if problem.separable else 1
        if cooling.bonus and teams == problem.factories and self._random.random() < 0.5:
            teams = max(1, teams // 2)  # a job can only migrate within a territory
        owner = np.argsort(np.lexsort((self._random.random(problem.factories), ~busy))) % teams
        results = self.wolves.anneal(wolf, cooling, [owner == number % teams for number in range(self._threads.size)])
        merged = min(results[::teams], key=lambda result: result.soft).wolf
        for team in range(1, teams):
            merged = splice(owner[home] == team, min(results[team::teams], key=lambda result: result.soft).wolf, merged)
        return self._leaders.rate(merged)

    def _anneal_parts(self, wolf: Rated, cooling: Cooling) -> Rated:
        best, *others = sorted(self.wolves.anneal(wolf, cooling), key=lambda result: result.soft)
        for other in others if self._parameters.tracking else ():
            if other.soft < wolf.soft:
                best = self._leaders.track(best, other)
        return best

    def _reason_to_stop(self) -> Stopped | None:
        """Also reports progress."""
        value, given, wolves = self._leaders.best.value, self._given, self.wolves
        if value < self._reported - 1e-9 * abs(value):
            self._reported, self._gained_at = value, wolves.effort
            given.report(value)
        if value <= given.lower_bound * (1 + 1e-9):
            return "bound"
        if self._threads.spent >= self._until - 1e-9:
            return "budget" if given.iterations is None else "iterations"
        patience = self._parameters.patience * max(self._problem.ops, _LEAST_OPS) ** 2
        return "exhausted" if wolves.effort - self._gained_at > patience else None
