"""The shop floor at the clock: a draft of the next state."""

from bisect import bisect_left, bisect_right
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from flowmend.events.ledger import Ledger
from flowmend.model.arrays import Bools, ints, marked
from flowmend.model.facts import ALWAYS, FOREVER, Absence, Facts, FormerTimes, Hold, Stop
from flowmend.model.job import Job, Key, Step
from flowmend.model.objective import has_jumps
from flowmend.model.plant import Kit
from flowmend.model.pool import Pool, absent
from flowmend.model.runs import NO_COURSE, Course, EarlierRun, Pieces, Run, all_of, was_reported
from flowmend.model.scale import HORIZON
from flowmend.model.schedule import Runs, Schedule
from flowmend.model.shifts import Window, merged
from flowmend.model.state import SetUp
from flowmend.model.stops import StopRules
from flowmend.model.timeline import Timeline
from flowmend.past.downtime import follow_stops
from flowmend.wire import limits

_SPAN, _END = attrgetter("start", "end"), attrgetter("end")


class Taken:
    """The runs on one machine whose place is settled.

    Reported runs may overlap. One that lies inside another is left out, so the starts and the ends are both in order.
    """

    def __init__(self, takes_several: bool) -> None:
        self.runs: list[Run | EarlierRun] = []
        self._takes_several = takes_several

    def add(self, run: Run | EarlierRun) -> None:
        """An implied run of no length only says that there was no room for it, so it takes none."""
        is_real = isinstance(run, Run) and (run.evidence is None or run.evidence.direct)
        if (run.start == run.end and not is_real) or self._takes_several:
            return
        runs, place = self.runs, bisect_right(self.runs, _SPAN(run), key=_SPAN)
        if place and runs[place - 1].end > run.end:
            return
        runs.insert(place, run)
        while place + 1 < len(runs) and runs[place + 1].end < run.end:
            del runs[place + 1]

    def last_by(self, time: int) -> Run | EarlierRun | None:
        over = bisect_right(self.runs, time, key=_END)
        return self.runs[over - 1] if over else None

    def first_within(self, start: int, end: int) -> Run | EarlierRun | None:
        over = bisect_right(self.runs, start, key=_END)
        return self.runs[over] if over < len(self.runs) and self.runs[over].start < end else None


class Booked(NamedTuple):
    """What a run that a `booking` has begun has done by the clock, and keeps if it moves."""

    share: float = 0
    good: float = 0
    scrap: float = 0


