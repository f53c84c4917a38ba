"""The calls of the API, one method each."""

import ssl
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, Self, TypedDict, Unpack, cast
from urllib.parse import quote

import httpx

import flowmend
from flowmend import Event, Revision, Shop
from flowmend.wire import limits
from flowmend.wire.options import Algorithm, Interrupted
from flowmend_service.api.schemas import LogEntry, ShopEntry, Summary
from flowmend_service.client.connection import DEFAULT_URL, Connection, json_of
from flowmend_service.client.errors import ClientError, Refused, Unavailable
from flowmend_service.client.stream import follow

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
        return cast(list[ShopEntry], self._connection.get("/v1/shops")["shops"])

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
        return cast(Revision, json_of(response))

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
        """Posts an event, or several with the same `at`, and returns the revised schedule.

        However often the call is retried, the event counts once. To be safe across restarts of your own program too,
        give the event an `id`.
        """
        response = self._post(shop, events, idempotency_key, _if_match(if_match), options)
        return self._revision(shop, response)

    def update_shop(
        self,
        shop: str,
        changes: Mapping[str, Any],
        *,
        at: float | str | None = None,
        idempotency_key: str | None = None,
        if_match: int | None = None,
        **options: Unpack[SolveOptions],
    ) -> Revision:
        """Changes master data and keeps the past. `changes` is any part of a shop; None in it removes a key."""
        event = {"type": "shop_updated", "shop": dict(changes), "at": at}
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
        return cast(LogEntry, self._connection.get(_path(shop, "events", event_id)))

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
        *,
        factory: str | None = None,
        machine: str | None = None,
        job: str | None = None,
    ) -> Revision:
        """The current revision or an earlier one, narrowed to a factory, machine or job if one is given."""
        path = _path(shop, "schedule") if revision is None else _path(shop, "revisions", str(revision))
        return cast(Revision, self._connection.get(path, factory=factory, machine=machine, job=job))

    def watch(self, shop: str, after: int | None = None) -> Iterator[Revision]:
        """Yields the current revision, or those `after` a number, and then each new one. Ends if the shop is removed.

        A lost connection is taken up again without a gap or a repeat, for however long it takes. If the shop is
        restored from a backup, or the store loses revisions, a warning is logged and it goes on from the current
        revision, whose number may then be one that was seen before. If the store has lost the shop, it raises Refused.
        """
        return follow(self._connection, _path(shop, "stream"), after)

    def _post(
        self, shop: str, events: Events, key: str | None, headers: dict[str, str], options: SolveOptions
    ) -> httpx.Response:
        checked = flowmend.load_events(events)
        if key is None and all(event.id is None for event in checked):
            key = uuid.uuid4().hex
        body = [event.model_dump(mode="json", exclude_none=True) for event in checked]
        return self._connection.send("POST", _path(shop, "events"), body=body, params=options, headers=headers, key=key)

    def _revision(self, shop: str, response: httpx.Response) -> Revision:
        reply = json_of(response)
        return self.wait(shop, reply["id"]) if response.status_code == 202 else cast(Revision, reply)

    def _pages(self, shop: str, kind: str) -> Iterator[Any]:
        page = self._connection.get(_path(shop, kind))
        yield from page[kind]
        while page["next"] is not None:
            page = self._connection.get(_path(shop, kind), after=page["next"])
            yield from page[kind]


def _path(shop: str, *parts: str) -> str:
    # Dots are escaped too, or the id `..` would lead to another route.
    return "/".join(
        ["/v1/shops", *(quote(part, safe="", errors="replace").replace(".", "%2E") for part in (shop, *parts))]
    )


def _if_match(revision: int | str | None) -> dict[str, str]:
    return {} if revision is None else {"If-Match": "*" if revision == "*" else f'"{revision}"'}
