"""Gives times to a solution in a shop whose operations are tied to each other by more than their ends.

That is one with batches, longest waits, overlapping steps, or resources that are counted in parts. The tasks are taken
in turn, a whole batch at a time. Where one would start too long after an earlier step, that step is *pulled* to a later
time, and all from there on is placed again. Every task is placed, not only those that have changed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from flowmend.model.arrays import FAR, NONE, Ints, ints, marked
from flowmend.model.job import Key
from flowmend.model.place import overlapping, pulled
from flowmend.model.plant import WHOLE
from flowmend.model.runs import NO_COURSE, Course, Stint
from flowmend.model.scale import HORIZON
from flowmend.model.schedule import Cause, Schedule
from flowmend.model.staffing import PAUSING, SETUP, UNBROKEN, staffed
from flowmend.partition.layout import Layout, Place, Solution, Timed, resumed_first, with_starts
from flowmend.partition.remaining import Remaining

PULLS = 30
"""How often in a row a longest wait may pull. It takes a few to find a day on which all hours suit."""
Wait = tuple[int, int, int]
"""As in `Network.longest_waits`."""


def new_layout(rest: Remaining, base: Timed) -> Layout:
    return RuledLayout(rest, base) if rest.floor.is_ruled else Layout(rest, base)


def lay_out(rest: Remaining, base: Timed, solution: Solution, not_before: Ints | None = None) -> Timed:
    """Starts every task as early as it can, but not before its pin or its time in `not_before`."""
    layout = new_layout(rest, base)
    layout.propagate(solution, with_starts(not_before, rest.pinned, rest.network.size))
    return layout.timed()


def regrouped(rest: Remaining, places: Schedule) -> Ints:
    """Each task's batch as in `places`. But where a machine has begun parts of several, the rests that would now
    follow one another without a break go together."""
    batch, is_batched = places.leader.copy(), places.is_placed & (rest.machines.room[places.machine] > 0)
    is_cut = marked(len(batch), batch[is_batched & rest.is_fixed & (rest.so_far.machine == places.machine)])[batch]
    last: dict[int, tuple[int, int]] = {}
    """By machine: the batch of those rests, and when they would end if they ran one by one."""
    for leader in dict.fromkeys(batch[places.order[(is_cut & rest.is_task)[places.order]]].tolist()):
        machine, start, work = places.machine.item(leader), places.start.item(leader), places.work.item(leader)
        label, end = last.get(machine, (leader, NONE))
        label, start = label if start <= end else leader, max(start, end, rest.openings[machine].free)
        batch[places.leader == leader], last[machine] = label, (label, start + work)
    return batch


class RuledLayout(Layout):
    def __init__(self, rest: Remaining, base: Timed) -> None:
        super().__init__(rest, base)
        self.units.span, self._network, self._names = {}, rest.network, rest.machines.names
        self._pool, self._room = rest.pool(), rest.machines.room.tolist()
        self._max_time: list[int] = rest.network.max_time.tolist()
        self._setup_kits = list(map(rest.plant.setup_kit, self._names))
        self._wishes: Mapping[Key, Course] = rest.floor.previous.courses
        self._drafts: dict[tuple[int, int, int], Course] = {}
        self._not_before = [NONE] * rest.network.size
        self._courses: dict[int, Course] = {}
        self._given_up: set[int] = set()
        self._batch: dict[int, list[int]] = {}
        """By machine: the tasks that it has taken last, together."""
        self._waits: dict[int, list[Wait]] = defaultdict(list)
        for wait in rest.longest_waits:
            self._waits[wait[0]].append(wait)

    def ready(self, op: int, machine: int, work: int = 0) -> tuple[int, int, int]:
        if op not in self._network.overlapping or self.links.lag[op] < 0 or self.machine[op - 1] == NONE:
            return super().ready(op, machine)
        rest, job, end = self._rest, self._network.job_of(op), self.end[op - 1]
        behind = rest.floor.hours.behind_first_box(job, self._steps[op - 1], self._names[self.machine[op - 1]], end)
        work, last = (
            work or rest.choices.of(op)[machine],
            rest.floor.facts.last_box(job, self._steps[op], self._names[machine]),
        )
        feeding, line = rest.choices.line(op - 1, self.machine[op - 1]), rest.choices.line(op, machine)
        if end <= HORIZON:
            feeder = feeding, self.start[op - 1], end, behind, job.boxes_behind_first(self._steps[op - 1])
            self.end[op - 1] = overlapping(feeder, self.links.lag[op], line, work, last)
        found, self.end[op - 1] = super().ready(op, machine), end
        return found

    def place(self, op: int, machine: int, before: int, work: int, wanted: int) -> Place:
        """It joins the batch of `before` if it can as that is. A new batch is as long as its own was planned to be."""
        if self._room[machine]:
            batch = self._batch[machine] if before in self._batch.get(machine, ()) else [before]
            if before != NONE and max(wanted, self.ready(op, machine)[0]) <= self.start[before]:
                joined = Place(*(column[before] for column in self._views))
                longest, pauses = self._longest([op], machine), joined.end - joined.start > joined.work
                if (
                    work <= joined.work <= longest
                    and not (pauses and longest < FAR)
                    and self._fit([*batch, op], machine)
                ):
                    self._drafts[op, machine, joined.start] = Course(self._courses.get(before, NO_COURSE).pauses)
                    return joined._replace(cause=Cause.BATCH, wait=0, awaited=before)
            planned = self._rest.planned
            if planned.machine[op] == machine and planned.work[op] <= self._longest([op], machine):
                is_longer = planned.work[op] > work and (planned.leader == planned.leader[op]).sum() > 1
                for place in self._places([op], machine, before, planned.work.item(op), wanted) if is_longer else ():
                    if place.end <= HORIZON:
                        return place
        return self._places([op], machine, before, work, wanted)[0]

    def write(self, op: int, place: Place) -> None:
        super().write(op, place)
        self._courses[op] = self._drafts.get((op, place.machine, place.start), NO_COURSE)

    def append(self, op: int, place: Place) -> None:
        super().append(op, place)
        self._batch[place.machine] = [*self._batch.get(place.machine, ()), op] if place.cause == Cause.BATCH else [op]
        self._pool.take(self._new_stints(op), place.start)

    def units_free(self, op: int, place: Place, reserved: Mapping[int, Place]) -> int:
        pool, plant, steps = self._pool, self._rest.plant, self._steps
        for need in plant.kit_on(self._names[place.machine], steps[op].data):
            rivals = [
                (there.end, there.start, other_need)
                for other, there in reserved.items()
                if there.start < place.end and place.start < there.end and there[:2] != place[:2]
                for other_need in plant.kit_on(self._names[there.machine], steps[other].data)
                if not set(need.resources).isdisjoint(other_need.resources)
            ]
            # Who starts first has the first pick, and may take the one person who would do for a reservation.
            later = {name for _, start, other in rivals if start > place.start for name in other.resources}
            names = later.intersection(need.resources) or need.resources
            free = sum(there - taken for there, taken, _ in (pool.at(pool.numbers[n], place.start) for n in names))
            if rivals and sum(other.parts for _, _, other in rivals) + need.parts > free:
                return min(end for end, _, _ in rivals)
        return place.start

    def propagate(self, solution: Solution, not_before: Ints) -> None:
        """Where the order leaves no way to keep a longest wait, its steps go together, behind what lay between them."""
        rest, machine = self._rest, solution.machine.tolist()
        self._wishes = rest.floor.previous.courses if solution.wishes is None else solution.wishes
        self._not_before, order = not_before.tolist(), resumed_first(rest, solution).tolist()
        self._can_move = set(order).difference(rest.paused)
        self._pulled = self._not_before if solution.pulled is None else np.maximum(not_before, solution.pulled).tolist()
        label = (rest.planned.leader if solution.batch is None else solution.batch).tolist()
        best = loads = list(self._loads(order, machine, label))
        broken = self._time(loads, machine)
        least = len(self.stuck), len(broken)
        alone, planned = set[int](), rest.planned
        while new := [
            op
            for later, earlier, limit in broken
            if not (planned.is_placed[later] and planned.start[later] > planned.end[earlier] + limit)
            for op in self._chain(later)
            if op not in alone
        ]:
            self._take_back(loads, 0)
            alone.update(new)
            label = [NONE - op if op in alone else each for op, each in enumerate(label)]
            loads = list(self._loads(self._gathered(order, alone), machine, label))
            broken = self._time(loads, machine)
            if (len(self.stuck), len(broken)) < least:
                best, least = loads, (len(self.stuck), len(broken))
        if loads is not best:
            self._take_back(loads, 0)
            self._time(best, machine)
        self._propagated = ints(op for load in best for op in load)
        self._batch = {machine[load[0]]: load for load in best}

    def timed(self) -> Timed:
        timed, known, courses = super().timed(), self._rest.floor.previous.courses, dict[Key, Course]()
        for op in self.solution.order.tolist():
            if (course := self._courses[op]) != NO_COURSE:  # the first member of a batch has its stints
                courses.setdefault(self._steps[op].key, Course(course.pauses))
                courses |= {self._steps[timed.schedule.leader[op]].key: course} if course.stints else {}
        courses = {key: known[key] if known.get(key) == each else each for key, each in courses.items() if any(each)}
        return timed._replace(courses=courses)

    def _loads(self, order: list[int], machine: list[int], label: list[int]) -> Iterator[list[int]]:
        """The tasks in their order, with the members of a batch together as far as they fit and nothing needs them."""
        coming = Counter((machine[op], label[op]) for op in order if self._room[machine[op]])
        filling: dict[int, list[int]] = {}
        for op in order:
            for other in self._rest.predecessors(op) if filling else ():
                if other in filling.get(machine[other], ()):
                    yield filling.pop(machine[other])
            if not self._room[own := machine[op]]:
                yield [op]
                continue
            if own in filling and not (label[filling[own][0]] == label[op] and self._fit([*filling[own], op], own)):
                yield filling.pop(own)
            filling.setdefault(own, []).append(op)
            coming[own, label[op]] -= 1
            if not coming[own, label[op]]:
                yield filling.pop(own)

    def _fit(self, ops: Sequence[int], machine: int) -> bool:
        """Whether these tasks can be one batch."""
        steps, family = [self._steps[op] for op in ops], self._network.families[1]
        kinds = {
            (family[op], step.needs, step.data.shares, step.resumable) for op, step in zip(ops, steps, strict=True)
        }
        return (
            len(kinds) == 1
            and sum(int(step.data.size * WHOLE + 1e-3) for step in steps) <= self._room[machine]
            and 0 < max(self._rest.choices.of(op)[machine] for op in ops) <= self._longest(ops, machine)
            and all(other not in ops for other in self._rest.predecessors(ops[-1]))
        )

    def _longest(self, ops: Sequence[int], machine: int) -> int:
        """Of their batch. One that would be overdone even alone may stay as long as it then would."""
        return min(max(self._max_time[op], self._rest.choices.of(op)[machine]) for op in ops)

    def _chain(self, op: int) -> list[int]:
        """The tasks that longest waits tie to this one, and those between them."""
        low = high = op
        waits = [each for later in self._network.ops_of(self._steps[op].key[0]) for each in self._waits.get(later, ())]
        for later, earlier, _ in (*reversed(waits), *waits):
            if earlier <= high and later >= low and self._rest.is_task[earlier] and self._rest.is_task[later]:
                low, high = min(low, earlier), max(high, later)
        return [each for each in range(low, high + 1) if each in self._can_move]

    def _gathered(self, order: list[int], ops: set[int]) -> list[int]:
        place = {op: (number, 0) for number, op in enumerate(order)}
        for op in ops:
            place[op] = place[self._chain(op)[-1]][0], op
        return sorted(order, key=place.__getitem__)

    def _time(self, loads: list[list[int]], machine: list[int]) -> set[Wait]:
        """Returns the longest waits that it has given up."""
        rest, place = self._rest, {op: number for number, load in enumerate(loads) for op in load}
        self._give_up_setups(loads, machine)
        self._wanted, self._trail = list(self._pulled), list[tuple[int, list[tuple[int, int]]]]()
        stays = {number for op, number in place.items() if op in rest.pinned or rest.stays_paused(op, machine[op])}
        pulls, tries, given_up = list[tuple[int, int]](), dict[Wait, tuple[int, int]](), set[Wait]()

        def too_long(ops: list[int], start: int) -> Iterator[Wait]:
            for wait in (wait for op in ops for wait in self._waits.get(op, ())):
                if wait[1] in place and place[wait[1]] not in stays and wait not in given_up:
                    yield from [wait] * (start > self.end[wait[1]] + wait[2])

        def pull(wait: Wait, start: int) -> int:
            """Returns the first load that must be placed again."""
            _, op, limit = wait
            time = pulled(rest.choices.line(op, machine[op]), start - limit, self._views[3][op])
            pulls.append((op, self._wanted[op]))
            self._wanted[op] = max(time, self._wanted[op], self.start[op] + 1)
            return min([place[op], *(pull(each, time) for each in too_long(loads[place[op]], time))])

        while (here := len(self._trail)) < len(loads):
            load = loads[here]
            self._put(load, machine[load[0]])
            is_late = bool(tries) and any(self.start[op] > rest.pinned.get(op, FAR) for op in load)
            is_stuck = is_late or self.stuck[-1:] == load[-1:]  # no pull may cost a task its pin or its place
            wait = next(reversed(tries), None) if is_stuck else next(too_long(load, self.start[load[0]]), None)
            if wait is None:
                tries = {each: tried for each, tried in tries.items() if place[each[0]] > here}
                continue
            count, mark = tries[wait] = tries.get(wait, (0, len(pulls)))
            if count < PULLS and not is_stuck:
                tries[wait], here = (
                    (count + 1, mark),
                    pull(wait, max(self.start[load[0]], self._least_start(load[0], machine))),
                )
            else:
                given_up.add(wait)
                tries = {each: tried for each, tried in tries.items() if tried[1] < mark}
                while len(pulls) > mark:
                    op, self._wanted[op] = pulls.pop()
                    here = min(here, place[op])
            self._take_back(loads, here)
        return given_up

    def _give_up_setups(self, loads: list[list[int]], machine: list[int]) -> None:
        """A setup that has begun frees its people if its task no longer comes first on that machine."""
        rest, firsts = (
            self._rest,
            {op for load in {machine[each[0]]: each for each in loads[::-1]}.values() for op in load},
        )
        begun = {each.prepared: number for number, each in enumerate(rest.openings) if each.prepared_since != NONE}
        lost = {op for load in loads for op in load if op in begun and not (op in firsts and machine[op] == begun[op])}
        for op in lost ^ self._given_up:
            stints = rest.floor.setups[self._steps[op].key].within(rest.clock, FAR).stints
            self._pool.take(stints, NONE, -1 if op in lost else 1)
        self._given_up = lost

    def _least_start(self, op: int, machine: list[int]) -> int:
        """As far as the machines of the steps that must follow in time are taken. To know that saves many pulls."""
        rest, last, start = self._rest, op, 0
        while (
            last not in rest.pinned
            and (waits := self._waits.get(last + 1))
            and waits[-1][1] == last
            and rest.is_task[last + 1]
        ):
            last += 1
        for later in range(last, op, -1):
            before, own = self.last[machine[later]], machine[later - 1]
            end = max(start, 0 if before == NONE else self.end[before]) - self._waits[later][-1][2]
            start = (
                0
                if self._room[own] or end <= 0
                else pulled(rest.choices.line(later - 1, own), end, rest.choices.of(later - 1)[own])
            )
        return start

    def _put(self, load: list[int], machine: int) -> None:
        pool, before = self._pool, self.last[machine]
        work, wanted = max(self._rest.choices.of(op)[machine] for op in load), max(self._wanted[op] for op in load)
        for op, place in zip(load, self._places(load, machine, before, work, wanted), strict=True):
            is_pulled = place.cause == Cause.CHOICE and wanted > self._not_before[op]
            if is_pulled:
                reason = Cause.MAX_WAIT if wanted == self._wanted[op] else Cause.BATCH
                awaited = max(load, key=self._wanted.__getitem__)
                place = place._replace(cause=reason, wait=0, awaited=awaited)
            self.write(op, place)
        stints = self._new_stints(min(load))
        self._trail.append(
            (before, [(n, pool.last_start[n]) for each in stints for n in [pool.numbers[each.resource]]])
        )
        pool.take(stints, self.start[load[0]])
        self.last[machine] = NONE if self._rest.machines.is_outside[machine] else load[-1]

    def _take_back(self, loads: list[list[int]], count: int) -> None:
        """Leaves so many of them placed."""
        while len(self._trail) > count:
            (before, starts), load = self._trail.pop(), loads[len(self._trail)]
            self._pool.take(self._new_stints(min(load)), NONE, -1)
            for resource, start in starts:
                self._pool.last_start[resource] = start
            self.last[self.machine[load[0]]], self.stuck = before, [op for op in self.stuck if op not in load]

    def _new_stints(self, op: int) -> Sequence[Stint]:
        """Without those of a setup that has begun, which the pool has from the outset."""
        clock, start, lead = self._rest.clock, self.start[op], self._views[4][op]
        return self._courses[op].within(max(clock, start) if start - lead + 1 < clock else clock, FAR).stints

    def _places(self, load: list[int], machine: int, before: int, work: int, wanted: int) -> list[Place]:
        """Of tasks that run together. Their courses become drafts."""
        rest, op, pool, name = self._rest, min(load), self._pool, self._names[machine]
        step, opening, line = self._steps[op], rest.openings[machine], rest.choices.line(op, machine)
        if rest.stays_paused(op, machine):
            place = self._as_it_runs(op, machine)
            self._drafts[op, machine, place.start] = rest.floor.courses.get(step.key, NO_COURSE)
            return [place]
        arrivals = [self.ready(each, machine, work) for each in load]
        ready, cause, awaited = last = max(arrivals)
        free, setup = opening.free if before == NONE else self.end[before], self.setup(machine, before, op)
        course, since, wish = NO_COURSE, NONE, self._wishes.get(step.key, NO_COURSE)
        if before == NONE and opening.prepared in load:
            free, setup, since = max(free, opening.prepared_by), 0, opening.prepared_since
            course = course if since == NONE else rest.floor.setups[self._steps[opening.prepared].key]
        set_up, by_machine = self._lines[machine].advance(free, setup), Cause.MACHINE
        if setup and self._setup_kits[machine]:
            is_as_planned = (machine, self._not_before[op]) == (rest.planned.machine[op], rest.planned.start[op])
            first = max(free, rest.planned.setup_start.item(op) * bool(is_as_planned and rest.planned.setup_lead[op]))
            kit, unhindered = pool.kit(self._setup_kits[machine], wish), set_up
            since, set_up = staffed(pool, rest.floor.hours.setup_line(name), kit, first, setup, SETUP)
            course, by_machine = pool.drafted(), Cause.SETTER if set_up > unhindered else Cause.MACHINE
        if set_up >= ready and (set_up > rest.clock or before != NONE or (opening.last and opening.last.end == set_up)):
            ready, cause, awaited = set_up, by_machine, before
        can_pause = step.resumable and not (self._room[machine] and self._longest(load, machine) < FAR)
        start, end = line.occupy(max(ready, wanted), work, can_pause)
        cause = Cause.CHOICE if wanted > ready and start > line.occupy(ready, work, can_pause)[0] else cause
        if (needs := rest.plant.kit_on(name, step.data)) and end <= HORIZON:
            kit, unhindered = pool.kit(needs, then if (then := wish.within(start, FAR)).stints else wish), start
            start, end = staffed(pool, line, kit, start, work, PAUSING if can_pause else UNBROKEN)
            course = course.then(pool.drafted()) if any(course) else pool.drafted()
            if unhindered < start <= HORIZON:
                ready, cause, awaited = start, Cause.UNIT, NONE
        if end > HORIZON:
            course, lead = NO_COURSE, 0
        else:
            lead = (
                start - since + 1
                if since != NONE
                else self._setup_lead(op, machine, free, start, setup)
                if setup
                else 0
            )
        for each in load:
            self._drafts[each, machine, start] = course if each == op else Course(course.pauses)
        place = Place(machine, start, end, work, lead, 0, cause, start - ready, awaited)
        by_batch = place._replace(cause=Cause.BATCH, awaited=load[arrivals.index(last)])
        return [by_batch if (ready, cause, awaited) == last and own < last else place for own in arrivals]
