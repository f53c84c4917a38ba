"""The wolves' local search: simulated annealing on machine sequences, within a territory of factories."""

import math

from flowmend.search.chance import bits, uniform
from flowmend.search.igwo.cooling import Cooling, between, progress_of
from flowmend.search.igwo.marginals import follow_makespan, refresh_marginals
from flowmend.search.igwo.moves import propose
from flowmend.search.igwo.precedence import sort_by_start
from flowmend.search.igwo.solution import keep, undo
from flowmend.search.igwo.state import DRAWS, OCTAVES, STEPS, Annealer
from flowmend.search.igwo.subproblem import choose_subproblem, choose_territory
from flowmend.search.igwo.timing import load, makespans, retime, soft_value, store, value
from flowmend.search.instance import Wolf
from flowmend.search.jit import inline, kernel, seconds, subroutine

_LOOK_EVERY = 4_000
"""Effort between two looks at the clock and the halt flag: some tens of microseconds."""
_BATCH = 16
"""Moves of one kind in a row, which the processor predicts better than a mix."""
_BLIND = 255
_NO_LIMIT = 1e300
_ROUNDING = 1e-6
"""Of the unit of temperature: a smaller change in value is none."""


@kernel
def anneal(annealer: Annealer, cooling: Cooling, wolf: Wolf, last: Wolf, best: Wolf) -> tuple[float, float]:
    """Anneals the wolf within the territory or, if the cooling is `in_parts`, one subproblem after another.

    Writes where it ends to `last`, and the best that it met to `best`. Returns the soft value of the first and the
    true value of the second. With no effort to spend, this just times and rates the wolf.
    """
    solution, deadline = annealer.solution, seconds() + cooling.seconds
    solution.effort, solution.softness = 0, cooling.hard
    solution.change_load = cooling.change_price * annealer.scales.work
    annealer.best_value = load(solution, wolf)
    reached = soft_value(solution)
    store(solution, last)
    store(solution, best)
    if reached == math.inf or cooling.effort == 0:
        return reached, annealer.best_value
    if not cooling.in_parts:
        choose_territory(annealer)
        _cool(annealer, cooling, cooling.hot, cooling.effort, deadline, best)
        store(solution, last)
        return soft_value(solution), annealer.best_value
    while solution.effort < cooling.effort and seconds() < deadline and not cooling.halt[0]:
        choose_subproblem(annealer)
        effort = min(cooling.effort - solution.effort, int(annealer.parameters.part_effort * annealer.movable_count))
        _cool(
            annealer,
            cooling,
            between(cooling.hot, cooling.cold, uniform(annealer.random) / 2),
            max(effort, 1),
            deadline,
            best,
        )
        tolerance = annealer.parameters.cold * annealer.scales.temperature
        if soft_value(solution) <= reached + _threshold(annealer, tolerance, bits(annealer.random)):
            reached = soft_value(solution)
            store(solution, last)
        else:
            load(solution, last)
    return reached, annealer.best_value


@subroutine
def _cool(annealer: Annealer, cooling: Cooling, hot: float, effort: int, deadline: float, best: Wolf) -> None:
    solution, parameters = annealer.solution, annealer.parameters
    began, spent, changed, next_refresh, next_sort = seconds(), solution.effort, True, 0, 0
    while annealer.movable_count:
        progress = progress_of(cooling, (solution.effort - spent) / effort, began, deadline)
        if progress >= 1:
            break
        temperature = between(hot, cooling.cold, progress)
        _price_load(annealer, temperature / annealer.scales.work)
        _soften(annealer, between(cooling.soft, cooling.hard, progress))
        if not annealer.instance.flow and solution.effort >= next_sort:
            _sort_order(annealer, best)
            next_sort = solution.effort + int(10 * parameters.refresh_ratio) * annealer.instance.ops
        next_look = solution.effort + _LOOK_EVERY
        while solution.effort < next_look:
            if changed and solution.effort >= next_refresh:
                before = solution.effort
                refresh_marginals(annealer)
                changed, next_refresh = False, before + int(parameters.refresh_ratio * (solution.effort - before))
            changed |= _try_moves(annealer, cooling, temperature, best)
    _soften(annealer, cooling.hard)
    solution.effort += 10


