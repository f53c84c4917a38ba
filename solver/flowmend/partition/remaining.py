"""The work that is still open at the clock, and where it may go."""

from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter

from flowmend.apply.floor import Floor
from flowmend.errors import refuse
from flowmend.model.plant import Stage
from flowmend.model.scale import HORIZON
from flowmend.model.state import Job, Key, Pin, Run, Scrap, State, slowed
from flowmend.wire.reply import Set


@dataclass(slots=True, eq=False)
class Task:
    """An operation whose place is still to be decided."""

    key: Key
    job: Job
    stage: Stage
    release: int
    """Its earliest start, as far as fixed things go."""
    planned: Run | None
    """Its place in the revision before."""
    interrupted: Run | None = None
    """The run that these events have stopped."""
    resumes: bool = False
    """Whether that run can go on, if the task stays first on its machine."""
    only: str | None = None
    """The one machine that it may use."""
    pinned_start: int | None = None


@dataclass(slots=True)
class Opening:
    """Where a machine stands once its fixed runs are over."""

    free: int
    last_end: int | None = None
    """Of its last run in the working plan: idle time counts from here."""
    has_run: bool = False
    family: str | None = None
    prepared: Key | None = None
    """The operation whose setup had begun by the clock, at `prepared_since`."""
    prepared_since: int = 0


Sequences = dict[str, list[Task]]
"""The tasks of each machine, in order."""


