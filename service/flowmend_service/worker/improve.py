"""Lets an idle worker go on searching for the shops that have `improve`.

Nothing here has been promised to anybody, so all of it gives way, and may be lost. Until it is adopted, a better plan
is only in this worker's memory. It is then appended and committed in one step, which fails if any event came first.
"""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from redis.exceptions import RedisError

import flowmend
from flowmend import improve
from flowmend_service.errors import NoSuchShop, Stale
from flowmend_service.store import Store
from flowmend_service.store.changes import WAITING
from flowmend_service.store.events import Logged
from flowmend_service.store.records import IMPROVED, Entry, Head, Json, fingerprint
from flowmend_service.store.retracts import has_retract
from flowmend_service.store.revisions import Draft, Snapshot
from flowmend_service.worker.searches import Searches
from flowmend_service.worker.settling import settlement, tell

log = logging.getLogger(__name__)

MISSES = 2
"""After so many tries in a row without a clear gain, it has stopped paying."""
TAKERS = 2
"""If so many workers have gone while they improved a plan, that may be why."""
DECIDING_SECONDS = 60
"""For so long after a dry run no improvement is adopted, since it would void the preview."""
CARRIED_OVER = ("interrupted", "freeze")
_LOOK_BACK = 200
"""Entries, for the search whose rules still hold after a retract."""


def budget_of(operations: int, tries: int) -> float:
    """Seconds for the try after so many. In a large shop short ones gain little, and would end it for that."""
    first = min(max(operations / 75, 2), 25)
    return min(first * 3.0 ** min(tries, 4), 75)


def _rules_in_force(posts: Sequence[Logged]) -> Json | None:
    """The options of the latest searched post that still counts, given the latest first.

    None if somebody has since taken an improvement back, or chosen to wait: a retract does not overrule that.
    """
    rules: Json = {}
    gone, has_searched = set[str](), False
    for post in posts:
        entry, is_searched = post.entry, bool(post.outcome and post.outcome.searched)
        events = [event for event in entry.events if event.get("id") not in gone and entry.id not in gone]
        named = [event["event"] for event in events if event["type"] == "retract"]
        if not events or entry.is_improvement or (entry.is_report and not is_searched) or _has_failed(post):
            continue
        is_undo = any(name.startswith(IMPROVED) for name in named)
        if not has_searched and (is_undo or entry.options.get("algorithm", "igwo") != "igwo"):
            return None
        gone, has_searched = gone | set(named), has_searched or is_searched
        if is_searched or named:
            rules = {name: value for name, value in entry.options.items() if name in CARRIED_OVER} | rules
        if is_searched and len(named) < len(events):
            break
    return rules


def _has_failed(post: Logged) -> bool:
    return bool(post.outcome and post.outcome.fault)


@dataclass
class _Effort:
    """This worker's tries at one shop, since the last post that was searched."""

    claim: str
    """The head's `improving`, for as long as this is wanted."""
    rules: flowmend.Options
    best: improve.Suggestion | None
    tries: int = 0
    misses: int = 0
    searches: int = 0
    budget: float = 0
    spent: float = 0
    """Both are seconds of this try, which goes on after an interruption."""
    next_turn: float = 0

    @property
    def options(self) -> flowmend.Options:
        return self.rules.model_copy(update={"budget": self.budget, "seed": self.rules.seed + self.searches})

    @property
    def sequence(self) -> int:
        return int(self.claim.split()[0])


