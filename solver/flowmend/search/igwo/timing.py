"""Incremental timing: after a move, only the operations that it may displace are timed again.

A flow shop is timed machine by machine, and any other shop in `Solution.order`.
"""

import math

from flowmend.search.igwo.precedence import follows_routes, list_time, reorder
from flowmend.search.igwo.solution import (
    Solution,
    arrival,
    begin_move,
    closing_guard,
    keep,
    ready_time,
    real,
    relink,
    seat,
    touch,
)
from flowmend.search.instance import FAR, FREE, NONE, URGENT, Wolf
from flowmend.search.jit import inline, lowest_bit, subroutine
from flowmend.search.rules import (
    frontier_cost,
    idle_cost,
    is_last,
    job_cost,
    makespan_cost,
    next_stop,
    run_after,
    take_unit,
    units_of,
)


@subroutine
def load(solution: Solution, wolf: Wolf) -> float:
    """Makes the wolf the working solution. Returns its objective value, which is infinite if it breaks a rule."""
    instance = solution.instance
    begin_move(solution)
    for machine in range(instance.machines):
        solution.top[machine] = solution.head[machine]
    for rank in range(instance.ops):
        op = solution.order[rank] = wolf.order[rank]
        machine, solution.rank[op] = wolf.machine[op], rank
        seat(solution, op, machine, solution.top[machine])
        solution.top[machine] += 1
        solution.machine_cost[op] = solution.order_cost[op] = solution.time_cost[op] = 0.0
        touch(solution, op)
    for machine in range(instance.machines):
        guard = closing_guard(instance, machine)
        seat(solution, guard, machine, solution.top[machine])
        solution.order_cost[guard] = 0.0
        touch(solution, guard)
    solution.cost, solution.soft_makespan, solution.frontier_cost = instance.constant, 0.0, 0.0
    if retime(solution) == math.inf or not (instance.flow or follows_routes(solution)):
        solution.new_cost = math.inf
    keep(solution)
    return value(solution)


@subroutine
def store(solution: Solution, wolf: Wolf) -> None:
    instance, rank = solution.instance, 0
    for machine in range(instance.machines if instance.flow else 0):
        for slot in range(solution.head[machine], solution.top[machine]):
            solution.order[rank] = solution.sequence[slot]
            rank += 1
    for op in range(instance.ops):
        wolf.order[op], wolf.machine[op] = solution.order[op], solution.machine[op]
        wolf.start[op] = list_time(solution, op)
    solution.effort += instance.ops >> 2


@inline
def value(solution: Solution) -> float:
    return solution.cost + makespan_cost(solution.instance, float(solution.makespan))


@inline
def soft_value(solution: Solution) -> float:
    return solution.cost + makespan_cost(solution.instance, solution.soft_makespan)


@subroutine
def retime(solution: Solution) -> float:
    """Times the move in hand. Returns what it changes in the soft value, or infinity if it breaks a rule."""
    instance, change, checked = solution.instance, 0.0, NONE
    for index in range(solution.touched_count):
        op = solution.touched[index]
        change += relink(solution, op)
        if solution.machine[op] != checked:
            checked = solution.machine[op]
            change += 0.0 if _keeps_held_order(solution, checked) else math.inf
    solution.effort += 2 * solution.touched_count + 8
    if change == math.inf:
        return change
    change += _time_by_machine(solution) if instance.flow else _time_in_order(solution)
    solution.effort += solution.timed_count
    if change == math.inf:
        return change
    if instance.frontier.size:
        solution.new_frontier_cost = _frontier_cost(solution)
        change += solution.new_frontier_cost - solution.frontier_cost
    solution.new_cost = solution.cost + change
    solution.new_makespan, solution.new_soft_makespan = makespans(solution)
    return (
        change + makespan_cost(instance, solution.new_soft_makespan) - makespan_cost(instance, solution.soft_makespan)
    )


@inline
def _frontier_cost(solution: Solution) -> float:
    instance, cost = solution.instance, 0.0
    for machine in range(instance.machines):
        last = solution.sequence[solution.top[machine] - 1]
        setup = solution.setup[closing_guard(instance, machine)]
        cost += frontier_cost(instance, machine, solution.end[last] + setup)
    for unit in range(instance.units):
        cost += frontier_cost(instance, instance.machines + unit, solution.unit_free[unit])
    solution.effort += instance.frontier.size >> 1
    return cost


