"""Warns of new reports that contradict others, or that are odd. All are kept as told."""

from operator import attrgetter

from flowmend.model.facts import FOREVER, SKEW
from flowmend.model.job import Key
from flowmend.model.runs import EarlierRun, Pieces, Run, all_of, was_reported
from flowmend.past.bookings import Booking
from flowmend.past.floor import Floor

_KEPT = "Both are kept as told; if one is wrong, correct or retract it."
_SURPLUS = 1.1
"""Shops make a few pieces more than were ordered. A count beyond this factor is more likely a slip."""


def warn_of_conflicts(floor: Floor, by_key: dict[Key, list[Booking]]) -> None:
    news = []
    for key in floor.ledger.reported:
        known = {each[:6] for each in floor.previous.facts.reports.get(key, ())}
        news += [each for each in by_key.get(key, ()) if any(report[:6] not in known for report in each.reports)]
        if (reports := floor.facts.reports.get(key)) and reports[-1].not_before is not None:
            _warn_of_later_steps(floor, key)
    if not news:
        return
    near: dict[tuple[str, str], list[Run | EarlierRun]] = {}
    for run in filter(was_reported, all_of(floor.begun.values(), floor.earlier_runs)):
        near.setdefault(("machine", run.machine), []).append(run)
        near.setdefault(("job", run.job), []).append(run)
    for booking in news:
        faults = _of_its_machine(floor, booking, near.get(("machine", booking.machine), []))
        faults += _of_its_job(floor, booking, near.get(("job", booking.job.id), []), by_key[booking.step.key])
        if faults:
            floor.warnings.append(
                f"Job {booking.job.id} is reported at {booking.job.name_of(booking.step.id)} on {booking.machine}, "
                f"{' and '.join(faults[:2])}. {_KEPT}"
            )
        _warn_of_odd_hours(floor, booking)
        if booking.is_told and booking.redone == FOREVER:
            _warn_of_pieces(floor, booking)


def _warn_of_later_steps(floor: Floor, key: Key) -> None:
    job = floor.jobs[key[0]]
    for run in [run for step in job.steps[job.step[key[1]].index + 1 :] if (run := floor.begun.get(step.key))][:1]:
        floor.warnings.append(
            f"Job {job.id} has not begun at {job.name_of(key[1])}, but is reported at {job.name_of(run.step)}. {_KEPT}"
        )


def _span(floor: Floor, run: Run | EarlierRun) -> str:
    since = floor.say(run.start)
    return f"since {since}" if run.end > floor.clock else f"from {since} to {floor.say(run.end)}"


def _of_its_machine(floor: Floor, booking: Booking, runs: list[Run | EarlierRun]) -> list[str]:
    machine, family = floor.plant.machines[booking.machine], booking.job.family_at(booking.step.id)
    if machine.capacity:
        middle = (booking.begins + booking.ends) // 2
        if sum(floor.step_of(run).data.size for run in runs if run.start <= middle < run.end) > machine.capacity + 1e-6:
            return [f"in a batch that is larger than its capacity of {machine.capacity:g}"]
    return [
        f"while job {run.job} is reported there {_span(floor, run)}"
        for run in runs
        if not machine.is_outside and not (machine.capacity and floor.family_of(run) == family)
        if run.onset != (*booking.step.key, booking.machine, booking.begins)
        and min(run.end, booking.ends) - max(run.start, booking.begins) > SKEW
    ]


