"""Turns every error into an RFC 9457 problem document."""

import json
import logging
from collections.abc import Iterator, Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis.exceptions import OutOfMemoryError, ReadOnlyError, RedisError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from flowmend import FormatError, InputError, Problem
from flowmend_service.errors import Refusal, Unavailable
from flowmend_service.store.records import Fault, Json

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"


def problem_document(fault: Fault) -> Json:
    # Python renames some statuses from one version to the next.
    title = {413: "Content Too Large", 422: "Unprocessable Content"}.get(fault.status, HTTPStatus(fault.status).phrase)
    return {"type": "about:blank", "title": title, "status": fault.status, **fault.model_dump()}


def problem_response(fault: Fault, headers: Mapping[str, str] | None = None) -> Response:
    retry = Unavailable.headers if fault.status == Unavailable.status else {}
    return Response(json.dumps(problem_document(fault)), fault.status, {**retry, **(headers or {})}, MEDIA_TYPE)


def refusal_response(error: Refusal | InputError) -> Response:
    return problem_response(Fault.of(error), error.headers if isinstance(error, Refusal) else None)


def _methods(request: Request) -> Iterator[str]:
    """Starlette names only those of the first route that has the path."""
    for method in ("GET", "PUT", "POST", "PATCH", "DELETE"):
        if any(route.matches({**request.scope, "method": method})[0] == Match.FULL for route in request.app.routes):
            yield from (method, "HEAD") if method == "GET" else (method,)


async def _explain(request: Request, error: Exception) -> Response:
    match error:
        case Refusal() | InputError():
            return refusal_response(error)
        case RequestValidationError():
            found = (Problem(str(e["loc"][1]), e["msg"].removeprefix("Value error, ")) for e in error.errors())
            return refusal_response(InputError(found))
        case HTTPException(status_code=405):
            allowed = ", ".join(_methods(request))
            return problem_response(Fault(detail=f"this route takes {allowed}", status=405), {"Allow": allowed})
        case HTTPException():
            return problem_response(Fault(detail=str(error.detail), status=error.status_code), error.headers)
        case OutOfMemoryError():
            log.error("the store is full")
            return refusal_response(Unavailable("the store is full; try again when room has been made"))
        case RedisError():
            if isinstance(error, ReadOnlyError):
                await request.app.state.service.store.connection.reconnect()
            if request.app.state.service.store.changes.listening.is_set():  # Otherwise the outage is in the log.
                log.warning("the store refused a request", extra={"error": str(error)[:200]})
            outage = request.app.state.service.store.condition.outage()
            return refusal_response(Unavailable(f"{outage}; try again shortly"))
        case FormatError():
            log.error("the store cannot be read", extra={"reason": str(error)})
            return refusal_response(Unavailable(str(error)))
    return problem_response(Fault(detail="the request failed because of a fault in Flowmend; see its log", status=500))


def explain_errors(app: FastAPI) -> None:
    for kind in (Refusal, InputError, RequestValidationError, HTTPException, RedisError, FormatError, Exception):
        app.add_exception_handler(kind, _explain)
