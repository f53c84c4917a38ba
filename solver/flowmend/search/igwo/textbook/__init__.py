"""Fresh plans for a textbook shop, from annealing its order of jobs."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.textbook.lineup import anneal_lineup
from flowmend.search.igwo.textbook.shop import Textbook, as_textbook, best_wolf, new_lineup
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.instance import Wolf

_ROUNDS = 3


def textbook_shops(wolves: Wolves) -> list[Textbook]:
    """One for each thread, or none. Nothing tells which way round is easier, so every second one is mirrored."""
    instance, span = wolves.instance, max(wolves.annealers[0].solution.makespan, 1)
    if (instance.hold >= 0).any() or not (forwards := as_textbook(instance, span, False)):
        return []
    backwards = as_textbook(instance, span, True) or forwards
    return [backwards if number % 2 else forwards for number in range(wolves.threads.size)]


def lineups(wolves: Wolves, shops: list[Textbook]) -> Iterator[Wolf]:
    """Yields each thread's best wolf after each round."""
    instance, parameters, threads, shop = wolves.instance, wolves.parameters, wolves.threads, shops[0]
    start, unit = wolves.leaders.best.wolf, wolves.scales.work / shop.grain
    lines = [new_lineup(own, instance, start, each.random) for own, each in zip(shops, wolves.annealers, strict=True)]
    effort = parameters.line_effort if shop.single_machines else parameters.lanes_effort
    share = min(parameters.lineup_share, effort * instance.jobs**2 * instance.ops / threads.effort)
    heat = np.geomspace(parameters.lineup_hot, parameters.lineup_cold, _ROUNDS + 1) / shop.factories
    softness = parameters.softness * unit

    def task(cooling: Cooling, number: int) -> int:
        return anneal_lineup(lines[number], parameters, cooling)

    for hot, cold in pairwise(heat * unit):
        cooling = threads.cooling(share / _ROUNDS, hot=hot, cold=cold, soft=softness, hard=softness)
        wolves.judged_elsewhere += sum(threads.each(partial(task, cooling)))
        yield from (best_wolf(line, instance) for line in lines)
