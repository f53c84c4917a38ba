"""Keeps pinned starts when the right shift alone would miss them."""

from copy import copy

from flowmend.model.state import Key, Run
from flowmend.partition.layout import Cursor, by_stage
from flowmend.partition.remaining import Remaining, Sequences, Task


def keep_pinned_starts(
    rest: Remaining, sequences: Sequences, not_before: dict[Key, int]
) -> tuple[Sequences, dict[Key, Run]]:
    """Lets other work wait behind pinned tasks, and hurries their jobs' earlier tasks. What still fails gives way."""
    ordered, runs, missed = _around_pins(rest, sequences, not_before)
    for choose_machines in (False, True):
        hurried = {
            earlier: None
            for task in missed
            for earlier in rest.by_job[task.job.id][: rest.by_job[task.job.id].index(task)]
            if earlier.pinned_start is None and not earlier.interrupted
        }
        if not hurried:
            break
        at_once = not_before | {task.key: 0 for task in hurried}
        attempt = _around_pins(rest, _to_the_front(rest, sequences, hurried, choose_machines), at_once)
        if attempt[2].keys() < missed.keys():
            sequences, not_before = attempt[0], at_once
            ordered, runs, missed = attempt
            rest.floor.hit |= {task.key for task in hurried}
    for task, earliest in missed.items():
        because = f"the earliest start that was found is {rest.plant.scale.say(earliest)}"
        rest.drop_pin(rest.floor.pins[task.key], "start", because)
        task.only = task.pinned_start = None
    return ordered, runs


def _to_the_front(rest: Remaining, sequences: Sequences, hurried: dict[Task, None], choose_machines: bool) -> Sequences:
    machine_of = {task: machine for machine, tasks in sequences.items() for task in tasks}
    result = {machine: [task for task in tasks if task not in hurried] for machine, tasks in sequences.items()}
    for task in reversed(hurried):
        machine = machine_of[task]
        if choose_machines and task.only is None:
            able = rest.able(task, rest.plant.machines[machine].factory)
            machine = min((Cursor(rest, name).place(task, task.release).end, name) for name in able)[1]
        tasks = result.setdefault(machine, [])
        tasks.insert(next((index for index, other in enumerate(tasks) if not other.interrupted), len(tasks)), task)
    return result


def _around_pins(
    rest: Remaining, sequences: Sequences, not_before: dict[Key, int]
) -> tuple[Sequences, dict[Key, Run], dict[Task, int]]:
    """Lays the sequences out with each pinned task at its time. Also returns the pins missed, with their starts."""
    ordered: Sequences = {}
    runs: dict[Key, Run] = {}
    missed: dict[Task, int] = {}
    arrival: dict[str, int] = {}

    def place(cursor: Cursor, task: Task) -> Run:
        pinned = task.pinned_start is not None and task not in missed
        wanted = task.pinned_start if pinned else not_before.get(task.key)
        return cursor.place(task, max(task.release, arrival.get(task.job.id, 0), wanted or 0))

    def leaves_room(cursor: Cursor, task: Task, pinned: Task) -> bool:
        after = copy(cursor)
        after.take(task, place(cursor, task))
        return place(after, pinned).start == pinned.pinned_start

    for machine, tasks in by_stage(rest, sequences):
        cursor = Cursor(rest, machine)
        waiting = [task for task in tasks if task.pinned_start is None]
        pins = sorted((task for task in tasks if task.pinned_start is not None), key=lambda t: t.pinned_start or 0)
        while waiting or pins:
            if not pins or (waiting and (waiting[0].resumes or leaves_room(cursor, waiting[0], pins[0]))):
                task = waiting.pop(0)
            elif (start := place(cursor, pins[0]).start) == pins[0].pinned_start:
                task = pins.pop(0)
            else:
                task = pins.pop(0)
                missed[task] = start
                earlier = set(tasks[: tasks.index(task)])
                waiting.insert(sum(other in earlier for other in waiting), task)
                continue
            run = runs[task.key] = place(cursor, task)
            cursor.take(task, run)
            ordered.setdefault(machine, []).append(task)
            arrival[run.job] = run.end + task.stage.transport
    return ordered, runs, missed
