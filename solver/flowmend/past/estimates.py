"""How much of an operation is left, and when work that is under way should end."""

from bisect import bisect_left
from itertools import takewhile
from operator import attrgetter

from flowmend.model.facts import ALWAYS, FOREVER, Report
from flowmend.model.job import Step
from flowmend.model.scale import HORIZON, SECOND, TICKS
from flowmend.model.timeline import Timeline
from flowmend.past.bookings import Booking
from flowmend.past.floor import Floor

_OVERRUN_STEPS = 20
"""An overdue operation is expected to go on for one or two such parts of its time."""
_LEAST_LEFT = 0.1
"""Of an operation that has had its time and is not finished."""
_OVERTIME = 4 * TICKS["hour"]
_TRUST = 0.1
"""The planned rate counts like this share of the lot, already booked."""


class Work:
    """What has been done of one operation since its last rework. A share is of its whole time on any one machine."""

    def __init__(self, floor: Floor, step: Step, assumed: float) -> None:
        self._floor, self._step, self._assumed = floor, step, assumed
        self.bookings: list[Booking] = []
        """Those that have a start by now."""

    def left(self, at: int, as_of: int | None = None) -> float:
        """The share that is left at a time, by the newest of: word of the time left, a count, and the plan."""
        as_of = at if as_of is None else as_of
        kept = [each for each in self.bookings if each.fate != "stop"]
        counts = [each for each in kept if each.counted is not None and each.counted <= at]
        made, counted = sum(each.pieces for each in counts), max((each.counted or 0 for each in counts), default=0)
        told = [(each.estimate, each) for each in kept if each.estimate and each.estimate.at <= at]
        if told and (newest := max(told, key=lambda pair: pair[0].at))[0].at >= (counted if made else 0):
            report, booking = newest
            share = _share(self._told(booking, report), self._time(booking, report.at))
            return share - sum(self._worked(each, report.at, at, as_of) for each in kept)
        fixed = self._fixed(kept[-1], as_of) if kept else 0
        setup = sum(self._worked(each, ALWAYS, at, as_of) for each in kept if each.is_setup)
        running = [each for each in kept if not each.is_setup]
        if not made:
            setup = min(setup, fixed) if self._step.per_piece else setup
            return 1 - self._assumed - setup - sum(self._worked(each, ALWAYS, at, as_of) for each in running)
        pieces = max(self._floor.pieces_due(self._step), made)
        # A count says nothing of the work on other machines.
        known = {each.machine: each.counted or 0 for each in sorted(counts, key=lambda each: each.counted or 0)}
        spent = sum(self._worked(each, ALWAYS, known.get(each.machine, ALWAYS), as_of) for each in running)
        since = sum(self._worked(each, known.get(each.machine, ALWAYS), at, as_of) for each in running)
        unbooked = max(0, fixed * len({each.machine for each in kept}) - setup)
        counted_setup, prior = min(unbooked, fixed * len(known)), _TRUST * pieces
        rate = (prior * (1 - fixed) / pieces + max(0, spent - counted_setup)) / (prior + made)
        return max(0, pieces * (1 - self._assumed) - made) * rate - max(0, since - (unbooked - counted_setup))

    def rest(self, at: int) -> float:
        """Of an operation that is not finished, by today's times."""
        left = self.left(at, FOREVER)
        return left if left > 1e-9 else _LEAST_LEFT * min(1, 1 - self._counted_share())

    def changed_over(self, booking: Booking) -> int:
        """Time that is booked as setting up goes to the changeover first. 0 if it has none."""
        if not booking.is_setup:
            return 0
        line = self._floor.lines[booking.machine]
        own = [each for each in self.bookings if each.machine == booking.machine]
        own = list(takewhile(attrgetter("is_setup"), reversed(own)))
        time = max(report.changeover for each in own for report in each.reports)
        time -= sum(line.working(each.begins, min(each.ends, booking.begins)) for each in own[1:])
        return min(booking.hours.advance(booking.begins, time), HORIZON) if time > 0 else 0

    def under_way(self) -> list[Booking]:
        clock = self._floor.clock
        return [each for each in self.bookings if each.end is None and each.ends > clock and not each.is_ahead]

    def set_up_by(self, booking: Booking) -> int:
        """After its changeover, and what is left of the step's fixed time."""
        start = max(booking.begins, booking.changed_over)
        fixed = 0 if booking.changed_over else self._fixed(booking, start) - (1 - self.left(start))
        return finish(
            self._floor, self._step, booking.machine, booking.hours, start, fixed * self._time(booking, start)
        )

    def expected_end(self, booking: Booking) -> int:
        """With the others that are under way, and through the stops, slowdowns and new times since."""
        ends = {each: each.ends for each in self.under_way() if each is not booking} | {booking: booking.ends}
        for each in ends:
            each.ends = FOREVER
        expected = self._expected_end(list(ends))
        for each, end in ends.items():
            each.ends = end
        return expected

    def _expected_end(self, running: list[Booking]) -> int:
        floor, step, booking = self._floor, self._step, running[-1]
        words = [each.estimate.at for each in self.bookings if each.estimate]
        words += [each.counted for each in self.bookings if each.counted is not None] + [booking.changed_over]
        words += [
            min(each.ends, floor.clock) if each.is_ahead else each.ends for each in self.bookings if each not in running
        ]
        since = max([*words, *(each.begins for each in running)])
        told, line = booking.estimate, booking.hours
        if booking.is_setup and step.per_piece and len(running) == 1:  # however long that takes, the pieces remain
            since = max(since, min(floor.clock, booking.until)) if not told or told.at < since else since
        left = self.left(since)
        if left <= 0 and since == booking.begins:  # it is taken up again, although it has had its time
            left = self.rest(since)
        if len(running) > 1:
            left = max(0, left)
            alone = min(floor.hours.finish(b.hours, b.machine, since, left * self._time(b, since)) for b in running)
            if alone > HORIZON:
                return alone
            rest = range(since, alone)
            taken = bisect_left(rest, left, key=lambda end: sum(self._worked(b, since, end, since) for b in running))
            return since + taken
        if told and told.at == since and told.expected_end is not None:
            end = finish(floor, step, booking.machine, line, since, self._told(booking, told))
            known = self._known_hours(booking, since)
            is_as_told = end == known.advance(since, known.working(since, told.expected_end))
            return max(told.expected_end if is_as_told else end, booking.last)
        time = left * self._time(booking, since)
        if told and told.at == since and told.remaining is not None:
            time = self._told(booking, told)
        return max(finish(floor, step, booking.machine, line, since, time), booking.last)

    def _counted_share(self) -> float:
        made = sum(each.pieces for each in self.bookings)
        return made / pieces if made < (pieces := self._floor.pieces_due(self._step)) else 0

    def _time(self, booking: Booking, at: int) -> int:
        named = (report.planned_time for report in reversed(booking.reports) if report.machine == booking.machine)
        return self._floor.time_at(self._step, booking.machine, at, next(named, None))

    def _fixed(self, booking: Booking, at: int) -> float:
        """The share that does not grow with the pieces."""
        rate, time = self._step.per_piece.get(booking.machine), self._time(booking, at)
        return max(0, 1 - rate * self._floor.pieces_due(self._step) / time) if rate and time else 0

    def _worked(self, booking: Booking, since: int, until: int, as_of: int) -> float:
        since, until = max(since, booking.begins, booking.changed_over), min(until, booking.ends)
        if since >= until or (booking.changed_over and not self._step.per_piece):  # a slow changeover makes nothing
            return 0
        worked = self._floor.hours.usual_time(booking.hours, booking.machine, since, until)
        return _share(worked, self._time(booking, as_of))

    def _told(self, booking: Booking, told: Report) -> float:
        """The work that was left by a report, at the usual speed."""
        floor, step, machine = self._floor, self._step, booking.machine
        if told.remaining is None:
            known = self._known_hours(booking, told.at).working(told.at, told.expected_end or 0)
            return known / floor.hours.factor_at(machine, told.at)
        time = told.remaining / (told.factor or floor.hours.factor_at(machine, told.at))
        # New times of the same date count if they came after the report.
        together = (each for each in floor.facts.reports[step.key] if each.at == told.at)
        order = max((index for index, each in enumerate(together) if each.remaining), default=0)
        changes = floor.facts.about(booking.job.id).former_times
        if any(each.step == step.id and each.at == told.at and each.reports > order for each in changes):
            time = max(0, time + floor.time_at(step, machine, told.at) - floor.time_at(step, machine, told.at - 1))
        return time

    def _known_hours(self, booking: Booking, at: int) -> Timeline:
        """Whoever names an end knows the stops and shifts, so only later news changes it."""
        return self._floor.known_hours(self._step, booking.machine, booking.hours, at)


