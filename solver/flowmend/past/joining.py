"""Joins what `progress` has told of one run, and parts it where something came between."""

from dataclasses import replace
from operator import attrgetter

from flowmend.model.facts import ALWAYS, FOREVER, SKEW, RetiredRun
from flowmend.model.job import Job, Key, Step
from flowmend.model.runs import EarlierRun, Run, was_reported
from flowmend.past.bookings import Booking, read_bookings
from flowmend.past.estimates import over_at
from flowmend.past.floor import Floor


class Neighbours:
    """What else is reported on a booking's machine and of its job. Reports are read only as they are asked for."""

    def __init__(self, floor: Floor, keys: set[Key]) -> None:
        """`keys` are the operations that are being placed."""
        self._floor = floor
        self._read: dict[Key, list[Booking]] = {}
        self._keys: dict[str, dict[Key, int]] = {}
        """By machine: the operations that were there, and until when."""
        bookings = [each for job, step in sorted(keys) for each in self.of(floor.jobs[job], floor.jobs[job].step[step])]
        since = min((each.first for each in bookings), default=FOREVER)
        runs: list[Run | EarlierRun] = [*floor.begun.values(), *floor.earlier_runs]
        for run in (run for run in runs if run.end >= since and was_reported(run)):
            for machine in {run.machine, *(each.likely_machine or "" for each in floor.facts.reports.get(run.key, ()))}:
                own = self._keys.setdefault(machine, {})
                own[run.key] = max(own.get(run.key, 0), run.end)
        for booking in bookings:
            self._keys.setdefault(booking.machine, {})[booking.step.key] = FOREVER

    def of(self, job: Job, step: Step) -> list[Booking]:
        if step.key not in self._read:
            self._read[step.key] = read_bookings(self._floor, job, step)
        return self._read[step.key]

    def on_its_machine(self, booking: Booking) -> list[Booking]:
        """What `progress` has told of other operations there, from its last word on."""
        jobs, since = self._floor.jobs, self._rivals_from(booking)
        keys = (key for key, until in self._keys[booking.machine].items() if until >= since and key != booking.step.key)
        found = (each for name, step in keys for each in self.of(jobs[name], jobs[name].step[step]))
        return [each for each in found if each.machine == booking.machine and each.last >= since and not each.is_told]

    def _rivals_from(self, booking: Booking) -> int:
        """Other work on its machine before this time says nothing of it. That may be in the same batch."""
        machine, step = self._floor.plant.machines[booking.machine], booking.step
        alone = step.times.get(machine.id, step.shortest) // 2 if machine.capacity else 0
        return FOREVER if machine.is_outside else max(booking.last - SKEW, booking.first + 1 + alone)

    def takeovers(self, booking: Booking, at: int = FOREVER) -> list[tuple[int, int]]:
        """From when until about when other work had its machine, as far as was known at a time."""
        if booking.is_told:
            return []
        since, found = self._rivals_from(booking), []
        for other in self.on_its_machine(booking):
            if other.takes_over and other.first >= since:
                found.append((other.first, self.over_by(other, at)))
        gone = ((run.start if run.taken == ALWAYS else run.taken, run) for run in self._retired(booking))
        return found + [(taken, run.over or run.end) for taken, run in gone if since <= taken <= run.end]

    def moved_on(self, booking: Booking, since: int, until: int) -> int:
        """When, in this time, other work is first reported on its machine without word of when that began."""
        if self._floor.plant.machines[booking.machine].takes_several:
            return FOREVER
        others = self.on_its_machine(booking)
        seen = [each.last for each in others if each.start is None] + [run.seen for run in self._retired(booking)]
        is_taken = any(each.start == until for each in others)
        return min((time for time in seen if since <= time <= until - is_taken), default=FOREVER)

    def _retired(self, booking: Booking) -> list[RetiredRun]:
        return [run for run in self._floor.facts.retired_runs if run.machine == booking.machine]

    def over_by(self, booking: Booking, at: int) -> int:
        floor, step = self._floor, booking.step
        own = [each for each in self.of(booking.job, step) if each.round == booking.round]
        rest = own[own.index(booking) :]
        left = booking.estimate.remaining if booking.estimate else None
        time = floor.time_at(step, booking.machine, booking.first) if left is None else left
        line = floor.known_hours(step, booking.machine, floor.line(step, booking.machine), at)
        usual = floor.hours.finish(line, booking.machine, booking.first, time)
        holds = [hold.at for hold in floor.holds.get(booking.job.id, ()) if hold.at >= booking.first]
        cuts = (cut for cut in (*holds, booking.redone) if cut <= at)
        return min([next((each.end for each in rest if each.end is not None), usual), *cuts])

    def gaps(self, booking: Booking, at: int = FOREVER) -> list[tuple[int, int]]:
        """The holds and takeovers since its last word."""
        return self.holds(booking) + self.takeovers(booking, at)

    def holds(self, booking: Booking) -> list[tuple[int, int]]:
        holds = self._floor.holds.get(booking.job.id, ())
        return [(since, until) for since, until in holds if since >= booking.first and until > booking.last]

    def further_on(self, booking: Booking) -> list[Booking]:
        """What `progress` has told of the job's later steps that shows this one to be over.

        The next step of a lot may begin on the first box, so only its end does.
        """
        job, reports = booking.job, self._floor.facts.reports
        steps = (step for step in job.steps[booking.step.index + 1 :] if step.key in reports)
        later = (each for step in steps for each in self.of(job, step) if not each.is_told)
        later = (each for each in later if each.redone > booking.round and (each.end is not None or not job.is_lot))
        return [e for e in later if booking.last - SKEW <= (e.last if job.is_lot else e.first) < booking.redone]


