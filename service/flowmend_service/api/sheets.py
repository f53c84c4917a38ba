"""Spreadsheets over HTTP: a shop's upload, a schedule's export and the template."""

import asyncio
import gzip
from collections.abc import AsyncGenerator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from typing import Any, Literal
from urllib.parse import quote
from zoneinfo import available_timezones

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic_core import to_json
from python_multipart.exceptions import FormParserError
from redis.exceptions import RedisError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

import flowmend
from flowmend import sheets
from flowmend.errors import refuse
from flowmend.orders.archive import lacking
from flowmend.orders.view import Present
from flowmend.sheets.options import DATES, DECIMALS, HELP
from flowmend.sheets.write.export import plain_csv, plain_xlsx
from flowmend_service.api.context import service_of
from flowmend_service.api.replies import plain
from flowmend_service.errors import NoSuchShop
from flowmend_service.store.records import Head

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
XLS, ODS = "application/vnd.ms-excel", "application/vnd.oasis.opendocument.spreadsheet"
ZIP = "application/zip"
MAX_FILES = 50

_FILE = {"type": "string", "format": "binary"}
_TEXTS = {"type": "array", "items": {"type": "string"}}
_SCHEMAS: dict[str, dict[str, Any]] = {
    "map": _TEXTS,
    "set": _TEXTS,
    "decimal": {"type": "string", "enum": list(DECIMALS)},
    "dates": {"type": "string", "enum": list(DATES)},
}

UPLOAD_PARAMETERS: list[dict[str, Any]] = [
    {
        "name": name,
        "in": "query",
        "description": f"Spreadsheets: {text}",
        "schema": _SCHEMAS.get(name, {"type": "string"}),
    }
    for name, text in HELP.items()
]
UPLOAD_CONTENT: dict[str, Any] = {
    **{media_type: {"schema": _FILE} for media_type in (XLSX, XLS, ODS, ZIP, "text/csv")},
    "multipart/form-data": {
        "schema": {"type": "object", "required": ["file"], "properties": {"file": {"type": "array", "items": _FILE}}}
    },
}
_zones = cache(available_timezones)

router = APIRouter(tags=["spreadsheets"])


async def shop_from_request(request: Request, body: bytes) -> flowmend.Shop:
    """Reads JSON, a workbook, a CSV file, a zip or a form of several files. Leaves `request.state.warnings`."""
    options = _options(request)
    imported = await run_in_threadpool(sheets.read_shop, await _files(request, body), options)
    request.state.warnings, request.state.understood = imported.warnings, imported.understood
    request.state.kept = imported.kept
    return imported.shop


async def patch_from_request(
    request: Request, body: bytes, head: Head, plan: flowmend.Plan, sync: bool
) -> dict[str, Any]:
    """What the body says about the shop. JSON is taken as it is. Leaves `request.state.warnings`."""
    store, loop, options = service_of(request).store, asyncio.get_running_loop(), _options(request)
    files, kept = await _files(request, body), await store.shops.upload_options(head)

    async def is_on_record(job: str) -> bool:
        await store.recoveries.wait(head)
        return bool((await store.orders.stored(head, [job]))[job])

    def has_had(job: str) -> bool:
        return not lacking(plan, [job]) or asyncio.run_coroutine_threadsafe(is_on_record(job), loop).result()

    def read() -> sheets.Patch:
        current = plan.shop
        if sync:
            are_open = Present(plan, datetime.now(UTC)).open_jobs()
            current["jobs"] = [job for job in current["jobs"] if job["id"] in are_open]
        return sheets.read_patch(files, current, options, sync=sync, kept=kept, has_had=has_had)

    patch = await run_in_threadpool(read)
    request.state.warnings, request.state.understood = patch.warnings, patch.understood
    request.state.kept = None if patch.kept == kept else patch.kept
    return patch.shop


async def keep_options(request: Request, shop: str, response: Response) -> None:
    """Those of an upload that has changed the shop. If that fails, the upload has still counted."""
    if request.state.kept is not None and response.status_code < 300:
        shops = service_of(request).store.shops
        with suppress(RedisError, NoSuchShop):
            await shops.keep_upload_options(await shops.head(shop), request.state.kept)


def with_understood(request: Request, response: Response) -> Response:
    """Adds `understood` to the revision that answers an upload of spreadsheets."""
    understood: sheets.Understood | None = getattr(request.state, "understood", None)
    if understood is None or not understood.tables or response.status_code not in (200, 201):
        return response
    headers = {name: value for name, value in response.headers.items() if name != "content-length"}
    revision = gzip.decompress(response.body) if headers.pop("content-encoding", None) else bytes(response.body)
    if "etag" in headers:
        headers["etag"] = plain(headers["etag"])
    body = revision.rstrip().removesuffix(b"}") + b',"understood":' + to_json(understood.as_json()) + b"}"
    return Response(body, response.status_code, headers)


def _options(request: Request) -> sheets.SheetOptions:
    query = request.query_params
    return sheets.SheetOptions.parse(
        columns=query.getlist("map"),
        settings=query.getlist("set"),
        stages=query.get("stages"),
        encoding=query.get("encoding"),
        decimal=query.get("decimal"),
        dates=query.get("dates"),
    )


async def _files(request: Request, body: bytes) -> list[tuple[str, bytes]]:
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type == "multipart/form-data":
        return await _form_files(request, body)
    return [("body.json" if media_type.endswith("json") else "", body)]


async def _form_files(request: Request, body: bytes) -> list[tuple[str, bytes]]:
    async def content() -> AsyncGenerator[bytes, None]:
        yield body

    try:
        form = await MultiPartParser(request.headers, content(), max_files=MAX_FILES).parse()
    except (MultiPartException, FormParserError) as error:
        raise refuse("", f"the form cannot be read: {error}") from None
    try:
        files = []
        for name, part in form.multi_items():
            if not isinstance(part, UploadFile):
                raise refuse(ascii(name[:60])[1:-1], "is not a file; options belong in the query")
            files.append((part.filename or "", await part.read()))
        return files
    finally:
        await form.close()


def export_response(
    revision: Mapping[str, Any], format: Literal["csv", "xlsx"], shop_id: str, is_plain: bool
) -> Response:
    name = f"{shop_id}-{revision['revision']}.{format}"
    as_csv, as_xlsx = (plain_csv, plain_xlsx) if is_plain else (sheets.export_csv, sheets.export_xlsx)
    if format == "csv":
        return download(as_csv(revision), "text/csv; charset=utf-8", name)
    return download(as_xlsx(revision), XLSX, name)


@router.get(
    "/v1/template",
    summary="Download a spreadsheet template",
    response_class=Response,
    responses={200: {"content": {XLSX: {"schema": _FILE}, ZIP: {"schema": _FILE}}}},
)
def template(format: Literal["xlsx", "csv"] = "xlsx", timezone: str = "UTC") -> Response:
    """A small shop to overwrite with your own: a workbook or, with `format=csv`, a zip of CSV files."""
    if timezone not in _zones():
        raise refuse("timezone", "must be an IANA name, such as Europe/Berlin")
    if format == "csv":
        return download(sheets.template_zip(timezone=timezone), ZIP, "flowmend-template.zip")
    return download(sheets.template_xlsx(timezone=timezone), XLSX, "flowmend-template.xlsx")


def download(content: bytes, media_type: str, name: str) -> Response:
    plain = "".join(char if char.isascii() and (char.isalnum() or char in "-._") else "_" for char in name)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
    return Response(content, media_type=media_type, headers={"Content-Disposition": disposition})
