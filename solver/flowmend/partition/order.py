"""What the options `interrupted` and `freeze` take out of the search's hands."""

from itertools import pairwise
from typing import NamedTuple

from flowmend.errors import InputError
from flowmend.partition.baseline import Solution, right_shift
from flowmend.partition.remaining import Remaining, Sequences, Task
from flowmend.wire.options import Interrupted


class Order(NamedTuple):
    """The part of each machine's sequence that is decided."""

    leading: Sequences
    """These tasks come first."""
    frozen: Sequences
    """These come next, in this order."""
    urgent: set[Task]
    """These may go between the frozen ones. All others go behind them."""


def decide_interrupted(rest: Remaining, baseline: Solution, mode: Interrupted) -> tuple[Solution, Sequences]:
    """Ties interrupted tasks to a machine, unless `mode` is best. Returns the first solution and the tasks moved."""
    moved: Sequences = {}
    tied = [task for task in rest.tasks if task.interrupted and task.only is None and mode != "best"]
    for task in tied if mode == "rule" else ():
        if task.interrupted and (parallel := _parallel_machine(rest, task, task.interrupted.machine)):
            moved.setdefault(parallel, []).append(task)
    start = baseline
    if moved:
        rest.floor.new_pins = set(rest.floor.pins)  # the baseline keeps them all, so none gives way to the rule
        try:
            start = right_shift(rest, moved)
        except InputError:
            rest.floor.warnings.append("The interrupted work stays, as the `rule` would move it in the way of a pin.")
            moved = {}
    for task in tied:
        task.only = start.runs[task.key].machine
    # A pinned start can still come between a moved task and the front of its machine.
    leading = {machine: tasks for machine, tasks in moved.items() if start.sequences[machine][: len(tasks)] == tasks}
    return start, leading


def _parallel_machine(rest: Remaining, task: Task, broken: str) -> str | None:
    """The paper's rule (section 1.4): the fastest available machine, unless waiting for the repair is quicker."""
    floor, clock = rest.floor, rest.clock
    able = rest.able(task, rest.plant.machines[broken].factory)
    available = [machine for machine in able if machine != broken and rest.lines[machine].up(clock) == clock]
    fastest = min(available, key=lambda machine: floor.work(task.job, machine), default=None)
    waiting = floor.work(task.job, broken) + rest.lines[broken].up(clock) - clock
    return fastest if fastest is not None and floor.work(task.job, fastest) <= waiting else None


def freeze(rest: Remaining, start: Solution, leading: Sequences, window: int) -> Order:
    """Holds the tasks that were planned to start within `window`, except those that the events hit."""
    order = Order(leading, {}, set())
    if not window:
        return order
    for machine, tasks in start.sequences.items():
        hit = {task for task in tasks if _is_hit(rest, task, machine)}
        planned = {task: task.planned.start for task in tasks if task.planned and task not in hit}
        frozen = [task for task, time in planned.items() if time < rest.clock + window]
        if any(planned[first] > planned[second] for first, second in pairwise(frozen)):
            frozen = [task for task in frozen if task.pinned_start is None]  # others were shifted past a pin
        if frozen:
            order.frozen[machine] = frozen
            order.urgent.update(set(tasks[: tasks.index(frozen[-1])]) - set(frozen))
        order.urgent.update(hit)
        for task in frozen:
            task.only = machine
    return order


def _is_hit(rest: Remaining, task: Task, machine: str) -> bool:
    planned = task.planned
    if planned is None:
        return False
    stopped = any(
        start < max(planned.end, planned.start + 1) and planned.start < end
        for start, end in rest.floor.new_downtime.get(machine, ())
    )
    return stopped or task.interrupted is not None or planned.machine != machine or task.key in rest.floor.hit


def is_decided(rest: Remaining, order: Order) -> bool:
    """Whether the search would have nothing to choose."""
    frozen = {task for tasks in order.frozen.values() for task in tasks}
    return all(task in frozen or task.pinned_start is not None for task in rest.tasks)
