"""Orders and routings as ERP systems list them. The headings are those systems'; the data is invented."""

import pytest

from tests.sheets.files import DATED, PLANT, csv_files, jobs_of, lengths, read, refusal, routes_of, workbook

SAP = """\
Order;Material;Plant;Operation/Activity;Work center;Operation short text;Operation quantity;Base quantity;Setup time;\
Unit;Machine time;Unit;Confirmed yield;System Status;Basic finish date;Earliest start date
1000471;P-100;1000;0010;SAW;Saw to length;200;100;0,25;H;50,0;MIN;200;CNF REL;08.01.2027;04.01.2027
1000471;P-100;1000;0030;SAW;Trim;200;100;0,1;H;10,0;MIN;0;REL;08.01.2027;06.01.2027
1000471;P-100;1000;0020;MILL;Mill;200;100;0,5;H;2,0;H;50;PCNF REL;08.01.2027;05.01.2027
1000472;P-200;1000;0010;MILL;Mill;30;1;20;MIN;1,5;MIN;0;REL;11.01.2027;05.01.2027
"""
EPICOR = """\
JobNum,AssemblySeq,OprSeq,OpCode,ResourceGrpID,PartNum,RunQty,EstSetHours,ProdStandard,StdFormat,StdBasis,\
EstProdHours,OpComplete,ReqDueDate
2041,0,10,SAW,SAWS,P-1,120,0.5,60,PH,E,2,False,1/13/2027
2041,0,20,TURN,LATHES,P-1,120,1,2.5,HP,C,3,False,1/13/2027
2041,0,30,HEAT,OVEN,P-1,120,0,4,HR,E,4,False,1/13/2027
2042,0,10,SAW,SAWS,P-2,10,0.25,3,MP,E,0.5,True,1/14/2027
2042,0,20,TURN,LATHES,P-2,10,0.25,3,MP,E,0.5,False,1/14/2027
"""
ODOO = """\
Reference,Product,Quantity To Produce,Deadline,State,Work Orders/Work Order,Work Orders/Work Center,\
Work Orders/Expected Duration,Work Orders/Real Duration
WH/MO/00012,[T1] Table,4.00,2027-01-08 16:00:00,Confirmed,Cutting,Saw,60.00,0.00
,,,,,Assembly,Line 1,135.00,0.00
,,,,,Cutting,Saw,20.00,0.00
WH/MO/00013,[T2] Stool,10.00,2027-01-09 16:00:00,Confirmed,Assembly,Line 1,45.00,0.00
"""
BUSINESS_CENTRAL = {
    "Released Production Orders": "No.,Description,Source No.,Routing No.,Quantity,Starting Date-Time,Due Date,Status\n"
    "101004,Bicycle,1000,R-10,16,2027-01-05 08:00,2027-01-12,Released\n"
    "101005,Wheel,1100,R-11,40,2027-01-05 08:00,2027-01-13,Finished",
    "Routing Lines": "Routing No.,Operation No.,Next Operation No.,Type,No.,Work Center No.,Description,Setup Time,"
    "Setup Time Unit of Meas. Code,Run Time,Run Time Unit of Meas. Code,Wait Time,Move Time,Lot Size,"
    "Concurrent Capacities,Send-Ahead Quantity,Scrap Factor %\n"
    "R-10,10,20,Work Center,100,100,Assembly,0.5,HOURS,12,MINUTES,5,10,0,1,0,0\n"
    "R-10,20,,Machine Center,420,400,Packing,10,MINUTES,2,MINUTES,0,0,0,1,0,0\n"
    "R-11,10,,Work Center,100,100,Wheel,0,HOURS,6,MINUTES,0,0,1,1,0,0",
}
OPERATIONS = "Order,Op,Work centre,Setup,Time per piece,Qty{}\nA,10,cut,15,2,50{}\nA,20,weld,30,4,50{}"


def with_column(heading, first, second):
    return csv_files(export=OPERATIONS.format(f",{heading}", f",{first}", f",{second}"))


def test_saps_operations_have_base_quantities_units_and_confirmations():
    imported = read(csv_files(export=SAP), **DATED)
    assert lengths(imported.shop) == {"1000471": "MILL 210, SAW 26", "1000472": "MILL 65"}
    assert [step.id for step in imported.shop.jobs[0].steps] == ["0020", "0030"]
    assert imported.shop.jobs[1].due == "2027-01-11T00:00:00"
    assert {machine.factory for machine in imported.shop.machines} == {"1000"}
    assert "1 row is finished or cancelled, and left out" in imported.warnings


def test_epicors_standards_are_rates_or_times_by_their_format():
    assert routes_of(csv_files(export=EPICOR), **DATED) == {
        "2041": "SAWS 150, LATHES 240, OVEN 240",
        "2042": "LATHES 45",
    }


def test_odoo_names_an_order_once_and_its_operations_by_name():
    shop = read(csv_files(export=ODOO), **DATED).shop
    assert lengths(shop) == {"WH/MO/00012": "Saw 60, Line 1 135, Saw 20", "WH/MO/00013": "Line 1 45"}
    assert [step.id for step in shop.jobs[0].steps] == ["Cutting", "Assembly", "Cutting (2)"]


