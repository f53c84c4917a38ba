"""The pack: one wolf for each thread, led by the three best solutions so far.

The budget is spent in restarts. Each heats a plan or parts of it (mutation), and cools it again or runs a tabu search
(local search). Its result then tracks the leaders, and joins them if it is good enough. The first are short solo
restarts, one for each thread at a time, which give the pack its variety. Later ones set off from one of the leaders.
For a long plan, a restart is a sweep of windows.
"""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from flowmend.model.arrays import Bools
from flowmend.search.algorithm import SearchInput, SearchResult
from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.calm import calm, has_plan
from flowmend.search.igwo.dispatch import Dispatchers
from flowmend.search.igwo.dispatch.rule import search_keys
from flowmend.search.igwo.leaders import Rated
from flowmend.search.igwo.overtake import overtake
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.race import Race
from flowmend.search.igwo.reassign import parents_of
from flowmend.search.igwo.restart import Restart, anneal_jointly, anneal_solo, joint_effort
from flowmend.search.igwo.sweep import Sweep, window_size
from flowmend.search.igwo.tabu import suits_tabu_search, tabu_search
from flowmend.search.igwo.textbook import lineups, textbook_shops
from flowmend.search.igwo.textbook.lineup import anneal_lineup
from flowmend.search.igwo.threads import Threads
from flowmend.search.igwo.tracking import take_differences
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.instance import Wolf, counts_only_makespan, in_order_of, is_repair
from flowmend.search.jit import Ints
from flowmend.wire.reply import Stopped

KERNELS = (anneal, tabu_search, take_differences, search_keys, anneal_lineup)


def search(given: SearchInput, parameters: Parameters | None = None) -> SearchResult:
    with ThreadPoolExecutor(given.threads, thread_name_prefix="flowmend-search") as pool:
        pack = Pack(given, parameters or Parameters(), Threads(given, pool))
        return pack.run()


def _for_one_step(usual: Parameters) -> Parameters:
    wider = {
        name: getattr(usual, name) * usual.one_step_boost**0.5 for name in ("part_width", "part_effort", "window_ops")
    }
    return usual.replace(restart_effort=usual.restart_effort * usual.one_step_boost, **wider)


