"""Shops: which there are, their current plans and their history."""

import asyncio
from collections.abc import Sequence

from pydantic_core import from_json

import flowmend
from flowmend_service.errors import Conflict, Gone, NoSuchShop, NotFound, Stale
from flowmend_service.store import codec
from flowmend_service.store.cache import Newest
from flowmend_service.store.changes import Changes
from flowmend_service.store.connection import Connection
from flowmend_service.store.keys import INDEX, shop_keys
from flowmend_service.store.records import HEAD_FIELDS, Head, Json, new_token, token_age
from flowmend_service.store.revisions import Body, Draft, read_plan

CACHE_BYTES = 2 * 2**20
"""For each of the two caches, counted compressed. Parsed, that is some tens of megabytes."""


class Shops:
    def __init__(self, connection: Connection, changes: Changes, keep_revisions: int | None) -> None:
        self.keep = keep_revisions or 0
        self._connection, self._redis, self._changes = connection, connection.redis, changes
        self._plans = Newest[flowmend.Plan](CACHE_BYTES)
        self._bodies = Newest[Body](CACHE_BYTES)

    async def find(self, shop: str) -> Head | None:
        return Head.read(shop, await self._redis.hmget(shop_keys(shop).head, HEAD_FIELDS))

    async def head(self, shop: str) -> Head:
        head = await self._changes.remember(shop, self.find(shop))
        if head is None:
            raise NoSuchShop(shop)
        return head

    async def all(self) -> list[Head]:
        """Every shop, by id."""
        index = [(token.decode(), shop.decode()) for token, shop in (await self._redis.hgetall(INDEX)).items()]
        async with self._redis.pipeline(transaction=False) as pipeline:
            for _, shop in index:
                pipeline.hmget(shop_keys(shop).head, HEAD_FIELDS)
            replies = await pipeline.execute()
        heads = []
        for (generation, shop), fields in zip(index, replies, strict=True):
            head = Head.read(shop, fields)
            if head and head.generation == generation:
                heads.append(head)
            elif token_age(generation) > 24 * 3600:  # Left by a process that died while making or removing a shop.
                await self._redis.hdel(INDEX, generation)
        return sorted(heads)

    async def plan(self, head: Head) -> tuple[Head, flowmend.Plan]:
        """The current plan with its head, which is `head` unless the shop has moved on."""
        if plan := self._plans.get(head, head.revision):
            return head, plan
        *fields, packed = await self._redis.hmget(shop_keys(head.shop).head, [*HEAD_FIELDS, "plan"])
        now = Head.read(head.shop, fields)
        if now is None or now.generation != head.generation:
            raise NoSuchShop(head.shop)
        plan = await asyncio.to_thread(read_plan, packed)
        self._plans.put(now, now.revision, plan, len(packed))
        return now, plan

    def at_hand(self, head: Head) -> Body | None:
        """The current revision, if this process has it."""
        return self._bodies.get(head, head.revision)

    async def revision(self, head: Head, number: int) -> Body:
        if body := self._bodies.get(head, number):
            return body
        (packed,) = await self.read(head, shop_keys(head.shop).revisions, [number])
        if packed is None and 1 <= number <= head.revision:
            raise Gone(f"revision {number} of shop {head.shop!r} is no longer kept")
        if packed is None:
            raise NotFound(f"shop {head.shop!r} has no revision {number}; the latest is {head.revision}")
        body = Body(packed)
        self._bodies.put(head, number, body, len(packed))
        return body

    async def summaries(self, head: Head, numbers: Sequence[int]) -> list[Json]:
        stored = await self.read(head, shop_keys(head.shop).summaries, numbers)
        return [from_json(codec.unmark(summary)) for summary in stored if summary]

    async def read(self, head: Head, key: str, fields: Sequence[int | str]) -> list[bytes | None]:
        """Fields of one of the shop's hashes, certain to be of this generation."""
        if not fields:
            return []
        async with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.hmget(key, list(fields)).hget(shop_keys(head.shop).head, "generation")
            values, generation = await pipeline.execute()
        if generation != head.generation.encode():
            raise NoSuchShop(head.shop)
        return list(values)

    async def define(self, shop: str, fingerprint: str, draft: Draft, replacing: Head | None) -> tuple[Head, bool]:
        """Makes or replaces a shop. Returns its head, and False if somebody else had just made the same one."""
        generation, base = (replacing.generation, replacing.revision) if replacing else (new_token(), 0)
        await self._redis.hset(INDEX, generation, shop)
        done, fields = await self._connection.run(
            "define", shop, generation, base, codec.FORMAT, fingerprint, *draft.stored, self.keep
        )
        head = Head.read(shop, fields)
        if head is None or head.generation != generation:
            await self._redis.hdel(INDEX, generation)
        if head and done:
            self.note(head, draft)
        if head and head.fingerprint == fingerprint:
            return head, head.generation == generation
        if replacing:
            raise Stale(f"shop {shop!r} changed while its new definition was being planned")
        raise already_exists(shop)

    def note(self, head: Head, draft: Draft) -> None:
        """Saves this process from reading back the revision that it has just committed."""
        self._changes.forget(head.shop)
        self._plans.put(head, head.revision, draft.plan, len(draft.packed_plan))
        self._bodies.put(head, head.revision, draft.body, len(draft.body.packed))

    async def delete(self, head: Head, *, if_unchanged: bool) -> None:
        if not await self._connection.run("delete", head.shop, head.generation, head.revision if if_unchanged else 0):
            raise Stale(f"shop {head.shop!r} has moved on from revision {head.revision}")
        self._changes.forget(head.shop)
        self._plans.drop(head.shop)
        self._bodies.drop(head.shop)
        await self._redis.hdel(INDEX, head.generation)


def already_exists(shop: str) -> Conflict:
    return Conflict(f"shop {shop!r} exists with another definition; to replace it, send If-Match with its ETag")