@inline
def _keeps_held_order(solution: Solution, machine: int) -> bool:
    """Whether what resumes is first, and the leading and frozen operations follow with only urgent ones between."""
    instance, head = solution.instance, solution.head[machine]
    resumes, last_held = instance.resumes[machine], instance.last_held[machine]
    if resumes != NONE and solution.machine[resumes] == machine:
        if solution.slot[resumes] != head:
            return False
        head += instance.hold[resumes] < 0
    if last_held == NONE:
        return True
    expected = 0
    for slot in range(head, solution.slot[last_held] + 1):
        hold = instance.hold[solution.sequence[slot]]
        if hold == FREE or (expected < instance.leading[machine] if hold == URGENT else hold != expected):
            return False
        expected += hold != URGENT
    return True


@inline
def _time_by_machine(solution: Solution) -> float:
    for index in range(solution.touched_count):
        op = solution.touched[index]
        _mark_stale(solution, solution.machine[op], solution.slot[op])
    change = 0.0
    for word in range((solution.instance.machines + 63) >> 6):
        while solution.stale[word]:  # jobs go from lower machines to higher ones, and so does staleness
            change += _time_machine(solution, 64 * word + lowest_bit(solution.stale[word]))
    return change


@inline
def _mark_stale(solution: Solution, machine: int, slot: int) -> None:
    solution.stale[machine >> 6] |= 1 << (machine & 63)
    solution.stale_from[machine] = min(solution.stale_from[machine], slot)
    solution.stale_to[machine] = max(solution.stale_to[machine], slot)


@inline
def _time_machine(solution: Solution, machine: int) -> float:
    first, must_reach = solution.stale_from[machine], solution.stale_to[machine]
    solution.stale[machine >> 6] &= ~(1 << (machine & 63))
    solution.stale_from[machine], solution.stale_to[machine] = FAR, 0
    change, free, count = 0.0, solution.end[solution.sequence[first - 1]], solution.timed_count
    for slot in range(first, solution.top[machine]):
        op = solution.sequence[slot]
        old_end = solution.end[op]
        free, dearer = _time_operation(solution, op, machine, free, arrival(solution, op), count)
        change, count = change + dearer, count + 1
        if free == old_end:
            if slot >= must_reach:
                break
        elif not is_last(solution.instance, op):
            _mark_stale(solution, solution.machine[op + 1], solution.slot[op + 1])
    solution.timed_count = count
    solution.effort += 2
    return change


@subroutine
def _time_in_order(solution: Solution) -> float:
    instance, rank = solution.instance, solution.rank
    if not reorder(solution):
        return math.inf
    first, last = instance.ops, NONE
    for index in range(solution.touched_count):
        op = solution.touched[index]
        first, last = min(first, rank[op] if op < instance.ops else first), max(last, rank[op])
    if instance.kit_size:
        return _time_with_resources(solution, min(first, solution.reordered_from) if solution.reordered_to else first)
    if instance.first_after[instance.ops]:
        last = instance.ops - 1
    change, at = 0.0, first
    while at <= last:
        op = solution.order[at]
        old_end, free = solution.end[op], solution.end[solution.before[op]]
        end, dearer = _time_operation(solution, op, solution.machine[op], free, ready_time(solution, op), at - first)
        reach = max(rank[solution.sequence[solution.slot[op] + 1]], rank[op + 1] * (instance.lag[op + 1] >= 0))
        change, at, last = change + dearer, at + 1, max(last, reach * (end != old_end))
    solution.timed_count = at - first
    return change


@inline
def _time_with_resources(solution: Solution, first: int) -> float:
    """Every operation takes its units anew. Those before `first` keep their times."""
    instance, size, change = solution.instance, solution.instance.kit_size, 0.0
    frees, holders, all_resume = solution.unit_free, solution.unit_holder, True
    for unit in range(instance.units):
        frees[unit], holders[unit] = instance.unit_free[unit], NONE
    for at in range(instance.ops):
        op = solution.order[at]
        machine = solution.machine[op]
        resumes = op == instance.resumes[machine]  # then it has had its units all along
        all_resume &= resumes
        if at >= first:
            ready, free = ready_time(solution, op), solution.end[solution.before[op]]
            for need in range(0 if resumes else size):
                unit, beyond = units_of(instance, op, machine, need)
                ready = max(ready, frees[unit]) if unit < beyond else ready
            change += _time_operation(solution, op, machine, free, ready, at - first)[1]
        for need in range(size):
            (unit, beyond), holder = units_of(instance, op, machine, need), NONE
            if unit < beyond:
                change = math.inf if resumes and frees[unit] > 0 and not all_resume else change
                since = 0 if resumes else solution.start[op]
                holder = take_unit(frees, holders, unit, beyond, op, since, solution.end[op])
            solution.new_unit_before[op * size + need] = holder
    solution.timed_count = max(0, instance.ops - first)
    solution.effort += instance.ops
    return change


