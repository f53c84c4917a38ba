"""Makes the past possible again after a report has contradicted it.

Reported runs stand. What a job did before a reported run must be over, so it is fitted in front. All else was only
assumed from the plan: it keeps its machine and order and slips, and has not begun if it slips to the clock.
"""

from bisect import insort
from collections import defaultdict

from flowmend.apply.floor import Floor
from flowmend.model.shifts import Window
from flowmend.model.state import Fact, Job, Key, Run

Taken = dict[str, list[Window]]


def settle_past(floor: Floor) -> None:
    taken: Taken = defaultdict(list)
    reported = [run for run in floor.begun.values() if run.reported]
    for run in (*reported, *floor.scrapped):
        insort(taken[run.machine], (run.start, run.end))
    settled = {run.key for run in reported}
    for job in dict.fromkeys(run.job for run in reported):
        settled |= _fit_earlier_stages(floor, floor.jobs[job], taken)
    _slip_assumed(floor, settled, taken)


def _fit_earlier_stages(floor: Floor, job: Job, taken: Taken) -> set[Key]:
    plant, runs = floor.plant, [floor.begun.get((job.id, stage)) for stage in job.route]
    fitted: set[Key] = set()
    following = None
    for index in reversed(range(len(runs))):
        run, stage = runs[index], job.route[index]
        if run and run.reported:
            following = run
        elif following:
            factory = plant.machines[following.machine].factory
            low = max((earlier.end for earlier in runs[:index] if earlier and earlier.reported), default=0)
            high = max(low, following.start - plant.stages[stage].transport)
            if not (
                run
                and plant.machines[run.machine].factory == factory
                and low <= run.start
                and run.end <= (following.start if run.fact or following.fact else high)
                and not _first_overlap(taken[run.machine], run.start, run.end)
            ):
                run = floor.begun[job.id, stage] = _inferred(floor, job, stage, factory, (low, high), taken)
                floor.restarted.pop(run.key, None)
                floor.warnings.append(
                    f"Job {job.id} is taken to have left {stage} by {floor.scale.say(run.end)}, "
                    f"as it was reported at a later stage."
                )
            insort(taken[run.machine], (run.start, run.end))
            fitted.add(run.key)
            following = run
    return fitted


def _inferred(floor: Floor, job: Job, stage: str, factory: str, within: Window, taken: Taken) -> Run:
    """The run as late within the window as its machine had room, cut short if it must be."""
    was = floor.begun.get((job.id, stage)) or floor.previous.by_key.get((job.id, stage))
    able = [machine for machine in floor.plant.groups[factory, stage] if machine in job.times]
    machine = was.machine if was and was.machine in able else min(able, key=job.times.__getitem__)
    line, (low, high) = floor.lines[machine], within
    end = high
    for opens, closes in reversed(taken[machine]):
        if opens < end <= closes:
            end = opens
    if end <= low:
        return Run(job.id, stage, machine, high, high, 0, None, Fact())
    before = max((closes for _, closes in taken[machine] if closes <= end), default=0)
    start = max(low, before, line.retreat(end, floor.work(job, machine)))
    if was and max(low, before) <= was.start < end:
        start, end = was.start, min(end, line.advance(was.start, floor.work(job, machine)))
    return Run(job.id, stage, machine, start, end, line.working(start, end), None, Fact())


def _slip_assumed(floor: Floor, settled: set[Key], taken: Taken) -> None:
    plant = floor.plant
    order = {stage: index for index, stage in enumerate(plant.stages)}
    free: dict[str, int] = {}
    assumed = [run for key, run in floor.begun.items() if key not in settled]
    for run in sorted(assumed, key=lambda run: (order[run.stage], run.start, run.end)):
        route = floor.jobs[run.job].route
        index, earliest = route.index(run.stage), max(run.start, free.get(run.machine, 0))
        if index:
            before = floor.begun.get((run.job, route[index - 1]))
            if before and plant.machines[before.machine].factory == plant.machines[run.machine].factory:
                earliest = max(earliest, before.end + plant.stages[before.stage].transport)
            else:
                earliest = floor.clock
        slipped = _slipped(floor, run, earliest, taken[run.machine])
        if slipped.start < floor.clock:
            floor.begun[run.key], free[run.machine] = slipped, slipped.end
        else:
            del floor.begun[run.key]
            floor.warnings.append(f"Job {run.job} cannot have begun at {run.stage} as planned, and is planned anew.")


def _slipped(floor: Floor, run: Run, earliest: int, taken: list[Window]) -> Run:
    line, resumable = floor.lines[run.machine], floor.plant.stages[run.stage].resumable
    if run.fact and earliest == run.start and not _first_overlap(taken, run.start, run.end):
        return run
    work = floor.work(floor.jobs[run.job], run.machine) if run.fact else run.work
    while earliest < floor.clock:
        start = line.start(earliest, work, resumable)
        end = line.advance(start, work)
        in_the_way = _first_overlap(taken, start, end)
        if in_the_way is None:
            setup_start = run.setup_start if start == run.start else None
            return run._replace(start=start, end=end, work=work, setup_start=setup_start, fact=None)
        done = line.working(start, max(start, in_the_way[0]))
        if start == run.start and 0 < work <= 2 * done:
            # The machine has moved on to other work, and this run was mostly done: it finished early.
            floor.warnings.append(
                f"Job {run.job} is taken to have left {run.machine} at {floor.scale.say(in_the_way[0])}, "
                f"when another job was reported there."
            )
            return run._replace(end=in_the_way[0], work=done, fact=Fact())
        earliest = in_the_way[1]
    return run._replace(start=floor.clock)


def _first_overlap(taken: list[Window], start: int, end: int) -> Window | None:
    return next((window for window in taken if window[0] < end and start < window[1]), None)
