"""Moves within one stage. Each edits the den and returns True, unless it looks dearer than `allowed`."""

from flowmend.search.chance import below, bits
from flowmend.search.igwo.den import EFFORT, Den, drop, exchange, first_open_slot, lift, may_replace
from flowmend.search.igwo.pressure import estimate, overshoot
from flowmend.search.igwo.tactics import Tactics
from flowmend.search.jit import inline
from flowmend.search.problem import FIXED, NONE, Problem
from flowmend.search.rules import price, work_on

DEAR, _DEAR_TRADE = 0.75, 0.5
"""How much dearer a machine may be, in typical operations, for a move and for a trade to be worth an estimate."""
_REACH = 1.4


@inline
def slot_at(den: Den, machine: int, time: int) -> int:
    """The slot of the machine's first operation that ends after `time`, or its top."""
    low, count = den.head[machine], den.top[machine] - den.head[machine]
    while count > 0:  # a binary search without a branch to mispredict
        half = count >> 1
        low += (den.end[den.sequence[low + half]] <= time) * (count - half)
        count = half
    den.counter[EFFORT] += 2
    return int(low)


@inline
def near(den: Den, tactics: Tactics, op: int) -> int:
    """A time around the operation's middle: mostly within a typical length or two, now and then many."""
    dice = bits(den.random)
    farther = ((dice & 3) == 0) + 2 * ((dice & 15) == 0) + 3 * ((dice & 63) == 0)
    return int(
        den.start[op]
        + (den.work[op] >> 1)
        + (int(_REACH / 128 * tactics.work) << farther) * (((dice >> 8) & 255) - 128)
    )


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
def dearer(problem: Problem, den: Den, tactics: Tactics, op: int, machine: int) -> float:
    """How much more energy and machine time the operation takes there. The quickest test of a move."""
    work, own, time_rate = work_on(problem, op, machine), den.machine[op], 0.8 * tactics.time_rate
    here = (problem.work_rate[own] + time_rate) * den.work[op]
    return float((problem.work_rate[machine] + time_rate) * work - here)


@inline
def _rival(problem: Problem, den: Den, tactics: Tactics, op: int, allowed: float) -> int:
    """An operation on a parallel machine at about the same time, whose place `op` may take; or NONE."""
    machine = parallel_machine(problem, den, op)
    if machine == NONE or dearer(problem, den, tactics, op, machine) > 0.5 * allowed + _DEAR_TRADE * tactics.worth:
        return NONE
    other = den.sequence[min(slot_at(den, machine, near(den, tactics, op)), den.top[machine] - 1)]
    if other >= problem.ops or problem.freedom[other] == FIXED or not may_replace(problem, den, op, other):
        return NONE
    return int(other)


@inline
def _replacing(problem: Problem, den: Den, old: int, new: int) -> tuple[float, int]:
    machine, slot = den.machine[old], den.slot[old]
    cost, longest = estimate(problem, den, machine, slot, slot + 1, new, NONE)
    return cost - price(problem, old, machine, den.work[old]), longest


@inline
def relocate(problem: Problem, den: Den, tactics: Tactics, op: int, allowed: float) -> bool:
    """The operation goes to a parallel machine."""
    machine = parallel_machine(problem, den, op)
    relief = DEAR * tactics.worth + 0.5 * den.pressure[op] * den.work[op]
    if machine == NONE or dearer(problem, den, tactics, op, machine) > allowed + relief:
        return False
    slot = open_slot(problem, den, op, machine, slot_at(den, machine, near(den, tactics, op)))
    there, longest = estimate(problem, den, machine, slot, slot, op, NONE)
    if there + _replacing(problem, den, op, NONE)[0] + overshoot(problem, den, longest) > allowed:
        return False
    lift(problem, den, op)
    drop(problem, den, op, machine, slot)
    return True


@inline
def swap(problem: Problem, den: Den, tactics: Tactics, op: int, allowed: float) -> bool:
    """Two operations on parallel machines trade places."""
    other = _rival(problem, den, tactics, op, allowed)
    if other == NONE or not may_replace(problem, den, other, op):
        return False
    (here, chain), (there, longest) = _replacing(problem, den, op, other), _replacing(problem, den, other, op)
    if here + there + overshoot(problem, den, max(chain, longest)) > allowed:
        return False
    exchange(problem, den, op, other)
    return True


@inline
def overtake(problem: Problem, den: Den, tactics: Tactics, op: int, allowed: float) -> bool:
    """The operation trades places with one of its neighbours on the machine."""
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
def jump(problem: Problem, den: Den, tactics: Tactics, op: int, allowed: float) -> bool:
    """The operation goes two to five places on or back on its machine."""
    machine, old, step = den.machine[op], den.slot[op], below(den.random, 8)
    slot = old + 3 + (step >> 1) if step & 1 else old - 2 - (step >> 1)
    if op == problem.resumes[machine] or not first_open_slot(problem, den, op, machine) <= slot <= den.top[machine]:
        return False
    cost = estimate(problem, den, machine, slot, slot, op, NONE)[0] + _replacing(problem, den, op, NONE)[0]
    if cost - (step & 1) * den.job_pressure[op] * den.work[op] > allowed:  # those that it passes move up
        return False
    lift(problem, den, op)
    drop(problem, den, op, machine, slot - (step & 1))
    return True


@inline
def eject(problem: Problem, den: Den, tactics: Tactics, op: int, allowed: float) -> bool:
    """The operation takes another's place, and that one goes to a third machine: into a gap, or in a ring of three."""
    other = _rival(problem, den, tactics, op, allowed)
    machine = NONE if other == NONE else parallel_machine(problem, den, other)
    if machine == NONE or machine == den.machine[op]:
        return False
    cost, longest = _replacing(problem, den, other, op)
    if overshoot(problem, den, longest) > allowed + DEAR * tactics.worth:
        return False
    slot = open_slot(problem, den, other, machine, slot_at(den, machine, near(den, tactics, other)))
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
