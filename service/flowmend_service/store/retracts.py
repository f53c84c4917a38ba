"""Works out, from the log, where a retract takes a shop back to and which posts are then applied again.

An event **counts** unless a retract that counts names it. A revision is a valid place to start from if, when it was
made, the same events before it counted as will count from now on. The latest such revision is taken, so a retract that
follows its event at once, or a retract of that retract, gives the plan from before exactly.
"""

import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import flowmend
from flowmend import replay
from flowmend.errors import refuse
from flowmend_service.errors import NotFound
from flowmend_service.store.connection import Connection
from flowmend_service.store.damage import DamagedShop, DamagedValue, decoding
from flowmend_service.store.events import EventLog, Link, Logged
from flowmend_service.store.history import History
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.orders import Orders
from flowmend_service.store.records import Entry, Head, Json
from flowmend_service.store.revisions import Snapshot
from flowmend_service.store.told import Told

log = logging.getLogger(__name__)

Place = tuple[int, int]
"""An event: the sequence number of its entry, and its place in that."""
Links = Mapping[int, Sequence[Link]]
"""By the sequence number of the entry that holds the retracts."""

PAGE = 200
_BEYOND = {
    "replaced": "was posted before the shop's definition was replaced",
    "upgraded": "was applied by a release of Flowmend that kept no way back",
    "aged": "lies further back than a retract reaches",
}


class Reach(NamedTuple):
    """How far back a shop's retracts go."""

    first: int
    """The first entry that can be taken back."""
    cause: str
    """Why the one before it cannot: a key of `_BEYOND`."""
    posts: int
    """How many entries have made a revision since, ticks aside."""
    links: Links


def has_retract(events: Sequence[Json]) -> bool:
    return any(event["type"] == "retract" for event in events)


def withdrawn(links: Links, before: int) -> set[Place]:
    """The events that do not count once the entries up to, and without, `before` are applied."""
    gone: set[Place] = set()
    for sequence in sorted((each for each in links if each < before), reverse=True):
        gone |= {(link.sequence, link.target) for link in links[sequence] if (sequence, link.place) not in gone}
    return gone


def first_to_replay(links: Links, present: int) -> int:
    """The entry just before which lies the latest valid place to start from. `links` include the present entry's."""
    retracts = {(sequence, link.place) for sequence, its in links.items() for link in its}
    wanted = withdrawn(links, present + 1) - retracts
    candidates = {present, *links, *(link.sequence for its in links.values() for link in its)}
    return next(
        first
        for first in sorted(candidates, reverse=True)
        if withdrawn(links, first) - retracts == {place for place in wanted if place[0] < first}
    )


def deepest(links: Links, first: int) -> int:
    """The earliest entry that a retract of `first`, or of anything after it, may have to replay."""
    for sequence in sorted(links, reverse=True):
        if sequence >= first:
            first = min(first, *(link.sequence for link in links[sequence]))
    return first


@dataclass(frozen=True)
class Rewind:
    """All that a post with retracts needs from the store."""

    links: list[Link]
    warnings: list[str]
    start: flowmend.Plan
    lead_in: list[Entry]
    """The entries between the stored plan `start` and the place to start from. None of them was searched."""
    posts: list[tuple[Entry, list[Json], bool]]
    """The entries after it, each with its events that still count, and whether it was searched."""

    def apply(
        self,
        plan: flowmend.Plan,
        events: list[flowmend.Event],
        options: flowmend.Options,
        control: flowmend.Control | None,
        now: datetime,
    ) -> flowmend.Plan:
        base = self.start
        for entry in self.lead_in:
            base = without_search(base, entry)
        posts = [
            replay.Post(flowmend.load_events(left), entry.received_at, flowmend.Options(**entry.options), searched)
            for entry, left, searched in self.posts
        ]
        return replay.retract(plan, base, posts, events, options, control=control, now=now)