class Floor:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.previous, self.clock = ledger, ledger.previous, ledger.clock
        self.plant, self.scale, self.say, self.warnings = ledger.plant, ledger.scale, ledger.say, ledger.warnings
        self.stop_log = StopRules(ledger.facts)
        self.stops, self.new_downtime = follow_stops(ledger)
        self.hours = self.previous.hours.following(ledger.facts, self.stops)
        self.lines = self.hours.lines

        self.network, self.schedule, self.planned = self.previous.network, self.previous.schedule, self.previous.by_key
        """Each operation's place in the revision before: in columns, and by key."""
        self.begun: dict[Key, Run] = {}
        self.earlier_runs = list(self.previous.earlier_runs)
        self.restarted: dict[Key, Run] = {}
        """Operations that cannot pause and must start over, with the run that they have just lost."""
        self.displaced: set[Key] = set()
        """Operations whose planned place says nothing of where they belong now."""
        self.not_before = {
            key: time for key, own in ledger.facts.reports.items() if own and (time := own[-1].not_before) is not None
        }
        self.pieces = self.previous.pieces
        self.booked: dict[Key, Booked] = {}
        self.bound: set[Key] = set()
        """The operations whose work cannot move: it is under way on several machines, or after their end."""
        self.prepared: dict[str, tuple[Key, int, int]] = {}
        """By machine: the operation whose setup has begun, with that setup's start and end."""
        self.courses: dict[Key, Course] = {}
        """Of the runs that have begun."""
        self.revised_courses: dict[tuple[Key, str], Course] = {}
        """By operation and machine: those whose past has turned out to differ from that of the revision before."""
        self.setups: dict[Key, Course] = {}
        """Of the setups that have begun."""
        self.retired: list[str] = []
        self.is_calm = not ledger.reported and ledger.revised_from >= self.previous.clock
        """Whether the events say nothing of the time before the last revision. Then no guess about it changes."""
        self.is_past_untouched = ledger.has_events and self.is_calm and ledger.plant is self.previous.plant
        self.follow_master_data()
        self.shown: dict[Key, list[EarlierRun]] = {}
        """The earlier runs of the revision before."""
        for run in self.earlier_runs:
            self.shown.setdefault(run.key, []).append(run)

    @property
    def facts(self) -> Facts:
        return self.ledger.facts

    @property
    def jobs(self) -> dict[str, Job]:
        return self.ledger.facts.jobs

    def has(self, key: Key) -> bool:
        return key[0] in self.jobs and key[1] in self.jobs[key[0]].step

    @cached_property
    def holds(self) -> dict[str, list[Hold]]:
        return {job: held for job, known in self.facts.about_jobs.items() if known.holds and (held := known.held())}

    @cached_property
    def is_ruled(self) -> bool:
        """Whether `flowmend.partition.ruled` must time its work. That is also so for as long as units are short."""
        resources, then, before = self.plant.resources.items(), self.previous.plant.resources, self.previous.clock
        return (
            self.network.has_rules
            or bool(self.plant.resources and has_jumps(self.facts.weights or {}))
            or any(each.end > min(before, self.ledger.revised_from) for each in self.facts.absences if each.parts > 0)
            or any(each.count < then.get(name, each).count and self._is_short(name) for name, each in resources)
            or any(each.pauses and any(each.within(before, FOREVER)) for each in self.previous.courses.values())
        )

    def _is_short(self, resource: str) -> bool:
        """Whether more runs may be under way with it than it has units."""
        planned, is_assumed = self.schedule, self.plant.tracking == "plan"
        has_begun = planned.has_begun(self.clock if is_assumed else self.previous.clock)
        ops = np.flatnonzero(has_begun & (planned.end > (self.clock if is_assumed else self.previous.clock)))
        return bool(
            self.network.holds(resource, ops, planned.machine[ops]).sum() > self.plant.resources[resource].count
        )

    @cached_property
    def absence_news(self) -> set[Absence]:
        """Those that the events have told, ended or taken back."""
        return set(absent(self.facts.absences)).symmetric_difference(absent(self.previous.facts.absences))

    def restaffed_from(self, kit: Kit) -> int:
        """From when the events say something new of who is there for it. At the latest, the clock."""
        names = {name for need in kit for name in need.resources}
        return min([self.clock, *(each.start for each in self.absence_news if each.resource in names)])

    def course_of(self, key: Key, machine: str) -> Course:
        """Up to the clock, as far as the operation is taken to have run there as planned."""
        if self.revised_courses and (key, machine) in self.revised_courses:
            return self.revised_courses[key, machine].within(ALWAYS, self.clock)
        if (course := self.courses.get(key) or self.previous.courses.get(key)) is None:
            return NO_COURSE
        was = self.planned.get(key)
        has_run = (
            was and was.machine == machine and (key in self.previous.begun or was.start < self.ledger.assumed_until)
        )
        return course.within(ALWAYS, self.clock) if has_run else NO_COURSE

    def line(self, step: Step, machine: str) -> Timeline:
        """The hours of an operation's work on a machine, without the pauses that it has made by the clock."""
        return self.hours.line(machine, step.needs).with_pauses(self.pauses(step.key, machine))

    def pauses(self, key: Key, machine: str, start: int = ALWAYS, end: int = FOREVER) -> tuple[Window, ...]:
        """Those that it has made there, also in its earlier runs."""
        pauses = self.course_of(key, machine).pauses
        pauses += tuple(each for run in self.shown.get(key, ()) if run.machine == machine for each in run.pauses)
        return pauses and Course(tuple(merged(pauses))).within(start, end).pauses

    def booked_setters(self, since: int) -> Pool:
        """A pool with only what the booked setups hold from a time on."""
        pool = Pool(self.plant, self.hours, self.facts.absences)
        for run in (run for run in self.earlier_runs if run.stints and run.end > since):
            pool.take(Course((), run.stints).within(since, FOREVER).stints, run.start)
        return pool

    def pool(self, since: int) -> Pool:
        """With what the setups that have begun, and the runs that have their course, hold from a time on."""
        pool = self.booked_setters(since)
        for key, course in self.courses.items():
            if (run := self.begun.get(key)) and run.end > since:
                pool.take(course.within(since, FOREVER).stints, run.start)
        for key, start, _ in self.prepared.values():
            pool.take(self.setups[key].within(since, FOREVER).stints, start)
        return pool

    def stops_on(self, machine: str, step: Step) -> list[Stop]:
        """Those of the machine and of the resources that the step needs there."""
        return [stop for asset in self.hours.assets(machine, step.needs) for stop in self.hours.stops_of.get(asset, ())]

    def known_hours(self, step: Step, machine: str, line: Timeline, at: int) -> Timeline:
        """The shifts of this line, with the stops that had been told by a time."""
        return Timeline([stop[1:3] for stop in self.stops_on(machine, step) if stop.told <= at], line.rotas, self.scale)

    def taken(self) -> dict[str, Taken]:
        """Of what has been placed so far."""
        booked = {name: Taken(machine.takes_several) for name, machine in self.plant.machines.items()}
        for run in sorted(all_of(self.begun.values(), self.earlier_runs), key=_SPAN):
            booked[run.machine].add(run)
        return booked

    def has_reopened(self) -> bool:
        """Whether reported work that was over goes on, as it does if its `quantity` is raised."""
        before = self.previous
        runs = all_of(self.begun.values(), self.earlier_runs) if self.ledger.revised_from < before.clock else ()
        ends = ((was.end, run.end) for run in runs if (was := before.begun.get(run.key)) and was.onset == run.onset)
        return any(old < min(new, before.clock) for old, new in ends)

    def step_of(self, run: Run | EarlierRun) -> Step:
        return self.jobs[run.job].step[run.step]

    def family_of(self, run: Run | EarlierRun) -> str | None:
        return run.family if isinstance(run, EarlierRun) else self.jobs[run.job].family_at(run.step)

    def redone_at(self, job: Job, step: Step) -> int:
        return self.facts.rounds(job, step)[-1]

    def former_times(self, step: Step) -> list[FormerTimes]:
        return [each for each in self.facts.about(step.key[0]).former_times if each.step == step.id]

    def time_at(self, step: Step, machine: str, at: int, otherwise: int | None = None) -> int:
        """What the step took on the machine for its pieces, by the master data in force at a time."""
        found = next((each for each in (self.facts.time_at(step, machine, at), otherwise) if each is not None), None)
        spared = self.pieces.get(step.key, Pieces()).missing * step.per_piece.get(machine, 0)
        time = max(0, (step.shortest if found is None else found) - round(spared))
        if not self.plant.machines[machine].capacity:
            return time
        mates = (self.jobs[job].step[name] for job, name in filter(self.has, self.loaded_with(step, machine)))
        return max([time, *(self.facts.time_at(mate, machine, at) or 0 for mate in mates)])

    def loaded_with(self, step: Step, machine: str) -> list[Key]:
        """Its batch: what is reported to have started about when it did, or else what the plan has with it."""
        starts, half = self._reported_starts, step.times.get(machine, 0) // 2
        if (own := starts.get(step.key)) is None:
            place = machine, getattr(self.previous.by_key.get(step.key), "start", None)
            planned, until = (e for e in self.previous.mates(step.key) if e[2:4] == place), self.ledger.assumed_until
            mates = (run.key for run in planned if run.has_begun(until) or run.key in self.facts.reports)
            alike = (key for key in filter(self.has, mates) if self.jobs[key[0]].step[key[1]].needs == step.needs)
            return [key for key in alike if key not in starts and key not in self.not_before]
        loaded = self._loaded
        first, beyond = (bisect_left(loaded, (machine, time)) for time in (own[1] - half, own[1] + half + 1))
        return [key for _, _, key in loaded[first:beyond] if key != step.key]

    @cached_property
    def _reported_starts(self) -> dict[Key, tuple[str, int]]:
        """The last of each operation, with its machine."""
        told = ((key, own) for key, own in self.facts.reports.items() if self.has(key) and key not in self.not_before)
        return {key: (e.likely_machine or "", e.start) for key, own in told for e in own if e.start is not None}

    @cached_property
    def _loaded(self) -> list[tuple[str, int, Key]]:
        return sorted((*start, key) for key, start in self._reported_starts.items())

    def pieces_due(self, step: Step) -> float:
        return self.jobs[step.key[0]].data.pieces_at(step.id) - self.pieces.get(step.key, Pieces()).missing

    def pieces_coming(self, step: Step) -> float:
        return self.pieces_due(step) - self.pieces.get(step.key, Pieces()).short

    def taken_off(self, step: Step, machine: str, start: int, seen: int, end: int) -> int:
        """When a run that was last `seen` at work leaves its machine: for a hold or, if cancelled, at a pause."""
        job = step.key[0]
        times = [hold.at for hold in self.holds.get(job, ()) if hold.at >= start and hold.until > seen]
        if (cancelled := self.facts.about(job).cancelled) is not None and step.resumable:
            since = max(cancelled, seen, start)
            pauses = self.hours.line(machine, step.needs).windows(since, min(max(end, self.clock + 1), HORIZON))
            times += [max(pause, since) for pause, _ in pauses[:2] if pause > start]
        return min(times, default=FOREVER)

    def done(self, key: Key) -> float:
        """The share of an operation's work that its partial runs have done."""
        return min(1, sum(run.share for run in self.earlier_runs if run.fate == "partial" and run[:2] == key))

    def as_lost(self, run: Run, end: int) -> EarlierRun:
        """A run that this revision gives up, and that worked no later than `end`."""
        line = self.line(self.step_of(run), run.machine)
        work = line.working(run.start, end)
        end = line.advance(run.start, work)
        lost = EarlierRun(*run[:4], end, work, self.family_of(run), "stop", 0, self.clock, was_reported(run))
        return lost._replace(setup_start=run.setup_start, pauses=self.pauses(run.key, run.machine, run.start, end))

    def restart(self, run: Run, keeps_pieces: bool = False) -> None:
        """For a run that is stopped and cannot pause."""
        self.restarted[run.key] = run
        step, fate = self.jobs[run.job].name_of(run.step), "ends with the pieces made" if keeps_pieces else "is lost"
        self.warnings.append(f"Job {run.job} cannot pause at {step}, so its run on {run.machine} {fate}.")

    def warn_of_overrun(self, step: Step, machine: str, closes: int) -> None:
        job = self.jobs[step.key[0]]
        self.warnings.append(
            f"Job {job.id} cannot pause at {job.name_of(step.id)}, but will not be done when {machine} stops at "
            f"{self.say(max(self.clock, closes))}. The plan has it go on afterwards; report if it does not."
        )

    def follow_master_data(self) -> None:
        """Forgets the jobs and steps that are gone, and the old self of a job that was sent anew."""
        network, anew = self.network.following(self.ledger.plant, self.jobs), self.ledger.sent_anew
        if network is self.network:
            return
        anew = anew if self.network is self.previous.network else set()  # after the first call, its runs are its own
        self.plant, self.network = network.plant, network
        self.schedule = self.previous.schedule.on(network).without(
            marked(len(network.jobs), network.numbers(anew))[network.job]
        )
        begun = {key: run for key, run in self.previous.begun.items() if self.has(key) and run.job not in anew}
        self.planned = Runs(self.schedule, begun)
        self.ledger.pins = {key: pin for key, pin in self.ledger.pins.items() if self.has(key)}
        self.ledger.new_pins = {key: prefix for key, prefix in self.ledger.new_pins.items() if self.has(key)}
        for run in (run for run in self.earlier_runs if run.is_real and run.job in self.jobs and not self.has(run.key)):
            if (known := self.ledger.set_up.get(run.machine)) is None or known.start < run.end:
                self.ledger.set_up[run.machine] = SetUp(run.end, run.end, run.family)
        self.earlier_runs = [run for run in self.earlier_runs if self.has(run.key) and run.job not in anew]
        self.not_before = {key: time for key, time in self.not_before.items() if self.has(key)}
        if not all(map(self.has, self.pieces)):
            self.pieces = {key: each for key, each in self.pieces.items() if self.has(key)}

    def so_far(self) -> tuple[Schedule, Bools]:
        """Once the past is settled: the plan before with the runs that have begun, and which operations those are."""
        network, before = self.network, self.previous.begun
        changed = [run for key, run in self.begun.items() if before.get(key) is not run]
        has_begun = self.schedule.has_begun(self.previous.clock)
        has_begun[[network.op(key) for key in before.keys() - self.begun.keys() if self.has(key)]] = False
        has_begun[[network.op(run.key) for run in changed]] = True
        schedule = self.schedule.with_runs(changed) if changed else self.schedule
        if (has_begun & (schedule.start == schedule.end)).any():
            instants = ints(network.op(key) for key, run in self.begun.items() if run.start == run.end)
            schedule = schedule.in_turn(instants, first=-limits.OPERATIONS)
        return schedule, has_begun