@inline
def _time_operation(solution: Solution, op: int, machine: int, free: int, ready: int, entry: int) -> tuple[int, float]:
    """Returns its end and the change in cost. Its old times go to this entry of the log."""
    instance = solution.instance
    start = max(free + solution.setup[op], ready)
    end = start + solution.work[op]
    if (free >= solution.up_from[machine]) & (end < solution.up_until[machine]) & (solution.irregular[op] == 0):
        cost = instance.idle_rate[machine] * min(start - free, instance.switch_off[machine])
    else:
        start, end, cost = _time_by_all_rules(solution, op, machine, free, ready)
    if is_last(instance, op):
        cost += job_cost(instance, instance.job[op], end)
    old_cost = solution.old_time_costs[entry] = solution.time_cost[op]
    solution.old_times[3 * entry], solution.old_times[3 * entry + 1] = op, solution.start[op]
    solution.old_times[3 * entry + 2] = solution.end[op]
    solution.start[op], solution.end[op], solution.time_cost[op] = start, end, cost
    return end, cost - old_cost


@subroutine
def _time_by_all_rules(solution: Solution, op: int, machine: int, free: int, ready: int) -> tuple[int, int, float]:
    """The start, the end and the idle cost, which is infinite if the operation has no place."""
    instance, hours, before = solution.instance, solution.instance.hours, real(solution.instance, solution.before[op])
    if instance.plain and not instance.irregular[op] and op != instance.prepared[machine] and before == NONE:
        start, idled = max(free, ready), instance.idled[machine]
        solution.up_from[machine], solution.up_until[machine] = 0, instance.horizon
        gap = 0 if idled == NONE else min(idled + start - free, instance.switch_off[machine])
        return start, start + solution.work[op], instance.idle_rate[machine] * gap
    start, end = run_after(instance, machine, before, free, op, ready)
    solution.effort += 4
    if end >= FAR:
        return free, free, math.inf
    stop = next_stop(hours, instance.timeline[machine], end)
    is_first = stop == 0 or hours.stop_end[stop - 1] == FAR
    solution.up_from[machine] = 0 if is_first else hours.stop_end[stop - 1]
    solution.up_until[machine] = hours.stop_start[stop]
    return start, end, idle_cost(instance, machine, before, free, op, start, end)


@subroutine
def makespans(solution: Solution) -> tuple[int, float]:
    """The makespan, and the soft one: a little more, by how many machines finish close to it.

    The true makespan does not move until the last of several late machines does, which leaves a search blind.
    """
    instance, latest = solution.instance, solution.instance.fixed_makespan
    for index in range(instance.closers):
        last = solution.sequence[solution.top[instance.closing[index]] - 1]
        finish = solution.finish[index] = solution.end[last] if last < instance.ops else -FAR
        latest = max(latest, finish)
    solution.effort += instance.closers >> 2
    if solution.softness == 0:
        return latest, float(latest)
    return latest, latest + solution.softness * math.log(crowding(solution, latest))


@inline
def crowding(solution: Solution, latest: int) -> float:
    """How many machines finish close to the latest, as `makespans` last found them."""
    sharpness = 1 / solution.softness
    total = closeness(solution.instance.fixed_makespan - latest, sharpness)
    for index in range(solution.instance.closers):
        total += closeness(solution.finish[index] - latest, sharpness)
    return total


@inline
def closeness(lead: int, sharpness: float) -> float:
    """Nearly exp(lead * sharpness) for a lead below 0, as (1 + x / 8) ** 8."""
    root = max(0.0, 1.0 + lead * (0.125 * sharpness))
    root *= root
    root *= root
    return root * root
