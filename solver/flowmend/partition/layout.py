"""Gives times to a solution: each task, in turn, starts as soon as its job, its machine and its resources allow."""

from bisect import bisect_right, insort
from collections.abc import Mapping

from flowmend.model.job import Key
from flowmend.model.state import Run
from flowmend.partition.remaining import Remaining, Solution, Task

_new_tuple = tuple.__new__
"""Makes a `Run` without its constructor's call in Python."""


class Cursor:
    """The end of one machine's sequence while it is being laid out."""

    __slots__ = ("_first", "_opening", "_rest", "_setup", "family", "free", "has_run", "machine", "plain_from")

    def __init__(self, rest: Remaining, machine: str) -> None:
        self._rest, self.machine, self._setup = rest, machine, rest.plant.setup_of(machine)
        self._opening = opening = rest.openings[machine]
        self.free, self.family, self.has_run, self._first = opening.free, opening.family, opening.has_run, True
        self.plain_from = rest.lines[machine].clear_from
        """From this time on, work that needs no resource just takes its time."""
        if self._setup or rest.plant.machines[machine].needs:
            self.plain_from = 1 << 62

    def place(self, task: Task, ready: int) -> Run:
        """The task's earliest run from `ready` on, if it came next."""
        if task.interrupted and self.resumes(task):
            return task.interrupted
        line, work = self._rest.line(self.machine, task.needs), task.times[self.machine]
        start = line.start(max(ready, self.set_up_by(task)), work, task.resumable)
        return Run(*task.key, self.machine, start, line.advance(start, work), work, self._setup_start(task, start))

    def resumes(self, task: Task) -> bool:
        """Whether the task would go on with the run that it has begun."""
        return task.resumes and task.interrupted is not None and task.interrupted.machine == self.machine

    def set_up_by(self, task: Task) -> int:
        """When the machine can be ready for the task, if it came next."""
        if self._is_prepared(task):
            return max(self.free, self._opening.prepared_by)
        return self._rest.lines[self.machine].advance(self.free, self._setup_time(task))

    def take(self, task: Task, run: Run) -> None:
        self.free, self.family, self.has_run, self._first = run.end, task.job.family, True, False

    def _setup_time(self, task: Task) -> int:
        return self._setup.between(self.family, task.job.family) if self._setup and self.has_run else 0

    def _setup_start(self, task: Task, start: int) -> int | None:
        """Just in time, unless it has begun or was planned earlier for this very start."""
        if self._is_prepared(task):
            return self._opening.prepared_since
        if not (setup := self._setup_time(task)):
            return None
        latest, was = self._rest.lines[self.machine].retreat(start, setup), task.planned
        if was and was.setup_start is not None and (was.machine, was.start) == (self.machine, start):
            return was.setup_start if self.free <= was.setup_start <= latest else latest
        return latest

    def _is_prepared(self, task: Task) -> bool:
        return self._first and self._opening.prepared == task.key


