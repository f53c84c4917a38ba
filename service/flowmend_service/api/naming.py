"""Gives a post the ids by which its retry is recognised, where that depends on what the log holds."""

from collections.abc import Sequence
from contextlib import suppress

import flowmend
from flowmend_service.api import headers
from flowmend_service.api.accept import Post, names_of, stored_form
from flowmend_service.api.cloudevents import Envelope
from flowmend_service.errors import NotFound
from flowmend_service.store import Store
from flowmend_service.store.keys import shop_keys
from flowmend_service.store.records import Head


async def named(store: Store, head: Head, post: Post) -> Post:
    key = None if post.key is None else headers.idempotency_key(post.key)
    if former := await _as_first_logged(store, head, post, key):
        return former
    if post.envelope is None:
        return post._replace(ids=names_of(post.events, key))
    events = await _with_targets(store, head, post.events, post.envelope)
    # A CloudEvent is known by `source` and `id` alone. An `id` in its data is a second name, if that is to be had.
    own = [event.id for event in events] if key is None else []
    first, *holders = await _sequences(store, head, [post.envelope.name(0), *filter(None, own)])
    usable = {name for name, holder in zip(filter(None, own), holders, strict=True) if holder == first}
    events = [_renamed(event, post.envelope, index, usable) for index, event in enumerate(events)]
    return post._replace(events=events, ids=names_of(events, post.envelope.name(0) if key is None else key))


def _renamed(event: flowmend.Event, envelope: Envelope, index: int, usable: set[str]) -> flowmend.Event:
    return event if event.id in usable else event.model_copy(update={"id": envelope.name(index)})


async def _sequences(store: Store, head: Head, names: Sequence[str]) -> list[bytes | None]:
    return await store.shops.read(head, shop_keys(head.shop).ids, names)


async def _with_targets(
    store: Store, head: Head, events: list[flowmend.Event], envelope: Envelope
) -> list[flowmend.Event]:
    """A retract may name an earlier CloudEvent of its source by the `id` that the source gave it."""
    targets = {e.event: envelope._replace(id=e.event).name(0) for e in events if e.type == "retract"}
    known = dict(zip(targets, await _sequences(store, head, list(targets.values())), strict=True))
    return [
        event.model_copy(update={"event": targets[event.event]})
        if event.type == "retract" and known[event.event]
        else event
        for event in events
    ]


async def _as_first_logged(store: Store, head: Head, post: Post, key: str | None) -> Post | None:
    """The post under the ids that release 0.1.0 gave it, if they are others and the log holds it under them."""
    events, former_key = post.events, None if post.key is None else headers.former_idempotency_key(post.key)
    if (
        former_key == key
        and post.envelope == post.former_envelope
        and not (post.envelope and any(e.id for e in events))
    ):
        return None
    if post.former_envelope:
        events = [
            e if e.id else e.model_copy(update={"id": post.former_envelope.name(i)}) for i, e in enumerate(events)
        ]
    with suppress(flowmend.InputError, NotFound):
        ids = names_of(events, former_key)
        entry = (await store.events.lookup(head, ids[0])).entry
        if entry.id == ids[0] and entry.events == stored_form(events):
            return post._replace(events=events, ids=ids)
    return None
