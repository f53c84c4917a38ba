"""Tabu search on the critical path: the local search for a job shop in which only the makespan counts.

Such an objective is flat for nearly every random move, which starves an annealer. So each step looks at the few moves
that can shorten one longest path, and makes the best that does not undo a recent one. Within a block of operations that
follow each other on a machine or a resource, these are the insertions of Zhang, Li, Guan and Rao (N7), with Balas and
Vazacopoulos's estimate. Between machines they are those of Mastrolilli and Gambardella.
"""

import math

from flowmend.search.chance import below
from flowmend.search.igwo.cooling import Cooling, progress_of
from flowmend.search.igwo.critical_path import MACHINE, CriticalPath, find_critical_path, head_apart, tail_apart
from flowmend.search.igwo.moves.draws import is_held
from flowmend.search.igwo.parameters import Parameters
from flowmend.search.igwo.precedence import sort_by_start
from flowmend.search.igwo.solution import (
    Solution,
    drop,
    keep,
    lift,
    open_slot,
    real,
    rotate,
    slot_at,
    touch,
    undo,
)
from flowmend.search.igwo.timing import load, retime, store, value
from flowmend.search.instance import FAR, NONE, Instance, Wolf, counts_only_makespan
from flowmend.search.jit import Ints, inline, kernel, seconds, subroutine
from flowmend.search.rules import options, setup_time, work_on
from flowmend.search.structs import Struct

MEMORY = 1 << 14
_LOOK_EVERY = 16
"""Steps between two looks at the clock."""


class Tabu(Struct):
    solution: Solution
    path: CriticalPath
    random: Ints
    parameters: Parameters
    until: Ints
    """By a hash of an order of two operations, or of an operation and a machine: the step up to which it is tabu."""
    step: int
    judged: int
    record: int
    """The shortest makespan of this run."""

    # The best move so far of this step
    score: float
    ties: int
    source: int
    """The operation's place on the path."""
    target: int
    """Its new place on the path, or its slot on `machine`."""
    machine: int
    """NONE for a move within a block."""


def suits_tabu_search(instance: Instance) -> bool:
    """Among several units of one resource, no path stays critical: every move hands them out anew."""
    return not instance.flow and counts_only_makespan(instance) and instance.units == instance.resources


def new_tabu(solution: Solution, random: Ints, parameters: Parameters) -> Tabu:
    instance = solution.instance
    sizes = {
        "tail": instance.ops + 2 * instance.machines,
        "follower_tail op lane lane_before lane_after": instance.ops,
        "unit_after": instance.ops * instance.kit_size,
    }
    path = CriticalPath.zeroed(sizes)
    return Tabu.zeroed({"until": MEMORY}, solution=solution, path=path, random=random, parameters=parameters)


@kernel
def tabu_search(tabu: Tabu, cooling: Cooling, wolf: Wolf, best: Wolf) -> float:
    """Sets off from the wolf. Writes the best that it met, and returns its value."""
    solution, began = tabu.solution, seconds()
    solution.effort, solution.softness = 0, 0.0
    lowest = load(solution, wolf)
    tabu.record = solution.makespan
    store(solution, best)
    while lowest < math.inf:
        tabu.step += 1
        if tabu.step % _LOOK_EVERY == 0:
            if progress_of(cooling, solution.effort / cooling.effort, began, began + cooling.seconds) >= 1:
                break
            if tabu.step % (4 * _LOOK_EVERY) == 0:
                sort_by_start(solution)
        find_critical_path(tabu.path, solution, tabu.random)
        if not _choose_move(tabu):
            continue
        _make_move(tabu)
        if retime(solution) == math.inf:
            undo(solution)
            continue
        keep(solution)
        if value(solution) < lowest:
            lowest, tabu.record = value(solution), solution.makespan
            store(solution, best)
    return lowest


@inline
def _choose_move(tabu: Tabu) -> bool:
    path, first = tabu.path, 0
    tabu.score = math.inf
    for place in range(path.length):
        _try_machines(tabu, place)
        if place + 1 == path.length or path.lane[place + 1] != path.lane[first + 1]:
            if place > first and path.lane[place] != NONE:
                _try_block(tabu, first, place)
            first = place
    return tabu.score < math.inf


@inline
def _try_block(tabu: Tabu, first: int, last: int) -> None:
    """Only a move that changes one of the block's ends can shorten the path, unless there are setups."""
    solution = tabu.solution
    if tabu.path.lane[last] == MACHINE and solution.instance.has_setups[solution.machine[tabu.path.op[last]]]:
        for place in range(first + 1, last - 1):
            _try_insertion(tabu, place, place + 1)
    for place in range(first + 1, last + 1):
        _try_insertion(tabu, first, place)
        if place > first + 1:
            _try_insertion(tabu, place, first)
        if place < last:
            _try_insertion(tabu, place, last)
        if place < last - 1:
            _try_insertion(tabu, last, place)


