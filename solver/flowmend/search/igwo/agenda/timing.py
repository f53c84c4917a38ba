"""Times an agenda as `flowmend.partition.ruled` does, from the first place in its order that a move has changed."""

import math

import numpy as np

from flowmend.model import place
from flowmend.model.staffing import PAUSING, SETUP, UNBROKEN, UNDER_WAY
from flowmend.model.timeline import NEVER
from flowmend.partition.ruled import PULLS
from flowmend.search.igwo.agenda.pool import Pool, add, attend, give_back, new_pool, staffed, take_draft
from flowmend.search.igwo.timing import closeness
from flowmend.search.instance import FAR, FREE, NONE, URGENT, Hours
from flowmend.search.jit import Floats, Ints, inline, shared, subroutine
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
    retreat,
    setup_time,
    transferred,
    work_on,
)
from flowmend.search.structs import Struct

_COLUMNS = 6


class Walker(Struct):
    """One thread's working agenda. A *load* is a batch, or an operation that runs alone."""

    rules: Rules
    pool: Pool
    random: Ints
    order: Ints
    mark: Ints
    """By place in the order: the pool's count before the load that begins there."""
    last: Ints
    """By machine."""

    # By operation
    rank: Ints
    machine: Ints
    joins: Ints
    wish: Ints
    start: Ints
    end: Ints
    work: Ints
    before: Ints
    members: Ints
    """Of the load that it begins, or else 0."""
    held: Ints
    """How many leading and frozen operations its machine has had with it."""
    cost: Floats
    wanted: Ints
    reach: Ints
    """The start to which it is pulled, and the last place in the order from which."""
    logged: Ints
    changed: Ints
    """The `serial` of the last move that has timed it, and of the last that has moved it or its times."""

    # By longest wait
    tries: Ints
    """How often in a row it has pulled, or NONE if it is given up."""
    first_pull: Ints
    needed: Ints
    """The most tries that it has ever been kept with."""
    was_given_up: Ints
    pulls: Ints
    pull_count: int

    total: float
    value: float
    soft: float
    softness: float
    """The sum of `cost`; the objective value with the fines; and the same with a soft makespan."""
    effort: int
    serial: int
    valid: int
    """Up to this place, the pool and the pulls are those of the working agenda."""
    is_plain: bool
    """Whether it has neither, so that a load whose circumstances are the same keeps its times."""
    has_times: bool
    """Whether `start` and `end` are given, and are only to be valued."""

    # The move in hand
    low: int
    high: int
    old_order: Ints
    """The places that it has changed, and what was there."""
    edits: Ints
    edit_count: int
    log: Ints
    log_costs: Floats
    log_count: int
    new_total: float
    new_value: float
    new_soft: float
    stamp: Ints
    stamps: int
    spare: Ints


def new_walker(rules: Rules, random: Ints) -> Walker:
    ops, is_plain = rules.instance.ops, not rules.waits and not len(rules.parts)
    sizes = {
        "order mark rank machine joins wish start end work before members held cost wanted reach": ops + 1,
        "logged changed old_order log_costs stamp spare": ops,
        "last": rules.instance.machines,
        "tries first_pull needed was_given_up": rules.waits,
        "pulls": 200 * rules.waits + 2 * ops,
        "edits": 40 * (int(np.diff(rules.instance.first_op).max()) + ops),
        "log": (_COLUMNS + 1) * ops,
    }
    return Walker.zeroed(sizes, rules=rules, pool=new_pool(rules), random=random, is_plain=is_plain)


@inline
def _retreat(line: tuple[Hours, int], end: int, work: int) -> int:
    return retreat(line[0], line[1], end, work)


_overlapping = shared(place.overlapping, first_box=shared(place.first_box, retreat=_retreat), retreat=_retreat)
_pulled = shared(place.pulled, retreat=_retreat)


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
def store(walker: Walker, agenda: Agenda) -> None:
    for op in range(walker.rules.instance.ops):
        agenda.order[op], agenda.machine[op], agenda.start[op] = walker.order[op], walker.machine[op], walker.start[op]
        agenda.joins[op], agenda.wish[op] = walker.joins[op], walker.wish[op]
    walker.effort += walker.rules.instance.ops >> 3


