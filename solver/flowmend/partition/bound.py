"""A lower bound that takes no time, for revisions that need no search. The search has a tighter one."""

from flowmend.model.objective import transport_time
from flowmend.model.scale import TICKS
from flowmend.model.state import State
from flowmend.partition.remaining import Remaining


def quick_bound(rest: Remaining, state: State) -> float:
    """As if each job had the shop to itself. `state` is any plan of this work."""
    weights, machines, previous = rest.floor.facts.weights or {}, rest.plant.machines, rest.floor.previous.job_ends
    ends, energy = dict(state.job_ends), sum([run.work * machines[run.machine].power for run in rest.fixed])
    pace = min([1, *map(rest.floor.facts.factor, rest.floor.facts.speeds)]) * (1 - 1e-9)
    for name, tasks in rest.by_job.items():
        first = tasks[0]
        # Only a job's first task can be partly done, and only a slowdown makes the others differ from their steps.
        time, work = first.job.least_after[first.step.index]
        ends[name] = first.release + min(first.times.values()) + int(time * pace)
        energy += work * pace + (first.step.least_energy if first.times is first.step.able else 0)
    jobs = [(state.jobs[name], end) for name, end in ends.items()]
    terms = {
        "makespan": max([0, *ends.values(), *(run.end for run in rest.fixed)]),
        "energy": energy + rest.plant.transport_power * transport_time(state),
        "delay": sum(max(0, end - previous.get(job.id, end)) for job, end in jobs),
        "tardiness": sum(job.weight * max(0, end - job.due) for job, end in jobs if job.due is not None),
        "flow_time": sum(job.weight * max(0, end - job.release) for job, end in jobs),
    }
    return sum(weight * terms.get(term, 0) for term, weight in weights.items()) / TICKS[rest.plant.scale.unit]
