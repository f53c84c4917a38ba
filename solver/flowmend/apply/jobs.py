"""Events that change the orders, or what may be done with them."""

from dataclasses import replace

from flowmend.apply.floor import Floor
from flowmend.apply.shop import read_job
from flowmend.errors import refuse
from flowmend.model.state import Pin
from flowmend.wire import events, limits


def job_added(floor: Floor, event: events.JobAdded, at: int) -> None:
    job = read_job(event.job, floor.plant, "job")
    if old := floor.jobs.pop(job.id, None):
        if not old.cancelled or (old.id, old.route[0]) in floor.begun:
            raise refuse("job.id", "is a duplicate: the working plan has a job with this id", job=job.id)
        _forget(floor, job.id)  # cancelled and sent anew in one batch
    if len(floor.jobs) >= limits.JOBS:
        raise refuse("job", f"a working plan may have at most {limits.JOBS} jobs", job=job.id)
    floor.jobs[job.id] = job
    floor.opportunity = True


def _forget(floor: Floor, job: str) -> None:
    floor.planned = {key: run for key, run in floor.planned.items() if run.job != job}
    floor.pins = {key: pin for key, pin in floor.pins.items() if pin.job != job}
    floor.holds = {key: hold for key, hold in floor.holds.items() if hold.job != job}


def job_updated(floor: Floor, event: events.JobUpdated, at: int) -> None:
    before = job = floor.job(event.job)
    if job.cancelled:
        raise refuse("job", "the job is cancelled", job=job.id)
    if event.drops_due:
        job = replace(job, due=None)
    elif event.due is not None:
        job = replace(job, due=floor.scale.instant(event.due, "due", job=job.id))
    if event.weight is not None:
        job = replace(job, weight=event.weight)
    if event.release is not None:
        release = max(0, floor.scale.instant(event.release, "release", job=job.id))
        if (job.id, job.route[0]) not in floor.begun:
            job = replace(job, release=release)
        elif release != job.release:
            floor.warnings.append(f"Job {job.id} has begun, so its release stays as it was.")
    if job != before:
        floor.jobs[job.id] = job
        floor.hit |= {(job.id, stage) for stage in job.route}
        floor.opportunity = True


def job_cancelled(floor: Floor, event: events.JobCancelled, at: int) -> None:
    job = floor.job(event.job)
    if job.cancelled or floor.begun.get((job.id, job.route[-1])):
        floor.warnings.append(f"Job {job.id} has no operation left to drop.")
    else:
        floor.opportunity = True
    floor.jobs[job.id] = replace(job, cancelled=True, due=None)


def pin(floor: Floor, event: events.Pin, at: int) -> None:
    job = floor.visiting(event.job, event.stage)
    if job.cancelled:
        raise refuse("job", "the job is cancelled", job=job.id)
    machine, key = floor.able_machine(job, event.stage, event.machine), (event.job, event.stage)
    about = {"job": job.id, "stage": event.stage, "machine": machine.id}
    start = None if event.start is None else floor.scale.instant(event.start, "start", **about)
    if run := floor.begun.get(key):
        if run.machine != machine.id or start not in (None, run.start):
            raise refuse("stage", f"it began on {run.machine} at {floor.scale.say(run.start)}", **about)
    elif start is not None and start < floor.clock:
        raise refuse("start", f"lies before the shop's clock, {floor.scale.say(floor.clock)}", **about)
    floor.pins.pop(key, None)  # the newest pin comes last
    floor.pins[key] = Pin(job.id, event.stage, machine.id, start)
    floor.new_pins.add(key)
    planned = floor.planned.get(key)
    if planned is None or planned.machine != machine.id or start not in (None, planned.start):
        floor.hit.add(key)


def unpin(floor: Floor, event: events.Unpin, at: int) -> None:
    floor.visiting(event.job, event.stage)
    if floor.pins.pop((event.job, event.stage), None):
        floor.opportunity = True
    else:
        floor.warnings.append(f"Job {event.job} was not pinned at {event.stage}.")


def replan(floor: Floor, event: events.Replan, at: int) -> None:
    floor.opportunity = True
