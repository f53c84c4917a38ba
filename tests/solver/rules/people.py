"""Whether work has its people and tools, takes only those that are there, and pauses only for a cause."""

from itertools import product

from tests.solver.audit.hours import assets, without
from tests.solver.rules.reading import Stint

CRUMB = 1e-5


def check_people(facts, reply):
    books = facts.books
    shown = [(each["resource"], *reply.span(each), each["units"]) for each in reply.raw["absences"]]
    assert sorted(each for each in shown if each[2] >= reply.clock) == sorted(
        each for each in facts.absences() if each[2] >= reply.clock
    ), "the absences"
    for op in reply.ops.values():
        begins = op.start if op.setup_start is None else op.setup_start
        assert all(begins <= a < b <= op.end for a, b in reply.pauses[op.key]), f"{op} pauses outside its run"
        assert all(begins <= s.start < s.end <= op.end for s in reply.stints[op.key]), f"the stints of {op}"
        if op.is_open and op == reply.load(op)[0]:
            _check_held(facts, reply, op)
            _check_setup(facts, reply, op)
            _check_pauses(facts, reply, op)
    for name in books.resources:
        _check_supply(facts, reply, name)


def stints_of(reply, op):
    """A run that shows none has one unit of each resource throughout, unless the shop shows them for all runs."""
    if not op.is_open and any(own and not reply.pauses[key] for key, own in reply.stints.items()):
        return reply.stints[op.key]
    if any(reply.stints[each.key] for each in reply.load(op)) or (not op.is_open and "batch" in reply.rows[op.key]):
        return reply.stints[op.key]
    return [Stint(name, op.start, op.end, 1) for name in op.needs if op == reply.load(op)[0]]


def _of_load(reply, op):
    return [stint for each in reply.load(op) for stint in stints_of(reply, each)]


def _moments(stretches, stints):
    """One in each part of the stretches in which no stint begins or ends."""
    edges = {edge for stint in stints for edge in stint[1:3]}
    return sorted({a for a, _ in stretches} | {at for at in edges if any(a <= at < b for a, b in stretches)})


def _held(stints, time):
    held = {}
    for name, start, end, units in stints:
        held |= {name: held.get(name, 0) + units} if start <= time < end else {}
    return held


def _ways(kit):
    """Each choice of resources for a kit, as their units."""
    for names in product(*(need.resources for need in kit)):
        yield _held([Stint(name, 0, 1, need.units) for name, need in zip(names, kit, strict=True)], 0)


def _is_one_of(held, kit):
    return any(way.keys() == held.keys() and all(abs(way[n] - held[n]) < CRUMB for n in way) for way in _ways(kit))


def _check_held(facts, reply, op):
    books, stints, at_work = facts.books, _of_load(reply, op), reply.at_work_in(op)
    for time in _moments(at_work, stints):
        assert _is_one_of(_held(stints, time), books.kit(op.key, op.machine)), f"{op} has {_held(stints, time)}"
    for time in _moments(without([(op.start, op.end)], at_work), stints):
        assert not any(map(books.is_person, _held(stints, time))), f"somebody stands beside {op} at {time}"


def _check_setup(facts, reply, op):
    kit, stints = facts.books.setup_kit(op.machine), _of_load(reply, op)
    if kit and op.setup_start is not None and op.setup_start >= reply.clock:
        up = facts.hours.up_times(assets(op.machine), op.setup_start, op.start)
        assert any(_is_one_of(_held(stints, time), kit) for time in _moments(up, stints)), f"nobody sets up {op}"


def _there(shifts, time):
    return max(0, sum(units for a, b, units in shifts if a <= time < b))


def free_units(facts, reply, time, but=()):
    taken = _held(
        [*reply.setters, *(s for op in reply.ops.values() if op not in but for s in stints_of(reply, op))], time
    )
    return {n: _there(facts.at_work(n, time, time + 1), time) - taken.get(n, 0) for n in facts.books.resources}


def lacks(facts, reply, op, kit, time):
    """Whether others leave it too little then, for the first choice that it might make."""
    free = free_units(facts, reply, time, reply.load(op))
    return any(any(units > free[name] + CRUMB for name, units in way.items()) for way in _ways(kit))


def _check_pauses(facts, reply, op):
    for start, _ in (pause for pause in reply.pauses[op.key] if pause[0] >= reply.clock):
        kit = facts.books.setup_kit(op.machine) if start < op.start else facts.books.kit(op.key, op.machine)
        assert lacks(facts, reply, op, kit, start), f"{op} pauses for nothing"


def _check_supply(facts, reply, name):
    """From the clock on. What has begun and cannot pause goes on without people, and a tool stays where it is."""
    books = facts.books
    users = {op: own for op in reply.ops.values() if (own := [s for s in stints_of(reply, op) if s.resource == name])}
    stints = [stint for own in (*users.values(), reply.setters) for stint in own if stint.resource == name]
    shifts = facts.at_work(name, reply.clock, max((stint.end for stint in stints), default=0))
    edges = [*stints, *(Stint(name, *shift) for shift in shifts)]
    for op, own in users.items():
        is_counted = bool(reply.stints[op.key])
        if op.is_open:
            begins = max(reply.clock, op.start if op.setup_start is None else op.setup_start)
            if begins == reply.clock and not is_always_enough(books, books.setup_kit(op.machine)):
                begins = op.start
        elif is_counted and books.step(op.key).resumable and is_always_enough(books, books.kit(op.key, op.machine)):
            begins = reply.clock
        else:
            continue
        stretches = [(max(begins, s.start), s.end) for s in own if s.end > begins]
        stretches = without(stretches, without([(op.start, op.end)], reply.at_work_in(op)))
        stretches = without(stretches, reply.pauses[op.key])
        stretches = without(
            stretches, without([(begins, op.start)], facts.hours.up_times(assets(op.machine), begins, op.start))
        )
        for time in _moments(stretches, edges):
            taken = _held(stints, time)[name]
            assert taken <= _there(shifts, time) + CRUMB, f"{op} finds no unit of {name} free at {time}"


def is_always_enough(books, kit):
    """If nobody is absent and no other work is in the way."""
    counts = {
        n: 0 if "staffing" in each or "calendar" in each else each.get("count", 1)
        for n, each in books.resources.items()
    }
    return all(need.resources for need in kit) and all(
        all(units <= counts[n] for n, units in way.items()) for way in _ways(kit)
    )
