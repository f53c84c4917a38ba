"""What must hold of the work that has begun: it follows the reports, and else the plan before."""

from math import inf

from tests.solver.audit.books import MINUTE, SECOND
from tests.solver.audit.hours import assets
from tests.solver.audit.rules import SLACK, slack_of


def check_reports(facts, reply):
    for op in reply.ops.values():
        for name in op.reported:
            told = [getattr(report, name) for report in facts.reports.get(op.key, ())]
            assert getattr(op, name) in told, f"nobody reported the {name} of {op}"
    for key in facts.reports:
        _check_last_words(facts, reply, key)


def _check_last_words(facts, reply, key):
    """The newest word on an operation's start, end and machine is true of one of its runs."""
    reports, runs, redone = facts.standing(key), reply.runs_of(key), facts.redone(key)
    if facts.is_booked(key):
        reports = reports[-1:] if reports and not reports[-1].is_booking else None
    if reports is None:
        return  # see `check_bookings`
    if not reports:
        op = reply.ops.get(key)
        assert not op or op.start >= facts.not_before(key) or facts.is_passed(key) or facts.bookings(key), (
            f"{op} had not begun by then"
        )
        return
    starts, last = [each.start for each in reports if each.start is not None], reports[-1]
    if redone and min(time for each in reports for time in each.moments) <= max(redone):
        return  # reports may be about either round
    if last.end is not None:
        is_booked_on = facts.bookings(key) and any(run.start <= last.end <= run.end for run in runs)
        assert is_booked_on or any(run.end == last.end for run in runs), (
            f"{runs} differ from the reported end, {last.end}"
        )
    if last.start is not None and not _may_be_cut_off(facts, reply, key, last.start):
        taken_up = len(set(starts)) > 1 or any(each.start is None for each in reports) or facts.is_booked(key)
        assert any(run.start == last.start or (taken_up and run.start < last.start <= run.end) for run in runs), (
            f"{runs} differ from the reported start, {last.start}"
        )
    is_over = last.end is not None or (key in reply.ops and reply.ops[key].set == "completed")
    if (
        last.machine
        and not (is_over and facts.bookings(key))
        and not any(_may_be_cut_off(facts, reply, key, time) for time in (*starts, last.at))
    ):
        assert any(run.machine == last.machine for run in runs), f"{runs} are not on {last.machine}"


def _may_be_cut_off(facts, reply, key, time):
    """A run that was interrupted as it began is not listed."""
    return (
        time < reply.clock - facts.books.keep_finished  # by a job that has left
        or any(each.machine and never_works(facts, key, each.machine) for each in facts.reports[key])
        or any(since <= time <= until for since, until in facts.holds(key[0]))
        or any(run.key != key and run.start <= time <= run.end for run in reply.runs)
        or any(start <= time <= end for stops in facts.hours.stops.values() for start, end in stops)
    )


def never_works(facts, key, machine):
    return not facts.hours.longest_shift(assets(machine, facts.books.needs(key, machine)))


def check_nothing_is_assumed(facts, reply, before, retired):
    """Under `tracking: reports`. `retired` are the runs of the jobs that have left."""
    for op in reply.ops.values():
        if op.is_open:
            continue
        reports, is_passed = facts.reports.get(op.key, ()), facts.is_passed(op.key)
        assert is_passed or any(each.not_before is None for each in reports), f"{op} has begun without a report"
        is_news = before is not None and op != before.ops.get(op.key)
        if is_news and op.set == "completed" and op.start < op.end and not is_passed and "end" not in op.reported:
            following = (run for run in (*reply.runs, *retired) if run.machine == op.machine and run.key != op.key)
            is_told = any(each.machine and each.at >= op.end for each in reports) or bool(facts.bookings(op.key))
            is_told |= any(each.end is not None for each in reports)  # this is work after its end
            is_told |= any(
                op.end - MINUTE <= time
                for key in facts.reports
                if key != op.key
                for each in facts.reports[key]
                for time in each.moments
                if each.machine in (None, op.machine)
            )
            assert is_told or any(not run.is_open and run.start >= op.end for run in following), f"{op} is not over"
        if op.overdue:
            times = facts.books.step(op.key).times
            whole, left = times.get(op.machine, max(times.values())), facts.hours.working(op.uses, reply.clock, op.end)
            assert op.set != "completed" and left <= max(whole / 10, 2 * SECOND) + SLACK, f"the new estimate of {op}"


