"""Posting events, and reading the log."""

import asyncio
from contextlib import suppress
from typing import Annotated, cast

from fastapi import APIRouter, Depends, Path, Request, Response
from pydantic_core import to_json
from redis.exceptions import RedisError
from starlette.background import BackgroundTask

import flowmend
from flowmend.errors import refuse
from flowmend.events.jobs import JobResumed
from flowmend_service.api import examples, previews, spec
from flowmend_service.api.accept import Post, Wishes, accept, stored_form
from flowmend_service.api.cloudevents import EVENT_CONTENT, events_from_request
from flowmend_service.api.context import service_of
from flowmend_service.api.naming import named
from flowmend_service.api.parameters import (
    PREVIEW_PARAMETER,
    SOLVE_PARAMETERS,
    IdempotencyKey,
    IfMatch,
    Paging,
    Prefer,
    ShopId,
    solve_query,
)
from flowmend_service.api.problems import problem_response
from flowmend_service.api.queries import warnings_field
from flowmend_service.api.replies import MINIMAL, check_match, json_response, revision_response, shop_path
from flowmend_service.api.schemas import Failure, LogEntry, LogPage
from flowmend_service.api.solving import patience, received_at, run_errand, stamp
from flowmend_service.errors import Gone, NoSuchShop, NotFound
from flowmend_service.store import Store
from flowmend_service.store.body import Body
from flowmend_service.store.errands import Errand
from flowmend_service.store.events import Logged, lost
from flowmend_service.store.records import Head, Json
from flowmend_service.store.retracts import has_retract
from flowmend_service.store.shops import Shops

router = APIRouter(prefix="/v1/shops/{shop}/events", tags=["events"])

QUICK_TO_PARSE = 16_384
_ONE_OR_MORE = {"anyOf": [spec.ref("Event"), {"type": "array", "items": spec.ref("Event"), "minItems": 1}]}
_BODY = {"application/json": {"schema": _ONE_OR_MORE, "examples": examples.EVENTS}, **EVENT_CONTENT}


POST_REPLIES: dict[int | str, Json] = {
    200: spec.revision_reply("The revised schedule, or with `Prefer: return=minimal` only what has changed."),
    202: {"model": LogEntry, "description": "The event is stored and will be applied. `Location` has its state."},
    **spec.problems(404, 408, 409, 410, 412, 413, 429),
}


@router.post(
    "",
    responses=POST_REPLIES,
    openapi_extra={
        "parameters": [*SOLVE_PARAMETERS, PREVIEW_PARAMETER],
        "requestBody": {"required": True, "content": _BODY},
    },
)
async def post_events(
    shop: ShopId,
    request: Request,
    idempotency_key: IdempotencyKey = None,
    prefer: Prefer = None,
    if_match: IfMatch = None,
) -> Response:
    """Records one event, or an array of them, and repairs the schedule within the budget."""
    service, query = service_of(request), solve_query(request, ["preview"])
    async with service.bodies.read(request) as body:
        if len(body) < QUICK_TO_PARSE:
            received = events_from_request(request.headers, body)
        else:
            received = await asyncio.to_thread(events_from_request, request.headers, body)
    del body
    post = Post(received.events, query, if_match, Wishes.of(request), key=idempotency_key)
    post = post._replace(envelope=received.envelope, former_envelope=received.former_envelope)
    return await answer(request, await service.store.shops.head(shop), post)


async def answer(request: Request, head: Head, post: Post) -> Response:
    """Records a post and waits for its revision, or previews it."""
    service, shop = service_of(request), head.shop
    token = request.query_params.get("preview")
    if len(request.query_params.getlist("preview")) > 1:
        raise refuse("preview", "is given twice")
    if any(event.type in ("shop_updated", "job_added") for event in post.events):
        await service.store.recoveries.wait_for_orders_in(head, lambda: [each.model_dump() for each in post.events])
    post = post._replace(events=[await _within_reach(service.store, head, event) for event in post.events])
    if post.query.dry_run:
        post = await named(service.store, head, post)
        check_match(post.if_match, head)
        if token is not None:
            reply = await previews.renew(request, head, post, token)
            return json_response(request, reply.json, MINIMAL if reply.is_minimal else {})
        return await _preview(request, head, post)

    logged, is_new = await _record(request, head, post, token)
    headers = {} if is_new else {"Idempotent-Replayed": "true"}
    if post.wishes.at_once:
        return _accepted(shop, logged, {**headers, "Preference-Applied": "respond-async"})
    outcome = logged.outcome or await service.wait_for(
        (head.generation, logged.sequence),
        lambda: service.store.events.outcome(head, logged),
        patience(service, logged.entry.options),
    )
    if outcome and outcome.fault:
        return problem_response(outcome.fault, headers)
    if outcome and outcome.revision:
        head = head._replace(revision=outcome.revision, commit=outcome.commit)
        service.store.changes.forget(shop)  # The caller's next poll must see it, even if the news is still on its way.
        with suppress(RedisError):
            revision = await _revision_of(service.store.shops, head, logged)
            response = await _revised(request, head, revision, post.wishes, headers)
            if is_new and not service.has_worker:
                response.background = BackgroundTask(_load_plan, service.store.shops, head)
            return response
    # The event is stored and will count, so an error would be untrue, and would invite a second copy of it.
    return _accepted(shop, logged._replace(outcome=outcome), headers)


