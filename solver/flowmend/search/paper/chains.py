"""The three-chain encoding (section 2.1)."""

from typing import NamedTuple

import numpy as np

from flowmend.search.chance import below
from flowmend.search.instance import Instance
from flowmend.search.jit import Floats, Ints, Rows, inline
from flowmend.search.rules import may_enter, options


class Chains(NamedTuple):
    """One wolf. FS and KS are kept by job and by operation, so they follow their operations when OS changes."""

    order: Ints
    """OS: job numbers. The n-th time that a job appears stands for its n-th open operation."""
    factory: Ints
    """FS, by job."""
    machine: Ints
    """KS, by operation: a number from 0 among the machines of its factory that can run it."""


class Pack(NamedTuple):
    """The chains of many wolves, a row for each."""

    order: Rows
    factory: Rows
    machine: Rows
    value: Floats
    """Infinite for a wolf that breaks a rule, or is not there yet."""


def in_machine_order(instance: Instance) -> Instance:
    """The paper numbers parallel machines as they stand, and not by speed."""
    groups = np.repeat(np.arange(instance.ops * instance.factories), np.diff(instance.first_option))
    return instance.replace(option=instance.option[np.lexsort((instance.option, groups))])


def new_pack(instance: Instance, size: int) -> Pack:
    order, factory, machine = (
        np.empty((size, width), np.int64) for width in (instance.ops, instance.jobs, instance.ops)
    )
    return Pack(order, factory, machine, np.full(size, np.inf))


@inline
def member(pack: Pack, index: int) -> Chains:
    return Chains(pack.order[index], pack.factory[index], pack.machine[index])


@inline
def copy(source: Chains, target: Chains) -> None:
    for index in range(len(source.order)):
        target.order[index], target.machine[index] = source.order[index], source.machine[index]
    for job in range(len(source.factory)):
        target.factory[job] = source.factory[job]


@inline
def offer(pack: Pack, index: int, wolf: Chains, value: float) -> None:
    """The wolf takes this place in the pack if it is better than the one there."""
    if value < pack.value[index]:
        copy(wolf, member(pack, index))
        pack.value[index] = value


@inline
def parallel_machines(instance: Instance, op: int, factory: int) -> int:
    """How many machines of this factory can run the operation."""
    first, beyond = options(instance, op, factory)
    return beyond - first


@inline
def shuffle(values: Ints, first: int, last: int, random: Ints) -> None:
    """Puts `values[first:last]` in random order."""
    for index in range(first + 1, last):
        other = first + below(random, index - first + 1)
        values[index], values[other] = values[other], values[index]


@inline
def random_factory(instance: Instance, job: int, random: Ints) -> int:
    """One of those in which the job may be made."""
    while True:
        factory = below(random, instance.factories)
        if may_enter(instance, job, factory):
            return factory


@inline
def randomise(instance: Instance, wolf: Chains, random: Ints) -> None:
    """The fully random procedure (section 2.2)."""
    for job in range(instance.jobs):
        wolf.factory[job] = random_factory(instance, job, random)
    for op in range(instance.ops):
        wolf.order[op] = instance.job[op]
        wolf.machine[op] = below(random, parallel_machines(instance, op, wolf.factory[instance.job[op]]))
    shuffle(wolf.order, 0, instance.ops, random)
