"""Turns an order of jobs into a plan, for any shop.

Jobs enter the shop in order, while fewer than a fixed number are in process (CONWIP). Each operation queues until its
best machine could start it, and the one with the earliest turn is placed next. A job chooses its factory only then.
One change in the order moves a job through all its steps and lets every other job adapt, which edits of machine
sequences cannot do in one move.
"""

import math

import numpy as np

from flowmend.search.instance import FAR, NONE, Instance, Wolf, new_wolf
from flowmend.search.jit import Floats, Ints, inline, subroutine
from flowmend.search.rules import (
    first_free_unit,
    idle_cost,
    is_last,
    job_cost,
    kit_of,
    machine_cost,
    may_enter,
    next_stop,
    options,
    order_cost,
    run_after,
    setup_time,
    work_on,
)
from flowmend.search.structs import Struct

EVERYWHERE = -2
"""In place of a factory."""
_PLACE_BITS = 16
_PLACE = (1 << _PLACE_BITS) - 1
_TIME_BITS = 8
"""An event is a turn without these low bits, and its job's place in the order."""


class Dispatcher(Struct):
    """One thread's workspace."""

    instance: Instance
    random: Ints
    order: Ints
    home: Ints
    """By job: its factory, or NONE to have the best one chosen as it starts."""
    in_process: float
    lookahead: float
    """For each machine: the most jobs in process, and the most of those that have not started."""
    batching: float
    seniority: float
    """An operation's turn is its start, plus the first times its setup, plus the second times its job's place."""
    haste: float
    """What a tick sooner is worth when a machine is chosen."""
    setup_aversion: float
    work_aversion: float
    """What a tick of setup and of work count for besides, as later jobs lose them."""
    load_weight: Floats
    """By machine: a factor for those two, which is higher at a bottleneck."""
    wolf: Wolf
    placed: int
    """How many operations the wolf's order has."""
    effort: int

    cost: Floats
    finish: Ints
    """By factory: the objective without the makespan's part, and the makespan."""
    old_cost: Floats
    old_finish: Ints
    best_order: Ints
    best_home: Ints

    # Scratch space
    queue: Ints
    place: Ints
    next_op: Ints
    event: Ints
    events: Ints
    size: int
    """A heap, with an event for each job in process."""
    unstarted: int
    end: Ints
    free: Ints
    last: Ints
    unit_free: Ints


def new_dispatcher(instance: Instance, random: Ints) -> Dispatcher:
    sizes = {
        "order home best_order best_home queue place next_op event events": instance.jobs + 2,
        "cost finish old_cost old_finish": instance.factories,
        "end": instance.ops,
        "free last load_weight": instance.machines,
        "unit_free": instance.units,
    }
    return Dispatcher.zeroed(sizes, instance=instance, random=random, wolf=new_wolf(instance))


def fix_order(dispatcher: Dispatcher, seniority: float) -> None:
    """From now on jobs start strictly in order, so that the order decides the plan. It begins as they last started."""
    instance, placed = dispatcher.instance, dispatcher.wolf.order
    dispatcher.order[: instance.jobs] = instance.job[placed[np.isin(placed, instance.first_op)]]
    dispatcher.lookahead, dispatcher.seniority = 0.0, seniority


@subroutine
def dispatch(dispatcher: Dispatcher, factory: int, placed: int) -> bool:
    """Plans the jobs of one factory or of all, and lists them from `placed` on. False if they break a rule."""
    instance, events, dispatcher.placed = dispatcher.instance, dispatcher.events, placed
    count, machines = _line_up(dispatcher, factory)
    most, most_unstarted = 1 + int(dispatcher.in_process * machines), 1 + int(dispatcher.lookahead * machines)
    entered, now = 0, 0
    while True:
        while entered < count and dispatcher.size < most and dispatcher.unstarted < most_unstarted:
            if dispatcher.next_op[dispatcher.queue[entered]] == NONE:
                _enter(dispatcher, entered, _event(dispatcher, now, entered))
            entered += 1
        if not dispatcher.size:
            return True
        event, place = events[0], events[0] & _PLACE
        job = dispatcher.queue[place]
        op, awaited = dispatcher.next_op[job], _awaited_job(dispatcher, job)
        if awaited != NONE:
            if dispatcher.next_op[awaited] == NONE:  # it inherits the turn of the job that waits for it
                _enter(dispatcher, dispatcher.place[awaited], event)
            else:
                _requeue(dispatcher, job, max(event, dispatcher.event[awaited]) + (1 << _PLACE_BITS) & ~_PLACE | place)
            continue
        machine, start, end, turn = _choose(dispatcher, op, event)
        if machine == NONE:
            return False
        if turn > event:
            _requeue(dispatcher, job, turn)
            continue
        _place(dispatcher, op, machine, start, end)
        now = end if is_last(instance, op) and dispatcher.size >= most else start  # when the next job may enter
        dispatcher.event[job] = _event(dispatcher, end + max(instance.lag[op + 1], 0), place)
        dispatcher.size -= is_last(instance, op)
        _sift_down(
            events, dispatcher.size, 0, events[dispatcher.size] if is_last(instance, op) else dispatcher.event[job]
        )


