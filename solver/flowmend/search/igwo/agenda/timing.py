"""Times an agenda as `flowmend.partition.ruled` does, from the first place in its order that a move has changed."""

import math

from flowmend.model import place
from flowmend.model.staffing import PAUSING, SETUP, UNBROKEN, UNDER_WAY
from flowmend.model.timeline import NEVER
from flowmend.search.igwo.agenda.pool import add, attend, give_back, staffed, take_draft
from flowmend.search.igwo.agenda.waits import keep_waits
from flowmend.search.igwo.agenda.walker import (
    Walker,
    begin_move,
    keep,
    line_of,
    load_end,
    load_start,
    retreat_on,
    write,
)
from flowmend.search.igwo.timing import closeness
from flowmend.search.instance import FAR, FREE, NONE, URGENT
from flowmend.search.jit import inline, shared, subroutine
from flowmend.search.ruled import Agenda, Rules
from flowmend.search.rules import (
    idle_cost,
    is_last,
    job_cost,
    linked,
    machine_cost,
    makespan_cost,
    occupy,
    order_cost,
    setup_time,
    transferred,
    work_on,
)

_first_box, _boxes_between = shared(place.first_box, retreat=retreat_on), shared(place.boxes_between)
_overlapping = shared(place.overlapping, first_box=_first_box, boxes_between=_boxes_between, retreat=retreat_on)


@subroutine
def load(walker: Walker, agenda: Agenda) -> float:
    """Makes it the working agenda. Returns its value, which is infinite if it breaks a rule that cannot be fined."""
    rules = walker.rules
    for stint in range(0, rules.held_count if walker.serial == 0 else 0, 4):
        add(walker.pool, rules.held[stint], rules.held[stint + 1], rules.held[stint + 2], rules.held[stint + 3])
    begin_move(walker)
    for rank in range(rules.instance.ops):
        op = walker.order[rank] = agenda.order[rank]
        walker.rank[op], walker.machine[op], walker.joins[op] = rank, agenda.machine[op], agenda.joins[op]
        walker.wish[op], walker.start[op], walker.cost[op] = agenda.wish[op], agenda.start[op], 0.0
        walker.changed[op] = walker.serial
    walker.total, walker.soft, walker.low, walker.high = 0.0, 0.0, 0, rules.instance.ops
    if retime(walker, math.inf) == math.inf:
        walker.new_value = walker.new_soft = math.inf
    keep(walker)
    return walker.value


@subroutine
def retime(walker: Walker, limit: float) -> float:
    """Times the move in hand. Returns what it changes in the soft value, or infinity if that exceeds the limit."""
    return math.inf if advance(walker, set_out(walker), walker.rules.instance.ops, limit) == NONE else sum_up(walker)


@subroutine
def advance(walker: Walker, at: int, until: int, limit: float) -> int:
    """Times the loads between these places. Returns the second, or NONE if the move has failed."""
    rules, instance, order, hope = walker.rules, walker.rules.instance, walker.order, walker.high
    while at < until:
        beyond, op = load_end(walker, at), order[at]
        if not (walker.is_plain and _is_untouched(walker, at, beyond)):
            walker.mark[at], was = walker.pool.count, walker.end[op]
            back = (
                NONE
                if not _place(walker, at, beyond)
                else keep_waits(walker, at, beyond, limit)
                if rules.waits
                else beyond
            )
            if back == NONE:
                return NONE
            if back < beyond:
                at = _rewind(walker, at, back)
                continue
            # What has only been delayed for a while will not make up for a loss.
            hope = max(hope, at + 3 * instance.machines + 8) if walker.end[op] < was else hope
            if at > hope and walker.new_total - walker.total > limit:
                return NONE
        walker.last[walker.machine[op]], at = order[beyond - 1], beyond
    return at


@subroutine
def set_out(walker: Walker) -> int:
    """Returns the place from which to time, with all as it was there."""
    rules, order = walker.rules, walker.order
    first = load_start(walker, max(0, (walker.low if walker.is_plain else min(walker.low, walker.valid)) - 1))
    if rules.waits:
        for rank in range(first - 1, -1, -1):
            first = load_start(walker, rank) if walker.reach[order[rank]] >= first else first
        for rank in range(first, rules.instance.ops):
            op = order[rank]
            walker.wanted[op] = walker.reach[op] = NONE
            for wait in range(rules.first_wait[op], rules.first_wait[op + 1]):
                walker.tries[wait] = 0
    for machine in range(rules.instance.machines):
        walker.last[machine] = NONE
    for rank in range(first):
        walker.last[walker.machine[order[rank]]] = order[rank]
    give_back(walker.pool, walker.mark[first])
    walker.valid, walker.pull_count, walker.new_total = first, 0, walker.total
    walker.effort += 2 + (rules.instance.ops >> 3)
    return first