class Remaining:
    """The paper's sets (section 1.2): completed and running operations are fixed, and the others are tasks."""

    def __init__(self, floor: Floor, must_resume: bool = False) -> None:
        self.must_resume = must_resume
        """Whether interrupted operations stay on their machines, even where moving one would save a pin."""
        self.floor, self.plant, self.clock, self.lines = floor, floor.plant, floor.clock, floor.lines
        self.by_job: dict[str, list[Task]] = {}
        self.factories: dict[str, tuple[str, ...]] = {}
        """Where each job may be made, pins aside."""
        self._fit: dict[tuple[int, int], bool] = {}
        on_broken = (run for run in floor.begun.values() if run.machine in floor.broken)
        paused = {run.key: run for run in on_broken if self._may_move(run)}
        self.fixed = [run for key, run in floor.begun.items() if key not in paused]
        self._lost = {(lost.job, lost.stage) for lost in floor.scrapped}
        lost_in = {lost.job: self.plant.machines[lost.machine].factory for lost in floor.scrapped}
        for job in floor.jobs.values():
            self._open(job, paused, lost_in.get(job.id))
        self.tasks = [task for tasks in self.by_job.values() for task in tasks]
        self.openings = self._openings(paused.values())
        self._place_pins()

    def work(self, task: Task, machine: str) -> int:
        """The working time that the task still needs on this machine."""
        if task.resumes and task.interrupted and task.interrupted.machine == machine:
            return task.interrupted.work - self.lines[machine].working(task.interrupted.start, self.clock)
        return slowed(task.job.times[machine], self.floor.factors.get(machine))

    def able(self, task: Task, factory: str) -> list[str]:
        """The machines of a factory that can run the task, pins aside."""
        machines = [name for name in self.plant.groups.get((factory, task.stage.id), ()) if name in task.job.times]
        return machines if task.stage.resumable else [name for name in machines if self.fits(task, name)]

    def fits(self, task: Task, machine: str) -> bool:
        if task.stage.resumable or self.plant.machines[machine].calendar is None:
            return True
        line, work = self.lines[machine], self.work(task, machine)
        if (id(line), work) not in self._fit:
            self._fit[id(line), work] = line.start(self.clock, work, resumable=False) <= HORIZON
        return self._fit[id(line), work]

    def allowed_factories(self, job: str) -> tuple[str, ...]:
        for task in self.by_job[job]:
            if task.only is not None:
                return (self.plant.machines[task.only].factory,)
        return self.factories[job]

    def state(self, runs: dict[Key, Run]) -> State:
        """The whole plan, given a run for every task."""
        moved = (task.interrupted for task in self.tasks if task.resumes)
        scrapped = [self.floor.as_scrap(run) for run in moved if run and runs[run.key].machine != run.machine]
        return self.floor.state([*self.fixed, *runs.values()], scrapped)

    def sets(self, state: State) -> dict[Key, Set]:
        clock = self.clock
        down = {stop.machine for stop in state.stops if stop.kind == "breakdown" and stop.start <= clock < stop.end}
        sets: dict[Key, Set] = {}
        for run in self.fixed:
            sets[run[:2]] = "completed" if run.end <= clock else "right_shift" if run.machine in down else "running"
        for task in self.tasks:
            if task.interrupted is None:
                sets[task.key] = "full"
            else:
                stays = state.by_key[task.key].machine == task.interrupted.machine
                sets[task.key] = "right_shift" if stays else "parallel"
        return sets

    def _may_move(self, run: Run) -> bool:
        floor = self.floor
        return (
            run.end > self.clock
            and self.lines[run.machine].up(self.clock) > self.clock
            and self.plant.stages[run.stage].resumable
            and not floor.jobs[run.job].cancelled
            and run.key not in floor.pins
        )

    def _open(self, job: Job, paused: dict[Key, Run], factory: str | None) -> None:
        floor, plant, clock = self.floor, self.plant, self.clock
        tasks, left, arrival = [], 0, job.release
        for name in job.route:
            key, stage = (job.id, name), plant.stages[name]
            if run := floor.begun.get(key):
                factory = plant.machines[run.machine].factory
                if key not in paused:
                    left, arrival = run.end, run.end + stage.transport
                    continue
            # An operation that has started once needs no release and no transport: the job is there.
            ready = left if run or key in self._lost else arrival
            release = ready if ready > clock else clock
            if key in floor.holds:
                release = max(release, floor.holds[key].until)
            interrupted = run or floor.restarted.get(key)
            tasks.append(Task(key, job, stage, release, floor.planned.get(key), interrupted, run is not None))
            arrival = 0
        if tasks:
            self.by_job[job.id] = tasks
            self.factories[job.id] = self._able_factories(
                tasks, (factory,) if factory in job.factories else job.factories
            )

    def _able_factories(self, tasks: list[Task], factories: tuple[str, ...]) -> tuple[str, ...]:
        rigid = [task for task in tasks if not task.stage.resumable]
        if not rigid:
            return factories
        able = tuple(factory for factory in factories if all(self.able(task, factory) for task in rigid))
        if able:
            return able
        task = next(task for task in rigid if not self.able(task, factories[0]))
        machine = next(name for name in self.plant.groups[factories[0], task.stage.id] if name in task.job.times)
        length = self.plant.scale.say_duration(self.work(task, machine))
        message = f"the operation takes {length} and cannot pause, but fits no shift"
        raise refuse("times", message, job=task.job.id, stage=task.stage.id, machine=machine)

    def _openings(self, paused: Iterable[Run]) -> dict[str, Opening]:
        floor = self.floor
        openings = {name: Opening(self.clock) for name in self.plant.machines}
        # A paused run has been worked on up to the clock, whether it goes on or is scrapped.
        runs: list[Run | Scrap] = [*floor.scrapped, *self.fixed, *map(floor.as_scrap, paused)]
        last = {run.machine: run for run in sorted(runs, key=attrgetter("end", "start"))}
        for name, run in last.items():
            openings[name] = Opening(max(self.clock, run.end), run.end, True, floor.family_of(run))
        since = {name: run.end for name, run in last.items()}
        for name, retired in floor.last_retired.items():
            if retired.end > since.get(name, -1):
                openings[name].has_run, openings[name].family, since[name] = True, retired.family, retired.end
        for task in self.tasks:
            planned = task.planned
            if planned and planned.setup_start is not None and not task.interrupted:
                opening = openings[planned.machine]
                if since.get(planned.machine, 0) <= planned.setup_start < self.clock and opening.prepared is None:
                    opening.prepared, opening.prepared_since = task.key, planned.setup_start
        return openings

    def _place_pins(self) -> None:
        floor, machines = self.floor, self.plant.machines
        for key, pin in reversed(list(floor.pins.items())):  # a newer pin wins
            if run := floor.begun.get(key):
                if run.machine != pin.machine or pin.start not in (None, run.start):
                    floor.give_way(pin, f"it began on {run.machine} at {self.plant.scale.say(run.start)}")
                continue
            task = next(task for task in self.by_job[pin.job] if task.key == key)
            allowed = self.allowed_factories(pin.job)
            if machines[pin.machine].factory not in allowed:
                self.drop_pin(pin, "machine", f"the job is bound to factory {allowed[0]}")
            elif not self.fits(task, pin.machine):
                self.drop_pin(pin, "machine", "the operation cannot pause and fits no shift there")
            else:
                task.only, task.pinned_start = pin.machine, pin.start

    def drop_pin(self, pin: Pin, field: str, because: str) -> None:
        """An impossible pin is refused if it is new, and gives way if it is old."""
        if (pin.job, pin.stage) in self.floor.new_pins:
            raise refuse(field, f"cannot be pinned: {because}", job=pin.job, stage=pin.stage, machine=pin.machine)
        self.floor.give_way(pin, because)
