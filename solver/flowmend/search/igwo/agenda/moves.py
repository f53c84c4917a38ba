"""Moves on an agenda. Each is given an operation, and returns whether it applies. Timing may still refuse it."""

from flowmend.search.chance import below, bits
from flowmend.search.igwo.agenda.edits import assign, beside, edit, gather, join, leave_batch, send, trade
from flowmend.search.igwo.agenda.walker import Walker, load_start
from flowmend.search.instance import NONE
from flowmend.search.jit import inline, subroutine, switch
from flowmend.search.rules import may_enter, options


@subroutine
def insertion(walker: Walker, op: int) -> bool:
    """The load, or one member, goes some places on or back on its machine, or to a parallel one."""
    machine, own = _any_machine(walker, op), walker.machine[op]
    if below(walker.random, 2):
        leave_batch(walker, op)
    other = _load_near(walker, op, machine, False)
    if not assign(walker, op, machine):
        return False
    if other != NONE:
        is_later = walker.rank[other] > walker.rank[op]
        send(walker, op, beside(walker, other, is_later != (machine != own and below(walker.random, 2) == 0)))
    return True


@subroutine
def interchange(walker: Walker, op: int) -> bool:
    """Two loads trade places and machines."""
    own = walker.machine[op]
    other = _load_near(walker, op, _any_machine(walker, op), False)
    if other == NONE or not assign(walker, op, walker.machine[other]) or not assign(walker, other, own):
        return False
    early, late = (op, other) if walker.rank[op] < walker.rank[other] else (other, op)
    beyond = beside(walker, late, True)
    send(walker, late, beside(walker, early, False))
    send(walker, early, beyond)
    return True


@subroutine
def overtaking(walker: Walker, op: int) -> bool:
    """The load goes some places on or back in the order, and so gets another turn at its resources."""
    step = _distance(walker) * (1 + below(walker.random, 4))
    rank = min(walker.rules.instance.ops - 1, max(0, walker.rank[op] + (step if below(walker.random, 2) else -step)))
    send(walker, op, beside(walker, walker.order[rank], rank > walker.rank[op]))
    return True


