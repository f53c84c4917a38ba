"""Hands work to the workers, with the clock of its budget running."""

import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from fastapi import Request
from redis.exceptions import RedisError

from flowmend.wire import limits
from flowmend_service.api.context import Service, service_of
from flowmend_service.api.parameters import SolveQuery
from flowmend_service.errors import Unavailable
from flowmend_service.store.errands import Done, Errand
from flowmend_service.store.records import Json


def spent_by(request: Request) -> float:
    received: float = request.scope["received"]
    return time.monotonic() - received


def received_at(request: Request) -> datetime:
    return datetime.now(UTC) - timedelta(seconds=spent_by(request))


async def stamp(request: Request, query: SolveQuery, now: datetime) -> dict[str, Any]:
    """The fields of a stored request, to be taken just before it is stored."""
    clock = await service_of(request).store.connection.clock()
    return {"options": query.stored, "received_at": now, "stored_at": clock, "spent": spent_by(request)}


def patience(service: Service, options: Json) -> float:
    """How long a caller is kept waiting for a worker."""
    longest: float = limits.BUDGET_SECONDS if "iterations" in options else options["budget"]
    return longest + service.settings.grace_seconds


async def run_errand(request: Request, errand: Errand, definition: bytes | None = None) -> tuple[Done, bytes | None]:
    service = service_of(request)
    errands, seconds = service.store.errands, patience(service, errand.options)
    token = await errands.submit(errand, definition, seconds + 5)

    async def look() -> tuple[Done, bytes | None] | None:
        found = await errands.result(token)
        if found is None and await request.is_disconnected():
            raise Unavailable("the caller has hung up")
        return found

    try:
        await service.tasks.start(token)
        found = await service.wait_for((token, 0), look, seconds)
    finally:
        with suppress(RedisError):  # Stops the search if it still runs.
            await errands.discard(token)
    if found is None:
        raise Unavailable(f"no worker answered in time{f' ({service.starting})' if service.starting else ''}")
    return found
