"""No row and no column that bears on the plan gets lost."""

import io
from dataclasses import astuple
from datetime import date

import openpyxl
import pytest

import flowmend
from flowmend import sheets
from tests.sheets.files import DATED, csv_files, jobs_of, read, refusal, routes_of, workbook

WEEK = "calendar,days,start,end\nday,mon-fri,06:00,14:00"
LIST = """\
Order,Op,Machine,Qty,Time per lot,Qty done,Status
A,10,S1,10,50,0,Finished
A,20,M1,10,50,4,Released
A,20,M2,10,60,4,Released
Order,Op,Machine,Qty,Time per lot,Qty done,Status
B,10,S1,10,50,0,Cancelled
C,10,S1,10,50,0,On hold
Total,,,50,260,8,
"""


def machines_of(job):
    return [list(step.get("times") or [step["stage"]]) for step in job["steps"]]


def test_the_summary_says_what_became_of_each_row():
    understood = read(csv_files(x=LIST)).understood
    passed = {"passed over as a heading": 1, "passed over as a total": 1}
    assert understood.tables[0].fates == {"planned": 2, "alternative": 1, "finished": 1, "cancelled": 1} | passed
    assert "(times, 7 rows: 1 finished, 2 planned, 1 alternative, 1 cancelled, 1 passed" in understood.lines()[1]


def test_statuses_and_confirmed_pieces_are_kept_for_a_new_shop_and_for_a_patch():
    imported = read(csv_files(x=LIST))
    assert list(map(astuple, imported.progress)) == [
        ("A", "10", "finished", 0),
        ("A", "20", "open", 4),
        ("B", "10", "cancelled", 0),
        ("C", "10", "held", 0),
        ("B", None, "cancelled", 0),
    ]
    current = flowmend.plan(imported.shop, flowmend.Options(algorithm="right-shift")).shop
    patch = sheets.read_patch(csv_files(x="Order,Status,Qty done\nA,Released,3\nC,Finished,"), current)
    assert list(map(astuple, patch.progress)) == [("A", None, "open", 3), ("C", None, "finished", 0)]


def test_pieces_that_are_done_shorten_a_time_for_the_lot_but_not_its_setup():
    operations = "Order,Op,WC,Setup,Time per lot\nA,10,saw,15,100"
    assert routes_of(csv_files(orders="Order,Qty,Qty done\nA,10,4", operations=operations)) == {"A": "saw 75"}
    assert "needs the quantity" in refusal(csv_files(x="Order,Op,WC,Time,Qty done\nA,10,saw,100,4"))


@pytest.mark.parametrize(("heading", "cells"), [("Operation", "Cut Print"), ("Qty", "6 4"), ("Text", "Cut Print")])
def test_rows_that_something_tells_apart_are_no_alternatives_unless_the_planner_says_so(heading, cells):
    files = csv_files(x="Order,Op,Machine,Time per lot,{}\nA,10,M1,5,{}\nA,10,M2,6,{}".format(heading, *cells.split()))
    assert f"its {heading!r} differs" in refusal(files)
    assert f"its {heading!r} differs" in refusal(files, columns={heading: ""})
    assert machines_of(jobs_of(files, settings={"repeated_steps": "alternatives"})["A"]) == [["M1", "M2"]]


def test_what_belongs_to_the_machine_does_not_tell_alternatives_apart():
    files = csv_files(x="Order,Op,Machine,Time,Cost,Remark\nA,10,M1,5,9,new\nA,10,M2,6,7,slow")
    assert machines_of(jobs_of(files)["A"]) == [["M1", "M2"]]


@pytest.mark.parametrize("cell", ["L1, L2", "L1;L2", "L1 / L2", "L1 or L2", "L1|L2"])
def test_a_list_of_machines_is_a_choice(cell):
    jobs = jobs_of(csv_files(x=f'Order,Op,Machine,Time\nA,10,"{cell}",5\nB,10,L1,5'))
    assert machines_of(jobs["A"]) == [["L1", "L2"]]


@pytest.mark.parametrize("cell", ["L1 + L2", "Saw, large"])
def test_what_only_may_be_a_list_is_asked_about_unless_it_is_a_machines_name(cell):
    times = f'Order,Op,Machine,Time\nA,10,"{cell}",5'
    assert "may be one name" in refusal(csv_files(x=times))
    assert machines_of(jobs_of(csv_files(x=times, machines=f'machine,stage\n"{cell}",cut'))["A"]) == [[cell]]


