"""The moves. To add one, write its function and list it in `MOVES`.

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


class Move(NamedTuple):
    propose: Callable[[Annealer, int, float], bool]
    prior: float
    """How often it is drawn until the search has learnt better. The dearest to judge are the rarest."""
    supports: Callable[[Problem], bool] = lambda problem: True

    @property
    def name(self) -> str:
        return self.propose.__name__


def _has_parallel_machines(problem: Problem) -> bool:
    return bool(np.diff(problem.first_option).max() > 1)


def _has_migrants(problem: Problem) -> bool:
    return bool(np.count_nonzero(np.diff(problem.first_option)) > problem.ops)


def _has_routes(problem: Problem) -> bool:
    return problem.ops > problem.jobs


def _has_plan(problem: Problem) -> bool:
    priced = problem.change_cost or problem.order_change_cost or problem.next_change_cost
    return bool(priced and (problem.planned_machine != NONE).any())


MOVES = (
    Move(sequencing.adjacent_swap, 110),
    Move(sequencing.insertion, 20),
    Move(sequencing.interchange, 8),
    Move(sequencing.block_insertion, 8),
    Move(sequencing.resource_swap, 60, lambda problem: problem.kit_size > 0),
    Move(assignment.relocation, 55, _has_parallel_machines),
    Move(assignment.best_relocation, 10, _has_parallel_machines),
    Move(assignment.swap, 150, _has_parallel_machines),
    Move(assignment.ejection, 38, _has_parallel_machines),
    Move(assignment.cross_exchange, 6, _has_parallel_machines),
    Move(jobs.job_swap, 1, _has_routes),
    Move(jobs.job_insertion, 0.5, _has_routes),
    Move(jobs.pair_insertion, 0.3, _has_routes),
    Move(jobs.migration, 1, _has_migrants),
    Move(jobs.migration_swap, 5.5, _has_migrants),
    Move(jobs.reversion, 3, _has_plan),
)

propose = switch([move.propose for move in MOVES])
