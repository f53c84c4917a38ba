"""Where work should wait although it could start: to save idle power, or to keep a start that a planner chose."""

from collections.abc import Collection
from decimal import Decimal
from operator import attrgetter

from flowmend.model.job import Key
from flowmend.model.objective import machine_energy
from flowmend.model.scale import HORIZON
from flowmend.model.state import Run, State, all_of
from flowmend.partition.baseline import Timed
from flowmend.partition.layout import postponed
from flowmend.partition.remaining import Remaining, Task


def with_waits(rest: Remaining, earliest: Timed, chosen: Collection[Key]) -> State:
    """The plan with each wait that costs its job nothing, if that saves energy or keeps a chosen start for free.

    A machine that has not run yet starts as late as is free, and the tasks in `chosen` keep their planned starts.
    """
    early, starts = rest.state(earliest.runs), _later_starts(rest, earliest, chosen)
    if not starts:
        return early
    late = rest.state(postponed(rest, earliest.solution, earliest.runs, starts))
    saved = _energy_saved(rest, early, late) if (rest.floor.facts.weights or {}).get("energy") else 0
    return late if saved > 0 or (chosen and saved == 0) else early


def _energy_saved(rest: Remaining, early: State, late: State) -> Decimal:
    """The two list the same operations on the same machines."""
    machines = {run.machine for run, other in zip(early.runs, late.runs, strict=True) if run != other}
    before, after = (
        machine_energy(
            rest.plant, [run for run in all_of(s.runs, s.earlier_runs) if run.machine in machines], rest.lines
        )
        for s in (early, late)
    )
    return before - after


def _later_starts(rest: Remaining, earliest: Timed, chosen: Collection[Key]) -> dict[Key, int]:
    weights, machines = rest.floor.facts.weights or {}, rest.plant.machines
    idling = {name for name, machine in machines.items() if machine.idle_power and weights.get("energy")}
    unused = {name for name in idling if rest.openings[name].last_end is None}
    firsts = {machine: task for task, machine in reversed(earliest.solution) if machine in unused} if unused else {}
    wanted = dict.fromkeys(firsts.values(), HORIZON)
    for task in map(rest.task_of.__getitem__, chosen):
        if task.planned and task.planned.start > earliest.runs[task.key].start:
            wanted.setdefault(task, task.planned.start)
    if not wanted:
        return {}
    latest = _latest_starts(rest, earliest, idling)
    starts = {task.key: min(start, latest[task]) for task, start in wanted.items()}
    return {key: start for key, start in starts.items() if start > earliest.runs[key].start}


class _Backlog:
    """The work on one machine that a backward pass has seen so far."""

    __slots__ = ("first", "idles", "line", "needed", "switch_off")

    def __init__(self, rest: Remaining, machine: str, makespan: int, idles: bool) -> None:
        self.line, self.switch_off, self.idles = rest.lines[machine], rest.plant.switch_off_of(machine), idles
        self.first: Run | None = None
        self.needed = makespan
        """When that work needs the machine."""

    def is_switched_off_after(self, run: Run) -> bool:
        if self.first is None or self.switch_off is None:
            return self.first is None
        return self.line.working(run.end, self.first.start) >= self.switch_off


def _latest_starts(rest: Remaining, earliest: Timed, idling: set[str]) -> dict[Task, int]:
    """How late each task can start without a job ending at a higher cost, or a machine idling for longer."""
    runs, plant = earliest.runs, rest.plant
    makespan = max(map(attrgetter("end"), (*runs.values(), *rest.fixed)))
    backlogs = {name: _Backlog(rest, name, makespan, name in idling) for name in plant.machines}
    latest: dict[Task, int] = {}
    needed: dict[Task, int] = {}  # when the tasks that wait for it need it to be over
    resource_needed: dict[str, int] = {}
    has_units = bool(rest.units)
    for tasks in rest.by_job.values():
        needed[tasks[-1]] = _free_until(rest, tasks[-1], runs[tasks[-1].key])
    for task, machine in reversed(earliest.solution):
        run, backlog = runs[task.key], backlogs[machine]
        limit = needed[task]
        limit = backlog.needed if backlog.needed < limit else limit
        needs = plant.needs_on(machine, task.needs) if has_units else ()
        for name in needs:
            limit = min(limit, resource_needed.get(name, HORIZON))
        start = run.start
        may_wait = limit > run.end and task.pinned_start is None and not task.resumes
        if may_wait and not (backlog.idles and backlog.is_switched_off_after(run)):
            line = rest.line(machine, task.needs) if needs else backlog.line
            start = line.latest_start(limit, run.work, task.resumable, start)
        latest[task] = backlog.needed = start
        backlog.first = run
        if run.setup_start is not None:
            backlog.needed = backlog.line.retreat(start, backlog.line.working(run.setup_start, run.start))
        if before := task.before:
            needed[before] = start - before.transport
        for other in task.after:
            needed[other] = min(needed[other], start)
        for name in needs:
            resource_needed[name] = min(resource_needed.get(name, HORIZON), start)
    return latest


def _free_until(rest: Remaining, task: Task, run: Run) -> int:
    """How late the job can end without more flow time, delay or tardiness."""
    if task.job.weight and (rest.floor.facts.weights or {}).get("flow_time"):
        return run.end
    ended = rest.floor.previous.job_ends.get(run.job, HORIZON)
    return max(run.end, min(ended, HORIZON if task.job.due is None else task.job.due))
