"""Makes shops of its own, puts them under load for a set time, and removes them."""

import gc
import random
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any, cast

import httpx
from pydantic_core import from_json

from flowmend import Revision
from flowmend_service.client import Client, ClientError, SolveOptions
from flowmend_service.client.connection import bearer, timeout
from flowmend_service.loadtest.figures import Report, Tally
from flowmend_service.loadtest.shop import next_breakdown, random_shop

PAUSE_AFTER_ERROR = 0.2
SECONDS_TO_START_A_THREAD = 0.002


@dataclass(frozen=True, kw_only=True)
class Load:
    """Posters and pollers are spread evenly over the shops. A poster posts again as soon as it has its answer."""

    seconds: float = 20
    shops: int = 1
    jobs: int = 120
    posters: int = 1
    pollers: int = 200
    poll_every: float = 1
    options: SolveOptions = field(default_factory=SolveOptions)


def run_load(url: str, key: str | None, load: Load, tell: Callable[[str], None] = lambda _: None) -> Report:
    prefix = f"loadtest-{secrets.token_hex(4)}"
    with Client(url, key, retry_for=5) as client, ExitStack() as cleanup:
        shops: dict[str, Revision] = {}
        for number in range(load.shops):
            tell(f"Planning shop {number + 1} of {load.shops}")
            shop = f"{prefix}-{number + 1}"
            shops[shop] = client.put_shop(shop, random_shop(load.jobs, number), **load.options)
            cleanup.callback(_remove, client, shop, tell)
        tell(f"Running for {load.seconds:g} s")
        return _Run(url, key, load, shops).report()


def _remove(client: Client, shop: str, tell: Callable[[str], None]) -> None:
    try:
        client.delete_shop(shop)
    except ClientError as error:
        tell(f"The shop {shop!r} is left in the service: {error}")


class _Run:
    """A thread and a connection for each client.

    This process shares the cores with the service that it measures, so it must be frugal: httpx's blocking client
    takes a third of the processor time of its asynchronous one.
    """

    def __init__(self, url: str, key: str | None, load: Load, shops: dict[str, Revision]) -> None:
        self._load, self._shops, self._tally = load, shops, Tally()
        self._settings: dict[str, Any] = {
            "base_url": url,
            "headers": bearer(key),
            "timeout": timeout(load.options),
            "verify": httpx.create_ssl_context(),
        }
        self._start, self._stopped = 0.0, threading.Event()

    def report(self) -> Report:
        load, names = self._load, list(self._shops)
        roles = [(self._post, n) for n in range(load.posters)] + [(self._poll, n) for n in range(load.pollers)]
        with ExitStack() as stack:
            clients = [stack.enter_context(httpx.Client(**self._settings)) for _ in roles]
            pool = stack.enter_context(ThreadPoolExecutor(len(roles) or 1))
            stack.callback(self._stopped.set)  # for Ctrl-C
            gc.collect()
            gc.freeze()  # or this process's own pauses would count against the service
            stack.callback(gc.unfreeze)
            self._start = time.perf_counter() + SECONDS_TO_START_A_THREAD * len(roles)
            runs = [
                pool.submit(role, client, names[n % len(names)], n)
                for client, (role, n) in zip(clients, roles, strict=True)
            ]
            for run in runs:
                run.result()
            return self._tally.report(max(time.perf_counter() - self._start, load.seconds))

    def _waits_until(self, due: float) -> bool:
        """False once the test is over. Clients that have fallen behind get as long again to catch up."""
        now, end = time.perf_counter(), self._start + self._load.seconds
        return due < end and now < end + self._load.seconds and not self._stopped.wait(due - now)

    def _post(self, client: httpx.Client, shop: str, number: int) -> None:
        rng, due = random.Random(number), self._start
        while self._waits_until(due):
            event = {**next_breakdown(self._shops[shop], rng), "id": secrets.token_hex(8)}
            options = cast(dict[str, Any], self._load.options)
            request = client.build_request("POST", f"/v1/shops/{shop}/events", json=event, params=options)
            sent = time.perf_counter()
            response = self._send(client, "event", request, httpx.Response.read)
            due = time.perf_counter()
            if response is None:
                due += PAUSE_AFTER_ERROR
            else:
                self._shops[shop] = revision = from_json(response.content)
                self._tally.add("event", due - sent)
                self._tally.add("event, outside the search", due - sent - revision["search"]["seconds"])

    def _poll(self, client: httpx.Client, shop: str, number: int) -> None:
        """Time counts from when a poll was due, so that a stalled service cannot hide the polls that it held up."""
        due = self._start + self._load.poll_every * number / self._load.pollers
        request = client.build_request("GET", f"/v1/shops/{shop}/schedule")
        while self._waits_until(due):
            # The whole body is received, but unpacking it is the screen's work and not the service's.
            if response := self._send(client, "poll", request, lambda response: list(response.iter_raw())):
                took = time.perf_counter() - due
                self._tally.add("poll", took)
                self._tally.add("poll, unchanged" if response.status_code == 304 else "poll, changed", took)
                request.headers["If-None-Match"] = response.headers["etag"]
            due += self._load.poll_every

    def _send(
        self, client: httpx.Client, kind: str, request: httpx.Request, read: Callable[[httpx.Response], object]
    ) -> httpx.Response | None:
        """No retries: a failure is a finding."""
        try:
            with closing(client.send(request, stream=True)) as response:
                read(response)
        except httpx.TransportError as error:
            self._tally.fail(f"{kind}: {type(error).__name__}")
            return None
        if response.status_code not in (200, 304):
            self._tally.fail(f"{kind}: HTTP {response.status_code}")
            return None
        return response
