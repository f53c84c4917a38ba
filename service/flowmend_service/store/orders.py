"""The orders and stops that have left a shop's working plan. The commit that lets one go stores its record.

The hash `orders` has the records by name, and `shelves` lists the names for each day, so that the cost of a look
follows the period and not the shop's age. A shelf is only a hint: it is never tidied, and the record decides. `undo`
has what each commit has overwritten, for as long as a retract can go back to before it.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Mapping, Sequence
from typing import TypeVar

import flowmend
from flowmend.errors import refuse
from flowmend.orders import archive
from flowmend_service.store import codec
from flowmend_service.store.connection import Connection
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.records import Head, Json
from flowmend_service.store.shops import Shops

log = logging.getLogger(__name__)

T = TypeVar("T")
BATCH, SHELVES_AT_ONCE = 1_000, 16


class Orders:
    def __init__(self, connection: Connection, shops: Shops) -> None:
        self._redis, self._shops = connection.redis, shops

    async def recall(
        self, head: Head, plan: flowmend.Plan, events: Iterable[Json], instead: Mapping[str, bytes | None] = {}
    ) -> flowmend.Plan:
        """The plan with the records that the events ask for, and with those that stand `instead` of today's."""
        stored, asked = dict(instead), set(instead)
        names = archive.asked_for(events)
        while True:
            wanted = sorted(archive.lacking(plan, names) - asked)
            asked.update(wanted)
            stored |= await self.stored(head, wanted)
            if not any(stored.values()):
                return archive.recalling(plan, {})
            plan, stored = await asyncio.to_thread(_recalling, head, plan, stored), {}

    async def as_of(self, head: Head, revision: int) -> dict[str, bytes | None]:
        """The records that have changed since a revision, as they were then."""
        undo = await self._redis.hgetall(shop_keys(head.shop).undo)
        changes = sorted(
            (int(number), name, was) for field, was in undo.items() for number, name in [field.split(b":", 1)]
        )
        return {name.decode(): was or None for number, name, was in reversed(changes) if number > revision}

    async def stored(self, head: Head, names: Sequence[str]) -> dict[str, bytes | None]:
        found: list[bytes | None] = []
        for first in range(0, len(names), BATCH):
            batch = [name.encode(errors="replace") for name in names[first : first + BATCH]]
            found += await self._shops.read(head, shop_keys(head.shop).orders, batch)
        return dict(zip(names, found, strict=True))

    async def read(self, head: Head, names: Sequence[str], parse: Callable[[bytes], T]) -> dict[str, T | None]:
        """Of those that the store has. One that is damaged is None."""

        def read(record: bytes) -> T | None:
            try:
                return parse(codec.unpack_order(record))
            except ValueError:
                return None

        def read_all() -> dict[str, T | None]:
            return {name: read(record) for name, record in stored.items() if record}

        stored = await self.stored(head, names)
        return read_all() if len(names) < 10 else await asyncio.to_thread(read_all)

    async def shelved(
        self, head: Head, kinds: Collection[str], days: range, *, backwards: bool = False
    ) -> AsyncIterator[tuple[int, list[str]]]:
        """Day by day, the names on the shelves of these kinds."""
        key = shop_keys(head.shop).shelves
        if len(days) <= SHELVES_AT_ONCE:
            used = list(days)
        else:
            shelves = (field.decode().split(":") for field in await self._redis.hkeys(key))
            used = sorted({int(day) for kind, day in shelves if kind in kinds and int(day) in days})
        used = used[::-1] if backwards else used
        for first in range(0, len(used), SHELVES_AT_ONCE):
            batch = used[first : first + SHELVES_AT_ONCE]
            lists = iter(await self._shops.read(head, key, [archive.shelf(k, day) for day in batch for k in kinds]))
            for day in batch:
                names = b"".join(next(lists) or b"" for _ in kinds).decode(errors="replace").split("\n")
                yield day, list(dict.fromkeys(filter(None, names)))

    async def everything(self, head: Head) -> AsyncIterator[tuple[str, str, bytes]]:
        """For a backup: the fields of the three hashes as they were at `head`, each with the name of its hash."""
        keys = shop_keys(head.shop)
        records = {name.decode(): record async for name, record in self._redis.hscan_iter(keys.orders, count=BATCH)}
        for name, record in (records | await self.as_of(head, head.revision)).items():
            if record:
                yield "orders", name, record
        for name in ("shelves", "undo"):
            for field, value in (await self._redis.hgetall(getattr(keys, name))).items():
                if name == "shelves" or int(field.partition(b":")[0]) <= head.revision:
                    yield name, field.decode(), value


def _recalling(head: Head, plan: flowmend.Plan, stored: Mapping[str, bytes | None]) -> flowmend.Plan:
    """An event about an order whose record is damaged is refused, since it might make the order again."""
    contents: dict[str, bytes] = {}
    for name, record in stored.items():
        try:
            contents |= {name: codec.unpack_order(record)} if record else {}
        except ValueError:
            log.error("the record of a retired order is damaged", extra={"shop": head.shop, "job": name})
            raise refuse("job", "its record is damaged; restore the shop from a backup", job=name) from None
    return archive.recalling(plan, contents)
