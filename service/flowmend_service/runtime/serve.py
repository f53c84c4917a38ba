"""`flowmend serve`: the API, with a worker and the embedded store unless they run elsewhere."""

import asyncio
import logging
import socket
from collections.abc import Generator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime

import uvicorn
from redis.exceptions import RedisError

import flowmend
from flowmend_service.api.access import is_loopback
from flowmend_service.api.app import create_app
from flowmend_service.api.context import Service
from flowmend_service.demo import demo_shop
from flowmend_service.errors import Conflict, SetupError
from flowmend_service.runtime import process
from flowmend_service.settings import Settings
from flowmend_service.store import Store, open_store
from flowmend_service.store.embedded import EmbeddedStore
from flowmend_service.store.records import shop_fingerprint
from flowmend_service.store.revisions import Draft
from flowmend_service.tasks import open_tasks
from flowmend_service.webhooks import Webhooks
from flowmend_service.worker import Worker

log = logging.getLogger(__name__)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        yield  # Signals are ours, because the worker has to commit before the requests that wait for it are ended.


def serve(settings: Settings, *, demo: bool, with_worker: bool) -> None:
    if not (settings.has_keys or settings.allow_open or is_loopback(settings.host)):
        raise SetupError(
            f"refusing to serve on {settings.host} without keys: set FLOWMEND_WRITE_KEYS, "
            "or pass --allow-open to let anyone who can reach the port change schedules"
        )
    with ExitStack() as stack:
        if settings.redis_url:
            url = settings.redis_url.get_secret_value()
        else:
            embedded = stack.enter_context(EmbeddedStore(settings.data_dir))
            url = embedded.url
        listener = stack.enter_context(_listen(settings))
        if not settings.redis_url:
            log.info("the embedded store has started", extra={"program": embedded.program})
        process.run(lambda stopping: _serve(settings, url, listener, stopping, demo, with_worker))
    log.info("stopped")
    process.leave()


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0]
        raise SetupError(f"cannot listen on {settings.host} port {settings.port}: {reason}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


async def _serve(
    settings: Settings, url: str, listener: socket.socket, stopping: asyncio.Event, demo: bool, with_worker: bool
) -> None:
    async with open_store(url, settings) as store, open_tasks(url, store) as tasks, asyncio.TaskGroup() as group:
        service = Service(settings, store, tasks)
        config = uvicorn.Config(
            create_app(service),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_keep_alive=75,
            timeout_graceful_shutdown=8,
        )
        server = _Server(config)
        group.create_task(server.serve([listener]))
        working, webhooks = None, Webhooks(store, settings, stopping)
        if await process.unless_stopped(_prepare(service, webhooks, demo), stopping):
            group.create_task(webhooks.run())
            if with_worker:
                worker = Worker(store, tasks, settings)
                working = group.create_task(worker.run(stopping))
                await process.unless_stopped(worker.started.wait(), stopping)
                service.has_worker = True
            service.starting = None
            host = f"[{settings.host}]" if ":" in settings.host else settings.host
            log.info(f"ready at http://{host}:{listener.getsockname()[1]}")
            if not settings.has_keys and settings.allow_open:
                log.warning("there are no keys: anyone who can reach the port can change schedules")
        await stopping.wait()
        service.starting, server.should_exit = "stopping", True
        if working:
            await working
        service.close()


async def _prepare(service: Service, webhooks: Webhooks, demo: bool) -> None:
    service.starting = "waiting for the store"
    await process.reach_store(service.store)
    await webhooks.register()
    service.starting = "loading the search kernels"
    # Without a worker too: a schedule that is adopted gets a lower bound.
    await process.load_kernels(lambda: setattr(service, "starting", "compiling the search kernels"))
    service.starting = "adding the demo shop" if demo else "starting"
    while demo:
        try:
            await _add_demo(service.store)
            break
        except RedisError:
            await asyncio.sleep(1)
    service.starting = "waiting for the store to take writes"
    process.settle_memory()


async def _add_demo(store: Store) -> None:
    if await store.shops.find("demo"):
        return
    now = datetime.now(UTC)
    shop = await asyncio.to_thread(lambda: flowmend.load_shop(demo_shop(now)))
    draft = await asyncio.to_thread(lambda: Draft.first(flowmend.plan(shop, now=now)))
    with suppress(Conflict):  # Another process was first.
        await store.shops.define("demo", shop_fingerprint(shop), draft, None)
