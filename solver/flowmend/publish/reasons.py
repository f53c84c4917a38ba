"""Says why an operation differs from the revision before, in words that an operator can act on.

A reason is kept as a wording with blanks, which many moves share. `{machine}` and `{old}` are the machines after and
before the move, and `{start}` is the new start. `{other}` is another operation's job, and `{there}` its machine.
`{then}` is a time, and `{gain}` a length of time.
"""

from typing import NamedTuple

import numpy as np

from flowmend.model.arrays import NONE, Ints, grouped, marked
from flowmend.model.place import arrival, earliest
from flowmend.model.runs import NO_COURSE, EarlierRun, Run
from flowmend.model.schedule import Cause
from flowmend.model.state import State
from flowmend.partition.layout import Timed
from flowmend.partition.remaining import Remaining
from flowmend.publish.published import literal
from flowmend.publish.reassigned import why_elsewhere


class Why(NamedTuple):
    wording: str
    other: int = NONE
    then: int = 0
    """How long before the operation's start `{then}` is, or else the `{gain}`."""


class _Wait(NamedTuple):
    """All that the reason depends on, for an operation that has only been given another start."""

    cause: int
    is_later: int = True
    is_pushed: int = True
    """Whether its cause lasts beyond its former start."""
    is_linked_to_its_job: int = False
    has_run_ahead: int = False
    """Whether the machine has work before it that ends at the clock or later; or, of a unit, whether one run has it."""
    has_changeover: int = False
    is_closed: int = False
    """Whether its start is put off further by downtime."""
    can_pause: int = True
    overlaps: int = False

    def wording(self, resource: str = "", closed: str = "{machine}") -> str:
        fault = "is down or off shift" if self.can_pause else "has no stretch long enough"
        closed = f"{closed} {fault} until {{start}}" if self.is_closed else ""
        if self.is_later:
            return "; ".join(filter(None, (self._waits(resource) if self.is_pushed or not closed else "", closed)))
        if self.cause in (Cause.CLOCK, Cause.MACHINE):
            return "moves up: {machine} can take it at {start}" + ", after job {other}" * self.has_run_ahead
        return f"moves up, and now {self._waits(resource)}" + (f"; {closed}" if closed else "")

    def _waits(self, resource: str) -> str:
        match self.cause:
            case Cause.MACHINE if self.has_run_ahead:
                return (
                    "waits for job {other} to leave {machine} at {then}"
                    + ", then for the changeover" * self.has_changeover
                )
            case Cause.MACHINE:
                return "waits for the changeover on {machine}"
            case Cause.LINK if self.is_linked_to_its_job and self.overlaps:
                return "waits for enough pieces from {there} to run through"
            case Cause.LINK if self.is_linked_to_its_job:
                return "waits for the job to come from {there} at {then}"
            case Cause.LINK:
                return "waits for job {other} to end at {then}"
            case Cause.UNIT if not self.has_run_ahead:
                return f"waits for {resource} until {{then}}"
            case Cause.UNIT:
                return f"waits for job {{other}} to free {resource} at {{then}}"
            case Cause.RELEASE:
                return "the job is released at {then}"
            case Cause.HOLD:
                return "the job is held until {then}"
            case Cause.ROUTE:
                return "waits for work before it that is under way until {then}"
            case Cause.EXPECTED:
                return "the floor expects it to start at {then}"
            case Cause.MATERIAL:
                return f"waits for {resource} until {{then}}"
            case Cause.TRANSFER:
                return "its material arrives from another factory at {then}"
            case Cause.BATCH:
                return "goes in one batch with job {other}"
            case Cause.SETTER:
                return f"waits for {resource} to set up {{machine}}"
        return "had not begun by {then}"


