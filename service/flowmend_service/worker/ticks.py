"""Revises a live shop's plan when an estimate in it has lapsed and the floor has said nothing."""

from datetime import UTC, datetime

import flowmend
from flowmend_service.errors import NoSuchShop, Stale
from flowmend_service.store import Store
from flowmend_service.store.records import Entry, Head, fingerprint

CARRIED_OVER = ("algorithm", "interrupted", "freeze")
"""A tick keeps to the rules of the post before it: a plant that always asks for a freeze has one then, too."""
LEAST_PAUSE = 5
"""Seconds between two ticks of one shop, whatever its estimates are."""


async def tick_if_due(store: Store, head: Head) -> int | None:
    """Appends a `tick` if one is due and the shop is still as `head` has it. Returns its sequence number.

    The id names the commit that lapsed, so every worker writes the same one, and the log takes it once.
    """
    now = datetime.now(UTC)
    if not head.lapses or now.timestamp() < head.lapses:
        return None
    try:
        clock = await store.connection.clock()
        last = next((logged.entry for logged in await store.events.read(head, [head.applied])), None)
        if last and last.is_tick and 0 <= clock - last.stored_at < LEAST_PAUSE:
            return None
        rules = {name: last.options[name] for name in CARRIED_OVER if last and name in last.options}
        entry = Entry(
            id=f"tick-{fingerprint(head.version)[:12]}",
            events=[{"type": "tick"}],
            options=flowmend.Options(**rules).model_dump(mode="json", exclude_none=True),
            received_at=now,
            spent=0,
            stored_at=clock,
        )
        logged = await store.events.append(head, entry, [entry.id], if_unchanged=True)
    except (Stale, NoSuchShop):
        return None
    return None if logged.outcome else logged.sequence
