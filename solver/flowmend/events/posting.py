"""Dates the events of one post, moves the clock, and records them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from operator import itemgetter

from flowmend.errors import InputError, refuse
from flowmend.events import Event
from flowmend.events.ledger import Ledger
from flowmend.model.facts import SKEW
from flowmend.model.scale import DAY, TICKS, Scale
from flowmend.model.state import State

AHEAD = 5 * TICKS["minute"]
"""How far ahead of the wall clock an event may be dated in a live shop."""


def record_events(state: State, events: Sequence[Event], now: datetime | None) -> Ledger:
    """`state` is left as it is."""
    ledger = Ledger(state, state.clock)
    record_post(ledger, list(enumerate(events)), len(events), now)
    return ledger


def record_post(ledger: Ledger, events: Sequence[tuple[int, Event]], count: int, now: datetime | None) -> None:
    """Each event comes with its place in a post of `count`. They are recorded in order of date."""
    named = [(f"[{index}]." if count > 1 else "", event) for index, event in events]
    now = now or datetime.now(UTC)
    dated = sorted(zip(_dates(ledger, named, now), named, strict=True), key=itemgetter(0))
    dates = [at for at, _ in dated]
    ledger.has_events = True
    ledger.revise(min(ledger.clock, dates[0]))
    _warn_of_a_jump(ledger, dates, [event for _, event in events])
    if ledger.plant.live and (wall := wall_clock(ledger.scale, now)) > max(ledger.clock, dates[-1]) + SKEW:
        ledger.clock = wall
    _warn_if_late(ledger, dates)
    for at, (ledger.prefix, event) in dated:
        if at > ledger.clock:
            ledger.clock = at
            ledger.new_pins.clear()  # a pin is not refused for the time that has passed since
        try:
            event.record(ledger, at)
        except InputError as error:
            problems = (replace(each, field=(ledger.prefix + each.field).rstrip(".")) for each in error.problems)
            raise InputError(problems) from None
        ledger.routine &= event.routine
        if event.type not in ("tick", "improved"):
            ledger.heard = ledger.clock
    ledger.warnings[:] = dict.fromkeys(ledger.warnings)


def wall_clock(scale: Scale, now: datetime | None) -> int:
    return scale.instant((now or datetime.now(UTC)).astimezone(UTC).replace(microsecond=0).isoformat(), "at")


def _dates(ledger: Ledger, events: list[tuple[str, Event]], now: datetime) -> list[int]:
    """An event without `at` takes the first one that is given."""
    scale, live = ledger.scale, ledger.plant.live
    given = {prefix: scale.instant(event.at, f"{prefix}at") for prefix, event in events if event.at is not None}
    if given:
        usual = next(iter(given.values()))
    elif not live and all(
        event.type in ("shop_updated", "retract", "improved") or getattr(event, "reopen", None) for _, event in events
    ):
        usual = ledger.clock
    elif scale.origin is None:
        raise refuse(f"{events[0][0]}at", "is required, as the shop has no `origin` by which to tell the time")
    else:
        usual = wall_clock(scale, now)
    if live:
        wall = wall_clock(scale, now)
        for prefix, at in given.items():
            if at > wall + AHEAD:
                dates = f"{scale.timestamp(at)} has not come yet: it is {scale.timestamp(wall)}"
                raise refuse(f"{prefix}at", f"{dates}, and a live shop takes no event more than five minutes ahead")
    return [given.get(prefix, usual) for prefix, _ in events]


def _warn_if_late(ledger: Ledger, dates: list[int]) -> None:
    """Once for a post, whose own events do not make each other late."""
    say, first = ledger.scale.say, dates[0]
    which = "The event" if first == dates[-1] else "The earliest event"
    if first < 0:
        ledger.warnings.append(
            f"{which} is late: it is dated {say(first)}, before the shop's `origin`, so only what it says of the "
            f"time from {say(0)} on counts. To try an event, give it a later `at`."
        )
    elif first < ledger.clock - (AHEAD if ledger.plant.live else 0):
        ledger.warnings.append(
            f"{which} is late: it is dated {say(first)}, before the shop's clock, {say(ledger.clock)}. "
            f"It counts from its own time."
        )


def _warn_of_a_jump(ledger: Ledger, dates: list[int], events: list[Event]) -> None:
    """A plan's last report comes at about its end, and the ERP's next list on the next working day. Neither is one."""
    say, last_end = ledger.scale.say, ledger.previous.makespan
    margin = TICKS["hour"] if all(event.routine for event in events) else 0
    margin = 7 * DAY if any(getattr(event, "sync", None) for event in events) else margin
    for before, at in () if ledger.plant.live else pairwise([ledger.clock, *dates]):
        if max(before, ledger.clock) < last_end < at - margin:
            ledger.warnings.append(
                f"The event moves the clock to {say(at)}, past all open work, which was to end by "
                f"{say(last_end)}. If its date is wrong, `retract` it."
            )
