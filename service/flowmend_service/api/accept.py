"""Accepts events: checks them, records them durably and wakes a worker."""

import asyncio
import logging
from contextlib import suppress
from typing import NamedTuple, Self

from fastapi import Request
from redis.exceptions import RedisError

import flowmend
from flowmend.errors import refuse
from flowmend_service.api.cloudevents import Envelope
from flowmend_service.api.context import service_of
from flowmend_service.api.headers import preferences
from flowmend_service.api.parameters import MAX_NUMBER, SolveQuery, check_id
from flowmend_service.api.replies import check_match, seconds_to_write
from flowmend_service.api.solving import received_at, spent_by, stamp
from flowmend_service.errors import Stale
from flowmend_service.store import Store
from flowmend_service.store.events import Logged
from flowmend_service.store.records import Entry, Head, Json, new_token
from flowmend_service.store.retracts import has_retract, without_search
from flowmend_service.worker import settling
from flowmend_service.worker.absorb import absorb, is_routine
from flowmend_service.worker.backlog import needs_task

log = logging.getLogger(__name__)

LOOK_AHEAD = 50
"""How many waiting entries a check plays through. Beyond that, the worker gives the verdict."""
ITEMS_LISTED = 1.5
"""For each operation, in the reply to a search: it may move half of them."""


def stored_form(events: list[flowmend.Event]) -> list[Json]:
    return [event.model_dump(mode="json", exclude_none=True) for event in events]


def names_of(events: list[flowmend.Event], key: str | None) -> list[str]:
    """Every id under which a retry is recognised. The first is the entry's own."""
    ids = [event.id for event in events if event.id is not None]
    if len(set(ids)) < len(ids):
        raise refuse("id", f"{next(name for name in ids if ids.count(name) > 1)!r} is the id of two of the events")
    named = [("id", name) for name in ids]
    if key is not None:
        named.insert(0, ("Idempotency-Key", key))
    for field, name in named:
        try:
            check_id(name)
        except ValueError as error:
            raise refuse(field, str(error)) from None
    return list(dict.fromkeys(name for _, name in named)) or [new_token()]


class Wishes(NamedTuple):
    """What the caller prefers."""

    at_once: bool
    """202 as soon as the events are stored."""
    minimal: bool
    """Only what has changed."""

    @classmethod
    def of(cls, request: Request) -> Self:
        given = preferences(request.headers.getlist("prefer"))
        return cls("respond-async" in given, given.get("return", "").lower() == "minimal")


class Post(NamedTuple):
    """Events as a request brought them."""

    events: list[flowmend.Event]
    query: SolveQuery
    if_match: str | None
    wishes: Wishes
    warnings: tuple[str, ...] = ()
    upload: str | None = None
    key: str | None = None
    """The header `Idempotency-Key`, as it came."""
    envelope: Envelope | None = None
    former_envelope: Envelope | None = None
    ids: list[str] = []  # noqa: RUF012
    """Given by `naming.named`."""


async def accept(request: Request, head: Head, post: Post) -> tuple[Logged, bool]:
    """Returns the entry in the log, and whether this call put it there."""
    service, now = service_of(request), received_at(request)
    about = {"id": post.ids[0], "events": stored_form(post.events), "warnings": post.warnings, "upload": post.upload}
    entry = Entry(**about, **await stamp(request, post.query, now))
    try:
        conditional, checked = check_match(post.if_match, head), False
        if service.has_worker and not post.wishes.at_once and is_routine(entry):
            turn = service.turns.setdefault(head.shop, asyncio.Lock())
            has_to_wait = turn.locked()
            async with turn:
                if has_to_wait:
                    head = await service.store.shops.head(head.shop)
                    check_match(post.if_match, head)
                checked = not head.pending
                if checked and (logged := await absorb(service.store, head, entry, post.ids)):
                    return logged, logged.entry == entry
        if not checked and (head.pending <= LOOK_AHEAD or has_retract(entry.events)):
            await _check(service.store, head, post.events, entry)
        if not (post.wishes.at_once or post.wishes.minimal):
            operations = (await service.store.shops.snapshot(head))[1].operations
            entry = entry.model_copy(update={"reply_seconds": seconds_to_write(ITEMS_LISTED * operations)})
    except (flowmend.InputError, Stale):
        # A retry may be refused for the very reason that its first try succeeded.
        if first := await service.store.events.find_retry(head, post.ids, entry):
            return first, False
        raise
    spent = spent_by(request)
    entry = entry.model_copy(update={"spent": spent, "stored_at": entry.stored_at + spent - entry.spent})
    logged = await service.store.events.append(head, entry, post.ids, if_unchanged=conditional)
    if logged.outcome is None and needs_task(entry, logged.sequence - head.applied):
        with suppress(RedisError):  # The entry is safe, and the workers' sweep will find it.
            await service.tasks.wake(head, logged.sequence)
    if is_new := logged.entry == entry:
        log.info("event accepted", extra=settling.about(head, entry, logged.sequence))
    return logged, is_new


async def _check(store: Store, head: Head, events: list[flowmend.Event], entry: Entry) -> None:
    """Refuses what a worker would refuse, so that it does not enter the log."""
    head, plan = await store.shops.plan(head)
    if has_retract(entry.events):  # What the other events meet is known only after the replay, which a worker does.
        await store.retracts.resolve(head, entry.events, await store.retracts.reach(head), MAX_NUMBER)
        return
    plan = await store.orders.recall(head, plan, entry.events)
    try:
        await asyncio.to_thread(flowmend.check_events, plan, events, entry.received_at)
    except flowmend.InputError:
        if not head.pending:
            raise
        if head.pending > LOOK_AHEAD:
            return
        # The events may be about a job that a waiting entry adds, or brings back.
        waiting = [logged.entry for logged in await store.events.read(head, range(head.applied + 1, head.accepted + 1))]
        if not any(has_retract(each.events) for each in waiting):
            plan = await store.orders.recall(head, plan, (event for each in waiting for event in each.events))
            await asyncio.to_thread(lambda: flowmend.check_events(_played(plan, waiting), events, entry.received_at))


def _played(plan: flowmend.Plan, waiting: list[Entry]) -> flowmend.Plan:
    for entry in waiting:
        with suppress(flowmend.InputError):
            plan = without_search(plan, entry)
    return plan
