"""Which revisions have moved each job's end. This is a stored format: a table with a row for each job.

It has the last `end` that the job had, the `KEPT` largest moves as `revision<n>` and `by<n>`, and the sum of the
`others`. So it does not grow with a shop's age. While a job has no end, `lost` is the revision that took it.
"""

from itertools import count

import numpy as np

from flowmend.documents import Table, matching_rows
from flowmend.model.arrays import FAR, Ints
from flowmend.model.scale import TICKS
from flowmend.model.state import State

KEPT = 6
NOTICEABLE = 5 * TICKS["minute"]
_MOVES = [f"{name}{slot}" for name in ("revision", "by") for slot in range(KEPT)]


def _ends(state: State) -> Ints:
    return state.job_ends[state.network.as_given]


def _first(state: State) -> Table:
    nothing = np.zeros(len(state.jobs), np.int64)
    return Table(
        dict.fromkeys(state.jobs, 1), {"end": _ends(state)} | dict.fromkeys((*_MOVES, "others", "lost"), nothing)
    )


def _for_new_jobs(slips: Table, previous: State, state: State) -> Table:
    """One that takes a finished job's id starts afresh. One that is back for rework starts from its former end."""
    now, then = state.facts.about, previous.facts.about
    new = [name for name in state.jobs if name not in slips.groups or now(name).added != then(name).added]
    if not new and list(state.jobs) == list(slips.groups):
        return slips
    groups = dict.fromkeys(state.jobs, 1)
    rows, places = matching_rows(slips.groups, groups), dict(zip(groups, count()))
    columns = {name: np.append(column, 0)[rows] for name, column in slips.columns.items()}
    for name, column in columns.items():
        column[[places[each] for each in new]] = FAR * (name == "end")
    for name in new:
        if (former := now(name).former_ends) and former[-1].until >= previous.clock and former[-1].end is not None:
            columns["end"][places[name]] = former[-1].end
    return Table(groups, columns)


def following(slips: Table | None, previous: State, state: State, revision: int) -> Table:
    """A job without an end keeps its last one. If it comes back later, what took its end is charged, such as a hold."""
    slips = slips or _first(previous)
    slips = slips if state.jobs is previous.jobs else _for_new_jobs(slips, previous, state)
    groups, columns = slips.groups, dict(slips.columns)
    was, ends = columns["end"], _ends(state)
    lost = columns.get("lost", np.zeros_like(was))
    changed = np.flatnonzero((ends != was) & (ends != FAR))
    if not len(changed) and np.array_equal(lost > 0, ends == FAR):
        return slips
    columns["end"] = np.where(ends == FAR, was, ends)
    columns["lost"] = np.where(ends == FAR, np.where(lost, lost, revision), 0)
    rows = changed[was[changed] != FAR]
    by, kept = ends[rows] - was[rows], np.stack([columns[f"by{slot}"][rows] for slot in range(KEPT)])
    slots = abs(kept).argmin(axis=0)
    least = kept[slots, np.arange(len(rows))]
    is_kept, causes = abs(by) > abs(least), np.where((lost[rows] > 0) & (by > 0), lost[rows], revision)

    def put(name: str, places: Ints, values: Ints | int) -> None:
        columns[name] = columns[name].copy()
        columns[name][places] = values

    put("others", rows, columns["others"][rows] + np.where(is_kept, least, by))
    for slot in np.unique(slots[is_kept]).tolist():
        own = is_kept & (slots == slot)
        put(f"by{slot}", rows[own], by[own])
        put(f"revision{slot}", rows[own], causes[own])
    return Table(groups, columns)


def of_job(slips: Table | None, job: str) -> list[tuple[int, int]]:
    """Each revision with its move, in order. The rest comes last, as revision 0."""
    if slips is None or job not in slips.groups:
        return []
    row = list(slips.groups).index(job)
    values = [slips.columns[name].item(row) for name in _MOVES]
    moves = [*sorted(zip(values[:KEPT], values[KEPT:], strict=True)), (0, slips.columns["others"].item(row))]
    return [(revision, by) for revision, by in moves if by]


def since_shown(shown: State, state: State) -> dict[str, int]:
    """The jobs that end noticeably earlier or later than a preview showed, largest move first."""
    ends = ((job, shown.end_of(job), state.end_of(job)) for job in state.jobs)
    moves = ((job, now - was) for job, was, now in ends if was is not None and now is not None and now > state.clock)
    return dict(sorted((each for each in moves if abs(each[1]) > NOTICEABLE), key=lambda each: -abs(each[1])))
