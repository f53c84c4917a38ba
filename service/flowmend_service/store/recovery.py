"""Gives a shop of format 1 or 2 the records of the orders that retired there, from its history, once.

Any process may do it at any time. A record that is there already is newer, and stays.
"""

import asyncio
import json
import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

from flowmend.orders.archive import asked_for, lacking
from flowmend.orders.recover import Recovery
from flowmend_service.errors import Gone, Unavailable
from flowmend_service.store.blocks import Sealed, block_of, outlines_in
from flowmend_service.store.connection import Connection
from flowmend_service.store.damage import DamagedShop, decoding
from flowmend_service.store.history import History
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.orders import BATCH
from flowmend_service.store.records import Head, Json
from flowmend_service.store.revisions import order_arguments
from flowmend_service.store.shops import Shops

log = logging.getLogger(__name__)

PATIENCE = 20


class Recoveries:
    def __init__(self, connection: Connection, shops: Shops, history: History) -> None:
        self._connection, self._shops, self._history = connection, shops, history
        self._running: dict[str, asyncio.Task[None]] = {}
        self._done: set[str] = set()
        """Both go by generation."""

    async def start(self, head: Head) -> asyncio.Task[None] | None:
        """None if there is nothing to do."""
        if head.generation in self._done:
            return None
        if await self._connection.redis.hexists(shop_keys(head.shop).head, "recovered"):
            self._done.add(head.generation)
            return None
        if (task := self._running.get(head.generation)) is None or task.done():
            task = self._running[head.generation] = asyncio.create_task(self._recover(head))
            task.add_done_callback(lambda task: task.cancelled() or task.exception())  # Those who wait report it.
        return task

    async def wait(self, head: Head) -> None:
        if task := await self.start(head):
            if not (await asyncio.wait([task], timeout=PATIENCE))[0]:
                raise Unavailable(f"the earlier orders of shop {head.shop!r} are still being read from its history")
            task.result()

    async def wait_for_orders_in(self, head: Head, events: Callable[[], Sequence[Json]]) -> None:
        """Events that name only orders which the plan knows need no records."""
        if await self.start(head) and lacking((await self._shops.plan(head))[1], asked_for(events())):
            await self.wait(head)

    def stop(self) -> None:
        for task in self._running.values():
            task.cancel()

    async def _recover(self, head: Head) -> None:
        head, plan = await self._shops.plan(head)
        recovery = Recovery(plan)

        def see(revision: Mapping[str, Any]) -> None:
            nonlocal recovery
            recovery = recovery if revision["events"] else Recovery(plan)  # A replaced shop began afresh.
            recovery.see(revision)

        def see_block(block: Sealed, numbers: list[int]) -> bool:
            with suppress(DamagedShop), decoding(head.shop):
                if (outlines := outlines_in(block, numbers)) is None:
                    return False
                for outline in outlines:
                    see(outline)
            return True

        async def see_each(numbers: list[int]) -> bool:
            """False at the first revision of a release that remembers its orders."""
            for number in numbers:
                with suppress(Gone):
                    if (body := await self._history.revision(head, number)).published:
                        return False
                    await asyncio.to_thread(lambda body: see(body.data), body)
            return True

        for block, group in groupby(range(head.oldest, head.revision + 1), block_of):
            summaries, text = await self._shops.read(head, shop_keys(head.shop).blocks, [f"{block}s", f"{block}"])
            numbers = list(group)
            sealed = Sealed(summaries, text) if summaries and text else None
            if sealed is not None and await asyncio.to_thread(see_block, sealed, numbers):
                continue
            if not await see_each(numbers):
                break
        records = list((await asyncio.to_thread(recovery.records)).items())
        for first in range(0, len(records) + 1, BATCH):
            shelves, fields = order_arguments(dict(records[first : first + BATCH]))
            is_last = int(first + BATCH > len(records))
            await self._connection.run("recover", head.shop, head.generation, is_last, json.dumps(shelves), *fields)
        log.info("earlier orders were read from the history", extra={"shop": head.shop, "records": len(records)})
