"""Each shop's log of events: the one truth about what has been promised and what has been done."""

from collections.abc import Sequence
from typing import NamedTuple

from flowmend import InputError, Problem
from flowmend_service.errors import NoSuchShop, NotFound, QueueFull, Stale
from flowmend_service.store.connection import Connection, to_seconds
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.records import Entry, Head, Json, Outcome, Report
from flowmend_service.store.revisions import Draft
from flowmend_service.store.shops import Shops


class Logged(NamedTuple):
    sequence: int
    entry: Entry
    outcome: Outcome | None


class Turn(NamedTuple):
    """The entry that is next to be applied."""

    head: Head
    entry: Entry
    waited: float
    """Seconds since it was stored."""
    crashes: int
    """How many workers have died on it."""
    has_previews: bool


class EventLog:
    def __init__(self, connection: Connection, shops: Shops, max_queued: int) -> None:
        self._connection, self._shops, self._max_queued = connection, shops, max_queued

    async def append(self, head: Head, entry: Entry, ids: list[str], *, if_unchanged: bool) -> Logged:
        """Stores an entry durably. Returns what the log then holds, which for a retry is the first try."""
        base = head.revision if if_unchanged else 0
        verdict, number = await self._connection.run(
            "append", head.shop, head.generation, entry.encode(), base, self._max_queued, *ids
        )
        if verdict == b"missing":
            raise NoSuchShop(head.shop)
        if verdict == b"stale":
            raise Stale(f"shop {head.shop!r} has moved on from revision {base}, or has events waiting")
        if verdict == b"full":
            raise QueueFull(f"shop {head.shop!r} has {number} events waiting, which is the limit")
        if verdict == b"known":
            return await self._first_try(head, number, ids, entry.events)
        return Logged(number, entry, None)

    async def find_retry(self, head: Head, ids: list[str], events: list[Json]) -> Logged | None:
        """An earlier post under one of these ids."""
        known = await self._shops.read(head, shop_keys(head.shop).ids, ids)
        sequence = next((int(number) for number in known if number), None)
        return await self._first_try(head, sequence, ids, events) if sequence else None

    async def _first_try(self, head: Head, sequence: int, ids: list[str], events: list[Json]) -> Logged:
        (first,) = await self.read(head, [sequence])
        if first.entry.events != events:
            name = next(name for name in ids if name in first.entry.names)
            raise InputError([Problem("id", f"{name!r} was used before, for other content (entry {sequence})")])
        return first

    async def lookup(self, head: Head, event_id: str) -> Logged:
        (sequence,) = await self._shops.read(head, shop_keys(head.shop).ids, [event_id])
        if sequence is None:
            raise NotFound(f"shop {head.shop!r} has no event {event_id!r}")
        return (await self.read(head, [int(sequence)]))[0]

    async def read(self, head: Head, sequences: Sequence[int]) -> list[Logged]:
        keys = shop_keys(head.shop)
        entries = await self._shops.read(head, keys.log, sequences)
        outcomes = await self._shops.read(head, keys.outcomes, sequences)
        return [
            Logged(sequence, Entry.decode(entry), Outcome.decode(outcome) if outcome else None)
            for sequence, entry, outcome in zip(sequences, entries, outcomes, strict=True)
            if entry
        ]

    async def outcome(self, head: Head, sequence: int) -> Outcome | None:
        (stored,) = await self._shops.read(head, shop_keys(head.shop).outcomes, [sequence])
        return Outcome.decode(stored) if stored else None

    async def next(self, shop: str, generation: str) -> Turn | None:
        reply = await self._connection.run("next", shop, generation)
        if not reply or not (head := Head.read(shop, reply[0])):
            return None
        entry = Entry.decode(reply[1])
        return Turn(head, entry, max(0, to_seconds(reply[2]) - entry.stored_at), reply[3], bool(reply[4]))

    async def count_crash(self, shop: str, generation: str, through: int) -> None:
        await self._connection.run("crashed", shop, generation, through)

    async def commit(self, head: Head, outcome: Outcome, draft: Draft | None, report: Report) -> bool:
        """Settles the entry after `head.applied`. False if another worker was first, or the shop has gone."""
        check = (head.applied, head.revision)
        revision = (*draft.stored, self._shops.keep) if draft else ()
        done = await self._connection.run(
            "commit", head.shop, head.generation, *check, outcome.encode(), report.model_dump_json(), *revision
        )
        if done and draft:
            self._shops.note(head._replace(revision=head.revision + 1), draft)
        return bool(done)
