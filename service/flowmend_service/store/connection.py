"""The connection to Redis, and the scripts that make each change to a shop atomic."""

from collections.abc import Awaitable, Callable
from functools import cache
from importlib.resources import files
from typing import Any

from docket._redis_sentinel import is_sentinel_url, parse_sentinel_url  # So that Docket and we read a URL alike.
from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from flowmend_service.store.keys import WORKERS, shop_keys
from flowmend_service.store.sentinels import SentinelPool, Sentinels

Value = bytes | str | int | float

WORKER_SECONDS = 10
"""A worker that has not been heard for so long is not counted."""

_NOTE = "#!lua flags=allow-oom\nredis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[2])"
_BEAT = """#!lua flags=allow-oom
local now = redis.call('TIME')[1]
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now - ARGV[2])
redis.call('ZADD', KEYS[1], now, ARGV[1])"""


@cache
def _source(name: str) -> str:
    folder = files(__package__) / "lua"
    flags, body = (folder / f"{name}.lua").read_text("utf-8").split("\n", 1)
    return "\n".join([flags, (folder / "prelude.lua").read_text("utf-8"), body])


def _pool(url: str) -> BlockingConnectionPool:
    # One immediate retry replaces a pooled connection that died with its server. Every script may run twice.
    retry = Retry(NoBackoff(), 1, supported_errors=(exceptions.ConnectionError,))
    limits: dict[str, Any] = {"socket_timeout": 5, "socket_connect_timeout": 2, "retry": retry}
    options = {"max_connections": 64, "timeout": 5, **limits}
    if not is_sentinel_url(url):
        return BlockingConnectionPool.from_url(url, **options)
    found = parse_sentinel_url(url)
    asking = limits | {"socket_timeout": 1, "socket_connect_timeout": 1} | found.sentinel_kwargs
    sentinels = Sentinels(list(found.sentinels), found.service_name, asking)
    options |= {"db": found.db, **found.connection_kwargs}
    return SentinelPool(found.service_name, sentinels, **options)


class Connection:
    def __init__(self, url: str) -> None:
        self._pool = _pool(url)
        self.sentinels: Sentinels | None = getattr(self._pool, "sentinel_manager", None)
        # Typed loosely: redis-py declares every reply as bytes or text, and ours are always bytes.
        self.redis: Any = Redis.from_pool(self._pool)
        # Channels ignore the database number, so two installations on one server would hear each other.
        self.channel = f"flowmend:changes:{self._pool.connection_kwargs.get('db', 0)}"
        self.on_reconnect: list[Callable[[], Awaitable[None]]] = []
        self._script = cache(lambda name: self.redis.register_script(_source(name)))

    async def run(self, script: str, shop: str, generation: str, *args: Value, staged: tuple[str, ...] = ()) -> Any:
        """Runs `lua/<script>.lua` on one shop's keys."""
        keys, values = [*shop_keys(shop), *staged], [self.channel, shop, generation, *args]
        try:
            return await self._script(script)(keys, values)
        except exceptions.ReadOnlyError:
            await self.reconnect()
            return await self._script(script)(keys, values)

    async def reconnect(self) -> None:
        """Drops every connection. A primary that is demoted keeps them open, while its name moves to the new one."""
        await self._pool.disconnect()
        for drop_others in self.on_reconnect:
            await drop_others()

    async def follow_primary(self) -> None:
        """With Sentinel, runs until cancelled."""
        if self.sentinels:
            await self.sentinels.follow(self.reconnect)

    async def clock(self) -> float:
        return to_seconds(await self.redis.time())

    async def note(self, key: str, value: Value, seconds: int) -> None:
        """Sets a key that expires, even on a full server."""
        await self.redis.eval(_NOTE, 1, key, value, seconds)

    async def beat(self, worker: str) -> None:
        """Says that a worker is alive. It is timed by the store, because hosts' clocks differ."""
        await self.redis.eval(_BEAT, 1, WORKERS, worker, WORKER_SECONDS)

    async def sign_off(self, worker: str) -> None:
        await self.redis.zrem(WORKERS, worker)

    async def is_working(self, worker: str) -> bool:
        return bool((await self.redis.zscore(WORKERS, worker) or 0) >= await self.clock() - WORKER_SECONDS)

    async def count_workers(self) -> int:
        return int(await self.redis.zcount(WORKERS, await self.clock() - WORKER_SECONDS, "+inf"))

    async def close(self) -> None:
        await self.redis.aclose()
        for sentinel in self.sentinels.sentinels if self.sentinels else ():
            await sentinel.aclose()


def to_seconds(reply: tuple[Any, Any]) -> float:
    """From the reply to TIME."""
    return int(reply[0]) + int(reply[1]) / 1e6
