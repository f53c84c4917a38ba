"""Each shop's log of events: the one truth about what has been promised and what has been done."""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from flowmend import InputError, Problem
from flowmend_service.errors import NoSuchShop, NotFound, QueueFull, Stale, Unavailable
from flowmend_service.store.connection import Connection, Value, to_seconds
from flowmend_service.store.damage import DamagedShop, decoding
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.records import Entry, Head, Outcome, Report
from flowmend_service.store.revisions import Draft
from flowmend_service.store.shops import Shops


class Logged(NamedTuple):
    sequence: int
    entry: Entry
    outcome: Outcome | None


class Turn(NamedTuple):
    """What is next to be applied: one entry, or a run of them that are to share a revision."""

    head: Head
    entries: list[Entry]
    digests: list[str]
    """Of the stored entries. A store that loses one gives its place in the log to another."""
    waited: float
    """Seconds since the last of them was stored."""
    attempts: list[str]
    """The workers that have begun on the first and have neither finished nor withdrawn."""
    has_previews: bool

    @property
    def last(self) -> Entry:
        return self.entries[-1]

    @property
    def through(self) -> int:
        """The sequence number of the last."""
        return self.head.applied + len(self.entries)


class Link(NamedTuple):
    """One event that a retract takes back."""

    place: int
    """Of the retract, among the events of its entry."""
    sequence: int
    target: int
    """The place of the event in the entry `sequence`."""


class Settlement(NamedTuple):
    """All that is stored when a turn is over."""

    outcomes: Sequence[Outcome]
    """One for each entry."""
    report: Report
    draft: Draft | None = None
    links: Sequence[Link] = ()


