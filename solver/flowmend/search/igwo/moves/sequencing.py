"""Moves that change the order on one machine or at one resource."""

from flowmend.search.chance import below
from flowmend.search.igwo.estimate import begin, close, past, shift, shift_run, total
from flowmend.search.igwo.moves.draws import block_around, distance, is_held
from flowmend.search.igwo.solution import exchange, open_slot, ready_time, real, relist, rotate, touch
from flowmend.search.igwo.state import Annealer
from flowmend.search.instance import FAR, NONE
from flowmend.search.jit import inline, subroutine
from flowmend.search.rules import setup_time


@subroutine
def adjacent_swap(annealer: Annealer, op: int, limit: float) -> bool:
    """The operation trades places with one of its neighbours."""
    solution, machine = annealer.solution, annealer.solution.machine[op]
    slot = solution.slot[op] - below(annealer.random, 2)
    if slot + 1 >= solution.top[machine] or slot < open_slot(solution, op, machine, solution.head[machine]):
        return False
    first, second = solution.sequence[slot], solution.sequence[slot + 1]
    stretch = shift(annealer, shift(annealer, begin(annealer, machine, slot), second), first)
    if total(annealer, close(annealer, stretch, slot + 2)) > limit:
        return False
    exchange(solution, first, second)
    return True


@subroutine
def insertion(annealer: Annealer, op: int, limit: float) -> bool:
    """The operation goes some places on or back."""
    return _slide(annealer, op, annealer.solution.slot[op], annealer.solution.slot[op] + 1, limit)


@subroutine
def block_insertion(annealer: Annealer, op: int, limit: float) -> bool:
    """Several neighbours go some places on or back together (Or-opt)."""
    low, high = block_around(annealer, op)
    return _slide(annealer, op, low, high, limit)


@subroutine
def setup_insertion(annealer: Annealer, op: int, limit: float) -> bool:
    """A block insertion that gives the operation a follower with a short setup.

    That fixes two of the three places at which the sequence is cut. The third is drawn among those that look cheap.
    """
    solution, machine, after = annealer.solution, annealer.solution.machine[op], annealer.solution.slot[op] + 1
    first, top = open_slot(solution, op, machine, solution.head[machine]), solution.top[machine]
    follower = _quick_follower(annealer, op, first, top)
    if follower == NONE or after <= first:
        return False
    if follower < after:
        cuts, free, since, until = (follower, follower, after), 1, follower + 1, after
    elif below(annealer.random, 2):
        cuts, free, since, until = (after, follower, follower), 2, follower + 1, top + 1
    else:
        cuts, free, since, until = (first, after, follower), 0, first, after
    chosen, cheap = NONE, 0
    for slot in range(since, until):
        low, middle, high = _with_cut(cuts, free, slot)
        if _rotation_slope(annealer, machine, low, middle, high) <= limit:
            cheap += 1
            chosen = slot if below(annealer.random, cheap) == 0 else chosen
    low, middle, high = _with_cut(cuts, free, chosen)
    return chosen != NONE and _rotate_if_cheap(annealer, machine, low, middle, high, limit)


@subroutine
def interchange(annealer: Annealer, op: int, limit: float) -> bool:
    """The operation trades places with one that is further off."""
    solution, machine, slot = annealer.solution, annealer.solution.machine[op], annealer.solution.slot[op]
    first, top = open_slot(solution, op, machine, solution.head[machine]), solution.top[machine]
    step = 1 + distance(annealer, top - first)
    low = slot - step * below(annealer.random, 2)
    high = low + step
    if low < first or high >= top:
        return False
    early, late = solution.sequence[low], solution.sequence[high]
    stretch = shift_run(annealer, shift(annealer, begin(annealer, machine, low), late), low + 1, high)
    if total(annealer, close(annealer, shift(annealer, stretch, early), high + 1)) > limit:
        return False
    exchange(solution, early, late)
    return True


