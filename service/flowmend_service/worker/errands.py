"""Runs first plans and dry runs."""

import asyncio
import logging
import time

from redis.exceptions import RedisError

import flowmend
from flowmend.storage import published
from flowmend_service.errors import Refusal, Unavailable
from flowmend_service.risks import promises
from flowmend_service.store import Store
from flowmend_service.store.changes import LOOK_AGAIN
from flowmend_service.store.errands import Done, Taken
from flowmend_service.store.previews import Reply, pack_plan
from flowmend_service.store.records import Fault, Head, Json
from flowmend_service.store.revisions import Draft, shown
from flowmend_service.worker.searches import Searches, operations_in

log = logging.getLogger(__name__)


async def run_errand(store: Store, searches: Searches, token: str, *, redelivered: bool) -> None:
    taken = await store.errands.take(token)
    if taken is None:
        return
    try:
        if redelivered:  # Nothing was promised, and running it again could kill one worker after another.
            raise Unavailable("the worker was lost while it worked on this request; send it again")
        async with searches.admit():
            if taken.errand.base and taken.errand.events:
                await _preview(store, searches, taken, taken.errand.base, taken.errand.events)
            else:
                await _plan(store, searches, taken)
    except (flowmend.InputError, Refusal) as error:
        await store.errands.finish(token, Done(fault=Fault.of(error)))
    except flowmend.FormatError as error:
        await store.errands.finish(token, Done(fault=Fault.of(Unavailable(str(error)))))
    except RedisError:
        raise
    except Exception:
        log.exception("planning crashed", extra={"shop": taken.errand.shop})
        fault = Fault(detail="the request failed because of a fault in Flowmend; see its log", status=500)
        await store.errands.finish(token, Done(fault=fault))


async def _plan(store: Store, searches: Searches, taken: Taken) -> None:
    began, errand = time.monotonic(), taken.errand
    shop = await asyncio.to_thread(flowmend.load_shop, taken.definition)
    with searches.open(errand, taken.waited, began, operations_in(shop), wholes=2) as search:

        def plan() -> Draft:
            made = flowmend.plan(shop, search.options, control=search.control, now=errand.received_at)
            search.end()
            return Draft.first(made, errand.base, errand.warnings)

        draft = await search.run(plan, _abandoned(store, taken.token))
        if errand.fingerprint is None:
            await store.errands.finish(taken.token, Done(), await draft.body.json())
        elif await store.errands.is_wanted(taken.token):
            head, written = await store.shops.define(errand.shop, errand.fingerprint, draft, errand.base)
            await store.errands.finish(taken.token, Done(head=head, written=written))


async def _preview(store: Store, searches: Searches, taken: Taken, base: Head, events: list[Json]) -> None:
    began, errand = time.monotonic(), taken.errand
    head, before = await store.shops.snapshot(base)
    before, rewind = await store.retracts.prepare(head, before, events)
    plan = before.working
    with searches.open(errand, taken.waited, began, published(plan).operations, wholes=3 - errand.minimal) as search:

        def repair() -> tuple[Reply, bytes]:
            parsed = flowmend.load_events(events)
            if rewind:
                made = rewind.apply(plan, parsed, search.options, search.control, errand.received_at)
            else:
                made = flowmend.repair(plan, parsed, search.options, control=search.control, now=errand.received_at)
            search.end()
            warnings = [*errand.warnings, *(rewind.warnings if rewind else ())]
            revision, promised = shown(made, head.revision + 1, warnings), promises(made, before.notes, events)
            return Reply.of(revision, promised, minimal=errand.minimal), pack_plan(made, before.plan)

        reply, packed_plan = await search.run(repair, _abandoned(store, taken.token))
        token = await store.previews.keep(head, events, errand.options, errand.received_at, packed_plan)
        await store.errands.finish(taken.token, Done(minimal=reply.is_minimal), reply.with_token(token).json)


async def _abandoned(store: Store, token: str) -> None:
    while True:
        await asyncio.sleep(LOOK_AGAIN)
        if not await store.errands.is_wanted(token):
            return