@inline
def begin_move(walker: Walker) -> None:
    walker.serial += 1
    walker.low = walker.high = walker.edit_count = walker.log_count = 0


@inline
def keep(walker: Walker) -> None:
    walker.total, walker.value, walker.soft = walker.new_total, walker.new_value, walker.new_soft
    walker.valid = walker.rules.instance.ops
    begin_move(walker)


@subroutine
def undo(walker: Walker) -> None:
    log, edits = walker.log, walker.edits
    for entry in range(walker.log_count):
        at = entry * (_COLUMNS + 1)
        op = log[at]
        walker.start[op], walker.end[op], walker.work[op] = log[at + 1], log[at + 2], log[at + 3]
        walker.before[op], walker.members[op], walker.held[op] = log[at + 4], log[at + 5], log[at + 6]
        walker.cost[op] = walker.log_costs[entry]
    for at in range(walker.edit_count - 4, -1, -4):
        op = edits[at]
        walker.machine[op], walker.joins[op], walker.wish[op] = edits[at + 1], edits[at + 2], edits[at + 3]
    for rank in range(walker.low, walker.high):
        op = walker.order[rank] = walker.old_order[rank]
        walker.rank[op] = rank
    begin_move(walker)


@inline
def load_start(walker: Walker, rank: int) -> int:
    """Where the load begins that has this place in the order."""
    while rank > 0 and walker.joins[walker.order[rank]]:
        rank -= 1
    return rank


@inline
def load_end(walker: Walker, rank: int) -> int:
    """The place after that load."""
    rank += 1
    while rank < walker.rules.instance.ops and walker.joins[walker.order[rank]]:
        rank += 1
    return rank


@subroutine
def retime(walker: Walker, limit: float) -> float:
    """Times the move in hand. Returns what it changes in the soft value, or infinity if that exceeds the limit."""
    rules, instance, order = walker.rules, walker.rules.instance, walker.order
    at, hope = _set_out(walker), walker.high
    walker.new_total = walker.total
    while at < instance.ops:
        beyond, op = load_end(walker, at), order[at]
        if not (walker.is_plain and _is_untouched(walker, at, beyond)):
            walker.mark[at], was = walker.pool.count, walker.end[op]
            is_placed = _place(walker, at, beyond)
            back = _keep_waits(walker, at, beyond, is_placed, limit) if rules.waits else beyond if is_placed else NONE
            if back == NONE:
                return math.inf
            if back < beyond:
                at = _rewind(walker, at, back)
                continue
            # What has only been delayed for a while will not make up for a loss.
            hope = max(hope, at + 3 * instance.machines + 8) if walker.end[op] < was else hope
            if at > hope and walker.new_total - walker.total > limit:
                return math.inf
        walker.last[walker.machine[op]], at = order[beyond - 1], beyond
    _sum_up(walker)
    return walker.new_soft - walker.soft


@inline
def _set_out(walker: Walker) -> int:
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
    walker.valid, walker.pull_count = first, 0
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
def _line(walker: Walker, op: int) -> tuple[Hours, int]:
    rules = walker.rules
    return rules.instance.hours, rules.line[rules.kit_row[op] + walker.machine[op]]


