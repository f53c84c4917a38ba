"""The search over job orders, which comes first where there is no running plan worth staying close to."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from flowmend.search.hunt import Hunt
from flowmend.search.igwo.classic import alike_work, mirrored, unmirrored
from flowmend.search.igwo.crew import Crew, Spell
from flowmend.search.igwo.dispatch import Desk, new_desk, write_out
from flowmend.search.igwo.order_anneal import anneal_order
from flowmend.search.igwo.tactics import Tactics
from flowmend.search.jit import Ints
from flowmend.search.problem import FIXED, NONE, Problem, Wolf

KERNELS = (anneal_order, write_out)
_ROUNDS = 10


def search(
    hunt: Hunt, crew: Crew, tactics: Tactics, starts: Ints, random: np.random.Generator
) -> Iterator[tuple[Wolf | None, int]]:
    """Yields each thread's best wolf after each round, with the orders tried. `starts` are those of the first wolf."""
    problem = hunt.problem
    anchored = (problem.delay_rate or problem.change_cost) and (problem.planned != NONE).mean() > 0.5
    if anchored or problem.jobs < 3 or (problem.freedom == FIXED).any() or crew.spent >= 1:
        return
    textbook = alike_work(problem)[1] > 0
    # Which way round a textbook shop is easier cannot be told in advance, so every second thread plans it backwards.
    shops = [mirrored(problem) if textbook and number % 2 else problem for number in range(crew.size)]
    desks = [_desk(shop, hunt, tactics, starts, int(random.integers(2**62))) for shop in shops]
    share = min(0.8 if textbook else 0.4, 1_000 * problem.jobs**2 * problem.ops / crew.effort)
    rounds = max(1, min(_ROUNDS, int(share * crew.effort / 200_000)))
    unit = tactics.work * (problem.makespan_rate + problem.overrun_rate) / problem.factories
    heat = np.geomspace(0.1, 0.015, rounds + 1) * max(unit if textbook else 0.3 * (unit + tactics.worth), tactics.heat)

    def task(spell: Spell, number: int) -> int:
        return anneal_order(shops[number], desks[number], spell)

    for index in range(rounds):
        spell = crew.spell(
            (share * index / rounds, share * (index + 1) / rounds),
            (heat[index], heat[index + 1]),
            (0.3 * tactics.work,) * 2,
        )
        results = crew.each(partial(task, spell))
        for shop, desk, tried in zip(shops, desks, results, strict=True):
            wolf = Wolf(np.empty(problem.ops, np.int64), np.empty(problem.ops, np.int64))
            if not write_out(shop, desk._replace(order=desk.best_order, home=desk.best_home), wolf):
                yield None, tried
            else:
                yield wolf if shop is problem else unmirrored(problem, wolf), tried


def _desk(shop: Problem, hunt: Hunt, tactics: Tactics, starts: Ints, seed: int) -> Desk:
    desk, first = (
        new_desk(shop, 1.8 * tactics.time_rate + 0.2 * tactics.worth / tactics.work, *alike_work(shop), seed),
        shop.first_op[:-1],
    )
    desk.order[:], desk.home[:] = (
        np.argsort(starts[first], kind="stable"),
        hunt.problem.factory[hunt.start.machine[first]],
    )
    return desk
