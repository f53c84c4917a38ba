"""Anneals the order of jobs in a textbook shop."""

import math

from flowmend.search.chance import below, exponential, uniform
from flowmend.search.igwo.cooling import Cooling, between, progress_of
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.textbook.lanes import LANES
from flowmend.search.igwo.textbook.parallel_machines import finish_of, move_in_lanes
from flowmend.search.igwo.textbook.shop import Lineup, soft_finish
from flowmend.search.igwo.textbook.single_machines import (
    best_insertion,
    best_swap,
    best_transfer,
    refit_swap,
    time_line,
)
from flowmend.search.jit import inline, kernel, seconds

_LOOK_EVERY = 2_000
"""Effort between two looks at the clock."""


@kernel
def anneal_lineup(lineup: Lineup, parameters: Parameters, cooling: Cooling) -> int:
    """Goes on from the lineup, and notes its best. Temperatures are in grains. Returns the moves judged."""
    shop, began, judged = lineup.shop, seconds(), 0
    for factory in range(shop.factories):
        single = shop.single_machines
        lineup.finish[factory] = (
            time_line(lineup, factory, factory) if single else finish_of(lineup, parameters, factory)
        )
    lineup.effort, record = 0, _note_if_best(lineup, math.inf)
    while True:
        progress = progress_of(cooling, lineup.effort / cooling.effort, began, began + cooling.seconds)
        if progress >= 1:
            return judged
        temperature, next_look = between(cooling.hot, cooling.cold, progress), lineup.effort + _LOOK_EVERY
        lineup.softness = between(cooling.soft, cooling.hard, progress)
        level = soft_finish(lineup, 0, lineup.finish[0], 0, lineup.finish[0])
        while lineup.effort < next_look:
            if _try_move(lineup, parameters, level + temperature * exponential(lineup.random)):
                level, record = (
                    soft_finish(lineup, 0, lineup.finish[0], 0, lineup.finish[0]),
                    _note_if_best(lineup, record),
                )
            judged += LANES
            lineup.effort += 10


@inline
def _try_move(lineup: Lineup, parameters: Parameters, limit: float) -> bool:
    """Makes a move if the soft makespan stays within the limit."""
    shop, random = lineup.shop, lineup.random
    factory, other = below(random, shop.factories), below(random, shop.factories)
    if lineup.finish[other] > lineup.finish[factory]:
        factory, other = other, factory
    if lineup.count[factory] == 0:
        return False
    if not shop.single_machines:
        return move_in_lanes(lineup, parameters, factory, other, limit)
    place = below(random, lineup.count[factory])
    if factory == other or uniform(random) > parameters.line_across:
        return best_insertion(lineup, factory, place, limit)
    if lineup.count[other] == 0 or uniform(random) < parameters.line_rarity:
        return best_transfer(lineup, factory, place, other, limit)
    if uniform(random) < parameters.line_rarity:
        return refit_swap(lineup, factory, place, other, limit)
    return best_swap(lineup, factory, place, other, limit)


@inline
def _note_if_best(lineup: Lineup, record: float) -> float:
    latest = 0.0
    for factory in range(lineup.shop.factories):
        latest = max(latest, lineup.finish[factory])
    if latest < record:
        for factory in range(lineup.shop.factories):
            lineup.best_count[factory] = lineup.count[factory]
            for index in range(factory * lineup.room, factory * lineup.room + lineup.count[factory]):
                lineup.best_order[index] = lineup.order[index]
    return min(latest, record)
