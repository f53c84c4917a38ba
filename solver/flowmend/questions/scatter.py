"""How far a shop's real times stray from the planned ones, and how often it breaks down. This is a stored format.

Each observation is kept under its name, so a report that is corrected or taken back leaves no trace.
"""

from typing import NamedTuple

import numpy as np

from flowmend.documents import Document
from flowmend.model.arrays import Floats, floats
from flowmend.model.facts import stop_name
from flowmend.model.job import Key
from flowmend.model.scale import DAY, TICKS
from flowmend.model.state import State
from flowmend.past.orders import Books
from flowmend.storage.format_3 import stored_key

OPERATIONS, BREAKDOWNS = 400, 50
"""The latest so many count."""
SPREAD = 0.2
"""By default, the logarithm of real over planned time is normal, with this deviation."""
WORK_PER_BREAKDOWN, REPAIR = 200 * TICKS["hour"], TICKS["hour"]
"""By default, a machine breaks down after so much work on average, and for so long."""
DEFAULT_WEIGHT = 10
"""The default counts as so many operations, and as one breakdown."""
_LONGEST_REPAIR = 30 * DAY


class Scatter(NamedTuple):
    """What a play draws from."""

    ratios: Floats
    """Of real to planned time, equally likely."""
    repairs: Floats
    """The lengths of breakdowns, likewise."""
    rate: float
    """Breakdowns for each tick of work."""


def scatter_of(notes: Document) -> Scatter:
    seen, stops = floats(notes.get("ratios", {}).values()), list(notes.get("breakdowns", {}).values())
    random = np.random.default_rng(0)
    half = random.normal(0, SPREAD, 20 * DEFAULT_WEIGHT // 2)
    ratios = np.concatenate([np.repeat(seen, 20), np.exp(half), np.exp(-half)])
    repairs = np.append(np.repeat(floats(length for _, length in stops), 20), random.exponential(REPAIR, 20))
    worked = notes.get("worked", 0) - (stops[0][0] if len(stops) == BREAKDOWNS else 0)
    return Scatter(ratios, repairs, (len(stops) + 1) / (worked + WORK_PER_BREAKDOWN))


def following(notes: Document, previous: State, state: State, reported: list[Key]) -> Document:
    """The members `ratios`, `breakdowns` and `worked` of the notes."""
    worked = notes.get("worked", 0) + _work_between(previous, state)
    ratios, breakdowns = notes.get("ratios", {}), notes.get("breakdowns", {})
    if reported:
        ratios = _updated(ratios, _ratios(state, reported), OPERATIONS)
    if state.stops is not previous.stops and state.stops != previous.stops:
        found: Document = {stop_name(stop): None for stop in previous.hours.breakdowns}
        for stop in (*state.hours.breakdowns, *state.facts.closed_stops.values()):
            if stop.kind == "breakdown" and (stop.end > previous.clock or stop_name(stop) in breakdowns):
                since = breakdowns.get(stop_name(stop), [worked])[0]
                found[stop_name(stop)] = [since, min(stop.end - stop.start, _LONGEST_REPAIR)]
        breakdowns = _updated(breakdowns, found, BREAKDOWNS)
    return {"ratios": ratios, "breakdowns": breakdowns, "worked": worked}


def _work_between(previous: State, state: State) -> int:
    """Of the plant's machines, as the earlier revision had planned it."""
    schedule = previous.schedule
    ops = np.flatnonzero((schedule.start < state.clock) & (schedule.end > previous.clock))
    ops = ops[(schedule.leader[ops] == ops) & ~previous.plant.columns.is_outside[schedule.machine[ops]]]
    start, end = schedule.start[ops], schedule.end[ops]
    inside = np.minimum(end, state.clock) - np.maximum(start, previous.clock)
    return int((np.maximum(inside, 0) / np.maximum(end - start, 1) * schedule.work[ops]).sum())


def _ratios(state: State, keys: list[Key]) -> Document:
    """None for an operation whose start and end are not both told."""
    books, found = Books.of(state, state.clock), {}
    for key in keys:
        job, run, ratio = state.jobs.get(key[0]), state.by_key.get(key), None
        if job and run and run.evidence and run.evidence.start and run.evidence.end:
            order = books.order(job)
            visit = next(each for each in order.visits if each.step == key[1])
            own = (each for each in order.stretches if each.step == key[1] and each.kind in ("work", "setup"))
            if visit.is_timed and visit.planned:
                mates = (state.jobs[each.job].step[each.step].times.get(run.machine, 0) for each in state.mates(key))
                usual = max([visit.planned, *mates]) * state.hours.factor_at(run.machine, run.start)
                ratio = round(sum(each.within(each.start, each.end) for each in own) / usual, 3)
        if job or key[0] not in state.facts.closed:
            found[stored_key(key)] = ratio
    return found


def _updated(known: Document, found: Document, most: int) -> Document:
    if all(known.get(name) == value for name, value in found.items()):
        return known
    return dict([(name, value) for name, value in (known | found).items() if value is not None][-most:])
