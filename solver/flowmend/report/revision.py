"""Builds the reply for a revision."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from operator import attrgetter
from typing import Any, cast, get_args

from flowmend.apply.floor import Floor
from flowmend.model.objective import delays, weights_of
from flowmend.model.scale import DAY, TICKS, Scale
from flowmend.model.shifts import off_shift
from flowmend.model.state import Key, Run, State
from flowmend.report.reasons import Reasons
from flowmend.wire import reply

_WARNINGS = 50
_CALENDAR_SHOWN = 400 * DAY


@dataclass(frozen=True)
class Outcome:
    """What the engine knows about a revision besides its state."""

    number: int
    events: list[dict[str, Any]]
    objective: reply.Objective
    baseline: reply.Objective
    lower_bound: float
    sets: Mapping[Key, reply.Set]
    search: reply.Search


def render(floor: Floor, state: State, previous: State | None, outcome: Outcome) -> reply.Revision:
    scale, spans = floor.scale, _Spans(floor.scale)
    counts = Counter(outcome.sets.values())
    runs = sorted(state.runs, key=attrgetter("start", "end"))
    warnings = list(dict.fromkeys(floor.warnings))
    if len(warnings) > _WARNINGS:
        warnings[_WARNINGS:] = [f"And {len(warnings) - _WARNINGS} more warnings."]
    revision = {
        "revision": outcome.number,
        "at": scale.number(state.clock),
        **({} if scale.origin is None else {"at_time": scale.timestamp(state.clock)}),
        "objective": outcome.objective,
        "baseline": outcome.baseline,
        "lower_bound": outcome.lower_bound,
        "partition": {name: counts[name] for name in get_args(reply.Set)},
        "search": outcome.search,
        "warnings": warnings,
        "events": outcome.events,
        "time_unit": scale.unit,
        "origin": None if scale.origin is None else scale.timestamp(0),
        "timezone": scale.timezone,
        "weights": dict(weights_of(state)),
        "moves": _moves(floor, state, previous, runs, spans) if previous else [],
        "operations": _operations(state, runs, outcome.sets, spans),
        "jobs": _jobs(state, previous),
        "retired": floor.retired,
        "pins": [
            {**pin._asdict(), "start": None if pin.start is None else scale.number(pin.start)} for pin in state.pins
        ],
        "downtime": [
            spans({"machine": machine}, *stop) for machine, line in floor.lines.items() for stop in line.stops
        ],
        "off_shift": _off_shift(state, spans),
        "scrapped": [
            spans({"job": lost.job, "stage": lost.stage, "machine": lost.machine}, lost.start, lost.end)
            for lost in state.scrapped
        ],
    }
    return cast(reply.Revision, revision)


class _Spans:
    """Adds a stretch of time to an entry. Many operations share an instant, and a timestamp is slow to format."""

    def __init__(self, scale: Scale) -> None:
        self._size = TICKS[scale.unit]
        self._stamp = None if scale.origin is None else cache(scale.timestamp)

    def __call__(self, entry: dict[str, Any], start: int, end: int) -> dict[str, Any]:
        size = self._size
        entry["start"] = start / size if start % size else start // size
        entry["end"] = end / size if end % size else end // size
        if self._stamp:
            entry["start_time"], entry["end_time"] = self._stamp(start), self._stamp(end)
        return entry


def _operations(state: State, runs: list[Run], sets: Mapping[Key, reply.Set], spans: _Spans) -> list[dict[str, Any]]:
    machines, operations = state.plant.machines, []
    for job, stage, machine, start, end, _, setup_start, _ in runs:
        entry = spans(
            {"job": job, "stage": stage, "factory": machines[machine].factory, "machine": machine}, start, end
        )
        if setup_start is not None:
            entry["setup_start"] = state.plant.scale.number(setup_start)
        entry["set"] = sets[job, stage]
        operations.append(entry)
    return operations


def _moves(floor: Floor, state: State, previous: State, runs: list[Run], spans: _Spans) -> list[dict[str, Any]]:
    before = previous.by_key
    changed = [(was, run) for run in runs if (was := before.get((run.job, run.stage))) and was[2:5] != run[2:5]]
    if not changed:
        return []
    reasons = Reasons(floor, state, runs)
    changed.sort(key=lambda pair: pair[0].start)
    return [
        {
            "job": run.job,
            "stage": run.stage,
            "from": spans({"machine": was.machine}, was.start, was.end),
            "to": spans({"machine": run.machine}, run.start, run.end),
            "reason": reasons.why(was, run),
        }
        for was, run in changed
    ]


def _jobs(state: State, previous: State | None) -> list[reply.JobOutcome]:
    number, delayed, outcomes = state.plant.scale.number, delays(state, previous), []
    for job in state.jobs.values():
        end = state.job_ends[job.id]
        outcome = reply.JobOutcome(
            id=job.id,
            end=number(end),
            due=None if job.due is None else number(job.due),
            tardiness=0 if job.due is None else number(max(0, end - job.due)),
            delay=number(delayed.get(job.id, 0)),
        )
        if job.family is not None:
            outcome["family"] = job.family
        if job.cancelled:
            outcome["cancelled"] = True
        outcomes.append(outcome)
    return outcomes


def _off_shift(state: State, spans: _Spans) -> dict[str, list[dict[str, Any]]]:
    """Each calendar's closed hours, from a day before the plan to a day after it."""
    if not state.plant.calendars:
        return {}
    start = max(0, min([state.clock, *(run.start for run in state.runs)]) - DAY, state.clock - _CALENDAR_SHOWN)
    end = min(max([state.clock, *state.job_ends.values()]) + DAY, state.clock + _CALENDAR_SHOWN)
    return {
        name: [spans({}, *window) for window in off_shift(calendar, state.plant.scale, start, end)]
        for name, calendar in state.plant.calendars.items()
    }
