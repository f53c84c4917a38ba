"""CP-SAT as a rival, for first plans and repairs. It starts from a given plan.

It sees routes, transport, machines, factories, releases, `after`, resources, setups, shifts, stops, the work that has
begun, and whether an interrupted operation stays. Of the objective it sees the makespan, the terms on the jobs' ends,
the energy of work and `changes`. It does not see idle power, `makespan_delay`, `order_changes`, `next_changes` or
pinned starts, nor that a setup pauses in downtime. Its times are whole units of the shop's.
"""

from collections import defaultdict
from functools import lru_cache
from itertools import pairwise, permutations
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from flowmend.model.arrays import NONE
from flowmend.model.objective import Curve, weights_of
from flowmend.model.scale import TICKS
from flowmend.model.schedule import Schedule
from flowmend.model.timeline import Timeline
from flowmend.partition.layout import Layout, Solution, nowhere
from flowmend.search import Request

LARGEST = 150_000
"""The `size` of a model that takes about three seconds to build."""
_HINT_SECONDS = 3


def size(request: Request, first: Schedule) -> int:
    """In arcs between two tasks that may share a machine with setups. Downtime makes a machine's tasks dearer."""
    rest, total = request.rest, 0
    counts = np.bincount([machine for op in rest.tasks.tolist() for machine in rest.options(op)]).tolist()
    for count, line, setup in zip(counts, rest.floor.lines.values(), rest.machines.setups, strict=False):
        windows = len(line.windows(rest.clock, _horizon(request, first)))
        total += count * (5 + windows // 4 + count * (setup is not None))
    return total


def solve(request: Request, first: Schedule, seconds: float, threads: int) -> Solution | None:
    """None if it has no plan in that time. Building the model is not counted."""
    built, solver = _Model(request, first), cp_model.CpSolver()
    settings = solver.parameters
    settings.max_time_in_seconds, settings.num_workers, settings.catch_sigint_signal = seconds, threads, False
    # With its default settings it would spend a short budget in presolve.
    settings.max_presolve_iterations, settings.cp_model_probing_level, settings.symmetry_level = 1, 0, 0
    status = solver.solve(built.model)
    if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
        raise RuntimeError(f"the model is {solver.status_name(status)}")
    return None if status == cp_model.UNKNOWN else built.solution(solver)


def _horizon(request: Request, first: Schedule) -> int:
    last = int(first.end.max())
    return last + (last - request.rest.clock) // 4


@lru_cache(maxsize=4096)
def _spans(line: Timeline, work: int, resumable: bool, low: int, high: int, tick: int) -> dict[int, cp_model.Domain]:
    """For each time that the work can take with its pauses, the starts from `low` to `high` at which it does."""
    edges = {low, high + 1}
    for closes, opens in line.windows(low * tick, high * tick):
        edges |= {closes // tick, opens // tick, line.retreat(closes, work) // tick + 1}
    starts = defaultdict(list)
    for first, beyond in pairwise(sorted(edge for edge in edges if low <= edge <= high + 1)):
        start, end = line.occupy(first * tick, work, resumable)
        if start == first * tick:
            starts[(end - start) // tick].append([first, beyond - 1])
    return {span: cp_model.Domain.from_intervals(own) for span, own in starts.items()}


class _Model:
    def __init__(self, request: Request, first: Schedule) -> None:
        self.model, self._rest, self._tick = cp_model.CpModel(), request.rest, TICKS[request.rest.plant.scale.unit]
        rest, model, tick = self._rest, self.model, self._tick
        self._low, self._high = rest.clock // tick, _horizon(request, first) // tick + 1
        self._past, tasks = Layout(rest, nowhere(rest)), rest.tasks.tolist()
        self._start = {op: model.new_int_var(rest.release.item(op) // tick, self._high, "") for op in tasks}
        self._end = {op: model.new_int_var(self._low, self._high, "") for op in tasks}
        self._on: dict[int, dict[int, Any]] = {}
        """By task and machine: whether it runs there."""
        self._runs: dict[int, dict[int, cp_model.IntervalVar]] = defaultdict(dict)
        """By machine and task."""
        self._holds: dict[str, list[cp_model.IntervalVar]] = defaultdict(list)
        for op in tasks:
            self._add_task(op)
            self._add_links(op)
        for machine, runs in self._runs.items():
            model.add_no_overlap(runs.values())
            if rest.machines.setups[machine]:
                self._add_setups(machine)
        for name, holds in self._holds.items():
            frees = self._past.units.free[slice(*self._past.units.span[name])]
            holds += [model.new_fixed_size_interval_var(self._low, free // tick - self._low, "") for free in frees]
            model.add_cumulative(holds, [1] * len(holds), len(frees))
        self._add_objective(request)
        self._hint(first)

    def solution(self, solver: cp_model.CpSolver) -> Solution:
        machine = self._rest.so_far.machine.copy()
        for op, choices in self._on.items():
            machine[op] = next(each for each, chosen in choices.items() if solver.value(chosen))
        order = sorted(self._on, key=lambda op: (solver.value(self._start[op]), solver.value(self._end[op])))
        return Solution(np.array(order, np.int64), machine)

    def _add_task(self, op: int) -> None:
        rest, model, start, end = self._rest, self.model, self._start[op], self._end[op]
        spans = {machine: self._spans_on(op, machine, work) for machine, work in rest.options(op).items()}
        spans = {machine: own for machine, own in spans.items() if own}
        lengths = sorted({span for own in spans.values() for span in own})
        length = model.new_int_var_from_domain(cp_model.Domain.from_values(lengths), "")
        whole, on = model.new_interval_var(start, length, end, ""), {m: model.new_bool_var("") for m in spans}
        self._on[op] = on
        model.add_exactly_one(on.values())
        always = set.intersection(*(set(rest.needs(op, machine)) for machine in spans))
        for name in sorted(always):
            self._holds[name].append(whole)
        for machine, own in spans.items():
            cases = [on[machine]]
            if len(own) == 1:
                run = model.new_optional_fixed_size_interval_var(start, min(own), on[machine], "")
            else:
                run = model.new_optional_interval_var(start, length, end, on[machine], "")
                cases = [model.new_bool_var("") for _ in own]
                model.add_exactly_one(~on[machine], *cases)
            for case, (span, starts) in zip(cases, own.items(), strict=True):
                model.add(length == span).only_enforce_if(case)
                model.add_linear_expression_in_domain(start, starts).only_enforce_if(case)
            self._runs[machine][op] = run
            for name in sorted(set(rest.needs(op, machine)) - always):
                self._holds[name].append(run)

    def _spans_on(self, op: int, machine: int, work: int) -> dict[int, cp_model.Domain]:
        rest, free = self._rest, self._rest.openings[machine].free // self._tick
        if rest.stays_paused(op, machine):
            return {rest.paused[op].end // self._tick - free: cp_model.Domain(free, free)}
        line, resumable = rest.choices.line(op, machine), rest.network.steps[op].resumable
        return _spans(line, work, resumable, free, self._high, self._tick)

    def _add_links(self, op: int) -> None:
        rest, lag, factory = self._rest, self._rest.lag.item(op), self._rest.machines.factory
        for other in [op - 1] if lag >= 0 else rest.after[rest.first_after[op] : rest.first_after[op + 1]].tolist():
            end = self._end.get(other, self._past.end[other] // self._tick)
            self.model.add(self._start[op] >= end + max(lag, 0) // self._tick)
        if lag >= 0 and op - 1 in self._on:
            for home in rest.allowed_factories(rest.network.job.item(op))[1:]:
                here = [sum(on for m, on in self._on[each].items() if factory[m] == home) for each in (op - 1, op)]
                self.model.add(here[0] == here[1])

    def _add_setups(self, machine: int) -> None:
        """A circuit through the machine's tasks, from and to node 0."""
        rest, model, opening = self._rest, self.model, self._rest.openings[machine]
        node = {op: number for number, op in enumerate([NONE, *self._runs[machine]])}
        arcs = [(0, 0, unused := model.new_bool_var(""))]
        for op in self._runs[machine]:
            arcs.append((node[op], node[op], ~self._on[op][machine]))
            model.add_implication(unused, ~self._on[op][machine])
        for before, op in permutations(node, 2):
            arcs.append((node[before], node[op], follows := model.new_bool_var("")))
            if op == NONE:
                continue
            free, setup = self._end.get(before, opening.free // self._tick), self._past.setup(machine, before, op)
            if before == NONE and (op == opening.prepared or rest.stays_paused(op, machine)):
                setup = max(0, opening.prepared_by - opening.free) if op == opening.prepared else 0
            model.add(self._start[op] >= free + setup // self._tick).only_enforce_if(follows)
        model.add_circuit(arcs)

    def _add_objective(self, request: Request) -> None:
        rest, model, tick, weights = self._rest, self.model, self._tick, weights_of(request.state)
        ends = {job: self._end[op] for job, op in enumerate(rest.network.last_op.tolist()) if op in self._end}
        makespan = model.new_int_var(0, self._high, "")
        model.add_max_equality(makespan, [max(self._past.end) // tick, *ends.values()])
        costs = [weights.get("makespan", 0) * makespan]
        for hinge in Curve(request.state, request.previous).hinges.values():
            for job, end in ends.items():
                if (corner := hinge.corner.item(job) // tick) < self._high:
                    model.add_max_equality(beyond := model.new_int_var(0, self._high - corner, ""), [0, end - corner])
                    costs.append(hinge.factor.item(job) * tick * beyond)
        for op, choices in self._on.items():
            for machine, chosen in choices.items():
                energy = rest.machines.power.item(machine) * rest.choices.of(op)[machine] / tick
                is_moved = rest.planned.machine.item(op) not in (NONE, machine)
                costs.append((weights.get("energy", 0) * energy + weights.get("changes", 0) * is_moved) * chosen)
        model.minimize(cp_model.LinearExpr.sum(costs))

    def _hint(self, first: Schedule) -> None:
        """Only a hint with every variable counts as a first solution, so a solver fills in the others."""
        model, solver = self.model, cp_model.CpSolver()
        for op, choices in self._on.items():
            model.add_hint(self._end[op], first.end.item(op) // self._tick)
            for machine, chosen in choices.items():
                model.add_hint(chosen, machine == first.machine.item(op))
        settings = solver.parameters
        settings.fix_variables_to_their_hinted_value = settings.stop_after_first_solution = True
        settings.num_workers, settings.max_time_in_seconds, settings.catch_sigint_signal = 1, _HINT_SECONDS, False
        if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            model.clear_hints()  # type: ignore[no-untyped-call]
            model.proto.solution_hint.vars.extend(range(len(model.proto.variables)))
            model.proto.solution_hint.values.extend(solver.response_proto.solution)
