"""The three-chain encoding (section 2.1)."""

from typing import NamedTuple

import numpy as np

from flowmend.search.chance import below
from flowmend.search.jit import Floats, Ints, Rows, inline
from flowmend.search.problem import Problem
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


def in_machine_order(problem: Problem) -> Problem:
    """The paper numbers parallel machines as they stand, and not by speed."""
    groups = np.repeat(np.arange(problem.ops * problem.factories), np.diff(problem.first_option))
    return problem.replace(option=problem.option[np.lexsort((problem.option, groups))])


def new_pack(problem: Problem, size: int) -> Pack:
    order, factory, machine = (np.empty((size, width), np.int64) for width in (problem.ops, problem.jobs, problem.ops))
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
def parallel_machines(problem: Problem, op: int, factory: int) -> int:
    """How many machines of this factory can run the operation."""
    first, stop = options(problem, op, factory)
    return stop - first


@inline
def shuffle(values: Ints, first: int, last: int, random: Ints) -> None:
    """Puts `values[first:last]` in random order."""
    for index in range(first + 1, last):
        other = first + below(random, index - first + 1)
        values[index], values[other] = values[other], values[index]


@inline
def random_factory(problem: Problem, job: int, random: Ints) -> int:
    """One of those in which the job may be made."""
    while True:
        factory = below(random, problem.factories)
        if may_enter(problem, job, factory):
            return factory


@inline
def randomise(problem: Problem, wolf: Chains, random: Ints) -> None:
    """The fully random procedure (section 2.2)."""
    for job in range(problem.jobs):
        wolf.factory[job] = random_factory(problem, job, random)
    for op in range(problem.ops):
        wolf.order[op] = problem.job[op]
        wolf.machine[op] = below(random, parallel_machines(problem, op, wolf.factory[problem.job[op]]))
    shuffle(wolf.order, 0, problem.ops, random)
