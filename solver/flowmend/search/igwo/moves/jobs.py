"""Moves of whole jobs, across stages and factories. They have at most a rough estimate, and so are seldom drawn."""

import math

from flowmend.search.chance import below, uniform
from flowmend.search.igwo.estimate import past
from flowmend.search.igwo.moves.assignment import may_replace
from flowmend.search.igwo.moves.draws import is_held, operation_near, time_near
from flowmend.search.igwo.solution import drop, exchange, lift, open_slot, rank_at, ready_time, real, relist, slot_at
from flowmend.search.igwo.state import Annealer
from flowmend.search.instance import NONE, Instance
from flowmend.search.jit import inline, subroutine
from flowmend.search.rules import job_cost, machine_cost, may_enter, may_use, options, setup_time, work_on


@subroutine
def job_swap(annealer: Annealer, op: int, limit: float) -> bool:
    """Two jobs of one factory trade places at this stage and some that follow, wherever both may."""
    instance, other, traded = annealer.instance, _neighbour(annealer, op), False
    if other == NONE:
        return False
    length = _beyond_job(instance, op) - instance.first_op[instance.job[op]]
    beyond, other_beyond = (
        min(_beyond_job(instance, op), op + 2 + below(annealer.random, 2 * length)),
        _beyond_job(instance, other),
    )
    while op < beyond and other < other_beyond:
        ahead = instance.stage[op] - instance.stage[other] if instance.flow else 0
        both_free = not (is_held(instance, op) or is_held(instance, other))
        if ahead == 0 and both_free and may_replace(annealer, op, other) and may_replace(annealer, other, op):
            exchange(annealer.solution, op, other)
            traded = True
        op, other = op + (ahead <= 0), other + (ahead >= 0)
    return traded


@subroutine
def job_insertion(annealer: Annealer, op: int, limit: float) -> bool:
    """A job, or the rest of it, is taken out and fitted in again, operation by operation."""
    instance = annealer.instance
    if below(annealer.random, 2):
        op = instance.first_op[instance.job[op]]
    return _refit(annealer, op, NONE, instance.factory[annealer.solution.machine[op]])


@subroutine
def migration(annealer: Annealer, op: int, limit: float) -> bool:
    """A job that has not begun goes to another factory."""
    instance, solution = annealer.instance, annealer.solution
    if annealer.migrant_count == 0:
        return False
    op, factory = instance.first_op[instance.job[op]], below(annealer.random, instance.factories)
    gain = _affinity_gain(annealer, op, factory)
    # A job that is late where it is may gain more than its affinity says.
    job, end = instance.job[op], solution.end[_beyond_job(instance, op) - 1]
    limit += job_cost(instance, job, end) - instance.flow_rate[job] * end
    limit += annealer.marginals.cost[op] * solution.work[op]
    if factory == instance.factory[solution.machine[op]] or not annealer.territory[factory] or not -gain < limit:
        return False
    return _refit(annealer, op, NONE, factory)


@subroutine
def migration_swap(annealer: Annealer, op: int, limit: float) -> bool:
    """Two jobs that have not begun trade factories."""
    instance, solution = annealer.instance, annealer.solution
    if annealer.migrant_count == 0:
        return False
    op, other = instance.first_op[instance.job[op]], annealer.migrants[below(annealer.random, annealer.migrant_count)]
    home, factory = instance.factory[solution.machine[op]], instance.factory[solution.machine[other]]
    gain = _affinity_gain(annealer, op, factory) + _affinity_gain(annealer, other, home)
    if factory == home or not -gain < limit:
        return False
    return _refit(annealer, op, other, factory)


@subroutine
def reversion(annealer: Annealer, op: int, limit: float) -> bool:
    """The operation goes back to its planned machine and order; or its whole job does."""
    instance, solution, planned = annealer.instance, annealer.solution, annealer.instance.planned_machine[op]
    if planned == NONE or (planned == solution.machine[op] and _planned_slot(annealer, op, False) == NONE):
        return False
    first, beyond, is_whole = op, op + 1, below(annealer.random, 4) == 0
    if instance.factory[planned] != instance.factory[solution.machine[op]] or is_whole:
        first, beyond = instance.first_op[instance.job[op]], _beyond_job(instance, op)
    if not may_enter(instance, instance.job[op], instance.factory[planned]):
        return False
    for each in range(first, beyond):
        machine = instance.planned_machine[each]
        if machine == NONE or is_held(instance, each) or not may_use(instance, each, machine):
            return False
        if instance.factory[machine] != instance.factory[planned] or not annealer.territory[instance.factory[machine]]:
            return False
    for each in range(first, beyond):
        machine = instance.planned_machine[each]
        lift(solution, each)
        drop(solution, each, machine, open_slot(solution, each, machine, _planned_slot(annealer, each, True)))
    return True


