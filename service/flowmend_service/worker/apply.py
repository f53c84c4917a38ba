"""Applies a shop's log, entry by entry: repair, then commit under a version check."""

import logging
import time

import flowmend
from flowmend_service.store import Store
from flowmend_service.store.events import Turn
from flowmend_service.store.records import Fault, Head, Outcome, Report
from flowmend_service.store.revisions import Draft, read_plan
from flowmend_service.worker.searches import Search, Searches

log = logging.getLogger(__name__)

SEARCH_TRIES = 3
"""An entry on which this many workers have died gets the baseline; after as many again it is marked failed."""


async def apply_events(store: Store, searches: Searches, shop: str, generation: str, through: int) -> None:
    """Applies the entries up to `through`. Later ones have their own tasks, which queue behind other shops'."""
    while not searches.closing:
        turn = await store.events.next(shop, generation)
        if turn is None or turn.head.applied >= through:
            return
        if await _apply(store, searches, turn) and turn.head.applied + 1 == through:
            return


async def _apply(store: Store, searches: Searches, turn: Turn) -> bool:
    began, head, entry = time.monotonic(), turn.head, turn.entry
    latest, plan = await store.shops.plan(head)
    if latest.revision != head.revision:
        return False
    preview = await store.jobs.preview(head, entry.preview_name) if turn.has_previews else None
    with searches.open(entry, turn.waited, began, len(plan.revision["operations"])) as search:
        if _gives_way(search, head):
            search.control.stop()
        result = await search.run(lambda: _repair(turn, plan, preview, search), _overtaken(store, head, search))
        report = _report(result, entry.spent + turn.waited + time.monotonic() - began)
        if isinstance(result, Fault):
            committed = await store.events.commit(head, Outcome(fault=result), None, report)
        else:
            committed = await store.events.commit(head, Outcome(revision=head.revision + 1), result, report)
    if committed:
        _log(turn, result, report)
    return committed


def _gives_way(search: Search, head: Head) -> bool:
    """Whether newer events are waiting. A search by count keeps its budget, so that it repeats even in a queue."""
    return head.pending > 1 and (search.options.iterations is None or time.monotonic() > search.deadline)


async def _overtaken(store: Store, head: Head, search: Search) -> None:
    with store.changes.watch(head.shop) as watch:
        while True:
            now = await store.shops.find(head.shop)
            if not now or (now.generation, now.applied) != (head.generation, head.applied) or _gives_way(search, now):
                return
            await watch.changed()


def _repair(turn: Turn, plan: flowmend.Plan, preview: bytes | None, search: Search) -> Draft | Fault:
    entry, number = turn.entry, turn.head.revision + 1
    if turn.crashes >= 2 * SEARCH_TRIES:
        return Fault(detail=f"{turn.crashes} workers died while applying this event, so it was given up", status=500)
    try:
        events = flowmend.load_events(entry.events)
        try:
            if turn.crashes < SEARCH_TRIES:
                hint = read_plan(preview) if preview else None
                repaired = flowmend.repair(
                    plan, events, search.options, control=search.control, now=entry.received_at, hint=hint
                )
                search.end()
                return Draft.of(repaired, number, event_id=entry.id)
        except flowmend.InputError:
            raise
        except Exception:
            log.exception("the repair crashed", extra=_about(turn))
        baseline = search.options.model_copy(update={"algorithm": "right-shift"})
        shifted = flowmend.repair(plan, events, baseline, now=entry.received_at)
        warning = "The search failed, so this is the plain right shift."
        return Draft.of(shifted, number, [warning], event_id=entry.id, fallback=True)
    except flowmend.InputError as error:
        return Fault.of(error)
    except Exception:
        log.exception("the baseline crashed", extra=_about(turn))
        return Fault(detail="the event could not be applied because of a fault in Flowmend; see its log", status=500)


def _report(result: Draft | Fault, seconds: float) -> Report:
    if isinstance(result, Fault):
        return Report(seconds=seconds, failed=True)
    value, baseline = result.plan.revision["objective"]["value"], result.plan.revision["baseline"]["value"]
    return Report(seconds=seconds, fallback=result.fallback, gain=1 - value / baseline if baseline > 0 else 0)


def _about(turn: Turn) -> dict[str, object]:
    return {"shop": turn.head.shop, "event_id": turn.entry.id, "sequence": turn.head.applied + 1}


def _log(turn: Turn, result: Draft | Fault, report: Report) -> None:
    if isinstance(result, Fault):
        log.error("event failed", extra=_about(turn) | {"reason": result.detail})
        return
    figures = {"revision": turn.head.revision + 1, "seconds": round(report.seconds, 3), "fallback": report.fallback}
    log.log(logging.WARNING if report.fallback else logging.INFO, "event applied", extra=_about(turn) | figures)
