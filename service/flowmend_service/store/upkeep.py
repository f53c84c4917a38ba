"""Keeps the history small: seals full blocks, and drops what neither a reader nor a retract can ask for any more.

Any worker may do it at any time. Each change is one script, which checks that it still applies.
"""

import asyncio
import json
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from flowmend_service.settings import Settings
from flowmend_service.store import codec
from flowmend_service.store.blocks import BLOCK, Sealed, block_of, numbers_in, seal
from flowmend_service.store.connection import Connection
from flowmend_service.store.events import EventLog
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.records import Head
from flowmend_service.store.retracts import PAGE, Reach, Retracts, deepest
from flowmend_service.store.shops import Shops

GIVE_WAY_SECONDS = 0.05
"""How long sealing waits for replies, at each revision. Once it is two blocks behind, it does not wait."""


def is_due(head: Head) -> bool:
    """A block is sealed once the next has begun, so the current revision is always loose."""
    return head.revision > head.sealed + BLOCK


class Upkeep:
    def __init__(
        self, connection: Connection, shops: Shops, log: EventLog, retracts: Retracts, settings: Settings
    ) -> None:
        self._connection, self._shops, self._log = connection, shops, log
        self._retracts, self._settings = retracts, settings
        self._replies, self._quiet = 0, threading.Event()
        self._quiet.set()

    @contextmanager
    def held_back(self) -> Iterator[None]:
        """Spans work that somebody waits for. Sealing would take turns with it for the GIL, and double its time."""
        self._replies += 1
        self._quiet.clear()
        try:
            yield
        finally:
            self._replies -= 1
            if not self._replies:
                self._quiet.set()

    async def tidy(self, head: Head) -> bool:
        """Seals the next block, and trims if that was the last one due. False if another worker was first."""
        block, keys = block_of(head.sealed + 1), shop_keys(head.shop)
        records = await self._shops.read(head, keys.revisions, numbers_in(block))
        summaries = await self._shops.read(head, keys.summaries, numbers_in(block))
        if [record is None for record in records] != [summary is None for summary in summaries]:
            return False
        patience = GIVE_WAY_SECONDS if head.revision <= head.sealed + 3 * BLOCK else 0

        def give_way() -> None:
            self._quiet.wait(patience)

        sealed = await asyncio.to_thread(_seal, summaries, records, give_way) if any(records) else Sealed(b"", b"")
        done = await self._connection.run("seal", head.shop, head.generation, block, summaries[-1] or b"", *sealed)
        if done and not is_due(head._replace(sealed=head.sealed + BLOCK)):
            await self._trim(head)
        return bool(done)

    async def _trim(self, head: Head) -> None:
        reach = await self._retracts.reach(head)
        first, dropped = await self._narrow(head, reach)
        # The revision before the first one that may be replayed. Failed entries made none.
        number, sequence = head.revision, deepest(reach.links, first)
        while sequence <= head.applied:
            page = await self._log.read(head, range(sequence, min(sequence + BLOCK, head.applied + 1)))
            if made := [each.outcome.revision for each in page if each.outcome and each.outcome.revision]:
                number = made[0] - 1
                break
            sequence += BLOCK
        change = {"was": reach.first, "first": first, "dropped": dropped, "links": len(reach.links), "number": number}
        await self._connection.run("trim", head.shop, head.generation, json.dumps(change))

    async def _narrow(self, head: Head, reach: Reach) -> tuple[int, int]:
        """The first entry that must stay within reach, and how many posts lie between it and the present first."""
        oldest = await self._connection.clock() - 3600 * self._settings.retract_hours
        first, dropped = reach.first, 0
        while page := await self._log.read(head, range(first, min(first + PAGE, head.applied + 1))):
            for _, entry, outcome in page:
                if entry.stored_at > oldest or reach.posts - dropped <= self._settings.retract_events:
                    return first, dropped
                first += 1
                dropped += bool(outcome and outcome.revision and not entry.is_tick)
        return first, dropped


def _seal(summaries: Sequence[bytes | None], records: Sequence[bytes | None], give_way: Callable[[], None]) -> Sealed:
    revisions = [b""]
    for record in records:
        revisions.append(codec.unpack(record, revisions[-1]) if record else b"")
    return seal([codec.unmark(summary) if summary else b"" for summary in summaries], revisions[1:], give_way)
