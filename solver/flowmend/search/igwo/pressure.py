"""Estimates what a move costs without timing it, so that only the promising ones are timed.

A backward pass gives each operation its pressure, the objective's slope in its end time, and its tail. A move is
then judged by the operations that it displaces directly: their shift times their pressure, plus whatever their
longest chain would add to the makespan.
"""

from flowmend.search.igwo.den import EFFORT, LEVEL, Den, ready_time
from flowmend.search.igwo.timing import closeness, makespan
from flowmend.search.jit import inline
from flowmend.search.problem import NONE, Problem
from flowmend.search.rules import is_last, job_cost, price, setup_time, work_on


@inline
def makespan_rate(problem: Problem, den: Den) -> float:
    return float(problem.makespan_rate + problem.overrun_rate * (den.value[LEVEL] > problem.last_makespan))


@inline
def refresh_pressure(problem: Problem, den: Den) -> None:
    latest = makespan(problem, den)
    total = closeness(den, problem.fixed_makespan, latest)
    for index in range(problem.closers):
        total += closeness(den, den.finish[problem.closing[index]], latest)
    rate = makespan_rate(problem, den) / total
    for index in range(problem.closers):
        machine = problem.closing[index]
        den.finish_pressure[machine] = rate * closeness(den, den.finish[machine], latest)
    for machine in range(problem.machines - 1, -1, -1):
        if den.territory[problem.factory[machine]]:
            _press_machine(problem, den, machine)


@inline
def _press_machine(problem: Problem, den: Den, machine: int) -> None:
    head, tail = den.head[machine], 0
    from_machine = problem.idle_rate[machine] + den.finish_pressure[machine]
    for slot in range(den.top[machine] - 1, head - 1, -1):
        op = den.sequence[slot]
        if is_last(problem, op):
            job, end = problem.job[op], den.end[op]
            from_job = problem.delay_rate * (end > problem.ended[job]) + problem.due_rate[job] * (
                end > problem.due[job]
            )
        else:
            from_job = den.pressure[op + 1] * _job_share(problem, den, op + 1)
            tail = max(tail, problem.lag[op + 1] + den.tail[op + 1])
        den.pressure[op] = from_machine + from_job
        tail += den.work[op]
        den.tail[op] = tail
        from_machine = den.pressure[op] * (1.0 - _job_share(problem, den, op))
        if not problem.plain[machine] and slot > head:
            tail += setup_time(problem, machine, den.sequence[slot - 1], op)
    den.count[EFFORT] += den.top[machine] - head


@inline
def _job_share(problem: Problem, den: Den, op: int) -> float:
    """How far the operation waits for its job rather than for its machine, from 0 to 1."""
    lead = ready_time(problem, den, op) - _machine_ready(problem, den, op)
    return float(min(1.0, max(0.0, 0.5 + lead * den.knob[1])))


@inline
def _machine_ready(problem: Problem, den: Den, op: int) -> int:
    return free_before(problem, den, den.machine[op], den.slot[op], op)


@inline
def free_before(problem: Problem, den: Den, machine: int, slot: int, op: int) -> int:
    """When the machine would be ready for `op` in this slot, stops aside."""
    before = den.sequence[slot - 1] if slot > den.head[machine] else NONE
    free = problem.free[machine] if before == NONE else den.end[before]
    return int(free if problem.plain[machine] else free + setup_time(problem, machine, before, op))


@inline
def estimate(problem: Problem, den: Den, machine: int, low: int, high: int, op: int, second: int) -> tuple[float, int]:
    """For putting `op` and `second` (either may be NONE) in place of the slots from `low` up to `high`.

    Returns the change in cost, less the prices of what leaves, and the longest chain through the change.
    """
    head, top = den.head[machine], den.top[machine]
    before = den.sequence[low - 1] if low > head else NONE
    end = problem.free[machine] if before == NONE else den.end[before]
    cost, longest, first_start = 0.0, 0, NONE
    for each in (op, second):
        if each != NONE:
            end += 0 if problem.plain[machine] else setup_time(problem, machine, before, each)
            start, work = max(end, ready_time(problem, den, each)), work_on(problem, each, machine)
            end, before, first_start = start + work, each, start if first_start == NONE else first_start
            on_job, chain = job_effect(problem, den, each, end)
            cost, longest = cost + price(problem, each, machine, work) + on_job, max(longest, chain)
    idle_rate, counts_from_start = problem.idle_rate[machine], problem.idled[machine] == NONE and low == head
    if high < top:
        after = den.sequence[high]
        end += 0 if problem.plain[machine] else setup_time(problem, machine, before, after)
        start = max(end, ready_time(problem, den, after))
        was = max(_machine_ready(problem, den, after), ready_time(problem, den, after))
        cost, longest = cost + den.pressure[after] * (start - was), max(longest, start + den.tail[after])
        if counts_from_start:
            cost -= idle_rate * ((start if first_start == NONE else first_start) - den.start[den.sequence[head]])
    elif low == head:
        since = first_start if counts_from_start else problem.free[machine] - problem.idled[machine]
        cost += (0.0 if first_start == NONE else idle_rate * (end - since)) - den.span_cost[machine]
        cost += den.finish_pressure[machine] * (end - den.finish[machine])
    else:
        cost += (idle_rate + den.finish_pressure[machine]) * (end - den.finish[machine])
    return cost, longest


@inline
def job_effect(problem: Problem, den: Den, op: int, end: int) -> tuple[float, int]:
    """What it costs the rest of its job if the operation ends at `end`, and how long that chain is."""
    if is_last(problem, op):
        return job_cost(problem, problem.job[op], end) - job_cost(problem, problem.job[op], den.end[op]), end
    waits, lag = _machine_ready(problem, den, op + 1), problem.lag[op + 1]
    shift = max(waits, end + lag) - max(waits, den.end[op] + lag)
    return den.pressure[op + 1] * shift, end + lag + den.tail[op + 1]


@inline
def overshoot(problem: Problem, den: Den, longest: int) -> float:
    """The cost of a chain that outlasts the makespan."""
    return float((problem.makespan_rate + problem.overrun_rate) * max(0.0, longest - den.value[LEVEL])) * den.knob[2]
