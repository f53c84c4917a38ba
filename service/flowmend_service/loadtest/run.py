"""Makes shops of its own, puts them under load for a set time, and removes them."""

import asyncio
import gc
import random
import secrets
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, ExitStack
from dataclasses import dataclass, field
from typing import Any

import httpx

from flowmend import Revision
from flowmend_service.client import Client, ClientError, SolveOptions
from flowmend_service.client.connection import bearer, timeout
from flowmend_service.loadtest.figures import Report, Tally
from flowmend_service.loadtest.shop import next_breakdown, random_shop

PAUSE_AFTER_ERROR = 0.2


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
        return asyncio.run(_Run(url, key, load, shops).report())


def _remove(client: Client, shop: str, tell: Callable[[str], None]) -> None:
    try:
        client.delete_shop(shop)
    except ClientError as error:
        tell(f"The shop {shop!r} is left in the service: {error}")


class _Run:
    def __init__(self, url: str, key: str | None, load: Load, shops: dict[str, Revision]) -> None:
        self._url, self._key, self._load, self._shops = url, key, load, shops
        self._tally, self._start, self._end = Tally(), 0.0, 0.0

    async def report(self) -> Report:
        load, names, tls = self._load, list(self._shops), httpx.create_ssl_context()
        settings: dict[str, Any] = {"headers": bearer(self._key), "timeout": timeout(load.options), "verify": tls}
        async with AsyncExitStack() as stack:
            # A connection each, as in a plant. One shared pool would also be the slowest part of the test.
            clients = [
                await stack.enter_async_context(httpx.AsyncClient(base_url=self._url, **settings))
                for _ in range(load.posters + load.pollers)
            ]
            posters, pollers = clients[: load.posters], clients[load.posters :]
            for client in clients:
                await self._send(client, "connect", "GET", "/healthz")
            gc.collect()
            gc.freeze()  # or this process's own pauses would count against the service
            stack.callback(gc.unfreeze)
            self._start = time.perf_counter()
            self._end = self._start + load.seconds
            await asyncio.gather(
                *(self._post(client, names[n % len(names)], n) for n, client in enumerate(posters)),
                *(self._poll(client, names[n % len(names)], n / len(pollers)) for n, client in enumerate(pollers)),
            )
            return self._tally.report(max(time.perf_counter() - self._start, load.seconds))

    async def _post(self, client: httpx.AsyncClient, shop: str, seed: int) -> None:
        rng = random.Random(seed)
        while time.perf_counter() < self._end:
            event = {**next_breakdown(self._shops[shop], rng), "id": secrets.token_hex(8)}
            sent, path = time.perf_counter(), f"/v1/shops/{shop}/events"
            if response := await self._send(client, "event", "POST", path, json=event, params=self._load.options):
                took = time.perf_counter() - sent
                self._shops[shop] = revision = response.json()
                self._tally.seconds["event"].append(took)
                self._tally.seconds["event, outside the search"].append(took - revision["search"]["seconds"])
            else:
                await asyncio.sleep(PAUSE_AFTER_ERROR)

    async def _poll(self, client: httpx.AsyncClient, shop: str, phase: float) -> None:
        """Time counts from when a poll was due, so that a stalled service cannot hide the polls that it held up."""
        due = self._start + phase * self._load.poll_every
        headers: dict[str, str] = {}
        while due < self._end and time.perf_counter() < self._end + self._load.seconds:
            await asyncio.sleep(due - time.perf_counter())
            if response := await self._send(client, "poll", "GET", f"/v1/shops/{shop}/schedule", headers=headers):
                took = time.perf_counter() - due
                for kind in ("poll", "poll, unchanged" if response.status_code == 304 else "poll, changed"):
                    self._tally.seconds[kind].append(took)
                headers = {"If-None-Match": response.headers["etag"]}
            due += self._load.poll_every

    async def _send(
        self, client: httpx.AsyncClient, kind: str, method: str, path: str, **more: Any
    ) -> httpx.Response | None:
        """No retries: a failure is a finding."""
        try:
            response = await client.request(method, path, **more)
        except httpx.TransportError as error:
            self._tally.errors[f"{kind}: {type(error).__name__}"] += 1
            return None
        if response.status_code not in (200, 304):
            self._tally.errors[f"{kind}: HTTP {response.status_code}"] += 1
            return None
        return response
