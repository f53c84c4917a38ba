"""The pack: one wolf for each thread, led by the three best solutions so far.

The budget is spent in restarts. Each sets off from between two leaders (tracking), heats the plan or parts of it
(mutation), and cools it again or runs a tabu search (local search). Its result then tracks the leaders, and joins them
if it is good enough.
"""

from concurrent.futures import ThreadPoolExecutor

from flowmend.search.algorithm import SearchInput, SearchResult
from flowmend.search.igwo import starts
from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.calm import calm, has_plan
from flowmend.search.igwo.leaders import Rated
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.restart import anneal_in_rounds
from flowmend.search.igwo.tabu import suits_tabu_search, tabu_search
from flowmend.search.igwo.threads import Threads
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.instance import in_order_of
from flowmend.wire.reply import Stopped

KERNELS = (anneal, tabu_search, *starts.KERNELS)
_LEAST_OPS = 6
"""A smaller shop gets as much patience as one of this size."""


def search(given: SearchInput, parameters: Parameters | None = None) -> SearchResult:
    with ThreadPoolExecutor(given.threads, thread_name_prefix="flowmend-search") as pool:
        pack = Pack(given, parameters or Parameters(), Threads(given, pool))
        return pack.run()


def _for_one_step(usual: Parameters) -> Parameters:
    return usual.replace(
        restart_effort=usual.restart_effort * usual.one_step_restart,
        part_width=usual.part_width * usual.one_step_parts,
        part_effort=usual.part_effort * usual.one_step_parts,
        job_heat=usual.job_heat * usual.one_step_heat,
        uphill_heat=usual.uphill_heat * usual.one_step_heat,
    )


class Pack:
    def __init__(self, given: SearchInput, parameters: Parameters, threads: Threads) -> None:
        parameters = _for_one_step(parameters) if given.instance.ops == given.instance.jobs else parameters
        self._given, self._parameters, self._threads, self._instance = given, parameters, threads, given.instance
        self.wolves = Wolves(given, parameters, threads)
        self._leaders, self._random = self.wolves.leaders, self.wolves.random
        self._reported, self._gained_at, self._restarts = given.start_value, 0, 0
        self._keeps_plan = has_plan(given.instance)
        """Whether the best wolf descends from the running plan."""
        self._until = 1 - parameters.calm_share * self._keeps_plan
        """The share of the budget that is for the search proper."""

    def run(self) -> SearchResult:
        self._make_fresh_plans()
        by_tabu = self._tabu_search_wins()
        while not (stopped := self._reason_to_stop()):
            # Only annealing takes jobs to other factories, and sees what shifts and pins do.
            anneals = not by_tabu or (self._restarts + 1) % self._parameters.annealing_turn == 0
            for wolf in self._annealing_restart(briefly=by_tabu) if anneals else self._tabu_restart():
                self._join_leaders(wolf)
            self._restarts += 1
        best = calm(self._given, self.wolves) if self._until < 1 else self._leaders.best.wolf
        best = in_order_of(best.start, best.order, best.machine)
        return SearchResult(best, self.wolves.evaluations, "interrupted" if self._given.halt[0] else stopped)

    def _make_fresh_plans(self) -> None:
        leaders, best = self._leaders, self._leaders.ranked[0]
        for wolf in () if self._reason_to_stop() else starts.fresh_plans(self.wolves, self._given.lower_bound):
            if (rated := leaders.rate(wolf)).soft < best.soft:
                best, self._keeps_plan = rated, False
                leaders.admit(rated)
                self.wolves.weigh(rated)
            if self._reason_to_stop() == "bound":
                break

    def _tabu_search_wins(self) -> bool:
        """Where both could serve, each has a short try from the same wolf."""
        instance, parameters = self._instance, self._parameters
        is_suited = parameters.tabu_search and suits_tabu_search(instance) and instance.ops >= parameters.few_ops
        if not is_suited or self._reason_to_stop():
            return False
        share, wolf, annealed = min(parameters.trial_share, self._tabu_share()), self._leaders.ranked[0], []
        if len(instance.option) > instance.ops * parameters.trial_options:
            self.wolves.calibrate(wolf)
            annealed.append(self._leaders.rate(self._anneal(wolf, share).wolf))
        searched = self.wolves.tabu_search([wolf] * self._threads.size, self._threads.cooling(share))
        for each in (*annealed, *searched):
            self._leaders.admit(each)
        self._restarts += 1
        return not annealed or min(each.value for each in searched) <= annealed[0].value

    def _tabu_restart(self) -> list[Rated]:
        wolves = [self._set_off() for _ in range(self._threads.size)]
        return self.wolves.tabu_search(wolves, self._threads.cooling(self._next_share(self._tabu_share())))

    def _annealing_restart(self, briefly: bool) -> list[Rated]:
        parameters, threads = self._parameters, self._threads
        effort = max(parameters.restart_effort * self._instance.ops**2 / threads.size, 2 * parameters.round_effort)
        self.wolves.calibrate(self._leaders.ranked[0])
        wolf = self._set_off()
        return [self._anneal(wolf, self._next_share(self._tabu_share() if briefly else effort / threads.effort))]

    def _set_off(self) -> Rated:
        """The first restart sets off from the best wolf, and later ones from between two leaders."""
        leaders, parameters = self._leaders, self._parameters
        if not self._restarts:
            return leaders.ranked[0]
        leader = leaders.ranked[self._random.integers(len(leaders.ranked))]
        return leaders.encircle(leader, parameters.pull * parameters.tracking, self._random)

    def _anneal(self, wolf: Rated, share: float) -> Rated:
        parameters, warmth = self._parameters, 1.0
        if self._restarts:
            warmth = parameters.warmth_low * (parameters.warmth_high / parameters.warmth_low) ** self._random.random()
        for annealed in anneal_in_rounds(self.wolves, wolf, share, self._whole_share(), warmth):
            wolf = annealed
            if self._reason_to_stop():
                break
        return wolf

    def _whole_share(self) -> float:
        """How much of a restart anneals the whole shop."""
        instance, parameters, wolves = self._instance, self._parameters, self.wolves
        span = wolves.leaders.ranked[0].wolf.start.max() / wolves.scales.work
        if instance.factories == 1 and span < parameters.part_width * parameters.least_parts:
            return 1.0
        if self._keeps_plan and instance.factories > 1 and wolves.coupling < parameters.loose_coupling:
            return 0.0
        return parameters.repair_whole_share if self._keeps_plan else parameters.whole_share

    def _join_leaders(self, wolf: Rated) -> None:
        for leader in self._leaders.ranked if self._parameters.tracking and self._threads.spent < 1 else ():
            self._leaders.admit(self._leaders.track(wolf, leader))
        self._leaders.admit(wolf)

    def _tabu_share(self) -> float:
        parameters = self._parameters
        effort = max(parameters.tabu_effort * self._instance.ops**2, parameters.round_effort)
        return min(effort / self._threads.effort, 1 / parameters.tabu_runs)

    def _next_share(self, wanted: float) -> float:
        """What is left of the budget, in equal parts of at least this size."""
        left = max(self._until - self._threads.spent, 1e-9)
        return left / max(1, int(left / wanted))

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
        patience = self._parameters.patience * max(self._instance.ops, _LEAST_OPS) ** 2
        return "exhausted" if wolves.effort - self._gained_at > patience else None