class Improver:
    def __init__(self, store: Store, searches: Searches, worker: str) -> None:
        self._store, self._searches, self._worker = store, searches, worker
        self._efforts: dict[str, _Effort] = {}
        """By generation."""
        self._is_wanted = False
        self._stalled: set[tuple[str, int]] = set()

    def notice(self, heads: Sequence[Head], stalled: set[tuple[str, int]]) -> None:
        """`stalled` has the generation and `applied` of each log that has stood still too long to be waited for."""
        wanted = {head.generation for head in heads if head.improving}
        self._efforts = {name: effort for name, effort in self._efforts.items() if name in wanted}
        self._is_wanted, self._stalled = bool(wanted), stalled

    async def run(self) -> None:
        """One search, or one verdict, for the shop that has waited longest for its turn."""
        if not self._is_wanted or not self._searches.is_idle:
            return
        self._is_wanted = False  # With nothing to do, or a store that fails, it is left until the next sweep.
        self._is_wanted = await self._take_a_turn(await self._store.shops.all())

    async def _take_a_turn(self, heads: Sequence[Head]) -> bool:
        """Whether there may be more to do."""
        if self._is_busy(heads):
            return True
        for head in sorted((each for each in heads if each.improving and not each.pending), key=self._next_turn):
            try:
                if (effort := await self._take(head)) and effort.next_turn <= time.monotonic():
                    await self._turn(head, effort)
                    return True
            except (RedisError, NoSuchShop):
                raise
            except Exception:
                log.exception("improving crashed; the plan stays as it is", extra={"shop": head.shop})
                effort = self._efforts.get(head.generation)
                await self._end(head._replace(improving=effort.claim if effort else head.improving))
        return False

    def _is_busy(self, heads: Sequence[Head]) -> bool:
        """Whether any shop waits for a worker, which may share this one's cores."""
        return any(head.pending and (head.generation, head.applied) not in self._stalled for head in heads)

    def _next_turn(self, head: Head) -> float:
        return self._efforts[head.generation].next_turn if head.generation in self._efforts else 0

    async def _take(self, head: Head) -> _Effort | None:
        """None if another worker sees to this shop."""
        known = self._efforts.get(head.generation)
        if known and known.claim == head.improving:
            return known
        self._efforts.pop(head.generation, None)
        sequence, *takers = head.improving.split()
        if takers and takers[-1] != self._worker and await self._store.connection.is_working(takers[-1]):
            return None
        posts = await self._store.events.read(head, [int(sequence)])
        if any(has_retract(post.entry.events) for post in posts):
            posts += await self._store.events.read(head, range(1, int(sequence))[-_LOOK_BACK:][::-1])
        if len(takers) >= TAKERS or (rules := _rules_in_force(posts)) is None:
            await self._end(head)
            return None
        claim = f"{head.improving} {self._worker}"
        effort = _Effort(claim, flowmend.Options(**rules, seed=head.revision << 16), known.best if known else None)
        if known and any(post.entry.is_report for post in posts[:1]):  # Or a busy floor would never see a try's end.
            effort.spent = known.spent
        if not await self._store.shops.set_improving(head, claim):
            return None
        return self._efforts.setdefault(head.generation, effort)

    async def _end(self, head: Head) -> None:
        if await self._store.shops.set_improving(head, ""):
            self._efforts.pop(head.generation, None)
            log.info("improving has ended", extra={"shop": head.shop, "revision": head.revision})

    async def _turn(self, head: Head, effort: _Effort) -> None:
        head = head._replace(improving=effort.claim)
        if effort.misses >= MISSES:
            await self._end(head)
            return
        latest, before = await self._store.shops.snapshot(head)
        if latest.version != head.version:
            return
        effort.budget = budget_of(before.operations, effort.tries)
        if effort.best is None or effort.spent < effort.budget:
            await self._search(head, before.plan, effort)
            effort.next_turn = time.monotonic() if effort.spent < effort.budget else 0
        elif await self._is_being_decided(head, effort):
            effort.next_turn = time.monotonic() + 1
        else:
            with suppress(Stale):  # An event came first. The verdict is given on the plan after it.
                is_adopted = await self._adopt(head, before, effort.best, effort.options)
                effort.best, effort.misses = (None, 0) if is_adopted else (effort.best, effort.misses + 1)
                effort.tries, effort.spent = effort.tries + 1, 0
            effort.next_turn = time.monotonic()

    async def _search(self, head: Head, plan: flowmend.Plan, effort: _Effort) -> None:
        began, effort.searches = time.monotonic(), effort.searches + 1
        with self._searches.in_spare_time(effort.options, effort.budget - effort.spent) as search:
            effort.best = await search.run(
                lambda: improve.search_on(plan, effort.best, search.options, search.control), self._disturbed(head)
            )
        effort.spent += time.monotonic() - began if search.control.stopped else effort.budget

    async def _disturbed(self, head: Head) -> None:
        with self._store.changes.watch(head.shop, WAITING) as watch:
            while True:
                heads = await self._store.shops.all()
                now = next((each for each in heads if each.generation == head.generation), None)
                if not now or now.pending or now.version != head.version or self._is_busy(heads):
                    return
                await watch.changed()

    async def _is_being_decided(self, head: Head, effort: _Effort) -> bool:
        """Whether somebody may be looking at a preview. One that was made before the last search is void already."""
        asked = await self._store.previews.latest(head)
        if asked is None or asked.base.applied < effort.sequence:
            return False
        return await self._store.connection.clock() < asked.stored_at + DECIDING_SECONDS

    async def _adopt(self, head: Head, before: Snapshot, best: improve.Suggestion, options: flowmend.Options) -> bool:
        """False if the suggestion is not clearly better. Raises Stale if the shop has moved on."""
        began = time.monotonic()
        entry = Entry(
            id=IMPROVED + fingerprint(head.version)[:12],
            events=[improve.EVENT],
            options=options.model_dump(mode="json", exclude_none=True),
            received_at=datetime.now(UTC),
            spent=0,
            stored_at=await self._store.connection.clock(),
        )
        before, _ = await self._store.retracts.prepare(head, before, entry.events)
        plan = await asyncio.to_thread(improve.adopt, before.working, best, options, entry.received_at)
        if plan is None:
            return False
        draft = await asyncio.to_thread(Draft.after, before, plan, entry.id, repeatable=False)
        settled = settlement([draft], time.monotonic() - began)
        logged = await self._store.events.append(head, entry, [entry.id], if_unchanged=True, settled=settled)
        if logged.entry == entry:
            tell(head, [entry], settled)
        return True
