"""Says why an operation differs from the revision before, in words that an operator can act on."""

from bisect import bisect_right
from collections import defaultdict
from itertools import accumulate
from operator import attrgetter

from flowmend.model.job import Step
from flowmend.model.state import EarlierRun, Run, State
from flowmend.past import Floor
from flowmend.past.setups import last_family

_END = attrgetter("end")


class Reasons:
    """Looks for the nearest cause: a report, a pin, a stop, the job's operation before, the machine's."""

    def __init__(self, floor: Floor, state: State, previous: State) -> None:
        self._floor, self._state, self._previous, self._say = floor, state, previous, floor.say
        self._jobs, self._runs = state.jobs, state.by_key
        self._inferred = "follows from a report on other work"
        if not floor.ledger.reported:
            self._inferred = f"follows from what is now known of the time up to {floor.say(floor.clock)}"
        self._old_pins = set(previous.pins)
        known = {run[:4] for run in previous.earlier_runs}
        self._set_aside = {run.key: run for run in state.earlier_runs if run[:4] not in known and run.is_real}
        self._marked = {job for job, _ in (*floor.ledger.pins, *floor.restarted, *self._set_aside)}
        self._stopped = {asset.id for asset in floor.new_downtime if asset.kind == "machine"}
        self._has_other_waits = bool(floor.not_before or floor.holds or floor.plant.resources)
        self._on: dict[str, list[Run]] = defaultdict(list)
        self._ahead: dict[int, Run | EarlierRun] = {}
        """By the `id` of a run."""
        for machine, sequence in state.by_machine.items():
            self._on[machine] = on_machine = sequence
            if (ends := list(map(_END, sequence))) != sorted(ends):  # an implied run of no length lies within another
                within = (end < latest for end, latest in zip(ends, accumulate(ends, max), strict=True))
                self._on[machine] = on_machine = [
                    run for run, hidden in zip(sequence, within, strict=True) if not hidden
                ]
            self._ahead.update(zip(map(id, on_machine[1:]), on_machine, strict=False))
        for aside in filter(attrgetter("is_real"), state.earlier_runs):
            for run in [run for run in self._on[aside.machine] if run.start >= aside.end][:1]:
                if (ahead := self._ahead.get(id(run))) is None or ahead.end < aside.end:
                    self._ahead[id(run)] = aside
        self._users: dict[str, list[Run]] = defaultdict(list)
        for run in sorted(state.runs, key=attrgetter("end", "start")) if floor.plant.resources else ():
            for name in floor.plant.needs_on(run.machine, floor.step_of(run).needs):
                self._users[name].append(run)

    def why(self, was: Run, run: Run) -> str:
        if run.evidence and (reason := self._report(was, run)):
            return reason
        if run.job in self._marked and (reason := self._pin_or_new_run(was, run)):
            return reason
        if run.machine != was.machine:
            return self._stop(was) or self._other_machine(was, run)
        if run.start == was.start:
            return self._other_end(was, run)
        return self._later(was, run) if run.start > was.start else self._earlier(run)

    def _pin_or_new_run(self, was: Run, run: Run) -> str | None:
        floor, key = self._floor, run.key
        pin = floor.ledger.pins.get(key)
        if pin and pin not in self._old_pins and (pin.start is not None or run.machine != was.machine):
            return f"pinned to {run.machine}" + ("" if pin.start is None else f" at {self._say(run.start)}")
        if key in floor.restarted:
            return f"cannot pause, so it starts over: {self._stop(was) or 'its run was interrupted'}"
        if (aside := self._set_aside.get(key)) and aside.fate == "rework":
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
            is_running = run.end > floor.clock and run[2:4] == was[2:4]
            return None if is_running or (run[2:4] == was[2:4] and run.work == was.work) else self._inferred
        where, told = f" on {run.machine}" * evidence.machine, floor.facts.reports[run.key][-1]
        if evidence.end:
            return f"as reported, it ran{where}{f' from {say(run.start)}' * evidence.start} until {say(run.end)}"
        if told.remaining is not None:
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
        if not (was.machine in self._stopped or self._users) or was.machine not in floor.plant.machines:
            return None
        for asset in floor.hours.assets(was.machine, floor.step_of(was).needs):
            for start, end in floor.new_downtime.get(asset, ()):
                if start < max(was.end, was.start + 1) and was.start < end:
                    since, until = next((a, b) for a, b in floor.hours.of([asset]).stops if a <= start < b)
                    begins = f" from {self._say(since)}" if since > floor.clock else ""
                    return f"{asset.id} {'is' if until > floor.clock else 'was'} down{begins} until {self._say(until)}"
        return None

    def _other_machine(self, was: Run, run: Run) -> str:
        floor, step = self._floor, self._jobs[run.job].step[run.step]
        if was.machine not in step.able:
            is_inactive = was.machine in floor.plant.inactive
            return f"{was.machine} is no longer active" if is_inactive else f"it can no longer run on {was.machine}"
        old, new = floor.plant.machines[was.machine], floor.plant.machines[run.machine]
        if old.factory != new.factory:
            return self._other_factory(run, old.factory, new.factory)
        if (factor := floor.facts.factor(old.id)) > 1:
            return f"{old.id} is slowed and takes {factor:g} times as long"
        if run.end < was.end:
            return f"ends {floor.scale.say_duration(was.end - run.end)} sooner on {new.id} than was planned on {old.id}"
        others, before = self._on[old.id], self._before(run, step)
        there = max(was.start, before.end if before else 0)
        index = bisect_right(others, there, key=_END)  # what ends before the job comes is no obstacle
        if index < len(others) and (other := others[index]).start < was.end and other.end > was.start:
            return f"{old.id} is needed for job {other.job} until {self._say(other.end)}"
        work = step.times[old.id] * (1 - self._state.done.get(run.key, 0)) * factor
        if run.work * new.power < work * old.power:
            return f"takes less energy on {new.id}"
        if run.work < work:
            return f"runs faster on {new.id}"
        if was.setup_start is not None and run.setup_start is None:
            return f"needs no changeover on {new.id}"
        return f"fits in on {new.id} at {self._say(run.start)}, which frees {old.id}"

    def _other_factory(self, run: Run, old: str, new: str) -> str:
        floor = self._floor
        if self._jobs[run.job].steps[0].key in floor.begun:
            return f"the job was reported in {new}, so the rest of it runs there"
        end = self._state.job_ends[run.job]
        gain = self._previous.job_ends.get(run.job, end) - end
        purpose = f"ends {floor.scale.say_duration(gain)} sooner" if gain > 0 else f"frees machines in {old}"
        return f"the whole job moves from {old} to {new}, which {purpose}; send its material there"

    def _other_end(self, was: Run, run: Run) -> str:
        floor = self._floor
        if run.work != was.work:
            factor = floor.facts.factor(run.machine)
            if factor != self._previous.facts.factor(run.machine):
                pace = "its usual time again" if factor == 1 else f"{factor:g} times as long"
                return f"work on {run.machine} takes {pace}"
            if run.end <= floor.clock and floor.ledger.reported:
                return self._inferred
            return f"takes {floor.scale.say_duration(run.work)} on {run.machine}"
        if run.end < was.end:
            has_more_hours = (
                floor.hours.line(run.machine, floor.step_of(run).needs).rotas and not floor.ledger.new_notices
            )
            return f"{run.machine} works longer hours" if has_more_hours else "can go on earlier than expected"
        return f"pauses, then resumes: {self._stop(was) or f'{run.machine} is down or off shift for longer'}"

    def _later(self, was: Run, run: Run) -> str:
        if stop := self._stop(was):
            return stop
        ready, reason = self._last_wait(run)
        # One that cannot pause may also be put off by a stop that it would have run into.
        closed = ready < run.start and self._closed(run, max(ready, was.start))
        if ready > was.start:
            return f"{reason}; {closed}" if closed else reason
        if closed:
            return closed
        if run.start < self._floor.clock:
            return self._inferred
        if run.setup_start is not None and run.setup_start <= ready:
            return f"waits for the changeover on {run.machine}"
        return self._own_choice(run)

    def _earlier(self, run: Run) -> str:
        """Names what it still waits for, since that is what fixes its time."""
        ready, reason = self._last_wait(run)
        if ready < run.start and self._first_start(run, ready) < run.start:
            return f"moves up, but {self._own_choice(run)}"
        ahead = self._ahead.get(id(run))
        if ready > self._floor.clock and ready > self._machine_free(run, ahead):
            closed = ready < run.start and self._closed(run, ready)
            return f"moves up, and now {reason}" + (f"; {closed}" if closed else "")
        after = f", after job {ahead.job}" if ahead and ahead.end > self._floor.clock else ""
        return f"moves up: {run.machine} can take it at {self._say(run.start)}{after}"

    def _own_choice(self, run: Run) -> str:
        floor = self._floor
        if run.key in floor.ledger.pins and floor.ledger.pins[run.key].start is not None:
            return f"is pinned at {self._say(run.start)}"
        for name in floor.plant.needs_on(run.machine, floor.step_of(run).needs):
            return f"waits its turn for {name}"
        saves_power = floor.plant.machines[run.machine].idle_power and (floor.facts.weights or {}).get("energy")
        if saves_power and id(run) not in self._ahead:
            return f"starts later than it could, so that {run.machine} stands idle for less time"
        return "keeps close to the start that was planned for it"

    def _first_start(self, run: Run, since: int) -> int:
        step = self._floor.step_of(run)
        return min(run.start, self._floor.hours.line(run.machine, step.needs).start(since, run.work, step.resumable))

    def _before(self, run: Run, step: Step) -> Run | None:
        return self._runs[self._jobs[run.job].steps[step.index - 1].key] if step.index else None

    def _machine_free(self, run: Run, ahead: Run | EarlierRun | None) -> int:
        """When the machine can be set up for the operation."""
        floor = self._floor
        rules = floor.plant.setup_of(run.machine) if run.setup_start is not None else None
        state = last_family(floor, run.machine, ahead) if rules else None
        if rules is None or state is None or run.setup_start is None:
            return min(run.start, ahead.end) if ahead else 0
        family = floor.jobs[run.job].family
        if state.start == run.setup_start < state.end:
            return state.end
        since = max(state.end, min(run.setup_start, floor.clock))
        return min(run.start, floor.lines[run.machine].advance(since, rules.between(state.family, family)))

    def _last_wait(self, run: Run) -> tuple[int, str]:
        """What the operation waits for longest, and until when. Of equals, the first of these."""
        floor, job, say, ahead = self._floor, self._jobs[run.job], self._say, self._ahead.get(id(run))
        step, free, before, arrival = job.step[run.step], self._machine_free(run, ahead), None, 0
        if step.index:
            earlier = job.steps[step.index - 1]
            before = self._runs[earlier.key]
            arrival = min(run.start, before.end + earlier.transport)
        clock = floor.clock if floor.clock <= run.start else 0
        ready = max(free, arrival, clock)
        if not before or self._has_other_waits:
            other = self._other_wait(run, step, before is None)
            if other and other[0] >= ready:
                return other
        if ready == free and ahead and (ahead.end >= clock or free == ahead.end):
            then = ", then for the changeover" if free > ahead.end else ""
            return ready, f"waits for job {ahead.job} to leave {run.machine} at {say(ahead.end)}{then}"
        if ready == free and run.setup_start is not None:
            return ready, f"waits for the changeover on {run.machine}"
        if before and ready == arrival:
            return ready, f"waits for the job to come from {before.machine} at {say(arrival)}"
        return ready, f"had not begun by {say(ready)}"

    def _other_wait(self, run: Run, step: Step, is_first: bool) -> tuple[int, str] | None:
        floor, job, say, waits = self._floor, self._jobs[run.job], self._say, []
        if time := floor.not_before.get(step.key):
            waits.append(
                (
                    time,
                    f"the floor expects it to start at {say(time)}"
                    if time > floor.clock
                    else f"had not begun by {say(time)}",
                )
            )
        if holds := floor.holds.get(job.id):
            waits += [
                (hold.until, f"the job is held until {say(hold.until)}") for hold in holds if hold.until <= run.start
            ]
        if is_first and job.release > 0:
            waits.append((job.release, f"the job is released at {say(job.release)}"))
        for name in job.data.after if is_first else ():
            if end := self._state.job_ends.get(name):
                waits.append((end, f"waits for job {name} to end at {say(end)}"))
        for name in floor.plant.needs_on(run.machine, step.needs) if self._users else ():
            users = self._users[name]
            place = bisect_right(users, run.start, key=_END)
            if place and (last := users[place - 1]).job != run.job and last.machine != run.machine:
                busy = sum(other.start < last.end and other is not run for other in users[place:])
                if busy + sum(other.end == last.end for other in users[:place]) >= floor.plant.resources[name].count:
                    waits.append((last.end, f"waits for job {last.job} to free {name} at {say(last.end)}"))
        return max((wait for wait in waits if wait[0] <= run.start), key=lambda wait: wait[0], default=None)

    def _closed(self, run: Run, since: int) -> str | None:
        """Names the downtime that keeps the operation from starting at a time."""
        floor, step, opens = self._floor, self._floor.step_of(run), self._first_start(run, since)
        assets = floor.hours.assets(run.machine, step.needs) if opens > since else ()
        name = next((each.id for each in assets if floor.hours.of([each]).windows(opens - 1, opens)), None)
        fault = "is down or off shift" if step.resumable else "has no stretch long enough"
        return name and f"{name} {fault} until {self._say(opens)}"
