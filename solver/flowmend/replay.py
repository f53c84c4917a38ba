"""Repairs for whoever keeps a shop's log: catching up with it, taking an event back, and applying a preview."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from flowmend.control import Control
from flowmend.errors import InputError
from flowmend.events import REPORT_TYPES, Event, load_events
from flowmend.events.ledger import Ledger
from flowmend.events.posting import record_events, record_post, wall_clock
from flowmend.model.scale import TICKS
from flowmend.model.schedule import Schedule
from flowmend.model.state import State
from flowmend.partition.baseline import baseline
from flowmend.past import Floor, settle
from flowmend.revise import Call, Reviser
from flowmend.storage import Plan
from flowmend.wire.options import Options
from flowmend.withheld import Withheld

_FEW_POSTS, _FEW_SEARCHES = 20, 3
"""So short a history is played again with its searches. After a longer one, the floor has settled into the plans that
it was given, so the present machines and orders are the better start."""
_REPORTS_AT_ONCE = 50
_AT_ONCE = 5 * TICKS["minute"]
"""A retraction so soon after the clock leaves that where it is."""


class Post(NamedTuple):
    events: Sequence[Event]
    now: datetime | None
    options: Options
    searched: bool


_Dropped = list[tuple[Post, InputError]]


def repair_posts(
    plan: Plan, posts: Sequence[Post], options: Options | None = None, *, control: Control | None = None
) -> Plan:
    """One revision for several posts, each dated as if it had come alone. Raises InputError if any is refused."""
    call, floor = Call.begin(options, control), settle(_recorded(plan._state, posts))
    return Reviser(call, floor, plan, [event.summary() for post in posts for event in post.events]).run()


def apply_preview(
    plan: Plan, events: Sequence[Event], preview: Plan, options: Options | None = None, *, now: datetime | None = None
) -> Plan:
    """The revision after `plan` with the machines and sequences of `preview`, an earlier repair for the same events.

    There is no search. Work is later than in the preview only where the clock has moved on since.
    """
    call, floor = Call.begin(options, None, searches=False), settle(record_events(plan._state, events, now))
    return Reviser(call, floor, plan, [event.summary() for event in events], preview=preview).run()


def retract(
    plan: Plan,
    base: Plan,
    posts: Sequence[Post],
    events: Sequence[Event],
    options: Options | None = None,
    *,
    control: Control | None = None,
    now: datetime | None = None,
) -> Plan:
    """The revision after `plan` in which, since `base`, only `posts` have happened.

    `events` is the post that holds the retraction. Any other events in it are applied afterwards.
    """
    call, dropped = Call.begin(options, control), _Dropped()
    posts = [post._replace(events=kept) for post in posts if (kept := [e for e in post.events if e.type != "retract"])]
    date = _date(plan._state, events, now)
    withheld = Withheld(plan._state, base._state, (event for post in posts for event in post.events), date)
    if withheld.lasts_beyond(plan._state.clock):
        tick = load_events({"type": "tick", "at": plan._state.plant.scale.number(date)})
        posts.append(Post(tick, now, call.options, searched=False))
    is_short = len(posts) <= _FEW_POSTS and sum(post.searched for post in posts) <= _FEW_SEARCHES
    if is_short:
        state = _with_searches(base, posts, call, dropped, withheld)._state
    else:
        state = _without_searches(base._state, posts, dropped, withheld)
    start = state if is_short else _as_the_floor_went(state, plan._state)
    others = [(index, event) for index, event in enumerate(events) if event.type != "retract"]

    def recorded(reports: list[Post]) -> Ledger:
        ledger = Ledger(start, state.clock)
        ledger.facts, ledger.has_events = state.facts, True
        withheld.lift(ledger)
        if not is_short:
            ledger.revise(0)
            ledger.open_up()
        if others:
            record_post(ledger, others, len(events), now)
        else:
            ledger.routine = False  # the drift that the plan had then is no reason for a search now
        for post in reports:
            record_post(ledger, list(enumerate(post.events)), len(post.events), post.now)
        return ledger

    ledger, saved = recorded([]), list[Post]()
    for post in (post for post, _ in dropped if _is_report(post)):  # a correction may have brought their job back
        with suppress(InputError):
            ledger, saved = recorded([*saved, post]), [*saved, post]
    ledger.warnings[:0] = [_warning(post, error) for post, error in dropped if post not in saved]
    before = replace(plan, _unfinished=base._unfinished and not posts)
    floor = settle(ledger)
    _warn_of_assumed_work(floor, plan._state)
    for name, known in floor.facts.about_jobs.items():
        if known.former_stretches != plan._state.facts.about(name).former_stretches:
            floor.warnings.append(
                f"Without the retracted event, job {name} had retired, and a later one brings it back."
            )
    return Reviser(call, floor, before, [event.summary() for event in events], rewinds=True).run()


def _date(present: State, events: Sequence[Event], now: datetime | None) -> int:
    """Of a retraction. It tells only until when a job that was cancelled or held has stood still."""
    scale = present.plant.scale
    dates = (scale.instant(each.at, "at") for each in events if each.type == "retract" and each.at is not None)
    date = wall_clock(scale, now) if present.plant.live else max(dates, default=0)
    return date if date > present.clock + _AT_ONCE else present.clock


def _warn_of_assumed_work(floor: Floor, present: State) -> None:
    """The floor followed the plans that it was given, so work that only the replay has begun may never have been."""
    doubtful = [
        f"{run.job} at {floor.jobs[run.job].name_of(run.step)}"
        for key, run in floor.begun.items()
        if run.evidence is None and run.job in present.jobs
        if key not in present.by_key or not present.by_key[key].has_begun(floor.clock)
    ]
    if doubtful:
        named = ", ".join(doubtful[:5]) + (f" and {len(doubtful) - 5} more" if len(doubtful) > 5 else "")
        floor.warnings.append(
            f"Without the retracted event, job {named} would have begun by now, and is taken to have. "
            f"If it has not, report `started: false`."
        )


def _with_searches(plan: Plan, posts: Sequence[Post], call: Call, dropped: _Dropped, withheld: Withheld) -> Plan:
    searches = sum(post.searched for post in posts)
    for post in posts:
        left = max(0, call.deadline - time.monotonic()) * 0.8
        control = Control(time.monotonic() + left / max(1, searches))
        control._flag = call.control._flag  # stopping the call stops these searches too
        searches -= post.searched
        try:
            options = post.options.model_copy(update={"threads": call.options.threads or post.options.threads})
            again, summaries = Call.begin(options, control), [event.summary() for event in post.events]
            plan = Reviser(again, settle(_recorded(plan._state, [post], withheld)), plan, summaries).run()
        except InputError as error:
            dropped.append((post, error))
    return plan


def _without_searches(state: State, posts: Sequence[Post], dropped: _Dropped, withheld: Withheld) -> State:
    """Reports are taken in many at a time, as their order of arrival does not matter."""
    batches: list[list[Post]] = []
    for post in posts:
        joins = batches and len(batches[-1]) < _REPORTS_AT_ONCE and _is_report(batches[-1][-1])
        if joins and _is_report(post):
            batches[-1].append(post)
        else:
            batches.append([post])
    for batch in batches:
        try:
            state = _shifted(state, batch, withheld)
        except InputError:
            for post in batch:
                try:
                    state = _shifted(state, [post], withheld)
                except InputError as error:
                    dropped.append((post, error))
    return state


def _is_report(post: Post) -> bool:
    return all(event.type in REPORT_TYPES for event in post.events)


def _recorded(state: State, posts: Sequence[Post], withheld: Withheld | None = None) -> Ledger:
    ledger = Ledger(state, state.clock)
    for post in posts:
        record_post(ledger, list(enumerate(post.events)), len(post.events), post.now)
    if withheld:
        withheld.impose(ledger)
    ledger.requested.clear()  # a job that was once accepted stays, with or without a place
    return ledger


def _shifted(state: State, posts: Sequence[Post], withheld: Withheld) -> State:
    rest, shifted = baseline(settle(_recorded(state, posts, withheld)))
    return rest.state(shifted.schedule, shifted.courses)


def _as_the_floor_went(replayed: State, present: State) -> State:
    """The replayed state, with the present plan for each job of which the same is known in both."""
    if replayed.clock != present.clock:
        return replayed
    ours, theirs = replayed.facts, present.facts
    same = {
        job.id
        for job in ours.jobs.values()
        if theirs.jobs.get(job.id) == job
        and ours.about(job.id) == theirs.about(job.id)
        and all(ours.reports.get(step.key) == theirs.reports.get(step.key) for step in job.steps)
        and all(run.machine in ours.plant.machines for step in job.steps if (run := present.by_key.get(step.key)))
    }
    runs = [run for run in present.by_key.values() if run.job in same]
    runs += [run for run in replayed.by_key.values() if run.job not in same]
    aside = [run for run in present.earlier_runs if run.job in same]
    aside += [run for run in replayed.earlier_runs if run.job not in same]
    return replace(replayed, schedule=Schedule.of(replayed.network, runs), earlier_runs=aside)


def _warning(post: Post, error: InputError) -> str:
    told = "; ".join(event.sentence() for event in post.events[:3])
    return f"Without the retracted event, a later post ({told}) is not possible, and no longer counts: {error}"