def test_business_centrals_orders_take_their_routing():
    shop = read(workbook(**BUSINESS_CENTRAL), **DATED).shop
    assert lengths(shop) == {"101004": "100 222, 400 42"}
    assert [(machine.id, machine.stage) for machine in shop.machines] == [("100-1", "100"), ("420", "400")]
    assert [step.wait for step in shop.products["R-10"].steps] == [15, None]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(("Run time (s/pc)", 120), ("Minutes per piece", 2), ("Cycle time (s)", 120), ("Pcs/h", 30)),
        *(("Rate (pieces per hour)", 30), ("Run time (min/100)", 200), ("Time (h) per 30", 1), ("Stückzeit", 2)),
        *(("Time", "2 min/pc"), ("Time per lot", 100), ("Expected duration", 115)),
    ],
)
def test_a_run_time_is_for_as_many_pieces_as_its_heading_says(heading, cell):
    files = csv_files(export=f"Order,Work centre,Setup (min),Qty,{heading}\nA,cut,15,50,{cell}")
    assert routes_of(files) == {"A": "cut 115"}


@pytest.mark.parametrize(("heading", "cell"), [("Cycle time (s)", 120), ("Pcs/h", 30)])
def test_seconds_or_a_rate_say_nothing_about_the_unit_of_the_setup(heading, cell):
    assert routes_of(csv_files(export=f"Order,Work centre,Setup,Qty,{heading}\nA,cut,15,50,{cell}")) == {"A": "cut 115"}


def test_a_total_beside_its_parts_is_checked_and_not_added():
    assert routes_of(with_column("Duration", 115, 230)) == {"A": "cut 115, weld 230"}
    assert "row 3, column G (Duration): does not agree with 'Time per piece'" in refusal(
        with_column("Duration", 115, 9)
    )


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *((name, (5, 0)) for name in ("Queue time", "Scrap %", "Cooling (h)", "Cavities", "Operators", "Nachlaufzeit")),
        ("Efficiency", (85, 100)),
        ("Lot size", (25, 25)),
        ("Move time", (5, "x")),
        ("Alternative work centre", ("weld", "")),
        ("Parent order", ("B", "B")),
        ("Customer delivery", ("2027-01-09", "2027-01-09")),
        ("Next operation", ("20|30", "")),
    ],
)
def test_a_column_that_bears_on_times_or_routes_has_to_be_settled(heading, cells):
    files = with_column(heading, *reversed(cells)) if heading == "Move time" else with_column(heading, *cells)
    assert heading in refusal(files, **DATED)
    assert routes_of(files, columns={heading: ""}) == {"A": "cut 115, weld 230"}


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *(("Queue time", (0, 0)), ("Efficiency", (100, 100)), ("Work centre name", ("Saws", "Booths"))),
        *(("Setup cost", (5, 9)), ("Customer no", (7, 7)), ("Planned start", ("2027-01-05", "2027-01-06"))),
    ],
)
def test_a_column_without_effect_only_gets_a_warning(heading, cells):
    imported = read(with_column(heading, *cells))
    assert f"export.csv, row 1, column G: the column {heading!r} was ignored" in imported.warnings


def test_the_dates_that_an_erp_has_planned_do_not_make_its_operations_a_schedule():
    table = "Order,Op,Machine,Time,Start,End\nA,10,saw,15,2027-01-05,2027-01-06\nA,20,mill,5,2027-01-06,2027-01-07"
    shop = read(csv_files(export=table)).shop
    assert (lengths(shop), shop.schedule) == ({"A": "saw 15, mill 5"}, None)


def test_a_step_that_is_repeated_has_a_choice_of_machines():
    table = "job,step,machine,setup,per_piece,quantity\nA,20,weld-1,1,1,9\nA,10,cut-1,5,2,9\nA,10,cut-2,6,3,9"
    assert jobs_of(csv_files(**PLANT, times=table))["A"]["steps"] == [
        {"id": "10", "times": {"cut-1": 5, "cut-2": 6}, "per_piece": {"cut-1": 2, "cut-2": 3}},
        {"id": "20", "times": {"weld-1": 1}, "per_piece": 1},
    ]


def test_orders_and_their_operations_may_be_two_tables():
    orders = "Order no,Item,Qty,Predecessor\nA,x,10,\nB,y,20,A"
    files = csv_files(orders=orders, operations="Order no,Op,WC,Setup,Run\nA,1,cut,5,1\nB,1,cut,5,2")
    assert routes_of(files) == {"A": "cut 15", "B": "cut 45"}
    assert jobs_of(files)["B"]["after"] == ["A"]


def test_products_may_be_wide_and_give_their_family():
    files = csv_files(**PLANT, jobs="job,item,quantity\nA,chair,20", products="item,family,cut,weld\nchair,oak,2,3")
    imported = read(files)
    assert (lengths(imported.shop), imported.shop.products["chair"].family) == ({"A": "cut 40, weld 60"}, "oak")
    assert imported.warnings == [
        "products.csv: a product's times were taken to be for one piece; if not, set times_per=lot"
    ]


