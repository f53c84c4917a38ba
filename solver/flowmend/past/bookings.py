"""The booking, which is the one idea of the past, and how the reports on one operation are read as bookings."""

from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter

from flowmend.model.facts import ALWAYS, FOREVER, SKEW, Report
from flowmend.model.job import Job, Step
from flowmend.model.runs import Fate
from flowmend.model.timeline import Timeline
from flowmend.past.floor import Floor


@dataclass(slots=True, eq=False)
class Booking:
    """A stretch of work on one machine. A `booking` event tells one as it is; `progress` tells parts of one."""

    job: Job
    step: Step
    machine: str
    sighted: int
    """When it was on its machine for certain, if no start or end says so."""
    is_told: bool = False
    """Whether a `booking` event has told it. Then nothing but the floor's word finishes it."""
    reports: list[Report] = field(default_factory=list)
    round: int = ALWAYS
    """When the job was last sent back to this step or an earlier one, before it."""
    redone: int = FOREVER
    """When it was next sent back."""
    earliest: int = 0
    takes_over: bool = False
    """Whether `progress` has told that it came onto its machine. An end alone takes the machine from nobody."""

    start: int | None = None
    end: int | None = None
    seen: int = 0
    """The last time, its start aside, at which it is known to have been under way."""
    estimate: Report | None = None
    """The last word on the time left."""
    good: float = 0
    scrap: float = 0
    counted: int | None = None
    """When its pieces were last counted."""
    is_setup: bool = False
    final: bool | None = None

    until: int = FOREVER
    """When it was broken off, with this `fate`."""
    fate: Fate | None = None
    decided: int | None = None
    """When a revision gave it up."""
    begins: int = 0
    ends: int = FOREVER
    hours: Timeline = field(init=False)
    changed_over: int = 0
    """Until when it is only the machine's changeover, and no work of the step's. These four are set as it is placed."""
    is_overdue: bool = False
    ends_by: int | None = None
    """If it is finished only as its time is up: the latest end that the reports allow."""

    @property
    def first(self) -> int:
        """The earliest time at which it is known to have been on its machine."""
        return self.sighted if self.start is None else self.start

    @property
    def last(self) -> int:
        return max(self.first, self.seen) if self.end is None else self.end

    @property
    def turn(self) -> tuple[int, bool, int]:
        return self.first, self.start is None, self.step.index

    @property
    def pieces(self) -> float:
        return self.good + self.scrap

    @property
    def is_ahead(self) -> bool:
        return self.is_setup and not (self.pieces or self.final) and any(each.is_ahead for each in self.reports)

    @property
    def is_open(self) -> bool:
        return self.end is None and self.until == FOREVER

    @property
    def is_named(self) -> bool:
        return any(report.machine for report in self.reports)

    @property
    def head(self) -> int:
        """Its start, or else where the plan had that when it was first reported."""
        likely = self.reports[0].likely_start
        return self.first if self.start is not None or likely is None or likely < self.earliest else likely

    def break_off(self, until: int, keeps_work: bool = True) -> None:
        """What cannot pause starts over, but for the pieces that are booked."""
        if until < self.until:
            self.until, self.fate = until, "partial" if self.pieces or (keeps_work and self.step.resumable) else "stop"

    def note(self, report: Report) -> None:
        self.reports = [*self.reports, report]
        self.machine = report.machine or self.machine

    def close(self, end: int) -> None:
        self.end, self.estimate, self.final = end, None, True

    def take(self, report: Report) -> None:
        """A newer `booking` replaces what it tells, and leaves the rest."""
        before = self.pieces
        self.note(report)
        self.is_told, self.end = True, self.end if report.end is None else report.end
        if report.end is not None:
            self.until, self.fate = FOREVER, None
        self.is_setup = self.is_setup if report.is_setup is None else report.is_setup
        if report.final is not None or (report.end is not None and not self.final):
            self.final = report.final
        if report.good is not None or report.scrap is not None:
            self.good = self.good if report.good is None else report.good
            self.scrap = self.scrap if report.scrap is None else report.scrap
            self.counted, self.seen = report.at, report.at if self.pieces > before else self.seen
        if self.end is not None and self.counted is not None:
            self.counted = self.end


def read_bookings(floor: Floor, job: Job, step: Step) -> list[Booking]:
    """In order of time, with corrections applied. Each `progress` is still a booking of its own: see `joining`."""
    reports, found = floor.facts.reports.get(step.key, ()), []
    for since, until in pairwise([*floor.facts.rounds(job, step), FOREVER]):
        reader = _Reader(floor, job, step, since, until)
        for report in reports:
            if since <= report.moment < until:
                reader.read(report)
        for index, each in enumerate(sorted(reader.bookings, key=attrgetter("first"))):
            each.takes_over = not each.is_told and (each.start is not None or (index == 0 and each.end is None))
            found.append(each)
    return found


