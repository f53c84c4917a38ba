"""Builds the reply for a revision."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import Any, cast, get_args

from flowmend.model.facts import FOREVER, Asset
from flowmend.model.job import Key
from flowmend.model.objective import delays, weights_of
from flowmend.model.scale import DAY, TICKS, Scale
from flowmend.model.shifts import Rota
from flowmend.model.state import EarlierRun, Pin, Run, State
from flowmend.past import Floor
from flowmend.publish.instructions import instructions
from flowmend.publish.reasons import Reasons
from flowmend.wire import reply

Json = dict[str, Any]

_WARNINGS = 50
_CALENDAR_SHOWN = 400 * DAY
_REPORTED = ("machine", "start", "end")


@dataclass(frozen=True)
class Outcome:
    """What the engine knows about a revision besides its state."""

    number: int
    events: list[Json]
    objective: reply.Objective
    baseline: reply.Objective
    lower_bound: float
    sets: Mapping[Key, reply.Set]
    search: reply.Search


def render(floor: Floor, state: State, previous: State | None, outcome: Outcome) -> reply.Revision:
    scale, spans, facts = floor.scale, _Spans(floor.scale), state.facts
    counts = Counter(outcome.sets.values())
    warnings = list(dict.fromkeys(floor.warnings))
    if len(warnings) > _WARNINGS:
        warnings[_WARNINGS:] = [f"And {len(warnings) - _WARNINGS} more warnings."]
    aside = sorted(state.earlier_runs, key=itemgetter(3, 4, 0, 1, 2))

    moves = _moves(floor, state, previous, spans, outcome.events) if previous else []
    is_changed = previous is not None and bool(moves or state.by_key.keys() != previous.by_key.keys())

    def shown(run: Run) -> Json:
        """A retraction may have taken away the machine of a run from the revision before."""
        known = state if run.machine in state.plant.machines or previous is None else previous
        return spans(_named(known, run), run.start, run.end)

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
        "tracking": state.plant.tracking,
        "live": state.plant.live,
        "weights": dict(weights_of(state)),
        "instructions": instructions(floor, state, previous, shown) if previous and is_changed else [],
        "moves": moves,
        "operations": _operations(state, outcome.sets, spans),
        "jobs": _jobs(floor, state, previous),
        "retired": floor.retired,
        "held": _held(floor, state),
        "pins": [
            {**_named(state, pin), "start": None if pin.start is None else scale.number(pin.start)}
            for pin in state.pins
        ],
        "downtime": _downtime(floor, state, "machine", spans),
        "resource_downtime": _downtime(floor, state, "resource", spans),
        "off_shift": _off_shift(state, spans),
        "overtime": [
            spans(
                {"machine": each.machine} if each.machine else {"calendar": each.calendar}, max(0, each.start), each.end
            )
            for each in facts.overtime
            if each.end > 0
        ],
        "slowdowns": [
            {"machine": name, "factor": factor} for name in facts.speeds if (factor := facts.factor(name)) != 1
        ],
        "resources": [
            {name: value for name in each.__slots__ if (value := getattr(each, name)) is not None}
            for each in state.plant.resources.values()
        ],
        "scrapped": [
            spans({**_named(state, run), "cause": run.fate}, run.start, run.end)
            for run in aside
            if run.fate != "partial"
        ],
        "partial": [
            spans(_named(state, run), run.start, run.end)
            for run in aside
            if run.fate == "partial" and run.start < run.end
        ],
    }
    return cast(reply.Revision, revision)


@lru_cache(maxsize=16)
def _timestamps(scale: Scale) -> dict[int, str]:
    """A timestamp is slow to format, and most of a revision's are those of the one before."""
    return {}


class _Spans:
    """Adds a stretch of time to an entry."""

    def __init__(self, scale: Scale) -> None:
        self._scale, self._size = scale, TICKS[scale.unit]
        self._stamps = None if scale.origin is None else _timestamps(scale)
        if self._stamps and len(self._stamps) > 20_000:
            self._stamps.clear()

    def __call__(self, entry: Json, start: int, end: int) -> Json:
        size, stamps = self._size, self._stamps
        entry["start"] = start / size if start % size else start // size
        entry["end"] = end / size if end % size else end // size
        if stamps is not None:
            entry["start_time"] = stamps.get(start) or stamps.setdefault(start, self._scale.timestamp(start))
            entry["end_time"] = stamps.get(end) or stamps.setdefault(end, self._scale.timestamp(end))
        return entry

    def of(self, run: Run) -> Json:
        size, start, end = self._size, run.start, run.end
        if self._stamps is not None:
            return self({"machine": run.machine}, start, end)
        return {
            "machine": run.machine,
            "start": start / size if start % size else start // size,
            "end": end / size if end % size else end // size,
        }


def _named(state: State, run: Run | EarlierRun | Pin) -> Json:
    return {"job": run.job, "stage": state.plant.machines[run.machine].stage, "step": run.step, "machine": run.machine}


