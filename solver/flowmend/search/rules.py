"""The model's timing rules and cost terms, for every kernel. `before` is NONE for the first operation on a machine."""

from flowmend.search.jit import Ints, inline, kernel, routine
from flowmend.search.problem import BUCKETS, FAR, NONE, Hours, Problem, Wolf


@inline
def work_on(problem: Problem, op: int, machine: int) -> int:
    """For a machine that the operation may use."""
    return int(problem.work[problem.work_row[op] + machine])


@inline
def may_use(problem: Problem, op: int, machine: int) -> bool:
    in_range = problem.lowest_machine[op] <= machine <= problem.highest_machine[op]
    return bool(in_range and work_on(problem, op, machine) != NONE)


@inline
def options(problem: Problem, op: int, factory: int) -> tuple[int, int]:
    """The bounds of the operation's machines in this factory, within `problem.option`."""
    group = op * problem.factories + factory
    return problem.first_option[group], problem.first_option[group + 1]


@inline
def may_enter(problem: Problem, job: int, factory: int) -> bool:
    first, stop = options(problem, problem.first_op[job], factory)
    return first < stop


@inline
def is_last(problem: Problem, op: int) -> bool:
    return bool(problem.lag[op + 1] < 0)


@inline
def family_setup(problem: Problem, machine: int, old: int, new: int) -> int:
    table = problem.setup_table[machine]
    if table != NONE and max(old, new) < problem.listed:
        return int(problem.setups[table + old * problem.listed + new])
    return int(problem.setup_same[machine] if old == new else problem.setup_change[machine])


@inline
def setup_time(problem: Problem, machine: int, before: int, op: int) -> int:
    if not problem.has_setups[machine]:
        return 0
    if before != NONE:
        return family_setup(problem, machine, problem.family[before], problem.family[op])
    if problem.first_family[machine] == NONE or op == problem.resumes[machine]:
        return 0
    return family_setup(problem, machine, problem.first_family[machine], problem.family[op])


@inline
def kit_of(problem: Problem, op: int, machine: int) -> int:
    return int(problem.kit[problem.kit_row[op] + machine])


@inline
def first_free_unit(problem: Problem, unit_free: Ints, resource: int) -> int:
    best = problem.first_unit[resource]
    for unit in range(best + 1, problem.first_unit[resource + 1]):
        best = unit if unit_free[unit] < unit_free[best] else best
    return int(best)


@inline
def next_stop(hours: Hours, timeline: int, time: int) -> int:
    """The timeline's first stop that ends after `time`."""
    stop = hours.bucket_stop[timeline * BUCKETS + min(time >> hours.bucket_bits, BUCKETS - 1)]
    while hours.stop_end[stop] <= time:
        stop += 1
    return int(stop)


@inline
def worked_by(hours: Hours, timeline: int, time: int) -> int:
    """A clock that stands still during downtime."""
    stop = next_stop(hours, timeline, time)
    return int(min(time, hours.stop_start[stop]) - hours.down_before[stop])


@inline
def occupy(hours: Hours, timeline: int, earliest: int, work: int, resumable: bool) -> tuple[int, int]:
    """The first start and end of `work` from `earliest` on. Both are FAR if it ends beyond the horizon."""
    if earliest >= FAR:
        return FAR, FAR
    stop = next_stop(hours, timeline, earliest)
    start, needed = earliest, 1 if resumable else max(work, 1)
    while start + needed > hours.stop_start[stop]:
        start = hours.stop_end[stop]
        if start == FAR:
            return FAR, FAR
        stop += 1
    end = start + work
    while end > hours.stop_start[stop]:
        if hours.stop_end[stop] == FAR:
            return FAR, FAR
        end += hours.stop_end[stop] - hours.stop_start[stop]
        stop += 1
    return start, end


