"""Anneals the order of jobs that `dispatch` turns into a plan."""

import math

from flowmend.search.chance import below, uniform
from flowmend.search.igwo.crew import Spell
from flowmend.search.igwo.dispatch import Desk, dispatch, dispatch_alike
from flowmend.search.jit import Ints, inline, kernel, seconds, unchecked
from flowmend.search.problem import Problem
from flowmend.search.rules import makespan_cost


@kernel
def anneal_order(problem: Problem, desk: Desk, spell: Spell) -> int:
    """Goes on from the desk's order, and notes the best that it meets. Returns how many it tried."""
    problem, desk = unchecked(problem), unchecked(desk)
    began, tried, effort = seconds(), 0, 0
    for factory in range(problem.factories):
        _weigh(problem, desk, factory)
    value = record = _value(problem, desk, spell.soft)
    _copy(problem, desk.order, desk.home, desk.best_order, desk.best_home)
    while problem.jobs > 1:
        progress = max(effort / spell.effort, (seconds() - began) / spell.seconds)
        if spell.stop[0] or not 0 <= progress < 1:
            break
        temperature = spell.hot * (spell.cold / spell.hot) ** progress
        source, target = below(desk.random, problem.jobs), below(desk.random, problem.jobs - 1)
        target += target >= source
        job, other = desk.order[source], desk.order[target]
        home, away, swapping = desk.home[job], desk.home[other], below(desk.random, 8) < 5
        if problem.factories > 1 and below(desk.random, 8) == 0 and not swapping:
            away = below(desk.random, problem.factories)
        if not (_may_use(problem, job, away) and (not swapping or _may_use(problem, other, home))):
            away, swapping = home, False
        old = desk.cost[home], desk.finish[home], desk.cost[away], desk.finish[away]
        _rearrange(desk, source, target, swapping)
        desk.home[job], desk.home[other] = away, home if swapping else desk.home[other]
        for step in range(1 + (home != away)):
            _weigh(problem, desk, away if step else home)
            effort += (
                problem.ops // (problem.factories * 7) + 8 if desk.grain else 2 * problem.ops // problem.factories + 8
            )
        tried += 1
        candidate = _value(problem, desk, spell.soft)
        if candidate <= value - temperature * math.log(1.0 - uniform(desk.random)):
            value = candidate
            if value < record:
                record = value
                _copy(problem, desk.order, desk.home, desk.best_order, desk.best_home)
        else:
            _rearrange(desk, target, source, swapping)
            desk.home[job], desk.home[other] = home, away if swapping else desk.home[other]
            desk.cost[home], desk.finish[home], desk.cost[away], desk.finish[away] = old
    return tried


@inline
def _may_use(problem: Problem, job: int, factory: int) -> bool:
    return bool(problem.may_use[job * problem.factories + factory])


@inline
def _rearrange(desk: Desk, source: int, target: int, swapping: bool) -> None:
    job = desk.order[source]
    if swapping:
        desk.order[source] = desk.order[target]
    else:
        step = 1 if target > source else -1
        for index in range(source, target, step):
            desk.order[index] = desk.order[index + step]
    desk.order[target] = job


@inline
def _weigh(problem: Problem, desk: Desk, factory: int) -> None:
    if desk.grain:
        desk.finish[factory] = dispatch_alike(problem, desk, factory)
    else:
        desk.cost[factory], desk.finish[factory] = dispatch(problem, desk, factory)


@inline
def _value(problem: Problem, desk: Desk, softness: float) -> float:
    cost, latest, total = 0.0, float(problem.fixed_makespan), 0.0
    for factory in range(problem.factories):
        cost, latest = cost + desk.cost[factory], max(latest, desk.finish[factory])
    if problem.factories > 1:
        for factory in range(problem.factories):
            total += math.exp((desk.finish[factory] - latest) / softness)
        latest += softness * math.log(max(total, 1.0))
    return cost + makespan_cost(problem, latest)


@inline
def _copy(problem: Problem, order: Ints, home: Ints, to_order: Ints, to_home: Ints) -> None:
    for job in range(problem.jobs):
        to_order[job], to_home[job] = order[job], home[job]
