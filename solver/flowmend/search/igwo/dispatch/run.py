"""Turns a key for each operation into a plan, for any shop, in one pass through time.

One change of a key lets every other operation adapt, which edits of machine sequences cannot do in one move.
"""

import math

from flowmend.search.igwo.dispatch.dispatcher import FAMILIES, Dispatcher
from flowmend.search.igwo.dispatch.factories import best_factory, enter, promise
from flowmend.search.igwo.dispatch.queues import dequeue, empty_queues, enqueue, next_machine, set_free, times_on
from flowmend.search.instance import FAR, NONE
from flowmend.search.jit import inline, subroutine
from flowmend.search.rules import (
    idle_cost,
    is_last,
    job_cost,
    linked,
    machine_cost,
    makespan_cost,
    order_cost,
    take_unit,
    units_of,
    work_on,
    worked_by,
)


@subroutine
def dispatch(dispatcher: Dispatcher) -> float:
    """Writes the plan to the dispatcher's wolf. Returns its value, which is infinite if it misses a pin."""
    instance = dispatcher.instance
    _empty(dispatcher)
    while dispatcher.placed < instance.ops:
        if dispatcher.placed < dispatcher.kept_count:
            op = dispatcher.kept[dispatcher.placed]
            machine, dispatcher.ready[op] = dispatcher.wolf.machine[op], linked(instance, dispatcher.end, op)[0]
            if dispatcher.home[instance.job[op]] == NONE:
                enter(dispatcher, op, instance.factory[machine])
        elif _lets_one_in(dispatcher):
            continue
        else:
            machine = next_machine(dispatcher)
            if machine == NONE:
                if dispatcher.arrived + dispatcher.admitted < instance.jobs + instance.ops:
                    continue
                return math.inf
            op = dispatcher.entry_op[dispatcher.choice[machine]]
        _, _, start, end = times_on(dispatcher, op, machine)
        if end >= FAR:
            return math.inf
        _book(dispatcher, op, machine, start, end)
    for machine in range(instance.machines):
        dispatcher.value += order_cost(instance, machine, dispatcher.last[machine], NONE)
    return dispatcher.value + makespan_cost(instance, float(dispatcher.makespan))


@inline
def _empty(dispatcher: Dispatcher) -> None:
    instance = dispatcher.instance
    empty_queues(dispatcher)
    for op in range(instance.ops):
        links = instance.first_after[op + 1] - instance.first_after[op]
        dispatcher.missing[op] = links + (2 if instance.lag[op] < 0 else 1)
        dispatcher.promised[op] = dispatcher.home[instance.job[op]] = NONE
    for each in range(instance.machines + instance.resources):
        dispatcher.backlog[each] = 0.0
    for each in range(FAMILIES * instance.factories):
        dispatcher.relatives[each] = 0
    for unit in range(instance.units):
        dispatcher.unit_free[unit] = instance.unit_free[unit]
    for machine in range(instance.machines):
        dispatcher.next_pin[machine], dispatcher.last_promised[machine] = dispatcher.first_pin[machine], NONE
    dispatcher.placed = dispatcher.arrived = dispatcher.admitted = dispatcher.now = dispatcher.worked = 0
    dispatcher.room, dispatcher.value = dispatcher.in_process, instance.constant
    dispatcher.makespan, dispatcher.homeless = instance.fixed_makespan, instance.jobs
    dispatcher.effort += 8 * instance.ops


@inline
def _lets_one_in(dispatcher: Dispatcher) -> bool:
    """A job arrives shortly before its release, and is admitted by its key once there is room or no other work."""
    instance, is_idle = dispatcher.instance, dispatcher.turn[dispatcher.winner[1]] == math.inf
    op, can_admit = dispatcher.arrivals[min(dispatcher.arrived, instance.jobs - 1)], dispatcher.admitted < instance.ops
    is_released = instance.release[op] <= dispatcher.now + 2 * dispatcher.work or (is_idle and not can_admit)
    if dispatcher.arrived < instance.jobs and is_released:
        dispatcher.arrived += 1
    elif can_admit and (dispatcher.room > 0 or is_idle):
        op, dispatcher.admitted = dispatcher.ranked[dispatcher.admitted], dispatcher.admitted + 1
    else:
        return False
    if instance.lag[op] < 0 and dispatcher.missing[op] != NONE:
        _release(dispatcher, op)
    return True


@inline
def _book(dispatcher: Dispatcher, op: int, machine: int, start: int, end: int) -> None:
    instance, job, factory = dispatcher.instance, dispatcher.instance.job[op], dispatcher.instance.factory[machine]
    before, wolf = dispatcher.last[machine], dispatcher.wolf
    dispatcher.value += machine_cost(instance, op, machine, work_on(instance, op, machine))
    dispatcher.value += order_cost(instance, machine, before, op)
    if instance.idle_rate[machine]:
        dispatcher.value += idle_cost(instance, machine, before, dispatcher.free[machine], op, start, end)
    wolf.order[dispatcher.placed], wolf.machine[op], wolf.start[op], dispatcher.end[op] = op, machine, start, end
    dispatcher.placed, dispatcher.missing[op] = dispatcher.placed + 1, NONE
    if start > dispatcher.now:
        dispatcher.now, dispatcher.worked = start, worked_by(instance.hours, dispatcher.clock, start)
    dispatcher.next_pin[machine] += dispatcher.pin[dispatcher.next_pin[machine]] == op
    set_free(dispatcher, machine, op, end)
    for need in range(instance.kit_size):
        (unit, beyond), since = units_of(instance, op, machine, need), 0 if op == instance.resumes[machine] else start
        if unit < beyond:
            take_unit(dispatcher.unit_free, dispatcher.unit_holder, unit, beyond, op, since, end)
    dequeue(dispatcher, op, factory)
    if dispatcher.promised[op] != NONE:
        promise(dispatcher, op, -1)
    if is_last(instance, op):
        dispatcher.value += job_cost(instance, job, end)
        dispatcher.room, dispatcher.makespan = dispatcher.room + 1, max(dispatcher.makespan, end)
    else:
        _release(dispatcher, op + 1)
    for index in range(dispatcher.first_successor[op], dispatcher.first_successor[op + 1]):
        _release(dispatcher, dispatcher.successor[index])


@subroutine
def _release(dispatcher: Dispatcher, op: int) -> None:
    """The operation waits for one thing less. If that was the last, it joins its machines' queues."""
    job = dispatcher.instance.job[op]
    dispatcher.missing[op] -= 1
    if dispatcher.missing[op] == 0:
        dispatcher.ready[op] = linked(dispatcher.instance, dispatcher.end, op)[0]
        if dispatcher.home[job] == NONE:
            enter(dispatcher, op, best_factory(dispatcher, op))
        enqueue(dispatcher, op, dispatcher.home[job])