def joined(floor: Floor, neighbours: Neighbours, job: Job, step: Step) -> list[Booking]:
    """An operation's bookings, in order of time."""
    found, reports = list[Booking](), floor.facts.reports[step.key]
    denials = [(n, e.likely_start) for n, e in enumerate(reports) if None not in (e.not_before, e.likely_start)]

    def give_up(until: int) -> None:
        """What a revision had given up before word that the operation has not begun stays so."""
        while denials and denials[0][0] < until:
            end = denials.pop(0)[1] or 0
            for each in (e for e in found if e.is_open and e.redone == FOREVER and not neighbours.holds(e)):
                each.break_off(max(each.last, end), keeps_work=False)

    for part in neighbours.of(job, step):
        give_up(reports.index(part.reports[0]) if denials else 0)
        part, own = replace(part), [each for each in found if each.round == part.round]
        if told := next((each for each in own if _lies_within(floor, part, each)), None):
            told.reports, told.estimate = [*part.reports, *told.reports], part.estimate or told.estimate
            told.final = told.final or part.final
            continue
        if any(_is_second_scan(part, each) for each in own):
            continue
        # A guess puts no operation on a second machine, so a part that names none is tried on all that are under way.
        under_way = sorted((each for each in own[::-1] if each.is_open), key=lambda each: each.machine != part.machine)
        if not any(_goes_on(floor, neighbours, each, part) for each in under_way[: 1 if part.is_named else None]):
            over = (each.until if each.end is None else each.end for each in own if not each.is_open)
            part.earliest = max([part.earliest, *over])
            found.append(part)
    _take_over_assumptions(floor, neighbours, step, found)
    give_up(len(reports))
    return found


def _lies_within(floor: Floor, part: Booking, booking: Booking) -> bool:
    """Whether `progress` has told of a stretch that a `booking` has closed."""
    is_elsewhere = part.is_named and part.machine != booking.machine
    if part.is_told or not booking.is_told or booking.end is None or is_elsewhere:
        return False
    place = floor.facts.reports[part.step.key].index
    is_older = place(part.reports[-1]) < place(booking.reports[-1])
    return part.last < booking.end or (part.last == booking.end and (is_older or part.end is not None))


def _is_second_scan(part: Booking, booking: Booking) -> bool:
    """Whether a start was booked twice within a minute, and the first of the two was closed."""
    is_bare = part.is_told and part.end is None and not part.pieces and part.machine == booking.machine
    return is_bare and booking.is_told and part.first - SKEW <= booking.first and part.first < (booking.end or 0)