@inline
def _ready(walker: Walker, op: int, work: int) -> int:
    rules, instance, machine = walker.rules, walker.rules.instance, walker.machine[op]
    if not rules.overlaps[op]:
        return transferred(instance, op, machine, linked(instance, walker.end, op)[0])
    ahead = max(0, work - rules.last_box[instance.work_row[op] + machine])
    if rules.fed_at[op] != NONE:
        return max(linked(instance, walker.end, op)[0], _retreat(_line(walker, op), rules.fed_at[op], ahead))
    end, behind = walker.end[op - 1], rules.behind_first_box[instance.work_row[op - 1] + walker.machine[op - 1]]
    feeding, start = _line(walker, op - 1), walker.start[op - 1]
    walker.end[op - 1] = _overlapping(feeding, start, end, behind, instance.lag[op], _line(walker, op), ahead)
    ready, walker.end[op - 1] = linked(instance, walker.end, op)[0], end
    return int(ready)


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
        size, max_time, lowest = size + rules.size[op], min(max_time, rules.max_time[op]), min(lowest, op)
        is_next |= op == instance.next_up[machine]
        held += instance.hold[op] >= 0
    if beyond - at > 1 and (size > rules.room[machine] or work > max_time or work == 0):
        return False
    for rank in range(at, beyond):
        op = order[rank]
        ready = max(ready, _ready(walker, op, work), walker.wanted[op])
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
    cost += _changeover_cost(rules, machine, before, leader)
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
        _write(walker, op, start, end, work, before, (beyond - at) * (rank == at), held)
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
    if op == instance.resumes[machine]:
        return before == NONE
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
    free, line = instance.free[machine] if before == NONE else walker.end[before], _line(walker, op)
    kit = rules.kit[rules.kit_row[op] + machine]
    if op == instance.resumes[machine]:
        if kit != NONE:
            attend(pool, line, _wishing(walker, kit, op), 0, work, UNDER_WAY)
            take_draft(pool, NONE)
        return free, rules.resumed_end[machine]
    setup = 0 if is_prepared else setup_time(instance, machine, before, op)
    if is_prepared:
        free = instance.prepared_by[machine]
    elif setup and rules.setup_kit[machine] != NONE:
        hours, setters = (instance.hours, rules.setup_line[machine]), _wishing(walker, rules.setup_kit[machine], op)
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
        pool, line, _wishing(walker, kit, op), max(free, ready), work, PAUSING if can_pause else UNBROKEN
    )
    if end < NEVER:
        take_draft(pool, start)
    walker.effort += 4
    return start, end


@inline
def _wishing(walker: Walker, kit: int, op: int) -> int:
    for need in range(walker.pool.first_need[kit], walker.pool.first_need[kit + 1]):
        walker.pool.wish[need] = walker.wish[op]
    return kit


@inline
def _changeover_cost(rules: Rules, machine: int, before: int, op: int) -> float:
    instance = rules.instance
    old, new = instance.first_family[machine] if before == NONE else instance.family[before], instance.family[op]
    if rules.cost_table[machine] == NONE or old == NONE or max(old, new) >= instance.listed:
        return 0.0
    return float(rules.setup_costs[rules.cost_table[machine] + old * instance.listed + new])


@inline
def _write(walker: Walker, op: int, start: int, end: int, work: int, before: int, members: int, held: int) -> None:
    if walker.logged[op] != walker.serial:
        log, at, walker.logged[op] = walker.log, walker.log_count * (_COLUMNS + 1), walker.serial
        log[at], log[at + 1], log[at + 2], log[at + 3] = op, walker.start[op], walker.end[op], walker.work[op]
        log[at + 4], log[at + 5], log[at + 6] = walker.before[op], walker.members[op], walker.held[op]
        walker.log_costs[walker.log_count] = walker.cost[op]
        walker.log_count += 1
    if (start != walker.start[op]) | (end != walker.end[op]) | (held != walker.held[op]):
        walker.changed[op] = walker.serial
    walker.start[op], walker.end[op], walker.work[op] = start, end, work
    walker.before[op], walker.members[op], walker.held[op] = before, members, held


