"""The machines' queues, and which operation is booked next.

An operation whose predecessors are booked queues at every machine that can run it. Its *score* there is when the
machine could begin with it, plus what its setup, its pauses and a slow or dear machine waste, plus its key. The lowest
score in the shop is booked next. So with small keys no machine or person stands idle while there is work.
"""

import math

from flowmend.search.igwo.dispatch.dispatcher import Dispatcher
from flowmend.search.instance import FAR, NONE
from flowmend.search.jit import inline, lowest_bit
from flowmend.search.rules import machine_cost, next_stop, options, run_after, setup_time, units_of, work_on

_MOST_SCORED = 24


@inline
def empty_queues(dispatcher: Dispatcher) -> None:
    instance = dispatcher.instance
    _rank(dispatcher)
    for machine in range(instance.machines):
        dispatcher.waiting[machine] = 64 * dispatcher.first_word[machine]
    for rank in range(instance.ops):
        op = dispatcher.ranked[rank]
        for option in range(options(instance, op, 0)[0], options(instance, op, instance.factories - 1)[1]):
            entry = dispatcher.entry[option] = dispatcher.waiting[instance.option[option]]
            dispatcher.entry_op[entry], dispatcher.waiting[instance.option[option]] = op, entry + 1
    for word in range(dispatcher.first_word[instance.machines]):
        dispatcher.queue[word] = 0
    for machine in range(instance.machines):
        dispatcher.waiting[machine], dispatcher.low_word[machine], dispatcher.up_until[machine] = 0, FAR, 0
        dispatcher.turn[machine], dispatcher.winner[instance.machines + machine] = math.inf, machine
        set_free(dispatcher, machine, NONE, instance.free[machine])
    for node in range(instance.machines - 1, 0, -1):
        dispatcher.winner[node] = dispatcher.winner[2 * node]
    dispatcher.effort += instance.first_option[instance.ops * instance.factories] >> 1


@inline
def _rank(dispatcher: Dispatcher) -> None:
    """A counting sort. It need not be exact, as it only says where to look first."""
    ops, key, tally, lowest, highest = dispatcher.instance.ops, dispatcher.key, dispatcher.tally, math.inf, -math.inf
    for op in range(ops):
        lowest, highest = min(lowest, key[op]), max(highest, key[op])
    scale = 2 * ops / (highest - lowest + 1)
    for bucket in range(2 * ops + 2):
        tally[bucket] = 0
    for op in range(ops):
        tally[int((key[op] - lowest) * scale) + 1] += 1
    for bucket in range(2 * ops):
        tally[bucket + 1] += tally[bucket]
    for op in range(ops):
        bucket = int((key[op] - lowest) * scale)
        dispatcher.ranked[tally[bucket]] = op
        tally[bucket] += 1


@inline
def enqueue(dispatcher: Dispatcher, op: int, factory: int) -> None:
    instance, least = dispatcher.instance, math.inf
    first, beyond = options(instance, op, factory)
    for option in range(first, beyond):
        machine = instance.option[option]
        work = work_on(instance, op, machine)
        waste = dispatcher.work_aversion * dispatcher.weight[machine] * work
        waste += machine_cost(instance, op, machine, work) / dispatcher.time_rate
        dispatcher.entry_bias[dispatcher.entry[option]], least = waste, min(least, waste)
    for option in range(first, beyond):
        machine, entry = instance.option[option], dispatcher.entry[option]
        dispatcher.entry_bias[entry] += dispatcher.key[op] - least
        dispatcher.queue[entry >> 6] |= 1 << (entry & 63)
        dispatcher.waiting[machine] += 1
        dispatcher.low_word[machine] = min(dispatcher.low_word[machine], entry >> 6)
        turn = (
            max(dispatcher.ready[op], dispatcher.up[machine]) + dispatcher.entry_bias[entry] - _relief(dispatcher, op)
        )
        if turn < dispatcher.turn[machine]:
            _set_turn(dispatcher, machine, NONE, turn)
    dispatcher.effort += 3 * (beyond - first)


@inline
def dequeue(dispatcher: Dispatcher, op: int, factory: int) -> None:
    for option in range(*options(dispatcher.instance, op, factory)):
        entry = dispatcher.entry[option]
        dispatcher.waiting[dispatcher.instance.option[option]] -= _is_queued(dispatcher, entry)
        dispatcher.queue[entry >> 6] &= ~(1 << (entry & 63))


@inline
def set_free(dispatcher: Dispatcher, machine: int, last: int, free: int) -> None:
    dispatcher.last[machine], dispatcher.choice[machine] = last, NONE
    dispatcher.free[machine] = dispatcher.up[machine] = free
    if free >= dispatcher.up_until[machine]:
        hours = dispatcher.instance.hours
        stop = next_stop(hours, dispatcher.instance.timeline[machine], free)
        dispatcher.up_until[machine] = hours.stop_start[stop]
        if hours.stop_start[stop] <= free and hours.stop_end[stop] < FAR:
            dispatcher.up[machine], dispatcher.up_until[machine] = hours.stop_end[stop], hours.stop_start[stop + 1]


