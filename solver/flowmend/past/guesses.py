"""What `progress` leaves open is guessed once, and kept with the report. So reading it again gives the same past."""

from operator import itemgetter

from flowmend.events.ledger import Ledger
from flowmend.model.arrays import marked
from flowmend.model.facts import SKEW, Report
from flowmend.model.job import Job, Key, Step
from flowmend.model.runs import EarlierRun, Run, all_of, was_reported
from flowmend.past.bookings import Booking
from flowmend.past.floor import Floor


def guess_from_the_plan(ledger: Ledger) -> None:
    """For the reports that are new, or were stored without guesses."""
    for key, reports in list(ledger.facts.reports.items()):
        if key in ledger.reported or reports[0].likely_machine is None:
            job = ledger.facts.jobs[key[0]]
            guessed = (
                each if each.likely_machine else _guessed(ledger, job, job.step[key[1]], each) for each in reports
            )
            ledger.put("reports", key, tuple(guessed))


def _guessed(ledger: Ledger, job: Job, step: Step, report: Report) -> Report:
    previous, moment = ledger.previous, report.moment - (report.start is None)
    if report.is_booking:
        time, former = _changeover(ledger, job, step, report)
        is_ahead = bool(report.is_setup) and (time > 0 or _may_be_absent(ledger, job, step))
        return report._replace(likely_machine=report.machine, changeover=time, former_family=former, is_ahead=is_ahead)
    shown = None if job.id in ledger.sent_anew else previous.history.at(step.key, moment)
    if report.machine and step.resumable and isinstance(shown, Run) and shown.machine != report.machine:
        lost = (run for run in previous.earlier_runs if run[:3] == (*step.key, report.machine) and run.fate == "stop")
        shown = next(lost, shown)  # the floor has not moved it
    is_known = shown and shown.machine in ledger.plant.machines
    machine = report.machine or (shown.machine if shown and is_known else _choices(ledger, job, step, None)[0])
    start = None
    if report.not_before is not None:
        lost = (run for run in previous.earlier_runs if run.key == step.key and run.decided is not None)
        start = max((max(run.end, run.start + 1) for run in lost if (run.decided or 0) <= report.at), default=None)
    elif shown and (isinstance(shown, EarlierRun) or shown.has_begun(ledger.assumed_until)) and shown.start <= moment:
        start = shown.start
    elif step.index and (ahead := previous.by_key.get(job.steps[step.index - 1].key)):
        is_assumed = ahead.evidence is None and ahead.start < ledger.assumed_until
        start = ahead.end if is_assumed and 0 <= moment - ahead.end < step.shortest - (report.remaining or 0) else None
    return report._replace(likely_machine=machine, likely_start=start)


def _may_be_absent(ledger: Ledger, job: Job, step: Step) -> bool:
    """Whether the step ahead has not begun, or the job has so far only been set up for."""
    so_far = {run.is_ahead for run in ledger.previous.earlier_runs if run.key == step.key}
    is_early = step.index > 0 and ledger.began(job.steps[step.index - 1].key) is None
    return is_early or (so_far == {True} and step.key not in ledger.previous.begun)


def _changeover(ledger: Ledger, job: Job, step: Step, report: Report) -> tuple[int, str | None]:
    previous, machine, start = ledger.previous, report.machine or "", report.start or 0
    if not report.is_setup or machine not in previous.plant.machines or not (rules := ledger.plant.setup_of(machine)):
        return 0, None
    schedule, known = previous.schedule, ledger.set_up.get(machine)
    has_begun = schedule.has_begun(ledger.assumed_until) | marked(
        schedule.network.size, (schedule.network.op(key) for key in ledger.reported if key in previous.by_key)
    )
    is_there = has_begun & (schedule.machine == previous.plant.columns.numbers[machine]) & (schedule.start < start)
    runs = (run for run in previous.by_key.among(is_there) if run.key != step.key)
    marks = [(run.start, previous.jobs[run.job].family_at(run.step)) for run in runs]
    marks += [(run.start, run.family) for run in previous.earlier_runs if run.machine == machine and run.start < start]
    marks += [(known.start, known.family)] if known and known.end <= start else []
    marks += [] if (family := ledger.plant.machines[machine].family) is None else [(-1, family)]
    former = max(marks, key=itemgetter(0))[1] if marks else None
    return rules.between(former, job.family_at(step.id)) if marks else 0, former


