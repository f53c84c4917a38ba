"""Gives times to machine sequences. In a flow shop any sequences can be timed, in one pass, stage by stage."""

from collections.abc import Iterator, Mapping

from flowmend.model.state import Key, Run
from flowmend.partition.remaining import Remaining, Sequences, Task


class Cursor:
    """The end of one machine's sequence while it is being laid out."""

    __slots__ = ("_first", "_line", "_opening", "_rest", "family", "free", "has_run", "machine")

    def __init__(self, rest: Remaining, machine: str) -> None:
        self._rest, self.machine, self._line = rest, machine, rest.lines[machine]
        self._opening = opening = rest.openings[machine]
        self.free, self.family, self.has_run, self._first = opening.free, opening.family, opening.has_run, True

    def place(self, task: Task, ready: int) -> Run:
        """The task's earliest run from `ready` on, if it came next."""
        line, job, stage = self._line, task.job, task.stage
        if task.interrupted and self.resumes(task):
            return task.interrupted
        work = self._rest.work(task, self.machine)
        setup = self._setup(task) if stage.setup else 0
        if not setup:
            start = line.start(max(ready, self.free), work, stage.resumable)
            return Run(job.id, stage.id, self.machine, start, line.advance(start, work), work)
        start = line.start(max(ready, self.set_up_by(task)), work, stage.resumable)
        setup_start = self._setup_start(task, start, setup)
        return Run(job.id, stage.id, self.machine, start, line.advance(start, work), work, setup_start)

    def resumes(self, task: Task) -> bool:
        """Whether the task would go on with the run that it has begun."""
        return task.resumes and task.interrupted is not None and task.interrupted.machine == self.machine

    def set_up_by(self, task: Task) -> int:
        """When the machine can be ready for the task, if it came next."""
        since = self._opening.prepared_since if self._is_prepared(task) else self.free
        return max(self.free, self._line.advance(since, self._setup(task)))

    def _setup(self, task: Task) -> int:
        return task.stage.setup.between(self.family, task.job.family) if task.stage.setup and self.has_run else 0

    def _setup_start(self, task: Task, start: int, setup: int) -> int:
        """Just in time, unless it has begun or was planned earlier for this very start."""
        if self._is_prepared(task):
            return self._opening.prepared_since
        latest, was = self._line.retreat(start, setup), task.planned
        if was and was.setup_start is not None and (was.machine, was.start) == (self.machine, start):
            return was.setup_start if self.free <= was.setup_start <= latest else latest
        return latest

    def _is_prepared(self, task: Task) -> bool:
        return self._first and self._opening.prepared == task.key

    def take(self, task: Task, run: Run) -> None:
        self.free, self.family, self.has_run, self._first = run.end, task.job.family, True, False


def by_stage(rest: Remaining, sequences: Sequences) -> Iterator[tuple[str, list[Task]]]:
    """The machines that have tasks, first stage first."""
    for stage in rest.plant.stages:
        for factory in rest.plant.factories:
            for machine in rest.plant.groups.get((factory, stage), ()):
                if sequences.get(machine):
                    yield machine, sequences[machine]


def lay_out(rest: Remaining, sequences: Sequences, not_before: Mapping[Key, int]) -> dict[Key, Run]:
    """Starts every task as early as it can, but not before its pin or its time in `not_before`."""
    runs: dict[Key, Run] = {}
    arrival: dict[str, int] = {}
    for machine, tasks in by_stage(rest, sequences):
        cursor, stage = Cursor(rest, machine), tasks[0].stage
        plain = stage.setup is None and machine not in rest.floor.factors
        clear_from = rest.lines[machine].clear_from
        for task in tasks:
            key, job = task.key, task.job
            wanted = not_before.get(key, 0) if task.pinned_start is None else task.pinned_start
            ready = max(task.release, arrival.get(job.id, 0), wanted, cursor.free)
            if plain and ready >= clear_from and not task.resumes:  # as `place` would, in half the time
                work = job.times[machine]
                run = Run(job.id, stage.id, machine, ready, ready + work, work)
                cursor.free = run.end
            else:
                run = cursor.place(task, ready)
                cursor.take(task, run)
            runs[key], arrival[job.id] = run, run.end + stage.transport
    return runs