def check_assumed_work(facts, reply, before):
    """What is only assumed keeps its machine, can only slip, and gives way to every fact."""
    books, hours = facts.books, facts.hours
    for op in reply.ops.values():
        if op.is_open or any(each.not_before is None for each in facts.reports.get(op.key, ())):
            continue
        if facts.is_passed(op.key):
            continue
        was = before.ops.get(op.key) if before else op
        assert was and op.machine == was.machine and op.start >= was.start, f"{was} became {op}"
        assert op.start < facts.cancelled.get(op.job, inf), f"{op} began after it was cancelled"
        assert op.start >= max(facts.redone(op.key), default=0), f"{op} is not done again"
        assert not any(a < op.end and op.start < b for a, b in facts.holds(op.job)), f"{op} ran during a hold"
        if op.job in facts.retimed or any(facts.reports.get(step.key) for step in books.later(op.key)):
            continue
        assert hours.is_up(op.uses, op.start), f"{op} began while its machine or a resource was down"
        step, done = books.step(op.key), hours.usual_time(op.uses, op.start, op.end)
        is_stopped = any(a < op.end and op.start < b for asset in op.uses for a, b in hours.stops[asset])
        has_paused = hours.working(op.uses, op.start, op.end) < op.end - op.start
        assert step.resumable or not has_paused or (op.start == was.start and not is_stopped), f"{op} paused"
        if op.machine in step.times and not facts.reports.get(op.key):
            whole, slack = facts.time(op.key, op.machine) * (1 - op.done), 10 * SLACK + slack_of(facts, op)
            spared = step.times[op.machine] - facts.time(op.key, op.machine)  # news of scrap may have come since
            may_be_cut = op.end <= reply.clock and (
                any(facts.reports.values()) or bool(reply.earlier_runs) or was.end == op.end
            )
            may_be_cut |= op.job in facts.cancelled and not hours.is_up(op.uses, op.end)
            assert whole * (0 if may_be_cut else 1) - slack <= done <= whole + spared + slack, (
                f"{op} has the wrong length"
            )


def check_undisturbed(facts, reply, before, ends, hit):
    """After events that say nothing of the past. `ends` are those of the operations that had begun."""
    books, clock = facts.books, reply.clock
    known = {(*old[:5], old.set == "stop") for old in before.earlier_runs}
    going_on = {old[:4] for old in before.earlier_runs if old.end > before.clock}  # on a second machine
    new = (run for run in reply.earlier_runs if (*run[:5], run.set == "stop") not in known)
    new = {run.key: run for run in new if run[:4] not in going_on}
    # A run that was taken as lost, then reported to go on and is now lost after all, is on record only once.
    lost = (run for run in reply.earlier_runs if run.set == "stop" and run.key in ends and run.key in reply.ops)
    again = {run.key for run in lost if run[:4] == before.ops[run.key][:4] and reply.ops[run.key].is_open}
    for key, was in before.ops.items():
        op = reply.ops.get(key)
        if key in new and op and op[:4] in {old[:4] for old in before.earlier_runs}:
            _check_set_aside(
                facts, reply, was, new[key], None, hit, ends.get(key)
            )  # another of its stretches is now its row
        elif key in new:
            _check_set_aside(facts, reply, was, new[key], op, hit, ends.get(key))
        elif key in again and clock not in facts.redone(key):
            assert not books.step(key).resumable and not facts.hours.is_up(was.uses, clock), f"{was} is lost"
        elif op and was.start == clock and op[:5] in {old[:5] for old in before.earlier_runs} and op[:4] != was[:4]:
            # Work after its end was held as it began, so it is not listed, and the last stretch is its row again.
            assert op.set == "completed" and any(since == clock for since, _ in facts.holds(was.job)), (was, op)
        elif op and key in ends and not (was.start == clock and op.is_open) and clock not in facts.redone(key):
            assert (op.machine, op.start) == (was.machine, was.start), f"{was} had begun, and became {op}"
            assert ends[key] is None or abs(op.end - ends[key]) <= 4 * SLACK, f"{op} should end at {ends[key]}"
        elif op and key not in ends:
            assert op.is_open and op.set == "full", f"{op} starts before the event"
            if op.setup_start is not None and op.setup_start < clock:
                assert (op.machine, op.setup_start) == (was.machine, was.setup_start), f"{op} is set up too soon"
        elif op is None and key in ends and was.job in books.jobs:
            assert was.start == clock or clock in facts.redone(key), f"{was} had begun, and is gone"
    assert all(op.is_open for key, op in reply.ops.items() if key not in before.ops), "new work has begun"


def _check_set_aside(facts, reply, was, run, op, hit, end):
    books, step, clock = facts.books, facts.books.step(was.key), reply.clock
    been = {books.factory(each.machine) for each in reply.earlier_runs if each.job == was.job and each.set != "rework"}
    assert run.place[:2] == was.place[:2] and (op is None or op.is_open), f"{was} became {run} and {op}"
    if run.set == "rework":
        assert clock in facts.redone(was.key), f"{run} was not sent back"
    elif any(since == clock for since, _ in facts.holds(was.job)):
        assert run.set == ("partial" if step.resumable else "stop") or any(facts.pieces(was.key)), run
    elif was.job in facts.cancelled and step.resumable:
        assert run.set == "partial" and op is None, f"{run} is cancelled, and is not taken up again"
    elif never_works(facts, was.key, run.machine) and run.end == clock:
        is_endless = not facts.reports.get(was.key) and end == inf
        assert is_endless or not facts.hours.is_up(run.uses, clock), f"{run} is broken off while it has hours"
    elif any(each.start == clock and each.machine != run.machine for each in facts.bookings(was.key)):
        assert not facts.hours.is_up(run.uses, clock), f"{run} has not gone on elsewhere for a stop"
    elif op:
        is_redone = clock in facts.redone(was.key)
        assert run.set == "stop" or facts.bookings(was.key), run
        assert op.set in ("parallel", "right_shift") or is_redone, (run, op)
        assert books.factory(op.machine) in been or is_redone or facts.is_split(op.job), (run, op)
        if step.resumable:
            assert op.machine != run.machine and run.machine in hit.broken, f"{run} is lost for no reason"
        else:
            assert not hit.assets.isdisjoint(run.uses) or not facts.hours.is_up(run.uses, run.end), run
