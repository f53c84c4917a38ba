"""The Docket tasks by which API processes wake workers.

A task carries no data, only where to look, and may be lost or run twice: the log says what is to be done, the version
check on each commit keeps it from being done twice, and workers sweep for entries whose task was lost.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from contextvars import ContextVar
from datetime import timedelta
from typing import Annotated, Protocol

from docket import ConcurrencyLimit, CurrentExecution, Docket, Execution, Worker
from redis.exceptions import ReadOnlyError
from redis.exceptions import TimeoutError as RedisTimeout

from flowmend_service.store import Store
from flowmend_service.store.keys import TASKS
from flowmend_service.store.records import Head


class Handler(Protocol):
    async def apply_events(self, shop: str, generation: str, through: int) -> None: ...

    async def run_errand(self, token: str, *, redelivered: bool) -> None: ...


handler: ContextVar[Handler] = ContextVar("handler")
"""Set by a worker, for the tasks that it runs."""

_EXECUTION = CurrentExecution()


class _Limit(ConcurrencyLimit):
    @classmethod
    async def _cancel_subscriber(cls, docket: Docket) -> None:
        """Left out for the reason that `Taker` gives."""


class Taker(Worker):
    """This and `_Limit` override private methods, which `tests/service/test_docket.py` guards."""

    async def _cancellation_listener(self) -> None:
        """No task is ever cancelled. Docket would subscribe to a pattern, which an ACL has to list to the letter."""
        if self._processing_session:
            self._processing_session.cancellation_ready.set()


async def apply_events(shop: str, generation: Annotated[str, _Limit(1)], through: int) -> None:
    await handler.get().apply_events(shop, generation, through)


async def run_errand(token: str, execution: Execution = _EXECUTION) -> None:
    await handler.get().run_errand(token, redelivered=execution.redelivered)


class Tasks:
    """Docket publishes each change of a task, so where Redis allows no channels, workers poll instead."""

    def __init__(self, docket: Docket, store: Store) -> None:
        self.docket, self._store = docket, store
        docket.register(apply_events)
        docket.register(run_errand)
        store.connection.on_reconnect.append(self._disconnect)

    async def wake(self, head: Head, through: int, reminder: int = 0) -> None:
        """Asks for a shop's log to be applied up to an entry. Does nothing if that was asked already.

        Docket can hold on to a task that will never run, such as one that waits behind a slot which nobody releases.
        So each `reminder` is a task of its own.
        """
        if self._store.condition.has_channels:
            key = f"{head.generation}-{through}" + (f"-{reminder}" if reminder else "")
            await self._add("apply_events", key, head.shop, head.generation, through)

    async def start(self, token: str) -> None:
        if self._store.condition.has_channels:
            await self._add("run_errand", token, token)
        else:
            await self._store.errands.offer(token)

    async def _add(self, task: str, key: str, *args: object) -> None:
        async with _patience():
            try:
                await self.docket.add(task, key=key)(*args)
            except ReadOnlyError:
                await self._store.connection.reconnect()
                await self.docket.add(task, key=key)(*args)

    async def _disconnect(self) -> None:
        async with self.docket.redis() as redis:
            await redis.connection_pool.disconnect()  # type: ignore[attr-defined]


@asynccontextmanager
async def _patience() -> AsyncIterator[None]:
    """Docket's connections are made for blocking reads, and would wait far too long for a server that hangs."""
    try:
        async with asyncio.timeout(5):
            yield
    except TimeoutError:
        raise RedisTimeout("Redis did not answer") from None


@asynccontextmanager
async def _same_primary(docket: Docket, store: Store) -> AsyncIterator[None]:
    """Left to itself, Docket could go back to the old primary in the middle of a failover."""
    if store.connection.sentinels is None:
        yield
        return
    async with docket.redis() as redis:
        pool = redis.connection_pool  # type: ignore[attr-defined]
    own, pool.sentinel_manager = pool.sentinel_manager, store.connection.sentinels
    try:
        yield
    finally:
        pool.sentinel_manager = own


@asynccontextmanager
async def open_tasks(url: str, store: Store) -> AsyncIterator[Tasks]:
    # Workers are counted by heartbeats of our own, on the store's clock, so Docket's need hardly ever be written.
    async with Docket(TASKS, url, execution_ttl=timedelta(0), heartbeat_interval=timedelta(minutes=1)) as docket:
        tasks = Tasks(docket, store)
        try:
            async with _same_primary(docket, store):
                yield tasks
        finally:
            store.connection.on_reconnect.clear()
