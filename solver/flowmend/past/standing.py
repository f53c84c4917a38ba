"""A guess, once published, stays unless a new fact bears on it.

Reading the reports again could give another past, as each reading leans on the revision before and on jobs that may
have retired since. So where the events say nothing of the past, the reports are not read: only the work that was under
way is followed up to the clock.
"""

from flowmend.model.job import Job
from flowmend.model.runs import EarlierRun, Run
from flowmend.past.floor import Floor
from flowmend.past.spells import Spell
from flowmend.past.sweep import Sweep


def is_past_untouched(floor: Floor) -> bool:
    ledger, now, then = floor.ledger, floor.facts, floor.previous.facts
    if not ledger.has_events or ledger.reported or ledger.revised_from < floor.previous.clock:
        return False
    if now.plant is not then.plant:
        return False
    if now.jobs is then.jobs and now.about_jobs is then.about_jobs:
        return True
    return all(
        now.jobs[name].steps == then.jobs[name].steps
        and {hold.at for hold in then.about(name).held()} <= {hold.at for hold in now.about(name).held()}
        for name in {name for name, _ in now.reports}
    )


def carry_on(floor: Floor) -> None:
    """Keeps what follows from the reports as the revision before had it."""
    under_way = []
    for name in dict.fromkeys(name for name, _ in floor.facts.reports):
        job, redone = floor.jobs[name], _newly_redone(floor, floor.jobs[name])
        for step in job.steps:
            run = floor.planned.get(step.key)
            if run is None or run.evidence is None:
                continue
            if run.evidence.direct and run.end > floor.previous.clock:
                under_way.append(_spell_of(floor, run, redone.get(step.id)))
            elif step.id not in redone:
                floor.begun[step.key] = run
            elif run.evidence.direct:
                floor.earlier_runs.append(EarlierRun(*run[:6], job.family, "rework", is_reported=True))
    Sweep(floor).follow(under_way)


def _newly_redone(floor: Floor, job: Job) -> dict[str, int]:
    """By step: when the events first send the job back to it."""
    now, then = floor.facts.about(job.id).reworks, floor.previous.facts.about(job.id).reworks
    new = [each for each in now if now.count(each) > then.count(each) and each.step in job.step]
    return {step.id: each.at for each in reversed(new) for step in job.steps[job.step[each.step].index :]}


def _spell_of(floor: Floor, run: Run, redone: int | None) -> Spell:
    """The reported run that was under way, with the last word on how much is left."""
    assert run.evidence
    spell = Spell(floor.jobs[run.job], floor.step_of(run), run.start, run.start, on=run.machine, begins=run.start)
    reports = floor.facts.reports.get(run.key, ())
    if aside := [max(each.end, each.decided or 0) for each in floor.earlier_runs if each.key == run.key]:
        # Of the reports at the instant at which it was set aside, only those from its new start on are about this run.
        is_new = [each.at > max(aside) or each.start == run.start for each in reports]
        reports = reports[is_new.index(True) :] if any(is_new) else reports[-1:]
    for report in reports:
        if report.machine == run.machine:
            spell.planned_time = report.planned_time
        if report.not_before is not None or report.end is not None:
            spell.seen = spell.estimate = None
        elif report.at >= run.start and (report.remaining or report.expected_end is not None):
            spell.seen, spell.estimate = report.at, report
        elif report.start is not None and report.start > run.start:
            spell.seen = max(spell.seen or 0, report.start)
    spell.machine = run.machine if run.evidence.machine else None
    spell.start = run.start if run.evidence.start else None
    if redone is not None:
        spell.fate, spell.until = "rework", redone
    return spell
