"""The rules that one plan must keep."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Container
from itertools import pairwise
from operator import attrgetter

from flowmend.errors import InvalidSchedule, Problem
from flowmend.model.plant import Setup
from flowmend.model.shifts import Window, merged, off_shift
from flowmend.model.state import Job, Key, LastRun, Run, Scrap, State


def broken(run: Run | Scrap, message: str) -> InvalidSchedule:
    return InvalidSchedule(Problem("", message, run.job, run.stage, run.machine))


def check_state(state: State) -> None:
    """Raises InvalidSchedule at the first rule that is broken. What the floor reported is taken as it came."""
    on_machine: dict[str, list[Run | Scrap]] = defaultdict(list)
    for lost in state.scrapped:
        on_machine[lost.machine].append(lost)
    for run in state.runs:
        if run.job not in state.jobs or run.stage not in state.jobs[run.job].route:
            raise broken(run, "belongs to no job's route")
        on_machine[run.machine].append(run)
    if len(state.by_key) < len(state.runs):
        twice = Counter(run.key for run in state.runs).most_common(1)[0][0]
        raise broken(state.by_key[twice], "is listed twice")
    started_over = {(lost.job, lost.stage) for lost in state.scrapped}
    for job in state.jobs.values():
        _check_job(state, job, started_over)
    stops: dict[str, list[Window]] = defaultdict(list)
    for stop in state.stops:
        stops[stop.machine].append((stop.start, stop.end))
    for machine, runs in on_machine.items():
        _check_machine(state, machine, sorted(runs, key=attrgetter("start", "end")), stops[machine])
    for pin in state.pins:
        run = state.by_key[pin.job, pin.stage]
        if run.machine != pin.machine or pin.start not in (None, run.start):
            raise broken(run, "is not where it is pinned")
    for hold in state.holds:
        if (run := state.by_key[hold.job, hold.stage]).start < hold.until:
            raise broken(run, "starts before the floor expects it to")


def _check_job(state: State, job: Job, started_over: Container[Key]) -> None:
    machines, say = state.plant.machines, state.plant.scale.say
    before, factory, left, arrival = None, None, 0, job.release
    for stage in job.route:
        run = state.by_key.get(key := (job.id, stage))
        if run is None:
            raise InvalidSchedule(Problem("", "the operation is missing", job.id, stage))
        _, _, machine, start, end, work, _, fact = run
        time = job.times.get(machine)
        if time is None or machines[machine].stage != stage:
            raise broken(run, "cannot run on this machine")
        if not 0 <= start <= end:
            raise broken(run, "ends before it starts, or starts before time 0")
        if before and machines[machine].factory != factory:
            raise broken(run, f"is in another factory than the job's operation on {before.machine}")
        begun, lost = start < state.clock or fact is not None, key in started_over
        if lost and not begun and not before and _has_left(state, job, run):
            raise broken(run, "changes factory after it began")
        # A job that was reported here, or has started here once, needs no release and no transport.
        if start < arrival and start < (ready := left if fact or lost or (begun and not before) else arrival):
            raise broken(run, f"starts at {say(start)}, before the job is there at {say(ready)}")
        if not begun and work != (due := round(time * state.factors[machine]) if machine in state.factors else time):
            raise broken(run, _wrong_length(state, work, due))
        before, factory, left, arrival = run, machines[machine].factory, end, end + state.plant.stages[stage].transport


def _has_left(state: State, job: Job, run: Run) -> bool:
    machines = state.plant.machines
    bound_to = [machines[other.machine].factory for other in state.scrapped if other.job == job.id][-1]
    return bound_to in job.factories and machines[run.machine].factory != bound_to


def _check_machine(state: State, machine: str, runs: list[Run | Scrap], stops: list[Window]) -> None:
    plant, say = state.plant, state.plant.scale.say
    calendar, stage = plant.machines[machine].calendar, plant.stages[plant.machines[machine].stage]
    if calendar is not None:
        stops = stops + off_shift(
            plant.calendars[calendar], plant.scale, _earliest(runs), max(run.end for run in runs) + 1
        )
    down = _Downtime(merged(stops))

    # An inferred run for which there was no room has no length, and may lie anywhere.
    solid = [run for run in runs if run.start < run.end or not (isinstance(run, Scrap) or run.has_begun(state.clock))]
    for first, second in pairwise(solid):
        if second.start < first.end:
            raise broken(second, f"starts at {say(second.start)}, while job {first.job} runs there")

    clear_from = down.last_end
    for run in runs:
        if isinstance(run, Run) and run.fact is None and (run.start < clear_from or run.end - run.start != run.work):
            _check_hours(state, run, down, stage.resumable)
    if stage.setup:
        _check_setups(state, machine, runs, down, stage.setup)


def _check_setups(state: State, machine: str, runs: list[Run | Scrap], down: "_Downtime", setup: Setup) -> None:
    last = state.last_retired.get(machine)
    for run in runs:
        family = run.family if isinstance(run, Scrap) else state.jobs[run.job].family
        if last and isinstance(run, Run) and not run.has_begun(state.clock):
            needed, begins = (
                setup.between(last.family, family),
                run.start if run.setup_start is None else run.setup_start,
            )
            if needed and (begins < last.end or run.start - begins - down.within(begins, run.start) < needed):
                length = state.plant.scale.say_duration(needed)
                raise broken(run, f"leaves no room for the setup of {length} after the job before it")
        if last is None or run.end >= last.end:
            last = LastRun(run.end, family)


def _earliest(runs: list[Run | Scrap]) -> int:
    return min(
        [runs[0].start, *(run.setup_start for run in runs if isinstance(run, Run) and run.setup_start is not None)]
    )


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


def _check_hours(state: State, run: Run, down: _Downtime, resumable: bool) -> None:
    if down.within(run.start, run.start + 1):
        raise broken(run, f"starts at {state.plant.scale.say(run.start)}, while the machine is down")
    paused = down.within(run.start, run.end)
    if run.end - run.start - paused != run.work:
        raise broken(run, _wrong_length(state, run.end - run.start - paused, run.work))
    if paused and not resumable:
        raise broken(run, "pauses, which this stage cannot")


def _wrong_length(state: State, length: int, due: int) -> str:
    say = state.plant.scale.say_duration
    return f"has the wrong length: it works for {say(length)} and takes {say(due)}"
