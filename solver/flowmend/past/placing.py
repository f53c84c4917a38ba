"""Gives each booking its start and end, and makes runs of them. What is reported stands; a guess fills the gaps."""

from collections.abc import Iterator
from operator import attrgetter

from flowmend.model.arrays import NONE
from flowmend.model.facts import FOREVER, SKEW
from flowmend.model.job import Key
from flowmend.model.pool import Pool
from flowmend.model.runs import Course, EarlierRun, Evidence, Run, Stint, all_of, was_reported
from flowmend.model.scale import DAY, HORIZON
from flowmend.model.shifts import Window
from flowmend.model.staffing import UNDER_WAY, UNSTOPPABLE, attend
from flowmend.past.bookings import Booking
from flowmend.past.estimates import Work, over_at, overdue_end, working_hours
from flowmend.past.floor import Booked, Floor
from flowmend.past.joining import Neighbours

_WEEK = 7 * DAY


def _tie(run: EarlierRun) -> tuple[int, int, Key]:
    """Of two for the same time the later in the list decides the next setup, whichever of them was read again."""
    return run.end, run.start, run.key


class Placing:
    def __init__(
        self, floor: Floor, neighbours: Neighbours, by_key: dict[Key, list[Booking]], assumed: dict[Key, float]
    ) -> None:
        self._floor, self._neighbours, self._by_key, self._assumed = floor, neighbours, by_key, assumed
        self._work: dict[tuple[Key, int], Work] = {}
        self._placed: list[Booking] = []

    def run(self) -> None:
        """In order of time, so that a start which nobody has reported can follow what came before it."""
        bookings = [booking for own in self._by_key.values() for booking in own]
        shown = dict(pair for each in self._by_key.items() if self._floor.is_calm for pair in self._as_shown(*each))
        for booking in sorted(bookings, key=attrgetter("turn")):
            work = self._work_of(booking)
            work.bookings.append(booking)
            booking.begins, booking.hours = booking.first, working_hours(self._floor, booking)
            if booking in shown:
                self._keep(booking, shown[booking])
            elif booking.start is None:
                self._guess_start(booking, work)
            booking.changed_over = work.changed_over(booking)
            if booking.changed_over and booking.is_open and (pauses := self._without_setters(booking)):
                booking.hours = booking.hours.with_pauses(pauses)
                booking.changed_over = work.changed_over(booking)
            booking.ends = self._guess_end(booking, work) if booking.end is None else booking.end
            if booking.end is not None and self._ends_in_a_stop(booking, work):
                booking.break_off(booking.end)
            self._placed.append(booking)
            for other in work.under_way() if booking.ends <= self._floor.clock else ():
                other.ends = self._guess_end(other, work)  # the work on another machine has left less for it
        for own in sorted(filter(None, self._by_key.values()), key=lambda own: own[0].step.index):
            self._record(own)
        self._floor.earlier_runs.sort(key=_tie)

    def _work_of(self, booking: Booking) -> Work:
        key = booking.step.key
        if (key, booking.round) not in self._work:
            assumed = self._assumed.get(key, 0) * (booking.redone == FOREVER)
            self._work[key, booking.round] = Work(self._floor, booking.step, assumed)
        return self._work[key, booking.round]

    def _as_shown(self, key: Key, bookings: list[Booking]) -> Iterator[tuple[Booking, Run | EarlierRun]]:
        """Each with its run in the revision before, if it had one."""
        shown = (*self._floor.shown.get(key, ()), self._floor.planned.get(key))
        runs = sorted((run for run in shown if run and was_reported(run)), key=attrgetter("start", "end"))
        for each in sorted(bookings, key=lambda each: (each.start is None, each.end is None, each.first)):
            own = [
                run for run in runs if run.machine == each.machine and run.start <= (each.end or each.first) <= run.end
            ]
            if own := [run for run in own if each.start in (None, run.start) and each.end in (None, run.end)]:
                run = min(reversed(own), key=lambda run: abs(run.end - min(each.until, each.redone)))
                runs.remove(run)
                yield each, run

    def _keep(self, booking: Booking, run: Run | EarlierRun) -> None:
        """It keeps its start and, if it was over, its end."""
        booking.begins = run.start
        if isinstance(run, EarlierRun) and booking.is_open and booking.last <= run.end < self._floor.previous.clock:
            booking.until, booking.fate = run.end, "stop" if run.fate == "stop" else "partial"
            booking.final = booking.final if booking.is_told else run.is_booked or None

    def _guess_start(self, booking: Booking, work: Work) -> None:
        """As was assumed, or else as the work done suggests, and after what was there before."""
        floor, step, machine = self._floor, booking.step, booking.machine
        latest = booking.last if booking.first + 1 == booking.end else booking.first
        guess, line, told = booking.head, floor.line(step, machine), booking.estimate
        if guess == booking.first and (told or booking.end is not None):
            estimate, booking.estimate, booking.begins = told, None, latest
            time = work.left(latest) * floor.time_at(step, machine, latest, booking.reports[-1].planned_time)
            left = (told.remaining or line.shifts_only().working(told.at, told.expected_end or 0)) if told else 0
            done = round(time * floor.hours.factor_at(machine, booking.first - 1)) - left
            guess = line.retreat(booking.last, max(0, done))
            booking.estimate = estimate
        others: list[tuple[str, Key, int, int]] = [
            (each.machine, each.step.key, each.begins, each.ends) for each in self._placed
        ]
        settled = (
            run for run in all_of(floor.begun.values(), floor.earlier_runs) if run.start < latest and run.end > guess
        )
        others += [(run.machine, run.key, run.start, run.end) for run in settled if self._comes_first(run, booking)]
        others += [(run.machine, ("", ""), run.start, run.end) for run in floor.facts.retired_runs]
        ahead = {each.key for each in booking.job.steps[: step.index + 1]}
        sole = None if floor.plant.machines[machine].takes_several else machine
        ends = [end for on, key, start, end in others if start < latest and (on == sole or key in ahead)]
        ends += [hold.until for hold in floor.holds.get(booking.job.id, ()) if hold.until <= latest]
        booking.begins = max(0, min(latest, max([guess, booking.earliest, *ends])))

    def _comes_first(self, run: Run | EarlierRun, booking: Booking) -> bool:
        """Whether a run that is not read again would have been placed by now."""
        own = self._neighbours.of(self._floor.jobs[run.job], self._floor.step_of(run)) if was_reported(run) else []
        return not own or any(each.turn <= booking.turn for each in own if each.last >= run.start)

    def _guess_end(self, booking: Booking, work: Work) -> int:
        """Also says, by its `final` and its `fate`, what became of a booking whose end nobody has reported."""
        floor, clock, begins = self._floor, self._floor.clock, booking.begins
        booking.is_overdue = False
        if booking.fate:
            return max(begins, min(booking.until, booking.redone, clock))
        if booking.is_ahead:
            return self._end_of_setup(booking, work.set_up_by(booking))
        expected = work.expected_end(booking)
        own = [each for each in self._by_key[booking.step.key] if each.round == booking.round]
        lacking = sum(each.scrap for each in own if each.redone < FOREVER)  # only the next round lacks these
        over = over_at(floor, own, min(floor.pieces_due(booking.step), floor.pieces_coming(booking.step) + lacking))
        is_within = over is not None and booking.last <= over <= booking.redone
        if over is not None and is_within and (over > booking.first or booking.pieces or booking.final):
            return over
        taken_off = floor.taken_off(booking.step, booking.machine, begins, booking.last, expected)
        passed, is_assumed = FOREVER, False
        if not booking.is_told:
            is_assumed = floor.plant.tracking == "plan" or begins < floor.ledger.assumed_until
            is_assumed |= booking.reports[0].assumed_end is not None
            resumed = [until for _, until in self._neighbours.holds(booking)][:1]
            for other in self._neighbours.further_on(booking):
                if resumed and taken_off < expected and resumed[0] < other.first:
                    continue  # the rest had time after the hold
                has_start = other.start is not None and not booking.job.is_lot
                passed = min(passed, other.first - booking.step.lag if has_start else min(expected, other.last))
        taken = min((since for since, _ in self._neighbours.takeovers(booking)), default=FOREVER)
        cut = max(begins, min(taken_off, max(min(taken, passed), booking.last), booking.redone))
        moved_on = FOREVER if booking.is_told else self._neighbours.moved_on(booking, expected, cut)
        is_assumed |= moved_on < FOREVER
        may_be_over = not booking.is_told and booking.final is not False
        over_by = expected if is_assumed or (may_be_over and expected == begins) else FOREVER
        if passed == FOREVER and self._is_lost(booking, min(cut, over_by), expected):
            return booking.until
        if may_be_over and ((is_assumed and expected <= cut) or expected == begins) and expected <= clock:
            if any(each.is_told and each.end is None and each.first <= expected for each in own) and expected > begins:
                booking.until, booking.fate = expected, "partial"  # only the floor's word finishes the operation
            else:
                booking.final = True
            booking.ends_by = min(cut, moved_on) if is_assumed else begins
            return expected
        if cut > clock:
            booking.is_overdue = expected <= clock
            end = min(cut, overdue_end(floor, booking, expected) if booking.is_overdue else expected)
            if end <= HORIZON:
                return end
            if self._works_on(booking):
                return self._guess_end(booking, work)
            cut, booking.decided, booking.is_overdue = clock, clock, False
            floor.warnings.append(f"Job {booking.job.id} is taken off {booking.machine}, where it could never end.")
        elif passed < FOREVER or (cut < taken_off and taken <= cut and self._is_mostly_done(booking, cut, expected)):
            self._warn_of_an_early_end(booking, cut, expected, passed <= cut or taken > cut)
            booking.final = True
            return cut
        booking.break_off(cut)
        return cut

    def _without_setters(self, booking: Booking) -> tuple[Window, ...]:
        """Its changeover's pauses. None if the floor has begun it when nobody was to be there: then somebody is."""
        floor, start, line = self._floor, booking.begins, booking.hours
        pool, kit = Pool(floor.plant, floor.hours, floor.facts.absences), floor.plant.setup_kit(booking.machine)
        work = line.working(start, booking.changed_over)
        if not kit or attend(pool, line, pool.kit(kit), start, work, UNDER_WAY)[0] == NONE:
            return ()
        pauses = pool.drafted().pauses
        return () if pauses and pauses[0][0] == start else pauses

    def _end_of_setup(self, booking: Booking, expected: int) -> int:
        """A stop breaks it off, as its job may then be better off elsewhere."""
        floor, begins = self._floor, booking.begins
        end = overdue_end(floor, booking, expected) if expected <= floor.clock else expected
        cut = min(floor.taken_off(booking.step, booking.machine, begins, booking.last, expected), booking.redone)
        news = (stop.start for stop in floor.stops_on(booking.machine, booking.step) if stop.told >= booking.last)
        cut = min([cut, *(start for start in news if booking.last <= start < min(end, floor.clock + 1))])
        if cut > floor.clock and end <= HORIZON:
            return min(cut, end)
        booking.break_off(max(begins, min(cut, floor.clock)))
        return booking.until

    def _works_on(self, booking: Booking) -> bool:
        """Work for which the hours are too few is taken to go on beyond them, for as long as they last."""
        floor, line = self._floor, booking.hours
        closings = line.shifts_only().windows(floor.clock, floor.clock + _WEEK)
        if line.up(floor.clock) > floor.clock or not closings:
            return False
        booking.hours = line.with_overtime((closings[0][0], HORIZON))
        if booking.step.key in floor.ledger.reported or not floor.is_past_untouched:
            floor.warnings.append(
                f"Job {booking.job.id} will not be done when its hours on {booking.machine} end at "
                f"{floor.say(closings[0][0])}. The plan has it go on; without more overtime, its rest has no place."
            )
        return True

    def _ends_in_a_stop(self, booking: Booking, work: Work) -> bool:
        """Then unfinished work that cannot pause is lost, although its booking was closed."""
        if booking.step.resumable or booking.final or booking.pieces or booking.is_setup:
            return False
        stops = self._floor.hours.line(booking.machine, booking.step.needs).stops
        is_stopped = any(booking.begins < start <= booking.ends <= end for start, end in stops)
        return is_stopped and work.left(booking.ends) > 0

    def _is_mostly_done(self, booking: Booking, cut: int, expected: int) -> bool:
        """Then the machine has moved on because it was finished, unless the floor has just said how much is left."""
        if booking.estimate and booking.estimate.at >= cut - SKEW and expected > cut + SKEW:
            return False
        if booking.final is False or (booking is not self._by_key[booking.step.key][-1] and booking.redone == FOREVER):
            return False
        line = booking.hours
        is_due = expected <= cut + min(SKEW, cut - booking.begins)
        return is_due or line.working(booking.begins, cut) >= line.working(cut, expected)

    def _is_lost(self, booking: Booking, cut: int, expected: int) -> bool:
        """A run that cannot pause is lost to a stop that has come since the last word on it."""
        floor, step, machine, last = self._floor, booking.step, booking.machine, booking.last
        if step.resumable:
            return False
        end = min(cut, max(expected, floor.clock + 1))
        stops = (stop for stop in floor.stops_on(machine, step) if stop.told >= last and last < stop.end)
        # One that it was reported to work through hits it only when it is told again.
        if hits := [stop.start for stop in stops if (stop.told if stop.start < last else stop.start) < end]:
            line, begins = booking.hours, booking.begins
            worked = line.working(begins, max(begins, min(floor.clock, *hits)))
            booking.break_off(max(line.advance(begins, worked), min(last, *hits)))
            booking.decided = floor.clock
            if booking.redone == FOREVER:
                floor.restart(Run(*step.key, machine, begins, expected, 0, None, Evidence()), booking.pieces > 0)
        elif cut > floor.clock < expected <= HORIZON:
            was = floor.planned.get(step.key)
            for start, _ in booking.hours.windows(floor.clock, expected)[:1]:
                if step.key in floor.ledger.reported or (was and was.end <= start):
                    floor.warn_of_overrun(step, machine, start)
        return bool(hits)

    def _record(self, bookings: list[Booking]) -> None:
        """An operation's row is the booking under way or, once it is finished, its last. The others are set aside."""
        floor, step = self._floor, bookings[0].step
        present = [each for each in bookings if each.redone == FOREVER]
        for each in present:
            if each.ends_by is not None:
                each.ends = min(each.ends_by, max(each.ends, self._fed_until(each)))
                if not each.fate:
                    each.final = each.ends <= floor.clock or None
                elif each.ends > floor.clock:
                    each.until, each.fate = FOREVER, None
        running = [each for each in present if each.end is None and each.ends > floor.clock and not each.is_ahead]
        kept = [each for each in present if each.fate != "stop"]
        over = over_at(floor, present, floor.pieces_coming(step))
        if running:
            row = running[-1]
            end = max(row.ends, self._fed_until(row))
            for each in running:  # they end together
                each.ends, each.is_overdue = end, row.is_overdue and end == row.ends
        elif over is not None:  # work after the end that was broken off is not its last stretch
            row = max(reversed(kept), key=lambda e: (not e.is_ahead, not e.fate or e.first < over, e.ends))
        else:
            row = None
        aside = [each for each in kept if each is not row]
        work = self._work_of(kept[0]) if kept else None
        until = row.begins if row else max([floor.clock, *(each.ends for each in kept)])
        done = 1 - work.rest(until) - self._assumed.get(step.key, 0) if work else 0
        for booking in bookings:
            if booking is not row:
                self._set_aside(booking, done if aside and booking is aside[-1] else 0, bool(running) or not row)
        if row and work:
            self._begin(row)
            if len(running) == 1 and row.is_told:
                share = 1 - work.rest(floor.clock) - self._assumed.get(step.key, 0) - done * bool(aside)
                floor.booked[step.key] = Booked(share, row.good, row.scrap)
            floor.restarted.pop(step.key, None)
            floor.bound |= {step.key} if len(running) > 1 or (running and over is not None) else set()

    def _fed_until(self, booking: Booking) -> int:
        """A lot ends no sooner than a piece's time after the steps before that it overlaps."""
        floor, job, step, machine = self._floor, booking.job, booking.step, booking.machine
        if not job.is_lot or booking.estimate or job.id in floor.facts.cancelled:
            return 0
        if booking.ends_by is None and floor.network.op(step.key) in floor.network.overlapping:
            return 0  # it pauses for its boxes instead
        keys, holds = {each.key for each in job.steps[: step.index]}, {hold.at for hold in floor.holds.get(job.id, ())}
        held = (run for run in floor.earlier_runs if booking.fate and run.key in keys and run.end in holds)
        runs = all_of(filter(None, map(floor.begun.get, keys)), held)
        ahead = (run for run in runs if not floor.plant.machines[run.machine].takes_several)  # it gives the lot whole
        begun = {run.key for run in floor.earlier_runs if run.job == job.id and run.start < booking.ends and run.share}
        overlapped = (run for run in ahead if (run.start < booking.ends or run.key in begun) and run.end > booking.last)
        arrivals = (run.end + floor.step_of(run).lag for run in overlapped)
        piece = step.per_piece.get(machine) or floor.time_at(step, machine, FOREVER) / job.data.quantity
        ends = (floor.hours.finish(floor.line(step, machine), machine, at, piece) for at in arrivals)
        return self._end_as_shown(booking, keys) or max((end for end in ends if end <= HORIZON), default=0)

    def _end_as_shown(self, booking: Booking, ahead: set[Key]) -> int:
        """That of a lot whose step before has been moved and is still to come, as long as there is no news. Or 0."""
        floor, before, key = self._floor, self._floor.previous, booking.step.key
        moved = {run.key for run in floor.earlier_runs if run.key in ahead and run.decided is not None}
        is_calm = (
            floor.is_calm and floor.hours.lines is before.hours.lines and floor.facts.speeds is before.facts.speeds
        )
        if not is_calm or moved <= floor.begun.keys() or before.courses.get(key, Course()).pauses:
            return 0
        was = floor.planned.get(key)
        return was.end if was and was.start == booking.begins and was.end > floor.clock else 0

    def _setup_start(self, booking: Booking) -> int | None:
        """As the revision before had it for that very run."""
        key = booking.step.key
        if any(each.is_ahead and each.machine == booking.machine for each in self._by_key[key]):
            return None  # its setup is a stretch of its own
        shown = filter(None, (self._floor.planned.get(key), *self._floor.shown.get(key, ())))
        return next((run.setup_start for run in shown if run[2:4] == (booking.machine, booking.begins)), None)

    def _begin(self, booking: Booking) -> None:
        floor, key, machine, start = self._floor, booking.step.key, booking.machine, booking.begins
        was, line = floor.planned.get(key), floor.line(booking.step, machine)
        setup_start = self._setup_start(booking)
        known = booking.is_named, booking.start is not None, booking.end is not None
        is_assumed = all(each.is_assumed for each in booking.reports)
        evidence = Evidence() if is_assumed else Evidence(*known, overdue=booking.is_overdue)
        run = Run(*key, machine, start, booking.ends, line.working(start, booking.ends), setup_start, evidence)
        floor.begun[key] = was if was and was == run else run
        if was != run:
            is_going_on = was and was.evidence and was.onset == run.onset
            floor.ledger.revise(min(was.end, run.end) if was and is_going_on else min(start, (was or run).start))

    def _set_aside(self, booking: Booking, share: float, is_open: bool) -> None:
        floor, start, end = self._floor, booking.begins, booking.ends
        fate, is_booked = booking.fate or "partial", booking.is_told or booking.end is not None or bool(booking.final)
        place = *booking.step.key, booking.machine, start, end
        known = next((run for run in floor.shown.get(booking.step.key, ()) if run[:4] == place[:4]), None)
        is_lost = end < booking.redone or booking.decided is not None or (known and known.fate == "stop")
        others = [e for e in self._by_key[booking.step.key] if e is not booking and e.round == booking.round]
        is_nothing = start == end and not is_booked
        is_first_word = is_nothing and any((e.machine, e.begins) == place[2:4] for e in others)
        if is_first_word and fate == "stop" and booking.decided is None:
            return  # nothing was lost
        if booking.redone < FOREVER and not (fate == "stop" and is_lost):
            if is_nothing and (end < booking.redone or (others and booking.start is None)):
                return
            fate = "rework"
        work = floor.line(booking.step, booking.machine).working(start, end)
        family = known.family if known else booking.job.family_at(booking.step.id)
        run = EarlierRun(*place, work, family, fate, share, booking.decided, is_reported=True)
        run = run._replace(setup_start=self._setup_start(booking), pauses=floor.pauses(run.key, *place[2:]))
        if booking.is_ahead:
            former, is_unfinished = booking.reports[0].former_family, booking.end is None and end < booking.changed_over
            family = former if is_unfinished else booking.job.family_at(booking.step.id) if family == former else family
            run = run._replace(family=family, is_ahead=True, stints=self._setters(booking, known))
            floor.ledger.good_news |= known is None
        floor.earlier_runs.append(run._replace(good=booking.good, scrap=booking.scrap, is_booked=is_booked))
        if known is None or known.end != end:
            floor.ledger.revise(start if known is None else min(known.end, end))
            is_left = is_open and booking.end is None and fate != "rework" and booking.decided is None
            if is_left and not booking.is_setup and start < end <= floor.clock:
                outcome = "keeps the work done" if fate == "partial" else "must start over"
                floor.warnings.append(
                    f"Job {booking.job.id} left {booking.machine} unfinished at {floor.say(end)}, and {outcome}."
                )

    def _setters(self, booking: Booking, known: EarlierRun | None) -> tuple[Stint, ...]:
        """As far as no other booked setup has them."""
        floor, start = self._floor, booking.begins
        if not booking.changed_over or not (kit := floor.plant.setup_kit(booking.machine)):
            return ()
        pool, line = floor.booked_setters(start), floor.lines[booking.machine]
        wish = Course((), known.stints if known else ())
        attend(pool, line, pool.kit(kit, wish), start, line.working(start, booking.ends), UNSTOPPABLE)
        return pool.drafted().stints

    def _warn_of_an_early_end(self, booking: Booking, end: int, expected: int, is_passed: bool) -> None:
        floor, was = self._floor, self._floor.planned.get(booking.step.key)
        is_news = was is None or was.evidence is None or was.end > floor.previous.clock
        if is_news and (end < expected or floor.plant.tracking == "reports"):
            why = "it was reported at a later step" if is_passed else "another job was there"
            floor.warnings.append(
                f"Job {booking.job.id} is taken to have finished on {booking.machine} by {floor.say(end)}, "
                f"as {why} by then."
            )
