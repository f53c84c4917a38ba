"""A second, coarser encoding: an order of jobs and a factory for each, from which a dispatch rule makes the plan.

One change in the order moves a job through all its stages and lets every other job adapt, which edits of machine
sequences cannot do in one step. That makes it the better search for a first plan.
"""

import math
from typing import NamedTuple

from flowmend.search.igwo.den import workspace
from flowmend.search.jit import Floats, Ints, inline, kernel, unchecked
from flowmend.search.problem import FAR, NONE, Problem, Wolf
from flowmend.search.rules import is_last, job_cost, price, run_after, span_cost, work_on

ALIKE_MACHINES = 5
"""The most parallel machines that the fast path keeps in registers."""
JOB_BITS = 14
_JOB = (1 << JOB_BITS) - 1


class Desk(NamedTuple):
    """One thread's workspace."""

    order: Ints
    home: Ints
    """By job: its factory."""
    best_order: Ints
    best_home: Ints
    haste: float
    """What a tick sooner is worth when a machine is chosen."""
    alike: Ints
    """[(stage * factories + factory) * jobs + job]: the work in grains, shifted by JOB_BITS; for the fast path."""
    grain: int
    """Ticks in a grain, or 0 if the fast path does not apply."""

    queue: Ints
    next_op: Ints
    ready: Ints
    """By job."""
    free: Ints
    last: Ints
    taken: Ints
    first_start: Ints
    """By machine."""
    cost: Floats
    finish: Floats
    """By factory."""
    plan: Ints
    places: Ints
    random: Ints


def new_desk(problem: Problem, haste: float, alike: Ints, grain: int, seed: int) -> Desk:
    sizes = dict.fromkeys(("order", "home", "best_order", "best_home", "queue", "next_op", "ready"), problem.jobs)
    sizes |= dict.fromkeys(("free", "last", "taken", "first_start"), problem.machines)
    sizes |= dict.fromkeys(("cost", "finish"), problem.factories) | {"plan": problem.ops, "places": problem.ops}
    desk = Desk(haste=haste, alike=alike, grain=grain, **workspace(Desk, sizes | {"random": 1}))
    desk.random[0] = seed
    return desk


@kernel
def write_out(problem: Problem, desk: Desk, wolf: Wolf) -> bool:
    """Dispatches the desk's order into machine sequences. False if that breaks a rule."""
    problem, desk, wolf = unchecked(problem), unchecked(desk), unchecked(wolf)
    for factory in range(problem.factories):
        if dispatch(problem, desk, factory)[0] == math.inf:
            return False
    for op in range(problem.ops):
        wolf.machine[op], wolf.place[op] = desk.plan[op], desk.places[op]
    return True


@inline
def _line_up(problem: Problem, desk: Desk, factory: int) -> int:
    count = 0
    for index in range(problem.jobs):
        desk.queue[min(count, problem.jobs - 1)] = desk.order[index]
        count += desk.home[desk.order[index]] == factory
    return count


@inline
def dispatch(problem: Problem, desk: Desk, factory: int) -> tuple[float, float]:
    """The first stage takes the factory's jobs in order, later ones as they arrive; each on its best machine.

    Returns the cost without the makespan's part, and the makespan.
    """
    count, cost, finish = _line_up(problem, desk, factory), 0.0, 0
    for index in range(count):
        job = desk.queue[index]
        desk.next_op[job], desk.ready[job] = problem.first_op[job], 0
    for stage in range(problem.stages):
        group = stage * problem.factories + factory
        for machine in range(problem.group[group], problem.group[group + 1]):
            desk.free[machine], desk.last[machine], desk.taken[machine] = problem.free[machine], NONE, 0
        for index in range(count):
            job = desk.queue[index]
            op = desk.next_op[job]
            if op == NONE or problem.stage[op] != stage:
                continue
            machine, end = _assign(problem, desk, op, group, max(desk.ready[job], problem.release[op]))
            if machine == NONE:
                return math.inf, 0.0
            cost += price(problem, op, machine, work_on(problem, op, machine))
            if is_last(problem, op):
                cost, finish, desk.next_op[job] = cost + job_cost(problem, job, end), max(finish, end), NONE
            else:
                desk.next_op[job], desk.ready[job] = op + 1, end + problem.lag[op + 1]
        for machine in range(problem.group[group], problem.group[group + 1]):
            if desk.taken[machine]:
                cost += span_cost(problem, machine, desk.first_start[machine], desk.free[machine])
        _sort_by_arrival(desk, count, stage + 1 < problem.stages)
    return cost, float(finish)