class _Reader:
    """Of the time between two reworks."""

    def __init__(self, floor: Floor, job: Job, step: Step, since: int, until: int) -> None:
        self._floor, self._job, self._step, self._since, self._until = floor, job, step, since, until
        self._earliest = max(0, since)
        self.bookings: list[Booking] = []

    def read(self, report: Report) -> None:
        if report.not_before is not None:
            return self._withdraw(report)
        start = report.start if report.start is not None and report.start >= self._since else None
        same = [each for each in self.bookings if start is not None and each.start == start]
        same = [each for each in same if report.machine in (None, each.machine) or not each.is_told]
        if report.is_booking:
            meant = max(reversed(same), key=attrgetter("is_told"), default=None)
            return (meant or self._new(report, report.moment, start)).take(report)
        begun = None
        if start is not None:
            begun = next((each for each in same if each.machine == report.machine), same[-1] if same else None)
            begun = begun or self._started(report, start)
            begun.note(report)
        if report.end is not None:
            self._ended(report, report.end, begun)
        elif report.remaining is not None or report.expected_end is not None:
            self._reopen()
            status = self._new(report, min(report.at, self._until))
            status.note(report)
            status.seen, status.estimate = (report.at, report) if report.at <= self._until else (0, None)
        elif begun is None:
            self._named(report)
        return None

    def _new(self, report: Report, sighted: int, start: int | None = None) -> Booking:
        machine = report.machine or report.likely_machine or ""
        booking = Booking(self._job, self._step, machine, sighted, start=start, round=self._since, redone=self._until)
        booking.earliest = self._earliest
        self.bookings.append(booking)
        return booking

    def _of_progress(self) -> list[Booking]:
        return [each for each in self.bookings if not each.is_told]

    def _drop(self, bookings: list[Booking]) -> None:
        self.bookings = [each for each in self.bookings if each not in bookings]

    def _started(self, report: Report, start: int) -> Booking:
        """A start that lies before the last word on the run corrects it."""
        own = self._of_progress()
        starts = [each for each in own if each.start is not None]
        if starts and not any(each.end is not None and starts[-1].first <= each.end <= start for each in own):
            wrong, heard = starts[-1], max(each.reports[-1].at for each in own)
            if start < max(heard, wrong.first + SKEW):
                outdated = (each for each in own if wrong.first <= each.first and each.last < start)
                self._drop([each for each in outdated if each is not wrong])
                self._drop([each for each in starts[:-1] if each.first >= start])
                wrong.start = start
                return wrong
        if own and own[-1].is_open and (own[-1].start, own[-1].sighted) == (None, start):
            own[-1].start = start  # a status of that instant came first
            return own[-1]
        return self._new(report, start, start)

    def _ended(self, report: Report, end: int, begun: Booking | None) -> None:
        """The newest end replaces the run's former one, and whatever was said of a later time."""
        if begun is None:
            self._reopen()
        since = end if begun is None else begun.first
        others = [each for each in self._of_progress() if each is not begun]
        later = [each for each in others if each.last > since]
        later += [
            each for each in others if begun and (each.start, each.last) == (None, since) and each.end in (None, end)
        ]
        self._drop([each for each in later if begun is None or each.start is None or each.start < end])
        told = (each for each in self.bookings if each.is_told and report.machine in (None, each.machine))
        begun = begun or next((each for each in told if each.end == end), None)
        if begun is None:
            begun = self._new(report, max([end - 1, *(each.last for each in self.bookings if each.last <= end)]))
        begun.note(report)
        begun.close(end)

    def _reopen(self) -> None:
        """Takes back the end of the latest run."""
        latest = max(reversed(self.bookings), key=attrgetter("first"), default=None)
        if latest and latest.end is not None and all(each.end is None for each in latest.reports if each.is_booking):
            latest.end = latest.final = None
            if latest.start is None and (len(self.bookings) > 1 or not latest.is_named):
                self._drop([latest])

    def _named(self, report: Report) -> None:
        """A report of only the machine says that the operation is under way there, unless it is over."""
        latest = max(reversed(self.bookings), key=attrgetter("first"), default=None)
        made = sum(each.pieces for each in self.bookings)
        is_finished = latest and (latest.final or 0 < made >= self._floor.pieces_coming(self._step))
        if latest and not latest.is_told and (latest.end is not None or report.assumed_end is not None):
            latest.note(report)
        elif not is_finished or report.assumed_end is None:
            is_over = report.assumed_end is not None and report.likely_start is not None
            sighted = max(self._earliest, report.likely_start or 0) if is_over else report.at
            self._new(report, min(sighted, self._until)).note(report)

    def _withdraw(self, report: Report) -> None:
        """It has not begun. What a hold or a stop has ended is not meant, nor are closed or counted bookings."""
        floor, key, at = self._floor, self._step.key, report.at
        breaks = [hold.at for hold in floor.holds.get(key[0], ()) if hold.at < min(at, report.assumed_end or at)]
        breaks += [] if report.likely_start is None else [report.likely_start]
        last_break = max((time for time in breaks if time <= at), default=ALWAYS)
        is_cut = any(each.first < last_break for each in self.bookings) and all(
            each.end is None for each in self._of_progress()
        )
        meant = (each for each in self.bookings if not is_cut or each.first - (each.start is None) >= last_break)
        self._drop([each for each in meant if not each.is_told or (each.end is None and not each.pieces)])
        for booking in self.bookings:
            if booking.is_told and booking.end is None:
                booking.break_off(at)
            elif booking.end is None:
                booking.final = False
        self._earliest = max(self._earliest, at)
