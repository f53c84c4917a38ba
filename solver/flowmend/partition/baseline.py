"""The plain right shift: the answer that needs no search, and the search's first solution. There always is one."""

import heapq
from collections.abc import Mapping
from contextlib import suppress
from itertools import pairwise

import numpy as np

from flowmend.errors import InputError, refuse
from flowmend.master.routes import no_factory, route_field
from flowmend.model.arrays import FAR, NONE, Bools, Ints, marked, where
from flowmend.model.job import Key
from flowmend.model.place import arrival
from flowmend.model.runs import Course
from flowmend.model.scale import HORIZON
from flowmend.model.schedule import Cause, Schedule
from flowmend.model.state import Unplanned
from flowmend.partition.choices import Barred
from flowmend.partition.layout import Layout, Place, Solution, Timed, as_planned, as_served, with_starts
from flowmend.partition.remaining import Remaining
from flowmend.partition.reservations import NoPlace, Slots, around_reservations
from flowmend.partition.ruled import new_layout, regrouped
from flowmend.partition.tasks import Tasks
from flowmend.past import Floor
from flowmend.wire import limits

Modes = set[tuple[int, int]]
"""Operations, each with a machine."""

_TRIES = 8
"""How many machines of a wide stage are timed exactly for a new task."""
_MANY = 1_500
"""With more tasks than this, only one is where timing is slow."""
_IN_PROCESS = 3
"""For each machine: how many new jobs are under way at a time, where routes cross."""


def baseline(floor: Floor, must_resume: bool = False) -> tuple[Remaining, Timed]:
    """The open work without what has no place, and its right shift.

    Raises InputError only for a request that cannot be met: a new pin, or a new job that could never be made.
    """
    best, ledger = _without_what_has_no_place(floor, must_resume, {}), floor.ledger
    if best[0].barred and not must_resume:  # paused work moves, if that frees a slot and costs no pin
        new_pins, ledger.new_pins = ledger.new_pins, dict.fromkeys(ledger.pins, "")
        for moved in _ways_to_move(best[0]):
            with suppress(InputError):
                best = max(best, _without_what_has_no_place(floor, False, moved), key=lambda way: len(way[0].tasks))
        ledger.new_pins = new_pins
    if best[0].barred and best[0].machines.room.any() and not ledger.pins:  # it may join a batch that has a slot
        with suppress(NoPlace):
            return (whole := Remaining(floor, must_resume)), as_in(whole, best[1].schedule, best[1].courses)
    return best


def as_adopted(floor: Floor) -> tuple[Remaining, Timed]:
    """For a schedule that a shop brings. The work that it lacks gets no overtime for which it would have to change."""
    rest, shifted = baseline(floor)
    if (shifted.schedule.differs(rest.planned) & rest.planned.is_placed & rest.is_task).any():
        choices = Tasks(floor, ()).choices
        missing = choices.irregular(np.flatnonzero(~rest.planned.is_placed))
        modes = ((op, *mode) for op in missing for mode in choices.of(op).items())
        if scarce := {(op, machine) for op, machine, work in modes if not choices.is_regular(op, machine, work)}:
            return _without_what_has_no_place(floor, False, {}, scarce)
    return rest, shifted


def _ways_to_move(rest: Remaining) -> list[dict[int, int]]:
    """Each paused task alone, and then all of them, to the parallel machine on which it could end first."""
    moved: dict[int, int] = {}
    for op in filter(rest.is_task.__getitem__, rest.paused):
        others = {machine: work for machine, work in rest.options(op).items() if not rest.stays_paused(op, machine)}
        ends = [(rest.choices.line(op, each).advance(rest.clock, work), each) for each, work in others.items()]
        moved |= {op: min(ends)[1]} if ends else {}
    return [{op: machine} for op, machine in moved.items()] + [moved] * (len(moved) > 1)


def _without_what_has_no_place(
    floor: Floor, must_resume: bool, first: Mapping[int, int], never: Barred = ()
) -> tuple[Remaining, Timed]:
    barred, earlier, pins, first_pins = Modes(), Modes(), 0, 0
    first_way: tuple[Remaining, Timed] | None = None
    while True:
        rest = Remaining(floor, must_resume, barred.union(never))
        for job, why in rest.unplanned.items():
            if (
                job in floor.ledger.requested
                and why.cause in ("machine", "hours", "horizon", "units")
                and not _is_slowed(rest, job)
            ):
                raise _impossible(rest, job, why)
        pins = pins if barred else len(floor.ledger.pins)
        try:
            shifted = right_shift(
                rest, _set_up_elsewhere(rest) | {op: m for op, m in first.items() if rest.is_task[op]}
            )
        except NoPlace as found:  # each time, one more mode or pin is out
            earlier, barred = barred, barred | found.modes
            continue
        if len(floor.ledger.pins) != pins and (barred or rest.network.longest_waits):
            barred = set()  # a pin that has given way may have been in their way, or have broken a wait
        elif first_way is None and (again := _second_chance(rest, barred, earlier)) is not None:
            barred, first_way, first_pins = again, (rest, shifted), pins
        elif first_way and first_pins == len(floor.ledger.pins) and len(first_way[0].tasks) >= len(rest.tasks):
            return first_way
        else:
            return rest, shifted


