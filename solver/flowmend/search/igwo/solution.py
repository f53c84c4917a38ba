"""One thread's working solution, with the edits that moves are made of. Every edit can be undone."""

import numpy as np

from flowmend.search.instance import FAR, FREE, NONE, Instance
from flowmend.search.jit import Floats, Ints, inline, subroutine
from flowmend.search.rules import closing_setup, is_changed, linked, machine_cost, order_cost, setup_time, work_on
from flowmend.search.structs import Struct

_LIFT, _DROP, _EXCHANGE, _ROTATE = range(4)


class Solution(Struct):
    instance: Instance
    load_price: float
    """See `Scales.load_price`."""
    change_load: float
    """What leaving the planned machine adds to an operation's `load`."""
    sequence: Ints
    """All machines' sequences, each with room for every operation that it could take.

    Each stands between two guards, operations numbered from `ops` on, so that every operation has two neighbours.
    The first guard ends when the machine is free. The second stands for the machine's finish.
    """
    head: Ints
    """By machine: the slot of its first operation."""
    top: Ints
    """By machine: the slot after its last operation."""
    order: Ints
    """Outside flow shops: all operations, each after those that it waits for. It also decides who gets a resource."""

    # By operation, guards included
    machine: Ints
    slot: Ints
    rank: Ints
    """Its place in `order`."""
    before: Ints
    """The operation or guard ahead of it on its machine."""
    work: Ints
    setup: Ints
    irregular: Ints
    """1 if plain addition cannot time it."""
    start: Ints
    end: Ints
    load: Floats
    """Its work and setup, at the `load_price`."""
    machine_cost: Floats
    order_cost: Floats
    """Of following `before`."""
    time_cost: Floats
    """The cost of the idle time before it and, if it ends its job, of that end."""
    unit_before: Ints
    """[op * kit_size + n]: the operation that had its unit before it, or NONE."""
    last_holder: Ints
    """By unit, in the order in which they end up free."""
    frontier_cost: float
    new_frontier_cost: float

    cost: float
    """The objective value without the makespan's part."""
    makespan: int
    soft_makespan: float
    softness: float
    effort: int
    """Work done so far, in units of about one operation's timing."""

    # The move in hand
    serial: int
    moved: Ints
    """By operation: the `serial` of the last move that moved it."""
    edits: Ints
    edit_count: int
    touched: Ints
    """The operations and guards that have a new machine or a new operation ahead of them."""
    touched_count: int
    overtaker: int
    overtaken: int
    """The first must come before the second in `order`. NONE unless the move asks for that."""
    load_change: float
    """In the total of `load`."""
    new_cost: float
    new_makespan: int
    new_soft_makespan: float
    new_unit_before: Ints
    old_times: Ints
    old_time_costs: Floats
    timed_count: int
    old_order: Ints
    reordered_from: int
    reordered_to: int

    # Scratch space for timing
    stale: Ints
    """One bit for each machine that must be timed again, from slot `stale_from` at least to slot `stale_to`."""
    stale_from: Ints
    stale_to: Ints
    up_from: Ints
    up_until: Ints
    """By machine: the stretch without downtime in which it was last timed."""
    finish: Ints
    unit_free: Ints
    unit_holder: Ints
    unlisted: Ints
    first_waiter: Ints
    waiting: Ints
    stack: Ints


def new_solution(instance: Instance, load_price: float) -> Solution:
    ops, machines = instance.ops, instance.machines
    room = np.bincount(instance.option, minlength=machines) + 2
    sizes = {
        "sequence": int(room.sum()),
        "head top stale stale_from stale_to up_from up_until finish": machines,
        "order old_order old_time_costs stack": ops + instance.kit_size,
        "machine slot rank before work setup irregular start end machine_cost order_cost time_cost": ops + 2 * machines,
        "load moved unlisted first_waiter waiting": ops + 2 * machines,
        "unit_before new_unit_before": ops * instance.kit_size,
        "unit_free unit_holder last_holder": instance.units,
        "edits touched": 8 * (ops + machines + 4),
        "old_times": 3 * ops,
    }
    solution = Solution.zeroed(sizes, instance=instance, load_price=load_price)
    solution.head[:] = np.cumsum(room) - room + 1
    solution.sequence[solution.head - 1] = np.arange(ops, ops + machines)
    solution.machine[ops:] = np.tile(np.arange(machines), 2)
    solution.end[ops : ops + machines], solution.end[ops + machines :] = instance.free, FAR
    solution.rank[ops:], solution.stale_from[:] = NONE, FAR
    return solution


@inline
def closing_guard(instance: Instance, machine: int) -> int:
    return instance.ops + instance.machines + machine


@inline
def real(instance: Instance, op: int) -> int:
    """NONE for a guard."""
    return op if op < instance.ops else NONE


