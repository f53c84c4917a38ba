"""The calls of the API, one method each."""

from __future__ import annotations

import ssl
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, Unpack, cast
from urllib.parse import quote

import httpx

import flowmend
from flowmend.wire import limits
from flowmend_service.client.connection import DEFAULT_URL, Connection, json_of
from flowmend_service.client.errors import ClientError, Refused, Unavailable
from flowmend_service.client.stream import follow

if TYPE_CHECKING:  # The model takes long to load, and a client that only reads has no use for it.
    from flowmend import Event, Revision, Shop
    from flowmend.wire.options import Algorithm, Interrupted
    from flowmend.wire.orders import OrderDetail, OrderEntry, Report
    from flowmend.wire.questions import OpenInstruction
    from flowmend_service.api.schemas import (
        Changes,
        LogEntry,
        MachineList,
        Preview,
        ShopEntry,
        Summary,
        Watched,
        WatchedChanges,
    )

    Events = Event | Mapping[str, Any] | Sequence[Event | Mapping[str, Any]]


class SolveOptions(TypedDict, total=False):
    """The options of the calls that search; see `flowmend.Options`."""

    budget: float
    algorithm: Algorithm
    interrupted: Interrupted
    seed: int
    iterations: int
    freeze: float | str
    dry_run: bool
    preview: str | None


class Filters(TypedDict, total=False):
    """Only what concerns these. Each is one name, or several."""

    factory: str | Sequence[str] | None
    machine: str | Sequence[str] | None
    job: str | Sequence[str] | None


