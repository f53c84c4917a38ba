"""Moves for factories with one machine at each stage, which then all keep one order of jobs.

With heads and tails, the makespan for a job in any place takes one pass over the stages (Taillard's acceleration), and
a vector holds many places. Each move is made if the soft makespan stays within `limit`, and says whether it was.
"""

from flowmend.search.chance import below, bits
from flowmend.search.igwo.textbook import lanes
from flowmend.search.igwo.textbook.lanes import LANES
from flowmend.search.igwo.textbook.shop import Lineup, put, soft_finish, take
from flowmend.search.instance import FAR, NONE
from flowmend.search.jit import inline, subroutine

_TIE_BITS = 10


@subroutine
def best_insertion(lineup: Lineup, factory: int, place: int, limit: float) -> bool:
    """The job goes to the best other place in its factory."""
    spare = lineup.shop.factories
    job = _copy_without(lineup, factory, place, spare)
    target, finish = _best_place(lineup, spare, factory, job, place)
    if target == NONE or soft_finish(lineup, factory, finish, factory, finish) > limit:
        return False
    put(lineup, factory, target, take(lineup, factory, place))
    lineup.finish[factory] = time_line(lineup, factory, factory)
    return True


@subroutine
def best_transfer(lineup: Lineup, factory: int, place: int, other: int, limit: float) -> bool:
    """The job goes to the best place in another factory."""
    target, finish = _best_place(lineup, other, other, lineup.order[factory * lineup.room + place], NONE)
    left = 0
    for stage in range(lineup.shop.stages):
        at = _row(lineup, factory, stage) + place
        left = max(left, lineup.heads[at] + lineup.tails[at + 1])
    if soft_finish(lineup, factory, float(left), other, finish) > limit:
        return False
    put(lineup, other, target, take(lineup, factory, place))
    _time_both(lineup, factory, other)
    return True


@subroutine
def best_swap(lineup: Lineup, factory: int, place: int, other: int, limit: float) -> bool:
    """The job trades places with the job of another factory that suits best."""
    shop, job, count = lineup.shop, lineup.order[factory * lineup.room + place], lineup.count[other]
    _makespans(lineup, other, other, job, 1)
    for first in range(0, count, LANES):
        end = makespan = lanes.spread(0)
        for stage in range(shop.stages):
            here = _row(lineup, factory, stage) + place
            work = lanes.load(lineup.placed_work, _row(lineup, other, stage) + first)
            end = lanes.add(lanes.most(end, lanes.spread(lineup.heads[here])), work)
            makespan = lanes.most(makespan, lanes.add(end, lanes.spread(lineup.tails[here + 1])))
        lanes.store(lineup.other_makespans, first, makespan)
    lowest, best = FAR, 0
    for index in range(count):
        there, here = lineup.makespans[index], lineup.other_makespans[index]
        cost = max(there, here) + there + here
        lowest, best = min(lowest, cost), index if cost < lowest else best
    if soft_finish(lineup, factory, float(lineup.other_makespans[best]), other, float(lineup.makespans[best])) > limit:
        return False
    old = lineup.order[other * lineup.room + best]
    lineup.order[factory * lineup.room + place], lineup.order[other * lineup.room + best] = old, job
    _time_both(lineup, factory, other)
    # Its work was taken from the other factory, whose times may differ.
    if soft_finish(lineup, factory, lineup.finish[factory], other, lineup.finish[other]) > limit:
        lineup.order[factory * lineup.room + place], lineup.order[other * lineup.room + best] = job, old
        _time_both(lineup, factory, other)
        return False
    return True


