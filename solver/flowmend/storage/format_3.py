"""The stored form of a state: a document whose records name their fields, and whose schedule is a table.

Times are ticks. A field that has its default is left out. The names are those in `RECORDS` and `_PARTS`, whatever
the model comes to call them; `tests/solver/test_formats.py` holds the model to that.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from functools import cache
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from flowmend.documents import Document, Table
from flowmend.master.routes import build_job
from flowmend.model import facts, orders, plant
from flowmend.model.facts import Facts
from flowmend.model.job import Job, JobData, Key
from flowmend.model.network import Network
from flowmend.model.runs import Course, EarlierRun, Pieces, Stint
from flowmend.model.scale import Scale
from flowmend.model.schedule import Schedule
from flowmend.model.state import Drifted, Pin, SetUp, State, Unplanned
from flowmend.wire.shop import Term

RECORDS: dict[type, str] = {
    plant.Plant: "scale stages machines calendars transport_power keep_finished default_repair resources products "
    "tracking live switch_off_after improve materials transfer_time",
    Scale: "unit origin timezone",
    plant.Stage: "id transport resumable setup",
    plant.Machine: "id factory stage power idle_power calendar active needs family setup switch_off_after shares "
    "capacity efficiency",
    plant.Setup: "same change matrix costs needs shares",
    plant.Need: "resources parts",
    plant.Team: "calendar size",
    plant.Material: "id stock receipts",
    plant.Receipt: "id time quantity",
    plant.Calendar: "shifts holidays",
    plant.Shift: "weekday start end",
    plant.Resource: "id count factory calendar is_person staffing",
    plant.Product: "steps family",
    plant.StepData: "id times stage time per_piece needs shares transfer_quantity wait max_wait until family size "
    "max_time uses",
    JobData: "id times steps product quantity after release due weight family route passed confirmed item makes",
    facts.JobFacts: "dates cancelled holds reworks former_times added listing waited_for former_stretches former_ends "
    "paces",
    facts.Closed: "order data known retired",
    orders.Listing: "status values done closed is_finished ended made",
    orders.Order: "id status date has_end since due quantity product family visits stretches confirmed made "
    "former_ends",
    orders.FormerEnd: "end until due confirmed made visits lost",
    orders.Visit: "step stage planned end is_timed finish was_next",
    orders.Stretch: "step machine start end kind is_reported good scrap pauses was_setup",
    facts.Hold: "at until",
    facts.Rework: "at step",
    facts.FormerTimes: "at step times reports",
    facts.Report: "at machine start end remaining expected_end not_before planned_time assumed_end "
    "is_before_rework factor likely_machine likely_start is_booking good scrap is_setup final was_next is_assumed "
    "is_after_stop is_shared changeover former_family is_ahead",
    facts.Asset: "kind id",
    facts.Stop: "asset start end kind told confirmed",
    facts.Notice: "at kind asset start end",
    facts.Speed: "at factor",
    facts.Absence: "at resource start end parts",
    facts.Used: "counted amount moves",
    Course: "pauses stints",
    Stint: "resource start end parts",
    facts.Overtime: "machine calendar start end",
    facts.FormerCalendar: "at asset calendar name",
    facts.RetiredRun: "machine start end taken seen over",
    Pieces: "good scrap missing short",
    EarlierRun: "job step machine start end work family fate share decided is_reported good scrap is_booked "
    "setup_start pauses is_ahead stints",
    Pin: "job step machine start",
    SetUp: "start end family former",
    Unplanned: "step cause about",
    Drifted: "certain doubtful",
}
_COLUMNS = ("machine", "start", "length", "work", "setup_lead", "evidence", "turn", "cause", "wait")


class _Part(NamedTuple):
    kind: Any
    """Its type or, for a table that is stored entry by entry, that of an entry."""
    key: type | None = None
    """Of such a table."""


_OF_FACTS = {
    "plant": _Part(plant.Plant),
    "jobs": _Part(JobData, str),
    "weights": _Part(dict[Term, int | float] | None),
    "dates": _Part(dict[str, int]),
    "about_jobs": _Part(facts.JobFacts, str),
    "reports": _Part(tuple[facts.Report, ...], tuple),
    "known_stops": _Part(tuple[facts.Stop, ...]),
    "notices": _Part(tuple[facts.Notice, ...]),
    "speeds": _Part(tuple[facts.Speed, ...], str),
    "overtime": _Part(tuple[facts.Overtime, ...]),
    "former_calendars": _Part(tuple[facts.FormerCalendar, ...]),
    "reports_since": _Part(int),
    "retired_runs": _Part(tuple[facts.RetiredRun, ...]),
    "listed": _Part(dict[str, Any]),
    "closed": _Part(facts.Closed, str),
    "closed_stops": _Part(facts.Stop, str),
    "is_archived": _Part(bool),
    "absences": _Part(tuple[facts.Absence, ...]),
    "used": _Part(facts.Used, str),
}
_OF_STATE = {
    "clock": _Part(int),
    "earlier_runs": _Part(list[EarlierRun]),
    "stops": _Part(list[facts.Stop]),
    "pins": _Part(list[Pin]),
    "not_before": _Part(int, tuple),
    "set_up": _Part(SetUp, str),
    "held": _Part(dict[str, str]),
    "unplanned": _Part(Unplanned, str),
    "revised_from": _Part(int),
    "heard": _Part(int),
    "drift": _Part(Drifted),
    "pieces": _Part(Pieces, tuple),
    "courses": _Part(Course, tuple),
    "arrivals": _Part(int, str),
}
_PARTS = _OF_FACTS | _OF_STATE
if _PARTS.keys() != {each.name for each in (*fields(Facts), *fields(State))} - {"facts", "schedule"}:
    raise TypeError("a field of the state is not in the stored format")


class Stored(NamedTuple):
    """A state beside its document. What another shares with the one need not be written or read again."""

    state: State
    document: Document

    def part(self, name: str) -> tuple[Any, Any]:
        return getattr(self.state.facts if name in _OF_FACTS else self.state, name), self.document[name]


def write_state(state: State, before: Stored | None = None) -> Document:
    document: Document = {}
    for name, part in _PARTS.items():
        value, (was, written) = (
            getattr(state.facts if name in _OF_FACTS else state, name),
            before.part(name) if before else ({}, {}),
        )
        if before and (value is was or (part.key is None and name != "plant" and value == was)):
            document[name] = written
        elif part.key is None:
            document[name] = plain(value)
        else:
            document[name] = _entries(value, was, written, stored_key if part.key is tuple else None, plain)
    schedule = state.schedule
    columns = {
        name: schedule.end - schedule.start if name == "length" else getattr(schedule, name) for name in _COLUMNS
    }
    return document | {"schedule": Table(schedule.network.sizes, columns)}


def read_state(document: Document, like: Stored | None = None) -> State:
    parts = read_parts(document, like)
    known = Facts(**{name: parts[name] for name in _OF_FACTS})
    network = like.state.network.following(known.plant, known.jobs) if like else Network(known.plant, known.jobs)
    table = document["schedule"]
    if list(table.groups.items()) != list(network.sizes.items()):
        raise ValueError("the schedule is not one of these jobs")
    machine, start, length, *others = (table.columns[name] for name in _COLUMNS)
    state = State(
        known,
        schedule=Schedule(network, machine, start, start + length, *others),
        **{name: parts[name] for name in _OF_STATE},
    )
    return state.knowing(hours=like.state.hours.following(known, state.stops)) if like else state


def state_of(document: Document, runs: Any) -> State:
    """From the parts of a document, with its schedule given run by run."""
    empty: Document = {name: {} for name in ("listed", "closed", "closed_stops", "used", "courses", "arrivals")}
    parts = read_parts(empty | {"is_archived": False, "absences": []} | document, None)
    known = Facts(**{name: parts[name] for name in _OF_FACTS})
    return State.of(known, runs=runs, **{name: parts[name] for name in _OF_STATE})


def read_parts(document: Document, like: Stored | None) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    for name, part in _PARTS.items():
        read: Callable[[Any], Any] = adapter(part.kind).validate_python
        was, written = like.part(name) if like else ({}, {})
        if name == "jobs":
            read = lambda job: build_job(adapter(JobData).validate_python(job), parts["plant"])  # noqa: E731
            was, written = (was, written) if like and parts["plant"] is like.state.plant else ({}, {})
        if like and document[name] is written:
            parts[name] = was
        elif part.key is None:
            parts[name] = read(document[name])
        else:
            parts[name] = _entries(document[name], written, was, _key if part.key is tuple else None, read)
    return parts


def stored_key(key: Key) -> str:
    """No id holds a control character."""
    return "\x1f".join(key)


def _key(text: str) -> tuple[str, ...]:
    return tuple(text.split("\x1f"))


def _entries(
    given: Mapping[Any, Any],
    old: Mapping[Any, Any],
    converted: Mapping[Any, Any],
    key: Any,
    convert: Callable[[Any], Any],
) -> dict[Any, Any]:
    """Converts a table. `converted` is what has been made of an `old` one, with which it may share entries."""
    if list(given)[: len(old)] == list(old):
        changed = [(name, value) for name, value in given.items() if old.get(name) is not value]
        return {**converted, **{key(name) if key else name: convert(value) for name, value in changed}}
    names = zip(map(key, given) if key else given, given.items(), strict=True)
    return {new: converted[new] if old.get(name) is value else convert(value) for new, (name, value) in names}


@cache
def adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


@cache
def _fields(kind: Any) -> list[tuple[str, Any]]:
    """Each with its default, if it has one."""
    defaults = kind._field_defaults if issubclass(kind, tuple) else {each.name: each.default for each in fields(kind)}
    return [(name, defaults.get(name, MISSING)) for name in RECORDS[kind].split()]


def plain(value: Any) -> Any:
    kind: Any = type(value)
    if kind in RECORDS:
        parts = ((name, getattr(value, name), default) for name, default in _fields(kind))
        return {
            name: part if type(part) in (int, str) else plain(part) for name, part, default in parts if part != default
        }
    if kind in (list, tuple):
        return list(map(plain, value))
    if kind is dict:
        return {name: plain(part) for name, part in value.items()}
    return plain(value.data) if kind is Job else value
