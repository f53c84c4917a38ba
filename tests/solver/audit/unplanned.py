"""Work is left out only if it has no place, and for the reason that is given."""

import re
from math import inf

from tests.solver.audit.books import HORIZON
from tests.solver.audit.hours import assets
from tests.solver.audit.reply import Op
from tests.solver.audit.rules import SLACK, arrival, has_started_once, held_for_good, slack_of, work_of


def check_unplanned(facts, reply):
    books = facts.books
    assert reply.unplanned.keys() == books.jobs.keys() - {*reply.ends, *facts.cancelled, *held_for_good(reply)}
    for job, reasons in reply.unplanned.items():
        first, *later = (step for step in books.route(job).values() if step.key not in reply.ops)
        assert list(reasons) == [first.id, *(step.id for step in later)], f"the unplanned steps of {job}"
        for step in later:
            assert re.fullmatch(rf"waits for .*{re.escape(first.id)}.*, which is unplanned", reasons[step.id])
        assert _is_true(facts, reply, first, reasons[first.id]), f"{job}/{first.id}: {reasons[first.id]!r} is not true"
        # A search may move the work that has the hours, and a gap that this opens is used by the next revision.
        has_moved = reply.raw["search"]["stopped"] != "not_needed" and any(
            op.is_open for op in _cannot_wait(facts, reply)
        )
        if not _awaited(facts, reply, first) and not has_moved:
            places = [_place_alone(facts, reply, first, factory) for factory in _factories(facts, reply, job)]
            is_bound = has_started_once(facts, reply, (job, next(iter(books.route(job)))))  # to one of them
            is_bound |= any(run.job == job and run.set != "rework" and not run.is_open for run in reply.runs)
            assert not (all if is_bound else any)(places), f"{job}/{first.id} has a place: {places}"


def needs_overtime(facts, op):
    """Whether it fits no ordinary shift on its machine. The night in which the clocks change may also do."""
    work = 1 if facts.books.step(op.key).resumable else max(1, op.end - op.start)
    return "calendars" in facts.books.shop and work > facts.hours.longest_shift(op.uses)


def has_slots(facts, reply):
    """Like a pin, such work goes before what the options ask for."""
    return any(op.is_open and needs_overtime(facts, op) for op in reply.ops.values())


def _awaited(facts, reply, step):
    """The unplanned jobs that it waits for."""
    is_there = facts.books.earlier(step.key) or has_started_once(facts, reply, step.key)
    return [] if is_there else [job for job in facts.waits(step.job) if job in reply.unplanned]


def _factories(facts, reply, job):
    """Those that are open to the job. One that has begun, or is pinned, stays where it is."""
    books = facts.books
    own = [op for op in reply.ops.values() if op.job == job and (not op.is_open or op.key in reply.pins)]
    earlier = (run for run in reply.earlier_runs if run.job == job and run.set != "rework" and run not in reply.setups)
    own += [run for run in earlier if run.start >= max(facts.redone(run.key), default=0)]
    if any(not run.is_open for run in own):  # a run that was cut off as it began is not listed
        reports = (each for step in books.route(job).values() for each in facts.standing(step.key))
        own += [each for each in reports if each.machine]
    return {books.factory(run.machine) for run in own} or set(map(books.factory, books.machines))


def _on(facts, reply, step, machine):
    """The step on a machine, with as much of it done as the reply shows."""
    hours, redone = facts.hours, max(facts.redone(step.key), default=0)
    parts = [run for run in reply.runs_of(step.key) if run.set == "partial" and run.end >= redone]
    done = sum(hours.usual_time(r.uses, r.start, r.end) / (step.times.get(r.machine) or inf) for r in parts)
    done = reply.ops[step.key].done if step.key in reply.ops else min(done, 1)
    return Op(*step.key, machine, 0, 0, needs=facts.books.needs(step.key, machine), is_open=True, done=done)


