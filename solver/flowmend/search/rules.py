"""The model's timing rules and cost terms, for every kernel."""

from flowmend.search.jit import inline
from flowmend.search.problem import FAR, NONE, Problem


@inline
def work_on(problem: Problem, op: int, machine: int) -> int:
    """NONE if the operation may not use this machine of its stage."""
    return int(problem.work[problem.job[op] * problem.machines + machine])


@inline
def is_last(problem: Problem, op: int) -> bool:
    return bool(problem.lag[op + 1] < 0)


@inline
def setup_time(problem: Problem, machine: int, before: int, op: int) -> int:
    """The setup between two operations. `before` is NONE for the first in the machine's sequence."""
    old = problem.last_family[machine] if before == NONE else problem.family[problem.job[before]]
    if old == NONE or op == problem.resumes[machine]:
        return 0
    new, table = problem.family[problem.job[op]], problem.setup_matrix[machine]
    if table != NONE and max(old, new) < problem.listed:
        listed = problem.setups[table + old * problem.listed + new]
        if listed != NONE:
            return int(listed)
    return int(problem.setup_same[machine] if old == new else problem.setup_change[machine])


@inline
def next_stop(problem: Problem, machine: int, time: int) -> int:
    """The machine's first stop that ends after `time`."""
    low, high = problem.first_stop[machine], problem.last_stop[machine]
    while low < high:
        middle = (low + high) >> 1
        if problem.stop_end[middle] > time:
            high = middle
        else:
            low = middle + 1
    return int(low)


@inline
def worked_by(problem: Problem, machine: int, time: int) -> int:
    """A clock that stands still while the machine is down."""
    stop = next_stop(problem, machine, time)
    return int(min(time, problem.stop_start[stop]) - problem.down_before[stop])


@inline
def occupy(problem: Problem, machine: int, earliest: int, work: int, resumable: bool) -> tuple[int, int]:
    """The first start and end of `work` from `earliest` on. The end is FAR if it lies beyond the horizon."""
    stop, last = next_stop(problem, machine, earliest), problem.last_stop[machine]
    start, needed = earliest, 1 if resumable else max(work, 1)
    while start + needed > problem.stop_start[stop]:
        if stop == last:
            return FAR, FAR
        start = problem.stop_end[stop]
        stop += 1
    end = start + work
    while end > problem.stop_start[stop]:
        if stop == last:
            return FAR, FAR
        end += problem.stop_end[stop] - problem.stop_start[stop]
        stop += 1
    return start, end


@inline
def run_after(problem: Problem, machine: int, before: int, free: int, op: int, ready: int) -> tuple[int, int]:
    """The earliest start and end of `op` after `before`, which ends at `free`, with every rule of a real plant.

    `before` is NONE for the first in the sequence. The end is FAR if a pin or the horizon is broken.
    """
    if before == NONE and op == problem.prepared[machine]:
        free = problem.prepared_by[machine]
    else:
        setup = setup_time(problem, machine, before, op)
        free = occupy(problem, machine, free, setup, True)[1] if setup else free
    resumable = problem.resumable[machine] != 0
    start, end = occupy(problem, machine, max(free, ready), work_on(problem, op, machine), resumable)
    return start, FAR if start > problem.pinned_start[op] else end


@inline
def price(problem: Problem, op: int, machine: int, work: int) -> float:
    """What this choice of machine costs in energy and changes. Work is not idle time, which `span_cost` counts."""
    changed = (problem.planned[op] != machine) & (problem.planned[op] != NONE)
    return float((problem.work_rate[machine] - problem.idle_rate[machine]) * work + problem.change_cost * changed)


@inline
def span_cost(problem: Problem, machine: int, first_start: int, last_end: int) -> float:
    """Idle power from the machine's last fixed run, or else its first start, to its last end."""
    idled = problem.idled[machine]
    since = first_start if idled == NONE else problem.free[machine]
    if problem.plain[machine]:
        span = last_end - since
    else:
        span = worked_by(problem, machine, last_end) - worked_by(problem, machine, since)
    return float(problem.idle_rate[machine] * (span + max(idled, 0)))


@inline
def job_cost(problem: Problem, job: int, end: int) -> float:
    """Delay and tardiness."""
    late, overdue = max(0, end - problem.ended[job]), max(0, end - problem.due[job])
    return float(problem.delay_rate * late + problem.due_rate[job] * overdue)


@inline
def makespan_cost(problem: Problem, makespan: float) -> float:
    return problem.makespan_rate * makespan + problem.overrun_rate * max(0.0, makespan - problem.last_makespan)
