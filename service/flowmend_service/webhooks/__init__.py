"""Tells the addresses in `FLOWMEND_WEBHOOKS` of every revision. Any number of processes may run this at once."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import suppress

import httpx
from redis.exceptions import RedisError

from flowmend import FormatError
from flowmend_service.settings import Settings
from flowmend_service.store import Store
from flowmend_service.store.changes import LOOK_AGAIN
from flowmend_service.store.deliveries import IN_USE_SECONDS
from flowmend_service.store.records import new_token
from flowmend_service.webhooks.receiver import Receiver
from flowmend_service.webhooks.sender import Sender

LAST_WORD_SECONDS = 2
"""How long a process that is stopping waits for the answers to what it has sent."""


class Webhooks:
    def __init__(self, store: Store, settings: Settings, stopping: asyncio.Event) -> None:
        self._store, self._stopping, self._name = store, stopping, new_token()
        self._receivers = [Receiver(url.get_secret_value(), settings.webhook_keys) for url in settings.webhooks]
        self._senders: dict[tuple[str, str], Sender] = {}
        self._running: dict[Sender, asyncio.Task[None]] = {}

    async def register(self) -> None:
        """To be done before the process makes revisions, for a new address is told nothing older than the current."""
        while True:
            with suppress(RedisError):
                for receiver in self._receivers:
                    await self._store.deliveries.register(receiver.name)
                return
            await asyncio.sleep(LOOK_AGAIN)

    async def run(self) -> None:
        """Until the process is stopping."""
        if not self._receivers:
            return
        async with httpx.AsyncClient(timeout=None, limits=httpx.Limits(max_connections=None)) as http:
            self._store.changes.on_change.append(lambda shop: self._wake(http, self._senders_of(shop)))
            note_due = 0.0
            while not self._stopping.is_set():
                with suppress(RedisError, FormatError):  # The store's watchers report these.
                    if time.monotonic() >= note_due:
                        await self._store.deliveries.note_in_use([receiver.name for receiver in self._receivers])
                        note_due = time.monotonic() + IN_USE_SECONDS / 3
                    await self._sweep(http)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._stopping.wait(), LOOK_AGAIN)
            if tasks := list(self._running.values()):
                for task in (await asyncio.wait(tasks, timeout=LAST_WORD_SECONDS))[1]:
                    task.cancel()
                await asyncio.wait(tasks)

    async def _sweep(self, http: httpx.AsyncClient) -> None:
        """Finds what no news has told of: news can be lost, and another process can die while it sends."""
        heads = {head.shop: head for head in await self._store.shops.all()}
        for key in [
            key for key, sender in self._senders.items() if key[0] not in heads and sender not in self._running
        ]:
            del self._senders[key]
        for shop, head in heads.items():
            self._wake(http, (sender for sender in self._senders_of(shop) if sender.delivered != head.etag()))

    def _senders_of(self, shop: str) -> Iterable[Sender]:
        for receiver in self._receivers:
            if (key := (shop, receiver.name)) not in self._senders:
                self._senders[key] = Sender(self._store, shop, receiver, self._name, self._stopping)
            yield self._senders[key]

    def _wake(self, http: httpx.AsyncClient, senders: Iterable[Sender]) -> None:
        for sender in senders:
            sender.has_news = True
            if sender not in self._running and not self._stopping.is_set():
                self._running[sender] = asyncio.create_task(self._run(sender, http))

    async def _run(self, sender: Sender, http: httpx.AsyncClient) -> None:
        try:
            await sender.run(http)
        finally:
            del self._running[sender]
