"""The shop floor at the clock: a draft of the next state, which events edit."""

from dataclasses import replace

from flowmend.errors import refuse
from flowmend.model.plant import Machine
from flowmend.model.shifts import Window
from flowmend.model.state import Hold, Job, Key, Pin, Run, Scrap, State, Stop, slowed
from flowmend.model.timeline import timelines


class Floor:
    """What has begun by the clock, taking the floor to have followed the plan, and what the events have done."""

    def __init__(self, previous: State, clock: int) -> None:
        self.previous, self.plant, self.scale, self.clock = previous, previous.plant, previous.plant.scale, clock
        self.jobs, self.weights = dict(previous.jobs), previous.weights
        self.planned = previous.by_key
        self.begun = {key: run for key, run in previous.by_key.items() if run.start < clock or run.fact}
        self.scrapped = list(previous.scrapped)
        self.factors = dict(previous.factors)
        self.pins = {(pin.job, pin.stage): pin for pin in previous.pins}
        self.holds = {(hold.job, hold.stage): hold for hold in previous.holds}
        self.last_retired = dict(previous.last_retired)
        self.set_stops(previous.stops)

        self.warnings: list[str] = []
        self.broken: set[str] = set()
        """Machines that these events have failed."""
        self.new_downtime: dict[str, list[Window]] = {}
        self.new_pins: set[Key] = set()
        """Pins that are refused if they cannot be kept. All others give way."""
        self.restarted: dict[Key, Run] = {}
        """Operations that cannot pause and must start over, with the run that they lost."""
        self.hit: set[Key] = set()
        """Operations that these events concern directly, which `freeze` therefore does not hold."""
        self.opportunity = False
        """Whether a better plan may have become possible, even if the old one still holds."""
        self.reports: set[Key] = set()
        self.retired: list[str] = []
        self._said: dict[int, str] = {}

    def say(self, time: int) -> str:
        """A point in time for a warning or a reason."""
        return self._said.get(time) or self._said.setdefault(time, self.scale.say_briefly(time, self.clock))

    def set_stops(self, stops: list[Stop]) -> None:
        self.stops = list(stops)
        self.lines = timelines(self.plant, stops)

    def machine(self, name: str) -> Machine:
        if name not in self.plant.machines:
            raise refuse("machine", "the shop has no such machine", machine=name)
        return self.plant.machines[name]

    def job(self, name: str) -> Job:
        if name not in self.jobs:
            message = "the working plan has no such job; a cancelled or long-finished job is only in the history"
            raise refuse("job", message, job=name)
        return self.jobs[name]

    def visiting(self, name: str, stage: str) -> Job:
        job = self.job(name)
        if stage not in self.plant.stages:
            raise refuse("stage", "the shop has no such stage", job=name, stage=stage)
        if stage not in job.route:
            message = "the job is cancelled, and " if job.cancelled else "the job "
            raise refuse("stage", f"{message}does not visit this stage", job=name, stage=stage)
        return job

    def able_machine(self, job: Job, stage: str, name: str) -> Machine:
        """The machine, if it can run this operation in a factory that can make the job."""
        machine = self.machine(name)
        if machine.stage != stage:
            message = f"this machine belongs to stage {machine.stage!r}"
        elif name not in job.times:
            message = "the job has no time for this machine"
        elif machine.factory not in job.factories:
            message = f"factory {machine.factory!r} cannot make all of this job"
        else:
            return machine
        raise refuse("machine", message, job=job.id, stage=stage, machine=name)

    def work(self, job: Job, machine: str) -> int:
        return slowed(job.times[machine], self.factors.get(machine))

    def running_on(self, machine: str) -> Run | None:
        return next((run for run in self.begun.values() if run.machine == machine and run.end > self.clock), None)

    def scrap(self, run: Run) -> None:
        """Loses a run in progress, so that its operation starts over."""
        del self.begun[run.key]
        self.restarted[run.key] = run
        self.scrapped.append(self.as_scrap(run))

    def as_scrap(self, run: Run) -> Scrap:
        return Scrap(run.job, run.stage, run.machine, run.start, self.clock, self.jobs[run.job].family)

    def family_of(self, run: Run | Scrap) -> str | None:
        return run.family if isinstance(run, Scrap) else self.jobs[run.job].family

    def warn_of_an_early_end(self, run: Run, end: int, next_run: Run | Scrap) -> None:
        where = f"it was at {next_run.stage}" if next_run.job == run.job else f"job {next_run.job} was there"
        self.warnings.append(
            f"Job {run.job} is taken to have finished on {run.machine} by {self.say(end)}, as {where} by then."
        )

    def give_way(self, pin: Pin, because: str) -> None:
        del self.pins[pin.job, pin.stage]
        self.hit.add((pin.job, pin.stage))
        self.opportunity = True
        self.warnings.append(f"The pin of job {pin.job} at {pin.stage} on {pin.machine} gives way: {because}.")

    def state(self, runs: list[Run], scrapped: list[Scrap]) -> State:
        """The state with these runs, and these scrapped runs besides the earlier ones."""
        holds: list[Hold] = [
            hold for key, hold in self.holds.items() if hold.until > self.clock and key not in self.begun
        ]
        return replace(
            self.previous,
            jobs=self.jobs,
            weights=self.weights,
            clock=self.clock,
            runs=runs,
            scrapped=[*self.scrapped, *scrapped],
            stops=self.stops,
            factors=self.factors,
            pins=list(self.pins.values()),
            holds=holds,
            last_retired=self.last_retired,
        )
