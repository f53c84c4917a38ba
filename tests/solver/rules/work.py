"""What must hold of the work in one reply: routes, overlap, waits, batches and setups."""

from itertools import combinations, pairwise
from math import inf

from tests.solver.audit.hours import assets
from tests.solver.audit.past import never_works
from tests.solver.audit.rules import SLACK, arrival, has_started_once, held_for_good, slack_of, work_of
from tests.solver.rules.reading import is_outside, needs_of


def check_routes(facts, reply):
    books = facts.books
    for job in books.jobs:
        ops = [reply.ops.get(step.key) for step in books.route(job).values()]
        stands = job in facts.cancelled or job in held_for_good(reply)
        assert all(ops) or stands or job in reply.unplanned, f"{job}'s route"
        assert len({books.factory(op.machine) for op in ops if op and op.is_open}) <= 1, f"{job} changes factory"
        for number, op in enumerate(ops):
            if op and op.is_open:
                assert not stands and all(ops[:number]), f"{op} is planned although its job stands still"
                assert op.machine in books.able(op.key), f"{op} cannot run there"
                _check_arrival(facts, reply, op)
                _check_length(facts, reply, op)
            elif op and op.end > reply.clock and number and books.box_into(op.key) and ops[number - 1]:
                _check_fed(facts, reply, ops[number - 1], op)


def _check_arrival(facts, reply, op):
    books = facts.books
    if not books.box_into(op.key):
        assert op.start >= arrival(facts, reply, op.key), f"{op} starts before the job is there"
        return
    assert op.start >= max(reply.clock, facts.not_before(op.key), facts.held_until(op.job)), f"{op} starts too soon"
    step, box = books.earlier(op.key)[-1], books.box_into(op.key)
    feeder, lag = reply.ops[step.key], step.transport * (not has_started_once(facts, reply, op.key))
    if books.takes_several(feeder.machine) or books.takes_several(op.machine):
        assert op.start >= feeder.end + lag, f"{op} starts before the whole lot is there"
    elif feeder.machine in step.times:
        behind = books.time_for(books.quantity(op.job) - box, feeder.key, feeder.machine)
        left = sum(facts.hours.usual_time(feeder.uses, *each) for each in reply.at_work_in(feeder, op.start - lag))
        assert op.start >= feeder.start + lag, f"{op} starts before the step before"
        assert left <= behind + SLACK * 9, f"{op} starts before its first box is there"
    tail = min(reply.work(op), _time_for(facts, box, op))
    assert op.end >= feeder.end + lag and reply.work(op, feeder.end + lag) >= tail - SLACK * 9, f"{op} ends too soon"


def _check_fed(facts, reply, feeder, op):
    """Work that is under way ends after the step that feeds it, unless the floor has told otherwise."""
    if op.job not in facts.cancelled and not facts.reports.get(op.key) and facts.books.step(op.key).resumable:
        assert op.end >= feeder.end, f"{op} ends before {feeder}"


def _time_for(facts, pieces, op):
    return facts.books.time_for(pieces, op.key, op.machine) * facts.hours.factor(op.machine)


def _check_length(facts, reply, op):
    books, load, work = facts.books, reply.load(op), reply.work(op)
    due, slack = max(work_of(facts, each) for each in load), 2 * max(slack_of(facts, each) for each in load)
    may_be_more = any(not each.done and facts.may_take_longer(each.key) for each in load)
    assert due - slack <= work <= (inf if may_be_more else due + slack), f"{op} works {work}, not {due}"
    assert facts.hours.is_up(op.uses, op.start), f"{op} starts while its machine or a resource is down"
    assert op.start == op.end or (reply.work(op, end=op.start + 1) and reply.work(op, op.end - 1)), f"{op} idles"
    is_unbroken = books.capacity(op.machine) and any(books.longest_stay(each.key) < inf for each in load)
    assert op.end - op.start == work or (books.step(op.key).resumable and not is_unbroken), f"{op} pauses"


def check_batches(facts, reply):
    books = facts.books
    for op in reply.ops.values():
        assert ("batch" in reply.rows[op.key]) == bool(books.capacity(op.machine)), f"the batch number of {op}"
    for load in reply.batches.values():
        assert len({(op.machine, op.is_open) for op in load}) == 1, f"{load} are not one batch"
        if load[0].is_open and len(load) > 1:
            kinds = {(op.place, books.family_at(op.key), frozenset(needs_of(books.given(op.key)))) for op in load}
            assert len(kinds) == 1, f"{load} cannot be one batch"
            assert sum(books.given(op.key).get("size", 1) for op in load) <= books.capacity(load[0].machine) + 1e-9
            stays = (max(books.longest_stay(op.key), work_of(facts, op) + slack_of(facts, op)) for op in load)
            assert load[0].end - load[0].start <= min(stays), f"one of {load} is overdone for the sake of another"


