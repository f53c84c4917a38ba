"""What one thread works on: the schedule being decoded, and what a real plant has decided in advance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowmend.search.jit import Ints
from flowmend.search.problem import FAR, FIXED, NONE, Problem, Wolf


class Desk(NamedTuple):
    # Decided in advance, and shared between threads
    held: Ints
    """The operations that are placed before all others, in the running plan's order, ending with NONE."""
    held_on: Ints
    """By operation: its machine if it is held, or NONE."""
    last_leading: Ints
    """By machine: the last operation that the paper's rule has put first, or NONE."""
    stage_offset: Ints
    """By stage: how many operations the earlier stages have."""

    # The schedule, by operation
    machine: Ints
    start: Ints
    end: Ints
    before: Ints
    """The operation ahead of it on its machine, or NONE."""

    # The schedule, by machine
    last: Ints
    first_start: Ints

    # Scratch space
    queue: Ints
    queued: Ints
    next_op: Ints
    marked: Ints
    jobs: Ints
    line: Ints
    random: Ints


def new_desks(problem: Problem, start: Wolf, count: int) -> list[Desk]:
    is_held = _held(problem)
    held = np.flatnonzero(is_held)
    held = held[np.lexsort((start.place[held], start.machine[held]))]
    last_leading = np.full(problem.machines, NONE, np.int64)
    leaders = np.flatnonzero(start.place == problem.leading[start.machine] - 1)
    last_leading[start.machine[leaders]] = leaders
    by_stage = np.bincount(problem.stage, minlength=problem.stages)
    decided = np.append(held, NONE), np.where(is_held, start.machine, NONE), last_leading, by_stage.cumsum() - by_stage
    ops, jobs, machines = problem.ops, problem.jobs, problem.machines
    sizes = ops, ops, ops, ops, machines, machines, ops, problem.stages, jobs, ops, jobs, jobs, 1
    return [Desk(*decided, *(_apart(size) for size in sizes)) for _ in range(count)]


def sequences(desk: Desk) -> Wolf:
    """The schedule last decoded."""
    place, before = np.zeros_like(desk.machine), desk.before.tolist()
    for op in desk.last.tolist():
        backwards = []
        while op != NONE:
            backwards.append(op)
            op = before[op]
        place[backwards] = np.arange(len(backwards))[::-1]
    return Wolf(desk.machine.copy(), place)


def _held(problem: Problem) -> NDArray[np.bool_]:
    """Leading, frozen and pinned operations; with a pinned start, also the earlier operations of their jobs.

    A random order would hardly ever bring a job to its pinned start in time. The running plan does.
    """
    pinned = problem.pinned_start < FAR
    held: NDArray[np.bool_] = (problem.freedom == FIXED) | pinned
    if pinned.any():
        latest = np.full(problem.jobs, NONE)
        np.maximum.at(latest, problem.job[held], np.flatnonzero(held))
        held = np.arange(problem.ops) <= latest[problem.job]
    return held


def _apart(size: int) -> Ints:
    """An array that shares no cache line with another thread's."""
    return np.zeros(size + 16, np.int64)[8 : 8 + size]
