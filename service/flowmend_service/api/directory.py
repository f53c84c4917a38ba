"""What a shop's machines are, which its revisions do not say."""

import asyncio
from collections import defaultdict
from typing import NamedTuple
from weakref import WeakKeyDictionary

from flowmend_service.store.body import Body
from flowmend_service.store.records import Head, Json
from flowmend_service.store.revisions import Snapshot
from flowmend_service.store.shops import Shops


class Directory(NamedTuple):
    machines: dict[str, Json]
    """By id, as the shop has them now."""
    revision: Json
    operations: dict[str, list[Json]]
    """Each machine's in that revision, in order."""


_KNOWN = WeakKeyDictionary[Body, Directory]()
"""Made once for a revision, however many screens ask, and kept for as long as the store's cache keeps that."""


async def directory_of(shops: Shops, head: Head) -> Directory:
    _, snapshot = await shops.snapshot(head)
    if snapshot.body not in _KNOWN:
        _KNOWN[snapshot.body] = await asyncio.to_thread(_read, snapshot)
    return _KNOWN[snapshot.body]


def _read(snapshot: Snapshot) -> Directory:
    revision, operations = snapshot.body.data, defaultdict(list)
    for operation in sorted(revision["operations"], key=lambda each: (each["start"], each["end"])):
        operations[operation["machine"]].append(operation)
    return Directory({machine["id"]: machine for machine in snapshot.plan.shop["machines"]}, revision, dict(operations))