@routine
def run_after(problem: Problem, machine: int, before: int, free: int, op: int, ready: int) -> tuple[int, int]:
    """The earliest start and end of `op` after `before`, which ends at `free`, with every rule of a real plant.

    The end is FAR if a pin or the horizon is broken.
    """
    timeline = problem.timeline[machine]
    if before == NONE and op == problem.prepared[machine]:
        free = problem.prepared_by[machine]
    else:
        setup = setup_time(problem, machine, before, op)
        free = occupy(problem.hours, timeline, free, setup, True)[1] if setup else free
    if problem.kit_size:
        timeline = problem.kit_timeline[kit_of(problem, op, machine)]
    work, resumable = work_on(problem, op, machine), problem.resumable[op] != 0
    start, end = occupy(problem.hours, timeline, max(free, ready), work, resumable)
    return start, FAR if start > problem.pinned_start[op] else end


@routine
def idle_cost(problem: Problem, machine: int, before: int, free: int, op: int, start: int, end: int) -> float:
    """Idle power in the gap before the operation, until the machine is switched off, and while a resource pauses it."""
    if problem.idle_rate[machine] == 0:
        return 0.0
    hours, timeline = problem.hours, problem.timeline[machine]
    start = free if op == problem.resumes[machine] else start
    began = worked_by(hours, timeline, start)
    gap = began - worked_by(hours, timeline, free)
    if before == NONE:
        gap = 0 if problem.idled[machine] == NONE else gap + problem.idled[machine]
    paused = worked_by(hours, timeline, end) - began - work_on(problem, op, machine) if problem.irregular[op] else 0
    return float(problem.idle_rate[machine] * (min(gap, problem.switch_off[machine]) + paused))


@inline
def change_cost(problem: Problem, op: int, machine: int) -> float:
    planned = problem.planned_machine[op]
    return float(problem.change_cost * ((planned != machine) & (planned != NONE)))


@inline
def machine_cost(problem: Problem, op: int, machine: int, work: int) -> float:
    """What this choice of machine costs in energy and changes."""
    return float(problem.work_rate[machine] * work + change_cost(problem, op, machine))


@inline
def order_cost(problem: Problem, machine: int, before: int, op: int) -> float:
    """What it costs in changes of order that `op` follows `before`. `op` is NONE for the end of the sequence."""
    if problem.next_change_cost == 0 and problem.order_change_cost == 0:
        return 0.0
    if before == NONE:
        return float(problem.next_change_cost * (problem.next_up[machine] != NONE and problem.next_up[machine] != op))
    if op == NONE:
        return 0.0
    both_here = (problem.planned_machine[before] == machine) & (problem.planned_machine[op] == machine)
    return float(problem.order_change_cost * (both_here & (problem.planned_rank[op] < problem.planned_rank[before])))


@inline
def job_cost(problem: Problem, job: int, end: int) -> float:
    """Delay, tardiness, and flow time from the clock on."""
    late, overdue = max(0, end - problem.planned_end[job]), max(0, end - problem.due[job])
    return float(problem.delay_rate * late + problem.due_rate[job] * overdue + problem.flow_rate[job] * end)


@inline
def makespan_cost(problem: Problem, makespan: float) -> float:
    return problem.makespan_rate * makespan + problem.overrun_rate * max(0.0, makespan - problem.planned_makespan)


@kernel
def schedule_value(problem: Problem, wolf: Wolf, end: Ints, last: Ints) -> float:
    """The objective value of a wolf with these ends and its own starts. `last` is scratch space, by machine."""
    value, makespan = problem.constant, problem.fixed_makespan
    for machine in range(problem.machines):
        last[machine] = NONE
    for index in range(problem.ops):
        op = wolf.order[index]
        machine = wolf.machine[op]
        before = last[machine]
        free = problem.free[machine] if before == NONE else end[before]
        value += machine_cost(problem, op, machine, work_on(problem, op, machine))
        value += order_cost(problem, machine, before, op)
        value += idle_cost(problem, machine, before, free, op, wolf.start[op], end[op])
        value += job_cost(problem, problem.job[op], end[op]) if is_last(problem, op) else 0.0
        last[machine], makespan = op, max(makespan, end[op])
    for machine in range(problem.machines):
        value += order_cost(problem, machine, last[machine], NONE)
    return value + makespan_cost(problem, float(makespan))
