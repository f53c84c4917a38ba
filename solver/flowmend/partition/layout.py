"""Gives times to a solution: each task, in turn, starts as soon as its job, its machine and its resources allow.

Only the tasks whose circumstances differ from those of an earlier timing are placed again, and then those that they
push or free. So the work follows the size of a change, and not that of the shop.
"""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from flowmend.model.arrays import FAR, NONE, Bools, Ints, ints, marked, offsets, view, where
from flowmend.model.job import Key
from flowmend.model.place import arrival, earliest, take_unit
from flowmend.model.runs import Course
from flowmend.model.scale import HORIZON
from flowmend.model.schedule import COLUMNS, Cause, Schedule, neighbours
from flowmend.partition.remaining import Remaining

_LINK, _MACHINE, _UNIT, _CHOICE = (int(each) for each in (Cause.LINK, Cause.MACHINE, Cause.UNIT, Cause.CHOICE))


class Solution(NamedTuple):
    order: Ints
    """The tasks, such that none comes before one that it waits for."""
    machine: Ints
    """By operation."""
    batch: Ints | None = None
    """Tasks with the same number here are to run together. By default, as was planned."""
    wishes: Mapping[Key, Course] | None = None
    """Where there is a choice of resources, those of these courses are tried first. By default, as was planned."""
    pulled: Ints | None = None
    """The starts to which longest waits pull, as far as they are known already."""


class Timed(NamedTuple):
    schedule: Schedule
    ahead: Ints
    """The task before each on its machine, when it was timed."""
    awaited: Ints
    """For a task that this revision has placed: the operation that is its `cause`, or NONE."""
    unsettled: int = 0
    """Until when the resources may be in use otherwise than when the tasks were timed."""
    courses: Mapping[Key, Course] = {}
    """Of the tasks."""

    def solution(self, rest: Remaining) -> Solution:
        """In order of time. Timed in this order, no task starts later than it does now."""
        order = as_served(self.schedule, self.courses)
        return Solution(order[rest.is_task[order]], self.schedule.machine, self.schedule.leader, self.courses)


def as_served(schedule: Schedule, courses: Mapping[Key, Course]) -> Ints:
    """Its order of time. Of runs that start together, the one that first pauses or changes hands was served last."""
    order, network = schedule.order, schedule.network
    pausing = {key: each.pauses[0][0] for key, each in courses.items() if each.pauses}
    shared = {key: each.stints for key, each in courses.items() if len(each.stints) > 1}
    if not pausing and not shared:
        return order

    def first_change(key: Key, start: int) -> int:
        had = {(each.resource, each.end) for each in shared[key]}
        ends = {end for _, end in had if end > start}
        return min((e.start for e in shared[key] if e.start in ends and (e.resource, e.start) not in had), default=FAR)

    starts = zip((step.key for step in network.steps), schedule.start.tolist(), strict=True)
    pause = ints(pausing.get(key) or (first_change(key, start) if key in shared else FAR) for key, start in starts)
    return order[np.lexsort((-pause[order], schedule.start[order]))]


class Place(NamedTuple):
    """The columns of a `Schedule` for one task."""

    machine: int
    start: int
    end: int
    work: int
    setup_lead: int
    evidence: int
    cause: int
    wait: int
    awaited: int


_new_tuple = tuple.__new__
"""Makes a `Place` without its constructor's call in Python."""


