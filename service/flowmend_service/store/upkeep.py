"""Keeps the history small: seals full blocks, and drops what neither a reader nor a retract can ask for any more.

Any worker may do it at any time. Each change is one script, which checks that it still applies.
"""

import asyncio
import json
import logging
from collections.abc import Sequence

from flowmend_service.settings import Settings
from flowmend_service.store import codec, pieces
from flowmend_service.store.blocks import BLOCK, Sealed, block_of, numbers_in, seal
from flowmend_service.store.connection import Connection
from flowmend_service.store.damage import DamagedValue
from flowmend_service.store.events import EventLog
from flowmend_service.store.history import summary_in
from flowmend_service.store.pieces import LOST, Piece
from flowmend_service.store.records import Head
from flowmend_service.store.retracts import PAGE, Reach, Retracts, deepest

log = logging.getLogger(__name__)


def is_due(head: Head) -> bool:
    """A block is sealed once the next has begun, so the current revision is always loose."""
    return head.revision > head.sealed + BLOCK


class Upkeep:
    def __init__(self, connection: Connection, events: EventLog, retracts: Retracts, settings: Settings) -> None:
        self._connection, self._log, self._retracts, self._settings = connection, events, retracts, settings

    async def tidy(self, head: Head) -> bool:
        """Seals the next block, and trims if that was the last one due. False if another worker was first."""
        block = block_of(head.sealed + 1)
        loose = await self._connection.run("loose", head.shop, head.generation, block)
        if not loose:
            return False
        summaries, chain = await asyncio.to_thread(_readable, loose)
        sealed = await asyncio.to_thread(seal, summaries, chain) if any(summaries) else Sealed(b"", b"")
        done = await self._connection.run("seal", head.shop, head.generation, block, loose[-1][0] or b"", *sealed)
        lost = [at for at, whole in zip(numbers_in(block), summaries, strict=True) if at >= head.oldest and not whole]
        if done and lost:
            log.error("the history was sealed without damaged revisions", extra={"shop": head.shop, "revisions": lost})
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


def _readable(loose: Sequence[Sequence[bytes | None]]) -> tuple[list[bytes], list[Piece]]:
    """The JSON of each summary, which is empty if the revision cannot be read, and each revision's piece."""
    summaries, chain = [], [LOST]
    for stored, record in loose:
        try:
            piece = pieces.unpacked(record or b"", chain[-1])
        except DamagedValue:
            piece = LOST
        chain.append(LOST if piece.kind == codec.DIFFERENCE and chain[-1] is LOST else piece)
        summaries.append(b"" if chain[-1] is LOST else summary_in(stored))
    return summaries, chain[1:]
