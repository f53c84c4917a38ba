"""The store: all that the service knows, in Redis. Processes hold nothing but caches."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from flowmend_service.settings import Settings
from flowmend_service.store.changes import Changes
from flowmend_service.store.connection import Connection
from flowmend_service.store.events import EventLog
from flowmend_service.store.jobs import Jobs
from flowmend_service.store.shops import Shops


class Store:
    def __init__(self, url: str, settings: Settings) -> None:
        self.connection = Connection(url)
        self.changes = Changes(self.connection)
        self.shops = Shops(self.connection, self.changes, settings.keep_revisions)
        self.events = EventLog(self.connection, self.shops, settings.max_queued)
        self.jobs = Jobs(self.connection)


@asynccontextmanager
async def open_store(url: str, settings: Settings) -> AsyncIterator[Store]:
    """Succeeds even while Redis is away; calls then raise RedisError until it is back."""
    store = Store(url, settings)
    listener = asyncio.create_task(store.changes.listen())
    try:
        yield store
    finally:
        while not listener.done():  # A read on a subscription can swallow a cancellation.
            listener.cancel()
            await asyncio.wait([listener], timeout=0.1)
        await store.connection.redis.aclose()