class Units:
    """The units of all resources, as `take_unit` reads them, with the fixed runs that hold them."""

    def __init__(self, rest: Remaining, fixed: Schedule) -> None:
        counts = {name: resource.count for name, resource in rest.plant.resources.items()}
        units = {name: [(rest.clock, NONE)] * count for name, count in counts.items()}
        for op in where(rest.is_fixed & (fixed.end > rest.clock)) if units else ():
            for name in rest.needs(op, fixed.machine[op]):
                units[name].append((fixed.end.item(op), op))
        earlier = rest.floor.earlier_runs if rest.floor.bound and units else ()
        for run in (run for run in earlier if run.end > rest.clock and not run.is_ahead):
            for name in rest.plant.needs_on(run.machine, rest.floor.step_of(run).needs):
                units[name].append((run.end, rest.network.op(run.key)))
        # The floor may have reported more work at once than there are units.
        kept = [unit for name, count in counts.items() for unit in sorted(units[name])[-count:]]
        self.free, self.holder = [time for time, _ in kept], [op for _, op in kept]
        first = offsets(np.array(list(counts.values()), np.int64)).tolist()
        self.span = {name: (first[n], first[n + 1]) for n, name in enumerate(counts)}


class Layout:
    """A plan in the making, which begins as a copy of `base`."""

    def __init__(self, rest: Remaining, base: Timed) -> None:
        self._rest, self._base, self._steps = rest, base, rest.network.steps
        self._columns = base.schedule.copies() | {"awaited": base.awaited.copy()}
        self._views = [view(self._columns[name]) for name in Place._fields]
        self.machine, self.start, self.end = self._views[:3]
        links = ("release", "lag", "first_after", "after", "release_cause")
        self.links = SimpleNamespace(**{name: view(getattr(rest, name)) for name in links})
        self.links.has_inner_links, self._homes = rest.has_inner_links, rest.homes
        self._lines, self._setups = list(rest.floor.lines.values()), rest.machines.setups
        self._planned = [view(each) for each in (rest.planned.machine, rest.planned.start, rest.planned.setup_lead)]
        self.units = Units(rest, base.schedule)
        self.last = [NONE] * len(self._lines)
        """By machine: the task that it has taken last."""
        self._propagated, self.appended = ints(()), list[int]()
        self._ahead: Ints | None = None
        self.stuck: list[int] = []
        """The tasks that can never be done in their places. They take no time here, so that the rest can be timed."""

    def setup(self, machine: int, before: int, op: int) -> int:
        """`before` is NONE for the first task on the machine."""
        rules, opening = self._setups[machine], self._rest.openings[machine]
        if rules is None or (before == NONE and not opening.has_family):
            return 0
        names, family = self._rest.network.families
        return rules.between(opening.family if before == NONE else names[family.item(before)], names[family.item(op)])

    def ready(self, op: int, machine: int) -> tuple[int, int, int]:
        """When its job can be at this machine, with the cause of that and the operation that it waits for, or NONE."""
        time, awaited = arrival(self.links, self.end, op)
        if self._homes and self._homes.get(op) not in (None, self._rest.machines.factory[machine]):
            moved = self._rest.clock + self._rest.plant.transfer_time
            if moved > time:
                return moved, Cause.TRANSFER, NONE
        return time, self.links.release_cause[op] if awaited == NONE else _LINK, awaited

    def place(self, op: int, machine: int, before: int, work: int, wanted: int) -> Place:
        """The task's earliest run from `wanted` on, if it came right after `before` on this machine."""
        rest, step = self._rest, self._steps[op]
        if op in rest.paused and rest.stays_paused(op, machine):
            return self._as_it_runs(op, machine)
        ready, cause, awaited = self.ready(op, machine)
        own = line = self._lines[machine]
        setup, opening = self.setup(machine, before, op), rest.openings[machine]
        free = opening.free if before == NONE else self.end[before]
        if is_prepared := before == NONE and op == opening.prepared:
            free, setup = max(free, opening.prepared_by), 0
        on_hand = ready
        if self.units.span:
            line = rest.choices.line(op, machine)
            for name in rest.needs(op, machine):
                if self.units.free[unit := self.units.span[name][0]] > on_hand:
                    on_hand, holder = self.units.free[unit], self.units.holder[unit]
        set_up, start, end = earliest(own, line, free, setup, on_hand, work, step.resumable)
        if set_up >= on_hand and (
            set_up > rest.clock or before != NONE or (opening.last and opening.last.end == set_up)
        ):
            ready, cause, awaited = set_up, _MACHINE, before
        elif on_hand > ready:
            ready, cause, awaited = on_hand, _UNIT, holder
        if start < wanted:
            cause, (_, start, end) = _CHOICE, earliest(own, line, set_up, 0, wanted, work, step.resumable)
        if is_prepared and opening.prepared_since != NONE:
            lead = start - opening.prepared_since + 1
        else:
            lead = self._setup_lead(op, machine, free, start, setup) if setup and end <= HORIZON else 0
        return _new_tuple(Place, (machine, start, end, work, lead, 0, cause, start - ready, awaited))

    def next_place(self, op: int, machine: int, wanted: int = 0) -> Place:
        """Its earliest run from `wanted` on, if it came next on this machine."""
        return self.place(op, machine, self.last[machine], self._rest.choices.of(op)[machine], wanted)

    def write(self, op: int, place: Place) -> None:
        if place.end > HORIZON:
            self.stuck.append(op)
            place = Place(place.machine, (time := min(place.start - place.wait, HORIZON)), time, 0, 0, 0, 0, 0, NONE)
        machine, start, end, work, lead, evidence, cause, wait, awaited = self._views
        machine[op], start[op], end[op], work[op], lead[op], evidence[op], cause[op], wait[op], awaited[op] = place

    def hold_units(self, op: int) -> None:
        units, start = self.units, max(self.start[op], self._rest.clock)
        for name in self._rest.needs(op, self.machine[op]):
            if self.end[op] >= units.free[units.span[name][0]]:  # a paused run may lie within another's hold of a unit
                take_unit(units.free, units.holder, *units.span[name], op, start, self.end[op])

    def append(self, op: int, place: Place) -> None:
        """Puts the task last on its machine."""
        self.write(op, place)
        self.last[place.machine] = NONE if self._rest.machines.is_outside[place.machine] else op
        self.appended.append(op)
        if self.units.span:
            self.hold_units(op)

    def units_free(self, op: int, place: Place, reserved: Mapping[int, Place]) -> int:
        """The place's start if it leaves the reservations their units. Otherwise when to try again."""
        rest = self._rest
        for name in rest.needs(op, place.machine):
            units = self.units.free[slice(*self.units.span[name])]
            rivals = (there for other, there in reserved.items() if name in rest.needs(other, there.machine))
            ends = [there.end for there in rivals if there.start < place.end and place.start < there.end]
            if len(ends := ends + [end for end in units if end > place.start]) >= len(units):
                return min(ends)
        return place.start

    def propagate(self, solution: Solution, not_before: Ints) -> None:
        """Times the solution, with no task before its time in `not_before`."""
        rest, base, machine = self._rest, self._base.schedule, solution.machine
        order = resumed_first(rest, solution)
        ahead, behind = _neighbours(rest, order, machine)
        work, doubtful = base.work.copy(), order[((machine != base.machine) | (base.cause == Cause.UNKNOWN))[order]]
        work[doubtful] = rest.choices.work_on(doubtful, machine[doubtful])
        differs = (machine != base.machine) | (ahead != self._base.ahead) | (ahead == NONE)
        position = np.full(len(machine) + 1, len(order))  # the last stands for any operation that is no task
        position[order] = np.arange(len(order))
        queue = _Queue(rest, self._base, order, machine, (differs | _is_out_of_date(rest, base, not_before))[order])
        ops, at, follower, lag = (
            view(order),
            view(position),
            view(behind),
            view(np.append(rest.lag, -FAR)),
        )
        machines, aheads, works, wanted = map(view, (np.ascontiguousarray(machine), ahead, work, not_before))
        stale, waiters, ends, has_units = queue.stale, rest.waiters, self.end, bool(self.units.span)
        here = queue.next(0)
        while here < len(ops):
            op = ops[here]
            if stale[here] or self._waits_for_a_unit(op):
                was = ends[op]
                self.write(op, self.place(op, machines[op], aheads[op], works[op], wanted[op]))
                if ends[op] != was:
                    stale[at[follower[op]]] = stale[at[op + 1 if lag[op + 1] >= 0 else NONE]] = 1
                    for waiter in waiters.get(op, ()):
                        stale[at[waiter]] = 1
                if has_units:
                    queue.unsettled = max(queue.unsettled, was, ends[op])
            if has_units:
                self.hold_units(op)
            here = queue.next(here + 1)
        self._propagated, self._ahead, lasts = order, ahead, order[behind[order] == NONE]
        for op, its_machine in zip(lasts.tolist(), machine[lasts].tolist(), strict=True):
            self.last[its_machine] = NONE if rest.machines.is_outside[its_machine] else op

    @property
    def solution(self) -> Solution:
        """The tasks in the order in which they were taken."""
        return Solution(np.append(self._propagated, ints(self.appended)), self._columns["machine"])

    def timed(self) -> Timed:
        order, machine = self.solution[:2]
        ahead = (
            neighbours(self._rest.network, order, machine)[0] if self.appended or self._ahead is None else self._ahead
        )
        schedule = self._base.schedule.with_columns({name: self._columns[name] for name in COLUMNS}).in_turn(order)
        return Timed(schedule, ahead, self._columns["awaited"])

    def _as_it_runs(self, op: int, machine: int) -> Place:
        past = self._rest.so_far
        start, end, work, lead, evidence = (getattr(past, name).item(op) for name in Place._fields[1:6])
        return Place(machine, start, end, work, lead, evidence, Cause.UNKNOWN, 0, NONE)

    def _setup_lead(self, op: int, machine: int, free: int, start: int, setup: int) -> int:
        """Just in time, unless it was planned earlier for this very start."""
        lead, (machines, starts, leads) = start - self._lines[machine].retreat(start, setup) + 1, self._planned
        is_as_planned = starts[op] == start and machines[op] == machine
        return int(leads[op] if is_as_planned and lead <= leads[op] <= start - free + 1 else lead)

    def _waits_for_a_unit(self, op: int) -> bool:
        units, names = self.units, self._rest.needs(op, self.machine[op])
        return self._views[6][op] == _UNIT or any(units.free[units.span[name][0]] > self.start[op] for name in names)


