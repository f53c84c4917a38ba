"""Moves of several neighbours on a machine at once. They keep a family's jobs together, and its setups with them."""

from flowmend.search.chance import below
from flowmend.search.igwo.den import EFFORT, Den, drop, first_open_slot, lift
from flowmend.search.igwo.moves import DEAR, dearer, near, parallel_machine, slot_at
from flowmend.search.igwo.tactics import Tactics
from flowmend.search.jit import inline
from flowmend.search.problem import FIXED, NONE, Problem
from flowmend.search.rules import work_on

_LONGEST = 24


@inline
def _block(problem: Problem, den: Den, op: int) -> tuple[int, int]:
    """The slots of a block around the operation: its run of one family, or it and up to two that follow."""
    machine, low = den.machine[op], den.slot[op]
    high, family = low + 1, problem.family[problem.job[op]]
    if problem.plain[machine] or below(den.random, 4) == 0:
        return int(low), int(min(high + below(den.random, 3), den.top[machine]))
    while low > den.head[machine] and high - low < _LONGEST and _family(problem, den, low - 1) == family:
        low -= 1
    while high < den.top[machine] and high - low < _LONGEST and _family(problem, den, high) == family:
        high += 1
    return int(low), int(high)


@inline
def _family(problem: Problem, den: Den, slot: int) -> int:
    return int(problem.family[problem.job[den.sequence[slot]]])


@inline
def _may_go(problem: Problem, den: Den, low: int, high: int, machine: int, slot: int) -> bool:
    """Whether the operations in these slots may all go to that slot of the machine."""
    for index in range(low, high):
        op = den.sequence[index]
        if problem.freedom[op] == FIXED or work_on(problem, op, machine) == NONE or op == problem.resumes[machine]:
            return False
        if slot < first_open_slot(problem, den, op, machine):
            return False
    return True


@inline
def _carry(problem: Problem, den: Den, source: int, count: int, machine: int, slot: int) -> None:
    """Moves operations, from the slot `source` on, to another machine."""
    for index in range(count):
        op = den.sequence[source]
        lift(problem, den, op)
        drop(problem, den, op, machine, slot + index)
    den.counter[EFFORT] += 4 * count


@inline
def shift_block(problem: Problem, den: Den, tactics: Tactics, op: int) -> bool:
    """A block goes to another place on its machine."""
    machine = den.machine[op]
    low, high = _block(problem, den, op) if below(den.random, 2) else (den.slot[op], den.slot[op] + 1)
    slot = slot_at(den, machine, near(den, tactics, op))
    if low <= slot <= high:
        slot = low - 1 - below(den.random, 3) if below(den.random, 2) else high + 1 + below(den.random, 3)
    if not den.head[machine] <= slot <= den.top[machine] or not _may_go(problem, den, low, high, machine, slot):
        return False
    for index in range(high - low):
        each = den.sequence[low if slot > high else low + index]
        lift(problem, den, each)
        drop(problem, den, each, machine, slot - 1 if slot > high else slot + index)
    return True


@inline
def trade_blocks(problem: Problem, den: Den, tactics: Tactics, op: int, allowed: float) -> bool:
    """A block goes to a parallel machine, mostly in exchange for one of that machine's; or the two trade tails."""
    own, machine = den.machine[op], parallel_machine(problem, den, op)
    if machine == NONE:
        return False
    low, high = _block(problem, den, op)
    other_low = other_high = slot_at(den, machine, near(den, tactics, den.sequence[low]))
    kind = below(den.random, 4)
    if kind == 0 and den.top[own] - low + den.top[machine] - other_low <= 4 * _LONGEST:
        high, other_high = den.top[own], den.top[machine]
    elif kind > 1 and other_low < den.top[machine]:
        other_low, other_high = _block(problem, den, den.sequence[other_low])
    if not _may_go(problem, den, low, high, machine, other_low):
        return False
    if not _may_go(problem, den, other_low, other_high, own, low):
        return False
    extra = 0.0
    for slot in range(low, high):
        extra += dearer(problem, den, tactics, den.sequence[slot], machine)
    for slot in range(other_low, other_high):
        extra += dearer(problem, den, tactics, den.sequence[slot], own)
    if extra > allowed + DEAR * tactics.worth:
        return False
    _carry(problem, den, low, high - low, machine, other_high)
    _carry(problem, den, other_low, other_high - other_low, own, low)
    return True