@subroutine
def _try_insertion(tabu: Tabu, source: int, target: int) -> None:
    """The operation in one place of the path takes another, and those between make room."""
    solution, path, instance = tabu.solution, tabu.path, tabu.solution.instance
    low, high, op, other = min(source, target), max(source, target), path.op[source], path.op[target]
    lane, machine = path.lane[high], solution.machine[op]
    if source < target:  # Balas and Vazacopoulos's conditions, under which no cycle can arise
        if tail_apart(path, solution, op, lane) > path.tail[other] and high > low + 1:
            return
    elif head_apart(solution, op, lane) > solution.end[other] and high > low + 1:
        return
    if is_held(instance, op) or (lane == MACHINE and is_held(instance, other)):
        return
    before = path.lane_before[low + 1]
    free, longest, is_tabu = 0 if before == NONE else solution.end[before], 0, False
    for place in range(low, high + 1):
        each = op if place == target else path.op[place + (1 if source < target else -1)]
        if each != op:
            is_tabu |= _is_tabu(tabu, each, op) if source < target else _is_tabu(tabu, op, each)
            if instance.job[each] == instance.job[op]:
                return
        if lane == MACHINE:
            free += setup_time(instance, machine, real(instance, before), each)
        free = max(free, head_apart(solution, each, lane)) + solution.end[each] - solution.start[each]
        longest, before = max(longest, free + tail_apart(path, solution, each, lane)), each
    after = path.lane_after[high]
    if after != NONE:
        free += (setup_time(instance, machine, before, after) if lane == MACHINE else 0) + path.tail[after]
    solution.effort += 2 + high - low
    _offer(tabu, max(longest, free), 0, is_tabu, source, target, NONE)


@inline
def _try_machines(tabu: Tabu, place: int) -> None:
    """On each other machine, the places from the last that cannot delay its start to the first that cannot its end."""
    solution, path, instance, op = tabu.solution, tabu.path, tabu.solution.instance, tabu.path.op[place]
    first, beyond = options(instance, op, instance.factory[solution.machine[op]])
    if beyond - first < 2:
        return
    head, tail = head_apart(solution, op, MACHINE), tail_apart(path, solution, op, MACHINE)
    for option in range(first, beyond):
        machine = instance.option[option]
        work = work_on(instance, op, machine)
        if head + work + tail + tabu.parameters.tabu_load_weight * (work - solution.work[op]) > tabu.score:
            break
        if machine == solution.machine[op]:
            continue
        is_tabu, lowest, best = _is_tabu(tabu, op, instance.ops + machine), FAR, NONE
        for slot in range(
            open_slot(solution, op, machine, slot_at(solution, machine, head)), solution.top[machine] + 1
        ):
            before, after = solution.sequence[slot - 1], solution.sequence[slot]
            start = max(head, solution.end[before] + setup_time(instance, machine, real(instance, before), op))
            behind = 0 if after >= instance.ops else setup_time(instance, machine, op, after) + path.tail[after]
            longest = start + work + max(tail, behind)
            lowest, best = min(lowest, longest), slot if longest < lowest else best
            if behind <= tail or start + work + tail >= lowest:
                break
        solution.effort += 3
        _offer(tabu, lowest, work - solution.work[op], is_tabu, place, best, machine)


@inline
def _offer(tabu: Tabu, longest: int, more_work: int, is_tabu: bool, source: int, target: int, machine: int) -> None:
    """A tabu move is allowed if it promises a record. If there are only others, one is drawn at random."""
    tabu.judged += 1
    score = (
        longest + tabu.parameters.tabu_load_weight * more_work if not is_tabu or longest < tabu.record else float(FAR)
    )
    if score <= tabu.score:
        tabu.ties = 1 if score < tabu.score else tabu.ties + 1
        if below(tabu.random, tabu.ties) == 0:
            tabu.score, tabu.source, tabu.target, tabu.machine = score, source, target, machine


@inline
def _make_move(tabu: Tabu) -> None:
    solution, path, source, target = tabu.solution, tabu.path, tabu.source, tabu.target
    tenure = round(tabu.parameters.tabu_tenure)
    op, until = path.op[source], tabu.step + tenure + below(tabu.random, tenure + 1)
    if tabu.machine != NONE:
        tabu.until[_entry(op, solution.instance.ops + solution.machine[op])] = until
        lift(solution, op)
        drop(solution, op, tabu.machine, target)
        return
    for place in range(min(source, target), max(source, target) + 1):
        tabu.until[_entry(op, path.op[place]) if source < target else _entry(path.op[place], op)] = until
    other = path.op[target]
    if path.lane[max(source, target)] != MACHINE:
        solution.overtaker, solution.overtaken = (other, op) if source < target else (op, other)
        solution.moved[op] = solution.serial
        touch(solution, op)
    elif source < target:
        rotate(solution, solution.slot[op], solution.slot[op] + 1, solution.slot[other] + 1)
    else:
        rotate(solution, solution.slot[other], solution.slot[op], solution.slot[op] + 1)


@inline
def _entry(first: int, second: int) -> int:
    return (first * 0x9E3779B1 + second * 0x85EBCA77) >> 12 & MEMORY - 1


@inline
def _is_tabu(tabu: Tabu, first: int, second: int) -> bool:
    return bool(tabu.until[_entry(first, second)] > tabu.step)