def _goes_on(floor: Floor, neighbours: Neighbours, before: Booking, part: Booking) -> bool:
    """Adds a part to the booking that is under way, or else breaks that off if it cannot have gone on."""
    step, time = before.step, part.last if part.start is None else part.start
    # A hold or a breakdown of the part's own instant comes after it, unless it was known and the work has moved.
    news = [hold.at for hold in floor.holds.get(before.job.id, ())]
    news += [stop.start for stop in floor.stops_on(before.machine, step) if stop.start <= stop.told]
    was_known = any(report.is_after_stop or report.at > time for report in part.reports[:1])
    until = time + (time not in news or (was_known and part.machine != before.machine))
    gaps = [gap for gap in neighbours.gaps(before, time) if gap[0] < (until if part.end is None else time)]
    gaps = [gap for gap in gaps if gap[0] < time] or gaps
    held = (hold for hold in floor.holds.get(before.job.id, ()) if before.start is None and hold.at < before.first)
    if part.start is not None and any(part.start < hold.until for hold in held):
        return False  # what was said of it in the hold is about the run that the hold has ended
    line = floor.line(step, before.machine)
    down = [max(start, before.last) for start, _ in line.windows(before.last, until) if start >= before.first]
    stops = floor.hours.line(before.machine, step.needs).stops  # to wait for people or pieces spoils nothing
    stops = [(start, end) for start, end in stops if before.last < end and before.first <= start < until]
    is_elsewhere = part.machine != before.machine and (part.is_named or bool(stops))
    if gaps and part.start is None and not is_elsewhere and max(end for _, end in gaps) > time + SKEW:
        return _add(floor, before, part, is_waiting=part.end is None)
    if gaps:
        before.break_off(max(min(gaps)[0], before.first))
        waits = [end for since, end in gaps if not is_elsewhere or (since, end) in neighbours.holds(before)]
        part.earliest = max(part.earliest, min(time, max(waits, default=0)) * (part.start is None))
    elif stops and (is_elsewhere or not (step.resumable or (part.start is None and stops[0][1] >= time))):
        before.break_off(max(stops[0][0], before.last), keeps_work=before.is_told)
    elif part.is_told or (before.is_told and is_elsewhere):
        if not (is_elsewhere and before.is_named):  # its end was forgotten
            before.break_off(time)
    elif part.start is None:
        return _add(floor, before, part)
    elif not (down or before.is_told) and (part.end is not None or part.start < part.reports[0].at - SKEW):
        if not any(each.start is not None and each.at > part.reports[-1].at for each in before.reports):
            before.start, before.estimate = part.start, None  # it is a correction
        return _add(floor, before, part)
    elif down and (is_elsewhere or not step.resumable):
        before.break_off(down[0])
    elif is_elsewhere and before.is_named:
        if not before.job.is_lot:
            before.break_off(time)
    else:  # somebody has joined it, or has taken it up again after downtime
        return _add(floor, before, part)
    return False


def _add(floor: Floor, before: Booking, part: Booking, is_waiting: bool = False) -> bool:
    """Word of the time left of an operation that `is_waiting` does not put it back on its machine."""
    before.reports = [*before.reports, *part.reports]
    named = (each.machine for each in reversed(floor.facts.reports[part.step.key]) if each in before.reports)
    before.machine = next(filter(None, named), before.machine)
    before.estimate = part.estimate or before.estimate
    if part.end is not None:
        before.close(part.end)
    elif not is_waiting:
        before.seen = max(before.seen, part.last)
    return True


def _take_over_assumptions(floor: Floor, neighbours: Neighbours, step: Step, bookings: list[Booking]) -> None:
    """A run that a revision gave up stays so unless the floor says that it went on. Bookings take its place."""
    given_up = (run for run in floor.shown.get(step.key, ()) if run.decided is not None)
    for run in sorted(given_up, key=attrgetter("start", "end")):
        begun = [each for each in bookings if _had_begun(each, run)]
        own = [each for each in begun if run.start < _claimed_until(floor, neighbours, each, begun, run)]
        if not own or not (run.is_real or run.is_reported):
            floor.earlier_runs.append(run._replace(is_reported=False))
            continue
        there = [each for each in own if each.machine == run.machine and each.end is None]
        booking = max(reversed(there), key=attrgetter("first"), default=None)
        is_loss = run.fate == "stop" or run.is_reported
        if booking and is_loss and booking.last <= (run.decided or 0) and run.start <= booking.until:
            if step.key in floor.ledger.reported and booking.is_open and not booking.is_told:
                name = booking.job.name_of(step.id)
                floor.warnings.append(f"The report on job {run.job} at {name} is about a run that was lost since.")
            booking.break_off(max(run.end, booking.start or 0), keeps_work=booking.is_told or run.fate != "stop")
            booking.decided = run.decided


def _had_begun(booking: Booking, run: EarlierRun) -> bool:
    """By the end of a run that was given up. A guessed start may lie long before the first report, but in its round."""
    until = max(run.end, run.start + 1)
    if booking.start is None and run.is_reported and booking.round < until:
        return booking.head <= until or (booking.machine == run.machine and booking.first <= (run.decided or 0))
    return booking.head < until


def _claimed_until(
    floor: Floor, neighbours: Neighbours, booking: Booking, begun: list[Booking], run: EarlierRun
) -> int:
    """What was assumed after a gap, or after an end that others have taken back, is the rest and a run of its own."""
    alike = [each for each in begun if each.round == booking.round]
    is_over = booking.final and over_at(floor, alike, floor.pieces_coming(booking.step)) is not None
    gaps = () if run.is_reported or not booking.is_open else neighbours.gaps(booking)
    own = FOREVER if is_over else booking.until + 1 if booking.end is None else booking.end
    return min([booking.redone + (run.end <= booking.redone), own, *(since + 1 for since, _ in gaps)])
