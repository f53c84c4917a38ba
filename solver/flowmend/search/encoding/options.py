"""Numbers the machines, and lists where each operation can run."""

from typing import Any

import numpy as np

from flowmend.partition.remaining import Remaining
from flowmend.search.encoding.arrays import ints, offsets
from flowmend.search.instance import NONE
from flowmend.search.jit import Ints


class Options:
    """Machines are numbered by stage and, within one, by how early in their routes the jobs use them.

    If any numbering lets all jobs go from lower machines to higher ones, this one nearly always does.
    """

    def __init__(self, rest: Remaining, steps_left: Ints) -> None:
        plant = rest.plant
        packed = [
            task.step.packed if task.times is task.step.able and task.only is None else plant.pack(rest.choices(task))
            for task in rest.tasks
        ]
        names, (machines, times) = list(plant.machines), zip(*packed, strict=True)
        stages, factories = ({name: n for n, name in enumerate(each)} for each in (plant.stages, plant.factories))
        stage = ints(stages[machine.stage] for machine in plant.machines.values())
        factory = ints(factories[machine.factory] for machine in plant.machines.values())
        machine, self.work = (np.frombuffer(b"".join(each), np.int64) for each in (machines, times))
        self.op = np.repeat(np.arange(len(times)), ints(map(len, times)) // machine.itemsize)

        rows: dict[tuple[str, ...], int] = {}
        row_of_job = ints(rows.setdefault(rest.allowed_factories(job), len(rows)) for job in rest.by_job)
        of_jobs = np.array([[name in own for name in factories] for own in rows])[row_of_job]
        if not of_jobs.all():
            allowed = np.repeat(of_jobs, ints(map(len, rest.by_job.values())), axis=0)
            kept = allowed[self.op, factory[machine]]
            self.op, machine, self.work = self.op[kept], machine[kept], self.work[kept]

        earliness = np.zeros(len(names), np.int64)
        np.maximum.at(earliness, machine, steps_left[self.op])
        order = np.lexsort((factory, -earliness, stage))
        self.names = [names[index] for index in order.tolist()]
        self.machine, self.factory, self._stage = np.argsort(order)[machine], factory[order], stage[order]
        self._factories, self._steps_left = len(factories), steps_left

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
            "machines": len(self.names),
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
