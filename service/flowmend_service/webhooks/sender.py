"""Sends one shop's revisions to one address, in order. They are read from the history, so there is no queue to lose."""

import asyncio
import logging
import random
from contextlib import suppress

import httpx
from redis.exceptions import RedisError

from flowmend_service.errors import Gone, NotFound
from flowmend_service.store import Store
from flowmend_service.store.body import Body
from flowmend_service.store.damage import DamagedRevision, DamagedShop
from flowmend_service.store.deliveries import Cursor
from flowmend_service.store.records import Head
from flowmend_service.webhooks.receiver import Message, NotTaken, Receiver

log = logging.getLogger(__name__)

LEASE_SECONDS = 4
"""How long a sender may be silent before another takes over."""
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 15
TELL_EVERY = 40
"""Failures in a row between two lines in the log."""


class Sender:
    def __init__(self, store: Store, shop: str, receiver: Receiver, process: str, stopping: asyncio.Event) -> None:
        self._store, self._shop, self._receiver = store, shop, receiver
        self._process, self._stopping = process, stopping
        self._about = {"shop": shop, "receiver": receiver.host}
        self._failures = 0
        self.has_news = False
        self.delivered: str | None = None
        """The ETag of the revision with which the receiver was last known to be up to date."""

    async def run(self, http: httpx.AsyncClient) -> None:
        """Ends when there is nothing to send, another process is at it, or the store is away."""
        while self.has_news and not self._stopping.is_set():
            self.has_news = False
            try:
                if head := await self._store.shops.find(self._shop):
                    await self._catch_up(http, head)
            except (RedisError, NotFound, Gone):
                return  # The next sweep sees what is left to do.
            except DamagedShop as error:
                log.error("a webhook cannot be sent", extra=self._about | {"reason": str(error)})
                await self._rest(LONGEST_PAUSE)
            except Exception:
                log.exception("a webhook cannot be sent", extra=self._about)
                await self._rest(LONGEST_PAUSE)

    async def _catch_up(self, http: httpx.AsyncClient, head: Head) -> None:
        sent, holds, deliveries, address = None, False, self._store.deliveries, self._receiver.name
        try:
            while not self._stopping.is_set():
                async with self._receiver.room:
                    head, cursor = await self._claim(head, LEASE_SECONDS, sent)
                    holds, sent = cursor is not None and not cursor.is_at(head), None
                    if cursor is None or not holds:
                        self.delivered = head.etag() if cursor else None
                        return
                    try:
                        if not (pause := min(await deliveries.pause_left(address), LONGEST_PAUSE)):
                            sent = await self._while_held(head, asyncio.create_task(self._send(http, head, cursor)))
                            continue
                    except NotTaken as refusal:
                        if refusal.retry_after:
                            await deliveries.pause(address, refusal.retry_after)
                        pause = self._note(refusal, cursor.number + 1)
                # The pause is part of the lease, so that several processes try no more often than one.
                await self._claim(head, pause + LEASE_SECONDS)
                await self._rest(pause)
        finally:
            if holds:
                with suppress(RedisError):
                    await self._claim(head, 0, sent)

    async def _claim(self, head: Head, seconds: float, sent: Cursor | None = None) -> tuple[Head, Cursor | None]:
        return await self._store.deliveries.claim(head, self._receiver.name, self._process, seconds, sent)

    async def _while_held(self, head: Head, sending: asyncio.Task[Cursor]) -> Cursor | None:
        """Renews the lease while a request is under way, and breaks that off if it cannot."""
        try:
            while not (await asyncio.wait([sending], timeout=LEASE_SECONDS / 4))[0]:
                renewal = asyncio.wait_for(self._claim(head, LEASE_SECONDS), LEASE_SECONDS / 2)
                if (await renewal)[1] is None:
                    return None
            return sending.result()
        except TimeoutError:
            return None
        finally:
            sending.cancel()

    async def _send(self, http: httpx.AsyncClient, head: Head, cursor: Cursor) -> Cursor:
        body, follows = await self._next(head, cursor)
        summaries = await self._store.history.summaries(head, [body.number])
        committed_at = summaries[0]["committed_at"] if summaries else None
        await self._receiver.send(http, await Message.of(head, body, committed_at, reset=not follows))
        if body.number > cursor.number + 1:
            lost = {"first": cursor.number + 1, "last": body.number - 1}
            log.error(
                "a webhook's receiver misses revisions that are damaged or no longer kept", extra=self._about | lost
            )
        if self._failures:
            log.info("a webhook's receiver takes revisions again", extra=self._about | {"tries": self._failures + 1})
        self._failures = 0
        return Cursor(body.number, body.commit)

    async def _next(self, head: Head, cursor: Cursor) -> tuple[Body, bool]:
        """The revision to send, and whether it follows the last one that was sent."""
        shops = self._store.shops
        for number in range(max(cursor.number + 1, head.oldest), head.revision + 1):
            with suppress(DamagedRevision):
                body = await shops.revision(head, number)
                if number > cursor.number + 1:
                    return body, False
                if cursor.commit in (None, body.parent):
                    return body, cursor.commit is not None
                break
        return await shops.revision(head, head.revision), False  # The store has lost the one that was sent.

    def _note(self, refusal: NotTaken, revision: int) -> float:
        """Returns the seconds until the next try."""
        if self._failures % TELL_EVERY == 0:
            why = {"revision": revision, "reason": str(refusal), "tries": self._failures + 1}
            log.warning("a webhook was not taken; it is sent again until it is", extra=self._about | why)
        pause = min(FIRST_PAUSE * 2.0 ** min(self._failures, 16), LONGEST_PAUSE) * random.uniform(0.5, 1)
        self._failures += 1
        return pause

    async def _rest(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)
