"""Applies a shop's log, turn by turn: repair, then commit under a version check."""

import asyncio
import logging
import time
from contextlib import suppress
from dataclasses import dataclass

from redis.exceptions import RedisError

import flowmend
from flowmend import replay
from flowmend_service.store import Store
from flowmend_service.store.events import Turn
from flowmend_service.store.previews import read_plan
from flowmend_service.store.records import Fault, Head
from flowmend_service.store.retracts import Rewind
from flowmend_service.store.revisions import Draft, Snapshot
from flowmend_service.worker.backlog import BACKLOG, Runs, refusals
from flowmend_service.worker.searches import Search, Searches
from flowmend_service.worker.settling import about, settlement, tell, was_searched

log = logging.getLogger(__name__)

FRESH_SECONDS = 1
"""No worker can have died on an entry and been replaced so soon, so beginning on it is not worth a write to disk."""
ALONE, UNSEARCHED, GIVEN_UP = 1, 2, 5
"""How many marks of dead workers make an entry run alone, get the baseline, and fail. A fresh try leaves none."""
LONGEST_PAUSE = 4


class _RunRefused(Exception):
    def __init__(self, turn: Turn) -> None:
        self.turn = turn


async def apply_events(store: Store, searches: Searches, worker: str, shop: str, generation: str, through: int) -> None:
    """Applies the entries up to `through`, or all of a backlog. The tasks of later ones queue behind other shops'."""
    pause, marked, is_first, runs = 0.1, False, True, Runs(store.events)
    while not searches.closing:
        try:
            turn = await _next_turn(store, worker, shop, generation)
            if turn and is_first and turn.head.pending > BACKLOG:
                through = max(through, turn.head.accepted)
            if turn is None or turn.head.applied >= through:
                return
            is_first = False
            async with searches.admit(alone=len(turn.attempts) >= ALONE):
                if marked := bool(turn.attempts) or turn.waited > FRESH_SECONDS:
                    await store.events.begin(turn, worker)
                turn = await runs.widen(turn)
                committed = await _apply(store, searches, turn)
            if committed and turn.through >= through:
                return
        except _RunRefused as refused:
            runs.break_up(refused.turn)
        except RedisError as error:
            hint = "the store failed while an event was applied; it is tried again. If this repeats, check its disk"
            log.warning(hint, extra={"shop": shop, "error": str(error)[:200]})
            await _withdraw(store, searches, shop, worker, marked)
            await searches.rest(pause := min(2 * pause, LONGEST_PAUSE))


async def _next_turn(store: Store, worker: str, shop: str, generation: str) -> Turn | None:
    turn = await store.events.next(shop, generation)
    if turn and len(turn.attempts) >= UNSEARCHED:
        await asyncio.sleep(0.5)  # After an outage, those who are alive withdraw within this time.
        turn = await store.events.next(shop, generation)
    return turn and turn._replace(attempts=[name for name in turn.attempts if name != worker])


async def _withdraw(store: Store, searches: Searches, shop: str, worker: str, marked: bool) -> None:
    """Waits for the store and takes this worker's mark away, so that the store's fault is not laid on the event."""
    while True:
        with suppress(RedisError):
            await (store.events.withdraw(shop, worker) if marked else store.connection.clock())
            return
        if searches.closing:
            return
        await asyncio.sleep(0.05)


async def _apply(store: Store, searches: Searches, turn: Turn) -> bool:
    began, head, entry = time.monotonic(), turn.head, turn.last
    latest, before = await store.shops.snapshot(head)
    if latest.version != head.version:
        return False
    preview = await store.previews.hint(head, entry.preview_name) if turn.has_previews else None
    with searches.open(entry, turn.waited, began, before.operations, before.wholes_due) as search:
        if _gives_way(search, turn, head):
            search.control.stop()
        try:
            before, rewind = await store.retracts.prepare(
                head, before, [e for each in turn.entries for e in each.events]
            )
        except flowmend.InputError as error:
            if len(turn.entries) > 1:
                raise _RunRefused(turn) from error
            settled = settlement([Fault.of(error)], entry.spent + turn.waited)
        else:
            made = await search.run(_Repair(turn, before, preview, rewind, search).run, _overtaken(store, turn, search))
            seconds = entry.spent + turn.waited + time.monotonic() - began
            settled = settlement(made, seconds, rewind.links if rewind else ())
        committed = await store.events.commit(turn, settled)
    if committed:
        tell(head, turn.entries, settled)
    return committed