def _set_up_elsewhere(rest: Remaining) -> dict[int, int]:
    """The tasks for which the floor has just begun to set up a parallel machine, each with that machine."""
    found, planned = dict[int, int](), rest.planned
    for machine, opening in enumerate(rest.openings):
        if (op := opening.prepared) != NONE and opening.prepared_since == NONE and (setup := opening.last):
            is_news = all(run.onset != setup.onset for run in rest.floor.shown.get(setup.key, ()))
            if is_news and planned.is_placed[op] and planned.machine[op] != machine:
                found |= (
                    {op: machine} if machine in rest.options(op, rest.machines.factory[planned.machine[op]]) else {}
                )
    return found


def _second_chance(rest: Remaining, barred: Modes, earlier: Modes) -> Modes | None:
    """The bars to start again from, if work that is newly left out may have given way too soon: to work that has been
    left out since, or for a factory in which it had no place either."""
    known = rest.floor.previous.unplanned
    lost = {(op, machine) for op, machine in earlier & barred if rest.planned.machine[op] == machine}
    stops = {rest.network.op((job, why.step)) for job, why in rest.unplanned.items()}
    again = {mode for mode in barred - lost if mode[0] in stops}
    is_news = any(job not in known or known[job].step != why.step for job, why in rest.unplanned.items())
    return again if is_news and again != barred else None


def right_shift(rest: Remaining, first: Mapping[int, int] | None = None) -> Timed:
    """Every task keeps its machine and order, and starts as early as it can but not before it was planned.

    Work that has no place in the plan yet goes behind all other. The tasks in `first` go next on the given machines.
    Raises NoPlace if tasks must be left out.
    """
    floor, network = rest.floor, rest.network
    displaced = marked(network.size, (network.op(key) for key in floor.displaced if floor.has(key)))
    stopped = [run for op, run in rest.interrupted.items() if rest.planned.run_or_none(op) != run]
    places = rest.planned.with_runs(stopped) if stopped else rest.planned
    return _shifted(rest, places, floor.previous.courses, places.is_placed & ~displaced, first or {})


def as_in(rest: Remaining, plan: Schedule, courses: Mapping[Key, Course]) -> Timed:
    """The machines, order and starts of another plan for the same work, shifted where the clock has passed them."""
    places = plan.on(rest.network)
    return _shifted(rest, places, courses, places.is_placed, {})


def _shifted(
    rest: Remaining, places: Schedule, courses: Mapping[Key, Course], has_place: Bools, first: Mapping[int, int]
) -> Timed:
    solution, new = _in_their_order(rest, places, as_served(places, courses), has_place & rest.is_task, first)
    solution = solution._replace(batch=regrouped(rest, places), wishes=courses) if rest.floor.is_ruled else solution
    not_before = np.zeros(rest.network.size, np.int64)
    not_before[solution.order] = places.start[solution.order]
    not_before[[op for op, run in rest.interrupted.items() if places.run_or_none(op) == run]] = 0
    base = as_planned(rest)
    layout = new_layout(rest, base._replace(unsettled=FAR) if new or places is not rest.planned else base)
    layout.propagate(solution, with_starts(not_before, rest.pinned, len(not_before)))
    _append(rest, layout, new)
    timed = layout.timed()
    # What was appended has pulled nothing, and may have the length of a batch that it was in.
    was_batched = rest.machines.room.any() and any(rest.planned.is_placed[tasks].any() for tasks in new)
    if new and (rest.network.longest_waits or was_batched) and not layout.stuck:
        solution = timed.solution(rest) if rest.machines.room.any() else layout.solution
        (layout := new_layout(rest, base)).propagate(solution, with_starts(not_before, rest.pinned, len(not_before)))
        timed = layout.timed()
    starts = rest.pinned
    if rest.barred and not layout.stuck:  # work gave way to these slots, so they must be the ones that are used
        starts = starts | {op: place.start for op, place in Slots(rest, timed.schedule.machine).places.items()}
    if layout.stuck or any(layout.start[op] != start for op, start in starts.items()):
        return around_reservations(rest, base, timed.solution(rest), not_before, is_stuck=bool(layout.stuck))
    return timed


