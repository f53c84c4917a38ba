"""The annealer's parameters, fitted to the shop so that neither the weights' size nor the time unit matters.

The plain numbers here were tuned on shops of the paper's kind, by random perturbation of all of them at once.
"""

from typing import NamedTuple

import numpy as np

from flowmend.search.jit import Floats, Ints
from flowmend.search.problem import FAR, NONE, Problem, Wolf

RELOCATE, SWAP, OVERTAKE, JUMP, EJECT, SHIFT_BLOCK, TRADE_BLOCKS, TRADE_PLACES = range(8)
REROUTE, REROUTE_PAIR, MIGRATE, MIGRATE_PAIR = range(8, 12)
DRAWS = 256
"""The length of a table from which one entry is drawn at random."""

_LUCK = -np.log((np.arange(4 * DRAWS) + 0.5) / (4 * DRAWS))
_MENU = {
    RELOCATE: 65,
    SWAP: 150,
    OVERTAKE: 110,
    JUMP: 20,
    EJECT: 38,
    SHIFT_BLOCK: 3,
    TRADE_BLOCKS: 1,
    TRADE_PLACES: 1,
    REROUTE: 0.2,
    REROUTE_PAIR: 0.2,
    MIGRATE: 1,
    MIGRATE_PAIR: 5.5,
}
"""How often each move is tried. Those without an estimate cost the most, and are the rarest."""


class Tactics(NamedTuple):
    heat: float
    """The unit of temperature."""
    work: float
    """The length of a typical operation, with its setup."""
    time_rate: float
    """What a tick of one machine's time is worth."""
    worth: float
    """What a typical operation's time and energy are worth: the scale of the quick tests."""
    menu: Ints
    """Moves to draw from."""
    luck: Floats
    """Quantiles of the exponential distribution: how many temperatures uphill a move may go."""
    affinity: Floats
    """[job * factories + factory]: how well the factory's machines suit the job; -inf where it may not go."""
    raid_factories: Ints
    """Factories to draw from, the ones that the event has hurt most often."""
    leeway: float
    """How far a move's estimate may exceed what is allowed, before the move is dropped untimed."""
    coupling: float
    """The makespan's part in `time_rate`: how much the factories depend on each other."""


def fit(problem: Problem, start: Wolf, ends: Ints) -> Tactics:
    """`ends` are the operations' ends in `start`."""
    used = start.machine
    work = float(problem.work[problem.job * problem.machines + used].mean()) + _typical_setup(problem, used) + 1
    machines = int(np.count_nonzero(np.bincount(used)))
    makespan_rate = (problem.makespan_rate + problem.overrun_rate) / machines
    job_rate = (
        float((problem.delay_rate * (problem.ended < FAR) + problem.due_rate * (problem.due < FAR)).sum()) / machines
    )
    energy_rate = float(np.maximum(problem.work_rate, problem.idle_rate)[used].mean())
    # A makespan is a maximum, whose rugged landscape needs far more heat than the sums in the other terms.
    heat = work * (0.31 * makespan_rate + 0.04 * (job_rate + 0.25 * energy_rate)) + 0.1 * problem.change_cost
    time_rate, worth = (
        makespan_rate + job_rate,
        work * (makespan_rate + job_rate + 0.2 * energy_rate) + problem.change_cost,
    )
    heat, worth = max(heat, 1e-200), max(worth, 1e-200)
    coupling = makespan_rate / time_rate if makespan_rate else 0.0
    affinity = _affinity(problem, time_rate, 0.16 * worth)
    return Tactics(
        heat,
        work,
        time_rate,
        worth,
        _menu(problem),
        _LUCK,
        affinity,
        _raid_factories(problem, used, ends, coupling),
        0.2 * heat,
        coupling,
    )


def _typical_setup(problem: Problem, used: Ints) -> float:
    listed = problem.setups[problem.setups != NONE]
    by_matrix = (problem.setup_matrix[used] != NONE) * (listed.mean() if listed.size else 0)
    return float(np.maximum(problem.setup_change[used], by_matrix).mean())


def _table(weights: Floats) -> Ints:
    return np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(DRAWS) + 0.5) / DRAWS).astype(np.int64)


def _menu(problem: Problem) -> Ints:
    weights = np.array([_MENU[move] for move in range(len(_MENU))], np.float64)
    # Blocks matter where setups do, or where no machine is dearer than another.
    if problem.setup_change.any() or problem.setups.size or not problem.work_rate.any():
        weights[[SHIFT_BLOCK, TRADE_BLOCKS]] = 30, 15
    if np.diff(problem.group).max() < 2:
        weights[[RELOCATE, SWAP, EJECT, TRADE_BLOCKS]] = 0
    if problem.may_use.sum() == problem.jobs:
        weights[[MIGRATE, MIGRATE_PAIR]] = 0
    if problem.ops < 40:  # the common moves of a small shop are soon all tried
        weights **= 0.5
    # Every kind of move that can apply keeps a place in the table.
    return _table(np.where(weights > 0, np.maximum(weights, weights.sum() / (DRAWS - 16)), 0))


def _affinity(problem: Problem, time_rate: float, softness: float) -> Floats:
    """Minus the cost of the job's route there, by a soft minimum at each stage as the best machine is often busy."""
    may_use = problem.may_use.reshape(problem.jobs, problem.factories) == 1
    affinity, migrants = np.where(may_use, 0.0, -np.inf), np.flatnonzero(may_use.sum(axis=1) > 1)
    if migrants.size:
        work = problem.work.reshape(problem.jobs, problem.machines)[migrants]
        cost = np.where(work == NONE, np.inf, work * (problem.work_rate + time_rate))
        groups = np.flatnonzero(np.diff(problem.group))
        least = np.minimum.reduceat(cost, problem.group[groups], axis=1)
        least[np.isinf(least)] = 0  # a stage that the job skips
        above = cost - np.repeat(least, np.diff(problem.group)[groups], axis=1)
        choice = np.add.reduceat(np.exp(-above / softness), problem.group[groups], axis=1)
        at_stage = softness * np.log(np.maximum(choice, 1)) - least
        for factory in range(problem.factories):
            affinity[migrants, factory] += at_stage[:, groups % problem.factories == factory].sum(axis=1)
        # A factory that is cheaper for every job is no reason for one job to go there.
        anywhere = may_use.all(axis=1)
        affinity -= affinity[anywhere].mean(axis=0) if anywhere.any() else 0
    return affinity.ravel()


def _raid_factories(problem: Problem, used: Ints, ends: Ints, coupling: float) -> Ints:
    last = problem.first_op[1:] - 1
    hurt = np.bincount(problem.factory[used[last]], np.maximum(0, ends[last] - problem.ended), problem.factories)
    size = np.bincount(problem.factory[used], minlength=problem.factories) / problem.ops
    return _table((0.04 + 0.55 * coupling) * size + hurt / max(hurt.sum(), 1))
