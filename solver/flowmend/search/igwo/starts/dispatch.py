"""Turns an order of jobs into a plan, for any shop.

A job *arrives* once it is released and the jobs that it comes after have ended. Those that have arrived are let into
the shop in order, while fewer than a fixed number are in process (CONWIP). Each operation queues until its best machine
could start it, and the one with the earliest turn is placed next. A job chooses its factory only then.

One change in the order moves a job through all its steps and lets every other job adapt, which edits of machine
sequences cannot do in one move.
"""

from flowmend.search.igwo.starts.booking import book, choose, ready_time, times_on
from flowmend.search.igwo.starts.dispatcher import Dispatcher
from flowmend.search.instance import FAR, NONE
from flowmend.search.jit import Ints, inline, subroutine
from flowmend.search.rules import is_last, setup_time

EVERYWHERE = -2
"""In place of a factory."""
_PLACE_BITS = 16
_PLACE = (1 << _PLACE_BITS) - 1
_TIME_BITS = 8
"""An event is a turn without these low bits, and its job's place in the order."""


@subroutine
def dispatch(dispatcher: Dispatcher, factory: int, placed: int) -> bool:
    """Plans the jobs of one factory or of all, and lists them from `placed` on. False if they break a rule."""
    instance, dispatcher.placed = dispatcher.instance, placed
    machines = _empty(dispatcher, factory)
    if not _book_kept(dispatcher, factory):
        return False
    _line_up(dispatcher, factory)
    room, unstarted_room = 1 + int(dispatcher.in_process * machines), 1 + int(dispatcher.lookahead * machines)
    now = 0
    while dispatcher.event_count or dispatcher.backlog_count:
        while dispatcher.backlog_count and room and unstarted_room:
            _add_event(dispatcher, _event(dispatcher, now, _first_in_backlog(dispatcher)))
            room, unstarted_room = room - 1, unstarted_room - 1
        event, place = dispatcher.events[0], dispatcher.events[0] & _PLACE
        job = dispatcher.lineup[place]
        op = dispatcher.next_op[job]
        if not dispatcher.has_arrived[job]:
            _drop_event(dispatcher)
            _arrive(dispatcher, job)
            continue
        machine, start, end = choose(dispatcher, op)
        if machine == NONE:
            return False
        setup = setup_time(instance, machine, dispatcher.last[machine], op)
        turn = _event(dispatcher, start + int(dispatcher.batching * setup), place)
        if turn > event:
            _replace_event(dispatcher, turn)
            continue
        book(dispatcher, op, machine, start, end)
        unstarted_room += op == dispatcher.first_open[job]
        now = end if is_last(instance, op) and not room else start  # when the next job may be let in
        if is_last(instance, op):
            room += 1
            _drop_event(dispatcher)
        else:
            _replace_event(dispatcher, _event(dispatcher, end + instance.lag[op + 1], place))
        _tell_successors(dispatcher, op)
    return True


@inline
def _empty(dispatcher: Dispatcher, factory: int) -> int:
    """Returns how many machines the factory has."""
    instance, machines = dispatcher.instance, 0
    for each in range(instance.factories):
        if (factory == EVERYWHERE) | (each == factory):
            dispatcher.cost[each], dispatcher.finish[each] = 0.0, 0
    for machine in range(instance.machines):
        dispatcher.free[machine], dispatcher.last[machine] = instance.free[machine], NONE
        machines += (factory == EVERYWHERE) | (instance.factory[machine] == factory)
    for unit in range(instance.units):
        dispatcher.unit_free[unit] = instance.unit_free[unit]
    dispatcher.event_count = dispatcher.backlog_count = 0
    return machines


@inline
def _book_kept(dispatcher: Dispatcher, factory: int) -> bool:
    for index in range(dispatcher.kept_count):
        op = dispatcher.kept.order[index]
        machine = dispatcher.kept.machine[op]
        if (factory == EVERYWHERE) | (dispatcher.instance.factory[machine] == factory):
            _, start, end = times_on(dispatcher, op, machine, ready_time(dispatcher, op))
            if end >= FAR:
                return False
            book(dispatcher, op, machine, start, end)
    dispatcher.effort += 3 * dispatcher.kept_count
    return True


@inline
def _line_up(dispatcher: Dispatcher, factory: int) -> None:
    instance, count = dispatcher.instance, 0
    for index in range(instance.jobs):
        job = dispatcher.order[index]
        op = dispatcher.next_op[job] = dispatcher.first_open[job]
        if (op < instance.first_op[job + 1]) & ((factory == EVERYWHERE) | (dispatcher.home[job] == factory)):
            dispatcher.lineup[count], dispatcher.place[job], dispatcher.missing[job] = job, count, 0
            count += 1
            for other in range(instance.first_after[op], instance.first_after[op + 1]):
                awaited = instance.after[other]
                dispatcher.missing[job] += awaited >= dispatcher.first_open[instance.job[awaited]]
            if not dispatcher.missing[job]:
                _expect(dispatcher, job)
    dispatcher.effort += 8 + (instance.jobs >> 1)


@inline
def _tell_successors(dispatcher: Dispatcher, op: int) -> None:
    for index in range(dispatcher.first_successor[op], dispatcher.first_successor[op + 1]):
        job = dispatcher.successor[index]
        dispatcher.missing[job] -= 1
        if not dispatcher.missing[job]:
            _expect(dispatcher, job)


@subroutine
def _expect(dispatcher: Dispatcher, job: int) -> None:
    """For a job whose time of arrival is known."""
    ready, dispatcher.has_arrived[job] = ready_time(dispatcher, dispatcher.next_op[job]), 0
    if ready > 0:
        _add_event(dispatcher, _event(dispatcher, ready, dispatcher.place[job]))
    else:
        _arrive(dispatcher, job)


@inline
def _arrive(dispatcher: Dispatcher, job: int) -> None:
    _sift_up(dispatcher.backlog, dispatcher.backlog_count, dispatcher.place[job])
    dispatcher.backlog_count += 1
    dispatcher.has_arrived[job] = 1


@inline
def _first_in_backlog(dispatcher: Dispatcher) -> int:
    """Takes it out, and returns its place."""
    place, dispatcher.backlog_count = dispatcher.backlog[0], dispatcher.backlog_count - 1
    _sift_down(dispatcher.backlog, dispatcher.backlog_count, dispatcher.backlog[dispatcher.backlog_count])
    return int(place)


@inline
def _event(dispatcher: Dispatcher, time: int, place: int) -> int:
    return time + int(dispatcher.seniority * place) >> _TIME_BITS << _PLACE_BITS | place


@inline
def _add_event(dispatcher: Dispatcher, event: int) -> None:
    _sift_up(dispatcher.events, dispatcher.event_count, event)
    dispatcher.event_count += 1


@inline
def _replace_event(dispatcher: Dispatcher, event: int) -> None:
    """This and `_drop_event` concern the earliest."""
    _sift_down(dispatcher.events, dispatcher.event_count, event)


@inline
def _drop_event(dispatcher: Dispatcher) -> None:
    dispatcher.event_count -= 1
    _replace_event(dispatcher, dispatcher.events[dispatcher.event_count])


@subroutine
def _sift_down(heap: Ints, size: int, event: int) -> None:
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += (child + 1 < size) & (heap[child + 1] < heap[child])
        if heap[child] >= event:
            break
        heap[at], at = heap[child], child
    heap[at] = event


@inline
def _sift_up(heap: Ints, at: int, event: int) -> None:
    while at and heap[(at - 1) >> 1] > event:
        heap[at], at = heap[(at - 1) >> 1], (at - 1) >> 1
    heap[at] = event
