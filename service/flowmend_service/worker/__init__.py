"""A worker: takes Docket tasks, applies events and makes plans. Any number of them can share one store."""

import asyncio
import logging
import os
import socket
from contextlib import suppress
from datetime import timedelta

import docket
from redis.exceptions import RedisError

from flowmend import FormatError
from flowmend_service.errors import NoSuchShop
from flowmend_service.settings import Settings
from flowmend_service.store import Store
from flowmend_service.store.records import new_token
from flowmend_service.tasks import Tasks, handler
from flowmend_service.worker.apply import apply_events
from flowmend_service.worker.jobs import run_job
from flowmend_service.worker.searches import Searches

log = logging.getLogger(__name__)

LEASE = timedelta(seconds=3)
"""How long a worker may be silent before another takes over its shop."""
SWEEP_SECONDS = 2


class Worker:
    def __init__(self, store: Store, tasks: Tasks, settings: Settings) -> None:
        self._store, self._tasks, self._concurrency = store, tasks, settings.concurrency
        self._searches = Searches(settings.threads, settings.concurrency)
        self._name = f"{socket.gethostname()}-{os.getpid()}-{new_token()[-6:]}"

    async def started(self) -> None:
        """Returns when `run` is taking tasks."""
        while True:
            with suppress(RedisError):
                if any(worker.name == self._name for worker in await self._tasks.docket.workers()):
                    return
            await asyncio.sleep(0.02)

    async def run(self, stopping: asyncio.Event) -> None:
        """Works until `stopping` is set, then commits the best so far of every running search."""
        handler.set(self)
        async with (
            docket.Worker(
                self._tasks.docket,
                name=self._name,
                concurrency=self._concurrency,
                redelivery_timeout=LEASE,
                reconnection_delay=timedelta(seconds=0.2),
                schedule_automatic_tasks=False,
            ) as taker,
            asyncio.TaskGroup() as group,
        ):
            taking = group.create_task(taker.run_forever())
            group.create_task(self._sweep(stopping))
            try:
                await stopping.wait()
            finally:
                self._searches.close()
            taking.cancel()  # Docket takes this as the signal to finish its tasks and take no more.

    async def apply_events(self, shop: str, generation: str, through: int, *, redelivered: bool) -> None:
        if redelivered:
            await self._store.events.count_crash(shop, generation, through)
        with suppress(NoSuchShop):
            await apply_events(self._store, self._searches, shop, generation, through)

    async def run_job(self, token: str, *, redelivered: bool) -> None:
        await run_job(self._store, self._searches, token, redelivered=redelivered)

    async def _sweep(self, stopping: asyncio.Event) -> None:
        """Finds entries whose task was lost, as when an API process dies right after appending one."""
        while not stopping.is_set():
            try:
                for head in await self._store.shops.all():
                    if head.pending:
                        await self._tasks.wake(head, head.accepted)
            except RedisError:
                pass  # The store's listener has reported the outage.
            except FormatError as error:
                log.error("the store cannot be swept", extra={"reason": str(error)})
            with suppress(TimeoutError):
                await asyncio.wait_for(stopping.wait(), SWEEP_SECONDS)
