"""Numbers the machines, and lists where each operation can run."""

from typing import Any

import numpy as np

from flowmend.model.arrays import NONE, Ints, offsets, ranges
from flowmend.partition.remaining import Remaining

_MOST = 400_000
"""Of all tasks together. With more, listing them would take the search's time."""
_FEWEST = 8
"""Of one task in one factory."""


class Options:
    """Machines are numbered by stage and, within one, by how early in their routes the jobs use them.

    If any numbering lets all jobs go from lower machines to higher ones, this one nearly always does. In a very large
    shop a task's options are only the machines that are listed next to the one that it has. A task that is
    outside has a machine of its own in each factory.
    """

    def __init__(self, rest: Remaining, present: Ints, steps_left: Ints) -> None:
        """`present` is the machine that each task has, by the plant's numbers."""
        tasks, modes, columns, factories = rest.tasks, rest.choices.modes, rest.machines, len(rest.plant.factories)
        allowed, only = rest.factories.copy(), np.searchsorted(tasks, list(rest.only))
        allowed[rest.network.job[tasks[only]]] = columns.factory[present[only], None] == np.arange(factories)
        op, factory = np.nonzero(allowed[rest.network.job[tasks]])
        group = modes.table * factories + columns.factory[modes.machine]
        by_group, table = np.argsort(group, kind="stable"), rest.choices.table[tasks]
        first = offsets(np.bincount(group, minlength=(len(modes.first) - 1) * factories))
        first, count = (each[table[op] * factories + factory] for each in (first, np.diff(first)))

        self.are_all = count.sum() <= max(_MOST, _FEWEST * len(op))
        kept = count if self.are_all else np.minimum(count, max(_FEWEST, _MOST // len(op)))
        kept = np.where(np.isin(op, only), 1, kept)
        own = np.argsort(by_group)[modes.find(table, present)][op] - first
        centre = np.where(factory == columns.factory[present[op]], own, op % count)
        listed = by_group[ranges(first + np.clip(centre - kept // 2, 0, count - kept), kept)]
        self.op, machine, self.work = np.repeat(op, kept), modes.machine[listed], modes.work[listed]

        self._outside = np.flatnonzero(columns.is_outside[machine])
        known = np.append(np.arange(len(columns.names)), machine[self._outside])
        machine[self._outside] = np.arange(len(columns.names), len(known))
        earliness = np.zeros(len(known), np.int64)
        np.maximum.at(earliness, machine, steps_left[self.op])
        order = np.lexsort((columns.factory[known], -earliness, columns.stage[known]))
        self.machines: list[int] = known[order].tolist()
        """The plant's number for each of the search's."""
        self._number = np.append(np.argsort(order), NONE)
        self.machine = self._number[machine]
        self.factory, self._stage = columns.factory[self.machines], columns.stage[self.machines]
        self._factories, self._steps_left = factories, steps_left

    def numbers(self, machine: Ints) -> Ints:
        """The reverse, given a machine for each task. NONE stays NONE."""
        numbers, op, own = self._number[machine], self.op[self._outside], self.machine[self._outside]
        is_meant = np.array(self.machines, np.int64)[own] == machine[op]
        numbers[op[is_meant]] = own[is_meant]
        return numbers

    def fields(self) -> dict[str, Any]:
        ops, group = len(self._steps_left), self.op * self._factories + self.factory[self.machine]
        first_option = offsets(np.bincount(group, minlength=ops * self._factories))
        firsts = first_option[: -1 : self._factories]
        lowest, highest = np.minimum.reduceat(self.machine, firsts), np.maximum.reduceat(self.machine, firsts)
        rows = offsets(highest - lowest + 1)
        work = np.full(rows[-1], NONE, np.int64)
        work[(rows[:-1] - lowest)[self.op] + self.machine] = self.work
        quickest_first = np.argsort(group + self.work / (self.work.max() * 2.0 + 1), kind="stable")
        closing = np.flatnonzero(np.bincount(self.machine, self._steps_left[self.op] == 0))
        return {
            "machines": len(self.machines),
            "factories": self._factories,
            "factory": self.factory,
            "stage": self._stage[lowest],
            "first_option": first_option,
            "option": self.machine[quickest_first],
            "lowest_machine": lowest,
            "highest_machine": highest,
            "work_row": rows[:-1] - lowest,
            "work": work,
            "closing": closing,
            "closers": len(closing),
            "flow": bool(((highest[:-1] < lowest[1:]) | (self._steps_left[:-1] == 0)).all()),
        }
