"""Fits a reported run in among the others that were reported.

A report is certain of a core only: from its start, if that was given, to the last time at which the operation was
seen under way. The rest of the run is an estimate, and so is a machine that no report named. Estimates give way,
and a report is refused only if its core collides with another.
"""

from collections.abc import Iterable

from flowmend.apply.floor import Floor
from flowmend.errors import InputError, refuse
from flowmend.model.state import Job, Run


def accept(floor: Floor, choices: Iterable[Run]) -> None:
    """Records one of these readings of a report, which differ in the machine. The first is the likeliest."""
    tried: list[tuple[Run, list[Run]]] = []
    for run in choices:
        if not (rivals := _rivals(floor, run)):
            if tried or (not _names_its_machine(run) and run.key not in floor.planned):
                _warn_of_a_guess(floor, run)
            return _put(floor, run)
        tried.append((run, rivals))
    for run, rivals in tried:
        before = dict(floor.begun), list(floor.scrapped), list(floor.warnings)
        if not any(map(_names_its_machine, rivals)) and _displace(floor, run, rivals):
            return None
        floor.begun, floor.scrapped, floor.warnings = before
    raise _impossible(floor, tried[0][0], tried[0][1][0])


def other_machines(floor: Floor, job: Job, stage: str, usual: str | None) -> list[str]:
    """The machines besides `usual` that can run an operation: those of its factory first, then the fastest."""
    plant = floor.plant
    home = plant.machines[usual].factory if usual else None
    able = (name for factory in job.factories for name in plant.groups[factory, stage] if name in job.times)
    others = [name for name in able if name != usual]
    return sorted(others, key=lambda name: (plant.machines[name].factory != home, job.times[name]))


def _displace(floor: Floor, run: Run, rivals: list[Run]) -> bool:
    """Puts the run in, and its rivals on other machines."""
    for rival in rivals:
        del floor.begun[rival.key]
    _put(floor, run)
    for rival in rivals:
        machines = other_machines(floor, floor.jobs[rival.job], rival.stage, rival.machine)
        elsewhere = (_moved(floor, rival, machine) for machine in machines)
        moved = next((other for other in elsewhere if not _rivals(floor, other)), None)
        if moved is None:
            return False
        _warn_of_a_guess(floor, moved)
        _put(floor, moved)
    return True


def _moved(floor: Floor, run: Run, machine: str) -> Run:
    line, clock = floor.lines[machine], floor.clock
    end = run.end if run.end <= clock else line.advance(clock, floor.lines[run.machine].working(clock, run.end))
    return run._replace(machine=machine, end=end, work=line.working(run.start, end), setup_start=None)


def _neighbours(floor: Floor, run: Run) -> list[Run]:
    """The reports on the same job, and those that overlap the run on its machine."""
    job, stage, machine = run[:3]
    return [
        other
        for other in floor.begun.values()
        if (other.machine == machine or other.job == job)
        and (other.stage != stage if other.job == job else other.start < run.end and run.start < other.end)
        and (other.reported or _names_its_machine(other))
    ]


def _rivals(floor: Floor, run: Run) -> list[Run]:
    machines = floor.plant.machines
    return [
        other
        for other in _neighbours(floor, run)
        if machines[other.machine].factory != machines[run.machine].factory
        or (run.reported and other.reported and not _can_precede(*_in_order(floor, run, other)))
    ]


def _in_order(floor: Floor, run: Run, other: Run) -> tuple[Run, Run]:
    route = floor.jobs[run.job].route
    first = route.index(run.stage) < route.index(other.stage) if run.job == other.job else _can_precede(run, other)
    return (run, other) if first else (other, run)


def _can_precede(first: Run, second: Run) -> bool:
    assert first.fact is not None and first.fact.seen is not None
    return (first.end if first.fact.end else min(first.end, first.fact.seen + 1)) <= _latest_start(second)


def _latest_start(run: Run) -> int:
    assert run.fact is not None and run.fact.seen is not None
    return run.start if run.fact.start else run.fact.seen


def _names_its_machine(run: Run) -> bool:
    return run.fact is not None and run.fact.machine


def _put(floor: Floor, run: Run) -> None:
    """Records a run that has no rival, and cuts back the estimates on either side where they collide."""
    for other in _neighbours(floor, run) if run.reported else ():
        if other.reported:
            first, second = _in_order(floor, run, other)
            border = min(first.end, _latest_start(second))
            if border <= floor.clock < first.end:
                floor.warn_of_an_early_end(first, border, second)
            cut = _cut(floor, first, first.start, border), _cut(floor, second, max(second.start, border), second.end)
            run, floor.begun[other.key] = cut if first is run else cut[::-1]
    floor.begun[run.key] = run
    floor.holds.pop(run.key, None)
    for lost in list(floor.scrapped):
        in_the_way = lost[:2] == run.key or (lost.machine == run.machine and lost.start < run.end and run.reported)
        if in_the_way and run.start < lost.end:
            floor.scrapped.remove(lost)
            if lost.start < run.start:
                floor.scrapped.append(lost._replace(end=run.start))
    _warn_of_odd_hours(floor, run)


def _cut(floor: Floor, run: Run, start: int, end: int) -> Run:
    work = floor.lines[run.machine].working(start, end)
    return run._replace(start=start, end=end, work=work, setup_start=run.setup_start if start == run.start else None)


def _warn_of_odd_hours(floor: Floor, run: Run) -> None:
    line, say = floor.lines[run.machine], floor.scale.say
    if run.fact and run.fact.start and line.up(run.start) != run.start:
        advice = " If it works again, post `repaired`." if any(a <= floor.clock < b for a, b in line.stops) else ""
        floor.warnings.append(
            f"Job {run.job} is reported to have started on {run.machine} at {say(run.start)}, "
            f"when that was down or off shift.{advice}"
        )


def _warn_of_a_guess(floor: Floor, run: Run) -> None:
    floor.warnings.append(
        f"Job {run.job} is taken to have run {run.stage} on {run.machine}: no report names its machine, "
        f"and this one fits the other reports."
    )


def _impossible(floor: Floor, run: Run, other: Run) -> InputError:
    say, machines = floor.scale.say, floor.plant.machines
    where = f"job {other.job} was reported at {other.stage} on {other.machine}"
    if machines[other.machine].factory != machines[run.machine].factory:
        field, message = "machine", f"{where}, which is in another factory"
    else:
        assert run.fact is not None and other.fact is not None and other.fact.seen is not None
        since, until = _latest_start(other), other.fact.seen
        when = f"at {say(since)}" if since == until else f"from {say(since)} to {say(until)}"
        field = "start" if run.fact.start else "end" if run.fact.end else "at"
        message = f"{where} {when}, and both cannot be true; if that report was wrong, correct it first"
    return refuse(field, message, job=run.job, stage=run.stage, machine=run.machine)
