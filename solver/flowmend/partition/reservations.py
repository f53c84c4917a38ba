"""Keeps the starts that cannot be put off, when the right shift alone would miss them.

Those are the pinned ones, and those of work that fits only into overtime. Each is a reservation of a machine and its
resources. The other tasks are laid out around the reservations, and then each job must be seen to arrive in time.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from flowmend.model.arrays import FAR, Ints
from flowmend.model.place import arrival
from flowmend.model.scale import HORIZON
from flowmend.partition.layout import Layout, Place, Solution, Timed, in_front, nowhere, resumed_first, with_starts
from flowmend.partition.remaining import Remaining
from flowmend.partition.ruled import new_layout

Starts = dict[int, int]
_SHIFTS = 6
"""How often slots that were missed are put off."""


class NoPlace(Exception):
    """Some tasks can be done on none of the machines that they may use. With no tasks: a pin has just given way."""

    def __init__(self, rest: Remaining, ops: Iterable[int], machine: Ints) -> None:
        factory_of = rest.machines.factory
        self.modes = {(op, each) for op in ops for each in rest.options(op, factory_of.item(machine[op]))}


class _Attempt(NamedTuple):
    timed: Timed
    missed: Starts
    """The reservations that it does not keep, with the start that each could have had."""
    hurried: set[int]
    stuck: list[int]
    """The tasks that have no place in it."""


def around_reservations(rest: Remaining, base: Timed, solution: Solution, not_before: Ints, is_stuck: bool) -> Timed:
    """Lets other work wait behind the reservations, and hurries what those wait for.

    A pin that still fails gives way. Raises NoPlace for other work that does.
    """
    ledger, steps, slots = rest.ledger, rest.network.steps, Slots(rest, solution.machine)
    pins, base = len(ledger.pins), base._replace(unsettled=FAR)
    # Only if need be does what the slots wait for keep the places from which they were found.
    for places in (slots.places, slots.taken):
        machine = solution.machine.copy()
        machine[list(places)] = [place.machine for place in places.values()]
        planner = _Planner(rest, base, solution._replace(machine=machine), not_before, is_stuck)
        best = planner.best_or_later({op: place.start for op, place in places.items()} | rest.pinned)
        if not best.missed or not slots.places:
            break
        ledger.hit |= {steps[op].key for op in slots.taken}
    if slots.places and planner.new_pins.intersection(best.missed):
        best = planner.best(rest.pinned)  # a new pin is not refused for the sake of other work
    elif lost := slots.places.keys() & best.missed.keys():
        raise NoPlace(rest, [max(lost)], machine)
    if planner.new_pins.intersection(best.missed):
        best = planner.without_older_pins(best)
    ledger.hit |= {steps[op].key for op in best.hurried}
    for op in filter(rest.pinned.__contains__, best.missed):
        rest.drop_pin(ledger.pins[steps[op].key], "start", _why_missed(rest, op, best))
        del rest.only[op], rest.pinned[op]
    if best.stuck:
        raise NoPlace(rest, best.stuck[:1] if len(ledger.pins) == pins else (), best.timed.schedule.machine)
    return best.timed


def _why_missed(rest: Remaining, op: int, best: _Attempt) -> str:
    """Names a time only if the task could not start sooner even with no other work in its way."""
    wanted, say, plan = rest.pinned[op], rest.plant.scale.say, best.timed.schedule
    ways = (_hurried(rest, [op], plan.machine, rest.pinned, choose, may_scrap=True) for choose in (False, True))
    alone = min(ways, key=lambda way: way.ready(op, rest.only[op])[0])
    first, following = (alone.next_place(op, rest.only[op], time).start for time in (0, wanted))
    if following > HORIZON:
        return "it cannot start there by then, and fits no later hours"
    if following == wanted:
        return "work that cannot be put off is in its way"
    if arrival(rest, plan.end, op)[0] < arrival(alone.links, alone.end, op)[0]:  # another order may be quicker still
        return "the work that it waits for is not done by then"
    return f"it cannot start there {'before' if first > wanted else f'from {say(wanted)} until'} {say(following)}"


class _Planner:
    def __init__(self, rest: Remaining, base: Timed, solution: Solution, not_before: Ints, is_stuck: bool) -> None:
        self._rest, self._base, self._solution, self._not_before = rest, base, solution, not_before
        self._is_whole = is_stuck or bool(rest.choices.irregular(rest.tasks))
        """Whether tasks behind the last reservation may find no place."""
        self.new_pins = set(map(rest.network.op, rest.ledger.new_pins))

    def best(self, starts: Starts) -> _Attempt:
        """Changes as little as will do: first the order only, then also the machines of the earlier tasks."""
        rest, best = self._rest, self._attempt(self._solution, starts, set())
        behind: set[int] = set()
        for choose_machines in (False, True):
            if not any(map(rest.predecessors, best.missed)):
                break
            behind.update(filter(rest.predecessors, best.missed))
            late = sorted(behind, key=lambda op: (starts[op], op))
            order, machine = best.timed.solution(rest)[:2]
            may_scrap = not rest.must_resume or not self.new_pins.isdisjoint(late)
            layout = _hurried(rest, late, machine, starts, choose_machines, may_scrap)
            ops, machine = layout.appended, machine.copy()
            machine[ops] = layout.solution.machine[ops]
            hurried = best.hurried.union(op for op in ops if not rest.stays_paused(op, machine[op]))
            best = min(best, self._attempt(Solution(in_front(order, ops), machine), starts, hurried), key=self._harm)
        return best

    def best_or_later(self, starts: Starts) -> _Attempt:
        """Slots are found without regard to setters, so some may have to be taken later, if none is lost for that."""
        first = later = self.best(starts)
        for _ in range(_SHIFTS):
            if not later.missed or any(op in self._rest.pinned or t > HORIZON for op, t in later.missed.items()):
                break
            later = self.best(starts := starts | later.missed)
        return first if later.missed or later.stuck else later

    def without_older_pins(self, best: _Attempt) -> _Attempt:
        """A new pin wins: the older ones that stand in its way give way, and no others."""
        rest, new = self._rest, [op for op in best.missed if op in self.new_pins]
        route, latest = set(_waited_for(rest, new)), max(best.missed[op] for op in new)
        older = [
            op for op in sorted(rest.only.keys() - self.new_pins) if op in route or rest.pinned.get(op, FAR) <= latest
        ]
        places = {op: (rest.only.pop(op), rest.pinned.pop(op, None)) for op in older}
        best = self.best(rest.pinned)
        if self.new_pins.intersection(best.missed):
            return best._replace(missed={op: best.missed[op] for op in self.new_pins.intersection(best.missed)})
        for op, (machine, start) in places.items():
            rest.only[op] = machine
            attempt = self.best(rest.pinned | ({} if start is None else {op: start}))
            if op not in attempt.missed and attempt.missed.keys() <= best.missed.keys():
                best = attempt
                rest.pinned |= {} if start is None else {op: start}
            else:
                because = f"the newer pin of job {rest.network.job_of(new[0]).id} needs its place"
                rest.ledger.give_way(rest.ledger.pins[rest.network.steps[op].key], because)
                del rest.only[op]
        return best

    def _harm(self, attempt: _Attempt) -> tuple[int, int]:
        return len(self.new_pins.intersection(attempt.missed)), len(attempt.missed)

    def _attempt(self, solution: Solution, starts: Starts, hurried: set[int]) -> _Attempt:
        """Lays the solution out with each reservation at its time, and the hurried tasks as early as they can be."""
        rest, missed, machine = self._rest, dict[int, int](), solution.machine
        order, waits = (
            resumed_first(rest, solution),
            with_starts(self._not_before, dict.fromkeys(hurried, 0), len(machine)),
        )
        size = len(order) if self._is_whole else int(np.flatnonzero(np.isin(order, list(starts))).max(initial=-1)) + 1
        while True:
            around = _Around(rest, _reserve(rest, machine, starts, missed))
            if not (late := around.lay_out(order[:size].tolist(), machine, waits)):
                # Once more in order of time, in which each setup follows the right job and tasks of no length sort.
                head = (timed := around.layout.timed()).solution(rest)
                wanted = waits.copy()
                wanted[head.order] = np.asarray(around.layout.start)[head.order]
                batch = rest.planned.leader + len(machine)
                batch[head.order] = timed.schedule.leader[head.order]
                machines = np.where(head.machine < 0, machine, head.machine)
                closer = with_starts(waits, {op: starts[op] for op in around.reserved}, len(machine))
                for times in (closer, wanted) if rest.machines.room.any() else (wanted,):  # a batch may now be shorter
                    final = new_layout(rest, self._base)
                    final.propagate(Solution(np.append(head.order, order[size:]), machines, batch), times)
                    late = {op: final.start[op] for op in around.reserved if final.start[op] != starts[op]}
                    if not late and (times is wanted or not final.stuck):
                        return _Attempt(final.timed(), missed, hurried, around.layout.stuck + final.stuck)
            missed.update([next(iter(late.items()))])


def _waited_for(rest: Remaining, ops: Iterable[int]) -> list[int]:
    """All that these tasks wait for, however indirectly, each behind its own predecessors."""
    found: dict[int, None] = {}
    for op in ops:
        own, stack = set(), rest.predecessors(op)
        while stack:
            if (other := stack.pop()) not in own and other not in found:
                own.add(other)
                stack += rest.predecessors(other)
        found |= dict.fromkeys(sorted(own))
    return list(found)


def _with_paused(rest: Remaining, machine: Ints, but: Iterable[int] = ()) -> Layout:
    layout = new_layout(rest, nowhere(rest))
    for op in rest.paused.keys() - but:
        if rest.stays_paused(op, machine[op]):
            layout.append(op, layout.next_place(op, machine.item(op)))
    return layout


def _hurried(rest: Remaining, late: list[int], machine: Ints, starts: Starts, choose: bool, may_scrap: bool) -> Layout:
    """The tasks that the late ones wait for, as if there were no other work. With `choose`, on their best machines."""
    route = _waited_for(rest, late)
    layout = _with_paused(rest, machine, but=route)
    for op in route:
        is_free = choose and op not in starts and (may_scrap or op not in rest.interrupted)
        able = rest.options(op, rest.machines.factory.item(machine[op])) if is_free else [machine.item(op)]
        layout.append(
            op, min((layout.next_place(op, each, starts.get(op, 0)) for each in able), key=lambda place: place.end)
        )
    return layout


def _reserve(rest: Remaining, machine: Ints, starts: Starts, missed: Starts) -> dict[int, Place]:
    """The reservations that can be had if there were no other work. Adds the others to `missed`."""
    layout, reserved = _with_paused(rest, machine), dict[int, Place]()
    for op in sorted(
        starts.keys() - missed.keys(), key=lambda op: (starts[op], rest.choices.of(op)[machine.item(op)] > 0, op)
    ):
        place = layout.next_place(op, machine.item(op), starts[op])
        if place.start == starts[op] and place.end <= HORIZON:
            layout.append(op, reserved.setdefault(op, place))
        else:
            missed[op] = place.start
    return reserved


class Slots:
    """A place for each task that fits no ordinary week: the one that it has, or else the first that the others leave.

    Pins go first, then those that have had a place, then the most urgent. Raises NoPlace for those that find none.
    """

    def __init__(self, rest: Remaining, machine: Ints) -> None:
        self._rest, self._machine, self.taken = rest, machine, dict[int, Place]()
        """Also the places of the pins, and of all that they and these tasks wait for."""
        self._has_place = rest.planned.is_placed & ~rest.planned.has_begun(rest.floor.previous.clock)
        if scarce := sorted(filter(self._is_scarce, rest.choices.irregular(rest.tasks)), key=self._turn):
            self._layout = _with_paused(rest, machine)
            if left := self._take_all(scarce, rest.planned.start):
                self._deal_again(scarce, left)
        self.places = {op: self.taken[op] for op in scarce}

    def _deal_again(self, scarce: list[int], left: dict[int, int]) -> None:
        """Moves the others up; lets the longest choose first; lets the weightiest. Keeps what leaves out least.

        A job that can go to another factory is not lost, and weighs next to nothing."""
        rest = self._rest
        weight = (rest.network.weight * np.where(rest.factories.sum(axis=1) > 1, 1e-9, 1))[rest.network.job]
        longest = sorted(scarce, key=lambda op: -min(self._options(op).values()))
        starts = rest.planned.start
        if not self._take_all(scarce, np.zeros_like(starts)):  # on their own machines
            return
        for order in dict.fromkeys(map(tuple, (scarce, longest, sorted(longest, key=lambda op: -weight[op])))):
            if not (others := self._take_all(order, None)):
                return
            left = min(left, others, key=lambda ops: (math.fsum(weight[list(ops)]), len(ops)))
        if others := self._take_all(sorted(scarce, key=left.__contains__), starts):  # the rest as without them
            left = others if others.keys() < left.keys() else left
            raise NoPlace(rest, self._first_to_go(set(left.values()), scarce), self._machine)

    def _first_to_go(self, hopeless: set[int], scarce: list[int]) -> set[int]:
        """A job that cannot go on may leave for another factory, and then frees the slots of its earlier steps."""
        rest, job = self._rest, self._rest.network.job
        holders = {job[op] for op in scarce if op in self.taken and not rest.is_fixed[rest.network.first_op[job[op]]]}
        return {op for op in hopeless if job[op] in holders and len(rest.plant.factories) > 1} or hopeless

    def _options(self, op: int) -> dict[int, int]:
        return self._rest.options(op, self._rest.machines.factory.item(self._machine[op]))

    def _is_scarce(self, op: int) -> bool:
        rest = self._rest
        is_fixed = op in rest.pinned or rest.stays_paused(op, self._machine[op])
        return not is_fixed and not any(rest.choices.is_regular(op, *option) for option in self._options(op).items())

    def _turn(self, op: int) -> tuple[int, int]:
        network = self._rest.network
        return (0, self._rest.planned.start[op]) if self._has_place[op] else (1, network.due[network.job[op]])

    def _take_all(self, scarce: Iterable[int], starts: Ints | None) -> dict[int, int]:
        """Returns the tasks that find no place, each with the one that stops it: itself, or one that it waits for."""
        self.taken = _reserve(self._rest, self._machine, self._rest.pinned, {})
        for op in list(self.taken):
            self._take(op, starts)
        left = {op: stuck for op in scarce if (stuck := self._take(op, starts)) is not None}
        return {op: op if stuck in self.taken else stuck for op, stuck in left.items()}  # it has a place of its own

    def _take(self, last: int, starts: Ints | None) -> int | None:
        """Places a task and all that it waits for, or returns the one that has no place.

        With `starts`, they keep their machines and begin no sooner than those, if that will do.
        """
        rest, layout = self._rest, self._layout
        route = [op for op in (*_waited_for(rest, [last]), last) if not rest.stays_paused(op, self._machine[op])]
        for kept in (starts, None) if starts is not None and self._has_place[last] else (None,):
            taken = dict(self.taken)
            for op in route:
                place = taken.get(op) or self._first_place(op, kept, taken)
                if place.end > HORIZON or (op == last and kept is not None and self._is_late(op, place)):
                    break
                layout.write(op, taken.setdefault(op, place))
            else:
                self.taken = taken
                return None
        return op

    def _is_late(self, op: int, place: Place) -> bool:
        """Whether its job would not be there for its reservation."""
        return op in self.taken and self._layout.ready(op, place.machine)[0] > place.start

    def _first_place(self, op: int, starts: Ints | None, taken: Mapping[int, Place]) -> Place:
        planned, options = self._rest.planned, self._options(op)
        if starts is not None and self._has_place[op] and (own := planned.machine.item(op)) in options:
            return self._first_gap(op, own, starts.item(op), taken)
        return min((self._first_gap(op, each, 0, taken) for each in options), key=lambda place: place.end)

    def _first_gap(self, op: int, machine: int, wanted: int, taken: Mapping[int, Place]) -> Place:
        rest, layout = self._rest, self._layout
        own = rest.floor.lines[rest.machines.names[machine]]
        while (place := layout.next_place(op, machine, wanted)).end <= HORIZON:
            wanted = layout.units_free(op, place, taken)
            for other, there in taken.items():
                is_rival = there.machine == machine and not rest.machines.is_outside[machine]
                if is_rival and own.advance(place.end, layout.setup(machine, op, other)) > there.start:
                    wanted = max(wanted, own.advance(there.end, layout.setup(machine, other, op)))
            if wanted == place.start:
                break
            if rest.stays_paused(op, machine):  # a paused run goes on where it is, or not at all
                return place._replace(end=FAR)
        return place


class _Around:
    """Lays tasks out in their order, except that a reservation goes before a task that would not leave it room."""

    def __init__(self, rest: Remaining, reserved: dict[int, Place]) -> None:
        self._rest, self.reserved, self.layout = rest, reserved, new_layout(rest, nowhere(rest))
        self._coming: dict[int, deque[int]] = defaultdict(deque)
        for op, place in reserved.items():
            self._coming[place.machine] += [op] * (not rest.machines.is_outside[place.machine])
            self.layout.write(op, place)

    def lay_out(self, order: list[int], machine: Ints, not_before: Ints) -> Starts:
        """Returns the first reservation whose job cannot be there in time, with its earliest start."""
        rest, layout = self._rest, self.layout
        for op in order:
            if op not in self.reserved:
                layout.append(op, self._somewhere(op, machine.item(op), not_before.item(op)))
            elif (ready := layout.ready(op, (place := self.reserved[op]).machine)[0]) > place.start:
                return {
                    op: rest.choices.line(op, place.machine).occupy(
                        ready, place.work, rest.network.steps[op].resumable
                    )[0]
                }
            else:
                layout.appended.append(op)
        return {}

    def _somewhere(self, op: int, machine: int, wanted: int) -> Place:
        """On its own machine, unless it could never be done there."""
        rest = self._rest
        place, passed = self._between(op, machine, wanted)
        if place.end > HORIZON:
            options = rest.options(op, rest.machines.factory.item(machine))
            place, passed = min((self._between(op, each, 0) for each in options), key=lambda found: found[0].end)
        for _ in range(passed * (place.end <= HORIZON)):
            self._coming[place.machine].popleft()
        return place

    def _between(self, op: int, machine: int, wanted: int) -> tuple[Place, int]:
        """Its first place on a machine, and how many of the reservations there go before it."""
        rest, layout, coming, passed = self._rest, self.layout, self._coming[machine], 0
        own, work = rest.floor.lines[rest.machines.names[machine]], rest.choices.of(op)[machine]
        while True:
            place = layout.place(op, machine, coming[passed - 1] if passed else layout.last[machine], work, wanted)
            if place.end > HORIZON or rest.stays_paused(op, machine):
                return place, passed
            if passed < len(coming) and (
                own.advance(place.end, layout.setup(machine, op, coming[passed])) > self.reserved[coming[passed]].start
            ):
                passed += 1
            elif (wanted := layout.units_free(op, place, self.reserved)) == place.start:
                return place, passed
