"""The store: all that the service knows, in Redis. Processes hold nothing but caches."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from flowmend_service.settings import Settings
from flowmend_service.store.changes import Changes
from flowmend_service.store.condition import Condition
from flowmend_service.store.connection import Connection
from flowmend_service.store.deliveries import Deliveries
from flowmend_service.store.errands import Errands
from flowmend_service.store.events import EventLog
from flowmend_service.store.history import History
from flowmend_service.store.orders import Orders
from flowmend_service.store.previews import Previews
from flowmend_service.store.recovery import Recoveries
from flowmend_service.store.retracts import Retracts
from flowmend_service.store.shops import Shops
from flowmend_service.store.told import Told
from flowmend_service.store.upkeep import Upkeep


class Store:
    def __init__(self, url: str, settings: Settings) -> None:
        self.connection = Connection(url)
        self.condition = Condition(self.connection, None if settings.redis_url else settings.data_dir)
        self.changes = Changes(self.connection)
        self.history = History(self.connection)
        self.shops = Shops(self.connection, self.changes, self.history, settings.keep_revisions)
        self.events = EventLog(self.connection, self.shops, settings.max_queued)
        self.orders = Orders(self.connection, self.shops)
        self.recoveries = Recoveries(self.connection, self.shops, self.history)
        self.retracts = Retracts(self.connection, self.events, self.history, self.orders)
        self.upkeep = Upkeep(self.connection, self.events, self.retracts, settings)
        self.errands = Errands(self.connection)
        self.deliveries = Deliveries(self.connection, self.shops)
        self.told = Told(self.connection)
        self.previews = Previews(self.connection)


@asynccontextmanager
async def open_store(url: str, settings: Settings, *, watched: bool = True) -> AsyncIterator[Store]:
    """Succeeds even while Redis is away; calls then raise RedisError until it is back.

    Unless it is `watched`, it hears of no changes and needs only one connection.
    """
    store = Store(url, settings)
    chores = [store.connection.follow_primary, *((store.changes.listen, store.condition.watch) if watched else ())]
    watchers = [asyncio.create_task(chore()) for chore in chores]
    try:
        yield store
    finally:
        store.recoveries.stop()
        for watcher in watchers:
            while not watcher.done():  # A read on a subscription can swallow a cancellation.
                watcher.cancel()
                await asyncio.wait([watcher], timeout=0.1)
        await store.connection.close()
