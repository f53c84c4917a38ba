"""Finds a good order of jobs for `dispatch`: by a priority rule that is fitted to the shop, and then by annealing.

The rule is the apparent tardiness cost with setups (ATCS) of Lee, Bhaskaran and Pinedo, with the whole shop taken as
one machine. Its constants and the dispatcher's are not looked up but searched for, as each try costs one dispatch.
"""

import math

import numpy as np

from flowmend.search.chance import below, exponential, normal, uniform
from flowmend.search.igwo.cooling import Cooling, between, progress_of
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.starts.dispatch import EVERYWHERE, dispatch
from flowmend.search.igwo.starts.dispatcher import Dispatcher, dependencies
from flowmend.search.igwo.state import Annealer
from flowmend.search.instance import FAR, NONE, Instance
from flowmend.search.jit import Floats, Ints, inline, kernel, seconds, subroutine
from flowmend.search.rules import family_setup, makespan_cost, may_enter
from flowmend.search.structs import Struct

_SLACK, _SETUP, _WEIGHT, _LENGTH, _PACE, _IN_PROCESS, _HASTE, _SETUP_AVERSION, _WORK_AVERSION, _BOTTLENECKS = range(10)
_LOOKAHEAD, _BATCHING, _SENIORITY = range(10, 13)
_CONSTANTS = 13
_MOST_DELAY = 10.0
"""For the constants that put off an operation's turn, which must fit into an event."""
_WIDEST = 8.0
"""The logarithm of a constant stays within this distance of 0."""


class Rule(Struct):
    parameters: Parameters
    elite: Floats
    """The logarithms of the best constants so far. Each set is a row, in the order of the names above."""
    values: Floats
    """Of the plans that they give."""
    trial: Floats
    tries: int
    step: float
    """The standard deviation of a trial's logarithms."""
    span: float
    """Of a first plan: about how long all the work takes."""
    haste: float
    setup: float
    """A typical setup, on `setup_machine`."""
    setup_machine: int
    scarcity: Floats

    # By job
    length: Floats
    """The least work on its route, as a share of all jobs'."""
    log_length: Floats
    log_weight: Floats
    latest_start: Floats
    release: Floats


def new_rule(annealer: Annealer, span: float, setup_machine: int, setup: float) -> Rule:
    instance, scales, usual = annealer.instance, annealer.scales, annealer.parameters
    of_order = usual.rule_slack, usual.rule_setup, usual.rule_weight, usual.rule_length, usual.rule_pace
    of_dispatch = usual.in_process, usual.haste, usual.setup_aversion, usual.work_aversion, usual.bottleneck_aversion
    quickest = instance.option[instance.first_option[: -1 : instance.factories]]
    work = instance.work[instance.work_row + quickest] + np.maximum(instance.lag[:-1], 0) + 1.0
    length, weight = np.add.reduceat(work, instance.first_op[:-1]), instance.due_rate + instance.flow_rate
    latest_start = np.minimum(instance.due - length, 2 * span)
    release = instance.release[instance.first_op[:-1]].astype(np.float64)
    awaited, waiting = dependencies(instance)
    ranks = annealer.solution.rank[awaited]
    pairs = np.column_stack([instance.job[awaited], waiting])[np.argsort(ranks)].tolist()
    for first, then in pairs:
        release[then] = max(release[then], release[first] + length[first])
    for first, then in reversed(pairs):  # a job is as urgent as any that comes after it
        latest_start[first] = min(latest_start[first], latest_start[then] - length[first])
        weight[first] = max(weight[first], weight[then])
    return Rule(
        parameters=usual,
        elite=np.tile(
            np.log([*of_order, *of_dispatch, usual.lookahead, usual.batching, usual.seniority]), usual.rule_elite
        ),
        values=np.full(usual.rule_elite, math.inf),
        trial=np.zeros(_CONSTANTS),
        tries=0,
        step=usual.rule_wide_step,
        span=span,
        haste=scales.worth / scales.work,
        scarcity=scales.scarcity,
        setup=max(setup, 1.0),
        setup_machine=setup_machine,
        length=length / length.sum(),
        log_length=np.log(length),
        log_weight=np.log(np.maximum(weight, 1e-3 * np.median(weight) + 1e-300)),
        latest_start=latest_start,
        release=release,
    )


@kernel
def search_order(dispatcher: Dispatcher, rule: Rule, cooling: Cooling) -> int:
    """Fits the rule if the cooling has no temperature, and otherwise anneals the dispatcher's order.

    Leaves the best plan that it met in the dispatcher's wolf. Returns the number of tries, or 0 if it has no plan.
    """
    dispatcher.effort = 0
    return _anneal_order(dispatcher, rule.parameters, cooling) if cooling.hot else _fit_rule(dispatcher, rule, cooling)


