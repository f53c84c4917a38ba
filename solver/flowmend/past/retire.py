"""Keeps the state small: lets what is long over leave for the history."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter

from flowmend.model.facts import ALWAYS, FOREVER, Asset, FormerCalendar, Notice, Overtime, RetiredRun, Stop
from flowmend.model.identity import by_identity
from flowmend.model.job import Job, Key
from flowmend.model.materials import with_use
from flowmend.model.pool import absent
from flowmend.model.runs import EarlierRun, Run, all_of, was_reported
from flowmend.model.scale import DAY
from flowmend.model.shifts import Window
from flowmend.model.stops import StopLog
from flowmend.past.downtime import sightings
from flowmend.past.floor import Floor
from flowmend.past.joining import Neighbours
from flowmend.past.setups import last_family, last_runs


def retire_finished(floor: Floor) -> None:
    """Removes the jobs that ended more than `keep_finished` ago, and the facts that only they had met."""
    cutoff = floor.clock - floor.plant.keep_finished
    if cutoff < 0:
        return
    network, schedule = floor.network, floor.schedule
    has_ended = schedule.is_placed[network.last_op] & (schedule.end[network.last_op] < cutoff)
    has_ended[network.numbers(floor.facts.cancelled)] = True
    candidates = (network.jobs[number] for number in network.as_given[has_ended[network.as_given]].tolist())
    if over := [job for job in candidates if _is_long_over(floor, job, cutoff)]:
        _retire(floor, over)
        floor.follow_master_data()
    sealed_until = min(cutoff, floor.clock - DAY)
    _seal_notices(floor, sealed_until)
    _forget_old_hours(floor, sealed_until)
    if floor.facts.absences and floor.facts.absences[0].at < sealed_until:
        ahead = tuple(each for each in absent(floor.facts.absences) if each.end >= sealed_until)
        floor.ledger.update(absences=floor.facts.absences if ahead == floor.facts.absences else ahead)


def _is_long_over(floor: Floor, job: Job, cutoff: int) -> bool:
    cancelled, last = floor.facts.about(job.id).cancelled, floor.begun.get(job.steps[-1].key)
    if (last is None or last.end >= cutoff) if cancelled is None else (cancelled >= cutoff and last is None):
        return False
    runs = [run for step in job.steps if (run := floor.begun.get(step.key))]
    if cancelled is None and len(runs) < len(job.steps):
        return False
    if any(run.end >= cutoff for run in all_of(runs, (run for run in floor.earlier_runs if run.job == job.id))):
        return False
    mates = [each.key for run in runs for each in floor.previous.mates(run.key)]
    for load in (e for e in floor.earlier_runs if e.job == job.id and floor.plant.machines[e.machine].capacity):
        mates += floor.loaded_with(floor.step_of(load), load.machine)
    if any(each and each.end > floor.clock for each in map(floor.begun.get, mates)):
        return False  # the time of their batch depends on it
    # A job that the events have changed stays for one revision, so that the history has it as it really ran.
    if cancelled is not None and job.id not in floor.previous.facts.cancelled:
        return False
    if any(step.key in floor.ledger.reported for step in job.steps):
        return False
    if cancelled is None and any(r.start >= floor.ledger.assumed_until and r.end > floor.previous.clock for r in runs):
        return False  # only these events show that it has ended
    if any(run.end >= cutoff for step in job.steps for run in floor.shown.get(step.key, ())):
        return False
    was = floor.previous.jobs.get(job.id)
    if was is None or was.step.keys() != job.step.keys():
        return False
    return all(floor.begun.get(step.key) == floor.planned.get(step.key) for step in job.steps)


def _retire(floor: Floor, jobs: list[Job]) -> None:
    ledger, facts, names = floor.ledger, floor.facts, {job.id for job in jobs}
    keys = [step.key for job in jobs for step in job.steps]
    runs: list[Run | EarlierRun] = [run for run in floor.earlier_runs if run.job in names and run.is_real]
    runs += [floor.begun[key] for key in keys if key in floor.begun]
    last, have_run = last_runs(floor), {run.job for run in runs}
    for machine, run in {run.machine: run for run in sorted(runs, key=attrgetter("end", "start"))}.items():
        run = last[machine] if last[machine].end == run.end else run
        if run.job in names and (state := last_family(floor, machine, run)):
            ledger.set_up[machine] = state
    floor.retired = [job.id for job in jobs if job.id in have_run]

    # That a machine has worked decides when its stops ended, so it must outlive the job that showed it.
    worked = set(sightings(facts, keys))
    ends = [(run.machine, run.end - 1) for run in runs if run.start < ledger.assumed_until]
    worked |= {(Asset("machine", name), at) for name, at in ends if not _is_stopped(floor.lines[name].stops, at)}
    stopped = {stop.asset for stop in facts.known_stops} | {n.asset for n in facts.notices if n.kind != "worked"}
    if seen := [Notice(at, "worked", asset) for asset, at in sorted(worked) if asset in stopped]:
        ledger.update(notices=tuple(sorted([*facts.notices, *seen], key=attrgetter("at"))))

    if facts.plant.materials:
        others = (run for run in all_of(floor.begun.values(), floor.earlier_runs) if run.job not in names)
        oldest = min((run.start for run in others if floor.step_of(run).data.uses), default=FOREVER)
        ledger.update(used=with_use(facts, runs, floor.pieces, oldest))
    floor.courses = {key: course for key, course in floor.courses.items() if key[0] not in names}
    floor.begun = {key: run for key, run in floor.begun.items() if run.job not in names}
    floor.earlier_runs = [run for run in floor.earlier_runs if run.job not in names]
    own: dict[Key, list[Run | EarlierRun]] = {}
    for run in filter(was_reported, runs):
        own.setdefault(run.key, []).append(run)
    neighbours = Neighbours(floor, set())
    gone = (each for key, its_runs in own.items() for each in _as_retired(floor, neighbours, key, its_runs))
    ledger.update(
        retired_runs=_still_needed(floor, [*facts.retired_runs, *gone]),
        jobs={name: _without_waits(job, names) for name, job in facts.jobs.items() if name not in names},
        about_jobs={name: known for name, known in facts.about_jobs.items() if name not in names},
        reports={key: reports for key, reports in facts.reports.items() if key[0] not in names},
    )


def _as_retired(floor: Floor, neighbours: Neighbours, key: Key, runs: list[Run | EarlierRun]) -> Iterator[RetiredRun]:
    """An operation's runs, with what its reports have meant for the others on each machine that they name."""
    job, since = floor.jobs[key[0]], ALWAYS
    parts = [each for each in neighbours.of(job, job.step[key[1]]) if not each.is_told]
    for run in sorted(runs, key=attrgetter("end", "start")):
        within = [each for each in parts if min(since + 1, run.start) <= each.first <= run.end]
        for machine in sorted({run.machine, *(each.machine for each in within)}):
            own = [each for each in within if each.machine == machine]
            taken = min((each.first for each in own if each.takes_over), default=FOREVER)
            seen = min((each.last for each in own if each.start is None), default=ALWAYS)
            over = max((neighbours.over_by(each, FOREVER) for each in own if each.takes_over), default=None)
            yield RetiredRun(machine, run.start, run.end, taken, seen, over)
        since = run.end


