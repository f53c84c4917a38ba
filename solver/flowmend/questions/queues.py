"""What a machine has been told to run, and how that differs from a plan. `Knows` is a stored format."""

from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from flowmend.model.arrays import Bools, Ints, sorted_by
from flowmend.model.job import Key
from flowmend.model.runs import Run
from flowmend.model.state import State

REMEMBERED = 25
"""So many operations of a machine's list. Further down, it is taken to have the plan's."""
_FEW = 3
"""So many machines' lists are picked out sooner than all are sorted."""


class Slot(NamedTuple):
    """An operation with the times that it had when the machine heard of it."""

    job: str
    step: str
    start: int
    end: int

    @staticmethod
    def of(run: Run) -> "Slot":
        return Slot(run.job, run.step, run.start, run.end)

    @property
    def key(self) -> Key:
        return self.job, self.step

    def on(self, machine: str) -> Run:
        return Run(self.job, self.step, machine, self.start, self.end, self.end - self.start)


class Knows(NamedTuple):
    """What one machine goes by."""

    queue: tuple[Slot, ...]
    is_cut: bool = False
    """Whether the list went on beyond `REMEMBERED`."""
    running: Slot | None = None
    """What it is still at, although the plan has taken that off."""
    since: int = 0
    """When the plan did."""
    taken_off: Slot | None = None
    """What it has been told to take off."""


class Queues:
    """Each machine's work that is neither over nor reported as begun. An assumed start proves nothing."""

    def __init__(self, state: State, clock: int) -> None:
        """`clock` may be later than the state's. Where the floor reports, that alone begins and ends nothing."""
        self.state, schedule = state, state.schedule
        self.clock = clock if state.plant.tracking == "plan" else state.clock
        self.is_over: Bools = schedule.is_placed & (schedule.end <= self.clock)
        if state.plant.tracking != "plan":
            self.is_over &= state.has_begun
        self.is_open: Bools = schedule.is_placed & ~self.is_over & (schedule.evidence == 0)
        self._heads: dict[str, Ints] = {}

    @cached_property
    def by_machine(self) -> Ints:
        order = self.state.schedule.order
        return sorted_by(self.state.schedule.machine, order[self.is_open[order]])

    def _ops(self, machine: str) -> Ints:
        """One more than is remembered, if there are so many."""
        if machine not in self._heads:
            schedule, number = self.state.schedule, self.state.plant.columns.numbers.get(machine, -1)
            if len(self._heads) < _FEW:
                ops = schedule.order[(self.is_open & (schedule.machine == number))[schedule.order]]
            else:
                ops = self.by_machine[slice(*np.searchsorted(self._machines, (number, number + 1)))]
            self._heads[machine] = ops[: REMEMBERED + 1]
        return self._heads[machine]

    @cached_property
    def _machines(self) -> Ints:
        return self.state.schedule.machine[self.by_machine]

    def op(self, key: Key) -> int | None:
        job = self.state.jobs.get(key[0])
        return self.state.network.op(key) if job and key[1] in job.step else None

    def keys(self, machine: str) -> list[Key]:
        return [self.state.network.steps[op].key for op in self._ops(machine).tolist()]

    def as_planned(self, machine: str) -> Knows:
        ops, schedule = self._ops(machine)[:REMEMBERED], self.state.schedule
        keys, times = self.keys(machine), zip(schedule.start[ops].tolist(), schedule.end[ops].tolist(), strict=True)
        return Knows(tuple(Slot(*key, *span) for key, span in zip(keys, times, strict=False)), len(keys) > len(ops))

    def agrees(self, machine: str, knows: Knows) -> bool:
        keys = self.keys(machine)[: len(knows.queue) if knows.is_cut else None]
        if knows.running or knows.taken_off or keys != [slot.key for slot in knows.queue]:
            return False
        return list(map(len, self._planned_loads(machine, keys))) == list(map(len, self._told_loads(machine, knows)))

    def _batches(self, machine: str) -> bool:
        return machine in self.state.plant.machines and bool(self.state.plant.machines[machine].capacity)

    def _planned_loads(self, machine: str, keys: list[Key]) -> list[list[Key]]:
        """What runs together: a batch, or else one operation."""
        if not self._batches(machine):
            return [[key] for key in keys]
        return [list(load) for _, load in groupby(keys, lambda key: self.state.by_key[key][3:5])]

    def _told_loads(self, machine: str, knows: Knows) -> list[list[Slot]]:
        if not self._batches(machine):
            return [[slot] for slot in knows.queue]
        return [list(load) for _, load in groupby(knows.queue, lambda slot: slot[2:])]

    def is_on(self, machine: str, slot: Slot) -> bool:
        """Whether the plan has that very run."""
        run = self.state.by_key.get(slot.key)
        return run is not None and (run.machine, run.start) == (machine, slot.start)

    def has_ended(self, slot: Slot) -> bool:
        if (op := self.op(slot.key)) is not None:
            return bool(self.is_over[op])
        closed = self.state.facts.closed.get(slot.job)
        return slot.end <= self.clock or (closed is not None and closed.order.status == "finished")

    def left_of(self, machine: str, knows: Knows) -> Knows:
        """Without what the machine has got past, and without a stop that is no longer called for."""
        planned, queue = set(self.keys(machine)), list[Slot]()
        for slot in knows.queue:
            op, run = self.op(slot.key), self.state.by_key.get(slot.key)
            if not self.has_ended(slot) and (op is None or run is None or self.is_open[op]):
                queue.append(slot)
            elif run and run.machine == machine and not run.evidence:
                queue = [each for each in queue if each.key in planned]
        running, taken_off = knows.running, knows.taken_off
        if running and (self.has_ended(running) or self.is_on(machine, running) or self._goes_on(machine, running)):
            running = None
        if taken_off and (self.has_ended(taken_off) or taken_off.end <= self.clock):
            taken_off = None
        return knows._replace(queue=tuple(queue), running=running, taken_off=taken_off)

    def _goes_on(self, machine: str, slot: Slot) -> bool:
        """Whether its rest is next there and free to run, so that leaving it on is right."""
        state, onset = self.state, slot.on(machine).onset
        is_held = any(hold.until > self.clock for hold in state.facts.about(slot.job).held())
        is_kept = any(run.onset == onset and run.fate == "partial" for run in state.earlier_runs)
        return is_kept and not is_held and self.keys(machine)[:1] == [slot.key]

    def first_difference(self, machine: str, knows: Knows) -> tuple[Run | None, Run | None] | None:
        """What it should run next and what it means to, if those differ."""
        planned, told = self._planned_loads(machine, self.keys(machine)), self._told_loads(machine, knows)
        while planned and told:
            keys, is_cut = {slot.key for slot in told[0]}, knows.is_cut and len(told) == 1
            if keys != set(planned[0][: len(keys) if is_cut else None]):
                break
            if self.state.by_key[planned[0][0]].start >= self.clock:
                return None
            del planned[0], told[0]
        if not told and (knows.is_cut or not planned):
            return None
        load = planned[0] if planned else []
        was = min(told[0], key=lambda slot: slot.key in load).on(machine) if told else None
        return self.state.by_key[load[0]] if load else None, was
