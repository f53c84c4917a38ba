"""Keeps `Solution.order` an order in which the operations can be timed, and so finds any cycle that a move makes.

A move reverses a few arcs of the precedence graph. Only the stretch of the order between their ends needs sorting
again, and any cycle lies within it (as in Marchetti-Spaccamela, Nanni and Rohnert's dynamic topological order).
"""

from flowmend.search.igwo.solution import Solution
from flowmend.search.jit import inline, routine
from flowmend.search.problem import NONE

_PLACED, _WAITING, _OPEN = range(3)


@routine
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
    problem, rank, low, high = solution.problem, solution.rank, solution.problem.ops, 0
    for index in range(solution.touched_count):
        op = solution.touched[index]
        if op < problem.ops and rank[solution.before[op]] > rank[op]:
            low, high = min(low, rank[op]), max(high, rank[solution.before[op]] + 1)
        if problem.kit_size and op == problem.resumes[solution.machine[op]] and solution.moved[op] == solution.serial:
            solution.overtaker, solution.overtaken = op, solution.order[0]  # it takes its units back from the clock
    if solution.overtaker == solution.overtaken:
        solution.overtaker = solution.overtaken = NONE
    elif rank[solution.overtaker] > rank[solution.overtaken]:
        low, high = min(low, rank[solution.overtaken]), max(high, rank[solution.overtaker] + 1)
    return low, high


@inline
def _unplaced_predecessor(solution: Solution, op: int) -> int:
    problem, visit = solution.problem, solution.visit
    if visit[solution.before[op]] != _PLACED:
        return int(solution.before[op])
    if problem.lag[op] >= 0 and visit[op - 1] != _PLACED:
        return op - 1
    if op == solution.overtaken and visit[solution.overtaker] != _PLACED:
        return solution.overtaker
    for index in range(problem.first_after[op], problem.first_after[op + 1]):
        if visit[problem.after[index]] != _PLACED:
            return int(problem.after[index])
    # Operations that the move leaves alone keep their turns at the resources.
    for claim in range(op * problem.kit_size, (op + 1) * problem.kit_size):
        holder = solution.unit_before[claim]
        waits = holder != NONE and visit[holder] != _PLACED
        if waits and max(solution.moved[op], solution.moved[holder]) < solution.serial:
            return int(holder)
    return NONE


@inline
def follows_routes(solution: Solution) -> bool:
    """Whether the order has each operation behind those of its own and other jobs that it waits for."""
    problem, rank, follows = solution.problem, solution.rank, True
    for op in range(problem.ops):
        follows &= problem.lag[op] < 0 or rank[op - 1] < rank[op]
        for index in range(problem.first_after[op], problem.first_after[op + 1]):
            follows &= rank[problem.after[index]] < rank[op]
    return follows


@routine
def sort_by_start(solution: Solution) -> None:
    """Keeps the stretches short that `reorder` and timing work on. An insertion sort, as little has changed."""
    order = solution.order
    for index in range(solution.problem.ops):
        op, rank = order[index], index
        start = list_time(solution, op)
        while rank and list_time(solution, order[rank - 1]) > start:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = op
    for rank in range(solution.problem.ops):
        solution.rank[order[rank]] = rank
    solution.effort += 2 * solution.problem.ops


@inline
def list_time(solution: Solution, op: int) -> int:
    """The operation's start. For one that resumes, that lies before the clock."""
    return NONE if op == solution.problem.resumes[solution.machine[op]] else int(solution.start[op])
