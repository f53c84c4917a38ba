"""Between the partition's objects and the kernels' arrays."""

from collections.abc import Mapping
from itertools import count
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from flowmend.model.job import Key
from flowmend.model.scale import HORIZON, TICKS
from flowmend.partition.remaining import Solution
from flowmend.search.encoding.arrays import floats, ints, offsets
from flowmend.search.encoding.hours import Timelines
from flowmend.search.encoding.options import Options
from flowmend.search.encoding.resources import resource_fields
from flowmend.search.encoding.setups import setup_fields
from flowmend.search.instance import FAR, FREE, NONE, URGENT, Instance, Wolf, in_order_of
from flowmend.search.jit import Ints
from flowmend.search.request import Request
from flowmend.search.rules import schedule_value
from flowmend.wire.shop import Term


class Encoding:
    """Numbers the open work. `instance` and `start` are the result."""

    def __init__(self, request: Request) -> None:
        self._request, self._rest, rest = request, request.rest, request.rest
        self._op = dict(zip(rest.tasks, count()))
        self._jobs = [tasks[0].job for tasks in rest.by_job.values()]
        first_op = offsets(ints(map(len, rest.by_job.values())))
        job = np.repeat(np.arange(len(self._jobs)), np.diff(first_op))
        options = Options(rest, first_op[job + 1] - 1 - np.arange(len(job)))
        self._names = options.names
        self._machine = {name: index for index, name in enumerate(self._names)}
        runs = list(map(request.start.runs.__getitem__, rest.task_of))
        starts, ends = ints(map(attrgetter("start"), runs)), ints(map(attrgetter("end"), runs))
        order = ints(map(self._op.__getitem__, map(itemgetter(0), request.start.solution)))
        machine = ints(map(self._machine.__getitem__, map(attrgetter("machine"), runs)))
        self.start = in_order_of(starts - rest.clock, order, machine)
        timelines = Timelines(rest.clock, int(ends.max()))
        fields = options.fields() | self._by_operation(first_op) | self._by_job() | self._by_machine(timelines)
        fields |= resource_fields(rest, options, timelines, fields["timeline"], fields["free"]) | setup_fields(
            rest, self._names, job
        )
        fields["irregular"] = fields["irregular"] | (fields["pinned_start"] < FAR)
        fields["flow"] &= not fields["kit_size"] and not len(fields["after"])
        fields |= self._objective()
        orders_count = (fields["order_change_cost"] or fields["next_change_cost"]) and request.previous
        fields["plain"] = not (fields["has_setups"].any() or fields["timeline"].any() or orders_count)
        fields["separable"] &= not len(fields["after"])
        self.instance = Instance(ops=len(job), job=job, first_op=first_op, hours=timelines.hours(), **fields)
        # What no choice changes is what the kernels' terms leave of the first solution's exact value.
        scratch = np.empty(len(self._names), np.int64)
        self.instance.constant = request.start_value - schedule_value(
            self.instance, self.start, ends - rest.clock, scratch
        )

    def solution(self, wolf: Wolf) -> Solution:
        tasks = map(self._rest.tasks.__getitem__, wolf.order.tolist())
        return list(zip(tasks, map(self._names.__getitem__, wolf.machine[wolf.order].tolist()), strict=True))

    def _weight(self, term: Term) -> float:
        return float((self._rest.floor.facts.weights or {}).get(term, 0))

    def _rate(self, term: Term) -> float:
        return self._weight(term) / TICKS[self._rest.plant.scale.unit]

    def _by_operation(self, first_op: Ints) -> dict[str, Any]:
        tasks, decided, clock = self._rest.tasks, self._request.constraints, self._rest.clock
        lag = ints([0, *map(attrgetter("transport"), tasks)])
        lag[first_op] = -FAR
        pinned, hold, awaited = np.full(len(tasks), FAR), np.full(len(tasks), FREE), np.zeros(len(tasks), np.int64)
        for task in filter(None, map(self._rest.task_of.get, self._rest.ledger.pins)):
            pinned[self._op[task]] = FAR if task.pinned_start is None else task.pinned_start - clock
        after = [own[0].after for own in self._rest.by_job.values()]
        awaited[first_op[:-1]] = ints(map(len, after))
        hold[[self._op[task] for task in decided.urgent]] = URGENT
        for name in decided.leading.keys() | decided.frozen.keys():
            held = [self._op[task] for task in (*decided.leading.get(name, ()), *decided.frozen.get(name, ()))]
            hold[held] = np.arange(len(held))
        planned = [task.planned for task in tasks]
        return {
            "release": np.maximum(ints(map(attrgetter("release"), tasks)) - clock, np.where(pinned < FAR, pinned, 0)),
            "lag": lag,
            "pinned_start": pinned,
            "hold": hold,
            "resumable": ints(map(attrgetter("resumable"), tasks)),
            "planned_machine": ints([self._machine[run.machine] if run else NONE for run in planned]),
            "planned_rank": ints([run.start if run else 0 for run in planned]),
            "first_after": offsets(awaited),
            "after": ints(self._op[other] for others in after for other in others),
        }

    def _by_job(self) -> dict[str, Any]:
        clock, previous = self._rest.clock, self._request.previous
        ended, weight = previous.job_ends if previous else {}, floats(job.weight for job in self._jobs)
        return {
            "jobs": len(self._jobs),
            "planned_end": ints(ended[job.id] - clock if job.id in ended else FAR for job in self._jobs),
            "due": ints(FAR if job.due is None else job.due - clock for job in self._jobs),
            "due_rate": weight * self._rate("tardiness"),
            "flow_rate": weight * self._rate("flow_time"),
        }

    def _by_machine(self, timelines: Timelines) -> dict[str, Any]:
        rest, plant, decided, names = self._rest, self._rest.plant, self._request.constraints, self._names
        machines, openings = [plant.machines[name] for name in names], [rest.openings[name] for name in names]
        lines = [rest.lines[name] for name in names]
        free = [min(line.up(opening.free), HORIZON) for line, opening in zip(lines, openings, strict=True)]
        resumes = {run.machine: run.key for run in rest.paused}
        last_held = {name: tasks[-1].key for name, tasks in (decided.leading | decided.frozen).items()}
        return {
            "free": ints(free) - rest.clock,
            "idled": ints(
                NONE if opening.last_end is None else line.working(opening.last_end, time)
                for line, opening, time in zip(lines, openings, free, strict=True)
            ),
            "switch_off": ints(FAR if (after := plant.switch_off_of(name)) is None else after for name in names),
            "work_rate": floats(machine.power for machine in machines) * self._rate("energy"),
            "idle_rate": floats(machine.idle_power for machine in machines) * self._rate("energy"),
            "timeline": ints(map(timelines.number, lines, free)),
            "horizon": HORIZON - rest.clock,
            "resumes": self._ops_by_machine(resumes),
            "leading": ints(len(decided.leading.get(name, ())) for name in names),
            "last_held": self._ops_by_machine(last_held),
            "next_up": self._ops_by_machine(rest.next_up),
            "prepared": self._ops_by_machine({n: o.prepared for n, o in rest.openings.items() if o.prepared}),
            "prepared_by": np.maximum(free, [opening.prepared_by for opening in openings]) - rest.clock,
        }

    def _ops_by_machine(self, keys: Mapping[str, Key]) -> Ints:
        return ints(self._op[self._rest.task_of[keys[name]]] if name in keys else NONE for name in self._names)

    def _objective(self) -> dict[str, Any]:
        rest, previous = self._rest, self._request.previous
        return {
            "fixed_makespan": max((run.end for run in rest.fixed), default=0) - rest.clock,
            "planned_makespan": previous.makespan - rest.clock if previous and previous.runs else FAR,
            "makespan_rate": self._rate("makespan"),
            "overrun_rate": self._rate("makespan_delay"),
            "delay_rate": self._rate("delay"),
            "change_cost": self._weight("changes"),
            "order_change_cost": self._weight("order_changes"),
            "next_change_cost": self._weight("next_changes"),
            "constant": 0.0,
        }
