"""Fresh plans, from searches over the order of jobs. A repair goes on with them only if they are clearly better."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.starts.dispatcher import fix_order, new_dispatcher
from flowmend.search.igwo.starts.job_order import new_rule, search_order, share_elite
from flowmend.search.igwo.starts.lineup import anneal_lineup
from flowmend.search.igwo.starts.textbook import Textbook, as_textbook, best_wolf, new_lineup
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.instance import NONE, Instance, Wolf

KERNELS = (search_order, anneal_lineup)
_DISPATCH_SECONDS = 2e-5
"""For each operation. With less time the dispatcher gets through once or twice, and leaves none for annealing."""


def fresh_plans(wolves: Wolves, lower_bound: float) -> Iterator[Wolf]:
    """Yields each thread's best wolf after each round."""
    instance, start = wolves.instance, wolves.leaders.best.wolf
    if not wolves.parameters.fresh_plans or instance.jobs < 3:
        return
    span = max(wolves.annealers[0].solution.makespan, 1)
    # Which way round a textbook shop is easier cannot be told in advance, so every second thread plans it backwards.
    is_free = not (instance.hold >= 0).any()
    if (
        is_free
        and (forwards := as_textbook(instance, span, False))
        and (backwards := as_textbook(instance, span, True))
    ):
        yield from _by_lineup(wolves, [backwards if n % 2 else forwards for n in range(wolves.threads.size)], start)
    elif wolves.threads.seconds_for(1) < _DISPATCH_SECONDS * instance.ops:
        return
    elif not _is_repair(instance) or lower_bound < (1 - wolves.parameters.rule_gap) * wolves.leaders.best.value:
        yield from _by_dispatch(wolves, span, lower_bound)


def _is_repair(instance: Instance) -> bool:
    return bool((instance.planned_machine != NONE).mean() > 0.5)


def _by_dispatch(wolves: Wolves, span: int, lower_bound: float) -> Iterator[Wolf]:
    instance, parameters, threads = wolves.instance, wolves.parameters, wolves.threads
    wolves.find_bottlenecks()
    solution, running = wolves.annealers[0].solution, wolves.leaders.best.value
    machine = int(np.argmax((np.bincount(solution.machine, solution.setup) + 1) * instance.has_setups))
    rules = [new_rule(wolves.annealers[0], span, machine, _typical_setup(instance, machine)) for _ in wolves.annealers]
    dispatchers = [new_dispatcher(instance, wolves.leaders.best.wolf, annealer.random) for annealer in wolves.annealers]

    def one_round(cooling: Cooling) -> Iterator[Wolf]:
        tries = threads.each(lambda number: search_order(dispatchers[number], rules[number], cooling))
        wolves.judged_elsewhere += sum(tries)
        return (dispatcher.wolf for dispatcher, count in zip(dispatchers, tries, strict=True) if count)

    one_dispatch = 2 * instance.ops + len(instance.option) / instance.factories
    enough = parameters.rule_tries * (instance.jobs**2 / 8 + 3 * one_dispatch) / threads.effort
    if _is_repair(instance):
        one_round(threads.cooling(min(parameters.repair_rule_share, enough)))
        reached = min(rule.values[0] for rule in rules) + instance.constant
        if reached - lower_bound > parameters.rule_promise * (running - lower_bound):
            return
    for step in np.geomspace(parameters.rule_wide_step, parameters.rule_narrow_step, parameters.rule_rounds):
        share_elite(rules, step)
        before = threads.spent
        yield from one_round(threads.cooling(min(parameters.rule_share, enough) / parameters.rule_rounds))
        if threads.spent - before > 1 - threads.spent:  # a dispatch cannot be cut short, so the next would end late
            return
    share = _order_share(wolves, parameters.order_share, parameters.order_effort)
    is_affordable = share * threads.effort > parameters.order_tries * instance.jobs * one_dispatch
    has_plans = all(dispatcher.placed == instance.ops for dispatcher in dispatchers)
    if instance.flow and instance.ops > instance.jobs and is_affordable and has_plans:
        for dispatcher in dispatchers:
            fix_order(dispatcher, parameters.order_seniority * span / instance.jobs)
        for cooling in _order_coolings(wolves, share, running):
            yield from one_round(cooling)


def _order_coolings(wolves: Wolves, share: float, to_beat: float) -> Iterator[Cooling]:
    """For as long as each round finds a better plan."""
    parameters, scales = wolves.parameters, wolves.scales
    heat = np.geomspace(parameters.order_hot, parameters.order_cold, parameters.order_rounds + 1) * scales.worth
    for hot, cold in pairwise(heat):
        if wolves.leaders.best.value >= to_beat:
            return
        to_beat, softness = wolves.leaders.best.value, parameters.order_softness * scales.work
        yield wolves.threads.cooling(share / parameters.order_rounds, hot=hot, cold=cold, soft=softness)


def _by_lineup(wolves: Wolves, shops: list[Textbook], start: Wolf) -> Iterator[Wolf]:
    instance, parameters, threads, unit = (
        wolves.instance,
        wolves.parameters,
        wolves.threads,
        wolves.scales.work / shops[0].grain,
    )
    lineups = [
        new_lineup(shop, instance, start, each.random) for shop, each in zip(shops, wolves.annealers, strict=True)
    ]
    effort = parameters.line_effort if shops[0].single_machines else parameters.order_effort
    share, (heat, softness) = (
        _order_share(wolves, parameters.fast_order_share, effort),
        _lineup_heat(parameters, shops[0]),
    )

    def task(cooling: Cooling, number: int) -> int:
        return anneal_lineup(lineups[number], parameters, cooling)

    for hot, cold in pairwise(heat):
        cooling = threads.cooling(
            share / parameters.order_rounds,
            hot=hot * unit,
            cold=cold * unit,
            soft=softness * unit,
            hard=softness * unit,
        )
        wolves.judged_elsewhere += sum(threads.each(partial(task, cooling)))
        yield from (best_wolf(lineup, instance) for lineup in lineups)


def _lineup_heat(parameters: Parameters, shop: Textbook) -> tuple[list[float], float]:
    """The temperatures between the rounds and the makespan's softness, in typical operations."""
    if shop.single_machines:
        hot, cold, softness = parameters.line_hot, parameters.line_cold, parameters.line_softness
    else:
        hot, cold, softness = parameters.lanes_hot, parameters.lanes_cold, parameters.order_softness
    return (np.geomspace(hot, cold, parameters.order_rounds + 1) / shop.factories).tolist(), softness


def _order_share(wolves: Wolves, most: float, effort: float) -> float:
    return min(most, effort * wolves.instance.jobs**2 * wolves.instance.ops / wolves.threads.effort)


def _typical_setup(instance: Instance, machine: int) -> float:
    table = instance.setup_table[machine]
    listed = instance.setups[table : table + instance.listed**2] if table != NONE else ()
    return float(np.mean(listed) if len(listed) else instance.setup_change[machine])
