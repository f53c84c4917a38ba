"""Events: how users write them, and what each one records."""

from typing import Annotated, get_args

from pydantic import Field, TypeAdapter, ValidationError

from flowmend.errors import InputError, Problem, refuse
from flowmend.events.base import AssetEvent, BaseEvent, OperationEvent
from flowmend.events.jobs import JobAdded, JobCancelled, JobHeld, JobResumed, JobUpdated
from flowmend.events.machines import Absence, Breakdown, Maintenance, Overtime, Repaired, Slowdown
from flowmend.events.reports import Booking, Progress
from flowmend.events.shop import Improved, Replan, Retract, ShopUpdated, Tick
from flowmend.events.work import Pin, Rework, Unpin
from flowmend.wire import limits
from flowmend.wire.reading import parsed, problems_of

Event = Annotated[
    Breakdown
    | Repaired
    | Maintenance
    | Absence
    | Slowdown
    | Overtime
    | Progress
    | Booking
    | Rework
    | JobAdded
    | JobUpdated
    | JobCancelled
    | JobHeld
    | JobResumed
    | Pin
    | Unpin
    | ShopUpdated
    | Replan
    | Tick
    | Improved
    | Retract,
    Field(discriminator="type"),
]


def declared_types(listed: tuple[type[BaseEvent], ...]) -> dict[str, type[BaseEvent]]:
    """The classes by their `type`. Raises TypeError for a class that lacks a part or is not among those listed."""
    groups = (BaseEvent, AssetEvent, OperationEvent)
    for kind in {kind for group in groups for kind in group.__subclasses__()}.difference(groups):
        lacks = [*kind.__abstractmethods__, *(name for name in ("example", "__doc__") if vars(kind).get(name) is None)]
        if lacks or kind not in listed:
            raise TypeError(f"the event {kind.__name__} lacks {', '.join(sorted(lacks)) or 'its place in `Event`'}")
    return {get_args(kind.model_fields["type"].annotation)[0]: kind for kind in listed}


TYPES = declared_types(get_args(get_args(Event)[0]))
REPORT_TYPES = frozenset(name for name, kind in TYPES.items() if kind.routine and kind is not ShopUpdated)
"""Those that never do more than say how work goes on."""
_EVENT: TypeAdapter[Event] = TypeAdapter(Event)


def load_events(source: object) -> list[Event]:
    """Reads one event or an array of them, from the same sources as `load_shop`. `{"events": ...}` is unwrapped."""
    data = parsed(source, "events")
    items = data if isinstance(data, list | tuple) else [data]
    if not 1 <= len(items) <= limits.EVENTS_AT_ONCE:
        raise refuse("events", f"send 1 to {limits.EVENTS_AT_ONCE} events at once, not {len(items)}")
    events: list[Event] = []
    problems: list[Problem] = []
    for index, item in enumerate(items):
        if len(problems) >= limits.PROBLEMS:
            break
        try:
            events.append(_EVENT.validate_python(item))
        except ValidationError as error:
            # A location starts with the event's type, which is no field.
            problems += problems_of(error, item, f"[{index}]" if len(items) > 1 else "", skip=1)
    if problems:
        raise InputError(problems[: limits.PROBLEMS])
    return events
