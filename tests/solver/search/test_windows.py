"""A window is a shop of its own, in which the plan has the times that it has in the whole."""

import random

import numpy as np
import pytest

import flowmend
from benchmarks.mixes import mix
from flowmend.search.igwo import scales
from flowmend.search.igwo.anneal import anneal
from flowmend.search.igwo.dispatch import Dispatchers
from flowmend.search.igwo.sweep import Sweep
from flowmend.search.igwo.window import cut_windows
from flowmend.search.instance import in_order_of, new_wolf
from flowmend.validation import check_frozen, check_state
from tests.solver.random_shops import seeds
from tests.solver.search.shops import KINDS, WEIGHTS, random_repair, random_shop
from tests.solver.search.tools import Bench, cooling, first_request, quick


def cut(seed, kind, *shares, **parameters):
    bench = Bench(first_request(random_shop(random.Random(seed), kind, jobs=40)), seed, **parameters)
    (wolf, _), _ = bench.anneal(20_000, 30)
    for _ in range(2):  # in order of time, the units may be handed out otherwise
        rated = bench.leaders.rate(wolf)
        wolf = in_order_of(rated.wolf.start, rated.wolf.order, rated.wolf.machine)
    rated = bench.leaders.rate(wolf)
    wolf = wolf.replace(start=rated.wolf.start)
    (window,) = cut_windows(bench.wolves, wolf, [round(share * bench.instance.ops) for share in shares])
    return bench, wolf, rated.value, window


def annealed(bench, window, effort, heat=0.3):
    """The window's best wolf, and its value there."""
    own = bench.scales.replace(affinity=np.where(window.allowed, 0, -np.inf).ravel())
    annealer = scales.new_annealer(window.instance, bench.parameters, own, np.array([1]), scales.new_statistics())
    best, hot = new_wolf(window.instance), heat * own.temperature
    return best, anneal(annealer, cooling(effort, hot=hot, cold=hot), window.wolf, annealer.spare, best)[1]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(5))
def test_a_window_times_its_operations_as_the_whole_plan_does(seed, kind):
    bench, wolf, _, window = cut(seed, kind, 0.3, 0.7)
    assert (annealed(bench, window, 0)[0].start == wolf.start[window.ops]).all()
    found, value = annealed(bench, window, 50_000)
    assert value < annealed(bench, window, 0)[1]
    whole = bench.leaders.rate(window.put_into(wolf, found))
    # A unit that was free before the window may serve it too.
    assert (whole.wolf.start[window.ops] <= found.start).all()
    assert kind in ("tools", "crews") or (whole.wolf.start[window.ops] == found.start).all()
    assert bench.exact(whole.wolf) == pytest.approx(whole.value)
    check_state(bench.state(whole.wolf))


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("seed", seeds(5))
def test_what_the_last_window_gains_the_whole_plan_gains(seed, kind):
    bench, wolf, before, window = cut(seed, kind, 0.5, 1)
    found, value = annealed(bench, window, 50_000)
    gain = annealed(bench, window, 0)[1] - value
    assert gain > 0 and bench.leaders.rate(window.put_into(wolf, found)).value == pytest.approx(before - gain)


def test_the_frontier_keeps_a_window_from_gaining_at_the_cost_of_what_follows():
    def gain(**parameters):
        total = 0.0
        for seed, kind in enumerate(KINDS * 3):
            bench, wolf, before, window = cut(seed, kind, 0.1, 0.5, **parameters)
            total += 1 - bench.leaders.rate(window.put_into(wolf, annealed(bench, window, 50_000)[0])).value / before
        return total

    assert gain() > max(0, gain(frontier_wall=0, frontier_floor=0, wait_blur=1e-9))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(6))
def test_a_sweep_keeps_every_rule_and_never_loses_ground(seed, kind):
    """With frozen work, pins and work that resumes. Under the larger overhead the windows must grow."""
    request = random_repair(random.Random(seed), kind, jobs=40, weights=WEIGHTS)
    bench = Bench(request, seed, round_effort=3_000, window_overhead=seed % 2 * 200)
    first = bench.leaders.rate(bench.anneal(20_000, 100)[0][0])
    rounds = list(Sweep(bench.wolves, Dispatchers(bench.wolves), first, 1, 20, 1).run())
    values = [each.soft for each in (first, *rounds)]
    assert len(rounds) > 2 and values == sorted(values, reverse=True) and values[-1] < values[0]
    assert bench.exact(rounds[-1].wolf) == pytest.approx(rounds[-1].value)
    check_state(state := bench.state(rounds[-1].wolf))
    check_frozen(state, request.constraints.frozen)


@pytest.mark.parametrize(("threads", "iterations"), [(1, 10), (2, 12), (3, 30), (2, 120)])
def test_a_counted_search_of_a_long_plan_repeats(threads, iterations):
    shop, options = flowmend.load_shop(mix(22).shop), quick(iterations=iterations, threads=threads)
    one, other = (flowmend.plan(shop, options).revision for _ in range(2))
    assert one["operations"] == other["operations"] and not one["search"]["fallback"]