def check_machines(facts, reply):
    books = facts.books
    for first, second in combinations(reply.runs, 2):
        if first.machine == second.machine and not is_outside(first.machine) and (first.is_open or second.is_open):
            is_batch = first.is_open and second.is_open and second in reply.load(first)
            is_apart = first.end <= second.start or second.end <= first.start
            assert is_batch or is_apart, f"{first} and {second} overlap"
    for machine in books.machines:
        for (ahead, *_), (op, *_) in pairwise(reply.loads(machine)):
            if is_in_doubt(reply, ahead) or is_in_doubt(reply, op):
                continue
            time = books.setup(machine, books.family_at(ahead.key), books.family_at(op.key))
            assert (op.setup_start is not None) == (time > 0), f"the setup of {op} is shown wrongly"
            if time:
                room = facts.hours.working(assets(machine), op.setup_start, op.start)
                assert ahead.end <= op.setup_start and time <= room, f"{op} has no room for its setup"


def is_in_doubt(reply, op):
    """Whether another run of no length lies at its instant, so that a reply does not show which is first."""
    return sum(each.place == op.place for each in reply.queues[op.machine]) > 1 and op.start == op.end


def too_long(facts, reply):
    """The longest waits and stays that the reply breaks, with the time by which it does."""
    books, found = facts.books, {}
    for earlier, later, limit in (wait for job in books.jobs for wait in books.longest_waits(job)):
        if earlier in reply.ops and later in reply.ops:
            first_start = min(run.start for run in _since_rework(facts, reply, later))
            first_start = min([first_start, *_seen_while_held(facts, later)])
            by = first_start - reply.ops[earlier].end - limit
            found[*later, "max_wait"] = max(by, found.get((*later, "max_wait"), 0))
    for op in reply.ops.values():
        if books.capacity(op.machine):
            found[*op.key, "max_time"] = op.end - op.start - books.longest_stay(op.key)
    return {name: by for name, by in found.items() if by > 0}


def _since_rework(facts, reply, key):
    redone = max(facts.redone(key), default=0)
    own = (run for run in reply.worked_on if run.key == key)
    return [run for run in own if run.set != "rework" and (run.set != "stop" or run.start >= redone)]


def _seen_while_held(facts, key):
    """Or where it could never end. Such a run has no length and is not listed, so a reply shows only that it had
    started by then."""
    never = any(each.machine and never_works(facts, key, each.machine) for each in facts.reports.get(key, ()))
    return [time for time in facts.seen_at_work(key) if never or any(a <= time < b for a, b in facts.holds(key[0]))]


def check_violations(facts, reply):
    books = facts.books
    listed = {(each["job"], each["step"], each["rule"]): books.ticks(each["by"]) for each in reply.raw["violations"]}
    found = too_long(facts, reply)
    for name in [name for name in found if name[2] == "max_wait" and _seen_while_held(facts, name[:2])]:
        found[name] = min(found[name], listed.get(name, 0))
    too = {name: by for name, by in listed.items() if name[2] in ("max_wait", "max_time")}
    assert too == {name: by for name, by in found.items() if by}
    for (*key, rule), by in listed.items():
        runs = reply.runs_of(key := tuple(key))
        assert rule in ("max_wait", "max_time") or not all(run.is_open for run in runs), f"{key} is planned to break"
        if rule in ("wait", "transport"):
            step = books.earlier(key)[-1]
            assert any(by == reply.ops[step.key].end + step.transport - run.start for run in runs), (key, rule)
            assert rule == "transport" or books.given(step.key).get("wait"), (key, rule)
    for op in reply.ops.values():
        for step in books.earlier(op.key)[-1:] if "start" in op.reported else ():
            before = reply.ops.get(step.key)
            if before and "end" in before.reported and before.end <= op.start < before.end + step.transport:
                is_first = all(run.start >= op.start for run in reply.runs_of(op.key))
                assert not is_first or {(*op.key, "wait"), (*op.key, "transport")} & listed.keys(), f"{op} was early"


def check_waits_are_kept(facts, reply):
    """Where all work round the clock, a job that has not begun keeps its longest waits if it could alone."""
    books = facts.books
    if "calendars" in books.shop or reply.pins or any("makes" in job for job in books.jobs.values()):
        return
    for job in {job for job, _, rule in too_long(facts, reply) if rule == "max_wait"}:
        runs = [run for run in reply.runs if run.job == job]
        is_free = all(run.is_open for run in runs) and not any(facts.reports.get(run.key) for run in runs)
        least = ((_least_wait(facts, reply, *wait), limit) for *wait, limit in books.longest_waits(job))
        assert not is_free or any(time > limit for time, limit in least), f"{job} waits too long"


def _least_wait(facts, reply, earlier, later):
    """On the machines that the job has, and with their longest setups."""
    books = facts.books
    steps = [step for step in (*books.earlier(later), books.step(later)) if step not in books.earlier(earlier)]
    if any(step.key not in reply.ops for step in steps):
        return 0
    work = sum(work_of(facts, reply.ops[step.key]) for step in steps[1:-1])
    setups = sum(books.longest_setup(reply.ops[step.key].machine) for step in steps[1:])
    return work + setups + sum(step.transport for step in steps[:-1])


def check_transfers(facts, reply, before, arrivals):
    """`arrivals` has the time at which each job's material reaches its factory, and is brought up to date."""
    books = facts.books
    for key, op in reply.ops.items():
        if op.is_open and not books.earlier(key) and not has_started_once(facts, reply, key) and key in before.ops:
            if before.factories[before.ops[key].machine] != books.factory(op.machine):
                arrivals[key] = reply.clock + books.ticks(books.shop.get("transfer_time", 0))
            assert op.start >= arrivals.get(key, 0), f"{op} starts before its material has come"
