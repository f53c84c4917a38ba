"""The rules between one revision and the next: the past stays as it was."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from flowmend.errors import InvalidSchedule, Problem
from flowmend.model.shifts import Window, merged
from flowmend.model.state import Key, Run, State
from flowmend.validation.state import broken


def check_step(previous: State, state: State, events: Sequence[Mapping[str, Any]]) -> None:
    """Raises InvalidSchedule if `state` cannot follow from `previous` by these events."""
    clock, machines = state.clock, state.plant.machines
    if clock < previous.clock:
        raise InvalidSchedule(Problem("at", "the clock runs backwards"))
    reports = {(event["job"], event["stage"]) for event in events if event["type"] == "progress"}
    # Only a report, or a repair that took longer than was assumed, says that the past was not as planned.
    corrected = bool(reports) or any(_outlasted(previous, state, event) for event in events)
    hit = {event["machine"] for event in events if event["type"] in ("breakdown", "maintenance", "slowdown")}
    slowed = {event["machine"] for event in events if event["type"] == "slowdown"}
    lost = {scrap[:5] for scrap in state.scrapped}
    cancelled = {event["job"] for event in events if event["type"] == "job_cancelled"}
    _check_no_job_is_lost(previous, state, cancelled)

    for run in state.runs:
        was = previous.by_key.get((run.job, run.stage))
        if was is None or not was.has_begun(clock):
            if run.start < clock and not (corrected and run.fact):
                raise broken(run, "starts before the event")
            if run.setup_start is not None and run.setup_start < clock and not _was_set_up(run, was):
                raise broken(run, "is set up before the event")
        elif run is was:
            continue
        elif was.machine in hit and was.end > clock and (*was[:4], clock) in lost:
            if run.start < clock and not corrected:
                raise broken(run, "starts over before the event")
            if machines[run.machine].factory != machines[was.machine].factory and not corrected:
                raise broken(run, "changes factory after it began")
        elif not corrected:
            if (run.machine, run.start) != (was.machine, was.start) or (was.end <= clock and run.end != was.end):
                raise broken(run, "had begun and was changed")
            if run.work != was.work and run.machine not in slowed:
                raise broken(run, "had begun and changed its length")
        elif was.fact and was.key not in reports and run.has_begun(clock):
            kept = (not was.fact.start or run.start == was.start) and (not was.fact.end or run.end == was.end)
            if not kept or (was.fact.machine and run.fact and run.machine != was.machine):
                raise broken(run, "differs from what the floor reported")


def check_frozen(state: State, frozen: Mapping[str, Iterable[Key]]) -> None:
    """Raises InvalidSchedule unless these operations are on these machines, in this order."""
    for machine, keys in frozen.items():
        runs = [state.by_key[key] for key in keys]
        for run in runs:
            if run.machine != machine:
                raise broken(run, f"is frozen on {machine}")
        for first, second in pairwise(runs):
            if second.start < first.start:
                raise broken(second, f"is frozen behind job {first.job}")


def _outlasted(previous: State, state: State, event: Mapping[str, Any]) -> bool:
    """Whether the event says that a machine was down at a time when it was taken to work."""

    def down(plan: State) -> list[Window]:
        own = (stop for stop in plan.stops if stop.machine == event["machine"])
        return [(stop.start, min(stop.end, state.clock)) for stop in own]

    return event["type"] == "repaired" and merged(down(previous) + down(state)) != merged(down(previous))


def _was_set_up(run: Run, was: Run | None) -> bool:
    return was is not None and (was.machine, was.setup_start) == (run.machine, run.setup_start)


def _check_no_job_is_lost(previous: State, state: State, cancelled: set[str]) -> None:
    """A job leaves when it is cancelled or long over."""
    long_ago = state.clock - state.plant.keep_finished
    for job in previous.jobs.values():
        if job.id not in state.jobs and job.id not in cancelled and not job.cancelled:
            last = previous.by_key[job.id, job.route[-1]]
            if last.end >= long_ago:
                raise broken(last, "has left the plan unfinished")