class _Queue:
    """The places in an order at which there is something to do: a stale task, or one that takes a unit meanwhile."""

    def __init__(self, rest: Remaining, base: Timed, order: Ints, machine: Ints, stale: Bools) -> None:
        self.stale, self.unsettled, self._users = bytearray(np.append(stale, True).tobytes()), base.unsettled, b""
        if rest.plant.resources:
            self._users = np.append(rest.network.needs_any(order, machine[order]), True).tobytes()
            ready = (base.schedule.start - base.schedule.wait * (base.schedule.cause == _UNIT))[order]
            self._soonest = view(np.minimum.accumulate(np.append(ready, FAR)[::-1])[::-1].copy())

    def next(self, place: int) -> int:
        stale = self.stale.find(1, place)
        if self._users and (stale < len(self.stale) - 1 or self._soonest[place] <= self.unsettled):
            return min(stale, self._users.find(1, place))
        return stale


def _neighbours(rest: Remaining, order: Ints, machine: Ints) -> tuple[Ints, Ints]:
    """As `neighbours`. After most reports they are those of the plan before, which need no sorting."""
    planned, is_task = rest.planned, np.append(rest.is_task, False)
    is_passed = planned.is_placed & ~rest.is_task & is_task[planned.ahead]
    if (
        machine is not planned.machine
        or is_passed.any()
        or not np.array_equal(order, planned.order[is_task[planned.order]])
    ):
        return neighbours(rest.network, order, machine)
    ahead, behind = (np.where(rest.is_task & is_task[each], each, NONE) for each in planned.neighbours)
    return ahead, behind


