"""The one definition of how early and how late an operation can run.

The baseline, the past and the reasons call these functions as they stand, so they need no compiled code. The search
compiles the very same ones (`flowmend.search.rules`), so they keep to what numba can compile.
"""

from typing import Any, Protocol

from flowmend.model.arrays import NONE
from flowmend.model.timeline import Timeline

occupy, retreat = Timeline.occupy, Timeline.retreat
"""The search puts its own in place of these, for downtime that it has unrolled into arrays."""

Feeder = tuple[Timeline, int, int, int, float]
"""A run that hands over boxes: its hours, start and end, and the work and the boxes that are behind its first."""
_BOXES = 50


class Links(Protocol):
    """By operation. `lag` and `after` are as in `Network`; `first_after` says which entries of `after` are whose."""

    release: Any
    lag: Any
    first_after: Any
    after: Any
    has_inner_links: bool
    """Whether other operations than a job's first wait for other jobs, as they do for material."""


def arrival(links: Links, end: Any, op: int) -> tuple[int, int]:
    """When its release and its links let an operation start, and the operation that decides this, or NONE."""
    time, awaited, lag = links.release[op], NONE, links.lag[op]
    if lag >= 0 and end[op - 1] + lag >= time:
        time, awaited = end[op - 1] + lag, op - 1
    if lag < 0 or links.has_inner_links:
        for link in range(links.first_after[op], links.first_after[op + 1]):
            if end[links.after[link]] >= time:
                time, awaited = end[links.after[link]], links.after[link]
    return time, awaited


def first_box(line: Timeline, start: int, end: int, behind: int) -> int:
    """When a run hands over its first pieces, if it then has so much work `behind` them."""
    return max(start, retreat(line, end, behind + 1) + 1) if behind else end


def boxes_between(boxes: float) -> range:
    """Those between the first and the last, counted from the last, if so many follow the first. Of very many, some."""
    return range(1, int(boxes + 0.999), 1 + int(boxes / _BOXES))


def overlapping(feeder: Feeder, lag: int, line: Timeline, work: int, last_box: int) -> int:
    """What stands for the feeder's end in the link to work that begins on its first box and then runs through.

    That has `last_box` left for the last. The boxes between matter only if the feeder pauses among them.
    """
    feeding, start, end, behind, boxes = feeder
    first = first_box(feeding, start, end, behind)
    short = int(last_box == 0 < work)  # even then it is not over before the feeder
    time = max(first, retreat(line, end + lag - short, max(0, work - last_box - short)) - lag)
    if first < end - behind:
        for box in boxes_between(boxes):
            if (box + 1) * last_box < work:
                comes = first_box(feeding, start, end, int(behind * box / boxes))
                time = max(time, retreat(line, comes + lag, work - (box + 1) * last_box) - lag)
    return time


def pulled(line: Timeline, end: int, work: int) -> int:
    """The first start from which work is not over before `end`.

    To stop halfway and finish after the night keeps no wait, so it begins after that downtime if it then runs through.
    """
    if work <= 0:
        return end
    start = retreat(line, end - 1, work - 1)
    first, over = occupy(line, start, work, True)
    whole = occupy(line, start, work, False)[0] if over - first > work else over
    return whole if whole < over else start


def earliest(
    own: Timeline, line: Timeline, free: int, setup: int, ready: int, work: int, resumable: bool
) -> tuple[int, int, int]:
    """When a machine that is free at `free` is set up, and the first start and end there of work that is `ready`.

    `own` are the machine's hours, in which it is set up. `line` are those that it shares with the work's resources.
    """
    if setup:
        free = occupy(own, free, setup, True)[1]
    start, end = occupy(line, free if free > ready else ready, work, resumable)
    return free, start, end


def latest(
    own: Timeline, line: Timeline, end: int, setup: int, work: int, resumable: bool, start: int
) -> tuple[int, int]:
    """The last start of work that must be over by `end`, and from when it then needs its machine.

    `start` is one that is known to do.
    """
    start = line.latest_start(end, work, resumable, start) if end > start + work else start
    return start, own.retreat(start, setup)


def take_unit(free: Any, holder: Any, first: int, beyond: int, op: int, start: int, end: int) -> int:
    """Gives an operation one of a resource's units, and returns the operation that had it before, or NONE.

    The units from `first` up to `beyond` are kept in the order of when they are `free`, so work can have the resource
    from `free[first]` on. It takes the unit that came free last, which leaves the others to earlier work.
    """
    unit = beyond - 1
    while unit > first and free[unit] > start:
        unit -= 1
    before, end = holder[unit], max(end, free[unit])
    while unit + 1 < beyond and free[unit + 1] < end:
        free[unit], holder[unit] = free[unit + 1], holder[unit + 1]
        unit += 1
    free[unit], holder[unit] = end, op
    return int(before)