@subroutine
def resource_swap(annealer: Annealer, op: int, limit: float) -> bool:
    """The operation takes its turn at a resource before the one that had its unit, or before an earlier one still."""
    instance, solution, marginals = annealer.instance, annealer.solution, annealer.marginals
    need = below(annealer.random, instance.kit_size)
    holder = solution.unit_before[op * instance.kit_size + need]
    if holder == NONE or holder == solution.before[op] or is_held(instance, holder):
        return False
    earlier = solution.unit_before[holder * instance.kit_size + need]
    if earlier != NONE and below(annealer.random, 4) == 0:
        holder = earlier
    elif instance.units == instance.resources:  # with one unit of each, the two just trade turns
        start = max(ready_time(solution, op), solution.end[solution.before[op]] + solution.setup[op])
        end = max(start, 0 if earlier == NONE else solution.end[earlier]) + solution.work[op] + solution.work[holder]
        behind = solution.sequence[solution.slot[holder] + 1]
        latest = min(marginals.job_latest[holder], marginals.machine_latest[behind], marginals.side_latest[op])
        if marginals.latest_rate[holder] * past(annealer, end, latest) > limit:
            return False
    if instance.units > instance.resources and below(annealer.random, 2):  # the others shift as they find units
        relist(solution, op, solution.rank[holder])
        touch(solution, op)
        return True
    solution.overtaker, solution.overtaken = op, holder
    solution.moved[op] = solution.serial
    touch(solution, op)
    return True


@inline
def _quick_follower(annealer: Annealer, op: int, first: int, top: int) -> int:
    """Of a few random slots, the one whose operation would need the shortest setup after this one; or NONE."""
    solution, shortest, best = annealer.solution, FAR, NONE
    for _ in range(min(top - first, annealer.parameters.places_tried)):
        slot = first + below(annealer.random, top - first)
        setup = setup_time(annealer.instance, solution.machine[op], op, solution.sequence[slot])
        if setup < shortest and not 0 <= slot - solution.slot[op] <= 1:
            shortest, best = setup, slot
    solution.effort += annealer.parameters.places_tried >> 1
    return best


@inline
def _with_cut(cuts: tuple[int, int, int], which: int, slot: int) -> tuple[int, int, int]:
    return slot if which == 0 else cuts[0], slot if which == 1 else cuts[1], slot if which == 2 else cuts[2]


@subroutine
def _slide(annealer: Annealer, op: int, low: int, high: int, limit: float) -> bool:
    solution, machine = annealer.solution, annealer.solution.machine[op]
    first, top = open_slot(solution, op, machine, solution.head[machine]), solution.top[machine]
    if below(annealer.random, 2):
        if low <= first:
            return False
        return _rotate_if_cheap(annealer, machine, low - distance(annealer, low - first), low, high, limit)
    if high == top or low < first:
        return False
    return _rotate_if_cheap(annealer, machine, low, high, high + distance(annealer, top - high), limit)


@subroutine
def _rotate_if_cheap(annealer: Annealer, machine: int, low: int, middle: int, high: int, limit: float) -> bool:
    if (
        annealer.instance.ops == annealer.instance.jobs
        and _rotation_slope(annealer, machine, low, middle, high) > limit
    ):
        return False
    stretch = shift_run(annealer, begin(annealer, machine, low), middle, high)
    if total(annealer, close(annealer, shift_run(annealer, stretch, low, middle), high)) > limit:
        return False
    rotate(annealer.solution, low, middle, high)
    return True


@inline
def _rotation_slope(annealer: Annealer, machine: int, low: int, middle: int, high: int) -> float:
    """A first estimate in constant time, for jobs of one step: each run's shift times its own marginal cost."""
    instance, solution, marginal = annealer.instance, annealer.solution, annealer.marginals.cost
    before, first, second = solution.sequence[low - 1], solution.sequence[low], solution.sequence[middle]
    first_end, second_end, after = solution.sequence[middle - 1], solution.sequence[high - 1], solution.sequence[high]
    sooner = (
        solution.end[before] + setup_time(instance, machine, real(instance, before), second) - solution.start[second]
    )
    later = solution.end[second_end] + sooner + setup_time(instance, machine, second_end, first) - solution.start[first]
    behind = solution.end[first_end] + later - solution.end[second_end]
    if after < instance.ops:
        behind += setup_time(instance, machine, first_end, after) - solution.setup[after]
    solution.effort += 2
    cost = later * (marginal[first] - marginal[second]) + sooner * (marginal[second] - marginal[after])
    return float(cost + behind * (marginal[after] + annealer.load_rate * solution.load_price))
