"""A report of what an operation really did. It wins over the plan, but not over another report."""

from flowmend.apply.floor import Floor
from flowmend.apply.past import settle_past
from flowmend.errors import InputError, refuse
from flowmend.model.scale import HORIZON
from flowmend.model.state import Fact, Hold, Job, Run
from flowmend.wire.events import Progress


def progress(floor: Floor, event: Progress, at: int) -> None:
    job = floor.visiting(event.job, event.stage)
    about = {"job": job.id, "stage": event.stage}
    if event.machine is not None:
        floor.able_machine(job, event.stage, event.machine)
    start, end = (
        None if value is None else floor.scale.instant(value, field, **about)
        for field, value in (("start", event.start), ("end", event.end))
    )
    remaining = None if event.remaining is None else floor.scale.duration(event.remaining, "remaining", **about)
    if min(time for time in (at, start, end) if time is not None) < 0:
        raise refuse("at" if at < 0 else "end" if start is None else "start", "lies before the `origin`", **about)
    if start is not None and end is not None and end < start:
        raise refuse("end", "lies before `start`", **about)
    if end is not None and end > floor.clock:
        message = f"has not come yet at {floor.scale.say(floor.clock)}; for an expected end, send `remaining`"
        raise refuse("end", message, **about)

    if event.started is False or (start is not None and start > floor.clock):
        _not_started(floor, job, event.stage, start)
    else:
        if remaining == 0:
            end, remaining = at if end is None else end, None
        _accept(floor, job, _reported_run(floor, job, event, at, start, end, remaining))
    floor.hit.add((job.id, event.stage))
    settle_past(floor)


def _not_started(floor: Floor, job: Job, stage: str, expected: int | None) -> None:
    later = job.route[job.route.index(stage) + 1 :]
    for run in (floor.begun.get((job.id, other)) for other in later):
        if run and run.reported:
            raise refuse("started", f"the job was reported at {run.stage}, a later stage", job=job.id, stage=stage)
    floor.begun.pop((job.id, stage), None)
    floor.holds.pop((job.id, stage), None)
    if expected is not None:
        floor.holds[job.id, stage] = Hold(job.id, stage, expected)


def _reported_run(
    floor: Floor, job: Job, event: Progress, at: int, start: int | None, end: int | None, remaining: int | None
) -> Run:
    """The run as this report, earlier reports and the plan describe it, in that order of trust."""
    key = job.id, event.stage
    begun = floor.begun.get(key)
    was = begun or floor.previous.by_key.get(key)
    machine = event.machine or (was.machine if was else None)
    if machine is None:
        raise refuse("machine", "is required, as the job has no place in the plan yet", job=job.id, stage=event.stage)
    known = (begun.fact if begun else None) or Fact()
    line, stays = floor.lines[machine], begun is not None and begun.machine == machine
    work = begun.work if begun and stays else floor.work(job, machine)
    if begun and known.start and start is None:
        start = begun.start
    if begun and known.end and end is None and (remaining is None or at < begun.end):
        end, remaining = begun.end, None  # a stale estimate does not undo a reported end
    fact = Fact(known.machine or event.machine is not None, start is not None, end is not None)

    latest = at if end is None else end
    if start is None and begun and begun.start <= latest:
        start = begun.start if stays else max(begun.start, _busy_until(floor, job, machine, latest))
    elif start is None:
        done = work if end is not None else 0 if remaining is None else max(0, work - remaining)
        start = max(line.retreat(latest, done), _busy_until(floor, job, machine, latest))
    if end is not None and end < start:
        message = f"the operation would end at {floor.scale.say(end)}, before its start at {floor.scale.say(start)}"
        raise refuse("end" if event.end is not None else "start", message, job=job.id, stage=event.stage)

    if end is not None:
        seen, work = end, line.working(start, end)
    elif remaining is not None and (at >= start and at >= (known.seen or 0)):
        seen, work = at, line.working(start, at) + remaining
    else:
        seen = max(start, known.seen or 0)
        work = max(work, line.working(start, seen) + (seen > start))
    end = line.advance(start, work) if end is None else end
    if end > HORIZON:
        raise refuse("remaining", "ends beyond the time horizon", job=job.id, stage=event.stage)
    if not fact.end and end > at:
        seen = max(seen, at)
    setup_start = was.setup_start if was and (was.machine, was.start) == (machine, start) else None
    return Run(job.id, event.stage, machine, start, end, work, setup_start, fact._replace(seen=seen))


