"""Wolves in which jobs are made in other factories, for restarts to set off from.

A job that changes factory spoils two factories' plans until their sequences have adapted. An annealer judges the move
before that, so it makes few of those that would pay. Here they are chosen by what they promise, and judged after a
whole restart.
"""

import math

import numpy as np

from flowmend.search.igwo.leaders import Rated
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.instance import Instance, Wolf, in_order_of
from flowmend.search.jit import Floats, Ints


def parents_of(wolves: Wolves, best: Rated) -> list[Rated]:
    """The best wolf and, if it promises enough, its reassigned copy. The more promising comes first."""
    instance, parameters = wolves.instance, wolves.parameters
    if instance.has_setups.any() or instance.kit_size:  # affinity knows nothing of these
        return [best]
    wolf, gain = reassigned(wolves, best.wolf)
    # With less effort, the spoilt sequences are mended less well.
    enough = (
        parameters.reassign_gain
        * max(1.0, parameters.thorough_effort * instance.ops / wolves.threads.effort / 6) ** 0.5
    )
    if gain <= enough / 2 or (rated := wolves.leaders.rate(wolf)).soft == math.inf:
        return [best]
    return [rated, best] if gain > enough else [best, rated]


def reassigned(wolves: Wolves, wolf: Wolf) -> tuple[Wolf, float]:
    """Jobs trade factories for machines that suit them better.

    Also returns the affinity gained, as a share of what the work in the factories concerned is worth.
    """
    instance, scales = wolves.instance, wolves.scales
    jobs, home, starts = np.arange(instance.jobs), _homes(instance, wolf), wolf.start[instance.first_op[:-1]]
    affinity = _loyal_affinity(wolves, wolf)
    factory = _trade(wolves, affinity, home, starts)
    if not len(movers := np.flatnonzero(factory != home)):
        return wolf, 0.0
    # In order of time, each newcomer takes over the machines of a job that leaves, which keeps their loads even.
    comers, leavers = (movers[np.lexsort((starts[movers], each[movers]))] for each in (factory, home))
    ops, replaced = np.flatnonzero((factory != home)[instance.job]), jobs.copy()
    replaced[comers] = leavers
    step, other = ops - instance.first_op[instance.job[ops]], replaced[instance.job[ops]]
    freed = wolf.machine[np.minimum(instance.first_op[other] + step, instance.first_op[other + 1] - 1)]
    concerned = np.count_nonzero(np.isin(home, home[movers])[instance.job])
    gain = (affinity[jobs, factory] - affinity[jobs, home]).sum() / (scales.worth * concerned)
    return _moved(wolves, wolf, ops, factory[instance.job[ops]], freed), float(gain)


def _homes(instance: Instance, wolf: Wolf) -> Ints:
    return instance.factory[wolf.machine[instance.first_op[:-1]]]


def _loyal_affinity(wolves: Wolves, wolf: Wolf) -> Floats:
    """By job and factory, with what it costs to leave the present one."""
    instance, scales = wolves.instance, wolves.scales
    affinity = scales.affinity.reshape(instance.jobs, -1).copy()
    changes = instance.change_cost * np.bincount(instance.job, wolf.machine == instance.planned_machine)
    affinity[np.arange(instance.jobs), _homes(instance, wolf)] += (
        wolves.parameters.reassign_loyalty * scales.worth + changes
    )
    return affinity


def _trade(wolves: Wolves, affinity: Floats, home: Ints, starts: Ints) -> Ints:
    """Jobs that start at about the same time are paired at random, and trade factories wherever that gains."""
    parameters, factory, rounds = wolves.parameters, home.copy(), 0
    free = np.flatnonzero(np.isfinite(affinity).sum(axis=1) > 1)
    free = free[np.argsort(starts[free], kind="stable")]
    while rounds < parameters.reassign_reach and len(free) > 1:
        paired = free[np.argsort(np.arange(len(free)) + parameters.reassign_reach * wolves.random.random(len(free)))]
        one, other = paired[:-1:2], paired[1::2]
        here, there = factory[one], factory[other]
        gains = affinity[one, there] + affinity[other, here] > affinity[one, here] + affinity[other, there]
        factory[one[gains]], factory[other[gains]] = there[gains], here[gains]
        rounds += 1 if gains.any() else 2
    return factory


def _moved(wolves: Wolves, wolf: Wolf, ops: Ints, factories: Ints, wanted: Ints) -> Wolf:
    """The operations keep their times. Each takes the wanted machine if it can, or else its factory's cheapest."""
    instance, groups, machine = wolves.instance, ops * wolves.instance.factories + factories, wolf.machine.copy()
    first, last = instance.first_option[groups, None], instance.first_option[groups + 1, None] - 1
    options = instance.option[np.minimum(first + np.arange((last - first).max() + 1), last)]
    costs = wolves.scales.machine_rate[options] * instance.work[instance.work_row[ops, None] + options]
    machine[ops] = options[np.arange(len(ops)), np.where(options == wanted[:, None], -1, costs).argmin(axis=1)]
    return in_order_of(wolf.start, wolf.order, machine)
