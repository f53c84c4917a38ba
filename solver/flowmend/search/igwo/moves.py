"""Moves within one stage. Each edits the den and returns True, unless its estimate is above `allowed`."""

from flowmend.search.chance import below, bits
from flowmend.search.igwo.den import Den, drop, exchange, first_open_slot, lift, may_replace
from flowmend.search.igwo.pressure import estimate, overshoot
from flowmend.search.jit import inline
from flowmend.search.problem import FIXED, NONE, Problem
from flowmend.search.rules import price, work_on


@inline
def slot_at(den: Den, machine: int, time: int) -> int:
    """The slot of the machine's first operation that ends after `time`."""
    low, count = den.head[machine], den.top[machine] - den.head[machine]
    while count > 0:  # a binary search without a branch to mispredict
        half = count >> 1
        passed = den.end[den.sequence[low + half]] <= time
        low, count = low + passed * (count - half), half
    return int(low)


@inline
def near(den: Den, op: int) -> int:
    """A time around the operation's middle: mostly within its length, now and then many lengths away."""
    dice = bits(den.random)
    reach = int(den.knob[3]) << (0 if dice & 3 else 1 if dice & 12 else 3 if dice & 48 else 6)
    return int(den.start[op] + (den.work[op] >> 1) + (reach >> 7) * (((dice >> 8) & 255) - 128))


@inline
def parallel_machine(problem: Problem, den: Den, op: int) -> int:
    """Another machine of the operation's stage and factory that can run it, or NONE."""
    own = den.machine[op]
    group = problem.stage[op] * problem.factories + problem.factory[own]
    first, others = problem.group[group], problem.group[group + 1] - problem.group[group] - 1
    machine = first + below(den.random, others)
    machine += machine >= own
    return int(machine) if others and work_on(problem, op, machine) != NONE else NONE


@inline
def open_slot(problem: Problem, den: Den, op: int, machine: int, wanted: int) -> int:
    """The slot nearest to `wanted` that the operation may take."""
    if op == problem.resumes[machine]:
        return int(den.head[machine])
    return max(wanted, first_open_slot(problem, den, op, machine))


@inline
def _rival(problem: Problem, den: Den, op: int) -> int:
    """An operation on a parallel machine at about the same time, whose place `op` may take; or NONE."""
    machine = parallel_machine(problem, den, op)
    if machine == NONE or den.top[machine] == den.head[machine]:
        return NONE
    other = den.sequence[min(slot_at(den, machine, near(den, op)), den.top[machine] - 1)]
    return int(other) if problem.freedom[other] != FIXED and may_replace(problem, den, op, other) else NONE


@inline
def _replacing(problem: Problem, den: Den, old: int, new: int) -> tuple[float, int]:
    machine, slot = den.machine[old], den.slot[old]
    cost, longest = estimate(problem, den, machine, slot, slot + 1, new, NONE)
    return cost - price(problem, old, machine, den.work[old]), longest


@inline
def relocate(problem: Problem, den: Den, op: int, allowed: float) -> bool:
    """The operation goes to a parallel machine."""
    machine = parallel_machine(problem, den, op)
    if machine == NONE:
        return False
    slot = open_slot(problem, den, op, machine, slot_at(den, machine, near(den, op)))
    there, longest = estimate(problem, den, machine, slot, slot, op, NONE)
    if there + _replacing(problem, den, op, NONE)[0] + overshoot(problem, den, longest) > allowed:
        return False
    lift(problem, den, op)
    drop(problem, den, op, machine, slot)
    return True


@inline
def swap(problem: Problem, den: Den, op: int, allowed: float) -> bool:
    """Two operations on parallel machines trade places."""
    other = _rival(problem, den, op)
    if other == NONE or not may_replace(problem, den, other, op):
        return False
    (here, chain), (there, longest) = _replacing(problem, den, op, other), _replacing(problem, den, other, op)
    if here + there + overshoot(problem, den, max(chain, longest)) > allowed:
        return False
    exchange(problem, den, op, other)
    return True


@inline
def overtake(problem: Problem, den: Den, op: int, allowed: float) -> bool:
    """The operation trades places with its neighbour on the machine."""
    machine = den.machine[op]
    slot = den.slot[op] - below(den.random, 2)
    if slot + 1 >= den.top[machine] or slot < first_open_slot(problem, den, op, machine):
        return False
    first, second = den.sequence[slot], den.sequence[slot + 1]
    if op == first and problem.freedom[second] != FIXED and slot < first_open_slot(problem, den, second, machine):
        return False
    cost, longest = estimate(problem, den, machine, slot, slot + 2, second, first)
    cost -= price(problem, first, machine, den.work[first]) + price(problem, second, machine, den.work[second])
    if cost + overshoot(problem, den, longest) > allowed:
        return False
    exchange(problem, den, first, second)
    return True


@inline
def eject(problem: Problem, den: Den, op: int, allowed: float) -> bool:
    """The operation takes another's place, and that one goes to a third machine: into a gap, or in a ring of three."""
    other = _rival(problem, den, op)
    if other == NONE:
        return False
    machine = parallel_machine(problem, den, other)
    if machine == NONE or machine == den.machine[op]:
        return False
    cost, longest = _replacing(problem, den, other, op)
    if overshoot(problem, den, longest) > allowed + den.knob[4]:
        return False
    slot = open_slot(problem, den, other, machine, slot_at(den, machine, near(den, other)))
    third = den.sequence[slot] if slot < den.top[machine] and below(den.random, 4) else NONE
    if third != NONE and (problem.freedom[third] == FIXED or not may_replace(problem, den, third, op)):
        return False
    there, chain = estimate(problem, den, machine, slot, slot + (third != NONE), other, NONE)
    there -= 0.0 if third == NONE else price(problem, third, machine, den.work[third])
    here, last_chain = _replacing(problem, den, op, third)
    if cost + there + here + overshoot(problem, den, max(longest, chain, last_chain)) > allowed:
        return False
    exchange(problem, den, op, other)
    if third == NONE:
        lift(problem, den, other)
        drop(problem, den, other, machine, slot)
    else:
        exchange(problem, den, other, third)
    return True


@inline
def resequence(problem: Problem, den: Den, op: int) -> bool:
    """The operation goes to another place on its machine. Never estimated, so it can find what estimates miss."""
    machine, old = den.machine[op], den.slot[op]
    wanted = min(slot_at(den, machine, near(den, op)) + below(den.random, 3) - 1, den.top[machine] - 1)
    if wanted == old or wanted < den.head[machine]:
        return False
    lift(problem, den, op)
    drop(problem, den, op, machine, open_slot(problem, den, op, machine, wanted))
    return True
