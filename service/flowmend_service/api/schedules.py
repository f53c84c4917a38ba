"""The current schedule and the history."""

import asyncio
from typing import Annotated, Literal, cast

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic_core import to_json

from flowmend_service.api import spec
from flowmend_service.api.context import service_of
from flowmend_service.api.directory import directory_of
from flowmend_service.api.filters import Filters, changes
from flowmend_service.api.parameters import MAX_NUMBER, IfNoneMatch, Paging, ShopId
from flowmend_service.api.queries import warn, warnings_field, warnings_of
from flowmend_service.api.replies import REVALIDATE, json_response, names, not_modified, revision_response
from flowmend_service.api.schemas import RevisionPage, Summary
from flowmend_service.api.sheets import export_response
from flowmend_service.errors import Gone, NotFound
from flowmend_service.store.body import Body
from flowmend_service.store.damage import DamagedRevision
from flowmend_service.store.previews import read_plan
from flowmend_service.store.records import Head, Json
from flowmend_service.store.revisions import shown

router = APIRouter(prefix="/v1/shops/{shop}", tags=["schedules"])

Since = Annotated[
    int | None,
    Query(
        ge=0,
        le=MAX_NUMBER,
        description="Only the operations that differ from this revision, and those that are `gone`.",
    ),
]
Format = Literal["json", "csv", "xlsx"]
Plain = Annotated[bool, Query(description="A CSV or XLSX file in plain words, for reading. It does not load again.")]

_FILE: Json = {"schema": {"type": "string", "format": "binary"}}
FILES = {"text/csv": _FILE, "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": _FILE}
_REPLIES: dict[int | str, Json] = {
    200: spec.revision_reply("The revision.", **FILES),
    304: spec.NOT_MODIFIED,
    **spec.problems(404, 410),
}


@router.get("/schedule", responses=_REPLIES)
async def get_schedule(
    shop: ShopId,
    request: Request,
    filters: Annotated[Filters, Depends()],
    since: Since = None,
    format: Format = "json",
    plain: Plain = False,
    if_none_match: IfNoneMatch = None,
) -> Response:
    """The current revision. Filters narrow its lists; the objective remains that of the whole shop."""
    head = await service_of(request).store.shops.head(shop)
    return not_modified(if_none_match, head.etag()) or await _show(
        request, head, head.revision, filters, since, format, plain
    )


@router.get("/revisions", responses=spec.problems(404))
async def list_revisions(shop: ShopId, request: Request, paging: Annotated[Paging, Depends()]) -> RevisionPage:
    """The history, without the operations."""
    store = service_of(request).store
    head = await store.shops.head(shop)
    numbers, cursor = paging.window(head.oldest, head.revision)
    summaries = cast(list[Summary], await store.history.summaries(head, numbers))
    if missing := sorted(set(numbers) - {summary["revision"] for summary in summaries}):
        warn(request, f"The store cannot read these revisions, so they are left out: {', '.join(map(str, missing))}.")
    return {"revisions": summaries, "next": cursor, **warnings_field(request)}


@router.get("/revisions/{n}", responses=_REPLIES)
async def get_revision(
    shop: ShopId,
    n: Annotated[int, Path(ge=1, le=MAX_NUMBER)],
    request: Request,
    filters: Annotated[Filters, Depends()],
    since: Since = None,
    format: Format = "json",
    plain: Plain = False,
    if_none_match: IfNoneMatch = None,
) -> Response:
    """One revision, as it was when it was made."""
    head = await service_of(request).store.shops.head(shop)
    etag = await service_of(request).store.history.etag(head, n) if if_none_match else None
    if etag and (unchanged := not_modified(if_none_match, etag)):
        return unchanged
    return await _show(request, head, n, filters, since, format, plain)


@router.get("/previews/{token}", responses={200: _REPLIES[200], **spec.problems(404)})
async def get_preview(
    shop: ShopId,
    token: str,
    request: Request,
    filters: Annotated[Filters, Depends()],
    format: Format = "json",
    plain: Plain = False,
) -> Response:
    """What a dry run showed, for as long as it is kept."""
    store = service_of(request).store
    head = await store.shops.head(shop)
    if (preview := await store.previews.find(head, token)) is None:
        raise NotFound(f"shop {shop!r} has no such preview, or no longer; make a new dry run")
    machines, base = (await directory_of(store.shops, head)).machines if filters else {}, preview.question.base.revision

    def render() -> Response:
        whole = cast(Json, shown(read_plan(preview.packed_plan), base + 1, warnings_of(request)).whole())
        revision = filters.narrow(whole, machines)
        if format == "json":
            return json_response(request, to_json(revision), {})
        note = f"This is a preview on revision {base}, which has not been applied."
        return export_response(revision | {"warnings": [note, *revision["warnings"]]}, format, f"{shop}-preview", plain)

    return await asyncio.to_thread(render)


async def _show(
    request: Request, head: Head, number: int, filters: Filters, since: int | None, format: Format, plain: bool
) -> Response:
    shops = service_of(request).store.shops
    body = await shops.revision(head, number)
    etag = {"ETag": body.etag(head)}
    if format == "json" and not filters and since is None and not warnings_of(request):
        return await revision_response(request, body, etag)
    machines = (await directory_of(shops, head)).machines if filters else {}
    earlier = await _earlier(request, head, since) if since else None

    def render() -> Response:
        revision = filters.narrow(body.data, machines)
        if filters:
            warn(request, *filters.unmatched(body.data, machines))
        if since is not None:
            revision = changes(revision, filters.narrow(earlier.data, machines) if earlier else None)
        revision = revision | {"warnings": [*warnings_of(request), *revision["warnings"]]}
        if format == "json":
            return json_response(request, to_json(revision), etag)
        response = export_response(revision, format, head.shop, plain)
        response.headers.update(REVALIDATE | etag)
        return response

    return await asyncio.to_thread(render)


async def _earlier(request: Request, head: Head, number: int) -> Body | None:
    """The revision to compare with. A caller whose revision is not to be had needs the whole schedule, not an error."""
    try:
        if number <= head.revision:
            body = await service_of(request).store.shops.revision(head, number)
            held = request.headers.get("if-none-match", "")
            if not held or names(held, body.etag(head)):
                return body
            why = "is not the one that If-None-Match names"
        else:
            why = "does not exist"
    except Gone as error:
        why = "is damaged in the store" if isinstance(error, DamagedRevision) else "is no longer kept"
    warn(request, f"Revision {number} {why}, so this is the whole schedule.")
    return None
