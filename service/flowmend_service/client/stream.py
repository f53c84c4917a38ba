"""Follows a shop's server-sent events across lost connections."""

import json
import math
from collections.abc import Iterable, Iterator

import httpx

from flowmend import Revision
from flowmend_service.client.connection import Connection, not_flowmend
from flowmend_service.client.errors import Refused
from flowmend_service.client.retries import TRY_AGAIN, Retries


def follow(connection: Connection, path: str, after: int | None) -> Iterator[Revision]:
    """A wrong address should fail as any call does, so patience is endless only once a stream has opened."""
    http, has_opened = connection.http, False
    retries = Retries(connection.retry_for, http.base_url)
    while True:
        try:
            with http.stream("GET", path, headers={} if after is None else {"Last-Event-ID": str(after)}) as response:
                if response.is_success:
                    if not response.headers.get("content-type", "").startswith("text/event-stream"):
                        raise not_flowmend(response)
                    has_opened, retries = True, Retries(math.inf, http.base_url)
                    for name, data in _messages(response.iter_bytes()):
                        if name == "deleted":
                            return
                        if data:
                            revision: Revision = json.loads(data)
                            after = revision["revision"]
                            yield revision
                else:
                    response.read()
        except httpx.TransportError as error:
            retries.wait(error)
            continue
        if response.is_success or response.status_code in TRY_AGAIN:
            retries.wait(response)
        elif response.status_code == 404 and has_opened:
            return
        else:
            raise Refused.of(response)


def _messages(chunks: Iterable[bytes]) -> Iterator[tuple[str, bytes]]:
    """Each whole message's name and data; a ping has neither. What a broken connection cuts short is dropped.

    Lines are split as bytes, since httpx would also split at characters such as U+2028 inside the JSON.
    """
    name, data, rest = "", [], b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        for line in lines:
            field, _, value = line.removesuffix(b"\r").partition(b":")
            if field == b"event":
                name = value.strip().decode(errors="replace")
            elif field == b"data":
                data.append(value.removeprefix(b" "))
            elif not line.strip():
                yield name, b"\n".join(data)
                name, data = "", []
