"""Making, changing, reading and removing shops."""

import asyncio
import hashlib
import logging
from typing import Annotated, cast

from fastapi import APIRouter, Header, Query, Request, Response
from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

import flowmend
from flowmend.errors import refuse
from flowmend.sheets import SheetOptions
from flowmend.sheets.recognise.profile import read_profiles
from flowmend.wire.reading import problems_of
from flowmend_service.api import examples, spec
from flowmend_service.api.accept import Post, Wishes
from flowmend_service.api.context import service_of
from flowmend_service.api.events import POST_REPLIES, answer
from flowmend_service.api.parameters import (
    PREVIEW_PARAMETER,
    SOLVE_PARAMETERS,
    IdempotencyKey,
    IfMatch,
    Prefer,
    ShopId,
    SolveQuery,
    solve_query,
)
from flowmend_service.api.problems import problem_response
from flowmend_service.api.queries import warn, warnings_field
from flowmend_service.api.replies import (
    REVALIDATE,
    check_match,
    json_response,
    names,
    revision_response,
    seconds_to_write,
    shop_path,
)
from flowmend_service.api.schemas import ShopList, UploadOptions
from flowmend_service.api.sheets import (
    UPLOAD_CONTENT,
    UPLOAD_PARAMETERS,
    keep_options,
    patch_from_request,
    shop_from_request,
    with_understood,
)
from flowmend_service.api.solving import received_at, run_errand, stamp
from flowmend_service.errors import Conflict, Stale
from flowmend_service.store.damage import DamagedShop
from flowmend_service.store.errands import Errand
from flowmend_service.store.records import Head, fingerprint, shop_fingerprint
from flowmend_service.store.revisions import Draft
from flowmend_service.store.shops import already_exists
from flowmend_service.worker.searches import operations_in

log = logging.getLogger(__name__)
router = APIRouter(prefix="/v1/shops", tags=["shops"])

_BODY = {"application/json": {"schema": spec.ref("Shop"), "example": examples.SHOP}, **UPLOAD_CONTENT}
_CHANGE = {
    "schema": {"type": "object", "additionalProperties": True, "description": "Any part of a shop."},
    "example": examples.PATCH,
}
_PATCH = {"application/json": _CHANGE, "application/merge-patch+json": _CHANGE, **UPLOAD_CONTENT}
_FIELDS = {
    "at": ("string", "When the change holds from. By default now in a live shop, and the shop's clock in any other."),
    "sync": ("boolean", "The body is the ERP's whole list of open orders. Those that it lacks are closed."),
    "force": ("boolean", "Lets a sync close more than half of the open orders."),
}
"""Of the event that a patch posts."""
_FIELD_PARAMETERS = [
    {"name": name, "in": "query", "description": text, "schema": {"type": kind}}
    for name, (kind, text) in _FIELDS.items()
]
_OPTIONS = TypeAdapter(UploadOptions)
_OPTIONS_BODY = {
    "requestBody": {"required": True, "content": {"application/json": {"schema": spec.ref("UploadOptions")}}}
}
_LINKS = {
    name: {"operationId": name, "parameters": {"shop": "$request.path.shop"}}
    for name in ("get_shop", "get_schedule", "post_events", "list_events", "list_revisions", "delete_shop")
}


@router.get("")
async def list_shops(request: Request) -> ShopList:
    heads, damaged = await service_of(request).store.shops.survey()
    warn(request, *map(str, damaged))
    return {
        "shops": [{"id": head.shop, "revision": head.revision, "pending": head.pending} for head in heads],
        **warnings_field(request),
    }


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
async def put_shop(
    shop: ShopId,
    request: Request,
    if_match: IfMatch = None,
    if_none_match: Annotated[str | None, Header(description="`*` refuses the request if the shop exists.")] = None,
    afresh: Annotated[bool, Query(description="With `If-Match`: the same body, too, replaces the shop.")] = False,
) -> Response:
    """Makes a shop and plans it, or adopts the `schedule` that it brings.

    The same body again changes nothing. Another body needs `If-Match`, and becomes the shop's next revision.
    """
    query = solve_query(request, ["afresh", *(parameter["name"] for parameter in UPLOAD_PARAMETERS)])
    if afresh and if_match is None:
        raise refuse("afresh", "replaces the shop, and so needs If-Match")
    response = await _define(request, shop, query, if_match, if_none_match, afresh)
    if not query.dry_run:
        await keep_options(request, shop, response)
    return with_understood(request, response)


async def _define(
    request: Request, shop: str, query: SolveQuery, if_match: str | None, if_none_match: str | None, afresh: bool
) -> Response:
    service, now = service_of(request), received_at(request)
    shops = service.store.shops
    async with service.bodies.read(request) as body:
        definition = await shop_from_request(request, body)
    del body
    warnings = getattr(request.state, "warnings", [])
    digest = await asyncio.to_thread(shop_fingerprint, definition)

    base = await shops.find(shop)
    _check_none_match(if_none_match, base)
    if base and base.fingerprint == digest and not (query.dry_run or afresh):
        return await _current(request, base, 200)
    if base:
        check_match(if_match, base)
    elif if_match is not None:
        raise Stale(f"there is no shop {shop!r} for If-Match to name")
    if base and if_match is None and not query.dry_run:
        raise already_exists(shop)

    if definition.schedule is not None:  # Nothing is searched, so no worker is needed.
        draft = await asyncio.to_thread(lambda: Draft.first(flowmend.plan(definition, now=now), base, warnings))
        if query.dry_run:
            return await revision_response(request, draft.body, {})
        try:
            head, written = await shops.define(shop, digest, draft, base)
        except Conflict:  # Somebody else has made the shop meanwhile.
            _check_none_match(if_none_match, await shops.find(shop))
            raise
    else:
        encoded = await asyncio.to_thread(_checked, definition)
        to_commit = None if query.dry_run else digest
        timing = await stamp(request, query, now)
        timing["reply_seconds"] = 0 if query.dry_run else seconds_to_write(operations_in(definition))
        errand = Errand(shop=shop, base=base, fingerprint=to_commit, warnings=warnings, **timing)
        done, preview = await run_errand(request, errand, encoded)
        if done.fault:
            if done.fault.status == Conflict.status:
                _check_none_match(if_none_match, await shops.find(shop))
            return problem_response(done.fault)
        if preview:
            return json_response(request, preview, {})
        assert done.head
        head, written = done.head, done.written
    if not written:
        _check_none_match(if_none_match, head)
    log.info("shop replaced" if base else "shop made", extra={"shop": shop, "revision": head.revision})
    return await _current(request, head, 201 if written and not base else 200)


