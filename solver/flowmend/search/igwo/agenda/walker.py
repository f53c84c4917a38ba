"""One thread's working agenda, and how a move on it is kept or undone."""

import numpy as np

from flowmend.search.igwo.agenda.pool import Pool, new_pool
from flowmend.search.instance import Hours
from flowmend.search.jit import Floats, Ints, inline, subroutine
from flowmend.search.ruled import Agenda, Rules
from flowmend.search.rules import retreat
from flowmend.search.structs import Struct

_ENTRY = 7
"""Of the log: an operation, and its six columns that timing writes."""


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
        "log": _ENTRY * ops,
    }
    return Walker.zeroed(sizes, rules=rules, pool=new_pool(rules), random=random, is_plain=is_plain)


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
        at = entry * _ENTRY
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
def write(walker: Walker, op: int, start: int, end: int, work: int, before: int, members: int, held: int) -> None:
    if walker.logged[op] != walker.serial:
        log, at, walker.logged[op] = walker.log, walker.log_count * _ENTRY, walker.serial
        log[at], log[at + 1], log[at + 2], log[at + 3] = op, walker.start[op], walker.end[op], walker.work[op]
        log[at + 4], log[at + 5], log[at + 6] = walker.before[op], walker.members[op], walker.held[op]
        walker.log_costs[walker.log_count] = walker.cost[op]
        walker.log_count += 1
    if (start != walker.start[op]) | (end != walker.end[op]) | (held != walker.held[op]):
        walker.changed[op] = walker.serial
    walker.start[op], walker.end[op], walker.work[op] = start, end, work
    walker.before[op], walker.members[op], walker.held[op] = before, members, held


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


@inline
def line_of(walker: Walker, op: int) -> tuple[Hours, int]:
    rules = walker.rules
    return rules.instance.hours, rules.line[rules.kit_row[op] + walker.machine[op]]


@inline
def retreat_on(line: tuple[Hours, int], end: int, work: int) -> int:
    return retreat(line[0], line[1], end, work)