@inline
def arrival(solution: Solution, op: int) -> int:
    """When the operation's job is there: `ready_time` without the links between jobs, and without a branch."""
    instance = solution.instance
    return int(max(instance.release[op], solution.end[max(op - 1, 0)] + instance.lag[op]))


@inline
def ready_time(solution: Solution, op: int) -> int:
    """When its job is there, and the jobs that it comes after have ended."""
    return arrival(solution, op) if solution.instance.flow else int(linked(solution.instance, solution.end, op)[0])


@inline
def slot_at(solution: Solution, machine: int, time: int) -> int:
    """The slot of the machine's first operation that ends after `time`, or its top."""
    low, count = solution.head[machine], solution.top[machine] - solution.head[machine]
    while count > 0:  # a binary search without a branch to mispredict
        half = count >> 1
        low += (solution.end[solution.sequence[low + half]] <= time) * (count - half)
        count = half
    solution.effort += 2
    return int(low)


@inline
def open_slot(solution: Solution, op: int, machine: int, wanted: int) -> int:
    """The slot nearest to `wanted` that the operation may take: behind what resumes, leads or is frozen."""
    instance, head = solution.instance, solution.head[machine]
    if op == instance.resumes[machine]:
        return int(head)
    if instance.last_held[machine] != NONE and instance.hold[op] == FREE:
        return int(max(wanted, solution.slot[instance.last_held[machine]] + 1))
    return int(max(wanted, head + instance.leading[machine] + (solution.sequence[head] == instance.resumes[machine])))


@subroutine
def lift(solution: Solution, op: int) -> None:
    """Takes an operation out of its sequence."""
    machine, slot = solution.machine[op], solution.slot[op]
    _record(solution, _LIFT, op, machine, slot)
    _close_up(solution, machine, slot)
    touch(solution, solution.sequence[slot])


@subroutine
def drop(solution: Solution, op: int, machine: int, slot: int) -> None:
    """Puts a lifted operation into a sequence."""
    _record(solution, _DROP, op, machine, slot)
    _open_up(solution, op, machine, slot)
    _touch_moved(solution, op)
    _list_before(solution, op, solution.sequence[slot + 1])


@subroutine
def exchange(solution: Solution, op: int, other: int) -> None:
    """Two operations trade machines and slots."""
    _record(solution, _EXCHANGE, op, other, 0)
    _trade(solution, op, other)
    _touch_moved(solution, op)
    _touch_moved(solution, other)
    if solution.instance.kit_size:
        here, there = solution.rank[op], solution.rank[other]
        widen(solution, min(here, there), max(here, there) + 1)
        solution.order[here], solution.order[there], solution.rank[op], solution.rank[other] = other, op, there, here


@subroutine
def rotate(solution: Solution, low: int, middle: int, high: int) -> None:
    """On one machine, the slots from `middle` up to `high` go ahead of those from `low` up to `middle`."""
    _record(solution, _ROTATE, low, middle, high)
    touch(solution, solution.sequence[low])
    touch(solution, solution.sequence[middle])
    touch(solution, solution.sequence[high])
    for slot in range(middle, high if high - middle <= middle - low else middle):
        _list_before(solution, solution.sequence[slot], solution.sequence[low])
    _rotate(solution, low, middle, high)


@inline
def _list_before(solution: Solution, op: int, other: int) -> None:
    if solution.instance.kit_size and NONE < solution.rank[other] < solution.rank[op]:
        relist(solution, op, solution.rank[other])


@subroutine
def relist(solution: Solution, op: int, rank: int) -> None:
    """Gives an operation another place in `order`, and so another turn at its resources."""
    at, step = solution.rank[op], 1 if rank > solution.rank[op] else -1
    widen(solution, min(at, rank), max(at, rank) + 1)
    for place in range(at, rank, step):
        other = solution.order[place] = solution.order[place + step]
        solution.rank[other] = place
    solution.order[rank], solution.rank[op] = op, rank


@subroutine
def widen(solution: Solution, low: int, high: int) -> None:
    """Takes these ranks into the stretch of `order` that the move may change."""
    if solution.reordered_from == solution.reordered_to:
        solution.reordered_from = solution.reordered_to = low
    for rank in range(low, solution.reordered_from):
        solution.old_order[rank] = solution.order[rank]
    for rank in range(solution.reordered_to, high):
        solution.old_order[rank] = solution.order[rank]
    solution.reordered_from, solution.reordered_to = min(low, solution.reordered_from), max(high, solution.reordered_to)


@inline
def rank_at(solution: Solution, time: int) -> int:
    """About where in `order` an operation that starts at this time belongs."""
    low, count = 0, solution.instance.ops - 1
    while count > 0:
        half = count >> 1
        low += (solution.start[solution.order[low + half]] < time) * (count - half)
        count = half
    return low


@inline
def touch(solution: Solution, op: int) -> None:
    solution.touched[solution.touched_count] = op
    solution.touched_count += 1


