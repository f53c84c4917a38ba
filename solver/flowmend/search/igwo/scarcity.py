"""Which machines are bottlenecks, even if every job went where it suits best."""

import numpy as np

from flowmend.search.bound import lower_bound, relaxation
from flowmend.search.igwo.state import Annealer
from flowmend.search.instance import BUCKETS
from flowmend.search.jit import Floats

_LEAST_UPTIME = 0.01


def fit_scarcity(annealer: Annealer, seconds: float) -> None:
    """Takes the prices that the lower bound's relaxation puts on the machines when it balances their loads.

    For that, all that time is worth counts as makespan, and work is stretched by the downtime and the setups that its
    machine has in the annealer's solution.
    """
    instance, scales, stretch = annealer.instance, annealer.scales, _stretch(annealer)
    entries = np.repeat(instance.work_row, np.diff(instance.first_option[:: instance.factories])) + instance.option
    work, nothing = instance.work.copy(), np.zeros(instance.jobs)
    work[entries] = np.minimum(work[entries] * stretch[instance.option], instance.horizon)
    loads = instance.replace(
        work=work,
        work_rate=instance.work_rate / stretch,
        makespan_rate=scales.time_rate * instance.machines,
        overrun_rate=0,
        hinges=0,
        change_cost=0,
        flow_rate=nothing,
    )
    relaxed = relaxation(loads)
    lower_bound(loads, relaxed, annealer.parameters.scarcity_steps, seconds)
    prices = relaxed.share[: instance.machines] * stretch
    scales.scarcity[:] = prices / prices.mean()


def _stretch(annealer: Annealer) -> Floats:
    """By machine: how much time passes for a tick of work."""
    instance, solution, hours = annealer.instance, annealer.solution, annealer.instance.hours
    span, ops = max(solution.makespan, 1), slice(instance.ops)
    down = np.minimum(hours.stop_end, span) - np.minimum(hours.stop_start, span)
    uptime = 1 - np.add.reduceat(down, hours.bucket_stop[::BUCKETS])[instance.timeline] / span
    setups, work = (
        np.bincount(solution.machine[ops], each[ops], instance.machines) for each in (solution.setup, solution.work)
    )
    return np.asarray((1 + setups / (work + annealer.scales.work)) / np.maximum(uptime, _LEAST_UPTIME))
