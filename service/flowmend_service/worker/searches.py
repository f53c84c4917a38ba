"""Runs searches on threads, and decides how long each may take and on how many cores."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager, suppress
from statistics import median
from typing import TypeVar

import flowmend
from flowmend.wire import limits
from flowmend_service.store.records import Request

T = TypeVar("T")

REPLY_SECONDS = 0.002
"""From a commit to the last byte of its reply."""
FIXED_SIZE = 500
"""The part of a commit's cost that is the same for every shop, as a number of operations."""
FIXED_SECONDS, DIFFERENCE_SECONDS, WHOLE_SECONDS = 0.003, 1e-6, 2e-6
"""What is allowed for a commit until one like it has been timed: for any, for each operation, and for each operation
of a document that is written whole."""
SUSPECT_SECONDS = 5
"""The longest search of an entry that runs alone, since every other shop of that worker waits for it."""


def seconds_left(budget: float, spent: float, waited: float) -> float:
    """What a search gets of a budget, after `spent` in the API and `waited` in the queue.

    The queue cannot take the last half. Otherwise the end of a burst, whose plan the floor will run, got no search.
    """
    return max(budget - spent - waited, min(budget - spent, budget / 2))


def operations_in(shop: flowmend.Shop) -> int:
    """Roughly, before it has been planned."""
    return sum(len(job.steps or ()) or len(shop.stages) for job in shop.jobs)


class Search:
    def __init__(self, options: flowmend.Options, deadline: float, pool: ThreadPoolExecutor) -> None:
        self.options = options
        self.control = flowmend.Control(deadline=deadline)
        self.deadline = deadline
        self.ended: float | None = None
        self._pool = pool

    def end(self) -> None:
        """Marks the moment from which time is spent on storing the answer."""
        self.ended = time.monotonic()

    async def run(self, work: Callable[[], T], unwanted: Coroutine[object, object, None]) -> T:
        """Runs `work`, and cuts it short when `unwanted` returns or fails."""
        loop = asyncio.get_running_loop()
        watcher = asyncio.create_task(unwanted)
        watcher.add_done_callback(self._cut_short)
        limit = loop.call_later(limits.BUDGET_SECONDS, self.control.stop)  # A search by count has no deadline.
        try:
            return await loop.run_in_executor(self._pool, work)
        finally:
            limit.cancel()
            watcher.cancel()

    def _cut_short(self, watcher: asyncio.Task[None]) -> None:
        if not watcher.cancelled():
            watcher.exception()  # The store is away. The commit will report that.
        self.control.stop()


class Searches:
    def __init__(self, threads: int, concurrency: int) -> None:
        self._closing = asyncio.Event()
        self._door, self._empty, self._inside = asyncio.Lock(), asyncio.Event(), 0
        self._clearing = False
        self._threads = min(threads, limits.THREADS)
        self._pool = ThreadPoolExecutor(concurrency, "search")
        self._running: set[Search] = set()
        self._spare_pool, self._spare = ThreadPoolExecutor(1, "improve"), set[Search]()
        self._commit_costs = defaultdict[tuple[int, int], deque[float]](lambda: deque(maxlen=9))
        """Seconds an operation, as measured on this host and store, by the order of a shop's size and its `wholes`."""

    @property
    def closing(self) -> bool:
        return self._closing.is_set()

    @property
    def is_idle(self) -> bool:
        return not (self._inside or self._door.locked() or self.closing)

    async def rest(self, seconds: float) -> None:
        """Sleeps, unless the worker closes."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._closing.wait(), seconds)

    @asynccontextmanager
    async def admit(self, *, alone: bool = False) -> AsyncIterator[None]:
        """Spans a piece of work. What may kill the process runs `alone`, so that nothing else is blamed with it."""
        for search in self._spare:
            search.control.stop()
        async with self._door:
            if alone:
                await self._clear()
                limit = asyncio.get_running_loop().call_later(SUSPECT_SECONDS, self._cut_short)
                try:
                    yield
                finally:
                    limit.cancel()
                return
            self._inside += 1
        try:
            yield
        finally:
            self._inside -= 1
            self._empty.set()

    async def _clear(self) -> None:
        self._clearing = True
        try:
            self._cut_short()
            while self._inside:
                self._empty.clear()
                await self._empty.wait()
        finally:
            self._clearing = False

    def _cut_short(self) -> None:
        for search in self._running | self._spare:
            search.control.stop()

    @contextmanager
    def open(self, request: Request, waited: float, began: float, operations: int, wholes: int) -> Iterator[Search]:
        """Spans a search and its commit. `began` is when the request had waited for `waited` seconds.

        `wholes` is how many documents or replies are written whole after the search.
        """
        options = flowmend.Options(**request.options)
        # Searches that overlap share the cores, but one that must repeat exactly needs the same number each time.
        sharing = 1 if options.iterations is not None else len(self._running) + 1
        options = options.model_copy(update={"threads": max(1, self._threads // sharing)})
        size = operations + FIXED_SIZE
        costs = self._commit_costs[size.bit_length(), wholes]
        guess = FIXED_SECONDS + operations * (DIFFERENCE_SECONDS + wholes * WHOLE_SECONDS)
        margin = REPLY_SECONDS + request.reply_seconds + (size * median(costs) if costs else guess)
        search = Search(options, began + seconds_left(options.budget, request.spent, waited) - margin, self._pool)
        if self.closing or self._clearing:
            search.control.stop()
        self._running.add(search)
        try:
            yield search
        finally:
            self._running.remove(search)
        if search.ended:
            costs.append((time.monotonic() - search.ended) / size)

    @contextmanager
    def in_spare_time(self, options: flowmend.Options, seconds: float) -> Iterator[Search]:
        """Spans a search that any other work stops. That work neither waits for it nor shares the cores with it."""
        options = options.model_copy(update={"threads": self._threads})
        self._spare.add(search := Search(options, time.monotonic() + seconds, self._spare_pool))
        if not self.is_idle:
            search.control.stop()
        try:
            yield search
        finally:
            self._spare.remove(search)

    def close(self) -> None:
        """Has every search, running or yet to start, give its best so far."""
        self._closing.set()
        self._cut_short()
