"""Where things are in Redis.

A shop's keys share the hash tag `{shop:<id>}`, so they fall in one cluster slot and one script can change them all.
The id is percent-encoded: no id can close the tag or reach another shop's keys.
"""

from typing import NamedTuple
from urllib.parse import quote

INDEX = "flowmend:shops"
"""generation -> shop id. Written before a shop is made and cleared after it is removed, so it never misses one."""

TASKS = "flowmend:{tasks}"
"""The prefix of Docket's keys."""


class ShopKeys(NamedTuple):
    """A shop's hashes, in the order in which `lua/prelude.lua` names them."""

    head: str
    """format, id, generation, fingerprint, the counters of `Head`, and the current plan"""
    log: str
    """sequence number -> Entry"""
    outcomes: str
    """sequence number -> Outcome"""
    ids: str
    """event id or idempotency key -> sequence number"""
    revisions: str
    """number -> the revision's JSON"""
    summaries: str
    """number -> the few fields that the history lists"""
    previews: str
    """what a dry run asked -> the plan that it gave"""


def shop_keys(shop: str, area: str = "") -> ShopKeys:
    prefix = f"flowmend:{{shop:{quote(shop, safe='')}}}:{area}"
    return ShopKeys(*(prefix + name for name in ShopKeys._fields))


def job_key(token: str) -> str:
    return f"flowmend:job:{token}"
