"""Moves that take operations to other machines of their factory."""

import math

from flowmend.search.igwo.estimate import (
    both,
    inserting,
    removing,
    replacing,
    total,
)
from flowmend.search.igwo.moves.draws import operation_near, parallel_machine, time_near
from flowmend.search.igwo.solution import drop, exchange, lift, open_slot, slot_at
from flowmend.search.igwo.state import Annealer
from flowmend.search.instance import NONE
from flowmend.search.jit import inline, subroutine
from flowmend.search.rules import may_use, work_on


@subroutine
def relocation(annealer: Annealer, op: int, limit: float) -> bool:
    """The operation goes to a parallel machine, at about the same time."""
    return _relocate(annealer, op, 0, limit)


@subroutine
def best_relocation(annealer: Annealer, op: int, limit: float) -> bool:
    """The operation goes to a parallel machine, in the best of several places."""
    return _relocate(annealer, op, annealer.parameters.places_tried >> 1, limit)


@subroutine
def swap(annealer: Annealer, op: int, limit: float) -> bool:
    """Two operations on parallel machines trade places."""
    other = _rival(annealer, op, limit)
    if other == NONE or not may_replace(annealer, other, op):
        return False
    here, there = annealer.solution.machine[op], annealer.solution.machine[other]
    allowance = annealer.parameters.dearest * annealer.scales.worth
    if _dearer(annealer, op, there) + _dearer(annealer, other, here) > limit + allowance:
        return False
    if total(annealer, both(replacing(annealer, op, other), replacing(annealer, other, op))) > limit:
        return False
    exchange(annealer.solution, op, other)
    return True


@inline
def may_replace(annealer: Annealer, op: int, other: int) -> bool:
    """Whether `op` can run on the machine of `other`. Timing refuses a slot that it may not take."""
    return may_use(annealer.instance, op, annealer.solution.machine[other])


@inline
def _relocate(annealer: Annealer, op: int, spread: int, limit: float) -> bool:
    solution, machine = annealer.solution, parallel_machine(annealer, op)
    relief = annealer.parameters.dearest * annealer.scales.worth
    relief += annealer.parameters.dearest * annealer.marginals.cost[op] * (solution.work[op] + solution.setup[op])
    if machine == NONE or _dearer(annealer, op, machine) > limit + relief:
        return False
    middle, gone = slot_at(solution, machine, time_near(annealer, op)), removing(annealer, op)
    first = open_slot(solution, op, machine, middle - spread)
    lowest, best = math.inf, first
    for slot in range(first, max(first, min(middle + spread, solution.top[machine])) + 1):
        cost = total(annealer, both(gone, inserting(annealer, op, machine, slot)))
        lowest, best = min(lowest, cost), slot if cost < lowest else best
    if lowest > limit:
        return False
    lift(solution, op)
    drop(solution, op, machine, best)
    return True


@inline
def _dearer(annealer: Annealer, op: int, machine: int) -> float:
    """How much more energy and machine time the operation takes there. The quickest test of a move."""
    solution, rate = annealer.solution, annealer.scales.machine_rate
    return float(
        rate[machine] * work_on(annealer.instance, op, machine) - rate[solution.machine[op]] * solution.work[op]
    )


@inline
def _rival(annealer: Annealer, op: int, limit: float) -> int:
    """An operation on a parallel machine at about the same time, whose place `op` could take; or NONE."""
    machine, allowance = parallel_machine(annealer, op), annealer.parameters.dearest * annealer.scales.worth
    if machine == NONE or _dearer(annealer, op, machine) > limit + allowance:
        return NONE
    return operation_near(annealer, op, machine)
