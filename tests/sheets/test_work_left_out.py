"""Work that is unplanned, held, cancelled or long done: how an export shows it, and that it loads again."""

import io

import openpyxl
import pytest
from pydantic_core import to_json

import flowmend
from flowmend import sheets
from tests.sheets.files import read
from tests.solver.plants import daily, event, shop_of
from tests.solver.stories import Log, places

SHIFT = flowmend.Options(algorithm="right-shift")
JOBS = {
    "A": {"cut-1": 30, "oven-1": 60, "due": 500},
    "B": {"cut-1": 30, "after": ["A"]},
    "C": {"cut-2": 20, "oven-1": 10, "due": 500},
    "D": {"cut-3": 20, "oven-1": 10, "due": 500},
    "E": {"cut-4": 40, "due": 30},
}
SHOP = shop_of(
    JOBS, stages={"oven": {"resumable": False}}, calendar=daily(("00:00", "08:00")), origin="2027-01-04T00:00:00Z"
)
TOO_LONG = event("shop_updated", 5, shop={"jobs": [{"id": "A", "times": {"oven-1": 600}}]})


def after(*events, shop=SHOP):
    log = Log(shop, SHIFT)
    for each in events:
        log.post(each)
    return log.plan


def without(machine, at):
    return event("shop_updated", at, shop={"machines": [{"id": machine, "active": False}]})


def as_json(plan, operations=None):
    return flowmend.load_shop(plan.shop | {"schedule": operations or plan.revision["operations"], "plan_missing": True})


def as_csv(plan):
    return read([("shop.json", to_json(plan.shop)), ("plan.csv", sheets.export_csv(plan.revision))]).shop


def as_xlsx(plan):
    imported = read([("shop.json", to_json(plan.shop)), ("plan.xlsx", sheets.export_xlsx(plan.revision))])
    assert imported.warnings == []
    return imported.shop


WAYS = pytest.mark.parametrize("way", [as_json, as_csv, as_xlsx])


def test_a_job_without_an_end_is_marked_and_is_not_on_time():
    stops = event("job_held", 25, job="C", until=100), event("job_held", 25, job="E")
    plan = after(TOO_LONG, event("job_cancelled", 10, job="D"), *stops)
    book = openpyxl.load_workbook(io.BytesIO(sheets.export_xlsx(plan.revision)))
    headings, *rows = book["job ends"].values
    jobs = [dict(zip(headings, row, strict=True)) for row in rows]
    assert [(job["job"], job["status"], job["end"], job["tardiness"], job["due"]) for job in jobs] == [
        ("A", "unplanned", None, None, 500),
        ("B", "unplanned", None, None, None),
        ("C", "held", 110, 0, 500),
        ("D", "cancelled", None, None, None),
        ("E", "held", None, None, 30),
    ]
    assert [job["job"] for job in jobs if job["end_time"] or job["delay"] is not None] == ["C"]
    oven, *others = list(book["not in this plan"].values)[1:]
    assert oven[:2] == ("A", "oven") and "cannot pause" in oven[2]
    assert others == [("B", "cut", "waits for job A, which is unplanned"), ("E", None, "is held")]


@WAYS
@pytest.mark.parametrize("change", [TOO_LONG, without("oven-1", 5)])
def test_unplanned_work_is_unplanned_again(way, change):
    plan = after(change)
    again = flowmend.plan(way(plan), SHIFT).revision
    assert again["unplanned"] == plan.revision["unplanned"] != []
    assert places(again) == places(plan.revision)


@WAYS
def test_so_it_is_when_nothing_at_all_is_planned(way):
    plan = after(without("cut-1", 0), shop=shop_of({"A": {"cut-1": 30}}))
    assert [each["job"] for each in flowmend.plan(way(plan), SHIFT).revision["unplanned"]] == ["A"]


@WAYS
def test_held_work_is_planned_after_the_rest(way):
    plan = after(event("job_held", 0, job="A"), shop=shop_of({"A": {"cut-1": 30}, "B": {"cut-1": 20}}))
    ((*_, end),) = places(plan.revision)
    assert places(flowmend.plan(way(plan), SHIFT).revision) == [("A", "cut-1", end, end + 30), *places(plan.revision)]


@WAYS
@pytest.mark.parametrize("at", [10, 70])
@pytest.mark.parametrize("others", [{}, {"cut-2": 90}])
def test_work_that_has_begun_may_be_on_a_machine_that_is_now_inactive(way, at, others):
    plan = after(without("cut-1", at), shop=shop_of({"A": {"cut-1": 60, **others}}))
    assert places(flowmend.plan(way(plan), SHIFT).revision) == [("A", "cut-1", 0, 60)]


@WAYS
def test_or_on_one_for_which_its_job_no_longer_has_a_time(way):
    change = event("shop_updated", 70, shop={"jobs": [{"id": "A", "times": {"cut-1": None}}]})
    plan = after(change, shop=shop_of({"A": {"cut-1": 60, "cut-2": 90}}))
    assert places(flowmend.plan(way(plan), SHIFT).revision) == [("A", "cut-1", 0, 60)]


def test_work_that_has_not_begun_may_not_even_if_it_lies_before_work_that_has():
    plan = after(without("cut-1", 200), shop=shop_of({"A": {"cut-1": 60, "cut-2": 70}, "B": {"cut-2": 90}}))
    rows = [op | {"set": "full"} if op["job"] == "A" else op for op in plan.revision["operations"]]
    with pytest.raises(flowmend.InputError, match="cannot run on this machine"):
        flowmend.plan(as_json(plan, rows), SHIFT)


@pytest.mark.parametrize(("change", "why"), [(TOO_LONG, "fits no shift"), (without("oven-1", 5), "no factory has")])
def test_a_first_plan_without_a_schedule_refuses_a_job_that_could_never_be_made(change, why):
    with pytest.raises(flowmend.InputError, match=why):
        flowmend.plan(flowmend.load_shop(after(change).shop), SHIFT)
