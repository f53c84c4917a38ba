"""A shop's operations, their modes and the links between them, in arrays. It changes only with the master data.

Operations are numbered job by job in route order, and no job comes before one that it waits for. So every link leads
from a lower number to a higher one. A field `first_x` has one entry more than its owners: owner `n` has the entries of
`x` from `first_x[n]` up to `first_x[n + 1]`.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, compress, count
from operator import attrgetter

import numpy as np

from flowmend.documents import matching_rows
from flowmend.model.arrays import FAR, NONE, Bools, Floats, Ints, floats, ints, offsets, owners, where
from flowmend.model.job import Job, Key, Step
from flowmend.model.plant import Machine, Plant, StepData
from flowmend.wire import limits


class Modes:
    """Tables of machines, each with the work that it needs. Operations that are alike share a table."""

    def __init__(self, first: Ints, machine: Ints, work: Ints) -> None:
        """Within a table the machines rise."""
        self.first, self.machine, self.work, self.table = first, machine, work, owners(first)
        self._keys = np.append(self.table * limits.MACHINES + machine, FAR)
        self._works = np.append(work, NONE)
        self._least: tuple[Ints, Floats] | None = None

    @staticmethod
    def unpacked(tables: Sequence[tuple[bytes, bytes]]) -> "Modes":
        """See `Plant.pack`."""
        machine, work = (np.frombuffer(b"".join(table[side] for table in tables), np.int64) for side in (0, 1))
        return Modes(offsets(ints(len(table[0]) for table in tables) // 8), machine, work)

    def __add__(self, more: "Modes") -> "Modes":
        first = np.append(self.first, self.first[-1] + more.first[1:])
        return Modes(first, np.append(self.machine, more.machine), np.append(self.work, more.work))

    def only(self, kept: Bools) -> "Modes":
        return Modes(offsets(kept.astype(np.int64))[self.first], self.machine[kept], self.work[kept])

    def find(self, table: Ints, machine: Ints) -> Ints:
        """The place of each of these modes, or NONE."""
        if len(table) > 100 and self._index is not None:
            found: Ints = self._index[table, np.minimum(machine, self._index.shape[1] - 1)]
            return found
        keys = table * limits.MACHINES + machine
        places = np.searchsorted(self._keys, keys)
        return np.where((self._keys[places] == keys) & (machine != NONE), places, NONE)

    @cached_property
    def _index(self) -> Ints | None:
        """By table and machine, where that takes little room. The last column stands for any other machine."""
        shape = len(self.first) - 1, int(self.machine.max(initial=0)) + 2
        if shape[0] * shape[1] > 2_000_000:
            return None
        index = np.full(shape, NONE)
        index[self.table, self.machine] = np.arange(len(self.table))
        return index

    def work_on(self, table: Ints, machine: Ints) -> Ints:
        """NONE where the table lacks the machine."""
        return self._works[self.find(table, machine)]

    def least(self, power: Floats) -> tuple[Ints, Floats]:
        """By table: its least work, and the least that it draws. `power` is by machine of the modes' one plant."""
        if self._least is None:
            used = np.flatnonzero(np.diff(self.first))
            work, drawn = np.zeros(len(self.first) - 1, np.int64), np.zeros(len(self.first) - 1)
            work[used] = np.minimum.reduceat(self.work, self.first[used])
            drawn[used] = np.minimum.reduceat(self.work * power[self.machine], self.first[used])
            self._least = work, drawn
        return self._least

    def of(self, table: int) -> dict[int, int]:
        own = slice(self.first[table], self.first[table + 1])
        return dict(zip(self.machine[own].tolist(), self.work[own].tolist(), strict=True))


