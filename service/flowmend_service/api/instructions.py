"""Whom somebody must still tell what."""

import asyncio
from datetime import UTC, datetime
from typing import Annotated, NamedTuple
from weakref import WeakKeyDictionary

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic_core import to_json

from flowmend.orders.view import Present
from flowmend.questions.instructions import Open, open_instructions
from flowmend.questions.told import with_marks
from flowmend.wire.questions import OpenInstructions
from flowmend_service.api import spec
from flowmend_service.api.context import service_of
from flowmend_service.api.parameters import ShopId
from flowmend_service.api.queries import quoted, warnings_field
from flowmend_service.api.replies import json_response
from flowmend_service.errors import NotFound, Unavailable
from flowmend_service.store.body import Body
from flowmend_service.store.records import Head
from flowmend_service.store.revisions import Snapshot
from flowmend_service.store.told import Marks

router = APIRouter(prefix="/v1/shops/{shop}/instructions", tags=["schedules"])

TRIES = 20
_FRESH = 5_000_000
"""For so many ticks of a live shop's clock, all screens get the list that the first one asked for."""
_KNOWN = WeakKeyDictionary[Body, tuple[tuple[bytes, int], list[Open]]]()


class _Standing(NamedTuple):
    head: Head
    snapshot: Snapshot
    marks: Marks
    stored: bytes
    open: list[Open]


async def _standing(request: Request, shop: str) -> _Standing:
    store = service_of(request).store
    # In this order: a mark is cleared away only after a commit has taken it in.
    marks, stored = await store.told.read(await store.shops.head(shop))
    head, snapshot = await store.shops.snapshot(await store.shops.head(shop))
    clock, notes = Present(snapshot.plan, datetime.now(UTC)).clock, snapshot.notes
    asked, found = _KNOWN.get(snapshot.body, (None, []))
    if asked != (stored, clock // _FRESH):
        told = with_marks(notes.get("told", {}), marks.unheard(notes))
        found = await asyncio.to_thread(open_instructions, told, snapshot.plan._state, clock) if told else []
        _KNOWN[snapshot.body] = (stored, clock // _FRESH), found
    return _Standing(head, snapshot, marks, stored, found)


def _reply(request: Request, standing: _Standing, machine: str | None = None) -> Response:
    found = [each.instruction for each in standing.open]
    if machine is not None:
        if (own := standing.snapshot.plan._state.plant.machines.get(machine)) is None:
            raise NotFound(f"shop {standing.head.shop!r} has no machine {quoted(machine)}")
        found = [each for each in found if each["machine"] == machine or each.get("calendar", False) == own.calendar]
    reply = {"revision": standing.head.revision, "instructions": found}
    return json_response(request, to_json(reply | warnings_field(request)), {})


@router.get("", response_model=OpenInstructions, responses=spec.problems(404))
async def list_instructions(
    shop: ShopId, request: Request, machine: Annotated[str | None, Query(description="Only this one's.")] = None
) -> Response:
    """The difference between the plan and what the floor was last told, whichever revisions came between."""
    return _reply(request, await _standing(request, shop), machine)


@router.post("/{id}/told", response_model=OpenInstructions, responses=spec.problems(404))
async def mark_told(shop: ShopId, name: Annotated[str, Path(alias="id")], request: Request) -> Response:
    """Closes an instruction for every screen, and gives those that are left. It may be repeated."""
    for _ in range(TRIES):
        standing = await _standing(request, shop)
        mark = next((each.mark for each in standing.open if each.instruction["id"] == name), None)
        if mark is None:
            if name in standing.marks.recent:
                return _reply(request, standing)
            raise NotFound(f"shop {shop!r} has no open instruction {quoted(name)}; the plan may have changed since")
        marks = standing.marks.with_mark(name, mark, standing.snapshot.notes)
        if await service_of(request).store.told.replace(standing.head, standing.stored, marks):
            return _reply(request, await _standing(request, shop))
    raise Unavailable(f"shop {shop!r} kept changing while the instruction was being closed; send it again")
