"""What must hold of the work in one reply."""

from collections import Counter
from itertools import combinations, pairwise
from math import inf

from tests.solver.audit.hours import assets
from tests.solver.audit.reply import by_machine

SLACK = 2
"""Microseconds that rounding a slowed time may cost."""


def work_of(facts, op, machine=None):
    """What is left of an operation that has not begun."""
    machine = machine or op.machine
    return round(facts.time(op.key, machine) * (1 - op.done) * facts.hours.factor(machine))


def slack_of(facts, op):
    """`done` is given to six places."""
    whole = max(facts.books.step(op.key).times.values()) * facts.hours.factor(op.machine)
    return SLACK + (whole / 10**6 if op.done else 0)


def has_started_once(facts, reply, key):
    """Then the job is there, and waits for no release, transport or other job."""
    op, redone = reply.ops.get(key), max(facts.redone(key), default=0)
    setups = {run[2:4] for run in reply.setups if run.key == key}
    told = (each for each in facts.standing(key) if each[1:3] not in setups)
    return (
        any(time - each.is_before_rework >= redone for each in told for time in each.moments)
        or bool(op and op.done and not setups)
        or any(each[1:3] not in setups for each in facts.bookings(key))
        or any(run.set in ("partial", "stop") and run.start >= redone and run.key == key for run in reply.worked_on)
    )


def arrival(facts, reply, key):
    """When the job can be at an operation that has not begun."""
    books, earlier, is_there = facts.books, facts.books.earlier(key), has_started_once(facts, reply, key)
    times = [reply.clock, facts.not_before(key), facts.held_until(key[0])]
    ahead = [(step, reply.ops[step.key]) for step in earlier if step.key in reply.ops]
    times += [op.end + step.transport * (step is earlier[-1] and not is_there) for step, op in ahead]
    if not earlier and not is_there:
        times += [books.release(key[0]), *(reply.ends.get(job, inf) for job in facts.waits(key[0]))]
    return max(times)


def check_jobs(facts, reply):
    books, held = facts.books, held_for_good(reply)
    for job in books.jobs:
        route = books.route(job)
        ops = [reply.ops[step.key] for step in route.values() if step.key in reply.ops]
        stands = job in facts.cancelled or job in held
        is_cut = stands or job in reply.unplanned
        is_told = any(facts.reports.get(step.key) for step in route.values())
        gap = next((index for index, step in enumerate(route.values()) if step.key not in reply.ops), None)
        assert gap is None or is_cut, f"{job}'s route"
        for op in ops[gap:] if gap is not None else ():
            assert is_told and not op.is_open, f"{op} is planned although a step before it is not"
        homes = {books.factory(op.machine) for op in ops if op.is_open or not is_told}
        been = {books.factory(run.machine) for run in reply.runs if run.job == job and not run.is_open}
        been |= {
            books.factory(each.machine)
            for step in route.values()
            for each in facts.reports.get(step.key, ())
            if each.machine
        }
        assert len(homes) <= 1 and (homes <= been or all(op.is_open for op in ops)), f"{job} changes factory"
        for first, second in pairwise(ops):
            if not (facts.reports.get(second.key) or facts.is_passed(second.key)) and not second.is_open:
                assert second.start >= first.end and not first.is_open, f"{second} starts before {first} is over"
        for op in ops:
            assert 0 <= op.start <= op.end, op
            if op.is_open:
                assert not stands, f"{op} is cancelled or held"
                assert op.machine in books.able(op.key), f"{op} cannot run there"
                assert op.start >= arrival(facts, reply, op.key), f"{op} starts before the job is there"
                work = work_of(facts, op)
                if not op.done and facts.may_take_longer(op.key):
                    work = max(work, facts.hours.working(op.uses, op.start, op.end))  # more than the whole may be left
                check_hours(facts, op, work)


def held_for_good(reply):
    return {entry["job"]: entry for entry in reply.raw["held"] if entry["until"] is None}


def check_hours(facts, op, work):
    hours, slack = facts.hours, slack_of(facts, op)
    assert abs(hours.working(op.uses, op.start, op.end) - work) <= slack, f"{op} has the wrong length"
    assert hours.is_up(op.uses, op.start), f"{op} starts while its machine or a resource is down"
    assert op.start == op.end or hours.is_up(op.uses, op.end - 1), f"{op} ends later than its work"
    assert facts.books.step(op.key).resumable or op.end - op.start <= work + slack, f"{op} pauses"