def _is_stopped(stops: list[Window], time: int) -> bool:
    later = bisect_right(stops, (time, FOREVER))
    return later > 0 and time < stops[later - 1][1]


def _still_needed(floor: Floor, retired_runs: list[RetiredRun]) -> tuple[RetiredRun, ...]:
    present: list[Run | EarlierRun] = [*floor.begun.values(), *floor.earlier_runs]
    runs = [run for run in present if was_reported(run)]
    in_order = sorted([*retired_runs, *runs], key=attrgetter("machine", "start", "end"))
    pairs = ((first, second) for first, second in pairwise(in_order) if first.machine == second.machine)
    mixed = (pair for pair in pairs if isinstance(pair[0], RetiredRun) != isinstance(pair[1], RetiredRun))
    return tuple(dict.fromkeys(each for pair in mixed for each in pair if isinstance(each, RetiredRun)))


def _without_waits(job: Job, gone: set[str]) -> Job:
    if gone.isdisjoint(job.data.after):
        return job
    return replace(job, data=job.data._replace(after=tuple(name for name in job.data.after if name not in gone)))


def _seal_notices(floor: Floor, before: int) -> None:
    """Old notices give way to the stops that follow from them."""
    facts = floor.facts
    if not facts.notices or facts.notices[0].at >= before:
        return
    seen = (Notice(at, "worked", asset) for asset, at in sightings(facts, facts.reports))
    log = StopLog(facts, (notice for notice in (*facts.notices, *seen) if notice.at < before))
    sealed = tuple(log.sealed())
    floor.ledger.update(notices=tuple(n for n in facts.notices if n.at >= before))
    if sealed != facts.known_stops:
        floor.ledger.update(known_stops=sealed)
        certain = {stop._replace(confirmed=False): stop for stop in sealed}
        stops = [certain.get(stop, stop) for stop in floor.stops]
        floor.stops = floor.stops if stops == floor.stops else stops


def _forget_old_hours(floor: Floor, cutoff: int) -> None:
    """What loses nothing stays the same object."""
    facts, update = floor.facts, floor.ledger.update
    stop_end = _first_known_end(floor.stops, facts.known_stops)
    hours_end = _first_end(facts.overtime, facts.former_calendars)
    if min([stop_end, hours_end, *(speeds[0].at for speeds in facts.speeds.values())]) >= cutoff:
        return
    starts = [run.start if run.setup_start is None else run.setup_start for run in floor.begun.values()]
    starts += [since for _, since, _ in floor.prepared.values()]
    oldest = min([cutoff, *starts, *(run.start for run in floor.earlier_runs)])
    if stop_end < oldest:
        gone = {stop for stop in _as_sealed(floor.stops, facts.known_stops) if stop.end < oldest}
        floor.stops = [stop for stop in floor.stops if stop not in gone]
        update(known_stops=tuple(stop for stop in facts.known_stops if stop not in gone))
    kept: dict[str, object] = {
        "speeds": {
            machine: own[max(0, bisect_right(own, oldest, key=attrgetter("at")) - 1) :]
            for machine, own in facts.speeds.items()
            if own[-1].at > oldest or own[-1].factor != 1
        }
    }
    if hours_end < oldest:
        kept["overtime"] = tuple(each for each in facts.overtime if each.end >= oldest)
        kept["former_calendars"] = tuple(each for each in facts.former_calendars if each.at >= oldest)
    update(**{name: part for name, part in kept.items() if part != getattr(facts, name)})


@by_identity
def _first_known_end(stops: list[Stop], known: tuple[Stop, ...]) -> int:
    return min((stop.end for stop in _as_sealed(stops, known)), default=FOREVER)


def _as_sealed(stops: list[Stop], known: tuple[Stop, ...]) -> set[Stop]:
    """The known stops that no notice has changed. Those of no length are not among `stops`."""
    starts = {stop[:2] for stop in stops}
    return set(stops).intersection(known) | {s for s in known if s.start == s.end and s[:2] not in starts}


@by_identity
def _first_end(overtime: tuple[Overtime, ...], calendars: tuple[FormerCalendar, ...]) -> int:
    return min([FOREVER, *(each.end for each in overtime), *(each.at for each in calendars)])