def test_moulds_and_operators_are_resources():
    table = "Order,Op,Work centre,Time,Mould,Operator,Tool 2\nA,10,press,5,M-7,setter,\nA,20,trim,5,,,knife + jig"
    imported = read(csv_files(export=table))
    assert [step.needs for step in imported.shop.jobs[0].steps] == [["M-7", "setter"], ["knife", "jig"]]
    assert (
        "there is no table of resources, so there is one of each: 'M-7', 'setter', 'knife', 'jig'" in imported.warnings
    )
    message = refusal(csv_files(export=table, resources="resource,count\nM7,1\nsetter,2\nknife,1\njig,1"))
    assert "row 2, column E (Mould): 'M-7' is not among the resources; did you mean 'M7'?" in message


def test_an_orders_plant_holds_it_there():
    machines = "machine,stage,factory\nn1,cut,north\ns1,cut,south"
    files = csv_files(
        machines=machines, orders="job,plant,item,qty\nA,south,x,2", routing="item,stage,run,setup\nx,cut,3,1"
    )
    assert jobs_of(files)["A"]["steps"] == [{"id": "cut", "times": {"s1": 1}, "per_piece": 3}]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"orders": "job,item\nA,chiar", "routing": "item,stage,time\nchair,cut,1"}, "did you mean 'chair'?"),
        ({"times": "job,stage,time\nA,cut,1\nA,weld,1\nA,cut,2"}, "number its operations in a column 'step'"),
        ({"times": "job,step,stage,time\nA,10,cut,1\nA,10,weld,1"}, "already has an operation '10', at 'cut'"),
        ({"times": "job,step,machine,time\nA,1,cut-1,1\nA,1,weld-1,1"}, "already has an operation '1', at 'cut'"),
        ({"times": "job,step,stage,time\nA,10,cut,1\nA,,weld,1"}, "has operations with and without a number"),
        ({"times": "job,stage,setup,run\nA,weld,1,1\nB,weld,1,1\nA,cut,1,1"}, "rows of job 'A' are not together"),
        ({"times": "job,stage,setup time\nA,cut,1"}, "has no column 'time'"),
        ({"times": "job,stage,rate,qty\nA,cut,30,5"}, "'rate' needs its unit"),
        ({"jobs": "job,quantity,cut\nA,5,1"}, "may be the time for one piece or for the whole quantity"),
        ({"orders": "job,item\nA,x", "routing": "item,stage,time\nX,cut,1\nx,weld,1"}, "'x' looks like 'X'"),
        ({"times": "job,op,stage,time,tool\nA,1,cut,1,M 7\nA,2,cut,1,m-7"}, "'m-7' looks like 'M 7'"),
        ({"times": "job,stage,per_piece,qty\nA,cut,1,"}, "(qty): is empty, and the job has times for each piece"),
        ({"jobs": "job,after,cut\nA,Z,1"}, "column B (after): 'Z' is not among the jobs"),
        ({"jobs": "job,mould,cut,weld\nA,M,1,1"}, "say in their rows which of them needs this"),
        ({"jobs": "job,route,cut,weld\nA,weld > cut,1,1"}, "lists stages, which is not how a route is read"),
        ({"jobs": "job,after,cut\nA,B,1\nB,A,1"}, "column B (after)"),
    ],
)
def test_a_route_that_is_unclear_is_pointed_at(tables, message):
    assert message in refusal(csv_files(**PLANT, **tables))


def test_a_slip_in_a_work_centres_name_does_not_make_another_machine():
    assert "'SAW' looks like 'Saw'" in refusal(csv_files(export="Order,Op,WC,Time\nA,10,Saw,1\nB,10,SAW,1"))


def test_a_setup_without_a_run_time_gets_a_warning():
    warnings = read(csv_files(**PLANT, times="job,stage,setup,run\nA,cut,5,\nA,weld,5,0")).warnings
    assert "times.csv, row 2, column D (run): is empty, so the operation takes only its setup time" in warnings


def test_a_load_says_what_it_understood():
    table = (
        "Order,Op,Work centre,Setup (h),Run (min),Qty,Deadline,Text\nA,10,cut,1,2,30,2027-01-08,x\nB,10,cut,0,3,10,90,y"
    )
    understood = read(csv_files(export=table), **DATED).understood
    assert (understood.jobs, understood.operations, understood.hours) == (2, 2, 2.5)
    assert understood.lines() == [
        "Read 2 jobs, 2 operations, 2.5 hours of work; due from 04 Jan 2027 07:30 to 08 Jan 2027 00:00.",
        "export.csv (times, 2 rows): Order = job, Op = step, Work centre = stage, Setup (h) = setup (h), "
        "Run (min) = time per piece (min), Qty = quantity, Deadline = due; not used: Text",
        "A due date without a time is 00:00 on that day; for another, set due_time=17:00.",
    ]
