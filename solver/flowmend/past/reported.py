"""Puts the reported work in its places. That depends on the dates of the facts, not on their order of arrival."""

from operator import attrgetter

from flowmend.model.facts import FOREVER, SKEW
from flowmend.model.job import Job, Key
from flowmend.model.runs import Pieces, all_of, shares_done, was_reported
from flowmend.past.bookings import Booking
from flowmend.past.estimates import over_at
from flowmend.past.floor import Floor
from flowmend.past.joining import Neighbours, joined
from flowmend.past.placing import Placing

_of_its_work = attrgetter("reworks", "former_times")


def place_reported_runs(floor: Floor, shares: dict[Key, float]) -> tuple[dict[Key, list[Booking]], dict[Key, float]]:
    """Reads the operations on which the events may bear. All others stay as they were.

    Returns their bookings, and the shares that their assumed runs are taken to have done. `shares` corrects those.
    """
    reports, jobs, changed = floor.facts.reports, floor.jobs, _changed_jobs(floor)
    keys = _unsettled(floor, changed)
    floor.earlier_runs = [
        run if run.key in reports else run._replace(is_reported=False)
        for run in floor.earlier_runs
        if run.key not in keys and (run.key in reports or run.decided is not None)
    ]
    settled = (run for key, run in floor.previous.begun.items() if key in reports and key not in keys)
    floor.begun = {run.key: run for run in settled if was_reported(run)}
    neighbours = Neighbours(floor, keys)
    for name in changed:
        _count_pieces(floor, neighbours, jobs[name])
    by_key = {key: joined(floor, neighbours, jobs[key[0]], jobs[key[0]].step[key[1]]) for key in sorted(keys)}
    assumed = {key: share for key, share in shares_done(floor.earlier_runs).items() if by_key.get(key)} | shares
    Placing(floor, neighbours, by_key, assumed).run()
    return by_key, assumed


def _changed_jobs(floor: Floor) -> set[str]:
    """Those of the reported jobs of which something new is known. A hold or a cancellation has its date."""
    now, then = floor.facts, floor.previous.facts
    changed = {name for name, _ in floor.ledger.reported if name in now.jobs} | floor.ledger.sent_anew
    if any(getattr(now, name) is not getattr(then, name) for name in ("jobs", "about_jobs")):
        for name in {name for name, _ in now.reports}.union(name for name, _ in floor.pieces) - changed:
            job, was = now.jobs[name], then.jobs[name]
            is_same = job is was or (job.steps, job.data.quantity) == (was.steps, was.data.quantity)
            changed |= set() if is_same and _of_its_work(now.about(name)) == _of_its_work(then.about(name)) else {name}
    return changed


def _unsettled(floor: Floor, changed: set[str]) -> set[Key]:
    """All of the changed jobs, what was at work when the events take effect, and what is near work that may move."""
    reports, ledger = floor.facts.reports, floor.ledger
    keys = {step.key for name in changed for step in floor.jobs[name].steps if step.key in reports}
    runs = [run for run in all_of(floor.previous.begun.values(), ()) if run.key in reports and was_reported(run)]
    runs += [run for run in floor.earlier_runs if run.is_reported and run.key in reports]
    if floor.is_calm:  # a hold or a stop may still bear on what has just ended
        now, then = floor.facts.about, floor.previous.facts.about
        last = [run for run in runs if run.end == floor.previous.clock]
        keys |= {run.key for run in last if now(run.job).holds != then(run.job).holds}
        keys |= {run.key for run in last if ledger.new_notices and not floor.step_of(run).resumable}
        return keys | {run.key for run in runs if run.end > floor.previous.clock}
    since = dict.fromkeys(floor.plant.machines, min(ledger.revised_from, floor.previous.clock))
    for run in runs:
        if run.key in ledger.reported:
            since[run.machine] = min(since[run.machine], run.start)
    return keys | {run.key for run in runs if run.end >= since[run.machine] - SKEW}


def _scrapped_before_rework(floor: Floor, neighbours: Neighbours, job: Job) -> tuple[int, float]:
    """The first step that is done again, and the scrap that it lacks. Only the job's first step makes new pieces."""
    anew = floor.redone_at(job, job.steps[0])
    again = next((step.index for step in job.steps if floor.redone_at(job, step) > anew), len(job.steps))
    bookings = (each for step in job.steps[again:] for each in neighbours.of(job, step))
    return again, sum(each.scrap for each in bookings if anew < each.redone < FOREVER)


def _count_pieces(floor: Floor, neighbours: Neighbours, job: Job) -> None:
    """A step's pieces are the job's, less the scrap of the steps before it."""
    missing = short = 0.0
    again, lost = _scrapped_before_rework(floor, neighbours, job)
    for step in job.steps:
        short += min(lost, job.data.quantity - missing - short) * (step.index == again)
        own = [each for each in neighbours.of(job, step) if each.redone == FOREVER]
        pieces = Pieces(sum(each.good for each in own), sum(each.scrap for each in own), missing, short)
        if pieces != floor.pieces.get(step.key, Pieces()):
            floor.pieces = {key: each for key, each in {**floor.pieces, step.key: pieces}.items() if any(each)}
        coming, missing = job.data.quantity - missing - short, min(job.data.quantity, missing + pieces.scrap)
        is_counted = pieces.good and all(report.is_booking for each in own for report in each.reports)
        if is_counted and over_at(floor, own, coming) is not None:
            short = job.data.quantity - missing - pieces.good
        short = max(0, min(short, job.data.quantity - missing))
