"""Adopts the plan that a floor is already running."""

from collections.abc import Sequence
from dataclasses import replace

from flowmend.errors import InputError, InvalidSchedule, refuse
from flowmend.model.state import Run, State
from flowmend.model.timeline import timelines
from flowmend.validation import check_state
from flowmend.wire.shop import Assignment

ROUNDING = 2
"""Ticks by which times such as 1/3 can disagree once each is rounded to a tick."""


def adopt_schedule(state: State, schedule: Sequence[Assignment]) -> State:
    """The state with this schedule as its plan. Raises InputError if the schedule breaks a rule."""
    plant = state.plant
    lines = timelines(plant, state.stops)
    order = {stage: index for index, stage in enumerate(plant.stages)}
    given = [_run(state, assignment, f"schedule[{index}]") for index, assignment in enumerate(schedule)]
    jobs, runs = dict(state.jobs), []
    arrival: dict[str, int] = {}
    last_on: dict[str, Run] = {}
    for run in sorted(given, key=lambda run: (order[run.stage], run.start, run.end)):
        job, stage, line = jobs[run.job], plant.stages[run.stage], lines[run.machine]
        before = last_on.get(run.machine)
        setup = stage.setup.between(jobs[before.job].family, job.family) if before and stage.setup else 0
        earliest = max(arrival.get(job.id, 0), line.advance(before.end, setup) if before else 0)
        start = earliest if 0 < earliest - run.start <= ROUNDING else run.start
        work = line.working(start, run.end)
        if 0 < abs(work - job.times[run.machine]) <= ROUNDING:
            jobs[job.id] = replace(job, times={**job.times, run.machine: work})
        setup_start = line.retreat(start, setup) if run.setup_start is None else run.setup_start
        last_on[run.machine] = run._replace(start=start, work=work, setup_start=setup_start if setup else None)
        arrival[job.id] = run.end + stage.transport
        runs.append(last_on[run.machine])
    adopted = replace(state, jobs=jobs, runs=runs)
    try:
        check_state(adopted)
    except InvalidSchedule as error:
        raise InputError(replace(error.problem, field="schedule")) from None
    return adopted


def _run(state: State, assignment: Assignment, field: str) -> Run:
    plant = state.plant
    about = {"job": assignment.job, "stage": assignment.stage, "machine": assignment.machine}
    for kind, known in (("job", state.jobs), ("stage", plant.stages), ("machine", plant.machines)):
        if about[kind] not in known:
            raise refuse(f"{field}.{kind}", f"the shop has no such {kind}", **about)
    if assignment.machine not in state.jobs[assignment.job].times:
        raise refuse(f"{field}.machine", "the job has no time for this machine", **about)
    start = plant.scale.instant(assignment.start, f"{field}.start", **about)
    end = plant.scale.instant(assignment.end, f"{field}.end", **about)
    if start < 0:
        raise refuse(f"{field}.start", "lies before the shop's `origin`", **about)
    if end < start:
        raise refuse(f"{field}.end", "lies before `start`", **about)
    setup_start = assignment.setup_start
    if setup_start is not None:
        setup_start = plant.scale.instant(setup_start, f"{field}.setup_start", **about)
    return Run(assignment.job, assignment.stage, assignment.machine, start, end, 0, setup_start)
