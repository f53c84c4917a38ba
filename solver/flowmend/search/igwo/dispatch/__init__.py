"""Plans made by rule: fresh ones, and new endings for a plan whose beginning is given."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain, pairwise

import numpy as np

from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.dispatch.clock import Clock
from flowmend.search.igwo.dispatch.dispatcher import new_dispatcher
from flowmend.search.igwo.dispatch.rule import (
    ANNEAL,
    FIT,
    FOLLOW,
    STARTS,
    TRY,
    elite_at,
    new_rule,
    search_keys,
    share_elite,
)
from flowmend.search.igwo.scarcity import stretch
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.instance import Wolf, is_repair
from flowmend.search.jit import Ints

_ROUNDS = 6


class Dispatchers:
    """One for each thread."""

    def __init__(self, wolves: Wolves) -> None:
        self._wolves, self._start = wolves, wolves.leaders.best.wolf
        self._fit_to_shop()

    def _fit_to_shop(self) -> None:
        """To the solution that was weighed last."""
        wolves, instance = self._wolves, self._wolves.instance
        first, clock, scales = wolves.annealers[0], Clock(instance, wolves.scales.scarcity), wolves.scales
        stretched, span = stretch(first), max(first.solution.makespan, 1)
        self._dispatchers = [
            new_dispatcher(instance, self._start, scales.work, clock.timeline, stretched) for _ in wolves.annealers
        ]
        self._rules = [
            new_rule(instance, wolves.parameters, scales, clock, span, each.random) for each in wolves.annealers
        ]

    def fresh_plans(self, lower_bound: float) -> Iterator[Wolf]:
        """Yields each thread's best wolf after each round. A repair goes on only if they come near its own value."""
        wolves, parameters, threads = self._wolves, self._wolves.parameters, self._wolves.threads
        running = wolves.leaders.best.value
        if self._try(0, {}) < math.inf:
            yield self._rules[0].best
        effort = max(self._dispatchers[0].effort, wolves.instance.ops)
        wolves.weigh(wolves.leaders.ranked[0])  # the first solution may have given a wrong idea of the shop
        wolves.find_bottlenecks()
        self._fit_to_shop()
        enough = parameters.rule_tries * effort * wolves.instance.jobs / threads.effort
        share = min(parameters.rule_share, enough) / _ROUNDS
        if share * threads.effort < effort / 2:  # a dispatch cannot be cut short
            return
        yield from self._best_start()
        for number, (wide, narrow) in enumerate(
            pairwise(np.geomspace(parameters.rule_wide, parameters.rule_narrow, _ROUNDS + 1))
        ):
            yield from self._round(FIT, threads.cooling(share, hot=wide, cold=narrow))
            excess = min(rule.best_value for rule in self._rules) - lower_bound
            if is_repair(wolves.instance) and excess > (running - lower_bound) * (1 + 1 / (1 + number)):
                return
        if 3 * enough < parameters.rule_share:
            heat, share = parameters.key_heat * wolves.scales.worth, min(parameters.rule_share / 2, 50 * enough)
            yield from self._round(
                ANNEAL, threads.cooling(share, hot=heat, cold=heat * parameters.cold, soft=wolves.weighing.soft)
            )

    def fresh_plan(self) -> Wolf | None:
        """One more, from constants near the best."""
        return self.finish(0, self._start, None, 1)

    def finish(self, number: int, wolf: Wolf, kept: Ints | None, effort: int) -> Wolf | None:
        """The best plan that one thread finds by rule in which these operations come first, as the wolf has them."""
        dispatcher, rule, distance = self._dispatchers[number], self._rules[number], self._wolves.parameters.rule_narrow
        if kept is not None:
            dispatcher = dispatcher.replace(kept=kept, kept_count=len(kept))
        dispatcher.wolf.machine[:], rule.best_value = wolf.machine, math.inf
        search_keys(dispatcher, rule, self._wolves.threads.aside(effort, hot=distance, cold=distance), FOLLOW)
        return rule.best if rule.best_value < math.inf else None

    def _try(self, number: int, start: dict[str, int]) -> float:
        rule = self._rules[number]
        rule.elite[:] = elite_at(self._wolves.parameters, start)
        search_keys(self._dispatchers[number], rule, self._wolves.threads.aside(1), TRY)
        return rule.value

    def _best_start(self) -> list[Wolf]:
        threads = self._wolves.threads
        turns = [range(number, len(STARTS), threads.size) for number in range(threads.size)]
        tried = threads.each(lambda number: [(self._try(number, STARTS[each]), each) for each in turns[number]])
        value, best = min(chain.from_iterable(tried))
        for rule in self._rules:
            rule.elite[:], rule.values[0] = elite_at(self._wolves.parameters, STARTS[best]), value
        return [rule.best for rule in self._rules if rule.best_value < math.inf]

    def _round(self, step: int, cooling: Cooling) -> list[Wolf]:
        tries = self._wolves.threads.each(partial(self._search, step, cooling))
        self._wolves.judged_elsewhere += sum(tries)
        share_elite(self._rules)
        return [rule.best for rule in self._rules if rule.best_value < math.inf]

    def _search(self, step: int, cooling: Cooling, number: int) -> int:
        return search_keys(self._dispatchers[number], self._rules[number], cooling, step)