@subroutine
def job_insertion(walker: Walker, op: int) -> bool:
    """The job's operations, or those that longest waits tie together, go on or back: in step, or to one place.

    Some may leave their batches and machines.
    """
    rules, instance = walker.rules, walker.rules.instance
    first, beyond = _job_or_chain(walker, op)
    step = _distance(walker) * (1 + below(walker.random, 2 * (beyond - first) + instance.machines // 2))
    step = step if below(walker.random, 2) else -step
    for each in range(first, beyond if below(walker.random, 2) else first):
        leave_batch(walker, each)
        assign(walker, each, _any_machine(walker, each) if below(walker.random, 2) else walker.machine[each])
    if below(walker.random, 4 if rules.waits else 2) != 0:
        other = walker.order[min(instance.ops - 1, max(0, walker.rank[op] + step))]
        while rules.is_tied[other]:
            other -= 1
        gather(walker, first, beyond, beside(walker, other, walker.rank[op] + step >= instance.ops))
        return True
    for index in range(beyond - first):
        each = first + index if step < 0 else beyond - 1 - index
        other = walker.order[min(instance.ops - 1, max(0, walker.rank[each] + step))]
        send(walker, each, beside(walker, other, step > 0))
    return True


@subroutine
def job_interchange(walker: Walker, op: int) -> bool:
    """Two jobs, or two chains of tied operations, trade places step by step."""
    instance, other = walker.rules.instance, _load_near(walker, op, _any_machine(walker, op), False)
    if other == NONE or instance.job[other] == instance.job[op]:
        return False
    (first, beyond), (other_first, other_beyond) = _job_or_chain(walker, op), _job_or_chain(walker, other)
    behind, ahead = min(op - first, other - other_first), min(beyond - op, other_beyond - other)
    if behind != op - first or behind != other - other_first or beyond - op != other_beyond - other:
        rank = walker.rank[other_first]
        gather(walker, other_first, other_beyond, beside(walker, first, False))
        gather(walker, first, beyond, load_start(walker, rank))
        return True
    for step in range(-behind, ahead):
        trade(walker, op + step, other + step)
    return True


@subroutine
def migration(walker: Walker, op: int) -> bool:
    """A job that has not begun goes to another factory."""
    instance = walker.rules.instance
    job, factory = instance.job[op], below(walker.random, instance.factories)
    if factory == instance.factory[walker.machine[op]] or not may_enter(instance, job, factory):
        return False
    for each in range(instance.first_op[job], instance.first_op[job + 1]):
        leave_batch(walker, each)
        assign(walker, each, _machine_in(walker, each, factory))
    return True


@subroutine
def joining(walker: Walker, op: int) -> bool:
    """The operation, or its whole batch, joins another batch of its kind. If that is full, a member makes way."""
    rules, is_whole = walker.rules, below(walker.random, 8) == 0
    other = _load_near(walker, op, _any_machine(walker, op), True)
    if other == NONE:
        return False
    first, beyond = beside(walker, other, False), beside(walker, other, True)
    size, rival = rules.size[op], walker.order[first + below(walker.random, beyond - first)]
    for rank in range(first, beyond):
        size += rules.size[walker.order[rank]]
    if not is_whole and (size > rules.room[walker.machine[other]] or below(walker.random, 8) == 0):
        if size - rules.size[rival] > rules.room[walker.machine[other]]:
            return False
        if below(walker.random, 2) or beyond - first == 1:
            return trade(walker, op, rival)
        other = walker.order[first + (rival == walker.order[first])]
        leave_batch(walker, rival)
        if not _rehouse(walker, rival):
            return False
    if not is_whole:
        leave_batch(walker, op)
    return join(walker, op, other)


@subroutine
def choice(walker: Walker, op: int) -> bool:
    """The operation tries another of the resources first that could serve it."""
    rules, kit = walker.rules, walker.rules.kit[walker.rules.kit_row[op] + walker.machine[op]]
    if not rules.has_choice[op] or kit == NONE:
        return False
    first, beyond = rules.first_candidate[rules.first_need[kit]], rules.first_candidate[rules.first_need[kit + 1]]
    edit(walker, op, walker.machine[op], walker.joins[op])
    walker.wish[op] = rules.candidate[first + below(walker.random, beyond - first)]
    return True


@subroutine
def reversion(walker: Walker, op: int) -> bool:
    """The load goes back to its planned machine, behind the last there that was planned before it."""
    instance, planned = walker.rules.instance, walker.rules.instance.planned_machine[op]
    if planned == NONE or instance.factory[planned] != instance.factory[walker.machine[op]]:
        return False
    ahead = behind = NONE
    for rank in range(instance.ops):
        other = walker.order[rank]
        if other != op and walker.machine[other] == planned == instance.planned_machine[other]:
            is_earlier = instance.planned_rank[other] < instance.planned_rank[op]
            ahead, behind = (other, NONE) if is_earlier else (ahead, other if behind == NONE else behind)
    walker.effort += instance.ops >> 3
    low = 0 if ahead == NONE else beside(walker, ahead, True)
    high = instance.ops if behind == NONE else beside(walker, behind, False)
    if low <= walker.rank[op] < high:
        return planned != walker.machine[op] and assign(walker, op, planned)
    send(walker, op, low if walker.rank[op] < low else high)
    return assign(walker, op, planned)


MOVES = (insertion, interchange, overtaking, job_insertion, job_interchange, migration, joining, choice, reversion)
propose = switch(MOVES)


@inline
def _distance(walker: Walker) -> int:
    """From 1 on. Each doubling is about half as likely."""
    dice = bits(walker.random)
    span = 2 << (((dice & 1) == 0) + ((dice & 3) == 0) + ((dice & 7) == 0) + 2 * ((dice & 31) == 0))
    return 1 + (((dice >> 32) * span) >> 31)


@subroutine
def _machine_in(walker: Walker, op: int, factory: int) -> int:
    """The quick ones more often."""
    first, beyond = options(walker.rules.instance, op, factory)
    index = below(walker.random, beyond - first)
    return int(
        walker.rules.instance.option[
            first + (below(walker.random, index + 1) if below(walker.random, 4) == 0 else index)
        ]
    )


@inline
def _any_machine(walker: Walker, op: int) -> int:
    """Its own half the time."""
    own = walker.machine[op]
    return int(own if below(walker.random, 2) else _machine_in(walker, op, walker.rules.instance.factory[own]))


@subroutine
def _load_near(walker: Walker, op: int, machine: int, to_join: bool) -> int:
    """An operation of another load on this machine, or NONE. For a job that is late, often near when it is due."""
    rules, instance, order = walker.rules, walker.rules.instance, walker.order
    if to_join and not rules.room[machine]:
        return NONE
    rank, own, job = walker.rank[op], load_start(walker, walker.rank[op]), instance.job[op]
    step, left, found = 1 if below(walker.random, 2) else -1, _distance(walker), NONE
    if rules.late_cost[job] and walker.end[op] > instance.due[job] and below(walker.random, 2):
        while rank and walker.start[order[rank - 1]] + walker.work[op] > instance.due[job]:
            rank -= 1
        step, left = -1, 1 + (left >> 1)
    while left and 0 <= rank < instance.ops:
        other = order[rank]
        is_load = walker.machine[other] == machine and not walker.joins[other] and rank != own
        if is_load and (
            not to_join or (rules.kind[other] == rules.kind[op] and walker.work[other] <= rules.max_time[op])
        ):
            found, left = other, left - 1
        rank += step
    walker.effort += abs(rank - own) >> 3
    return found


@subroutine
def _rehouse(walker: Walker, op: int) -> bool:
    """For an operation that has lost its batch: it joins another, or goes elsewhere alone."""
    machine = _any_machine(walker, op)
    other = _load_near(walker, op, machine, below(walker.random, 4) != 0)
    if other != NONE and walker.rules.kind[other] == walker.rules.kind[op]:
        return join(walker, op, other)
    send(walker, op, walker.rules.instance.ops if other == NONE else beside(walker, other, True))
    return assign(walker, op, machine)


@inline
def _job_or_chain(walker: Walker, op: int) -> tuple[int, int]:
    instance, is_tied, first, beyond = walker.rules.instance, walker.rules.is_tied, op, op + 1
    while is_tied[first]:
        first -= 1
    while is_tied[beyond]:
        beyond += 1
    if beyond - first > 1:
        return first, beyond
    return instance.first_op[instance.job[op]], instance.first_op[instance.job[op] + 1]