def _gives_way(search: Search, turn: Turn, head: Head) -> bool:
    """Whether newer events are waiting. A search by count keeps its budget, so that it repeats even in a queue."""
    return head.accepted > turn.through and (search.options.iterations is None or time.monotonic() > search.deadline)


async def _overtaken(store: Store, turn: Turn, search: Search) -> None:
    head = turn.head
    with store.changes.watch(head.shop) as watch:
        while True:
            now = await store.events.next(head.shop, head.generation)
            if not now or (now.head.version, now.digests) != (head.version, turn.digests[:1]):
                return
            if _gives_way(search, turn, now.head):
                return
            await watch.changed()


@dataclass(frozen=True)
class _Repair:
    """The part of a turn that runs on a thread: the search, then the baseline if that fails, then a fault."""

    turn: Turn
    before: Snapshot
    preview: bytes | None
    rewind: Rewind | None
    search: Search

    def run(self) -> list[Draft | Fault]:
        """What becomes of each entry."""
        return self._together() if len(self.turn.entries) > 1 else [self._alone()]

    def _alone(self) -> Draft | Fault:
        deaths = len(self.turn.attempts)
        if deaths:
            hint = "a worker died while it applied this event; look for a lack of memory"
            log.warning(hint, extra=self._about | {"deaths": deaths})
        if deaths >= GIVEN_UP:
            return Fault(detail=f"{deaths} workers or more died applying this event, so it was given up", status=500)
        try:
            return (deaths < UNSEARCHED and self._searched()) or self._shifted()
        except flowmend.InputError as error:
            return Fault.of(error)
        except Exception:
            log.exception("the baseline crashed", extra=self._about)
            return Fault(
                detail="the event could not be applied because of a fault in Flowmend; see its log", status=500
            )

    def _together(self) -> list[Draft | Fault]:
        """Whatever `refusals` does not find is dealt with when the entry at fault has a turn of its own."""
        entries, options = self.turn.entries, self.search.options
        try:
            posts = [
                replay.Post(flowmend.load_events(entry.events), entry.received_at, options, searched=False)
                for entry in entries
            ]
            faults = refusals(self.before.working, posts)
            if not (kept := [place for place in range(len(posts)) if place not in faults]):
                return list(faults.values())
            plan = replay.repair_posts(
                self.before.working, [posts[at] for at in kept], options, control=self.search.control
            )
            warnings = [warning for at in kept for warning in entries[at].warnings]
            draft = Draft.after(self.before, plan, entries[kept[-1]].id, warnings, repeatable=False)
        except Exception as error:
            raise _RunRefused(self.turn) from error
        return [faults.get(place, draft) for place in range(len(posts))]

    def _searched(self) -> Draft | None:
        try:
            hint = read_plan(self.preview) if self.preview else None
            plan = self._repair(self.search.options, self.search.control, hint)
            if was_searched(plan):  # Any other commit stores too little to tell what the next search must allow for.
                self.search.end()
            repeatable = not (was_searched(plan) or hint or self.rewind)
            return Draft.after(self.before, plan, self.turn.last.id, self._warnings, repeatable=repeatable)
        except flowmend.InputError:
            raise
        except Exception:
            log.exception("the repair crashed", extra=self._about)
            return None

    def _shifted(self) -> Draft:
        plan = self._repair(self.search.options.model_copy(update={"algorithm": "right-shift"}), None, None)
        warnings = ["The search failed, so this is the plain right shift.", *self._warnings]
        return Draft.after(self.before, plan, self.turn.last.id, warnings, repeatable=False, fallback=True)

    def _repair(
        self, options: flowmend.Options, control: flowmend.Control | None, hint: flowmend.Plan | None
    ) -> flowmend.Plan:
        plan, now, events = self.before.working, self.turn.last.received_at, flowmend.load_events(self.turn.last.events)
        if self.rewind:
            return self.rewind.apply(plan, events, options, control, now)
        return flowmend.repair(plan, events, options, control=control, now=now, hint=hint)

    @property
    def _warnings(self) -> list[str]:
        return [*self.turn.last.warnings, *(self.rewind.warnings if self.rewind else ())]

    @property
    def _about(self) -> dict[str, object]:
        return about(self.turn.head, self.turn.last, self.turn.head.applied + 1)
