"""A client that applies minimal replies, or changes, as the docs say, holds what a GET would give."""

import pytest

import flowmend
from flowmend.documents import difference
from flowmend.storage import published, state_document
from flowmend_service.api.filters import changes
from tests.solver.plants import breakdown, event, shop_of
from tests.solver.random_days import random_plant
from tests.solver.random_shops import seeds
from tests.solver.stories import Log

SHIFT = flowmend.Options(algorithm="right-shift")
SHOP = shop_of({"A": {"cut-1": 60}, "B": {"cut-1": 30, "release": 500}}, origin="2027-01-04T06:00:00Z")
NEW = event("job_added", 5, id="new", job={"id": "N", "times": {"cut-1": 5}, "release": 900})


def copy_of(reply):
    operations = {(op["job"], op["step"]): op for op in reply["operations"]}
    fields = {name: part for name, part in reply.items() if name not in ("since", "gone", "gone_partial", "omitted")}
    fields["partial"] = sorted(reply.get("partial", ()), key=str)
    return fields | {"operations": operations, "jobs": {job["id"]: job for job in reply["jobs"]}}


def with_changes(copy, reply):
    gone, new = {(op["job"], op["step"]) for op in reply["gone"]}, copy_of(reply)
    kept = {key: op for key, op in copy["operations"].items() if key not in gone}
    return copy | new | {"operations": kept | new["operations"]}


def with_minimal(copy, reply):
    assert reply["since"] == copy["revision"] and not reply["omitted"]
    assert all(job["id"] in copy["jobs"] for job in reply["jobs"] if "gone" in job)
    new = with_changes(copy, reply)
    jobs = {name: job | {"delay": 0} for name, job in copy["jobs"].items()} | new["jobs"]
    kept = [run for run in copy["partial"] if run not in reply.get("gone_partial", ())]
    new["partial"] = sorted(kept + new["partial"], key=str)
    return new | {"jobs": {name: job for name, job in jobs.items() if "gone" not in job}}


def check_copies(plans):
    first = plans[0].revision
    copy = copy_of(first)
    for plan in plans[1:]:
        whole = copy_of(plan.revision)
        assert (copy := with_minimal(copy, published(plan).minimal())) == whole
        assert with_changes(copy_of(first), changes(plan.revision, first)) == whole


def last_jobs(*events):
    log = Log(SHOP, SHIFT)
    for each in events:
        log.post(each)
    check_copies(log.plans)
    return published(log.plan).minimal()["jobs"]


def test_a_delay_goes_back_to_0_without_being_sent():
    stop = breakdown("cut-1", 10, 30)
    assert [(job["id"], job["delay"]) for job in last_jobs(stop)] == [("A", 30)]
    assert last_jobs(stop, event("tick", 20)) == []


@pytest.mark.parametrize(
    ("events", "gone"),
    [
        ([event("job_cancelled", 5, job="B")], ["B"]),
        ([event("job_held", 4, job="B"), event("job_cancelled", 5, job="B")], ["B"]),
        ([event("job_cancelled", 5, job="B"), event("tick", 6)], []),
        ([NEW, {"type": "retract", "event": "new"}], ["N"]),
        ([event("tick", 100), event("tick", 1600)], ["A"]),
    ],
)
def test_a_job_that_leaves_is_named_once(events, gone):
    assert last_jobs(*events) == [{"id": job, "gone": True} for job in gone]


def test_jobs_that_leave_count_towards_the_length_of_the_list(monkeypatch):
    monkeypatch.setattr("flowmend.publish.published.LISTED", 1)
    log = Log(SHOP, SHIFT)
    log.post(NEW)
    log.post({"type": "retract", "event": "new"}, breakdown("cut-1", 10, 30))
    change = published(log.plan).minimal()
    assert (change["jobs"], change["omitted"]["jobs"]) == ([{"id": "N", "gone": True}], 1)


def test_a_booking_costs_no_more_for_all_those_before_it():
    log = Log(shop_of({job: {"cut-1": 600} for job in "ABCDEFGHIJ"}, tracking="reports"), SHIFT)

    def book(number, **more):
        times = {"start": number, "end": number + 1}
        log.post(
            event("booking", number + 1, job="ABCDEFGHIJ"[number % 10], stage="cut", machine="cut-1", **times, **more)
        )
        before, after = log.plans[-2:]
        documents = [
            (state_document(after), state_document(before)),
            [published(each).document for each in (after, before)],
        ]
        return sum(len(difference(*pair)) for pair in documents)

    sizes = [book(number) for number in range(60)]
    assert sizes[-1] < sizes[19] + 1000
    book(59, good=0.5, final=False)
    change = published(log.plan).minimal()
    assert [[(run["start"], run.get("good")) for run in change[name]] for name in ("gone_partial", "partial")] == [
        [(59, None)],
        [(59, 0.5)],
    ]
    check_copies(log.plans)


def test_another_time_zone_reaches_the_operations():
    assert len(last_jobs(event("shop_updated", 0, shop={"timezone": "Asia/Tokyo"}))) == 2


@pytest.mark.parametrize("seed", seeds(16))
def test_a_copy_stays_right_through_a_random_day(seed):
    trial, algorithms, rng = random_plant(seed)
    for _ in range(30):
        trial.go_on(algorithms)
        if trial.ids and rng.random() < 0.03:
            trial.post({"type": "retract", "event": trial.ids.pop(-rng.randint(1, min(len(trial.ids), 6)))})
            if trial.has_dropped_a_post:
                break
    check_copies(trial.plans)
