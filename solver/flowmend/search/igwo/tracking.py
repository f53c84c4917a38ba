"""Tracking by path relinking: a wolf goes towards a guide one difference at a time, and keeps each step that gains.

On each machine, the longest subsequence that the two have in common stays where it is. Its operations are the
*anchors*. The others are *strays*, and lie in the gaps between anchors. Strays that share a gap in either wolf belong
to one *difference*. So any choice of differences gives whole sequences, each stretch of which one of the two has too.
"""

from flowmend.search.igwo.solution import Solution, drop, keep, lift, undo
from flowmend.search.igwo.timing import load, retime, soft_value, store, value
from flowmend.search.instance import NONE, Wolf
from flowmend.search.jit import Ints, inline, kernel, subroutine
from flowmend.search.structs import Struct

_ROUNDING = 1e-12


class Tracker(Struct):
    solution: Solution
    largest: int
    """See `Parameters.largest_difference`."""

    # By operation, opening guards included
    rank: Ints
    ahead: Ints
    """Its place in the guide's order, and the operation or guard ahead of it on its machine there."""
    is_anchor: Ints
    link: Ints
    """Leads to the operation that stands for its difference, its *root*. An anchor stands in for the gap behind it."""
    first: Ints
    size: Ints
    following: Ints
    """Each difference as a list in the guide's order. The first two are by root."""
    last: Ints
    """Scratch space: the last operation of each machine, or of the common subsequence of each length."""


def new_tracker(solution: Solution, largest: int) -> Tracker:
    sizes = {"rank ahead is_anchor link first size following last": solution.instance.ops + solution.instance.machines}
    return Tracker.zeroed(sizes, solution=solution, largest=largest)


@kernel
def take_differences(tracker: Tracker, softness: float, wolf: Wolf, guide: Wolf, child: Wolf) -> tuple[float, float]:
    """Writes the result to `child`, and returns its soft value and its true one. The wolf must keep every rule.

    A job that has moved at one step gains only if it moves at the next too. So differences are first tried together
    where they share a job, and then each by itself.
    """
    solution = tracker.solution
    solution.softness, solution.change_load = softness, 0.0
    load(solution, wolf)
    _read_guide(tracker, guide)
    for attempt in range(2):
        _find_differences(tracker, guide, attempt == 0)
        for rank in range(solution.instance.ops):
            root = guide.order[rank]
            if 0 < tracker.size[root] <= tracker.largest:
                _take_over(tracker, guide, tracker.first[root])
                if retime(solution) < -_ROUNDING * abs(soft_value(solution)):
                    keep(solution)
                else:
                    undo(solution)
    store(solution, child)
    return soft_value(solution), value(solution)


@inline
def _read_guide(tracker: Tracker, guide: Wolf) -> None:
    instance = tracker.solution.instance
    for machine in range(instance.machines):
        tracker.last[machine] = instance.ops + machine
    for rank in range(instance.ops):
        op = guide.order[rank]
        tracker.rank[op], tracker.ahead[op] = rank, tracker.last[guide.machine[op]]
        tracker.last[guide.machine[op]] = op


@subroutine
def _find_differences(tracker: Tracker, guide: Wolf, by_job: bool) -> None:
    solution, instance = tracker.solution, tracker.solution.instance
    for op in range(instance.ops + instance.machines):
        tracker.is_anchor[op], tracker.first[op], tracker.size[op] = op >= instance.ops, NONE, 0
    for machine in range(instance.machines):
        _find_anchors(tracker, guide, machine)
    for op in range(instance.ops + instance.machines):
        tracker.link[op] = op
    for op in range(instance.ops):
        if not tracker.is_anchor[op]:
            _unite(tracker, op, solution.before[op])
            _unite(tracker, op, tracker.ahead[op])
            migrates = instance.factory[solution.machine[op]] != instance.factory[guide.machine[op]]
            if instance.lag[op] >= 0 and not tracker.is_anchor[op - 1] and (by_job or migrates):
                _unite(tracker, op, op - 1)
    for rank in range(instance.ops - 1, -1, -1):
        op = guide.order[rank]
        if not tracker.is_anchor[op]:
            root = _root(tracker, op)
            tracker.following[op], tracker.first[root] = tracker.first[root], op
            tracker.size[root] += 1


@inline
def _find_anchors(tracker: Tracker, guide: Wolf, machine: int) -> None:
    """The longest increasing subsequence of the guide's ranks, by patience sorting. It borrows `link`."""
    solution, ends, length = tracker.solution, tracker.last, 0
    for slot in range(solution.head[machine], solution.top[machine]):
        op = solution.sequence[slot]
        if guide.machine[op] == machine:
            place = length
            while place and tracker.rank[ends[place - 1]] > tracker.rank[op]:
                place -= 1
            ends[place], tracker.link[op] = op, ends[place - 1] if place else NONE
            length = max(length, place + 1)
    op = ends[length - 1] if length else NONE
    while op != NONE:
        tracker.is_anchor[op], op = 1, tracker.link[op]


@inline
def _root(tracker: Tracker, op: int) -> int:
    link = tracker.link
    while link[op] != op:
        link[op] = link[link[op]]
        op = link[op]
    return int(op)


@inline
def _unite(tracker: Tracker, op: int, other: int) -> None:
    """The first one's root stays a root, so that is never a guard."""
    tracker.link[_root(tracker, other)] = _root(tracker, op)


@inline
def _take_over(tracker: Tracker, guide: Wolf, first: int) -> None:
    solution, op = tracker.solution, first
    while op != NONE:
        lift(solution, op)
        op = tracker.following[op]
    op = first
    while op != NONE:
        ahead, machine = tracker.ahead[op], guide.machine[op]
        slot = solution.slot[ahead] + 1 if ahead < solution.instance.ops else solution.head[machine]
        drop(solution, op, machine, slot)
        op = tracker.following[op]
