"""Moves that take operations to other machines of their factory."""

import math

from flowmend.search.chance import below, uniform
from flowmend.search.igwo.estimate import (
    Estimate,
    begin,
    both,
    bring,
    close,
    inserting,
    removing,
    replacing,
    total,
)
from flowmend.search.igwo.moves.draws import block_around, is_held, operation_near, parallel_machine, time_near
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
    return _relocate(annealer, op, annealer.parameters.slots_tried, limit)


@subroutine
def swap(annealer: Annealer, op: int, limit: float) -> bool:
    """Two operations on parallel machines trade places."""
    other = _rival(annealer, op, limit)
    if other == NONE or not may_replace(annealer, other, op):
        return False
    here, there = annealer.solution.machine[op], annealer.solution.machine[other]
    allowance = annealer.parameters.dear_swap * annealer.scales.worth
    if _dearer(annealer, op, there) + _dearer(annealer, other, here) > limit + allowance:
        return False
    if total(annealer, both(replacing(annealer, op, other), replacing(annealer, other, op))) > limit:
        return False
    exchange(annealer.solution, op, other)
    return True


@subroutine
def ejection(annealer: Annealer, op: int, limit: float) -> bool:
    """The operation takes another's place, and that one goes to a third machine: into a gap, or in a ring of three."""
    instance, solution, other = annealer.instance, annealer.solution, _rival(annealer, op, limit)
    machine = NONE if other == NONE else parallel_machine(annealer, other)
    if machine == NONE or machine == solution.machine[op]:
        return False
    estimate = _replacing(annealer, other, op)
    if total(annealer, Estimate(0.0, estimate.overshoot)) > limit:
        return False
    slot = open_slot(solution, other, machine, slot_at(solution, machine, time_near(annealer, other)))
    third = solution.sequence[slot]
    if third < instance.ops and not is_held(instance, third) and may_replace(annealer, third, op):
        ring = both(_replacing(annealer, third, other), _replacing(annealer, op, third))
        if total(annealer, both(estimate, ring)) <= limit:
            exchange(solution, op, other)
            exchange(solution, other, third)
            return True
    if uniform(annealer.random) > annealer.parameters.gap_ejection:
        return False
    if (
        total(annealer, both(estimate, both(_inserting(annealer, other, machine, slot), removing(annealer, op))))
        > limit
    ):
        return False
    exchange(solution, op, other)
    lift(solution, other)
    drop(solution, other, machine, slot)
    return True


@subroutine
def cross_exchange(annealer: Annealer, op: int, limit: float) -> bool:
    """A block of neighbours goes to a parallel machine, in exchange for a block that may be empty."""
    solution, own, machine = annealer.solution, annealer.solution.machine[op], parallel_machine(annealer, op)
    if machine == NONE:
        return False
    low, high = block_around(annealer, op)
    first = open_slot(solution, op, machine, slot_at(solution, machine, time_near(annealer, solution.sequence[low])))
    is_one_way = uniform(annealer.random) < annealer.parameters.one_way_exchange
    beyond = first if is_one_way else min(solution.top[machine], first + high - low)
    beyond = min(solution.top[machine], max(first, beyond + below(annealer.random, 3) - 1))
    if not (_may_all_use(annealer, low, high, machine) and _may_all_use(annealer, first, beyond, own)):
        return False
    here, there = (
        _splicing(annealer, own, low, high, first, beyond),
        _splicing(annealer, machine, first, beyond, low, high),
    )
    if total(annealer, both(here, there)) > limit:
        return False
    shared = min(high - low, beyond - first)
    for index in range(shared):
        exchange(solution, solution.sequence[low + index], solution.sequence[first + index])
    source, target, onto = (low, first, machine) if high - low > shared else (first, low, own)
    for index in range(shared, max(high - low, beyond - first)):
        extra = solution.sequence[source + shared]
        lift(solution, extra)
        drop(solution, extra, onto, target + index)
    return True


@inline
def may_replace(annealer: Annealer, op: int, other: int) -> bool:
    """Whether `op` can run on the machine of `other`. Timing refuses a slot that it may not take."""
    return may_use(annealer.instance, op, annealer.solution.machine[other])


@inline
def _relocate(annealer: Annealer, op: int, spread: int, limit: float) -> bool:
    solution, machine = annealer.solution, parallel_machine(annealer, op)
    relief = annealer.parameters.dear_move * annealer.scales.worth
    relief += annealer.parameters.gap_relief * annealer.marginals.cost[op] * (solution.work[op] + solution.setup[op])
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
    machine, allowance = parallel_machine(annealer, op), annealer.parameters.dear_trade * annealer.scales.worth
    if machine == NONE or _dearer(annealer, op, machine) > annealer.parameters.trade_limit * limit + allowance:
        return NONE
    return operation_near(annealer, op, machine)


@subroutine
def _replacing(annealer: Annealer, old: int, new: int) -> Estimate:
    return replacing(annealer, old, new)


@subroutine
def _inserting(annealer: Annealer, op: int, machine: int, slot: int) -> Estimate:
    return inserting(annealer, op, machine, slot)


@subroutine
def _splicing(annealer: Annealer, machine: int, low: int, high: int, first: int, beyond: int) -> Estimate:
    """For putting another machine's slots from `first` up to `beyond` in place of those from `low` up to `high`."""
    stretch = begin(annealer, machine, low)
    for slot in range(first, beyond):
        stretch = bring(annealer, stretch, annealer.solution.sequence[slot])
    annealer.solution.effort += beyond - first
    return close(annealer, stretch, high)


@inline
def _may_all_use(annealer: Annealer, low: int, high: int, machine: int) -> bool:
    slot = low
    while slot < high and may_use(annealer.instance, annealer.solution.sequence[slot], machine):
        slot += 1
    return slot == high