@subroutine
def refit_swap(lineup: Lineup, factory: int, place: int, other: int, limit: float) -> bool:
    """The job trades factories with a random one, and each takes its best place."""
    spare, other_place = lineup.shop.factories, below(lineup.random, lineup.count[other])
    job, other_job = _copy_without(lineup, factory, place, spare), _copy_without(lineup, other, other_place, spare + 1)
    here, finish = _best_place(lineup, spare, factory, other_job, NONE)
    there, other_finish = _best_place(lineup, spare + 1, other, job, NONE)
    if soft_finish(lineup, factory, finish, other, other_finish) > limit:
        return False
    take(lineup, factory, place)
    take(lineup, other, other_place)
    put(lineup, factory, here, other_job)
    put(lineup, other, there, job)
    _time_both(lineup, factory, other)
    return True


@subroutine
def time_line(lineup: Lineup, line: int, factory: int) -> float:
    """Finds the heads and tails of a line with this factory's times. Returns its makespan."""
    shop, count, first = lineup.shop, lineup.count[line], line * lineup.room
    for stage in range(shop.stages):
        back = shop.stages - 1 - stage
        row, back_row = _row(lineup, line, stage), _row(lineup, line, back)
        times, back_times = (factory * shop.stages + stage) * shop.jobs, (factory * shop.stages + back) * shop.jobs
        head = tail = lineup.tails[back_row + count] = 0
        for place in range(count):  # two chains at once keep the processor busy
            work = lineup.placed_work[row + place] = shop.work[times + lineup.order[first + place]]
            head = max(head, lineup.heads[row - lineup.room + place + 1] if stage else 0) + work
            mirror = count - 1 - place
            tail = max(tail, lineup.tails[back_row + lineup.room + mirror] if stage else 0)
            tail += shop.work[back_times + lineup.order[first + mirror]]
            lineup.heads[row + place + 1], lineup.tails[back_row + mirror] = head, tail
    lineup.effort += shop.stages + (count * shop.stages >> 3)
    return float(lineup.tails[_row(lineup, line, 0)])


@inline
def _time_both(lineup: Lineup, factory: int, other: int) -> None:
    lineup.finish[factory], lineup.finish[other] = time_line(lineup, factory, factory), time_line(lineup, other, other)


@inline
def _row(lineup: Lineup, line: int, stage: int) -> int:
    return (line * lineup.shop.stages + stage) * lineup.room


@subroutine
def _copy_without(lineup: Lineup, factory: int, place: int, line: int) -> int:
    """Times the factory's order without one job on a spare line. Returns that job."""
    lineup.count[line] = lineup.count[factory]
    for index in range(lineup.count[factory]):
        lineup.order[line * lineup.room + index] = lineup.order[factory * lineup.room + index]
    job = take(lineup, line, place)
    time_line(lineup, line, factory)
    return job


@subroutine
def _best_place(lineup: Lineup, line: int, factory: int, job: int, barred: int) -> tuple[int, float]:
    """The place for a job, or NONE, and the makespan with it. Chance decides a tie."""
    _makespans(lineup, line, factory, job, 0)
    lowest, best, dice = FAR, NONE, bits(lineup.random) >> 32
    for place in range(lineup.count[line] + 1):
        key = (lineup.makespans[place] << _TIE_BITS) + ((place + 1) * dice >> 16 & (1 << _TIE_BITS) - 1)
        key = FAR if place == barred else key
        lowest, best = min(lowest, key), place if key < lowest else best
    return best, float(lowest >> _TIE_BITS)


@inline
def _makespans(lineup: Lineup, line: int, factory: int, job: int, replaced: int) -> None:
    """For the job in each place of the line, in addition to the one there or, if `replaced` is 1, instead of it."""
    shop = lineup.shop
    for first in range(0, lineup.count[line] + 1, LANES):
        end = makespan = lanes.spread(0)
        for stage in range(shop.stages):
            at = _row(lineup, line, stage) + first
            work = lanes.spread(shop.work[(factory * shop.stages + stage) * shop.jobs + job])
            end = lanes.add(lanes.most(end, lanes.load(lineup.heads, at)), work)
            makespan = lanes.most(makespan, lanes.add(end, lanes.load(lineup.tails, at + replaced)))
        lanes.store(lineup.makespans, first, makespan)
        lineup.effort += 2 + (shop.stages >> 2)
