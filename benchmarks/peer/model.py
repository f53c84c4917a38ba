"""A CP-SAT model of a repair, for shops like the cases: whole minutes, breakdowns at one instant, no other stops."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ortools.sat.python import cp_model

from benchmarks.harness import Case

Placement = dict[tuple[str, str], tuple[str, int]]
"""For each open operation, by job and stage: its machine and the start of the work that is left."""
_CENTS = 100


@dataclass
class _Choice:
    """One machine that an operation may take."""

    taken: cp_model.IntVar
    start: cp_model.IntVar
    work: int
    hinted: bool
    hinted_start: int


@dataclass
class _Machine:
    free: int
    last_end: int | None = None
    """Of the work that it has done or must finish."""
    choices: list[_Choice] = field(default_factory=list)


class RepairModel:
    """Optional intervals on every machine, a factory for each job, and the right shift as a complete hint."""

    def __init__(self, case: Case) -> None:
        self.model, self._shop = cp_model.CpModel(), case.document["shop"]
        baseline = case.repair(algorithm="right-shift", interrupted="resume")[0]
        self._at, self._horizon = int(baseline["at"]), 2 * int(baseline["objective"]["makespan"])
        self._about = {machine["id"]: machine for machine in self._shop["machines"]}
        self._machines = {name: _Machine(self._at) for name in self._about}
        for event in case.document["events"]:
            self._machines[event["machine"]].free = self._at + event["duration"]
        self._options: dict[tuple[str, str], dict[str, _Choice]] = {}
        routes: dict[str, list[Any]] = defaultdict(list)
        for op in sorted(baseline["operations"], key=lambda op: op["start"]):
            routes[op["job"]].append(op)
            if op["set"] != "full":
                machine = self._machines[op["machine"]]
                end = self._at if op["set"] == "right_shift" else int(op["end"])
                machine.free, machine.last_end = max(machine.free, end), end

        makespan = self._variable(0, self._horizon, int(baseline["objective"]["makespan"]))
        planned = {(op["job"], op["stage"]): int(op["end"]) for op in case.plan.revision["operations"]}
        delays = []
        for job in self._shop["jobs"]:
            last = routes[job["id"]][-1]
            end, due = self._add_job(job, routes[job["id"]]), planned[last["job"], last["stage"]]
            delays.append(self._variable(0, self._horizon, max(0, last["end"] - due)))
            self.model.add(delays[-1] >= end - due)
            self.model.add(makespan >= end)
        energy = sum(self._add_machine(name, makespan) for name in self._machines)
        terms = {"makespan": makespan, "energy": energy, "delay": sum(delays)}
        self.model.minimize(sum(round(_CENTS * weight) * terms[term] for term, weight in self._shop["weights"].items()))

    def placement(self, solution: Sequence[int]) -> Placement:
        return {
            key: (name, solution[choice.start.index])
            for key, options in self._options.items()
            for name, choice in options.items()
            if solution[choice.taken.index]
        }

    def _variable(self, low: int, high: int, hint: int) -> cp_model.IntVar:
        variable = self.model.new_int_var(low, high, "")
        self.model.add_hint(variable, hint)
        return variable

    def _add_job(self, job: dict[str, Any], route: list[Any]) -> Any:
        """Returns the job's end."""
        home = self._about[route[0]["machine"]]["factory"]
        everywhere = dict.fromkeys(machine["factory"] for machine in self._about.values())
        allowed = everywhere if route[0]["set"] == "full" else [home]
        made_in = {factory: self._variable(0, 1, factory == home) for factory in allowed}
        self.model.add_exactly_one(made_in.values())
        transport = {stage["id"]: stage.get("transport", 0) for stage in self._shop["stages"]}
        arrival: Any = self._at
        for op in route:
            end = op["end"] if op["set"] in ("completed", "running") else self._add_operation(job, op, made_in, arrival)
            arrival = end + transport[op["stage"]]
        return end

    def _add_operation(self, job: dict[str, Any], op: Any, made_in: dict[str, Any], arrival: Any) -> cp_model.IntVar:
        model, paused = self.model, op["set"] == "right_shift"
        hinted_start = self._machines[op["machine"]].free if paused else op["start"]
        start, end = (self._variable(self._at, self._horizon, hint) for hint in (hinted_start, op["end"]))
        model.add(start >= arrival)
        options = self._options[op["job"], op["stage"]] = {}
        for name, work in job["times"].items():
            if self._about[name]["stage"] == op["stage"] and self._about[name]["factory"] in made_in:
                machine, hinted = self._machines[name], name == op["machine"]
                taken = self._variable(0, 1, hinted)
                if paused and hinted:  # it goes on with the rest of its work as soon as the machine is back
                    work = op["end"] - machine.free
                    model.add(start == machine.free).only_enforce_if(taken)
                options[name] = _Choice(taken, start, work, hinted, hinted_start)
                machine.choices.append(options[name])
        for factory, chosen in made_in.items():
            model.add(sum(c.taken for name, c in options.items() if self._about[name]["factory"] == factory) == chosen)
        model.add(end == start + sum(choice.work * choice.taken for choice in options.values()))
        return end

    def _add_machine(self, name: str, makespan: cp_model.IntVar) -> Any:
        """Returns the energy that the machine draws from now on."""
        model, machine, choices = self.model, self._machines[name], self._machines[name].choices
        hinted = [choice for choice in choices if choice.hinted]
        intervals = [model.new_optional_fixed_size_interval_var(c.start, c.work, c.taken, "") for c in choices]
        model.add_no_overlap([model.new_fixed_size_interval_var(0, machine.free, ""), *intervals])
        load = sum(choice.work * choice.taken for choice in choices)
        hinted_last = max((choice.hinted_start + choice.work for choice in hinted), default=machine.free)
        last, used = self._variable(machine.free, self._horizon, hinted_last), self._variable(0, 1, bool(hinted))
        if machine.last_end is None:
            hinted_first = min((choice.hinted_start for choice in hinted), default=machine.free)
            first, waited = self._variable(machine.free, self._horizon, hinted_first), 0
        else:
            first, waited = machine.free, max(0, self._at - machine.last_end)
        for choice in choices:
            model.add_implication(choice.taken, used)
            model.add(last >= choice.start + choice.work).only_enforce_if(choice.taken)
            if machine.last_end is None:
                model.add(first <= choice.start).only_enforce_if(choice.taken)
        model.add(last - first >= load)
        model.add(makespan >= last).only_enforce_if(used)
        about = self._about[name]
        return about["power"] * load + about["idle_power"] * (last - first - load + waited * used)
