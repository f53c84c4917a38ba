"""Estimates what a move costs without timing it, so that only the promising ones are timed.

A backward pass gives each operation its pressure, the objective's slope in its end time, and its tail. A move is
then judged by the operations that it displaces directly: their shift times their pressure, plus whatever their
longest chain would add to the makespan. Stops are ignored, and the pass may be a few moves old.
"""

from flowmend.search.igwo.den import EFFORT, LEVEL, Den, closing_guard, real
from flowmend.search.igwo.tactics import Tactics
from flowmend.search.igwo.timing import closeness, makespan
from flowmend.search.jit import inline
from flowmend.search.problem import NONE, Problem
from flowmend.search.rules import is_last, price, setup_time, work_on


@inline
def refresh_pressure(problem: Problem, den: Den, tactics: Tactics) -> None:
    latest = makespan(problem, den)
    total = closeness(den, problem.fixed_makespan, latest)
    for index in range(problem.closers):
        total += closeness(den, den.finish[problem.closing[index]], latest)
    rate = (problem.makespan_rate + problem.overrun_rate * (den.value[LEVEL] > problem.last_makespan)) / total
    for index in range(problem.closers):
        machine = problem.closing[index]
        share = rate * closeness(den, den.finish[machine], latest)
        den.pressure[closing_guard(problem, machine)] = problem.idle_rate[machine] + share
    for machine in range(problem.machines - 1, -1, -1):
        if den.territory[problem.factory[machine]]:
            _press_machine(problem, den, tactics, machine)


@inline
def _press_machine(problem: Problem, den: Den, tactics: Tactics, machine: int) -> None:
    guard, tail = closing_guard(problem, machine), 0
    from_machine = den.pressure[guard] = max(den.pressure[guard], problem.idle_rate[machine])
    for slot in range(den.top[machine] - 1, den.head[machine] - 1, -1):
        op = den.sequence[slot]
        if is_last(problem, op):
            from_job = _press_job_end(problem, den, op)
        else:
            from_job = den.job_pressure[op] * _job_share(tactics, den.end[op] - den.job_slack_until[op])
        tail = den.tail[op] = max(tail, den.job_tail[op]) + den.work[op]
        pressure = den.pressure[op] = from_machine + from_job
        before = den.sequence[slot - 1]
        setup = setup_between(problem, machine, before, op)
        free, lag = den.end[before] + setup, problem.lag[op]
        if lag >= 0:
            den.job_slack_until[op - 1], den.job_pressure[op - 1], den.job_tail[op - 1] = (
                free - lag,
                pressure,
                lag + tail,
            )
        from_machine, tail = pressure * (1.0 - _job_share(tactics, den.ready[op] - free)), tail + setup
    den.counter[EFFORT] += den.top[machine] - den.head[machine]


@inline
def _press_job_end(problem: Problem, den: Den, op: int) -> float:
    """Delay and tardiness have a corner each. The estimate keeps the one that is nearest below, or else above."""
    job, end = problem.job[op], den.end[op]
    ended, due = problem.ended[job], problem.due[job]
    corner = max(ended, due) if end > max(ended, due) else min(ended, due)
    den.job_slack_until[op] = corner
    den.job_pressure[op] = problem.delay_rate * (ended <= corner) + problem.due_rate[job] * (due <= corner)
    return float(den.job_pressure[op] * (end > corner))


@inline
def _job_share(tactics: Tactics, lead: int) -> float:
    """How far an operation waits for its job rather than its machine, from 0 to 1, if the job is `lead` later."""
    return min(1.0, max(0.0, 0.5 + lead * (1.5 / tactics.work)))


@inline
def setup_between(problem: Problem, machine: int, before: int, op: int) -> int:
    """Either may be a guard."""
    if problem.plain[machine] or op >= problem.ops:
        return 0
    return setup_time(problem, machine, real(problem, before), op)


@inline
def estimate(problem: Problem, den: Den, machine: int, low: int, high: int, op: int, second: int) -> tuple[float, int]:
    """For putting `op` and `second` (either may be NONE) in place of the slots from `low` up to `high`.

    Returns the change in cost, without the prices of what leaves, and the longest chain through the change.
    """
    den.counter[EFFORT] += 2
    before, after, last = den.sequence[low - 1], den.sequence[high], den.sequence[high - 1]
    cost, longest, end, first_start = 0.0, 0, den.end[before], NONE
    if op != NONE:
        first_start, end, cost, longest = _placed(problem, den, machine, before, end, op)
        before = op
    if second != NONE:
        _, end, more, chain = _placed(problem, den, machine, before, end, second)
        before, cost, longest = second, cost + more, max(longest, chain)
    start = max(end + setup_between(problem, machine, before, after), den.ready[after])
    was = max(den.end[last] + setup_between(problem, machine, last, after), den.ready[after])
    cost, longest = cost + den.pressure[after] * (start - was), max(longest, start + den.tail[after])
    if problem.idled[machine] == NONE and low == den.head[machine]:  # idle time counts from the first start
        old_start = den.start[den.sequence[low]] if low < den.top[machine] else problem.free[machine]
        cost -= problem.idle_rate[machine] * ((start if op == NONE else first_start) - old_start)
    return cost, longest


@inline
def _placed(problem: Problem, den: Den, machine: int, before: int, free: int, op: int) -> tuple[int, int, float, int]:
    """The operation's start and end there, its price with what its job gains or loses, and its job's chain."""
    start, work = max(free + setup_between(problem, machine, before, op), den.ready[op]), work_on(problem, op, machine)
    end, slack_until = start + work, den.job_slack_until[op]
    on_job = den.job_pressure[op] * (max(end, slack_until) - max(den.end[op], slack_until))
    return start, end, price(problem, op, machine, work) + on_job, end + den.job_tail[op]


@inline
def overshoot(problem: Problem, den: Den, longest: int) -> float:
    """The cost of a chain that outlasts the makespan. It seldom comes alone, so it counts for more."""
    return float(1.8 * (problem.makespan_rate + problem.overrun_rate) * max(0.0, longest - den.value[LEVEL]))
