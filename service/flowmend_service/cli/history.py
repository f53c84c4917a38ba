"""The events that `flowmend solve` has applied, so that a later one can take one of them back."""

from collections.abc import Sequence
from typing import NamedTuple

import flowmend
from flowmend.errors import refuse
from flowmend.replay import Post


class _Entry(NamedTuple):
    before: flowmend.Plan
    post: Post
    #: The ids of the events that did not count in `before`.
    void: frozenset[str]


class History:
    def __init__(self) -> None:
        self._entries: list[_Entry] = []
        self._events: list[flowmend.Event] = []

    def add(self, before: flowmend.Plan, post: Post) -> None:
        self._entries.append(_Entry(before, post, _void(self._events)))
        self._events += post.events

    def rewind(self, events: Sequence[flowmend.Event]) -> tuple[flowmend.Plan, list[Post]]:
        """The last plan that these retracts leave true, and what still counts of the posts after it."""
        known = {event.id for event in self._events}
        for event in events:
            if event.type == "retract" and event.event not in known:
                raise refuse("event", f"no earlier event has the id {event.event!r}")
        void, earlier, start = _void([*self._events, *events]), set[str | None](), 0
        for index, entry in enumerate(self._entries):
            if entry.void & earlier == void & earlier:
                start = index
            earlier |= {event.id for event in entry.post.events if event.type != "retract"}
        posts = [entry.post for entry in self._entries[start:]]
        kept = [post._replace(events=[event for event in post.events if event.id not in void]) for post in posts]
        return self._entries[start].before, kept


def _void(events: Sequence[flowmend.Event]) -> frozenset[str]:
    """A retract that is itself retracted has no effect."""
    void: set[str] = set()
    for event in reversed(events):
        if event.type == "retract" and event.id not in void:
            void.add(event.event)
    return frozenset(void)