def check_machines(facts, reply, set_up):
    """`set_up` has, for each machine, the states that it may be in: since when it is set up for which family."""
    books = facts.books
    for machine, runs in by_machine(reply.runs).items():
        solid = [run for run in runs if run.start < run.end or run.is_open]
        for first, second in combinations(solid, 2):
            are_reported = all(facts.reports.get(run.key) and not run.is_open for run in (first, second))
            assert second.start >= first.end or are_reported, f"{first} and {second} overlap"
        states = set_up[machine]
        for op in reply.queues[machine]:
            family = books.family(op.job)
            needs = [(free, books.setup(machine, last, family)) for free, last in states] or [(0, 0)]
            is_booked = any(run[:3] == op[:3] and (run.end, family) in states for run in reply.setups)
            if op.setup_start is None:
                assert is_booked or any(time == 0 for _, time in needs), f"{op} shows no setup"
            elif op.setup_start >= reply.clock:  # one that has begun is checked with the past
                room = facts.hours.working(assets(machine), op.setup_start, op.start)
                assert any(time for _, time in needs), f"{op} shows a setup that it does not need"
                assert any(free <= op.setup_start and 0 < time <= room for free, time in needs), f"{op} has no room"
            else:
                assert op is reply.queues[machine][0], f"{op} is set up before the work ahead of it"
            states = {(op.end, family)}


def users(reply, resource, moment):
    return [op for op in reply.at_work if resource in op.needs and op.start <= moment < op.end]


def check_resources(facts, reply):
    for op in reply.ops.values():
        for name in op.needs if op.is_open and op.start < op.end else ():
            count = facts.books.resources[name].get("count", 1)
            assert len(users(reply, name, op.start)) <= count, f"{op} finds no unit of {name} free"


def check_held(facts, reply):
    books, expected = facts.books, {}

    def cause(job):
        """The job, held without an end, that keeps this one from being planned."""
        first = job, next(iter(books.route(job)))
        if facts.held_until(job) == inf:
            return {job}
        has_begun = has_started_once(facts, reply, first) or (first in reply.ops and not reply.ops[first].is_open)
        others = () if has_begun else (name for name in facts.waits(job) if name not in reply.ends)
        return set().union(*map(cause, others))

    for job in books.jobs.keys() - facts.cancelled.keys():
        if job not in reply.ends and cause(job):
            expected[job] = cause(job)
        elif facts.held_until(job) > reply.clock < reply.ends.get(job, inf):
            expected[job] = {job}
    assert {entry["job"] for entry in reply.raw["held"]} == expected.keys(), "the held jobs"
    for entry in reply.raw["held"]:
        assert entry.get("waits_for", entry["job"]) in expected[entry["job"]], entry
        job, shown = entry.get("waits_for", entry["job"]), books.ticks(entry["since"])
        since, until = facts.holds(job)[-1]
        assert shown == since or any(name == job and a <= shown < since <= b for name, a, b in facts.stood_still), entry
        assert until == (inf if entry["until"] is None else books.ticks(entry["until"])), entry


def check_lists(facts, reply, before):
    """The reply's summaries agree with its operations, and with the facts."""
    books, raw, old = facts.books, reply.raw, before.ops if before else {}
    assert {name: n for name, n in raw["partition"].items() if n} == Counter(op.set for op in reply.ops.values())
    moved = {key: (old[key].place, op.place) for key, op in reply.ops.items() if old.get(key, op).place != op.place}
    places = {
        (move["job"], move["step"]): tuple((move[side]["machine"], *reply.span(move[side])) for side in ("from", "to"))
        for move in raw["moves"]
    }
    assert places == moved
    listed = {*(op.job for op in reply.ops.values()), *held_for_good(reply), *reply.unplanned}
    assert {job["id"] for job in raw["jobs"]} == listed
    for job in raw["jobs"]:
        name, end = job["id"], books.ticks(job["end"])
        assert job.get("family") == books.family(name) and job.get("cancelled", False) == (name in facts.cancelled)
        assert job.get("quantity", 1) == books.jobs[name].get("quantity", 1)
        assert job.get("held", False) == any(entry["job"] == name for entry in raw["held"])
        assert job.get("unplanned", False) == (name in reply.unplanned)
        if name in reply.ends:
            due, was = books.jobs[name].get("due"), before.ends.get(name, end) if before else end
            assert end == reply.ends[name] and books.ticks(job["delay"]) == max(0, end - was), job
            assert books.ticks(job["tardiness"]) == (0 if due is None else max(0, end - books.ticks(due))), job
    for op in reply.ops.values():
        if not op.is_open:
            assert op.set == "completed" if op.end <= reply.clock else op.set in ("running", "right_shift"), op
    for run in (run for run in reply.earlier_runs if run.end > reply.clock and run not in reply.setups):
        op = reply.ops[run.key]
        assert run.set == "partial" and run.machine != op.machine and op.reported, f"{run} ends after the clock"
    slowed = {name: facts.hours.factor(name) for name in books.machines if facts.hours.factor(name) != 1}
    assert {entry["machine"]: entry["factor"] for entry in raw["slowdowns"]} == slowed
    assert {each["id"]: each["count"] for each in raw["resources"]} == {
        name: each.get("count", 1) for name, each in books.resources.items()
    }
    assert (raw["tracking"], raw["live"]) == (books.shop.get("tracking", "plan"), books.shop.get("live", False))
    assert 0 <= raw["lower_bound"] <= raw["objective"]["value"]
    assert not raw["search"]["fallback"], raw["warnings"]
