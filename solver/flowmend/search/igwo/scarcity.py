"""Which machines are bottlenecks, even if every job went where it suits best."""

import numpy as np

from flowmend.search.bound import BOUND_STEPS, lower_bound, relaxation
from flowmend.search.igwo.state import Annealer
from flowmend.search.instance import BUCKETS
from flowmend.search.jit import Floats

_LEAST_UPTIME = 0.01


def fit_scarcity(annealer: Annealer, seconds: float) -> None:
    """Takes the prices that the lower bound's relaxation puts on the machines when it balances their loads.

    For that, all that time is worth counts as makespan, and work is stretched by the downtime and the setups that its
    machine has in the annealer's solution.
    """
    instance, scales, stretched = annealer.instance, annealer.scales, stretch(annealer)
    options = np.diff(instance.first_option[:: instance.factories])
    entries = np.repeat(instance.work_row, options) + instance.option
    work, nothing = instance.work.copy(), np.zeros(instance.jobs)
    work[entries] = np.minimum(work[entries] * stretched[instance.option], instance.horizon)
    loads = instance.replace(
        work=work,
        work_rate=instance.work_rate / stretched,
        makespan_rate=scales.time_rate * instance.machines,
        overrun_rate=0,
        hinges=0,
        change_cost=0,
        flow_rate=nothing,
    )
    relaxed = relaxation(loads)
    lower_bound(loads, relaxed, BOUND_STEPS, seconds)
    prices = relaxed.share[: instance.machines] * stretched
    if instance.kit_size:  # a machine's time is also that of the resources that its work needs
        of_resources = (
            relaxed.share[instance.machines + instance.jobs : -1] * stretched.mean() / np.diff(instance.first_unit)
        )
        kits = instance.kit[np.repeat(instance.kit_row, options) + instance.option]
        of_kits = np.append(of_resources, 0)[instance.kit_resource].reshape(-1, instance.kit_size).sum(axis=1)
        users = np.bincount(instance.option, minlength=instance.machines)
        prices += np.bincount(instance.option, of_kits[kits], instance.machines) / np.maximum(users, 1)
    scales.scarcity[:] = prices / prices.mean()


def stretch(annealer: Annealer) -> Floats:
    """By machine: how much time passes for a tick of work."""
    instance, solution, hours = annealer.instance, annealer.solution, annealer.instance.hours
    span, ops = max(solution.makespan, 1), slice(instance.ops)
    down = np.minimum(hours.stop_end, span) - np.minimum(hours.stop_start, span)
    uptime = 1 - np.add.reduceat(down, hours.bucket_stop[::BUCKETS])[instance.timeline] / span
    setups, work = (
        np.bincount(solution.machine[ops], each[ops], instance.machines) for each in (solution.setup, solution.work)
    )
    return np.asarray((1 + setups / (work + annealer.scales.work)) / np.maximum(uptime, _LEAST_UPTIME))
