"""Counts a working plan against the limits before its jobs are built.

A few bytes can name a long product, and each of its steps a large stage, so the size of the input is no guide.
"""

from collections.abc import Iterable

from flowmend.errors import refuse
from flowmend.master.routes import given_steps
from flowmend.model.job import Job, JobData
from flowmend.model.plant import Plant, StepData
from flowmend.wire import limits


class Size:
    def __init__(self, jobs: Iterable[Job] = ()) -> None:
        self._jobs = self._operations = self._choices = 0
        for job in jobs:
            self._count([len(step.times) for step in job.steps], 1)

    def remove(self, job: Job) -> None:
        self._count([len(step.times) for step in job.steps], -1)

    def add(self, job: JobData, plant: Plant, field: str) -> None:
        """Raises InputError if there is no room for the job."""
        given = {step.id: step for step in given_steps(job, plant)}
        steps = (
            given[step] if isinstance(step, str) else step for step in job.route or given if step not in job.passed
        )
        self.add_route([_machines(step, plant) for step in steps], field)

    def add_route(self, machines_by_step: list[int], field: str) -> None:
        self._count(machines_by_step, 1)
        check_jobs(self._jobs, field, self._operations)
        if self._choices > limits.CHOICES:
            most = f"{limits.CHOICES} pairs of an operation and a machine that can run it"
            raise refuse(field, f"a working plan may have at most {most}; name fewer machines in `times`")

    def _count(self, machines_by_step: list[int], sign: int) -> None:
        self._jobs += sign
        self._operations += sign * len(machines_by_step)
        self._choices += sign * sum(machines_by_step)


def check_jobs(count: int, field: str, operations: int = 0) -> None:
    if count > limits.JOBS or operations > limits.OPERATIONS:
        raise refuse(field, f"a working plan may have at most {limits.JOBS} jobs and {limits.OPERATIONS} operations")


def _machines(step: StepData, plant: Plant) -> int:
    table = step.times or (step.per_piece if isinstance(step.per_piece, dict) else None)
    return len(table or plant.at_stage[step.stage or ""])
