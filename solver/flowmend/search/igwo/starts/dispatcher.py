"""What one thread's dispatcher works with."""

import numpy as np

from flowmend.search.instance import Instance, Wolf, new_wolf
from flowmend.search.jit import Floats, Ints
from flowmend.search.structs import Struct


class Dispatcher(Struct):
    instance: Instance
    random: Ints
    order: Ints
    home: Ints
    """By job: its factory, or NONE to have the best one chosen as it starts."""

    in_process: float
    lookahead: float
    """For each machine: the most jobs in process, and the most of those that have not started."""
    batching: float
    seniority: float
    """An operation's turn is its start, plus the first times its setup, plus the second times its job's place."""
    haste: float
    """What a tick sooner is worth when a machine is chosen."""
    setup_aversion: float
    work_aversion: float
    """What a tick of setup and of work count for besides, as later jobs lose them."""
    load_weight: Floats
    """By machine: a factor for those two, which is higher at a bottleneck."""

    kept: Wolf
    kept_count: int
    """So many operations are placed first, in this wolf's order and on its machines. See `_kept`."""
    first_open: Ints
    """By job: its first operation that is not among those."""
    first_successor: Ints
    successor: Ints
    """By operation: the jobs that come after it."""

    wolf: Wolf
    placed: int
    """How many operations the wolf's order has."""
    cost: Floats
    finish: Ints
    """By factory: the objective without the makespan's part, and the makespan."""
    effort: int

    # While the order is annealed
    old_cost: Floats
    old_finish: Ints
    best_order: Ints
    best_home: Ints

    # During one dispatch
    lineup: Ints
    place: Ints
    """The jobs to be planned, in order, and by job its place among them."""
    next_op: Ints
    missing: Ints
    has_arrived: Ints
    """By job. `missing` counts the operations of other jobs that it waits for and that are not placed yet."""
    events: Ints
    event_count: int
    """A heap, with the next turn of each job in process and the arrival of each that is on its way."""
    backlog: Ints
    backlog_count: int
    """A heap of the places of the jobs that have arrived and wait to be let in."""
    end: Ints
    free: Ints
    last: Ints
    unit_free: Ints
    unit_holder: Ints


def new_dispatcher(instance: Instance, start: Wolf, random: Ints) -> Dispatcher:
    sizes = {
        "order home best_order best_home lineup place next_op missing has_arrived events backlog": instance.jobs + 2,
        "cost finish old_cost old_finish": instance.factories,
        "end": instance.ops,
        "free last load_weight": instance.machines,
        "unit_free unit_holder": instance.units,
    }
    kept, (awaited, waiting) = _kept(instance, start), dependencies(instance)
    return Dispatcher.zeroed(
        sizes,
        instance=instance,
        random=random,
        wolf=new_wolf(instance),
        kept=start.replace(order=kept),
        kept_count=len(kept),
        first_open=instance.first_op[:-1] + np.bincount(instance.job[kept], minlength=instance.jobs),
        first_successor=np.searchsorted(awaited, np.arange(instance.ops + 1)),
        successor=waiting,
    )


def dependencies(instance: Instance) -> tuple[Ints, Ints]:
    """Operations that jobs come after, in rising order, and beside each the job that waits for it."""
    waiting = np.repeat(instance.job, np.diff(instance.first_after))
    rising = np.argsort(instance.after, kind="stable")
    return instance.after[rising], waiting[rising]


def fix_order(dispatcher: Dispatcher, seniority: float) -> None:
    """From now on jobs start strictly in order, so that the order decides the plan. It begins as they last started."""
    instance, placed = dispatcher.instance, dispatcher.wolf.order
    dispatcher.order[: instance.jobs] = instance.job[placed[np.isin(placed, instance.first_op)]]
    dispatcher.lookahead, dispatcher.seniority = 0.0, seniority


def _kept(instance: Instance, start: Wolf) -> Ints:
    """What is frozen or resumes, and all that it waits for."""
    is_kept = (instance.hold >= 0) | (instance.resumes[start.machine] == np.arange(instance.ops))
    unvisited = np.flatnonzero(is_kept).tolist()
    while unvisited:
        op = unvisited.pop()
        awaited = instance.after[instance.first_after[op] : instance.first_after[op + 1]].tolist()
        for other in awaited if instance.lag[op] < 0 else [op - 1]:
            if not is_kept[other]:
                is_kept[other] = True
                unvisited.append(other)
    return np.compress(is_kept[start.order], start.order)
