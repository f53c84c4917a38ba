"""What the routes work with."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar
from weakref import WeakValueDictionary

from fastapi import Request
from redis.exceptions import RedisError

from flowmend_service.api.bodies import Bodies
from flowmend_service.api.metrics import Metrics
from flowmend_service.risks import Plays
from flowmend_service.settings import Settings
from flowmend_service.store import Store
from flowmend_service.store.changes import Topic
from flowmend_service.tasks import Tasks

T = TypeVar("T")


@dataclass
class Service:
    settings: Settings
    store: Store
    tasks: Tasks
    starting: str | None = "starting"
    """What keeps the process from being ready, if anything does."""
    has_worker: bool = False
    closed: bool = False
    turns: WeakValueDictionary[str, asyncio.Lock] = field(default_factory=WeakValueDictionary)
    """By shop: held while a routine report is applied within its request."""
    writing_costs: deque[float] = field(default_factory=lambda: deque([3e-6], maxlen=9))
    """Seconds for each operation and move of the whole revisions that this process has written lately."""
    plays: Plays = field(default_factory=Plays)
    metrics: Metrics = field(default_factory=Metrics)
    bodies: Bodies = field(init=False)

    def __post_init__(self) -> None:
        self.bodies = Bodies(self.settings.max_body_bytes)
        self.store.changes.on_report.append(self.metrics.observe)

    def close(self) -> None:
        """Ends every stream and every wait for a worker."""
        self.closed = True
        self.plays.close()
        self.store.changes.wake_all()

    async def wait_for(self, topic: Topic, look: Callable[[], Awaitable[T | None]], seconds: float) -> T | None:
        """Waits, through an outage too, until `look` finds something. None if time runs out or the service closes."""
        deadline = time.monotonic() + seconds
        with self.store.changes.watch(topic) as watch:
            while True:
                last_look = self.closed or time.monotonic() > deadline
                with suppress(RedisError):
                    if (found := await look()) is not None:
                        return found
                if last_look:
                    return None
                await watch.changed()


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service
