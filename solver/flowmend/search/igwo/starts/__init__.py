"""First plans, from searches over the order of jobs. They run unless a plan is worth staying close to."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.starts.dispatch import Dispatcher, new_dispatcher
from flowmend.search.igwo.starts.job_order import Rule, new_rule, search_order
from flowmend.search.igwo.starts.lineup import anneal_lineup
from flowmend.search.igwo.starts.textbook import Textbook, as_textbook, best_wolf, new_lineup
from flowmend.search.igwo.state import Annealer
from flowmend.search.igwo.threads import Threads
from flowmend.search.problem import NONE, Problem, Wolf

KERNELS = (search_order, anneal_lineup)
_ROUNDS = 3
_RULE_TRIES = 400
"""The rule has few constants, so more tries find nothing."""


def first_plans(threads: Threads, annealers: list[Annealer], start: Wolf) -> Iterator[tuple[Wolf | None, int]]:
    """Yields each thread's best wolf after each round, with the moves judged. The first annealer has `start` loaded."""
    problem, parameters, scales = annealers[0].problem, annealers[0].parameters, annealers[0].scales
    anchored = (problem.delay_rate or problem.change_cost) and (problem.planned_machine != NONE).mean() > 0.5
    if anchored or problem.jobs < 3 or (problem.hold >= 0).any():
        return
    span = max(annealers[0].solution.makespan, 1)
    # Which way round a textbook shop is easier cannot be told in advance, so every second thread plans it backwards.
    if (forwards := as_textbook(problem, span, False)) and (backwards := as_textbook(problem, span, True)):
        shops = [backwards if number % 2 else forwards for number in range(threads.size)]
        yield from _by_lineup(threads, annealers, shops, start)
        return
    setups = np.bincount(annealers[0].solution.machine, annealers[0].solution.setup) * problem.has_setups
    machine = int(np.argmax(setups + problem.has_setups))
    haste = scales.worth / scales.work
    rules = [new_rule(problem, span, haste, machine, _typical_setup(problem, machine)) for _ in annealers]
    dispatchers = [new_dispatcher(problem, annealer.random) for annealer in annealers]
    effort = _RULE_TRIES * (problem.jobs**2 / 8 + 4 * len(problem.option))
    cooling = threads.cooling(min(parameters.rule_share, effort / threads.effort))
    yield from _by_dispatch(threads, dispatchers, rules, cooling)
    if problem.flow and problem.ops > problem.jobs and math.isfinite(min(rule.value for rule in rules)):
        yield from _by_job_order(threads, annealers[0], dispatchers, rules)


def _by_job_order(
    threads: Threads, annealer: Annealer, dispatchers: list[Dispatcher], rules: list[Rule]
) -> Iterator[tuple[Wolf | None, int]]:
    parameters, scales = annealer.parameters, annealer.scales
    share = _order_share(threads, annealer.problem, parameters, parameters.order_share)
    heat = np.geomspace(parameters.order_hot, parameters.order_cold, _ROUNDS + 1) * scales.worth
    softness = parameters.order_softness * scales.work
    for number in range(_ROUNDS if share else 0):
        cooling = threads.cooling(share / _ROUNDS, hot=heat[number], cold=heat[number + 1], soft=softness)
        yield from _by_dispatch(threads, dispatchers, rules, cooling)


def _by_dispatch(
    threads: Threads, dispatchers: list[Dispatcher], rules: list[Rule], cooling: Cooling
) -> Iterator[tuple[Wolf | None, int]]:
    results = threads.each(lambda number: search_order(dispatchers[number], rules[number], cooling))
    for dispatcher, tries in zip(dispatchers, results, strict=True):
        yield dispatcher.wolf if tries else None, tries


def _by_lineup(
    threads: Threads, annealers: list[Annealer], shops: list[Textbook], start: Wolf
) -> Iterator[tuple[Wolf | None, int]]:
    problem, parameters, scales = annealers[0].problem, annealers[0].parameters, annealers[0].scales
    lineups = [new_lineup(shop, problem, start, each.random) for shop, each in zip(shops, annealers, strict=True)]
    share, unit = _order_share(threads, problem, parameters, parameters.fast_order_share), scales.work / shops[0].grain
    heat, softness = _lineup_heat(parameters, shops[0])

    def task(cooling: Cooling, number: int) -> int:
        return anneal_lineup(lineups[number], parameters, cooling)

    for number in range(_ROUNDS):
        hot, cold, soft = heat[number] * unit, heat[number + 1] * unit, softness * unit
        judged = threads.each(partial(task, threads.cooling(share / _ROUNDS, hot=hot, cold=cold, soft=soft, hard=soft)))
        for lineup, count in zip(lineups, judged, strict=True):
            yield best_wolf(lineup, problem), count


def _lineup_heat(parameters: Parameters, shop: Textbook) -> tuple[list[float], float]:
    """The temperatures between the rounds and the makespan's softness, in typical operations."""
    if shop.single_machines:
        hot, cold, softness = parameters.line_hot, parameters.line_cold, parameters.line_softness
    else:
        hot, cold, softness = parameters.lanes_hot, parameters.lanes_cold, parameters.order_softness
    return (np.geomspace(hot, cold, _ROUNDS + 1) / shop.factories).tolist(), softness


def _order_share(threads: Threads, problem: Problem, parameters: Parameters, most: float) -> float:
    return min(most, parameters.order_effort * problem.jobs**2 * problem.ops / threads.effort)


def _typical_setup(problem: Problem, machine: int) -> float:
    table = problem.setup_table[machine]
    listed = problem.setups[table : table + problem.listed**2] if table != NONE else ()
    return float(np.mean(listed) if len(listed) else problem.setup_change[machine])
