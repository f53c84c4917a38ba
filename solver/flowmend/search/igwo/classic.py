"""Recognises the textbook shop, which has a fast dispatch and can be planned backwards as well as forwards."""

import numpy as np

from flowmend.search.igwo.dispatch import ALIKE_MACHINES, JOB_BITS
from flowmend.search.jit import Ints
from flowmend.search.problem import FAR, NONE, Problem, Wolf


def alike_work(problem: Problem) -> tuple[Ints, int]:
    """`Desk.alike` and `Desk.grain`. The grain is 0 unless the shop is a textbook one.

    That is: identical parallel machines that are always there, jobs that are all there at the start and visit every
    stage, and nothing to minimise but the makespan.
    """
    sizes, work = np.diff(problem.group), problem.work.reshape(problem.jobs, problem.machines)
    never = np.zeros(1, np.int64), 0
    costs = problem.work_rate.any() or problem.idle_rate.any() or (problem.due_rate * (problem.due < FAR)).any()
    if costs or (problem.planned != NONE).any() or problem.ops != problem.jobs * problem.stages:
        return never
    if problem.release.any() or problem.free.any() or not problem.plain.all() or work.min() <= 0:
        return never
    if not 1 <= sizes.min() <= sizes.max() <= ALIKE_MACHINES:
        return never
    times = work[:, problem.group[:-1]]
    grain = int(np.gcd.reduce(times, axis=None))
    if (np.repeat(times, sizes, axis=1) != work).any() or times.sum(dtype=float) / grain > FAR >> (JOB_BITS + 1):
        return never
    return ((times.T // grain << JOB_BITS) + np.arange(problem.jobs)).ravel(), grain


def mirrored(problem: Problem) -> Problem:
    """A textbook shop with its stages in reverse. A plan for it, run backwards, has the same makespan."""
    sizes = np.diff(problem.group).reshape(problem.stages, problem.factories)[::-1]
    lags = problem.lag[:-1].reshape(problem.jobs, problem.stages)
    columns = _mirrored_machines(problem)
    return problem._replace(
        group=np.concatenate([[0], np.cumsum(sizes)]),
        factory=problem.factory[columns],
        lag=np.append(np.hstack([lags[:, :1], lags[:, :0:-1]]), -FAR),
        work=problem.work.reshape(problem.jobs, problem.machines)[:, columns].ravel(),
    )


def unmirrored(problem: Problem, wolf: Wolf) -> Wolf:
    """The wolf of `problem` that a wolf of its mirror image stands for."""
    machine, place = (chain.reshape(problem.jobs, problem.stages)[:, ::-1].ravel() for chain in wolf)
    return Wolf(_mirrored_machines(problem)[machine], np.bincount(machine)[machine] - 1 - place)


def _mirrored_machines(problem: Problem) -> Ints:
    edges = problem.group[:: problem.factories]
    return np.concatenate([np.arange(edges[stage], edges[stage + 1]) for stage in reversed(range(problem.stages))])
