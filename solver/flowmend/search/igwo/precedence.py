"""Keeps `Solution.order` an order in which the operations can be timed, and so finds any cycle that a move makes.

A move reverses a few arcs of the precedence graph. Only the stretch of the order between their ends needs sorting
again, and any cycle lies within it (as in Marchetti-Spaccamela, Nanni and Rohnert's dynamic topological order).
"""

from flowmend.search.igwo.solution import Solution, relist, widen
from flowmend.search.instance import NONE
from flowmend.search.jit import inline, subroutine


@subroutine
def reorder(solution: Solution) -> bool:
    """Puts each operation off until all that it now waits for is listed. False if operations wait for each other."""
    _widen_to_disorder(solution)
    low, high, waiting = solution.reordered_from, solution.reordered_to, solution.waiting
    listed, unlisted = low, solution.unlisted
    for rank in range(low, high):
        op = solution.stack[rank] = solution.order[rank]
        unlisted[op], solution.first_waiter[op] = 1, NONE
    for rank in range(low, high):
        op = solution.stack[rank]
        waiting[op] = NONE
        while op != NONE:
            following, ahead = waiting[op], _unlisted_predecessor(solution, op)
            if ahead != NONE:
                waiting[op], solution.first_waiter[ahead] = solution.first_waiter[ahead], op
            else:
                solution.order[listed], solution.rank[op], unlisted[op] = op, listed, 0
                listed, waiter = listed + 1, solution.first_waiter[op]
                while waiter != NONE:  # they are tried next, the earliest first
                    waiting[waiter], following, waiter = following, waiter, waiting[waiter]
            op = following
    for rank in range(low, high if listed < high else low):
        unlisted[solution.stack[rank]] = 0
    solution.effort += max(0, high - low)
    return listed >= high


@inline
def _widen_to_disorder(solution: Solution) -> None:
    instance, rank = solution.instance, solution.rank
    for index in range(solution.touched_count):
        op = solution.touched[index]
        if op < instance.ops and rank[solution.before[op]] > rank[op]:
            widen(solution, rank[op], rank[solution.before[op]] + 1)
        if instance.kit_size and op == instance.resumes[solution.machine[op]] and solution.moved[op] == solution.serial:
            relist(solution, op, 0)  # it takes its units back from the clock
    if solution.overtaker != NONE and rank[solution.overtaker] > rank[solution.overtaken]:
        widen(solution, rank[solution.overtaken], rank[solution.overtaker] + 1)


@inline
def _unlisted_predecessor(solution: Solution, op: int) -> int:
    instance, unlisted = solution.instance, solution.unlisted
    if unlisted[solution.before[op]]:
        return int(solution.before[op])
    if instance.lag[op] >= 0 and unlisted[op - 1]:
        return op - 1
    for index in range(instance.first_after[op], instance.first_after[op + 1]):
        if unlisted[instance.after[index]]:
            return int(instance.after[index])
    if solution.overtaker == NONE:
        return NONE
    if op == solution.overtaken and unlisted[solution.overtaker]:
        return solution.overtaker
    # Operations that the move leaves alone keep their turns at the resources.
    for claim in range(op * instance.kit_size, (op + 1) * instance.kit_size):
        holder = solution.unit_before[claim]
        if holder != NONE and unlisted[holder] and max(solution.moved[op], solution.moved[holder]) < solution.serial:
            return int(holder)
    return NONE


@inline
def follows_routes(solution: Solution) -> bool:
    """Whether the order has each operation behind those of its own and other jobs that it waits for."""
    instance, rank, follows = solution.instance, solution.rank, True
    for op in range(instance.ops):
        follows &= instance.lag[op] < 0 or rank[op - 1] < rank[op]
        for index in range(instance.first_after[op], instance.first_after[op + 1]):
            follows &= rank[instance.after[index]] < rank[op]
    return follows


@subroutine
def sort_by_start(solution: Solution) -> None:
    """Keeps the stretches short that `reorder` and timing work on. An insertion sort, as little has changed."""
    order = solution.order
    for index in range(solution.instance.ops):
        op, rank = order[index], index
        start = list_time(solution, op)
        while rank and list_time(solution, order[rank - 1]) > start:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = op
    for rank in range(solution.instance.ops):
        solution.rank[order[rank]] = rank
    solution.effort += 2 * solution.instance.ops


@inline
def list_time(solution: Solution, op: int) -> int:
    """The operation's start. For one that resumes, that lies before the clock."""
    return NONE if op == solution.instance.resumes[solution.machine[op]] else int(solution.start[op])
