"""Chooses the operations that the annealer works on."""

from flowmend.search.chance import below, uniform
from flowmend.search.igwo.marginals import refresh_marginals
from flowmend.search.igwo.moves.draws import is_held
from flowmend.search.igwo.state import DRAWS, Annealer
from flowmend.search.instance import FAR
from flowmend.search.jit import inline, subroutine
from flowmend.search.rules import may_enter

_TRIES = 8
"""For each factory, to draw one that fits, or an operation in it."""


@subroutine
def choose_subproblem(annealer: Annealer) -> None:
    """One factory or two, and there a band of time. In a flow shop it slants through the stages as a job does."""
    instance, parameters, solution, random = annealer.instance, annealer.parameters, annealer.solution, annealer.random
    factory = annealer.scales.factory_wheel[below(random, DRAWS)]
    for _ in range(_TRIES * instance.factories):
        if not annealer.allowed[factory]:
            factory = annealer.scales.factory_wheel[below(random, DRAWS)]
    second = factory
    for _ in range(_TRIES if uniform(random) < parameters.two_factories else 0):
        if second == factory or not annealer.allowed[second]:
            second = below(random, instance.factories)
    for each in range(instance.factories):
        annealer.territory[each] = annealer.allowed[each] & ((each == factory) | (each == second))
    centre = below(random, instance.ops)
    for _ in range(_TRIES * instance.factories):
        if instance.factory[solution.machine[centre]] != factory:
            centre = below(random, instance.ops)
    width, slant = parameters.part_width * annealer.scales.work, int(annealer.scales.work) * instance.flow
    _survey(
        annealer, solution.start[centre] - instance.stage[centre] * slant, slant, int(width * (0.5 + uniform(random)))
    )


@inline
def choose_territory(annealer: Annealer) -> None:
    for factory in range(annealer.instance.factories):
        annealer.territory[factory] = annealer.allowed[factory]
    _survey(annealer, 0, 0, FAR)


@subroutine
def _survey(annealer: Annealer, time: int, slant: int, width: int) -> None:
    """Lists what may move in the territory and within `width` of `time` + `slant` * stage."""
    instance, solution = annealer.instance, annealer.solution
    movable, migrants, earliest, latest = 0, 0, FAR, 0
    for job in range(instance.jobs):
        first, before, choices = instance.first_op[job], movable, 0
        if not annealer.territory[instance.factory[solution.machine[first]]]:
            continue
        for op in range(first, instance.first_op[job + 1]):
            if abs(solution.start[op] - time - slant * instance.stage[op]) <= width and not is_held(instance, op):
                annealer.movable[movable], movable = op, movable + 1
                earliest, latest = min(earliest, solution.start[op]), max(latest, solution.end[op])
        for factory in range(instance.factories):
            choices += may_enter(instance, job, factory) & annealer.territory[factory]
        annealer.migrants[migrants] = first
        migrants += choices > 1 and movable > before
    annealer.movable_count, annealer.migrant_count = movable, migrants
    solution.effort += instance.ops >> 2
    annealer.band_until = FAR
    refresh_marginals(annealer)
    if width < FAR:
        annealer.band_from, annealer.band_until = earliest - (width >> 1), latest + (width >> 1)
