"""Records the ERP's whole list of open orders. Only what has changed since its list before has any effect."""

from itertools import accumulate
from math import inf
from typing import Any, Literal, NamedTuple

from flowmend.errors import refuse, some
from flowmend.events.confirmed import (
    assumed_finished,
    count_finished,
    count_pieces,
    end_run,
    finish_steps,
    give_up_guess,
    is_booked,
    take_back,
    under_way,
)
from flowmend.events.jobs import add_hold, cancel
from flowmend.events.ledger import Ledger
from flowmend.events.patch import apply_patch, validated
from flowmend.events.recall import bring_back, is_beyond_recall, reopen
from flowmend.master.merge import Json, by_id, path_name
from flowmend.master.routes import given_steps
from flowmend.model.facts import FOREVER, Hold
from flowmend.model.job import Job
from flowmend.model.materials import with_confirmed
from flowmend.model.runs import Pieces
from flowmend.model.scale import DAY
from flowmend.wire.values import Amount, Document

_CLOSED = ("finished", "cancelled")
_CONFIRMED_WITHIN = DAY // 2
"""An ERP that counts a step's pieces is taken to hear of them within this time."""


class _Word(Document):
    """What a list may say of a job or a step, besides its data."""

    status: Literal["open", "held", "finished", "cancelled"] = "open"
    done: Amount = 0


class _Entry(NamedTuple):
    patch: Json
    word: _Word
    steps: dict[str, _Word]

    def status(self, step: str) -> str:
        return self.steps.get(step, self.word).status

    def done(self, step: str) -> float:
        """A step has made at least the pieces that its whole order has."""
        return max(self.word.done, self.steps.get(step, self.word).done)

    def counts(self, step: str) -> bool:
        """Whether it tells the step's pieces, also if there are none."""
        return bool(self.done(step)) or (step in self.steps and "done" in self.steps[step].model_fields_set)


def apply_sync(ledger: Ledger, shop: Json, at: int, force: bool) -> None:
    if shop.get("jobs") is None:
        raise refuse("shop.jobs", "is required, as a sync takes it for the whole list of open orders")
    given = enumerate(by_id(shop["jobs"], "shop.jobs").items())
    entries = {name: _entry(ledger, name, patch, f"shop.jobs[{index}]") for index, (name, patch) in given}
    closing = _to_close(ledger, entries, at, force)
    listed = {name: entry for name, entry in entries.items() if entry.word.status not in _CLOSED}
    ledger.orders |= {name: "reopened" for name, entry in listed.items() if _reopens(ledger, name, entry, at)}
    behind = _find_behind(ledger, listed, at)
    done = {name for name, entry in listed.items() if _is_done_for_both(ledger, name, entry, at)}
    jobs = [{"id": name, **entry.patch} for name, entry in entries.items()]
    apply_patch(ledger, shop | {"jobs": jobs}, at, is_sync=True, passing_over=(entries.keys() - listed.keys()) | done)
    for name, entry in listed.items():
        if name in ledger.facts.jobs and ledger.facts.about(name).cancelled is None:
            if behind.get(name) in (job := ledger.facts.jobs[name]).step:
                give_up_guess(ledger, job, behind[name], {step: entry.done(step) for step in job.step}, at)
                ledger.orders.setdefault(name, "changed")
            _follow(ledger, ledger.facts.jobs[name], entry, at)
    for name, is_finished in closing.items():
        _close(ledger, ledger.facts.jobs[name], entries.get(name), at, is_finished)
    ledger.routine &= not ledger.opportunity


def _entry(ledger: Ledger, name: str, patch: Json, field: str) -> _Entry:
    def word(part: Json, field: str) -> _Word:
        said = {key: value for key in _Word.model_fields if (value := part.pop(key, None)) is not None}
        return validated(_Word, said, field, job=name)

    if patch.get("steps") is None:
        return _Entry(patch, word(patch, field), {})
    steps = by_id(patch.pop("steps"), f"{field}.steps")
    for step in [step for step, part in steps.items() if part == {"unlisted": True}]:
        steps[step] = {"status": "finished"}
        if ledger.facts.about(name).listing.values.get(path_name("steps", step), ...) is None:
            del steps[step]  # a patch has added it, so the ERP may never have known it
    words = {step: word(part, f"{field}.steps[{index}]") for index, (step, part) in enumerate(steps.items())}
    # A step that is only named for its status says nothing of the route.
    if route := [{"id": step, **part} for step, part in steps.items() if part or not words[step].model_fields_set]:
        patch["steps"] = route
    return _Entry(patch, word(patch, field), words)


