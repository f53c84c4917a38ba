"""The textbook flow shop: identical parallel machines, every job at every stage, and only the makespan to minimise.

Its plans follow from the order of jobs by arithmetic so plain that it runs in vector lanes. A real shop is searched
as one if it is one for as long as its work lasts; the plan that results is timed by all rules, like any other.
"""

import heapq
import math

import numpy as np

from flowmend.search.igwo.textbook.lanes import LANES
from flowmend.search.instance import BUCKETS, NONE, Instance, Wolf, counts_only_makespan
from flowmend.search.jit import Floats, Ints, Narrow, inline, subroutine
from flowmend.search.structs import Struct


class Textbook(Struct, constant=True):
    """Times are in grains, small enough that a time and a job's number fit into one 32-bit key."""

    jobs: int
    stages: int
    factories: int
    machines: Ints
    """[factory * stages + stage]: how many."""
    single_machines: bool
    work: Narrow
    """[(factory * stages + stage) * jobs + job]."""
    keyed_work: Narrow
    """The same, shifted by `job_bits`, with the job's number in those."""
    job_bits: int
    grain: int
    """In ticks."""
    mirrored: bool
    """Whether the stages are in reverse. A plan for such a shop, run backwards, has the same makespan."""


class Lineup(Struct):
    """One thread's order of jobs for each factory, and its workspace."""

    shop: Textbook
    random: Ints
    room: int
    """For the jobs of one factory, in whole vectors."""
    order: Ints
    """[line * room + place]. There is a line for each factory, and two more to try things on."""
    count: Ints
    finish: Floats
    """By line."""
    best_order: Ints
    best_count: Ints
    softness: float
    effort: int

    # For single machines, [(line * stages + stage) * room + place]
    heads: Narrow
    """When the job before this place leaves the stage."""
    tails: Narrow
    """The longest chain of work from the start of the job in this place."""
    placed_work: Narrow
    """The work of the job in each place."""
    makespans: Narrow
    other_makespans: Narrow

    # For parallel machines, a vector for each entry
    queue: Narrow
    busy: Narrow
    sources: Ints
    targets: Ints
    finishes: Floats