class Network:
    has_inner_links = False

    def __init__(self, plant: Plant, jobs: Mapping[str, Job]) -> None:
        self.plant, self.given = plant, jobs
        self.jobs = _in_order_of_waiting(jobs)
        self.sizes = {job.id: len(job.steps) for job in self.jobs}
        self.number = dict(zip(self.sizes, count()))
        self.steps: list[Step] = list(chain.from_iterable(map(attrgetter("steps"), self.jobs)))
        self.size = len(self.steps)

        self.first_op = offsets(ints(self.sizes.values()))
        self._first_op: list[int] = self.first_op.tolist()
        self.last_op = self.first_op[1:] - 1
        self.job_release = ints(map(attrgetter("release"), self.jobs))
        self.due = ints(FAR if job.due is None else job.due for job in self.jobs)
        self.weight = floats(map(attrgetter("weight"), self.jobs))
        self.job = owners(self.first_op)
        """By operation."""

        # Steps that are alike share their `packed`. A table's number must not depend on where that is in memory.
        alike = list(map(id, map(attrgetter("packed"), self.steps)))
        kinds = dict(zip(alike, self.steps, strict=True))
        self.kinds = list(kinds.values())
        """For each table, a step that has it."""
        self.table = ints(map(dict(zip(kinds, count())).__getitem__, alike))
        self.modes = Modes.unpacked([step.packed for step in self.kinds])
        """Those that a plan may use."""
        self.resumable: Bools = ints(step.resumable for step in self.kinds)[self.table] > 0
        self.demands = list(dict.fromkeys([(), *(step.needs for step in self.kinds)]))
        """Each set of resources that some step needs. A machine adds its own."""
        self.table_demand = ints(map(dict(zip(self.demands, count())).__getitem__, (s.needs for s in self.kinds)))
        self.demand = self.table_demand[self.table]

        self.lag = np.roll(ints(step.lag for step in self.kinds)[self.table], 1)
        """The link from the operation before it: the least time between the two. -FAR for a job's first."""
        self.lag[self.first_op[:-1]] = -FAR
        self.release = np.where(self.lag < 0, self.job_release[self.job], 0)
        waits = [(job.id, name) for job in self.jobs if job.data.after for name in job.data.after if name in jobs]
        self.waiter = self.first_op[ints(self.number[name] for name, _ in waits)]
        self.after = self.last_op[ints(self.number[name] for _, name in waits)]
        """The links between jobs: each `waiter` starts when its `after` has ended."""
        self.first_after = offsets(np.bincount(self.waiter, minlength=self.size))
        self._rows: tuple[dict[str, int], Ints] | None = None

    def following(self, plant: Plant, jobs: Mapping[str, Job]) -> "Network":
        return self if plant is self.plant and jobs is self.given else Network(plant, jobs)

    def op(self, key: Key) -> int:
        """Raises KeyError if the shop has no such operation."""
        number = self.number[key[0]]
        return self._first_op[number] + self.jobs[number].step[key[1]].index

    def ops_of(self, job: str) -> range:
        number = self.number[job]
        return range(self._first_op[number], self._first_op[number + 1])

    def linked(self, op: int) -> list[int]:
        """The operations that it waits for."""
        return [op - 1] if self.lag[op] >= 0 else self.after[self.first_after[op] : self.first_after[op + 1]].tolist()

    def job_of(self, op: int) -> Job:
        return self.given[self.steps[op].key[0]]

    def numbers(self, jobs: Iterable[str]) -> list[int]:
        return [self.number[name] for name in jobs if name in self.number]

    def rows_in(self, old: "Network") -> Ints:
        """For each operation, its number in another network, or NONE."""
        if old is self:
            return np.arange(self.size)
        if (known := self._rows) is None or known[0] is not old.sizes:
            rows = matching_rows(old.sizes, self.sizes)
            for name in self.changed_jobs(old):
                was = old.given[name].step if name in old.given else {}
                rows[self.ops_of(name)] = [old.op(s.key) if s.id in was else NONE for s in self.given[name].steps]
            known = self._rows = old.sizes, rows
        return known[1]

    def changed_jobs(self, old: "Network") -> list[str]:
        """Those that are new or may differ."""
        return [] if old is self else [name for name, job in self.given.items() if old.given.get(name) is not job]

    def needs_any(self, ops: Ints, machine: Ints) -> Bools:
        """Whether each of these operations holds a resource on its machine."""
        return np.asarray((self.demand[ops] > 0) | self.plant.columns.has_needs[machine])

    def holds(self, resource: str, ops: Ints, machine: Ints) -> Bools:
        """Whether each of these operations holds this resource on its machine."""
        by_step = np.array([resource in needs for needs in self.demands])
        by_machine = np.array([resource in each.needs for each in self.plant.machines.values()])
        return np.asarray(by_step[self.demand[ops]] | by_machine[machine])

    def usual_work(self, ops: Ints, machine: Ints) -> Ints:
        """Their whole times at the usual speed, also on machines that a plan may not use. 0 where they have none."""
        work, names = self.modes.work_on(self.table[ops], machine), self.plant.columns.names
        for place in np.flatnonzero(work == NONE).tolist():
            work[place] = self.steps[ops[place]].times.get(names[machine[place]], 0)
        return work

    @cached_property
    def as_given(self) -> Ints:
        """The jobs' numbers, in the order in which they were given."""
        return ints(map(self.number.__getitem__, self.given))

    @cached_property
    def families(self) -> tuple[list[str | None], Ints]:
        """Those of the jobs and steps, and for each operation the place of its own among them."""
        own, of_steps = [job.family for job in self.jobs], [step.data.family for step in self.kinds]
        numbers = dict(zip(dict.fromkeys([*own, *filter(None, of_steps)]), count()))
        given = ints(NONE if name is None else numbers[name] for name in of_steps)[self.table]
        return list(numbers), np.where(given == NONE, ints(map(numbers.__getitem__, own))[self.job], given)

    @cached_property
    def transport(self) -> Ints:
        """The part of `lag` in which the job is on its way."""
        return np.minimum(self.lag, np.roll(ints(step.transport for step in self.kinds)[self.table], 1))

    @property
    def users(self) -> list[StepData | Machine]:
        """What may need resources for its work."""
        return [*(step.data for step in self.kinds), *self.plant.machines.values()]

    @cached_property
    def has_rules(self) -> bool:
        """Whether any operation is tied to others by more than waiting for their ends: see `partition/ruled.py`."""
        plant, steps = self.plant, [step.data for step in self.kinds]
        needed = (plant.resources[name] for each in self.users for name in each.needs)
        return (
            any(each.shares for each in self.users)
            or any(each.is_person or each.staffing for each in needed)
            or any(setup and (setup.needs or setup.shares) for setup in plant.columns.setups)
            or any(step.transfer_quantity or step.max_wait is not None for step in steps)
            or bool(plant.columns.room.any())
            or bool(plant.materials and any(job.data.makes for job in self.jobs))
        )

    @cached_property
    def longest_waits(self) -> list[tuple[int, int, int]]:
        """Each as an operation, the one from whose end it must start within a time, and that time."""
        found = []
        for op in self._where(lambda step: step.max_wait is not None):
            step, job = self.steps[op], self.job_of(op)
            later = job.step.get(step.data.until or "")
            index = step.index + 1 if step.data.until is None else later.index if later else NONE
            if step.index < index < len(job.steps):
                found.append((op + index - step.index, op, step.data.max_wait or 0))
        return sorted(found)

    @cached_property
    def max_time(self) -> Ints:
        """The longest that each operation may stay in a batch, or FAR."""
        return ints(FAR if (time := step.data.max_time) is None else time for step in self.kinds)[self.table]

    @cached_property
    def overlapping(self) -> set[int]:
        """The operations that may begin on the first box of the step before."""
        later = (op + 1 for op in self._where(lambda step: step.transfer_quantity) if op + 1 < self.size)
        return {op for op in later if self.job_of(op).box_into(self.steps[op])}

    @cached_property
    def with_material(self) -> list[int]:
        """The operations that use or make one."""
        makers = (job.data.makes is not None for job in self.jobs) if self.plant.materials else ()
        return sorted({*self._where(lambda step: step.uses), *compress(self.last_op.tolist(), makers)})

    def _where(self, is_meant: Callable[[StepData], object]) -> list[int]:
        return where(ints(bool(is_meant(step.data)) for step in self.kinds)[self.table] > 0)


