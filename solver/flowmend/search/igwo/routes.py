"""Moves of whole jobs, across stages and factories."""

import math

from flowmend.search.chance import below, uniform
from flowmend.search.igwo.den import EFFORT, MOVABLE, Den, drop, exchange, lift, may_replace, ready_time
from flowmend.search.igwo.moves import near, open_slot, slot_at
from flowmend.search.igwo.pressure import free_before, overshoot
from flowmend.search.jit import inline
from flowmend.search.problem import FIXED, NONE, Problem
from flowmend.search.rules import price, setup_time, work_on


@inline
def _neighbour(problem: Problem, den: Den, op: int, factory: int) -> int:
    """An operation of the same stage in the factory, at about the same time; or NONE."""
    group = problem.stage[op] * problem.factories + factory
    machine = problem.group[group] + below(den.random, problem.group[group + 1] - problem.group[group])
    if den.top[machine] == den.head[machine]:
        return NONE
    slot = min(slot_at(den, machine, near(den, op)), den.top[machine] - 1)
    slot -= den.sequence[slot] == op
    return int(den.sequence[slot]) if slot >= den.head[machine] and den.sequence[slot] != op else NONE


@inline
def trade_places(problem: Problem, den: Den, op: int) -> bool:
    """Two jobs of one factory trade places at this stage and some that follow, wherever both may."""
    other = _neighbour(problem, den, op, problem.factory[den.machine[op]])
    if other == NONE:
        return False
    job, other_job = problem.job[op], problem.job[other]
    stop = min(problem.first_op[job + 1], op + 2 + below(den.random, 2 * problem.stages))
    traded = False
    while op < stop and other < problem.first_op[other_job + 1]:
        ahead = problem.stage[op] - problem.stage[other]
        both_free = problem.freedom[op] != FIXED and problem.freedom[other] != FIXED
        if ahead == 0 and both_free and may_replace(problem, den, op, other) and may_replace(problem, den, other, op):
            exchange(problem, den, op, other)
            traded = True
        op, other = op + (ahead <= 0), other + (ahead >= 0)
    return traded


@inline
def reroute(problem: Problem, den: Den, op: int, migrate: bool, paired: bool) -> bool:
    """Takes a job's operations out from `op` on, and puts each where it fits best.

    With `migrate` the whole job goes to another factory. With `paired` a second job, from where the first is going,
    takes over the first one's time and factory.
    """
    job, home = problem.job[op], problem.factory[den.machine[op]]
    factory = home
    if migrate:
        op, factory = (
            problem.first_op[job],
            problem.factory[den.machine[den.movable[below(den.random, den.count[MOVABLE])]]],
        )
        if below(den.random, 4) == 0:
            factory = below(den.random, problem.factories)
        if factory == home or not den.territory[factory] or not problem.may_use[job * problem.factories + factory]:
            return False
    other = _neighbour(problem, den, op, factory) if paired else NONE
    if paired and other == NONE:
        return False
    if paired and migrate:
        other = problem.first_op[problem.job[other]]
        if not problem.may_use[problem.job[other] * problem.factories + home]:
            return False
    for first in (op, other):
        for each in range(first, _stop(problem, first)):
            if problem.freedom[each] == FIXED:
                return False
    for first in (op, other):
        for each in range(first, _stop(problem, first)):
            lift(problem, den, each)
    wanted = den.start[other] if paired else near(den, op) - (den.work[op] >> 1)
    for first, where, time in ((op, factory, wanted), (other, home, den.start[op])):
        if first != NONE:
            _fit_in(problem, den, first, where, time)
    return True


@inline
def _stop(problem: Problem, op: int) -> int:
    return NONE if op == NONE else int(problem.first_op[problem.job[op] + 1])


@inline
def _fit_in(problem: Problem, den: Den, first: int, factory: int, wanted: int) -> None:
    """Drops the job's lifted operations one by one, each where its price, its end and what it pushes cost least."""
    ready = ready_time(problem, den, first)
    haste = den.knob[5] * (0.3 + 1.4 * uniform(den.random))
    for op in range(first, _stop(problem, first)):
        group = problem.stage[op] * problem.factories + factory
        lowest, best, best_slot, best_end = math.inf, NONE, NONE, 0
        for machine in range(problem.group[group], problem.group[group + 1]):
            work = work_on(problem, op, machine)
            if work == NONE:
                continue
            slot = open_slot(problem, den, op, machine, slot_at(den, machine, max(ready, wanted) + (work >> 1)))
            end = max(ready, free_before(problem, den, machine, slot, op)) + work
            cost = price(problem, op, machine, work) + haste * end
            if slot < den.top[machine]:
                after = den.sequence[slot]
                clear = end if problem.plain[machine] else end + setup_time(problem, machine, op, after)
                cost += (den.knob[6] + den.pressure[after]) * max(0, clear - den.start[after])
                cost += den.knob[7] * overshoot(problem, den, clear + den.tail[after])
            else:
                cost += problem.idle_rate[machine] * (end - max(den.finish[machine], end - work))
            if cost < lowest or best == NONE:
                lowest, best, best_slot, best_end = cost, machine, slot, end
        drop(problem, den, op, best, best_slot)
        ready = max(best_end + problem.lag[op + 1], 0)
        den.count[EFFORT] += 3 * (problem.group[group + 1] - problem.group[group])
