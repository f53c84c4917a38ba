"""One thread's working copy of a solution, with the edits that moves are made of. Every edit can be undone."""

from typing import Any, NamedTuple

import numpy as np

from flowmend.search.jit import Floats, Ints, inline
from flowmend.search.problem import FAR, FREE, NONE, Problem
from flowmend.search.rules import price, work_on

EDITS, RETIMED_OPS, RETIMED_MACHINES, EFFORT, JUDGED, MOVABLE, MIGRANTS = range(7)
"""Entries of `Den.counter`."""
CHANGE, LURE, LEVEL, NEW_LEVEL, SOFTNESS, GAINED, RECORD = range(7)
"""Entries of `Den.value`: what the edits so far change in prices, and the bonus that they earn; the soft makespan
before and after them; how soft it is; what all kept moves have gained, the makespan aside; the best value met."""

_LIFT, _DROP, _EXCHANGE = range(3)
_PADDING = 16  # words between arrays, so that no two threads write to one cache line


class Den(NamedTuple):
    sequence: Ints
    """All machines' sequences, each with room for every operation that it could take.

    Each stands between two guards, operations numbered from `ops` on, so that every operation has two neighbours.
    The first guard ends when the machine is free. The second stands for the machine's finish.
    """
    head: Ints
    """By machine: the slot of its first operation."""
    top: Ints
    """By machine: the slot after its last operation."""

    # By operation, guards included
    machine: Ints
    slot: Ints
    work: Ints
    ready: Ints
    """When its job is there."""
    start: Ints
    end: Ints
    tail: Ints
    """The longest chain of work from its start to the end of the schedule."""
    pressure: Floats
    """What the objective loses for each tick that it ends later."""
    job_slack_until: Ints
    """Ending before this gains its job nothing; each tick after it costs `job_pressure`."""
    job_pressure: Floats
    job_tail: Ints
    """The longest chain from its end on that goes through the rest of its job."""

    # By machine
    finish: Ints
    span_cost: Floats
    stale: Ints
    """One bit for each machine that must be timed again, from slot `stale_from` at least to slot `stale_to`."""
    stale_from: Ints
    stale_to: Ints

    # What is needed to undo a move
    edits: Ints
    old_times: Ints
    old_finishes: Ints
    old_span_costs: Floats

    territory: Ints
    """By factory: 1 if this thread may change it."""
    movable: Ints
    """The operations in the territory that may move."""
    migrants: Ints
    """The first operations of the jobs that may change factory within the territory."""
    counter: Ints
    value: Floats
    random: Ints


def workspace(kind: type, sizes: dict[str, int]) -> dict[str, Any]:
    """Zeroed arrays for these fields of a named tuple, close together in one block of memory."""
    block, arrays, offset = np.zeros(sum(sizes.values()) + _PADDING * (len(sizes) + 1), np.int64), {}, _PADDING
    for name, size in sizes.items():
        arrays[name] = block[offset : offset + size].view(
            np.float64 if kind.__annotations__[name] is Floats else np.int64
        )
        offset += size + _PADDING
    return arrays


def new_den(problem: Problem, seed: int) -> Den:
    ops, machines, fields = problem.ops, problem.machines, Den._fields
    room = (problem.work.reshape(problem.jobs, machines) != NONE).sum(axis=0) + 2
    sizes = dict.fromkeys(fields, machines)
    sizes |= dict.fromkeys(fields[fields.index("machine") : fields.index("finish")], ops + 2 * machines)
    sizes |= {"sequence": int(room.sum()), "edits": 16 * (ops + 4), "old_times": 4 * ops, "old_finishes": 2 * machines}
    sizes |= {"territory": problem.factories, "movable": ops, "migrants": problem.jobs}
    sizes |= {"counter": 8, "value": 8, "random": 1}
    den = Den(**workspace(Den, sizes))
    den.head[:] = np.cumsum(room) - room + 1
    den.sequence[den.head - 1] = np.arange(ops, ops + machines)
    den.end[ops : ops + machines] = problem.free
    den.end[ops + machines :] = FAR
    den.random[0] = seed
    return den


@inline
def closing_guard(problem: Problem, machine: int) -> int:
    return problem.ops + problem.machines + machine


@inline
def real(problem: Problem, op: int) -> int:
    """NONE for a guard."""
    return op if op < problem.ops else NONE


@inline
def ready_time(problem: Problem, den: Den, op: int) -> int:
    return int(max(problem.release[op], den.end[max(op - 1, 0)] + problem.lag[op]))


@inline
def first_open_slot(problem: Problem, den: Den, op: int, machine: int) -> int:
    """The earliest slot that `op` may take: behind what resumes, leads or is frozen."""
    head = den.head[machine]
    if problem.last_fixed[machine] != NONE and problem.freedom[op] == FREE:
        return int(den.slot[problem.last_fixed[machine]] + 1)
    return int(head + problem.leading[machine] + (den.sequence[head] == problem.resumes[machine]))