@inline
def _rewind(walker: Walker, at: int, back: int) -> int:
    for rank in range(at - 1, back - 1, -1):
        op = walker.order[rank]
        walker.last[walker.machine[op]] = walker.before[op]
    give_back(walker.pool, walker.mark[back])
    walker.valid = min(walker.valid, back)
    return back


@inline
def _is_untouched(walker: Walker, at: int, beyond: int) -> bool:
    instance, serial, leader = walker.rules.instance, walker.serial, walker.order[at]
    before = walker.last[walker.machine[leader]]
    if before != walker.before[leader] or walker.members[leader] != beyond - at:
        return False
    if before != NONE and walker.changed[before] == serial:
        return False
    for rank in range(at, beyond):
        op = walker.order[rank]
        if walker.changed[op] == serial or (instance.lag[op] >= 0 and walker.changed[op - 1] == serial):
            return False
        for link in range(instance.first_after[op], instance.first_after[op + 1]):
            if walker.changed[instance.after[link]] == serial:
                return False
    return True


@inline
def ready_time(walker: Walker, op: int, work: int) -> int:
    rules, instance, machine = walker.rules, walker.rules.instance, walker.machine[op]
    if not rules.overlaps[op]:
        return transferred(instance, op, machine, linked(instance, walker.end, op)[0])
    last_box = rules.last_box[instance.work_row[op] + machine]
    if rules.fed_at[op] != NONE:
        return max(
            linked(instance, walker.end, op)[0],
            retreat_on(line_of(walker, op), rules.fed_at[op], max(0, work - last_box)),
        )
    end, behind = walker.end[op - 1], rules.behind_first_box[instance.work_row[op - 1] + walker.machine[op - 1]]
    feeder = line_of(walker, op - 1), walker.start[op - 1], end, behind, rules.boxes[op - 1]
    walker.end[op - 1] = _overlapping(feeder, instance.lag[op], line_of(walker, op), work, last_box)
    ready, walker.end[op - 1] = linked(instance, walker.end, op)[0], end
    return int(ready)


@inline
def longest_stay(rules: Rules, op: int, machine: int) -> int:
    return max(int(rules.max_time[op]), work_on(rules.instance, op, machine))


@inline
def _place(walker: Walker, at: int, beyond: int) -> bool:
    """Times and prices the load in these places. False if it cannot be there."""
    rules, instance, order = walker.rules, walker.rules.instance, walker.order
    longest = leader = order[at]
    machine, work, size, max_time, ready = walker.machine[leader], 0, 0, FAR, 0
    before, is_next, lowest = walker.last[machine], False, leader
    held = 0 if before == NONE else walker.held[before]
    for rank in range(at, beyond):
        op = order[rank]
        if walker.machine[op] != machine or rules.kind[op] != rules.kind[leader] or not _is_fed_by(walker, op, at):
            return False
        longest, work = (
            (op, work_on(instance, op, machine)) if work_on(instance, op, machine) > work else (longest, work)
        )
        size, max_time, lowest = size + rules.size[op], min(max_time, longest_stay(rules, op, machine)), min(lowest, op)
        is_next |= op == instance.next_up[machine]
        held += instance.hold[op] >= 0
    if beyond - at > 1 and (size > rules.room[machine] or work > max_time or work == 0):
        return False
    for rank in range(at, beyond):
        op = order[rank]
        ready = max(ready, ready_time(walker, op, work), walker.wanted[op])
    free, is_prepared = instance.free[machine] if before == NONE else walker.end[before], False
    for rank in range(at, beyond if before == NONE else at):
        is_prepared |= order[rank] == instance.prepared[machine]
    can_pause = instance.resumable[leader] != 0 and (rules.room[machine] == 0 or max_time == FAR)
    if walker.has_times:
        start, end = walker.start[leader], walker.end[leader]
    else:
        start, end = _run(walker, lowest, before, is_prepared, ready, work, can_pause)
    if end >= NEVER or walker.pool.is_full:
        return False
    cost = instance.work_rate[machine] * work + idle_cost(instance, machine, before, free, longest, start, end)
    cost += changeover_cost(rules, machine, before, leader)
    if before == NONE or not rules.room[machine]:
        cost += 0.0 if is_next and before == NONE else order_cost(instance, machine, before, leader)
    for rank in range(at, beyond):
        op = order[rank]
        if start > instance.pinned_start[op] or not _is_in_turn(walker, op, before, held, beyond - at):
            return False
        cost += machine_cost(instance, op, machine, 0)
        if is_last(instance, op):
            job = instance.job[op]
            cost += job_cost(instance, job, end) + rules.late_cost[job] * (end > instance.due[job])
        write(walker, op, start, end, work, before, (beyond - at) * (rank == at), held)
        walker.new_total, walker.cost[op], cost = walker.new_total + cost - walker.cost[op], cost, 0.0
    walker.effort += 2 + beyond - at
    return True


