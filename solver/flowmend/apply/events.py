"""Applies a batch of events to a state."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from flowmend.apply import jobs, machines
from flowmend.apply.floor import Floor
from flowmend.apply.past import settle_past
from flowmend.apply.progress import progress
from flowmend.apply.retire import drop_cancelled, retire_finished
from flowmend.errors import InputError, refuse
from flowmend.model.scale import Scale
from flowmend.model.state import State
from flowmend.wire.events import Event
from flowmend.wire.reading import event_field

_HANDLERS: dict[str, Callable[[Floor, Any, int], None]] = {
    "breakdown": machines.breakdown,
    "repaired": machines.repaired,
    "maintenance": machines.maintenance,
    "slowdown": machines.slowdown,
    "progress": progress,
    "job_added": jobs.job_added,
    "job_updated": jobs.job_updated,
    "job_cancelled": jobs.job_cancelled,
    "pin": jobs.pin,
    "unpin": jobs.unpin,
    "replan": jobs.replan,
}
_FROM_THE_FLOOR = ("breakdown", "repaired", "maintenance", "slowdown", "progress")


def apply_events(state: State, events: Sequence[Event], now: datetime | None) -> Floor:
    """The floor after the events, in their order. `state` is left as it is."""
    scale = state.plant.scale
    at = _time_of(events, scale, now)
    floor = Floor(state, max(at, state.clock))
    if at < state.clock:
        floor.warnings.append(
            f"The event is late: it is dated {scale.say(at)}, before the shop's clock, "
            f"and is applied at the clock, {scale.say(state.clock)}."
            + (" The shop's `origin` has not come yet: to try an event, give it a later `at`." if at < 0 else "")
        )
    for index, event in enumerate(events):
        try:
            _HANDLERS[event.type](floor, event, at)
        except InputError as error:
            problems = (replace(each, field=event_field(index, len(events), each.field)) for each in error.problems)
            raise InputError(problems) from None
        if event.type in _FROM_THE_FLOOR:
            floor.new_pins.clear()  # what happens after a pin in the batch is not refused for its sake
        if event.type == "progress" and (index + 1 == len(events) or events[index + 1].type != "progress"):
            settle_past(floor)
    machines.lose_runs_that_cannot_pause(floor)
    drop_cancelled(floor)
    retire_finished(floor)
    return floor


def _time_of(events: Sequence[Event], scale: Scale, now: datetime | None) -> int:
    fields = [event_field(index, len(events), "at") for index in range(len(events))]
    given = [(field, event.at) for field, event in zip(fields, events, strict=True) if event.at is not None]
    if not given:
        if scale.origin is None:
            raise refuse(fields[0], "is required, as the shop has no `origin` by which to tell the time")
        return scale.instant((now or datetime.now(UTC)).astimezone(UTC).replace(microsecond=0).isoformat(), fields[0])
    at = scale.instant(given[0][1], given[0][0])
    for field, value in given:
        if scale.instant(value, field) != at:
            raise refuse(field, f"events that are sent together need the same `at`; the first has {scale.say(at)}")
    return at