def _to_close(ledger: Ledger, entries: dict[str, _Entry], at: int, force: bool) -> dict[str, bool]:
    """Each with whether it is finished.

    One that the plan has ending since the last revision is closed too, as this very list may make it slip. But it does
    not count as open.
    """
    jobs = [job for job in ledger.facts.jobs.values() if not ledger.is_closed(job, ledger.previous.clock)]
    are_open = {job.id for job in jobs if not ledger.is_closed(job, at)}
    closing, unlisted = {}, []
    for job in jobs:
        known, entry = ledger.facts.about(job.id), entries.get(job.id)
        status: str | None = known.listing.status or (None if path_name() in known.dates else "open")
        if entry and entry.word.status not in _CLOSED:
            continue
        if status == "closed" or (status is None and entry is None):
            unlisted += [job.id] * (job.id in are_open)
        else:
            last = job.steps[-1]
            has_begun = ledger.began(last.key) is not None and (job.id in are_open or entry is None)
            has_begun |= last.id in job.data.confirmed or bool(entry and entry.done(last.id))
            closing[job.id] = has_begun or (entry is not None and entry.word.status == "finished")
    if 2 * len(counted := [name for name in closing if name in are_open]) > len(are_open) and not force:
        message = f"the list would close {len(counted)} of the {len(are_open)} open orders ({some(counted)})"
        raise refuse("force", f"{message}. If it is complete, send it with force=true")
    if unlisted:
        ledger.warnings.append(f"Not open in the list, but added or opened again here, and so kept: {some(unlisted)}.")
    return closing


def _reopens(ledger: Ledger, name: str, entry: _Entry, at: int) -> bool:
    """A list undoes only what a list has closed."""
    closed = None if name in ledger.facts.jobs else ledger.facts.closed.get(name)
    if (listing := (closed.known if closed else ledger.facts.about(name)).listing).closed is None:
        return False
    steps = [visit.step for visit in closed.order.visits] if closed else ledger.facts.jobs[name].step
    is_as_then = (entry.status(s) in _CLOSED or entry.done(s) >= listing.done.get(s, inf) for s in steps)
    if listing.status == "open" and all(is_as_then):  # it was closed by its steps, and not by its own status
        return False
    if closed and closed.order.status == "finished" and is_beyond_recall(ledger, name):
        return False
    bring_back(ledger, name)
    job, given = ledger.facts.jobs[name], entry.patch.get("quantity")
    more = given - job.data.quantity if isinstance(given, int | float) else 0
    short = (step for step in listing.ended if entry.done(step) < _due(ledger, job, step) + more)
    reopen(ledger, name, at, [step for step in short if entry.status(step) not in _CLOSED])
    return True


def _is_done_for_both(ledger: Ledger, name: str, entry: _Entry, at: int) -> bool:
    """An ERP goes on listing an order whose operations are all finished until somebody closes it. That is no news."""
    job = None if name in ledger.orders else ledger.facts.jobs.get(name)
    return job is not None and all(entry.status(step) in _CLOSED for step in job.step) and ledger.is_closed(job, at)


def _find_behind(ledger: Ledger, listed: dict[str, _Entry], at: int) -> dict[str, str]:
    """Before the patch, which would pass over an order that seems finished, and warn of a larger quantity."""
    behind = {}
    for name, entry in listed.items():
        if first := _behind(ledger, name, entry, at):
            bring_back(ledger, name)
            job, behind[name] = ledger.facts.jobs[name], first
            ledger.recounted |= {step.key for step in job.steps[job.step[first].index :]}
            if ledger.is_closed(job, at):
                ledger.orders[name] = "reopened"
        if known := ledger.facts.jobs.get(name):
            ledger.recounted |= {(name, step) for step in entry.steps if entry.done(step) > known.data.quantity}
    return behind


def _behind(ledger: Ledger, name: str, entry: _Entry, at: int) -> str | None:
    """The first step that was assumed to be finished, although the list's count falls short.

    A count of 0 proves nothing, as the plant may not confirm that step at all, and one that is no news may be late.
    The pieces of a whole order are only the least that an earlier step has made.
    """
    if not (entry.word.done or any(word.done for word in entry.steps.values())):
        return None
    if not (assumed := assumed_finished(ledger, name, at)):
        return None
    if (job := ledger.facts.jobs.get(name)) and name not in ledger.sent_anew:
        data, known = job.data, ledger.facts.about(name)
        lost = {step: data.quantity - _due(ledger, job, step) for step in job.step}
    else:
        order, data, known, _ = ledger.previous.facts.closed[name]
        scrap = (sum(s.scrap for s in order.stretches if (s.step, s.kind) == (v.step, "work")) for v in order.visits)
        lost = dict(zip((visit.step for visit in order.visits), accumulate(scrap), strict=True))
    quantity = given if isinstance(given := entry.patch.get("quantity"), int | float) else data.quantity
    has_route = data.route is None and (data.product is None or data.product in ledger.plant.products)
    steps, found = [step.id for step in given_steps(data, ledger.plant)] if has_route else list(lost), None
    for step in reversed(steps):
        if entry.status(step) in _CLOSED or (done := entry.done(step)) >= quantity - lost.get(step, 0):
            break
        is_own = done > entry.word.done or step == steps[-1]
        if step in assumed and done and is_own:
            found = step if done != known.listing.done.get(step) or assumed[step] + _CONFIRMED_WITHIN <= at else found
    return found


