"""Bad input is refused with the field and the job, stage or machine that it is about."""

import pytest

import flowmend
from tests.solver.plants import breakdown, daily, event, pin, progress, two_jobs

QUICK = flowmend.Options(algorithm="right-shift")
GONE = object()


def changed(path, value):
    shop = part = two_jobs()
    *steps, last = [int(step) if step.isdigit() else step for step in path.split(".")]
    for step in steps:
        part = part[step]
    if value is GONE:
        del part[last]
    else:
        part[last] = value
    return shop


@pytest.mark.parametrize(
    ("path", "value", "says"),
    [
        ("jobs.0.times.cut-9", 5, "jobs[0].times.cut-9 (job 'A', machine 'cut-9'): the shop has no such machine"),
        ("jobs.1.times.cut-1", -1, "jobs[1].times.cut-1 (job 'B', machine 'cut-1'): must not be negative"),
        ("jobs.1.times.cut-1", float("inf"), "(job 'B', machine 'cut-1'): must be finite"),
        ("jobs.1.times.cut-1", float("nan"), "(job 'B', machine 'cut-1'): must be finite"),
        ("jobs.1.times.cut-1", 1e12, "(job 'B', machine 'cut-1'): lies beyond the time horizon"),
        ("jobs.1.times.cut-1", True, "must be a number"),
        ("jobs.1.times.cut-1", "P1M", "ISO 8601 duration"),
        ("jobs.1.times", {}, "jobs[1].times (job 'B')"),
        ("jobs.0.dew", 5, "jobs[0].dew (job 'A'): is not a known field here; did you mean `due`?"),
        ("jobs.0.due", "2027-01-04T06:00Z", "jobs[0].due (job 'A'): a timestamp needs a shop with an `origin`"),
        ("jobs.1.id", "A", "jobs[1].id (job 'A'): is a duplicate"),
        ("jobs.1.id", "a\nb", "control character"),
        ("machines.1.id", "cut-1", "machines[1].id (machine 'cut-1'): is a duplicate"),
        ("stages.1.id", "cut", "stages[1].id (stage 'cut'): is a duplicate"),
        ("machines.0.stage", "paint", "machines[0].stage (machine 'cut-1'): the shop has no stage 'paint'"),
        ("machines.0.calendar", "days", "machines[0].calendar (machine 'cut-1'): the shop has no calendar 'days'"),
        ("machines.0.factory", GONE, "machines[0].factory (stage 'cut', machine 'cut-1'): is required"),
        ("machines.2.factory", "south", "jobs[0].times (job 'A'): no factory has a machine for every stage"),
        ("weights.speed", 1, "weights.speed"),
        ("timezone", "Mars/Olympus", "timezone: 'Mars/Olympus' is not an IANA time zone"),
        ("timezone", "Europe", "is not an IANA time zone"),
        ("origin", "0001-01-01T00:00", "origin: 0001-01-01T00:00 is not between the years"),
        ("calendars", {"days": daily(("06:00", "14:00"))}, "origin: is required with `calendars`"),
        ("calendars", {"days": daily(("06:00", "25:00"))}, "calendars.days.shifts[0].end: must be a time of day"),
        ("downtime", [{"machine": "cut-1", "start": 5, "end": 4}], "downtime[0].end (machine 'cut-1'): lies before"),
        ("downtime", [{"machine": "cut-9", "start": 4, "end": 5}], "downtime[0].machine (machine 'cut-9')"),
        (
            "downtime",
            [{"machine": "cut-1", "start": 0, "end": 1}],
            "machine 'cut-1'): has the wrong length: it works for 9",
        ),
        ("schedule.0.end", 9, "schedule (job 'A', stage 'cut', machine 'cut-1'): has the wrong length"),
        ("schedule.3", GONE, "schedule (job 'A', stage 'weld'): the operation is missing"),
        ("schedule.0.job", "Z", "schedule[0].job (job 'Z', stage 'cut', machine 'cut-1'): the shop has no such job"),
        ("schedule.0.machine", "weld-1", "(job 'A', stage 'cut', machine 'weld-1'): cannot run on this machine"),
        ("jobs.0.release", 1, "(job 'A', stage 'cut', machine 'cut-1'): starts at 0, before the job is there at 1"),
    ],
)
def test_a_bad_shop_is_refused_with_its_cause(path, value, says):
    for call in (flowmend.check_shop, flowmend.plan):
        with pytest.raises(flowmend.InputError) as error:
            call(flowmend.load_shop(changed(path, value)))
        assert says in str(error.value)


@pytest.mark.parametrize(
    ("events", "says"),
    [
        ([], "events: send 1 to"),
        ([{"type": "fire", "at": 1}], "type: must be one of"),
        ([{"type": "replan"}], "at: is required, as the shop has no `origin`"),
        ([event("replan", 1), breakdown("cut-9", 1, 5)], "[1].machine (machine 'cut-9'): the shop has no such machine"),
        ([breakdown("cut-1", 1, -5)], "duration (machine 'cut-1'): must not be negative"),
        ([breakdown("cut-1", 1, 1e12)], "duration (machine 'cut-1'): lies beyond the time horizon"),
        ([event("job_added", 1, job={"id": "C", "times": {"cut-1": 52_559_999.5}})], "would end beyond the horizon"),
        ([event("breakdown", 5, machine="cut-1", until=4)], "until (machine 'cut-1'): lies before the breakdown"),
        ([event("breakdown", 5, machine="cut-1", until=9, duration=4)], "give `duration` or `until`, not both"),
        ([event("maintenance", 1, machine="cut-1", start=9, end=8)], "end (machine 'cut-1'): lies before `start`"),
        ([event("slowdown", 1, machine="cut-1", factor=0)], "`factor` must be between"),
        ([progress("Z", "cut", 1, start=0)], "job (job 'Z'): the working plan has no such job"),
        ([progress("A", "paint", 1, start=0)], "stage (job 'A', stage 'paint'): the shop has no such stage"),
        ([progress("A", "cut", 1)], "give any of `machine`, `start`, `end` and `remaining`"),
        ([event("job_added", 1, job={"id": "A", "times": {"cut-1": 1}})], "job.id (job 'A'): is a duplicate"),
        ([event("job_added", 1, job={"id": "C", "times": {"cut-9": 1}})], "job.times.cut-9 (job 'C', machine 'cut-9')"),
        ([event("job_updated", 1, job="A")], "give any of `due`, `release` and `weight`"),
        ([event("job_cancelled", 1, job="A"), pin("A", "weld-1", 1)], "[1].job (job 'A'): the job is cancelled"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause_and_changes_nothing(events, says):
    plan = flowmend.plan(flowmend.load_shop(two_jobs()), QUICK)
    stored = plan.to_bytes()
    for call in (flowmend.check_events, flowmend.repair):
        with pytest.raises(flowmend.InputError) as error:
            call(plan, flowmend.load_events(events))
        assert says in str(error.value)
    assert plan.to_bytes() == stored


def test_every_job_that_is_wrong_is_named_at_once():
    shop = two_jobs(jobs=[{"id": name, "times": {"cut-9": 1}} for name in "ABC"])
    with pytest.raises(flowmend.InputError) as error:
        flowmend.check_shop(flowmend.load_shop(shop))
    assert [problem.job for problem in error.value.problems] == ["A", "B", "C"]
