"""Says why an operation differs from the revision before, in words that an operator can act on."""

from bisect import bisect_right
from collections import defaultdict
from operator import attrgetter

from flowmend.apply.floor import Floor
from flowmend.model.state import Key, Run, State

_INFERRED = "follows from a report on other work"


class Reasons:
    """Looks for the nearest cause: a report, a pin, a stop, the job's operation before, the machine's."""

    def __init__(self, floor: Floor, state: State, runs: list[Run]) -> None:
        """`runs` are those of the state, by start and end."""
        self._floor, self._state, self._say = floor, state, floor.say
        self._old_pins = set(floor.previous.pins)
        self._on: dict[str, list[Run]] = defaultdict(list)
        self._ahead: dict[Key, Run] = {}
        for run in runs:
            on_machine = self._on[run.machine]
            if on_machine and run.start < on_machine[-1].end:
                continue  # an inferred run of no length, within another
            if on_machine:
                self._ahead[run.job, run.stage] = on_machine[-1]
            on_machine.append(run)

    def why(self, was: Run, run: Run) -> str:
        floor, key = self._floor, (run.job, run.stage)
        if run.fact and (reason := self._report(was, run)):
            return reason
        pin = floor.pins.get(key)
        if pin and pin not in self._old_pins and (pin.start is not None or run.machine != was.machine):
            return f"pinned to {run.machine}" + ("" if pin.start is None else f" at {self._say(run.start)}")
        if key in floor.restarted:
            return f"cannot pause, so it starts over: {self._stop(was) or 'it no longer fits before the next stop'}"
        if run.machine != was.machine:
            return self._stop(was) or self._other_machine(was, run)
        if run.start == was.start:
            return self._other_end(was, run)
        return self._later(was, run) if run.start > was.start else self._earlier(run)

    def _report(self, was: Run, run: Run) -> str | None:
        floor = self._floor
        if run.key not in floor.reports:
            stays = (run.fact, run.machine, run.start) == (was.fact, was.machine, was.start)
            paced = floor.factors.get(run.machine) != floor.previous.factors.get(run.machine)
            return None if stays and (paced or run.work == was.work) else _INFERRED
        if run.end > floor.clock:
            return f"as reported, it is running on {run.machine} and should end at {self._say(run.end)}"
        return f"as reported, it ran on {run.machine} until {self._say(run.end)}"

    def _stop(self, was: Run) -> str | None:
        """Names the new stop that covers the operation's old place."""
        floor = self._floor
        for start, end in floor.new_downtime.get(was.machine, ()):
            if start < max(was.end, was.start + 1) and was.start < end:
                until = next((b for a, b in floor.lines[was.machine].stops if a <= start < b), end)
                since = f" from {self._say(start)}" if start > floor.clock else ""
                return f"{was.machine} {'is' if until > floor.clock else 'was'} down{since} until {self._say(until)}"
        return None

    def _other_machine(self, was: Run, run: Run) -> str:
        floor, job = self._floor, self._state.jobs[run.job]
        old, new = floor.plant.machines[was.machine], floor.plant.machines[run.machine]
        if old.id not in job.times:
            return f"the job was sent anew, and can no longer run on {old.id}"
        if old.factory != new.factory:
            return self._other_factory(run, old.factory, new.factory)
        if floor.factors.get(old.id, 1) > 1:
            return f"{old.id} is slowed and takes {floor.factors[old.id]:g} times as long"
        if run.end < was.end:
            return f"ends {floor.scale.say_duration(was.end - run.end)} sooner on {new.id} than was planned on {old.id}"
        others = self._on[old.id]
        route = job.route[: job.route.index(run.stage)]
        there = max(was.start, self._state.by_key[run.job, route[-1]].end if route else 0)
        index = bisect_right(others, there, key=attrgetter("end"))  # what ends before the job comes is no obstacle
        if index < len(others) and (other := others[index]).start < was.end and other.end > was.start:
            return f"{old.id} is needed for job {other.job} until {self._say(other.end)}"
        if run.work * new.power < floor.work(job, old.id) * old.power:
            return f"takes less energy on {new.id}"
        if run.work < floor.work(job, old.id):
            return f"runs faster on {new.id}"
        if was.setup_start is not None and run.setup_start is None:
            return f"needs no changeover on {new.id}"
        return f"fits in on {new.id} at {self._say(run.start)}, which frees {old.id}"

    def _other_factory(self, run: Run, old: str, new: str) -> str:
        floor = self._floor
        if (run.job, self._state.jobs[run.job].route[0]) in floor.begun:
            return f"the job was reported in {new}, so the rest of it runs there"
        gain = floor.previous.job_ends[run.job] - self._state.job_ends[run.job]
        purpose = f"ends {floor.scale.say_duration(gain)} sooner" if gain > 0 else f"frees machines in {old}"
        return f"the whole job moves from {old} to {new}, which {purpose}; send its material there"

    def _other_end(self, was: Run, run: Run) -> str:
        if run.work != was.work:
            factor = self._floor.factors.get(run.machine)
            if factor != self._floor.previous.factors.get(run.machine):
                return (
                    f"work on {run.machine} takes {f'{factor:g} times as long' if factor else 'its usual time again'}"
                )
            return f"takes {self._floor.scale.say_duration(run.work)} on {run.machine}"
        if run.end < was.end:
            return f"{run.machine} works again earlier than expected"
        return f"pauses, then resumes: {self._stop(was) or f'{run.machine} is down for longer'}"

    def _later(self, was: Run, run: Run) -> str:
        if stop := self._stop(was):
            return stop
        ready, reason = self._last_wait(run)
        line, since = self._floor.lines[run.machine], max(ready, was.start)
        # One that cannot pause may also be put off by a stop that it would have run into.
        closed = (
            since < run.start and line.start(since, run.work, self._floor.plant.stages[run.stage].resumable) > since
        )
        if ready > was.start:
            return f"{reason}; {self._hours(run)}" if closed else reason
        if closed:
            return self._hours(run)
        if run.start < self._floor.clock:
            return _INFERRED
        if run.setup_start is not None:
            return f"waits for the changeover on {run.machine}"
        return f"starts later so that {run.machine} stands idle for less time"

    def _last_wait(self, run: Run) -> tuple[int, str]:
        """What the operation waits for longest, and until when."""
        floor, job, say = self._floor, self._state.jobs[run.job], self._say
        arrival = free = 0
        if index := job.route.index(run.stage):
            before = self._state.by_key[run.job, job.route[index - 1]]
            arrival = min(run.start, before.end + floor.plant.stages[before.stage].transport)
        if ahead := self._ahead.get((run.job, run.stage)):
            setup = floor.plant.stages[run.stage].setup
            change = setup.between(floor.family_of(ahead), job.family) if setup and run.setup_start is not None else 0
            free = min(run.start, floor.lines[run.machine].advance(ahead.end, change))
        hold = floor.holds.get((run.job, run.stage))
        release = job.release if job.release <= run.start else 0
        ready = max(arrival, free, release, hold.until if hold else 0, floor.clock if floor.clock <= run.start else 0)
        if ahead and ready == free:
            then = ", then for the changeover" if free > ahead.end else ""
            return ready, f"waits for job {ahead.job} to leave {run.machine} at {say(ahead.end)}{then}"
        if index and ready == arrival:
            return ready, f"waits for the job to come from {before.machine} at {say(arrival)}"
        if hold and ready == hold.until:
            return ready, f"the floor expects it to start at {say(ready)}"
        return ready, f"the job is released at {say(ready)}" if ready == release else f"had not begun by {say(ready)}"

    def _hours(self, run: Run) -> str:
        fits = "is down or off shift" if self._floor.plant.stages[run.stage].resumable else "has no stretch long enough"
        return f"{run.machine} {fits} until {self._say(run.start)}"

    def _earlier(self, run: Run) -> str:
        ahead = self._ahead.get((run.job, run.stage))
        after = f", after job {ahead.job}" if ahead and ahead.end > self._floor.clock else ""
        return f"moves up: {run.machine} can take it at {self._say(run.start)}{after}"
