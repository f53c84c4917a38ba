"""What an algorithm cannot plan."""

from itertools import pairwise

from flowmend.errors import refuse
from flowmend.model.objective import has_jumps
from flowmend.model.plant import OUTSIDE
from flowmend.partition.remaining import Remaining
from flowmend.wire.options import Algorithm


def refuse_unsupported(rest: Remaining, algorithm: Algorithm) -> None:
    """Raises InputError if the algorithm is the paper's, and the open work has what the paper's shop lacks."""
    if algorithm != "igwo-paper":
        return
    if rest.floor.is_ruled or has_jumps(rest.floor.facts.weights or {}) or rest.plant.transfer_time:
        raise refuse(
            "algorithm", "igwo-paper plans the paper's flow shop, which lacks some of this shop's rules; use igwo"
        )
    position = {stage: index for index, stage in enumerate(rest.plant.stages)}
    for number, job in enumerate(rest.network.jobs):
        if not (tasks := rest.tasks_of(number)):
            continue
        stages = [position[stage] for op in tasks for stage in rest.network.steps[op].stages]
        if any(rest.network.steps[op].data.stage == OUTSIDE or rest.network.steps[op].data.uses for op in tasks):
            lacking = "steps that are `outside` or use materials"
        elif rest.predecessors(tasks[0]):
            lacking = "jobs that wait for others (`after`)"
        elif rest.plant.resources and any(rest.needs(op, machine) for op in tasks for machine in rest.choices.of(op)):
            lacking = "resources (`needs`)"
        elif len(stages) > len(tasks) or any(first >= second for first, second in pairwise(stages)):
            lacking = "`steps` that do not follow the order of the stages, one stage each"
        else:
            continue
        raise refuse(
            "algorithm", f"igwo-paper plans the paper's flow shop, which has no {lacking}; use igwo", job=job.id
        )
