"""Reads a state that was stored in format 2, in which a record was a list of its fields."""

from collections.abc import Callable
from typing import Any

from flowmend.model.runs import Evidence, Run
from flowmend.model.state import State
from flowmend.storage.format_3 import state_of, stored_key

Reader = Callable[[Any], Any]


def _record(names: str, **inner: Reader) -> Reader:
    """Fields that format 2 gained later are missing at the end. The plant's own records had their names already."""

    def read(given: Any) -> Any:
        named = given if isinstance(given, dict) else dict(zip(names.split(), given, strict=False))
        return named | {name: convert(named[name]) for name, convert in inner.items() if named.get(name) is not None}

    return read


def _each(read: Reader) -> Reader:
    return lambda items: {k: read(v) for k, v in items.items()} if isinstance(items, dict) else list(map(read, items))


_ASSET, _STEP = _record("kind id"), _record("id times stage time per_piece needs")
_STOPS = _each(_record("asset start end kind told confirmed", asset=_ASSET))
_CALENDAR = _record("", shifts=_each(_record("weekday start end")))
_JOB = _record(
    "id times steps product quantity after release due weight family route",
    steps=_each(_STEP),
    route=_each(lambda step: step if isinstance(step, str) else _STEP(step)),
)
_REPORTS = _each(
    _record("at machine start end remaining expected_end not_before planned_time assumed_end is_before_rework")
)
_STATE = _record(
    "",
    plant=_record("", calendars=_each(_CALENDAR), products=_each(_record("", steps=_each(_STEP)))),
    jobs=lambda jobs: {job[0]: _JOB(job) for job in jobs},
    about_jobs=_each(
        _record(
            "dates cancelled holds reworks former_times",
            holds=_each(_record("at until")),
            reworks=_each(_record("at step")),
            former_times=_each(_record("at step times reports")),
        )
    ),
    reports=lambda table: {stored_key(key): _REPORTS(reports) for key, reports in table},
    known_stops=_STOPS,
    notices=_each(_record("at kind asset start end", asset=_ASSET)),
    speeds=_each(_each(_record("at factor"))),
    overtime=_each(_record("machine calendar start end")),
    former_calendars=_each(_record("at asset calendar", asset=_ASSET, calendar=_CALENDAR)),
    bookings=_each(_record("machine start end")),
    earlier_runs=_each(_record("job step machine start end work family fate share decided is_reported")),
    stops=_STOPS,
    pins=_each(_record("job step machine start")),
    not_before=lambda table: {stored_key(key): time for key, time in table},
    set_up=_each(_record("start end family")),
)


def read_state(old: Any) -> State:
    """What format 2 called `unplanned` are the jobs that are held without an end."""
    runs = [Run(*run[:7], evidence=run[7] and Evidence(*run[7])) for run in old["runs"]]  # type: ignore[misc]
    renamed = {"held": old.get("unplanned", {}), "unplanned": {}, "drift": {"certain": old.get("drift", 0)}}
    known = _STATE(old)
    return state_of(known | renamed | {"retired_runs": known.get("bookings", []), "pieces": {}}, runs)