@inline
def _try_moves(annealer: Annealer, cooling: Cooling, temperature: float, best: Wolf) -> bool:
    """Select, propose, accept or undo, for a few moves of one kind. Returns whether any was accepted."""
    solution, statistics, scales = annealer.solution, annealer.statistics, annealer.scales
    entry = scales.move_wheel[bits(annealer.random) & (DRAWS - 1)]
    spent, accepted, leeway = solution.effort, 0, annealer.parameters.leeway * scales.temperature
    for _ in range(_BATCH):
        dice = bits(annealer.random)
        op, threshold = _draw_operation(annealer, entry & 1, dice), _threshold(annealer, temperature, dice)
        # Now and then a move is timed whatever its estimate, so that none is ruled out for good.
        is_blind = cooling.blind | ((dice >> 10) & _BLIND == 0)
        if not propose(entry >> 1, (annealer, op, _NO_LIMIT if is_blind else min(threshold + leeway, _NO_LIMIT))):
            continue
        change = retime(solution)
        statistics.timed[entry] += 1
        if is_blind:
            _note_uphill(annealer, change)
        if change + annealer.load_rate * solution.load_change <= threshold:
            keep(solution)
            follow_makespan(annealer)
            _note_if_best(annealer, best)
            accepted += 1
        else:
            undo(solution)
    solution.effort += _BATCH
    statistics.tried[entry] += _BATCH
    statistics.accepted[entry] += accepted
    statistics.effort[entry] += solution.effort - spent
    return accepted > 0


@inline
def _draw_operation(annealer: Annealer, critical: int, dice: int) -> int:
    if critical:
        return int(annealer.critical[((dice >> 32) * annealer.critical_count) >> 31])
    return int(annealer.movable[((dice >> 32) * annealer.movable_count) >> 31])


@inline
def _threshold(annealer: Annealer, temperature: float, dice: int) -> float:
    """The Metropolis rule, drawn before the move: the most that it may cost."""
    return float(temperature * annealer.scales.thresholds[dice & (DRAWS - 1)])


@inline
def _price_load(annealer: Annealer, rate: float) -> None:
    instance, annealer.load_rate = annealer.instance, rate
    annealer.change_rate = instance.change_cost + rate * annealer.solution.change_load
    for machine in range(instance.machines):
        busy = instance.work_rate[machine] - instance.idle_rate[machine]
        annealer.busy_rate[machine] = busy + rate * annealer.scales.load_price


@inline
def _soften(annealer: Annealer, softness: float) -> None:
    annealer.solution.softness = softness
    annealer.solution.soft_makespan = makespans(annealer.solution)[1]
    follow_makespan(annealer)


@inline
def _sort_order(annealer: Annealer, best: Wolf) -> None:
    """Sorting may hand out the units differently, so the solution is timed again."""
    sort_by_start(annealer.solution)
    if annealer.instance.kit_size:
        store(annealer.solution, annealer.spare)
        load(annealer.solution, annealer.spare)
        _note_if_best(annealer, best)


@inline
def _note_if_best(annealer: Annealer, best: Wolf) -> None:
    if value(annealer.solution) < annealer.best_value - _ROUNDING * annealer.scales.temperature:
        annealer.best_value = value(annealer.solution)
        store(annealer.solution, best)


@inline
def _note_uphill(annealer: Annealer, change: float) -> None:
    place = STEPS * (math.log2(max(change / annealer.scales.worth, 1e-300)) + OCTAVES / 2)
    if 0 <= place < STEPS * OCTAVES:
        annealer.statistics.uphill[int(place)] += 1
