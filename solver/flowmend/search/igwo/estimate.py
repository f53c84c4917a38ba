"""Estimates what a move costs without timing it, so that only the promising ones are timed.

A move describes each changed stretch of a machine's sequence: it `begin`s at a slot, `append`s the operations that
would come there, and `close`s at the first slot that stays. Those operations are timed, and the marginals price what
that does to all others. The marginals may be a few moves old.
"""

from typing import NamedTuple

from flowmend.search.igwo.marginals import makespan_rate
from flowmend.search.igwo.solution import arrival, real
from flowmend.search.igwo.state import Annealer
from flowmend.search.jit import inline
from flowmend.search.problem import NONE
from flowmend.search.rules import (
    is_last,
    job_cost,
    machine_cost,
    next_stop,
    order_cost,
    run_after,
    setup_time,
    work_on,
)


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
def append(annealer: Annealer, stretch: Stretch, op: int) -> Stretch:
    problem, solution, marginals, machine = annealer.problem, annealer.solution, annealer.marginals, stretch.machine
    work, old_end = work_on(problem, op, machine), solution.end[op]
    end, cost = _follow(annealer, stretch, op, work, arrival(solution, op))
    # Idle time is priced as a machine's span less its work, and the span through the pressure on its last operation.
    cost += problem.idle_rate[solution.machine[op]] * solution.work[op] - problem.idle_rate[machine] * work
    if is_last(problem, op):
        cost += job_cost(problem, problem.job[op], end) - job_cost(problem, problem.job[op], old_end)
        overshoot = makespan_rate(annealer) * (end - solution.soft_makespan)
    else:
        slack_until = marginals.job_slack_until[op]
        cost += marginals.job_pressure[op] * (max(end, slack_until) - max(old_end, slack_until))
        overshoot = marginals.job_rate[op] * past(annealer, end, marginals.job_latest[op])
    return Stretch(machine, op, end, cost, max(stretch.overshoot, overshoot))


@inline
def append_run(annealer: Annealer, stretch: Stretch, low: int, high: int) -> Stretch:
    """Appends the operations in the slots from `low` up to `high`."""
    for slot in range(low, high):
        stretch = append(annealer, stretch, annealer.solution.sequence[slot])
    return stretch


@inline
def close(annealer: Annealer, stretch: Stretch, slot: int) -> Estimate:
    problem, solution, marginals = annealer.problem, annealer.solution, annealer.marginals
    op = solution.sequence[slot]
    was_free = solution.end[solution.before[op]]
    if op >= problem.ops:
        cost = order_cost(problem, stretch.machine, real(problem, stretch.last), NONE) - solution.place_cost[op]
        cost += marginals.pressure[op] * (stretch.free - was_free) - _late_opening(annealer, stretch, stretch.free)
        return Estimate(stretch.cost + cost, stretch.overshoot)
    ready = arrival(solution, op)
    if not problem.flow and solution.start[op] > was_free + solution.setup[op]:
        ready = solution.start[op]  # it may be waiting for a resource or another job
    end, cost = _follow(annealer, stretch, op, solution.work[op], ready)
    overshoot = marginals.latest_rate[op] * past(annealer, end, marginals.latest_end[op])
    return Estimate(cost + marginals.pressure[op] * (end - solution.end[op]), max(stretch.overshoot, overshoot))


@inline
def replacing(annealer: Annealer, old: int, new: int) -> Estimate:
    """For putting `new` in the place of `old`."""
    slot = annealer.solution.slot[old]
    return close(annealer, append(annealer, begin(annealer, annealer.solution.machine[old], slot), new), slot + 1)


@inline
def removing(annealer: Annealer, op: int) -> Estimate:
    slot = annealer.solution.slot[op]
    return close(annealer, begin(annealer, annealer.solution.machine[op], slot), slot + 1)


@inline
def inserting(annealer: Annealer, op: int, machine: int, slot: int) -> Estimate:
    return close(annealer, append(annealer, begin(annealer, machine, slot), op), slot)


@inline
def both(one: Estimate, other: Estimate) -> Estimate:
    return Estimate(one.cost + other.cost, max(one.overshoot, other.overshoot))


@inline
def total(annealer: Annealer, estimate: Estimate) -> float:
    return estimate.cost + annealer.parameters.overshoot_weight * estimate.overshoot


@inline
def past(annealer: Annealer, end: int, latest: int) -> float:
    marginals = annealer.marginals
    return float(end - latest - marginals.drifts * (annealer.solution.soft_makespan - marginals.level))


@inline
def _follow(annealer: Annealer, stretch: Stretch, op: int, work: int, ready: int) -> tuple[int, float]:
    """The operation's end if it came next, and the stretch's cost with what its new place changes."""
    problem, solution, machine = annealer.problem, annealer.solution, stretch.machine
    before, timeline = real(problem, stretch.last), problem.timeline[machine]
    setup = setup_time(problem, machine, before, op)
    start = max(stretch.free + setup, ready)
    end = start + work
    if timeline and end >= problem.hours.stop_start[next_stop(problem.hours, timeline, stretch.free)]:
        start, end = run_after(problem, machine, before, stretch.free, op, ready)
        start, end = min(start, problem.horizon), min(end, problem.horizon)
        solution.effort += 2
    cost = machine_cost(problem, op, machine, work) + order_cost(problem, machine, before, op) - solution.place_cost[op]
    cost += annealer.load_rate * (work + setup - solution.work[op] - solution.setup[op])
    solution.effort += 1
    return end, stretch.cost + cost - _late_opening(annealer, stretch, start)


@inline
def _late_opening(annealer: Annealer, stretch: Stretch, start: int) -> float:
    """The idle power that a machine which has not run yet saves if the stretch makes it start at `start`."""
    problem, solution, machine = annealer.problem, annealer.solution, stretch.machine
    if stretch.last < problem.ops or problem.idled[machine] != NONE:
        return 0.0
    first = solution.sequence[solution.head[machine]]
    return float(
        problem.idle_rate[machine] * (start - (solution.start[first] if first < problem.ops else stretch.free))
    )
