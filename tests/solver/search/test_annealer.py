"""Whatever the annealer does, its wolves keep every rule and its values are the objective's."""

import random

import numpy as np
import pytest

import flowmend
from flowmend.model.schedule import COLUMNS
from flowmend.partition.ruled import lay_out
from flowmend.search.igwo.moves import MOVES
from flowmend.search.instance import Wolf
from flowmend.validation import check_frozen, check_state
from tests.solver.plants import shop_of
from tests.solver.random_shops import seeds
from tests.solver.search.shops import KINDS, random_repair, random_shop, trouble
from tests.solver.search.tools import Bench, first_request, quick, request_of


def assert_sound(bench, wolf, value):
    """The kernels' fast paths give the very starts that `place` gives."""
    state, frozen = bench.state(wolf), bench.request.constraints.frozen
    check_state(state)
    check_frozen(state, frozen)
    assert bench.exact(wolf) == pytest.approx(value, rel=1e-9)
    quickly = lay_out(bench.request.rest, bench.encoding.timed(wolf), bench.encoding.solution(wolf)).schedule
    for name in COLUMNS:
        assert (getattr(quickly, name) == getattr(state.schedule, name)).all(), name


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(10))
def test_thousands_of_incremental_timings_add_up_to_the_exact_objective(seed, kind):
    bench = Bench(random_repair(random.Random(seed), kind), seed)
    for heat, in_parts in ((30, False), (3, True)):
        (last, soft), (best, value) = bench.anneal(100_000, heat, in_parts=in_parts)
        assert bench.leaders.rate(best).value == pytest.approx(value, rel=1e-9)
        rated = bench.leaders.rate(last)
        assert rated.soft == pytest.approx(soft, rel=1e-9) and (rated.wolf.start == last.start).all()
        assert_sound(bench, best, value)
        assert_sound(bench, last, rated.value)


@pytest.mark.parametrize("move", MOVES, ids=lambda move: move.name)
def test_each_move_alone_finds_better_plans_and_keeps_every_rule(move):
    gains, entries = 0, slice(2 * MOVES.index(move), 2 * MOVES.index(move) + 2)
    shops = [{"kind": kind, "jobs": 14, "factories": 3} for kind in ("flow", "routes", "tools") * 5]
    shops += [{"kind": "flow", "jobs": 25, "stages": 1, "machines": 1, "factories": 1}] * 10
    for seed, shop in enumerate(shops):
        bench = Bench(random_repair(random.Random(seed), **shop), seed)
        if move.supports(bench.instance):
            (shaken, _), _ = bench.anneal(20_000, 100)
            before, statistics = bench.leaders.rate(shaken).value, bench.annealer.statistics
            statistics.tried[:] = 0
            _, (best, value) = bench.anneal(20_000, only=move.name, wolf=shaken)
            assert statistics.tried[entries].sum() == statistics.tried.sum() > 0
            assert_sound(bench, best, value)
            gains += value < before
    assert gains >= 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", seeds(6))
def test_the_whole_search_never_fails(seed, kind):
    rng = random.Random(seed)
    weights = rng.choice([{}, {"weights": {"makespan": 1}}, {"weights": None}, {"weights": {"tardiness": 1}}])
    plans = [flowmend.plan(random_shop(rng, kind, **weights), quick(iterations=4, threads=2))]
    for at in (4, 11):
        options = quick(iterations=4, threads=2, freeze=rng.choice([0, 8]), interrupted=rng.choice(["best", "rule"]))
        plans.append(flowmend.repair(plans[-1], trouble(rng, plans[-1], at), options))
        flowmend.validate(plans[-1], plans[-2])
    for plan in plans:
        assert not plan.revision["search"]["fallback"], plan.revision["warnings"]


def test_a_move_that_would_close_a_circle_is_refused():
    """Each job ends on the machine on which the other starts, so of the four pairs of orders one is a circle."""
    shop = shop_of({"x": {"a-1": 1, "b-1": 1}}, weights={"makespan": 1})
    routes = {"there": ("a-1", "b-1"), "back": ("b-1", "a-1")}
    shop["jobs"] = [
        {"id": job, "steps": [{"id": name, "times": {name: 0 if name == "b-1" else 3}} for name in route]}
        for job, route in routes.items()
    ]
    bench, seen = Bench(first_request(shop)), set()
    for effort in range(1_000, 40_000, 1_000):
        (last, _), _ = bench.anneal(effort, 1e6, only="adjacent_swap", blind=True)
        rank = np.argsort(last.order)
        assert rank[0] < rank[1] and rank[2] < rank[3]
        seen.add((rank[0] < rank[3], rank[2] < rank[1]))
    assert seen == {(True, True), (True, False), (False, True)}


def test_a_wolf_that_passes_a_frozen_operation_has_no_value():
    jobs = {name: {"cut-1": 5, "weld-1": 1} for name in "abcd"}
    plan = flowmend.plan(shop_of(jobs), quick())
    bench = Bench(request_of(lambda: flowmend.repair(plan, {"type": "replan", "at": 0}, quick(freeze=6))))
    start = bench.start
    cuts, welds = start.order[start.order % 2 == 0], start.order[start.order % 2 == 1]
    for places, is_allowed in (([0, 1, 3, 2], True), ([1, 0, 2, 3], False), ([0, 2, 1, 3], False)):
        wolf = Wolf(order=np.append(cuts[places], welds), machine=start.machine, start=start.start)
        assert np.isfinite(bench.leaders.rate(wolf).value) == is_allowed
