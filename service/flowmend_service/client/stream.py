"""Follows a shop's server-sent events across lost connections."""

import json
import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import httpx

from flowmend_service.client.connection import Connection, not_flowmend
from flowmend_service.client.errors import Refused
from flowmend_service.client.retries import TRY_AGAIN, Retries

log = logging.getLogger(__name__)

_RESET = "The shop was restored, or its store lost the last revisions. Going on from revision %d."


def follow(connection: Connection, path: str, after: int | None, query: Mapping[str, Any]) -> Iterator[Any]:
    """A wrong address should fail as any call does, so patience is endless only once a stream has opened."""
    http, has_opened = connection.http, False
    retries = Retries(connection.retry_for, http.base_url, connection.on_wait)
    params = {name: value for name, value in query.items() if value is not None}
    seen = {} if after is None else {"Last-Event-ID": str(after)}
    while True:
        try:
            with http.stream("GET", path, params=params, headers=seen) as response:
                if response.is_success:
                    if not response.headers.get("content-type", "").startswith("text/event-stream"):
                        raise not_flowmend(response)
                    has_opened, retries = True, Retries(math.inf, http.base_url, connection.on_wait)
                    for fields, data in _messages(response.iter_bytes()):
                        if fields.get("event") == "deleted":
                            if json.loads(data or "{}").get("lost"):
                                raise _vanished("the store has lost the shop; restore a backup, or make it again")
                            return
                        if data:
                            revision = json.loads(data)
                            if "reset" in fields:
                                log.warning(_RESET, revision["revision"])
                                revision["reset"] = True
                            seen = {"Last-Event-ID": str(revision["revision"])}
                            seen |= {"Last-Event-ETag": fields["etag"]} if "etag" in fields else {}
                            yield revision
                else:
                    response.read()
        except httpx.TransportError as error:
            retries.wait(error)
            continue
        if response.is_success or response.status_code in TRY_AGAIN:
            retries.wait(response)
        elif response.status_code == 404 and has_opened:
            raise _vanished("the shop went while the connection was down: it was removed, or the store has lost it")
        else:
            raise Refused.of(response)


def _vanished(why: str) -> Refused:
    return Refused(404, {"detail": why})


def _messages(chunks: Iterable[bytes]) -> Iterator[tuple[dict[str, str], bytes]]:
    """Each whole message's other fields and its data. What a broken connection cuts short is dropped.

    Lines are split as bytes, since httpx would also split at characters such as U+2028 inside the JSON.
    """
    fields, data, rest = dict[str, str](), [], b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        for line in lines:
            name, _, value = line.removesuffix(b"\r").partition(b":")
            if name == b"data":
                data.append(value.removeprefix(b" "))
            elif line.strip():
                fields[name.decode(errors="replace")] = value.strip().decode(errors="replace")
            else:
                yield fields, b"\n".join(data)
                fields, data = {}, []
