"""Says why an operation differs from the revision before, in words that an operator can act on."""

from collections import defaultdict
from itertools import pairwise

from flowmend.apply.floor import Floor
from flowmend.model.state import Key, Run, State


class Reasons:
    """Looks for the nearest cause: a report, a pin, a stop, the job's operation before, the machine's."""

    def __init__(self, floor: Floor, state: State) -> None:
        self._floor, self._state, self._say = floor, state, floor.scale.say
        self._on: dict[str, list[Run]] = defaultdict(list)
        for run in sorted(state.runs, key=lambda run: (run.start, run.end)):
            self._on[run.machine].append(run)
        self._ahead: dict[Key, Run] = {b.key: a for runs in self._on.values() for a, b in pairwise(runs)}

    def why(self, was: Run, run: Run) -> str:
        floor = self._floor
        if run.fact is not None and run.fact != was.fact:
            return "as the floor reported" if run.reported else "follows from what the floor reported about other work"
        if run.key in floor.pins and floor.pins[run.key] not in floor.previous.pins:
            return f"pinned to {run.machine}" + (f" at {self._say(run.start)}" if floor.pins[run.key].start else "")
        if run.machine != was.machine:
            return self._stop(was) or self._other_machine(was, run)
        if run.start == was.start:
            return self._other_end(was, run)
        if run.key in floor.restarted:
            return f"cannot pause, so it starts over; {self._stop(was) or 'it no longer fits before the next stop'}"
        return self._later(was, run) if run.start > was.start else self._earlier(run)

    def _stop(self, was: Run) -> str | None:
        """Names the new stop that covers the operation's old place."""
        for start, end in self._floor.new_downtime.get(was.machine, ()):
            if start < max(was.end, was.start + 1) and was.start < end:
                until = next((b for a, b in self._floor.lines[was.machine].stops if a <= start < b), end)
                since = f" from {self._say(start)}" if start > self._floor.clock else ""
                return f"{was.machine} is down{since} until {self._say(until)}"
        return None

    def _other_machine(self, was: Run, run: Run) -> str:
        floor, job = self._floor, self._state.jobs[run.job]
        old, new = floor.plant.machines[was.machine], floor.plant.machines[run.machine]
        if old.factory != new.factory:
            return f"the whole job moves from {old.factory} to {new.factory}; send its material there"
        if floor.factors.get(old.id, 1) > 1:
            return f"{old.id} is slowed and takes {floor.factors[old.id]:g} times as long"
        if run.end < was.end:
            return f"ends {floor.scale.say_duration(was.end - run.end)} sooner on {new.id}"
        for other in self._on[old.id]:
            if other.start < was.end and was.start < other.end:
                return f"{old.id} is needed for job {other.job} until {self._say(other.end)}"
        if run.work * new.power < floor.work(job, old.id) * old.power:
            return f"takes less energy on {new.id}"
        if run.work < floor.work(job, old.id):
            return f"runs faster on {new.id}"
        if floor.plant.stages[run.stage].setup and run.setup_start is None:
            return f"needs no changeover on {new.id}"
        return f"fits in on {new.id} at {self._say(run.start)}, which leaves {old.id} to other work"

    def _other_end(self, was: Run, run: Run) -> str:
        if run.work != was.work:
            factor = self._floor.factors.get(run.machine)
            return (
                f"work on {run.machine} takes {factor:g} times as long"
                if factor
                else f"{run.machine} is at full speed again"
            )
        if run.end < was.end:
            return f"{run.machine} works again earlier than expected"
        return f"pauses, then resumes: {self._stop(was) or f'{run.machine} is down for longer'}"

    def _later(self, was: Run, run: Run) -> str:
        floor, job, line = self._floor, self._state.jobs[run.job], self._floor.lines[run.machine]
        if stop := self._stop(was):
            return stop
        waits = [(job.release, f"the job is released at {self._say(job.release)}")] if job.release > was.start else []
        if hold := floor.holds.get(run.key):
            waits.append((hold.until, f"the floor expects it to start at {self._say(hold.until)}"))
        if was.start < floor.clock <= run.start:
            waits.append((floor.clock, f"had not begun by {self._say(floor.clock)}"))
        if index := job.route.index(run.stage):
            before = self._state.by_key[run.job, job.route[index - 1]]
            arrival = before.end + floor.plant.stages[before.stage].transport
            waits.append((arrival, f"waits for the job to come from {before.machine} at {self._say(arrival)}"))
        if ahead := self._ahead.get(run.key):
            setup = 0 if run.setup_start is None else line.working(run.setup_start, run.start)
            text = f"waits for job {ahead.job} to leave {run.machine} at {self._say(ahead.end)}"
            waits.append((line.advance(ahead.end, setup), text + (", then for the changeover" if setup else "")))
        ready, reason = max(waits, default=(0, ""))
        if ready > was.start:
            return reason + (f"; {self._hours(run)}" if line.windows(ready, run.start) and ready < run.start else "")
        if line.windows(was.start, run.start):
            return self._hours(run)
        if run.setup_start is not None and not ahead:
            return f"waits for the changeover on {run.machine}"
        return f"starts later so that {run.machine} stands idle for less time"

    def _hours(self, run: Run) -> str:
        fits = "is down or off shift" if self._floor.plant.stages[run.stage].resumable else "has no stretch long enough"
        return f"{run.machine} {fits} until {self._say(run.start)}"

    def _earlier(self, run: Run) -> str:
        ahead = self._ahead.get(run.key)
        after = f" after job {ahead.job}" if ahead and ahead.end > self._floor.clock else ""
        return f"moves up: {run.machine} can take it{after} at {self._say(run.start)}"
