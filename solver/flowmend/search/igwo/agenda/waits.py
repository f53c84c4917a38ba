"""Keeps the longest waits while an agenda is timed."""

import math

from flowmend.model import place
from flowmend.partition.ruled import PULLS
from flowmend.search.igwo.agenda.walker import Walker, line_of, load_end, load_start, retreat_on
from flowmend.search.instance import FAR, NONE
from flowmend.search.jit import inline, shared, subroutine
from flowmend.search.rules import occupy, work_on

_pulled = shared(place.pulled, occupy=occupy, retreat=retreat_on)


@subroutine
def keep_waits(walker: Walker, at: int, beyond: int, limit: float) -> int:
    """Pulls what the load would wait for too long. Returns the place from which to go on, or NONE to give up."""
    rules = walker.rules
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
    start = max(start, least_start(walker, walker.order[at]))
    while wait != NONE:
        op = rules.wait_from[wait]
        if walker.pull_count >= 200 * rules.waits:
            return NONE
        walker.pulls[walker.pull_count], walker.pulls[walker.pull_count + 1] = op, walker.wanted[op]
        walker.pull_count += 2
        start = _pulled(line_of(walker, op), start - rules.wait_limit[wait], walker.work[op])
        walker.wanted[op], walker.reach[op] = (
            max(start, walker.wanted[op], walker.start[op] + 1),
            max(walker.reach[op], at),
        )
        back = load_start(walker, walker.rank[op])
        wait = _too_long(walker, back, load_end(walker, back), start)
    return back


@inline
def least_start(walker: Walker, op: int) -> int:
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
        start = 0 if rules.room[walker.machine[later - 1]] else _pulled(line_of(walker, later - 1), start - limit, work)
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
