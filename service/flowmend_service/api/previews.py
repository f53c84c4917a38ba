"""Applies what a dry run showed, by its token.

There is no search, so it is done within the request, and one script appends and commits. A preview that no longer fits
therefore leaves nothing in the log, and its event's id stays free.
"""

import asyncio
import time
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta

from fastapi import Request

import flowmend
from flowmend import replay
from flowmend.publish.published import LISTED
from flowmend.questions.slips import since_shown
from flowmend.storage import amended, published
from flowmend_service.api.accept import Post, stored_form
from flowmend_service.api.context import service_of
from flowmend_service.api.replies import check_match
from flowmend_service.api.solving import patience, received_at, spent_by, stamp
from flowmend_service.errors import Conflict, Stale
from flowmend_service.risks import promises
from flowmend_service.store import Store
from flowmend_service.store.events import Logged
from flowmend_service.store.previews import SECONDS, Preview, Reply, events_digest, pack_plan, read_plan
from flowmend_service.store.records import Entry, Head
from flowmend_service.store.retracts import Rewind, has_retract
from flowmend_service.store.revisions import Draft, Snapshot, shown
from flowmend_service.worker.settling import settlement, tell

AT_ONCE = timedelta(minutes=1)
"""A preview this young counts from its own time, if the plan before it would have had other work begin since."""
TRIES = 3
MOST_TICKS = 200
"""More than the service posts while a preview is kept."""

_AGAIN = "make a new dry run"


async def apply(request: Request, head: Head, post: Post, token: str) -> tuple[Logged, bool]:
    """Returns the entry in the log, and whether this call put it there."""
    service = service_of(request)
    about = {"id": post.ids[0], "events": stored_form(post.events), "warnings": post.warnings, "upload": post.upload}
    entry = Entry(**about, **await stamp(request, post.query, received_at(request)))
    try:
        check_match(post.if_match, head)
        preview = await _find(service.store, head, post, token)
        entry = entry.model_copy(update={"options": preview.question.options})
        async with service.turns.setdefault(head.shop, asyncio.Lock()):
            for _ in range(TRIES):
                head = await _idle_head(request, head, preview)
                check_match(post.if_match, head)
                if done := await _commit(request, head, post, entry, preview):
                    return done
        raise _moved_on(head, preview)
    except (flowmend.InputError, Conflict, Stale):
        # A retry is refused for the very reason that its first try succeeded.
        if first := await service.store.events.find_retry(head, post.ids, entry):
            return first, False
        raise


async def renew(request: Request, head: Head, post: Post, token: str) -> Reply:
    """A new preview, on the current revision, with as much of the token's machines and sequences as still can be."""
    store, now, events = service_of(request).store, received_at(request), stored_form(post.events)
    preview = await _find(store, head, post, token)
    head, before = await store.shops.snapshot(head)
    if has_retract(events) and not await _has_only_ticked(store, head._replace(accepted=head.applied), preview):
        raise _moved_on(head, preview)
    choice = await _Choice.of(store, head, before, post, preview)
    plan = await asyncio.to_thread(choice.at, now)
    packed = await asyncio.to_thread(pack_plan, plan, before.plan)
    token = await store.previews.keep(head, events, preview.question.options, now, packed)
    shifted, warnings = await asyncio.to_thread(choice.against_shown, plan)
    revision = shown(plan, head.revision + 1, warnings)
    promised = await asyncio.to_thread(promises, plan, before.notes, events)
    return await asyncio.to_thread(
        lambda: Reply.of(revision, promised, minimal=post.wishes.minimal).with_token(token, shifted)
    )


async def _find(store: Store, head: Head, post: Post, token: str) -> Preview:
    preview = await store.previews.find(head, token)
    if preview is None:
        raise Conflict(f"shop {head.shop!r} has no such preview; one is kept for {SECONDS // 60} minutes, so {_AGAIN}")
    if preview.question.events != events_digest(stored_form(post.events)):
        raise Conflict("the preview was made for other events; post those of its dry run, or make a new one")
    return preview


def _moved_on(head: Head, preview: Preview) -> Conflict:
    base = preview.question.base.revision
    return Conflict(f"shop {head.shop!r} has moved on from revision {base}, on which the preview was made; {_AGAIN}")


async def _has_only_ticked(store: Store, head: Head, preview: Preview) -> bool:
    """Whether nothing but the clock has changed the shop since the dry run, or is waiting to."""
    base = preview.question.base
    if head.generation != base.generation or not 0 <= head.accepted - base.applied <= MOST_TICKS:
        return False
    if await store.history.etag(head, base.revision) not in (base.etag(), None):
        return False  # The store has lost that revision, and given its number to another.
    since = await store.events.read(head, range(base.applied + 1, head.accepted + 1))
    counting = [logged for logged in since if not (logged.outcome and logged.outcome.fault)]
    revisions = len({each.outcome.revision for each in counting if each.outcome and each.sequence <= head.applied})
    return all(logged.entry.is_tick for logged in counting) and head.revision == base.revision + revisions


