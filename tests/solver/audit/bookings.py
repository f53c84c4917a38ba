"""What is booked is shown as it was told: every stretch, every piece, and whether the operation is finished."""

import pytest

from tests.solver.audit.books import MINUTE


def check_bookings(facts, reply):
    rows = {(row["job"], row["step"]): row for row in reply.raw["operations"]}
    for key, row in rows.items():
        shown = [row.get(name, 0) for name in ("good", "scrap", "missing")]
        assert shown == pytest.approx([*facts.pieces(key), facts.missing(key)]), f"the pieces of {key}"
    for key in list(filter(facts.is_booked, facts.reports)):
        if all(each.is_booking for each in facts.reports[key]):
            _check_stretches(facts, reply, key)
            _check_whether_finished(facts, reply, key)


def _check_stretches(facts, reply, key):
    runs = [run for run in reply.runs_of(key) if not run.is_open]
    for each in facts.bookings(key):
        own = [run for run in runs if (run.machine, run.start) == (each.machine, each.start)]
        if each.end is not None and each.start < each.end:
            is_stopped = not facts.books.step(key).resumable and not (each.good or each.scrap or each.final)
            fates = [run.set for run in own if run.end == each.end]
            is_stopped &= any(_is_stopped(facts, run) for run in own)
            assert set(fates) - {"rework", *["stop"] * (not is_stopped)}, f"{each} is lost"
        elif each.end is None and not own:  # it was broken off as it began
            assert facts.holds(key[0]) or facts.cancelled or len(facts.bookings(key)) > 1 or reply.stops, (
                f"{each} is lost"
            )
    stretches = [entry for entry in reply.raw["partial"] if (entry["job"], entry["step"]) == key]
    assert sum(entry.get("good", 0) for entry in stretches) <= facts.pieces(key)[0], f"{key} counts pieces twice"


def _short(facts, reply, key):
    """Pieces can fail to come only behind a step that was counted, and called finished, or after a rework."""
    short = next((row.get("short", 0) for row in reply.raw["operations"] if (row["job"], row["step"]) == key), 0)
    counted = (step.key for step in facts.books.earlier(key) if facts.pieces(step.key)[0])
    assert not short or facts.redone(key) or any(each.final for other in counted for each in facts.bookings(other)), (
        f"{key} is not short"
    )
    return short


def _is_stopped(facts, run):
    return any(run.start < a <= run.end <= b for asset in run.uses for a, b in facts.hours.stops[asset])


def _check_whether_finished(facts, reply, key):
    bookings, op = facts.bookings(key), reply.ops.get(key)
    if not bookings:
        return
    due = facts.books.jobs[key[0]].get("quantity", 1) - facts.missing(key) - _short(facts, reply, key)
    is_made = 0 < sum(facts.pieces(key)) >= due
    is_completed = op is not None and op.set == "completed" and bool(op.reported)
    if not is_made and not any(each.final for each in bookings):
        assert not is_completed, f"{op} is closed, but nobody has said so"
    elif all(each.end is not None for each in bookings):
        lasts = [each for each in bookings if each.end == max(other.end for other in bookings)]
        if all(each.final or (each.final is None and is_made and each.good) for each in lasts):
            assert is_completed and op.end == lasts[0].end, f"{key} is finished, but shown as {op}"
        elif all(each.final is False for each in lasts):
            assert not is_completed, f"{op} is not finished"


def check_warned(facts, reply, booked):
    """A booking that shares its machine with another job's gets a warning that names the machine."""
    for key in booked:
        is_new = key in reply.ops and len(facts.reports[key]) == 1 and not facts.redone(key)
        for run in reply.runs_of(key) if is_new and len(reply.raw["warnings"]) < 50 else ():
            rivals = (other for other in reply.runs if other.machine == run.machine and other.key != key)
            if run.reported and any(min(run.end, each.end) - max(run.start, each.start) > MINUTE for each in rivals):
                assert f"on {run.machine}, " in reply.warnings, f"nobody is warned that {run} shares its machine"
