"""Moves for factories with identical parallel machines. Each lane of a vector tries another one, and the best is made.

A machine's end and its job are packed into one key. The machine that is free first takes the next job, and the job
that it has just finished is the next to reach the following stage, so nothing needs sorting.
"""

import math

from flowmend.search.chance import below
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.textbook import lanes
from flowmend.search.igwo.textbook.lanes import LANES
from flowmend.search.igwo.textbook.shop import Lineup, put, soft_finish, take
from flowmend.search.jit import inline, subroutine

_NEVER = (1 << 31) - 1
_NEAR = 8


@subroutine
def move_in_lanes(lineup: Lineup, parameters: Parameters, factory: int, other: int, limit: float) -> bool:
    """A job goes to another place in this factory or the other, or trades places with the job there."""
    random, count, across = lineup.random, lineup.count[factory], factory != other
    swapping = lineup.count[other] > 0 and below(random, 2) == 0
    places = lineup.count[other] + (across and not swapping)
    if places < 2 - across:
        return False
    for lane in range(LANES):
        source = lineup.sources[lane] = below(random, count)
        near = not across and below(random, 2) == 0
        low, high = (max(0, source - _NEAR), min(places, source + _NEAR + 1)) if near else (0, places)
        target = low + below(random, high - low - (not across))
        lineup.targets[lane] = target + (not across and target >= source)
    for side in range(1 + across):
        line = other if side else factory
        _line_up(lineup, line)
        for lane in range(LANES):
            _edit_lane(lineup, lane, factory, other, side, swapping)
        _dispatch(lineup, parameters, line, lineup.count[line] + (2 * side - 1) * (across and not swapping), side)
    lowest, best = math.inf, 0
    for lane in range(LANES):
        finish, other_finish = lineup.finishes[lane], lineup.finishes[lane + LANES * across]
        cost = max(finish, other_finish) + finish + other_finish
        lowest, best = min(lowest, cost), lane if cost < lowest else best
    finish, other_finish = lineup.finishes[best], lineup.finishes[best + LANES * across]
    if soft_finish(lineup, factory, finish, other, other_finish) > limit:
        return False
    here, there = factory * lineup.room + lineup.sources[best], other * lineup.room + lineup.targets[best]
    if swapping:
        lineup.order[here], lineup.order[there] = lineup.order[there], lineup.order[here]
    else:
        put(lineup, other, lineup.targets[best], take(lineup, factory, lineup.sources[best]))
    lineup.finish[factory], lineup.finish[other] = finish, other_finish
    return True


@inline
def finish_of(lineup: Lineup, parameters: Parameters, factory: int) -> float:
    _line_up(lineup, factory)
    _dispatch(lineup, parameters, factory, lineup.count[factory], 0)
    return float(lineup.finishes[0])


@inline
def _line_up(lineup: Lineup, factory: int) -> None:
    for place in range(lineup.count[factory]):
        lanes.store(lineup.queue, place * LANES, lanes.spread(lineup.order[factory * lineup.room + place]))


@inline
def _edit_lane(lineup: Lineup, lane: int, factory: int, other: int, side: int, swapping: bool) -> None:
    """Makes a lane's move in the queue of the factory that the job leaves (side 0), or that it enters (side 1)."""
    queue, source, target = lineup.queue, lineup.sources[lane], lineup.targets[lane]
    job = lineup.order[factory * lineup.room + source]
    if swapping and not side:
        queue[source * LANES + lane] = lineup.order[other * lineup.room + target]
    elif not swapping:
        hole = lineup.count[other] if side else source
        goal = target if side or factory == other else lineup.count[factory] - 1
        step = 1 if goal > hole else -1
        for place in range(hole, goal, step):
            queue[place * LANES + lane] = queue[(place + step) * LANES + lane]
    if side or factory == other:
        queue[target * LANES + lane] = job


@subroutine
def _dispatch(lineup: Lineup, parameters: Parameters, factory: int, count: int, side: int) -> None:
    """Takes the queue through the stages, and leaves each lane's makespan in this side of `finishes`."""
    shop, queue, busy = lineup.shop, lineup.queue, lineup.busy
    job_mask, time_mask = lanes.spread((1 << shop.job_bits) - 1), lanes.spread(-1 << shop.job_bits)
    for group in range(factory * shop.stages, (factory + 1) * shop.stages):
        machines, first = shop.machines[group], lanes.spread(-1)
        for machine in range(1, machines):
            lanes.store(busy, machine * LANES, first)
        lanes.store(busy, machines * LANES, lanes.spread(_NEVER))
        for place in range(count + machines):
            done, end = first, lanes.spread(_NEVER)
            if place < count:
                arrival = lanes.load(queue, place * LANES)
                work = lanes.gather(shop.keyed_work, group * shop.jobs, lanes.mask(arrival, job_mask))
                end = lanes.add(lanes.mask(lanes.most(first, arrival), time_mask), work)
            second = lanes.load(busy, LANES)  # the keys stay sorted, by one pass of an insertion sort
            first, end = lanes.least(second, end), lanes.most(second, end)
            for machine in range(1, machines):
                key = lanes.load(busy, (machine + 1) * LANES)
                lanes.store(busy, machine * LANES, lanes.least(key, end))
                end = lanes.most(key, end)
            if place >= machines:
                lanes.store(queue, (place - machines) * LANES, done)
    for lane in range(LANES):
        last = queue[max(count - 1, 0) * LANES + lane] >> shop.job_bits
        before = (queue[max(count - 2, 0) * LANES + lane] >> shop.job_bits) - last
        before += (queue[max(count - 3, 0) * LANES + lane] >> shop.job_bits) - last
        lineup.finishes[side * LANES + lane] = (last + parameters.blend * before) * (count > 0)
    lineup.effort += 20 + count * shop.stages
