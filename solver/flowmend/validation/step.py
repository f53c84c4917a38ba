"""The rules between one revision and the next: the past stays as it was, unless a fact says otherwise."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from flowmend.errors import InvalidSchedule, Problem
from flowmend.model.job import Key
from flowmend.model.state import Run, State
from flowmend.validation.state import broken


def check_step(previous: State, state: State) -> None:
    """Raises InvalidSchedule if `state` cannot follow from `previous`."""
    clock, facts, known = state.clock, state.facts, previous.facts
    if clock < previous.clock:
        raise InvalidSchedule(Problem("at", "the clock runs backwards"))
    _check_no_job_is_lost(previous, state)
    assumed_until = clock if state.plant.tracking == "plan" else facts.reports_since
    has_reports = bool(facts.reports or known.reports)
    set_aside = {run.key for run in state.earlier_runs}.union(run.key for run in previous.earlier_runs)
    for (key, run), was in zip(state.by_key.items(), map(previous.by_key.get, state.by_key), strict=True):
        if run is was and (run.evidence is not None or run.start >= clock):
            continue
        if run.evidence is not None:
            _check_reported(previous, state, run, was)
        elif was is None or not was.has_begun(assumed_until):
            if run.start < clock:
                raise broken(state, run, "starts before the event")
            if run.setup_start is not None and run.setup_start < clock and not _was_set_up(run, was):
                raise broken(state, run, "is set up before the event")
        elif run is was or run == was:
            continue
        elif key in set_aside:
            if any(run.start < each.end for each in state.earlier_runs if each[:2] == key):
                raise broken(state, run, "starts over before the event")
        elif run.start < clock and (run.machine != was.machine or run.start < was.start):
            raise broken(state, run, "had begun and was changed")
        elif not has_reports and not _is_explained(previous, state, was):
            if run[2:4] != was[2:4] or (was.end <= clock and run.end != was.end):
                raise broken(state, run, "had begun and was changed")
            if run.work != was.work:
                raise broken(state, run, "had begun and changed its length")


def _is_explained(previous: State, state: State, was: Run) -> bool:
    """Whether the facts have changed in a way that may bear on an assumed run, other than by making it pause."""
    now, then = state.facts, previous.facts
    is_late = state.revised_from < previous.clock or any(
        stop not in previous.stops and stop.start < state.clock for stop in state.stops
    )
    is_same = (now.speeds, now.about_jobs, now.overtime) == (then.speeds, then.about_jobs, then.overtime)
    return was.end >= state.revised_from and (is_late or not is_same or now.plant is not then.plant)


def _check_reported(previous: State, state: State, run: Run, was: Run | None) -> None:
    evidence, reports = run.evidence, state.facts.reports.get(run.key, ())
    assert evidence is not None
    for name in ("machine", "start", "end"):
        if getattr(evidence, name) and getattr(run, name) not in [getattr(report, name) for report in reports]:
            raise broken(state, run, "differs from what the floor reported")
    is_unchanged = reports == previous.facts.reports.get(run.key)
    is_unchanged &= state.facts.about(run.job).reworks == previous.facts.about(run.job).reworks
    if is_unchanged and was and was.evidence and was.evidence.end and evidence.end and run.end != was.end:
        raise broken(state, run, "differs from what the floor reported")


def check_frozen(state: State, frozen: Mapping[str, Iterable[Key]]) -> None:
    """Raises InvalidSchedule unless these operations are on these machines, in this order."""
    for machine, keys in frozen.items():
        runs = [state.by_key[key] for key in keys]
        for run in runs:
            if run.machine != machine:
                raise broken(state, run, f"is frozen on {machine}")
        for first, second in pairwise(runs):
            if second.start < first.start:
                raise broken(state, second, f"is frozen behind job {first.job}")


def _was_set_up(run: Run, was: Run | None) -> bool:
    return was is not None and (was.machine, was.setup_start) == (run.machine, run.setup_start)


def _check_no_job_is_lost(previous: State, state: State) -> None:
    """A job leaves when it is long over. One that was cancelled stays until that, too, is long ago."""
    long_ago = state.clock - state.plant.keep_finished
    for name in previous.jobs.keys() - state.jobs.keys():
        last = previous.by_key.get(previous.jobs[name].steps[-1].key)
        is_over = last is not None and last.end < long_ago
        if last and state.plant.tracking == "reports" and last.start >= state.facts.reports_since:
            is_over = is_over and last.evidence is not None and last.end <= previous.clock
        if not is_over and previous.facts.about(name).cancelled is None:
            raise InvalidSchedule(Problem("", "has left the plan unfinished", name))
