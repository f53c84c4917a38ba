"""Keeps pinned starts when the right shift alone would miss them.

A pinned run is a reservation of its machine and its resources. The other tasks are laid out around the reservations,
and then each pinned job must be seen to arrive in time.
"""

from collections import defaultdict, deque
from collections.abc import Container, Iterable
from copy import copy
from typing import NamedTuple

from flowmend.model.job import Key
from flowmend.model.state import Run
from flowmend.partition.layout import Layout, in_order_of_time, resumed_first, stays_paused
from flowmend.partition.remaining import Remaining, Solution, Task


class _Attempt(NamedTuple):
    solution: Solution
    runs: dict[Key, Run]
    missed: dict[Task, int]
    """The pins that it does not keep, with the start that each could have had."""
    hurried: set[Key]


def keep_pinned_starts(
    rest: Remaining, solution: Solution, not_before: dict[Key, int]
) -> tuple[Solution, dict[Key, Run]]:
    """Lets other work wait behind pinned tasks, and hurries what those wait for. What still fails gives way."""
    ledger, best = rest.ledger, _best_attempt(rest, solution, not_before)
    if any(task.key in ledger.new_pins for task in best.missed):
        best = _without_older_pins(rest, solution, not_before, best)
    ledger.hit |= best.hurried
    for task, earliest in best.missed.items():
        rest.drop_pin(ledger.pins[task.key], "start", f"it cannot start there before {rest.plant.scale.say(earliest)}")
        task.only = task.pinned_start = None
    layout = Layout(rest)  # once more in the final order, in which each setup follows the right job
    layout.extend(resumed_first(best.solution), {key: run.start for key, run in best.runs.items()})
    return best.solution, layout.runs


def _without_older_pins(rest: Remaining, solution: Solution, not_before: dict[Key, int], best: _Attempt) -> _Attempt:
    """A new pin wins: the older ones that stand in its way give way, and no others."""
    ledger = rest.ledger
    new = [task for task in best.missed if task.key in ledger.new_pins]
    route, latest = set(_waited_for(rest, new)), max(best.missed[task] for task in new)
    older = {
        task: (task.only, task.pinned_start)
        for task in rest.tasks
        if task.key in ledger.pins and task.key not in ledger.new_pins
        if task in route or (task.pinned_start is not None and task.pinned_start <= latest)
    }
    for task in older:
        task.only = task.pinned_start = None
    best = _best_attempt(rest, solution, not_before)
    if any(task.key in ledger.new_pins for task in best.missed):
        return best  # the new pin is refused
    for task, place in older.items():
        task.only, task.pinned_start = place
        attempt = _best_attempt(rest, solution, not_before)
        if task not in attempt.missed and attempt.missed.keys() <= best.missed.keys():
            best = attempt
        else:
            ledger.give_way(ledger.pins[task.key], f"the newer pin of job {new[0].job.id} needs its place")
            task.only = task.pinned_start = None
    return best


def _best_attempt(rest: Remaining, solution: Solution, not_before: dict[Key, int]) -> _Attempt:
    """Changes as little as will do: first the order only, then also the machines of the earlier tasks."""
    best = _around_pins(rest, solution, not_before, set())
    for choose_machines in (False, True):
        late = sorted((task for task in best.missed if task.predecessors), key=lambda task: task.pinned_start or 0)
        if not late:
            break
        hurried = _hurried(rest, best, late, choose_machines)
        in_front = [*hurried.items(), *(entry for entry in best.solution if entry[0] not in hurried)]
        attempt = _around_pins(rest, in_front, not_before, best.hurried | {task.key for task in hurried})
        if _harm(rest, attempt) < _harm(rest, best):
            best = attempt
    return best


def _harm(rest: Remaining, attempt: _Attempt) -> tuple[int, int]:
    return sum(task.key in rest.ledger.new_pins for task in attempt.missed), len(attempt.missed)


def _waited_for(rest: Remaining, tasks: Iterable[Task]) -> list[Task]:
    """All that these tasks wait for, however indirectly, each behind its own predecessors."""
    found: dict[Task, None] = {}
    for task in tasks:
        own, stack = set(), list(task.predecessors)
        while stack:
            if (other := stack.pop()) not in own and other not in found:
                own.add(other)
                stack += other.predecessors
        found |= dict.fromkeys(other for other in rest.tasks if other in own)
    return list(found)


def _hurried(rest: Remaining, attempt: _Attempt, late: list[Task], choose_machines: bool) -> dict[Task, str]:
    """The tasks that the late ones wait for, each with the machine on which it should go first."""
    hurried: dict[Task, str] = {}
    layout, route = Layout(rest), _waited_for(rest, late)
    may_scrap = not rest.must_resume or any(task.key in rest.ledger.new_pins for task in late)
    for task, machine in attempt.solution:
        if stays_paused(task, machine) and task not in route:
            layout.take(task, attempt.runs[task.key])
    for task in route:
        run, ready = attempt.runs[task.key], max(layout.arrival(task), task.pinned_start or 0)
        chooses = choose_machines and (may_scrap or not task.interrupted)
        able = rest.choices(task, rest.plant.factory_of[run.machine]) if chooses else [run.machine]
        run = min((layout.place(task, machine, ready) for machine in able), key=lambda place: place.end)
        layout.take(task, run)
        hurried[task] = run.machine
    return hurried