def _operations(state: State, sets: Mapping[Key, reply.Set], spans: _Spans) -> list[Json]:
    plant, done, clock, speeds, operations = state.plant, state.done, state.clock, state.facts.speeds, []
    machines, size, has_origin = plant.machines, TICKS[plant.scale.unit], plant.scale.origin is not None
    for key, (job, step, name, start, end, work, setup_start, evidence) in state.by_key.items():
        machine = machines[name]
        entry: Json = {
            "job": job,
            "stage": machine.stage,
            "step": step,
            "factory": machine.factory,
            "machine": name,
            "start": start / size if start % size else start // size,
            "end": end / size if end % size else end // size,
        }
        if has_origin:
            spans(entry, start, end)
        if setup_start is not None:
            entry["setup_start"] = plant.scale.number(setup_start)
        entry["set"] = sets[key]
        if plant.resources and (needs := plant.needs_on(name, state.jobs[job].step[step].needs)):
            entry["needs"] = list(needs)
        if evidence:
            if reported := [field for field, is_told in zip(_REPORTED, evidence, strict=False) if is_told]:
                entry["reported"] = reported
            if evidence.overdue:
                entry["overdue"] = True
        if done and done.get(key, 0) > 0:
            entry["done"] = min(round(done[key], 6), 0.999999)
        if (start < clock or evidence or done or name in speeds) and not (
            evidence and (evidence.start or evidence.end)
        ):
            usual = state.jobs[job].step[step].times.get(name, 0) * (1 - entry.get("done", 0))
            if usual and abs(work / usual - 1) > 1e-5:
                entry["pace"] = round(work / usual, 6)
        operations.append(entry)
    operations.sort(key=itemgetter("start", "end"))
    return operations


def _moves(floor: Floor, state: State, previous: State, spans: _Spans, events: list[Json]) -> list[Json]:
    pairs = zip(map(previous.by_key.get, state.by_key), state.by_key.values(), strict=True)
    changed = [(was, run) for was, run in pairs if was is not run and was and was[2:5] != run[2:5]]
    if not changed:
        return []
    retracted = next((event["event"] for event in events if event["type"] == "retract"), None)
    why, machines = Reasons(floor, state, previous).why, state.plant.machines
    changed.sort(key=lambda pair: (pair[0].start, pair[1].start, pair[1].end, pair[1].machine))
    return [
        {
            "job": run.job,
            "stage": machines[run.machine].stage,
            "step": run.step,
            "from": spans.of(was),
            "to": spans.of(run),
            "reason": why(was, run) if retracted is None else f"event {retracted} was taken back",
        }
        for was, run in changed
    ]


def _jobs(floor: Floor, state: State, previous: State | None) -> list[reply.JobOutcome]:
    number, delayed, outcomes = state.plant.scale.number, delays(state, previous), []
    for job in state.jobs.values():
        end, due = state.job_ends.get(job.id), job.due
        is_cancelled = end is None and job.id not in state.unplanned
        tardiness = 0 if end is None or due is None else max(0, end - due)
        if end is None:
            ends = [run.end for step in job.steps if (run := state.by_key.get(step.key))]
            if is_cancelled and not ends:
                continue
            end, due = max(ends, default=state.clock), None if is_cancelled else due
        outcome = reply.JobOutcome(
            id=job.id,
            end=number(end),
            due=None if due is None else number(due),
            tardiness=number(tardiness),
            delay=number(delayed.get(job.id, 0)),
        )
        if job.family is not None:
            outcome["family"] = job.family
        if is_cancelled:
            outcome["cancelled"] = True
        elif job.id in state.unplanned or _is_held(floor, state, job.id):
            outcome["held"] = True
        outcomes.append(outcome)
    return outcomes


def _is_held(floor: Floor, state: State, name: str) -> bool:
    if name not in floor.holds or name not in state.jobs or state.facts.about(name).cancelled is not None:
        return False
    return floor.holds[name][-1].until > state.clock < state.job_ends.get(name, FOREVER)


def _held(floor: Floor, state: State) -> list[Json]:
    number, held = floor.scale.number, []
    for name, cause in ({name: name for name in floor.holds if _is_held(floor, state, name)} | state.unplanned).items():
        since, until = floor.holds[cause][-1]
        entry = {"job": name, "since": number(max(0, since)), "until": None if until == FOREVER else number(until)}
        held.append(entry if cause == name else {**entry, "waits_for": cause})
    return held


def _downtime(floor: Floor, state: State, kind: str, spans: _Spans) -> list[Json]:
    stops: dict[Asset, list[Json]] = {}
    end = 0
    for stop in state.current_stops:  # by asset, then by start
        if stop.asset.kind == kind:
            own = stops.setdefault(stop.asset, [])
            if own and stop.start <= end:
                end = max(end, stop.end)
            else:
                own.append({kind: stop.asset.id, "start": stop.start})
                end = stop.end
            own[-1]["end"] = end
            if floor.stop_log.is_open(stop):
                own[-1]["open"] = True
    order = {
        name: index for index, name in enumerate(floor.plant.machines if kind == "machine" else floor.plant.resources)
    }
    entries = (entry for asset in sorted(stops, key=lambda asset: order[asset.id]) for entry in stops[asset])
    return [spans(entry, entry["start"], entry["end"]) for entry in entries]


def _off_shift(state: State, spans: _Spans) -> dict[str, list[Json]]:
    """Each calendar's closed hours, from a day before the plan to a day after it."""
    if not state.plant.calendars:
        return {}
    start = max(0, min([state.clock, *(run.start for run in state.runs)]) - DAY, state.clock - _CALENDAR_SHOWN)
    end = min(max(state.clock, state.makespan) + DAY, state.clock + _CALENDAR_SHOWN)
    closed = {}
    for name, calendar in state.plant.calendars.items():
        rota = Rota(calendar, (), tuple(each[2:] for each in state.facts.overtime if each.calendar == name))
        closed[name] = [spans({}, *window) for window in rota.closed(state.plant.scale, start, end)]
    return closed