class Reasons:
    """Gives the nearest cause: a report, a pin, a stop, or what the operation waits for longest."""

    def __init__(self, rest: Remaining, timed: Timed, state: State, previous: State) -> None:
        self._rest, self._floor, self._state, self._previous, self._say = (
            rest,
            rest.floor,
            state,
            previous,
            rest.floor.say,
        )
        self._now, self._was, self._awaited = state.schedule, previous.schedule.on(state.network), timed.awaited
        known = {(run.onset, run.fate) for run in previous.earlier_runs}
        self._set_aside = {
            run.key: run
            for run in state.earlier_runs
            if (run.onset, run.fate) not in known and run.is_real and not run.is_ahead
        }

    def of(self, ops: Ints) -> tuple[list[str], Ints, Ints, Ints]:
        """The wordings, and for each of these operations the place of its own, its `other` and its `then`."""
        rest, now, was, network = self._rest, self._now, self._was, self._state.network
        waits, other, then = self._waits(ops)
        named = (
            network.op(key)
            for key in (*rest.ledger.pins, *self._floor.restarted, *self._set_aside)
            if self._floor.has(key)
        )
        is_stopped = rest.under_a_new_stop & ((now.start > was.start) | (now.machine != was.machine))
        is_odd = (self._state.has_begun | marked(network.size, named) | is_stopped)[ops]
        is_moved = now.machine[ops] != was.machine[ops]
        is_plain = ~is_odd & ~is_moved & (now.start[ops] != was.start[ops]) & (waits[0] != Cause.CHOICE)
        is_plain &= (waits[0] < Cause.MATERIAL) & (waits[0] != Cause.UNIT)
        is_plain &= ~(network.needs_any(ops, now.machine[ops]) & (waits[-3] > 0))
        wordings: dict[str, int] = {}
        reason, plain = np.zeros(len(ops), np.int64), np.flatnonzero(is_plain)
        for _, rows in grouped(
            (waits[:, plain] << np.array([[8], *([bit] for bit in range(len(waits) - 1))])).sum(axis=0)
        ):
            reason[plain[rows]] = wordings.setdefault(
                _Wait(*waits[:, plain[rows[0]]].tolist()).wording(), len(wordings)
            )
        if is_moved.any():
            texts, own, other[is_moved], then[is_moved] = why_elsewhere(
                rest, self._state, self._previous, ops[is_moved]
            )
            reason[is_moved] = np.array([wordings.setdefault(text, len(wordings)) for text in texts])[own]
        for row in np.flatnonzero(~is_plain & (is_odd | ~is_moved)).tolist():
            if why := self._why(ops.item(row), _Wait(*waits[:, row].tolist()), other.item(row), then.item(row)):
                reason[row], other[row], then[row] = wordings.setdefault(why.wording, len(wordings)), *why[1:]
        return list(wordings), reason, np.where(other == NONE, ops, other), then

    def _waits(self, ops: Ints) -> tuple[Ints, Ints, Ints]:
        """The fields of each operation's `_Wait` as rows, its `other` and its `then`."""
        rest, now, clock = self._rest, self._now, self._state.clock
        cause, start, other = now.cause[ops], now.start[ops], self._awaited[ops]
        ready, left = start - now.wait[ops], now.end[other]
        for row in np.flatnonzero((other == NONE) & np.isin(cause, (Cause.MACHINE, Cause.CLOCK))).tolist():
            last = rest.openings[now.machine[ops[row]]].last
            if isinstance(last, EarlierRun) and last.is_ahead and last.key == rest.network.steps[ops[row]].key:
                continue  # that is its own changeover
            if last and last.end >= clock + (start[row] < self._was.start[ops[row]]) and cause[row] == Cause.MACHINE:
                other[row], left[row] = rest.network.op(last.key), last.end
        has_run_ahead = (cause == Cause.MACHINE) & (other != NONE)
        is_over = (
            (ready <= clock) & ((cause == Cause.EXPECTED) | (start < self._was.start[ops])) & (cause != Cause.CHOICE)
        )
        wait = {
            "cause": np.where(is_over, Cause.CLOCK.value, cause),
            "is_later": start > self._was.start[ops],
            "is_pushed": ready > self._was.start[ops],
            "is_linked_to_its_job": (rest.network.lag[ops] >= 0)
            & ((other == NONE) | (rest.network.job[other] == rest.network.job[ops])),
            "has_run_ahead": (has_run_ahead | ((cause == Cause.UNIT) & (other != NONE))) & ~is_over,
            "has_changeover": has_run_ahead & (ready > left),
            "is_closed": ready < start,
            "can_pause": now.can_pause[ops],
            "overlaps": marked(rest.network.size, rest.network.overlapping)[ops]
            & ((other == NONE) | (other == ops - 1)),
        }
        return (
            np.array([wait[name] for name in _Wait._fields], np.int64),
            other,
            start - np.where(has_run_ahead, left, ready),
        )

    def _why(self, op: int, wait: _Wait, other: int, then: int) -> Why | None:
        """None for a change of machine that has no cause of its own."""
        run = self._now.run(op)
        was = self._previous.by_key[run.key]
        if text := (run.evidence and self._report(was, run)) or self._pin_or_new_run(was, run):
            return Why(literal(text))
        if run.machine != was.machine:
            return Why(literal(text)) if (text := self._stop(was)) else None
        if run.start == was.start:
            return Why(literal(self._other_end(was, run)))
        if run.start > was.start and (text := self._stop(was)):
            return Why(literal(text))
        if self._state.has_begun[op]:
            return self._slipped(op, was, run)
        if wait.cause == Cause.CHOICE and op not in self._rest.pinned and run.start > was.start:
            for mate in self._state.mates(run.key):
                return Why(_Wait(Cause.BATCH).wording(), self._state.network.op(mate.key))
        if wait.cause == Cause.CHOICE:
            return Why(literal(self._choice(op, was, run)))
        if wait.cause == Cause.MAX_WAIT:
            return Why("starts at {start}, so as not to wait too long for its next step")
        resource = self._lacking(op, run, wait.cause, other)
        return Why(wait.wording(literal(resource), literal(self._closed(run, run.start - 1, run.start))), other, then)

    def _lacking(self, op: int, run: Run, cause: int, other: int) -> str:
        """The resource or the material that it waits for."""
        rest, plant = self._rest, self._state.plant
        if cause == Cause.MATERIAL:
            return max((each.time, each.material) for each in rest.lacks if each.op == op)[1]
        if cause == Cause.UNIT and other != NONE:
            return next(
                (name for name in rest.needs(op, self._now.machine.item(op)) if name in self._held_by(other)), ""
            )
        kit = (
            plant.setup_kit(run.machine)
            if cause == Cause.SETTER
            else plant.kit_on(run.machine, self._floor.step_of(run).data)
        )
        return " and ".join(" or ".join(need.resources) for need in kit)

    def _held_by(self, op: int) -> set[str]:
        """The resources that it holds, also on a second machine that it is booked on."""
        rest, key = self._rest, self._rest.network.steps[op].key
        under_way = (run for run in self._floor.earlier_runs if run.key == key and run.end > rest.clock)
        seconds = (rest.plant.needs_on(run.machine, ()) for run in under_way)
        return set(rest.needs(op, self._now.machine.item(op))).union(*seconds)

    def _slipped(self, op: int, was: Run, run: Run) -> Why:
        """Of work that is assumed to have begun, later than it was planned to."""
        now, network, ahead, own = (
            self._now,
            self._state.network,
            self._now.ahead.item(op),
            self._floor.lines[run.machine],
        )
        ready, awaited = map(int, arrival(network, now.end, op))
        between = (each for each in self._state.earlier_runs if each.machine == run.machine and each.end <= run.start)
        if ahead != NONE and now.evidence[ahead]:  # it may lie inside another run
            there = np.flatnonzero((now.machine == now.machine[op]) & (now.start < now.end) & (now.end <= run.start))
            ahead = max([ahead, *there.tolist()], key=now.end.item)
        if ahead != NONE and all(each.end <= now.end[ahead] for each in between):
            setup = 0 if run.setup_start is None else own.working(run.setup_start, run.start)
            set_up = earliest(own, own, free := now.end.item(ahead), setup, ready, 0, True)[0]
            if max(ready, was.start + 1) <= set_up <= run.start:
                return Why(
                    _Wait(Cause.MACHINE, has_run_ahead=True, has_changeover=setup > 0).wording(),
                    ahead,
                    run.start - free,
                )
        is_over = network.lag[op] >= 0 or self._state.job_ends[network.job[awaited]] == ready
        if awaited != NONE and is_over and was.start < ready <= run.start:
            return Why(
                _Wait(Cause.LINK, is_linked_to_its_job=network.lag.item(op) >= 0).wording(), awaited, run.start - ready
            )
        if was.start < (time := self._floor.not_before.get(run.key, 0)) <= run.start:
            return Why(_Wait(Cause.CLOCK).wording(), then=run.start - time)
        return Why(literal(self._inferred(run)))

    def _inferred(self, run: Run) -> str:
        if any(key != run.key for key in self._rest.ledger.reported):
            return "follows from a report on other work"
        return f"follows from what is now known of the time up to {self._say(self._state.clock)}"

    def _choice(self, op: int, was: Run, run: Run) -> str:
        """Of an operation that could start earlier than it does."""
        rest, machine, step = self._rest, self._now.machine.item(op), self._floor.step_of(run)
        can_pause = self._now.can_pause.item(op)
        is_first = self._now.ahead[op] == NONE and rest.openings[machine].last is None
        if op in rest.pinned:
            choice = f"is pinned at {self._say(run.start)}"
        elif (
            run.start > was.start
            and rest.choices.line(op, machine).occupy(was.start, run.work, can_pause)[0] == run.start
        ):
            fault = "is down or off shift" if can_pause else "has no stretch long enough"
            return f"{self._closed(run, run.start - 1, run.start)} {fault} until {self._say(run.start)}"
        elif not rest.choices.is_regular(op, machine, run.work):
            choice = "keeps the overtime that is reserved for it"
        elif is_first and rest.machines.idle_power[machine] and (self._floor.facts.weights or {}).get("energy"):
            choice = f"starts later than it could, so that {run.machine} stands idle for less time"
        elif run.start > was.start and (kit := rest.plant.kit_on(run.machine, step.data)):
            choice = f"waits its turn for {' or '.join(kit[0].resources)}"
        else:
            choice = "keeps close to the start that was planned for it"
        return choice if run.start > was.start else f"moves up, but {choice}"

    def _closed(self, run: Run, start: int, end: int) -> str:
        """The machine or the resource that has downtime within this stretch."""
        hours = self._floor.hours
        assets = hours.assets(run.machine, self._floor.step_of(run).needs)
        lines = ((each.id, (hours.lines if each.kind == "machine" else hours.of_resources)[each.id]) for each in assets)
        return next((name for name, line in lines if line.windows(start, end)), run.machine)

    def _pin_or_new_run(self, was: Run, run: Run) -> str | None:
        floor, key = self._floor, run.key
        pin = floor.ledger.pins.get(key)
        if pin and pin not in self._previous.pins and (pin.start is not None or run.machine != was.machine):
            return f"pinned to {run.machine}" + ("" if pin.start is None else f" at {self._say(run.start)}")
        aside = self._set_aside.get(key)
        fates = (each.fate for each in ([aside] if aside else self._state.earlier_runs) if each.key == key)
        if key in floor.restarted and set(fates) != {"partial"}:
            return f"cannot pause, so it starts over: {self._stop(was) or 'its run was interrupted'}"
        if aside and aside.fate == "rework":
            return "is done again, as the job was sent back"
        if aside and aside.fate == "partial":
            return f"left {aside.machine} unfinished at {self._say(aside.end)}, and this is the rest"
        return None

    def _report(self, was: Run, run: Run) -> str | None:
        """Only what was reported is called so."""
        floor, evidence, say = self._floor, run.evidence, self._say
        assert evidence is not None
        if not evidence.direct:
            return f"must have been over by {say(run.end)}, as the job was reported at a later step"
        if evidence.overdue:
            return f"is overdue and not reported as ended, so it is now expected to end at {say(run.end)}"
        if run.key not in floor.ledger.reported:
            is_running = run.end > floor.clock and run.onset == was.onset
            return None if is_running or (run.onset == was.onset and run.work == was.work) else self._inferred(run)
        where, told = f" on {run.machine}" * evidence.machine, floor.facts.reports[run.key][-1]
        if told.is_shared:
            return "follows from a report on other work"
        if evidence.end:
            return f"as reported, it ran{where}{f' from {say(run.start)}' * evidence.start} until {say(run.end)}"
        if told.is_booking and (pieces := floor.pieces.get(run.key)) and pieces.good + pieces.scrap:
            said = f"{pieces.good + pieces.scrap:g} of {floor.pieces_due(floor.step_of(run)):g} pieces are made"
        elif told.remaining:
            said = (
                f"{floor.scale.say_duration(told.remaining)} of work {'are' if told.at == floor.clock else 'were'} left"
            )
        elif told.expected_end is not None:
            said = f"it is expected to end{where} at {say(told.expected_end)}"
        else:
            state = "is" if run.end > floor.clock else "was"
            said = f"it started{where} at {say(run.start)}" if evidence.start else f"it {state} under way{where}"
        outlook = f"it should end at {say(run.end)}" if run.end > floor.clock else f"it was over by {say(run.end)}"
        return f"as reported, {said}" + ("" if told.expected_end == run.end else f"; {outlook}")

    def _stop(self, was: Run) -> str | None:
        """Names the new stop that covers the operation's old place."""
        floor = self._floor
        if not floor.new_downtime or was.machine not in floor.plant.machines:
            return None
        for asset in floor.hours.assets(was.machine, floor.step_of(was).needs):
            for start, end in floor.new_downtime.get(asset, ()):
                if start < max(was.end, was.start + 1) and was.start < end:
                    since, until = next((a, b) for a, b in floor.hours.of([asset]).stops if a <= start < b)
                    begins = f" from {self._say(since)}" if since > floor.clock else ""
                    return f"{asset.id} {'is' if until > floor.clock else 'was'} down{begins} until {self._say(until)}"
        return None

    def _other_end(self, was: Run, run: Run) -> str:
        floor, (now, then) = (
            self._floor,
            (s.courses.get(run.key, NO_COURSE).pauses for s in (self._state, self._previous)),
        )
        if now != then and run.work == was.work and not self._stop(was):
            is_fed = floor.network.op(run.key) in floor.network.overlapping
            lacking = " or ".join(filter(None, ("pieces" * is_fed, self._lacking(0, run, Cause.UNIT, NONE))))
            how = f" for {'longer' if run.end > was.end else 'less time'}," if then else ""
            return f"pauses{how} to wait for {lacking}"
        mates = self._state.mates(run.key) + self._previous.mates(run.key)
        if run.work != was.work and mates and floor.plant.machines[run.machine].capacity:
            return f"its batch takes {floor.scale.say_duration(run.work)}"
        if run.work != was.work:
            factor = floor.facts.factor(run.machine)
            if factor != self._previous.facts.factor(run.machine):
                pace = "its usual time again" if factor == 1 else f"{factor:g} times as long"
                return f"work on {run.machine} takes {pace}"
            if run.end <= floor.clock and run.key in floor.begun and floor.ledger.reported:
                return self._inferred(run)
            return f"takes {floor.scale.say_duration(run.work)} on {run.machine}"
        if run.end < was.end:
            has_more_hours = (
                floor.hours.line(run.machine, floor.step_of(run).needs).rotas and not floor.ledger.new_notices
            )
            return f"{run.machine} works longer hours" if has_more_hours else "can go on earlier than expected"
        closed = f"{self._closed(run, run.start, run.end)} is down or off shift for longer"
        return f"pauses, then resumes: {self._stop(was) or closed}"
