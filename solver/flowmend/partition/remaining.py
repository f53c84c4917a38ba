"""The work that is still open at the clock, and where it may go."""

from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter

from flowmend.errors import InputError, refuse
from flowmend.master.routes import no_factory, route_field
from flowmend.model.facts import FOREVER
from flowmend.model.job import Job, Key, Step
from flowmend.model.objective import next_up
from flowmend.model.scale import HORIZON
from flowmend.model.state import EarlierRun, Pin, Run, State, shares_done
from flowmend.past import Floor
from flowmend.past.setups import last_family, last_runs
from flowmend.past.stranded import with_inactive_machines
from flowmend.wire.reply import Set


@dataclass(slots=True, eq=False)
class Task:
    """An operation whose place is still to be decided."""

    key: Key
    job: Job
    step: Step
    times: dict[str, int]
    """The work that it needs on each machine that can take it. `Remaining.choices` applies pins and factories too."""
    release: int
    """Its earliest start, as far as fixed things go."""
    transport: int
    """To its job's next task."""
    resumable: bool
    needs: tuple[str, ...]
    """The step's resources. A machine adds its own."""
    planned: Run | None
    """Its place in the revision before."""
    before: "Task | None" = None
    """Its job's task before it."""
    after: "tuple[Task, ...]" = ()
    """The last tasks of other jobs, which must end before it starts."""
    interrupted: Run | None = None
    """The run that a breakdown has stopped."""
    resumes: bool = False
    """Whether that run can go on, if the task stays first on its machine."""
    only: str | None = None
    """The one machine that it may use."""
    pinned_start: int | None = None

    @property
    def predecessors(self) -> "tuple[Task, ...]":
        return (self.before,) if self.before else self.after


@dataclass(slots=True)
class Opening:
    """Where a machine stands once its fixed runs are over."""

    free: int
    last_end: int | None = None
    """Of its last run in the working plan: idle time counts from here."""
    has_run: bool = False
    """Whether its family is known. If not, its first job needs no setup."""
    family: str | None = None
    prepared: Key | None = None
    """The operation whose setup began at `prepared_since`, before the clock, and ends at `prepared_by`."""
    prepared_since: int = 0
    prepared_by: int = 0


Solution = list[tuple[Task, str]]
"""Every task with its machine, in an order in which they can be timed: none comes before one that it waits for."""


