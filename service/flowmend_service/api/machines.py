"""One machine's state and list, for the screen that stands beside it."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from pydantic_core import to_json

from flowmend_service.api import spec
from flowmend_service.api.context import service_of
from flowmend_service.api.directory import Directory, directory_of, step_of
from flowmend_service.api.parameters import IfNoneMatch, ShopId
from flowmend_service.api.queries import warnings_field
from flowmend_service.api.replies import REVALIDATE, not_modified
from flowmend_service.errors import NotFound
from flowmend_service.store.records import Json, fingerprint

router = APIRouter(tags=["schedules"])

_SECONDS = {"second": 1, "minute": 60, "hour": 3600}
_ETAG: Json = {"ETag": {"description": "Changes only with the state or the list.", "schema": {"type": "string"}}}
_REPLIES: dict[int | str, Json] = {
    200: {"headers": _ETAG, "content": {"application/json": {"schema": spec.ref("MachineList")}}},
    304: {"description": "Neither the state nor the list has changed.", "headers": _ETAG},
    **spec.problems(404),
}


@router.get("/v1/shops/{shop}/machines/{machine:path}", responses=_REPLIES)
async def get_machine(
    shop: ShopId,
    machine: Annotated[str, Path(examples=["laser-1"])],
    request: Request,
    if_none_match: IfNoneMatch = None,
) -> Response:
    """A machine's state and its unfinished operations, in order. In a live shop, they are those of this moment."""
    store = service_of(request).store
    directory = await directory_of(store.shops, store.changes.recent_head(shop) or await store.shops.head(shop))
    if machine not in directory.machines:
        raise NotFound(f"shop {shop!r} has no machine {machine!r}")
    shown = machine_list(directory, machine, datetime.now(UTC))
    etag = _etag(shown)
    return not_modified(if_none_match, etag) or Response(
        to_json(shown | warnings_field(request)), headers={**REVALIDATE, "ETag": etag}, media_type="application/json"
    )


def machine_list(directory: Directory, name: str, moment: datetime) -> Json:
    revision, machine = directory.revision, directory.machines[name]
    now, tracking = _time_at(revision, moment), revision.get("tracking", "plan")
    known_until = now if tracking == "plan" else revision["at"]  # With reports, the clock begins and ends nothing.

    def is_over(operation: Json) -> bool:
        has_lapsed = known_until > revision["at"] and operation["end"] <= known_until
        return operation["set"] == "completed" or (has_lapsed and "booked" not in operation)

    operations = [
        operation | _arrived(directory, operation, now, is_over)
        for operation in directory.operations.get(name, [])
        if not is_over(operation)
    ]
    current = next((each for each in operations if each["set"] == "running" or each["start"] < known_until), None)
    stops = (stop for stop in revision["downtime"] if stop["machine"] == name and stop["start"] <= now)
    stop = next((stop for stop in stops if stop.get("open") or now < stop["end"]), None)
    factor = next((each["factor"] for each in revision.get("slowdowns", ()) if each["machine"] == name), None)
    if not machine.get("active", True) and not current:
        state = "inactive"
    elif stop:
        state = "down"
    elif _is_off_shift(revision, machine, now):
        state = "off_shift"
    else:
        state = "running" if current else "idle"
    return {
        "machine": name,
        "factory": machine["factory"],
        "stage": machine["stage"],
        "state": state,
        **({"down_until": stop["end"]} if stop else {}),
        **({"down_until_time": stop["end_time"]} if stop and "end_time" in stop else {}),
        **({"slowdown": factor} if factor else {}),
        "current": current,
        "operations": operations,
        "tracking": tracking,
        **{field: revision[field] for field in ("time_unit", "origin", "timezone", "revision")},
    }


def _arrived(directory: Directory, operation: Json, now: float, is_over: Callable[[Json], bool]) -> Json:
    """The pieces that nobody has counted are passed on when the step ends."""
    job, route = directory.jobs[operation["job"]], directory.routes[operation["job"]]
    place = [step_of(each) for each in route].index(step_of(operation))
    if place == 0:
        awaited = (each for name in job.get("after", ()) for each in directory.routes.get(name, ()))
        return {} if job["release"] <= now and all(map(is_over, awaited)) else {"arrived": 0}
    before = route[place - 1]
    coming = job.get("quantity", 1) - operation.get("missing", 0) - operation.get("short", 0)
    return {"arrived": max(before.get("good", 0), coming * is_over(before))}


def _time_at(revision: Json, moment: datetime) -> float:
    clock: float = revision["at"]
    if not revision.get("live"):
        return clock
    seconds = (moment - datetime.fromisoformat(revision["origin"])).total_seconds()
    return max(clock, seconds / _SECONDS[revision["time_unit"]])


def _is_off_shift(revision: Json, machine: Json, now: float) -> bool:
    closed = revision["off_shift"].get(machine.get("calendar"), ())
    overtime = (each for each in revision.get("overtime", ()) if each.get("machine") == machine["id"])
    return any(span["start"] <= now < span["end"] for span in closed) and not any(
        span["start"] <= now < span["end"] for span in overtime
    )


def _etag(shown: Json) -> str:
    """Weak, for it leaves out what differs from one revision to the next and means nothing at the machine."""
    operations = [operation | {"set": None} for operation in shown["operations"]]
    lasting = shown | {"revision": None, "current": bool(shown["current"]), "operations": operations}
    return f'W/"{fingerprint(lasting)}"'