def _makers_first(jobs: Collection[Job]) -> Collection[Job]:
    """By the depth of what they make in the bill of materials, as far as that has no circle.

    One that uses its own material follows the others that make it."""
    depths = dict.fromkeys(filter(None, (job.data.makes for job in jobs)), 1)
    if not depths:
        return jobs
    pairs = {(job.data.makes, name) for job in jobs for step in job.steps for name, _ in step.data.uses}
    for _ in range(min(len(depths), limits.NESTING)):
        found = sorted((depths[whole] + 1, part) for whole, part in pairs if whole and whole != part in depths)
        depths |= {part: depth for depth, part in found}
    own = {job.id for job in jobs for step in job.steps for name, _ in step.data.uses if name == job.data.makes}
    return sorted(jobs, key=lambda job: (-depths.get(job.data.makes or "", 0), job.id in own))


def _in_order_of_waiting(jobs: Mapping[str, Job]) -> list[Job]:
    """As they were given, except that a job is brought forward to before one that waits for it."""
    placed: dict[str, Job] = {}
    for job in _makers_first(jobs.values()):
        stack = [job]
        while stack:
            after = stack[-1].data.after
            if awaited := after and [jobs[name] for name in after if name in jobs and name not in placed]:
                stack += reversed(awaited)
            else:
                placed.setdefault(stack[-1].id, stack.pop())
    return list(placed.values())
