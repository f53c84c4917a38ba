"""Chooses the operations that the annealer works on."""

from flowmend.search.chance import below, uniform
from flowmend.search.igwo.den import EFFORT, MIGRANTS, MOVABLE, Den
from flowmend.search.igwo.tactics import DRAWS, Tactics
from flowmend.search.jit import inline
from flowmend.search.problem import FIXED, Problem

_TWO_FACTORIES, _FEW_STAGES = 0.3, 0.2
"""The shares of raids that are of these kinds."""
_WIDTH = 8
"""Of the band, to each side, in typical operations."""


@inline
def choose_raid(problem: Problem, den: Den, tactics: Tactics) -> None:
    """One factory or two, and there a band of time that slants through the stages as a job does."""
    factory = tactics.raid_factories[below(den.random, DRAWS)]
    second = below(den.random, problem.factories) if uniform(den.random) < _TWO_FACTORIES else factory
    for each in range(problem.factories):
        den.territory[each] = (each == factory) | (each == second)
    centre = below(den.random, problem.ops)
    for _ in range(8 * problem.factories):
        if problem.factory[den.machine[centre]] != factory:
            centre = below(den.random, problem.ops)
    stage, width = problem.stage[centre], _WIDTH * tactics.work * 2.0 ** (2 * uniform(den.random) - 1)
    first, stop = 0, problem.stages
    if second == factory and uniform(den.random) < _FEW_STAGES:
        first, stop, width = stage - below(den.random, 2), stage + 1 + below(den.random, 2), 2 * width
    step = int(1.2 * tactics.work)
    survey(problem, den, first, stop, den.start[centre] - stage * step, step, int(width))


@inline
def survey(problem: Problem, den: Den, first_stage: int, stop_stage: int, time: int, step: int, width: int) -> None:
    """Lists what may move in the territory, in these stages, and within `width` of `time` + `step` * stage."""
    movable = migrants = 0
    for job in range(problem.jobs):
        first, before, choices = problem.first_op[job], movable, 0
        if not den.territory[problem.factory[den.machine[first]]]:
            continue
        for op in range(first, problem.first_op[job + 1]):
            stage = problem.stage[op]
            inside = first_stage <= stage < stop_stage and abs(den.start[op] - time - step * stage) <= width
            den.movable[movable] = op
            movable += inside and problem.freedom[op] != FIXED
        for factory in range(problem.factories):
            choices += problem.may_use[job * problem.factories + factory] & den.territory[factory]
        den.migrants[migrants] = first
        migrants += choices > 1 and movable > before
    den.counter[MOVABLE], den.counter[MIGRANTS] = movable, migrants
    den.counter[EFFORT] += problem.ops >> 3
