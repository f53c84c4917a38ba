"""The rules that reported starts have broken, and by how much."""

from math import inf

import pytest

from tests.solver.audit.books import DAY


def check_violations(facts, reply):
    books, shown = facts.books, reply.raw["violations"]
    started = [op for op in reply.ops.values() if "start" in op.reported]
    stretches = [run for run in reply.earlier_runs if run.set == "partial" and run not in reply.setups]
    stretches = [run for run in stretches if run.start in [each.start for each in facts.reports.get(run.key, ())]]
    expected = {}
    for op in (*started, *stretches):
        first = min(run.start for run in (*started, *stretches) if run.key == op.key)
        for rule, by in _too_soon(facts, reply, op, started).items():
            if by / books.unit > expected.get((*op.key, rule), 0) and (
                rule in ("hours", "resource") or op.start == first
            ):
                expected[*op.key, rule] = by / books.unit
    listed = {(entry["job"], entry["step"], entry["rule"]): entry["by"] for entry in shown}
    assert len(listed) == len(shown) and listed == pytest.approx(expected), f"{listed} are not {expected}"


def _too_soon(facts, reply, op, started):
    """A rule counts only if it was not set after the start."""
    books, earlier, by = facts.books, facts.books.earlier(op.key), {}
    if earlier:
        before = reply.ops.get(earlier[-1].key)
        is_first_box = before and op.start < before.end and books.jobs[op.job].get("quantity", 1) > 1
        if earlier[-1].transport and before and "end" in before.reported and not is_first_box:
            by["transport"] = before.end + earlier[-1].transport - op.start
    else:
        if books.changed.get((op.job, "release"), -inf) <= op.start:
            by["release"] = books.release(op.job) - op.start
        if books.changed.get((op.job, "after"), -inf) <= op.start:
            jobs = [job for job in facts.waits(op.job) if all(at <= op.start for at, _ in facts.reworks[job])]
            by["after"] = max((reply.ends.get(job, reply.clock) for job in jobs), default=0) - op.start
    up = facts.hours.up_times(op.uses, op.start, min(op.end, op.start + 400 * DAY))
    by["hours"] = (up[0][0] if up else op.end) - op.start
    by["resource"] = max((_lack(books, op, name, started) for name in op.needs), default=0)
    return by


def _lack(books, op, name, started):
    """For how long the reported work that began before it keeps every unit."""
    count = books.resources[name].get("count", 1)
    if op not in started or op.start == op.end or books.changed.get((name, "count"), -inf) > op.start:
        return 0
    ahead = started[: started.index(op)]
    ends = sorted(other.end for other in ahead if name in other.needs and other.start < other.end)
    return (ends[-count] if len(ends) >= count else -inf) - op.start
