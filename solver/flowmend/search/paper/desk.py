"""What one thread works on: the schedule being decoded, and what a real plant has decided in advance."""

import numpy as np
from numpy.typing import NDArray

from flowmend.search.instance import FAR, NONE, Instance, Wolf, in_order_of
from flowmend.search.jit import Ints
from flowmend.search.structs import Struct


class Desk(Struct):
    # Decided in advance, and shared between threads
    held: Ints
    """The operations that are placed before all others, in the running plan's order, ending with NONE."""
    held_on: Ints
    """By operation: its machine if it is held, or NONE."""
    last_leading: Ints
    """By machine: the last operation that the paper's rule has put first, or NONE."""
    stages: int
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

    # Scratch space
    queue: Ints
    queued: Ints
    next_op: Ints
    marked: Ints
    jobs: Ints
    line: Ints
    random: Ints


def new_desks(instance: Instance, start: Wolf, count: int) -> list[Desk]:
    is_held, by_stage = _held(instance), np.bincount(instance.stage)
    last_leading = np.full(instance.machines, NONE, np.int64)
    leaders = np.flatnonzero((instance.hold >= 0) & (instance.hold == instance.leading[start.machine] - 1))
    last_leading[start.machine[leaders]] = leaders
    decided = {
        "held": np.append(start.order[is_held[start.order]], NONE),
        "held_on": np.where(is_held, start.machine, NONE),
        "last_leading": last_leading,
        "stages": len(by_stage),
        "stage_offset": by_stage.cumsum() - by_stage,
    }
    sizes = {
        "machine start end before queue marked next_op jobs line": instance.ops,
        "last": instance.machines,
        "queued random": len(by_stage),
    }
    return [Desk.zeroed(sizes, **decided) for _ in range(count)]


def decoded(desk: Desk) -> Wolf:
    """The schedule last decoded."""
    backwards, before = [], desk.before.tolist()
    for op in desk.last[::-1].tolist():
        while op != NONE:
            backwards.append(op)
            op = before[op]
    return in_order_of(desk.start.copy(), np.array(backwards[::-1]), desk.machine.copy())


def _held(instance: Instance) -> NDArray[np.bool_]:
    """Leading, frozen and pinned operations; with a pinned start, also the earlier operations of their jobs.

    A random order would hardly ever bring a job to its pinned start in time. The running plan does.
    """
    pinned = instance.pinned_start < FAR
    held: NDArray[np.bool_] = (instance.hold >= 0) | pinned
    if pinned.any():
        latest = np.full(instance.jobs, NONE)
        np.maximum.at(latest, instance.job[held], np.flatnonzero(held))
        held = np.arange(instance.ops) <= latest[instance.job]
    return held
