"""Accepts events: checks them, records them durably and wakes a worker."""

import asyncio
import logging
from contextlib import suppress
from datetime import datetime

from fastapi import Request
from redis.exceptions import RedisError

import flowmend
from flowmend.errors import refuse
from flowmend_service.api.context import service_of
from flowmend_service.api.parameters import SolveQuery, check_id
from flowmend_service.api.replies import check_match
from flowmend_service.api.solving import received_at, stamp
from flowmend_service.errors import Stale
from flowmend_service.store import Store
from flowmend_service.store.events import Logged
from flowmend_service.store.records import Entry, Head, Json, new_token

log = logging.getLogger(__name__)

LOOK_AHEAD = 50
"""How many waiting entries a check plays through. Beyond that, the worker gives the verdict."""


def stored_form(events: list[flowmend.Event]) -> list[Json]:
    return [event.model_dump(mode="json", exclude_none=True) for event in events]


def names_of(events: list[flowmend.Event], key: str | None) -> list[str]:
    """Every id under which a retry is recognised. The first is the entry's own."""
    ids = [event.id for event in events if event.id is not None]
    if len(set(ids)) < len(ids):
        raise refuse("id", f"{next(name for name in ids if ids.count(name) > 1)!r} is the id of two of the events")
    named = [("id", name) for name in ids]
    if key is not None:  # Headers arrive as Latin-1, and the draft standard puts the key in quotes.
        text = key.encode("latin-1").decode(errors="replace")
        named.insert(0, ("Idempotency-Key", text[1:-1] if text[:1] == text[-1:] == '"' else text))
    for field, name in named:
        try:
            check_id(name)
        except ValueError as error:
            raise refuse(field, str(error)) from None
    return list(dict.fromkeys(name for _, name in named)) or [new_token()]


async def accept(
    request: Request, head: Head, events: list[flowmend.Event], ids: list[str], query: SolveQuery, if_match: str | None
) -> tuple[Logged, bool]:
    """Returns the entry in the log, and whether this call put it there."""
    service, now, stored = service_of(request), received_at(request), stored_form(events)
    try:
        conditional = check_match(if_match, head)
        await _check(service.store, head, events, now)
    except (flowmend.InputError, Stale):
        # A retry may be refused for the very reason that its first try succeeded.
        if first := await service.store.events.find_retry(head, ids, stored):
            return first, False
        raise
    entry = Entry(id=ids[0], events=stored, **await stamp(request, query, now))
    logged = await service.store.events.append(head, entry, ids, if_unchanged=conditional)
    if logged.outcome is None:
        with suppress(RedisError):  # The entry is safe, and the workers' sweep will find it.
            await service.tasks.wake(head, logged.sequence)
    if is_new := logged.entry == entry:
        log.info("event accepted", extra={"shop": head.shop, "event_id": entry.id, "sequence": logged.sequence})
    return logged, is_new


async def _check(store: Store, head: Head, events: list[flowmend.Event], now: datetime) -> None:
    """Refuses what a worker would refuse, so that it does not enter the log."""
    head, plan = await store.shops.plan(head)
    try:
        await asyncio.to_thread(flowmend.check_events, plan, events, now)
    except flowmend.InputError:
        if not head.pending:
            raise
        if head.pending <= LOOK_AHEAD:  # The events may be about a job that a waiting entry adds.
            waiting = await store.events.read(head, range(head.applied + 1, head.accepted + 1))
            await asyncio.to_thread(lambda: flowmend.check_events(_played(plan, waiting), events, now))


def _played(plan: flowmend.Plan, waiting: list[Logged]) -> flowmend.Plan:
    shift = flowmend.Options(algorithm="right-shift")
    for _, entry, _ in waiting:
        with suppress(flowmend.InputError):
            plan = flowmend.repair(plan, flowmend.load_events(entry.events), shift, now=entry.received_at)
    return plan
