"""Making, reading and removing shops."""

import asyncio
import logging

from fastapi import APIRouter, Request, Response
from pydantic_core import to_json

import flowmend
from flowmend_service.api import examples, spec
from flowmend_service.api.context import service_of
from flowmend_service.api.parameters import SOLVE_PARAMETERS, IfMatch, ShopId, solve_query
from flowmend_service.api.problems import problem_response
from flowmend_service.api.replies import REVALIDATE, check_match, revision_response, shop_path
from flowmend_service.api.schemas import ShopList
from flowmend_service.api.sheets import UPLOAD_CONTENT, UPLOAD_PARAMETERS, shop_from_request
from flowmend_service.api.solving import received_at, run_job, stamp
from flowmend_service.errors import Stale
from flowmend_service.store.jobs import Job
from flowmend_service.store.records import Head, shop_fingerprint
from flowmend_service.store.revisions import Draft
from flowmend_service.store.shops import already_exists

log = logging.getLogger(__name__)
router = APIRouter(prefix="/v1/shops", tags=["shops"])

_BODY = {"application/json": {"schema": spec.ref("Shop"), "example": examples.SHOP}, **UPLOAD_CONTENT}
_LINKS = {
    name: {"operationId": name, "parameters": {"shop": "$request.path.shop"}}
    for name in ("get_shop", "get_schedule", "post_events", "list_events", "list_revisions", "delete_shop")
}


@router.get("")
async def list_shops(request: Request) -> ShopList:
    heads = await service_of(request).store.shops.all()
    return {"shops": [{"id": head.shop, "revision": head.revision, "pending": head.pending} for head in heads]}


@router.put(
    "/{shop}",
    responses={
        200: spec.revision_reply("The shop was there already, was replaced, or this is a dry run."),
        201: spec.revision_reply("The shop was made. This is its first revision.") | {"links": _LINKS},
        **spec.problems(404, 408, 409, 412, 413),
    },
    openapi_extra={
        "parameters": [*SOLVE_PARAMETERS, *UPLOAD_PARAMETERS],
        "requestBody": {"required": True, "content": _BODY},
    },
)
async def put_shop(shop: ShopId, request: Request, if_match: IfMatch = None) -> Response:
    """Makes a shop and plans it, or adopts the `schedule` that it brings.

    The same body again changes nothing. Another body needs `If-Match`, and becomes the shop's next revision.
    """
    service, now = service_of(request), received_at(request)
    shops = service.store.shops
    query = solve_query(request, [parameter["name"] for parameter in UPLOAD_PARAMETERS])
    async with service.bodies.read(request) as body:
        definition = await shop_from_request(request, body)
    del body
    warnings = getattr(request.state, "warnings", [])
    digest = await asyncio.to_thread(shop_fingerprint, definition)

    base = await shops.find(shop)
    if base and base.fingerprint == digest and not query.dry_run:
        return await _current(request, base, 200)
    if base:
        check_match(if_match, base)
    elif if_match is not None:
        raise Stale(f"there is no shop {shop!r} for If-Match to name")
    if base and if_match is None and not query.dry_run:
        raise already_exists(shop)

    if definition.schedule is not None:  # Nothing is searched, so no worker is needed.
        number = base.revision + 1 if base else 1
        draft = await asyncio.to_thread(lambda: Draft.of(flowmend.plan(definition, now=now), number, warnings))
        if query.dry_run:
            return revision_response(request, draft.body, {})
        head, written = await shops.define(shop, digest, draft, base)
    else:
        encoded = await asyncio.to_thread(_checked, definition)
        to_commit = None if query.dry_run else digest
        job = Job(shop=shop, base=base, fingerprint=to_commit, warnings=warnings, **await stamp(request, query, now))
        done, preview = await run_job(request, job, encoded)
        if done.fault:
            return problem_response(done.fault)
        if preview:
            return revision_response(request, preview, {})
        assert done.head
        head, written = done.head, done.written
    log.info("shop replaced" if base else "shop made", extra={"shop": shop, "revision": head.revision})
    return await _current(request, head, 201 if written and not base else 200)


def _checked(definition: flowmend.Shop) -> bytes:
    flowmend.check_shop(definition)
    return definition.model_dump_json(exclude_none=True).encode()


async def _current(request: Request, head: Head, status: int) -> Response:
    body = await service_of(request).store.shops.revision(head, head.revision)
    location = {"Location": shop_path(head.shop)} if status == 201 else {}
    return revision_response(request, body, {"ETag": head.etag(), **location}, status)


@router.get(
    "/{shop}",
    responses={
        200: {"headers": spec.ETAG, "content": {"application/json": {"schema": spec.ref("CurrentShop")}}},
        **spec.problems(404),
    },
)
async def get_shop(shop: ShopId, request: Request) -> Response:
    """The shop as it is now, with the jobs and weights that events have left it."""
    shops = service_of(request).store.shops
    head, plan = await shops.plan(await shops.head(shop))
    content = await asyncio.to_thread(lambda: to_json({"id": shop, "revision": head.revision, **plan.shop}))
    return Response(content, headers={**REVALIDATE, "ETag": head.etag()}, media_type="application/json")


@router.delete("/{shop}", status_code=204, responses=spec.problems(404, 412))
async def delete_shop(shop: ShopId, request: Request, if_match: IfMatch = None) -> None:
    """Removes a shop with its log and its history."""
    shops = service_of(request).store.shops
    head = await shops.head(shop)
    await shops.delete(head, if_unchanged=check_match(if_match, head))
    log.info("shop removed", extra={"shop": shop, "revision": head.revision, "dropped_events": head.pending})