class Layout:
    """A plan in the making."""

    def __init__(self, rest: Remaining) -> None:
        self._rest = rest
        self.runs: dict[Key, Run] = {}
        self.cursors = {machine: Cursor(rest, machine) for machine in rest.plant.machines}
        self.units = {name: list(free) for name, free in rest.units.items()}
        """By resource: when its units are free, in order."""
        self.waiting: set[Key] = set()
        """The tasks that `extend` has start later than they could, for no reason but their `not_before`."""

    def arrival(self, task: Task) -> int:
        """When the job is there."""
        if task.before:
            return max(task.release, self.runs[task.before.key].end + task.before.transport)
        return max([task.release, *(self.runs[other.key].end for other in task.after)])

    def place(self, task: Task, machine: str, ready: int) -> Run:
        """The task's earliest run from `ready` on, if it came next on this machine."""
        for name in self._rest.plant.needs_on(machine, task.needs) if self.units else ():
            ready = max(ready, self.units[name][0])
        return self.cursors[machine].place(task, ready)

    def take(self, task: Task, run: Run) -> None:
        self.runs[task.key] = run
        self.cursors[run.machine].take(task, run)
        self.hold_units(task, run)

    def hold_units(self, task: Task, run: Run) -> None:
        """Of each resource it takes the unit that came free last, which leaves the others to earlier work."""
        for name in self._rest.plant.needs_on(run.machine, task.needs) if self.units else ():
            free = self.units[name]
            insort(free, max(free.pop(max(0, bisect_right(free, max(run.start, self._rest.clock)) - 1)), run.end))

    def extend(self, solution: Solution, not_before: Mapping[Key, int] | None) -> None:
        """With `not_before` None, no task starts before it was planned to."""
        runs, cursors = self.runs, self.cursors
        for task, machine in solution:
            key, cursor, before, was = task.key, cursors[machine], task.before, task.planned
            ready = runs[before.key].end + before.transport if before else self.arrival(task) if task.after else 0
            ready = task.release if task.release > ready else ready
            ready = cursor.free if cursor.free > ready else ready
            if task.pinned_start is not None:
                ready, wanted = max(ready, task.pinned_start), 0
            elif not_before is None:
                wanted = was.start if was and not task.interrupted else 0
            else:
                wanted = not_before.get(key, 0) if not_before else 0
            if ready < cursor.plain_from or task.needs or task.resumes:
                run = self.place(task, machine, ready)
                if run.start < wanted:
                    self.waiting.add(key)
                    run = self.place(task, machine, wanted)
                self.take(task, run)
                continue
            # As `place` and `take` would, in a fraction of the time. An unchanged run stays the same object.
            if ready < wanted:
                self.waiting.add(key)
                ready = wanted
            work = task.times[machine]
            end = cursor.free = ready + work
            fields: tuple[object, ...] = key[0], key[1], machine, ready, end, work, None, None
            runs[key] = was if was and was == fields else _new_tuple(Run, fields)


def lay_out(rest: Remaining, solution: Solution, not_before: Mapping[Key, int]) -> dict[Key, Run]:
    """Starts every task as early as it can, but not before its pin or its time in `not_before`."""
    layout = Layout(rest)
    layout.extend(resumed_first(solution) if rest.paused else solution, not_before)
    return layout.runs


def postponed(
    rest: Remaining, solution: Solution, runs: Mapping[Key, Run], starts: Mapping[Key, int]
) -> dict[Key, Run]:
    """As `lay_out` with `starts`, given the `runs` that it has without. Only what they push is timed again."""
    if rest.units:
        return lay_out(rest, solution, starts)
    layout, pushing_jobs, pushing_machines = Layout(rest), set[str](), set[str]()
    layout.runs, cursors = dict(runs), layout.cursors
    for task, machine in solution:
        key = task.key
        if machine in pushing_machines or key[0] in pushing_jobs or key in starts or task.after:
            layout.extend([(task, machine)], starts)
            for name, pushing in ((key[0], pushing_jobs), (machine, pushing_machines)):
                (pushing.discard if layout.runs[key].end == runs[key].end else pushing.add)(name)
        else:
            cursors[machine].take(task, runs[key])
    return layout.runs


def resumed_first(solution: Solution) -> Solution:
    """A paused task that stays has its machine and its resources already."""
    staying = [entry for entry in solution if entry[0].resumes and stays_paused(*entry)]
    tasks = {task for task, _ in staying}
    return staying + [entry for entry in solution if entry[0] not in tasks]


def stays_paused(task: Task, machine: str) -> bool:
    return task.resumes and task.interrupted is not None and task.interrupted.machine == machine


def in_order_of_time(solution: Solution, runs: Mapping[Key, Run]) -> Solution:
    """Laid out in this order, no task starts later than it does in `runs`."""
    spans = [runs[task.key][3:5] for task, _ in solution]
    return [solution[index] for index in sorted(range(len(solution)), key=spans.__getitem__)]


def by_machine(solution: Solution) -> dict[str, list[Task]]:
    sequences: dict[str, list[Task]] = {}
    for task, machine in solution:
        sequences.setdefault(machine, []).append(task)
    return sequences
