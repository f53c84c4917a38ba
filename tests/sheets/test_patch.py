"""Spreadsheets as changes to a shop that exists."""

import io
import zipfile
from datetime import UTC, date, datetime

import pytest

import flowmend
from flowmend import sheets
from tests.sheets.files import csv_files, lengths, read

SHIFT = {"days": ["mon", "tue", "wed", "thu", "fri"], "start": "06:00", "end": "22:00"}
STEPS = [{"id": "10", "stage": "cut", "time": 5, "per_piece": 2}, {"id": "30", "stage": "weld", "time": 10}]
SHOP = {
    "origin": "2027-01-04T06:00:00Z",
    "stages": [{"id": "cut"}, {"id": "weld"}],
    "machines": [
        {"id": "cut-1", "stage": "cut", "factory": "north", "calendar": "day"},
        {"id": "cut-2", "stage": "cut", "factory": "north"},
        {"id": "weld-1", "stage": "weld", "factory": "north"},
    ],
    "resources": [{"id": "jig"}],
    "calendars": {"day": {"shifts": [SHIFT]}},
    "products": {"chair": {"steps": STEPS}},
    "jobs": [
        {"id": "A", "times": {"cut-1": 10, "cut-2": 10, "weld-1": 20}, "due": 500},
        {"id": "B", "steps": STEPS, "quantity": 10},
        {"id": "C", "product": "chair", "quantity": 20},
    ],
    "downtime": [{"machine": "cut-2", "start": 600, "end": 700}],
}
GREEDY = flowmend.Options(algorithm="right-shift")
BEFORE = {"A": "cut 10, weld 20", "B": "cut 25, weld 10", "C": "cut 45, weld 10"}


@pytest.fixture(scope="module")
def plan():
    return flowmend.plan(flowmend.load_shop(SHOP), GREEDY)


def patched(plan, patch):
    event = flowmend.load_events({"type": "shop_updated", "at": 0, "shop": patch})
    return flowmend.repair(plan, event, GREEDY)


@pytest.mark.parametrize(
    ("tables", "patch"),
    [
        ({"orders": "Order,Due date,weight\nA,2027-01-05,"}, {"jobs": [{"id": "A", "due": "2027-01-05T00:00:00"}]}),
        ({"jobs": "job,due\nA,-\nB,"}, {"jobs": [{"id": "A", "due": None}]}),
        ({"jobs": "job,cut-2,weld\nA,-,1.5 h"}, {"jobs": [{"id": "A", "times": {"cut-2": None, "weld-1": 90}}]}),
        ({"jobs": "job,item,qty\nB,stool,30"}, {"jobs": [{"id": "B", "quantity": 30}]}),
        ({"times": "job,step,setup\nB,10,8"}, {"jobs": [{"id": "B", "steps": [{"id": "10", "time": 8}]}]}),
        ({"times": "job,step,tool\nB,30,jig"}, {"jobs": [{"id": "B", "steps": [{"id": "30", "needs": ["jig"]}]}]}),
        (
            {"routing": "product,step,per_piece\nchair,10,3"},
            {"products": {"chair": {"steps": [{"id": "10", "per_piece": 3}]}}},
        ),
        ({"machines": "machine,active\ncut-2,no"}, {"machines": [{"id": "cut-2", "active": False}]}),
        (
            {"machines": "machine,stage\nweld-2,weld"},
            {"machines": [{"id": "weld-2", "stage": "weld", "factory": "north"}]},
        ),
        ({"stages": "stage,transport\ncut,5"}, {"stages": [{"id": "cut", "transport": 5}]}),
        ({"resources": "resource,count\njig,2"}, {"resources": [{"id": "jig", "count": 2}]}),
        ({"setups weld": "from,to,time\na,b,9"}, {"stages": [{"id": "weld", "setup": {"matrix": {"a": {"b": 9}}}}]}),
        ({"holidays": "date\n2027-01-06"}, {"calendars": {"day": {"holidays": ["2027-01-06"]}}}),
        ({"downtime": "resource,start,end\njig,60,90"}, {"downtime": [{"resource": "jig", "start": 60, "end": 90}]}),
        ({"downtime": "machine,start,end"}, {"downtime": []}),
        (
            {"overtime": "calendar,start,end\nday,960,990"},
            {"overtime": [{"calendar": "day", "start": 960, "end": 990}]},
        ),
        ({"shop": "setting,value\ndefault_repair,2 h"}, {"default_repair": 120}),
    ],
)
def test_a_patch_holds_only_what_the_files_say_and_the_shop_takes_it(plan, tables, patch):
    assert sheets.read_patch(csv_files(**tables), plan.shop).shop == patch
    assert patched(plan, patch).shop != plan.shop


