"""Estimates what a move costs without timing it, so that only the promising ones are timed.

A move describes each changed stretch of a machine's sequence: it `begin`s at a slot, appends the operations that
would come there (`shift` for the machine's own, `bring` for others), and `close`s at the first slot that stays. Those
operations are timed, and the marginals price what that does to all others. The marginals may be a few moves old.
"""

from typing import NamedTuple

from flowmend.search.igwo.solution import arrival, real
from flowmend.search.igwo.state import Annealer
from flowmend.search.instance import NONE
from flowmend.search.jit import inline, subroutine
from flowmend.search.rules import closing_setup, is_changed, next_stop, order_cost, run_after, setup_time, work_on


class Estimate(NamedTuple):
    cost: float
    overshoot: float
    """The dearest breach of a latest end. Breaches overlap, so they are not added up."""


class Stretch(NamedTuple):
    machine: int
    last: int
    """The operation or guard at its end."""
    free: int
    cost: float
    overshoot: float


@inline
def begin(annealer: Annealer, machine: int, slot: int) -> Stretch:
    last = annealer.solution.sequence[slot - 1]
    return Stretch(machine, last, annealer.solution.end[last], 0.0, 0.0)


@inline
def shift(annealer: Annealer, stretch: Stretch, op: int) -> Stretch:
    return _append(annealer, stretch, op, annealer.solution.work[op], 0.0)


@inline
def bring(annealer: Annealer, stretch: Stretch, op: int) -> Stretch:
    instance, solution, machine = annealer.instance, annealer.solution, stretch.machine
    own, work = solution.machine[op], work_on(instance, op, machine)
    cost = annealer.busy_rate[machine] * work - annealer.busy_rate[own] * solution.work[op]
    if annealer.change_rate:
        cost += annealer.change_rate * (int(is_changed(instance, op, machine)) - int(is_changed(instance, op, own)))
    return _append(annealer, stretch, op, work, cost)


@inline
def shift_run(annealer: Annealer, stretch: Stretch, low: int, high: int) -> Stretch:
    """Appends the operations in the slots from `low` up to `high`."""
    for slot in range(low, high):
        stretch = shift(annealer, stretch, annealer.solution.sequence[slot])
    annealer.solution.effort += high - low
    return stretch


@inline
def close(annealer: Annealer, stretch: Stretch, slot: int) -> Estimate:
    instance, solution, marginals = annealer.instance, annealer.solution, annealer.marginals
    op = solution.sequence[slot]
    solution.effort += 2
    if op >= instance.ops:
        cost = marginals.cost[op] * (stretch.free - solution.end[solution.before[op]])
        overshoot = stretch.overshoot
        if instance.frontier.size:
            longer = closing_setup(instance, stretch.machine, real(instance, stretch.last)) - solution.setup[op]
            cost += marginals.cost[op] * longer
            overshoot = max(
                overshoot,
                marginals.latest_rate[op] * past(annealer, stretch.free + longer, marginals.machine_latest[op]),
            )
        if stretch.last >= instance.ops or solution.before[op] >= instance.ops:
            cost += _emptiness(annealer, stretch, op)
        return Estimate(stretch.cost + cost, overshoot)
    ready = arrival(solution, op)
    if not instance.flow and solution.start[op] > solution.end[solution.before[op]] + solution.setup[op]:
        ready = solution.start[op]  # it may be waiting for a resource or another job
    end, cost = _follow(annealer, stretch, op, solution.work[op], ready)
    overshoot = marginals.latest_rate[op] * past(annealer, end, marginals.latest_end[op])
    return Estimate(cost + marginals.cost[op] * (end - solution.end[op]), max(stretch.overshoot, overshoot))


@inline
def replacing(annealer: Annealer, old: int, new: int) -> Estimate:
    """For putting `new` in the place of `old`."""
    slot = annealer.solution.slot[old]
    return close(annealer, bring(annealer, begin(annealer, annealer.solution.machine[old], slot), new), slot + 1)


@inline
def removing(annealer: Annealer, op: int) -> Estimate:
    slot = annealer.solution.slot[op]
    return close(annealer, begin(annealer, annealer.solution.machine[op], slot), slot + 1)


@inline
def inserting(annealer: Annealer, op: int, machine: int, slot: int) -> Estimate:
    return close(annealer, bring(annealer, begin(annealer, machine, slot), op), slot)


@inline
def both(one: Estimate, other: Estimate) -> Estimate:
    return Estimate(one.cost + other.cost, max(one.overshoot, other.overshoot))


@inline
def total(annealer: Annealer, estimate: Estimate) -> float:
    return estimate.cost + annealer.parameters.overshoot_weight * estimate.overshoot


@inline
def past(annealer: Annealer, end: int, latest: int) -> float:
    return float(end - latest - annealer.marginals.drift)


@inline
def _append(annealer: Annealer, stretch: Stretch, op: int, work: int, dearer: float) -> Stretch:
    solution, marginals = annealer.solution, annealer.marginals
    end, cost = _follow(annealer, stretch, op, work, arrival(solution, op))
    slack_until = marginals.job_slack_until[op]
    cost += dearer + marginals.job_cost[op] * (max(end, slack_until) - max(solution.end[op], slack_until))
    overshoot = marginals.job_rate[op] * past(annealer, end, marginals.job_latest[op])
    return Stretch(stretch.machine, op, end, cost, max(stretch.overshoot, overshoot))


@inline
def _follow(annealer: Annealer, stretch: Stretch, op: int, work: int, ready: int) -> tuple[int, float]:
    """The operation's end if it came next, and the stretch's cost with what its new neighbour changes."""
    instance, solution, machine = annealer.instance, annealer.solution, stretch.machine
    start, cost = max(stretch.free, ready), stretch.cost
    end = start + work
    if not instance.plain:
        before, timeline = real(instance, stretch.last), instance.timeline[machine]
        setup = setup_time(instance, machine, before, op)
        start = max(stretch.free + setup, ready)
        end = start + work
        if timeline and end >= instance.hours.stop_start[next_stop(instance.hours, timeline, stretch.free)]:
            start, end = run_after(instance, machine, before, stretch.free, op, ready)
            start, end = min(start, instance.horizon), min(end, instance.horizon)
            solution.effort += 2
        cost += order_cost(instance, machine, before, op) - solution.order_cost[op]
        cost += annealer.load_rate * solution.load_price * (setup - solution.setup[op])
    if annealer.opening_rate[machine] and stretch.last >= instance.ops:
        first = solution.sequence[solution.head[machine]]
        cost -= annealer.opening_rate[machine] * (
            start - (solution.start[first] if first < instance.ops else stretch.free)
        )
    return end, cost


@subroutine
def _emptiness(annealer: Annealer, stretch: Stretch, guard: int) -> float:
    """What else it changes if the machine is left empty, or is so no more."""
    instance, solution, machine = annealer.instance, annealer.solution, stretch.machine
    cost = order_cost(instance, machine, real(instance, stretch.last), NONE) - solution.order_cost[guard]
    if stretch.last >= instance.ops and solution.before[guard] < instance.ops:
        cost += annealer.opening_rate[machine] * (
            solution.start[solution.sequence[solution.head[machine]]] - stretch.free
        )
    return float(cost)
