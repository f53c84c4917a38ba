"""The one definition of when work has its people and tools, where they are counted in parts.

Who starts first is served first. Work goes on as far as there are people, and pauses otherwise; but it never starts so
early that it would have to make way for work that starts later. As in `place.py`, the search compiles these functions.
"""

from flowmend.model.arrays import FAR, NONE
from flowmend.model.pool import Pool
from flowmend.model.scale import DAY
from flowmend.model.timeline import NEVER, Timeline

occupy, stretch, at, note, forget = Timeline.occupy, Timeline.stretch, Pool.at, Pool.note, Pool.forget
"""The search puts its own in place of these."""

UNBROKEN, SETUP, PAUSING, UNDER_WAY, UNSTOPPABLE = range(5)
"""Kinds of work. The first cannot pause, the second only for closed hours, and the third for other work too. The last
two have begun: the one pauses for what it lacks, and the other goes on without."""
_PATIENCE = 60 * DAY
"""Shifts repeat every week, so what has found no units in this time, holidays and all, never will."""


def choose(pool: Pool, first: int, need: int, time: int) -> tuple[int, int, int]:
    """A resource for a need at a time, or NONE; until when that holds; and, if other work has the parts that it had or
    lacks, when the last of that starts. The kit's needs from `first` on have had their pick."""
    found, until, rivals, ousted = NONE, FAR, NONE, NONE
    for index in range(pool.first_candidate[need], pool.first_candidate[need + 1]):
        resource = pool.candidate[index]
        there, taken, changes = at(pool, resource, time)
        for other in range(first, need):
            there -= pool.parts[other] if pool.pick[other] == resource else 0
        if there - taken >= pool.parts[need]:
            found = resource if found == NONE or resource == pool.pick[need] else found
        elif there >= pool.parts[need]:
            rivals = max(rivals, pool.last_start[resource], 0)
            ousted = pool.last_start[resource] if resource == pool.pick[need] else ousted
        until = min(until, changes)
    return found, until, rivals if found == NONE else ousted


def attend(pool: Pool, line: Timeline, kit: int, start: int, work: int, kind: int) -> tuple[int, int]:
    """Drafts the course of work from `start` on. Returns its end, or else NONE and the next start that may do."""
    first, beyond, time = pool.first_need[kit], pool.first_need[kit + 1], start
    give_up, first_change = max(start, pool.irregular_until) + _PATIENCE, FAR
    forget(pool)
    for need in range(first, beyond):
        pool.pick[need] = pool.wish[need]
    while work > 0:
        opens, closes = stretch(line, time)
        is_up, lacks = opens == time, False
        until = closes if is_up else opens
        if time > give_up or opens >= NEVER:
            return NONE, NEVER
        for need in range(first, beyond):
            had = pool.pick[need] if pool.pick[need] != NONE else pool.candidate[pool.first_candidate[need]]
            if is_up or pool.stays[had]:
                pool.pick[need], changes, rivals = choose(pool, first, need, time)
                until, lacks = min(until, changes), lacks or pool.pick[need] == NONE
                if pool.pick[need] == NONE and kind < UNDER_WAY:
                    if time == start or kind == UNBROKEN or (kind == SETUP and rivals != NONE):
                        return NONE, changes
                    if rivals > start:
                        return NONE, min(changes, rivals)
                elif kind < UNDER_WAY and time > start and rivals > start:
                    return NONE, min(first_change, rivals)
        if is_up and (kind == UNSTOPPABLE or not lacks):
            until = min(until, time + work)
            work, give_up, lacks = work - (until - time), max(give_up, until + _PATIENCE), False
        elif is_up:
            note(pool, NONE, time, until, 0)
        for need in range(first, beyond):
            if pool.pick[need] != NONE and (pool.stays[pool.pick[need]] or (is_up and not lacks)):
                note(pool, pool.pick[need], time, until, pool.parts[need])
        time, first_change = until, min(first_change, until)
    return time, NONE


def staffed(pool: Pool, line: Timeline, kit: int, ready: int, work: int, kind: int) -> tuple[int, int]:
    """The first start and end of work that has not begun, whose course is then the pool's draft. Both may be NEVER."""
    start = occupy(line, ready, work, kind != UNBROKEN)[0]
    give_up = min(max(start, pool.irregular_until) + _PATIENCE, NEVER - 1)
    while start <= give_up:
        end, ready = attend(pool, line, kit, start, work, kind)
        if end != NONE:
            return start, end
        start = occupy(line, ready, work, kind != UNBROKEN)[0] if ready < NEVER else NEVER
    return NEVER, NEVER
