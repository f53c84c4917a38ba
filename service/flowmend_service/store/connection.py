"""The connection to Redis, and the scripts that make each change to a shop atomic."""

from functools import cache
from importlib.resources import files
from typing import Any

from redis import exceptions
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from flowmend_service.errors import SetupError
from flowmend_service.store.keys import shop_keys

Value = bytes | str | int | float


@cache
def _source(name: str) -> str:
    folder = files(__package__) / "lua"
    flags, body = (folder / f"{name}.lua").read_text("utf-8").split("\n", 1)
    return "\n".join([flags, (folder / "prelude.lua").read_text("utf-8"), body])


class Connection:
    def __init__(self, url: str) -> None:
        # One immediate retry replaces a pooled connection that died with its server. Every script may run twice.
        pool = BlockingConnectionPool.from_url(
            url,
            max_connections=64,
            timeout=5,
            socket_timeout=5,
            socket_connect_timeout=2,
            retry=Retry(NoBackoff(), 1, supported_errors=(exceptions.ConnectionError,)),
        )
        # Typed loosely: redis-py declares every reply as bytes or text, and ours are always bytes.
        self.redis: Any = Redis.from_pool(pool)
        # Channels ignore the database number, so two installations on one server would hear each other.
        self.channel = f"flowmend:changes:{pool.connection_kwargs.get('db', 0)}"
        self._script = cache(lambda name: self.redis.register_script(_source(name)))

    async def run(self, script: str, shop: str, generation: str, *args: Value, staged: tuple[str, ...] = ()) -> Any:
        """Runs `lua/<script>.lua` on one shop's keys."""
        return await self._script(script)([*shop_keys(shop), *staged], [self.channel, shop, generation, *args])

    async def clock(self) -> float:
        return to_seconds(await self.redis.time())

    async def inspect(self) -> list[str]:
        """Refuses a server that is too old. Returns the ways in which its settings could lose an acknowledged event."""
        try:
            info = await self.redis.info()
        except exceptions.NoPermissionError:
            return ["Redis does not allow INFO, so whether it is durable and keeps its keys cannot be checked"]
        if int(str(info["redis_version"]).partition(".")[0]) < 7:
            raise SetupError(f"the store is Redis {info['redis_version']}, and Flowmend needs Redis 7 or Valkey")
        warnings = []
        if info.get("maxmemory_policy", "noeviction") != "noeviction":
            warnings.append(f"Redis evicts keys (maxmemory-policy {info['maxmemory_policy']}); set noeviction")
        if not info.get("aof_enabled"):
            return [*warnings, "Redis is not durable (appendonly no): a restart loses acknowledged events"]
        try:
            fsync = (await self.redis.config_get("appendfsync"))["appendfsync"]
        except (exceptions.ResponseError, KeyError):
            return [*warnings, "Redis does not show its appendfsync setting; it is not durable unless that is always"]
        if fsync != "always":
            warnings.append(f"Redis is not durable (appendfsync {fsync}): a power cut loses acknowledged events")
        return warnings


def to_seconds(reply: tuple[Any, Any]) -> float:
    """From the reply to TIME."""
    return int(reply[0]) + int(reply[1]) / 1e6