def _of_its_job(floor: Floor, booking: Booking, runs: list[Run | EarlierRun], own: list[Booking]) -> list[str]:
    job, step, factory_of, faults = booking.job, booking.step, floor.plant.factory_of, []
    for other in own:
        if other.round == booking.round and other.final and other.end is not None and other is not booking:
            faults += [f"after its end at {floor.say(other.end)}"] * (other.end <= booking.first < booking.ends)
    runs = [run for run in runs if isinstance(run, Run) or (run.fate == "partial" and not run.is_ahead)]
    firsts = {run.step: run.start for run in sorted(runs, key=attrgetter("start"), reverse=True)}
    for run in runs if booking.redone == FOREVER and not booking.is_ahead else ():
        index, where = floor.step_of(run).index, f"{job.name_of(run.step)} on {run.machine} {_span(floor, run)}"
        mine = booking.begins, booking.ends, step.key in floor.begun
        theirs = run.start, run.end, isinstance(run, Run)
        (began, ended, _), (begins, ends, is_row) = (mine, theirs) if step.index < index else (theirs, mine)
        overlaps = (
            job.is_lot
            and not floor.plant.machines[run.machine if index < step.index else booking.machine].takes_several
        )
        if overlaps:  # any stretch of a later step may come before any of an earlier one, except its first
            began = firsts.get(step.id if step.index < index else run.step, began)
        if factory_of[run.machine] != factory_of[booking.machine]:
            faults.append(f"while it is also in another factory, at {where}")
        elif index != step.index and (
            begins < (began if overlaps else ended) - SKEW or (is_row and ends <= floor.clock and ends < ended - SKEW)
        ):
            faults.append(f"out of its route's order with {where}")
    return faults


def _warn_of_pieces(floor: Floor, booking: Booking) -> None:
    job, step, warnings = booking.job, booking.step, floor.warnings
    pieces, due, name = floor.pieces.get(step.key, Pieces()), floor.pieces_coming(step), job.name_of(step.id)
    made, run = pieces.good + pieces.scrap, floor.begun.get(step.key)
    if made > due * _SURPLUS:
        warnings.append(f"Job {job.id} has {made:g} pieces booked at {name}, where {due:g} were due.")
    if run is None and not (step.resumable or made or booking.is_setup or booking.fate or booking.end is None):
        warnings.append(
            f"Job {job.id} cannot pause at {name}, but its booking has ended unfinished, and only the rest is planned. "
            f"If it is finished, send the booking again with `final`; if it must start over, post `rework`."
        )
    if run is None or run.end > floor.clock:
        return
    if pieces.scrap and not pieces.good and made >= due:
        warnings.append(f"Job {job.id} has no piece left after {name}. Post `rework` to make it again, or cancel it.")
    elif 0 < made < due and step is not job.steps[-1]:
        warnings.append(
            f"Job {job.id} has finished {name} with {made:g} of {due:g} pieces. Its later steps are still planned for "
            f"all, and finish with those that come. If the others are lost, book them as `scrap`."
        )
    paused = {each.key for each in floor.earlier_runs if each.job == job.id and each.is_booked}
    for other in (each for each in job.steps[: step.index] if each.key in paused and each.key not in floor.begun):
        warnings.append(
            f"Job {job.id} has finished {name}, but {job.name_of(other.id)} is still open. If that is finished too, "
            f"send its last booking again with `final`."
        )


def _warn_of_odd_hours(floor: Floor, booking: Booking) -> None:
    job, machine, start = booking.job.id, booking.machine, booking.begins
    if (cancelled := floor.facts.about(job).cancelled) is not None and cancelled <= booking.first:
        floor.warnings.append(f"Job {job} is reported on {machine} although it is cancelled.")
    was, started = floor.planned.get(booking.step.key), f"Job {job} is reported to have started on {machine}"
    if booking.start is None or (was and was.evidence and was.start == start):
        return
    if floor.hours.line(machine, booking.step.needs).up(start) > start:
        is_down = any(since <= floor.clock < until for since, until in floor.lines[machine].stops)
        advice = " If it works again, post `repaired`." if is_down else ""
        floor.warnings.append(f"{started} at {floor.say(start)}, when that was down or off shift.{advice}")
    if any(hold.at < start <= floor.clock < hold.until for hold in floor.holds.get(job, ())):
        floor.warnings.append(f"{started} although it is held. If it may go on, post `job_resumed`.")
