"""A worker: takes Docket tasks, applies events and makes plans. Any number of them can share one store."""

import asyncio
import logging
import os
import socket
import time
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from datetime import timedelta

from redis.exceptions import RedisError

from flowmend import FormatError
from flowmend_service.errors import NoSuchShop
from flowmend_service.settings import Settings
from flowmend_service.store import Store, upkeep
from flowmend_service.store.damage import DamagedShop
from flowmend_service.store.records import Head, new_token
from flowmend_service.tasks import Taker, Tasks, handler
from flowmend_service.worker.apply import apply_events
from flowmend_service.worker.errands import run_errand
from flowmend_service.worker.improve import Improver
from flowmend_service.worker.searches import Searches
from flowmend_service.worker.ticks import tick_if_due

log = logging.getLogger(__name__)

LEASE = timedelta(seconds=3)
"""How long a worker may be silent before another takes over its shop."""
SWEEP_SECONDS, BEAT_SECONDS, POLL_SECONDS = 1, 3, 0.1
STALLED_SECONDS = 5
"""Each time that a shop's log has stood still for so long, it gets a new task. That is longer than a lease."""
REMIND_SECONDS = 600
"""Between two lines in the log about one damaged shop."""


class Worker:
    def __init__(self, store: Store, tasks: Tasks, settings: Settings) -> None:
        self._store, self._tasks, self._concurrency = store, tasks, settings.concurrency
        self._searches = Searches(settings.threads, settings.concurrency)
        self._name = f"{socket.gethostname()}-{os.getpid()}-{new_token()[-6:]}"
        self._improver = Improver(store, self._searches, self._name)
        self._polled: dict[str, asyncio.Task[None]] = {}
        self._damaged: set[str] = set()
        self._recovering: set[str] = set()
        """Their history is not trimmed until their earlier orders have been read from it."""
        self._quiet_until: dict[str, float] = {}
        self._waiting_since: dict[tuple[str, int], float] = {}
        self.started = asyncio.Event()

    async def run(self, stopping: asyncio.Event) -> None:
        """Works until `stopping` is set, then commits the best so far of every running search."""
        handler.set(self)
        async with (
            Taker(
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
            chores = [(self._beat, BEAT_SECONDS), (self._sweep, SWEEP_SECONDS), (self._tidy, SWEEP_SECONDS)]
            for chore, seconds in [*chores, (self._poll, POLL_SECONDS), (self._improver.run, POLL_SECONDS)]:
                group.create_task(_repeat(chore, seconds, stopping))
            try:
                await stopping.wait()
            finally:
                self._searches.close()
            taking.cancel()  # Docket takes this as the signal to finish its tasks and take no more.
        await asyncio.gather(*self._polled.values(), return_exceptions=True)
        with suppress(RedisError):
            await self._store.connection.sign_off(self._name)

    async def apply_events(self, shop: str, generation: str, through: int) -> None:
        try:
            with suppress(NoSuchShop):
                await apply_events(self._store, self._searches, self._name, shop, generation, through)
        except DamagedShop as error:  # Its entries go on waiting, and the sweep comes back to them each second.
            self._report(error)

    def _report(self, error: DamagedShop) -> None:
        if time.monotonic() >= self._quiet_until.get(error.shop, 0):
            log.error("the store cannot be read", extra={"shop": error.shop, "reason": str(error)})
            self._quiet_until[error.shop] = time.monotonic() + REMIND_SECONDS

    async def run_errand(self, token: str, *, redelivered: bool) -> None:
        await run_errand(self._store, self._searches, token, redelivered=redelivered)

    async def _beat(self) -> None:
        await self._store.connection.beat(self._name)
        self.started.set()

    async def _sweep(self) -> None:
        """Posts the ticks that are due, and finds entries whose task was lost, as when an API process dies."""
        heads, damaged = await self._store.shops.survey()
        now = time.monotonic()
        places = [(head.generation, head.applied) for head in heads if head.pending]
        self._waiting_since = {place: self._waiting_since.get(place, now) for place in places}
        stalled = {place for place, since in self._waiting_since.items() if now - since > STALLED_SECONDS}
        self._improver.notice(heads, stalled)
        for head in heads:
            try:
                if through := head.accepted if head.pending else await tick_if_due(self._store, head):
                    waited = now - self._waiting_since.get((head.generation, head.applied), now)
                    await self._tasks.wake(head, through, reminder=int(waited / STALLED_SECONDS))
            except DamagedShop as error:
                damaged.append(error)
        for each in damaged:
            self._report(each)

    async def _tidy(self) -> None:
        """Seals a block of each shop that has a full one, round after round, until none is left."""
        for head in await self._store.shops.all():
            if await self._store.recoveries.start(head):
                self._recovering.add(head.generation)
            else:
                self._recovering.discard(head.generation)
        while any([await self._seal(head) for head in await self._store.shops.all() if upkeep.is_due(head)]):
            pass

    async def _seal(self, head: Head) -> bool:
        if self._searches.closing or head.generation in self._damaged or head.generation in self._recovering:
            return False
        try:
            await self._store.shops.mend(head.shop)
            return await self._store.upkeep.tidy(head)
        except (RedisError, NoSuchShop):
            raise
        except DamagedShop as error:  # Only trimming is held up, so the next block is sealed all the same.
            self._report(error)
            return False
        except Exception:
            log.exception("the history cannot be sealed, and will take more room", extra={"shop": head.shop})
            self._damaged.add(head.generation)
            return False

    async def _poll(self) -> None:
        """Stands in for Docket, which cannot work where Redis allows no channels."""
        if self._store.condition.has_channels:
            return
        for head in await self._store.shops.all():
            if head.pending and head.generation not in self._polled and len(self._polled) < self._concurrency:
                self._start(head.generation, self.apply_events(head.shop, head.generation, head.accepted))
        if len(self._polled) < self._concurrency and (token := await self._store.errands.take_offer()):
            self._start(token, self.run_errand(token, redelivered=False))

    def _start(self, name: str, work: Coroutine[object, object, None]) -> None:
        self._polled[name] = asyncio.create_task(work)
        self._polled[name].add_done_callback(lambda _: self._polled.pop(name))


async def _repeat(chore: Callable[[], Awaitable[None]], seconds: float, stopping: asyncio.Event) -> None:
    told = None
    while not stopping.is_set():
        try:
            await chore()
        except (RedisError, NoSuchShop):
            pass  # The store's watchers report an outage.
        except FormatError as error:
            if told != (told := str(error)):
                log.error("the store cannot be read", extra={"reason": told})
        with suppress(TimeoutError):
            await asyncio.wait_for(stopping.wait(), seconds)
