"""When each machine is free for open work, and what it is set up for then."""

from typing import NamedTuple

from flowmend.model.arrays import NONE
from flowmend.model.runs import EarlierRun, Run
from flowmend.partition.tasks import Tasks
from flowmend.past.setups import last_family


class Opening(NamedTuple):
    """Where a machine stands once its fixed runs are over."""

    free: int
    last: Run | EarlierRun | None
    """Of the working plan: idle time counts from its end."""
    has_family: bool
    """If its family is not known, its first job needs no setup."""
    family: str | None
    prepared: int = NONE
    """The task whose setup began at `prepared_since`, before the clock, and ends at `prepared_by`."""
    prepared_since: int = NONE
    """NONE for one that is booked, which is a run of its own."""
    prepared_by: int = 0


def openings_for(tasks: Tasks) -> list[Opening]:
    floor, openings = tasks.floor, []
    for name in tasks.machines.names:
        run = None if tasks.plant.machines[name].is_outside else tasks.last_runs.get(name)
        state, free = last_family(floor, name, run), max(tasks.clock, run.end) if run else tasks.clock
        openings.append(Opening(free, run, state is not None, state.family if state else None))
        if isinstance(run, EarlierRun) and run.is_ahead and state and state[:3] == (run.end, run.end, run.family):
            op = tasks.network.op(run.key)
            if tasks.is_task[op] and op not in tasks.paused and floor.jobs[run.job].family_at(run.step) == run.family:
                openings[-1] = openings[-1]._replace(prepared=op)
    for name, (key, since, until) in floor.prepared.items():
        if key[0] in floor.jobs and tasks.is_task[op := tasks.network.op(key)] and op not in tasks.interrupted:
            number = tasks.machines.numbers[name]
            openings[number] = openings[number]._replace(prepared=op, prepared_since=since, prepared_by=until)
    return openings
