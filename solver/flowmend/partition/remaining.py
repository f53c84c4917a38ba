"""The work that is still open at the clock: its tasks, what they wait for, and where they may go."""

from collections.abc import Mapping
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from flowmend.errors import refuse
from flowmend.model.arrays import FAR, NONE, Bools, marked, offsets, where
from flowmend.model.facts import FOREVER
from flowmend.model.job import Job, Key
from flowmend.model.pool import Pool
from flowmend.model.runs import Course, EarlierRun, Left, Run
from flowmend.model.schedule import Cause, Schedule
from flowmend.model.state import Pin, State, Unplanned
from flowmend.partition.choices import Barred, Choices
from flowmend.partition.supply import Lack, allot
from flowmend.past import Floor
from flowmend.past.setups import last_family, last_runs


class Opening(NamedTuple):
    """Where a machine stands once its fixed runs are over."""

    free: int
    last: Run | EarlierRun | None
    """Of the working plan: idle time counts from its end."""
    has_family: bool
    """If its family is not known, its first job needs no setup."""
    family: str | None
    prepared: int = NONE
    """The task whose setup began at `prepared_since`, before the clock, and ends at `prepared_by`."""
    prepared_since: int = 0
    prepared_by: int = 0


class Remaining:
    """The paper's sets (section 1.2): completed and running operations are fixed, and the others are tasks.

    Operations, jobs and machines go by their numbers in the network. A `Remaining` is also the `Links` of its tasks.
    """

    def __init__(self, floor: Floor, must_resume: bool = False, barred: Barred = ()) -> None:
        self.must_resume = must_resume
        """Whether interrupted operations stay on their machines, even where moving one would save a pin."""
        self.floor, self.ledger, self.plant, self.clock = floor, floor.ledger, floor.plant, floor.clock
        self.network = network = floor.network
        self.machines, self.planned, self.barred = floor.plant.columns, floor.schedule, barred
        self.broken = floor.hours.broken(self.clock)
        last, stopped = last_runs(floor), {run.key: run for run in self._stopped_runs()}
        movable = (run for run in stopped.values() if run is last[run.machine] and self._may_move(run, stopped))
        self.paused = {network.op(run.key): run for run in movable}
        """The tasks whose run can go on, if they stay first on their machine."""
        # A paused run has been worked on up to the clock, whether it goes on or is scrapped.
        self._last = last_runs(floor, self.lost.values()) if self.paused else last
        restarted = {network.op(key): run for key, run in floor.restarted.items() if key[0] in floor.jobs}
        self.interrupted = restarted | self.paused
        """The runs that a breakdown has stopped."""

        self.so_far, has_begun = floor.so_far()
        """The plan before, with the runs that have begun."""
        self.is_fixed = has_begun & ~marked(network.size, self.paused)
        self.is_task = ~self.is_fixed & ~marked(len(network.jobs), network.numbers(floor.facts.cancelled))[network.job]
        before = np.roll(self.is_fixed, 1), np.roll(self.so_far.end, 1)
        is_ahead = (
            self.is_fixed & (network.lag >= 0) & (~before[0] | (before[1] > np.maximum(self.so_far.end, self.clock)))
        )
        self.out_of_order = set(network.job[is_ahead].tolist())
        """The jobs that have a fixed run at a step although one before it is still open, or ends later."""
        in_order = sorted(floor.earlier_runs, key=attrgetter("start"))
        started = {network.op(run.key): run for run in in_order if run.fate != "rework"} | self.paused
        self._started = {op: run for op, run in started.items() if not self.is_fixed[op]}
        """The tasks that have started once. They need no release and no transport: the job is there."""
        self._link()
        self.choices = Choices(floor, self.is_task, {op: self._rest_of(run) for op, run in self.paused.items()}, barred)

        self.held: dict[str, str] = {}
        self.unplanned: dict[str, Unplanned] = {}
        self.factories = self._leave_out_what_has_no_place()
        """By job and factory: whether it may be made there."""
        self.lacks: list[Lack] = []
        self.has_inner_links = False
        if floor.plant.materials:
            self._allot_materials()
        self.tasks = np.flatnonzero(self.is_task)
        self.interrupted = {op: run for op, run in self.interrupted.items() if self.is_task[op]}
        self.openings = self._openings()
        self.only: dict[int, int] = {}
        """The one machine that a task may use."""
        self.pinned: dict[int, int] = {}
        """The starts that are pinned."""
        self._place_pins()

    def options(self, op: int, factory: int | None = None) -> dict[int, int]:
        """The machines that the task may use, in one factory or in any that its job may, with its work there."""
        works, factory_of = self.choices.of(op), self._factory_of
        if op in self.only:
            return {self.only[op]: works[self.only[op]]}
        if len(self.plant.factories) == 1:
            return works
        allowed = self.allowed_factories(self.network.job.item(op)) if factory is None else (factory,)
        return {machine: work for machine, work in works.items() if factory_of[machine] in allowed}

    def allowed_factories(self, job: int) -> list[int]:
        bound = (self._factory_of[self.only[op]] for op in self.tasks_of(job) if op in self.only)
        return [home] if self.only and (home := next(bound, None)) is not None else where(self.factories[job])

    def tasks_of(self, job: int) -> list[int]:
        first, beyond = self.network.first_op[job : job + 2].tolist()
        return [op for op, is_task in enumerate(self.is_task[first:beyond].tolist(), first) if is_task]

    def predecessors(self, op: int) -> list[int]:
        """The tasks that it waits for."""
        linked = [op - 1] if self.lag[op] >= 0 else []
        if not linked or self.has_inner_links:
            linked += self.after[self.first_after[op] : self.first_after[op + 1]].tolist()
        return [other for other in linked if self.is_task[other]]

    def needs(self, op: int, machine: int) -> tuple[str, ...]:
        return self.plant.needs_on(self.machines.names[machine], self.network.steps[op].needs)

    def stays_paused(self, op: int, machine: int) -> bool:
        return op in self.paused and self.paused[op].machine == self.machines.names[machine]

    def pool(self) -> Pool:
        """With what the fixed runs and the setups that have begun hold."""
        pool, floor = self.floor.pool(self.clock), self.floor
        for run in self.paused.values():
            pool.take(floor.courses.get(run.key, Course()).within(self.clock, FAR).stints, NONE, -1)
        for name, (key, _, _) in floor.prepared.items():
            if self.openings[self.machines.numbers[name]].prepared == NONE:
                pool.take(floor.setups[key].within(self.clock, FAR).stints, NONE, -1)
        return pool

    @property
    def longest_waits(self) -> list[tuple[int, int, int]]:
        """Those of the network's that are not over."""
        return [wait for wait in self.network.longest_waits if wait[0] not in self._started]

    @cached_property
    def homes(self) -> dict[int, int]:
        """The first tasks of the jobs that have not begun, each with the factory to which its material was sent."""
        previous, network, factories = self.floor.previous, self.network, self.plant.factories
        if len(factories) == 1 or not self.plant.transfer_time:
            return {}
        firsts = network.first_op[:-1]
        firsts = firsts[self.is_task[firsts] & self.planned.is_placed[firsts]].tolist()
        homes = {op: previous.plant.factory_of[self.machines.names[self.planned.machine[op]]] for op in firsts}
        return {
            op: factories.index(name) for op, name in homes.items() if name in factories and op not in self._started
        }

    @cached_property
    def waiters(self) -> dict[int, list[int]]:
        """The tasks of other jobs that wait for each operation."""
        found: dict[int, list[int]] = {}
        for op, waiter in zip(self.after.tolist(), self.waiter.tolist(), strict=True):
            found.setdefault(op, []).append(waiter)
        return found

    @cached_property
    def lost(self) -> dict[int, EarlierRun]:
        """What the paused tasks have done so far. Unless it is booked, they lose it if they move."""
        lost, booked = {op: self.floor.as_lost(run, self.clock) for op, run in self.paused.items()}, self.floor.booked
        return {
            op: run._replace(fate="partial", is_booked=True, **booked[run.key]._asdict()) if run.key in booked else run
            for op, run in lost.items()
        }

    @cached_property
    def under_a_new_stop(self) -> Bools:
        """Whether an operation's planned place has just been stopped."""
        planned, found = self.planned, np.zeros(self.network.size, bool)
        for asset, windows in self.floor.new_downtime.items():
            if asset.kind == "machine":
                uses = planned.machine == self.machines.numbers[asset.id]
            else:
                uses = planned.is_placed & self.network.holds(asset.id, np.arange(len(found)), planned.machine)
            ops, (starts, ends) = np.flatnonzero(uses), np.array([*windows, (FAR, FAR)]).T
            stop = np.searchsorted(ends, planned.start[ops], "right")
            found[ops] |= starts[stop] < np.maximum(planned.end[ops], planned.start[ops] + 1)
        return found

    def state(self, schedule: Schedule, courses: Mapping[Key, Course] | None = None) -> State:
        """The whole plan, given a place for every task."""
        floor, ledger = self.floor, self.ledger
        lost = {run.key: run for op, run in self.lost.items() if not self.stays_paused(op, schedule.machine[op])}
        not_before = {
            key: time for key, time in floor.not_before.items() if time > self.clock and key not in floor.begun
        }
        arrivals = {
            job: time for job, time in floor.previous.arrivals.items() if time > self.clock and job in floor.jobs
        }
        for op, home in self.homes.items():
            if self.machines.factory[schedule.machine[op]] != home:
                arrivals[self.network.job_of(op).id] = self.clock + self.plant.transfer_time
        state = State(
            ledger.facts,
            self.clock,
            schedule,
            [*floor.earlier_runs, *lost.values()],
            floor.stops,
            list(ledger.pins.values()),
            not_before,
            ledger.set_up,
            self.held,
            self.unplanned,
            ledger.revised_from,
            ledger.heard,
            pieces=floor.pieces,
            courses={key: each for key, each in floor.courses.items() if key not in lost} | dict(courses or {}),
            arrivals=arrivals,
        )
        begun = {key: run for key, run in floor.begun.items() if key not in lost} if lost else floor.begun
        return state.knowing(begun=begun, hours=floor.hours.following(ledger.facts, floor.stops))

    def drop_pin(self, pin: Pin, field: str, because: str) -> None:
        """An impossible pin is refused if it is new, and gives way if it is old."""
        if (prefix := self.ledger.new_pins.get((pin.job, pin.step))) is not None:
            about = self.floor.jobs[pin.job].about(pin.step)
            raise refuse(prefix + field, f"cannot be pinned: {because}", **about, machine=pin.machine)
        self.ledger.give_way(pin, because)

    @cached_property
    def _factory_of(self) -> list[int]:
        return list(map(int, self.machines.factory))

    def _stopped_runs(self) -> list[Run]:
        broken = {asset.id for asset in self.broken if asset.kind == "machine"}
        return (
            [run for run in self.floor.begun.values() if run.end > self.clock and run.machine in broken]
            if broken
            else []
        )

    def _may_move(self, run: Run, stopped: dict[Key, Run]) -> bool:
        job, step, begun = self.floor.jobs[run.job], self.floor.step_of(run), self.floor.begun
        earlier = (each for each in self.floor.earlier_runs if each.job == job.id and each.step != run.step)
        machines = [own.machine for each in job.steps if (own := begun.get(each.key))]
        machines += [each.machine for each in earlier if each.fate != "rework"]
        return (
            step.resumable
            and not self.plant.machines[run.machine].takes_several
            and not (step.data.transfer_quantity and any(each.key in begun for each in job.steps[step.index + 1 :]))
            and self.floor.facts.about(job.id).cancelled is None
            and run.key not in self.ledger.pins
            and self._held_until(job.id) <= self.clock
            and self.plant.factory_of[run.machine] in step.factories
            and run.key not in self.floor.bound
            and len({self.plant.factory_of[name] for name in machines}) == 1
            and all(each and each.key not in stopped and each.end <= run.end for each in self._ahead_of(run))
        )

    def _ahead_of(self, run: Run) -> list[Run | None]:
        """The runs of its job's earlier steps, as far as they have begun."""
        steps = self.floor.jobs[run.job].steps[: self.floor.step_of(run).index]
        return [self.floor.begun.get(step.key) for step in steps]

    def _rest_of(self, run: Run) -> Run:
        """A paused run from where a task could start: behind the other runs of its machine and of its job."""
        others = (each.end for each in (self._last[run.machine], *self._ahead_of(run)) if each)
        return run._replace(start=max(self.clock, *others))

    def _held_until(self, job: str) -> int:
        holds = self.floor.holds.get(job)
        return holds[-1].until if holds else 0

    def _link(self) -> None:
        """What each task waits for: a time, with its cause, and other operations."""
        network, floor, started = self.network, self.floor, list(self._started)
        self.release, self.release_cause = np.full(network.size, self.clock), np.full(network.size, Cause.CLOCK.value)
        is_new = ~marked(network.size, started) & self.is_task
        later = np.flatnonzero(is_new & (network.release >= max(self.clock, 1)))
        self.release[later], self.release_cause[later] = network.release[later], Cause.RELEASE
        held = ((self.tasks_of(network.number[job]), self._held_until(job)) for job in floor.holds if job in floor.jobs)
        waits = [(tasks[0], until, Cause.HOLD) for tasks, until in held if tasks]
        waits += [(network.op(key), time, Cause.EXPECTED) for key, time in floor.not_before.items()]
        arrivals = floor.previous.arrivals.items()
        waits += [(network.ops_of(job)[0], time, Cause.TRANSFER) for job, time in arrivals if job in floor.jobs]
        for op, time, cause in waits:
            if time >= self.release[op]:
                self.release[op], self.release_cause[op] = time, cause
        self.lag = network.lag.copy()
        self.lag[started] = np.minimum(self.lag[started], 0)
        counts = (
            is_new[network.waiter]
            & ~marked(len(network.jobs), network.numbers(floor.facts.cancelled))[network.job[network.after]]
        )
        self.waiter, self.after = network.waiter[counts], network.after[counts]
        for job in self.out_of_order:
            self._link_around_fixed_runs(job)
        self.first_after = offsets(np.bincount(self.waiter, minlength=network.size))

    def _link_around_fixed_runs(self, job: int) -> None:
        """Each task, and each job that comes after this one, waits for all that lies before it in the route."""
        network, last, over, carried = self.network, NONE, 0, 0
        waiters = self.waiter[self.after == network.last_op[job]].tolist()
        links = []
        for op in [*range(network.first_op[job], network.first_op[job + 1]), *waiters]:
            if self.is_fixed[op]:
                end = self.so_far.end.item(op)
                over, carried = max(over, end), end + network.steps[op].lag
                continue
            ready = max(over, carried * (op not in self._started and op not in waiters))
            if ready > self.release[op]:
                self.release[op], self.release_cause[op] = ready, Cause.ROUTE
            if last not in (NONE, network.last_op[job] if op in waiters else op - 1):
                links.append((op, last))
                self.lag[op] = -FAR
            last = last if op in waiters else op
        waiter, after = np.hstack([[self.waiter, self.after], np.array(links, np.int64).reshape(-1, 2).T])
        order = np.argsort(waiter, kind="stable")
        self.waiter, self.after = waiter[order], after[order]

    def _allot_materials(self) -> None:
        """Work for which there will never be enough is left out, with all that waits for it."""
        network, lacks = self.network, allot(self.floor, self.is_task, set(self._started))
        while never := [each for each in lacks if each.time == FAR]:
            # What waits for these takes nothing either, which may leave enough for the others.
            awaited = set(network.job[self.after].tolist())
            suppliers = {network.job[op] for each in lacks for op in each.makers}
            makers = [each for each in never if network.job[each.op] in suppliers]
            never = [each for each in never if network.job[each.op] in awaited] or makers or never
            for lack in sorted(never, reverse=True):
                job, step = network.steps[lack.op].key
                self.unplanned[job] = Unplanned(step, "material", lack.material)
                self.is_task[lack.op : network.ops_of(job).stop] = False
            self._leave_out_what_has_no_place()
            self.lacks, lacks = self.lacks + never, allot(self.floor, self.is_task, set(self._started))
        self.lacks += lacks
        self.unplanned = dict(sorted(self.unplanned.items(), key=lambda item: network.number[item[0]]))
        for lack in lacks:
            if lack.time > self.release[lack.op]:
                self.release[lack.op], self.release_cause[lack.op] = lack.time, Cause.MATERIAL
        if links := {(lack.op, maker) for lack in lacks for maker in lack.makers}:
            links.update(zip(self.waiter.tolist(), self.after.tolist(), strict=True))
            (self.waiter, self.after), self.has_inner_links = np.array(sorted(links)).T.copy(), True
            self.first_after = offsets(np.bincount(self.waiter, minlength=network.size))

    def _leave_out_what_has_no_place(self) -> Bools:
        """A job is planned up to the first step that no factory open to it can run. Returns those factories."""
        network, floor, first_op = self.network, self.floor, self.network.first_op[:-1]
        if not network.size:
            return np.zeros((0, len(self.plant.factories)), bool)
        last = np.maximum.reduceat(np.where(self.is_fixed, np.arange(network.size), NONE), first_op)
        homes = np.where(last == NONE, NONE, self.machines.factory[self.so_far.machine[last]])
        for op, run in sorted(self._started.items()):
            if op > last[network.job[op]]:
                homes[network.job[op]] = self.machines.factory[self.machines.numbers[run.machine]]
        open_to: Bools = (homes[:, None] == NONE) | (homes[:, None] == np.arange(len(self.plant.factories)))
        can_run = self.choices.factories[self.choices.table] | ~self.is_task[:, None]
        factories: Bools = open_to & np.logical_and.reduceat(can_run, first_op)
        doubtful = {
            *np.flatnonzero(~factories.any(axis=1)).tolist(),
            *(network.job.item(op) for op, _ in self.barred),
            *network.numbers(self.unplanned),
            *(n for n in network.numbers(floor.holds) if self._held_until(network.jobs[n].id) == FOREVER),
        }
        for number in sorted(doubtful.union(network.job[self.waiter].tolist()) if doubtful else ()):
            if not (tasks := self.tasks_of(number)):
                continue
            counts = np.logical_and.accumulate(can_run[tasks] & open_to[number]).sum(axis=0)
            # Once begun it is bound, so it begins where only other work keeps it from its hours, if anywhere.
            barred = ((op, self._factory_of[machine]) for op, machine in self.barred)
            denied = marked(len(counts), [home for op, home in barred if op in tasks[counts[home] :][:1]])
            pins = (self.ledger.pins.get(network.steps[op].key) for op in tasks)
            pinned = marked(len(counts), [self._factory_of[self.machines.numbers[pin.machine]] for pin in pins if pin])
            homes = open_to[number] & (pinned & denied if (pinned & denied).any() else True)
            homes &= counts == (count := counts[homes].max())
            factories[number] = next(each for each in (homes & pinned, homes & denied, homes) if each.any())
            self.is_task[tasks[self._count_planned(network.jobs[number], tasks, count, factories[number]) :]] = False
        return factories

    def _count_planned(self, job: Job, tasks: list[int], count: int, factories: Bools) -> int:
        """Notes why, if that is not all. `count` of the job's tasks have a machine in these factories."""
        steps, op = self.network.steps, tasks[0]
        awaited = [
            steps[other].key[0] for other in self.after[self.first_after[op] : self.first_after[op + 1]].tolist()
        ]
        if self._held_until(job.id) == FOREVER:
            self.held[job.id] = job.id
        elif held := [self.held[name] for name in awaited if name in self.held]:
            self.held[job.id] = held[-1]
        elif unplanned := [name for name in awaited if name in self.unplanned]:
            self.unplanned[job.id] = Unplanned(steps[op].id, "after", unplanned[0])
        else:
            if count < len(tasks):
                self.unplanned[job.id] = self._why_not(tasks[count], where(factories))
            return count
        return 0

    def _why_not(self, op: int, factories: list[int]) -> Unplanned:
        step, numbers = self.network.steps[op], self.machines.numbers
        able = [name for name in step.able if self._factory_of[numbers[name]] in factories]
        if not able:
            return Unplanned(step.id, "machine", self.plant.factories[factories[0]])
        for name in able:
            if (op, numbers[name]) in self.barred:
                work = round(
                    Left(self.floor.earlier_runs, self.floor.pieces).time_on(step)[name] * self.floor.facts.factor(name)
                )
                if not self.choices.is_regular(op, numbers[name], work):
                    return Unplanned(step.id, "slot", name)
                if self.floor.is_ruled and (self.plant.kit_on(name, step.data) or self.plant.setup_kit(name)):
                    return Unplanned(step.id, "units", name)
                is_unbroken = step.data.max_time is not None and self.plant.machines[name].capacity
                return Unplanned(step.id, "hours" if is_unbroken else "horizon", name)
        return Unplanned(step.id, "hours", able[0])

    def _openings(self) -> list[Opening]:
        floor, openings = self.floor, []
        for name in self.machines.names:
            run = None if self.plant.machines[name].is_outside else self._last.get(name)
            state, free = last_family(floor, name, run), max(self.clock, run.end) if run else self.clock
            openings.append(Opening(free, run, state is not None, state.family if state else None))
        for name, (key, since, until) in floor.prepared.items():
            if key[0] in floor.jobs and self.is_task[op := self.network.op(key)] and op not in self.interrupted:
                number = self.machines.numbers[name]
                openings[number] = openings[number]._replace(prepared=op, prepared_since=since, prepared_by=until)
        return openings

    def _place_pins(self) -> None:
        floor, ledger, say = self.floor, self.ledger, self.plant.scale.say
        for key, pin in reversed(list(ledger.pins.items())):  # a newer pin wins
            run, op = floor.begun.get(key), self.network.op(key)
            if run and (run.machine != pin.machine or pin.start not in (None, run.start)):
                self.drop_pin(pin, "stage", f"it began on {run.machine} at {say(run.start)}")
            elif (run and run.end <= self.clock) or floor.facts.about(pin.job).cancelled is not None:
                del ledger.pins[key]
            elif run:
                continue
            elif pin.job in self.held and pin.start is None and key not in ledger.new_pins:
                continue  # it holds again when the job goes on
            elif pin.job in self.held:
                self.drop_pin(pin, "job", f"job {self.held[pin.job]} is held")
            elif not self.is_task[op]:
                self.drop_pin(pin, "job", "the operation has no place in the plan")
            elif pin.start is not None and pin.start < self.clock:
                self.drop_pin(pin, "start", f"its start lies before the shop's clock, {say(self.clock)}")
            elif fault := self._fault_of_machine(op, pin.machine):
                self.drop_pin(pin, "machine", fault)
            else:
                self.only[op] = self.machines.numbers[pin.machine]
                self.pinned |= {} if pin.start is None else {op: pin.start}

    def _fault_of_machine(self, op: int, name: str) -> str | None:
        step, allowed = self.network.steps[op], self.allowed_factories(self.network.job.item(op))
        if name not in step.times:
            return "the job has no time for this machine"
        if name not in step.able:
            return "the machine is not active" if name in self.plant.inactive else "its factory lacks a resource"
        if self._factory_of[self.machines.numbers[name]] not in allowed:
            return f"the job is bound to factory {self.plant.factories[allowed[0]]}"
        if self.machines.numbers[name] not in self.choices.of(op):
            return (
                "the operation fits no hours there"
                if step.resumable
                else "the operation cannot pause and fits no shift there"
            )
        return None
