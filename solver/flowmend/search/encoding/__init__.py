"""From the open work in the shop's network to the kernels' arrays, which number only the tasks, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flowmend.model.arrays import FAR, NONE, Ints, ints, offsets, owners
from flowmend.model.objective import Curve, ends_before, next_up, weights_of
from flowmend.model.place import arrival
from flowmend.model.scale import HORIZON, TICKS
from flowmend.model.schedule import Cause, Schedule, neighbours
from flowmend.partition.layout import Solution, Timed, Units
from flowmend.search.encoding.hours import Timelines
from flowmend.search.encoding.options import Options
from flowmend.search.encoding.resources import resource_fields
from flowmend.search.encoding.setups import setup_fields
from flowmend.search.encoding.timing import FIELDS, place_all
from flowmend.search.instance import FREE, URGENT, Instance, Wolf
from flowmend.search.request import Request
from flowmend.search.rules import schedule_value
from flowmend.wire.shop import Term


class Encoding:
    """`instance` and `start` are the result."""

    def __init__(self, request: Request) -> None:
        self._request, self._rest, rest, schedule = request, request.rest, request.rest, request.start.schedule
        tasks, clock = rest.tasks, rest.clock
        self._op = np.full(rest.network.size + 1, NONE)
        """The search's number for each of the network's operations."""
        self._op[tasks] = np.arange(len(tasks))
        self._jobs, counts = np.unique(rest.network.job[tasks], return_counts=True)
        first_op = offsets(counts)
        job = owners(first_op)
        self._options = options = Options(rest, schedule.machine[tasks], first_op[job + 1] - 1 - np.arange(len(job)))
        self.has_all_options = options.are_all
        order, machine = self._op[request.start.solution(rest).order], options.number[schedule.machine[tasks]]
        self.start = Wolf(order=order, machine=machine, start=schedule.start[tasks] - clock)
        timelines = Timelines(clock, int(schedule.end[tasks].max()))
        fields = options.fields() | self._by_operation(first_op) | self._by_job() | self._by_machine(timelines)
        fields |= resource_fields(rest, Units(rest, schedule), options, timelines, fields["timeline"], fields["free"])
        fields |= setup_fields(rest, options.machines) | self._objective()
        fields["irregular"] = fields["irregular"] | (fields["pinned_start"] < FAR)
        fields["flow"] &= not fields["kit_size"] and not len(fields["after"])
        orders_count = (fields["order_change_cost"] or fields["next_change_cost"]) and request.previous
        fields["plain"] = not (fields["has_setups"].any() or fields["timeline"].any() or orders_count)
        fields["separable"] &= not len(fields["after"])
        self.instance = Instance(ops=len(job), job=job, first_op=first_op, hours=timelines.hours(), **fields)
        # What no choice changes is what the kernels' terms leave of the first solution's exact value.
        ends, scratch = schedule.end[tasks] - clock, np.empty(len(options.machines), np.int64)
        self.instance.constant = request.start_value - schedule_value(self.instance, self.start, ends, scratch)

    def solution(self, wolf: Wolf) -> Solution:
        machine = self._request.start.schedule.machine.copy()
        machine[self._rest.tasks] = np.array(self._options.machines)[wolf.machine]
        return Solution(self._rest.tasks[wolf.order], machine)

    def timed(self, wolf: Wolf) -> Timed:
        """A timing of the wolf for `lay_out` to begin from. It places again what has lost its `cause` here."""
        rest, tasks, instance, (order, machine) = self._rest, self._rest.tasks, self.instance, self.solution(wolf)
        found, scratch = (
            np.zeros((len(FIELDS), len(tasks)), np.int64),
            np.zeros(len(tasks) + instance.machines, np.int64),
        )
        place_all(instance, wolf, found, scratch[: len(tasks)], scratch[len(tasks) :])
        given = dict(zip(FIELDS, found, strict=True))
        given["start"], given["end"] = given["start"] + rest.clock, given["end"] + rest.clock
        given["cause"] = np.where(given["cause"] == Cause.CLOCK, rest.release_cause[tasks], given["cause"])
        given["awaited"] = np.append(tasks, NONE)[given["awaited"]]
        columns = self._request.start.schedule.copies() | {"machine": machine, "awaited": np.full(len(machine), NONE)}
        for name, column in given.items():
            columns[name][tasks] = column
        is_set_up_early = (rest.planned.start == columns["start"]) & (rest.planned.setup_lead > columns["setup_lead"])
        is_special = is_set_up_early | rest.network.needs_any(np.arange(len(machine)), machine)
        is_special[rest.waiter] |= bool(rest.out_of_order)
        is_special[[*self._linked, *rest.pinned, *rest.paused]] = True
        columns["cause"][is_special & rest.is_task] = Cause.UNKNOWN
        awaited = columns.pop("awaited")
        return Timed(Schedule(rest.network, **columns), neighbours(order, machine)[0], awaited, FAR)

    def _weight(self, term: Term) -> float:
        return float(weights_of(self._request.state).get(term, 0))

    def _rate(self, term: Term) -> float:
        return self._weight(term) / TICKS[self._rest.plant.scale.unit]

    def _by_operation(self, first_op: Ints) -> dict[str, Any]:
        rest, decided, op = self._rest, self._request.constraints, self._op
        tasks, clock, planned = rest.tasks, rest.clock, rest.planned
        release, lag = rest.release[tasks], np.append(rest.lag[tasks], 0)
        # A link from a fixed run is a release.
        ends, heads = np.where(rest.is_fixed, rest.so_far.end, -FAR), tasks[first_op[:-1]]
        self._linked = heads[(rest.lag[heads] >= 0) | (np.diff(rest.first_after)[heads] > 0)]
        for head in self._linked.tolist():
            release[op[head]] = arrival(rest, ends, head)[0]
        lag = np.maximum(lag, 0)  # here a job's tasks follow each other, also where a fixed run lies between them
        lag[first_op] = -FAR
        is_open = rest.is_task[rest.after] & rest.is_task[rest.waiter]
        is_open &= rest.network.job[rest.after] != rest.network.job[rest.waiter]
        pinned, hold = np.full(len(tasks), FAR), np.full(len(tasks), FREE)
        pinned[op[list(rest.pinned)]] = ints(rest.pinned.values()) - clock
        hold[op[list(decided.urgent)]] = URGENT
        for machine in decided.leading.keys() | decided.frozen.keys():
            held = [*decided.leading.get(machine, ()), *decided.frozen.get(machine, ())]
            hold[op[held]] = np.arange(len(held))
        return {
            "release": np.maximum(release - clock, np.where(pinned < FAR, pinned, 0)),
            "lag": lag,
            "pinned_start": pinned,
            "hold": hold,
            "resumable": rest.network.resumable[tasks],
            "planned_machine": self._options.number[planned.machine[tasks]],
            "planned_rank": planned.start[tasks],
            "first_after": offsets(np.bincount(op[rest.waiter[is_open]], minlength=len(tasks))),
            "after": op[rest.after[is_open]],
        }

    def _by_job(self) -> dict[str, Any]:
        state, previous, jobs = self._request.state, self._request.previous, self._jobs
        hinges, nothing = Curve(state, previous).hinges, np.zeros(len(jobs))

        def after_the_clock(times: Ints) -> Ints:
            return np.where(times < FAR, times - state.clock, FAR)

        bent = [(h.corner[jobs], h.factor[jobs] * (h.corner[jobs] < FAR)) for h in hinges.values() if not h.is_straight]
        bent = [(np.where(rate > 0, after_the_clock(corner), FAR), rate) for corner, rate in bent if rate.any()]
        return {
            "jobs": len(jobs),
            "flow_rate": sum((hinge.factor[jobs] for hinge in hinges.values() if hinge.is_straight), nothing),
            "hinges": len(bent),
            "corner": np.array([corner for corner, _ in bent]).T.ravel(),
            "corner_rate": np.array([rate for _, rate in bent]).T.ravel(),
            "planned_end": after_the_clock(ends_before(state, previous)[jobs]),
            "due": after_the_clock(state.network.due[jobs]),
            "due_rate": hinges["tardiness"].factor[jobs] if "tardiness" in hinges else nothing,
        }

    def _by_machine(self, timelines: Timelines) -> dict[str, Any]:
        rest, columns, decided, machines = (
            self._rest,
            self._rest.machines,
            self._request.constraints,
            self._options.machines,
        )
        openings, lines = (
            [rest.openings[each] for each in machines],
            [rest.floor.lines[columns.names[each]] for each in machines],
        )
        free = [min(line.up(opening.free), HORIZON) for line, opening in zip(lines, openings, strict=True)]
        is_waiting = rest.is_task.copy()
        is_waiting[list(rest.paused)] = False
        return {
            "free": ints(free) - rest.clock,
            "idled": ints(
                NONE if opening.last is None else line.working(opening.last.end, time)
                for line, opening, time in zip(lines, openings, free, strict=True)
            ),
            "switch_off": columns.switch_off[machines],
            "work_rate": columns.power[machines] * self._rate("energy"),
            "idle_rate": columns.idle_power[machines] * self._rate("energy"),
            "timeline": ints(map(timelines.number, lines, free)),
            "horizon": HORIZON - rest.clock,
            "resumes": self._ops_by_machine({columns.numbers[run.machine]: op for op, run in rest.paused.items()}),
            "leading": ints(len(decided.leading.get(each, ())) for each in machines),
            "last_held": self._ops_by_machine({n: ops[-1] for n, ops in (decided.leading | decided.frozen).items()}),
            "next_up": self._op[next_up(rest.planned, is_waiting, rest.broken)[machines]],
            "prepared": self._op[[opening.prepared for opening in openings]],
            "prepared_by": np.maximum(free, [opening.prepared_by for opening in openings]) - rest.clock,
        }

    def _ops_by_machine(self, ops: Mapping[int, int]) -> Ints:
        return self._op[[ops.get(each, NONE) for each in self._options.machines]]

    def _objective(self) -> dict[str, Any]:
        rest, previous = self._rest, self._request.previous
        return {
            "fixed_makespan": int(rest.so_far.end.max(initial=0, where=rest.is_fixed)) - rest.clock,
            "planned_makespan": previous.makespan - rest.clock if previous and previous.by_key else FAR,
            "makespan_rate": self._rate("makespan"),
            "overrun_rate": self._rate("makespan_delay"),
            "change_cost": self._weight("changes"),
            "order_change_cost": self._weight("order_changes"),
            "next_change_cost": self._weight("next_changes"),
            "constant": 0.0,
        }
