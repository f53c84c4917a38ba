"""Hears what every process does to the store, over one subscription, and wakes whoever waits for it.

A message can be lost, so it is never more than a hint: a waiter that hears nothing looks again after a second.
"""

import asyncio
import json
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from redis.exceptions import NoPermissionError, RedisError

from flowmend_service.store.connection import Connection
from flowmend_service.store.records import Head, Json, Report

log = logging.getLogger(__name__)

LOOK_AGAIN = 1.0
POLL_SECONDS = 0.1
Topic = str | tuple[str, int]
"""A shop's id, (generation, sequence number) for the outcome of one entry, or (token, 0) for the end of an errand."""
WAITING: Topic = ("", 0)
"""An entry of any shop has begun to wait for a worker."""


class Watch:
    def __init__(self) -> None:
        self._woken = asyncio.Event()

    def wake(self) -> None:
        self._woken.set()

    async def changed(self) -> None:
        """Returns when there is reason to look again, at once if that arose since the last call."""
        timer = asyncio.get_running_loop().call_later(LOOK_AGAIN, self.wake)
        try:
            await self._woken.wait()
        finally:
            timer.cancel()
        self._woken.clear()


@dataclass
class _Sighting:
    head: Head | None = None
    expires: float = 0


class Changes:
    def __init__(self, connection: Connection) -> None:
        self.on_report: list[Callable[[Report], None]] = []
        self.on_change: list[Callable[[str], None]] = []
        self.listening = asyncio.Event()
        self._connection = connection
        self._watches: defaultdict[Topic, set[Watch]] = defaultdict(set)
        self._seen: dict[str, _Sighting] = {}

    @contextmanager
    def watch(self, *topics: Topic) -> Iterator[Watch]:
        watch = Watch()
        for topic in topics:
            self._watches[topic].add(watch)
        try:
            yield watch
        finally:
            for topic in topics:
                self._watches[topic].remove(watch)
                if not self._watches[topic]:
                    del self._watches[topic]

    def wake_all(self) -> None:
        for topic in self._watches:
            self._wake(topic)

    def recent_head(self, shop: str) -> Head | None:
        """The shop's head, if it was read within the last second and nothing has been heard of the shop since."""
        seen = self._seen.get(shop)
        return seen.head if seen and time.monotonic() < seen.expires else None

    async def remember(self, shop: str, reading: Awaitable[Head | None]) -> Head | None:
        # The slot is made before the read, so news that arrives meanwhile discards it along with the answer.
        seen = self._seen.setdefault(shop, _Sighting())
        head = None
        try:
            head = await reading
        finally:
            if head and self.listening.is_set():
                seen.head, seen.expires = head, time.monotonic() + LOOK_AGAIN
            else:
                self.forget(shop)
        return head

    def forget(self, shop: str) -> None:
        self._seen.pop(shop, None)

    async def listen(self) -> None:
        """Runs until cancelled, through any outage."""
        while True:
            try:
                await self._subscribe()
            except NoPermissionError:
                await self._poll()
                continue
            except (RedisError, OSError):
                pass
            if self.listening.is_set():
                log.warning("the store is away; waiting for it")
            self.listening.clear()
            self._seen.clear()
            await asyncio.sleep(0.1)

    async def _poll(self) -> None:
        """Where Redis allows no channels, waiters look often. Whether it still refuses is tried now and then."""
        self.listening.clear()
        self._seen.clear()
        for _ in range(50):
            self.wake_all()
            await asyncio.sleep(POLL_SECONDS)

    async def _subscribe(self) -> None:
        async with self._connection.redis.pubsub() as subscription:
            await subscription.subscribe(self._connection.channel)
            while True:
                message = await subscription.get_message(timeout=60)
                if message and message["type"] == "message":
                    self._hear(json.loads(message["data"]))
                elif message and message["type"] == "subscribe":  # Also after redis-py has reconnected by itself.
                    log.debug("listening to the store")
                    self.listening.set()
                    self._seen.clear()
                    self.wake_all()

    def _hear(self, news: Json) -> None:
        if "job" in news:
            self._wake((news["job"], 0))
            return
        self.forget(news["shop"])
        if "applied" in news:
            for sequence in range(news["first"], news["applied"] + 1):
                self._wake((news["generation"], sequence))
            for observe in self.on_report:
                observe(Report.model_validate_json(news["report"]))
        self._wake(news["shop"])
        if "accepted" in news:
            self._wake(WAITING)
        else:
            for tell in self.on_change:
                tell(news["shop"])

    def _wake(self, topic: Topic) -> None:
        for watch in self._watches.get(topic, ()):
            watch.wake()