def share_elite(rules: list[Rule], step: float) -> None:
    """Before a round: gives each thread the best constants that any has found."""
    values, first = np.unique(np.concatenate([rule.values for rule in rules]), return_index=True)
    rows = np.concatenate([rule.elite for rule in rules]).reshape(-1, _CONSTANTS)[first]
    size = min(len(values), len(rules[0].values))
    for rule in rules:
        rule.values[:size], rule.values[size:], rule.step = values[:size], math.inf, step
        rule.elite[: size * _CONSTANTS] = rows[:size].ravel()


@inline
def _fit_rule(dispatcher: Dispatcher, rule: Rule, cooling: Cooling) -> int:
    """Each trial lies around the mean of the elite. One lucky set of constants would mislead, as plans are erratic."""
    began, first, size = seconds(), rule.tries, rule.parameters.rule_elite
    while progress_of(cooling, dispatcher.effort / cooling.effort, began, began + cooling.seconds) < 1:
        for index in range(_CONSTANTS):
            total = 0.0
            for row in range(size):
                total += rule.elite[row * _CONSTANTS + index]
            logarithm = total / size + (rule.tries > 0) * rule.step * normal(dispatcher.random)
            rule.trial[index] = math.exp(min(_WIDEST, max(-_WIDEST, logarithm)))
        _admit(rule, _follow_rule(dispatcher, rule, rule.trial))
        rule.tries += 1
    for index in range(_CONSTANTS):
        rule.trial[index] = math.exp(rule.elite[index])
    return (rule.tries - first) * (rule.tries > first and _follow_rule(dispatcher, rule, rule.trial) < math.inf)


@inline
def _admit(rule: Rule, value: float) -> None:
    """The elite is kept in order, the best first."""
    row = rule.parameters.rule_elite - 1
    if value < rule.values[row]:
        while row and value < rule.values[row - 1]:
            rule.values[row] = rule.values[row - 1]
            for index in range(row * _CONSTANTS, (row + 1) * _CONSTANTS):
                rule.elite[index] = rule.elite[index - _CONSTANTS]
            row -= 1
        rule.values[row] = value
        for index in range(_CONSTANTS):
            rule.elite[row * _CONSTANTS + index] = math.log(rule.trial[index])


@subroutine
def _follow_rule(dispatcher: Dispatcher, rule: Rule, constants: Floats) -> float:
    """Orders the jobs by their priority at the time, dispatches them, and returns the plan's value."""
    instance, order, machine = dispatcher.instance, dispatcher.order, rule.setup_machine
    by_slack = constants[_SLACK] * math.sqrt(instance.jobs) / rule.span
    by_setup, by_weight = constants[_SETUP] / rule.setup, constants[_WEIGHT]
    by_length, pace = (
        by_weight * math.log(constants[_LENGTH]),
        rule.span * constants[_PACE] ** (1 / 3),
    )
    time, family, unreleased = 0.0, instance.first_family[machine], rule.parameters.rule_release
    for job in range(instance.jobs):
        order[job], dispatcher.home[job] = job, NONE
    for place in range(instance.jobs):
        highest, best = -math.inf, place
        for index in range(place, instance.jobs):
            job = order[index]
            wait = max(0.0, rule.latest_start[job] - time) + unreleased * max(0.0, rule.release[job] - time)
            priority = by_weight * rule.log_weight[job] - by_length * rule.log_length[job] - by_slack * wait
            if priority > highest:
                if family != NONE and instance.has_setups[machine]:
                    priority -= by_setup * family_setup(
                        instance, machine, family, instance.family[instance.first_op[job]]
                    )
                highest, best = max(highest, priority), index if priority > highest else best
        job = order[best]
        order[place], order[best] = job, order[place]
        time, family = max(time, rule.release[job]) + pace * rule.length[job], instance.family[instance.first_op[job]]
    dispatcher.effort += instance.jobs * instance.jobs >> 3
    dispatcher.in_process, dispatcher.haste = (
        constants[_IN_PROCESS],
        rule.haste * constants[_HASTE],
    )
    dispatcher.setup_aversion = constants[_SETUP_AVERSION]
    dispatcher.work_aversion = constants[_WORK_AVERSION]
    dispatcher.lookahead, dispatcher.batching = (
        min(rule.parameters.most_lookahead, constants[_LOOKAHEAD]),
        min(constants[_BATCHING], _MOST_DELAY),
    )
    dispatcher.seniority = min(constants[_SENIORITY], _MOST_DELAY) * rule.span / instance.jobs
    bottlenecks = constants[_BOTTLENECKS]
    for each in range(instance.machines):
        dispatcher.load_weight[each] = (1 + bottlenecks * rule.scarcity[each]) / (1 + bottlenecks)
    return _value(dispatcher, 0.0) if dispatch(dispatcher, EVERYWHERE, 0) else math.inf


