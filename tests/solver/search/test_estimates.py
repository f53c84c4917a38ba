"""Marginal costs and estimates, against the exact changes that they stand for."""

import random

import numpy as np
import pytest

from flowmend.search.igwo import scales
from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.estimate import begin, both, close, inserting, removing, shift
from flowmend.search.igwo.solution import drop, exchange, lift, undo
from flowmend.search.igwo.state import Annealer
from flowmend.search.igwo.timing import retime
from flowmend.search.jit import kernel
from tests.solver.plants import shop_of
from tests.solver.random_shops import seeds
from tests.solver.search.shops import KINDS, random_shop
from tests.solver.search.tools import Bench, first_request

ON_ENDS = {"makespan": 1, "tardiness": 0.7, "flow_time": 0.05}


@kernel
def judge(annealer: Annealer, op: int, machine: int, slot: int) -> tuple[float, float]:
    """The estimate and the exact cost of a move: to this slot of another machine, or else one place on."""
    solution = annealer.solution
    if machine == solution.machine[op]:
        slot = solution.slot[op]
        other = solution.sequence[slot + 1]
        guess = close(annealer, shift(annealer, shift(annealer, begin(annealer, machine, slot), other), op), slot + 2)
        exchange(solution, op, other)
    else:
        guess = both(removing(annealer, op), inserting(annealer, op, machine, slot))
        lift(solution, op)
        drop(solution, op, machine, slot)
    exact = retime(solution)
    undo(solution)
    return guess.cost, exact


def weighed(bench, instance=None):
    """An annealer that has the first solution loaded, with sharp marginals; and that solution's value."""
    sharp = bench.parameters.replace(wait_blur=1e-9)
    annealer = scales.new_annealer(
        instance or bench.instance, sharp, bench.scales, np.array([0]), scales.new_statistics()
    )
    annealer.busy_rate[:] = annealer.instance.work_rate - annealer.instance.idle_rate
    weighing = bench.wolves.weighing.replace(soft=1, hard=1)
    return annealer, anneal(annealer, weighing, bench.start, annealer.spare, annealer.spare)[1]


def without_ties_or_stops(seed, kind):
    rng = random.Random(seed)
    shop = random_shop(rng, kind, jobs=12, weights=ON_ENDS) | {"downtime": []}
    for part in (*shop["machines"], *shop.get("resources", ())):
        part.pop("calendar", None)
    for step in (step for job in shop["jobs"] for step in job.get("steps", [job])):
        step["times"] = {name: round(time + rng.uniform(0.1, 1), 5) for name, time in step["times"].items()}
    return Bench(first_request(shop))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(3))
def test_a_marginal_cost_is_what_a_slightly_later_end_costs(seed, kind):
    bench, ticks = without_ties_or_stops(seed, kind), 100
    (annealer, value), instance, exact = weighed(bench), bench.instance, []
    for entry in instance.work_row + bench.start.machine:
        longer = instance.work + ticks * (np.arange(len(instance.work)) == entry)
        exact.append((weighed(bench, instance.replace(work=longer))[1] - value) / ticks)
    assert annealer.marginals.cost[: instance.ops] == pytest.approx(exact, rel=1e-3, abs=1e-3 * max(exact))
    assert len(set(np.round(np.array(exact) / max(exact), 2))) > 3


@pytest.mark.parametrize("seed", seeds(3))
def test_estimates_are_exact_where_every_end_counts_alike(seed):
    """Parallel machines with setups, whose work follows without a gap."""
    rng, machines = random.Random(seed), ("cut-1", "cut-2", "cut-3")
    jobs = {f"j{n}": {name: rng.randint(1, 30) for name in machines} for n in range(14)}
    jobs = {job: times | {"family": rng.choice("xy"), "weight": rng.randint(1, 4)} for job, times in jobs.items()}
    bench = Bench(first_request(shop_of(jobs, stages={"cut": {"setup": {"change": 4}}}, weights={"flow_time": 1})))
    annealer, solution = (annealer := weighed(bench)[0]), annealer.solution
    moves = [
        (op, machine, slot)
        for op in range(14)
        for machine in range(3)
        for slot in range(solution.head[machine], solution.top[machine] + 1)
        if machine != solution.machine[op] or slot == solution.slot[op] < solution.top[machine] - 1
    ]
    guesses, exact = zip(*(judge(annealer, *move) for move in moves), strict=True)
    assert guesses == pytest.approx(exact) and min(exact) < 0 < max(exact)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_along_routes_an_estimate_seldom_hides_a_gain(kind):
    pairs = []
    for bench in (without_ties_or_stops(seed, kind) for seed in range(12)):
        annealer, solution = (annealer := weighed(bench)[0]), annealer.solution
        for op in np.flatnonzero(solution.slot[: bench.instance.ops] + 1 < solution.top[bench.start.machine]).tolist():
            pairs.append(judge(annealer, op, bench.start.machine[op], 0))
    guesses, exact = np.array(pairs).T
    assert (exact < -1e-9).sum() > 20 and (guesses[exact < -1e-9] < 0).mean() > 0.9
    assert (guesses[exact > 1e-9] > 0).mean() > 0.3
