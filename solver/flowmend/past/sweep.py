"""Goes through all spells in order of time, and ends each by its report or by what came next."""

import heapq
from collections.abc import Iterable
from dataclasses import replace
from itertools import count

from flowmend.model.facts import FOREVER, SKEW, Booking
from flowmend.model.runs import EarlierRun, Evidence, Run, all_of, was_reported
from flowmend.model.scale import HORIZON
from flowmend.past.conflicts import refuse_conflict
from flowmend.past.estimates import expected_end, overdue_end, work_left, working_hours
from flowmend.past.floor import Floor
from flowmend.past.spells import Fate, Spell


def _place(first: int, end: int | None) -> tuple[int, ...]:
    """Of two that start together, a very short one came first. Otherwise the shorter pushed the longer off."""
    return (first, 0, end) if end is not None and end - first <= SKEW else (first, 1, -(end or FOREVER))


class Sweep:
    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self._queue: list[tuple[tuple[int, ...], int, Spell | Booking]] = []
        self._numbers = count()
        self._on_machine: dict[str, Spell] = {}
        self._of_job: dict[str, Spell] = {}
        """The spells that have begun and are not ended yet."""

    def run(self, routes: Iterable[list[Spell]]) -> None:
        """Each list holds one job's spells, in the order of its route."""
        for spells in routes:
            place: tuple[int, ...] = ()
            for index, spell in enumerate(spells):
                place = max(place, _place(spell.first, spell.end))
                self._enqueue(spell, (*place, turn := next(self._numbers)))
                if index:
                    spells[index - 1].ahead_of = (*place, turn - 1)
        for booking in self._floor.facts.bookings:
            self._enqueue(booking, (*_place(booking.start, booking.end), FOREVER))
        while self._queue:
            following = heapq.heappop(self._queue)[2]
            if isinstance(following, Spell):
                self._begin(following)
            elif before := self._on_machine.get(following.machine):
                if before.last > following.start + SKEW:
                    self._split(before, FOREVER, following.start)
                self._end(before, following.start)
        for spell in list(self._on_machine.values()):
            self._end(spell, FOREVER)

    def follow(self, under_way: Iterable[Spell]) -> None:
        """For spells whose machine and start are settled, and after which nothing is reported."""
        for spell in under_way:
            self._on_machine[spell.on] = self._of_job[spell.job.id] = spell
            self._end(spell, FOREVER)

    def _enqueue(self, spell: Spell | Booking, place: tuple[int, ...]) -> None:
        heapq.heappush(self._queue, (place, next(self._numbers), spell))

    def _begin(self, spell: Spell) -> None:
        before, earlier = self._on_machine.get(spell.on), self._of_job.get(spell.job.id)
        if spell.is_resumption and spell.end is None and self._is_still_waiting(spell, before):
            return self._correct_what_is_left(spell)
        if before and before is not earlier:
            self._push_off(before, spell)
        spell.begins = self._guess_start(spell, before, earlier) if spell.start is None else spell.start
        if before and before is not earlier and spell.is_resumption and self._was_due(spell, before):
            refuse_conflict(self._floor, spell, before)
        if spell.assumed_end is not None and not spell.is_timed:
            spell.sighted = spell.begins
        if earlier:
            transport = earlier.step.transport if earlier.step.index < spell.step.index else 0
            self._end(earlier, spell.begins - transport, spell)
        if before and before is not earlier:
            self._end(before, spell.begins, spell)
        self._on_machine[spell.on] = self._of_job[spell.job.id] = spell
        for hold in self._floor.holds.get(spell.job.id, ()):
            if spell.begins <= hold.at < spell.until and hold.at + SKEW < spell.last:
                if spell.end is None or hold.until < spell.end:
                    self._split(spell, hold.at, hold.until if hold.until <= spell.last else hold.at)
                break
        return None

    def _push_off(self, before: Spell, spell: Spell) -> None:
        """Where the machine's last spell is known to have gone on after this one began."""
        if before.last <= spell.first + SKEW:
            return
        # Word of only the machine of work that was taken to be over does not say that it is still there.
        heard = spell.heard if spell.assumed_end is None else max(spell.last, min(spell.heard, spell.assumed_end))
        if before.end is not None and (heard if spell.end is None else spell.end) >= before.end:
            refuse_conflict(self._floor, before, spell)
        self._split(before, FOREVER, spell.first)

    def _was_due(self, resumed: Spell, other: Spell) -> bool:
        """Whether an operation had done its time when the other began, which has hardly got anywhere since.

        Then it was booked off late, and did not take its machine back.
        """
        if resumed.end is None or other.end is not None or other.start is None or not resumed.was_due:
            return False
        return not self._is_mostly_done(other, resumed.end, expected_end(self._floor, other))

    def _split(self, spell: Spell, until: int, resumed_after: int) -> None:
        """What is reported of the time after an interruption becomes a spell of its own."""
        later = replace(spell, start=None, sighted=spell.last, earliest=resumed_after, begins=0, is_resumption=True)
        self._enqueue(later, min((*_place(later.first, later.end), FOREVER), spell.ahead_of))
        spell.sighted, spell.end, spell.seen, spell.estimate = min(spell.first, until), None, None, None
        later.was_due = until == FOREVER and expected_end(self._floor, spell) <= resumed_after + SKEW
        spell.until, spell.is_cut_off = min(spell.until, until), True
        spell.fate = spell.fate if spell.fate == "rework" else "partial" if spell.step.resumable else "stop"

    def _is_still_waiting(self, spell: Spell, before: Spell | None) -> bool:
        """Whether a report of the time left came while the job was held, or its machine had other work."""
        if any(hold.at <= spell.first < hold.until for hold in self._floor.holds.get(spell.job.id, ())):
            return True
        if before is None or before.step is spell.step:
            return False
        return spell.first < (expected_end(self._floor, before) if before.end is None else before.end)

    def _correct_what_is_left(self, spell: Spell) -> None:
        floor, key = self._floor, spell.step.key
        if (earlier := self._of_job.get(spell.job.id)) and earlier.step is spell.step:
            self._end(earlier, spell.first)
        own = [index for index, run in enumerate(floor.earlier_runs) if run.key == key and run.fate == "partial"]
        if own and spell.estimate:
            run = floor.earlier_runs[own[-1]]
            floor.earlier_runs[own[-1]] = run._replace(share=run.share + self._share(spell, spell.first))

    def _guess_start(self, spell: Spell, before: Spell | None, earlier: Spell | None) -> int:
        """As was assumed if that can be, and otherwise as the work done suggests; after what was there before."""
        floor, step, latest = self._floor, spell.step, spell.first + (spell.first + 1 == spell.end)
        was, assumed_until = floor.shown_at(step.key, spell.first - 1), floor.ledger.assumed_until
        if (
            spell.job.id in floor.holds and not spell.is_resumption
        ):  # it may have been shown as the run that a hold ended
            own = (run for run in floor.previous.earlier_runs if run.key == step.key and run.is_reported)
            was = next((run for run in own if run.decided is None and spell.earliest <= run.start < run.end), was)
        if 0 < spell.begins < latest:
            guess = spell.begins
        elif was and was_reported(was) and spell.earliest <= was.start < min(latest, floor.ledger.revised_from):
            guess = was.start  # the events do not bear on it
        elif was and was_reported(was) and was.start == latest and step.key not in floor.ledger.reported:
            guess = latest
        elif was and not spell.is_resumption and spell.earliest <= was.start < min(latest, assumed_until):
            guess = was.start
        else:
            time = floor.time_at(step, spell.on, latest, spell.planned_time) * (1 - self._done_before(spell, earlier))
            work, line = round(time * floor.hours.factor_at(spell.on, latest)), floor.hours.line(spell.on, step.needs)
            told = spell.estimate
            left = (told.remaining or line.shifts_only().working(told.at, told.expected_end or 0)) if told else 0
            if spell.is_timed:
                guess = line.retreat(spell.last, max(0, work - left))
            else:
                guess = (
                    line.retreat(spell.last, 0) if spell.assumed_end is None else line.retreat(spell.assumed_end, work)
                )
        ends = [spell.earliest, *(hold.until for hold in floor.holds.get(spell.job.id, ()) if hold.until <= latest)]
        for other in filter(None, (before, earlier)):
            may_be_over = other.end is None and other.fate in (None, "rework") and not other.is_cut_off
            expected = expected_end(floor, other) if may_be_over else FOREVER
            ends += [other.begins, other.last, *([expected] if expected < latest else [])]
        near = (
            run
            for run in all_of(
                floor.begun.values(), (run for run in floor.earlier_runs if run.start < min(run.end, latest))
            )
            if spell.on == run.machine or (run.job == step.key[0] and floor.step_of(run).index <= step.index)
        )
        ends += [run.end for run in near] + [each.end for each in floor.facts.bookings if each.machine == spell.on]
        if step.index and (assumed := floor.planned.get(spell.job.steps[step.index - 1].key)):
            ends += [assumed.end] * (
                assumed.evidence is None and assumed.start < assumed_until and assumed.end < latest
            )
        return max(0, min(latest, max(guess, *(end for end in ends if end <= latest + SKEW), 0)))

    def _done_before(self, spell: Spell, earlier: Spell | None) -> float:
        done = self._floor.done(spell.step.key)
        if earlier and earlier.step is spell.step and earlier.fate == "partial":
            done += self._share(earlier, min(earlier.until, spell.first))
        return done

    def _end(self, spell: Spell, border: int, following: Spell | None = None) -> None:
        """`border` is when its machine or its job went on to `following`."""
        floor = self._floor
        del self._on_machine[spell.on], self._of_job[spell.job.id]
        if spell.end is not None:
            return self._complete(spell, spell.end)
        holds = floor.holds.get(spell.job.id, ())
        held = min((hold.at for hold in holds if spell.last - SKEW <= hold.at >= spell.begins), default=FOREVER)
        cut, expected = max(min(border, spell.until, held), spell.begins, spell.last), expected_end(floor, spell)
        is_assumed = spell.begins < floor.ledger.assumed_until or floor.plant.tracking == "plan"
        if spell.fate:
            may_be_over = is_assumed and spell.fate == "rework" and not spell.is_cut_off
            return self._set_aside(spell, min(cut, expected) if may_be_over else cut, spell.fate)
        if not spell.is_passed and self._is_lost(spell, min(cut, expected if is_assumed else FOREVER), expected):
            return None
        if (is_assumed and expected <= cut) or expected == spell.begins or (cut == FOREVER and expected > floor.clock):
            return self._complete(spell, expected)
        if cut == FOREVER:
            return self._complete(spell, overdue_end(floor, spell, expected), overdue=True)
        if spell.is_passed or cut == spell.until or (held > cut and self._is_mostly_done(spell, cut, expected)):
            self._warn_of_an_early_end(spell, cut, expected, following)
            return self._complete(spell, cut)
        return self._set_aside(spell, cut, "partial" if spell.step.resumable else "stop")

    def _is_mostly_done(self, spell: Spell, cut: int, expected: int) -> bool:
        """Then the machine has moved on because it was finished, unless the floor has just said how much is left."""
        if spell.estimate and spell.estimate.at >= cut - SKEW and expected > cut + SKEW:
            return False
        line = self._floor.hours.line(spell.on, spell.step.needs)
        return expected <= cut + min(SKEW, cut - spell.begins) or line.working(spell.begins, cut) >= line.working(
            cut, expected
        )

    def _is_lost(self, spell: Spell, cut: int, expected: int) -> bool:
        """A run that cannot pause is lost to a stop that has come since the last word on it."""
        floor, step = self._floor, spell.step
        if step.resumable:
            return False
        end = min(cut, max(expected, floor.clock + 1))
        stops = [
            stop for asset in floor.hours.assets(spell.on, step.needs) for stop in floor.hours.stops_of.get(asset, ())
        ]
        hits = [stop.start for stop in stops if stop.told >= spell.last and spell.last < stop.end and stop.start < end]
        if hits:
            run = Run(*step.key, spell.on, spell.begins, expected, 0, None, Evidence())
            floor.lose(run, max(spell.begins, min([floor.clock, *hits])), spell.last)
        elif cut > floor.clock < expected <= HORIZON:
            was = floor.planned.get(step.key)
            for start, _ in floor.hours.line(spell.on, step.needs).windows(floor.clock, expected)[:1]:
                if step.key in floor.ledger.reported or (was and was.end <= start):
                    floor.warnings.append(
                        f"Job {spell.job.id} cannot pause at {spell.job.name_of(step.id)}, but will not be done when "
                        f"{spell.on} stops at {floor.say(max(floor.clock, start))}. The plan has it go on afterwards; "
                        f"report if it does not."
                    )
        return bool(hits)

    def _share(self, spell: Spell, cut: int) -> float:
        """Of the operation's work, what is done by `cut` beyond the partial runs on record."""
        floor, expected = self._floor, expected_end(self._floor, spell)
        time = floor.time_at(spell.step, spell.on, FOREVER, spell.planned_time)
        line = working_hours(floor, spell)
        if expected > HORIZON:
            since, to_do = work_left(floor, spell)
            left = to_do - floor.hours.usual_time(line, spell.on, since, cut)
        else:
            left = floor.hours.usual_time(line, spell.on, cut, expected) if expected > cut else time / 10
        return 1 - floor.done(spell.step.key) - left / time if time else 0

    def _complete(self, spell: Spell, end: int, overdue: bool = False) -> None:
        floor, step, start = self._floor, spell.step, min(spell.begins, end)
        if spell.fate == "rework":
            return self._set_aside(spell, end, "rework")
        if end > HORIZON:  # it can never end, so it is broken off, as it may have been before
            known = (run.end for run in floor.previous.earlier_runs if run[:4] == (*step.key, spell.on, start))
            cut = max(spell.last, next(known, floor.clock))
            return self._set_aside(spell, cut, "partial" if step.resumable else "stop")
        was, line = floor.planned.get(step.key), floor.hours.line(spell.on, step.needs)
        setup_start = was.setup_start if was and (was.machine, was.start) == (spell.on, start) else None
        evidence = Evidence(spell.machine is not None, spell.start is not None, spell.end is not None, True, overdue)
        run = Run(*step.key, spell.on, start, end, line.working(start, end), setup_start, evidence)
        if was == run:
            floor.begun[step.key] = was
        else:
            floor.begun[step.key] = run
            floor.ledger.revise(start)
        if spell.start is not None and step.key in floor.ledger.reported and not (was and was.evidence):
            self._warn_of_odd_hours(spell, line.up(start) > start)
        return None

    def _set_aside(self, spell: Spell, end: int, fate: Fate) -> None:
        floor, step, end = self._floor, spell.step, min(end, self._floor.clock)
        start = min(spell.begins, end)
        if start == end and fate == "partial" and step.key in floor.not_before:
            return  # it did no work, and the floor says that it has not begun
        work = floor.hours.line(spell.on, step.needs).working(start, end)
        share = self._share(spell, end) if fate == "partial" else 0
        run = EarlierRun(*step.key, spell.on, start, end, work, spell.job.family, fate, share, spell.decided, True)
        floor.earlier_runs.append(run)
        if not any(old[:5] == run[:5] for old in floor.previous.earlier_runs):
            floor.ledger.revise(start)
            if fate != "rework" and start < end and spell.decided is None:
                outcome = "keeps the work done" if fate == "partial" else "must start over"
                floor.warnings.append(
                    f"Job {run.job} left {run.machine} unfinished at {floor.say(end)}, and {outcome}."
                )

    def _warn_of_an_early_end(self, spell: Spell, end: int, expected: int, following: Spell | None) -> None:
        floor, was = self._floor, self._floor.planned.get(spell.step.key)
        is_news = was is None or was.evidence is None or was.end > floor.previous.clock
        if following and is_news and (end < expected or floor.plant.tracking == "reports"):
            job = following.job
            where = f"it was at {job.name_of(following.step.id)}" if job is spell.job else f"job {job.id} was there"
            floor.warnings.append(
                f"Job {spell.job.id} is taken to have finished on {spell.on} by {floor.say(end)}, as {where} by then."
            )

    def _warn_of_odd_hours(self, spell: Spell, was_down: bool) -> None:
        floor, started = self._floor, f"Job {spell.job.id} is reported to have started on {spell.on}"
        if was_down:
            is_down = any(start <= floor.clock < end for start, end in floor.lines[spell.on].stops)
            advice = " If it works again, post `repaired`." if is_down else ""
            floor.warnings.append(f"{started} at {floor.say(spell.begins)}, when that was down or off shift.{advice}")
        if any(hold.at < spell.begins <= floor.clock < hold.until for hold in floor.holds.get(spell.job.id, ())):
            floor.warnings.append(f"{started} although it is held. If it may go on, post `job_resumed`.")
