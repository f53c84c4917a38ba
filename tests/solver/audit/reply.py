"""A reply with its times in microseconds, and the objective that its operations have."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple


class Op(NamedTuple):
    job: str
    stage: str
    machine: str
    start: int
    end: int
    set: str = "scrapped"
    setup_start: int | None = None

    @property
    def key(self):
        return self.job, self.stage

    @property
    def place(self):
        return self.machine, self.start, self.end


def read_op(books, entry):
    for edge in ("start", "end") if books.origin else ():
        assert books.ticks(entry[f"{edge}_time"]) == books.ticks(entry[edge])
    setup_start = books.ticks(entry["setup_start"]) if "setup_start" in entry else None
    times = books.ticks(entry["start"]), books.ticks(entry["end"])
    return Op(entry["job"], entry["stage"], entry["machine"], *times, entry.get("set", "scrapped"), setup_start)


class Reply:
    def __init__(self, books, raw):
        self.raw, self.clock = raw, books.ticks(raw["at"])
        self.ops = {(entry["job"], entry["stage"]): read_op(books, entry) for entry in raw["operations"]}
        assert len(self.ops) == len(raw["operations"]), "an operation is listed twice"
        self.scrapped = [read_op(books, entry) for entry in raw["scrapped"]]
        self.pins = {(pin["job"], pin["stage"]): pin for pin in raw["pins"]}
        self.ends = job_ends(self.ops)

    def is_fixed(self, op):
        """Whether the operation has begun. One that was reported to start at the clock has."""
        return op.start < self.clock or op.set in ("completed", "running")


def job_ends(ops):
    ends = defaultdict(int)
    for op in ops.values():
        ends[op.job] = max(ends[op.job], op.end)
    return dict(ends)


def by_machine(runs):
    lines = defaultdict(list)
    for run in sorted(runs, key=lambda run: (run.start, run.end)):
        lines[run.machine].append(run)
    return lines


def objective(books, weights, ops, scrapped, before, broken=(), is_open=lambda op: False):
    """`before` holds the operations of the revision before."""
    ends, ended = job_ends(ops), job_ends(before)
    live = {job: end for job, end in ends.items() if not books.jobs[job].get("cancelled")}
    due = {job: books.ticks(books.jobs[job]["due"]) for job in live if books.jobs[job].get("due") is not None}
    energy = 0
    for machine, runs in by_machine([*ops.values(), *scrapped]).items():
        busy = sum(books.working(machine, run.start, run.end) for run in runs)
        solid = [run for run in runs if run.start < run.end or not any(o.start < run.start < o.end for o in runs)]
        gaps = [books.working(machine, first.end, second.start) for first, second in pairwise(solid)]
        idle = sum(min(gap, books.switch_off(machine)) for gap in gaps)
        energy += busy * books.machines[machine].get("power", 0) + idle * books.machines[machine].get("idle_power", 0)
    for job in ends:
        route = [stage for stage in books.stages if (job, stage) in ops]
        energy += sum(map(books.transport, route[:-1])) * books.shop.get("transport_power", 0)

    def began(job):
        return min(books.ticks(books.jobs[job].get("release", 0)), ops[job, books.route(job)[0]].start)

    makespan = max(ends.values(), default=0)
    times = {
        "makespan": makespan,
        "energy": energy,
        "delay": sum(max(0, end - ended.get(job, end)) for job, end in live.items()),
        "makespan_delay": max(0, makespan - max(ended.values(), default=makespan)),
        "flow_time": sum(books.jobs[job].get("weight", 1) * (end - began(job)) for job, end in live.items()),
        "tardiness": sum(books.jobs[job].get("weight", 1) * max(0, live[job] - due[job]) for job in due),
    }
    terms = {name: ticks / books.unit for name, ticks in times.items()}
    terms["changes"] = sum(key in before and before[key].machine != op.machine for key, op in ops.items())
    queues = by_machine(op for op in ops.values() if is_open(op))
    stayed = {key for key, op in ops.items() if key in before and before[key].machine == op.machine}
    pairs = [(a.key, b.key) for queue in queues.values() for a, b in pairwise(queue)]
    terms["order_changes"] = sum({a, b} <= stayed and before[b].start < before[a].start for a, b in pairs)
    planned = by_machine(was for key, was in before.items() if key in ops and is_open(ops[key]))
    terms["next_changes"] = sum(
        [op.key for op in queues[machine][:1]] != [queue[0].key]
        for machine, queue in planned.items()
        if machine not in broken
    )
    return {"value": sum(weight * terms[name] for name, weight in weights.items()), **terms}
