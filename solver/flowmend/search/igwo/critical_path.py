"""Tails, and one longest path through the working solution.

A *lane* is what makes one operation on the path wait for the one before: MACHINE, or the number of a resource.
"""

from flowmend.search.chance import below
from flowmend.search.igwo.solution import Solution, arrival, ready_time, real
from flowmend.search.instance import NONE
from flowmend.search.jit import Ints, inline, subroutine
from flowmend.search.rules import kit_of
from flowmend.search.structs import Struct

MACHINE = -2


class CriticalPath(Struct):
    tail: Ints
    """By operation and guard: the longest chain of work from its start on."""
    follower_tail: Ints
    """By operation: the longest tail among the jobs that come after it."""
    unit_after: Ints
    """The reverse of `Solution.unit_before`."""
    length: int

    # By place on the path
    op: Ints
    lane: Ints
    """That joins it to the place before, or NONE if its job does."""
    lane_before: Ints
    """What is ahead of the place before on that lane, or NONE."""
    lane_after: Ints
    """What follows it on that lane, or NONE."""


@subroutine
def find_critical_path(path: CriticalPath, solution: Solution, random: Ints) -> None:
    """Chance decides between equally long ones."""
    instance, op, ties = solution.instance, NONE, 0
    _find_tails(path, solution)
    for index in range(instance.closers):
        last = solution.sequence[solution.top[instance.closing[index]] - 1]
        if last < instance.ops and solution.end[last] == solution.makespan:
            ties += 1
            op = last if below(random, ties) == 0 else op
    length = 0
    while op != NONE:
        path.op[length] = op
        op, path.lane[length] = _cause(solution, op, random)
        length += 1
    path.length = length
    for place in range(length >> 1):
        back = length - 1 - place
        path.op[place], path.op[back] = path.op[back], path.op[place]
        path.lane[place], path.lane[back] = path.lane[back], path.lane[place]
    for place in range(1, length):
        _note_neighbours(path, solution, place)
    solution.effort += (instance.ops >> 1) + 2 * length


@inline
def head_apart(solution: Solution, op: int, lane: int) -> int:
    """The operation's earliest start if it did not need this lane."""
    instance, head = solution.instance, ready_time(solution, op)
    if lane != MACHINE:
        head = max(head, solution.end[solution.before[op]] + solution.setup[op])
    for need in range(instance.kit_size):
        holder = solution.unit_before[op * instance.kit_size + need]
        if holder != NONE and _resource(solution, op, need) != lane and holder != solution.before[op]:
            head = max(head, solution.end[holder])
    return head


@inline
def tail_apart(path: CriticalPath, solution: Solution, op: int, lane: int) -> int:
    """The longest chain from the operation's end on, if it did not need this lane."""
    instance, behind = solution.instance, solution.sequence[solution.slot[op] + 1]
    tail = max(path.tail[op + 1] + instance.lag[op + 1], path.follower_tail[op])
    if lane != MACHINE:
        tail = max(tail, solution.setup[behind] + path.tail[behind])
    for need in range(instance.kit_size):
        taker = path.unit_after[op * instance.kit_size + need]
        if taker != NONE and taker != behind and _resource(solution, op, need) != lane:
            tail = max(tail, path.tail[taker])
    return int(tail)


@inline
def _find_tails(path: CriticalPath, solution: Solution) -> None:
    instance = solution.instance
    if instance.flow:
        for machine in range(instance.machines - 1, -1, -1):
            tail = 0
            for slot in range(solution.top[machine] - 1, solution.head[machine] - 1, -1):
                op = solution.sequence[slot]
                tail = max(tail, path.tail[op + 1] + instance.lag[op + 1]) + solution.end[op] - solution.start[op]
                path.tail[op], tail = tail, tail + solution.setup[op]
        return
    if instance.kit_size == 0 and instance.first_after[instance.ops] == 0:
        for rank in range(instance.ops - 1, -1, -1):
            op = solution.order[rank]
            behind = solution.sequence[solution.slot[op] + 1]
            tail = max(path.tail[op + 1] + instance.lag[op + 1], solution.setup[behind] + path.tail[behind])
            path.tail[op] = tail + solution.end[op] - solution.start[op]
        return
    for op in range(instance.ops):
        path.follower_tail[op] = 0
    for claim in range(instance.ops * instance.kit_size):
        path.unit_after[claim] = NONE
    for rank in range(instance.ops - 1, -1, -1):
        op = solution.order[rank]
        tail = path.tail[op] = tail_apart(path, solution, op, NONE) + solution.end[op] - solution.start[op]
        for index in range(instance.first_after[op], instance.first_after[op + 1]):
            path.follower_tail[instance.after[index]] = max(path.follower_tail[instance.after[index]], tail)
        for need in range(instance.kit_size):
            holder = solution.unit_before[op * instance.kit_size + need]
            if holder != NONE:
                path.unit_after[_claim(solution, holder, _resource(solution, op, need))] = op
    solution.effort += instance.ops


@inline
def _cause(solution: Solution, op: int, random: Ints) -> tuple[int, int]:
    """The operation that this one waits for longest, or NONE, and the lane that joins them."""
    instance, before = solution.instance, solution.before[op]
    cause, lane, latest = op - 1 if arrival(solution, op) > instance.release[op] else NONE, NONE, arrival(solution, op)
    for index in range(instance.first_after[op], instance.first_after[op + 1]):
        if solution.end[instance.after[index]] > latest:
            cause, latest = instance.after[index], solution.end[instance.after[index]]
    free = solution.end[before] + solution.setup[op]
    if free > latest or (free == latest and below(random, 2)):
        cause, lane, latest = real(instance, before), MACHINE, free
    for need in range(instance.kit_size):
        holder = solution.unit_before[op * instance.kit_size + need]
        if holder != NONE and holder != before and solution.end[holder] + below(random, 2) > latest:
            cause, lane, latest = holder, _resource(solution, op, need), solution.end[holder]
    return int(cause), NONE if cause == NONE or instance.job[cause] == instance.job[op] else lane


@inline
def _note_neighbours(path: CriticalPath, solution: Solution, place: int) -> None:
    op, ahead, lane = path.op[place], path.op[place - 1], path.lane[place]
    if lane == MACHINE:
        path.lane_before[place] = solution.before[ahead]
        path.lane_after[place] = real(solution.instance, solution.sequence[solution.slot[op] + 1])
    elif lane != NONE:
        path.lane_before[place] = solution.unit_before[_claim(solution, ahead, lane)]
        path.lane_after[place] = path.unit_after[_claim(solution, op, lane)]


@inline
def _resource(solution: Solution, op: int, need: int) -> int:
    instance = solution.instance
    return int(instance.kit_resource[kit_of(instance, op, solution.machine[op]) * instance.kit_size + need])


@inline
def _claim(solution: Solution, op: int, resource: int) -> int:
    need = 0
    while need + 1 < solution.instance.kit_size and _resource(solution, op, need) != resource:
        need += 1
    return op * solution.instance.kit_size + need
