"""Fresh agendas. They follow from plainer views of the shop, and are timed by all its rules like any other."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flowmend.model.arrays import Bools, ranges
from flowmend.search.algorithm import SearchInput
from flowmend.search.chance import new_random
from flowmend.search.igwo import pack
from flowmend.search.igwo.agenda.tour import anneal_tour, distances
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.threads import Threads
from flowmend.search.instance import FAR, NONE, Instance, Wolf, is_repair
from flowmend.search.jit import Ints, Rows
from flowmend.search.ruled import Agenda, Rules

_TOUR_CELLS = 2e7
"""The most pairs of jobs, times the machines."""


def fresh_agendas(
    given: SearchInput, rules: Rules, start: Agenda, parameters: Parameters, threads: Threads
) -> Iterator[Agenda]:
    instance = rules.instance
    if rules.waits:
        yield _chains_together(rules, start)
    is_rigid = rules.is_tied.sum() == instance.ops - instance.jobs > 0 and instance.jobs > 3
    if is_rigid and instance.makespan_rate and instance.jobs**2 * instance.machines < _TOUR_CELLS:
        yield _by_tours(instance, start, parameters, threads, given.seed)
    elif instance.ops >= parameters.relaxed_ops:
        yield from _from_relaxation(given, rules, start, parameters, threads)


def _chains_together(rules: Rules, agenda: Agenda) -> Agenda:
    """With the operations that longest waits tie together side by side, where the last of them is."""
    chain = np.cumsum(1 - rules.is_tied[:-1]) - 1
    rank = np.zeros(len(chain), np.int64)
    np.maximum.at(rank, chain, np.argsort(agenda.order))
    order = np.argsort(np.where(_resumes(rules, agenda), NONE, rank[chain]), kind="stable")
    return agenda.replace(order=order, joins=agenda.joins * ~np.isin(chain, chain[rules.is_tied[:-1] > 0]))


def _resumes(rules: Rules, solution: Agenda | Wolf) -> Bools:
    return np.asarray(rules.instance.resumes[solution.machine] == np.arange(rules.instance.ops))


def _by_tours(instance: Instance, start: Agenda, parameters: Parameters, threads: Threads, seed: int) -> Agenda:
    homes, order = instance.factory[start.machine[instance.first_op[:-1]]], []
    for factory in np.unique(homes).tolist():
        jobs = np.flatnonzero(homes == factory)
        if len(jobs) > 2:
            share = min(parameters.tour_share, parameters.tour_effort * instance.jobs**3 / threads.effort)
            table = distances(instance, start.machine, jobs)
            jobs = jobs[_shortest(table, parameters, threads, share * len(jobs) / instance.jobs, seed)]
        order.append(ranges(instance.first_op[jobs], np.diff(instance.first_op)[jobs]))
    return start.replace(order=np.concatenate(order), joins=0 * start.joins)


def _shortest(table: Rows, parameters: Parameters, threads: Threads, share: float, seed: int) -> Ints:
    tours = np.tile(np.append(len(table) - 1, np.arange(len(table))), (threads.size, 1))
    spread = float(table[:-1, :-1].std(axis=1).mean()) + 1
    cooling = threads.cooling(share, hot=parameters.tour_hot * spread, cold=parameters.tour_cold * spread)
    threads.each(lambda number: anneal_tour(table, tours[number], new_random(seed + number), cooling))
    return np.asarray(tours[table[tours[:, :-1], tours[:, 1:]].sum(axis=1).argmin(), 1:-1])


def _from_relaxation(
    given: SearchInput, rules: Rules, start: Agenda, parameters: Parameters, threads: Threads
) -> Iterator[Agenda]:
    """The pack's search is far quicker than that of agendas, so in a large shop it finds the broad lines.

    Without overlap and with other people, it may find no way to keep a pin.
    """
    share = parameters.relaxed_share * (1 - parameters.relaxed_ops / rules.instance.ops)
    share *= 0.5 if is_repair(rules.instance) else 1
    if share <= 0 or rules.room[start.machine].all() or (rules.instance.pinned_start < FAR).any():
        return
    seconds = threads.cooling(share).seconds
    iterations = None if given.iterations is None else math.ceil(share * given.iterations)
    plain = replace(
        given, lower_bound=0, report=lambda _: None, iterations=iterations, deadline=time.monotonic() + seconds
    )
    if (wolf := pack.search(plain, parameters).wolf) is not None:
        order = wolf.order[np.argsort(np.where(_resumes(rules, wolf), NONE, wolf.start)[wolf.order], kind="stable")]
        agenda = Agenda(order=order, machine=wolf.machine, start=wolf.start, joins=0 * order, wish=0 * order + NONE)
        yield agenda
        yield from [_chains_together(rules, agenda)] * bool(rules.waits)
