"""What cells and headings leave open is settled as a planner means it, said in the summary, or asked."""

import re
from datetime import date, datetime

import pytest

import flowmend
from flowmend import sheets
from tests.sheets.files import DATED, csv_files, jobs_of, read, refusal, routes_of, workbook

ONE = "Order,Op,Work centre,Setup time,Run time\nA,10,saw,0,60"
SHIFTS = "calendar,days,start,end\nday,mon-fri,06:00,14:00"


def with_column(heading, cell):
    return csv_files(export=f"Order,Op,Work centre,Setup time,Run time,{heading}\nA,10,saw,10,1,{cell}")


@pytest.mark.parametrize(
    ("unit", "pieces"),
    [("1000 pcs", 2000), ("x1000", 2000), ("'000", 2000), ("k", 2000), ("100 pcs", 200), ("pcs", 2), ("kg", 2)],
)
def test_a_quantity_is_multiplied_as_its_heading_says(unit, pieces):
    imported = read(with_column(f"Quantity ({unit})", 2))
    assert imported.shop.jobs[0].quantity == pieces
    assert any("multiplied" in line for line in imported.understood.lines()) == (pieces != 2)


def test_thousands_in_a_column_of_units_are_not_passed_over():
    assert "'Unit' seems to bear on quantities" in refusal(with_column("Quantity,Unit", "2,1000 pcs"))


def test_a_time_without_a_unit_is_named_and_beside_hours_it_is_asked_for():
    assert "Times without a unit were read as minutes: 'Run time'." in read(csv_files(x=ONE)).understood.lines()
    files = csv_files(x="Order,Op,Work centre,Setup time (h),Run time,Quantity\nA,10,saw,0.5,0.1,10")
    assert "'Run time=run (h)'" in refusal(files)
    assert routes_of(files, columns={"Run time": "run (h)"}) == {"A": "saw 90"}
    assert routes_of(files, settings={"time_unit": "minute"}) == {"A": "saw 31"}
    wide, stages = csv_files(jobs="job,cut (h),weld\nA,1,5"), {"cut": 1, "weld": 1}
    assert "'weld' has no unit, unlike 'cut (h)'" in refusal(wide, stages=stages)
    assert routes_of(wide, stages=stages, columns={"weld": "weld (min)"}) == {"A": "cut 60, weld 5"}
    assert "'Setup=setup (h)'" in refusal(csv_files(x="Order,WC,Setup,Hours per piece,Qty\nA,saw,0.5,0.1,10"))


@pytest.mark.parametrize("table", ["downtime", "overtime"])
@pytest.mark.parametrize(
    ("end", "day"),
    [
        *((end, 6) for end in ("2027-01-05", "05.01.2027", "20270105", date(2027, 1, 5))),
        *((end, 5) for end in ("2027-01-05 00:00", "5 Jan 2027 12am", datetime(2027, 1, 5))),
    ],
)
def test_an_end_without_a_time_includes_its_day(table, end, day):
    spans = {table: [["machine", "start", "end"], ["S1", "2027-01-04 08:00", end]]}
    files = workbook(times=ONE, machines="machine,stage,calendar\nS1,saw,day", shifts=SHIFTS, **spans)
    assert getattr(read(files, **DATED).shop, table)[0].end == f"2027-01-{day:02}T00:00:00"


def test_an_events_end_without_a_time_includes_its_day():
    shop = read(csv_files(x=ONE), **DATED).shop
    events = csv_files(events="type,machine,start,end\novertime,saw-1,2027-01-05,2027-01-05")
    assert sheets.read_events(events, shop).events[0].end == "2027-01-06T00:00:00"


def test_a_due_date_without_a_time_is_midnight_unless_a_setting_says_otherwise():
    imported = read(with_column("Due date", "2027-01-05"), **DATED)
    assert imported.shop.jobs[0].due == "2027-01-05T00:00:00"
    assert "due_time" in imported.understood.lines()[-1]
    settings = DATED["settings"] | {"due_time": "17:00"}
    for cell, due in (("2027-01-05", "2027-01-05T17:00:00"), ("2027-01-05 00:00", "2027-01-05T00:00:00")):
        assert jobs_of(with_column("Due date", cell), settings=settings)["A"]["due"] == due


@pytest.mark.parametrize(
    ("heading", "cell", "listed", "needs"),
    [
        *(("Tool", word, None, []) for word in ("none", "N/A", "n.a.", "(none)", "not required")),
        ("Tool", "jig, die", None, ["jig", "die"]),
        ("Operator", "Smith, John", None, ["Smith, John"]),
        ("Operator", "Smith, John; Doe, Jane", None, ["Smith, John", "Doe, Jane"]),
        ("Operator", "Ann, Bob", "Ann\nBob", ["Ann", "Bob"]),
        ("needs", "jig, Smith, John", 'jig\n"Smith, John"', ["jig", "Smith, John"]),
    ],
)
def test_needs_are_split_as_people_mean_them(heading, cell, listed, needs):
    files = with_column(heading, f'"{cell}"') + (csv_files(resources=f"resource\n{listed}") if listed else [])
    assert jobs_of(files)["A"]["steps"][0].get("needs", []) == needs


@pytest.mark.parametrize(
    ("heading", "cell", "meant"),
    [
        ("Lead time (days)", 5, None),
        ("Queue time", 5, None),
        ("Scrap qty", 5, None),
        ("Alternative machine", "saw-2", None),
        ("Parent item", "X", None),
        ("Cleaning time", 5, "teardown"),
        ("Main tool", "jig", "needs"),
    ],
)
def test_a_mapping_is_suggested_only_if_the_heading_means_it(heading, cell, meant):
    message = refusal(with_column(heading, cell))
    suggested = re.findall(rf"'{re.escape(heading)}=(\w+)", message)
    assert meant in suggested if meant else not suggested


def test_the_end_follows_a_moved_start_in_working_time():
    shop = csv_files(times=ONE, machines="machine,stage,calendar\nS1,saw,day", shifts=SHIFTS)
    plan = flowmend.plan(read(shop, **DATED).shop, flowmend.Options(algorithm="right-shift"))
    for old, new, end in (("06:00", "13:30", 24 * 60 + 30), ("13:30", "08:00", 180)):
        edited = sheets.export_csv(plan.revision).replace(f"T{old}".encode(), f"T{new}".encode())
        plan = flowmend.plan(read([*shop, ("plan.csv", edited)], **DATED).shop)
        assert plan.revision["operations"][0]["end"] == end
