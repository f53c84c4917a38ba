"""What the rivals search with: igwo-paper's encoding, decoder and crossover, applied to a whole pack at a time."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numba
import numpy as np
from numpy.typing import NDArray

from flowmend.search.algorithm import SearchInput, SearchResult
from flowmend.search.chance import below
from flowmend.search.instance import NONE, Instance
from flowmend.search.jit import Ints
from flowmend.search.paper.chains import Pack, in_machine_order, member, new_pack, parallel_machines, random_factory
from flowmend.search.paper.decode import decode
from flowmend.search.paper.desk import Desk, decoded, new_desks
from flowmend.search.paper.generation import Share, populate
from flowmend.search.paper.operators import cross, random_segment
from flowmend.search.paper.pack import Best

SIZE = 100
"""Every algorithm's population in the paper."""
_kernel = numba.njit(_nrt=False, error_model="numpy")  # as the functions that these call were compiled


class Ground:
    def __init__(self, given: SearchInput) -> None:
        self.given, self.instance, self.rng = given, given.instance, np.random.default_rng(given.seed)
        self.desk, self.best = new_desks(given.instance, given.start, 1)[0], Best(given)
        self.desk.random[0] = self.rng.integers(2**63)
        self.evaluations = self.generations = 0

    def progress(self) -> Iterator[float]:
        """For each generation, the share of the run that is over."""
        given, began = self.given, time.monotonic()
        while self.best.reason_to_stop(self.generations) is None:
            by_time = given.iterations is None
            yield (
                (time.monotonic() - began) / (given.deadline - began)
                if by_time
                else self.generations / given.iterations
            )
            self.generations += 1

    def chance(self, probability: float) -> NDArray[np.bool_]:
        return self.rng.random(SIZE) < probability

    def anyone(self) -> Ints:
        return self.rng.integers(SIZE, size=SIZE)

    def flights(self) -> Ints:
        """Numbers of steps with the heavy tail of a Levy flight of exponent 1.5."""
        return np.minimum(1 + self.rng.pareto(1.5, SIZE), self.instance.ops).astype(np.int64)

    def random_pack(self) -> Pack:
        pack = new_pack(self.instance, SIZE)
        share = Share(np.arange(SIZE), self.rng.integers(2**63, size=SIZE), math.inf, self.given.halt)
        self.evaluations += populate(self.instance, self.desk, 0, share, pack)
        self.best.watch(pack)
        return pack

    def vary(self, pack: Pack, mates: Pack, mate: Ints, steps: Ints) -> Pack:
        """A child for each member: crossed with its mate unless that is NONE, then moved by so many random steps."""
        children = Pack(*(rows.copy() for rows in pack))
        children.value[(mate != NONE) | (steps > 0)] = math.nan
        _vary(self.instance, self.desk, pack, mates, mate, steps, children)
        return self.evaluate(children)

    def evaluate(self, pack: Pack) -> Pack:
        """Decodes the members whose value is NaN."""
        unknown = np.flatnonzero(np.isnan(pack.value))
        _evaluate(self.instance, self.desk, pack, unknown)
        self.evaluations += len(unknown)
        self.best.watch(pack)
        return pack


def as_algorithm(rival: Callable[[Ground], None]) -> Callable[[SearchInput], SearchResult]:
    def search(given: SearchInput) -> SearchResult:
        ground = Ground(replace(given, instance=in_machine_order(given.instance)))
        rival(ground)
        decode(ground.instance, ground.desk, ground.best.wolf)
        return SearchResult(decoded(ground.desk), ground.evaluations, ground.best.reason_to_stop(ground.generations))

    return search


def keep_better(pack: Pack, children: Pack) -> None:
    better = children.value < pack.value
    for rows, new in zip(pack, children, strict=True):
        rows[better] = new[better]


def fittest(one: Pack, other: Pack) -> Pack:
    """The best of two packs, best first."""
    ranks = np.concatenate([one.value, other.value]).argsort(kind="stable")[:SIZE]
    return Pack(*(np.concatenate(rows)[ranks] for rows in zip(one, other, strict=True)))


@_kernel
def _evaluate(instance: Instance, desk: Desk, pack: Pack, members: Ints) -> None:
    for index in members:
        pack.value[index] = decode(instance, desk, member(pack, index))


@_kernel
def _vary(instance: Instance, desk: Desk, pack: Pack, mates: Pack, mate: Ints, steps: Ints, children: Pack) -> None:
    for index in range(len(mate)):
        child = member(children, index)
        if mate[index] != NONE:
            low, high = random_segment(instance.ops, desk.random)
            cross(instance.first_op, desk, member(mates, mate[index]), member(pack, index), low, high, child)
        for _ in range(steps[index]):  # a step changes one of the three chains
            chain, op, other = below(desk.random, 3), below(desk.random, instance.ops), below(desk.random, instance.ops)
            job = instance.job[op]
            if chain == 0:
                child.order[op], child.order[other] = child.order[other], child.order[op]
            elif chain == 1:
                child.factory[job] = random_factory(instance, job, desk.random)
            else:
                child.machine[op] = below(desk.random, parallel_machines(instance, op, child.factory[job]))