def without_search(plan: flowmend.Plan, entry: Entry) -> flowmend.Plan:
    """The entry's repair, cut short before any search. `search.stopped` tells whether one was due."""
    control = flowmend.Control()
    control.stop()
    events, options = flowmend.load_events(entry.events), flowmend.Options(**entry.options)
    return flowmend.repair(plan, events, options, control=control, now=entry.received_at)


class Retracts:
    def __init__(self, connection: Connection, log: EventLog, history: History, orders: Orders) -> None:
        self._told = Told(connection)
        self._redis, self._log, self._history, self._orders = connection.redis, log, history, orders

    async def reach(self, head: Head) -> Reach:
        keys = shop_keys(head.shop)
        async with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.hmget(keys.head, ["reach", "reach_cause", "reach_posts"]).hgetall(keys.retracts)
            (first, cause, posts), stored = await pipeline.execute()
        with decoding(head.shop):
            links = {int(sequence): [Link(*link) for link in json.loads(its)] for sequence, its in stored.items()}
            if first is None and cause is None:  # Format 1: the way back begins with the next commit.
                return Reach(head.applied + 1, "upgraded", 0, links)
            if (cause := (cause or b"").decode()) not in _BEYOND:
                raise DamagedValue("the start of a retract's reach has no known cause")
            return Reach(int(first or b""), cause, int(posts or b""), links)

    async def resolve(self, head: Head, events: Sequence[Json], reach: Reach, last: int) -> list[Link]:
        """What each retract among `events` names, in the log up to entry `last`. Refuses what cannot be taken back."""
        links = []
        for place, event in enumerate(events):
            if event["type"] != "retract":
                continue
            name, field = event["event"], _field(place, len(events))
            try:
                sequence, entry, outcome = await self._log.lookup(head, name)
            except NotFound:
                raise refuse(field, f"the shop has no event {name!r}") from None
            if sequence > last:
                raise refuse(field, f"event {name!r} has not been applied yet")
            if outcome and outcome.fault:
                raise refuse(field, f"event {name!r} failed and changed nothing, so there is nothing to take back")
            if sequence < reach.first:
                raise refuse(field, f"event {name!r} {_BEYOND[reach.cause]}, so it cannot be taken back")
            # An event's own id names it alone. An idempotency key, or the id that a post was given, names them all.
            named = [index for index, each in enumerate(entry.events) if each.get("id") == name]
            links += [Link(place, sequence, target) for target in named or range(len(entry.events))]
        return links

    async def aged_cancellation(self, head: Head, name: str) -> str | None:
        """The job, if the event of this name cancelled one and lies beyond the reach only for its age."""
        reach = await self.reach(head)
        with suppress(NotFound):
            sequence, entry, outcome = await self._log.lookup(head, name)
            named = [each for each in entry.events if each.get("id") == name] or entry.events
            is_aged = sequence < reach.first and outcome and not outcome.fault
            if is_aged and [each["type"] for each in named] == ["job_cancelled"] and reach.cause != "replaced":
                return str(named[0]["job"])
        return None

    async def prepare(self, head: Head, before: Snapshot, events: Sequence[Json]) -> tuple[Snapshot, Rewind | None]:
        """All that `events` need from the store, as the next after `head`: retired orders, marks, a retract's past."""
        plan = await self._orders.recall(head, before.plan, events)
        before = before._replace(marks=(await self._told.read(head))[0])
        if not has_retract(events):
            return before._replace(recalled=plan), None
        try:
            plan, rewind = await self._rewind(head, plan, events)
            return before._replace(recalled=plan), rewind
        except DamagedShop:  # The current plan is whole, so the entries behind this one must not wait for it.
            log.error("a retract was refused, as the history is damaged; the shop goes on", extra={"shop": head.shop})
            place, name = next((at, event["event"]) for at, event in enumerate(events) if event["type"] == "retract")
            why = f"event {name!r} cannot be taken back, because the stored history around it is damaged"
            raise refuse(_field(place, len(events)), f"{why}; post what is true instead") from None

    async def _rewind(self, head: Head, plan: flowmend.Plan, events: Sequence[Json]) -> tuple[flowmend.Plan, Rewind]:
        """The plan gets every record that has changed since the start, so that the commit sets them all right."""
        reach, present = await self.reach(head), head.applied + 1
        new = await self.resolve(head, events, reach, head.applied)
        floor = deepest(reach.links, min(link.sequence for link in new))
        links = {sequence: its for sequence, its in reach.links.items() if floor <= sequence < present} | {present: new}
        gone = withdrawn(links, present)
        in_effect = {link.place for link in new if (link.sequence, link.target) not in gone}
        idle = sorted({link.place for link in new} - in_effect)
        warnings = [f"Event {events[place]['event']!r} had been taken back already." for place in idle]

        first = first_to_replay(links, present)
        if first == present:
            return plan, Rewind(new, warnings, plan, [], [])
        later = await self._applied(head, range(first, present))
        if later and (outcome := later[0][0].outcome) and outcome.follows:  # A run has no revision in its middle.
            first = later[0][0].sequence - outcome.follows
            later[:0] = await self._applied(head, range(first, later[0][0].sequence))
        number = later[0][1] - 1 if later else 0
        snapshot = (await self._history.snapshot(head, number))[1] if number else None
        if snapshot is None:
            name, field = events[new[0].place]["event"], _field(new[0].place, len(events))
            raise refuse(field, f"event {name!r} {_BEYOND['aged']}, so it cannot be taken back")
        lead_in: list[Entry] = []
        while (missing := number - snapshot.body.number - len(lead_in)) > 0 and first > 1:
            page = range(max(1, first - missing), first)
            earlier = [logged for logged, _ in await self._applied(head, page)]
            if any(logged.outcome and logged.outcome.follows for logged in earlier):
                raise DamagedShop(head.shop)  # The state after a run is a checkpoint, and should have been found.
            lead_in[:0], first = [logged.entry for logged in earlier], page.start
        posts = _still_counting([logged for logged, _ in later], withdrawn(links, present + 1))
        then = await self._orders.as_of(head, snapshot.body.number)
        replayed = [*events, *(e for entry in lead_in for e in entry.events), *(e for post in posts for e in post[1])]
        start = await self._orders.recall(head, snapshot.plan, replayed, then)
        plan = await self._orders.recall(head, plan, replayed, await self._orders.stored(head, list(then)))
        return plan, Rewind(new, warnings, start, lead_in, posts)

    async def _applied(self, head: Head, sequences: range) -> list[tuple[Logged, int]]:
        """Those of these entries that made a revision, each with its number."""
        found = []
        for start in range(0, len(sequences), PAGE):
            found += await self._log.read(head, sequences[start : start + PAGE])
        return [(each, each.outcome.revision) for each in found if each.outcome and each.outcome.revision]


def _field(place: int, count: int) -> str:
    return "event" if count == 1 else f"[{place}].event"


def _still_counting(later: list[Logged], gone: set[Place]) -> list[tuple[Entry, list[Json], bool]]:
    posts = []
    for sequence, entry, outcome in later:
        # An event without `at` takes the first of its array, which may have stood on the one that is taken out.
        dated = next(({"at": event["at"]} for event in entry.events if "at" in event), {})
        left = [
            dated | event
            for place, event in enumerate(entry.events)
            if (sequence, place) not in gone and event["type"] != "retract"
        ]
        if left:
            # An improvement was one of a plan that is now void, so it only tells the time.
            posts.append((entry, left, bool(outcome and outcome.searched and not entry.is_improvement)))
    # A tick only moves the clock, so of several in a row the last does the work of all, unless one was searched.
    needless = {id(one) for one, then in pairwise(posts) if one[0].is_tick and then[0].is_tick and not one[2]}
    return [post for post in posts if id(post) not in needless]
