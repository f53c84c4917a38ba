"""Moves of whole jobs, across stages and factories."""

import math

from flowmend.search.chance import below, uniform
from flowmend.search.igwo.den import EFFORT, LURE, MIGRANTS, Den, drop, exchange, lift, may_replace, ready_time
from flowmend.search.igwo.moves import near, open_slot, slot_at
from flowmend.search.igwo.pressure import overshoot, setup_between
from flowmend.search.igwo.tactics import Tactics
from flowmend.search.jit import inline
from flowmend.search.problem import FIXED, NONE, Problem
from flowmend.search.rules import job_cost, price, work_on


@inline
def _neighbour(problem: Problem, den: Den, tactics: Tactics, op: int) -> int:
    """Another operation of the same stage and factory, at about the same time; or NONE."""
    group = problem.stage[op] * problem.factories + problem.factory[den.machine[op]]
    machine = problem.group[group] + below(den.random, problem.group[group + 1] - problem.group[group])
    slot = min(slot_at(den, machine, near(den, tactics, op)), den.top[machine] - 1)
    other = den.sequence[slot - (den.sequence[slot] == op)]
    return int(other) if other < problem.ops else NONE


@inline
def trade_places(problem: Problem, den: Den, tactics: Tactics, op: int) -> bool:
    """Two jobs of one factory trade places at this stage and some that follow, wherever both may."""
    other = _neighbour(problem, den, tactics, op)
    if other == NONE:
        return False
    stop, other_stop = (
        min(_job_stop(problem, op), op + 2 + below(den.random, 2 * problem.stages)),
        _job_stop(problem, other),
    )
    traded = False
    while op < stop and other < other_stop:
        ahead = problem.stage[op] - problem.stage[other]
        both_free = problem.freedom[op] != FIXED and problem.freedom[other] != FIXED
        if ahead == 0 and both_free and may_replace(problem, den, op, other) and may_replace(problem, den, other, op):
            exchange(problem, den, op, other)
            traded = True
        op, other = op + (ahead <= 0), other + (ahead >= 0)
    return traded


@inline
def reroute(problem: Problem, den: Den, tactics: Tactics, op: int, paired: bool) -> tuple[int, int, int]:
    """Picks a job to be fitted in anew from `op` on, and perhaps a neighbour to trade times with.

    Like `migrate`, returns arguments for `refit`, of which the first is NONE if there is no such move.
    """
    other = _neighbour(problem, den, tactics, op) if paired else NONE
    return NONE if paired and other == NONE else op, other, problem.factory[den.machine[op]]


@inline
def migrate(problem: Problem, den: Den, tactics: Tactics, paired: bool, allowed: float) -> tuple[int, int, int]:
    """Picks a job that would suit another factory better, and perhaps one from there to take its place.

    A job squeezed into a full factory looks bad until its neighbours have adapted, so it would never be accepted
    on its merits. While the annealer is hot, the move is therefore lured with a multiple of the affinity it gains.
    """
    if den.counter[MIGRANTS] == 0:
        return NONE, NONE, NONE
    op = den.migrants[below(den.random, den.counter[MIGRANTS])]
    other = den.migrants[below(den.random, den.counter[MIGRANTS])] if paired else NONE
    home = problem.factory[den.machine[op]]
    factory = problem.factory[den.machine[other]] if paired else below(den.random, problem.factories)
    gain = _gain(problem, tactics, op, home, factory) + (
        _gain(problem, tactics, other, factory, home) if paired else 0.0
    )
    if not paired:  # a job that is late where it is may gain more than its affinity says
        last = _job_stop(problem, op) - 1
        allowed += job_cost(problem, problem.job[op], den.end[last]) + den.pressure[op] * den.work[op]
    if factory == home or not den.territory[factory] or not -gain < allowed:
        return NONE, NONE, NONE
    den.value[LURE] = gain if paired else 0.2 * gain
    return op, other, factory


@inline
def _gain(problem: Problem, tactics: Tactics, op: int, home: int, factory: int) -> float:
    row = problem.job[op] * problem.factories
    return float(tactics.affinity[row + factory] - tactics.affinity[row + home])


@inline
def refit(problem: Problem, den: Den, tactics: Tactics, op: int, other: int, factory: int) -> bool:
    """Takes out the rest of a job and fits it into `factory`. A second job, if any, takes its old time and factory."""
    for first in (op, other):
        for each in range(first, _job_stop(problem, first)):
            if problem.freedom[each] == FIXED:
                den.value[LURE] = 0.0
                return False
    for first in (op, other):
        for each in range(first, _job_stop(problem, first)):
            lift(problem, den, each)
    wanted = near(den, tactics, op) - (den.work[op] >> 1) if other == NONE else den.start[other]
    for first, where, time in ((op, factory, wanted), (other, problem.factory[den.machine[op]], den.start[op])):
        if first != NONE:
            _fit_in(problem, den, tactics, first, where, time)
    return True


@inline
def _job_stop(problem: Problem, op: int) -> int:
    """The number after the last operation of this one's job."""
    return NONE if op == NONE else int(problem.first_op[problem.job[op] + 1])


@inline
def _fit_in(problem: Problem, den: Den, tactics: Tactics, first: int, factory: int, wanted: int) -> None:
    """Drops the job's lifted operations one by one, each where its price, its end and what it pushes cost least."""
    ready = ready_time(problem, den, first)
    rate = tactics.worth / tactics.work
    haste = rate * (0.3 + 1.4 * uniform(den.random))
    for op in range(first, _job_stop(problem, first)):
        group = problem.stage[op] * problem.factories + factory
        lowest, best, best_slot, best_end = math.inf, NONE, NONE, 0
        for machine in range(problem.group[group], problem.group[group + 1]):
            work = work_on(problem, op, machine)
            if work == NONE:
                continue
            slot = open_slot(problem, den, op, machine, slot_at(den, machine, max(ready, wanted) + (work >> 1)))
            before, after = den.sequence[slot - 1], den.sequence[slot]
            end = max(ready, den.end[before] + setup_between(problem, machine, before, op)) + work
            cost = price(problem, op, machine, work) + haste * end + 0.2 * tactics.worth * uniform(den.random)
            if after < problem.ops:
                clear = end + setup_between(problem, machine, op, after)
                cost += (rate + den.pressure[after]) * max(0, clear - den.start[after])
                cost += 0.07 * overshoot(problem, den, clear + den.tail[after])
            else:
                unused = before >= problem.ops and problem.idled[machine] == NONE
                cost += problem.idle_rate[machine] * (work if unused else end - den.end[before])
            if cost < lowest or best == NONE:
                lowest, best, best_slot, best_end = cost, machine, slot, end
        drop(problem, den, op, best, best_slot)
        ready = max(best_end + problem.lag[op + 1], 0)
        den.counter[EFFORT] += 2 * (problem.group[group + 1] - problem.group[group]) + 4
