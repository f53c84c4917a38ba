"""The plain right shift: the answer that needs no search, and the search's first solution."""

from collections import defaultdict
from typing import NamedTuple

from flowmend.errors import refuse
from flowmend.model.scale import HORIZON
from flowmend.model.state import Key, Run
from flowmend.partition.layout import Cursor, lay_out
from flowmend.partition.pins import keep_pinned_starts
from flowmend.partition.remaining import Remaining, Sequences, Task
from flowmend.wire import limits


class Solution(NamedTuple):
    sequences: Sequences
    runs: dict[Key, Run]


def right_shift(rest: Remaining, first: Sequences | None = None) -> Solution:
    """Every task keeps its machine and order, and starts as early as it can but not before it was planned.

    A job that has no place in the plan yet goes behind all others. The tasks in `first` go next on their machines.
    """
    sequences = _as_planned(rest, first or {})
    not_before = {task.key: task.planned.start for task in rest.tasks if task.planned and not task.interrupted}
    runs = lay_out(rest, sequences, not_before)
    if len(runs) < len(rest.tasks):
        runs |= _append_new_jobs(rest, sequences, runs)
    if rest.floor.pins and any(task.pinned_start not in (None, runs[task.key].start) for task in rest.tasks):
        sequences, runs = keep_pinned_starts(rest, sequences, not_before)
    for run in runs.values():
        if run.end > HORIZON:
            message = f"the operation would end beyond the horizon of {limits.HORIZON_YEARS} years"
            raise refuse("times", message, job=run.job, stage=run.stage, machine=run.machine)
    return Solution(sequences, runs)


def _as_planned(rest: Remaining, first: Sequences) -> Sequences:
    place = {key: index for index, key in enumerate(rest.floor.planned)}
    leading = {task for tasks in first.values() for task in tasks}
    ordered: dict[str, list[tuple[bool, int, int, int, Task]]] = defaultdict(list)
    for job, tasks in rest.by_job.items():
        if tasks[0].planned is None and tasks[0].interrupted is None:
            continue
        allowed = rest.allowed_factories(job)
        for task in tasks:
            if task not in leading:
                was = task.interrupted or task.planned
                start = task.pinned_start if task.pinned_start is not None else was.start if was else HORIZON
                entries = ordered[task.only or _usual_machine(rest, task, was, allowed)]
                entries.append((not task.resumes, start, place.get(task.key, 0), len(entries), task))
    sequences: Sequences = defaultdict(list, {machine: list(tasks) for machine, tasks in first.items()})
    for machine, entries in ordered.items():
        sequences[machine] += [entry[-1] for entry in sorted(entries)]
    return sequences


def _usual_machine(rest: Remaining, task: Task, was: Run | None, allowed: tuple[str, ...]) -> str:
    """The planned one or, if that has become impossible, the fastest."""
    factory = rest.plant.machines[was.machine].factory if was else None
    if was and factory in allowed and (task.stage.resumable or rest.fits(task, was.machine)):
        return was.machine
    return min(rest.able(task, factory if factory in allowed else allowed[0]), key=task.job.times.__getitem__)


def _append_new_jobs(rest: Remaining, sequences: Sequences, runs: dict[Key, Run]) -> dict[Key, Run]:
    """Job by job, most urgent first, in the factory where each would end soonest."""
    cursors = {machine: Cursor(rest, machine) for machine in rest.plant.machines}
    for machine, tasks in sequences.items():
        if tasks:
            cursors[machine].take(tasks[-1], runs[tasks[-1].key])
    new = [tasks for tasks in rest.by_job.values() if tasks[0].key not in runs]
    new.sort(key=lambda tasks: (tasks[0].release, HORIZON if tasks[0].job.due is None else tasks[0].job.due))
    added = {}
    for tasks in new:
        routes = (_soonest_route(rest, tasks, factory, cursors) for factory in rest.allowed_factories(tasks[0].job.id))
        for task, run in zip(tasks, min(routes, key=lambda route: route[-1].end), strict=True):
            cursors[run.machine].take(task, run)
            sequences.setdefault(run.machine, []).append(task)
            added[task.key] = run
    return added


def _soonest_route(rest: Remaining, tasks: list[Task], factory: str, cursors: dict[str, Cursor]) -> list[Run]:
    route, arrival = [], 0
    for task in tasks:
        ready, times = max(arrival, task.release, task.pinned_start or 0), task.job.times
        able = [task.only] if task.only else rest.able(task, factory)
        # Stops and setups only add to this estimate, so most machines need no exact timing.
        hopes = sorted((max(ready, cursors[machine].free) + times[machine], machine) for machine in able)
        best = cursors[hopes[0][1]].place(task, ready)
        for hope, machine in hopes[1:]:
            if hope < best.end:
                best = min(best, cursors[machine].place(task, ready), key=lambda run: run.end)
        route.append(best)
        arrival = best.end + task.stage.transport
    return route
