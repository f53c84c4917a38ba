"""Who is on the work that is under way, and where that differs from what was planned. `Crew` is a stored format."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from flowmend.model.arrays import FAR
from flowmend.model.job import Key
from flowmend.model.plant import Kit
from flowmend.model.pool import Supply, absent
from flowmend.model.runs import NO_COURSE
from flowmend.model.state import State


class Turn(NamedTuple):
    """A stretch in which a run has these people; or pauses, for want of these needs."""

    start: int
    end: int
    names: tuple[str, ...]
    is_pause: bool


class Crew(NamedTuple):
    machine: str
    turns: tuple[Turn, ...]
    """Without downtime, and without the pauses that have another cause."""


class Change(NamedTuple):
    time: int
    was: Turn
    now: Turn


def restaffed(previous: State, state: State) -> dict[Key, Crew]:
    """The runs under way whose course has changed, each with its crew in the revision before."""
    changed = (key for key in _running(state) if state.courses.get(key) != previous.courses.get(key))
    return {key: crew_of(previous, key) for key in changed if key in previous.by_key}


def crew_of(state: State, key: Key) -> Crew:
    """From the clock on. Of the members of a batch, only the one with the stints has any."""
    run, step, resources = state.by_key[key], state.jobs[key[0]].step[key[1]], state.plant.resources
    since, kit = max(run.start, state.clock), state.plant.kit_on(run.machine, step.data)
    course, turns = state.courses.get(key, NO_COURSE), list[Turn]()
    if not kit or since >= run.end or (not course.stints and state.mates(key)):
        return Crew(run.machine, ())
    (pauses, stints), down = (
        course.within(since, run.end),
        state.hours.line(run.machine, step.needs).windows(since, run.end),
    )
    edges = {min(max(edge, since), run.end) for span in (*pauses, *down, *(e[1:3] for e in stints)) for edge in span}
    for start, end in pairwise(sorted({since, run.end, *edges})):
        is_pause = any(a <= start < b for a, b in pauses)
        there = {e.resource for e in stints if e.start <= start < e.end and resources[e.resource].is_person}
        names = tuple(_lacking(state, key, kit, start) if is_pause else sorted(there))
        if (is_pause and not names) or any(a <= start < b for a, b in down):
            continue
        is_same = turns and turns[-1][1:] == (start, names, is_pause)
        turns.append(Turn(turns.pop().start if is_same else start, end, names, is_pause))
    return Crew(run.machine, tuple(turns))


def first_change(known: Crew, state: State, key: Key, clock: int) -> Change | None:
    """Where a run that is under way departs from what is known of it. The last known turn lasts to its end."""
    if (run := state.begun.get(key)) is None or run.machine != known.machine or not known.turns:
        return None
    turns = (*known.turns[:-1], known.turns[-1]._replace(end=FAR))
    for now in crew_of(state, key).turns:
        for was in turns:
            is_other = was.is_pause != now.is_pause or (was.names != now.names and _is_handed_over(was, now))
            if is_other and max(was.start, now.start, clock) < min(was.end, now.end):
                return Change(max(was.start, now.start), was, now)
    return None


def _is_handed_over(was: Turn, now: Turn) -> bool:
    return not now.is_pause and bool(set(was.names) - set(now.names) and set(now.names) - set(was.names))


def _running(state: State) -> list[Key]:
    if not state.plant.resources or not state.counts_parts:
        return []
    return [run.key for run in state.by_key.among(state.has_begun & (state.schedule.end > state.clock))]


def _lacking(state: State, key: Key, kit: Kit, time: int) -> Iterator[str]:
    """The needs for people, or for what is absent, for which the other work under way leaves too little."""
    away, resources = absent(state.facts.absences), state.plant.resources
    others = (state.courses.get(each, NO_COURSE) for each in _running(state) if each != key)
    held = [each for course in others for each in course.stints if each.start <= time < each.end]
    for need in kit:
        free = (
            Supply(state.hours, name, away).at(time)[0] - sum(each.parts for each in held if each.resource == name)
            for name in need.resources
        )
        is_told = any(resources[n].is_person or any(each.resource == n for each in away) for n in need.resources)
        if is_told and max(free) < sum(other.parts for other in kit if set(other.resources) <= set(need.resources)):
            yield " or ".join(need.resources)
