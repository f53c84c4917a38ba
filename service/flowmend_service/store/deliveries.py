"""How far each webhook's address has got in each shop's history, and which process is sending to it.

Both are fields of the shop's head, so they go with the shop, and go back with it if the store loses its last writes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flowmend_service.store.connection import Connection
from flowmend_service.store.keys import WEBHOOKS, WEBHOOKS_IN_USE, paused_key, shop_keys
from flowmend_service.store.records import Head, fingerprint
from flowmend_service.store.shops import Shops

_ADD = "#!lua flags=allow-oom\nredis.call('SADD', KEYS[1], ARGV[1])"
_PAUSE = """#!lua flags=allow-oom
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[1]) then
    redis.call('SET', KEYS[1], 1, 'PX', ARGV[1])
end"""
IN_USE_SECONDS = 60


def address_name(url: str) -> str:
    """An address may hold a secret, so the store gets only a digest."""
    return fingerprint(url)[:16]


class Cursor(NamedTuple):
    """The last revision that an address has taken."""

    number: int
    commit: str | None
    """None if it has taken none, and is to begin after `number`."""

    @staticmethod
    def read(stored: bytes) -> "Cursor":
        """A damaged one names no revision, so the address gets a `reset`."""
        number, dash, commit = stored.decode(errors="replace").partition("-")
        return Cursor(int(number), commit if dash else None) if number.isdecimal() else Cursor(0, "damaged")

    def is_at(self, head: Head) -> bool:
        return self == (head.revision, head.commit)


class Deliveries:
    def __init__(self, connection: Connection, shops: Shops) -> None:
        self._connection, self._redis, self._shops = connection, connection.redis, shops

    async def register(self, address: str) -> None:
        """A new address begins with the current revision of the shops that there are, and with the first of others."""
        if not await self._redis.sismember(WEBHOOKS, address):
            for head in await self._shops.all():
                await self._connection.run("subscribe", head.shop, head.generation, address)
            await self._redis.eval(_ADD, 1, WEBHOOKS, address)

    async def note_in_use(self, addresses: Sequence[str]) -> None:
        """Lets API processes that have no webhooks of their own report the backlog."""
        await self._connection.note(WEBHOOKS_IN_USE, " ".join(addresses), IN_USE_SECONDS)

    async def in_use(self) -> list[str]:
        noted: bytes = await self._redis.get(WEBHOOKS_IN_USE) or b""
        return noted.decode(errors="replace").split()

    async def pause(self, address: str, seconds: float) -> None:
        """Holds back every shop's revisions, in every process. A longer pause that is under way stays."""
        await self._redis.eval(_PAUSE, 1, paused_key(address), math.ceil(1000 * seconds))

    async def pause_left(self, address: str) -> float:
        milliseconds: int = await self._redis.pttl(paused_key(address))
        return max(0, milliseconds) / 1000

    async def claim(
        self, head: Head, address: str, process: str, seconds: float, sent: Cursor | None
    ) -> tuple[Head, Cursor | None]:
        """Notes what was `sent`, and holds the lease for `seconds` if there is more. Returns the head as it is now.

        There is no cursor if another process holds the lease, or the shop is gone.
        """
        version = f"{sent.number}-{sent.commit}" if sent else ""
        reply = await self._connection.run("deliver", head.shop, head.generation, address, process, seconds, version)
        now = Head.read(head.shop, reply[0]) if reply else None
        return (now, Cursor.read(reply[1])) if now else (head, None)

    async def backlog(self, heads: Sequence[Head], address: str) -> int:
        """How many revisions of these shops the address has yet to take."""
        async with self._redis.pipeline(transaction=False) as pipeline:
            for head in heads:
                pipeline.hmget(shop_keys(head.shop).head, [f"sent:{address}", "restored_after"])
            stored = await pipeline.execute()
        taken = (Cursor.read(sent or restored or b"0").number for sent, restored in stored)
        return sum(max(0, head.revision - number) for head, number in zip(heads, taken, strict=True))
