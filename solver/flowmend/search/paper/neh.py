"""The NEH heuristic (section 2.2), which orders the jobs for the factories and machines that a wolf already has."""

from flowmend.search.instance import FAR, Instance
from flowmend.search.jit import inline
from flowmend.search.paper.chains import Chains, shuffle
from flowmend.search.paper.clock import Clock, is_over
from flowmend.search.paper.decode import assign, clear, place
from flowmend.search.paper.desk import Desk
from flowmend.search.rules import work_on


@inline
def neh(instance: Instance, desk: Desk, wolf: Chains, clock: Clock) -> None:
    """Rewrites OS: the two longest jobs, then the others at random, each where the makespan grows least.

    Factories do not meet, so each is lined up by itself. Once the time is over, jobs just go to the back.
    """
    assign(instance, desk, wolf)
    for job in range(instance.jobs):
        desk.jobs[job] = job
    _bring_longest(instance, desk, 0)
    _bring_longest(instance, desk, 1)
    shuffle(desk.jobs, 2, instance.jobs, desk.random)
    written = 0
    for factory in range(instance.factories):
        count = 0
        for index in range(instance.jobs):
            if wolf.factory[desk.jobs[index]] == factory:
                desk.line[count] = desk.jobs[index]
                count += 1
                _insert_last(instance, desk, count, clock)
        for index in range(count):
            job = desk.line[index]
            for _ in range(instance.first_op[job], instance.first_op[job + 1]):
                wolf.order[written] = job
                written += 1


@inline
def _bring_longest(instance: Instance, desk: Desk, first: int) -> None:
    """Of the jobs from `first` on, the one with the most work comes to that place."""
    most = -1
    for index in range(first, instance.jobs):
        job, work = desk.jobs[index], 0
        for op in range(instance.first_op[job], instance.first_op[job + 1]):
            work += work_on(instance, op, desk.machine[op])
        if work > most:
            most, desk.jobs[first], desk.jobs[index] = work, job, desk.jobs[first]


@inline
def _insert_last(instance: Instance, desk: Desk, count: int, clock: Clock) -> None:
    """Walks the last job in the line to the front, and back to the best place that it passed."""
    job, at, best, shortest = desk.line[count - 1], count - 1, count - 1, FAR
    while not is_over(clock):
        makespan = _makespan(instance, desk, count, shortest)
        if makespan < shortest:
            best, shortest = at, makespan
        if at == 0:
            break
        desk.line[at], desk.line[at - 1] = desk.line[at - 1], job
        at -= 1
    for index in range(at, best):
        desk.line[index] = desk.line[index + 1]
    desk.line[best] = job


@inline
def _makespan(instance: Instance, desk: Desk, count: int, cutoff: int) -> int:
    """Of the jobs in the line, or `cutoff` as soon as it is reached."""
    clear(instance, desk)
    makespan = 0
    for index in range(count):
        for op in range(instance.first_op[desk.line[index]], instance.first_op[desk.line[index] + 1]):
            makespan = max(makespan, place(instance, desk, op))
            if makespan >= cutoff:
                return cutoff
    return makespan
