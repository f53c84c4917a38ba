"""The members of a batch start and end together, so a report on one speaks for those that have none of their own."""

from flowmend.events.ledger import Ledger
from flowmend.model.facts import SKEW, Report
from flowmend.model.job import Job, Key, Step
from flowmend.model.runs import Run
from flowmend.model.schedule import Cause


def without_shared(known: tuple[Report, ...], own: Report) -> tuple[Report, ...]:
    """An operation's reports, without what those on its batch have said of the times that its own now tells."""
    tells_all = own.start is not None or own.not_before is not None
    return tuple(each for each in known if not (each.is_shared and (tells_all or (each.start is None and own.end))))


def shared(ledger: Ledger, job: Job, step: Step, report: Report) -> list[tuple[Step, Report]]:
    """What follows from a report for the others that are planned with it, and can be there."""
    run, mates = ledger.previous.by_key.get(step.key), ledger.previous.mates(step.key)
    if run and (wrong := _left_out(ledger, report, run, mates)) is not None:
        return [(each, Report(report.at, not_before=report.at, is_assumed=True, is_shared=True)) for each in wrong]
    if not mates or run is None or report.machine not in (None, run.machine) or report.is_setup:
        return []
    is_counted = (report.good or 0) + (report.scrap or 0) >= job.data.pieces_at(step.id)
    end = report.end if not report.is_booking or report.final or (is_counted and report.final is None) else None
    found = []
    for mate in mates:
        lost = [each.end for each in ledger.previous.earlier_runs if each.key == mate.key and each.fate != "partial"]
        known = [each for each in ledger.facts.reports.get(mate.key, ()) if each.moment >= max(lost, default=0)]
        start = report.start if all(each.is_shared for each in known) else None
        own = ((each.not_before, each.end, each.final, each.is_setup or None) for each in known if not each.is_shared)
        if any(word is not None for words in own for word in words):
            continue
        starts = (each.start for each in known if each.start is not None and not each.is_shared)
        if (own_start := max(starts, default=None)) is not None and abs(own_start - run.start) >= run.work / 2:
            continue  # it is in the next load, which was reported before this one's end
        if (start, end) != (None, None) and _can_be_there(ledger, mate, report.moment):
            word = Report(report.at, run.machine, start, end, is_assumed=True, is_shared=True)
            found.append((ledger.facts.jobs[mate.job].step[mate.step], word))
    return found


def _left_out(ledger: Ledger, report: Report, run: Run, mates: list[Run]) -> list[Step] | None:
    """Where the floor starts an operation with others than were planned: those that have only been taken to be there.

    Its own planned mates are among them, if they have no report. None if the batch is as planned.
    """
    machine, start = report.machine or run.machine, report.start
    if start is None or not ledger.plant.machines[machine].capacity:
        return None
    keys, reports = {*ledger.reported, *ledger.previous.begun} - {run.key}, ledger.facts.reports

    def is_there(key: Key) -> bool:
        own = (
            each for each in reports.get(key, ()) if each.start is not None and abs(each.start - start) < run.work / 2
        )
        return any(
            (each.machine or getattr(ledger.previous.by_key.get(key), "machine", None)) == machine for each in own
        )

    there = set(filter(is_there, keys))
    if there <= {each.key for each in mates}:
        return None
    guessed = (key for key in sorted({*there, *(each.key for each in mates)}) if key[0] in ledger.facts.jobs)
    return [
        ledger.facts.jobs[job].step[step]
        for job, step in guessed
        if all(e.is_shared for e in reports.get((job, step), ()))
    ]


def _can_be_there(ledger: Ledger, run: Run, time: int) -> bool:
    job, known, network = ledger.facts.jobs.get(run.job), ledger.facts.about(run.job), ledger.previous.network
    if job is None or run.step not in job.step or known.cancelled is not None:
        return False
    awaited = [(network.steps[op].key, network.steps[op].lag) for op in network.linked(network.op(run.key))]
    is_held = any(hold.at <= time < hold.until for hold in known.held())
    op, planned = network.op(run.key), ledger.previous.schedule
    is_awaiting = planned.cause[op] in (Cause.MATERIAL, Cause.TRANSFER) and planned.start[op] - planned.wait[op] > time
    is_held |= bool(is_awaiting or network.release[op] > time)
    return not is_held and all(_is_over(ledger, key, time - lag * (key[0] == run.job)) for key, lag in awaited)


def _is_over(ledger: Ledger, key: Key, time: int) -> bool:
    run = ledger.previous.by_key.get(key)
    is_told = any(each.end is not None and each.end <= time + SKEW for each in ledger.facts.reports.get(key, ()))
    return is_told or run is None or (ledger.previous.is_over(run, time) and run.end <= time + SKEW)
