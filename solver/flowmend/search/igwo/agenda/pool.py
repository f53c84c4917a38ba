"""One thread's record of who holds which resource when, for the compiled `flowmend.model.staffing`."""

from flowmend.model import staffing
from flowmend.search.instance import FAR, NONE, Hours
from flowmend.search.jit import Ints, inline, shared, subroutine
from flowmend.search.ruled import Rules
from flowmend.search.rules import next_stop, occupy
from flowmend.search.structs import Struct

_ENTRY = 5


class Pool(Struct):
    rules: Rules
    first_need: Ints
    first_candidate: Ints
    candidate: Ints
    parts: Ints
    stays: Ints
    wish: Ints
    pick: Ints
    last_start: Ints
    irregular_until: int
    """As in `flowmend.model.pool`."""
    top: Ints
    time: Ints
    taken: Ints
    """By resource, from its `first_step` up to its `top`: how many parts are taken from each time on."""
    stints: Ints
    """A stack, of each one's resource, start, end and parts, and the resource's `last_start` before it."""
    count: int
    drafted: int
    room: int
    """Where those end that are taken, where the draft ends, and where the stack does."""
    is_full: bool


def new_pool(rules: Rules) -> Pool:
    steps, firsts = int(rules.first_step[-1]), rules.first_step[:-1]
    sizes = {
        "wish pick": len(rules.parts),
        "last_start top": len(firsts),
        "time taken": steps,
        "stints": _ENTRY * steps,
    }
    given = {name: getattr(rules, name) for name in ("first_need", "first_candidate", "candidate", "parts", "stays")}
    pool = Pool.zeroed(sizes, rules=rules, room=_ENTRY * steps, **given)
    pool.time[firsts], pool.time[firsts + 1], pool.top[:], pool.last_start[:] = -FAR, FAR, firsts + 2, NONE
    return pool


@inline
def _step_at(times: Ints, low: int, high: int, time: int) -> int:
    """The last of these places whose time is not after `time`."""
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return low


@inline
def _at(pool: Pool, resource: int, time: int) -> tuple[int, int, int]:
    rules = pool.rules
    change = _step_at(rules.change_time, rules.first_change[resource], rules.first_change[resource + 1] - 1, time)
    step = _step_at(pool.time, rules.first_step[resource], pool.top[resource] - 1, time)
    return rules.change_parts[change], pool.taken[step], min(rules.change_time[change + 1], pool.time[step + 1])


@inline
def _stretch(line: tuple[Hours, int], time: int) -> tuple[int, int]:
    hours, timeline = line
    stop = next_stop(hours, timeline, time)
    if hours.stop_start[stop] > time:
        return time, hours.stop_start[stop]
    return hours.stop_end[stop], FAR if hours.stop_end[stop] == FAR else hours.stop_start[stop + 1]


@inline
def _forget(pool: Pool) -> None:
    pool.drafted = pool.count


@inline
def _note(pool: Pool, resource: int, start: int, end: int, parts: int) -> None:
    stints = pool.stints
    for entry in range(pool.drafted - _ENTRY, max(pool.count, pool.drafted - 4 * _ENTRY) - 1, -_ENTRY):
        if stints[entry] == resource and stints[entry + 2] == start and stints[entry + 3] == parts:
            stints[entry + 2] = end
            return
    pool.is_full |= pool.drafted == pool.room
    if resource != NONE and not pool.is_full:
        entry, pool.drafted = pool.drafted, pool.drafted + _ENTRY
        stints[entry], stints[entry + 1], stints[entry + 2], stints[entry + 3] = resource, start, end, parts


_choose = shared(staffing.choose, at=_at)
attend = shared(staffing.attend, subroutine, choose=_choose, stretch=_stretch, note=_note, forget=_forget)
staffed = shared(staffing.staffed, subroutine, attend=attend, occupy=occupy)


@inline
def take_draft(pool: Pool, start: int) -> None:
    """For a run that starts at this time."""
    stints = pool.stints
    while pool.count < pool.drafted:
        entry = pool.count
        resource = stints[entry]
        pool.is_full |= pool.top[resource] + 4 > pool.rules.first_step[resource + 1]
        if pool.is_full:
            return
        stints[entry + 4], pool.last_start[resource] = pool.last_start[resource], max(pool.last_start[resource], start)
        add(pool, resource, stints[entry + 1], stints[entry + 2], stints[entry + 3])
        pool.count += _ENTRY


@inline
def give_back(pool: Pool, count: int) -> None:
    """Leaves the stack as it was at this `count`."""
    stints = pool.stints
    while pool.count > count:
        entry = pool.count = pool.count - _ENTRY
        add(pool, stints[entry], stints[entry + 1], stints[entry + 2], -stints[entry + 3])
        pool.last_start[stints[entry]] = stints[entry + 4]
    pool.is_full = False


@subroutine
def add(pool: Pool, resource: int, start: int, end: int, parts: int) -> None:
    first = _split(pool, resource, start)
    beyond = _split(pool, resource, end)
    for step in range(first, beyond):
        pool.taken[step] += parts
    _smooth(pool, resource, beyond)
    _smooth(pool, resource, first)


@inline
def _split(pool: Pool, resource: int, time: int) -> int:
    """The step that begins at this time, which it makes if need be. That is nearly always one of the last."""
    times, taken, step = pool.time, pool.taken, pool.top[resource] - 1
    while times[step] > time:
        step -= 1
    if times[step] == time:
        return int(step)
    for later in range(pool.top[resource], step, -1):
        times[later], taken[later] = times[later - 1], taken[later - 1]
    times[step + 1], pool.top[resource] = time, pool.top[resource] + 1
    return int(step + 1)


@inline
def _smooth(pool: Pool, resource: int, step: int) -> None:
    """Removes a step that changes nothing."""
    if pool.taken[step] == pool.taken[step - 1]:
        pool.top[resource] -= 1
        for later in range(step, pool.top[resource]):
            pool.time[later], pool.taken[later] = pool.time[later + 1], pool.taken[later + 1]
