"""The model's timing rules and cost terms, for every kernel. `before` is NONE for the first operation on a machine.

The rules of time are those of `flowmend.model.place`, compiled. Only the arithmetic of downtime is written again here.
"""

from flowmend.model import place
from flowmend.search.instance import BUCKETS, FAR, NONE, Hours, Instance, Wolf
from flowmend.search.jit import Ints, inline, kernel, shared, subroutine


@inline
def work_on(instance: Instance, op: int, machine: int) -> int:
    """For a machine that the operation may use."""
    return int(instance.work[instance.work_row[op] + machine])


@inline
def may_use(instance: Instance, op: int, machine: int) -> bool:
    in_range = instance.lowest_machine[op] <= machine <= instance.highest_machine[op]
    return bool(in_range and work_on(instance, op, machine) != NONE)


@inline
def options(instance: Instance, op: int, factory: int) -> tuple[int, int]:
    """The bounds of the operation's machines in this factory, within `instance.option`."""
    group = op * instance.factories + factory
    return instance.first_option[group], instance.first_option[group + 1]


@inline
def may_enter(instance: Instance, job: int, factory: int) -> bool:
    first, beyond = options(instance, instance.first_op[job], factory)
    return first < beyond


@inline
def is_last(instance: Instance, op: int) -> bool:
    return bool(instance.lag[op + 1] < 0)


@inline
def family_setup(instance: Instance, machine: int, old: int, new: int) -> int:
    table = instance.setup_table[machine]
    if table != NONE and max(old, new) < instance.listed:
        return int(instance.setups[table + old * instance.listed + new])
    return int(instance.setup_same[machine] if old == new else instance.setup_change[machine])


@inline
def setup_time(instance: Instance, machine: int, before: int, op: int) -> int:
    if not instance.has_setups[machine]:
        return 0
    if before != NONE:
        return family_setup(instance, machine, instance.family[before], instance.family[op])
    if instance.first_family[machine] == NONE or op == instance.resumes[machine]:
        return 0
    return family_setup(instance, machine, instance.first_family[machine], instance.family[op])


@inline
def kit_of(instance: Instance, op: int, machine: int) -> int:
    return int(instance.kit[instance.kit_row[op] + machine])


@inline
def units_of(instance: Instance, op: int, machine: int, need: int) -> tuple[int, int]:
    """The bounds of the units of one resource that the operation needs there. They are equal if it needs fewer."""
    resource = instance.kit_resource[kit_of(instance, op, machine) * instance.kit_size + need]
    return (0, 0) if resource == NONE else (instance.first_unit[resource], instance.first_unit[resource + 1])


@inline
def need_of(instance: Instance, op: int, machine: int, need: int) -> tuple[int, float]:
    """A resource, and the share of its units that the operation takes."""
    resource = instance.kit_resource[kit_of(instance, op, machine) * instance.kit_size + need]
    if resource == NONE:
        return 0, 0.0
    return resource, 1 / (instance.first_unit[resource + 1] - instance.first_unit[resource])


@inline
def next_stop(hours: Hours, timeline: int, time: int) -> int:
    """The timeline's first stop that ends after `time`, which may lie before the clock."""
    stop = hours.bucket_stop[timeline * BUCKETS + min(max(time, 0) >> hours.bucket_bits, BUCKETS - 1)]
    while hours.stop_end[stop] <= time:
        stop += 1
    return int(stop)


@inline
def worked_by(hours: Hours, timeline: int, time: int) -> int:
    """A clock that stands still during downtime."""
    stop = next_stop(hours, timeline, time)
    return int(min(time, hours.stop_start[stop]) - hours.down_before[stop])


@inline
def occupy(line: tuple[Hours, int], earliest: int, work: int, resumable: bool) -> tuple[int, int]:
    """As `Timeline.occupy`, for a timeline and its number. Both times are FAR if the work ends beyond the horizon."""
    if earliest >= FAR:
        return FAR, FAR
    hours, timeline = line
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


@inline
def retreat(hours: Hours, timeline: int, end: int, work: int) -> int:
    """As `Timeline.retreat`."""
    stop = next_stop(hours, timeline, end)
    start = min(end, hours.stop_start[stop]) - work
    while stop and start < hours.stop_end[stop - 1] < FAR:  # FAR ends the timeline before
        stop -= 1
        start -= hours.stop_end[stop] - hours.stop_start[stop]
    return int(start)


linked, take_unit = shared(place.arrival), shared(place.take_unit)
_earliest = shared(place.earliest, occupy=occupy)


@inline
def is_abroad(instance: Instance, op: int, machine: int) -> bool:
    return bool(instance.home[op] != NONE and instance.home[op] != instance.factory[machine])


@inline
def transferred(instance: Instance, op: int, machine: int, ready: int) -> int:
    """`ready`, or later if the job's material must first come from another factory."""
    return max(ready, instance.transfer_time) if instance.transfer_time and is_abroad(instance, op, machine) else ready