@inline
def _line_up(dispatcher: Dispatcher, factory: int) -> tuple[int, int]:
    """Empties the factory and queues its jobs. Returns how many jobs and machines it has."""
    instance, count, machines = dispatcher.instance, 0, 0
    for index in range(instance.jobs):
        job = dispatcher.queue[count] = dispatcher.order[index]
        dispatcher.place[job], dispatcher.next_op[job] = count, NONE
        count += (factory == EVERYWHERE) | (dispatcher.home[job] == factory)
    for each in range(instance.factories):
        if (factory == EVERYWHERE) | (each == factory):
            dispatcher.cost[each], dispatcher.finish[each] = 0.0, 0
    for machine in range(instance.machines):
        dispatcher.free[machine], dispatcher.last[machine] = instance.free[machine], NONE
        machines += (factory == EVERYWHERE) | (instance.factory[machine] == factory)
    for unit in range(instance.units):
        dispatcher.unit_free[unit] = instance.unit_free[unit]
    dispatcher.size = dispatcher.unstarted = 0
    dispatcher.effort += 8 + (instance.jobs >> 2)
    return count, machines


@inline
def _enter(dispatcher: Dispatcher, place: int, since: int) -> None:
    instance, job = dispatcher.instance, dispatcher.queue[place]
    op = dispatcher.next_op[job] = instance.first_op[job]
    dispatcher.event[job] = max(since & ~_PLACE | place, _event(dispatcher, instance.release[op], place))
    _sift_up(dispatcher.events, dispatcher.size, dispatcher.event[job])
    dispatcher.size += 1
    dispatcher.unstarted += 1


@inline
def _requeue(dispatcher: Dispatcher, job: int, event: int) -> None:
    dispatcher.event[job] = event
    _sift_down(dispatcher.events, dispatcher.size, 0, event)


@inline
def _event(dispatcher: Dispatcher, time: int, place: int) -> int:
    return time + int(dispatcher.seniority * place) >> _TIME_BITS << _PLACE_BITS | place


@inline
def _awaited_job(dispatcher: Dispatcher, job: int) -> int:
    """One that must end before this one starts, and is not fully placed yet; or NONE."""
    instance, op = dispatcher.instance, dispatcher.next_op[job]
    for index in range(instance.first_after[op], instance.first_after[op + 1]):
        if dispatcher.next_op[instance.job[instance.after[index]]] <= instance.after[index]:
            return int(instance.job[instance.after[index]])
    return NONE


@inline
def _choose(dispatcher: Dispatcher, op: int, event: int) -> tuple[int, int, int, int]:
    """The operation's machine, or NONE; its start and end there; and the event of its turn."""
    instance, job = dispatcher.instance, dispatcher.instance.job[op]
    ready = max(instance.release[op], dispatcher.end[max(op - 1, 0)] + instance.lag[op])
    for index in range(instance.first_after[op], instance.first_after[op + 1]):
        ready = max(ready, dispatcher.end[instance.after[index]])
    factory = dispatcher.home[job]
    if factory == NONE:
        factory = _best_factory(dispatcher, op, ready)
    machine, start, end, _ = _best_machine(dispatcher, op, factory, ready)
    setup = 0 if machine == NONE else setup_time(instance, machine, dispatcher.last[machine], op)
    return machine, start, end, _event(dispatcher, start + int(dispatcher.batching * setup), event & _PLACE)


