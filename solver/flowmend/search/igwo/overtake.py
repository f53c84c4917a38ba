"""Lets a job that is far too late overtake the running plan, such as a rush order, which the baseline puts last.

An annealer moves a job only a little way at a time. So without this any fresh plan would look better than the running
one, and the whole shop would be turned over for one order.
"""

import math
from collections.abc import Callable

import numpy as np

from flowmend.model.arrays import Bools
from flowmend.search.igwo.dispatch.clock import Clock
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.threads import Threads
from flowmend.search.instance import FAR, FREE, NONE, Instance, Wolf, is_repair
from flowmend.search.jit import Floats, Ints

Judge = Callable[[Ints, Bools], tuple[float, Ints]]
"""Takes an order of the operations, and which of them have moved in it. Gives its value and its starts."""
_FEWEST_TRIES = 3
"""Nothing else gains as much, so even the shortest search makes these."""


def overtake(
    instance: Instance, wolf: Wolf, value: float, judge: Judge, parameters: Parameters, threads: Threads
) -> None:
    """Tries earlier places for one job after another, the dearest first. All keep their machines."""
    if not is_repair(instance) or value == math.inf:
        return
    order, start, moved, random = wolf.order, wolf.start, np.zeros(instance.ops, bool), np.random.default_rng(0)
    work = instance.work[instance.work_row + wolf.machine] + np.maximum(instance.lag[1:], 0)
    jobs = _far_too_late(instance, start, work, parameters.overtake_share * value)
    rounds = threads.effort / (parameters.round_effort + parameters.window_overhead * instance.ops)
    tries = int(min(parameters.overtake_tries, _FEWEST_TRIES + rounds))
    clock = Clock(instance, np.zeros(instance.machines))
    for job in jobs[:tries]:
        ops, times = slice(*instance.first_op[job : job + 2]), clock.worked(start).astype(float)
        earliest, due = _span(instance, clock, times, ops)
        own, base, count = instance.job == job, order, max(1, tries // len(jobs))
        for share in (np.arange(count) + 0.5 * (count == 1)) / count:
            if threads.spent >= 1:
                return
            steps = work[ops] + random.random(len(work[ops])) * work.mean()
            first = earliest + share * max(0.0, min(due - work[ops].sum(), times[ops][0]) - earliest)
            keys = times.copy()
            keys[ops] = np.minimum(times[ops], first + np.cumsum(steps) - steps)
            tried = base[np.argsort(keys[base], kind="stable")]
            if (found := judge(tried, moved | own))[0] < value:
                (value, start), order = found, tried
        moved |= own & (order is not base)


def _far_too_late(instance: Instance, start: Ints, work: Ints, much: float) -> list[int]:
    """New jobs that would cost less if they waited for nothing, and others that would cost `much` less."""
    heads, lasts = instance.first_op[:-1], instance.first_op[1:] - 1
    corners, rates = (each.reshape(instance.jobs, instance.hinges) for each in (instance.corner, instance.corner_rate))

    def cost(ends: Ints) -> Floats:
        return np.asarray(instance.flow_rate * ends + (rates * np.maximum(0, ends[:, None] - corners)).sum(axis=1))

    gain = cost(start[lasts] + work[lasts]) - cost(instance.release[heads] + np.add.reduceat(work, heads))
    is_tied = (instance.hold >= 0) | (instance.pinned_start < FAR) | np.isin(np.arange(instance.ops), instance.resumes)
    chosen = (gain > much * (instance.planned_machine[lasts] != NONE)) & ~np.logical_or.reduceat(is_tied, heads)
    return sorted(np.flatnonzero(chosen).tolist(), key=lambda job: -gain[job])


def _span(instance: Instance, clock: Clock, times: Floats, ops: slice) -> tuple[float, float]:
    """In working time: from when the job may stand in the order, and when it is due."""
    awaited = instance.after[instance.first_after[ops.start] : instance.first_after[ops.stop]]
    release, due = clock.worked(np.array([instance.release[ops.start], instance.due[instance.job[ops.start]]]).clip(0))
    frozen = times[instance.hold >= 0] if instance.hold[ops.start] == FREE else times[:0]
    return float(np.concatenate([[release], times[awaited] + 1, frozen + 1]).max()), float(due)
