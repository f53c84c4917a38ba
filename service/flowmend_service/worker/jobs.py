"""Runs first plans and dry runs."""

import asyncio
import logging
import time

from redis.exceptions import RedisError

import flowmend
from flowmend_service.errors import Refusal, Unavailable
from flowmend_service.store import Store
from flowmend_service.store.changes import LOOK_AGAIN
from flowmend_service.store.jobs import Done, Taken
from flowmend_service.store.records import Fault, Head, Json, preview_name
from flowmend_service.store.revisions import Draft
from flowmend_service.worker.searches import Searches

log = logging.getLogger(__name__)


async def run_job(store: Store, searches: Searches, token: str, *, redelivered: bool) -> None:
    taken = await store.jobs.take(token)
    if taken is None:
        return
    try:
        if redelivered:  # Nothing was promised, and running it again could kill one worker after another.
            raise Unavailable("the worker was lost while it worked on this request; send it again")
        if taken.job.base and taken.job.events:
            await _preview(store, searches, taken, taken.job.base, taken.job.events)
        else:
            await _plan(store, searches, taken)
    except (flowmend.InputError, Refusal) as error:
        await store.jobs.finish(token, Done(fault=Fault.of(error)))
    except RedisError:
        raise
    except Exception:
        log.exception("planning crashed", extra={"shop": taken.job.shop})
        fault = Fault(detail="the request failed because of a fault in Flowmend; see its log", status=500)
        await store.jobs.finish(token, Done(fault=fault))


async def _plan(store: Store, searches: Searches, taken: Taken) -> None:
    began, job = time.monotonic(), taken.job
    shop = await asyncio.to_thread(flowmend.load_shop, taken.definition)
    with searches.open(job, taken.waited, began, len(shop.jobs) * len(shop.stages)) as search:

        def plan() -> Draft:
            made = flowmend.plan(shop, search.options, control=search.control, now=job.received_at)
            search.end()
            return Draft.of(made, job.base.revision + 1 if job.base else 1, job.warnings)

        draft = await search.run(plan, _abandoned(store, taken.token))
        if job.fingerprint is None:
            await store.jobs.finish(taken.token, Done(), draft.body)
        elif await store.jobs.is_wanted(taken.token):
            head, written = await store.shops.define(job.shop, job.fingerprint, draft, job.base)
            await store.jobs.finish(taken.token, Done(head=head, written=written))


async def _preview(store: Store, searches: Searches, taken: Taken, base: Head, events: list[Json]) -> None:
    began, job = time.monotonic(), taken.job
    head, plan = await store.shops.plan(base)
    with searches.open(job, taken.waited, began, len(plan.revision["operations"])) as search:

        def repair() -> Draft:
            parsed = flowmend.load_events(events)
            made = flowmend.repair(plan, parsed, search.options, control=search.control, now=job.received_at)
            search.end()
            return Draft.of(made, head.revision + 1)

        draft = await search.run(repair, _abandoned(store, taken.token))
        await store.jobs.keep_preview(head, preview_name(events, job.options), draft)
        await store.jobs.finish(taken.token, Done(), draft.body)


async def _abandoned(store: Store, token: str) -> None:
    while True:
        await asyncio.sleep(LOOK_AGAIN)
        if not await store.jobs.is_wanted(token):
            return
