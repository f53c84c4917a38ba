"""Where work should wait although it could start: to save idle power, or to keep a start that a planner chose."""

from collections.abc import Container

from flowmend.model.job import Key
from flowmend.model.scale import HORIZON
from flowmend.model.state import Run
from flowmend.partition.baseline import Timed
from flowmend.partition.layout import Layout, lay_out
from flowmend.partition.remaining import Remaining, Task


def chosen_starts(rest: Remaining, baseline: Timed) -> set[Key]:
    """The tasks that the plan before had wait for nothing. Flowmend's own plans have next to none."""
    layout, chosen = Layout(rest), set()
    for task, machine in baseline.solution:
        run = baseline.runs[task.key]
        kept = task.planned and task.planned.start == run.start and task.pinned_start is None
        if kept and layout.place(task, machine, layout.arrival(task)).start < run.start:
            chosen.add(task.key)
        layout.take(task, run)
    return chosen


def with_waits(rest: Remaining, earliest: Timed, chosen: Container[Key]) -> dict[Key, Run] | None:
    """The solution with each wait that costs its job nothing. None if there is no such wait.

    A machine that has not run yet starts as late as is free, and the tasks in `chosen` keep their planned starts.
    """
    weights, machines = rest.floor.facts.weights or {}, rest.plant.machines
    idling = {name for name, machine in machines.items() if machine.idle_power and weights.get("energy")}
    firsts = {machine: task for task, machine in reversed(earliest.solution)}
    openers = {task.key for name, task in firsts.items() if name in idling and rest.openings[name].last_end is None}
    if not openers and not chosen:
        return None
    latest, wanted = _latest_starts(rest, earliest, idling), {}
    for task, _ in earliest.solution:
        if task.key in openers:
            wanted[task.key] = latest[task]
        elif task.key in chosen and task.planned:
            wanted[task.key] = min(latest[task], task.planned.start)
    waits = any(start > earliest.runs[key].start for key, start in wanted.items())
    return lay_out(rest, earliest.solution, wanted) if waits else None


def _latest_starts(rest: Remaining, earliest: Timed, idling: set[str]) -> dict[Task, int]:
    """How late each task can start without a job ending at a higher cost, or a machine idling for longer."""
    makespan = max(run.end for run in (*earliest.runs.values(), *rest.fixed))
    latest: dict[Task, int] = {}
    needed: dict[Task, int] = {}  # when the tasks that wait for it need it to be over
    machine_needed: dict[str, tuple[int, Run]] = {}
    resource_needed: dict[str, int] = {}
    for task, machine in reversed(earliest.solution):
        run, own = earliest.runs[task.key], rest.lines[machine]
        limit, following = machine_needed.get(machine, (makespan, None))
        switch_off = rest.plant.switch_off_of(machine)
        ends_a_stretch = not following or (
            switch_off is not None and own.working(run.end, following.start) >= switch_off
        )
        if machine in idling and ends_a_stretch:
            limit = run.end
        if task.step is task.job.steps[-1]:
            limit = min(limit, _free_until(rest, task, run))
        needs = rest.plant.needs_on(machine, task.needs)
        limit = min([limit, needed.get(task, HORIZON), *(resource_needed.get(name, HORIZON) for name in needs)])
        start = run.start
        if task.pinned_start is None and not task.resumes and limit > run.end:
            start = rest.line(machine, task.needs).latest_start(limit, run.work, task.resumable, run.start)
        latest[task] = start
        setup = 0 if run.setup_start is None else own.working(run.setup_start, run.start)
        machine_needed[machine] = own.retreat(start, setup), run
        for other in task.predecessors:
            needed[other] = min(needed.get(other, HORIZON), start - (other.transport if task.before else 0))
        for name in needs:
            resource_needed[name] = min(resource_needed.get(name, HORIZON), start)
    return latest


def _free_until(rest: Remaining, task: Task, run: Run) -> int:
    """How late the job can end without more flow time, delay or tardiness."""
    if task.job.weight and (rest.floor.facts.weights or {}).get("flow_time"):
        return run.end
    ended = rest.floor.previous.job_ends.get(run.job, HORIZON)
    return max(run.end, min(ended, HORIZON if task.job.due is None else task.job.due))
