"""Greedy insertion decoding (section 2.1): each operation takes the first gap on its machine that it fits."""

import math

from flowmend.search.instance import FAR, FREE, NONE, Instance
from flowmend.search.jit import inline, kernel
from flowmend.search.paper.chains import Chains
from flowmend.search.paper.desk import Desk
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
def decode(instance: Instance, desk: Desk, wolf: Chains) -> float:
    """Lays the wolf out on the desk. Returns its objective value, which is infinite if it breaks a rule."""
    assign(instance, desk, wolf)
    _line_up(instance, desk, wolf)
    clear(instance, desk)
    value = instance.constant
    for index in range(instance.ops):
        op = desk.queue[index]
        if place(instance, desk, op) >= FAR:
            return math.inf
    for op in range(instance.ops):
        machine, before = desk.machine[op], desk.before[op]
        free = instance.free[machine] if before == NONE else desk.end[before]
        value += machine_cost(instance, op, machine, work_on(instance, op, machine))
        value += order_cost(instance, machine, before, op)
        value += idle_cost(instance, machine, before, free, op, desk.start[op], desk.end[op])
    for machine in range(instance.machines):
        value += order_cost(instance, machine, desk.last[machine], NONE)
    makespan = instance.fixed_makespan
    for job in range(instance.jobs):
        end = desk.end[instance.first_op[job + 1] - 1]
        value += job_cost(instance, job, end)
        makespan = max(makespan, end)
    return value + makespan_cost(instance, float(makespan))


@inline
def assign(instance: Instance, desk: Desk, wolf: Chains) -> None:
    """Reads FS and KS. A number out of range wraps."""
    for op in range(instance.ops):
        machine = desk.held_on[op]
        if machine == NONE:
            first, beyond = options(instance, op, wolf.factory[instance.job[op]])
            number = wolf.machine[op]
            machine = instance.option[first + (number if number < beyond - first else number % (beyond - first))]
        desk.machine[op] = machine


@inline
def clear(instance: Instance, desk: Desk) -> None:
    for machine in range(instance.machines):
        desk.last[machine] = NONE


@inline
def _line_up(instance: Instance, desk: Desk, wolf: Chains) -> None:
    """Queues the operations stage by stage: those that resume, those that are held, and the others as OS has them.

    A machine serves one stage, so going by stages gives the same schedule as going straight through OS.
    """
    for stage in range(desk.stages):
        desk.queued[stage] = desk.stage_offset[stage]
    for machine in range(instance.machines):
        op = instance.resumes[machine]
        if op != NONE and desk.machine[op] == machine and desk.held_on[op] == NONE:
            _enqueue(desk, instance.stage[op], op)
    index = 0
    while desk.held[index] != NONE:
        _enqueue(desk, instance.stage[desk.held[index]], desk.held[index])
        index += 1
    for job in range(instance.jobs):
        desk.next_op[job] = instance.first_op[job]
    for index in range(instance.ops):
        op = desk.next_op[wolf.order[index]]
        desk.next_op[wolf.order[index]] += 1
        if desk.held_on[op] == NONE and instance.resumes[desk.machine[op]] != op:
            _enqueue(desk, instance.stage[op], op)


@inline
def _enqueue(desk: Desk, stage: int, op: int) -> None:
    desk.queue[desk.queued[stage]] = op
    desk.queued[stage] += 1


@inline
def place(instance: Instance, desk: Desk, op: int) -> int:
    """Puts the operation in the first gap where it delays no other. Returns its end, or FAR if it has no place."""
    machine = desk.machine[op]
    work, ready = work_on(instance, op, machine), instance.release[op]
    if instance.lag[op] >= 0:
        ready = max(ready, desk.end[op - 1] + instance.lag[op])
    before, after, limit = desk.last[machine], NONE, FAR
    barrier = instance.last_held[machine] if instance.hold[op] == FREE else desk.last_leading[machine]
    if desk.held_on[op] != NONE:
        barrier = before
    best_before, best_after, best_start, best_end = before, NONE, FAR, FAR
    is_plain = not (instance.timeline[machine] or instance.has_setups[machine] or instance.irregular[op])
    while True:  # from the back, since no gap that closes before the job arrives needs a look
        free = instance.free[machine] if before == NONE else desk.end[before]
        start = max(free, ready)
        end = start + work
        if end <= limit and not is_plain:
            start, end = run_after(instance, machine, before, free, op, ready)
            if end <= limit and after != NONE and run_after(instance, machine, op, end, after, limit)[0] > limit:
                end = FAR
        if end <= limit:
            best_before, best_after, best_start, best_end = before, after, start, end
        closed = (before == NONE) | (before == barrier) | (before == instance.resumes[machine])
        if closed or desk.start[before] < ready + work:
            break
        before, after, limit = desk.before[before], before, desk.start[before]

    desk.start[op], desk.end[op], desk.before[op] = best_start, best_end, best_before
    if best_after == NONE:
        desk.last[machine] = op
    else:
        desk.before[best_after] = op
    return best_end
