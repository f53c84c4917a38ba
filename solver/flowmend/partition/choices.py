"""The machines on which open work can still be done, and how long it takes there."""

from collections.abc import Collection, Mapping
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from flowmend.model.arrays import Bools, Ints, floats, ints, marked
from flowmend.model.network import Modes, Network
from flowmend.model.runs import Left, Run
from flowmend.model.scale import HORIZON
from flowmend.model.timeline import NEVER, Timeline
from flowmend.past import Floor

Barred = Collection[tuple[int, int]]
"""Operations, each with a machine on which it has found no place."""

_AT_SPEED: WeakKeyDictionary[Network, tuple[object, Modes, Ints]] = WeakKeyDictionary()


class Choices:
    """The network's modes at the present speeds, without those that fit no hours from the clock on.

    An operation that is partly done, short of pieces, paused or barred from a machine has a table of its own.
    """

    def __init__(self, floor: Floor, is_task: Bools, paused: Mapping[int, Run], barred: Barred) -> None:
        self._floor, self._network, self._names = floor, floor.network, floor.plant.columns.names
        self._fit: dict[tuple[Timeline, int, bool], bool] = {}
        self._rows: dict[int, dict[int, int]] = {}
        modes, irregular = self._at_speed()
        self.table, self._doubtful = self._network.table, marked(len(modes.first) - 1, modes.table[irregular])
        if len(irregular):
            kept = np.ones(len(modes.work), bool)
            ops = np.unique(self.table, return_index=True)[1][modes.table[irregular]]
            kept[irregular] = list(
                map(self._fits, *(each.tolist() for each in (ops, modes.machine[irregular], modes.work[irregular])))
            )
            modes = modes.only(kept)
        self._left = Left(floor.earlier_runs, floor.pieces)
        shorter = (op for key in self._left.keys if is_task[op := self._network.op(key)])
        if special := sorted({*shorter, *paused, *(op for op, _ in barred)}):
            self.table, self._doubtful = self.table.copy(), np.append(self._doubtful, [True] * len(special))
            self.table[special] = len(modes.first) - 1 + np.arange(len(special))
            tables = (self._own(op, paused.get(op), barred) for op in special)
            modes += Modes.unpacked([floor.plant.pack(table) for table in tables])
        self.modes = modes

    def of(self, op: int) -> dict[int, int]:
        """The work that it needs, by machine."""
        table = self.table.item(op)
        return self._rows.get(table) or self._rows.setdefault(table, self.modes.of(table))

    def work_on(self, ops: Ints, machine: Ints) -> Ints:
        return self.modes.work_on(self.table[ops], machine)

    def line(self, op: int, machine: int) -> Timeline:
        return self._floor.hours.line(self._names[machine], self._network.steps[op].needs)

    def is_regular(self, op: int, machine: int, work: int) -> bool:
        """Whether the work fits there in any ordinary week, and so can always be put off."""
        return (1 if self._network.steps[op].resumable else max(work, 1)) <= self.line(op, machine).longest

    def irregular(self, ops: Ints) -> list[int]:
        """Those of the operations that have a mode which is not regular."""
        doubtful = ops[self._doubtful[self.table[ops]]].tolist()
        return [op for op in doubtful if not all(self.is_regular(op, *mode) for mode in self.of(op).items())]

    @cached_property
    def factories(self) -> Bools:
        """By table and factory: whether it has a machine there."""
        plant = self._floor.plant
        found = np.zeros((len(self.modes.first) - 1, len(plant.factories)), bool)
        found[self.modes.table, plant.columns.factory[self.modes.machine]] = True
        return found

    def _at_speed(self) -> tuple[Modes, Ints]:
        """The modes, and the places of those that are not regular. Both are kept until a speed changes."""
        network, facts = self._network, self._floor.facts
        factors = {name: factor for name in facts.speeds if (factor := facts.factor(name)) != 1}
        if (known := _AT_SPEED.get(network)) and known[0] == factors:
            return known[1:]
        modes, irregular = network.modes, ints(())
        if factors:
            work = np.rint(modes.work * floats(factors.get(name, 1) for name in self._names)[modes.machine])
            modes = Modes(modes.first, modes.machine, np.minimum(work, NEVER).astype(np.int64))
        if facts.plant.calendars:
            kit, size = network.table_demand[modes.table] * len(self._names) + modes.machine, len(self._names)
            longest, used = np.zeros(len(network.demands) * size, np.int64), np.flatnonzero(np.bincount(kit)).tolist()
            longest[used] = [
                self._floor.hours.line(self._names[n % size], network.demands[n // size]).longest for n in used
            ]
            can_pause = ints(step.resumable for step in network.kinds)[modes.table]
            irregular = np.flatnonzero(np.where(can_pause, 1, np.maximum(modes.work, 1)) > longest[kit])
        _AT_SPEED[network] = factors, modes, irregular
        return modes, irregular

    def _own(self, op: int, paused: Run | None, barred: Barred) -> dict[str, int]:
        floor, step, numbers = self._floor, self._network.steps[op], self._floor.plant.columns.numbers
        left = self._left.time_on(step, floor.booked[step.key].share if paused and step.key in floor.booked else 0)
        times = {name: min(NEVER, round(left[name] * floor.facts.factor(name))) for name in step.able}
        times = {
            n: work for n, work in times.items() if (op, numbers[n]) not in barred and self._fits(op, numbers[n], work)
        }
        if paused:
            times[paused.machine] = floor.hours.line(paused.machine, step.needs).working(paused.start, paused.end)
        return times

    def _fits(self, op: int, machine: int, work: int) -> bool:
        asked = line, _, resumable = self.line(op, machine), work, self._network.steps[op].resumable
        if asked not in self._fit:
            is_regular = self.is_regular(op, machine, work)
            self._fit[asked] = is_regular or line.occupy(self._floor.clock, work, resumable)[1] <= HORIZON
        return self._fit[asked]
