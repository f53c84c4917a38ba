"""The current schedule and the history."""

import asyncio
from typing import Annotated, Literal, cast

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic_core import to_json

from flowmend_service.api import spec
from flowmend_service.api.context import service_of
from flowmend_service.api.filters import narrow
from flowmend_service.api.parameters import MAX_NUMBER, IfNoneMatch, Paging, ShopId
from flowmend_service.api.replies import REVALIDATE, not_modified, revision_response
from flowmend_service.api.schemas import RevisionPage, Summary
from flowmend_service.api.sheets import export_response
from flowmend_service.store.records import Head, Json

router = APIRouter(prefix="/v1/shops/{shop}", tags=["schedules"])

Only = Annotated[list[str] | None, Query(description="Only what concerns these. May be repeated.")]
Format = Literal["json", "csv", "xlsx"]

_FILE: Json = {"schema": {"type": "string", "format": "binary"}}
_FILES = {"text/csv": _FILE, "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": _FILE}
_REPLIES: dict[int | str, Json] = {
    200: spec.revision_reply("The revision.", **_FILES),
    304: spec.NOT_MODIFIED,
    **spec.problems(404, 410),
}


@router.get("/schedule", responses=_REPLIES)
async def get_schedule(
    shop: ShopId,
    request: Request,
    factory: Only = None,
    machine: Only = None,
    job: Only = None,
    format: Format = "json",
    if_none_match: IfNoneMatch = None,
) -> Response:
    """The current revision. Filters narrow its lists; the objective remains that of the whole shop."""
    head = await service_of(request).store.shops.head(shop)
    only = {"factory": factory, "machine": machine, "job": job}
    return not_modified(if_none_match, head.etag()) or await _show(request, head, head.revision, only, format)


@router.get("/revisions", responses=spec.problems(404))
async def list_revisions(shop: ShopId, request: Request, paging: Annotated[Paging, Depends()]) -> RevisionPage:
    """The history, without the operations."""
    store = service_of(request).store
    head = await store.shops.head(shop)
    numbers, cursor = paging.window(head.oldest, head.revision)
    return {"revisions": cast(list[Summary], await store.history.summaries(head, numbers)), "next": cursor}


@router.get("/revisions/{n}", responses=_REPLIES)
async def get_revision(
    shop: ShopId,
    n: Annotated[int, Path(ge=1, le=MAX_NUMBER)],
    request: Request,
    factory: Only = None,
    machine: Only = None,
    job: Only = None,
    format: Format = "json",
    if_none_match: IfNoneMatch = None,
) -> Response:
    """One revision, as it was when it was made."""
    head = await service_of(request).store.shops.head(shop)
    etag = await service_of(request).store.history.etag(head, n) if if_none_match else None
    if etag and (unchanged := not_modified(if_none_match, etag)):
        return unchanged
    return await _show(request, head, n, {"factory": factory, "machine": machine, "job": job}, format)


async def _show(
    request: Request, head: Head, number: int, only: dict[str, list[str] | None], format: Format
) -> Response:
    shops = service_of(request).store.shops
    body = await shops.revision(head, number)
    etag = {"ETag": body.etag(head)}
    wanted = {kind: set(names) for kind, names in only.items() if names}
    if format == "json" and not wanted:
        return revision_response(request, body, etag)
    machines = (await shops.plan(head))[1].shop["machines"] if "factory" in wanted else []

    def render() -> Response:
        revision = narrow(body.data, wanted, machines) if wanted else body.data
        if format == "json":
            return Response(to_json(revision), media_type="application/json")
        return export_response(revision, format, head.shop)

    response = await asyncio.to_thread(render)
    response.headers.update({**REVALIDATE, **etag})
    return response
