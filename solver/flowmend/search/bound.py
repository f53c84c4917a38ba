"""A lower bound on the objective, by Lagrangian relaxation.

Order on the machines is given up. What remains is that each machine's load and each job's length fit under the
makespan, and that a job's length decides its delay. Those conditions get prices; under any prices each job picks its
cheapest route by itself, and the total is a valid bound. Gradient steps then raise it.
"""

import math
from typing import NamedTuple

import numpy as np

from flowmend.search.jit import Floats, Ints, inline, kernel, seconds, unchecked
from flowmend.search.problem import FAR, NONE, Problem
from flowmend.search.rules import job_cost, makespan_cost, price, work_on

_STEP, _CALM = 1.0, 0.98
"""The first step's length, and how much of it each next one keeps."""


class Relaxation(NamedTuple):
    """`share` and `height` have an entry for each machine, then each job, then one for the plain least makespan."""

    share: Floats
    """Its part of the makespan's price."""
    height: Floats
    """The makespan that it asks for, under the present routes."""
    overhead: Floats
    """By machine: time before its first operation can start and after its last can end."""
    least_end: Ints
    """By job."""
    urgency: Floats
    """By job: the price of its length, for delay and tardiness."""
    route: Ints
    """By stage, twice: the best route so far, and the one being tried."""


def relaxation(problem: Problem) -> Relaxation:
    size = problem.machines + problem.jobs + 1
    share = np.concatenate([np.full(problem.machines, 1.0), np.full(problem.jobs, 0.05), [0.05]])
    overhead, least_end = np.zeros(2 * problem.machines), np.zeros(problem.jobs, np.int64)
    return Relaxation(
        share, np.zeros(size), overhead, least_end, np.zeros(problem.jobs), np.zeros(2 * problem.stages, np.int64)
    )


@kernel
def lower_bound(problem: Problem, relaxed: Relaxation, steps: int, time_limit: float) -> float:
    problem, relaxed, deadline = unchecked(problem), unchecked(relaxed), seconds() + time_limit
    least = _least_times(problem, relaxed)
    size, best, overrun = problem.machines + problem.jobs + 1, -math.inf, 0.0
    for step in range(steps):
        # The first step prices nothing but the least makespan, which is the whole truth in a small shop.
        rate = problem.makespan_rate + overrun * problem.overrun_rate if step else 0.0
        total = 0.0
        for index in range(size):
            total += relaxed.share[index]
        for index in range(size):
            relaxed.share[index] = max(relaxed.share[index] / total, 1e-9 / size) / (1 + 1e-9)
        value, level = _route_all(problem, relaxed, rate, least), 0.0
        for index in range(size):
            level += relaxed.share[index] * relaxed.height[index]
        corner = float(max(least, problem.last_makespan if problem.overrun_rate else least))
        corner = float(least) if corner > FAR / 2 else corner
        value += min(
            makespan_cost(problem, float(least)) - rate * least, makespan_cost(problem, corner) - rate * corner
        )
        best = max(best, value + rate * level)
        if seconds() > deadline:
            break
        pace = _STEP * _CALM**step / max(abs(level), 1.0)
        for index in range(size):
            relaxed.share[index] *= math.exp(min(0.5, max(-0.5, pace * (relaxed.height[index] - level))))
        overrun = min(1.0, max(0.0, overrun + pace * (level - problem.last_makespan)))
        _reprice_jobs(problem, relaxed, step)
    return problem.constant + best


@inline
def _least_times(problem: Problem, relaxed: Relaxation) -> int:
    """Each job's earliest end if it had the shop to itself, and each machine's overhead. Returns the least makespan."""
    least, machines = problem.fixed_makespan, problem.machines
    for machine in range(2 * machines):
        relaxed.overhead[machine] = FAR
    for job in range(problem.jobs):
        relaxed.least_end[job] = FAR
        for factory in range(problem.factories):
            if not problem.may_use[job * problem.factories + factory]:
                continue
            end, tail = 0, 0
            for op in range(problem.first_op[job], problem.first_op[job + 1]):
                ready, end = max(problem.release[op], end + problem.lag[op]), FAR
                group = problem.stage[op] * problem.factories + factory
                for machine in range(problem.group[group], problem.group[group + 1]):
                    work = work_on(problem, op, machine)
                    if work != NONE:
                        start = max(ready, problem.free[machine])
                        relaxed.overhead[machine], end = min(relaxed.overhead[machine], start), min(end, start + work)
            relaxed.least_end[job] = min(relaxed.least_end[job], end)
            for op in range(problem.first_op[job + 1] - 1, problem.first_op[job] - 1, -1):
                group, shortest = problem.stage[op] * problem.factories + factory, FAR
                for machine in range(problem.group[group], problem.group[group + 1]):
                    work = work_on(problem, op, machine)
                    if work != NONE:
                        relaxed.overhead[machines + machine] = min(relaxed.overhead[machines + machine], tail)
                        shortest = min(shortest, work)
                tail += shortest + problem.lag[op]
        least = max(least, relaxed.least_end[job])
    for machine in range(machines):  # a machine may stay unused, so its overhead alone must not ask for more
        relaxed.overhead[machine] = min(least, relaxed.overhead[machine] + relaxed.overhead[machines + machine])
    return least


