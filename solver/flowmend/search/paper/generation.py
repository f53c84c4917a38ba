"""The kernels that make a pack, and the next one from it. Each does some of the wolves, so threads can share them.

Every wolf has its own seed and reads only the generation before, so the number of threads changes nothing.
"""

import math
from typing import NamedTuple

from flowmend.search.chance import below, uniform
from flowmend.search.instance import Instance
from flowmend.search.jit import Ints, Rows, inline, kernel, seconds
from flowmend.search.paper.chains import Pack, copy, member, offer, randomise
from flowmend.search.paper.clock import Clock, is_over
from flowmend.search.paper.decode import decode
from flowmend.search.paper.desk import Desk
from flowmend.search.paper.neh import neh
from flowmend.search.paper.operators import cross, mutate, random_segment
from flowmend.search.paper.tabu import tabu_search

_NEH_TIME = 0.5
"""The share of the time after which NEH cuts its work short: it is cubic in the number of jobs."""


class Settings(NamedTuple):
    """The defaults are the paper's (sections 2.2, 2.5 and 3.3)."""

    wolves: int = 100
    by_neh: int = 50
    tracking: float = 0.8
    mutation: float = 0.2
    scale: float = 0.5
    tabu_length: int = 5
    tabu_steps: int = 100
    tabu_from_all: bool = False
    always_replace: bool = False
    """Other fair readings of the text: tabu search from every wolf, and children that replace a better follower too."""


class Share(NamedTuple):
    """One thread's part of a generation."""

    wolves: Ints
    seeds: Ints
    """For the whole pack."""
    seconds: float
    halt: Ints


class Roles(NamedTuple):
    leaders: Ints
    """Alpha, beta and gamma (section 2.3)."""
    searcher: int
    """The wolf from which the tabu search starts."""


@kernel
def populate(instance: Instance, desk: Desk, by_neh: int, share: Share, pack: Pack) -> int:
    """The first pack (section 2.2), whose last wolves are ordered by NEH. Returns the number of evaluations."""
    began, evaluations = seconds(), 0
    for index in share.wolves:
        if is_over(Clock(began + share.seconds, share.halt)):
            break
        wolf, desk.random[0] = member(pack, index), share.seeds[index]
        randomise(instance, wolf, desk.random)
        if index >= len(pack.value) - by_neh:
            neh(instance, desk, wolf, Clock(began + _NEH_TIME * share.seconds, share.halt))
        pack.value[index] = decode(instance, desk, wolf)
        evaluations += 1
    return evaluations


@kernel
def advance(
    instance: Instance,
    desk: Desk,
    settings: Settings,
    share: Share,
    roles: Roles,
    old: Pack,
    new: Pack,
    spare: Pack,
    tabu: Rows,
) -> int:
    """One turn of the main loop (section 2.6). Returns the number of evaluations."""
    clock, evaluations = Clock(seconds() + share.seconds, share.halt), 0
    for index in share.wolves:
        if is_over(clock):
            break
        copy(member(old, index), member(new, index))
        new.value[index], desk.random[0] = old.value[index], share.seeds[index]
        follows = index != roles.leaders[0] and index != roles.leaders[1] and index != roles.leaders[2]
        if follows and uniform(desk.random) < settings.tracking:
            leader = roles.leaders[below(desk.random, 3)]
            low, high = random_segment(instance.ops, desk.random)
            child = member(spare, 0)
            if settings.always_replace:
                new.value[index] = math.inf
            for keeper, giver in ((index, leader), (leader, index)):
                cross(instance.first_op, desk, member(old, keeper), member(old, giver), low, high, child)
                offer(new, index, child, decode(instance, desk, child))
                evaluations += 1
        if follows and uniform(desk.random) < settings.mutation:
            mutant, (a, b, c) = member(spare, 0), three_wolves(settings.wolves, desk.random)
            copy(member(new, index), mutant)
            if settings.always_replace:
                new.value[index] = math.inf
            mutate(instance, old.machine[a], old.machine[b], old.machine[c], settings.scale, mutant, desk.random)
            offer(new, index, mutant, decode(instance, desk, mutant))
            evaluations += 1
        if index == roles.searcher or settings.tabu_from_all:
            evaluations += tabu_search(instance, desk, new, index, spare, tabu, settings.tabu_steps, clock)
    return evaluations


@inline
def three_wolves(size: int, random: Ints) -> tuple[int, int, int]:
    """Different ones, at random."""
    while True:
        a, b, c = below(random, size), below(random, size), below(random, size)
        if a != b and b != c and a != c:
            return a, b, c