def _is_true(facts, reply, step, reason):
    books, hours = facts.books, facts.hours
    if said := re.fullmatch(r"waits for job (\S+), which is unplanned", reason):
        return said[1] in _awaited(facts, reply, step)
    if said := re.fullmatch(r"factory (\S+) has no active machine that can run it", reason):
        return said[1] in _factories(facts, reply, step.job) and not books.able(step.key, said[1])
    if said := re.fullmatch(r"would end more than 100 years after the shop's start on (\S+)", reason):
        op = _on(facts, reply, step, said[1])
        free = max([arrival(facts, reply, step.key), *(run.end for run in reply.runs if {*run.uses} & {*op.uses})])
        return hours.finish(op.uses, free, work_of(facts, op)) > HORIZON
    fault, remedy = reason.split("; ")
    remedy, _, lack = remedy.partition(", as the hours until ")
    said = re.fullmatch(r"the shifts of (?P<team>.+) never meet", fault) or re.fullmatch(
        r"takes (?P<work>\S+) \w+ and cannot pause, but the longest shift of (?P<team>.+) has (?P<shift>\S+) \w+", fault
    )
    machine, *needs = said["team"].split(" and ")
    op = _on(facts, reply, step, machine)
    work, shift = work_of(facts, op), hours.longest_shift(op.uses)
    if "work" in said.groupdict():
        if any(facts.pieces(step.key)) or facts.bookings(step.key):  # only the reason shows how much of it is left
            work = round(float(said["work"]) * books.unit)
        slack = books.unit / 200 + slack_of(facts, op)
        is_right = all(abs(float(said[n]) * books.unit - t) <= slack for n, t in (("work", work), ("shift", shift)))
        is_right &= not step.resumable and work > shift
        if lack:
            longest = work - round(float(lack.split()[-2]) * books.unit)
            fits = [
                hours.place(op.uses, reply.clock, longest + 2 * n * int(slack), False)[1] <= HORIZON for n in (-1, 1)
            ]
            is_right &= fits == [True, False]
    else:
        is_right = shift == 0
    if facts.reports.get(step.key) and (
        step.resumable or (facts.bookings(step.key) and "work" not in said.groupdict())
    ):
        would_do = remedy != "it needs overtime"  # no reply shows how much of it was reported to be left
    else:
        would_do = hours.place(op.uses, reply.clock, work, step.resumable)[1] <= HORIZON
    is_right &= remedy == ("it cannot get the overtime that would do" if would_do else "it needs overtime")
    return is_right and machine in books.able(step.key) and tuple(needs) == op.needs


def _place_alone(facts, reply, last, factory):
    """A place that the step is sure to get if its job goes before all work that can be put off."""
    books, taken, ready = facts.books, _cannot_wait(facts, reply), None
    taken += [op for op in reply.ops.values() if op.job in facts.waits(last.job) and op not in taken]
    for step in (*books.earlier(last.key), last):
        if (op := reply.ops.get(step.key)) not in taken or books.factory(op.machine) != factory:
            ready = max(ready, facts.not_before(step.key)) if ready is not None else arrival(facts, reply, step.key)
            ways = (
                _first_gap(facts, reply, _on(facts, reply, step, m), ready, taken)
                for m in books.able(step.key, factory)
            )
            if not (op := min(filter(None, ways), key=lambda way: way.end, default=None)):
                return None
            taken, ready = [*taken, op], op.end + step.transport
    return op


def _cannot_wait(facts, reply):
    """What has begun, is pinned or needs overtime, and all that this waits for."""
    books = facts.books
    kept = [op for op in reply.ops.values() if not op.is_open or op.key in reply.pins or needs_overtime(facts, op)]
    for op in kept:
        steps = [*books.earlier(op.key), *(step for job in facts.waits(op.job) for step in books.route(job).values())]
        kept += [reply.ops[step.key] for step in steps if reply.ops.get(step.key, op) not in kept]
    return kept + [run for run in reply.earlier_runs if run.end > reply.clock]


def _first_gap(facts, reply, op, ready, taken):
    """It leaves room for the longest setup on either side, and shares no resource."""
    books, hours, step = facts.books, facts.hours, facts.books.step(op.key)
    own, setup = assets(op.machine), books.longest_setup(op.machine)
    if any(facts.pieces(op.key)):
        return None  # the rate that was booked may be any
    is_unsure = (step.resumable or facts.bookings(op.key)) and facts.reports.get(op.key)
    work = work_of(facts, op._replace(done=0) if is_unsure else op)
    work += SLACK * bool(op.done) + sum(each.remaining or 0 for each in facts.reports.get(op.key, ()))
    start = max(ready, hours.finish(own, reply.clock, setup))
    while (place := hours.place(op.uses, start, work, step.resumable))[1] <= HORIZON:
        beyond = hours.finish(own, place[1], setup)
        rivals = (
            run for run in taken if {*run.uses} & {*op.uses} and (run.start <= beyond - bool(work) or not run.is_open)
        )
        if (start := max((hours.finish(own, run.end, setup) for run in rivals), default=0)) <= place[0]:
            return op._replace(start=place[0], end=place[1])
    return None