@inline
def _route_all(problem: Problem, relaxed: Relaxation, rate: float, least: int) -> float:
    """Gives each job its cheapest route under the prices. Returns their cost, without the makespan's part."""
    machines, stages, value = problem.machines, problem.stages, 0.0
    for machine in range(machines):
        relaxed.height[machine] = relaxed.overhead[machine]
    relaxed.height[machines + problem.jobs] = least
    for job in range(problem.jobs):
        first, stop = problem.first_op[job], problem.first_op[job + 1]
        length_rate, cheapest = relaxed.urgency[job] + rate * relaxed.share[machines + job], math.inf
        for factory in range(problem.factories):
            if not problem.may_use[job * problem.factories + factory]:
                continue
            total = 0.0
            for op in range(first, stop):
                group, lowest = problem.stage[op] * problem.factories + factory, math.inf
                for machine in range(problem.group[group], problem.group[group + 1]):
                    work = work_on(problem, op, machine)
                    cost = _running_cost(problem, op, machine, work) + rate * relaxed.share[machine] * work
                    cost += length_rate * _length(problem, op, machine, work)
                    if work != NONE and cost < lowest:
                        lowest, relaxed.route[stages + op - first] = cost, machine
                total += lowest
            if total < cheapest:
                cheapest = total
                for step in range(stop - first):
                    relaxed.route[step] = relaxed.route[stages + step]
        length = 0
        for op in range(first, stop):
            machine = relaxed.route[op - first]
            work = work_on(problem, op, machine)
            value += _running_cost(problem, op, machine, work)
            length += _length(problem, op, machine, work)
            _spread_load(problem, relaxed, op, machine)
        relaxed.height[machines + job] = length
        end = _cheapest_end(problem, relaxed, job)
        value += job_cost(problem, job, end) + relaxed.urgency[job] * (length - end)
    return value


@inline
def _spread_load(problem: Problem, relaxed: Relaxation, op: int, chosen: int) -> None:
    """Machines that tie share the work. Otherwise identical ones would take turns at getting all of it."""
    group, work = problem.stage[op] * problem.factories + problem.factory[chosen], work_on(problem, op, chosen)
    ties = 0
    for machine in range(problem.group[group], problem.group[group + 1]):
        ties += _is_tied(problem, relaxed, op, machine, chosen)
    for machine in range(problem.group[group], problem.group[group + 1]):
        relaxed.height[machine] += work / ties if _is_tied(problem, relaxed, op, machine, chosen) else 0.0


@inline
def _is_tied(problem: Problem, relaxed: Relaxation, op: int, machine: int, chosen: int) -> bool:
    work = work_on(problem, op, chosen)
    if relaxed.share[machine] != relaxed.share[chosen] or work_on(problem, op, machine) != work:
        return False
    same_cost = _running_cost(problem, op, machine, work) == _running_cost(problem, op, chosen, work)
    return same_cost and _length(problem, op, machine, work) == _length(problem, op, chosen, work)


@inline
def _running_cost(problem: Problem, op: int, machine: int, work: int) -> float:
    return float(price(problem, op, machine, work) + problem.idle_rate[machine] * work)


@inline
def _length(problem: Problem, op: int, machine: int, work: int) -> int:
    """What the operation adds to its job's end, at the least."""
    return int(work + (problem.lag[op] if problem.lag[op] >= 0 else max(problem.release[op], problem.free[machine])))


@inline
def _cheapest_end(problem: Problem, relaxed: Relaxation, job: int) -> int:
    """The end that minimises the job's cost less its priced length: the least end, or a corner of that cost."""
    best = least = relaxed.least_end[job]
    for corner in (problem.ended[job], problem.due[job]):
        if least < corner < FAR:
            gain = job_cost(problem, job, best) - job_cost(problem, job, corner)
            if gain + relaxed.urgency[job] * (corner - best) > 0:
                best = corner
    return int(best)


@inline
def _reprice_jobs(problem: Problem, relaxed: Relaxation, step: int) -> None:
    for job in range(problem.jobs):
        steepest = problem.delay_rate * (problem.ended[job] < FAR) + problem.due_rate[job] * (problem.due[job] < FAR)
        excess = relaxed.height[problem.machines + job] - _cheapest_end(problem, relaxed, job)
        change = steepest * (1.0 if excess > 0 else -1.0 if excess < 0 else 0.0) / (step + 2)
        relaxed.urgency[job] = min(steepest, max(0.0, relaxed.urgency[job] + change))
