"""The random choices that moves share."""

from flowmend.search.chance import below, bits, uniform
from flowmend.search.igwo.solution import slot_at
from flowmend.search.igwo.state import Annealer
from flowmend.search.jit import inline
from flowmend.search.problem import NONE, Problem
from flowmend.search.rules import options


@inline
def is_held(problem: Problem, op: int) -> bool:
    return bool(problem.hold[op] >= 0)


@inline
def _widening(dice: int) -> int:
    """How often to double a distance: not at all three times in four, and now and then six times."""
    return ((dice & 3) == 0) + 2 * ((dice & 15) == 0) + 3 * ((dice & 63) == 0)


@inline
def time_near(annealer: Annealer, op: int) -> int:
    """A time around the operation's middle: mostly within a typical length or two, now and then many."""
    dice, solution = bits(annealer.random), annealer.solution
    step = annealer.parameters.reach / 128 * annealer.scales.work * (1 << _widening(dice))
    return int(solution.start[op] + (solution.work[op] >> 1) + int(step * (((dice >> 8) & 255) - 128)))


@inline
def distance(annealer: Annealer, most: int) -> int:
    """A number of slots from 1 to `most`, each doubling of which is about half as likely.

    If no route confines the operations, it is any such number half the time.
    """
    dice = bits(annealer.random)
    span = min(most, 4 << (((dice & 1) == 0) + ((dice & 3) == 0) + ((dice & 7) == 0) + 2 * ((dice & 15) == 0)))
    span = most if annealer.problem.ops == annealer.problem.jobs and dice & 16 else span
    return 1 + (((dice >> 32) * span) >> 31)


@inline
def parallel_machine(annealer: Annealer, op: int) -> int:
    """Another machine of the operation's factory that can run it, or NONE."""
    problem, own = annealer.problem, annealer.solution.machine[op]
    first, stop = options(problem, op, problem.factory[own])
    if stop - first < 2:
        return NONE
    dice = bits(annealer.random)
    index = ((dice >> 32) * (stop - first - 1)) >> 31
    quicker = ((dice >> 8 & 0xFFFFFF) * (index + 1)) >> 24
    index = quicker if (dice & 255) < 256 * annealer.parameters.quick_bias else index
    machine = problem.option[first + index]
    return int(problem.option[stop - 1] if machine == own else machine)


@inline
def operation_near(annealer: Annealer, op: int, machine: int) -> int:
    """One that runs on this machine at about the same time and may move, or NONE."""
    solution = annealer.solution
    other = solution.sequence[min(slot_at(solution, machine, time_near(annealer, op)), solution.top[machine] - 1)]
    return NONE if other >= annealer.problem.ops or is_held(annealer.problem, other) else int(other)


@inline
def block_around(annealer: Annealer, op: int) -> tuple[int, int]:
    """Slots that include the operation's: half the time its run of one family, and otherwise of random length."""
    problem, solution, machine = annealer.problem, annealer.solution, annealer.solution.machine[op]
    low, high, head, top = solution.slot[op], solution.slot[op] + 1, solution.head[machine], solution.top[machine]
    if problem.has_setups[machine] and below(annealer.random, 2):
        while low > head and problem.family[solution.sequence[low - 1]] == problem.family[op]:
            low -= 1
        while high < top and problem.family[solution.sequence[high]] == problem.family[op]:
            high += 1
    if high - low == 1:
        high = min(top, high + 1)
        while high < top and uniform(annealer.random) < annealer.parameters.block_growth:
            high += 1
    return int(low), int(high)
