"""The value of a plan, term by term."""

from itertools import pairwise

from tests.solver.audit.hours import assets
from tests.solver.audit.reply import by_machine, job_ends


def objective(facts, weights, ops, earlier_runs=(), before=None, broken=()):
    """`before` is the reply before, and `broken` are the machines that are broken down."""
    books, ends = facts.books, job_ends(facts, ops)
    was, ended = (before.ops, before.ends) if before else ({}, {})
    makespan = max((op.end for op in ops.values()), default=0)
    tardiness = flow_time = late_jobs = 0
    for job, end in ends.items():
        data, first = books.jobs[job], ops[job, next(iter(books.route(job)))]
        flow_time += data.get("weight", 1) * (end - min(books.release(job), first.start))
        if data.get("due") is not None:
            tardiness += data.get("weight", 1) * max(0, end - books.ticks(data["due"]))
            late_jobs += data.get("weight", 1) * (end > books.ticks(data["due"]))
    times = {
        "makespan": makespan,
        "energy": _energy(facts, ops, earlier_runs),
        "delay": sum(max(0, end - ended.get(job, end)) for job, end in ends.items()),
        "makespan_delay": max(0, makespan - max((op.end for op in was.values()), default=makespan)),
        "tardiness": tardiness,
        "flow_time": flow_time,
    }
    terms = {name: ticks / books.unit for name, ticks in times.items()} | _changes(books, ops, was, broken)
    firsts = [key for job in books.jobs if (key := (job, next(iter(books.route(job))))) in ops and key in was]
    transfers = sum(
        ops[key].is_open and books.machines[ops[key].machine]["factory"] != before.factories[was[key].machine]
        for key in firsts
    )
    terms |= {"late_jobs": late_jobs, "setup_cost": 0, "transfers": transfers}
    return {"value": sum(weight * terms[name] for name, weight in weights.items()), **terms}


def _energy(facts, ops, earlier_runs):
    books, hours, energy = facts.books, facts.hours, 0
    for name, runs in by_machine([*ops.values(), *earlier_runs]).items():
        machine, own, free = books.machines[name], assets(name), runs[0].start
        for run in runs:
            work = 0 if run.is_setup else hours.working(run.uses, run.start, run.end)
            energy += work * machine.get("power", 0)
            if machine.get("idle_power"):
                idle = min(hours.working(own, free, run.start), books.switch_off(name))
                energy += (idle + hours.working(own, run.start, run.end) - work) * machine["idle_power"]
            free = max(free, run.end)
    for job in books.jobs if books.shop.get("transport_power") else ():
        steps = [step for step in books.route(job).values() if step.key in ops]
        energy += (
            sum(books.earlier(step.key)[-1].transport for step in steps if books.earlier(step.key))
            * books.shop["transport_power"]
        )
    return energy


def _changes(books, ops, was, broken):
    stayed = {key for key, op in ops.items() if key in was and was[key].machine == op.machine}
    queues = by_machine(op for op in ops.values() if op.is_open)
    pairs = [(a.key, b.key) for queue in queues.values() for a, b in pairwise(queue)]
    planned = by_machine(op for key, op in was.items() if key in ops and ops[key].is_open)
    return {
        "changes": sum(key in was for key in ops) - len(stayed),
        "order_changes": sum({a, b} <= stayed and was[b].start < was[a].start for a, b in pairs),
        "next_changes": sum(
            [op.key for op in queues[machine][:1]] != [queue[0].key]
            for machine, queue in planned.items()
            if machine in books.machines and machine not in broken
        ),
    }