def _is_out_of_date(rest: Remaining, schedule: Schedule, not_before: Ints) -> Bools:
    """Whether what a task waited for longest may no longer be that, other operations aside."""
    cause, ready = schedule.cause, schedule.start - schedule.wait
    is_released = (
        (rest.release > ready)
        | (((cause < _LINK) | (cause >= Cause.ROUTE)) & (rest.release != ready))
        | (cause == Cause.UNKNOWN)
    )
    return np.asarray(
        is_released | (not_before > schedule.start) | ((cause == _CHOICE) & (not_before < schedule.start))
    )


def as_planned(rest: Remaining) -> Timed:
    """The plan before with what has happened since. The tasks on which that bears have lost their `cause`."""
    floor, network, planned, previous = rest.floor, rest.network, rest.planned, rest.floor.previous
    past = rest.so_far.without(~rest.is_fixed & ~rest.is_task)
    changed = past.differs(planned) | (rest.is_task & planned.has_begun(previous.clock)) | (rest.lag != network.lag)
    stale = np.zeros(network.size, bool)
    for job in network.changed_jobs(previous.network):
        changed[network.ops_of(job)] = True
    if floor.facts.about_jobs is not previous.facts.about_jobs or floor.earlier_runs != previous.earlier_runs:
        changed[[network.op(run.key) for run in previous.earlier_runs if floor.has(run.key)]] = True
        stale[network.waiter] = True
    stale |= changed | (np.roll(changed, 1) & (network.lag >= 0))
    stale[network.waiter[changed[network.after]]] = True
    ahead, rows, before = planned.ahead, network.rows_in(previous.network), previous.schedule
    stale |= np.append(changed, False)[ahead]
    if network is not previous.network:  # the task ahead may be gone, or be of another family now
        is_kept = np.append(marked(previous.network.size, rows[(rows != NONE) & ~changed]), False)
        stale |= ~is_kept[np.append(before.ahead, NONE)[rows]] | (floor.plant is not previous.plant)
    stale |= rest.choices.table != network.table
    if floor.pieces is not previous.pieces:
        stale[[network.op(key) for key in previous.pieces.keys() - floor.pieces.keys() if floor.has(key)]] = True
    for job in rest.out_of_order:
        stale[[*rest.tasks_of(job), *rest.waiter]] = True
    then, speeds = previous.hours, previous.facts.speeds
    stale |= np.append(
        [
            line is not then.lines.get(name) or floor.facts.speeds.get(name) != speeds.get(name)
            for name, line in floor.lines.items()
        ],
        False,
    )[planned.machine]
    if any(line is not then.of_resources.get(name) for name, line in floor.hours.of_resources.items()):
        stale |= network.needs_any(np.arange(network.size), planned.machine)
    is_other_kind = not floor.is_ruled and any(key not in previous.begun for key in previous.courses)
    unsettled = int(np.maximum(past.end, planned.end).max(initial=0, where=changed))
    unsettled, stale = FAR if is_other_kind or network is not previous.network else unsettled, stale | is_other_kind
    schedule = past.with_columns({"cause": np.where(stale & rest.is_task, Cause.UNKNOWN.value, past.cause)})
    return Timed(schedule, ahead, np.full(network.size, NONE), unsettled)


def nowhere(rest: Remaining) -> Timed:
    """What has happened, with no place for any task."""
    nothing = np.full(rest.network.size, NONE)
    return Timed(rest.so_far.without(~rest.is_fixed), nothing, nothing, FAR)


def with_starts(not_before: Ints | None, starts: dict[int, int], size: int) -> Ints:
    times = np.zeros(size, np.int64) if not_before is None else not_before.copy()
    times[list(starts)] = list(starts.values())
    return times


def resumed_first(rest: Remaining, solution: Solution) -> Ints:
    """A paused task that stays has its machine and its resources already."""
    staying = [op for op in rest.paused if rest.stays_paused(op, solution.machine[op])]
    return in_front(solution.order, staying) if staying else solution.order


def in_front(order: Ints, ops: Sequence[int]) -> Ints:
    return np.concatenate([np.array(ops, np.int64), order[~np.isin(order, ops)]])
