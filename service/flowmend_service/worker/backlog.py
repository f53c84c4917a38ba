"""Lets a worker that is far behind take a run of reports in one repair, so that what waits behind them gets its plan.

Entries that are wrong in themselves fail within the run. No report can make another one wrong, so a run that cannot be
applied even without them has met a fault of ours. Then each of its entries has a turn of its own.
"""

from collections.abc import Sequence

import flowmend
from flowmend.events.ledger import Ledger
from flowmend.events.posting import record_post
from flowmend.replay import Post
from flowmend.wire import limits
from flowmend_service.store.events import EventLog, Turn
from flowmend_service.store.records import Entry, Fault

BACKLOG = 20
"""While no more entries wait than this, each gets a revision of its own."""
_MAY_DIFFER = ("budget", "seed")


def needs_task(entry: Entry, waiting: int) -> bool:
    """A task that finds a backlog takes all of it, and idle tasks would only stand in the way of the next event."""
    return waiting <= 2 * BACKLOG or not entry.is_report


def refusals(plan: flowmend.Plan, posts: Sequence[Post]) -> dict[int, Fault]:
    """By place, the posts that are refused for the same reason with and without those before them.

    The posts are only recorded, at a small part of a repair's cost. One that is refused may leave a part of itself in
    the ledger, which is why the ledger's word alone condemns no other.
    """
    ledger, faults = Ledger(plan._state, plan._state.clock), {}
    for place, post in enumerate(posts):
        try:
            record_post(ledger, list(enumerate(post.events)), len(post.events), post.now)
        except flowmend.InputError as error:
            if Fault.of(error) == _fault_alone(plan, post):
                faults[place] = Fault.of(error)
    return faults


def _fault_alone(plan: flowmend.Plan, post: Post) -> Fault | None:
    try:
        flowmend.check_events(plan, post.events, post.now)
    except flowmend.InputError as error:
        return Fault.of(error)
    return None


class Runs:
    """Cuts one shop's log into turns."""

    def __init__(self, log: EventLog) -> None:
        self._log = log
        self._singly_through = 0

    async def widen(self, turn: Turn) -> Turn:
        head, first = turn.head, turn.last
        if turn.attempts:  # Any entry of a run may have killed the worker, and only the first bears the mark.
            self._singly_through = head.accepted
        if head.pending <= BACKLOG or head.applied < self._singly_through or not _may_share(first):
            return turn
        room, rules = limits.EVENTS_AT_ONCE - len(first.events), _rules(first)

        def joins(entry: Entry) -> bool:
            nonlocal room
            room -= len(entry.events)
            return room >= 0 and _may_share(entry) and _rules(entry) == rules

        return await self._log.run_from(turn, min(head.accepted, head.applied + 1 + room), joins)

    def break_up(self, refused: Turn) -> None:
        self._singly_through = refused.through


def _may_share(entry: Entry) -> bool:
    """A search by count must repeat exactly, whatever waits beside it."""
    return entry.is_report and "iterations" not in entry.options


def _rules(entry: Entry) -> dict[str, object]:
    return {name: value for name, value in entry.options.items() if name not in _MAY_DIFFER}
