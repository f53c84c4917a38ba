"""Serves the board's files. They hold no plant data, so they need no key."""

import hashlib
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import JSONResponse

from flowmend_service.demo import demo_plant

STATIC = Path(__file__).with_name("static")

# Not `mimetypes`: on Windows it may call a script text/plain, and browsers then refuse the module.
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",  # Revalidate, so that an upgrade never mixes old and new modules.
}

router = APIRouter(include_in_schema=False)


class Asset(NamedTuple):
    content: bytes
    media_type: str
    etag: str


@cache
def assets() -> dict[str, Asset]:
    """Every file by its path. A request is looked up here and never reaches the file system."""
    found = {}
    for path in STATIC.rglob("*"):
        if path.suffix in MEDIA_TYPES:
            content = path.read_bytes()
            etag = f'"{hashlib.sha256(content).hexdigest()[:16]}"'
            found[path.relative_to(STATIC).as_posix()] = Asset(content, MEDIA_TYPES[path.suffix], etag)
    return found


@router.get("/")
async def page(request: Request) -> Response:
    return await static_file("index.html", request)


@router.get("/machine")
async def machine_page(request: Request) -> Response:
    return await static_file("machine.html", request)


@router.get("/board/{name:path}")
async def static_file(name: str, request: Request) -> Response:
    asset = assets().get(name)
    if asset is None:
        raise HTTPException(404, "The board has no such file.")
    headers = {**HEADERS, "ETag": asset.etag}
    if asset.etag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(asset.content, media_type=asset.media_type, headers=headers)


@router.get("/demo-shop.json")
def demo(timezone: str | None = None) -> Response:
    return JSONResponse(demo_plant(datetime.now(UTC), timezone), headers={"Cache-Control": "no-store"})
