"""Follows the primary that Sentinel names.

After a planned failover the old primary goes on taking writes, which are all lost when Sentinel demotes it some ten
seconds later. redis-py would stay with it until then, since it asks the sentinels only to open a connection.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, NamedTuple

from redis import exceptions
from redis.asyncio import BlockingConnectionPool
from redis.asyncio.connection import SSLConnection
from redis.asyncio.sentinel import MasterNotFoundError, Sentinel, SentinelConnectionPool, SentinelManagedConnection

log = logging.getLogger(__name__)

ASK_SECONDS = 0.1
Address = tuple[str, int]


class _Answer(NamedTuple):
    epoch: int
    """Rises with each failover. A sentinel that did not lead one hears of it up to two seconds later."""
    is_up: bool
    address: Address


class Sentinels(Sentinel):
    """Knows the primary for as long as `follow` runs."""

    def __init__(self, addresses: list[Address], name: str, options: dict[str, Any]) -> None:
        super().__init__(addresses, sentinel_kwargs=options)
        self._name = name
        self._clients = dict(zip(addresses, self.sentinels, strict=True))
        self._answers: dict[Address, _Answer | str] = {}
        """What each sentinel last said, or why it said nothing."""
        self._followed: Address | None = None

    async def discover_master(self, service_name: str) -> Address:
        if self._primary() is None and len(self._answers) < len(self._clients):
            await asyncio.gather(*map(self._ask, self._clients))
        if primary := self._primary():
            self._followed = self._followed or primary
            return primary
        causes = (
            f"{host}:{port} {answer if isinstance(answer, str) else 'names one that is down or replaced'}"
            for (host, port), answer in self._answers.items()
        )
        raise MasterNotFoundError(f"no sentinel names a primary for {service_name!r}: {'; '.join(causes)}")

    async def follow(self, on_switch: Callable[[], Awaitable[None]]) -> None:
        """Runs until cancelled. Each sentinel is asked apart, so that one that hangs delays no news."""

        async def keep_asking(sentinel: Address) -> None:
            while not (task and task.cancelling()):  # A read can swallow a cancellation.
                await self._ask(sentinel)
                before, self._followed = self._followed, self._primary() or self._followed
                if before and before != (now := self._followed) and now:
                    with suppress(exceptions.RedisError):
                        await on_switch()
                    log.warning("Sentinel has named another primary", extra={"primary": f"{now[0]}:{now[1]}"})
                await asyncio.sleep(ASK_SECONDS)

        task = asyncio.current_task()
        await asyncio.gather(*map(keep_asking, self._clients))

    def _primary(self) -> Address | None:
        answers = (each for each in self._answers.values() if isinstance(each, _Answer))
        newest = max(answers, key=lambda each: (each.epoch, each.is_up), default=None)
        return newest.address if newest and newest.is_up else None

    async def _ask(self, sentinel: Address) -> None:
        try:
            self._answers[sentinel] = await self._answer(self._clients[sentinel])
        except exceptions.AuthenticationError:
            self._answers[sentinel] = "says that authentication failed, so check sentinel_password"
        except (exceptions.RedisError, OSError) as error:
            self._answers[sentinel] = f"does not answer ({error})"

    async def _answer(self, client: Any) -> _Answer | str:
        state = (await client.sentinel_masters()).get(self._name)
        if not state:
            return "watches none of that name"
        listed = address = state["ip"], state["port"]
        # The list has the old primary until every replica follows the new one. This names it once it is promoted.
        with suppress(exceptions.NoPermissionError):
            if named := await client.sentinel_get_master_addr_by_name(self._name):
                address = named[0].decode() if isinstance(named[0], bytes) else named[0], int(named[1])
        is_up = address != listed or self.check_master_state(state, self._name)
        return _Answer(state["config-epoch"], is_up, address)


class _Connection(SentinelManagedConnection):
    async def send_packed_command(self, command: Any, check_health: bool = True) -> None:
        if not self.is_connected:  # redis-py would retry a command at the address that it last had.
            await self.connect()  # type: ignore[no-untyped-call]
        await super().send_packed_command(command, check_health)


class _SecureConnection(_Connection, SSLConnection):
    pass


class SentinelPool(SentinelConnectionPool, BlockingConnectionPool):  # type: ignore[misc]
    """Asks the sentinels for the primary, and makes a burst of requests wait for a connection rather than fail."""

    def __init__(self, name: str, sentinels: Sentinels, *, ssl: bool = False, **options: Any) -> None:
        kind = _SecureConnection if ssl else _Connection
        super().__init__(name, sentinels, connection_class=kind, **options)  # type: ignore[no-untyped-call]