def _in_their_order(
    rest: Remaining, places: Schedule, order: Ints, has_place: Bools, first: Mapping[int, int]
) -> tuple[Solution, list[list[int]]]:
    """The tasks that have a place, in their order; and those that have none, by job."""
    network, factory_of = rest.network, rest.machines.factory
    order, position = order[has_place[order]], np.zeros(network.size, np.int64)
    position[order] = np.arange(len(order))
    # Most jobs can stay as they are. The others are looked at one by one.
    is_odd, factory = rest.is_task & ~has_place, factory_of[places.machine]
    is_odd[order] = (rest.choices.work_on(order, places.machine[order]) == NONE) | ~rest.factories[
        network.job[order], factory[order]
    ]
    is_linked = rest.is_task[1:] & rest.is_task[:-1] & (rest.lag[1:] >= 0)
    is_odd[1:] |= is_linked & ((position[1:] < position[:-1]) | (factory[1:] != factory[:-1]))
    is_odd[rest.waiter[rest.is_task[rest.after] & (position[rest.waiter] < position[rest.after])]] = True
    is_odd[[op for job in rest.out_of_order for op in rest.tasks_of(job)]] = True
    is_odd[[*first, *rest.interrupted, *where(rest.is_task & (rest.release_cause == Cause.HOLD))]] = True
    is_odd[[lack.op for lack in rest.lacks if places.start[lack.op] < lack.time < FAR]] = True
    is_odd[
        [
            op
            for op, only in rest.only.items()
            if (only, rest.pinned.get(op, places.start[op])) != (places.machine[op], places.start[op])
        ]
    ] = True
    if not (is_odd & rest.is_task).any():
        return Solution(order, places.machine), []
    turns, machine, new = np.array([places.start, position]), places.machine.copy(), []
    turns[0, ~has_place] = FAR
    for job in np.unique(network.job[np.append(np.flatnonzero(is_odd), rest.waiter)]).tolist():
        if (tasks := rest.tasks_of(job)) and (left := _give_turns(rest, tasks, turns, machine, first)):
            new.append(left)
    ops = np.flatnonzero(rest.is_task & (turns[0] < FAR))
    return Solution(ops[np.lexsort(turns[::-1, ops])], machine), new


def _give_turns(rest: Remaining, tasks: list[int], turns: Ints, machine: Ints, first: Mapping[int, int]) -> list[int]:
    """Gives a job's tasks machines that they may use, and turns behind all that they wait for. Returns those without.

    A turn is a start, and a position among equals.
    """
    head, allowed, factory_of = (
        tasks[0],
        rest.allowed_factories(rest.network.job.item(tasks[0])),
        rest.machines.factory,
    )
    home = factory if (factory := factory_of.item(machine[head])) in allowed else allowed[0]
    if home != factory and not rest.planned.is_placed[tasks].all():
        turns[0, head] = FAR  # it tries another factory for what it lacks, and must not take the place of other work
    # A job that waits for a hold to end must not keep others waiting behind it.
    is_held = rest.release_cause[head] == Cause.HOLD and head not in rest.paused
    delay = max(0, rest.release.item(head) - turns.item(0, head)) if is_held else 0
    behind = max([(-2, 0), *((turns.item(0, op), turns.item(1, op)) for op in rest.predecessors(head))])
    for index, op in enumerate(tasks):
        if rest.lacks:  # nor must one that waits for material
            behind = max([behind, *((turns.item(0, other), turns.item(1, other)) for other in rest.predecessors(op))])
            is_late = rest.release_cause[op] == Cause.MATERIAL and turns[0, op] < FAR
            delay = max(delay, (rest.release.item(op) - turns.item(0, op)) * is_late)
        if FAR in (turns[0, op], behind[0]):
            turns[0, tasks[index:]] = FAR
            return tasks[index:]
        options, chosen = rest.options(op, home), first.get(op, machine.item(op))
        machine[op] = chosen if chosen in options else min(options, key=options.__getitem__)
        turn = rest.pinned.get(op, turns.item(0, op) + delay), turns.item(1, op)
        turn = (-2, 0) if rest.stays_paused(op, machine[op]) else (-1, 0) if op in first else turn
        turns[:, op] = behind = max(behind, turn)
    return []