async def _idle_head(request: Request, head: Head, preview: Preview) -> Head:
    """The shop's head, once any ticks that are waiting have been applied."""
    service = service_of(request)

    async def look() -> Head | None:
        now = await service.store.shops.head(head.shop)
        if not await _has_only_ticked(service.store, now, preview):
            raise _moved_on(now, preview)
        return None if now.pending else now

    idle = await look() or await service.wait_for(head.shop, look, patience(service, {"budget": 1}))
    if idle is None:
        raise _moved_on(head, preview)
    return idle


async def _commit(
    request: Request, head: Head, post: Post, entry: Entry, preview: Preview
) -> tuple[Logged, bool] | None:
    """None if something else came first."""
    store, began, spent = service_of(request).store, time.monotonic(), spent_by(request)
    now, before = await store.shops.snapshot(head)
    if now.version != head.version:
        return None
    choice = await _Choice.of(store, head, before, post, preview)
    plan, when = await asyncio.to_thread(choice.exactly, entry.received_at)
    entry = entry.model_copy(update={"received_at": when})
    _, warnings = await asyncio.to_thread(choice.against_shown, plan)
    draft = await asyncio.to_thread(Draft.after, choice.before, plan, entry.id, warnings, repeatable=False)
    settled = settlement([draft], spent + time.monotonic() - began, choice.rewind.links if choice.rewind else ())
    try:
        logged = await store.events.append(head, entry, post.ids, if_unchanged=True, settled=settled)
    except Stale:
        return None
    if logged.entry == entry:
        tell(head, [entry], settled)
    return logged, logged.entry == entry


@dataclass(frozen=True)
class _Choice:
    """A previewed plan, and the revision that it is to follow."""

    head: Head
    before: Snapshot
    post: Post
    preview: Preview
    shown: flowmend.Plan
    rewind: Rewind | None

    @staticmethod
    async def of(store: Store, head: Head, before: Snapshot, post: Post, preview: Preview) -> "_Choice":
        events, shown = stored_form(post.events), await asyncio.to_thread(read_plan, preview.packed_plan)
        before, rewind = await store.retracts.prepare(head, before, events)
        return _Choice(head, before, post, preview, shown, rewind)

    @property
    def current(self) -> flowmend.Plan:
        return self.before.working

    def against_shown(self, plan: flowmend.Plan) -> tuple[dict[str, float], list[str]]:
        """How far jobs' ends have moved since the preview, and all the warnings for `plan`."""
        scale, moves = plan._state.plant.scale, since_shown(self.shown._state, plan._state)
        warnings = [*self.post.warnings, *(self.rewind.warnings if self.rewind else ())]
        for job, by in list(moves.items())[:1]:
            how = f"{scale.say_duration(abs(by))} {'later' if by > 0 else 'earlier'}"
            others = f", and {len(moves) - 1} more have moved" if len(moves) > 1 else ""
            warnings.append(f"Job {job} ends {how} than the preview showed{others}.")
        return {job: scale.number(by) for job, by in list(moves.items())[:LISTED]}, warnings

    def exactly(self, now: datetime) -> tuple[flowmend.Plan, datetime]:
        """The plan with the preview's very machines and sequences, and the time as of which it was made."""
        asked_at = self.preview.question.asked_at
        for when in [now, asked_at] if now - asked_at < AT_ONCE else [now]:
            if _has_same_sequences(plan := self.at(when), self.shown):
                return plan, when
        raise Conflict(f"work that the preview moves has begun since it was made; {_AGAIN}")

    def at(self, now: datetime) -> flowmend.Plan:
        if self.rewind:
            return self._taken_back(now)
        options = flowmend.Options(**self.preview.question.options)
        try:
            plan = replay.apply_preview(self.current, self.post.events, self.shown, options, now=now)
        except flowmend.InvalidSchedule:
            raise _moved_on(self.head, self.preview) from None
        was = published(self.shown).head
        if self.head.version == self.preview.question.base.version and published(plan).head["at"] == was["at"]:
            return amended(plan, lower_bound=was["lower_bound"])  # It is the same problem.
        return plan

    def _taken_back(self, now: datetime) -> flowmend.Plan:
        """A replay's searches would not repeat, so the previewed plan is itself what the shop goes back to."""
        if self.head.version == self.preview.question.base.version:
            return self.shown
        shift = flowmend.Options(algorithm="right-shift")
        clock = published(self.current).head["at"]
        tick = replay.Post(flowmend.load_events({"type": "tick", "at": clock}), now, shift, False)
        retracts = [event for event in self.post.events if event.type == "retract"]
        plan = replay.retract(self.current, self.shown, [tick], retracts, shift, now=now)
        was = published(self.shown).head
        return amended(plan, events=was["events"], search=was["search"], warnings=was["warnings"])


def _has_same_sequences(plan: flowmend.Plan, shown: flowmend.Plan) -> bool:
    """Jobs that have been retired since the preview do not count."""
    retired = set(plan.revision["retired"]) | set(shown.revision["retired"])
    present = {job["id"] for job in plan.revision["jobs"]} - retired

    def sequences(revision: flowmend.Revision) -> dict[str, list[tuple[str, str | None]]]:
        found = defaultdict(list)
        for operation in revision["operations"]:
            if operation["job"] in present and operation["end"] > operation["start"]:
                found[operation["machine"]].append((operation["job"], operation.get("step")))
        return found

    return sequences(plan.revision) == sequences(shown.revision)