@inline
def _assign(problem: Problem, desk: Desk, op: int, group: int, ready: int) -> tuple[int, int]:
    lowest, best, best_start, best_end = math.inf, NONE, 0, 0
    for machine in range(problem.group[group], problem.group[group + 1]):
        work, free = work_on(problem, op, machine), desk.free[machine]
        if work == NONE or (op == problem.resumes[machine] and desk.taken[machine]):
            continue
        start = max(ready, free)
        end = start + work
        if not problem.plain[machine]:
            start, end = run_after(problem, machine, desk.last[machine], free, op, ready)
        # Machine time that a setup takes is lost to all later jobs, so it counts again.
        cost = desk.haste * (end + max(0, start - max(ready, free))) + problem.work_rate[machine] * work
        if cost < lowest and end < FAR:
            lowest, best, best_start, best_end = cost, machine, start, end
    if best != NONE:
        desk.first_start[best] = desk.first_start[best] if desk.taken[best] else best_start
        desk.plan[op], desk.places[op] = best, desk.taken[best]
        desk.free[best], desk.last[best], desk.taken[best] = best_end, op, desk.taken[best] + 1
    return best, best_end


@inline
def _sort_by_arrival(desk: Desk, count: int, needed: bool) -> None:
    """An insertion sort, as one stage leaves the queue nearly in order. Ties go by job, as on the fast path."""
    for index in range(1, count if needed else 0):
        job, slot = desk.queue[index], index
        while slot and (desk.ready[desk.queue[slot - 1]], desk.queue[slot - 1]) > (desk.ready[job], job):
            desk.queue[slot] = desk.queue[slot - 1]
            slot -= 1
        desk.queue[slot] = job


@inline
def dispatch_alike(problem: Problem, desk: Desk, factory: int) -> float:
    """The same rule for identical machines and nothing but the makespan, which it returns less the transport.

    The makespan is blended with the two ends before it, which gives the search a slope on its plateaus.

    A machine's end and job are packed into one number. The machine that is free first takes the next job, and the
    job that it has just finished is the next to reach the following stage, so nothing needs sorting.
    """
    count, queue = _line_up(problem, desk, factory), desk.queue
    for stage in range(problem.stages):
        group = stage * problem.factories + factory
        machines, row = problem.group[group + 1] - problem.group[group], group * problem.jobs
        first, second, third, fourth, fifth = (
            -1,
            _idle(2, machines),
            _idle(3, machines),
            _idle(4, machines),
            _idle(5, machines),
        )
        for index in range(count + machines):
            done, end = first, FAR
            if index < count:
                arrival = queue[index]
                end = max(first & ~_JOB, arrival & ~_JOB) + desk.alike[row + (arrival & _JOB)]
            first, end = min(second, end), max(second, end)
            second, end = min(third, end), max(third, end)
            third, end = min(fourth, end), max(fourth, end)
            fourth, fifth = min(fifth, end), max(fifth, end)
            queue[max(index - machines, 0)] = done if index >= machines else queue[0]
    if count == 0:
        return 0.0
    before = (queue[max(count - 2, 0)] >> JOB_BITS) + (queue[max(count - 3, 0)] >> JOB_BITS)
    return float((0.6 * (queue[count - 1] >> JOB_BITS) + 0.2 * before) * desk.grain)


@inline
def _idle(number: int, machines: int) -> int:
    return -1 if number <= machines else FAR
