"""Finds damaged values by reading a shop as the service would."""

import asyncio
import logging
from contextlib import suppress

from flowmend_service.errors import Gone, SetupError
from flowmend_service.store import Store, codec
from flowmend_service.store.blocks import block_of, numbers_in
from flowmend_service.store.damage import DamagedRevision, DamagedShop, DamagedValue
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.records import Head
from flowmend_service.store.states import damaged_among

log = logging.getLogger(__name__)

PAGE = 500


async def check_shops(store: Store) -> list[str]:
    """Raises if any shop is damaged. Warns of damage to the history of the others, and returns those that have any."""
    whole, damaged = await sort_out(store)
    with_gaps = [head.shop for head in whole if await warn_of_history(store, head)]
    if damaged:
        raise SetupError(". ".join(map(str, damaged)))
    return with_gaps


async def sort_out(store: Store) -> tuple[list[Head], list[DamagedShop]]:
    """The shops whose current plan and log can be read, and an error for each of the others."""
    heads, damaged = await store.shops.survey()
    whole = []
    for head in heads:
        try:
            now, snapshot = await store.shops.snapshot(head)
            if snapshot.body.commit != now.commit:
                raise DamagedShop(head.shop)
            await store.retracts.reach(head)
            for first in range(1, head.accepted + 1, PAGE):
                await store.events.read(head, range(first, first + PAGE))
            whole.append(head)
        except DamagedShop as error:
            damaged.append(error)
    return whole, damaged


async def warn_of_history(store: Store, head: Head) -> list[str]:
    """Names the earlier revisions and states that are kept but cannot be read."""
    revisions = await _damaged_revisions(store, head)
    stored = await store.connection.redis.hgetall(shop_keys(head.shop).states)
    states = await asyncio.to_thread(damaged_among, {int(at): each for at, each in stored.items() if at.isdigit()})
    for message, numbers in [
        ("some earlier revisions are damaged; the current plan and the log are whole", revisions),
        ("some earlier states are damaged, so a retract that needs one is refused; the current plan is whole", states),
    ]:
        if numbers:
            about = {"shop": head.shop, "revisions": len(numbers), "first": numbers[0], "last": numbers[-1]}
            log.warning(message, extra=about)
    return [*(f"r{number}" for number in revisions), *(f"s{number}" for number in states)]


async def _damaged_revisions(store: Store, head: Head) -> list[int]:
    damaged = []
    for block in range(block_of(head.oldest), block_of(head.revision) + 1):
        if await _is_sealed_and_whole(store, head, block):
            continue
        for number in numbers_in(block):
            try:
                if number < head.revision:
                    await store.history.revision(head, number)
            except DamagedRevision:
                damaged.append(number)
            except Gone:
                pass
    return damaged


async def _is_sealed_and_whole(store: Store, head: Head, block: int) -> bool:
    """Each piece was checked when it was sealed, so the block's checksums suffice, unless it has gaps."""
    summaries, revisions = await store.shops.read(head, shop_keys(head.shop).blocks, [f"{block}s", block])
    with suppress(DamagedValue):
        listed = codec.unpack(summaries or b"")
        return all(listed.split(b"\n")) and bool(codec.unpack(revisions or b"", listed))
    return False
