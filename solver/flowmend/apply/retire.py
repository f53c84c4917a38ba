"""Keeps the working plan small: drops cancelled work, and lets what is long over leave for the history."""

from dataclasses import replace

from flowmend.apply.floor import Floor
from flowmend.model.state import Job, LastRun


def drop_cancelled(floor: Floor) -> None:
    """Cuts each cancelled job down to what it has begun."""
    machines = floor.plant.machines
    for job in [job for job in floor.jobs.values() if job.cancelled]:
        route = tuple(stage for stage in job.route if (job.id, stage) in floor.begun)
        if not route:
            del floor.jobs[job.id]
        elif route != job.route:
            times = {machine: time for machine, time in job.times.items() if machines[machine].stage in route}
            floor.jobs[job.id] = replace(job, route=route, times=times)

    def is_open(job: str, stage: str) -> bool:
        run = floor.begun.get((job, stage))
        return job in floor.jobs and not floor.jobs[job].cancelled and (run is None or run.end > floor.clock)

    floor.pins = {key: pin for key, pin in floor.pins.items() if is_open(*key)}
    floor.holds = {key: hold for key, hold in floor.holds.items() if is_open(*key)}


def retire_finished(floor: Floor) -> None:
    """Removes the jobs that ended more than `keep_finished` ago, and the stops that only they had met."""
    cutoff = floor.clock - floor.plant.keep_finished

    def remember(machine: str, end: int, family: str | None) -> None:
        if machine not in floor.last_retired or floor.last_retired[machine].end <= end:
            floor.last_retired[machine] = LastRun(end, family)

    def is_published(job: Job) -> bool:
        was = floor.previous.jobs.get(job.id)
        keys = ((job.id, stage) for stage in job.route)
        return was is not None and was.route == job.route and all(floor.begun[k] == floor.planned.get(k) for k in keys)

    for job in list(floor.jobs.values()):
        last = floor.begun.get((job.id, job.route[-1]))
        # A job that these events have changed stays for one revision, so that the history has it as it really ran.
        if last and last.end < cutoff and is_published(job):
            for stage in job.route:
                run = floor.begun.pop((job.id, stage))
                remember(run.machine, run.end, job.family)
            del floor.jobs[job.id]
            floor.retired.append(job.id)

    gone = {lost for lost in floor.scrapped if lost.end < cutoff and lost.job not in floor.jobs}
    for lost in sorted(gone, key=lambda lost: lost[:5]):
        remember(lost.machine, lost.end, lost.family)
    floor.scrapped = [lost for lost in floor.scrapped if lost not in gone]

    if any(stop.end < cutoff for stop in floor.stops):
        runs = [run for run in (*floor.begun.values(), *floor.planned.values()) if run.job in floor.jobs]
        starts = [run.start if run.setup_start is None else run.setup_start for run in runs]
        oldest = min([cutoff, *starts, *(lost.start for lost in floor.scrapped)])
        floor.set_stops([stop for stop in floor.stops if stop.end >= oldest])
