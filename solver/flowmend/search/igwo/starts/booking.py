"""How the dispatcher chooses a factory and a machine, and puts an operation last on that machine."""

import math

from flowmend.search.igwo.starts.dispatcher import Dispatcher
from flowmend.search.instance import FAR, NONE, Instance
from flowmend.search.jit import inline, subroutine
from flowmend.search.rules import (
    idle_cost,
    is_last,
    job_cost,
    linked,
    machine_cost,
    may_enter,
    next_stop,
    options,
    order_cost,
    run_after,
    setup_time,
    take_unit,
    units_of,
    work_on,
)


@inline
def ready_time(dispatcher: Dispatcher, op: int) -> int:
    return int(linked(dispatcher.instance, dispatcher.end, op)[0])


@inline
def choose(dispatcher: Dispatcher, op: int) -> tuple[int, int, int]:
    """The operation's best machine, or NONE, and its start and end there."""
    ready, factory = ready_time(dispatcher, op), dispatcher.home[dispatcher.instance.job[op]]
    factory = _best_factory(dispatcher, op, ready) if factory == NONE else factory
    machine, start, end, _ = _best_machine(dispatcher, op, factory, ready)
    return machine, start, end


@inline
def times_on(dispatcher: Dispatcher, op: int, machine: int, ready: int) -> tuple[int, int, int]:
    """The operation's setup, start and end if it goes next on this machine."""
    instance, before, free = dispatcher.instance, dispatcher.last[machine], dispatcher.free[machine]
    for need in range(instance.kit_size):
        unit, beyond = units_of(instance, op, machine, need)
        ready = max(ready, dispatcher.unit_free[unit]) if unit < beyond else ready
    setup = setup_time(instance, machine, before, op)
    start = max(ready, free + setup)
    end = start + work_on(instance, op, machine)
    if before == NONE or instance.irregular[op] or _meets_stop(instance, instance.timeline[machine], free, end):
        start, end = run_after(instance, machine, before, free, op, ready)
    return setup, start, end


@subroutine
def book(dispatcher: Dispatcher, op: int, machine: int, start: int, end: int) -> None:
    instance, job, factory = dispatcher.instance, dispatcher.instance.job[op], dispatcher.instance.factory[machine]
    dispatcher.home[job], dispatcher.next_op[job], dispatcher.wolf.order[dispatcher.placed] = factory, op + 1, op
    dispatcher.placed += 1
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
        (unit, beyond), since = units_of(instance, op, machine, need), 0 if op == instance.resumes[machine] else start
        if unit < beyond:
            take_unit(dispatcher.unit_free, dispatcher.unit_holder, unit, beyond, op, since, end)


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
        machine = instance.option[option]
        work, before = work_on(instance, op, machine), dispatcher.last[machine]
        setup, start, end = times_on(dispatcher, op, machine, ready)
        load = dispatcher.load_weight[machine] * (dispatcher.setup_aversion * setup + dispatcher.work_aversion * work)
        cost = dispatcher.haste * (end + load) + machine_cost(instance, op, machine, work)
        if (cost < lowest) & (end < FAR) & ((op != instance.resumes[machine]) | (before == NONE)):
            lowest, best, best_start, best_end = cost, machine, start, end
    dispatcher.effort += 2 + beyond - first
    return best, best_start, best_end, lowest


@inline
def _meets_stop(instance: Instance, timeline: int, since: int, until: int) -> bool:
    return bool(timeline and until >= instance.hours.stop_start[next_stop(instance.hours, timeline, since)])