def _share(work: float, time: int) -> float:
    """Any work is the whole of a step that takes no time."""
    return work / time if time else min(1, work)


def over_at(floor: Floor, bookings: list[Booking], pieces: float) -> int | None:
    """When the floor's word or count finished an operation, unless it has said since that it is not finished."""

    def turn(each: Booking) -> tuple[int, int, int]:
        """What is said at one instant of whether it is over counts last, and in the order of arrival."""
        word, is_verdict = each.reports[-1], each.final or each.estimate
        return each.last, word.at, floor.facts.reports[each.step.key].index(word) if is_verdict else -1

    over, made = None, 0.0
    for each in sorted(bookings, key=turn):
        made += each.pieces
        if each.final is False:
            over = None if each.end is not None else over
        elif not each.final and each.end is None and each.estimate and each.estimate.at >= (each.counted or 0):
            over = None
        elif each.final or (each.pieces and made >= pieces - 1e-9) or (over is not None and each.end is not None):
            over = each.last
    return over


def working_hours(floor: Floor, booking: Booking) -> Timeline:
    """Who starts outside the shifts works overtime, for up to half a shift. So does who ends there, or means to."""
    line = floor.line(booking.step, booking.machine)
    if not line.rotas:
        return line
    shifts, told = line.shifts_only(), booking.estimate
    if (start := booking.start) is not None and (opens := shifts.up(start)) > start:
        line = line.with_overtime((start, min(opens, start + _OVERTIME) if booking.step.resumable else opens))
    if told and told.expected_end is not None:
        since, end = told.at, told.expected_end
    else:
        since, end = max(booking.first, booking.last - _OVERTIME), booking.last
    for closed, _ in shifts.windows(end - 1, end) if since < end and (told or booking.is_told) else ():
        line = line.with_overtime((max(since, closed), end))
    return line


def finish(floor: Floor, step: Step, machine: str, line: Timeline, since: int, time: float) -> int:
    """When `time` of work is done. If the step's own time changes meanwhile, the difference is added."""
    end = floor.hours.finish(line, machine, since, time)
    for at in sorted({each.at for each in floor.former_times(step)}):
        if since < at and (at < end or at > floor.ledger.assumed_until):
            time += floor.time_at(step, machine, at) - floor.time_at(step, machine, at - 1)
            end = max(min(at, end), floor.hours.finish(line, machine, since, time))
    return end


def overdue_end(floor: Floor, booking: Booking, expected: int) -> int:
    """A new estimate after the clock. It moves in steps, so that the plan stays as it is between two of them."""
    line = floor.line(booking.step, booking.machine)
    if not booking.step.resumable:  # it does not stop for the end of a shift
        line = line.stops_only()
    time = floor.time_at(booking.step, booking.machine, FOREVER, booking.reports[-1].planned_time)
    step = max(time // _OVERRUN_STEPS, SECOND)
    return line.advance(expected, (line.working(expected, floor.clock) // step + 2) * step)
