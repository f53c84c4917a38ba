"""Reads a state that was stored in format 1, which kept the outcome of events and not their dates.

The facts are dated such that the same runs and stops follow from them.
"""

from dataclasses import replace
from typing import Any

from flowmend.model.facts import ALWAYS, Asset, Report, Speed, Stop
from flowmend.model.hours import Hours
from flowmend.model.runs import IMPLIED, Evidence
from flowmend.model.state import State
from flowmend.storage import format_2


def read_state(old: Any) -> State:
    clock, jobs = old["clock"], old["jobs"].values()
    stops = sorted(_stop(*stop) for stop in old["stops"])
    runs = [(*run[:7], _evidence(run[7]) or (IMPLIED if run[7] and run[3] >= clock else None)) for run in old["runs"]]
    stages = list(old["plant"]["stages"])
    runs.sort(key=lambda run: (run[3], run[4], stages.index(run[1])))
    reports = {(run[0], run[1]): [_report(run, clock)] for run in old["runs"] if _evidence(run[7])}
    reports |= {(job, stage): [Report(clock, not_before=until)] for job, stage, until in old["holds"]}
    state = format_2.read_state(
        {
            "plant": old["plant"],
            "jobs": [
                (job["id"], job["times"], None, None, 1, (), job["release"], job["due"], job["weight"], job["family"])
                for job in jobs
            ],
            "weights": old["weights"],
            "dates": {},
            "about_jobs": {job["id"]: ({}, clock) for job in jobs if job["cancelled"]},
            "known_stops": stops,
            "notices": [],
            "speeds": {machine: [Speed(clock, factor)] for machine, factor in old["factors"].items()},
            "overtime": [],
            "former_calendars": [],
            "reports_since": 0,
            "reports": list(reports.items()),
            "clock": clock,
            "runs": runs,
            "earlier_runs": [(*lost[:5], 0, lost[5], "stop", 0, lost[4]) for lost in old["scrapped"]],
            "stops": stops,
            "pins": old["pins"],
            "not_before": [((job, stage), until) for job, stage, until in old["holds"]],
            "set_up": {machine: (end, end, family) for machine, (end, family) in old["last_retired"].items()},
            "revised_from": clock,
            "heard": clock,
        }
    )
    lines = Hours(state.facts, stops).lines
    lost = [run._replace(work=lines[run.machine].working(run.start, run.end)) for run in state.earlier_runs]
    # A retired run showed that its machine had worked since a stop, which a late `repaired` must not lengthen.
    worked = {Asset("machine", name): each.end for name, each in state.set_up.items()}
    stops = [stop._replace(confirmed=True) if worked.get(stop.asset, ALWAYS) > stop.end else stop for stop in stops]
    return replace(state, facts=replace(state.facts, known_stops=tuple(stops)), earlier_runs=lost, stops=stops)


def _stop(machine: str, start: int, end: int, kind: str, _late_by: int = 0) -> Stop:
    """Each counts as known from the start, since the runs allow for it already."""
    if kind == "planned":
        return Stop(Asset("machine", machine), start, end, "planned")
    return Stop(Asset("machine", machine), start, end, "breakdown", confirmed=kind == "repaired")


def _evidence(fact: list[Any] | None) -> Evidence | None:
    """A run that was only inferred from others has none of its own."""
    if fact is None or (fact[3] is None and not fact[0]):
        return None
    return Evidence(fact[0], fact[1], fact[2])


def _report(run: list[Any], clock: int) -> Report:
    _, _, machine, start, end, _, _, (names_machine, has_start, has_end, seen) = run
    machine, start = machine if names_machine else None, start if has_start else None
    if has_end:
        return Report(end, machine, start, end)
    at = min(clock, end) if has_start or end > clock else min(end, seen if seen is not None else run[3])
    return Report(at, machine, start, expected_end=end)
