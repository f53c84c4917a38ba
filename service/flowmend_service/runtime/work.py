"""`flowmend worker`: a worker alone."""

import asyncio
import logging

from flowmend_service.errors import SetupError
from flowmend_service.runtime import process
from flowmend_service.settings import Settings
from flowmend_service.store import Store, open_store
from flowmend_service.store.embedded import socket_path, socket_url
from flowmend_service.tasks import open_tasks
from flowmend_service.webhooks import Webhooks
from flowmend_service.worker import Worker

log = logging.getLogger(__name__)


def work(settings: Settings) -> None:
    if settings.redis_url:
        url = settings.redis_url.get_secret_value()
    elif socket_path(settings.data_dir).exists():
        url = socket_url(settings.data_dir)
    else:
        raise SetupError(
            f"no store to work for: set FLOWMEND_REDIS_URL, or run `flowmend serve` on {settings.data_dir}"
        )
    process.run(lambda stopping: _work(settings, url, stopping))
    log.info("stopped")
    process.leave()


async def _prepare(store: Store, webhooks: Webhooks) -> None:
    await process.reach_store(store)
    await webhooks.register()
    await process.load_kernels()
    process.settle_memory()


async def _work(settings: Settings, url: str, stopping: asyncio.Event) -> None:
    async with open_store(url, settings) as store, open_tasks(url, store) as tasks, asyncio.TaskGroup() as group:
        webhooks = Webhooks(store, settings, stopping)
        if not await process.unless_stopped(_prepare(store, webhooks), stopping):
            return
        group.create_task(webhooks.run())
        worker = Worker(store, tasks, settings)
        group.create_task(worker.run(stopping))
        if await process.unless_stopped(worker.started.wait(), stopping):
            log.info("ready to work", extra={"threads": settings.threads, "concurrency": settings.concurrency})
