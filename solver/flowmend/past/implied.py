"""A job that is reported at a step has passed the steps before it, even if nobody has reported them."""

from collections import defaultdict

from flowmend.model.facts import ALWAYS, FOREVER, SKEW
from flowmend.model.job import Job, Key, Step
from flowmend.model.runs import IMPLIED, EarlierRun, Run, was_reported
from flowmend.past.floor import Floor, Taken
from flowmend.past.guesses import fastest_first


def imply_earlier_steps(floor: Floor) -> None:
    begun = floor.begun
    if floor.is_calm and not floor.has_reopened():  # the same steps as before, but for those that are done again
        shown = (floor.planned.get(key) for key, run in floor.previous.begun.items() if run.evidence == IMPLIED)
        begun |= {run.key: run for run in shown if run and run.key not in floor.displaced and run.key not in begun}
        return
    set_aside: dict[Key, list[EarlierRun]] = defaultdict(list)
    worked = [run for run in floor.earlier_runs if not run.is_ahead]
    for run in worked:
        set_aside[run.key].append(run)
    reached: dict[str, int] = {}
    for name, step_id in (*begun, *(run.key for run in worked if run.is_reported)):
        reached[name] = max(reached.get(name, 0), floor.jobs[name].step[step_id].index)
    jobs = [floor.jobs[name] for name in sorted(reached)]
    jobs = [job for job in jobs if any(step.key not in begun for step in job.steps[: reached[job.id]])]
    booked = floor.taken() if jobs else {}
    for job in jobs:
        later: list[Run | EarlierRun] = []
        for step in reversed(job.steps[: reached[job.id] + 1]):
            if step.key not in begun:
                so_far = [run for each in job.steps[: step.index + 1] for run in set_aside.get(each.key, ())]
                _imply(floor, job, step, later, so_far, booked)
            later += [run for run in set_aside.get(step.key, ()) if run.is_reported]
            later += [begun[step.key]] if step.key in begun else []
    for key, was in floor.previous.begun.items():
        if was.evidence == IMPLIED and key not in begun:
            floor.ledger.revise(was.start)  # what was assumed to follow it may not have


def _imply(
    floor: Floor,
    job: Job,
    step: Step,
    later: list[Run | EarlierRun],
    set_aside: list[EarlierRun],
    booked: dict[str, Taken],
) -> None:
    redone, factory_of = floor.redone_at(job, step), floor.plant.factory_of
    since = [run for run in later if _is_after(floor, run, redone)]
    was, overlapping, op = floor.planned.get(step.key), floor.network.overlapping, floor.network.op(step.key)
    stands = was and was.evidence == IMPLIED and not any(each.key in floor.ledger.reported for each in job.steps)
    if not since or (not stands and _is_told_open(floor, job, step, since, redone)):
        return
    following, last = min(since, key=lambda run: run.start), max(since, key=lambda run: (isinstance(run, Run), run.end))
    last = next((run for each in job.steps if (run := floor.begun.get(each.key)) and was_reported(run)), last)
    is_ahead = was and was.evidence is None and was.start < min(following.start + 1, floor.ledger.assumed_until)
    if was and is_ahead and op + 1 in overlapping and following.end >= min(was.end, floor.clock + 1):
        return  # it has only handed over its first pieces, and goes on as is assumed
    ahead = (run for each in job.steps[: step.index] if (run := floor.begun.get(each.key)))
    before = [run.start if op in overlapping else run.end for run in ahead]
    low = min(following.start, max([0, redone, *before, *(run.end for run in set_aside)]))
    high, factory = max(low, following.start - step.lag), factory_of[last.machine]
    choices = [was.machine, *fastest_first(step)] if was else fastest_first(step)
    machine = next((name for name in choices if factory_of[name] == factory), fastest_first(step)[0])
    machine = was.machine if was and stands and not floor.ledger.guessed_again else machine
    was_over = was is not None and was.has_begun(floor.ledger.assumed_until) and was.end <= floor.clock
    is_in_time = was and was_over and was.machine == machine and low <= was.start and was.end <= following.start
    if was and is_in_time and (was.start == was.end or not booked[machine].first_within(was.start, was.end)):
        work = floor.line(step, machine).working(was.start, was.end)
        run = was if (was.evidence, was.work) == (IMPLIED, work) else was._replace(work=work, evidence=IMPLIED)
    else:
        run = _fitted(floor, step, machine, was, low, high, booked[machine])._replace(evidence=IMPLIED)
        floor.ledger.revise(run.start)
        if not was_over:
            floor.warnings.append(
                f"Job {job.id} is taken to have left {job.name_of(step.id)} by {floor.say(run.end)}, "
                f"as it was reported at a later stage."
            )
    floor.begun[step.key] = run
    booked[run.machine].add(run)


def _is_told_open(floor: Floor, job: Job, step: Step, later: list[Run | EarlierRun], redone: int) -> bool:
    """Whether the step's own reports say that it is not over, although the job has been at a later one."""
    reports = [each for each in floor.facts.reports.get(step.key, ()) if each.moment >= redone]
    aside = [run for run in floor.earlier_runs if run.key == step.key and run.is_reported and run.fate != "rework"]
    aside = [run for run in aside if not run.is_ahead]
    if aside and any(each.is_booking for each in reports):
        return True
    ends = [run.end for run in later if isinstance(run, Run) and run.evidence and run.evidence.end]
    passed = max(ends, default=ALWAYS) if job.is_lot and aside else max(run.start for run in later)
    denied = reports[-1].at if reports and reports[-1].not_before is not None else ALWAYS
    is_booked = all(any(each.is_booking for each in floor.facts.reports.get(run.key, ())) for run in later)
    return passed < max(
        [denied, *(max(run.end, run.decided or 0) + 1 if is_booked else run.end - SKEW for run in aside)]
    )


def _is_after(floor: Floor, run: Run | EarlierRun, rework: int) -> bool:
    """Of a run of no length at the instant of the rework, only the order of the events tells."""
    if isinstance(run, EarlierRun) and run.start == run.end == rework:
        reports = floor.facts.reports.get(run.key, ())
        return any(report.moment >= rework for report in reports) and reports[-1].not_before is None
    return run.start >= rework


def _fitted(floor: Floor, step: Step, machine: str, was: Run | None, low: int, high: int, booked: Taken) -> Run:
    """The run as late between `low` and `high` as its machine had room, cut short if it must be."""
    line, end = floor.line(step, machine), high
    time = floor.time_at(step, machine, FOREVER) * (1 - floor.done(step.key))
    work = round(time * floor.hours.factor_at(machine, high))
    while in_the_way := booked.first_within(end - 1, end):
        end = in_the_way.start
    if end <= low:
        return Run(*step.key, machine, high, high, 0)
    ahead = booked.last_by(end - 1)
    low = max(low, ahead.end if ahead else 0)
    as_assumed = was is not None and low <= was.start < min(end, floor.ledger.assumed_until)
    start = was.start if was and as_assumed else max(low, line.retreat(end, work))
    end = min(end, line.advance(start, work))
    return Run(*step.key, machine, start, end, line.working(start, end))
