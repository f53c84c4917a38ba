"""What every request passes first: the clock starts, access is checked, and an unchanged poll is answered."""

import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from flowmend import InputError
from flowmend.errors import refuse
from flowmend_service.api.access import Access, is_guarded
from flowmend_service.api.context import Service
from flowmend_service.api.problems import refusal_response
from flowmend_service.api.replies import REVALIDATE
from flowmend_service.errors import Refusal

SHOPS, SCHEDULE = "/v1/shops/", "/schedule"
_REVALIDATE = [(name.lower().encode(), value.encode()) for name, value in REVALIDATE.items()]


class Gate:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._access = app, Access(service.settings)
        self._changes, self._requests = service.store.changes, service.metrics.requests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["received"] = time.monotonic()
        method, path, headers = scope["method"], scope["path"], dict(scope["headers"])

        async def counted(message: Message) -> None:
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

        if method == "GET" and self._is_unchanged(path, etag := headers.get(b"if-none-match")):
            await counted({"type": "http.response.start", "status": 304, "headers": [(b"etag", etag), *_REVALIDATE]})
            await send({"type": "http.response.body"})
        else:
            await self._app(scope, receive, counted)

    def _is_unchanged(self, path: str, etag: bytes | None) -> bool:
        """Most requests are screens asking whether there is news. If none has been heard, the store is not asked."""
        if etag is None or not (path.startswith(SHOPS) and path.endswith(SCHEDULE)):
            return False
        return self._changes.current_etag(path[len(SHOPS) : -len(SCHEDULE)]) == etag.decode("latin-1")