@pytest.mark.parametrize(
    ("table", "options", "minutes"),
    [
        ("Order,Op,WC,Qty,Unit,Setup time,Unit,Run time\nA,10,S,5,H,1,MIN,2", {}, 70),
        ("Order,Op,WC,Setup time,Unit,Run time,Unit,Qty\nA,10,S,1,H,2,MIN,5", {}, 70),
        ("Order,Op,WC,Duration,UoM\nA,10,S,3,hrs", {}, 180),
        ("Order,Op,WC,Durée (heures)\nA,10,S,2", {"columns": {"Durée": "time"}}, 120),
    ],
)
def test_a_unit_finds_its_time(table, options, minutes):
    assert routes_of(csv_files(x=table), **options) == {"A": f"S {minutes}"}


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("Overlap %", 5), ("% complete", 50), ("Kerroin", 2), ("Skipped", "yes"), ("UoM", "shifts")],
)
def test_what_is_not_understood_and_may_matter_is_a_question(heading, cell):
    assert f"column E: {heading!r}" in refusal(csv_files(x=f"Order,Op,WC,Time,{heading}\nA,10,S,5,{cell}"))


def with_hours(shifts=WEEK, **more):
    return csv_files(jobs="job,m\nA,5", machines="machine,stage,calendar\nm,cut,day", shifts=shifts, **more)


def test_a_holiday_may_last_several_days_and_a_shift_may_be_switched_off():
    shifts = "calendar,days,start,end,Enabled\nday,mon,06:00,14:00,yes\nday,mon,14:00,22:00,no"
    calendar = read(with_hours(shifts, holidays="From,To\n2027-01-05,2027-01-07"), **DATED).shop.calendars["day"]
    assert [shift.end for shift in calendar.shifts] == ["14:00"]
    assert calendar.holidays == [date(2027, 1, day) for day in (5, 6, 7)]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"shifts": f"{WEEK}\nday,sun,00:00,00:00"}, "row 3, column D (end): is the same as the start"),
        ({"shifts": "calendar,days,start,end,Off\nday,mon,6:00,9:00,1"}, "may bear on working hours"),
        ({"shifts": "calendar,days,start,end,Day Period\nday,mon,6:00,9:00,Break"}, "which rows are working hours"),
        ({"holidays": "Date,Days\n2027-01-05,3"}, "how long a holiday is"),
        ({"holidays": "Date\n2027-01-05 12:00"}, "a holiday is whole days"),
        ({"holidays": "Date,End\n2027-01-05,2027-01-04"}, "lies before the first day"),
        ({"holidays": "Date,End\n2027-01-05,9027-01-04"}, "may have at most"),
    ],
)
def test_unclear_hours_are_a_question(tables, message):
    assert message in refusal(with_hours(**tables), **DATED)


@pytest.mark.parametrize(
    ("rows", "times", "is_warned"),
    [
        ("Order,Op,WC,Machine,Time\nB,10,cut,m2,60", {"m1": None, "m2": 60}, False),
        ("Order,Op,Machine\nB,10,m2", {"m1": None, "m2": 60}, False),
        ("Order,Op,Machine,Time\nB,10,m2,50\nB,10,m1,60", {"m2": 50}, False),
        ("Order,Machine,Time\nB,m2,50", {"m2": 50}, True),
    ],
)
def test_a_patch_moves_an_operation_to_the_machines_that_its_rows_name(rows, times, is_warned):
    shop = read(csv_files(x="Order,Op,WC,Machine,Time\nA,10,cut,m2,9\nB,10,cut,m1,60")).shop
    patch = sheets.read_patch(csv_files(x=rows), flowmend.plan(shop, flowmend.Options(algorithm="right-shift")).shop)
    assert patch.shop == {"jobs": [{"id": "B", "steps": [{"id": "10", "times": times}]}]}
    assert bool(patch.warnings) == is_warned


def test_a_stray_cell_is_refused_before_the_sheet_is_read():
    files = workbook(lambda book: book["jobs"].cell(1_000_000, 15, "x"), jobs="job,cut\nA,1")
    assert "row 1000000, column O: the workbook spans more than" in refusal(files)


@pytest.mark.parametrize(("emptied", "factory"), [(range(2, 7), "main"), ([2, 4], "north")])
def test_the_templates_factory_may_be_left_empty(emptied, factory):
    book = openpyxl.load_workbook(io.BytesIO(sheets.template_xlsx()))
    for row in emptied:
        book["machines"].cell(row, 3).value = None
    book.save(file := io.BytesIO())
    assert {machine.factory for machine in read([("shop.xlsx", file.getvalue())]).shop.machines} == {factory}


def test_among_several_factories_a_machine_must_name_its_own():
    files = csv_files(jobs="job,cut\nA,1", machines="machine,stage,factory\na,cut,north\nb,cut,\nc,cut,south")
    assert "row 3, column A (machine): is a new machine in a shop with several factories" in refusal(files)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("Order,Op,WC,Time", "x.csv: has headings but no jobs below them"),
        ("Order,Op,Time\nA,10,5", "x.csv: has no column 'stage'. Add one, or name it with the option map"),
        ("Order,Op,WC,Time per piece,Qty\nA,10,S,5,ten", "x.csv, row 2, column E (Qty): 'ten' is not a number"),
        (
            "Order,Op,WC,Time,Due\nA,10,S,5,31.02.27",
            "x.csv, row 2, column E (Due): '31.02.27' is not a date that exists",
        ),
    ],
)
def test_an_export_that_lacks_something_is_told_what(table, message):
    assert refusal(csv_files(x=table)) == message