@subroutine
def _keep_waits(walker: Walker, at: int, beyond: int, is_placed: bool, limit: float) -> int:
    """Pulls what the load would wait for too long. Returns the place from which to go on, or NONE to give up."""
    rules = walker.rules
    if not is_placed:
        return NONE
    start = walker.start[walker.order[at]]
    wait = _too_long(walker, at, beyond, start)
    if wait == NONE:
        for rank in range(at, beyond):
            _fine(walker, walker.order[rank])
        return beyond
    if walker.tries[wait] == 0:
        walker.first_pull[wait] = walker.pull_count
    walker.tries[wait] += 1
    back, patience = at, PULLS if limit == math.inf else walker.needed[wait] + 2
    if walker.tries[wait] > min(patience, PULLS):
        if limit < rules.fine and not walker.was_given_up[wait]:
            return NONE
        while walker.pull_count > walker.first_pull[wait]:
            walker.pull_count -= 2
            op, walker.wanted[walker.pulls[walker.pull_count]] = (
                walker.pulls[walker.pull_count],
                walker.pulls[walker.pull_count + 1],
            )
            back = min(back, load_start(walker, walker.rank[op]))
        walker.tries[wait], walker.was_given_up[wait] = NONE, 1
        return back
    start = max(start, _least_start(walker, walker.order[at]))
    while wait != NONE:
        op = rules.wait_from[wait]
        if walker.pull_count >= 200 * rules.waits:
            return NONE
        walker.pulls[walker.pull_count], walker.pulls[walker.pull_count + 1] = op, walker.wanted[op]
        walker.pull_count += 2
        start = _pulled(_line(walker, op), start - rules.wait_limit[wait], walker.work[op])
        walker.wanted[op], walker.reach[op] = (
            max(start, walker.wanted[op], walker.start[op] + 1),
            max(walker.reach[op], at),
        )
        back = load_start(walker, walker.rank[op])
        wait = _too_long(walker, back, load_end(walker, back), start)
    return back


@inline
def _least_start(walker: Walker, op: int) -> int:
    """As far as the machines of the steps that must follow in time are taken already. To know that saves many pulls."""
    rules, last, start = walker.rules, op, 0
    while rules.instance.pinned_start[last] == FAR and _waits_for_the_step_before(walker, last + 1):
        last += 1
    for later in range(last, op, -1):
        before = walker.last[walker.machine[later]]
        start = max(start, 0 if before == NONE else walker.end[before])
        limit, work = (
            rules.wait_limit[rules.first_wait[later + 1] - 1],
            work_on(rules.instance, later - 1, walker.machine[later - 1]),
        )
        start = 0 if rules.room[walker.machine[later - 1]] else _pulled(_line(walker, later - 1), start - limit, work)
    return start


@inline
def _waits_for_the_step_before(walker: Walker, op: int) -> bool:
    rules = walker.rules
    if not rules.is_tied[op] or rules.first_wait[op] == rules.first_wait[op + 1]:
        return False
    return bool(rules.wait_from[rules.first_wait[op + 1] - 1] == op - 1)


@inline
def _too_long(walker: Walker, at: int, beyond: int, start: int) -> int:
    """A longest wait that the load would exceed with this start, and that can pull; or NONE."""
    rules, instance = walker.rules, walker.rules.instance
    for rank in range(at, beyond):
        op = walker.order[rank]
        for wait in range(rules.first_wait[op], rules.first_wait[op + 1]):
            other = rules.wait_from[wait]
            if other == NONE or walker.tries[wait] == NONE or start <= walker.end[other] + rules.wait_limit[wait]:
                continue
            if instance.pinned_start[other] == FAR and other != instance.resumes[walker.machine[other]]:
                return wait
    return NONE


@inline
def _fine(walker: Walker, op: int) -> None:
    rules = walker.rules
    for wait in range(rules.first_wait[op], rules.first_wait[op + 1]):
        other = rules.wait_from[wait]
        by = walker.start[op] - rules.wait_limit[wait] - (0 if other == NONE else walker.end[other])
        if by > 0:
            fine = rules.fine + rules.fine_rate * by
            walker.cost[op], walker.new_total = walker.cost[op] + fine, walker.new_total + fine
        if walker.tries[wait] > 0:
            walker.needed[wait], walker.tries[wait] = max(walker.needed[wait], walker.tries[wait]), 0


@inline
def _sum_up(walker: Walker) -> None:
    """The soft makespan is a little more than the true one, by how many machines finish close to it."""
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
