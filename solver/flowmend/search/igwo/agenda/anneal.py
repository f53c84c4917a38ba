"""Simulated annealing of an agenda."""

import math

from flowmend.search.chance import below, exponential, uniform
from flowmend.search.igwo.agenda.dispatch import RULE, Dispatcher, redispatch
from flowmend.search.igwo.agenda.moves import propose
from flowmend.search.igwo.agenda.timing import load, retime
from flowmend.search.igwo.agenda.walker import Walker, keep, store, undo
from flowmend.search.igwo.cooling import Cooling, between, progress_of
from flowmend.search.instance import NONE
from flowmend.search.jit import Floats, Ints, inline, kernel, seconds
from flowmend.search.ruled import Agenda

_LOOK_EVERY = 4_000
"""Effort between two looks at the clock."""


@kernel
def anneal_agenda(
    dispatcher: Dispatcher, cooling: Cooling, wheel: Ints, given: Agenda, last: Agenda, best: Agenda, uphill: Floats
) -> tuple[float, float, int]:
    """Writes where it ends to `last`, the best that it met to `best`, and what its first moves would cost to `uphill`.

    `wheel` has the moves to draw from. Returns the soft value of `last`, the true one of `best`, and the moves tried.
    """
    walker, dispatching = dispatcher.walker, 0
    ops, began, tried, next_sort = walker.rules.instance.ops, seconds(), 0, 0
    walker.effort, walker.softness = 0, cooling.soft
    record = load(walker, given)
    store(walker, best)
    while record < math.inf and cooling.effort:
        progress = progress_of(cooling, walker.effort / cooling.effort, began, began + cooling.seconds)
        if progress >= 1:
            break
        if walker.effort >= next_sort:
            walker.softness, next_sort = between(cooling.soft, cooling.hard, progress), walker.effort + 300 * ops
            _tidy(walker, last)
        temperature, next_look = between(cooling.hot, cooling.cold, progress), walker.effort + _LOOK_EVERY
        while walker.effort < next_look:
            limit, change = temperature * exponential(walker.random), math.inf
            spent, is_dispatch = walker.effort, dispatching < dispatcher.share * walker.effort
            if is_dispatch:
                first = below(walker.random, ops) * (below(walker.random, 100) >= 100 * dispatcher.from_start)
                change = redispatch(dispatcher, first, dispatcher.spread * uniform(walker.random))
                dispatching += walker.effort - spent + 4
                for constant in range(len(RULE) * (change < 0 and first < ops // 2)):
                    dispatcher.rule[constant] = dispatcher.tried[constant]
            elif propose(wheel[below(walker.random, len(wheel))], (walker, below(walker.random, ops))):
                change = retime(walker, walker.rules.fine / 2 if tried < len(uphill) else limit)
            if tried < len(uphill):
                uphill[tried] = change
            tried, walker.effort = tried + 1, walker.effort + 3
            if change > limit:
                undo(walker)
                continue
            keep(walker)
            if walker.value < record - 1e-11 * abs(record):
                record = walker.value
                store(walker, best)
    store(walker, last)
    return walker.soft, record, tried


@inline
def _tidy(walker: Walker, spare: Agenda) -> None:
    """Sorts the order by time, so that near places are near times, unless that costs anything.

    Operations that longest waits tie together are best left side by side, where they can be moved as one.
    """
    store(walker, spare)
    was, order, instance = walker.value, spare.order, walker.rules.instance
    for index in range(0 if walker.rules.waits else instance.ops):
        walker.spare[index], op, rank = order[index], order[index], index
        while rank and _list_time(walker, order[rank - 1]) > _list_time(walker, op):
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = op
    if load(walker, spare) > was + 1e-9 * abs(was) and not walker.rules.waits:
        for index in range(instance.ops):
            order[index] = walker.spare[index]
        load(walker, spare)


@inline
def _list_time(walker: Walker, op: int) -> int:
    return NONE if op == walker.rules.instance.resumes[walker.machine[op]] else int(walker.start[op])
