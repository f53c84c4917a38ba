"""A lower bound on the objective, by Lagrangian relaxation.

Order on the machines is given up. What remains is that each machine's load and each job's length fit under the
makespan, and that a job's length decides its delay. Those conditions get prices; under any prices each job picks its
cheapest route by itself, and the total is a valid bound. Gradient steps then raise it.
"""

import math

import numpy as np

from flowmend.search.instance import FAR, NONE, Instance
from flowmend.search.jit import Floats, Ints, inline, kernel, seconds
from flowmend.search.rules import job_cost, machine_cost, makespan_cost, may_enter, need_of, options, work_on
from flowmend.search.structs import Struct

BOUND_STEPS = 200
_STEP, _CALM = 1.0, 0.98
"""The first step's length, and how much of it each next one keeps."""
_JOB_SHARE = 0.05
"""A job's first part in the makespan's price, if a machine's is 1."""


class Relaxation(Struct):
    """`share` and `height` have an entry for each machine, job and resource, and one for the plain least makespan."""

    share: Floats
    """Its part of the makespan's price."""
    height: Floats
    """The makespan that it asks for, under the present routes."""
    overhead: Floats
    """By machine: time before its first operation can start and after its last can end."""
    least_start: Ints
    least_end: Ints
    """By job."""
    urgency: Floats
    """By job: the price of its length, for delay, tardiness and flow time."""
    route: Ints
    tried_route: Ints
    """By step of the job in hand: the best machines so far, and those being tried."""
    least_makespan: int
    """As far as fixed runs and resources go."""


def relaxation(instance: Instance) -> Relaxation:
    sizes = {
        "share height": instance.machines + instance.jobs + instance.resources + 1,
        "overhead": 2 * instance.machines,
        "least_start least_end urgency": instance.jobs,
        "route tried_route": int(np.diff(instance.first_op).max()),
    }
    relaxed = Relaxation.zeroed(sizes, least_makespan=max(instance.fixed_makespan, _busiest_resource(instance)))
    relaxed.share[: instance.machines], relaxed.share[instance.machines :] = 1.0, _JOB_SHARE
    relaxed.share[instance.machines + instance.jobs : -1] = 1.0
    relaxed.urgency[:] = instance.flow_rate
    return relaxed


