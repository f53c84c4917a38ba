"""Keeps `Solution.order` an order in which the operations can be timed, and so finds any cycle that a move makes.

A move reverses a few arcs of the precedence graph. Only the stretch of the order between their ends needs sorting
again, and any cycle lies within it (as in Marchetti-Spaccamela, Nanni and Rohnert's dynamic topological order).
"""

from flowmend.search.igwo.solution import Solution
from flowmend.search.instance import NONE
from flowmend.search.jit import inline, subroutine

_PLACED, _WAITING, _OPEN = range(3)


@subroutine
def reorder(solution: Solution) -> bool:
    """Pulls forward whatever an operation now waits for. False if operations wait for each other."""
    low, high = _disordered_stretch(solution)
    visit, stack, placed, acyclic = solution.visit, solution.stack, low, True
    solution.reordered_from, solution.reordered_to = low, high
    for rank in range(low, high):
        op = solution.old_order[rank] = solution.order[rank]
        visit[op] = _WAITING
    for rank in range(low, high):
        stack[0] = solution.old_order[rank]
        depth = int(visit[stack[0]] == _WAITING)
        while depth:
            op = stack[depth - 1]
            visit[op] = _OPEN
            ahead = _unplaced_predecessor(solution, op)
            if ahead != NONE and visit[ahead] == _WAITING:
                stack[depth] = ahead
                depth += 1
            else:
                acyclic &= ahead == NONE
                solution.order[placed], solution.rank[op], visit[op] = op, placed, _PLACED
                placed, depth = placed + 1, depth - 1
    solution.effort += max(0, high - low)
    return acyclic


@inline
def _disordered_stretch(solution: Solution) -> tuple[int, int]:
    instance, rank, low, high = solution.instance, solution.rank, solution.instance.ops, 0
    for index in range(solution.touched_count):
        op = solution.touched[index]
        if op < instance.ops and rank[solution.before[op]] > rank[op]:
            low, high = min(low, rank[op]), max(high, rank[solution.before[op]] + 1)
        if instance.kit_size and op == instance.resumes[solution.machine[op]] and solution.moved[op] == solution.serial:
            solution.overtaker, solution.overtaken = op, solution.order[0]  # it takes its units back from the clock
    if solution.overtaker == solution.overtaken:
        solution.overtaker = solution.overtaken = NONE
    elif rank[solution.overtaker] > rank[solution.overtaken]:
        low, high = min(low, rank[solution.overtaken]), max(high, rank[solution.overtaker] + 1)
    return low, high


@inline
def _unplaced_predecessor(solution: Solution, op: int) -> int:
    instance, visit = solution.instance, solution.visit
    if visit[solution.before[op]] != _PLACED:
        return int(solution.before[op])
    if instance.lag[op] >= 0 and visit[op - 1] != _PLACED:
        return op - 1
    if op == solution.overtaken and visit[solution.overtaker] != _PLACED:
        return solution.overtaker
    for index in range(instance.first_after[op], instance.first_after[op + 1]):
        if visit[instance.after[index]] != _PLACED:
            return int(instance.after[index])
    # Operations that the move leaves alone keep their turns at the resources.
    for claim in range(op * instance.kit_size, (op + 1) * instance.kit_size):
        holder = solution.unit_before[claim]
        waits = holder != NONE and visit[holder] != _PLACED
        if waits and max(solution.moved[op], solution.moved[holder]) < solution.serial:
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