class Pack:
    def __init__(self, given: SearchInput, parameters: Parameters, threads: Threads) -> None:
        parameters = _for_one_step(parameters) if given.instance.ops == given.instance.jobs else parameters
        self._given, self._parameters, self._threads, self._instance = given, parameters, threads, given.instance
        self.wolves = Wolves(given, parameters, threads)
        self._leaders, self._random = self.wolves.leaders, self.wolves.random
        self._running = self._leaders.ranked[0]
        self._reported, self._gained_at = given.start_value, 0
        self._keeps_plan = has_plan(given.instance)
        """Whether the best wolf descends from the running plan."""
        self._dispatchers: Dispatchers | None = None
        self._heat = 1.0
        """What later restarts have learnt: a factor for their temperature."""
        self._until = 1 - parameters.calm_share * self._keeps_plan
        """The share of the budget that is for the search proper."""

    def run(self) -> SearchResult:
        overtake(
            self._instance, self._running.wolf, self._running.soft, self._judge_order, self._parameters, self._threads
        )
        self._take(self._fresh_plans())
        # With only the makespan at stake, a window would have nothing of its own to gain.
        is_long = self._instance.ops >= 2 * window_size(self.wolves) and not counts_only_makespan(self._instance)
        anneals = self._sweeps() if is_long else self._restarts()
        by_tabu, number = self._tabu_search_wins(), 0
        while not (stopped := self._reason_to_stop()):
            number += 1
            if not by_tabu:
                self._take(next(anneals))
            elif number % self._parameters.annealing_turn:
                self._take(self._tabu_restart())
            else:  # only annealing takes jobs to other factories, and sees what shifts and pins do
                self._take(self._joint_restart(self._any_leader(), self._next_share(self._tabu_share())))
        best = calm(self._given, self.wolves, self._running) if self._until < 1 else self._leaders.best.wolf
        if self._instance.kit_size:  # in order of time, an operation may find a unit that the order had passed over
            tried = map(self._leaders.rate, (in_order_of(best.start, best.order, best.machine), best))
            best = min(tried, key=lambda each: each.value).wolf
        return SearchResult(best, self.wolves.evaluations, "interrupted" if self._given.halt[0] else stopped)

    def _take(self, wolves: Iterable[Rated]) -> None:
        for wolf in () if self._reason_to_stop() else wolves:
            self._leaders.admit(wolf)
            if self._reason_to_stop():
                return

    def _judge_order(self, order: Ints, _: Bools) -> tuple[float, Ints]:
        """The running plan in another order, which takes its place if that is better."""
        rated = self._leaders.rate(self._running.wolf.replace(order=order))
        if rated.soft < self._running.soft:
            self._running, self._leaders.ranked = rated, [rated]
            self.wolves.weigh(rated)
        return rated.soft, rated.wolf.start

    def _fresh_plans(self) -> Iterator[Rated]:
        best = self._running
        for rated in map(self._leaders.rate, self._plans_by_rule()):
            if rated.soft < best.soft:
                best, self._keeps_plan = rated, False
                self.wolves.weigh(rated)
                yield rated

    def _plans_by_rule(self) -> Iterator[Wolf]:
        instance, parameters, bound = self._instance, self._parameters, self._given.lower_bound
        if not parameters.rule_share or instance.jobs < 3:
            return
        if shops := textbook_shops(self.wolves):
            yield from lineups(self.wolves, shops)
        elif not is_repair(instance) or bound < (1 - parameters.rule_gap) * self._leaders.best.value:
            self._dispatchers = Dispatchers(self.wolves)
            yield from self._dispatchers.fresh_plans(bound)

    def _sweeps(self) -> Iterator[Iterable[Rated]]:
        """Each has wider windows than the one before, up to the whole plan. Then they begin again, narrow: from a fresh
        plan if they have gained next to nothing."""
        wolves, parameters, wolf, warmth = self.wolves, self._parameters, self._leaders.ranked[0], 1.0
        wolves.calibrate(wolf)
        while True:
            parent, size = wolf, min(window_size(wolves) * warmth, self._instance.ops)
            while size < parameters.window_growth * self._instance.ops:
                share = self._next_share(parameters.window_effort * self._instance.ops / self._threads.effort)
                sweep = Sweep(wolves, self._dispatchers, wolf, share, size, warmth)
                yield sweep.run()
                wolf, size, warmth = sweep.wolf, size * parameters.window_growth, self._varied()
            if parent.soft - wolf.soft < parameters.cold * wolves.scales.temperature:
                fresh = self._dispatchers.fresh_plan() if self._dispatchers else None
                wolf = self._leaders.rate(fresh) if fresh else self._any_leader()

    def _restarts(self) -> Iterator[Iterable[Rated]]:
        """An anneal's first moves decide much of where it ends up, so several short tries beat one long one."""
        parameters, threads, wolves = self._parameters, self._threads, self.wolves
        wolves.calibrate(self._leaders.ranked[0])
        parents, whole_share = parents_of(wolves, self._leaders.ranked[0]), self._whole_share()
        least = self._instance.ops * parameters.solo_effort / (1 if whole_share else 2)
        effort, usual = parameters.solo_share * (self._until - threads.spent) * threads.effort, joint_effort(wolves)
        price = parameters.change_price * has_plan(self._instance)
        if turns := min(parameters.rounds // 3, int(math.sqrt(max(0, effort / least)))):
            if not self._keeps_plan:  # the best fresh plan may yet lose to another, or to the running plan
                parents += [each for each in self._leaders.ranked[1:] if each is not self._running]
                parents += [self._running] * has_plan(self._instance)
            race = Race(parents)
            restart = Restart(min(effort / turns, usual) / threads.effort, whole_share, change_price=price)
            for _ in range(turns):
                yield self._tracked(race.turn(threads.size, partial(anneal_solo, wolves, restart=restart)))
            parents, price = self._leaders.ranked, 0
        yield self._joint_restart(parents[0], self._next_share(usual / threads.effort), price * self._keeps_plan)
        while True:
            yield self._hot_restart(self._next_share(usual / threads.effort))
            if self._random.random() * self._heat < 1:  # where it takes more heat to get anywhere, these seldom gain
                share = self._next_share(usual / threads.effort)
                yield self._joint_restart(self._any_leader(), share, 0, self._varied())

    def _joint_restart(self, wolf: Rated, share: float, price: float = 0.0, warmth: float = 1.0) -> Iterator[Rated]:
        self.wolves.calibrate(self._leaders.ranked[0])
        for annealed in anneal_jointly(self.wolves, wolf, Restart(share, self._whole_share(), warmth, price)):
            wolf = annealed
            if self._reason_to_stop():
                break
        return self._tracked([wolf])

    def _hot_restart(self, share: float) -> Iterator[Rated]:
        """No measurement says how high the walls of a valley are. So the heat rises until wolves get out of theirs."""
        parameters, parents = self._parameters, [self._any_leader() for _ in range(self._threads.size)]
        children = anneal_solo(self.wolves, parents, Restart(share, 1.0, self._heat * self._varied()))
        for parent, child in zip(parents, children, strict=True):
            has_left = abs(child.soft - parent.soft) > parameters.cold * self.wolves.scales.temperature
            self._heat *= 1 / parameters.cooling_off if has_left else parameters.warming
        self._heat = min(max(self._heat, 1.0), 1e6)
        return self._tracked(children)

    def _tabu_search_wins(self) -> bool:
        """Where both could serve, each has a short try from the same wolf."""
        instance, parameters = self._instance, self._parameters
        is_suited = parameters.tabu_effort and suits_tabu_search(instance) and instance.ops >= parameters.few_ops
        if not is_suited or self._reason_to_stop():
            return False
        if len(instance.option) <= instance.ops * parameters.trial_options:
            return True
        share, wolf = self._tabu_share() / 2, self._leaders.ranked[0]
        searched = self.wolves.tabu_search([wolf] * self._threads.size, self._threads.cooling(share))
        self._take(self._joint_restart(wolf, share))
        wins = min(each.value for each in searched) <= self._leaders.ranked[0].value
        self._take(searched)
        return wins

    def _tabu_restart(self) -> Iterator[Rated]:
        wolves = [self._leaders.ranked[0], *(self._any_leader() for _ in range(1, self._threads.size))]
        return self._tracked(
            self.wolves.tabu_search(wolves, self._threads.cooling(self._next_share(self._tabu_share())))
        )

    def _tracked(self, wolves: list[Rated]) -> Iterator[Rated]:
        """Each wolf with the best of each leader, and as it is."""
        for wolf in wolves:
            for leader in (
                self._leaders.ranked if self._parameters.largest_difference and self._threads.spent < 1 else ()
            ):
                yield self._leaders.track(wolf, leader)
            yield wolf

    def _any_leader(self) -> Rated:
        return self._leaders.ranked[self._random.integers(len(self._leaders.ranked))]

    def _varied(self) -> float:
        return math.exp(self._parameters.spread * self._random.normal())

    def _whole_share(self) -> float:
        """How much of a restart anneals the whole shop."""
        instance, parameters, wolves = self._instance, self._parameters, self.wolves
        span = wolves.leaders.ranked[0].wolf.start.max() / wolves.scales.work
        # With resources, a move in a subproblem takes as long to time as any.
        if instance.factories == 1 and (instance.kit_size or span < 2 * parameters.part_width):
            return 1.0
        if self._keeps_plan and instance.factories > 1 and wolves.coupling < parameters.loose_coupling:
            return 0.0
        return parameters.whole_share / (2 if self._keeps_plan else 1)

    def _tabu_share(self) -> float:
        parameters = self._parameters
        effort = max(parameters.tabu_effort * self._instance.ops**2, parameters.round_effort)
        return min(effort / self._threads.effort, 1 / parameters.annealing_turn)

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
        patience = max(self._parameters.patience * self._instance.ops**2, 4 * self._parameters.round_effort)
        return "exhausted" if wolves.effort - self._gained_at > patience else None
