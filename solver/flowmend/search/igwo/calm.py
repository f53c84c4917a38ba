"""Ends a repair by putting operations back on their planned machine and in their planned order where that is cheap.

The best plan is annealed, nearly cold, with a small extra price on each change. The price rises for as long as the
plan gives back no more than a sliver of what the search has gained. Of plans that cost the same, the calmer so wins.
"""

from typing import NamedTuple

import numpy as np

from flowmend.search.algorithm import SearchInput
from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.leaders import Rated
from flowmend.search.igwo.restart import Restart, anneal_jointly, joint_effort
from flowmend.search.igwo.scales import move_wheel
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.instance import NONE, Instance, Wolf, new_wolf
from flowmend.search.jit import Floats


class _Candidate(NamedTuple):
    unrest: float
    value: float
    wolf: Wolf


def has_plan(instance: Instance) -> bool:
    return bool((instance.planned_machine != NONE).any())


def count_changes(instance: Instance, wolf: Wolf) -> tuple[int, int, int]:
    """Of machine, of order, and of a machine's next operation."""
    planned, order = instance.planned_machine, wolf.order[np.argsort(wolf.machine[wolf.order], kind="stable")]
    machine, rank = wolf.machine[order], instance.planned_rank[order]
    stays, follows = planned[order] == machine, machine[1:] == machine[:-1]
    firsts = order[np.append(True, ~follows)]
    return (
        int(np.count_nonzero((planned != wolf.machine) & (planned != NONE))),
        int(np.count_nonzero(follows & stays[1:] & stays[:-1] & (rank[1:] < rank[:-1]))),
        int(
            np.count_nonzero(instance.next_up != NONE)
            - np.count_nonzero(instance.next_up[wolf.machine[firsts]] == firsts)
        ),
    )


def calm(given: SearchInput, wolves: Wolves, running: Rated) -> Wolf:
    instance, parameters, leaders = given.instance, wolves.parameters, wolves.leaders
    counts = np.array([1, parameters.calm_order, parameters.calm_next])
    at_home = _without_transfers(wolves, running)
    gain, rounding = given.start_value - leaders.best.value, 1e-12 * abs(leaders.best.value)
    # A plan that meets the bound is said to be optimal, and a tiny shop's is expected to be.
    is_optimal = leaders.best.value <= given.lower_bound * (1 + 1e-9) or instance.ops <= parameters.calm_least_ops
    sliver = parameters.calm_allowance * max(0.0, min(gain, leaders.best.value))
    allowance = rounding + (0.0 if is_optimal else sliver)

    def candidate(rated: Rated) -> _Candidate:
        return _Candidate(float(counts @ count_changes(instance, rated.wolf)), rated.value, rated.wolf)

    met = [candidate(each) for each in (leaders.best, *at_home) if each.value <= leaders.best.value + allowance]
    calmest = min(met, key=lambda each: each[:2])
    # At the first price, all changes together cost the allowance.
    price, factor = (sliver or parameters.calm_allowance * gain) / max(calmest.unrest, 1), parameters.warming
    pricer = _Pricer(wolves)
    for _ in range(parameters.calm_steps):
        if given.halt[0] or gain <= rounding or not calmest.unrest:
            break
        share = min(
            parameters.calm_share / parameters.calm_steps, parameters.solo_effort * instance.ops / wolves.threads.effort
        )
        new = [candidate(leaders.rate(each)) for each in pricer.anneal(calmest.wolf, share, price * counts)]
        met, limit = met + new, leaders.best.value + allowance
        calmest = min((each for each in met if each.value <= limit), key=lambda each: each[:2])
        if any(each.value <= limit for each in new):
            price *= factor
        else:
            factor **= 0.5
            price /= factor
    return calmest.wolf


def _without_transfers(wolves: Wolves, running: Rated) -> list[Rated]:
    """If the search has ended early and sends jobs to other factories, its spare time goes to a try without that."""
    instance, parameters, scales, best = wolves.instance, wolves.parameters, wolves.scales, wolves.leaders.best
    home, share = instance.factory[running.wolf.machine], (1 - wolves.threads.spent) / 2
    if share < parameters.calm_share or (instance.factory[best.wolf.machine] == home).all():
        return []
    wolves.calibrate(running)
    affinity, found = scales.affinity, []
    is_home = home[instance.first_op[:-1], None] == np.arange(instance.factories)
    scales.affinity = np.where(is_home, 0.0, -np.inf).ravel()
    share = min(share, joint_effort(wolves) / wolves.threads.effort)
    for wolf in anneal_jointly(wolves, running, Restart(share, 0.0, change_price=parameters.change_price)):
        found.append(wolves.leaders.rate(wolf.wolf))
        if found[-1].value <= best.value * (1 + 1e-12) or wolves.threads.spent >= 1:
            break
    scales.affinity = affinity
    return found


class _Pricer:
    """Copies of the annealers, for which changes cost more than the objective says."""

    def __init__(self, wolves: Wolves) -> None:
        parameters, self._wolves = wolves.parameters, wolves
        wheel = move_wheel(
            self._priced(np.ones(3)), parameters.replace(reversion=parameters.adjacent_swap + parameters.relocation)
        )
        self._scales = wolves.scales.replace(move_wheel=wheel)

    def anneal(self, wolf: Wolf, share: float, prices: Floats) -> list[Wolf]:
        wolves, parameters, priced = self._wolves, self._wolves.parameters, self._priced(prices)
        hard = 1e-6 * wolves.scales.work
        cooling = wolves.threads.cooling(
            share, hot=parameters.calm_heat * prices[0], cold=parameters.calm_heat**3 * prices[0], soft=hard, hard=hard
        )
        annealers = [
            each.replace(instance=priced, scales=self._scales, solution=each.solution.replace(instance=priced))
            for each in wolves.annealers
        ]
        results = [new_wolf(priced) for _ in annealers]
        for annealer in annealers:
            annealer.allowed[:] = 1
        wolves.threads.each(
            lambda number: anneal(annealers[number], cooling, wolf, annealers[number].spare, results[number])
        )
        for copy, annealer in zip(annealers, wolves.annealers, strict=True):
            annealer.solution.serial = copy.solution.serial
        return results

    def _priced(self, prices: Floats) -> Instance:
        instance = self._wolves.instance
        return instance.replace(
            plain=False,
            change_cost=instance.change_cost + prices[0],
            order_change_cost=instance.order_change_cost + prices[1],
            next_change_cost=instance.next_change_cost + prices[2],
        )