class EventLog:
    def __init__(self, connection: Connection, shops: Shops, max_queued: int) -> None:
        self._connection, self._shops, self._max_queued = connection, shops, max_queued

    async def append(
        self, head: Head, entry: Entry, ids: list[str], *, if_unchanged: bool, settled: Settlement | None = None
    ) -> Logged:
        """Stores an entry durably. Returns what the log then holds, which for a retry is the first try.

        An entry that comes `settled` is committed in the same step, which always needs the shop to be unchanged.
        """
        base = head.version if if_unchanged or settled else ""
        commit = self._arguments([entry], settled) if settled else ()
        verdict, number = await self._connection.run(
            "append", head.shop, head.generation, entry.encode(), json.dumps(ids), base, self._max_queued, *commit
        )
        if verdict == b"missing":
            raise NoSuchShop(head.shop)
        if verdict == b"damaged":
            raise DamagedShop(head.shop)
        if verdict == b"stale":
            raise Stale(f"shop {head.shop!r} has moved on from revision {head.revision}, or has events waiting")
        if verdict == b"full":
            raise QueueFull(f"shop {head.shop!r} has {number} events waiting, which is the limit")
        if verdict == b"known":
            return await self._first_try(head, number, ids, entry)
        if settled and settled.draft:
            self._shops.note(settled.draft.head_after(head)._replace(accepted=number, applied=number), settled.draft)
        return Logged(number, entry, settled.outcomes[0] if settled else None)

    async def find_retry(self, head: Head, ids: list[str], entry: Entry) -> Logged | None:
        """An earlier post under one of these ids."""
        known = await self._shops.read(head, shop_keys(head.shop).ids, ids)
        with decoding(head.shop):
            sequence = next((int(number) for number in known if number), None)
        return await self._first_try(head, sequence, ids, entry) if sequence else None

    async def _first_try(self, head: Head, sequence: int, ids: list[str], entry: Entry) -> Logged:
        first = await self._named(head, sequence, ids)
        if not entry.repeats(first.entry):
            name = next(name for name in ids if name in first.entry.names)
            raise InputError([Problem("id", f"{name!r} was used before, for other content (entry {sequence})")])
        return first

    async def lookup(self, head: Head, event_id: str) -> Logged:
        (stored,) = await self._shops.read(head, shop_keys(head.shop).ids, [event_id])
        if stored is None:
            raise NotFound(f"shop {head.shop!r} has no event {event_id!r}")
        with decoding(head.shop):
            sequence = int(stored)
        return await self._named(head, sequence, [event_id])

    async def outcome(self, head: Head, logged: Logged) -> Outcome | None:
        return (await self._named(head, logged.sequence, [logged.entry.id])).outcome

    async def _named(self, head: Head, sequence: int, ids: list[str]) -> Logged:
        found = await self.read(head, [sequence])
        if not found or found[0].entry.names.isdisjoint(ids):
            raise lost(ids[0])
        return found[0]

    async def read(self, head: Head, sequences: Sequence[int]) -> list[Logged]:
        """Leaves out the entries that lie beyond the end of the log."""
        if not sequences:
            return []
        keys = shop_keys(head.shop)
        async with self._connection.redis.pipeline(transaction=False) as pipeline:
            pipeline.hmget(keys.head, ["accepted", "applied"])  # First, so that all that they count must be there.
            pipeline.hmget(keys.log, list(sequences)).hmget(keys.outcomes, list(sequences))
            counters, entries, outcomes, generation = await pipeline.hget(keys.head, "generation").execute()
        if generation != head.generation.encode():
            raise NoSuchShop(head.shop)
        with decoding(head.shop):
            accepted, applied = map(int, counters)
            return [
                Logged(at, Entry.decode(entry or b""), Outcome.decode(outcome or b"") if at <= applied else None)
                for at, entry, outcome in zip(sequences, entries, outcomes, strict=True)
                if 0 < at <= accepted
            ]

    async def count_failed(self, heads: Sequence[Head]) -> int:
        """The entries of these shops that have failed since each was made or restored."""
        async with self._connection.redis.pipeline(transaction=False) as pipeline:
            for head in heads:
                pipeline.hget(shop_keys(head.shop).head, "failed")
            return sum(int(count) for count in await pipeline.execute() if count and count.isdigit())

    async def next(self, shop: str, generation: str) -> Turn | None:
        reply = await self._connection.run("next", shop, generation)
        if not reply or not (head := Head.read(shop, reply[0])):
            return None
        _, stored, clock, attempts, has_previews = reply
        with decoding(shop):
            entry = Entry.decode(stored)
        waited = max(0, to_seconds(clock) - entry.stored_at)
        return Turn(head, [entry], [_digest(stored)], waited, [name.decode() for name in attempts], bool(has_previews))

    async def run_from(self, turn: Turn, through: int, joins: Callable[[Entry], bool]) -> Turn:
        """A turn of one entry, with those that follow it, up to `through`, for as long as each `joins` it."""
        entries, digests, head = list(turn.entries), list(turn.digests), turn.head
        with suppress(DamagedShop), decoding(head.shop):  # That is for its own turn to find.
            for stored in await self._shops.read(head, shop_keys(head.shop).log, range(head.applied + 2, through + 1)):
                if not stored or not joins(entry := Entry.decode(stored)):
                    break
                entries.append(entry)
                digests.append(_digest(stored))
        waited = max(0, turn.waited - (entries[-1].stored_at - turn.last.stored_at))
        return turn._replace(entries=entries, digests=digests, waited=waited)

    async def begin(self, turn: Turn, worker: str) -> None:
        """Leaves a mark that stays if the worker dies on this entry."""
        await self._connection.run("attempt", turn.head.shop, turn.head.generation, turn.head.applied, worker)

    async def withdraw(self, shop: str, worker: str) -> None:
        await self._connection.redis.hdel(shop_keys(shop).attempts, worker)

    async def commit(self, turn: Turn, settled: Settlement) -> bool:
        """Settles the entries of a turn. False if another worker was first, or the shop is not as it was."""
        head = turn.head
        check = (head.applied, head.version, "".join(turn.digests))
        done = await self._connection.run(
            "commit", head.shop, head.generation, *check, *self._arguments(turn.entries, settled)
        )
        if done and settled.draft:
            self._shops.note(settled.draft.head_after(head)._replace(applied=turn.through), settled.draft)
        return bool(done)

    def _arguments(self, entries: Sequence[Entry], settled: Settlement) -> tuple[Value, ...]:
        """As `settle` in `lua/prelude.lua` takes them."""
        outcomes, report, draft, links = settled
        posts = sum(not (entry.is_tick or outcome.fault) for entry, outcome in zip(entries, outcomes, strict=True))
        about = report.model_dump_json(), json.dumps(links) if links else "", posts
        revision = draft.arguments(self._shops.keep) if draft else ()
        return len(outcomes), *(outcome.encode() for outcome in outcomes), *about, *revision


def _digest(stored: bytes) -> str:
    return hashlib.sha1(stored, usedforsecurity=False).hexdigest()


def lost(event_id: str) -> Unavailable:
    return Unavailable(f"the store has lost its last writes, and event {event_id!r} with them; send it again")