def as_textbook(instance: Instance, span: int, mirrored: bool) -> Textbook | None:
    """None unless the shop is a textbook one up to the time `span`."""
    jobs, factories, stages = instance.jobs, instance.factories, instance.ops // instance.jobs
    if (
        not instance.flow
        or stages < 2
        or (np.diff(instance.first_op) != stages).any()
        or not counts_only_makespan(instance)
    ):
        return None
    first_stops = instance.hours.stop_start[instance.hours.bucket_stop[instance.timeline * BUCKETS]]
    ruled = (instance.release, instance.free, instance.has_setups, instance.irregular, first_stops < span)
    sizes = np.diff(instance.first_option).reshape(jobs, -1)
    if (
        any(map(np.any, ruled))
        or (instance.planned_machine != NONE).any()
        or (sizes != sizes[0]).any()
        or not sizes.all()
    ):
        return None
    option = instance.option.reshape(jobs, -1)
    work = instance.work[np.repeat(instance.work_row, sizes.reshape(-1, factories).sum(axis=1)) + instance.option]
    times = work[instance.first_option[:-1]]
    if (option != option[0]).any() or (np.repeat(times, sizes.ravel()) != work).any():
        return None
    job_bits, table = jobs.bit_length(), times.reshape(jobs, stages, factories).T[:, :: -1 if mirrored else 1]
    longest = int(table.max(axis=0).sum(dtype=float))
    grain = max(int(np.gcd.reduce(times)), (longest >> (29 - job_bits)) + 1)
    table = np.maximum(1, (table + grain // 2) // grain)
    return Textbook(
        jobs=jobs,
        stages=stages,
        factories=factories,
        machines=sizes[0].reshape(stages, factories).T[:, :: -1 if mirrored else 1].ravel(),
        single_machines=bool(sizes.max() == 1),
        work=table.ravel(),
        keyed_work=((table << job_bits) + np.arange(jobs)).ravel(),
        job_bits=job_bits,
        grain=grain,
        mirrored=mirrored,
    )


def new_lineup(shop: Textbook, instance: Instance, wolf: Wolf, random: Ints) -> Lineup:
    """With the jobs in the order and in the factories that the wolf has."""
    room, widest = (shop.jobs // LANES + 2) * LANES, int(shop.machines.max())
    sizes = {
        "order best_order": (shop.factories + 2) * room,
        "count best_count finish": shop.factories + 2,
        "heads tails placed_work": (shop.factories + 2) * shop.stages * room if widest == 1 else 1,
        "makespans other_makespans": room,
        "queue": (shop.jobs + 1) * LANES,
        "busy": (widest + 1) * LANES,
        "sources targets finishes": 2 * LANES,
    }
    lineup = Lineup.zeroed(sizes, shop=shop, random=random, room=room)
    leading = instance.first_op[1:] - 1 if shop.mirrored else instance.first_op[:-1]
    order = np.argsort(-wolf.start[leading] if shop.mirrored else wolf.start[leading], kind="stable")
    for factory in range(shop.factories):
        jobs = order[instance.factory[wolf.machine[leading[order]]] == factory]
        lineup.count[factory], lineup.order[factory * room : factory * room + len(jobs)] = len(jobs), jobs
    return lineup


def best_wolf(lineup: Lineup, instance: Instance) -> Wolf:
    """Each stage takes the jobs as they arrive, on the machine that is free first."""
    shop, order, machine = lineup.shop, [], np.empty(instance.ops, np.int64)
    for factory, count in enumerate(lineup.best_count[: shop.factories].tolist()):
        queue = [(0, job) for job in lineup.best_order[factory * lineup.room :][:count].tolist()]
        for stage, work in enumerate(shop.work.reshape(shop.factories, shop.stages, -1)[factory].tolist()):
            step = shop.stages - 1 - stage if shop.mirrored else stage
            group = step * shop.factories + factory
            busy = [(0, each) for each in instance.option[slice(*instance.first_option[group : group + 2])].tolist()]
            ops, used = [job * shop.stages + step for _, job in queue], []
            for place, (arrival, job) in enumerate(queue):
                queue[place] = max(arrival, busy[0][0]) + work[job], job
                used.append(heapq.heapreplace(busy, (queue[place][0], busy[0][1]))[1])
            machine[ops] = used
            order += ops
            queue.sort()
    return Wolf(order=np.array(order[::-1] if shop.mirrored else order), machine=machine, start=np.zeros_like(machine))


@subroutine
def soft_finish(lineup: Lineup, one: int, finish: float, other: int, other_finish: float) -> float:
    """A soft maximum of the factories' finishes, if two of them had these. They may be the same one."""
    old, other_old = lineup.finish[one], lineup.finish[other]
    lineup.finish[other], lineup.finish[one] = other_finish, finish
    latest, total, softness = 0.0, 0.0, lineup.softness
    for factory in range(lineup.shop.factories):
        latest = max(latest, lineup.finish[factory])
    for factory in range(lineup.shop.factories):
        total += math.exp((lineup.finish[factory] - latest) / softness)
    lineup.finish[one], lineup.finish[other] = old, other_old
    lineup.effort += 2 * lineup.shop.factories
    return latest + softness * math.log(total)


@inline
def take(lineup: Lineup, line: int, place: int) -> int:
    """Removes a job from a line."""
    first, job = line * lineup.room, lineup.order[line * lineup.room + place]
    lineup.count[line] -= 1
    for index in range(first + place, first + lineup.count[line]):
        lineup.order[index] = lineup.order[index + 1]
    return int(job)


@inline
def put(lineup: Lineup, line: int, place: int, job: int) -> None:
    first = line * lineup.room
    for index in range(first + lineup.count[line], first + place, -1):
        lineup.order[index] = lineup.order[index - 1]
    lineup.order[first + place] = job
    lineup.count[line] += 1
