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
from flowmend.search.encoding.ruled import Ruled, has_rules
from flowmend.search.encoding.setups import setup_fields
from flowmend.search.encoding.timing import FIELDS, place_all
from flowmend.search.igwo.agenda import value_as_timed
from flowmend.search.instance import FREE, URGENT, Instance, Wolf
from flowmend.search.request import Request
from flowmend.search.ruled import Agenda, Rules
from flowmend.search.rules import schedule_value
from flowmend.wire.shop import Term


class Encoding:
    """`instance` and `start` are the result. If there are `rules`, with their own start, those are a relaxation."""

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
        order, machine = self._op[request.start.solution(rest).order], options.numbers(schedule.machine[tasks])
        self.start = Wolf(order=order, machine=machine, start=schedule.start[tasks] - clock)
        timelines = Timelines(clock, int(schedule.end[tasks].max()))
        fields = options.fields() | self._by_operation(first_op) | self._by_job() | self._by_machine(timelines)
        units = None if rest.floor.is_ruled else Units(rest, schedule)
        fields |= resource_fields(rest, units, options, timelines, fields["timeline"], fields["free"])
        fields |= setup_fields(rest, options.machines) | self._objective()
        fields["irregular"] = fields["irregular"] | (fields["pinned_start"] < FAR)
        fields["irregular"] |= (fields["home"] != NONE) & bool(fields["transfer_time"])
        fields["flow"] &= not fields["kit_size"] and not len(fields["after"])
        orders_count = (fields["order_change_cost"] or fields["next_change_cost"]) and request.previous
        fields["plain"] = not (fields["has_setups"].any() or fields["timeline"].any() or orders_count)
        fields["separable"] &= not len(fields["after"])
        self._ruled = Ruled(request, options, timelines, fields) if has_rules(request) else None
        del fields["named"]
        self.instance = Instance(ops=len(job), job=job, first_op=first_op, hours=timelines.hours(), **fields)
        # What no choice changes is what the kernels' terms leave of the first solution's exact value.
        ends, scratch = schedule.end[tasks] - clock, np.empty(len(options.machines), np.int64)
        self.rules: tuple[Rules, Agenda] | None = None
        if self._ruled is None:
            self.instance.constant = request.start_value - schedule_value(self.instance, self.start, ends, scratch)
            return
        true = self.instance.replace(irregular=np.ones(len(job), np.int64))
        self.rules = Rules(instance=true, **self._ruled.fields), self._ruled.start(order, machine, self.start.start)
        true.constant = request.start_value - value_as_timed(*self.rules, ends)
        self.instance = self.instance.replace(work=self._ruled.relaxed, constant=true.constant)

    def solution(self, wolf: Wolf | Agenda) -> Solution:
        machine = self._request.start.schedule.machine.copy()
        machine[self._rest.tasks] = np.array(self._options.machines)[wolf.machine]
        solution = Solution(self._rest.tasks[wolf.order], machine)
        return self._ruled.solution(wolf, solution) if self._ruled and isinstance(wolf, Agenda) else solution

    def timed(self, wolf: Wolf) -> Timed:
        """A timing of the wolf for `lay_out` to begin from. It places again what has lost its `cause` here."""
        rest, tasks, instance, (order, machine, *_) = self._rest, self._rest.tasks, self.instance, self.solution(wolf)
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
        is_special[[*self._linked, *rest.pinned, *rest.paused, *rest.homes]] = True
        is_special |= rest.machines.is_outside[machine]
        columns["cause"][is_special & rest.is_task] = Cause.UNKNOWN
        awaited = columns.pop("awaited")
        return Timed(Schedule(rest.network, **columns), neighbours(rest.network, order, machine)[0], awaited, FAR)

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
        is_new = (rest.network.lag[tasks] < 0) & planned.is_placed[tasks]
        return {
            "home": np.where(is_new, rest.machines.factory[planned.machine[tasks]], NONE),
            "has_inner_links": rest.has_inner_links,
            "release": np.maximum(release - clock, np.where(pinned < FAR, pinned, 0)),
            "lag": lag,
            "pinned_start": pinned,
            "hold": hold,
            "resumable": rest.network.resumable[tasks],
            "planned_machine": self._options.numbers(planned.machine[tasks]),
            "planned_rank": planned.start[tasks],
            "first_after": offsets(np.bincount(op[rest.waiter[is_open]], minlength=len(tasks))),
            "after": op[rest.after[is_open]],
        }

    def _by_job(self) -> dict[str, Any]:
        state, previous, jobs = self._request.state, self._request.previous, self._jobs
        hinges, nothing = Curve(state, previous).hinges, np.zeros(len(jobs))

        def after_the_clock(times: Ints) -> Ints:
            return np.where(times < FAR, times - state.clock, FAR)

        bent = [
            (h.corner[jobs], h.factor[jobs] * (h.corner[jobs] < FAR))
            for h in hinges.values()
            if not (h.is_straight or h.is_step)
        ]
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
            "transfer_cost": self._weight("transfers") * bool(previous),
            "transfer_time": rest.plant.transfer_time,
            "constant": 0.0,
        }
