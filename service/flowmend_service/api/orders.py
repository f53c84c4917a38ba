"""A shop's orders, open and closed, and the report on a period."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Annotated, Literal, TypeVar, cast, get_args

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from flowmend.errors import refuse
from flowmend.model.orders import Order
from flowmend.model.scale import DAY, HORIZON, Scale
from flowmend.orders import archive, view
from flowmend.orders.report import report
from flowmend.questions.notes import answers
from flowmend.questions.risk import Risks, at_risk
from flowmend.sheets.write.report import report_csv, report_xlsx
from flowmend.wire.orders import OrderDetail, OrderEntry, Report, Status
from flowmend.wire.values import Instant
from flowmend_service.api import spec
from flowmend_service.api.answers import explained, is_open, sureness
from flowmend_service.api.context import service_of
from flowmend_service.api.parameters import ShopId
from flowmend_service.api.queries import quoted, warn, warnings_field
from flowmend_service.api.replies import json_response
from flowmend_service.api.schedules import FILES, Format
from flowmend_service.api.schemas import OrderPage
from flowmend_service.api.sheets import XLSX, download
from flowmend_service.errors import Gone, NotFound
from flowmend_service.store.records import Head, Json
from flowmend_service.store.revisions import Snapshot

router = APIRouter(prefix="/v1/shops/{shop}", tags=["orders"])

T = TypeVar("T")
_INSTANT: TypeAdapter[float | str] = TypeAdapter(Instant)
_TIME = "A number in the shop's unit, a timestamp, or a date."
_CLOSED = ("finished", "cancelled")


@dataclass
class Period:
    since: Annotated[str | None, Query(alias="from", description=f"{_TIME} A date means its start.")] = None
    until: Annotated[str | None, Query(alias="to", description=f"{_TIME} A date means its end.")] = None

    def ticks(self, scale: Scale) -> tuple[int | None, int | None]:
        since, until = _time(self.since, "from", "T00:00", scale), _time(self.until, "to", "T23:59:59.999999", scale)
        if since is not None and until is not None and until < since:
            raise refuse("to", "lies before `from`")
        return since, until


def _time(text: str | None, field: str, of_a_date: str, scale: Scale) -> int | None:
    if not text:
        return None
    try:
        if len(text) == 10 and text.count("-") == 2:
            return scale.instant(f"{date.fromisoformat(text)}{of_a_date}", field) + (field == "to")
        return scale.instant(_INSTANT.validate_python(text), field)
    except (ValidationError, ValueError) as error:
        if hasattr(error, "problems"):
            raise
        raise refuse(field, f"must be a number, a timestamp or a date, not {quoted(text)}") from None


async def _present(request: Request, shop: str) -> tuple[Head, view.Present, Snapshot]:
    store = service_of(request).store
    await store.recoveries.wait(head := await store.shops.head(shop))
    head, snapshot = await store.shops.snapshot(head)
    return head, view.Present(snapshot.plan, datetime.now(UTC)), snapshot


async def _read(request: Request, head: Head, names: Sequence[str], parse: Callable[[bytes], T]) -> dict[str, T]:
    found = await service_of(request).store.orders.read(head, names, parse)
    for name in (name for name, each in found.items() if each is None):
        warn(request, f"The store cannot read its record of {quoted(name)}, so that is left out.")
    return {name: each for name, each in found.items() if each is not None}


@router.get("/jobs", response_model=OrderPage, responses=spec.problems(404))
async def list_jobs(
    shop: ShopId,
    request: Request,
    period: Annotated[Period, Depends()],
    status: Annotated[list[Status] | None, Query(description="May be repeated.")] = None,
    search: Annotated[str, Query(description="A part of the id, in any case.")] = "",
    after: Annotated[str | None, Query(pattern=r"^\d{1,18}:", description="The `next` of the page before.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    order: Literal["asc", "desc"] = "asc",
    risk: Annotated[
        Literal["all", "only"] | None,
        Query(description="Adds `on_time` and `end_p90`. `only` keeps those that are due between the two ends."),
    ] = None,
) -> Response:
    """Every order that the shop has had, by date: its end, its cancellation or, with no end in sight, the clock."""
    head, present, snapshot = await _present(request, shop)
    given, wanted, part, backwards = (
        period.ticks(present.scale),
        status or get_args(Status),
        search.casefold(),
        order == "desc",
    )
    wanted = [each for each in wanted if risk != "only" or each not in _CLOSED]
    since, until = max(0, given[0] or 0), HORIZON if given[1] is None else given[1]
    last = (int(after.partition(":")[0]), after.partition(":")[2]) if after else None
    if last:
        since, until = (since, min(until, last[0])) if backwards else (max(since, last[0]), until)

    def is_named(name: str) -> bool:
        return part in name.partition("\x1f")[0].casefold()

    state = snapshot.plan._state
    risks: Risks = await service_of(request).plays.of(snapshot) if risk else {}

    def is_listed(name: str, status: Status, date: int) -> bool:
        is_beyond = last is None or ((date, name) < last if backwards else (date, name) > last)
        return status in wanted and since <= date <= until and is_beyond and is_named(name)

    retired: dict[str, Order] = {}
    kinds, days = [kind for kind in _CLOSED if kind in wanted], archive.days(max(0, since - 1), until)
    async for day, names in service_of(request).store.orders.shelved(head, kinds, days, backwards=backwards):
        found = await _read(request, head, [n for n in names if is_named(n) and n not in present], archive.read_order)
        retired |= {
            n: each for n, each in found.items() if archive.day_of(each.date) == day and is_listed(n, *each[1:3])
        }
        if len(retired) > limit:
            break

    def page() -> OrderPage:
        places = [(each.date, name) for name, each in retired.items()]
        standings = present.standings(at_risk(state, risks) if risk == "only" else None)
        places += [(date, name) for name, status, date in standings if is_listed(name, status, date)]
        shown = sorted(places, reverse=backwards)[:limit]
        orders = (retired.get(name) or present.order(name) for _, name in shown)
        entries = (
            {**view.entry(each, present.scale), **(sureness(each, state, risks) if risk else {})} for each in orders
        )
        jobs = cast(list[OrderEntry], list(entries))
        return {"jobs": jobs, "next": "{}:{}".format(*shown[-1]) if len(places) > limit else None}

    return json_response(request, to_json(await asyncio.to_thread(page) | warnings_field(request)), {})


@router.get("/jobs/{job:path}", response_model=OrderDetail, responses=spec.problems(404, 410))
async def get_job(shop: ShopId, job: Annotated[str, Path(examples=["A"])], request: Request) -> Response:
    """An order with its runs, waits and risk, also once it has retired. Of several with one id, the latest."""
    for _ in range(2):  # It may come back to the plan between the two looks.
        head, present, snapshot = await _present(request, shop)
        service, state = service_of(request), snapshot.plan._state
        if job in present:
            own = await asyncio.to_thread(answers, snapshot.notes, order := present.order(job), state)
            found: dict[str, tuple[Order, Json] | None] = {job: (order, own)}
        else:
            names = [] if job.startswith(archive.STOP) else [job]
            found = await service.store.orders.read(head, names, archive.read_answered)
        if answered := found.get(job):
            order, own = answered
            more = await explained(service.store.history, head, own, present.scale)
            more |= sureness(order, state, await service.plays.of(snapshot) if is_open(order) else {})
            return json_response(
                request, to_json({**view.detail(order, present.scale), **more, **warnings_field(request)}), {}
            )
        if found:
            raise Gone(f"the record of job {job!r} is damaged; restore the shop from a backup")
    raise NotFound(f"shop {shop!r} has never had a job {quoted(job)}")


@router.get("/report", response_model=Report, responses={200: {"content": FILES}, **spec.problems(404)})
async def get_report(
    shop: ShopId, request: Request, period: Annotated[Period, Depends()], format: Format = "json"
) -> Response:
    """How a period went. By default it ends at the clock, and begins seven days before its end."""
    head, present, _ = await _present(request, shop)
    since, until = period.ticks(present.scale)
    until = max(present.clock, since or 0) if until is None else max(0, until)
    since = max(0, until - 7 * DAY if since is None else since)
    shelved, days = service_of(request).store.orders.shelved, archive.days(since, min(until, present.clock))
    names = {name async for _, day in shelved(head, (archive.WORKED, *_CLOSED), days) for name in day}
    orders = await _read(request, head, sorted(name for name in names if name not in present), archive.read_order)
    names = {name async for _, day in shelved(head, [archive.STOPPED], days) for name in day}
    stops = await _read(request, head, sorted(names), archive.read_stop)
    found = await asyncio.to_thread(report, present, orders.values(), stops.values(), since, until)
    if format == "json":
        return json_response(request, to_json(found | warnings_field(request)), {})
    write, media_type = (report_csv, "text/csv; charset=utf-8") if format == "csv" else (report_xlsx, XLSX)
    return download(await asyncio.to_thread(write, found), media_type, f"{shop}-report.{format}")
