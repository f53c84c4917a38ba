"""The rules that one plan must keep."""

from bisect import bisect_right
from collections import defaultdict
from itertools import pairwise

from flowmend.errors import InvalidSchedule, Problem
from flowmend.model.shifts import Window, merged, off_shift
from flowmend.model.state import Job, Key, Run, Scrap, State


def broken(run: Run | Scrap, message: str) -> InvalidSchedule:
    return InvalidSchedule(Problem("", message, run.job, run.stage, run.machine))


def check_state(state: State) -> None:
    """Raises InvalidSchedule at the first rule that is broken. What the floor reported is taken as it came."""
    on_machine: dict[str, list[Run | Scrap]] = defaultdict(list)
    for lost in state.scrapped:
        on_machine[lost.machine].append(lost)
    seen = set()
    for run in state.runs:
        if (run.job, run.stage) in seen:
            raise broken(run, "is listed twice")
        if run.job not in state.jobs or run.stage not in state.jobs[run.job].route:
            raise broken(run, "belongs to no job's route")
        seen.add((run.job, run.stage))
        on_machine[run.machine].append(run)
    started_over = {(lost.job, lost.stage): lost for lost in state.scrapped}
    for job in state.jobs.values():
        _check_job(state, job, started_over)
    stops: dict[str, list[Window]] = defaultdict(list)
    for stop in state.stops:
        stops[stop.machine].append((stop.start, stop.end))
    for machine, runs in on_machine.items():
        _check_machine(state, machine, sorted(runs, key=lambda run: (run.start, run.end)), stops[machine])
    for pin in state.pins:
        run = state.by_key[pin.job, pin.stage]
        if run.machine != pin.machine or pin.start not in (None, run.start):
            raise broken(run, "is not where it is pinned")
    for hold in state.holds:
        if (run := state.by_key[hold.job, hold.stage]).start < hold.until:
            raise broken(run, "starts before the floor expects it to")


def _check_job(state: State, job: Job, started_over: dict[Key, Scrap]) -> None:
    plant, say = state.plant, state.plant.scale.say
    before = None
    for stage in job.route:
        run = state.by_key.get((job.id, stage))
        if run is None:
            raise InvalidSchedule(Problem("", "the operation is missing", job.id, stage))
        if run.machine not in job.times or plant.machines[run.machine].stage != stage:
            raise broken(run, "cannot run on this machine")
        if not 0 <= run.start <= run.end:
            raise broken(run, "ends before it starts, or starts before time 0")
        begun = run.has_begun(state.clock)
        lost = started_over.get((job.id, stage))  # if there is one, the job has been here already
        if before is None:
            ready = 0 if begun or lost else job.release
            if lost and not begun and _has_left(state, job, run):
                raise broken(run, "changes factory after it began")
        elif plant.machines[before.machine].factory != plant.machines[run.machine].factory:
            raise broken(run, f"is in another factory than the job's operation on {before.machine}")
        else:
            ready = before.end + (0 if run.fact or lost else plant.stages[before.stage].transport)
        if run.start < ready:
            raise broken(run, f"starts at {say(run.start)}, before the job is there at {say(ready)}")
        time, factor = job.times[run.machine], state.factors.get(run.machine)
        if not begun and run.work != (due := time if factor is None else round(time * factor)):
            raise broken(run, _wrong_length(state, run.work, due))
        before = run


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

    retired = state.last_retired.get(machine)
    last = None if retired is None else (retired.end, retired.family)
    for run in runs:
        if isinstance(run, Run):
            if run.fact is None:
                _check_hours(state, run, down, stage.resumable)
            if stage.setup and last and not run.has_begun(state.clock):
                _check_setup(state, run, down, last[0], stage.setup.between(last[1], state.jobs[run.job].family))
        if last is None or run.end >= last[0]:
            last = run.end, run.family if isinstance(run, Scrap) else state.jobs[run.job].family


def _earliest(runs: list[Run | Scrap]) -> int:
    return min(
        [runs[0].start, *(run.setup_start for run in runs if isinstance(run, Run) and run.setup_start is not None)]
    )


class _Downtime:
    def __init__(self, windows: list[Window]) -> None:
        self._windows, self._ends = windows, [end for _, end in windows]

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


def _check_setup(state: State, run: Run, down: _Downtime, free: int, setup: int) -> None:
    begins = run.start if run.setup_start is None else run.setup_start
    if setup and (begins < free or run.start - begins - down.within(begins, run.start) < setup):
        needed = state.plant.scale.say_duration(setup)
        raise broken(run, f"leaves no room for the setup of {needed} after the job before it")


def _wrong_length(state: State, length: int, due: int) -> str:
    say = state.plant.scale.say_duration
    return f"has the wrong length: it works for {say(length)} and takes {say(due)}"