def _append(rest: Remaining, layout: Layout, new: list[list[int]]) -> None:
    """The most urgent job first, in the factory where it would end soonest.

    Along a line each job can follow the last. Where routes cross, that would have one job at work at a time, so there
    several are under way, and the task that is ready first goes next.
    """
    network, urgency = rest.network, dict[int, tuple[int, int]]()
    for tasks in new:
        job, awaited = network.job.item(tasks[0]), _awaited(rest, tasks)
        own = (
            rest.release.item(max(tasks, key=rest.release.item) if rest.lacks else tasks[0]),
            min(HORIZON, network.due.item(job)),
        )
        urgency[tasks[-1]] = max([own, *(urgency[other] for other in awaited if other in urgency)])
    backlog = sorted(new, key=lambda tasks: urgency[tasks[-1]])[::-1]
    unplaced, under_way = {tasks[-1] for tasks in new}, list[tuple[int, int, int, list[int]]]()
    is_line = len(new) < 2 or network.longest_waits or all(_goes_one_way(rest, tasks) for tasks in new)
    room = 1 if is_line else _IN_PROCESS * len(layout.last)
    while backlog or under_way:
        if backlog and len(under_way) < room and unplaced.isdisjoint(_awaited(rest, backlog[-1])):
            tasks = backlog.pop()
            ready, home = arrival(layout.links, layout.end, tasks[0])[0], _home(rest, layout, tasks)
            heapq.heappush(under_way, (ready, -len(backlog), home, tasks[::-1]))
            continue
        _, turn, home, left = heapq.heappop(under_way)
        layout.append(op := left.pop(), place := _soonest(rest, layout, op, home))
        unplaced.discard(op)
        if left:
            heapq.heappush(under_way, (place.end, turn, home, left))


def _awaited(rest: Remaining, tasks: list[int]) -> list[int]:
    """What these tasks of one job wait for, apart from each other."""
    return [
        other
        for op in tasks[: None if rest.has_inner_links else 1]
        for other in rest.predecessors(op)
        if other < tasks[0]
    ]


def _goes_one_way(rest: Remaining, tasks: list[int]) -> bool:
    stages = [rest.machines.stage.item(next(iter(rest.choices.of(op)))) for op in tasks]
    return all(first < second for first, second in pairwise(stages))


def _home(rest: Remaining, layout: Layout, tasks: list[int]) -> int:
    homes = rest.allowed_factories(rest.network.job.item(tasks[0]))
    if (head := rest.tasks_of(rest.network.job.item(tasks[0]))[0]) != tasks[0]:
        return int(rest.machines.factory.item(layout.machine[head]))
    return homes[0] if len(homes) == 1 else min(homes, key=lambda each: _end_in(rest, layout, tasks, each))


def _end_in(rest: Remaining, layout: Layout, tasks: list[int], factory: int) -> int:
    for op in tasks:
        layout.machine[op], layout.start[op], layout.end[op] = _soonest(rest, layout, op, factory)[:3]
    return int(layout.end[tasks[-1]])


def _soonest(rest: Remaining, layout: Layout, op: int, factory: int) -> Place:
    wanted, last, ends, openings = rest.pinned.get(op, 0), layout.last, layout.end, rest.openings
    ready = max(wanted, arrival(layout.links, ends, op)[0])
    # Stops and setups only add to this estimate, so most machines need no exact timing.
    hopes = (
        (max(ready, openings[machine].free if last[machine] == NONE else ends[last[machine]]) + work, machine)
        for machine, work in rest.options(op, factory).items()
    )
    best, may_be_sooner = None, rest.floor.is_ruled and (op in rest.network.overlapping or rest.machines.room.any())
    is_hurried = (
        rest.floor.is_ruled and len(rest.tasks) > _MANY and not rest.machines.room[list(rest.choices.of(op))].any()
    )
    for tries, (hope, machine) in enumerate(sorted(hopes)):
        if best and best.end <= HORIZON and ((hope >= best.end and not may_be_sooner) or tries >= _TRIES or is_hurried):
            break
        place = layout.next_place(op, machine, wanted)
        best = place if best is None or place.end < best.end else best
    assert best
    return best


def _is_slowed(rest: Remaining, name: str) -> bool:
    """Whether the job would fit at the machines' usual speeds."""
    numbers, factory_of = rest.machines.numbers, rest.plant.factory_of
    homes = (
        {factory_of[m] for m, work in step.able.items() if rest.choices.is_regular(op, numbers[m], work)}
        for op, step in zip(rest.network.ops_of(name), rest.floor.jobs[name].steps, strict=True)
    )
    return rest.unplanned[name].cause == "hours" and bool(set.intersection(*homes))


def _impossible(rest: Remaining, name: str, why: Unplanned) -> InputError:
    job, plant = rest.floor.jobs[name], rest.plant
    step, field = job.step[why.step], route_field(job.data)
    if why.cause == "machine":
        return no_factory(job, job.steps, [why.about], field)
    if why.cause == "units":
        message = "the operation, or its setup, never has enough of the resources that it needs"
    elif why.cause == "hours" and (not step.resumable or step.data.max_time is not None):
        length = plant.scale.say_duration(round(step.able[why.about] * rest.floor.facts.factor(why.about)))
        message = f"the operation takes {length} and cannot pause, but fits no shift"
    else:
        cause = ", as its machine and its resources never work at the same time" if why.cause == "hours" else ""
        message = f"the operation would end beyond the horizon of {limits.HORIZON_YEARS} years{cause}"
    return refuse(field, message, **job.about(step.id), machine=why.about)
