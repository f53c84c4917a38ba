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

from docket import ConcurrencyLimit, CurrentExecution, Docket, Execution
from redis.exceptions import TimeoutError as RedisTimeout

from flowmend_service.store.keys import TASKS
from flowmend_service.store.records import Head


class Handler(Protocol):
    async def apply_events(self, shop: str, generation: str, through: int, *, redelivered: bool) -> None: ...

    async def run_job(self, token: str, *, redelivered: bool) -> None: ...


handler: ContextVar[Handler] = ContextVar("handler")
"""Set by a worker, for the tasks that it runs."""

_EXECUTION = CurrentExecution()


async def apply_events(
    shop: str, generation: Annotated[str, ConcurrencyLimit(1)], through: int, execution: Execution = _EXECUTION
) -> None:
    await handler.get().apply_events(shop, generation, through, redelivered=execution.redelivered)


async def run_job(token: str, execution: Execution = _EXECUTION) -> None:
    await handler.get().run_job(token, redelivered=execution.redelivered)


class Tasks:
    def __init__(self, docket: Docket) -> None:
        self.docket = docket
        docket.register(apply_events)
        docket.register(run_job)

    async def wake(self, head: Head, through: int) -> None:
        """Asks for a shop's log to be applied up to an entry. Does nothing if that was asked already."""
        await self._add("apply_events", f"{head.generation}-{through}", head.shop, head.generation, through)

    async def start(self, token: str) -> None:
        await self._add("run_job", token, token)

    async def count_workers(self) -> int:
        async with _patience():
            return len(await self.docket.workers())

    async def _add(self, task: str, key: str, *args: object) -> None:
        async with _patience():
            await self.docket.add(task, key=key)(*args)


@asynccontextmanager
async def _patience() -> AsyncIterator[None]:
    """Docket's connections are made for blocking reads, and would wait far too long for a server that hangs."""
    try:
        async with asyncio.timeout(5):
            yield
    except TimeoutError:
        raise RedisTimeout("Redis did not answer") from None


@asynccontextmanager
async def open_tasks(url: str) -> AsyncIterator[Tasks]:
    async with Docket(TASKS, url, execution_ttl=timedelta(0)) as docket:
        yield Tasks(docket)
