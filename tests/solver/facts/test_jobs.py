"""Holds, cancellations, changes and rework."""

import pytest

import flowmend
from tests.solver.facts.shops import TRACKINGS, end, in_every_order, line, patch, played, queue, report, start
from tests.solver.plants import event, shop_of
from tests.solver.stories import places

both = pytest.mark.parametrize("tracking", TRACKINGS)
SETUP = {"cut": {"setup": {"change": 30}}}


def hold(job, at, **until):
    return event("job_held", at, job=job, **until)


@both
def test_a_job_that_is_held_without_an_end_is_listed_and_not_planned(tracking):
    log = played(line(tracking=tracking, keep_finished=10), start("A", 0), hold("A", 40), event("tick", 50))
    assert log.revision["held"] == [{"job": "A", "since": 40, "until": None}] and log.spans("partial") == [(0, 40)]
    assert {op["job"] for op in log.revision["operations"]} == {"B"}
    assert log.post(event("tick", 9000))["jobs"][0]["held"]
    log.post(event("job_resumed", 9000, job="A"))
    assert log.operation("A", "cut")["end"] - log.operation("A", "cut")["start"] == 20 and log.revision["held"] == []


@pytest.mark.parametrize("algorithm", ["igwo", "right-shift"])
def test_a_job_that_is_held_until_a_time_keeps_nobody_waiting(algorithm):
    log = played(queue("AB"))
    log.options = log.options.model_copy(update={"algorithm": algorithm})
    log.post(hold("A", 40, until=300))
    assert log.place("A") == ("cut-1", 300, 320) and log.place("B")[1] == (40 if algorithm == "igwo" else 60)


@both
def test_a_hold_its_end_and_the_reports_around_them_read_the_same_in_every_order(tracking):
    posts = start("A", 0), hold("A", 40), event("job_resumed", 300, job="A"), end("A", 320)
    for log in in_every_order(queue("A", tracking=tracking), *posts):
        assert log.spans("partial") == [(0, 40)] and log.place("A") == ("cut-1", 300, 320)


def test_a_late_hold_takes_back_the_work_that_was_assumed_after_it():
    log = played(line(), event("tick", 170), hold("A", 40))
    assert log.spans("partial") == [(0, 40)] and all(op["job"] == "B" for op in log.revision["operations"])


def test_a_job_that_had_finished_before_its_hold_was_not_interrupted():
    log = played(line(), hold("A", 40), report("A", 45, end=38))
    assert log.place("A", "cut") == ("cut-1", 0, 38) and log.revision["partial"] == []


def test_a_hold_loses_a_run_that_cannot_pause():
    log = played(queue("A", stages={"cut": {"resumable": False}}), hold("A", 40, until=100))
    assert log.spans("scrapped") == [(0, 40)] and log.place("A") == ("cut-1", 100, 160)


def test_each_field_of_a_job_keeps_its_newest_value_in_every_order():
    posts = [
        event("job_updated", 10, job="C", due=900, weight=3),
        event("job_updated", 20, job="C", due=None, release=130),
        event("shop_updated", 30, shop={"jobs": [{"id": "C", "weight": 5, "times": {"cut-1": 40}}]}),
        event("shop_updated", 15, shop={"jobs": [{"id": "C", "due": 500, "times": {"cut-1": 70}}]}),
    ]
    for log in in_every_order(queue(), *posts):
        assert log.plan.shop["jobs"][2] == {"id": "C", "times": {"cut-1": 40}, "release": 130, "weight": 5}


def test_a_late_release_takes_back_a_start_that_was_only_assumed():
    log = played(queue("AB"), event("tick", 70), event("job_updated", 20, job="B", release=400))
    assert log.place("B") == ("cut-1", 400, 460)


@both
def test_a_cancellation_and_the_start_before_it_read_the_same_in_every_order(tracking):
    for log in in_every_order(line(tracking=tracking), start("B", 5), event("job_cancelled", 10, job="B")):
        assert [(op["step"], op["start"]) for op in log.revision["operations"] if op["job"] == "B"] == [("cut", 5)]


def test_a_late_cancellation_drops_what_was_assumed_to_begin_after_it():
    log = played(line(), event("tick", 130), event("job_cancelled", 70, job="B"))
    assert [op["step"] for op in log.revision["operations"] if op["job"] == "B"] == ["cut"]


