"""One restart by annealing: first of the whole shop, and then of one subproblem after another."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from flowmend.search.igwo.cooling import Cooling
from flowmend.search.igwo.leaders import Rated, splice
from flowmend.search.igwo.wolves import Wolves
from flowmend.search.jit import Ints

_LEAST_ROUNDS = 3


def anneal_in_rounds(wolves: Wolves, wolf: Rated, share: float, whole_share: float, warmth: float) -> Iterator[Rated]:
    """Yields the pack's wolf after each round. The rounds take this share of the budget."""
    parameters, threads = wolves.parameters, wolves.threads
    since, effort, origin = threads.spent, share * threads.effort, wolf
    rounds = min(parameters.rounds, max(_LEAST_ROUNDS, int(effort / parameters.round_effort)))
    depth = (
        min(1.0, effort * threads.size / wolves.instance.ops / parameters.thorough_effort) ** parameters.haste_exponent
    )
    whole = round(rounds * min(1.0, whole_share))
    for number in range(rounds):
        until = since + share * (number + 1) / rounds
        if number < whole:
            schedule = _whole_schedule(wolves, depth, number / whole, (number + 1) / whole, whole == rounds)
            wolf = _anneal_whole(wolves, wolf, threads.cooling(share / rounds, until, **schedule))
            if number == whole - 1 and parameters.tracking:
                wolf = wolves.leaders.track(wolf, origin)
        else:
            wolf = _anneal_parts(
                wolves, wolf, threads.cooling(share / rounds, until, **_part_schedule(wolves, depth, warmth))
            )
        yield wolf


def _whole_schedule(wolves: Wolves, depth: float, since: float, until: float, is_last: bool) -> dict[str, Any]:
    """For one stretch of the anneal, which ends colder if it `is_last`. A shallow one starts cooler and dares less."""
    parameters, scales, ends = wolves.parameters, wolves.scales, np.array([since, until])
    first, last = parameters.whole_hot * depth, parameters.final_cold if is_last else parameters.whole_cold
    hot, cold = scales.temperature * depth * first * (last / first) ** ends
    soft, hard = (
        scales.work * parameters.whole_softness * (parameters.final_softness / parameters.whole_softness) ** ends
    )
    bonus, later_bonus = parameters.migration_bonus * depth**2 * (1 - ends / parameters.bonus_until)
    schedule = {"hot": hot, "cold": cold, "soft": soft, "hard": hard}
    return schedule | ({"bonus": bonus, "bonus_fade": 1 - later_bonus / bonus} if bonus > 0 else {})


def _part_schedule(wolves: Wolves, depth: float, warmth: float) -> dict[str, Any]:
    parameters, scales = wolves.parameters, wolves.scales
    return {
        "in_parts": True,
        "hot": parameters.part_hot * scales.temperature * depth * warmth,
        "cold": parameters.part_cold * scales.temperature * depth,
        "soft": parameters.part_softness * scales.work,
        "hard": parameters.final_softness * scales.work,
        "bonus": parameters.migration_bonus,
        "bonus_fade": 1 / parameters.bonus_until,
    }


def _anneal_whole(wolves: Wolves, wolf: Rated, cooling: Cooling) -> Rated:
    """The threads divide the factories among them, and those that share a territory compete."""
    home = wolves.instance.factory[wolf.wolf.machine]
    owner, teams = _divide(wolves, np.bincount(home, minlength=wolves.instance.factories), migrating=cooling.bonus > 0)
    results = wolves.anneal(wolf, cooling, [owner == number % teams for number in range(wolves.threads.size)])
    merged = min(results[::teams], key=lambda result: result.soft).wolf
    for team in range(1, teams):
        merged = splice(owner[home] == team, min(results[team::teams], key=lambda result: result.soft).wolf, merged)
    return wolves.leaders.rate(merged)


def _anneal_parts(wolves: Wolves, wolf: Rated, cooling: Cooling) -> Rated:
    """Each thread works on subproblems of its own, and tracking adds up what they gain."""
    draws = np.bincount(wolves.scales.factory_wheel, minlength=wolves.instance.factories)
    owner, teams = _divide(wolves, draws * (draws > wolves.parameters.own_territory * draws.max()), migrating=True)
    territories = [owner == number % teams for number in range(wolves.threads.size)]
    best, *others = sorted(wolves.anneal(wolf, cooling, territories), key=lambda result: result.soft)
    for other in others if wolves.parameters.tracking else ():
        if other.soft < wolf.soft:
            best = wolves.leaders.track(best, other)
    return best


def _divide(wolves: Wolves, work: Ints, migrating: bool) -> tuple[Ints, int]:
    """Deals the factories out at random, those with work first. Returns each one's team, and the number of teams."""
    instance, random = wolves.instance, wolves.random
    teams = min(wolves.threads.size, int(np.count_nonzero(work))) if instance.separable else 1
    if migrating and teams == instance.factories and random.random() < wolves.parameters.joint_rounds:
        teams = max(1, teams // 2)  # a job can only migrate within a territory
    return np.argsort(np.lexsort((random.random(instance.factories), work == 0))) % teams, teams
