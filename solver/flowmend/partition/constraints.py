"""What the options `interrupted` and `freeze` take out of the search's hands."""

from itertools import pairwise
from typing import NamedTuple

from flowmend.errors import InputError
from flowmend.partition.baseline import Timed, right_shift
from flowmend.partition.layout import by_machine
from flowmend.partition.remaining import Remaining, Task
from flowmend.wire.options import Interrupted

Sequences = dict[str, list[Task]]


class Constraints(NamedTuple):
    """The part of each machine's sequence that is decided."""

    leading: Sequences
    """These tasks come first."""
    frozen: Sequences
    """These come next, in this order."""
    urgent: set[Task]
    """These may go between the frozen ones. All others go behind them."""


def decide_interrupted(rest: Remaining, baseline: Timed, mode: Interrupted) -> tuple[Timed, Sequences]:
    """Ties interrupted tasks to a machine, unless `mode` is best. Returns the first solution and the tasks moved."""
    moved: dict[Task, str] = {}
    tied = [task for task in rest.tasks if task.interrupted and task.only is None] if mode != "best" else []
    for task in tied if mode == "rule" else ():
        if task.interrupted and (parallel := _parallel_machine(rest, task, task.interrupted.machine)):
            moved[task] = parallel
    start = baseline
    if moved:
        rest.ledger.new_pins = dict.fromkeys(rest.ledger.pins, "")  # the baseline keeps them all, so none gives way
        try:
            start = right_shift(rest, moved)
        except InputError:
            rest.floor.warnings.append("The interrupted work stays, as the `rule` would move it in the way of a pin.")
            moved = {}
    for task in tied:
        task.only = start.runs[task.key].machine
    if not moved:
        return start, {}
    # A pinned start can still come between a moved task and the front of its machine.
    sequences, leading = by_machine(start.solution), by_machine([each for each in start.solution if each[0] in moved])
    return start, {machine: tasks for machine, tasks in leading.items() if sequences[machine][: len(tasks)] == tasks}


def _parallel_machine(rest: Remaining, task: Task, broken: str) -> str | None:
    """The paper's rule (section 1.4): the fastest available machine, unless waiting for the repair is quicker."""
    clock, choices = rest.clock, rest.choices(task, rest.plant.factory_of[broken])
    available = [machine for machine in choices if machine != broken and rest.lines[machine].up(clock) == clock]
    fastest = min(available, key=choices.__getitem__, default=None)
    whole = round(task.step.times.get(broken, task.step.shortest) * rest.floor.facts.factor(broken))
    waiting = whole + rest.lines[broken].up(clock) - clock
    return fastest if fastest is not None and choices[fastest] <= waiting else None


def freeze(rest: Remaining, start: Timed, leading: Sequences, window: int) -> Constraints:
    """Holds the tasks that were planned to start within `window`, except those that the events hit."""
    constraints = Constraints(leading, {}, set())
    if not window:
        return constraints
    for machine, tasks in by_machine(start.solution).items():
        hit = {task for task in tasks if _is_hit(rest, task, machine)}
        planned = {task: task.planned.start for task in tasks if task.planned and task not in hit}
        frozen = [task for task, time in planned.items() if time < rest.clock + window]
        if any(planned[first] > planned[second] for first, second in pairwise(frozen)):
            frozen = [task for task in frozen if task.pinned_start is None]  # others were shifted past a pin
        if frozen:
            constraints.frozen[machine] = frozen
            constraints.urgent.update(set(tasks[: tasks.index(frozen[-1])]) - set(frozen))
        constraints.urgent.update(hit)
        for task in frozen:
            task.only = machine
    return constraints


def _is_hit(rest: Remaining, task: Task, machine: str) -> bool:
    planned = task.planned
    if planned is None:
        return False
    stopped = any(
        start < max(planned.end, planned.start + 1) and planned.start < end
        for asset in rest.floor.hours.assets(machine, task.needs)
        for start, end in rest.floor.new_downtime.get(asset, ())
    )
    return stopped or task.interrupted is not None or planned.machine != machine or task.key in rest.ledger.hit


def is_decided(rest: Remaining, constraints: Constraints) -> bool:
    """Whether the search would have nothing to choose."""
    frozen = {task for tasks in constraints.frozen.values() for task in tasks}
    return all(task in frozen or task.pinned_start is not None for task in rest.tasks)
