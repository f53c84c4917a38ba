"""Publishes revisions as server-sent events. They are read from the history, so no reader misses one."""

import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Request, Response
from fastapi.sse import KEEPALIVE_COMMENT, EventSourceResponse
from redis.exceptions import RedisError

from flowmend_service.api import spec
from flowmend_service.api.context import Service, service_of
from flowmend_service.api.parameters import MAX_NUMBER, ShopId
from flowmend_service.errors import Gone, NoSuchShop
from flowmend_service.store.records import Head

router = APIRouter(tags=["schedules"])

PING_SECONDS = 15
_DATA = {"type": "string", "contentMediaType": "application/json", "description": "A revision."}
_MESSAGE = {"type": "object", "properties": {"id": {"type": "string"}, "event": {"type": "string"}, "data": _DATA}}
_REPLY = {"description": "Revisions, as they come.", "content": {"text/event-stream": {"schema": _MESSAGE}}}


@router.get("/v1/shops/{shop}/stream", response_class=Response, responses={200: _REPLY, **spec.problems(404)})
async def stream_revisions(
    shop: ShopId,
    request: Request,
    last_event_id: Annotated[int | None, Header(ge=0, le=MAX_NUMBER, description="The last revision seen.")] = None,
) -> Response:
    """A message for each revision, its `id` being the number, from the current one or after `Last-Event-ID`.

    If the shop is removed, an event named `deleted` ends the stream.
    """
    service = service_of(request)
    head = await service.store.shops.head(shop)
    # A number from the future belongs to a shop that once had this id.
    sent = head.revision - 1 if last_event_id is None or last_event_id > head.revision else last_event_id
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return EventSourceResponse(_messages(service, head, sent), headers=headers)


async def _messages(service: Service, head: Head, sent: int) -> AsyncIterator[bytes]:
    shops, changes, spoke = service.store.shops, service.store.changes, time.monotonic()
    yield b"retry: 1000\n\n"
    with changes.watch(head.shop) as watch:
        while True:
            last_look = service.closed
            try:
                head = await _latest(service, head)
                for number in range(max(sent + 1, head.oldest), head.revision + 1):
                    with suppress(Gone):
                        yield b"id: %d\ndata: %b\n\n" % (number, (await shops.revision(head, number)).json)
                    sent, spoke = number, time.monotonic()
                if time.monotonic() - spoke > PING_SECONDS:
                    yield KEEPALIVE_COMMENT
                    spoke = time.monotonic()
            except NoSuchShop:
                yield b"event: deleted\ndata: {}\n\n"
                return
            except RedisError:
                pass  # No ping either, so that a screen can tell that it is stale.
            if last_look:
                return
            await watch.changed()


async def _latest(service: Service, head: Head) -> Head:
    now = service.store.changes.recent_head(head.shop) or await service.store.shops.head(head.shop)
    if now.generation != head.generation:
        raise NoSuchShop(head.shop)
    return now
