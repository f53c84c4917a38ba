"""Lets a keeper of many orders hold the retired ones outside the plan, which then stays small.

The keeper takes the records out of each new plan with `handed_over`. Before a repair, it puts back with `recalling`
those that the events ask for. A record is named bytes, and this is a stored format: an order's has a line with what
became of it, a line with what it takes to bring it back, and perhaps one with its `flowmend.questions.notes.answers`.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from flowmend.model.facts import Closed, Stop
from flowmend.model.orders import Order
from flowmend.model.scale import DAY
from flowmend.storage import Plan
from flowmend.storage.format_3 import adapter, plain

STOP = "\x1e"
"""Begins the name of a stop's record. No id holds a control character."""
WORKED, STOPPED = "worked", "stopped"
"""With the statuses `finished` and `cancelled`, the kinds of shelf."""


class Record(NamedTuple):
    content: bytes | None
    """None if it is to be removed."""
    shelves: list[str] = []  # noqa: RUF012
    """Where a look for a period must find it. It may stay on those that it was on before."""


def shelf(kind: str, day: int) -> str:
    return f"{kind}:{day}"


def day_of(end: int) -> int:
    """What ends at midnight belongs to the day before."""
    return max(0, end - 1) // DAY


def days(start: int, end: int) -> range:
    return range(min(start // DAY, day_of(end)), day_of(end) + 1)


def record_of(entry: Closed | Stop, answers: object = None) -> Record:
    if isinstance(entry, Stop):
        return Record(to_json(plain(entry)), [shelf(STOPPED, day) for day in days(entry.start, entry.end)])
    order = entry.with_former_ends
    rest = plain(entry._replace(order=order))
    worked = sorted({day for each in order.stretches for day in days(each.start, each.end)})
    shelves = [shelf(order.status, day_of(order.date)), *(shelf(WORKED, day) for day in worked)]
    shelves += [shelf("finished", day_of(each.end)) for each in order.former_ends if each.end is not None]
    lines = [rest.pop("order"), rest, *([answers] if answers else [])]
    return Record(b"\n".join(map(to_json, lines)), list(dict.fromkeys(shelves)))


def read_order(content: bytes) -> Order:
    order: Order = adapter(Order).validate_json(content.partition(b"\n")[0])
    return order


def read_answered(content: bytes) -> tuple[Order, dict[str, Any]]:
    answers = content.split(b"\n")[2:]
    return read_order(content), from_json(answers[0]) if answers else {}


def read_stop(content: bytes) -> Stop:
    stop: Stop = adapter(Stop).validate_json(content)
    return stop


def _read_closed(content: bytes) -> Closed:
    order, rest = map(from_json, content.split(b"\n")[:2])
    closed: Closed = adapter(Closed).validate_python(rest | {"order": order})
    return closed


def asked_for(events: Iterable[Mapping[str, Any]]) -> set[str]:
    """The ids of the jobs that these events name, as JSON. Anything in a patch may be malformed."""
    names: list[Any] = []
    for event in events:
        listed = event.get("shop", {}).get("jobs")
        for job in [event.get("job"), *(listed if isinstance(listed, list) else ())]:
            after = job.get("after") if isinstance(job, dict) else None
            names += [job.get("id") if isinstance(job, dict) else job, *(after if isinstance(after, list) else ())]
    return {text for name in names if type(name) in (str, int) and not (text := str(name)).startswith(STOP)}


def lacking(plan: Plan, names: Iterable[str]) -> set[str]:
    """Those of the names that the plan knows nothing of, and the jobs that its cancelled orders would pass on."""
    facts = plan._state.facts
    cancelled = (each for each in facts.closed.values() if each.order.status == "cancelled")
    passed_on = (name for each in cancelled for name in (*each.data.after, *each.known.waited_for))
    return {name for name in (*names, *passed_on) if name not in facts.jobs and name not in facts.closed}


def recalling(plan: Plan, contents: Mapping[str, bytes]) -> Plan:
    """The plan with these records too. Raises ValueError for one that cannot be read."""
    facts = plan._state.facts
    if facts.is_archived and not contents:
        return plan
    closed = {name: _read_closed(each) for name, each in contents.items() if not name.startswith(STOP)}
    stops = {name[1:]: read_stop(each) for name, each in contents.items() if name.startswith(STOP)}
    state = plan._state.remembering(
        closed=facts.closed | closed, closed_stops=facts.closed_stops | stops, is_archived=True
    )
    return replace(plan, _state=state)


def handed_over(plan: Plan, before: Plan | None, answers: Mapping[str, object] = {}) -> tuple[Plan, dict[str, Record]]:
    """The plan without its records, and how they differ from those that were recalled into the plan `before`."""
    facts, now, was = plan._state.facts, dict(_entries(plan)), dict(_entries(before)) if before else {}
    records = {name: Record(None) for name in was if name not in now}
    records |= {name: record_of(entry, answers.get(name)) for name, entry in now.items() if was.get(name) != entry}
    if now or not facts.is_archived:
        plan = replace(plan, _state=plan._state.remembering(closed={}, closed_stops={}, is_archived=True))
    return plan, records


def _entries(plan: Plan) -> Iterator[tuple[str, Closed | Stop]]:
    yield from plan._state.facts.closed.items()
    yield from ((STOP + name, stop) for name, stop in plan._state.facts.closed_stops.items())
