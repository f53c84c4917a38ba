"""The pack: one wolf for each thread, led by the three best solutions so far.

The budget is spent in restarts. Each heats a plan or parts of it (mutation), and cools it again or runs a tabu search
(local search). Its result then tracks the leaders, and joins them if it is good enough. The first are short solo
restarts, one for each thread at a time, which give the pack its variety. Later ones set off from one of the leaders.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from flowmend.search.algorithm import SearchInput, SearchResult
from flowmend.search.igwo import starts
from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.calm import calm, has_plan
from flowmend.search.igwo.leaders import Rated
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.race import Race
from flowmend.search.igwo.reassign import parents_of, rebalanced
from flowmend.search.igwo.restart import Restart, anneal_jointly, anneal_solo, joint_effort
from flowmend.search.igwo.tabu import suits_tabu_search, tabu_search
from flowmend.search.igwo.threads import Threads
from flowmend.search.igwo.tracking import take_differences
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.instance import in_order_of
from flowmend.wire.reply import Stopped

KERNELS = (anneal, tabu_search, take_differences, *starts.KERNELS)


def search(given: SearchInput, parameters: Parameters | None = None) -> SearchResult:
    with ThreadPoolExecutor(given.threads, thread_name_prefix="flowmend-search") as pool:
        pack = Pack(given, parameters or Parameters(), Threads(given, pool))
        return pack.run()


def _for_one_step(usual: Parameters) -> Parameters:
    return usual.replace(
        restart_effort=usual.restart_effort * usual.one_step_restart,
        part_width=usual.part_width * usual.one_step_parts,
        part_effort=usual.part_effort * usual.one_step_parts,
    )


class Pack:
    def __init__(self, given: SearchInput, parameters: Parameters, threads: Threads) -> None:
        parameters = _for_one_step(parameters) if given.instance.ops == given.instance.jobs else parameters
        self._given, self._parameters, self._threads, self._instance = given, parameters, threads, given.instance
        self.wolves = Wolves(given, parameters, threads)
        self._leaders, self._random = self.wolves.leaders, self.wolves.random
        self._running = self._leaders.ranked[0]
        self._reported, self._gained_at, self._restarts = given.start_value, 0, 0
        self._keeps_plan = has_plan(given.instance)
        """Whether the best wolf descends from the running plan."""
        self._parent: Rated | None = None
        """Where the first joint restart sets off, if not from the best wolf."""
        self._has_variety = False
        """Whether there have been solo restarts."""
        self._until = 1 - parameters.calm_share * self._keeps_plan
        """The share of the budget that is for the search proper."""

    def run(self) -> SearchResult:
        self._make_fresh_plans()
        by_tabu = self._tabu_search_wins()
        for wolf in () if by_tabu else self._solo_restarts():
            self._join_leaders(wolf)
        while not (stopped := self._reason_to_stop()):
            # Only annealing takes jobs to other factories, and sees what shifts and pins do.
            anneals = not by_tabu or (self._restarts + 1) % self._parameters.annealing_turn == 0
            for wolf in self._annealing_restart(briefly=by_tabu) if anneals else self._tabu_restart():
                self._join_leaders(wolf)
            self._restarts += 1
        best = calm(self._given, self.wolves, self._running) if self._until < 1 else self._leaders.best.wolf
        if self._instance.kit_size:  # in order of time, an operation may find a unit that the order had passed over
            tried = map(self._leaders.rate, (in_order_of(best.start, best.order, best.machine), best))
            best = min(tried, key=lambda each: each.value).wolf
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

    def _solo_restarts(self) -> Iterator[Rated]:
        """An anneal's first moves decide much of where it ends up, so several short tries beat one long one."""
        parameters, threads, wolves = self._parameters, self._threads, self.wolves
        if self._restarts or self._reason_to_stop():
            return
        wolves.calibrate(self._leaders.ranked[0])
        parents, whole_share = parents_of(wolves, self._leaders.ranked[0]), self._whole_share()
        least = self._instance.ops * (parameters.solo_effort if whole_share else parameters.loose_solo_effort)
        effort = parameters.solo_share * (self._until - threads.spent) * threads.effort
        turns = min(parameters.solo_turns, int(math.sqrt(max(0, effort / least))))
        if not turns:
            self._parent = parents[0]
            return
        if not self._keeps_plan:  # the best fresh plan may yet lose to another, or to the running plan, once annealed
            parents += [each for each in self._leaders.ranked[1:] if each is not self._running]
            parents += [self._running] * has_plan(self._instance)
        race = Race(parents + (rebalanced(wolves, parents[0]) if whole_share else []))
        share, self._has_variety = min(effort / turns, joint_effort(self.wolves)) / threads.effort, True
        restart = Restart(share, whole_share, change_price=parameters.change_price * has_plan(self._instance))
        for _ in range(turns):
            yield from race.turn(threads.size, partial(anneal_solo, wolves, restart=restart))
            if self._reason_to_stop():
                break

    def _tabu_restart(self) -> list[Rated]:
        wolves = [self._set_off() for _ in range(self._threads.size)]
        return self.wolves.tabu_search(wolves, self._threads.cooling(self._next_share(self._tabu_share())))

    def _annealing_restart(self, briefly: bool) -> list[Rated]:
        if not self._has_variety or self._threads.effort > self._parameters.resample_effort:
            self.wolves.calibrate(self._leaders.ranked[0])
        wolf = self._set_off()
        share = self._tabu_share() if briefly else joint_effort(self.wolves) / self._threads.effort
        return [self._anneal(wolf, self._next_share(share))]

    def _set_off(self) -> Rated:
        """The first restart sets off from the best wolf, and later ones from any leader."""
        ranked = self._leaders.ranked
        return ranked[self._random.integers(len(ranked))] if self._restarts else self._parent or ranked[0]

    def _anneal(self, wolf: Rated, share: float) -> Rated:
        parameters, warmth = self._parameters, 1.0
        if self._restarts:
            warmth = parameters.warmth_low * (parameters.warmth_high / parameters.warmth_low) ** self._random.random()
        is_from_plan = self._keeps_plan and not (self._restarts or self._has_variety)
        restart = Restart(share, self._whole_share(), warmth, parameters.change_price * is_from_plan)
        for annealed in anneal_jointly(self.wolves, wolf, restart):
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
        patience = self._parameters.patience * max(self._instance.ops, self._parameters.patience_ops) ** 2
        return "exhausted" if wolves.effort - self._gained_at > patience else None
