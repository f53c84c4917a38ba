"""Greedy insertion decoding (section 2.1): each operation takes the first gap on its machine that it fits."""

import math

from flowmend.search.jit import inline, kernel
from flowmend.search.paper.chains import Chains
from flowmend.search.paper.desk import Desk
from flowmend.search.problem import FAR, FREE, NONE, Problem
from flowmend.search.rules import (
    idle_cost,
    job_cost,
    machine_cost,
    makespan_cost,
    options,
    order_cost,
    run_after,
    work_on,
)


@kernel
def decode(problem: Problem, desk: Desk, wolf: Chains) -> float:
    """Lays the wolf out on the desk. Returns its objective value, which is infinite if it breaks a rule."""
    assign(problem, desk, wolf)
    _line_up(problem, desk, wolf)
    clear(problem, desk)
    value = problem.constant
    for index in range(problem.ops):
        op = desk.queue[index]
        if place(problem, desk, op) >= FAR:
            return math.inf
    for op in range(problem.ops):
        machine, before = desk.machine[op], desk.before[op]
        free = problem.free[machine] if before == NONE else desk.end[before]
        value += machine_cost(problem, op, machine, work_on(problem, op, machine))
        value += order_cost(problem, machine, before, op)
        value += idle_cost(problem, machine, before, free, op, desk.start[op], desk.end[op])
    for machine in range(problem.machines):
        value += order_cost(problem, machine, desk.last[machine], NONE)
    makespan = problem.fixed_makespan
    for job in range(problem.jobs):
        end = desk.end[problem.first_op[job + 1] - 1]
        value += job_cost(problem, job, end)
        makespan = max(makespan, end)
    return value + makespan_cost(problem, float(makespan))


@inline
def assign(problem: Problem, desk: Desk, wolf: Chains) -> None:
    """Reads FS and KS. A number out of range wraps."""
    for op in range(problem.ops):
        machine = desk.held_on[op]
        if machine == NONE:
            first, stop = options(problem, op, wolf.factory[problem.job[op]])
            number = wolf.machine[op]
            machine = problem.option[first + (number if number < stop - first else number % (stop - first))]
        desk.machine[op] = machine


@inline
def clear(problem: Problem, desk: Desk) -> None:
    for machine in range(problem.machines):
        desk.last[machine] = NONE


@inline
def _line_up(problem: Problem, desk: Desk, wolf: Chains) -> None:
    """Queues the operations stage by stage: those that resume, those that are held, and the others as OS has them.

    A machine serves one stage, so going by stages gives the same schedule as going straight through OS.
    """
    for stage in range(desk.stages):
        desk.queued[stage] = desk.stage_offset[stage]
    for machine in range(problem.machines):
        op = problem.resumes[machine]
        if op != NONE and desk.machine[op] == machine and desk.held_on[op] == NONE:
            _enqueue(desk, problem.stage[op], op)
    index = 0
    while desk.held[index] != NONE:
        _enqueue(desk, problem.stage[desk.held[index]], desk.held[index])
        index += 1
    for job in range(problem.jobs):
        desk.next_op[job] = problem.first_op[job]
    for index in range(problem.ops):
        op = desk.next_op[wolf.order[index]]
        desk.next_op[wolf.order[index]] += 1
        if desk.held_on[op] == NONE and problem.resumes[desk.machine[op]] != op:
            _enqueue(desk, problem.stage[op], op)


@inline
def _enqueue(desk: Desk, stage: int, op: int) -> None:
    desk.queue[desk.queued[stage]] = op
    desk.queued[stage] += 1


@inline
def place(problem: Problem, desk: Desk, op: int) -> int:
    """Puts the operation in the first gap where it delays no other. Returns its end, or FAR if it has no place."""
    machine = desk.machine[op]
    work, ready = work_on(problem, op, machine), problem.release[op]
    if problem.lag[op] >= 0:
        ready = max(ready, desk.end[op - 1] + problem.lag[op])
    before, after, limit = desk.last[machine], NONE, FAR
    barrier = problem.last_held[machine] if problem.hold[op] == FREE else desk.last_leading[machine]
    if desk.held_on[op] != NONE:
        barrier = before
    best_before, best_after, best_start, best_end = before, NONE, FAR, FAR
    is_plain = not (problem.timeline[machine] or problem.has_setups[machine] or problem.irregular[op])
    while True:  # from the back, since no gap that closes before the job arrives needs a look
        free = problem.free[machine] if before == NONE else desk.end[before]
        start = max(free, ready)
        end = start + work
        if end <= limit and not is_plain:
            start, end = run_after(problem, machine, before, free, op, ready)
            if end <= limit and after != NONE and run_after(problem, machine, op, end, after, limit)[0] > limit:
                end = FAR
        if end <= limit:
            best_before, best_after, best_start, best_end = before, after, start, end
        closed = (before == NONE) | (before == barrier) | (before == problem.resumes[machine])
        if closed or desk.start[before] < ready + work:
            break
        before, after, limit = desk.before[before], before, desk.start[before]

    desk.start[op], desk.end[op], desk.before[op] = best_start, best_end, best_before
    if best_after == NONE:
        desk.last[machine] = op
    else:
        desk.before[best_after] = op
    return best_end
