"""Shops: which there are, and their current plans."""

import asyncio
import json
import logging
from collections.abc import Sequence

import flowmend
from flowmend_service.errors import Conflict, NoSuchShop, Stale
from flowmend_service.store.body import Body
from flowmend_service.store.cache import Newest
from flowmend_service.store.changes import Changes
from flowmend_service.store.connection import Connection
from flowmend_service.store.damage import DamagedShop, decoding
from flowmend_service.store.history import History
from flowmend_service.store.keys import INDEX, removed_key, shop_keys
from flowmend_service.store.records import HEAD_FIELDS, Head, Json, new_token, token_age
from flowmend_service.store.revisions import Draft, Snapshot

log = logging.getLogger(__name__)

SNAPSHOT_ROOM, BODY_ROOM = 150_000, 100_000
"""The sizes of the two caches, in operations and moves."""
LEAST_SIZE = 50
REMOVED_SECONDS = 7 * 24 * 3600


class Shops:
    def __init__(self, connection: Connection, changes: Changes, history: History, keep_revisions: int | None) -> None:
        self.keep = keep_revisions or 0
        self._connection, self._redis, self._changes, self._history = connection, connection.redis, changes, history
        self._snapshots = Newest[Snapshot](SNAPSHOT_ROOM)
        self._bodies = Newest[Body](BODY_ROOM)
        self._seen: dict[str, Head] = {}

    async def find(self, shop: str) -> Head | None:
        before = self._seen.get(shop)
        head = Head.read(shop, await self._redis.hmget(shop_keys(shop).head, HEAD_FIELDS))
        await self._compare(shop, before, head)
        return head

    async def head(self, shop: str) -> Head:
        head = await self._changes.remember(shop, self.find(shop))
        if head is None:
            raise NoSuchShop(shop)
        return head

    async def all(self) -> list[Head]:
        """Every shop whose head can be read, by id. A damaged one must not stop the work for the others."""
        return (await self.survey())[0]

    async def survey(self) -> tuple[list[Head], list[DamagedShop]]:
        """The heads that can be read, and an error for each that cannot."""
        before = dict(self._seen)
        index = [(token.decode(), shop.decode()) for token, shop in (await self._redis.hgetall(INDEX)).items()]
        async with self._redis.pipeline(transaction=False) as pipeline:
            for _, shop in index:
                pipeline.hmget(shop_keys(shop).head, HEAD_FIELDS)
            replies = await pipeline.execute()
        heads, damaged = {}, {}
        for (generation, shop), fields in zip(index, replies, strict=True):
            try:
                head = Head.read(shop, fields)
            except DamagedShop as error:
                damaged[shop] = error
                continue
            if head and head.generation == generation:
                heads[shop] = head
                await self._compare(shop, before.get(shop), head)
            elif token_age(generation) > 24 * 3600:  # Left by a process that died while making or removing a shop.
                await self._redis.hdel(INDEX, generation)
        for shop in before.keys() - heads.keys() - damaged.keys():
            await self.find(shop)
        return sorted(heads.values()), [damaged[shop] for shop in sorted(damaged)]

    async def _compare(self, shop: str, before: Head | None, now: Head | None) -> None:
        """Tells the log if the store has gone back in time. `before` was known before `now` was asked for."""
        is_news = self._seen.get(shop) is before
        if now:
            self._seen[shop] = now
        else:
            self._seen.pop(shop, None)
        if before is None or not is_news:
            return
        about = {"shop": shop, "had_revision": before.revision, "had_events": before.accepted}
        if now is None:
            if not await self.was_removed(before.generation):
                log.error("the store has lost a shop", extra=about)
        elif now.generation == before.generation and (
            now.accepted < before.accepted or (now.revision <= before.revision and now.version != before.version)
        ):
            log.error("the store has lost commits", extra=about | {"revision": now.revision, "events": now.accepted})

    async def was_removed(self, generation: str) -> bool:
        """Whether a shop was removed on request within the last week."""
        return bool(await self._redis.exists(removed_key(generation)))

    async def snapshot(self, head: Head) -> tuple[Head, Snapshot]:
        """The current snapshot with its head, which is `head` unless the shop has moved on."""
        if snapshot := self._snapshots.get(head):
            return head, snapshot
        now, snapshot = await self._history.snapshot(head, known=self._snapshots.earlier(head))
        if snapshot is None:
            raise DamagedShop(head.shop)
        self._hold(now, snapshot)
        return now, snapshot

    async def mend(self, shop: str) -> None:
        """A state rests on checkpoints up to a thousand revisions old, and only the next start would read them.

        If one is damaged, a process that has the plan in memory stores the last of them again, whole.
        """
        head = await self.head(shop)
        held = self._snapshots.get(head)
        if held and held.state and await self._history.is_state_damaged(head):
            checkpoint = held.state.checkpoint
            record = await asyncio.to_thread(checkpoint.whole)
            if await self._connection.run("mend", shop, head.generation, head.version, checkpoint.number, record):
                log.error("a damaged state was stored again from memory; check the store's host", extra={"shop": shop})

    async def plan(self, head: Head) -> tuple[Head, flowmend.Plan]:
        head, snapshot = await self.snapshot(head)
        return head, snapshot.plan

    def at_hand(self, head: Head) -> Body | None:
        """The current revision, if this process has it."""
        return self._bodies.get(head)

    async def revision(self, head: Head, number: int) -> Body:
        if number == head.revision and (body := self.at_hand(head)):
            return body
        body = await self.past_revision(head, number)
        if body.etag(head) == head.etag():
            self._bodies.put(head, body, LEAST_SIZE + body.size)
        return body

    async def past_revision(self, head: Head, number: int) -> Body:
        """Leaves the cache alone, for `head` need not be the current one."""
        return await self._history.revision(head, number, self._bodies.earlier(head))

    async def read(self, head: Head, key: str, fields: Sequence[int | str | bytes]) -> list[bytes | None]:
        """Fields of one of the shop's hashes, certain to be of this generation."""
        if not fields:
            return []
        async with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.hmget(key, list(fields)).hget(shop_keys(head.shop).head, "generation")
            values, generation = await pipeline.execute()
        if generation != head.generation.encode():
            raise NoSuchShop(head.shop)
        return list(values)

    async def upload_options(self, head: Head) -> Json:
        """How the shop's last spreadsheets were read."""
        (stored,) = await self.read(head, shop_keys(head.shop).head, ["upload_options"])
        with decoding(head.shop):
            return dict(json.loads(stored or "{}"))

    async def keep_upload_options(self, head: Head, options: Json) -> None:
        await self._connection.run("note", head.shop, head.generation, "upload_options", json.dumps(options))

    async def set_improving(self, head: Head, improving: str) -> bool:
        """False if `head.improving` is no longer true."""
        return bool(await self._connection.run("improving", head.shop, head.generation, head.improving, improving))

    async def define(self, shop: str, fingerprint: str, draft: Draft, replacing: Head | None) -> tuple[Head, bool]:
        """Makes or replaces a shop. Returns its head, and False if somebody else had just made the same one."""
        generation, base = (replacing.generation, replacing.version) if replacing else (new_token(), "")
        await self._redis.hset(INDEX, generation, shop)
        done, fields = await self._connection.run(
            "define", shop, generation, base, fingerprint, *draft.arguments(self.keep)
        )
        head = Head.read(shop, fields)
        if head is None or head.generation != generation:
            await self._redis.hdel(INDEX, generation)
        if head and done:
            self.note(head, draft)
        is_overtaken = replacing and replacing.fingerprint == fingerprint and head and head.commit != draft.body.commit
        if head and head.fingerprint == fingerprint and not is_overtaken:
            return head, head.generation == generation
        if replacing:
            raise Stale(f"shop {shop!r} changed while its new definition was being planned")
        raise already_exists(shop)

    def note(self, head: Head, draft: Draft) -> None:
        """Saves this process from reading back the revision that it has just committed."""
        self._changes.forget(head.shop)
        self._seen[head.shop] = head
        self._hold(head, draft.snapshot)

    def _hold(self, head: Head, snapshot: Snapshot) -> None:
        self._snapshots.put(head, snapshot, LEAST_SIZE + snapshot.operations)
        self._bodies.put(head, snapshot.body, LEAST_SIZE + snapshot.body.size)

    async def delete(self, head: Head, *, if_unchanged: bool) -> None:
        await self._connection.note(removed_key(head.generation), 1, REMOVED_SECONDS)
        if not await self._connection.run("delete", head.shop, head.generation, head.version if if_unchanged else ""):
            await self._redis.unlink(removed_key(head.generation))
            raise Stale(f"shop {head.shop!r} has moved on from revision {head.revision}")
        self._changes.forget(head.shop)
        self._snapshots.drop(head.shop)
        self._bodies.drop(head.shop)
        await self._redis.hdel(INDEX, head.generation)

    async def delete_damaged(self, shop: str) -> None:
        """Removes a shop whose head cannot be read. Its generation is then taken from the index."""
        for generation, listed in (await self._redis.hgetall(INDEX)).items():
            if listed.decode() == shop:
                await self._connection.note(removed_key(generation.decode()), 1, REMOVED_SECONDS)
        await self._connection.run("delete", shop, await self._redis.hget(shop_keys(shop).head, "generation") or "", "")
        self._changes.forget(shop)


def already_exists(shop: str) -> Conflict:
    return Conflict(f"shop {shop!r} exists with another definition; to replace it, send If-Match with its ETag")
