"""Puts the reported work in its places. It depends on the reports' dates alone, not on the order of their arrival."""

from collections import defaultdict

from flowmend.model.facts import SKEW
from flowmend.model.job import Key
from flowmend.past.conflicts import check_route_order, choose_machines
from flowmend.past.floor import Floor
from flowmend.past.spells import Spell, read_spells
from flowmend.past.sweep import Sweep


def place_reported_runs(floor: Floor) -> None:
    reports, jobs = floor.facts.reports, floor.jobs
    keys = _unsettled(floor)
    floor.earlier_runs = [run for run in floor.earlier_runs if run.decided is not None or _stands(floor, run.key, keys)]
    floor.begun = {key: floor.planned[key] for key in reports if key not in keys}
    starts: dict[str, list[tuple[int, Key]]] = defaultdict(list)
    for key in keys:
        planned = floor.planned.get(key)
        for report in reports[key]:
            if report.start is not None and (machine := report.machine or (planned and planned.machine)):
                starts[machine].append((report.start, key))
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


def _stands(floor: Floor, key: Key, unsettled: set[Key]) -> bool:
    return key in floor.facts.reports and key not in unsettled


def _unsettled(floor: Floor) -> set[Key]:
    """The reported operations on which the events may bear. All others were over before, and stay as they were."""
    reports, known, planned, ledger = floor.facts.reports, floor.previous.facts.reports, floor.planned, floor.ledger
    changed = [key for key, own in reports.items() if known.get(key) is not own]
    for key in changed:
        if (run := planned.get(key)) and run.has_begun(ledger.assumed_until):
            ledger.revise(run.start)
    if any(_changes_factory(floor, key) for key in changed):
        ledger.revise(0)
    margin = SKEW + max(stage.transport for stage in floor.plant.stages.values())
    since = ledger.revised_from
    while True:
        keys = {
            key
            for key in reports
            if (run := planned.get(key)) is None
            or run.end >= since - margin
            or run.evidence is None
            or not run.evidence.direct
        }.union(changed)
        # An interrupted operation can only be placed together with the work that interrupted it.
        first = min((run.start for run in floor.earlier_runs if run.decided is None and run.key in keys), default=since)
        if first >= since:
            return keys
        since = first


def _changes_factory(floor: Floor, key: Key) -> bool:
    factory_of = floor.plant.factory_of
    named = {factory_of[report.machine] for report in floor.facts.reports[key] if report.machine}
    run = floor.planned.get(floor.jobs[key[0]].steps[0].key)
    return bool(run and run.has_begun(floor.ledger.assumed_until) and named - {factory_of[run.machine]})


def _set_aside_bare_machines(floor: Floor, spells: list[Spell]) -> None:
    """A report of only the machine says that the operation is under way there, unless it is over."""
    for index, spell in reversed(list(enumerate(spells))):
        if spell.is_timed or spell.machine is None:
            continue
        was = floor.planned.get(spell.step.key)
        if any(later.step.index > spell.step.index and later.first <= spell.sighted for later in spells[index + 1 :]):
            floor.named[spell.step.key] = spells.pop(index).machine or ""
        elif was and was.start < min(spell.sighted, floor.ledger.assumed_until) and was.start >= spell.earliest:
            spell.until = spell.sighted if was.end <= spell.sighted and spell.fate is None else spell.until
            spell.sighted = min(spell.sighted, max(was.start, was.end - 1))
