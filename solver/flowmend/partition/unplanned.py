"""Finds the open work that has no place in the plan, and why."""

import numpy as np

from flowmend.model.arrays import FAR, NONE, Bools, marked, where
from flowmend.model.facts import FOREVER
from flowmend.model.job import Job
from flowmend.model.runs import Left, was_reported
from flowmend.model.schedule import Schedule
from flowmend.model.state import Unplanned
from flowmend.partition.supply import Lack, allot
from flowmend.partition.tasks import Tasks


class LeftOut:
    """Takes the work that is held or unplanned out of `tasks.is_task`."""

    def __init__(self, tasks: Tasks) -> None:
        self._open, self._floor, self._network, self._machines = tasks, tasks.floor, tasks.network, tasks.machines
        self._is_task, self._factory_of = tasks.is_task, tasks.factory_of
        self.held: dict[str, str] = {}
        self.unplanned: dict[str, Unplanned] = {}
        self.factories = self._leave_out_what_has_no_place()
        self.lacks: list[Lack] = []
        if tasks.plant.materials:
            self._allot_materials()

    def _allot_materials(self) -> None:
        """Work for which there will never be enough is left out, with all that waits for it."""
        network, self.lacks = self._network, allot(self._open)
        if never := [each for each in self.lacks if each.time == FAR]:
            for lack in sorted(never, reverse=True):
                job, step = network.steps[lack.op].key
                self.unplanned[job] = Unplanned(step, "material", lack.material)
                self._is_task[lack.op : network.ops_of(job).stop] = False
            self._leave_out_what_has_no_place()
        self.unplanned = dict(sorted(self.unplanned.items(), key=lambda item: network.number[item[0]]))

    def _leave_out_what_has_no_place(self) -> Bools:
        """A job is planned up to the first step that no factory open to it can run. Returns those factories."""
        network, floor, first_op = self._network, self._floor, self._network.first_op[:-1]
        if not network.size:
            return np.zeros((0, len(floor.plant.factories)), bool)
        last = np.maximum.reduceat(np.where(self._open.is_fixed, np.arange(network.size), NONE), first_op)
        homes = np.where(last == NONE, NONE, self._machines.factory[self._open.so_far.machine[last]])
        for op, run in sorted(self._open.started.items()):
            is_sure = was_reported(run) or op in self._open.paused  # what was assumed may lie in another factory now
            if op > last[network.job[op]] and (is_sure or homes[network.job[op]] == NONE):
                homes[network.job[op]] = self._machines.factory[self._machines.numbers[run.machine]]
        open_to: Bools = (homes[:, None] == NONE) | (homes[:, None] == np.arange(len(floor.plant.factories)))
        can_run = self._open.choices.factories[self._open.choices.table] | ~self._is_task[:, None]
        factories: Bools = open_to & np.logical_and.reduceat(can_run, first_op)
        doubtful = {
            *np.flatnonzero(~factories.any(axis=1)).tolist(),
            *(network.job.item(op) for op, _ in self._open.barred),
            *network.numbers(self.unplanned),
            *(n for n in network.numbers(floor.holds) if self._open.held_until(network.jobs[n].id) == FOREVER),
        }
        for number in sorted(doubtful.union(network.job[self._open.waiter].tolist()) if doubtful else ()):
            if not (tasks := self._open.tasks_of(number)):
                continue
            counts = np.logical_and.accumulate(can_run[tasks] & open_to[number]).sum(axis=0)
            # Once begun it is bound, so it begins where only other work keeps it from its hours, if anywhere.
            barred = ((op, self._factory_of[machine]) for op, machine in self._open.barred)
            denied = marked(len(counts), [home for op, home in barred if op in tasks[counts[home] :][:1]])
            pins = (floor.ledger.pins.get(network.steps[op].key) for op in tasks)
            pinned = marked(len(counts), [self._factory_of[self._machines.numbers[pin.machine]] for pin in pins if pin])
            homes = open_to[number] & (pinned & denied if (pinned & denied).any() else True)
            homes &= counts == (count := counts[homes].max())
            able = network.steps[tasks[count]].factories if count < len(tasks) else ()  # overtime would do there
            hopeful = np.array([name in able for name in floor.plant.factories])
            factories[number] = next(homes & each for each in (pinned, denied, hopeful, True) if (homes & each).any())
            self._is_task[tasks[self._count_planned(network.jobs[number], tasks, count, factories[number]) :]] = False
        return factories

    def in_their_factories(self, schedule: Schedule) -> dict[str, Unplanned]:
        """`unplanned`, with the cause that holds where the earlier steps are planned."""
        found = dict(self.unplanned)
        for job, why in self.unplanned.items():
            op = self._network.op((job, why.step))
            if why.cause not in ("after", "material") and self._network.steps[op].index and self._is_task[op - 1]:
                found[job] = self._why_not(op, [self._factory_of[schedule.machine[op - 1]]])
        return found

    def _count_planned(self, job: Job, tasks: list[int], count: int, factories: Bools) -> int:
        """Notes why, if that is not all. `count` of the job's tasks have a machine in these factories."""
        steps, op = self._network.steps, tasks[0]
        first, beyond = self._open.first_after[op : op + 2].tolist()
        awaited = [steps[other].key[0] for other in self._open.after[first:beyond].tolist()]
        if self._open.held_until(job.id) == FOREVER:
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
        floor, step, numbers = self._floor, self._network.steps[op], self._machines.numbers
        able = [name for name in step.able if self._factory_of[numbers[name]] in factories]
        if not able:
            return Unplanned(step.id, "machine", floor.plant.factories[factories[0]])
        for name in able:
            if (op, numbers[name]) in self._open.barred:
                work = round(Left(floor.earlier_runs, floor.pieces).time_on(step)[name] * floor.facts.factor(name))
                if not self._open.choices.is_regular(op, numbers[name], work):
                    return Unplanned(step.id, "slot", name)
                if floor.is_ruled and (floor.plant.kit_on(name, step.data) or floor.plant.setup_kit(name)):
                    return Unplanned(step.id, "units", name)
                is_unbroken = step.data.max_time is not None and floor.plant.machines[name].capacity
                return Unplanned(step.id, "hours" if is_unbroken else "horizon", name)
        return Unplanned(step.id, "hours", able[0])
