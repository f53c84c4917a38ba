"""Puts the routes together."""

from functools import cache

from fastapi import Depends, FastAPI
from fastapi.responses import JSONResponse
from fastapi_swagger import patch_fastapi
from starlette.types import ASGIApp

from flowmend_service import __version__, board
from flowmend_service.api import events, health, instructions, machines, orders, schedules, sheets, shops, spec, stream
from flowmend_service.api.context import Service
from flowmend_service.api.gate import Gate
from flowmend_service.api.problems import explain_errors
from flowmend_service.api.queries import check_names


def routes() -> FastAPI:
    app = FastAPI(
        title="Flowmend",
        version=__version__,
        description="Post what happened on the shop floor, and get the best revised schedule within a time budget.",
        openapi_url=None,
        docs_url=None,
        redoc_url=None,
        swagger_ui_oauth2_redirect_url=None,
        dependencies=[Depends(check_names)],
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    for part in (events, schedules, instructions, machines, orders, shops, stream, sheets, health, board):
        app.include_router(part.router)
    explain_errors(app)
    app.openapi = cache(lambda: spec.describe(app))  # type: ignore[method-assign]
    # FastAPI's own route would build the document on the event loop, and its examples take a search.
    app.openapi_url = "/openapi.json"
    app.add_route(app.openapi_url, lambda _: JSONResponse(app.openapi()), include_in_schema=False)
    patch_fastapi(app, redirect_from_root_to_docs=False, swagger_ui_parameters={"validatorUrl": None})
    return app


def create_app(service: Service) -> ASGIApp:
    app = routes()
    app.state.service = service
    return Gate(app, service)
