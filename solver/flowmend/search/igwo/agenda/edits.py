"""The edits that moves on an agenda are made of. Each takes along what must stay before or behind."""

from flowmend.search.igwo.agenda.walker import Walker, load_end, load_start
from flowmend.search.jit import subroutine
from flowmend.search.rules import may_use


@subroutine
def beside(walker: Walker, op: int, is_behind: bool) -> int:
    """The place in the order before the operation's load, or behind it."""
    return load_end(walker, walker.rank[op]) if is_behind else load_start(walker, walker.rank[op])


@subroutine
def edit(walker: Walker, op: int, machine: int, joins: int) -> None:
    edits, at = walker.edits, walker.edit_count
    edits[at], edits[at + 1], edits[at + 2], edits[at + 3] = op, walker.machine[op], walker.joins[op], walker.wish[op]
    walker.machine[op], walker.joins[op], walker.changed[op], walker.edit_count = machine, joins, walker.serial, at + 4
    widen(walker, walker.rank[op], walker.rank[op] + 1)


@subroutine
def widen(walker: Walker, low: int, high: int) -> None:
    """Takes these places into the stretch of the order that the move may change."""
    if walker.low == walker.high:
        walker.low = walker.high = low
    for rank in range(low, walker.low):
        walker.old_order[rank] = walker.order[rank]
    for rank in range(walker.high, high):
        walker.old_order[rank] = walker.order[rank]
    walker.low, walker.high = min(low, walker.low), max(high, walker.high)


@subroutine
def assign(walker: Walker, op: int, machine: int) -> bool:
    """Its whole load."""
    for rank in range(beside(walker, op, False), beside(walker, op, True)):
        member = walker.order[rank]
        if not may_use(walker.rules.instance, member, machine):
            return False
        edit(walker, member, machine, walker.joins[member])
    return True


@subroutine
def trade(walker: Walker, op: int, other: int) -> bool:
    """Two operations trade their places in the order and in their batches, and their machines if they can."""
    instance, here, there, joins = walker.rules.instance, walker.machine[op], walker.machine[other], walker.joins[op]
    can_move = may_use(instance, op, there) and may_use(instance, other, here)
    can_move &= instance.factory[here] == instance.factory[there]
    edit(walker, op, there if can_move else here, walker.joins[other])
    edit(walker, other, here if can_move else there, joins)
    walker.rank[op], walker.rank[other] = walker.rank[other], walker.rank[op]
    walker.order[walker.rank[op]], walker.order[walker.rank[other]] = op, other
    return bool(can_move)


@subroutine
def leave_batch(walker: Walker, op: int) -> None:
    """It then follows that batch."""
    last = walker.order[beside(walker, op, True) - 1]
    if last != op:
        trade(walker, op, last)
    edit(walker, op, walker.machine[op], 0)


@subroutine
def join(walker: Walker, op: int, other: int) -> bool:
    """Two loads become one, where the second is."""
    leader, is_early = walker.order[beside(walker, op, False)], walker.rank[op] < walker.rank[other]
    second = leader if is_early else walker.order[beside(walker, other, False)]
    if not assign(walker, op, walker.machine[other]):
        return False
    send(walker, op, beside(walker, other, is_early))
    edit(walker, second, walker.machine[second], walker.rank[second] > 0)
    return True


@subroutine
def gather(walker: Walker, first: int, beyond: int, place: int) -> None:
    """These operations of a job go to this place in the order, together."""
    anchor = first if place > walker.rank[first] else beyond - 1
    send(walker, anchor, place)
    for op in range(anchor - 1, first - 1, -1):
        send(walker, op, beside(walker, op + 1, False))
    for op in range(anchor + 1, beyond):
        send(walker, op, beside(walker, op - 1, True))


@subroutine
def send(walker: Walker, op: int, place: int) -> None:
    """Its load goes to a place between two others. What it waits for goes ahead with it, and what waits for it back."""
    order, stamp, spare, instance = walker.order, walker.stamp, walker.spare, walker.rules.instance
    low, high = min(place, beside(walker, op, False)), max(place, beside(walker, op, True))
    is_back, walker.stamps = place > low, walker.stamps + 1
    stamp[op] = mark = walker.stamps
    widen(walker, low, high)
    at, count = low if is_back else high, 0
    while low <= at - (not is_back) < high:
        first, beyond = (at, min(high, load_end(walker, at))) if is_back else (max(low, load_start(walker, at - 1)), at)
        goes, at = False, beyond if is_back else first
        for rank in range(first, beyond):
            member = order[rank]
            goes |= stamp[member] == mark or (is_back and instance.lag[member] >= 0 and stamp[member - 1] == mark)
            for link in range(instance.first_after[member], instance.first_after[member + 1] if is_back else 0):
                goes |= stamp[instance.after[link]] == mark
        for rank in range(first, beyond if goes else first):
            member = order[rank]
            stamp[member], count = mark, count + 1
            if not is_back and instance.lag[member] >= 0:
                stamp[member - 1] = mark
            for link in range(instance.first_after[member], 0 if is_back else instance.first_after[member + 1]):
                stamp[instance.after[link]] = mark
    going, staying = (high - count, low) if is_back else (low, low + count)
    for rank in range(low, high):
        goes = stamp[order[rank]] == mark
        spare[going if goes else staying] = order[rank]
        going, staying = going + goes, staying + (not goes)
    for rank in range(low, high):
        order[rank] = spare[rank]
        walker.rank[order[rank]] = rank
    walker.effort += (high - low) >> 2