@inline
def next_machine(dispatcher: Dispatcher) -> int:
    """The one with the lowest score, or NONE. A turn that has become too low is found out when it comes up."""
    while True:
        machine = dispatcher.winner[1]
        turn, entry = dispatcher.turn[machine], dispatcher.choice[machine]
        if turn == math.inf:
            return NONE
        is_fresh = entry != NONE and _is_queued(dispatcher, entry)
        if is_fresh and not (dispatcher.instance.kit_size and _score(dispatcher, entry, machine) > turn):
            return int(machine)
        _choose(dispatcher, machine)
        if dispatcher.winner[1] == machine and dispatcher.choice[machine] != NONE:
            return int(machine)


@inline
def _choose(dispatcher: Dispatcher, machine: int) -> None:
    lowest, best, left, word = math.inf, NONE, dispatcher.waiting[machine], dispatcher.low_word[machine]
    soonest, seen, scored = dispatcher.up[machine], 0, 0
    before, aversion = dispatcher.last[machine], dispatcher.setup_aversion * dispatcher.weight[machine]
    if dispatcher.crew[machine] != NONE:
        soonest = max(soonest, dispatcher.unit_free[dispatcher.crew[machine]])
    while left > 0:
        bits = dispatcher.queue[word]
        while bits and left > 0:
            entry = 64 * word + lowest_bit(bits)
            op, bits, left, seen = dispatcher.entry_op[entry], bits & (bits - 1), left - 1, seen + 1
            least = soonest + dispatcher.key[op] - _relief(dispatcher, op)
            bound = max(soonest, dispatcher.ready[op]) + _bias(dispatcher, entry, op)
            if least >= lowest or (scored >= _MOST_SCORED and best != NONE):
                left = 0
            elif bound < lowest:
                scored += 1
                if bound + aversion * setup_time(dispatcher.instance, machine, before, op) < lowest:
                    score = _score(dispatcher, entry, machine)
                    lowest, best = min(lowest, score), entry if score < lowest else best
        word += 1
        dispatcher.low_word[machine] += seen == 0
    dispatcher.effort += 3 + scored + (seen >> 2)
    _set_turn(dispatcher, machine, best, lowest)


@inline
def _score(dispatcher: Dispatcher, entry: int, machine: int) -> float:
    instance, op = dispatcher.instance, dispatcher.entry_op[entry]
    ready, setup, start, end = times_on(dispatcher, op, machine)
    pin = dispatcher.pin[dispatcher.next_pin[machine]]
    if end >= FAR or op == instance.resumes[machine]:  # it could stay there only as one of the kept
        return math.inf
    if pin != NONE and pin != op and end + setup_time(instance, machine, op, pin) > instance.pinned_start[pin]:
        return math.inf
    waste = dispatcher.setup_aversion * dispatcher.weight[machine] * setup
    waste += dispatcher.pause_aversion * (end - start - work_on(instance, op, machine))
    return float(max(start - setup, ready) + waste + _bias(dispatcher, entry, op))


@inline
def _bias(dispatcher: Dispatcher, entry: int, op: int) -> float:
    overdue = max(0.0, dispatcher.worked - dispatcher.due[op])
    return float(dispatcher.entry_bias[entry] + dispatcher.patience * overdue - _relief(dispatcher, op))


@inline
def _relief(dispatcher: Dispatcher, op: int) -> float:
    return float(dispatcher.leisure * max(0.0, dispatcher.due[op] - dispatcher.worked - dispatcher.notice))


@inline
def times_on(dispatcher: Dispatcher, op: int, machine: int) -> tuple[int, int, int, int]:
    """When its job and its resources are there, and its setup, start and end, if it goes next on this machine."""
    instance, before, ready = dispatcher.instance, dispatcher.last[machine], dispatcher.ready[op]
    for need in range(instance.kit_size):
        unit, beyond = units_of(instance, op, machine, need)
        ready = max(ready, dispatcher.unit_free[unit]) if unit < beyond else ready
    setup = setup_time(instance, machine, before, op)
    start = max(ready, dispatcher.up[machine] + setup)
    end = start + work_on(instance, op, machine)
    if (before == NONE) | (instance.irregular[op] != 0) | (end >= dispatcher.up_until[machine]):
        start, end = run_after(instance, machine, before, dispatcher.free[machine], op, ready)
    return ready, setup, start, end


@inline
def _set_turn(dispatcher: Dispatcher, machine: int, choice: int, turn: float) -> None:
    dispatcher.choice[machine] = choice
    dispatcher.turn[machine], node, winner = turn, dispatcher.instance.machines + machine, dispatcher.winner
    while node > 1:
        rival = winner[node ^ 1]
        machine = rival if dispatcher.turn[rival] < turn else machine
        turn, node = min(turn, dispatcher.turn[rival]), node >> 1
        winner[node] = machine


@inline
def _is_queued(dispatcher: Dispatcher, entry: int) -> int:
    return int(dispatcher.queue[entry >> 6] >> (entry & 63) & 1)