@subroutine
def _planned_slot(annealer: Annealer, op: int, lifted: bool) -> int:
    """The slot behind the last operation that was planned before this one; NONE if that is where it is."""
    instance, solution, machine = annealer.instance, annealer.solution, annealer.instance.planned_machine[op]
    low = high = solution.head[machine]
    for slot in range(solution.head[machine], solution.top[machine]):
        other = solution.sequence[slot]
        if instance.planned_machine[other] == machine and instance.planned_rank[other] < instance.planned_rank[op]:
            low = slot + 1
    high = low
    while high < solution.top[machine] and instance.planned_machine[solution.sequence[high]] != machine:
        high += 1
    solution.effort += (solution.top[machine] - solution.head[machine]) >> 1
    if not lifted and solution.sequence[high] == op:
        return NONE
    return int(low + below(annealer.random, high - low + 1))


@inline
def _beyond_job(instance: Instance, op: int) -> int:
    """The number after the last operation of this one's job."""
    return NONE if op == NONE else int(instance.first_op[instance.job[op] + 1])


@inline
def _affinity_gain(annealer: Annealer, op: int, factory: int) -> float:
    instance, affinity = annealer.instance, annealer.scales.affinity
    row = instance.job[op] * instance.factories
    return float(affinity[row + factory] - affinity[row + instance.factory[annealer.solution.machine[op]]])


@subroutine
def _neighbour(annealer: Annealer, op: int) -> int:
    """An operation of another job at about the same time, on a machine that this one could use; or NONE."""
    instance, solution = annealer.instance, annealer.solution
    first, beyond = options(instance, op, instance.factory[solution.machine[op]])
    other = operation_near(annealer, op, instance.option[first + below(annealer.random, beyond - first)])
    other = real(instance, solution.before[op]) if other == op else other
    return NONE if other == NONE or instance.job[other] == instance.job[op] else other


@subroutine
def _refit(annealer: Annealer, op: int, other: int, factory: int) -> bool:
    """Takes out the rest of a job and fits it into `factory`, near its old time.

    With a second job, the two trade times, and that one goes to the first one's factory.
    """
    instance, solution = annealer.instance, annealer.solution
    home = instance.factory[solution.machine[op]]
    for first, goal in ((op, factory), (other, home)):
        for each in range(first, _beyond_job(instance, first)):
            if is_held(instance, each) or not may_enter(instance, instance.job[each], goal):
                return False
    for first in (op, other):
        for each in range(first, _beyond_job(instance, first)):
            lift(solution, each)
    wanted = time_near(annealer, op) - (solution.work[op] >> 1) if other == NONE else solution.start[other]
    _fit_in(annealer, op, factory, wanted)
    if other != NONE:
        _fit_in(annealer, other, home, solution.start[op])
    return True


@subroutine
def _fit_in(annealer: Annealer, first: int, factory: int, wanted: int) -> None:
    """Drops the job's lifted operations one by one, each where its machine, its end and what it pushes cost least."""
    instance, solution, parameters = annealer.instance, annealer.solution, annealer.parameters
    ready, worth = ready_time(solution, first), annealer.scales.worth
    haste = worth / annealer.scales.work * 2 * uniform(annealer.random)
    for op in range(first, _beyond_job(instance, first)):
        lowest, best, best_slot, best_end = math.inf, NONE, NONE, 0
        low, high = options(instance, op, factory)
        for option in range(low, high):
            machine = instance.option[option]
            work = work_on(instance, op, machine)
            slot = open_slot(solution, op, machine, slot_at(solution, machine, max(ready, wanted) + (work >> 1)))
            before = solution.sequence[slot - 1]
            end = max(ready, solution.end[before] + setup_time(instance, machine, real(instance, before), op)) + work
            cost = machine_cost(instance, op, machine, work) + haste * end + _pushing(annealer, op, machine, slot, end)
            cost += parameters.fit_noise * worth * uniform(annealer.random)
            if cost < lowest or best == NONE:
                lowest, best, best_slot, best_end = cost, machine, slot, end
        drop(solution, op, best, best_slot)
        if instance.kit_size:
            best_end = max(best_end, wanted + work_on(instance, op, best))
            relist(solution, op, rank_at(solution, best_end - work_on(instance, op, best)))
        ready = max(best_end + instance.lag[op + 1], 0)
        solution.effort += 2 * (high - low) + 4


@inline
def _pushing(annealer: Annealer, op: int, machine: int, slot: int, end: int) -> float:
    """What it costs in idle power, and in delay to the operation in this slot, if `op` goes there and ends at `end`."""
    instance, solution, marginals = annealer.instance, annealer.solution, annealer.marginals
    before, after, work = solution.sequence[slot - 1], solution.sequence[slot], work_on(instance, op, machine)
    if after >= instance.ops:
        unused = before >= instance.ops and instance.idled[machine] == NONE
        gap = min(end - work - solution.end[before], instance.switch_off[machine])
        return 0.0 if unused else float(instance.idle_rate[machine] * gap)
    pushed = max(0, end + setup_time(instance, machine, op, after) - solution.start[after])
    overshoot = marginals.latest_rate[after] * past(annealer, solution.end[after] + pushed, marginals.latest_end[after])
    cost = (annealer.scales.worth / annealer.scales.work + marginals.cost[after]) * pushed
    return float(cost + annealer.parameters.fit_overshoot * max(0.0, overshoot) - instance.idle_rate[machine] * work)
