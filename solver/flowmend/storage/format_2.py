"""The stored form of a state: its classes field for field, without what can be worked out from them."""

from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

from pydantic import TypeAdapter
from pydantic_core import to_json

from flowmend.master.routes import build_job
from flowmend.model.facts import Booking, Facts, FormerCalendar, JobFacts, Notice, Overtime, Report, Speed, Stop
from flowmend.model.job import Job, JobData
from flowmend.model.plant import Plant
from flowmend.model.state import EarlierRun, Pin, Run, SetUp, State
from flowmend.wire.shop import Term

_STORED = "_stored"


@dataclass
class _Stored:
    """The fields of `Facts` and `State`, with a list for each table whose keys are operations."""

    plant: Plant
    jobs: list[JobData]
    weights: dict[Term, int | float] | None
    dates: dict[str, int]
    about_jobs: dict[str, JobFacts]
    known_stops: tuple[Stop, ...]
    notices: tuple[Notice, ...]
    speeds: dict[str, tuple[Speed, ...]]
    overtime: tuple[Overtime, ...]
    former_calendars: tuple[FormerCalendar, ...]
    reports_since: int
    reports: list[tuple[tuple[str, str], tuple[Report, ...]]]
    clock: int
    runs: list[Run]
    earlier_runs: list[EarlierRun]
    stops: list[Stop]
    pins: list[Pin]
    not_before: list[tuple[tuple[str, str], int]]
    set_up: dict[str, SetUp]
    unplanned: dict[str, str] = field(default_factory=dict)
    revised_from: int = 0
    heard: int = 0
    drift: float = 0
    bookings: tuple[Booking, ...] = ()


_OF_FACTS = [each.name for each in fields(Facts)]
_OF_STATE = [each.name for each in fields(State) if each.name != "facts"]
if {*_OF_FACTS, *_OF_STATE} != {each.name for each in fields(_Stored)}:
    raise TypeError("a field of the state is not in the stored format")


@cache
def _adapter() -> TypeAdapter[_Stored]:
    return TypeAdapter(_Stored)


def write_state(state: State) -> bytes:
    facts = state.facts
    rest = {name: getattr(facts, name) for name in _OF_FACTS if name not in ("plant", "jobs")}
    rest |= {name: getattr(state, name) for name in _OF_STATE}
    # Plain tuples are written several times as fast as named ones.
    rest["reports"] = [(key, list(map(tuple, reports))) for key, reports in facts.reports.items()]
    rest["runs"] = [run[:] if run.evidence is None else (*run[:7], run.evidence[:]) for run in state.runs]
    rest["not_before"] = list(state.not_before.items())
    jobs = b",".join(map(_written, facts.jobs.values()))
    return b'{"plant":%b,"jobs":[%b],%b' % (_written(facts.plant), jobs, to_json(rest)[1:])


def _written(part: Plant | Job) -> bytes:
    """Master data is most of a state and seldom changes, so each of these frozen objects is written only once."""
    written: bytes | None = vars(part).get(_STORED)
    if written is None:
        content = part.data if isinstance(part, Job) else {each.name: getattr(part, each.name) for each in fields(part)}
        written = vars(part)[_STORED] = to_json(content)
    return written


def read_state(data: Any) -> State:
    stored = dict(vars(_adapter().validate_python(data)))
    stored |= {name: dict(stored[name]) for name in ("reports", "not_before")}
    stored["jobs"] = {job.id: build_job(job, stored["plant"]) for job in stored["jobs"]}
    return State(Facts(**{name: stored[name] for name in _OF_FACTS}), **{name: stored[name] for name in _OF_STATE})
