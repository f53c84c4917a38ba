"""A reply with its times in microseconds."""

from collections import defaultdict
from typing import NamedTuple

from tests.solver.audit.hours import assets


class Op(NamedTuple):
    """An operation or, with a `set` of `partial`, `stop` or `rework`, an earlier run of one."""

    job: str
    step: str
    machine: str
    start: int
    end: int
    set: str = "full"
    setup_start: int | None = None
    needs: tuple = ()
    is_open: bool = False
    """Whether it has not begun."""
    reported: tuple = ()
    overdue: bool = False
    done: float = 0
    is_setup: bool = False

    @property
    def key(self):
        return self.job, self.step

    @property
    def place(self):
        return self.machine, self.start, self.end

    @property
    def uses(self):
        return assets(self.machine, self.needs)


class Reply:
    def __init__(self, facts, raw):
        self._books = books = facts.books
        self.raw, self.clock, self.warnings = raw, books.ticks(raw["at"]), " ".join(raw["warnings"])
        self.earlier_runs = [self._run(entry) for entry in (*raw["scrapped"], *raw["partial"])]
        self.ops = {(entry["job"], entry["step"]): self._operation(facts, entry) for entry in raw["operations"]}
        assert len(self.ops) == len(raw["operations"]), "an operation is listed twice"
        self.runs = [*self.earlier_runs, *self.ops.values()]
        self.setups = [run for run in self.earlier_runs if run.is_setup]
        """The booked ones for which the job need not be there."""
        self.worked_on = [run for run in self.runs if run not in self.setups]
        self.at_work = [
            *self.ops.values(),
            *(r for r in self.earlier_runs if r.end > self.clock and r in self.worked_on),
        ]
        """The operations, and the second machine of each that is under way on two."""
        self.pins = {(pin["job"], pin["step"]): pin for pin in raw["pins"]}
        self.unplanned = {}
        """The reasons, by job and step."""
        for entry in raw["unplanned"]:
            self.unplanned.setdefault(entry["job"], {})[entry["step"]] = entry["reason"]
        self.ends = job_ends(facts, self.ops)
        self.queues = by_machine(op for op in self.ops.values() if op.is_open)
        self.families = {job: books.family(job) for job in books.jobs}
        self.factories = {name: machine["factory"] for name, machine in books.machines.items()}
        self.stops = defaultdict(list)
        for kind, name in (("machine", "downtime"), ("resource", "resource_downtime")):
            for entry in raw[name]:
                self.stops[kind, entry[kind]].append(self.span(entry))

    def span(self, entry):
        ticks = self._books.ticks
        for edge in ("start", "end") if self._books.origin else ():
            assert ticks(entry[f"{edge}_time"]) == ticks(entry[edge])
        return ticks(entry["start"]), ticks(entry["end"])

    def forget(self, job):
        self.ops = {key: op for key, op in self.ops.items() if op.job != job}
        self.runs = [run for run in self.runs if run.job != job]
        del self.ends[job]

    def runs_of(self, key):
        return [run for run in self.runs if run.key == key]

    def _run(self, entry):
        books, key, machine = self._books, (entry["job"], entry["step"]), entry["machine"]
        assert entry["stage"] == books.stage(machine) and key[1] in books.route(key[0]), entry
        run = Op(*key, machine, *self.span(entry), entry.get("cause", "partial"), None, books.needs(key, machine))
        return run._replace(is_setup=entry.get("setup", False))

    def _operation(self, facts, entry):
        run, books = self._run(entry), self._books
        assert tuple(entry.get("needs", ())) == run.needs and entry["factory"] == books.factory(run.machine), entry
        # One that was reported to start at the clock has begun, also if it is stopped at once.
        is_stopped = entry["set"] == "right_shift" and not facts.hours.is_up(run.uses, self.clock)
        is_lost = any(other.key == run.key and other.end == self.clock for other in self.earlier_runs)
        is_stopped |= entry["set"] == "right_shift" and books.step(run.key).resumable and not is_lost
        has_begun = run.start < self.clock or entry["set"] in ("completed", "running")
        return run._replace(
            set=entry["set"],
            setup_start=books.ticks(entry["setup_start"]) if "setup_start" in entry else None,
            is_open=not (has_begun or "reported" in entry or (is_stopped and run.start == self.clock)),
            reported=tuple(entry.get("reported", ())),
            overdue=entry.get("overdue", False),
            done=entry.get("done", 0),
        )


def job_ends(facts, ops):
    """Of the jobs that are planned to their end, and not cancelled."""
    routes = {job: facts.books.route(job).values() for job in facts.books.jobs if job not in facts.cancelled}
    whole = {job: steps for job, steps in routes.items() if all(step.key in ops for step in steps)}
    return {job: max(ops[step.key].end for step in steps) for job, steps in whole.items()}


def by_machine(runs):
    lines = defaultdict(list)
    for run in sorted(runs, key=lambda run: (run.start, run.end)):
        lines[run.machine].append(run)
    return lines