def fastest_first(step: Step) -> list[str]:
    return sorted(step.times, key=lambda name: (name not in step.able, step.times[name]))


def _choices(ledger: Ledger, job: Job, step: Step, home: str | None) -> list[str]:
    factory_of, homes, fastest = ledger.plant.factory_of, (home,) if home else job.factories, fastest_first(step)
    return [name for name in fastest if factory_of[name] in homes] or ([] if home else fastest)


def guess_again(floor: Floor, by_key: dict[Key, list[Booking]], warnings: list[str]) -> bool:
    """Returns whether a machine that no report names has given way to new reports, so that they must be read again."""
    ledger, has_changed = floor.ledger, False
    jobs, runs = {name for name, _ in ledger.reported}, None
    for key, bookings in sorted(by_key.items(), key=lambda item: item[0] not in ledger.reported) if jobs else ():
        replaced = set(ledger.facts.reports[key]).difference(*(each.reports for each in bookings))
        for booking in bookings:
            machine = booking.machine
            if not booking.is_named and booking.decided is None and booking.redone > floor.clock:
                runs = runs or [run for run in all_of(floor.begun.values(), floor.earlier_runs) if was_reported(run)]
                if (machine := _likeliest(floor, booking, runs, key[0] in jobs)) != booking.machine:
                    runs = [run._replace(machine=machine) if run.key == key else run for run in runs]
                    warnings.append(
                        f"Job {key[0]} is taken to have run {booking.job.name_of(key[1])} on {machine}: no report "
                        f"names its machine, and this one fits the other reports."
                    )
            meant = [*booking.reports, *(each for each in replaced if booking.begins <= each.moment <= booking.last)]
            if wrong := {each for each in meant if each.likely_machine != machine and not each.machine}:
                own = (
                    each._replace(likely_machine=machine) if each in wrong else each
                    for each in ledger.facts.reports[key]
                )
                ledger.put("reports", key, tuple(own))
                ledger.revise(booking.begins)
                ledger.guessed_again.add(key)
                has_changed = True
    return has_changed


def _likeliest(floor: Floor, booking: Booking, runs: list[Run | EarlierRun], is_news: bool) -> str:
    """Its machine, unless other reports rule that out and leave another."""
    factory_of, job, key = floor.plant.factory_of, booking.job, booking.step.key
    anew = floor.redone_at(job, job.steps[0])
    named = (each for step in job.steps for each in floor.facts.reports.get(step.key, ()) if each.machine)
    home = next((factory_of[each.machine or ""] for each in named if each.moment >= anew), None)
    if home is None:
        own = (run for run in runs if run.job == job.id and run.start >= anew)
        home = next((factory_of[run.machine] for run in own if floor.step_of(run).index < booking.step.index), None)

    def rivals(machine: str) -> list[Run | EarlierRun]:
        if floor.plant.machines[machine].takes_several:
            return []
        since, until = booking.first, max(booking.last, booking.first + 2 * SKEW)
        there = (run for run in runs if run.machine == machine and run.key != key)
        return [run for run in there if min(run.end, until) - max(run.start, since) > SKEW]

    is_ruled_out = any(is_news or run.key in floor.ledger.reported for run in rivals(booking.machine))
    is_abroad = is_news and home not in (None, factory_of[booking.machine])
    if not (is_ruled_out or is_abroad):
        return booking.machine
    choices = _choices(floor.ledger, job, booking.step, home)
    otherwise = choices[0] if is_abroad and choices else booking.machine
    were_up = (name for name in choices if not any(a <= booking.first < b for a, b in floor.lines[name].stops))
    return next((name for name in were_up if not rivals(name)), otherwise)
