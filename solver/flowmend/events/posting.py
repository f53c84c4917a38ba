"""Dates the events of one post, moves the clock, and records them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from flowmend.errors import InputError, refuse
from flowmend.events import Event
from flowmend.events.ledger import Ledger
from flowmend.model.facts import SKEW
from flowmend.model.scale import TICKS, Scale
from flowmend.model.state import State

AHEAD = 5 * TICKS["minute"]
"""How far ahead of the wall clock an event may be dated in a live shop."""


def record_events(state: State, events: Sequence[Event], now: datetime | None) -> Ledger:
    """`state` is left as it is."""
    ledger = Ledger(state, state.clock)
    record_post(ledger, list(enumerate(events)), len(events), now)
    return ledger


def record_post(ledger: Ledger, events: Sequence[tuple[int, Event]], count: int, now: datetime | None) -> None:
    """Each event comes with its place in a post of `count`."""
    named = [(f"[{index}]." if count > 1 else "", event) for index, event in events]
    at = _time_of(ledger, named, now)
    ledger.has_events = True
    _move_clock(ledger, at, now, [event for _, event in named])
    for ledger.prefix, event in named:
        try:
            event.record(ledger, at)
        except InputError as error:
            problems = (replace(each, field=(ledger.prefix + each.field).rstrip(".")) for each in error.problems)
            raise InputError(problems) from None
        ledger.routine &= event.routine
        if event.type != "tick":
            ledger.heard = ledger.clock


def wall_clock(scale: Scale, now: datetime | None) -> int:
    return scale.instant((now or datetime.now(UTC)).astimezone(UTC).replace(microsecond=0).isoformat(), "at")


def _time_of(ledger: Ledger, events: list[tuple[str, Event]], now: datetime | None) -> int:
    scale, live = ledger.scale, ledger.plant.live
    given = [(f"{prefix}at", event.at) for prefix, event in events if event.at is not None]
    if not given:
        if not live and all(event.type in ("shop_updated", "retract") for _, event in events):
            return ledger.clock
        if scale.origin is None:
            raise refuse(f"{events[0][0]}at", "is required, as the shop has no `origin` by which to tell the time")
        return wall_clock(scale, now)
    at = scale.instant(given[0][1], given[0][0])
    for field, value in given:
        if scale.instant(value, field) != at:
            raise refuse(field, f"events that are sent together need the same `at`; the first has {scale.say(at)}")
    if live and at > wall_clock(scale, now) + AHEAD:
        dates = f"{scale.timestamp(at)} has not come yet: it is {scale.timestamp(wall_clock(scale, now))}"
        raise refuse(given[0][0], f"{dates}, and a live shop takes no event more than five minutes ahead")
    return at


def _move_clock(ledger: Ledger, at: int, now: datetime | None, events: list[Event]) -> None:
    scale, before, last_end = ledger.scale, ledger.clock, ledger.previous.makespan
    clock = max(before, at)
    if ledger.plant.live and wall_clock(scale, now) > clock + SKEW:
        clock = wall_clock(scale, now)
    if at < 0:
        ledger.warnings.append(
            f"The event is late: it is dated {scale.say(at)}, before the shop's `origin`, so only what it says of the "
            f"time from {scale.say(0)} on counts. To try an event, give it a later `at`."
        )
    elif at < clock - (AHEAD if ledger.plant.live else 0):
        ledger.warnings.append(
            f"The event is late: it is dated {scale.say(at)}, before the shop's clock, {scale.say(clock)}. "
            f"It counts from its own time."
        )
    # The last report of a plan comes at about its end, and is no jump.
    margin = TICKS["hour"] if all(event.routine for event in events) else 0
    if not ledger.plant.live and before < last_end < at - margin:
        ledger.warnings.append(
            f"The event moves the clock to {scale.say(at)}, past all open work, which was to end by "
            f"{scale.say(last_end)}. If its date is wrong, `retract` it."
        )
    ledger.clock = clock
    ledger.revise(min(before, at))