def _follow(ledger: Ledger, job: Job, entry: _Entry, at: int) -> None:
    """The holds and confirmations of an order that is listed as open."""
    before, words = ledger.facts, entry.steps
    listing = before.about(job.id).listing
    is_reopened = ledger.orders.get(job.id) == "reopened"
    was_closed = ledger.is_closed(job, at) and not is_reopened
    if not was_closed:
        said_open = (name for name, word in words.items() if word.model_fields_set and word.status not in _CLOSED)
        take_back(ledger, job, {name for name in said_open if entry.done(name) < _due(ledger, job, name)}, at)
        job = ledger.facts.jobs[job.id]
    is_held = any(word.status == "held" for word in (entry.word, *words.values()))
    done = {step.id: count for step in job.steps if (count := entry.done(step.id))}
    over = [
        step
        for step in job.steps
        if (entry.status(step.id) in _CLOSED or done.get(step.id, -inf) >= _due(ledger, job, step.id))
        and not _is_redone(ledger, job, step.id)
    ]
    if len(over) == len(job.steps) and (is_reopened or not ledger.is_closed(job, ledger.previous.clock)):
        ledger.note(job.id, listing=listing._replace(done=done))
        is_finished = any(entry.status(step) != "cancelled" for step in job.step)
        return _close(ledger, job, entry, at, is_finished, status="open")
    count_finished(ledger, job, done | {step.id: _due(ledger, job, step.id) for step in over}, at)
    job = ledger.facts.jobs[job.id]
    if not was_closed:
        counts = {
            name: entry.done(name) for name in job.step if entry.counts(name) and not _is_redone(ledger, job, name)
        }
        without_count = {step.id for step in over if not is_booked(ledger, step)}
        count_pieces(ledger, job, {name: count for name, count in counts.items() if name not in without_count}, at)
        job = ledger.facts.jobs[job.id]
        finish_steps(ledger, job, [job.step[step.id] for step in over], at)
        if is_held != (listing.status == "held"):
            add_hold(ledger, job, Hold(at, FOREVER if is_held else at))
    if ledger.facts is not before:
        ledger.orders.setdefault(job.id, "changed")
    is_usual = not is_held and listing.status is None and path_name() not in before.about(job.id).dates
    status: Any = None if is_usual else "held" if is_held else "open"
    if (status, done) != (listing.status, listing.done):
        ledger.note(job.id, listing=ledger.facts.about(job.id).listing._replace(status=status, done=done))
    return None


def _due(ledger: Ledger, job: Job, step: str) -> float:
    pieces = ledger.previous.pieces.get((job.id, step), Pieces())
    return job.data.quantity - pieces.missing - pieces.scrap


def _is_redone(ledger: Ledger, job: Job, step: str) -> bool:
    """The ERP goes on listing what was confirmed before a rework."""
    reworks = (each for each in ledger.facts.about(job.id).reworks if each.step in job.step)
    return any(job.step[each.step].index <= job.step[step].index for each in reworks)


def _close(
    ledger: Ledger,
    job: Job,
    entry: _Entry | None,
    at: int,
    is_finished: bool,
    status: Literal["open", "closed"] = "closed",
) -> None:
    """`status` is the list's. An order that it confirms in full is finished although it is still listed."""
    running = [(step, run) for step in job.steps if is_finished and (run := under_way(ledger, step, at))]
    for step, run in running:
        end_run(ledger, step, run, at)
    if ledger.facts.about(job.id).listing.status == "held":
        add_hold(ledger, job, Hold(at, at))
    listing = ledger.facts.about(job.id).listing._replace(status=status, is_finished=is_finished)
    last = job.steps[-1].id
    made = entry.done(last) if entry and entry.counts(last) and not _is_redone(ledger, job, last) else None
    listing = listing._replace(closed=at, ended=tuple(step.id for step, _ in running), made=made)
    ledger.note(job.id, listing=listing)
    if is_finished and ledger.plant.materials:
        unseen = {step.id: job.data.pieces_at(step.id) for step in job.steps if ledger.began(step.key) is None}
        unseen |= {last: made - job.data.confirmed.get(last, 0)} if made is not None and last in unseen else {}
        ledger.update(used=with_confirmed(ledger.facts, job, unseen, at))
    cancel(ledger, job, at)
    ledger.orders[job.id] = "closed"
    ledger.open_up()
