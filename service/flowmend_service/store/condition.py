"""Watches the Redis server itself: whether it is the primary, is durable, lets us work, and has room."""

import asyncio
import logging
import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from redis import exceptions

from flowmend_service.errors import SetupError
from flowmend_service.store.connection import Connection
from flowmend_service.store.embedded import disk_is_full
from flowmend_service.store.keys import TASKS

log = logging.getLogger(__name__)

LOOK_SECONDS = 2
SHORT_OF_ROOM = 0.8
"""The share of its memory or its disk at which the store is said to be filling up."""
NO_CHANNELS = "Redis allows this user no channels, so processes poll and replies are slower; add &flowmend:* to its ACL"
FULL = "the store is full (maxmemory) and refuses events; plans can still be read"
REPLICA = "the store is a read-only replica; looking for the primary"
_MAY_WRITE = "#!lua\nreturn 1"
"""Redis refuses a script that declares no flags whenever it would refuse a write."""


class Room(NamedTuple):
    """In bytes."""

    used: int
    limit: int


class Condition:
    def __init__(self, connection: Connection, folder: Path | None) -> None:
        """`folder` is where the store writes, if that is on this host."""
        self.unfit: str | None = None
        """Why the store, although it answers, cannot take events."""
        self.has_channels = True
        self.warnings: list[str] = []
        """The ways in which its settings could lose an acknowledged event."""
        self.room: dict[str, Room] = {}
        self.journal_bytes = 0
        self._connection, self._folder = connection, folder
        self._told: set[str] = set()

    async def watch(self) -> None:
        """Runs until cancelled. A failover, or somebody's CONFIG SET, can change any of it at any time."""
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            with suppress(exceptions.RedisError, SetupError):
                await self.inspect()

    async def inspect(self) -> None:
        """Refuses a server that is too old, and logs each fault once, when it appears."""
        self.has_channels = await self._may_publish()
        denied = [] if self.has_channels else [NO_CHANNELS]
        try:
            info = await self._connection.redis.info()
        except exceptions.NoPermissionError:
            self.warnings = ["Redis does not allow INFO, so whether it is durable and keeps its keys cannot be checked"]
            self._tell([*self.warnings, *denied])
            return
        if int(str(info["redis_version"]).partition(".")[0]) < 7:
            raise SetupError(f"the store is Redis {info['redis_version']}, and Flowmend needs Redis 7 or Valkey")
        self.unfit = _unfit(info)
        if info.get("role") == "slave":
            await self._connection.reconnect()
        self.warnings, self.room = await self._settings(info), self._room(info)
        self.journal_bytes = info.get("aof_current_size", 0)
        filling = [
            f"the store has used over {SHORT_OF_ROOM:.0%} of its {name}"
            for name, (used, limit) in self.room.items()
            if used > SHORT_OF_ROOM * limit
        ]
        refusal = self.unfit or await self.refusal()
        self._tell([*([refusal] if refusal else []), *self.warnings, *denied, *filling])

    async def refusal(self) -> str | None:
        """Why the store would refuse a write at this moment. Nothing is written to find out."""
        try:
            await self._connection.redis.eval(_MAY_WRITE, 0)
        except exceptions.OutOfMemoryError:
            return FULL
        except exceptions.ReadOnlyError:
            return REPLICA
        except exceptions.ResponseError as error:
            return f"the store refuses events: {error}"
        return None

    def outage(self) -> str:
        """What to say of a store that does not answer."""
        is_full = self._folder and disk_is_full(self._folder)
        return f"the store is not available{' because its disk is full' if is_full else ''}"

    def room_while_away(self) -> dict[str, Room]:
        """Only the disk can be measured without the store."""
        return self._disk(self.room["memory"].used if "memory" in self.room else 0)

    async def _may_publish(self) -> bool:
        try:
            await self._connection.redis.publish(f"{TASKS}:probe", "")
        except exceptions.NoPermissionError:
            return False
        return True

    def _tell(self, faults: list[str]) -> None:
        for fault in faults:
            if fault not in self._told:
                log.warning(fault)
        self._told = set(faults)

    async def _settings(self, info: dict[str, Any]) -> list[str]:
        warnings = []
        if info.get("maxmemory_policy", "noeviction") != "noeviction":
            warnings.append(f"Redis evicts keys (maxmemory-policy {info['maxmemory_policy']}); set noeviction")
        if not info.get("aof_enabled"):
            return [*warnings, "Redis is not durable (appendonly no): a restart loses acknowledged events"]
        try:
            settings = await self._connection.redis.config_get("appendfsync", "aof-load-truncated")
            fsync = settings["appendfsync"]
        except (exceptions.ResponseError, KeyError):
            return [*warnings, "Redis does not show its appendfsync setting; it is not durable unless that is always"]
        if fsync != "always":
            warnings.append(f"Redis is not durable (appendfsync {fsync}): a power cut loses acknowledged events")
        if settings.get("aof-load-truncated") == "yes" and not _cuts_journal_safely(info):
            warnings.append(
                "Redis is not durable (aof-load-truncated yes): after a power cut or a full disk, this version may "
                "store half of a commit, which damages the shop; set it to no"
            )
        return warnings

    def _room(self, info: dict[str, Any]) -> dict[str, Room]:
        room = {}
        if limit := info.get("maxmemory") or info.get("total_system_memory"):
            room["memory"] = Room(info["used_memory"], limit)
        return room | self._disk(info["used_memory"])

    def _disk(self, memory: int) -> dict[str, Room]:
        if self._folder:
            with suppress(OSError):
                # To shorten its journal, the store first writes all that it holds a second time.
                disk = shutil.disk_usage(self._folder)
                return {"disk": Room(disk.used + memory, disk.used + disk.free)}
        return {}


def _cuts_journal_safely(info: dict[str, Any]) -> bool:
    """Other servers drop only the last, unfinished command of a script, and keep its MULTI and its first writes.

    The start after the next one then runs those writes with the next script's EXEC. See valkey-io/valkey#4342.
    """
    return [int(part) for part in re.findall(r"\d+", str(info.get("valkey_version", "")))] >= [9, 1, 2]


def _unfit(info: dict[str, Any]) -> str | None:
    if info.get("role") == "slave":
        return REPLICA
    if info.get("aof_last_write_status", "ok") != "ok":
        return "the store cannot write its journal; its disk may be full"
    return None
