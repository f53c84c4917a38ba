"""Puts the reported work in its places. It depends on the reports' dates alone, not on the order of their arrival."""

from collections import defaultdict
from itertools import pairwise
from operator import attrgetter

from flowmend.model.facts import FOREVER, SKEW, Report
from flowmend.model.job import Job, Key
from flowmend.model.runs import History
from flowmend.past.conflicts import check_route_order, choose_machines
from flowmend.past.downtime import Shown, sightings
from flowmend.past.floor import Floor
from flowmend.past.spells import Spell, read_spells
from flowmend.past.sweep import Sweep


def place_reported_runs(floor: Floor) -> bool:
    """Returns whether the reports must be read again.

    That is so if one that names no machine is taken to be of another than was shown before, or if a run no longer
    fits with one of its job that was taken as settled.
    """
    reports, jobs = floor.facts.reports, floor.jobs
    keys = _unsettled(floor)
    floor.earlier_runs = [
        run._replace(is_reported=False) if run.key in keys else run
        for run in floor.earlier_runs
        if run.decided is not None or (run.key in reports and run.key not in keys)
    ]
    floor.begun = {key: was for key in reports if key not in keys and (was := floor.planned.get(key)) and was.evidence}
    starts: dict[str, list[tuple[int, Key]]] = defaultdict(list)
    for key in keys:
        is_guessed = all(report.start is None for report in reports[key])
        for report in reports[key]:
            if report.start is not None and (machine := report.machine or floor.machine_at(key, report.start)):
                starts[machine].append((report.start, key))
            elif (
                is_guessed
                and report.end is not None
                and (machine := report.machine or floor.machine_at(key, report.end - 1))
            ):
                starts[machine].append((report.end - SKEW, key))  # by then at the latest, whoever's clock is right
    for machine, start, _ in floor.facts.bookings:
        starts[machine].append((start, ("", "")))
    by_job: dict[str, list[Spell]] = defaultdict(list)
    for name, step in sorted(keys):
        by_job[name] += read_spells(floor, jobs[name], jobs[name].step[step], starts)
    for spells in by_job.values():
        spells.sort(key=lambda spell: (spell.round, spell.step.index))
        _set_aside_bare_machines(floor, spells)
    choose_machines(floor, by_job)
    for name, spells in by_job.items():
        check_route_order(floor, jobs[name], spells)
    Sweep(floor).run(by_job.values())
    if not all(_is_in_order(floor, jobs[name]) for name in by_job):
        floor.ledger.revise(0)
        return True
    unnamed = [
        (key, each.moment - (each.start is None)) for key in keys for each in reports[key] if each.machine is None
    ]
    placed = History(floor.begun, floor.earlier_runs)
    if any((run := placed.at(*each)) and run.machine != floor.machine_at(*each) for each in unnamed):
        return True
    guessed = {key for key, _ in unnamed} if floor.stops else set()
    shown = Shown(floor.as_known(), floor.earlier_runs)
    return set(sightings(floor.facts, shown, guessed)) != set(sightings(floor.facts, floor.shown, guessed))


def _is_in_order(floor: Floor, job: Job) -> bool:
    factory_of, runs = floor.plant.factory_of, (run for step in job.steps if (run := floor.begun.get(step.key)))
    return all(
        first.end <= second.start + SKEW and factory_of[first.machine] == factory_of[second.machine]
        for first, second in pairwise(runs)
    )


def _unsettled(floor: Floor) -> set[Key]:
    """The reported operations on which the events may bear. All others were over before, and stay as they were."""
    reports, known, planned, ledger = floor.facts.reports, floor.previous.facts.reports, floor.planned, floor.ledger
    changed = [key for key, own in reports.items() if known.get(key) is not own]
    for key in changed:
        job = floor.jobs[key[0]]
        for step in job.steps[job.step[key[1]].index :]:
            if (run := planned.get(step.key)) and run.has_begun(ledger.assumed_until):
                ledger.revise(run.start)
    if floor.facts.about_jobs is not floor.previous.facts.about_jobs:
        # A hold or a rework may show that what was taken for a correction is about a run of its own.
        for (name, _), own in reports.items():
            now, then = floor.facts.about(name), floor.previous.facts.about(name)
            if (now.holds, now.reworks) != (then.holds, then.reworks) and _has_a_correction(own):
                ledger.revise(min(report.moment for report in own))
    if any(_changes_factory(floor, key) for key in changed):
        ledger.revise(0)
    margin = SKEW + max(stage.transport for stage in floor.plant.stages.values())
    since, last_seen = ledger.revised_from, _last_seen(floor, {name for name, _ in changed})
    while True:
        keys = {key for key, time in last_seen.items() if time >= since - margin}.union(changed)
        # An interrupted operation can only be placed together with the work that interrupted it.
        first = min((run.start for run in floor.earlier_runs if run.key in keys), default=since)
        if first >= since:
            return keys
        since = first


def _last_seen(floor: Floor, touched: set[str]) -> dict[Key, int]:
    """Until when each reported operation was at work. The open ones of a job with news count as being so still."""
    now, then, last_seen = floor.facts, floor.previous.facts, {}
    set_aside = {run.key: run.end for run in sorted(floor.earlier_runs, key=attrgetter("end"))}
    for key, reports in now.reports.items():
        name, run = key[0], floor.planned.get(key)
        if run and run.evidence:
            last_seen[key] = run.end
        elif name in touched or now.jobs[name] is not then.jobs.get(name) or now.about(name) != then.about(name):
            last_seen[key] = FOREVER
        else:
            last_seen[key] = max(reports[-1].at, set_aside.get(key, 0))
    return last_seen


def _has_a_correction(reports: tuple[Report, ...]) -> bool:
    starts, machines = {each.start for each in reports} - {None}, {each.machine for each in reports} - {None}
    return len(starts) > 1 or len(machines) > 1 or any(each.not_before is not None for each in reports)


def _changes_factory(floor: Floor, key: Key) -> bool:
    factory_of = floor.plant.factory_of
    named = {factory_of[report.machine] for report in floor.facts.reports[key] if report.machine}
    run = floor.planned.get(floor.jobs[key[0]].steps[0].key)
    return bool(run and run.has_begun(floor.ledger.assumed_until) and named - {factory_of[run.machine]})


def _set_aside_bare_machines(floor: Floor, spells: list[Spell]) -> None:
    """A report of only the machine says that the operation is under way there, unless it is over."""
    for index, spell in reversed(list(enumerate(spells))):
        if spell.is_timed or spell.machine is None or spell.decided is not None:
            continue
        passed = [
            each for each in spells[index + 1 :] if each.step.index > spell.step.index and each.first <= spell.sighted
        ]
        current = (each for each in spells if each.until == spell.until == FOREVER)
        homes = {floor.plant.factory_of[each.machine] for each in (spell, *passed, *current) if each.machine}
        if passed and len(homes) == 1:  # one in another factory stays, to be refused
            floor.named[spell.step.key] = spells.pop(index).machine or ""
        elif spell.assumed_end is not None and spell.assumed_end > max(
            [spell.earliest, *(each.last for each in spells[:index] if each.is_timed)]
        ):
            spell.until = spell.heard if spell.fate is None else spell.until
            spell.sighted = min(spell.sighted, spell.assumed_end - 1)
