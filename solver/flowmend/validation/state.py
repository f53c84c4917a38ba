"""The rules that one plan must keep."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import fields

from flowmend.errors import InvalidSchedule, Problem
from flowmend.model.facts import FOREVER, SKEW, Asset, Facts
from flowmend.model.hours import rota_of
from flowmend.model.job import Job, Key, Step
from flowmend.model.plant import Setup
from flowmend.model.scale import EXACT
from flowmend.model.shifts import Window, merged
from flowmend.model.state import EarlierRun, Run, SetUp, State, was_reported

_ROUNDING = 2
_ALL_BUT_REPORTS = [field.name for field in fields(Facts) if field.name != "reports"]


def broken(state: State, run: Run | EarlierRun, message: str) -> InvalidSchedule:
    job = state.jobs.get(run.job)
    stage = job.about(run.step)["stage"] if job else run.step
    step = "" if stage == run.step else f"step {run.step!r} "
    return InvalidSchedule(Problem("", step + message, run.job, stage, run.machine))


def check_state(state: State, valid: State | None = None) -> None:
    """Raises InvalidSchedule at the first rule that is broken. What the floor reported is taken as it came.

    `valid` is an earlier state that has passed. Jobs and machines that have not changed since are not checked again.
    """
    if len(state.by_key) < len(state.runs):
        twice = Counter(run.key for run in state.runs).most_common(1)[0][0]
        raise broken(state, state.by_key[twice], "is listed twice")
    changed = _changed_runs(state, valid)
    is_whole = changed is state.runs
    jobs, machines = ((), ()) if is_whole else ({run.job for run in changed}, {run.machine for run in changed})
    started_once, on_routes = {run.key: run for run in state.earlier_runs if run.fate != "rework"}, 0
    for job in state.jobs.values():
        if is_whole or job.id in jobs or job.data.after:
            on_routes += _check_job(state, job, started_once)
    for run in state.runs if is_whole and on_routes < len(state.runs) else ():
        if run.job not in state.jobs or run.step not in state.jobs[run.job].step:
            raise broken(state, run, "belongs to no job's route")
    downtime = _Downtimes(state)
    for machine, runs in state.on_machine.items():
        if is_whole or machine in machines or state.plant.setup_of(machine):
            _check_machine(state, machine, runs, downtime)
    if state.plant.resources:
        _check_resources(state)
    for pin in state.pins:
        run = state.by_key[pin.job, pin.step]
        if run.machine != pin.machine or pin.start not in (None, run.start):
            raise broken(state, run, "is not where it is pinned")
    for key, time in state.not_before.items():
        if key in state.by_key and (run := state.by_key[key]).start < time:
            raise broken(state, run, "starts before the floor expects it to")


def _changed_runs(state: State, valid: State | None) -> list[Run]:
    """All of them, unless reports and the clock are all that is new."""
    if valid is None or valid.clock > state.clock or valid.by_key.keys() != state.by_key.keys():
        return state.runs
    surroundings = ("earlier_runs", "stops", "unplanned")
    if any(getattr(state, name) != getattr(valid, name) for name in surroundings):
        return state.runs
    if any(getattr(state.facts, name) is not getattr(valid.facts, name) for name in _ALL_BUT_REPORTS):
        return state.runs
    before = valid.by_key
    return [run for key, run in state.by_key.items() if run is not before[key]]


def _check_job(state: State, job: Job, started_once: dict[Key, EarlierRun]) -> int:
    """Returns how many runs it has."""
    facts, runs, clock = state.facts, state.by_key, state.clock
    known, factory_of, is_usual = facts.about(job.id), facts.plant.factory_of, not facts.speeds and not state.done
    held = known.held()[-1].until if known.holds and known.held() else 0
    may_stop = known.cancelled is not None or job.id in state.unplanned
    before, left, arrival = None, 0, job.release
    for step in job.steps:
        run = runs.get(step.key)
        if run is None:
            if not may_stop or any(later.key in runs for later in job.steps[step.index :]):
                raise InvalidSchedule(Problem("", "the operation is missing", **job.about(step.id)))
            if known.cancelled is None and not _is_held_for_good(state, state.unplanned[job.id]):
                raise InvalidSchedule(Problem("", "is not planned, although nothing is held", job.id))
            return step.index
        _, _, machine, start, end, work, _, evidence = run
        if not 0 <= start <= end:
            raise broken(state, run, "ends before it starts, or starts before time 0")
        if before and factory_of[machine] != factory_of[before.machine]:
            raise broken(state, run, f"is in another factory than the job's operation on {before.machine}")
        if start >= clock and evidence is None:
            if may_stop or start < held:
                raise broken(state, run, "is planned although its job is held or cancelled")
            once = started_once and started_once.get(step.key)
            if once and not before and factory_of[once.machine] != factory_of[machine]:
                raise broken(state, run, "changes factory after it began")
            if not before and not once and job.data.after:
                arrival = max([arrival, *(state.job_ends.get(other, 0) for other in job.data.after)])
            if not is_usual or start < arrival or work != step.able.get(machine):
                _check_open(state, run, step, left if once else arrival)
        elif start < left - (SKEW if evidence else 0):
            raise broken(state, run, f"starts at {state.plant.scale.say(start)}, before the job's step before is over")
        before, left, arrival = run, end, end + step.transport
    return len(job.steps)


def _is_held_for_good(state: State, job: str) -> bool:
    return any(hold.until == FOREVER for hold in state.facts.about(job).held())


def _check_open(state: State, run: Run, step: Step, ready: int) -> None:
    time = step.able.get(run.machine)
    if (
        time is None
        and run.machine in state.plant.inactive
        and state.plant.factory_of[run.machine] not in step.factories
    ):
        time = step.times.get(run.machine)  # it has no active one there
    if time is None:
        raise broken(state, run, "cannot run on this machine")
    if run.start < ready:
        say = state.plant.scale.say
        raise broken(state, run, f"starts at {say(run.start)}, before the job is there at {say(ready)}")
    if run.work != time or run.machine in state.facts.speeds or state.done:
        due = round(time * (1 - state.done.get(step.key, 0)) * state.facts.factor(run.machine))
        if abs(run.work - due) > _ROUNDING:
            raise broken(state, run, _wrong_length(state, run.work, due))


def _check_machine(state: State, machine: str, runs: Sequence[Run | EarlierRun], downtimes: "_Downtimes") -> None:
    clock, own, has_resources = state.clock, downtimes.of(machine, None), bool(state.plant.resources)
    ahead: Run | EarlierRun | None = None
    free = 0
    for run in runs:
        start, end = run.start, run.end
        # A run of no length for which the reports left no room may lie anywhere.
        if start < end or (isinstance(run, Run) and not run.has_begun(clock)):
            if start < free and ahead and not (was_reported(run) and was_reported(ahead)):
                say = state.plant.scale.say
                raise broken(state, run, f"starts at {say(start)}, while job {ahead.job} runs there")
            if end >= free:
                ahead, free = run, end
        if end >= clock and isinstance(run, Run) and run.evidence is None:
            down = downtimes.of(machine, state.jobs[run.job].step[run.step].needs) if has_resources else own
            if start < down.last_end or end - start != run.work:
                _check_hours(state, run, down)
    if setup := state.plant.setup_of(machine):
        _check_setups(state, machine, runs, own, setup)


def _check_setups(
    state: State, machine: str, runs: Sequence[Run | EarlierRun], down: "_Downtime", setup: Setup
) -> None:
    first = state.plant.machines[machine].family
    known = state.set_up.get(machine)
    last = known or (None if first is None else SetUp(0, 0, first))
    for run in runs:
        family = run.family if isinstance(run, EarlierRun) else state.jobs[run.job].family
        is_open = isinstance(run, Run) and not run.has_begun(state.clock)
        if last and isinstance(run, Run) and is_open:
            needed = setup.between(last.family, family)
            begins = run.start if run.setup_start is None else run.setup_start
            is_done = last.start == begins < last.end <= run.start and last.family == family
            if (
                needed
                and not is_done
                and (begins < last.end or run.start - begins - down.within(begins, run.start) < needed)
            ):
                length = state.plant.scale.say_duration(needed)
                raise broken(state, run, f"leaves no room for the setup of {length} after the job before it")
        if last is None or is_open or (run.end > last.start if last is known else run.end >= last.end):
            last = SetUp(run.end, run.end, family)


def _check_resources(state: State) -> None:
    plant = state.plant
    users: dict[str, list[Run]] = defaultdict(list)
    for run in state.runs:
        if run.end > max(run.start, state.clock):
            for name in plant.needs_on(run.machine, state.jobs[run.job].step[run.step].needs):
                users[name].append(run)
    for name, runs in users.items():
        ends: list[int] = []
        for run in sorted(runs, key=lambda run: (run.start, not run.has_begun(state.clock))):
            ends = [end for end in ends if end > run.start] + [run.end]
            if len(ends) > plant.resources[name].count and not run.has_begun(state.clock):
                raise broken(state, run, f"starts at {plant.scale.say(run.start)}, when no unit of {name!r} is free")


class _Downtime:
    def __init__(self, windows: list[Window]) -> None:
        self._windows, self._ends = windows, [end for _, end in windows]
        self.last_end = self._ends[-1] if windows else 0

    def within(self, start: int, end: int) -> int:
        total, index = 0, bisect_right(self._ends, start)
        while index < len(self._windows) and self._windows[index][0] < end:
            total += min(end, self._windows[index][1]) - max(start, self._windows[index][0])
            index += 1
        return total


class _Downtimes:
    """Over the time that the unfinished runs take up."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._stops: dict[Asset, list[Window]] = defaultdict(list)
        for stop in state.stops:
            self._stops[stop.asset].append((stop.start, stop.end))
        self._known: dict[object, _Downtime] = {}
        self._since = state.clock
        if state.plant.calendars or state.facts.former_calendars:
            runs = (run for run in state.runs if run.end >= state.clock)
            self._since = min((run.start if run.setup_start is None else run.setup_start for run in runs), default=0)

    def of(self, machine: str, needs: tuple[str, ...] | None) -> _Downtime:
        """With `needs` None, of the machine alone."""
        state = self._state
        if (machine, needs) not in self._known:
            resources = () if needs is None else state.plant.needs_on(machine, needs)
            windows: list[Window] = []
            for asset in (Asset("machine", machine), *(Asset("resource", name) for name in resources)):
                rota = rota_of(state.facts, asset)
                windows += self._stops.get(asset, [])
                windows += rota.closed(state.plant.scale, self._since, state.makespan + 1) if rota else []
            self._known[machine, needs] = _Downtime(merged(windows))
        return self._known[machine, needs]


def _check_hours(state: State, run: Run, down: _Downtime) -> None:
    if down.within(run.start, run.start + 1):
        raise broken(state, run, f"starts at {state.plant.scale.say(run.start)}, while the machine is down")
    paused = down.within(run.start, run.end)
    if run.end - run.start - paused != run.work:
        raise broken(state, run, _wrong_length(state, run.end - run.start - paused, run.work))
    if paused and not state.jobs[run.job].step[run.step].resumable:
        raise broken(state, run, "pauses, which this stage cannot")


def _wrong_length(state: State, length: int, due: int) -> str:
    say = state.plant.scale.say_duration
    return f"has the wrong length: it works for {say(length, EXACT)} and takes {say(due, EXACT)}"
