"""What the rules are measured by: downtime, and the use of resources."""

from collections.abc import Iterator

import numpy as np

from flowmend.errors import InvalidSchedule, Problem
from flowmend.model.arrays import FAR, Ints, grouped, ints, offsets
from flowmend.model.runs import EarlierRun, Run
from flowmend.model.state import State


def broken(state: State, run: Run | EarlierRun, message: str) -> InvalidSchedule:
    job = state.jobs.get(run.job)
    stage = job.about(run.step)["stage"] if job else run.step
    step = "" if stage == run.step else f"step {run.step!r} "
    return InvalidSchedule(Problem("", step + message, run.job, stage, run.machine))


def downtime(state: State, ops: Ints, start: Ints, end: Ints, alone: bool = False) -> tuple[Ints, Ints]:
    """For a stretch of time of each operation: the downtime within it, and for how long it is down from its start on.

    That is the downtime of its machine and, unless `alone`, of its resources.
    """
    names, demands = state.plant.columns.names, state.network.demands
    kits, kit = np.unique(state.network.demand[ops] * len(names) + state.schedule.machine[ops], return_inverse=True)
    pairs = ((names[each % len(names)], demands[each // len(names)]) for each in kits.tolist())
    lines = [state.hours.lines[name] if alone else state.hours.line(name, needs) for name, needs in pairs]
    alike: dict[int, int] = {}
    within, closed = np.zeros((2, len(ops)), np.int64)
    for number, rows in grouped(ints(alike.setdefault(id(line), n) for n, line in enumerate(lines))[kit]):
        if windows := lines[number].windows(int(start[rows].min()), int(end[rows].max()) + 1):
            since, until = np.array([*windows, (FAR, FAR)]).T
            before = offsets(until - since)
            first, last = (np.searchsorted(until, times[rows], "right") for times in (start, end))
            begun, ended = np.maximum(0, start[rows] - since[first]), np.maximum(0, end[rows] - since[last])
            within[rows] = before[last] + ended - before[first] - begun
            closed[rows] = (since[first] <= start[rows]) * (until[first] - start[rows])
    return within, closed


def lack_of_units(state: State, among: Ints) -> Iterator[tuple[str, Ints, Ints]]:
    """For each resource: those of these runs that start when the others have all its units, and for how much longer."""
    schedule, network = state.schedule, state.network
    among = among[schedule.start[among] < schedule.end[among]]
    for name, resource in state.plant.resources.items():
        users = among[network.holds(name, among, schedule.machine[among])]
        users = users[
            np.lexsort([key[users] for key in (schedule.turn, schedule.end, ~state.has_begun, schedule.start)])
        ]
        if len(users) > resource.count:
            # The n-th to start needs n + 1 - count to have ended.
            start, end, count = schedule.start[users], schedule.end[users], resource.count
            rows = np.flatnonzero(np.sort(end)[:-count] > start[count:]) + count
            yield name, users[rows], ints(np.partition(end[:row], -count)[-count] for row in rows) - start[rows]