@inline
def _anneal_order(dispatcher: Dispatcher, parameters: Parameters, cooling: Cooling) -> int:
    instance, random, order, homes = dispatcher.instance, dispatcher.random, dispatcher.order, dispatcher.home
    began, tries = seconds(), 0
    if not _dispatch_all(dispatcher):
        return 0
    value = record = _value(dispatcher, cooling.soft)
    _copy(instance, order, homes, dispatcher.best_order, dispatcher.best_home)
    while True:
        progress = progress_of(cooling, dispatcher.effort / cooling.effort, began, began + cooling.seconds)
        if progress >= 1:
            break
        source, target = _two_places(dispatcher, parameters.order_reach)
        job, other, swapping = order[source], order[target], uniform(random) < parameters.order_swaps
        home, there = homes[job], homes[other]
        away = (
            below(random, instance.factories)
            if not swapping and uniform(random) < parameters.order_transfers
            else there
        )
        if not (_may_go(dispatcher, job, away) and (not swapping or _may_go(dispatcher, other, home))):
            away, swapping = home, False
        for factory in range(instance.factories):
            dispatcher.old_cost[factory] = dispatcher.cost[factory]
            dispatcher.old_finish[factory] = dispatcher.finish[factory]
        _rearrange(order, source, target, swapping)
        homes[job], homes[other], tries = away, home if swapping else there, tries + 1
        kept = dispatch(dispatcher, home if instance.separable else EVERYWHERE, 0)
        kept = kept and (away == home or not instance.separable or dispatch(dispatcher, away, 0))
        candidate = _value(dispatcher, cooling.soft)
        if kept and candidate <= value + between(cooling.hot, cooling.cold, progress) * exponential(random):
            value = candidate
            if value < record:
                record = value
                _copy(instance, order, homes, dispatcher.best_order, dispatcher.best_home)
        else:
            _rearrange(order, target, source, swapping)
            homes[job], homes[other] = home, there
            for factory in range(instance.factories):
                dispatcher.cost[factory] = dispatcher.old_cost[factory]
                dispatcher.finish[factory] = dispatcher.old_finish[factory]
    _copy(instance, dispatcher.best_order, dispatcher.best_home, order, homes)
    return tries * _dispatch_all(dispatcher)


@subroutine
def _dispatch_all(dispatcher: Dispatcher) -> bool:
    """Factory by factory where they are separable, as the annealer does."""
    instance, placed = dispatcher.instance, 0
    if not instance.separable:
        return dispatch(dispatcher, EVERYWHERE, 0)
    for factory in range(instance.factories):
        if not dispatch(dispatcher, factory, placed):
            return False
        placed = dispatcher.placed
    return True


@inline
def _may_go(dispatcher: Dispatcher, job: int, factory: int) -> bool:
    is_free = dispatcher.first_open[job] == dispatcher.instance.first_op[job]
    return bool(may_enter(dispatcher.instance, job, factory) if is_free else factory == dispatcher.home[job])


@inline
def _two_places(dispatcher: Dispatcher, near: int) -> tuple[int, int]:
    jobs, random = dispatcher.instance.jobs, dispatcher.random
    source, reach = below(random, jobs), near if below(random, 2) else FAR
    low, high = max(0, source - reach), min(jobs - 1, source + reach)
    target = low + below(random, high - low)
    return source, target + (target >= source)


@inline
def _rearrange(order: Ints, source: int, target: int, swapping: bool) -> None:
    job = order[source]
    if swapping:
        order[source] = order[target]
    else:
        step = 1 if target > source else -1
        for index in range(source, target, step):
            order[index] = order[index + step]
    order[target] = job


@inline
def _value(dispatcher: Dispatcher, softness: float) -> float:
    instance, cost, total = dispatcher.instance, 0.0, 0.0
    latest = float(instance.fixed_makespan)
    for factory in range(instance.factories):
        cost, latest = cost + dispatcher.cost[factory], max(latest, dispatcher.finish[factory])
    for factory in range(instance.factories if softness else 0):
        total += math.exp((dispatcher.finish[factory] - latest) / softness)
    return cost + makespan_cost(instance, latest + softness * math.log(max(total, 1.0)))


@inline
def _copy(instance: Instance, order: Ints, home: Ints, to_order: Ints, to_home: Ints) -> None:
    for job in range(instance.jobs):
        to_order[job], to_home[job] = order[job], home[job]
