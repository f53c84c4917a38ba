"""Incremental timing: after an edit, only the operations that it displaces are timed again."""

import math

from flowmend.search.igwo.den import (
    CHANGE,
    EFFORT,
    LEVEL,
    NEW_LEVEL,
    RETIMED_MACHINES,
    RETIMED_OPS,
    SOFTNESS,
    Den,
    closing_guard,
    keep,
    mark_fresh,
    mark_stale,
    ready_time,
    real,
    seat,
)
from flowmend.search.jit import inline, kernel, lowest_bit, unchecked
from flowmend.search.problem import FAR, Problem, Wolf
from flowmend.search.rules import is_last, job_cost, makespan_cost, price, run_after, span_cost


@kernel
def load(problem: Problem, den: Den, wolf: Wolf, softness: float) -> tuple[float, float]:
    """Makes the wolf the den's solution, with the whole shop as its territory.

    Returns its objective value, and that value with a soft makespan. Both are infinite if it breaks a pin.
    """
    problem, den = unchecked(problem), unchecked(den)
    for factory in range(problem.factories):
        den.territory[factory] = 1
    den.value[SOFTNESS] = softness
    cost = problem.constant if restore(problem, den, unchecked(wolf)) else math.inf
    for op in range(problem.ops):
        cost += price(problem, op, den.machine[op], den.work[op])
    for machine in range(problem.machines):
        cost += den.span_cost[machine]
    for job in range(problem.jobs):
        cost += job_cost(problem, job, den.end[problem.first_op[job + 1] - 1])
    return cost + makespan_cost(problem, float(makespan(problem, den))), cost + makespan_cost(problem, den.value[LEVEL])


@inline
def restore(problem: Problem, den: Den, wolf: Wolf) -> bool:
    """Takes the wolf's sequences within the territory, and times them. False if they break a pin."""
    for machine in range(problem.machines):
        if den.territory[problem.factory[machine]]:
            den.top[machine] = den.head[machine]
            mark_fresh(den, machine)
    for op in range(problem.ops):
        machine = wolf.machine[op]
        if den.territory[problem.factory[machine]]:
            seat(problem, den, op, machine, den.head[machine] + wolf.place[op])
            den.top[machine] += 1
    for machine in range(problem.machines):
        if den.territory[problem.factory[machine]]:
            den.sequence[den.top[machine]] = closing_guard(problem, machine)
            mark_stale(den, machine, den.head[machine], den.top[machine])
    feasible = retime(problem, den) < math.inf
    keep(den)
    return feasible


@inline
def write(problem: Problem, den: Den, wolf: Wolf) -> None:
    for op in range(problem.ops):
        wolf.machine[op], wolf.place[op] = den.machine[op], den.slot[op] - den.head[den.machine[op]]
    den.counter[EFFORT] += problem.ops >> 4


@inline
def retime(problem: Problem, den: Den) -> float:
    """Times the stale machines, and those that they disturb in turn. Returns what the edits change in the cost."""
    change = den.value[CHANGE]
    for word in range((problem.machines + 63) >> 6):
        while den.stale[word]:  # machines are numbered by stage, so staleness only spreads to higher bits
            change += _retime_machine(problem, den, 64 * word + lowest_bit(den.stale[word]))
    den.counter[EFFORT] += den.counter[RETIMED_OPS] // 4 + 2 * den.counter[RETIMED_MACHINES] + 8
    den.value[NEW_LEVEL] = soft_makespan(problem, den)
    return float(change + makespan_cost(problem, den.value[NEW_LEVEL]) - makespan_cost(problem, den.value[LEVEL]))


@inline
def _retime_machine(problem: Problem, den: Den, machine: int) -> float:
    head, top, plain = den.head[machine], den.top[machine], problem.plain[machine]
    first, must_reach = min(den.stale_from[machine], top), den.stale_to[machine]
    mark_fresh(den, machine)
    before, end = real(problem, den.sequence[first - 1]), den.end[den.sequence[first - 1]]
    change, saved = 0.0, den.counter[RETIMED_OPS]
    for slot in range(first, top):
        op = den.sequence[slot]
        ready = ready_time(problem, den, op)
        if plain:
            start = max(end, ready)
            end = start + den.work[op]
        else:
            start, end = run_after(problem, machine, before, end, op, ready)
            if end >= FAR:
                change, end = math.inf, den.end[op]
            before = op
        old_end = den.end[op]
        den.old_times[saved], den.old_times[saved + 1] = op, den.ready[op]
        den.old_times[saved + 2], den.old_times[saved + 3] = den.start[op], old_end
        saved += 4
        den.ready[op], den.start[op], den.end[op] = ready, start, end
        if end == old_end:
            if slot >= must_reach:
                break
        elif is_last(problem, op):
            change += job_cost(problem, problem.job[op], end) - job_cost(problem, problem.job[op], old_end)
        else:
            mark_stale(den, den.machine[op + 1], den.slot[op + 1], den.slot[op + 1])
    den.counter[RETIMED_OPS] = saved

    index = den.counter[RETIMED_MACHINES]
    den.old_finishes[2 * index], den.old_finishes[2 * index + 1] = machine, den.finish[machine]
    den.old_span_costs[index], den.counter[RETIMED_MACHINES] = den.span_cost[machine], index + 1
    if top > head:
        den.finish[machine] = den.end[den.sequence[top - 1]]
        den.span_cost[machine] = span_cost(problem, machine, den.start[den.sequence[head]], den.finish[machine])
    else:
        den.finish[machine], den.span_cost[machine] = -FAR, 0.0
    return float(change + den.span_cost[machine] - den.old_span_costs[index])


@inline
def soft_makespan(problem: Problem, den: Den) -> float:
    """A little more than the makespan, by how many machines finish close to it.

    The true makespan does not move until the last of several late machines does, which leaves a search blind.
    """
    latest = makespan(problem, den)
    if den.value[SOFTNESS] == 0:
        return float(latest)
    total = closeness(den, problem.fixed_makespan, latest)
    for index in range(problem.closers):
        total += closeness(den, den.finish[problem.closing[index]], latest)
    return float(latest + den.value[SOFTNESS] * math.log(total))


@inline
def makespan(problem: Problem, den: Den) -> int:
    latest = problem.fixed_makespan
    for index in range(problem.closers):
        latest = max(latest, den.finish[problem.closing[index]])
    return latest


@inline
def closeness(den: Den, finish: int, latest: int) -> float:
    """Nearly exp((finish - latest) / softness), from three multiplications."""
    root = max(0.0, 1.0 + (finish - latest) * (0.125 / den.value[SOFTNESS]))
    root *= root
    root *= root
    return float(root * root)
