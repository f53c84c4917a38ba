"""Between the partition's objects and the kernels' arrays."""

from collections.abc import Iterable
from itertools import accumulate
from typing import Any

import numpy as np

from flowmend.model.objective import machine_energy
from flowmend.model.scale import DAY, HORIZON, TICKS
from flowmend.partition.constraints import Sequences
from flowmend.partition.layout import Cursor
from flowmend.partition.remaining import Remaining, Solution
from flowmend.search.jit import Floats, Ints
from flowmend.search.problem import FAR, FIXED, FREE, NONE, URGENT, Problem, Wolf
from flowmend.search.request import Request
from flowmend.wire.shop import Term


def _ints(values: Iterable[Any]) -> Ints:
    return np.fromiter(values, np.int64)


def _floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)


def is_flow_shop(rest: Remaining) -> bool:
    plain = not rest.plant.resources and not any(machine.setup for machine in rest.plant.machines.values())
    return plain and all(job.data.times is not None and not job.data.after for job in rest.floor.jobs.values())


class Encoding:
    """Numbers the open work. `problem` is the result."""

    def __init__(self, request: Request) -> None:
        self._request, self._rest = request, request.rest
        rest, plant = request.rest, request.rest.plant
        groups = [plant.groups.get((factory, stage), []) for stage in plant.stages for factory in plant.factories]
        self._names = [name for group in groups for name in group]
        self._machine = {name: index for index, name in enumerate(self._names)}
        self._op = {task.key: index for index, task in enumerate(rest.tasks)}
        self._jobs = [tasks[0].job for tasks in rest.by_job.values()]
        self._weights = rest.floor.facts.weights or {}
        families, listed = self._number_families()
        self.problem = Problem(
            ops=len(rest.tasks),
            jobs=len(self._jobs),
            machines=len(self._names),
            stages=len(plant.stages),
            factories=len(plant.factories),
            group=_ints([0, *accumulate(map(len, groups))]),
            **self._by_operation(),
            **self._by_job(families),
            **self._by_machine(),
            **self._stops(),
            **self._setups(families, listed),
            **self._objective(),
        )

    def wolf(self, sequences: Sequences) -> Wolf:
        wolf = Wolf(np.zeros(self.problem.ops, np.int64), np.zeros(self.problem.ops, np.int64))
        for name, tasks in sequences.items():
            ops = [self._op[task.key] for task in tasks]
            wolf.machine[ops], wolf.place[ops] = self._machine[name], np.arange(len(ops))
        return wolf

    def solution(self, wolf: Wolf) -> Solution:
        order = np.lexsort((wolf.place, wolf.machine))
        places = zip(order.tolist(), wolf.machine[order].tolist(), strict=True)
        return [(self._rest.tasks[op], self._names[machine]) for op, machine in places]

    def _rate(self, term: Term) -> float:
        return self._weights.get(term, 0) / TICKS[self._rest.plant.scale.unit]

    def _by_operation(self) -> dict[str, Any]:
        rest, order, clock = self._rest, self._request.constraints, self._rest.clock
        stage = {name: index for index, name in enumerate(rest.plant.stages)}
        fixed = {task for held in (order.leading, order.frozen) for tasks in held.values() for task in tasks}
        lags = [[-FAR, *(task.transport for task in tasks[:-1])] for tasks in rest.by_job.values()]
        return {
            "job": np.repeat(np.arange(len(lags), dtype=np.int64), _ints(map(len, lags))),
            "stage": _ints(stage[task.step.id] for task in rest.tasks),
            "release": _ints(max(task.release, task.pinned_start or 0) - clock for task in rest.tasks),
            "lag": _ints([*(lag for job in lags for lag in job), -FAR]),
            "planned": _ints(self._machine[task.planned.machine] if task.planned else NONE for task in rest.tasks),
            "pinned_start": _ints(
                FAR if task.pinned_start is None else task.pinned_start - clock for task in rest.tasks
            ),
            "freedom": _ints(
                FIXED if task in fixed else URGENT if task in order.urgent else FREE for task in rest.tasks
            ),
        }

    def _by_job(self, families: dict[str | None, int]) -> dict[str, Any]:
        rest, clock, previous = self._rest, self._rest.clock, self._request.previous
        ended = previous.job_ends if previous else {}
        allowed = [rest.allowed_factories(job.id) for job in self._jobs]
        may_use = _ints(factory in factories for factories in allowed for factory in rest.plant.factories)
        last_stages = {job.steps[-1].id for job in self._jobs}
        closing = _ints(self._machine[name] for name in self._names if rest.plant.machines[name].stage in last_stages)
        return {
            "first_op": _ints([0, *accumulate(map(len, rest.by_job.values()))]),
            "family": _ints(families[job.family] for job in self._jobs),
            "ended": _ints(ended[job.id] - clock if job.id in ended else FAR for job in self._jobs),
            "due": _ints(FAR if job.due is None else job.due - clock for job in self._jobs),
            "due_rate": _floats(job.weight for job in self._jobs) * self._rate("tardiness"),
            "work": self._work(),
            "may_use": may_use,
            "closing": closing,
            "closers": len(closing),
        }

    def _work(self) -> Ints:
        work = np.full((len(self._jobs), len(self._names)), NONE, np.int64)
        for row, tasks in zip(work, self._rest.by_job.values(), strict=True):
            for task in tasks:
                choices = self._rest.choices(task)
                row[[self._machine[name] for name in choices]] = list(choices.values())
        return work.ravel()

    def _by_machine(self) -> dict[str, Any]:
        rest, plant, order = self._rest, self._rest.plant, self._request.constraints
        machines = [plant.machines[name] for name in self._names]
        free = {name: min(rest.lines[name].up(rest.openings[name].free), HORIZON) for name in self._names}
        ends = {name: rest.openings[name].last_end for name in self._names}
        resumes = {task.interrupted.machine: task.key for task in rest.tasks if task.resumes and task.interrupted}
        held = order.leading | order.frozen
        return {
            "factory": _ints(plant.factories.index(machine.factory) for machine in machines),
            "free": _ints(free.values()) - rest.clock,
            "idled": _ints(
                NONE if end is None else rest.lines[name].working(end, free[name]) for name, end in ends.items()
            ),
            "work_rate": _floats(machine.power for machine in machines) * self._rate("energy"),
            "idle_rate": _floats(machine.idle_power for machine in machines) * self._rate("energy"),
            "resumable": _ints(plant.stages[machine.stage].resumable for machine in machines),
            "resumes": _ints(self._op[resumes[name]] if name in resumes else NONE for name in self._names),
            "leading": _ints(len(order.leading.get(name, ())) for name in self._names),
            "last_fixed": _ints(self._op[held[name][-1].key] if name in held else NONE for name in self._names),
        }

    def _stops(self) -> dict[str, Any]:
        rest, clock = self._rest, self._rest.clock
        # Calendars are unrolled well past the first solution's end; a candidate that ends later still is refused.
        latest = max((run.end for run in self._request.start.runs.values()), default=clock)
        unrolled = min(latest + 3 * (latest - clock) + 14 * DAY, HORIZON)
        pinned = {task.only for task in rest.tasks if task.pinned_start is not None}
        rows: list[tuple[int, int, int]] = []
        ranges: dict[int, tuple[int, int]] = {}
        plain = []
        for name in self._names:
            line, machine = rest.lines[name], rest.plant.machines[name]
            if id(line) not in ranges:
                horizon = unrolled if machine.calendar else HORIZON
                windows = [*((a - clock, b - clock) for a, b in line.windows(clock, horizon) if b < horizon)]
                last = min([horizon, *(a for a, b in line.windows(horizon - 1, horizon))]) - clock
                down = accumulate((end - start for start, end in windows), initial=0)
                ranges[id(line)] = len(rows), len(rows) + len(windows)
                rows += [(*window, lost) for window, lost in zip([*windows, (last, FAR)], down, strict=True)]
            stops_ahead = machine.calendar or (line.stops and line.stops[-1][0] > rest.openings[name].free)
            plain.append(not (stops_ahead or name in pinned or rest.plant.stages[machine.stage].setup))
        return {
            "plain": _ints(plain),
            "first_stop": _ints(ranges[id(rest.lines[name])][0] for name in self._names),
            "last_stop": _ints(ranges[id(rest.lines[name])][1] for name in self._names),
            "stop_start": _ints(row[0] for row in rows),
            "stop_end": _ints(row[1] for row in rows),
            "down_before": _ints(row[2] for row in rows),
        }

    def _number_families(self) -> tuple[dict[str | None, int], int]:
        """The families that a matrix names come first, which keeps the tables small."""
        present = dict.fromkeys(
            [*(job.family for job in self._jobs), *(o.family for o in self._rest.openings.values())]
        )
        matrices = [stage.setup.matrix for stage in self._rest.plant.stages.values() if stage.setup]
        named = {name for matrix in matrices for before, row in matrix.items() for name in (before, *row)}
        ordered = sorted(present, key=lambda family: family not in named)
        return {family: index for index, family in enumerate(ordered)}, len(named & present.keys())

    def _setups(self, families: dict[str | None, int], listed: int) -> dict[str, Any]:
        rest = self._rest
        matrices = {
            stage.id: stage.setup.matrix for stage in rest.plant.stages.values() if stage.setup and stage.setup.matrix
        }
        tables = np.full((len(matrices), listed, listed), NONE, np.int64)
        for table, matrix in zip(tables, matrices.values(), strict=True):
            for before in matrix.keys() & families.keys():
                for after in matrix[before].keys() & families.keys():
                    table[families[before], families[after]] = matrix[before][after]
        offset = {stage: index * listed * listed for index, stage in enumerate(matrices)}
        stages = [rest.plant.stages[rest.plant.machines[name].stage] for name in self._names]
        openings = [rest.openings[name] for name in self._names]
        prepared = [self._op[opening.prepared] if opening.prepared else NONE for opening in openings]
        return {
            "last_family": _ints(families[opening.family] if opening.has_run else NONE for opening in openings),
            "prepared": _ints(prepared),
            "prepared_by": _ints(
                0 if op == NONE else Cursor(rest, name).set_up_by(rest.tasks[op]) - rest.clock
                for name, op in zip(self._names, prepared, strict=True)
            ),
            "setup_same": _ints(stage.setup.same if stage.setup else 0 for stage in stages),
            "setup_change": _ints(stage.setup.change if stage.setup else 0 for stage in stages),
            "setup_matrix": _ints(offset.get(stage.id, NONE) for stage in stages),
            "setups": tables.ravel(),
            "listed": listed,
        }

    def _objective(self) -> dict[str, Any]:
        rest, previous, clock = self._rest, self._request.previous, self._rest.clock
        floor, plant = rest.floor, rest.plant
        ended, planned = (previous.job_ends, previous.by_key) if previous else ({}, {})
        drawn = float(machine_energy(plant, [*rest.fixed, *floor.earlier_runs, *rest.paused], rest.lines))
        carried = sum(tasks[0].job.transport for tasks in rest.by_job.values())
        constant = self._rate("makespan") * clock + self._rate("energy") * (drawn + plant.transport_power * carried)
        change_cost = float(self._weights.get("changes", 0))
        constant += change_cost * sum(planned.get(run.key, run).machine != run.machine for run in rest.fixed)
        for job in floor.jobs.values():
            last = floor.begun.get(job.steps[-1].key)
            if last and job.id not in rest.by_job and floor.facts.about(job.id).cancelled is None:
                constant += self._rate("energy") * plant.transport_power * job.transport
                constant += self._rate("delay") * max(0, last.end - ended.get(job.id, last.end))
                constant += self._rate("tardiness") * job.weight * max(0, 0 if job.due is None else last.end - job.due)
        return {
            "fixed_makespan": max((run.end for run in rest.fixed), default=0) - clock,
            "last_makespan": previous.makespan - clock if previous and previous.runs else FAR,
            "makespan_rate": self._rate("makespan"),
            "overrun_rate": self._rate("makespan_delay"),
            "delay_rate": self._rate("delay"),
            "change_cost": change_cost,
            "constant": constant,
        }