@inline
def _is_fed_by(walker: Walker, op: int, rank: int) -> bool:
    """Whether all that it waits for comes before this place."""
    instance = walker.rules.instance
    is_fed = instance.lag[op] < 0 or walker.rank[op - 1] < rank
    for link in range(instance.first_after[op], instance.first_after[op + 1]):
        is_fed &= walker.rank[instance.after[link]] < rank
    return bool(is_fed)


@inline
def _is_in_turn(walker: Walker, op: int, before: int, held: int, members: int) -> bool:
    """Whether what resumes is first, and the leading and frozen operations follow with only urgent ones between."""
    instance, machine, hold = walker.rules.instance, walker.machine[op], walker.rules.instance.hold[op]
    if op == instance.resumes[machine]:  # it has had its resources all along
        ahead = walker.order[max(0, walker.rank[op] - 1)]
        return before == NONE and (walker.is_plain or ahead == instance.resumes[walker.machine[ahead]])
    if instance.last_held[machine] == NONE:
        return True
    if hold == FREE:
        return bool(held > instance.hold[instance.last_held[machine]])
    return bool(held >= instance.leading[machine] if hold == URGENT else held - members <= hold < held)


@inline
def _run(
    walker: Walker, op: int, before: int, is_prepared: bool, ready: int, work: int, can_pause: bool
) -> tuple[int, int]:
    rules, instance, pool, machine = walker.rules, walker.rules.instance, walker.pool, walker.machine[op]
    free, line = instance.free[machine] if before == NONE else walker.end[before], line_of(walker, op)
    kit = rules.kit[rules.kit_row[op] + machine]
    if op == instance.resumes[machine]:
        if kit != NONE:
            attend(pool, line, wishing(walker, kit, op), 0, work, UNDER_WAY)
            take_draft(pool, NONE)
        return 0, rules.resumed_end[machine]
    setup = 0 if is_prepared else setup_time(instance, machine, before, op)
    if is_prepared:
        free = instance.prepared_by[machine]
    elif setup and rules.setup_kit[machine] != NONE:
        hours, setters = (instance.hours, rules.setup_line[machine]), wishing(walker, rules.setup_kit[machine], op)
        since, free = staffed(pool, hours, setters, free, setup, SETUP)
        if free >= NEVER:
            return FAR, FAR
        take_draft(pool, since)
        walker.effort += 4
    elif setup:
        free = occupy((instance.hours, instance.timeline[machine]), free, setup, True)[1]
    if kit == NONE:
        return occupy(line, max(free, ready), work, can_pause)
    start, end = staffed(
        pool, line, wishing(walker, kit, op), max(free, ready), work, PAUSING if can_pause else UNBROKEN
    )
    if end < NEVER:
        take_draft(pool, start)
    walker.effort += 4
    return start, end


@inline
def wishing(walker: Walker, kit: int, op: int) -> int:
    for need in range(walker.pool.first_need[kit], walker.pool.first_need[kit + 1]):
        walker.pool.wish[need] = walker.wish[op]
    return kit


@inline
def changeover_cost(rules: Rules, machine: int, before: int, op: int) -> float:
    instance = rules.instance
    old, new = instance.first_family[machine] if before == NONE else instance.family[before], instance.family[op]
    if rules.cost_table[machine] == NONE or old == NONE or max(old, new) >= instance.listed:
        return 0.0
    return float(rules.setup_costs[rules.cost_table[machine] + old * instance.listed + new])


@subroutine
def sum_up(walker: Walker) -> float:
    """Returns the change in the soft value. The soft makespan is more by how many machines finish close to it."""
    instance, total, crowd = walker.rules.instance, walker.new_total + walker.rules.instance.constant, 0.0
    latest = instance.fixed_makespan
    for machine in range(instance.machines):
        last = walker.last[machine]
        total += order_cost(instance, machine, NONE, NONE) if last == NONE else 0.0
        latest = latest if last == NONE else max(latest, walker.end[last])
    for machine in range(instance.machines if walker.softness else 0):
        last = walker.last[machine]
        crowd += 0.0 if last == NONE else closeness(walker.end[last] - latest, 1 / walker.softness)
    walker.new_value = total + makespan_cost(instance, float(latest))
    walker.new_soft = total + makespan_cost(instance, latest + walker.softness * math.log(max(crowd, 1.0)))
    walker.effort += instance.machines >> 2
    return walker.new_soft - walker.soft
