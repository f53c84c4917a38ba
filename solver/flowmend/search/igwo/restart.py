"""One restart by annealing: first of the whole shop, and then of one subproblem after another."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.leaders import Rated, splice
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.jit import Ints


class Restart(NamedTuple):
    share: float
    """Of the budget."""
    whole_share: float
    """How much of it anneals the whole shop."""
    warmth: float = 1.0
    """A factor for the temperature."""
    change_price: float = 0.0


def joint_effort(wolves: Wolves) -> float:
    """What each thread should spend on a joint restart, if the budget has room for it."""
    parameters = wolves.parameters
    return max(parameters.restart_effort * wolves.instance.ops**2 / wolves.threads.size, 2 * parameters.round_effort)


def anneal_solo(wolves: Wolves, parents: list[Rated], restart: Restart) -> list[Rated]:
    """Each thread works on a wolf of its own. Returns where they ended."""
    threads, results, whole_share = wolves.threads, parents, min(1.0, restart.whole_share)
    depth = _depth(wolves, restart.share * threads.effort)
    if whole_share > 0:
        schedule = _whole_schedule(wolves, restart, depth, 0, 1)
        results = wolves.anneal(results, threads.cooling(restart.share * whole_share, **schedule))
        if wolves.parameters.largest_difference and whole_share < 1:
            results = list(map(wolves.leaders.track, results, parents))
    if whole_share < 1:
        schedule = _part_schedule(wolves, restart, depth)
        results = wolves.anneal(results, threads.cooling(restart.share * (1 - whole_share), **schedule))
    return [wolves.leaders.rate(result.wolf) for result in results]


def anneal_jointly(wolves: Wolves, wolf: Rated, restart: Restart) -> Iterator[Rated]:
    """All threads work on one wolf, and put together what they have after each round. Yields that."""
    parameters, threads, share = wolves.parameters, wolves.threads, restart.share
    since, effort, parent = threads.spent, share * threads.effort, wolf
    rounds = min(parameters.rounds, max(3, int(effort / parameters.round_effort)))
    depth, whole = _depth(wolves, effort * threads.size), round(rounds * min(1.0, restart.whole_share))
    for number in range(rounds):
        until = since + share * (number + 1) / rounds
        if number < whole:
            schedule = _whole_schedule(wolves, restart, depth, number / whole, (number + 1) / whole)
            wolf = _anneal_whole(wolves, wolf, threads.cooling(share / rounds, until, **schedule))
            if number == whole - 1 and parameters.largest_difference:
                wolf = wolves.leaders.track(wolf, parent)
        else:
            schedule = _part_schedule(wolves, restart, depth)
            wolf = _anneal_parts(wolves, wolf, threads.cooling(share / rounds, until, **schedule))
        yield wolf


def _depth(wolves: Wolves, effort: float) -> float:
    """1 for a thorough anneal. A shallower one starts cooler."""
    parameters = wolves.parameters
    return float(min(1.0, effort / wolves.instance.ops / parameters.thorough_effort) ** parameters.haste_exponent)


def _whole_schedule(wolves: Wolves, restart: Restart, depth: float, since: float, until: float) -> dict[str, Any]:
    """For one stretch of the anneal, which ends colder if no subproblems follow."""
    parameters, scales, ends = wolves.parameters, wolves.scales, np.array([since, until])
    warmth = restart.warmth * (1 + (parameters.few_ops / wolves.instance.ops) ** 2 / 2)
    first = parameters.hot * depth * warmth
    last = (parameters.cold if restart.whole_share >= 1 else parameters.whole_cold) * restart.warmth**0.5
    hot, cold = scales.temperature * depth * first * (last / first) ** ends
    soft, hard = wolves.weighing.soft * (parameters.final_softness / parameters.softness) ** ends
    return {"hot": hot, "cold": cold, "soft": soft, "hard": hard, "change_price": restart.change_price}


def _part_schedule(wolves: Wolves, restart: Restart, depth: float) -> dict[str, Any]:
    parameters, scales = wolves.parameters, wolves.scales
    return {
        "in_parts": True,
        "hot": parameters.part_hot * scales.temperature * depth * restart.warmth,
        "cold": parameters.cold * scales.temperature * depth,
        "soft": wolves.weighing.soft,
        "hard": wolves.leaders.rating.hard,
        "change_price": restart.change_price,
    }


def _anneal_whole(wolves: Wolves, wolf: Rated, cooling: Cooling) -> Rated:
    """The threads divide the factories among them, and those that share a territory compete."""
    home = wolves.instance.factory[wolf.wolf.machine]
    owner, teams = _divide(wolves, np.bincount(home, minlength=wolves.instance.factories))
    results = _anneal_in_teams(wolves, wolf, cooling, owner, teams)
    merged = min(results[::teams], key=lambda result: result.soft).wolf
    for team in range(1, teams):
        merged = splice(owner[home] == team, min(results[team::teams], key=lambda result: result.soft).wolf, merged)
    return wolves.leaders.rate(merged)


def _anneal_parts(wolves: Wolves, wolf: Rated, cooling: Cooling) -> Rated:
    """Each thread works on subproblems of its own, and tracking adds up what they gain."""
    draws = np.bincount(wolves.scales.factory_wheel, minlength=wolves.instance.factories)
    owner, teams = _divide(wolves, draws * (3 * draws > draws.max()))
    best, *others = sorted(_anneal_in_teams(wolves, wolf, cooling, owner, teams), key=lambda result: result.soft)
    for other in others if wolves.parameters.largest_difference else ():
        if other.soft < wolf.soft:
            best = wolves.leaders.track(best, other)
    return best


def _anneal_in_teams(wolves: Wolves, wolf: Rated, cooling: Cooling, owner: Ints, teams: int) -> list[Rated]:
    size = wolves.threads.size
    return wolves.anneal([wolf] * size, cooling, [owner == number % teams for number in range(size)])


def _divide(wolves: Wolves, work: Ints) -> tuple[Ints, int]:
    """Deals the factories out at random, those with work first. Returns each one's team, and the number of teams."""
    instance, random = wolves.instance, wolves.random
    teams = min(wolves.threads.size, int(np.count_nonzero(work))) if instance.separable else 1
    if teams == instance.factories and random.integers(2):
        teams = max(1, teams // 2)  # a job can only migrate within a territory
    return np.argsort(np.lexsort((random.random(instance.factories), work == 0))) % teams, teams
