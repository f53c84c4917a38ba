"""The moves. To add one, write its function, list it in `MOVES`, and give it a weight in `Parameters`.

A move is given an operation that is free to move, and a limit. It edits the working solution and returns True, unless
it does not apply or its estimate exceeds the limit. It may break any rule but one: each job stays in one factory, on
machines that it may use. Timing refuses the rest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flowmend.search.igwo.moves import assignment, jobs, sequencing
from flowmend.search.igwo.state import Annealer
from flowmend.search.jit import switch
from flowmend.search.problem import NONE, Problem

_LONG = 15
"""Operations for each machine. In a shorter sequence, random moves find the short setups as quickly."""


class Move(NamedTuple):
    propose: Callable[[Annealer, int, float], bool]
    supports: Callable[[Problem], bool] = lambda problem: True
    groups: bool = False
    """Whether it can bring jobs of one family together. It is then drawn more in a shop with setups."""
    far: bool = False
    """Whether it reaches far on a machine. It is then drawn more if no route confines the operations."""

    @property
    def name(self) -> str:
        return self.propose.__name__


def _has_parallel_machines(problem: Problem) -> bool:
    return bool(np.diff(problem.first_option).max() > 1)


def _has_migrants(problem: Problem) -> bool:
    return bool(np.count_nonzero(np.diff(problem.first_option)) > problem.ops)


def _has_routes(problem: Problem) -> bool:
    return problem.ops > problem.jobs


def _has_long_sequences_with_setups(problem: Problem) -> bool:
    return not _has_routes(problem) and bool(problem.has_setups.any()) and problem.ops >= _LONG * problem.machines


def _has_plan(problem: Problem) -> bool:
    priced = problem.change_cost or problem.order_change_cost or problem.next_change_cost
    return bool(priced and (problem.planned_machine != NONE).any())


MOVES = (
    Move(sequencing.adjacent_swap),
    Move(sequencing.insertion, far=True),
    Move(sequencing.interchange, far=True),
    Move(sequencing.block_insertion, groups=True, far=True),
    Move(sequencing.setup_insertion, _has_long_sequences_with_setups),
    Move(sequencing.resource_swap, lambda problem: problem.kit_size > 0),
    Move(assignment.relocation, _has_parallel_machines),
    Move(assignment.best_relocation, _has_parallel_machines, groups=True, far=True),
    Move(assignment.swap, _has_parallel_machines),
    Move(assignment.ejection, _has_parallel_machines),
    Move(assignment.cross_exchange, _has_parallel_machines, groups=True),
    Move(jobs.job_swap, _has_routes),
    Move(jobs.job_insertion, _has_routes),
    Move(jobs.pair_insertion, _has_routes),
    Move(jobs.migration, _has_migrants),
    Move(jobs.migration_swap, _has_migrants),
    Move(jobs.reversion, _has_plan),
)

propose = switch([move.propose for move in MOVES])
