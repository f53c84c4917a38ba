"""A lower bound that takes no time, for revisions that need no search. The search has a tighter one."""

from flowmend.model.objective import transport_time
from flowmend.model.scale import TICKS
from flowmend.model.state import State
from flowmend.partition.remaining import Remaining


def quick_bound(rest: Remaining, state: State) -> float:
    """As if each job had the shop to itself. `state` is any plan of this work."""
    weights, machines, previous = rest.floor.facts.weights or {}, rest.plant.machines, rest.floor.previous.job_ends
    ends, energy = dict(state.job_ends), sum([run.work * machines[run.machine].power for run in rest.fixed])
    for name, tasks in rest.by_job.items():
        end = 0
        for task in tasks:
            step = task.step
            is_usual = task.times is step.able
            end = max(end, task.release) + (step.shortest if is_usual else min(task.times.values())) + task.transport
            energy += step.least_energy if is_usual else 0
        ends[name] = end - tasks[-1].transport
    jobs = [(state.jobs[name], end) for name, end in ends.items()]
    terms = {
        "makespan": max([0, *ends.values(), *(run.end for run in rest.fixed)]),
        "energy": energy + rest.plant.transport_power * transport_time(state),
        "delay": sum(max(0, end - previous.get(job.id, end)) for job, end in jobs),
        "tardiness": sum(job.weight * max(0, end - job.due) for job, end in jobs if job.due is not None),
        "flow_time": sum(job.weight * max(0, end - job.release) for job, end in jobs),
    }
    return sum(weight * terms.get(term, 0) for term, weight in weights.items()) / TICKS[rest.plant.scale.unit]