class Remaining:
    """The paper's sets (section 1.2): completed and running operations are fixed, and the others are tasks."""

    def __init__(self, floor: Floor, must_resume: bool = False) -> None:
        self.must_resume = must_resume
        """Whether interrupted operations stay on their machines, even where moving one would save a pin."""
        self.floor, self.ledger, self.plant, self.clock = floor, floor.ledger, floor.plant, floor.clock
        self.lines, self.line = floor.lines, floor.hours.line
        self.by_job: dict[str, list[Task]] = {}
        """No job comes before one that it waits for."""
        self.factories: dict[str, tuple[str, ...]] = {}
        """Where each job may be made, pins aside."""
        self.unplanned: dict[str, str] = {}
        self._fit: dict[tuple[int, int], bool] = {}
        self._done = shares_done(floor.earlier_runs)
        self._factors = {name: factor for name in floor.facts.speeds if (factor := floor.facts.factor(name)) != 1}
        self._started_once = {run.key: run for run in floor.earlier_runs if run.fate != "rework"}
        self._broken = {s.asset for s in floor.stops if s.kind == "breakdown" and s.start <= self.clock < s.end}
        paused = {run.key: run for run in floor.begun.values() if self._may_move(run)} if self._broken else {}
        self._fixed = {key: run for key, run in floor.begun.items() if key not in paused} if paused else floor.begun
        self.fixed = list(self._fixed.values())
        self.paused = [floor.as_lost(run, self.clock) for run in paused.values()]
        """What the paused tasks have done so far, and lose if they move."""
        for job in self._in_order_of_waiting():
            self._open(job, paused)
        self.task_of = {task.key: task for tasks in self.by_job.values() for task in tasks}
        self.tasks = list(self.task_of.values())
        self.openings = self._openings()
        self.units = self._units()
        """By resource: when each unit is free of fixed runs."""
        self._place_pins()

    @cached_property
    def next_up(self) -> dict[str, Key]:
        def is_waiting(key: Key) -> bool:
            return key in self.task_of and not self.task_of[key].resumes

        return next_up(self.floor.previous, is_waiting, self.floor.stops, self.clock)

    def choices(self, task: Task, factory: str | None = None) -> dict[str, int]:
        """The machines that the task may use, in one factory or in any that its job may, with its work there."""
        if task.only is not None:
            return {task.only: task.times[task.only]}
        factory_of, allowed = self.plant.factory_of, (factory,) if factory else self.allowed_factories(task.job.id)
        return {name: work for name, work in task.times.items() if factory_of[name] in allowed}

    def allowed_factories(self, job: str) -> tuple[str, ...]:
        for task in self.by_job[job]:
            if task.only is not None:
                return (self.plant.factory_of[task.only],)
        return self.factories[job]

    def state(self, runs: dict[Key, Run]) -> State:
        """The whole plan, given a run for every task."""
        lost = [run for run in self.paused if runs[run.key].machine != run.machine]
        by_key = self._fixed | runs
        return self.floor.state(list(by_key.values()), lost, self.unplanned).indexed(by_key)

    def sets(self, state: State) -> dict[Key, Set]:
        clock = self.clock
        sets: dict[Key, Set] = dict.fromkeys(self.task_of, "full")
        for key, run in self._fixed.items():
            sets[key] = "completed" if run.end <= clock else "right_shift" if self._is_stopped(run) else "running"
        for key in (*(run.key for run in self.paused), *self.floor.restarted):
            if (task := self.task_of.get(key)) and task.interrupted:
                sets[key] = "right_shift" if state.by_key[key].machine == task.interrupted.machine else "parallel"
        return sets

    def _is_stopped(self, run: Run) -> bool:
        return not self._broken.isdisjoint(self.floor.hours.assets(run.machine, self.floor.step_of(run).needs))

    def _may_move(self, run: Run) -> bool:
        if run.end <= self.clock or ("machine", run.machine) not in self._broken:
            return False
        job, step = self.floor.jobs[run.job], self.floor.step_of(run)
        factory = self.plant.factory_of[run.machine]
        return (
            step.resumable
            and self.floor.facts.about(job.id).cancelled is None
            and run.key not in self.ledger.pins
            and self._hold(job) <= self.clock
            and factory in step.factories
            and not any(later.key in self.floor.begun for later in job.steps[step.index + 1 :])
        )

    def _hold(self, job: Job) -> int:
        """Until when the job stands still."""
        holds = self.floor.holds.get(job.id)
        return holds[-1].until if holds else 0

    def _in_order_of_waiting(self) -> list[Job]:
        jobs = self.floor.jobs
        waiting = {job.id: [name for name in job.data.after if name in jobs] for job in jobs.values() if job.data.after}
        order = [name for name in TopologicalSorter(waiting).static_order() if name in waiting]
        return [*(job for job in jobs.values() if job.id not in waiting), *map(jobs.__getitem__, order)]

    def _open(self, job: Job, paused: dict[Key, Run]) -> None:
        floor, begun, factory_of = self.floor, self.floor.begun, self.plant.factory_of
        if job.id in floor.facts.cancelled:
            return
        steps, factory, left, arrival = job.steps, None, 0, job.release
        for step in job.steps:
            if (run := begun.get(step.key)) is None or step.key in paused:
                break
            steps, factory, left, arrival = steps[1:], factory_of[run.machine], run.end, run.end + step.transport
        if not steps:
            return
        after: list[Task] = []
        # An operation that has started once needs no release and no transport: the job is there.
        if once := paused.get(steps[0].key) or self._started_once.get(steps[0].key):
            factory, arrival = factory or factory_of[once.machine], left
        elif factory is None:
            arrival = max([arrival, *self._wait_for_parts(job, after)])
        held = self._hold(job)
        if held == FOREVER:
            self.unplanned[job.id] = job.id
        if job.id in self.unplanned:
            return
        if self.plant.inactive:
            steps = with_inactive_machines(floor, job, steps, factory)
        tasks: list[Task] = []
        ready, is_plain = max(arrival, self.clock, held), not self._factors and not self._done
        run, planned, not_before, task = paused.get(steps[0].key), floor.planned, floor.not_before, None
        for step in steps:
            key = step.key
            times = step.able if is_plain and step.resumable and not run else self._times(step, run)
            release = max(ready, not_before.get(key, 0)) if not_before else ready
            task = Task(
                key, job, step, times, release, step.transport, step.resumable, step.needs, planned.get(key), task
            )
            if run or floor.restarted:
                task.interrupted, task.resumes = run or floor.restarted.get(key), run is not None
            tasks.append(task)
            ready, run = self.clock, None
        tasks[0].after = tuple(after)
        self.by_job[job.id] = tasks
        self.factories[job.id] = self._able_factories(tasks, (factory,) if factory else self.plant.factories)

    def _wait_for_parts(self, job: Job, after: list[Task]) -> list[int]:
        """Fills `after` with the tasks that the job waits for. Returns the ends of the fixed runs that it waits for."""
        ends = []
        for name in job.data.after:
            if name in self.unplanned:
                self.unplanned[job.id] = self.unplanned[name]
            elif name in self.by_job:
                after.append(self.by_job[name][-1])
            elif name in self.floor.jobs and self.floor.facts.about(name).cancelled is None:
                ends.append(self.floor.begun[self.floor.jobs[name].steps[-1].key].end)
        return ends

    def _times(self, step: Step, paused: Run | None) -> dict[str, int]:
        left, factors = 1 - self._done.get(step.key, 0), self._factors
        times = step.able
        if left != 1 or not factors.keys().isdisjoint(times):
            times = {name: round(time * left * factors.get(name, 1)) for name, time in times.items()}
        if not step.resumable:
            times = {name: work for name, work in times.items() if self._fits(step, name, work)}
        if paused:
            times = {**times, paused.machine: self.line(paused.machine, step.needs).working(self.clock, paused.end)}
        return times

    def _fits(self, step: Step, machine: str, work: int) -> bool:
        """Whether work that cannot pause fits some shift."""
        line = self.line(machine, step.needs)
        if line.rotas and (id(line), work) not in self._fit:
            self._fit[id(line), work] = line.start(self.clock, work, resumable=False) <= HORIZON
        return not line.rotas or self._fit[id(line), work]

    def _able_factories(self, tasks: list[Task], factories: tuple[str, ...]) -> tuple[str, ...]:
        job, factory_of = tasks[0].job, self.plant.factory_of
        able = factories if factories == job.factories else tuple(name for name in factories if name in job.factories)
        if len(able) < len(factories):  # the steps that a factory lacks may be behind the job
            able = tuple(name for name in factories if all(name in task.step.factories for task in tasks))
        if not able:
            raise no_factory(job, [task.step for task in tasks], factories, route_field(job.data))
        for task in tasks:
            if not task.resumable:
                fitting = {factory_of[name] for name in task.times}
                if not fitting.intersection(able):
                    raise self._fits_no_shift(task, able[0])
                able = tuple(name for name in able if name in fitting)
        return able

    def _fits_no_shift(self, task: Task, factory: str) -> InputError:
        machine = next(name for name in task.step.able if self.plant.factory_of[name] == factory)
        length = self.plant.scale.say_duration(round(task.step.able[machine] * self._factors.get(machine, 1)))
        message = f"the operation takes {length} and cannot pause, but fits no shift"
        return refuse(route_field(task.job.data), message, **task.job.about(task.step.id), machine=machine)

    def _openings(self) -> dict[str, Opening]:
        floor, openings = self.floor, {}
        # A paused run has been worked on up to the clock, whether it goes on or is scrapped.
        last: dict[str, Run | EarlierRun] = last_runs(floor) | {run.machine: run for run in self.paused}
        for name in self.plant.machines:
            run, state = last.get(name), last_family(floor, name, last.get(name))
            free = max(self.clock, run.end) if run else self.clock
            openings[name] = Opening(free, run.end if run else None, state is not None, state.family if state else None)
        for name, (key, since, until) in floor.prepared.items():
            if key in self.task_of and not self.task_of[key].interrupted:
                openings[name].prepared, openings[name].prepared_since, openings[name].prepared_by = key, since, until
        return openings

    def _units(self) -> dict[str, list[int]]:
        ends = {name: [self.clock] * resource.count for name, resource in self.plant.resources.items()}
        for run in self.fixed if ends else ():
            if run.end > self.clock:
                for name in self.plant.needs_on(run.machine, self.floor.step_of(run).needs):
                    ends[name].append(run.end)
        # The floor may have reported more work at once than there are units.
        return {name: sorted(own)[-self.plant.resources[name].count :] for name, own in ends.items()}

    def _place_pins(self) -> None:
        floor, ledger, say = self.floor, self.ledger, self.plant.scale.say
        for key, pin in reversed(list(ledger.pins.items())):  # a newer pin wins
            run, task = floor.begun.get(key), self.task_of.get(key)
            if run and (run.machine != pin.machine or pin.start not in (None, run.start)):
                self.drop_pin(pin, "stage", f"it began on {run.machine} at {say(run.start)}")
            elif (run and run.end <= self.clock) or floor.facts.about(pin.job).cancelled is not None:
                del ledger.pins[key]
            elif run:
                continue
            elif task is None:
                self.drop_pin(pin, "job", f"job {self.unplanned[pin.job]} is held")
            elif pin.start is not None and pin.start < self.clock:
                self.drop_pin(pin, "start", f"its start lies before the shop's clock, {say(self.clock)}")
            elif fault := self._fault_of_machine(task, pin.machine):
                self.drop_pin(pin, "machine", fault)
            else:
                task.only, task.pinned_start = pin.machine, pin.start

    def _fault_of_machine(self, task: Task, machine: str) -> str | None:
        allowed = self.allowed_factories(task.job.id)
        if machine not in task.step.times:
            return "the job has no time for this machine"
        if machine not in task.step.able:
            return "the machine is not active" if machine in self.plant.inactive else "its factory lacks a resource"
        if self.plant.factory_of[machine] not in allowed:
            return f"the job is bound to factory {allowed[0]}"
        return None if machine in task.times else "the operation cannot pause and fits no shift there"

    def drop_pin(self, pin: Pin, field: str, because: str) -> None:
        """An impossible pin is refused if it is new, and gives way if it is old."""
        if (prefix := self.ledger.new_pins.get((pin.job, pin.step))) is not None:
            about = self.floor.jobs[pin.job].about(pin.step)
            raise refuse(prefix + field, f"cannot be pinned: {because}", **about, machine=pin.machine)
        self.ledger.give_way(pin, because)