@inline
def times_after(instance: Instance, machine: int, before: int, free: int, op: int, ready: int) -> tuple[int, int, int]:
    """`place.earliest` for `op` after `before`, which ends at `free`."""
    own, is_prepared = instance.timeline[machine], before == NONE and op == instance.prepared[machine]
    free = instance.prepared_by[machine] if is_prepared else free
    setup = 0 if is_prepared else setup_time(instance, machine, before, op)
    line = instance.kit_timeline[kit_of(instance, op, machine)] if instance.kit_size else own
    work, resumable = work_on(instance, op, machine), instance.resumable[op] != 0
    ready = transferred(instance, op, machine, ready)
    set_up, start, end = _earliest((instance.hours, own), (instance.hours, line), free, setup, ready, work, resumable)
    return set_up, start, end


@subroutine
def run_after(instance: Instance, machine: int, before: int, free: int, op: int, ready: int) -> tuple[int, int]:
    """The earliest start and end with every rule of a real plant. The end is FAR if a pin or the horizon is broken."""
    _, start, end = times_after(instance, machine, before, free, op, ready)
    return start, FAR if start > instance.pinned_start[op] else end


@subroutine
def idle_cost(instance: Instance, machine: int, before: int, free: int, op: int, start: int, end: int) -> float:
    """Idle power in the gap before the operation, until the machine is switched off, and while a resource pauses it."""
    if instance.idle_rate[machine] == 0:
        return 0.0
    hours, timeline = instance.hours, instance.timeline[machine]
    start = free if op == instance.resumes[machine] else start
    began = worked_by(hours, timeline, start)
    gap = began - worked_by(hours, timeline, free)
    if before == NONE:
        gap = 0 if instance.idled[machine] == NONE else gap + instance.idled[machine]
    paused = worked_by(hours, timeline, end) - began - work_on(instance, op, machine) if instance.irregular[op] else 0
    return float(instance.idle_rate[machine] * (min(gap, instance.switch_off[machine]) + paused))


@inline
def is_changed(instance: Instance, op: int, machine: int) -> bool:
    """Whether the operation was planned on another machine."""
    planned = instance.planned_machine[op]
    return bool((planned != machine) & (planned != NONE))


@inline
def machine_cost(instance: Instance, op: int, machine: int, work: int) -> float:
    """What this choice of machine costs in energy and changes."""
    cost = instance.work_rate[machine] * work + instance.change_cost * is_changed(instance, op, machine)
    return float(cost + instance.transfer_cost * is_abroad(instance, op, machine) if instance.transfer_cost else cost)


@inline
def order_cost(instance: Instance, machine: int, before: int, op: int) -> float:
    """What it costs in changes of order that `op` follows `before`. `op` is NONE for the end of the sequence."""
    if instance.next_change_cost == 0 and instance.order_change_cost == 0:
        return 0.0
    if before == NONE:
        return float(
            instance.next_change_cost * (instance.next_up[machine] != NONE and instance.next_up[machine] != op)
        )
    if op == NONE:
        return 0.0
    both_here = (instance.planned_machine[before] == machine) & (instance.planned_machine[op] == machine)
    return float(instance.order_change_cost * (both_here & (instance.planned_rank[op] < instance.planned_rank[before])))


@inline
def job_cost(instance: Instance, job: int, end: int) -> float:
    """Its `Curve`, from the clock on."""
    cost = instance.flow_rate[job] * end
    for hinge in range(job * instance.hinges, (job + 1) * instance.hinges):
        cost += instance.corner_rate[hinge] * max(0, end - instance.corner[hinge])
    return float(cost)


@inline
def frontier_cost(instance: Instance, entry: int, free: int) -> float:
    frontier = instance.frontier
    late = frontier.corner_rate[entry] * max(0, free - frontier.corner[entry])
    return float(frontier.rate[entry] * max(0, free - frontier.floor[entry]) + late)


@inline
def closing_setup(instance: Instance, machine: int, last: int) -> int:
    """In a window: from the machine's last operation there to its first one behind it."""
    old, new = (
        instance.first_family[machine] if last == NONE else instance.family[last],
        instance.frontier.family[machine],
    )
    return family_setup(instance, machine, old, new) if instance.has_setups[machine] and min(old, new) != NONE else 0


@inline
def makespan_cost(instance: Instance, makespan: float) -> float:
    return instance.makespan_rate * makespan + instance.overrun_rate * max(0.0, makespan - instance.planned_makespan)


@kernel
def schedule_value(instance: Instance, wolf: Wolf, end: Ints, last: Ints) -> float:
    """The objective value of a wolf with these ends and its own starts. `last` is scratch space, by machine."""
    value, makespan = instance.constant, instance.fixed_makespan
    for machine in range(instance.machines):
        last[machine] = NONE
    for index in range(instance.ops):
        op = wolf.order[index]
        machine = wolf.machine[op]
        before = last[machine]
        free = instance.free[machine] if before == NONE else end[before]
        value += machine_cost(instance, op, machine, work_on(instance, op, machine))
        value += order_cost(instance, machine, before, op)
        value += idle_cost(instance, machine, before, free, op, wolf.start[op], end[op])
        value += job_cost(instance, instance.job[op], end[op]) if is_last(instance, op) else 0.0
        last[machine], makespan = op, max(makespan, end[op])
    for machine in range(instance.machines):
        value += order_cost(instance, machine, last[machine], NONE)
    return value + makespan_cost(instance, float(makespan))
