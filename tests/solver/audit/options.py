"""What the baseline is, and what the options `interrupted` and `freeze` promise."""

from itertools import combinations

from tests.solver.audit.hours import assets
from tests.solver.audit.rules import work_of
from tests.solver.audit.unplanned import has_slots


def right_shifted(facts, before, clock, ends):
    """The baseline of a shop without setups, resources or pins. `ends` are those of the operations that have begun."""
    books, hours, ops, free = facts.books, facts.hours, {}, {}
    todo = sorted(before.ops.values(), key=lambda op: (op.start, op.end))
    while todo:
        was = todo.pop(next(n for n, op in enumerate(todo) if _is_ready(facts, op, ops)))
        start, end = was.start, ends.get(was.key)
        if end is None:
            arrivals = [ops[step.key].end + step.transport for step in books.earlier(was.key)[-1:]]
            arrivals += [op.end for op in ops.values() if op.job in facts.waits(was.job)]
            start = hours.first_start(was.uses, max(clock, was.start, free.get(was.machine, 0), *arrivals))
            end = hours.finish(was.uses, start, work_of(facts, was))
        ops[was.key] = was._replace(start=start, end=end, is_open=was.key not in ends)
        free[was.machine] = end
    return ops


def _is_ready(facts, op, placed):
    """Only operations of no length can be listed before one that they wait for."""
    waits = [*facts.books.earlier(op.key), *(s for job in facts.waits(op.job) for s in facts.books.route(job).values())]
    return all(step.key in placed for step in waits)


def check_resumed(facts, reply):
    """Interrupted work leaves its machine only if it fits no shift there, or to reach overtime."""
    if has_slots(facts, reply):
        return
    for op in (op for op in reply.ops.values() if op.set == "parallel" and not facts.is_split(op.job)):
        books, left = (
            facts.books,
            max((run.end, run.start, run.machine) for run in reply.runs_of(op.key) if run is not op)[2],
        )
        shift = facts.hours.longest_shift(assets(left, books.needs(op.key, left)))
        if left in books.able(op.key):
            work = work_of(facts, op, left)
            if not op.done and facts.may_take_longer(op.key):  # only its row shows how much more than the whole is left
                work *= max(1, facts.hours.working(op.uses, op.start, op.end) / max(1, work_of(facts, op)))
            assert (1 if books.step(op.key).resumable else work) > shift, f"{op} should have stayed on {left}"


def check_the_papers_rule(facts, was, reply):
    books, hours, op = facts.books, facts.hours, reply.ops[was.key]
    up = [m for m in books.able(was.key, books.factory(was.machine)) if hours.is_up(assets(m), reply.clock)]
    repair = hours.first_start(was.uses, reply.clock) - reply.clock
    fastest = min((work_of(facts, was, machine) for machine in up), default=None)
    if fastest is None or fastest > work_of(facts, was) + repair:
        assert op.machine == was.machine, f"{op} should have stayed"
    else:
        assert op.machine in up and work_of(facts, op) == fastest, f"{op} is not on the fastest machine"
        ahead = [other for other in reply.queues[op.machine] if other.start < op.start]
        assert all(other.set == "parallel" for other in ahead), f"{op} does not go next"


def fits_no_more(facts, was):
    """Whether no shift in its factory is long enough for it now. Then its whole job may have to leave."""
    books, step = facts.books, facts.books.step(was.key) if was.job in facts.books.jobs else None
    return (
        step is not None
        and was.is_open
        and not step.resumable
        and all(
            work_of(facts, was, m) > facts.hours.longest_shift(assets(m, books.needs(was.key, m)))
            for m in books.able(was.key, books.factory(was.machine))
        )
    )


def check_freeze(before, reply, window, jobs_hit, assets_hit):
    held = [
        was
        for was in before.ops.values()
        if reply.clock <= was.start < reply.clock + window
        if was.job not in jobs_hit and assets_hit.isdisjoint(was.uses) and was.key in reply.ops
        if was.is_open and reply.ops[was.key].is_open
    ]
    for was in held:
        assert reply.ops[was.key].machine == was.machine, f"{was} was frozen"
    for first, second in combinations(held, 2):
        if first.machine == second.machine and first.start < second.start:
            assert reply.ops[first.key].start <= reply.ops[second.key].start, f"{second} has overtaken {first}"
