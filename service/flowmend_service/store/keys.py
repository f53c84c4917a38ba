"""Where things are in Redis.

A shop's keys share the hash tag `{shop:<id>}`, so they fall in one cluster slot and one script can change them all.
The id is percent-encoded: no id can close the tag or reach another shop's keys.
"""

from typing import NamedTuple
from urllib.parse import quote

INDEX = "flowmend:shops"
"""generation -> shop id. Written before a shop is made and cleared after it is removed, so it never misses one."""

WORKERS = "flowmend:workers"
"""Each worker's name, scored by when it was last heard, on the store's clock."""

OFFERS = "flowmend:offers"
"""The tokens of errands that wait for a worker, where Redis allows no channels and Docket cannot carry them."""

WEBHOOKS = "flowmend:webhooks"
"""The digests of the webhooks' addresses that have been set, now or earlier."""

WEBHOOKS_IN_USE = "flowmend:webhooks:in-use"
"""The digests of those that a running process sends to. It expires unless it is written again."""

TASKS = "flowmend:{tasks}"
"""The prefix of Docket's keys."""


class ShopKeys(NamedTuple):
    """A shop's hashes, in the order in which `lua/prelude.lua` names them."""

    head: str
    """format, id, the fields of `Head`, and those of `deliveries.py`"""
    log: str
    """sequence number -> Entry"""
    outcomes: str
    """sequence number -> Outcome"""
    ids: str
    """event id or idempotency key -> sequence number"""
    revisions: str
    """number -> a revision that is not in a block yet, mostly as a difference from the one before"""
    summaries: str
    """number -> the few fields that the history lists of such a revision"""
    blocks: str
    """index -> a block of revisions, and `<index>s` -> their summaries"""
    states: str
    """number -> what the library needs to go on from that revision: see `states.py`"""
    retracts: str
    """sequence number -> what the retracts in that entry took back"""
    attempts: str
    """worker -> 1, for each that has begun on the next entry and has not finished"""
    previews: str
    """token -> what a dry run asked, and the plan that it gave"""
    orders: str
    """name -> the record of a retired order or stop: see `orders.py`"""
    shelves: str
    """kind and day -> the names of such records"""
    undo: str
    """revision and name -> the record as it was before that commit"""


def shop_keys(shop: str, area: str = "") -> ShopKeys:
    prefix = f"flowmend:{{shop:{quote(shop, safe='')}}}:{area}"
    return ShopKeys(*(prefix + name for name in ShopKeys._fields))


def removed_key(generation: str) -> str:
    """Tells a shop that was removed from one that the store has lost."""
    return f"flowmend:removed:{generation}"


def paused_key(address: str) -> str:
    """Expires when the time is up for which a webhook's address has asked to be left alone."""
    return f"flowmend:webhooks:paused:{address}"


def errand_key(token: str) -> str:
    return f"flowmend:job:{token}"
