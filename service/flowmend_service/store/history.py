"""Reads a shop's revisions and states, whether they are loose or sealed in blocks."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

from pydantic_core import from_json

from flowmend_service.errors import Gone, NoSuchShop, NotFound
from flowmend_service.store import codec, pieces, states
from flowmend_service.store.blocks import BLOCK, Sealed, block_of, numbers_in, open_block, summaries_in
from flowmend_service.store.body import Body
from flowmend_service.store.connection import Connection
from flowmend_service.store.damage import DamagedRevision, DamagedShop, DamagedValue, decoding
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.records import Head, Json, etag
from flowmend_service.store.revisions import Snapshot

QUICK_TO_OPEN = 2**13
"""Up to this many stored bytes, a revision is decoded sooner than a thread could be woken."""


class History:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def revision(self, head: Head, number: int, known: Body | None = None) -> Body:
        """As the store has it now. After a loss of commits, that may not be the one that `head` names.

        Only the differences are read that lead there from a `known` revision, if the store has that very one.
        """
        known = known if known and known.published and known.number < number else None
        reply = await self._connection.run("revision", head.shop, head.generation, number, known.number if known else 0)
        now = Head.read(head.shop, reply[0]) if reply else None
        if now is None:
            raise NoSuchShop(head.shop)
        if number > now.revision:
            raise NotFound(f"shop {head.shop!r} has no revision {number}; the latest is {now.revision}")
        if number < now.oldest:
            raise Gone(f"revision {number} of shop {head.shop!r} is no longer kept")
        if known and not _is_kept(known, reply[2]):
            return await self.revision(head, number)
        try:
            with decoding(head.shop):
                if sum(map(len, reply[1])) < QUICK_TO_OPEN:
                    return _body(number, reply[1], known)
                return await asyncio.to_thread(_body, number, reply[1], known)
        except DamagedShop as error:
            if number == now.revision:
                raise
            raise DamagedRevision(head.shop, number) from error

    async def snapshot(
        self, head: Head, number: int = 0, known: Snapshot | None = None
    ) -> tuple[Head, Snapshot | None]:
        """The head as it is now, with the current snapshot or else the last one that is kept at or before `number`.

        As for a revision, what is `known` of an earlier one is not read again.
        """
        known = known if known and known.state else None
        held = (known.state.number, known.state.checkpoint.number) if known and known.state else (0, 0)
        reply = await self._connection.run("snapshot", head.shop, head.generation, number, *held)
        now = Head.read(head.shop, reply[0]) if reply else None
        if now is None:
            raise NoSuchShop(head.shop)
        if len(reply) == 1:
            return now, None
        _, found, revision, chain, witness = reply
        if known and not _is_kept(known.body, witness):
            return await self.snapshot(head, number)

        def read() -> Snapshot:
            return Snapshot.read(_body(found, revision, known.body if known else None), chain, known)

        with decoding(head.shop):
            return now, await asyncio.to_thread(read)

    async def is_state_damaged(self, head: Head) -> bool:
        """Whether the current state, or one that it rests on, cannot be read."""
        reply = await self._connection.run("snapshot", head.shop, head.generation, 0, 0, 0)
        with suppress(DamagedShop), decoding(head.shop):
            if reply:
                await asyncio.to_thread(states.check, reply[3])
            return False
        return True

    async def summaries(self, head: Head, numbers: Sequence[int]) -> list[Json]:
        """What the history lists of these revisions. Damaged ones are left out."""
        found = await self._summaries(head, numbers)
        return [{name: part for name, part in each.items() if name not in ("commit", "parent")} for each in found]

    async def etag(self, head: Head, number: int) -> str | None:
        """Of one revision, without reading it. None if the store has none of that number."""
        if number == head.revision:
            return head.etag()
        found = await self._summaries(head, [number])
        return etag(head.generation, number, found[0].get("commit", "")) if found else None

    async def _summaries(self, head: Head, numbers: Sequence[int]) -> list[Json]:
        if not numbers:
            return []
        keys, blocks = shop_keys(head.shop), [block for block, _ in groupby(numbers, block_of)]
        async with self._connection.redis.pipeline(transaction=False) as pipeline:
            # Loose ones first: one that is sealed between the two reads is then found by both, rather than by neither.
            pipeline.hmget(keys.summaries, list(numbers)).hmget(keys.blocks, [f"{block}s" for block in blocks])
            loose, sealed, generation = await pipeline.hget(keys.head, "generation").execute()
        if generation != head.generation.encode():
            raise NoSuchShop(head.shop)
        found = {number: summary_in(stored) for number, stored in zip(numbers, loose, strict=True)}
        for block, packed in zip(blocks, sealed, strict=True):
            with suppress(DamagedValue):
                found.update(zip(numbers_in(block), summaries_in(packed or b""), strict=True))
        return [from_json(found[number]) for number in numbers if found[number]]


def summary_in(stored: bytes | None) -> bytes:
    """The JSON of a loose revision's summary, or nothing if that is missing or damaged."""
    with suppress(DamagedValue, ValueError):
        from_json(json := codec.unmark(stored or b""))
        return json
    return b""


def _is_kept(known: Body, reply: Sequence[bytes]) -> bool:
    """From what `read_summary` in `lua/prelude.lua` returns. A lost commit's number may have gone to another."""
    with suppress(DamagedValue, ValueError):
        kind, stored = reply
        json = summaries_in(stored)[(known.number - 1) % BLOCK] if kind == b"sealed" else codec.unmark(stored)
        return bool(from_json(json).get("commit") == known.commit)
    return False


def _body(number: int, reply: Sequence[Any], known: Body | None) -> Body:
    """From what `read_revision` in `lua/prelude.lua` returns."""
    if not reply:
        raise DamagedValue(f"revision {number} is missing from the store")
    kind, summary, *records = reply
    if kind == b"sealed":
        return Body.stored(*open_block(Sealed(summary, records[0]), number))
    chain = [pieces.LOST]
    for record in reversed(records):
        chain.append(pieces.unpacked(record, chain[-1]))
    start = known.published.document if known and known.published else None
    return Body.stored(chain[1:], codec.unmark(summary), start)
