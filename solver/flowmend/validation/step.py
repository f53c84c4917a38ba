"""The rules between one revision and the next: the past stays as it was, unless a fact says otherwise."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from flowmend.errors import InvalidSchedule, Problem
from flowmend.model.arrays import marked, where
from flowmend.model.runs import Run
from flowmend.model.state import State
from flowmend.validation.measures import broken


def check_step(previous: State, state: State) -> None:
    """Raises InvalidSchedule if `state` cannot follow from `previous`."""
    clock, facts = state.clock, state.facts
    if clock < previous.clock:
        raise InvalidSchedule(Problem("at", "the clock runs backwards"))
    _check_no_job_is_lost(previous, state)
    previous = previous.before(facts)
    assumed_until = clock if state.plant.tracking == "plan" else facts.reports_since
    now, planned = state.schedule, previous.schedule.on(state.network)
    had_begun = planned.has_begun(assumed_until)
    is_planned = now.is_placed & (now.evidence == 0) & ~had_begun
    for op in where(is_planned & (now.start < clock))[:1]:
        raise broken(state, now.run(op), "starts before the event")
    was_set_up = (planned.machine == now.machine) & (planned.setup_start == now.setup_start) & (planned.setup_lead > 0)
    was_set_up = marked(len(was_set_up), now.leader[was_set_up])[now.leader]  # others may join its batch
    for op in where(is_planned & (now.setup_start < clock) & ~was_set_up)[:1]:
        raise broken(state, now.run(op), "is set up before the event")
    differs = now.differs(planned) | (now.work != planned.work) | (now.evidence != planned.evidence)
    for op in where(now.is_placed & ~is_planned & differs):
        if now.evidence[op]:
            _check_reported(previous, state, now.run(op), planned.run_or_none(op))
        else:
            _check_assumed(previous, state, now.run(op), planned.run(op))


def _check_assumed(previous: State, state: State, run: Run, was: Run) -> None:
    """Of an operation that had begun, and is not as it was."""
    clock, has_reports = state.clock, bool(state.facts.reports or previous.facts.reports)
    if any(each.key == run.key for each in (*state.earlier_runs, *previous.earlier_runs)):
        if any(run.start < each.end for each in state.earlier_runs if each.key == run.key and not each.is_ahead):
            raise broken(state, run, "starts over before the event")
    elif run.start < clock and (run.machine != was.machine or run.start < was.start):
        raise broken(state, run, "had begun and was changed")
    elif not has_reports and not _is_explained(previous, state, was):
        if (run.machine, run.start) != (was.machine, was.start) or (was.end <= clock and run.end != was.end):
            raise broken(state, run, "had begun and was changed")
        if run.work != was.work:
            raise broken(state, run, "had begun and changed its length")


def _is_explained(previous: State, state: State, was: Run) -> bool:
    """Whether the facts have changed in a way that may bear on an assumed run, other than by making it pause."""
    now, then = state.facts, previous.facts
    is_late = state.revised_from < previous.clock or any(
        stop not in previous.stops and stop.start < state.clock for stop in state.stops
    )
    is_same = all(
        getattr(now, name) == getattr(then, name) for name in ("speeds", "about_jobs", "overtime", "absences")
    )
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
        is_set_aside = any((each.onset, each.end) == (was.onset, was.end) for each in state.earlier_runs)
        if not is_set_aside:  # then another of its stretches would be its row
            raise broken(state, run, "differs from what the floor reported")


def check_frozen(state: State, frozen: Mapping[int, Iterable[int]]) -> None:
    """Raises InvalidSchedule unless these operations are on these machines, in this order. Both go by number."""
    for machine, ops in frozen.items():
        runs, name = list(map(state.schedule.run, ops)), state.plant.columns.names[machine]
        for run in runs:
            if run.machine != name:
                raise broken(state, run, f"is frozen on {name}")
        for first, second in pairwise(runs):
            if second.start < first.start:
                raise broken(state, second, f"is frozen behind job {first.job}")


def _check_no_job_is_lost(previous: State, state: State) -> None:
    """A job leaves when it is long over. One that was cancelled stays until that, too, is long ago."""
    long_ago = state.clock - state.plant.keep_finished
    for name in () if previous.jobs is state.jobs else previous.jobs.keys() - state.jobs.keys():
        last = previous.by_key.get(previous.jobs[name].steps[-1].key)
        is_over = last is not None and last.end < long_ago
        if last and state.plant.tracking == "reports" and last.start >= state.facts.reports_since:
            is_over = is_over and last.evidence is not None and last.end <= previous.clock
        if not is_over and previous.facts.about(name).cancelled is None:
            raise InvalidSchedule(Problem("", "has left the plan unfinished", name))