def _busiest_resource(instance: Instance) -> int:
    """When a resource's units are through at the earliest, with the work that needs it on whatever machine."""
    if not instance.kit_size:
        return 0
    firsts = instance.first_option[:: instance.factories]
    counts, op = np.diff(firsts), np.repeat(np.arange(instance.ops), np.diff(firsts))
    shortest = np.minimum.reduceat(instance.work[instance.work_row[op] + instance.option], firsts[:-1])
    needed = instance.kit_resource.reshape(-1, instance.kit_size)[instance.kit[instance.kit_row[op] + instance.option]]
    pairs, times = np.unique((op[:, None] * instance.resources + needed)[needed != NONE], return_counts=True)
    users, resources = np.divmod(pairs[times == counts[pairs // instance.resources]], instance.resources)
    load = np.bincount(resources, shortest[users], instance.resources) / np.diff(instance.first_unit)
    return int(((load + instance.unit_free[instance.first_unit[:-1]]) * (load > 0)).max())


@kernel
def lower_bound(instance: Instance, relaxed: Relaxation, steps: int, time_limit: float) -> float:
    deadline, least = seconds() + time_limit, _least_times(instance, relaxed)
    size, best, overrun = instance.machines + instance.jobs + instance.resources + 1, -math.inf, 0.0
    for step in range(steps):
        # The first step prices nothing but the least makespan, which is the whole truth in a small shop.
        rate = instance.makespan_rate + overrun * instance.overrun_rate if step else 0.0
        total = 0.0
        for index in range(size):
            total += relaxed.share[index]
        for index in range(size):
            relaxed.share[index] = max(relaxed.share[index] / total, 1e-9 / size) / (1 + 1e-9)
        value, level = _route_all(instance, relaxed, rate, least), 0.0
        for index in range(size):
            level += relaxed.share[index] * relaxed.height[index]
        corner = float(max(least, instance.planned_makespan if instance.overrun_rate else least))
        corner = float(least) if corner > FAR / 2 else corner
        value += min(
            makespan_cost(instance, float(least)) - rate * least, makespan_cost(instance, corner) - rate * corner
        )
        best = max(best, value + rate * level)
        if seconds() > deadline:
            break
        pace = _STEP * _CALM**step / max(abs(level), 1.0)
        for index in range(size):
            relaxed.share[index] *= math.exp(min(0.5, max(-0.5, pace * (relaxed.height[index] - level))))
        overrun = min(1.0, max(0.0, overrun + pace * (level - instance.planned_makespan)))
        _reprice_jobs(instance, relaxed, step)
    return instance.constant + best


@inline
def _least_times(instance: Instance, relaxed: Relaxation) -> int:
    """Each job's earliest end if it had the shop to itself, and each machine's overhead. Returns the least makespan."""
    least, machines = relaxed.least_makespan, instance.machines
    for machine in range(2 * machines):
        relaxed.overhead[machine] = FAR
    for job in range(instance.jobs):
        first = instance.first_op[job]
        relaxed.least_start[job], relaxed.least_end[job] = instance.release[first], FAR
        for index in range(instance.first_after[first], instance.first_after[first + 1]):
            awaited = instance.job[instance.after[index]]  # it has a lower number
            relaxed.least_start[job] = max(relaxed.least_start[job], relaxed.least_end[awaited])
        for factory in range(instance.factories):
            if not may_enter(instance, job, factory):
                continue
            end, tail = relaxed.least_start[job], 0
            for op in range(first, instance.first_op[job + 1]):
                ready, end = max(instance.release[op], end + max(instance.lag[op], 0)), FAR
                for option in range(*options(instance, op, factory)):
                    machine = instance.option[option]
                    start = max(ready, instance.free[machine])
                    relaxed.overhead[machine] = min(relaxed.overhead[machine], start)
                    end = min(end, start + work_on(instance, op, machine))
            relaxed.least_end[job] = min(relaxed.least_end[job], end)
            for op in range(instance.first_op[job + 1] - 1, first - 1, -1):
                shortest = FAR
                for option in range(*options(instance, op, factory)):
                    machine = instance.option[option]
                    relaxed.overhead[machines + machine] = min(relaxed.overhead[machines + machine], tail)
                    shortest = min(shortest, work_on(instance, op, machine))
                tail += shortest + instance.lag[op]
        least = max(least, relaxed.least_end[job])
    for machine in range(machines):  # a machine may stay unused, so its overhead alone must not ask for more
        relaxed.overhead[machine] = min(least, relaxed.overhead[machine] + relaxed.overhead[machines + machine])
    return least


@inline
def _route_all(instance: Instance, relaxed: Relaxation, rate: float, least: int) -> float:
    """Gives each job its cheapest route under the prices. Returns their cost, without the makespan's part."""
    machines, value = instance.machines, 0.0
    for machine in range(machines):
        relaxed.height[machine] = relaxed.overhead[machine]
    for resource in range(instance.resources):
        relaxed.height[machines + instance.jobs + resource] = 0
    relaxed.height[machines + instance.jobs + instance.resources] = least
    for job in range(instance.jobs):
        first, beyond = instance.first_op[job], instance.first_op[job + 1]
        length_rate, cheapest = relaxed.urgency[job] + rate * relaxed.share[machines + job], math.inf
        for factory in range(instance.factories):
            if not may_enter(instance, job, factory):
                continue
            total = 0.0
            for op in range(first, beyond):
                lowest = math.inf
                for option in range(*options(instance, op, factory)):
                    machine = instance.option[option]
                    work = work_on(instance, op, machine)
                    cost = (
                        machine_cost(instance, op, machine, work) + rate * _price(instance, relaxed, op, machine) * work
                    )
                    cost += length_rate * _length(instance, relaxed, op, machine)
                    if cost < lowest:
                        lowest, relaxed.tried_route[op - first] = cost, machine
                total += lowest
            if total < cheapest:
                cheapest = total
                for step in range(beyond - first):
                    relaxed.route[step] = relaxed.tried_route[step]
        length = 0
        for op in range(first, beyond):
            machine = relaxed.route[op - first]
            value += machine_cost(instance, op, machine, work_on(instance, op, machine))
            length += _length(instance, relaxed, op, machine)
            _spread_load(instance, relaxed, op, machine)
        relaxed.height[machines + job] = length
        end = _cheapest_end(instance, relaxed, job)
        value += job_cost(instance, job, end) + relaxed.urgency[job] * (length - end)
    return value


@inline
def _spread_load(instance: Instance, relaxed: Relaxation, op: int, chosen: int) -> None:
    """Machines that tie share the work. Otherwise identical ones would take turns at getting all of it."""
    (first, beyond), ties = options(instance, op, instance.factory[chosen]), 0
    for option in range(first, beyond):
        ties += _is_tied(instance, relaxed, op, instance.option[option], chosen)
    for option in range(first, beyond):
        if _is_tied(instance, relaxed, op, instance.option[option], chosen):
            work = work_on(instance, op, chosen) / ties
            relaxed.height[instance.option[option]] += work
            for need in range(instance.kit_size):
                resource, part = need_of(instance, op, instance.option[option], need)
                relaxed.height[instance.machines + instance.jobs + resource] += part * work


@inline
def _price(instance: Instance, relaxed: Relaxation, op: int, machine: int) -> float:
    price = relaxed.share[machine]
    for need in range(instance.kit_size):
        resource, part = need_of(instance, op, machine, need)
        price += part * relaxed.share[instance.machines + instance.jobs + resource]
    return float(price)


@inline
def _is_tied(instance: Instance, relaxed: Relaxation, op: int, machine: int, chosen: int) -> bool:
    work = work_on(instance, op, chosen)
    if work_on(instance, op, machine) != work or _price(instance, relaxed, op, machine) != _price(
        instance, relaxed, op, chosen
    ):
        return False
    same_cost = machine_cost(instance, op, machine, work) == machine_cost(instance, op, chosen, work)
    return same_cost and _length(instance, relaxed, op, machine) == _length(instance, relaxed, op, chosen)


@inline
def _length(instance: Instance, relaxed: Relaxation, op: int, machine: int) -> int:
    """What the operation adds to its job's end, at the least."""
    wait = (
        instance.lag[op]
        if instance.lag[op] >= 0
        else max(relaxed.least_start[instance.job[op]], instance.free[machine])
    )
    return int(wait + work_on(instance, op, machine))


@inline
def _cheapest_end(instance: Instance, relaxed: Relaxation, job: int) -> int:
    """The end that minimises the job's cost less its priced length: the least end, or a corner of that cost."""
    best = least = relaxed.least_end[job]
    for hinge in range(job * instance.hinges, (job + 1) * instance.hinges):
        corner = instance.corner[hinge]
        if least < corner < FAR:
            gain = job_cost(instance, job, best) - job_cost(instance, job, corner)
            if gain + relaxed.urgency[job] * (corner - best) > 0:
                best = corner
    return int(best)


@inline
def _reprice_jobs(instance: Instance, relaxed: Relaxation, step: int) -> None:
    for job in range(instance.jobs):
        steepest = 0.0
        for hinge in range(job * instance.hinges, (job + 1) * instance.hinges):
            steepest += instance.corner_rate[hinge]
        excess = relaxed.height[instance.machines + job] - _cheapest_end(instance, relaxed, job)
        change = steepest * (1.0 if excess > 0 else -1.0 if excess < 0 else 0.0) / (step + 2)
        flat = instance.flow_rate[job]
        relaxed.urgency[job] = min(flat + steepest, max(flat, relaxed.urgency[job] + change))