@pytest.mark.parametrize(
    ("tables", "changed"),
    [
        ({"jobs": "job,product,quantity\nD,chair,5"}, {"D": "cut 15, weld 10"}),
        ({"times": "job,step,stage,time per lot\nB,20,weld,7"}, {"B": "cut 25, weld 7, weld 10"}),
        ({"times": "job,stage,time per lot\nB,cut,7"}, {"B": "cut 7, weld 10"}),
        ({"times": "job,step,machine,per_piece\nB,10,cut-1,3"}, {"B": "cut 35, weld 10"}),
        ({"times": "job,step,stage,setup\nB,30,cut,4"}, {"B": "cut 25, cut 4"}),
        ({"times": "job,step,time\nB,30,-"}, {"B": "cut 25"}),
        ({"times": "job,step,setup,status\nC,10,9,done\nC,30,4,"}, {"C": "cut 45, weld 4"}),
        ({"times": "job,step,setup\nC,30,4"}, {"C": "cut 45, weld 4"}),
        ({"times": "job,op,stage,time\nA,1,weld,3\nA,2,cut,4"}, {"A": "weld 3, cut 4"}),
    ],
)
def test_a_route_changes_where_the_files_say_and_keeps_the_rest(plan, tables, changed):
    after = patched(plan, sheets.read_patch(csv_files(**tables), plan.shop).shop)
    assert lengths(flowmend.load_shop(after.shop)) == BEFORE | changed


def test_setups_in_any_order_leave_the_order_of_the_stages_alone(plan):
    patch = sheets.read_patch(csv_files(setups="stage,from,to,time\nweld,a,b,1\ncut,a,b,1"), plan.shop).shop
    assert [stage["id"] for stage in patched(plan, patch).shop["stages"]] == ["cut", "weld"]


def test_the_files_that_made_a_shop_change_nothing_in_it():
    with zipfile.ZipFile(io.BytesIO(sheets.template_zip(date(2027, 1, 4)))) as archive:
        files = [(name, archive.read(name)) for name in archive.namelist() if name.endswith(".csv")]
    now = datetime(2027, 1, 4, tzinfo=UTC)
    plan = flowmend.plan(read(files).shop, GREEDY, now=now)
    event = flowmend.load_events({"type": "shop_updated", "shop": sheets.read_patch(files, plan.shop).shop})
    assert flowmend.repair(plan, event, GREEDY, now=now).shop == plan.shop


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"jobs": "job,due\nZ,5"}, "row 2, column A (job) (job 'Z'): has no time on any machine"),
        ({"jobs": "job,wled\nA,5"}, "'wled' holds numbers but is no machine or stage"),
        ({"machines": "machine,power\ncut-9,5"}, "'cut-9' is not among the machines, and a new one needs a stage"),
        ({"times": "job,step,setup\nB,20,5"}, "'20' is not among the steps of job 'B'"),
        ({"times": "job,step,time\nB,10,5"}, "may be the time for one piece or for the whole quantity"),
        ({"schedule": "job,machine,start,end\nA,cut-1,0,10"}, "a schedule is no change to a shop's data"),
    ],
)
def test_a_mistake_in_a_patch_is_pointed_at(plan, tables, message):
    with pytest.raises(flowmend.InputError) as caught:
        sheets.read_patch(csv_files(**tables), plan.shop)
    assert message in str(caught.value)


def test_json_is_taken_as_it_is(plan):
    patch = sheets.read_patch([("", b'{"jobs": [{"id": "A", "due": null}]}')], plan.shop)
    assert patch.shop == {"jobs": [{"id": "A", "due": None}]}
