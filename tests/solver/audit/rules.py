"""What must hold of one reply, and of the options that it was asked for with."""

from collections import Counter
from itertools import combinations, pairwise

from tests.solver.audit.reply import Op, by_machine

SLACK = 2
"""Microseconds that rounding a slowed time may cost."""


def check_jobs(books, reply, is_open):
    assert {op.job for op in reply.ops.values()} == books.jobs.keys()
    started_once = {lost.key for lost in reply.scrapped}
    for job, facts in books.jobs.items():
        route = books.route(job)
        ops = [reply.ops[job, stage] for stage in books.stages if (job, stage) in reply.ops]
        assert [op.stage for op in ops] == route[: len(ops) if facts.get("cancelled") else None], f"{job}'s route"
        assert len({books.factory(op.machine) for op in ops}) == 1, f"{job} is in several factories"
        for first, second in pairwise(ops):
            carried = books.transport(first.stage) if is_open(second) and second.key not in started_once else 0
            assert second.start >= first.end + carried, f"{second} starts before the job is there"
        for op in ops:
            assert op.machine in books.able(job, op.stage) and 0 <= op.start <= op.end, op
            if is_open(op):
                assert not facts.get("cancelled"), f"{op} is cancelled"
                if op is ops[0] and op.key not in started_once:
                    assert op.start >= books.ticks(facts.get("release", 0)), f"{op} is not released"
                check_hours(books, op, books.work(job, op.machine))


def check_hours(books, op, work):
    assert abs(books.working(op.machine, op.start, op.end) - work) <= SLACK, f"{op} has the wrong length"
    assert books.is_up(op.machine, op.start), f"{op} starts while its machine is down"
    assert op.start == op.end or books.is_up(op.machine, op.end - 1), f"{op} ends later than its work"
    assert books.resumable(op.stage) or op.end - op.start <= work + SLACK, f"{op} pauses"


def check_machines(books, reply, is_open, family_of, retired):
    """`retired` holds each machine's runs that have left the working plan."""
    for machine, runs in by_machine([*reply.scrapped, *reply.ops.values()]).items():
        solid = [run for run in runs if run.start < run.end or is_open(run)]
        for first, second in pairwise(solid):
            assert second.start >= first.end, f"{first} and {second} overlap"
        done = [*retired[machine], *((run.end, family_of(run)) for run in runs if not is_open(run))]
        free = max((end for end, _ in done), default=None)
        # Of runs that end at one instant, the reply does not say which was last.
        families = {family for end, family in done if end == free}
        for op in filter(is_open, runs):
            setups = {books.setup(op.stage, family, family_of(op)) for family in families} or {0}
            if op.setup_start is None:
                assert 0 in setups, f"{op} shows no setup"
            else:
                assert max(setups) > 0, f"{op} shows a setup that it does not need"
                room = books.working(machine, op.setup_start, op.start)
                assert free <= op.setup_start and room >= min(setups - {0}), f"{op} has no room for its setup"
            free, families = op.end, {family_of(op)}


def check_lists(books, reply, before):
    """The reply's summaries agree with its operations."""
    raw, old = reply.raw, before.ops if before else {}
    assert {name: n for name, n in raw["partition"].items() if n} == Counter(op.set for op in reply.ops.values())
    assert all(entry["factory"] == books.factory(entry["machine"]) for entry in raw["operations"])
    moved = {key: (old[key].place, op.place) for key, op in reply.ops.items() if old.get(key, op).place != op.place}
    places = {
        (move["job"], move["stage"]): tuple(
            (move[side]["machine"], books.ticks(move[side]["start"]), books.ticks(move[side]["end"]))
            for side in ("from", "to")
        )
        for move in raw["moves"]
    }
    assert places == moved and all(move["reason"] for move in raw["moves"])
    assert {job["id"]: books.ticks(job["end"]) for job in raw["jobs"]} == reply.ends
    assert all(job.get("family") == books.jobs[job["id"]].get("family") for job in raw["jobs"])
    for op in reply.ops.values():
        if op.start < reply.clock:
            assert op.set == "completed" if op.end <= reply.clock else op.set in ("running", "right_shift"), op
    assert 0 <= raw["lower_bound"] <= raw["objective"]["value"]
    assert not raw["search"]["fallback"], raw["warnings"]


def right_shifted(books, before, clock, ends):
    """The baseline of a shop without setups or pins. `ends` are those of the operations that have begun."""
    ops, free, arrival = {}, {}, {}
    for was in sorted(before.ops.values(), key=lambda op: (list(books.stages).index(op.stage), op.start, op.end)):
        start, end = was.start, ends.get(was.key)
        if end is None:
            work = books.work(was.job, was.machine)
            ready = max(clock, was.start, free.get(was.machine, 0), arrival.get(was.job, 0))
            start = books.first_start(was.machine, ready, work)
            end = books.finish(was.machine, start, work)
        ops[was.key] = Op(was.job, was.stage, was.machine, start, end)
        free[was.machine], arrival[was.job] = end, end + books.transport(was.stage)
    return ops


def check_the_papers_rule(books, was, op, reply, is_open):
    up = [m for m in books.able(was.job, was.stage, books.factory(was.machine)) if books.is_up(m, reply.clock)]
    repair = books.first_start(was.machine, reply.clock, 1) - reply.clock
    fastest = min((books.work(was.job, machine) for machine in up), default=None)
    if fastest is None or fastest > books.work(was.job, was.machine) + repair:
        assert op.machine == was.machine, f"{op} should have stayed"
    else:
        assert op.machine in up and books.work(op.job, op.machine) == fastest, f"{op} is not on the fastest machine"
        ahead = [o for o in reply.ops.values() if o.machine == op.machine and is_open(o) and o.start < op.start]
        assert all(other.set == "parallel" for other in ahead), f"{op} does not go next"


def check_freeze(before, reply, window, jobs_hit, machines_hit, is_open):
    held = [
        was
        for was in before.ops.values()
        if reply.clock <= was.start < reply.clock + window
        if was.job not in jobs_hit and was.machine not in machines_hit and was.key in reply.ops
        if is_open(reply.ops[was.key])
    ]
    for was in held:
        assert reply.ops[was.key].machine == was.machine, f"{was} was frozen"
    for first, second in combinations(held, 2):
        if first.machine == second.machine and first.start < second.start:
            assert reply.ops[first.key].start <= reply.ops[second.key].start, f"{second} has overtaken {first}"