@inline
def _place(dispatcher: Dispatcher, op: int, machine: int, start: int, end: int) -> None:
    instance, job, factory = dispatcher.instance, dispatcher.instance.job[op], dispatcher.instance.factory[machine]
    dispatcher.home[job], dispatcher.next_op[job], dispatcher.wolf.order[dispatcher.placed] = factory, op + 1, op
    dispatcher.placed += 1
    dispatcher.unstarted -= op == instance.first_op[job]
    before, free, timeline = dispatcher.last[machine], dispatcher.free[machine], instance.timeline[machine]
    cost = machine_cost(instance, op, machine, work_on(instance, op, machine)) + order_cost(
        instance, machine, before, op
    )
    if before == NONE or instance.irregular[op] or _meets_stop(instance, timeline, free, end):
        cost += idle_cost(instance, machine, before, free, op, start, end)
    else:
        cost += instance.idle_rate[machine] * min(start - free, instance.switch_off[machine])
    dispatcher.cost[factory] += cost + (job_cost(instance, job, end) if is_last(instance, op) else 0.0)
    dispatcher.finish[factory] = max(dispatcher.finish[factory], end)
    dispatcher.wolf.machine[op], dispatcher.end[op] = machine, end
    dispatcher.last[machine], dispatcher.free[machine] = op, end
    for need in range(instance.kit_size):
        resource = instance.kit_resource[kit_of(instance, op, machine) * instance.kit_size + need]
        if resource != NONE:
            dispatcher.unit_free[first_free_unit(instance, dispatcher.unit_free, resource)] = end


@subroutine
def _best_factory(dispatcher: Dispatcher, first: int, ready: int) -> int:
    """Where the job's route costs least, as the machines are booked so far."""
    instance, job, lowest, best = dispatcher.instance, dispatcher.instance.job[first], math.inf, NONE
    if instance.factories == 1:
        return 0
    for factory in range(instance.factories):
        if may_enter(instance, job, factory):
            total, arrival = 0.0, ready
            for op in range(first, instance.first_op[job + 1]):
                _, _, end, cost = _best_machine(dispatcher, op, factory, arrival)
                total, arrival = total + cost - dispatcher.haste * arrival, end + max(instance.lag[op + 1], 0)
            if total < lowest or best == NONE:
                lowest, best = total, factory
    return best


@inline
def _best_machine(dispatcher: Dispatcher, op: int, factory: int, ready: int) -> tuple[int, int, int, float]:
    """The machine, or NONE; the operation's start and end there; and the cost by which it was chosen."""
    instance, lowest, best, best_start, best_end = dispatcher.instance, math.inf, NONE, 0, 0
    first, beyond = options(instance, op, factory)
    for option in range(first, beyond):
        machine, since = instance.option[option], ready
        work, before, free = work_on(instance, op, machine), dispatcher.last[machine], dispatcher.free[machine]
        for need in range(instance.kit_size):
            resource = instance.kit_resource[kit_of(instance, op, machine) * instance.kit_size + need]
            if resource != NONE:
                since = max(since, dispatcher.unit_free[first_free_unit(instance, dispatcher.unit_free, resource)])
        setup = setup_time(instance, machine, before, op)
        start = max(since, free + setup)
        end = start + work
        if before == NONE or instance.irregular[op] or _meets_stop(instance, instance.timeline[machine], free, end):
            start, end = run_after(instance, machine, before, free, op, since)
        load = dispatcher.load_weight[machine] * (dispatcher.setup_aversion * setup + dispatcher.work_aversion * work)
        cost = dispatcher.haste * (end + load) + machine_cost(instance, op, machine, work)
        if (cost < lowest) & (end < FAR) & ((op != instance.resumes[machine]) | (before == NONE)):
            lowest, best, best_start, best_end = cost, machine, start, end
    dispatcher.effort += 2 + beyond - first
    return best, best_start, best_end, lowest


@inline
def _meets_stop(instance: Instance, timeline: int, since: int, until: int) -> bool:
    return bool(timeline and until >= instance.hours.stop_start[next_stop(instance.hours, timeline, since)])


@inline
def _sift_down(heap: Ints, size: int, at: int, event: int) -> None:
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += (child + 1 < size) & (heap[child + 1] < heap[child])
        if heap[child] >= event:
            break
        heap[at], at = heap[child], child
    heap[at] = event


@inline
def _sift_up(heap: Ints, at: int, event: int) -> None:
    while at and heap[(at - 1) >> 1] > event:
        heap[at], at = heap[(at - 1) >> 1], (at - 1) >> 1
    heap[at] = event