async def _within_reach(store: Store, head: Head, event: flowmend.Event) -> flowmend.Event:
    """A cancellation can be undone from now on, also where the history cannot be played again without it."""
    if event.type == "retract" and (job := await store.retracts.aged_cancellation(head, event.event)):
        await store.recoveries.wait(head)
        return JobResumed(type="job_resumed", id=event.id, at=event.at, job=job, reopen=True)
    return event


async def _revised(request: Request, head: Head, body: Body, wishes: Wishes, headers: dict[str, str]) -> Response:
    """A minimal reply has no `Content-Location`, which would say that it is what a GET there gives."""
    headers = headers | {"ETag": head.etag(), "Vary": "Accept-Encoding, Prefer"}
    if wishes.minimal and (change := await body.minimal()):
        return json_response(request, change, headers | MINIMAL)
    location = {"Content-Location": shop_path(head.shop, "revisions", head.revision)}
    return await revision_response(request, body, headers | location)


async def _record(request: Request, head: Head, post: Post, token: str | None) -> tuple[Logged, bool]:
    """Another CloudEvent may take an `id` in this one's data at the last moment. This one is then named anew."""
    store = service_of(request).store
    ready = await named(store, head, post)
    while True:
        try:
            logged, is_new = await (
                accept(request, head, ready) if token is None else previews.apply(request, head, ready, token)
            )
            if is_new or not post.envelope or (again := await named(store, head, post)).ids == ready.ids:
                return logged, is_new
        except flowmend.InputError:
            if not post.envelope or (again := await named(store, head, post)).ids == ready.ids:
                raise
        ready = again


async def _revision_of(shops: Shops, head: Head, logged: Logged) -> Body:
    """The very commit that `head` names. The store may have lost it since it gave the outcome."""
    try:
        body = shops.at_hand(head) or await shops.past_revision(head, head.revision)
    except NoSuchShop:
        raise
    except Gone as error:
        raise Gone(f"event {logged.entry.id!r} has been applied, so do not enter it again; {error}") from None
    except NotFound:
        raise lost(logged.entry.id) from None
    if body.commit != head.commit:
        raise lost(logged.entry.id)
    return body


async def _load_plan(shops: Shops, head: Head) -> None:
    """Catches up with the new plan after the reply, rather than within the budget of the next event."""
    with suppress(RedisError, NoSuchShop):
        await shops.plan(head)


async def _preview(request: Request, head: Head, post: Post) -> Response:
    now, events = received_at(request), stored_form(post.events)
    if not has_retract(events):
        head, plan = await service_of(request).store.shops.plan(head)
        plan = await service_of(request).store.orders.recall(head, plan, events)
        await asyncio.to_thread(flowmend.check_events, plan, post.events, now)
    timing, minimal = await stamp(request, post.query, now), post.wishes.minimal
    errand = Errand(shop=head.shop, base=head, events=events, warnings=post.warnings, minimal=minimal, **timing)
    done, preview = await run_errand(request, errand)
    if done.fault:
        return problem_response(done.fault)
    assert preview
    return json_response(request, preview, MINIMAL if done.minimal else {})


def _accepted(shop: str, logged: Logged, headers: dict[str, str]) -> Response:
    location = shop_path(shop, "events", logged.entry.id)
    return Response(to_json(_shown(logged)), 202, {**headers, "Location": location}, "application/json")


def _shown(logged: Logged) -> LogEntry:
    sequence, entry, outcome = logged
    return {
        "id": entry.id,
        "sequence": sequence,
        "state": "pending" if outcome is None else "failed" if outcome.fault else "applied",
        "revision": outcome.revision if outcome else None,
        "received_at": entry.received_at,
        "options": entry.options,
        "events": entry.events,
        "error": cast(Failure, outcome.fault.model_dump()) if outcome and outcome.fault else None,
    }


@router.get("", responses=spec.problems(404))
async def list_events(shop: ShopId, request: Request, paging: Annotated[Paging, Depends()]) -> LogPage:
    """The log, in the order in which it is applied."""
    store = service_of(request).store
    head = await store.shops.head(shop)
    sequences, cursor = paging.window(1, head.accepted)
    entries = [_shown(logged) for logged in await store.events.read(head, sequences)]
    return {"events": entries, "next": cursor, **warnings_field(request)}


@router.get("/{id:path}", responses=spec.problems(404))
async def get_event(shop: ShopId, event_id: Annotated[str, Path(alias="id")], request: Request) -> LogEntry:
    """An entry of the log, by the `id` of any of its events or by its `Idempotency-Key`."""
    store = service_of(request).store
    return _shown(await store.events.lookup(await store.shops.head(shop), event_id))