def _around_pins(rest: Remaining, solution: Solution, not_before: dict[Key, int], hurried: set[Key]) -> _Attempt:
    """Lays the solution out with each pinned task at its time, and the hurried ones as early as they can be."""
    solution, missed = resumed_first(solution), dict[Task, int]()
    waits = {key: time for key, time in not_before.items() if key not in hurried}
    while True:
        reserved = _reserve(rest, solution, missed)
        attempt = _Reservations(rest, reserved)
        if (late := attempt.lay_out(solution, waits)) is None:
            runs = attempt.layout.runs
            return _Attempt(in_order_of_time(attempt.order, runs), runs, missed, hurried)
        missed[late[0]] = late[1]


def _reserve(rest: Remaining, solution: Solution, missed: dict[Task, int]) -> dict[Task, Run]:
    """The pinned runs that can be had if there were no other work. Adds the others to `missed`."""
    layout, reserved = Layout(rest), dict[Task, Run]()
    for task, machine in solution:
        if stays_paused(task, machine):
            layout.take(task, layout.place(task, machine, 0))
    pinned = [(task, machine) for task, machine in solution if task.pinned_start is not None and task not in missed]
    for task, machine in sorted(pinned, key=lambda entry: (entry[0].pinned_start, entry[0].times[entry[1]] > 0)):
        run = layout.place(task, machine, max(task.release, task.pinned_start or 0))
        if run.start == task.pinned_start:
            layout.take(task, reserved.setdefault(task, run))
        else:
            missed[task] = run.start
    return reserved


class _Reservations:
    def __init__(self, rest: Remaining, reserved: dict[Task, Run]) -> None:
        self._rest, self._reserved, self.layout = rest, reserved, Layout(rest)
        self.order: Solution = []
        """Sorted by time, this keeps the order of the tasks that start together."""
        self._on_machine: dict[str, deque[Task]] = defaultdict(deque)
        self._on_resource: dict[str, list[Run]] = defaultdict(list)
        for task, run in reserved.items():
            self._on_machine[run.machine].append(task)
            for name in rest.plant.needs_on(run.machine, task.needs):
                self._on_resource[name].append(run)

    def lay_out(self, solution: Solution, not_before: dict[Key, int]) -> tuple[Task, int] | None:
        """Returns the first pinned task that cannot be there in time, with its earliest start."""
        layout = self.layout
        for task, machine in solution:
            ready = layout.arrival(task)
            if task not in self._reserved:
                layout.take(task, self._place(task, machine, max(ready, not_before.get(task.key, 0))))
            elif ready > self._reserved[task].start:
                return task, self._rest.line(machine, task.needs).start(ready, task.times[machine], task.resumable)
            else:
                layout.runs[task.key] = self._reserved[task]
            self.order.append((task, machine))
        return self._first_missed(self._reserved)

    def _first_missed(self, pinned: Container[Task]) -> tuple[Task, int] | None:
        """Tasks of no length may sort another way than they were placed, so the result is checked."""
        check, runs = Layout(self._rest), self.layout.runs
        order = resumed_first(in_order_of_time(self.order, runs))
        for task, machine in order:
            check.take(task, run := check.place(task, machine, max(check.arrival(task), runs[task.key].start)))
            if task in pinned and run.start != task.pinned_start:
                return task, run.start
        return None

    def _place(self, task: Task, machine: str, ready: int) -> Run:
        layout, coming = self.layout, self._on_machine[machine]
        while True:
            run = layout.place(task, machine, ready)
            if stays_paused(task, machine):
                return run
            if coming and not self._leaves_room(task, run, coming[0]):
                layout.cursors[machine].take(coming[0], self._reserved[coming.popleft()])
            elif (free := self._units_free(task, run)) > run.start:
                ready = free
            else:
                return run

    def _leaves_room(self, task: Task, run: Run, pinned: Task) -> bool:
        after = copy(self.layout.cursors[run.machine])
        after.take(task, run)
        return after.place(pinned, pinned.pinned_start or 0).start == pinned.pinned_start

    def _units_free(self, task: Task, run: Run) -> int:
        """The run's start if it leaves the reservations their units. Otherwise when to try again."""
        for name in self._rest.plant.needs_on(run.machine, task.needs):
            units = self.layout.units[name]
            ends = [other.end for other in self._on_resource[name] if other.start < run.end and run.start < other.end]
            if len(ends := ends + [end for end in units if end > run.start]) >= len(units):
                return min(ends)
        return run.start
