"""Replies that hold a revision, and the conditions that name one."""

import re
import time
from collections import deque
from statistics import median
from urllib.parse import quote

from fastapi import Request, Response

from flowmend_service.errors import Stale
from flowmend_service.store import codec
from flowmend_service.store.body import QUICK_TO_WRITE, Body
from flowmend_service.store.records import Head

REVALIDATE = {"Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
MINIMAL = {"Preference-Applied": "return=minimal"}
WORTH_COMPRESSING = 4096
GZIPPED = "-gzip"
"""Ends the ETag of a gzipped body, which RFC 9110 wants to differ from the plain one's. Both name the same revision."""
_ANY = '"*"'
_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)
_writing_costs = deque([3e-6], maxlen=9)
"""Seconds for each operation and move of the whole revisions that this process has written lately."""


def shop_path(shop: str, *parts: str | int) -> str:
    return "/".join(["/v1/shops", *(quote(str(part), safe="") for part in (shop, *parts))])


async def revision_response(request: Request, body: Body, headers: dict[str, str], status: int = 200) -> Response:
    began, is_timed = time.monotonic(), not body.is_written and body.size > QUICK_TO_WRITE
    content = await body.json()
    if is_gzipped := _is_to_be_gzipped(request, content):
        content = await body.json(gzipped=True)
    if is_timed:
        _writing_costs.append((time.monotonic() - began) / body.size)
    return _response(content, status, headers, is_gzipped)


def seconds_to_write(items: float) -> float:
    """What this process will need for a whole revision with so many operations and moves."""
    return round(items * median(_writing_costs), 3)


def json_response(request: Request, json: bytes, headers: dict[str, str]) -> Response:
    """For what only this request reads."""
    is_gzipped = _is_to_be_gzipped(request, json)
    return _response(codec.gzip(json) if is_gzipped else json, 200, headers, is_gzipped)


def _is_to_be_gzipped(request: Request, json: bytes) -> bool:
    return len(json) > WORTH_COMPRESSING and bool(_GZIP.search(request.headers.get("accept-encoding", "")))


def _response(content: bytes, status: int, headers: dict[str, str], is_gzipped: bool) -> Response:
    headers = REVALIDATE | headers
    if is_gzipped:
        headers["Content-Encoding"] = "gzip"
        if "ETag" in headers:
            headers["ETag"] = _gzipped(headers["ETag"])
    return Response(content, status, headers, "application/json")


def _gzipped(etag: str) -> str:
    return f'{etag[:-1]}{GZIPPED}"'


def plain(tag: str) -> str:
    """The ETag of the plain body, from any form in which a caller sends one back."""
    # Proxies that compress mark a tag as weak, and people at a shell leave out the quotes.
    return '"{}"'.format(tag.strip().removeprefix("W/").strip('"').removesuffix(GZIPPED))


def _tags(header: str) -> set[str]:
    return {plain(tag) for tag in header.split(",")}


def names(header: str | None, etag: str) -> bool:
    """Whether an `If-None-Match` holds this ETag, or `*`."""
    return bool(header and _tags(header) & {_ANY, plain(etag)})


def not_modified(if_none_match: str | None, etag: str) -> Response | None:
    """A cache renews the body whose ETag the reply has, so that is the one which the caller holds."""
    if not (if_none_match and names(if_none_match, etag)):
        return None
    held = _gzipped(etag) if _gzipped(etag).strip('"') in if_none_match else etag
    return Response(status_code=304, headers={**REVALIDATE, "ETag": held})


def check_match(if_match: str | None, head: Head) -> bool:
    """Refuses an `If-Match` that does not name the current revision. Returns whether the change depends on it."""
    if if_match is None or _ANY in _tags(if_match):
        return False
    if not _tags(if_match) & {f'"{head.revision}"', head.etag()}:
        raise Stale(f"If-Match does not name the current revision of shop {head.shop!r}, which is {head.revision}")
    if head.pending:
        raise Stale(f"shop {head.shop!r} has events waiting, so revision {head.revision} is about to be replaced")
    return True
