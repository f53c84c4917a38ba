"""What every request passes first: the clock starts, access is checked, and most polls are answered."""

import re
import time
from contextlib import suppress

from fastapi import Request, Response
from redis.exceptions import RedisError
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from flowmend import FlowmendError, InputError
from flowmend.errors import refuse
from flowmend_service.api.access import Access, is_guarded
from flowmend_service.api.context import Service
from flowmend_service.api.problems import refusal_response
from flowmend_service.api.queries import warning_headers
from flowmend_service.api.replies import not_modified, revision_response
from flowmend_service.errors import Refusal

SHOPS, SCHEDULE = "/v1/shops/", "/schedule"
REVISION = re.compile(r"/v1/shops/([^/]+)/revisions/([1-9][0-9]{0,11})")


class Gate:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._access = app, Access(service.settings)
        self._store, self._requests = service.store, service.metrics.requests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["received"], scope["warnings"] = time.monotonic(), []
        method, path, headers = scope["method"], scope["path"], dict(scope["headers"])
        if method == "HEAD":  # Routed as GET. The server keeps its own scope, and so leaves out the body.
            scope = {**scope, "method": "GET", "headers_only": True}

        async def counted(message: Message) -> None:
            if scope["warnings"] and message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *warning_headers(scope)]
            await send(message)
            if message["type"] == "http.response.start":
                self._requests.labels(method, message["status"]).inc()

        try:
            if is_guarded(path):
                self._access.check(method, headers)
            # The path is decoded before it is routed, so `a%2Fevents` would pass for a route of the shop `a`.
            if path.startswith(SHOPS) and b"%2f" in b"/".join(scope["raw_path"].split(b"/")[:4]).lower():
                raise refuse("shop", "a shop's id may not hold a slash")
        except (Refusal, InputError) as error:
            await refusal_response(error)(scope, receive, counted)
            return

        is_poll = scope["method"] == "GET" and path.startswith(SHOPS) and path.endswith(SCHEDULE)
        held = headers.get(b"if-none-match", b"").decode("latin-1")
        reply = await self._answer_poll(scope, held) if is_poll else None
        if method == "GET" and not scope["query_string"] and b"if-none-match" not in headers:
            reply = reply or await self._answer_read(scope)
        await (reply or self._app)(scope, receive, counted)

    async def _answer_read(self, scope: Scope) -> Response | None:
        """A plain read of the history. Routing would take as long as decoding it. Errors are left to the route."""
        found = REVISION.fullmatch(scope["path"])
        if found and (head := self._store.changes.recent_head(found[1])):
            with suppress(FlowmendError, RedisError):
                body = await self._store.shops.revision(head, int(found[2]))
                return await revision_response(Request(scope), body, {"ETag": body.etag(head)})
        return None

    async def _answer_poll(self, scope: Scope, if_none_match: str) -> Response | None:
        """Most requests are screens asking for the schedule. While no news has been heard, the store is not asked."""
        head = self._store.changes.recent_head(scope["path"][len(SHOPS) : -len(SCHEDULE)])
        if head is None:
            return None
        if unchanged := not_modified(if_none_match, head.etag()):
            return unchanged
        body = None if scope["query_string"] else self._store.shops.at_hand(head)
        return await revision_response(Request(scope), body, {"ETag": head.etag()}) if body else None
