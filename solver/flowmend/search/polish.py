"""Turns the search's sequences into runs, using their slack where that costs nothing.

The kernels start everything as early as it can. Within its slack, an operation is better left at its planned start,
which spares the floor a change; and an unused machine is better started late, which spares idle power.
"""

from flowmend.model.scale import HORIZON
from flowmend.model.state import Key, Run, State
from flowmend.partition.layout import by_stage, lay_out
from flowmend.partition.remaining import Remaining, Sequences, Task


def polish(rest: Remaining, sequences: Sequences, previous: State | None) -> dict[Key, Run]:
    earliest = lay_out(rest, sequences, {})
    weights = rest.floor.weights or {}
    makespan = max(run.end for run in (*earliest.values(), *rest.fixed))
    wanted: dict[Key, int] = {}
    needed: dict[str, int] = {}  # by job: the latest start of the operation after the one in hand
    for machine, tasks in reversed(list(by_stage(rest, sequences))):
        line = rest.lines[machine]
        idles = bool(weights.get("energy") and rest.plant.machines[machine].idle_power)
        limit = earliest[tasks[-1].key].end if idles else makespan
        for task in reversed(tasks):
            run = earliest[task.key]
            after = needed.get(run.job)
            limit = min(limit, _free_until(task, run, previous) if after is None else after - task.stage.transport)
            held = task.pinned_start is not None or run.start < rest.clock or limit <= run.end
            latest = run.start if held else line.latest_start(limit, run.work, task.stage.resumable, run.start)
            needed[run.job] = latest
            wanted[task.key] = min(latest, task.planned.start) if task.planned else 0
            setup = 0 if run.setup_start is None else line.working(run.setup_start, run.start)
            limit = line.retreat(latest, setup)
        if idles and rest.openings[machine].last_end is None:
            wanted[tasks[0].key] = latest
    return lay_out(rest, sequences, wanted)


def _free_until(task: Task, run: Run, previous: State | None) -> int:
    """How late the job can end without more delay or tardiness."""
    ended = previous.job_ends.get(run.job, HORIZON) if previous else HORIZON
    return max(run.end, min(ended, HORIZON if task.job.due is None else task.job.due))