@inline
def relink(solution: Solution, op: int) -> float:
    """Brings what follows from a touched operation's place up to date. Returns the change in cost."""
    instance, machine, before = solution.instance, solution.machine[op], solution.sequence[solution.slot[op] - 1]
    change, solution.before[op] = 0.0, before
    if not instance.plain:
        cost = order_cost(instance, machine, real(instance, before), real(instance, op))
        change, solution.order_cost[op] = cost - solution.order_cost[op], cost
    if op < instance.ops:
        work, setup = work_on(instance, op, machine), setup_time(instance, machine, real(instance, before), op)
        load = solution.load_price * (work + setup) + solution.change_load * is_changed(instance, op, machine)
        solution.load_change += load - solution.load[op]
        solution.work[op], solution.setup[op], solution.load[op] = work, setup, load
        solution.irregular[op] = instance.irregular[op] | (before >= instance.ops)
        cost = machine_cost(instance, op, machine, work)
        change, solution.machine_cost[op] = change + cost - solution.machine_cost[op], cost
    elif instance.frontier.size:
        solution.setup[op] = closing_setup(instance, machine, real(instance, before))
    return float(change)


@subroutine
def keep(solution: Solution) -> None:
    """Makes the move in hand, once timed, part of the solution."""
    solution.cost, solution.makespan = solution.new_cost, solution.new_makespan
    solution.soft_makespan = solution.new_soft_makespan
    for claim in range(solution.instance.ops * solution.instance.kit_size):
        solution.unit_before[claim] = solution.new_unit_before[claim]
    for unit in range(solution.instance.units):
        solution.last_holder[unit] = solution.unit_holder[unit]
    solution.frontier_cost = solution.new_frontier_cost
    begin_move(solution)


@subroutine
def undo(solution: Solution) -> None:
    edits = solution.edits
    for index in range(solution.edit_count - 4, -1, -4):
        kind, first, second, third = edits[index], edits[index + 1], edits[index + 2], edits[index + 3]
        if kind == _EXCHANGE:
            _trade(solution, first, second)
        elif kind == _ROTATE:
            _rotate(solution, first, first + third - second, third)
        elif kind == _DROP:
            _close_up(solution, second, third)
        else:
            _open_up(solution, first, second, third)
    for index in range(solution.touched_count):
        relink(solution, solution.touched[index])
    for index in range(solution.timed_count):
        op = solution.old_times[3 * index]
        solution.start[op], solution.end[op] = solution.old_times[3 * index + 1], solution.old_times[3 * index + 2]
        solution.time_cost[op] = solution.old_time_costs[index]
    for rank in range(solution.reordered_from, solution.reordered_to):
        op = solution.order[rank] = solution.old_order[rank]
        solution.rank[op] = rank
    begin_move(solution)


@inline
def begin_move(solution: Solution) -> None:
    solution.serial += 1
    solution.edit_count = solution.touched_count = solution.timed_count = 0
    solution.load_change = 0.0
    solution.reordered_from = solution.reordered_to = 0
    solution.overtaker = solution.overtaken = NONE


@inline
def seat(solution: Solution, op: int, machine: int, slot: int) -> None:
    solution.sequence[slot], solution.machine[op], solution.slot[op] = op, machine, slot


@inline
def _record(solution: Solution, kind: int, first: int, second: int, third: int) -> None:
    edits, index = solution.edits, solution.edit_count
    edits[index], edits[index + 1], edits[index + 2], edits[index + 3] = kind, first, second, third
    solution.edit_count = index + 4


@inline
def _touch_moved(solution: Solution, op: int) -> None:
    solution.moved[op] = solution.serial
    touch(solution, op)
    touch(solution, solution.sequence[solution.slot[op] + 1])


@inline
def _trade(solution: Solution, op: int, other: int) -> None:
    machine, slot = solution.machine[op], solution.slot[op]
    seat(solution, op, solution.machine[other], solution.slot[other])
    seat(solution, other, machine, slot)


@inline
def _rotate(solution: Solution, low: int, middle: int, high: int) -> None:
    for slot in range(low, high):
        solution.stack[slot - low + (high - middle if slot < middle else low - middle)] = solution.sequence[slot]
    for slot in range(low, high):
        op = solution.sequence[slot] = solution.stack[slot - low]
        solution.slot[op], solution.moved[op] = slot, solution.serial


@inline
def _close_up(solution: Solution, machine: int, slot: int) -> None:
    for index in range(slot, solution.top[machine]):
        op = solution.sequence[index] = solution.sequence[index + 1]
        solution.slot[op] = index
    solution.top[machine] -= 1


@inline
def _open_up(solution: Solution, op: int, machine: int, slot: int) -> None:
    for index in range(solution.top[machine] + 1, slot, -1):
        other = solution.sequence[index] = solution.sequence[index - 1]
        solution.slot[other] = index
    solution.top[machine] += 1
    seat(solution, op, machine, slot)
