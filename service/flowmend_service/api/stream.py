"""Publishes revisions as server-sent events. They are read from the history, so no reader misses one.

A standard `EventSource` sees only `data` and `id`, and resumes with the last `id` that it was sent, even one that came
without data. So a reader that asks as it does gets `reset` in the data too, and after each message a *bookmark*: the
revision's ETag as an `id` of its own. The message's `id` stays the revision's number.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.sse import KEEPALIVE_COMMENT, EventSourceResponse
from pydantic import Field
from pydantic_core import to_json
from redis.exceptions import RedisError

from flowmend_service.api import spec
from flowmend_service.api.context import Service, service_of
from flowmend_service.api.directory import directory_of
from flowmend_service.api.filters import Filters, changes
from flowmend_service.api.parameters import MAX_NUMBER, ShopId
from flowmend_service.api.queries import warn, warnings_of
from flowmend_service.api.replies import plain
from flowmend_service.errors import Gone, NoSuchShop, NotFound
from flowmend_service.store import Store
from flowmend_service.store.body import Body
from flowmend_service.store.damage import DamagedRevision, DamagedShop
from flowmend_service.store.records import Head, Json, etag

router = APIRouter(tags=["schedules"])

PING_SECONDS = 15
_DATA = {"type": "string", "contentMediaType": "application/json", "description": "A revision."}
_MESSAGE = {"type": "object", "properties": {"id": {"type": "string"}, "event": {"type": "string"}, "data": _DATA}}
_REPLY = {"description": "Revisions, as they come.", "content": {"text/event-stream": {"schema": _MESSAGE}}}
_SINCE = "The revision that you have, or 0. Each message then has only the operations that differ from the one before."
_LAST_ID = "The last revision seen: its number, or the `id` that followed its message."
_Number = Annotated[int, Field(ge=0, le=MAX_NUMBER)]
_Bookmark = Annotated[str, Field(pattern="^[0-9a-f]+-[0-9]{1,15}(-[0-9a-f]+)?$")]


@router.get("/v1/shops/{shop}/stream", response_class=Response, responses={200: _REPLY, **spec.problems(404)})
async def stream_revisions(
    shop: ShopId,
    request: Request,
    filters: Annotated[Filters, Depends()],
    since: Annotated[int | None, Query(ge=0, le=MAX_NUMBER, description=_SINCE)] = None,
    last_event_id: Annotated[_Number | _Bookmark | None, Header(description=_LAST_ID)] = None,
    last_event_etag: Annotated[str | None, Header(description="The `etag` of the last message seen.")] = None,
) -> Response:
    """A message for each revision, its `id` being the number, from the current one or after `Last-Event-ID`.

    If the revision that was last seen is no longer part of the shop's history, because the shop was restored or the
    store lost commits, the stream goes on from the current one, and that message has the field `reset`. So has the
    first message after damaged revisions, which are left out. If the shop is gone, an event named `deleted` ends the
    stream, whose data has `lost` if nobody removed it.

    With `Accept: text/event-stream`, as `EventSource` sends it, `reset` is also in the data, and each message is
    followed by an `id` with which the reader can safely resume, even into a shop that was made again.
    """
    service = service_of(request)
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    if has_bookmark := isinstance(last_event_id, str):
        last_event_etag, last_event_id = last_event_id, int(last_event_id.split("-")[1])
    seen = plain(last_event_etag) if last_event_etag and last_event_id is not None else None
    if request.scope.get("headers_only") or not seen:
        head = await service.store.shops.head(shop)
        generation = head.generation
        if filters:
            directory = await directory_of(service.store.shops, head)
            warn(request, *filters.unmatched(directory.revision, directory.machines))
    else:
        generation = seen.strip('"').partition("-")[0]
    if request.scope.get("headers_only"):
        return EventSourceResponse(iter(()), headers=headers)
    view = _View(filters, since is not None, warnings_of(request))
    sent = since or None if last_event_id is None else last_event_id
    is_standard = has_bookmark or "text/event-stream" in request.headers.get("accept", "").lower()
    reader = _Reader(shop, generation, sent, seen, view, is_standard, outlasts_shop=has_bookmark)
    return EventSourceResponse(_messages(service, reader), headers=headers)


@dataclass
class _View:
    """What one reader wants of each revision."""

    filters: Filters
    only_changes: bool
    warnings: list[str]
    """About the request. They go with the first message."""
    last: Json | None = None
    """The revision that was last sent, narrowed."""

    async def show(self, store: Store, head: Head, body: Body, after: int | None) -> bytes:
        """`after` is the revision that the reader has, if the history goes on from there."""
        if not (self.filters or self.only_changes or self.warnings):
            return await body.json()
        machines = (await directory_of(store.shops, head)).machines if self.filters else {}
        earlier = None
        if self.only_changes and after and self.last is None:
            with suppress(Gone):
                earlier = await store.shops.revision(head, after)

        def render() -> bytes:
            revision = self.filters.narrow(body.data, machines)
            if self.only_changes:
                last = self.filters.narrow(earlier.data, machines) if earlier else self.last
                self.last, revision = revision, changes(revision, last if after else None)
            warnings, self.warnings = [*self.warnings, *revision["warnings"]], []
            return to_json(revision | {"warnings": warnings})

        return await asyncio.to_thread(render)


@dataclass
class _Reader:
    """Where one reader is in a shop's history."""

    shop: str
    generation: str
    sent: int | None
    etag: str | None
    """Of revision `sent`, if it is known."""
    view: _View
    is_standard: bool
    outlasts_shop: bool
    """Whether it goes on with a new shop of the same id. Told `deleted`, an `EventSource` would only ask again."""

    def bookmark(self) -> bytes:
        """The end of a block without data."""
        place = self.etag.strip('"') if self.etag else self.sent
        return f"id: {place}\n\n".encode() if self.is_standard and place is not None else b""

    async def catch_up(self, store: Store) -> AsyncIterator[bytes]:
        head = store.changes.recent_head(self.shop) or await store.shops.head(self.shop)
        if head.etag() == self.etag:
            return
        is_successor = head.generation != self.generation and await store.shops.was_removed(self.generation)
        if is_successor and not self.outlasts_shop:
            raise NoSuchShop(self.shop)
        if self.sent is None or not await self._is_on_course(store, head):
            head = await store.shops.head(self.shop)  # The one at hand may only be behind the reader's.
            if self.sent is None or not await self._is_on_course(store, head):
                yield await self._afresh(store, head, await store.shops.revision(head, head.revision))
                return
        if self.is_standard and self.etag is None and self.sent == head.revision:
            self.etag = head.etag()
            yield self.bookmark()
        is_broken = False
        for number in range(max(self.sent + 1, head.oldest), head.revision + 1):
            try:
                body = await store.shops.revision(head, number)
            except Gone as error:
                is_broken |= isinstance(error, DamagedRevision)
                continue
            if self.etag and number == self.sent + 1 and self.etag != etag(head.generation, self.sent, body.parent):
                return  # The history has just changed. The next look sees how.
            yield await (self._afresh(store, head, body) if is_broken else self._message(store, head, body, self.sent))
            is_broken = False

    async def _is_on_course(self, store: Store, head: Head) -> bool:
        """Whether the revision that was last sent is still in the history, as far as can be told."""
        if head.generation != self.generation or self.sent is None or self.sent > head.revision:
            return False
        if self.etag is None or self.sent < head.oldest - 1:
            return True
        if self.sent == head.revision:
            return self.etag == head.etag()
        with suppress(Gone):
            following = await store.shops.revision(head, self.sent + 1)
            return self.etag == etag(head.generation, self.sent, following.parent)
        return True

    async def _afresh(self, store: Store, head: Head, body: Body) -> bytes:
        return await self._message(store, head, body, None, reset=self.sent is not None)

    async def _message(self, store: Store, head: Head, body: Body, after: int | None, reset: bool = False) -> bytes:
        data = await self.view.show(store, head, body, after)
        if reset and self.is_standard:
            data = b'{"reset":true,' + data[1:]
        self.generation, self.sent, self.etag = head.generation, body.number, body.etag(head)
        fields = b"id: %d\netag: %b\ndata: %b\n\n" % (body.number, self.etag.encode(), data)
        return b"reset: true\n" * reset + fields + self.bookmark()


async def _messages(service: Service, reader: _Reader) -> AsyncIterator[bytes]:
    store, spoke = service.store, time.monotonic()
    yield b"retry: 1000\n" + (reader.bookmark() or b"\n")  # By the standard, a new stream begins with an empty `id`.
    with store.changes.watch(reader.shop) as watch:
        while True:
            last_look = service.closed
            with suppress(RedisError, DamagedShop):  # No ping either, so that a screen can tell that it is stale.
                try:
                    async for message in reader.catch_up(store):
                        yield message
                        spoke = time.monotonic()
                except NotFound:  # The shop or a revision went while it was read.
                    removed = await store.shops.was_removed(reader.generation)
                    if removed or not await store.shops.find(reader.shop):
                        yield b"event: deleted\ndata: %b\n\n" % (b"{}" if removed else b'{"lost":true}')
                        return
                if time.monotonic() - spoke > PING_SECONDS:
                    yield KEEPALIVE_COMMENT
                    spoke = time.monotonic()
            if last_look:
                return
            await watch.changed()