def _busy_until(floor: Floor, job: Job, machine: str, latest: int) -> int:
    """Where a start has to be guessed, it leaves alone what the job and the machine have finished by `latest`."""
    own = job.id, floor.plant.machines[machine].stage
    runs = (run for key, run in floor.begun.items() if key != own and (run.machine == machine or run.job == job.id))
    lost = (scrap.end for scrap in floor.scrapped if scrap.machine == machine or scrap.job == job.id)
    return max((end for end in (*(run.end for run in runs), *lost) if end <= latest), default=0)


def _accept(floor: Floor, job: Job, run: Run) -> None:
    """Puts the run among the other reported ones, giving up estimated edges on either side where they collide."""
    machines = floor.plant.machines
    for other in [other for other in floor.begun.values() if other.reported and other.key != run.key]:
        if other.job == run.job:
            if machines[other.machine].factory != machines[run.machine].factory:
                raise _impossible(floor, run, other, "machine", "which is in another factory")
            comes_first = job.route.index(run.stage) < job.route.index(other.stage)
        elif other.machine == run.machine and other.start < run.end and run.start < other.end:
            comes_first = _earliest_end(run) <= _latest_start(other)
        else:
            continue
        first, second = (run, other) if comes_first else (other, run)
        if _earliest_end(first) > _latest_start(second):
            raise _impossible(floor, run, other, "start", "and both cannot be true")
        first, second = _one_after_the_other(floor, first, second)
        run, floor.begun[other.key] = (first, second) if comes_first else (second, first)
    floor.begun[run.key] = run
    floor.restarted.pop(run.key, None)
    clashes = [lost for lost in floor.scrapped if lost.machine == run.machine or lost[:2] == run.key]
    for lost in (lost for lost in clashes if run.start < lost.end and (lost.start < run.end or lost[:2] == run.key)):
        floor.scrapped.remove(lost)
        if lost.start < run.start:
            floor.scrapped.append(lost._replace(end=run.start))
    if floor.lines[run.machine].up(run.start) != run.start:
        floor.warnings.append(f"Job {run.job} is reported on {run.machine} at a time when that was down or off shift.")


def _latest_start(run: Run) -> int:
    assert run.fact is not None and run.fact.seen is not None
    return run.start if run.fact.start else run.fact.seen


def _earliest_end(run: Run) -> int:
    assert run.fact is not None and run.fact.seen is not None
    return run.end if run.fact.end else min(run.end, run.fact.seen + 1)


def _one_after_the_other(floor: Floor, first: Run, second: Run) -> tuple[Run, Run]:
    def between(run: Run, start: int, end: int) -> Run:
        changed = (start, end) != (run.start, run.end)
        work = floor.lines[run.machine].working(start, end)
        return run._replace(start=start, end=end, work=work, setup_start=None) if changed else run

    border = min(first.end, _latest_start(second))
    return between(first, first.start, border), between(second, max(second.start, border), max(second.end, border))


def _impossible(floor: Floor, run: Run, other: Run, field: str, why: str) -> InputError:
    span = f"from {floor.scale.say(other.start)} to {floor.scale.say(other.end)}"
    message = f"job {other.job} was reported at {other.stage} on {other.machine} {span}, {why}"
    return refuse(field, message, job=run.job, stage=run.stage, machine=run.machine)
