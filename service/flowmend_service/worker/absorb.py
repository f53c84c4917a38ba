"""Applies a routine report within its request: one repair serves as the check, and one script appends and commits.

Most reports need no search. Handing one to a worker would cost a second repair and several more writes to disk.
"""

import asyncio
import time

import flowmend
from flowmend_service.errors import Stale
from flowmend_service.store import Store
from flowmend_service.store.events import Logged
from flowmend_service.store.records import Entry, Head
from flowmend_service.store.retracts import has_retract, without_search
from flowmend_service.store.revisions import Draft, Snapshot
from flowmend_service.worker.settling import settlement, tell, was_searched


def is_routine(entry: Entry) -> bool:
    """Events other than reports mostly need a search, and trying without one would only shorten it."""
    if entry.options.get("algorithm") == "right-shift":
        return not has_retract(entry.events)
    return entry.is_report


async def absorb(store: Store, head: Head, entry: Entry, ids: list[str]) -> Logged | None:
    """None if the entry has to go to a worker. Raises InputError if it cannot be applied."""
    began = time.monotonic()
    now, before = await store.shops.snapshot(head)
    if now.version != head.version or now.pending:
        return None
    before, _ = await store.retracts.prepare(head, before, entry.events)
    draft = await asyncio.to_thread(_repair, before, entry)
    if draft is None:
        return None
    settled = settlement([draft], entry.spent + time.monotonic() - began)
    try:
        logged = await store.events.append(head, entry, ids, if_unchanged=True, settled=settled)
    except Stale:
        return None
    if logged.entry == entry:
        tell(head, [entry], settled)
    return logged


def _repair(before: Snapshot, entry: Entry) -> Draft | None:
    try:
        plan = without_search(before.working, entry)
        return None if was_searched(plan) else Draft.after(before, plan, entry.id, entry.warnings, repeatable=True)
    except flowmend.InputError:
        raise
    except Exception:
        return None  # The worker meets the same fault, and has ways to deal with it.
