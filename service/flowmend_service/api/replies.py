"""Replies that hold a revision, and the conditions that name one."""

import re
from urllib.parse import quote

from fastapi import Request, Response

from flowmend_service.errors import Stale
from flowmend_service.store.records import Head
from flowmend_service.store.revisions import Body

REVALIDATE = {"Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
WORTH_COMPRESSING = 4096
_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)


def shop_path(shop: str, *parts: str | int) -> str:
    return "/".join(["/v1/shops", *(quote(str(part), safe="") for part in (shop, *parts))])


def revision_response(request: Request, body: Body, headers: dict[str, str], status: int = 200) -> Response:
    if len(body.json) > WORTH_COMPRESSING and _GZIP.search(request.headers.get("accept-encoding", "")):
        return Response(body.gzipped, status, {**REVALIDATE, **headers, "Content-Encoding": "gzip"}, "application/json")
    return Response(body.json, status, {**REVALIDATE, **headers}, "application/json")


def _tags(header: str) -> set[str]:
    # Proxies that compress mark a tag as weak, and people at a shell leave out the quotes.
    return {tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")}


def not_modified(if_none_match: str | None, etag: str) -> Response | None:
    if if_none_match and _tags(if_none_match) & {"*", *_tags(etag)}:
        return Response(status_code=304, headers={**REVALIDATE, "ETag": etag})
    return None


def check_match(if_match: str | None, head: Head) -> bool:
    """Refuses an `If-Match` that does not name the current revision. Returns whether the change depends on it."""
    if if_match is None or "*" in _tags(if_match):
        return False
    if not _tags(if_match) & {str(head.revision), head.etag().strip('"')}:
        raise Stale(f"If-Match does not name the current revision of shop {head.shop!r}, which is {head.revision}")
    if head.pending:
        raise Stale(f"shop {head.shop!r} has events waiting, so revision {head.revision} is about to be replaced")
    return True