class Client:
    """A connection to a service. Threads may share it.

    Args:
        url: where the service is.
        key: a read or write key, if the service asks for one.
        retry_for: for how many seconds a call is tried again while the service is away or busy.
        verify: False, or a context with the plant's own certificate authority.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        key: str | None = None,
        *,
        retry_for: float = 30,
        verify: ssl.SSLContext | bool = True,
    ) -> None:
        self._connection = Connection(url, key, retry_for, verify)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.http.close()

    def shops(self) -> list[ShopEntry]:
        return cast("list[ShopEntry]", self._connection.get("/v1/shops")["shops"])

    def shop(self, shop: str) -> dict[str, Any]:
        """The shop as it is now, with the jobs that events have left it."""
        return cast(dict[str, Any], self._connection.get(_path(shop)))

    def put_shop(
        self,
        shop: str,
        definition: Shop | Mapping[str, Any],
        *,
        if_match: int | Literal["*"] | None = None,
        **options: Unpack[SolveOptions],
    ) -> Revision:
        """Makes a shop. To replace one, `if_match` names its current revision, or is `*` for any."""
        body = flowmend.load_shop(definition).model_dump(mode="json", exclude_none=True)
        response = self._connection.send("PUT", _path(shop), body=body, params=options, headers=_if_match(if_match))
        return cast("Revision", json_of(response))

    def delete_shop(self, shop: str) -> None:
        """Removes a shop with its history."""
        self._connection.send("DELETE", _path(shop))

    def post(
        self,
        shop: str,
        events: Events,
        *,
        idempotency_key: str | None = None,
        if_match: int | None = None,
        **options: Unpack[SolveOptions],
    ) -> Revision:
        """Posts an event, or several that give one revision, and returns the revised schedule.

        However often the call is retried, the event counts once. To be safe across restarts of your own program too,
        give the event an `id`.
        """
        response = self._post(shop, events, idempotency_key, _if_match(if_match), options)
        return self._revision(shop, response)

    def post_minimal(
        self,
        shop: str,
        events: Events,
        *,
        idempotency_key: str | None = None,
        if_match: int | None = None,
        **options: Unpack[SolveOptions],
    ) -> dict[str, Any]:
        """Like `post`, but returns only what differs from revision `since`, however large the shop is.

        A reply without `since` is the whole revision, as after a 202.
        """
        headers = {"Prefer": "return=minimal", **_if_match(if_match)}
        return dict(self._revision(shop, self._post(shop, events, idempotency_key, headers, options)))

    def preview(self, shop: str, events: Events, **options: Unpack[SolveOptions]) -> Preview:
        """What the events would do. To apply that very plan, `post` them with the reply's `preview` as an option."""
        options["dry_run"] = True
        return cast("Preview", self.post(shop, events, **options))

    def update_shop(
        self,
        shop: str,
        changes: Mapping[str, Any],
        *,
        at: float | str | None = None,
        sync: bool = False,
        force: bool = False,
        idempotency_key: str | None = None,
        if_match: int | None = None,
        **options: Unpack[SolveOptions],
    ) -> Revision:
        """Changes master data and keeps the past. `changes` is any part of a shop; None in it removes a key.

        With `sync`, its `jobs` are the ERP's whole list of open orders, and those that it lacks are closed. `force`
        lets that be more than half of them. The reply's `orders` says what was added, changed and closed.
        """
        event = {"type": "shop_updated", "shop": dict(changes), "at": at, "sync": sync or None, "force": force or None}
        return self.post(shop, event, idempotency_key=idempotency_key, if_match=if_match, **options)

    def retract(
        self,
        shop: str,
        event_id: str,
        *,
        idempotency_key: str | None = None,
        if_match: int | None = None,
        **options: Unpack[SolveOptions],
    ) -> Revision:
        """Takes back the event that has this `id`, or the whole post that had this idempotency key."""
        event = {"type": "retract", "event": event_id}
        return self.post(shop, event, idempotency_key=idempotency_key, if_match=if_match, **options)

    def submit(
        self, shop: str, events: Events, *, idempotency_key: str | None = None, **options: Unpack[SolveOptions]
    ) -> str:
        """Like `post`, but returns the event's id as soon as it is stored."""
        if options.get("dry_run"):
            raise ClientError("a dry run stores nothing to wait for; use post()")
        return str(json_of(self._post(shop, events, idempotency_key, {"Prefer": "respond-async"}, options))["id"])

    def wait(self, shop: str, event_id: str, timeout: float = limits.BUDGET_SECONDS) -> Revision:
        """The revision that a stored event gave, once it has been applied."""
        deadline, pause = time.monotonic() + timeout, 0.02
        while (entry := self.event(shop, event_id))["revision"] is None:
            if entry["error"]:
                raise Refused(entry["error"]["status"], entry["error"])
            if time.monotonic() > deadline:
                raise Unavailable(f"event {event_id!r} is stored, but no worker has applied it yet", event_id)
            time.sleep(pause := min(1.5 * pause, 1))
        return self.schedule(shop, entry["revision"])

    def event(self, shop: str, event_id: str) -> LogEntry:
        return cast("LogEntry", self._connection.get(_path(shop, "events", event_id)))

    def events(self, shop: str) -> Iterator[LogEntry]:
        """The whole log, oldest first."""
        return self._pages(shop, "events")

    def revisions(self, shop: str) -> Iterator[Summary]:
        """The history without its operations, oldest first."""
        return self._pages(shop, "revisions")

    def schedule(
        self,
        shop: str,
        revision: int | None = None,
        **filters: Unpack[Filters],
    ) -> Revision:
        """The current revision or an earlier one, narrowed to a factory, machine or job if one is given."""
        path = _path(shop, "schedule") if revision is None else _path(shop, "revisions", str(revision))
        return cast("Revision", self._connection.get(path, **filters))

    def changes(self, shop: str, since: int, **filters: Unpack[Filters]) -> Changes:
        """The current revision with only the operations that differ from revision `since`, and those that are `gone`.

        If that revision is not to be had, the reply has all operations, and its `since` is None.
        """
        return cast("Changes", self._connection.get(_path(shop, "schedule"), since=since, **filters))

    def job(self, shop: str, job: str) -> OrderDetail:
        """An order with its runs, why it waits and how sure its date is, also long after it has retired."""
        return cast("OrderDetail", self._connection.get(_path(shop, "jobs", job)))

    def jobs(
        self,
        shop: str,
        *,
        status: str | Sequence[str] | None = None,
        search: str | None = None,
        since: float | str | None = None,
        until: float | str | None = None,
        newest_first: bool = False,
        risk: Literal["all", "only"] | None = None,
    ) -> Iterator[OrderEntry]:
        """Every order that the shop has had, by the date of its end. `search` is a part of the id.

        `risk` adds `on_time` and `end_p90`, for all or only for those at risk.
        """
        query = {"status": status, "search": search, "from": since, "to": until, "risk": risk}
        return self._pages(shop, "jobs", order="desc" if newest_first else None, limit=1000, **query)

    def report(self, shop: str, since: float | str | None = None, until: float | str | None = None) -> Report:
        """How a period went, by default the last seven days. A date stands for its whole day."""
        return cast("Report", self._connection.get(_path(shop, "report"), **{"from": since, "to": until}))

    def instructions(self, shop: str, machine: str | None = None) -> list[OpenInstruction]:
        """What the floor, or one machine, must still be told."""
        reply = self._connection.get(_path(shop, "instructions"), machine=machine)
        return cast("list[OpenInstruction]", reply["instructions"])

    def told(self, shop: str, instruction_id: str) -> list[OpenInstruction]:
        """Closes an instruction for every screen. Returns those that are left."""
        response = self._connection.send("POST", _path(shop, "instructions", instruction_id, "told"))
        return cast("list[OpenInstruction]", json_of(response)["instructions"])

    def upload_options(self, shop: str) -> dict[str, Any]:
        """How the shop's spreadsheets are read, as `flowmend.sheets.read_patch` takes it in `kept`."""
        return dict(self._connection.get(_path(shop, "upload-options")))

    def keep_upload_options(self, shop: str, options: Mapping[str, Any]) -> None:
        self._connection.send("PUT", _path(shop, "upload-options"), body=dict(options))

    def machine(self, shop: str, machine: str) -> MachineList:
        """A machine's state and its unfinished operations, in order."""
        return cast("MachineList", self._connection.get(_path(shop, "machines", machine)))

    def watch_machine(self, shop: str, machine: str, every: float = 1) -> Iterator[MachineList]:
        """Yields a machine's state and list, and again whenever they change. It asks once in `every` seconds."""
        held: dict[str, str] = {}
        while True:
            try:
                response = self._connection.send("GET", _path(shop, "machines", machine), headers=held)
            except Unavailable:
                if not held:
                    raise
            else:
                if response.is_success:
                    yield json_of(response)
                    held = {"If-None-Match": response.headers["etag"]}
            time.sleep(every)

    def watch(self, shop: str, after: int | None = None, **filters: Unpack[Filters]) -> Iterator[Watched]:
        """Yields the current revision, or those `after` a number, and then each new one. Ends if the shop is removed.

        A lost connection is taken up again without a gap or a repeat, for however long it takes. If the shop is
        restored from a backup, or the store loses revisions, a warning is logged and it goes on from the current
        revision. That one has `reset`, and its number may be one that was seen before. If the store has lost the
        shop, it raises Refused.
        """
        return follow(self._connection, _path(shop, "stream"), after, filters)

    def watch_changes(self, shop: str, since: int = 0, **filters: Unpack[Filters]) -> Iterator[WatchedChanges]:
        """Like `watch`, but each revision has only what differs from the one before, as in `changes`."""
        return follow(self._connection, _path(shop, "stream"), None, {"since": since, **filters})

    def _encoded(self, events: Events) -> list[dict[str, Any]]:
        return [event.model_dump(mode="json", exclude_none=True) for event in flowmend.load_events(events)]

    def _post(
        self, shop: str, events: Events, key: str | None, headers: dict[str, str], options: SolveOptions
    ) -> httpx.Response:
        body = self._encoded(events)
        if key is None and all(event.get("id") is None for event in body):
            key = uuid.uuid4().hex
        return self._connection.send("POST", _path(shop, "events"), body=body, params=options, headers=headers, key=key)

    def _revision(self, shop: str, response: httpx.Response) -> Revision:
        reply = json_of(response)
        return self.wait(shop, reply["id"]) if response.status_code == 202 else cast("Revision", reply)

    def _pages(self, shop: str, kind: str, **query: object) -> Iterator[Any]:
        page = self._connection.get(_path(shop, kind), **query)
        yield from page[kind]
        while page["next"] is not None:
            page = self._connection.get(_path(shop, kind), after=page["next"], **query)
            yield from page[kind]


def _path(shop: str, *parts: str) -> str:
    # Dots are escaped too, or the id `..` would lead to another route.
    return "/".join(
        ["/v1/shops", *(quote(part, safe="", errors="replace").replace(".", "%2E") for part in (shop, *parts))]
    )


def _if_match(revision: int | str | None) -> dict[str, str]:
    return {} if revision is None else {"If-Match": "*" if revision == "*" else f'"{revision}"'}