def test_an_older_unpin_does_not_remove_a_newer_pin():
    pin = event("pin", 20, job="C", stage="cut", machine="cut-1", start=200)
    for log in in_every_order(queue(), pin, event("unpin", 10, job="C", stage="cut")):
        assert log.place("C")[1] == 200


def colours(**fields):
    jobs = {job: {"cut-1": 60, "family": family} for job, family in zip("ABC", ("red", "blue", "red"), strict=True)}
    schedule = [("A", "cut-1", 0, 60), ("B", "cut-1", 90, 150), ("C", "cut-1", 180, 240)]
    return shop_of(jobs, schedule, SETUP, **fields)


@pytest.mark.parametrize("news", [event("job_cancelled", 90, job="B"), hold("B", 90), hold("B", 100)])
def test_a_machine_stays_set_up_whatever_becomes_of_the_job(news):
    log = played(colours(), news, event("replan", news["at"] + 1))
    assert (log.operation("C")["setup_start"], log.place("C")[1]) == (news["at"], news["at"] + 30)


def test_a_setup_that_was_not_finished_leaves_the_machine_as_it_was():
    assert played(colours(), event("job_cancelled", 70, job="B")).place("C")[1] == 70


@both
def test_rework_keeps_the_earlier_runs_and_takes_new_reports(tracking):
    log = played(line(tracking=tracking), report("A", 60, start=0, end=60), start("A", 60, "weld"))
    log.post(event("rework", 80, job="A", stage="cut"))
    assert [(run["step"], run["start"], run["end"], run["cause"]) for run in log.revision["scrapped"]] == [
        ("cut", 0, 60, "rework"),
        ("weld", 60, 80, "rework"),
    ]
    assert log.operation("A", "cut")["set"] == log.operation("A", "weld")["set"] == "full"
    log.post(report("A", 300, start=200, end=260))
    assert log.place("A", "cut") == ("cut-1", 200, 260) and len(log.revision["scrapped"]) == 2


def test_rework_of_a_later_step_leaves_the_earlier_ones():
    log = played(line(), event("rework", 130, job="A", stage="weld"))
    assert log.place("A", "cut") == ("cut-1", 0, 60) and log.place("A", "weld")[1:] == (180, 240)


def test_a_second_run_without_rework_is_kept_beside_the_first():
    log = played(queue(), report("A", 60, start=0, end=60), start("A", 200))
    assert "after its end at 60" in log.warnings
    assert log.spans("partial") == [(0, 60)] and log.operation("A")["set"] == "running"


@pytest.mark.parametrize(
    "news",
    [hold("A", 40, until=300), report("A", 40, remaining=45), event("slowdown", 40, machine="cut-1", factor=1.7)],
    ids=lambda news: news["type"],
)
def test_operations_of_unusual_length_load_again_as_they_are(news):
    log = played(line(), news)
    assert places(played(log.plan.shop | {"schedule": log.revision["operations"]}).revision) == places(log.revision)


@pytest.mark.parametrize("at", [30, 90, 200])
@pytest.mark.parametrize("route", ["abcd", "bacd", "cd", "bd", "cbd", "dcb", "ad", "bca"])
@pytest.mark.parametrize("is_reported", [False, True])
def test_a_job_whose_route_has_changed_since_it_began_loads_again_as_it_is(route, at, is_reported):
    def product(names):
        return {"steps": [{"id": name, "stage": "cut", "time": 60} for name in names]}

    shop = queue("A") | {"products": {"p": product("bcd")}, "jobs": [{"id": "A", "product": "p"}], "schedule": None}
    news = [event("progress", 10, job="A", step="b", start=0)] * is_reported
    log = played(shop, *news, patch(at, products={"q": product(route)}, jobs=[{"id": "A", "product": "q"}]))
    again = played(log.plan.shop | {"schedule": log.revision["operations"]})
    assert places(again.revision) == places(log.revision)


def test_a_schedule_that_names_only_stages_cannot_lack_a_step_before_one_that_has_begun():
    row = {"job": "A", "stage": "weld", "machine": "weld-1", "start": 60, "end": 120, "set": "completed"}
    with pytest.raises(flowmend.InputError, match="missing"):
        played(line(plan_missing=True) | {"schedule": [row]})
