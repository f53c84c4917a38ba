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
from flowmend.search.instance import NONE, Instance
from flowmend.search.jit import switch


class Move(NamedTuple):
    propose: Callable[[Annealer, int, float], bool]
    supports: Callable[[Instance], bool] = lambda instance: True
    groups: bool = False
    """Whether it can bring jobs of one family together. It is then drawn more in a shop with setups."""
    far: bool = False
    """Whether it reaches far on a machine. It is then drawn more if no route confines the operations."""
    long: bool = False
    """Whether it pays only in long sequences."""

    @property
    def name(self) -> str:
        return self.propose.__name__


def _has_parallel_machines(instance: Instance) -> bool:
    return bool(np.diff(instance.first_option).max() > 1)


def _has_migrants(instance: Instance) -> bool:
    return bool(np.count_nonzero(np.diff(instance.first_option)) > instance.ops)


def _has_routes(instance: Instance) -> bool:
    return instance.ops > instance.jobs


def _has_setups_and_no_routes(instance: Instance) -> bool:
    return not _has_routes(instance) and bool(instance.has_setups.any())


def _has_plan(instance: Instance) -> bool:
    priced = instance.change_cost or instance.order_change_cost or instance.next_change_cost
    return bool(priced and (instance.planned_machine != NONE).any())


MOVES = (
    Move(sequencing.adjacent_swap),
    Move(sequencing.insertion, far=True),
    Move(sequencing.interchange, far=True),
    Move(sequencing.block_insertion, groups=True, far=True),
    Move(sequencing.setup_insertion, _has_setups_and_no_routes, long=True),
    Move(sequencing.resource_swap, lambda instance: instance.kit_size > 0),
    Move(assignment.relocation, _has_parallel_machines),
    Move(assignment.best_relocation, _has_parallel_machines, groups=True, far=True),
    Move(assignment.swap, _has_parallel_machines),
    Move(jobs.job_swap, _has_routes),
    Move(jobs.job_insertion, _has_routes),
    Move(jobs.migration, _has_migrants),
    Move(jobs.migration_swap, _has_migrants),
    Move(jobs.reversion, _has_plan),
)

propose = switch([move.propose for move in MOVES])
