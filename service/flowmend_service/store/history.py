"""Reads a shop's revisions and states, whether they are loose or sealed in blocks."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

from pydantic_core import from_json

from flowmend_service.errors import Gone, NoSuchShop, NotFound
from flowmend_service.store import codec
from flowmend_service.store.blocks import Sealed, block_of, numbers_in, open_block, summaries_in
from flowmend_service.store.connection import Connection
from flowmend_service.store.damage import DamagedRevision, DamagedShop, DamagedValue, decoding
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.records import Head, Json, etag
from flowmend_service.store.revisions import Body, Snapshot
from flowmend_service.store.states import State, is_whole_plan

QUICK_TO_OPEN = 2**17
"""Up to this many stored bytes, a revision is decoded sooner than a thread could be woken."""


class History:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def revision(self, head: Head, number: int) -> Body:
        """As the store has it now. After a loss of commits, that may not be the one that `head` names."""
        reply = await self._connection.run("revision", head.shop, head.generation, number)
        now = Head.read(head.shop, reply[0]) if reply else None
        if now is None:
            raise NoSuchShop(head.shop)
        if number > now.revision:
            raise NotFound(f"shop {head.shop!r} has no revision {number}; the latest is {now.revision}")
        if number < now.oldest:
            raise Gone(f"revision {number} of shop {head.shop!r} is no longer kept")
        try:
            with decoding(head.shop):
                if sum(map(len, reply[1])) < QUICK_TO_OPEN:
                    return _body(number, reply[1])
                return await asyncio.to_thread(_body, number, reply[1])
        except DamagedShop as error:
            if number == now.revision:
                raise
            raise DamagedRevision(head.shop, number) from error

    async def snapshot(self, head: Head, number: int = 0) -> tuple[Head, Snapshot | None]:
        """The head as it is now, with the current snapshot or else the last one that is kept at or before `number`."""
        reply = await self._connection.run("snapshot", head.shop, head.generation, number)
        now = Head.read(head.shop, reply[0]) if reply else None
        if now is None:
            raise NoSuchShop(head.shop)
        if len(reply) == 1:
            return now, None
        _, found, revision, chain = reply
        with decoding(head.shop):
            return now, await asyncio.to_thread(lambda: Snapshot.read(_body(found, revision), chain))

    async def is_state_damaged(self, head: Head) -> bool:
        """Whether the current state, or one that it rests on, cannot be read."""
        reply = await self._connection.run("snapshot", head.shop, head.generation, 0)
        if not reply or (reply[3] and is_whole_plan(reply[3][0])):
            return False
        with suppress(DamagedShop), decoding(head.shop):
            return not (reply[3] and await asyncio.to_thread(State.read, reply[1], reply[3]))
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


def _body(number: int, reply: Sequence[Any]) -> Body:
    """From what `read_revision` in `lua/prelude.lua` returns."""
    if not reply:
        raise DamagedValue(f"revision {number} is missing from the store")
    kind, summary, *records = reply
    if kind == b"sealed":
        return Body.stored(*open_block(Sealed(summary, records[0]), number))
    json = b""
    for record in reversed(records):
        json = codec.unpack(record, json)
    return Body.stored(json, codec.unmark(summary))
