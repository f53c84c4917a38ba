"""Finds damaged values by reading a shop as the service would."""

import logging
from contextlib import suppress

from flowmend_service.errors import Gone, SetupError
from flowmend_service.store import Store, codec
from flowmend_service.store.blocks import block_of, numbers_in
from flowmend_service.store.damage import DamagedShop, DamagedValue
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.records import Head

log = logging.getLogger(__name__)

PAGE = 500


async def check_shops(store: Store) -> None:
    """Raises if any shop is damaged, and warns of earlier revisions that are."""
    whole, damaged = await sort_out(store)
    for head in whole:
        await warn_of_revisions(store, head)
    if damaged:
        raise SetupError(". ".join(map(str, damaged)))


async def sort_out(store: Store) -> tuple[list[Head], list[DamagedShop]]:
    """The shops whose current plan and log can be read, and an error for each of the others."""
    heads, damaged = await store.shops.survey()
    whole = []
    for head in heads:
        try:
            await store.shops.snapshot(head)
            for first in range(1, head.accepted + 1, PAGE):
                await store.events.read(head, range(first, first + PAGE))
            whole.append(head)
        except DamagedShop as error:
            damaged.append(error)
    return whole, damaged


async def warn_of_revisions(store: Store, head: Head) -> list[int]:
    """Returns the earlier revisions that are kept but cannot be read."""
    damaged = []
    for block in range(block_of(head.oldest), block_of(head.revision) + 1):
        if await _is_sealed_and_whole(store, head, block):
            continue
        for number in numbers_in(block):
            try:
                if number < head.revision:
                    await store.history.revision(head, number)
            except Gone:
                pass
            except DamagedShop:
                damaged.append(number)
    if damaged:
        about = {"shop": head.shop, "revisions": len(damaged), "first": damaged[0], "last": damaged[-1]}
        log.warning("some earlier revisions are damaged; the current plan and the log are whole", extra=about)
    return damaged


async def _is_sealed_and_whole(store: Store, head: Head, block: int) -> bool:
    """Each revision was read back when it was sealed, so the block's checksums suffice."""
    summaries, revisions = await store.shops.read(head, shop_keys(head.shop).blocks, [f"{block}s", block])
    with suppress(DamagedValue):
        return bool(summaries and revisions and codec.unpack(revisions, codec.unpack(summaries)))
    return False
