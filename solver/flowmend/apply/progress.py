"""A report of what an operation really did. It wins over the plan, but not over another report."""

from typing import NamedTuple

from flowmend.apply.floor import Floor
from flowmend.apply.reports import accept, other_machines
from flowmend.errors import refuse
from flowmend.model.scale import HORIZON
from flowmend.model.state import Fact, Hold, Job, Run, Scrap
from flowmend.wire.events import Progress


class _Report(NamedTuple):
    job: Job
    stage: str
    at: int
    machine: str | None
    start: int | None
    end: int | None
    remaining: int | None


def progress(floor: Floor, event: Progress, at: int) -> None:
    """Records the report. `settle_past` must follow, to bring what was only assumed in line with it."""
    report, key = _read(floor, event, at), (event.job, event.stage)
    if event.started is False or (report.start is not None and report.start > floor.clock):
        _not_started(floor, report)
    elif _is_outdated(floor, report):
        floor.warnings.append(f"The report on job {event.job} at {event.stage} is about a run that was lost since.")
    else:
        if report.end is not None and report.end > floor.clock:
            floor.warnings.append(
                f"The end of job {event.job} at {event.stage}, {floor.scale.say(report.end)}, has not come yet "
                f"and is taken as an estimate."
            )
        floor.reports.add(key)
        _revive(floor, report)
        accept(floor, (_as_run(floor, report, machine) for machine in _machines(floor, report)))
    floor.hit.add(key)


def _read(floor: Floor, event: Progress, at: int) -> _Report:
    job = floor.visiting(event.job, event.stage)
    about = {"job": job.id, "stage": event.stage}
    if event.machine is not None:
        floor.able_machine(job, event.stage, event.machine)
    start = None if event.start is None else floor.scale.instant(event.start, "start", **about)
    end = None if event.end is None else floor.scale.instant(event.end, "end", **about)
    remaining = None if event.remaining is None else floor.scale.duration(event.remaining, "remaining", **about)
    for field, time in (("at", at), ("start", start), ("end", end)):
        if time is not None and time < 0:
            raise refuse(field, "lies before the shop's `origin`", **about)
    if start is not None and end is not None and end < start:
        raise refuse("end", "lies before `start`", **about)
    if remaining == 0:
        end, remaining = max(at, start or 0) if end is None else end, None
    return _Report(job, event.stage, at, event.machine, start, end, remaining)


def _not_started(floor: Floor, report: _Report) -> None:
    job, stage = report.job, report.stage
    key = job.id, stage
    begun = floor.begun.get(key)
    if begun and report.start is None and report.at <= begun.start and report.at < floor.clock:
        return  # it was true at the time, and the operation has started since
    for later in job.route[job.route.index(stage) + 1 :]:
        if (run := floor.begun.get((job.id, later))) and run.reported:
            field = "started" if report.start is None else "start"
            raise refuse(
                field, f"must have begun: the job was reported at {later}, a later stage", job=job.id, stage=stage
            )
    floor.begun.pop(key, None)
    floor.holds.pop(key, None)
    if report.start is not None:
        floor.holds[key] = Hold(job.id, stage, report.start)
        floor.warnings.append(
            f"The start of job {job.id} at {stage}, {floor.scale.say(report.start)}, has not come yet and is taken "
            f"as the earliest possible one. To fix its machine or time, post a `pin`."
        )


def _lost_runs(floor: Floor, report: _Report) -> list[Scrap]:
    own = (lost for lost in floor.scrapped if (lost.job, lost.stage) == (report.job.id, report.stage))
    return [lost for lost in own if report.machine in (None, lost.machine)]


def _is_outdated(floor: Floor, report: _Report) -> bool:
    """Whether the report says no more than that a run was under way which has been lost since."""
    latest = max(report.at, report.start or 0)
    return (report.end is None or report.end > floor.clock) and any(
        latest < lost.end for lost in _lost_runs(floor, report)
    )


def _revive(floor: Floor, report: _Report) -> None:
    """A run that was taken for lost is not, if the operation is reported to have started or ended within it."""
    key, moment = (report.job.id, report.stage), report.end if report.start is None else report.start + 1
    if moment is None or (key in floor.begun and floor.begun[key].reported):
        return
    for lost in [lost for lost in _lost_runs(floor, report) if lost.start < moment <= lost.end][:1]:
        floor.scrapped.remove(lost)
        floor.begun[key] = Run(*key, lost.machine, lost.start, lost.end, floor.work(report.job, lost.machine))


