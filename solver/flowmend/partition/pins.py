"""Keeps pinned starts when the right shift alone would miss them."""

from collections import deque
from copy import copy
from typing import NamedTuple

from flowmend.model.state import Key, Run
from flowmend.partition.layout import Cursor, by_stage
from flowmend.partition.remaining import Remaining, Sequences, Task


class _Attempt(NamedTuple):
    sequences: Sequences
    runs: dict[Key, Run]
    missed: dict[Task, int]
    """The pins that it does not keep, with the start that each could have had."""
    hurried: set[Key]


def keep_pinned_starts(
    rest: Remaining, sequences: Sequences, not_before: dict[Key, int]
) -> tuple[Sequences, dict[Key, Run]]:
    """Lets other work wait behind pinned tasks, and hurries their jobs' earlier tasks. What still fails gives way."""
    floor, best = rest.floor, _best_attempt(rest, sequences, not_before)
    if any(task.key in floor.new_pins for task in best.missed):
        best = _without_older_pins(rest, sequences, not_before, best)
    floor.hit |= best.hurried
    for task, earliest in best.missed.items():
        rest.drop_pin(floor.pins[task.key], "start", f"it cannot start there before {rest.plant.scale.say(earliest)}")
        task.only = task.pinned_start = None
    return best.sequences, best.runs


def _without_older_pins(rest: Remaining, sequences: Sequences, not_before: dict[Key, int], best: _Attempt) -> _Attempt:
    """A new pin wins: the older ones that stand in its way give way, and no others."""
    floor = rest.floor
    new = [task for task in best.missed if task.key in floor.new_pins]
    route = [task for pinned in new for task in _before(rest, pinned)]
    factories = {rest.plant.machines[best.runs[task.key].machine].factory for task in new}
    machines = {task.only for task in new}
    machines.update(name for task in route for factory in factories for name in rest.able(task, factory))
    latest = max(best.missed[task] for task in new)
    older = {
        task: (task.only, task.pinned_start)
        for task in rest.tasks
        if task.only in machines and task.key not in floor.new_pins and task.key in floor.pins
        if task in route or (task.pinned_start is not None and task.pinned_start <= latest)
    }
    for task in older:
        task.only = task.pinned_start = None
    best = _best_attempt(rest, sequences, not_before)
    if any(task.key in floor.new_pins for task in best.missed):
        return best  # the new pin is refused
    for task, place in older.items():
        task.only, task.pinned_start = place
        attempt = _best_attempt(rest, sequences, not_before)
        if task not in attempt.missed and attempt.missed.keys() <= best.missed.keys():
            best = attempt
        else:
            floor.give_way(floor.pins[task.key], f"the newer pin of job {new[0].job.id} needs its place")
            task.only = task.pinned_start = None
    return best


def _best_attempt(rest: Remaining, sequences: Sequences, not_before: dict[Key, int]) -> _Attempt:
    """Changes as little as will do: first the order only, then also the machines of the earlier tasks."""
    best = _around_pins(rest, sequences, not_before, set())
    for choose_machines in (False, True):
        late = sorted((task for task in best.missed if _before(rest, task)), key=lambda task: task.pinned_start or 0)
        if not late:
            break
        hurried = _hurried(rest, best, late, choose_machines)
        in_front = _to_the_front(rest, best.sequences, hurried)
        attempt = _around_pins(rest, in_front, not_before, best.hurried | _keys(hurried))
        if _harm(rest, attempt) < _harm(rest, best):
            best = attempt
    return best


def _harm(rest: Remaining, attempt: _Attempt) -> tuple[int, int]:
    return len(_keys(attempt.missed) & rest.floor.new_pins), len(attempt.missed)


def _keys(tasks: dict[Task, str] | dict[Task, int]) -> set[Key]:
    return {task.key for task in tasks}


def _before(rest: Remaining, task: Task) -> list[Task]:
    tasks = rest.by_job[task.job.id]
    return tasks[: tasks.index(task)]


def _hurried(rest: Remaining, attempt: _Attempt, late: list[Task], choose_machines: bool) -> dict[Task, str]:
    """The tasks that the late ones wait for, each with the machine on which it should go first."""
    hurried: dict[Task, str] = {}
    cursors = {machine: Cursor(rest, machine) for machine in rest.plant.machines}
    for machine, tasks in attempt.sequences.items():
        if cursors[machine].resumes(tasks[0]):
            cursors[machine].take(tasks[0], attempt.runs[tasks[0].key])
    for pinned in {task.job.id: task for task in late}.values():
        arrival, may_scrap = 0, not rest.must_resume or pinned.key in rest.floor.new_pins
        for task in _before(rest, pinned):
            run = attempt.runs[task.key]
            if task.pinned_start is None:
                chooses = choose_machines and task.only is None and (may_scrap or not task.interrupted)
                able = rest.able(task, rest.plant.machines[run.machine].factory) if chooses else [run.machine]
                places = (cursors[machine].place(task, max(arrival, task.release)) for machine in able)
                run = min(places, key=lambda place: place.end)
                if not cursors[run.machine].resumes(task):
                    cursors[run.machine].take(task, run)
                    hurried[task] = run.machine
            arrival = run.end + task.stage.transport
    return hurried


def _to_the_front(rest: Remaining, sequences: Sequences, hurried: dict[Task, str]) -> Sequences:
    result = {machine: [task for task in tasks if task not in hurried] for machine, tasks in sequences.items()}
    for task, machine in reversed(hurried.items()):
        tasks = result.setdefault(machine, [])
        tasks.insert(1 if tasks and Cursor(rest, machine).resumes(tasks[0]) else 0, task)
    return result


def _around_pins(rest: Remaining, sequences: Sequences, not_before: dict[Key, int], hurried: set[Key]) -> _Attempt:
    """Lays the sequences out with each pinned task at its time, and the hurried ones as early as they can be."""
    attempt = _Attempt({}, {}, {}, hurried)
    arrival: dict[str, int] = {}

    def place(cursor: Cursor, task: Task) -> Run:
        pinned = task.pinned_start is not None and task not in attempt.missed
        wanted = task.pinned_start if pinned else 0 if task.key in hurried else not_before.get(task.key)
        return cursor.place(task, max(task.release, arrival.get(task.job.id, 0), wanted or 0))

    def leaves_room(cursor: Cursor, task: Task, pinned: Task) -> bool:
        after = copy(cursor)
        after.take(task, place(cursor, task))
        return place(after, pinned).start == pinned.pinned_start

    for machine, tasks in by_stage(rest, sequences):
        cursor = Cursor(rest, machine)
        waiting = deque(task for task in tasks if task.pinned_start is None)
        pins = [task for task in tasks if task.pinned_start is not None]
        pins.sort(key=lambda task: (task.pinned_start, rest.work(task, machine) > 0))
        while waiting or pins:
            if not pins or (waiting and (cursor.resumes(waiting[0]) or leaves_room(cursor, waiting[0], pins[0]))):
                task = waiting.popleft()
            elif (start := place(cursor, task := pins.pop(0)).start) != task.pinned_start:
                attempt.missed[task] = start
                earlier = set(tasks[: tasks.index(task)])
                waiting.insert(sum(other in earlier for other in waiting), task)
                continue
            run = attempt.runs[task.key] = place(cursor, task)
            cursor.take(task, run)
            attempt.sequences.setdefault(machine, []).append(task)
            arrival[run.job] = run.end + task.stage.transport
    return attempt
