"""What one thread's dispatcher works with."""

import numpy as np

from flowmend.search.instance import FAR, NONE, Instance, Wolf, new_wolf
from flowmend.search.jit import Floats, Ints
from flowmend.search.structs import Struct

FAMILIES = 64
"""So many are told apart when a factory is chosen. Any more share their counts with those."""


class Dispatcher(Struct):
    instance: Instance

    # How it chooses. See `run.py`
    key: Floats
    due: Floats
    """By operation; the second in working time."""
    patience: float
    """What each tick that an operation is past its `due` adds to its key, so that the overdue go by their worth."""
    leisure: float
    notice: float
    """What each tick by which its `due` is further off than `notice` takes from its key: such work can wait for its
    family's turn, whichever of it is due first."""
    setup_aversion: float
    work_aversion: float
    pause_aversion: float
    """What a tick of setup, of needless work and of a pause count for, beside a tick of idle time."""
    time_rate: float
    """What that tick is worth, beside energy and changes."""
    weight: Floats
    """By machine: a factor for its setups and work, which is higher at a bottleneck."""
    kinship: float
    """What a setup from the last job that a machine was promised counts for when a factory is chosen."""
    focus: float
    """What a machine with setups is taken to save if its factory has had all of a job's family so far."""
    in_process: int
    """The most jobs that have a factory and have not ended."""
    pressure: float
    """What a tick of backlog counts for when a factory is chosen."""

    # The shop
    work: float
    clock: int
    """A typical operation's length, and the timeline of the working time."""
    stretch: Floats
    """By machine: how much time passes for a tick of work."""
    kept: Ints
    kept_count: int
    """These operations are booked first, in this order and on the machines that the wolf has."""
    arrivals: Ints
    """The jobs' first operations, by release."""
    first_successor: Ints
    successor: Ints
    """By operation: the first operations of the jobs that come after it."""
    crew: Ints
    """By machine: the first unit of a resource that all its work needs, or NONE."""
    first_pin: Ints
    pin: Ints
    """By machine: the operations with a pinned start, in order, and then NONE."""

    # The plan so far
    wolf: Wolf
    end: Ints
    placed: int
    value: float
    makespan: int
    now: int
    worked: int
    """The latest start, and that in working time."""
    effort: int

    # By operation
    ranked: Ints
    """All, by their keys."""
    tally: Ints
    missing: Ints
    """How many things it waits for: operations, and its job's release and admission. NONE once it is booked."""
    ready: Ints
    promised: Ints
    """The machine whose backlog it is part of, or NONE."""

    # Admission
    home: Ints
    """By job: its factory, or NONE."""
    room: int
    arrived: int
    admitted: int
    """How far along `arrivals` and `ranked` the jobs have been let in."""
    backlog: Floats
    """By machine and then by resource: the time that the jobs in process will still need there."""
    last_promised: Ints
    """By machine."""
    relatives: Ints
    """[family * factories + factory]: how many jobs have gone there."""
    homeless: int
    """How many jobs have yet to be given a factory."""

    # Each machine's queue is a set of bits, with an entry for every operation that it could run, in order of their keys
    first_word: Ints
    queue: Ints
    entry: Ints
    """By option."""
    entry_op: Ints
    entry_bias: Floats
    """The part of its score that does not change while it waits."""

    # By machine
    low_word: Ints
    waiting: Ints
    """No earlier word has a bit set, and so many are set."""
    last: Ints
    free: Ints
    up: Ints
    up_until: Ints
    """The first stretch without downtime from `free` on."""
    next_pin: Ints
    choice: Ints
    turn: Floats
    """The best entry of its queue and its score; or NONE and a score that is no higher."""
    winner: Ints
    """A tournament tree over the turns."""
    unit_free: Ints
    unit_holder: Ints


def new_dispatcher(instance: Instance, start: Wolf, work: float, clock: int, stretch: Floats) -> Dispatcher:
    ops, machines, kept = instance.ops, instance.machines, _kept(instance, start)
    first_word = np.append(0, np.cumsum(np.bincount(instance.option, minlength=machines) // 64 + 1))
    sizes = {
        "due key end ranked missing ready promised": ops,
        "tally": 2 * ops + 2,
        "home": instance.jobs,
        "relatives": FAMILIES * instance.factories,
        "backlog": machines + instance.resources,
        "queue": first_word[-1],
        "entry": len(instance.option),
        "entry_op entry_bias": 64 * first_word[-1],
        "last_promised weight low_word waiting free up up_until last next_pin choice turn": machines,
        "winner": 2 * machines,
        "unit_free unit_holder": instance.units,
    }
    waiters, rising = np.repeat(np.arange(ops), np.diff(instance.first_after)), np.argsort(instance.after)
    heads = instance.first_op[:-1]
    pins = np.setdiff1d(np.flatnonzero(instance.pinned_start < FAR), kept)
    owners = np.append(start.machine[pins], np.arange(machines))
    in_order = np.lexsort((np.append(instance.pinned_start[pins], np.full(machines, FAR)), owners))
    return Dispatcher.zeroed(
        sizes,
        instance=instance,
        work=work,
        clock=clock,
        stretch=stretch,
        wolf=new_wolf(instance).replace(machine=start.machine.copy()),
        kept=kept,
        kept_count=len(kept),
        first_successor=np.searchsorted(instance.after[rising], np.arange(ops + 1)),
        successor=waiters[rising],
        crew=_crews(instance),
        first_pin=np.searchsorted(owners[in_order], np.arange(machines)),
        pin=np.append(pins, np.full(machines, NONE))[in_order],
        first_word=first_word,
        arrivals=heads[np.argsort(instance.release[heads], kind="stable")],
    )


def _crews(instance: Instance) -> Ints:
    crew = np.full(instance.machines, NONE)
    if instance.kit_size:
        rows = np.repeat(instance.kit_row, np.diff(instance.first_option[:: instance.factories]))
        needed = instance.kit_resource.reshape(-1, instance.kit_size)[instance.kit[rows + instance.option]]
        pairs = (instance.option[:, None] * instance.resources + needed)[needed != NONE]
        machine, resource = np.divmod(np.arange(len(counts := np.bincount(pairs))), instance.resources)
        always = (counts > 0) & (counts == np.bincount(instance.option)[machine])
        crew[machine[always]] = instance.first_unit[resource[always]]
    return crew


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