def _machines(floor: Floor, report: _Report) -> list[str]:
    """Where the operation may have run, the likeliest first."""
    if report.machine is not None:
        return [report.machine]
    was = floor.begun.get((report.job.id, report.stage)) or floor.planned.get((report.job.id, report.stage))
    if was and was.fact and was.fact.machine:
        return [was.machine]
    others = other_machines(floor, report.job, report.stage, was.machine if was else None)
    return [was.machine, *others] if was else others


def _as_run(floor: Floor, report: _Report, machine: str) -> Run:
    """The run on this machine as this report, earlier reports and the plan describe it, in that order of trust."""
    key, line = (report.job.id, report.stage), floor.lines[machine]
    begun = floor.begun.get(key)
    told, seen = _with_earlier_reports(floor, report, machine, begun)
    start = _guess_start(floor, told, machine, seen) if told.start is None else told.start
    if told.end is not None and told.end < start:
        message = (
            f"the operation would end at {floor.scale.say(told.end)}, before its start at {floor.scale.say(start)}"
        )
        raise refuse("start" if report.end is None else "end", message, job=key[0], stage=key[1])
    end, seen = _end(floor, told, machine, start, seen)
    if end > HORIZON:
        raise refuse("remaining", "ends beyond the time horizon", job=key[0], stage=key[1])
    was = begun or floor.planned.get(key)
    setup_start = was.setup_start if was and (was.machine, was.start) == (machine, start) else None
    fact = Fact(told.machine is not None, told.start is not None, told.end is not None, seen)
    return Run(*key, machine, start, end, line.working(start, end), setup_start, fact)


def _with_earlier_reports(floor: Floor, report: _Report, machine: str, begun: Run | None) -> tuple[_Report, int | None]:
    """All that has been reported, and when the operation was last seen under way, its start aside."""
    job, stage, at, named, start, end, remaining = report
    if end is not None and end > floor.clock:
        at = max(at, start or 0)
        remaining = floor.lines[machine].working(at, end) or end - at
        end = None
    seen = None
    if begun and (known := begun.fact):
        named = machine if known.machine else named
        start = begun.start if known.start and start is None else start
        if known.end and end is None and (remaining is None or at < begun.end):
            end, remaining = begun.end, None  # a stale estimate does not undo a reported end
        seen = None if known.start and known.seen == begun.start else known.seen
    if at < max(start or 0, seen or 0):
        remaining = None
    return _Report(job, stage, at, named, start, end, remaining), seen


def _end(floor: Floor, told: _Report, machine: str, start: int, seen: int | None) -> tuple[int, int | None]:
    """The reported or expected end, and the last time at which the operation is known to have been under way."""
    line, begun = floor.lines[machine], floor.begun.get((told.job.id, told.stage))
    if told.end is not None:
        return told.end, told.end
    if told.remaining is not None:
        return line.advance(told.at, told.remaining), told.at
    if begun and seen is not None and start <= seen:  # the last estimate stands
        left = floor.lines[begun.machine].working(seen, begun.end)
        return begun.end if begun.machine == machine else line.advance(seen, left), seen
    # A slowdown may have met the run half way, so its length is not worked out anew without need.
    same = begun and begun.machine == machine and (begun.fact is None or (begun.reported and begun.start == start))
    end = line.advance(start, begun.work if begun and same else floor.work(told.job, machine))
    if told.start is not None:
        return end, start
    if begun and (begun.end <= floor.clock or end <= told.at):  # it is over, and the report names only its machine
        return min(end, floor.clock), None
    return end, max(start, told.at)


def _guess_start(floor: Floor, told: _Report, machine: str, seen: int | None) -> int:
    """As was assumed if that can be; otherwise as the work done suggests, after what job and machine had finished."""
    job, latest = told.job.id, max(told.at, seen or 0) if told.end is None else told.end
    begun = floor.begun.get((job, told.stage))
    if begun and begun.start <= latest:
        if begun.machine == machine:
            return begun.start
        guess, latest = begun.start, min(latest, max(begun.start, begun.end - 1))
    else:
        work = floor.work(told.job, machine)
        done = work if told.end is not None else 0 if told.remaining is None else max(0, work - told.remaining)
        guess = floor.lines[machine].retreat(latest, done)
    near = [run for run in floor.begun.values() if (run.machine == machine or run.job == job) and run is not begun]
    ends = [run.end for run in near if run.fact or run.job == job or run.start < guess]
    ends += [lost.end for lost in floor.scrapped if lost.machine == machine or lost.job == job]
    return max(0, guess, *(end for end in ends if end <= latest))