def _check_none_match(if_none_match: str | None, head: Head | None) -> None:
    if head and names(if_none_match, head.etag()):
        raise Stale(f"shop {head.shop!r} exists, at revision {head.revision}, which If-None-Match rules out")


def _checked(definition: flowmend.Shop) -> bytes:
    flowmend.check_shop(definition)
    return definition.model_dump_json(exclude_none=True).encode()


async def _current(request: Request, head: Head, status: int) -> Response:
    body = await service_of(request).store.shops.revision(head, head.revision)
    location = {"Location": shop_path(head.shop)} if status == 201 else {}
    return await revision_response(request, body, {"ETag": body.etag(head), **location}, status)


@router.patch(
    "/{shop}",
    responses=POST_REPLIES,
    openapi_extra={
        "parameters": [*SOLVE_PARAMETERS, PREVIEW_PARAMETER, *_FIELD_PARAMETERS, *UPLOAD_PARAMETERS],
        "requestBody": {"required": True, "content": _PATCH},
    },
)
async def patch_shop(
    shop: ShopId,
    request: Request,
    idempotency_key: IdempotencyKey = None,
    prefer: Prefer = None,
    if_match: IfMatch = None,
) -> Response:
    """Changes master data and keeps the past: it posts a `shop_updated` whose `shop` is the body.

    Lists merge by `id` and maps by key, and `null` removes a key. What `GET` returns changes nothing.
    """
    service = service_of(request)
    query = solve_query(request, [*_FIELDS, "preview", *(parameter["name"] for parameter in UPLOAD_PARAMETERS)])
    for name in _FIELDS:
        if len(request.query_params.getlist(name)) > 1:
            raise refuse(name, "is given twice")
    event = {"type": "shop_updated"} | {name: request.query_params.get(name) for name in _FIELDS}
    sync = bool(getattr(flowmend.load_events(event | {"shop": {}})[0], "sync", None))
    async with service.bodies.read(request) as body:
        head, plan = await service.store.shops.plan(await service.store.shops.head(shop))
        patch = await patch_from_request(request, body, head, plan, sync)
        events = await asyncio.to_thread(flowmend.load_events, [event | {"shop": patch}])
        upload = _fingerprint(request, body) if idempotency_key else None
    del body
    warnings = tuple(getattr(request.state, "warnings", ()))
    post = Post(events, query, if_match, Wishes.of(request), warnings, upload, idempotency_key)
    response = await answer(request, head, post)
    if not query.dry_run:
        await keep_options(request, shop, response)
    return with_understood(request, response)


def _fingerprint(request: Request, body: bytes) -> str:
    """Equal for two tries of one upload. A form's boundary is new in each."""
    boundary = request.headers.get("content-type", "").partition("boundary=")[2].partition(";")[0].strip('"')
    content = hashlib.sha256(body.replace(boundary.encode("latin-1"), b"") if boundary else body).hexdigest()
    read_with = ["at", *(parameter["name"] for parameter in UPLOAD_PARAMETERS)]
    read_with += ["sync"] * ("sync" in request.query_params)
    return fingerprint([content, [request.query_params.getlist(name) for name in read_with]])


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


@router.get("/{shop}/upload-options", responses=spec.problems(404))
async def get_upload_options(shop: ShopId, request: Request) -> UploadOptions:
    """The options that the shop has kept from its uploads, and applies to the spreadsheets of a patch."""
    shops = service_of(request).store.shops
    return cast(UploadOptions, await shops.upload_options(await shops.head(shop)))


@router.put("/{shop}/upload-options", responses=spec.problems(404, 408, 413), openapi_extra=_OPTIONS_BODY)
async def put_upload_options(shop: ShopId, request: Request) -> UploadOptions:
    """Replaces them. An empty object forgets them all."""
    service = service_of(request)
    async with service.bodies.read(request) as body:
        try:
            given = _OPTIONS.validate_python(data := flowmend.read_json(body))
        except ValidationError as error:
            raise flowmend.InputError(problems_of(error, data, "")) from None
    options = SheetOptions().after(given)
    await asyncio.to_thread(read_profiles, options.profile_files())
    kept = options.to_keep()
    await service.store.shops.keep_upload_options(await service.store.shops.head(shop), kept)
    return cast(UploadOptions, kept)


@router.delete("/{shop}", status_code=204, responses=spec.problems(404, 412))
async def delete_shop(shop: ShopId, request: Request, if_match: IfMatch = None) -> None:
    """Removes a shop with its log and its history."""
    shops = service_of(request).store.shops
    try:
        head = await shops.head(shop)
    except DamagedShop:
        if if_match:
            raise
        await shops.delete_damaged(shop)
        log.info("shop removed", extra={"shop": shop})
        return
    await shops.delete(head, if_unchanged=check_match(if_match, head))
    log.info("shop removed", extra={"shop": shop, "revision": head.revision, "dropped_events": head.pending})
