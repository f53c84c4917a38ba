"""The work that is still open at the clock: where its tasks may go, and the plan that their places make."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from flowmend.errors import refuse
from flowmend.model.arrays import FAR, NONE, Bools, offsets, where
from flowmend.model.job import Key
from flowmend.model.pool import Pool
from flowmend.model.runs import Course
from flowmend.model.schedule import Cause, Schedule
from flowmend.model.state import Pin, State
from flowmend.partition.choices import Barred
from flowmend.partition.openings import openings_for
from flowmend.partition.tasks import Tasks
from flowmend.partition.unplanned import LeftOut
from flowmend.past import Floor


class Remaining(Tasks):
    """The tasks that have a place, with their pins. All that makes or judges a plan starts from this."""

    def __init__(self, floor: Floor, must_resume: bool = False, barred: Barred = ()) -> None:
        super().__init__(floor, barred)
        self.must_resume = must_resume
        """Whether interrupted operations stay on their machines, even where moving one would save a pin."""
        self._left_out = left_out = LeftOut(self)
        self.held, self.unplanned, self.lacks = left_out.held, left_out.unplanned, left_out.lacks
        self.factories = left_out.factories
        """By job and factory: whether it may be made there."""
        self._wait_for_materials()
        self.tasks = np.flatnonzero(self.is_task)
        self.interrupted = {op: run for op, run in self.interrupted.items() if self.is_task[op]}
        self.openings = openings_for(self)
        self.only: dict[int, int] = {}
        """The one machine that a task may use."""
        self.pinned: dict[int, int] = {}
        """The starts that are pinned."""
        self._place_pins()

    def options(self, op: int, factory: int | None = None) -> dict[int, int]:
        """The machines that the task may use, in one factory or in any that its job may, with its work there."""
        works, factory_of = self.choices.of(op), self.factory_of
        if op in self.only:
            return {self.only[op]: works[self.only[op]]}
        if len(self.plant.factories) == 1:
            return works
        allowed = self.allowed_factories(self.network.job.item(op)) if factory is None else (factory,)
        return {machine: work for machine, work in works.items() if factory_of[machine] in allowed}

    def allowed_factories(self, job: int) -> list[int]:
        bound = (self.factory_of[self.only[op]] for op in self.tasks_of(job) if op in self.only)
        return [home] if self.only and (home := next(bound, None)) is not None else where(self.factories[job])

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
            if self.openings[self.machines.numbers[name]].prepared_since == NONE:
                pool.take(floor.setups[key].within(self.clock, FAR).stints, NONE, -1)
        return pool

    @property
    def longest_waits(self) -> list[tuple[int, int, int]]:
        """Those of the network's that are not over."""
        return [wait for wait in self.network.longest_waits if wait[0] not in self.started]

    @cached_property
    def homes(self) -> dict[int, int]:
        """The first tasks of the jobs that have not begun, each with the factory to which its material was sent."""
        previous, network, factories = self.floor.previous, self.network, self.plant.factories
        if len(factories) == 1 or not self.plant.transfer_time:
            return {}
        firsts = network.first_op[:-1]
        firsts = firsts[self.is_task[firsts] & self.planned.is_placed[firsts]].tolist()
        homes = {op: previous.plant.factory_of[self.machines.names[self.planned.machine[op]]] for op in firsts}
        return {op: factories.index(name) for op, name in homes.items() if name in factories and op not in self.started}

    @cached_property
    def waiters(self) -> dict[int, list[int]]:
        """The tasks of other jobs that wait for each operation."""
        found: dict[int, list[int]] = {}
        for op, waiter in zip(self.after.tolist(), self.waiter.tolist(), strict=True):
            found.setdefault(op, []).append(waiter)
        return found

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
            self._left_out.in_their_factories(schedule),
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

    def _wait_for_materials(self) -> None:
        """Each task waits for the receipts and the makers that it was allotted."""
        lacks = [lack for lack in self.lacks if lack.time < FAR]
        for lack in lacks:
            if lack.time > self.release[lack.op]:
                self.release[lack.op], self.release_cause[lack.op] = lack.time, Cause.MATERIAL
        if links := {(lack.op, maker) for lack in lacks for maker in lack.makers}:
            links.update(zip(self.waiter.tolist(), self.after.tolist(), strict=True))
            (self.waiter, self.after), self.has_inner_links = np.array(sorted(links)).T.copy(), True
            self.first_after = offsets(np.bincount(self.waiter, minlength=self.network.size))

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
        if self.factory_of[self.machines.numbers[name]] not in allowed:
            return f"the job is bound to factory {self.plant.factories[allowed[0]]}"
        if self.machines.numbers[name] not in self.choices.of(op):
            return (
                "the operation fits no hours there"
                if step.resumable
                else "the operation cannot pause and fits no shift there"
            )
        return None
