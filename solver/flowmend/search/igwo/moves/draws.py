"""The random choices that moves share."""

from flowmend.search.chance import below, bits
from flowmend.search.igwo.solution import slot_at
from flowmend.search.igwo.state import Annealer
from flowmend.search.instance import NONE, Instance
from flowmend.search.jit import inline
from flowmend.search.rules import options


@inline
def is_held(instance: Instance, op: int) -> bool:
    return bool(instance.hold[op] >= 0)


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
    span = most if annealer.instance.ops == annealer.instance.jobs and dice & 16 else span
    return 1 + (((dice >> 32) * span) >> 31)


@inline
def parallel_machine(annealer: Annealer, op: int) -> int:
    """Another of the operation's machines in its factory, the quick ones more often; or NONE."""
    instance, own = annealer.instance, annealer.solution.machine[op]
    first, beyond = options(instance, op, instance.factory[own])
    if beyond - first < 2:
        return NONE
    dice = bits(annealer.random)
    index = ((dice >> 32) * (beyond - first - 1)) >> 31
    quicker = ((dice >> 8 & 0xFFFFFF) * (index + 1)) >> 24
    index = quicker if dice & 1 else index
    machine = instance.option[first + index]
    return int(instance.option[beyond - 1] if machine == own else machine)


@inline
def operation_near(annealer: Annealer, op: int, machine: int) -> int:
    """One that runs on this machine at about the same time and may move, or NONE."""
    solution = annealer.solution
    other = solution.sequence[min(slot_at(solution, machine, time_near(annealer, op)), solution.top[machine] - 1)]
    return NONE if other >= annealer.instance.ops or is_held(annealer.instance, other) else int(other)


@inline
def block_around(annealer: Annealer, op: int) -> tuple[int, int]:
    """Slots that include the operation's: half the time its run of one family, and otherwise of random length."""
    instance, solution, machine = annealer.instance, annealer.solution, annealer.solution.machine[op]
    low, high, head, top = solution.slot[op], solution.slot[op] + 1, solution.head[machine], solution.top[machine]
    if instance.has_setups[machine] and below(annealer.random, 2):
        while low > head and instance.family[solution.sequence[low - 1]] == instance.family[op]:
            low -= 1
        while high < top and instance.family[solution.sequence[high]] == instance.family[op]:
            high += 1
    if high - low == 1:
        high = min(top, high + 1)
        while high < top and below(annealer.random, 2):
            high += 1
    return int(low), int(high)