@inline
def may_replace(problem: Problem, den: Den, op: int, other: int) -> bool:
    """Whether `op` may take the machine and slot of `other`."""
    machine, slot = den.machine[other], den.slot[other]
    if work_on(problem, op, machine) == NONE:
        return False
    if op == problem.resumes[machine]:
        return bool(slot == den.head[machine])
    if other == problem.resumes[machine] and problem.last_fixed[machine] == NONE:
        return True
    return bool(slot >= first_open_slot(problem, den, op, machine))


@inline
def mark_stale(den: Den, machine: int, low: int, high: int) -> None:
    den.stale[machine >> 6] |= 1 << (machine & 63)
    den.stale_from[machine] = min(den.stale_from[machine], low)
    den.stale_to[machine] = max(den.stale_to[machine], high)


@inline
def mark_fresh(den: Den, machine: int) -> None:
    den.stale[machine >> 6] &= ~(1 << (machine & 63))
    den.stale_from[machine], den.stale_to[machine] = FAR, NONE


@inline
def lift(problem: Problem, den: Den, op: int) -> None:
    """Takes an operation out of its sequence."""
    machine, slot = den.machine[op], den.slot[op]
    _record(den, _LIFT, op, machine, slot)
    den.value[CHANGE] -= price(problem, op, machine, den.work[op])
    _close_up(den, machine, slot)
    mark_stale(den, machine, slot, slot)


@inline
def drop(problem: Problem, den: Den, op: int, machine: int, slot: int) -> None:
    """Puts a lifted operation into a sequence."""
    _record(den, _DROP, op, machine, slot)
    _open_up(den, machine, slot)
    seat(problem, den, op, machine, slot)
    den.value[CHANGE] += price(problem, op, machine, den.work[op])
    mark_stale(den, machine, slot, max(slot, den.stale_to[machine]) + 1)


@inline
def exchange(problem: Problem, den: Den, op: int, other: int) -> None:
    """Two operations of one stage trade machines and slots."""
    _record(den, _EXCHANGE, op, other, 0)
    for each in (op, other):
        den.value[CHANGE] -= price(problem, each, den.machine[each], den.work[each])
    _trade(problem, den, op, other)
    for each in (op, other):
        den.value[CHANGE] += price(problem, each, den.machine[each], den.work[each])
        mark_stale(den, den.machine[each], den.slot[each], den.slot[each] + 1)


@inline
def keep(den: Den) -> None:
    den.counter[EDITS] = den.counter[RETIMED_OPS] = den.counter[RETIMED_MACHINES] = 0
    den.value[CHANGE], den.value[LURE], den.value[LEVEL] = 0.0, 0.0, den.value[NEW_LEVEL]


@inline
def undo(problem: Problem, den: Den) -> None:
    for index in range(den.counter[EDITS] - 4, -1, -4):
        kind, op, machine, slot = den.edits[index], den.edits[index + 1], den.edits[index + 2], den.edits[index + 3]
        if kind == _EXCHANGE:
            other = machine
            _trade(problem, den, op, other)
            mark_fresh(den, den.machine[op])
            machine = den.machine[other]
        elif kind == _DROP:
            _close_up(den, machine, slot)
        else:
            _open_up(den, machine, slot)
            seat(problem, den, op, machine, slot)
        mark_fresh(den, machine)
    for index in range(0, den.counter[RETIMED_OPS], 4):
        op = den.old_times[index]
        den.ready[op], den.start[op] = den.old_times[index + 1], den.old_times[index + 2]
        den.end[op] = den.old_times[index + 3]
    for index in range(den.counter[RETIMED_MACHINES]):
        machine = den.old_finishes[2 * index]
        den.finish[machine], den.span_cost[machine] = den.old_finishes[2 * index + 1], den.old_span_costs[index]
    den.value[NEW_LEVEL] = den.value[LEVEL]
    keep(den)


@inline
def _record(den: Den, kind: int, op: int, machine: int, slot: int) -> None:
    index = den.counter[EDITS]
    den.edits[index], den.edits[index + 1], den.edits[index + 2], den.edits[index + 3] = kind, op, machine, slot
    den.counter[EDITS] = index + 4


@inline
def seat(problem: Problem, den: Den, op: int, machine: int, slot: int) -> None:
    den.sequence[slot], den.machine[op], den.slot[op], den.work[op] = op, machine, slot, work_on(problem, op, machine)


@inline
def _trade(problem: Problem, den: Den, op: int, other: int) -> None:
    machine, slot = den.machine[op], den.slot[op]
    seat(problem, den, op, den.machine[other], den.slot[other])
    seat(problem, den, other, machine, slot)


@inline
def _close_up(den: Den, machine: int, slot: int) -> None:
    for index in range(slot, den.top[machine]):
        op = den.sequence[index] = den.sequence[index + 1]
        den.slot[op] = index
    den.top[machine] -= 1


@inline
def _open_up(den: Den, machine: int, slot: int) -> None:
    for index in range(den.top[machine] + 1, slot, -1):
        op = den.sequence[index] = den.sequence[index - 1]
        den.slot[op] = index
    den.top[machine] += 1
