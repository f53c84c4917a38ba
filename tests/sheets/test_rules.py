"""A real plant's rules in tables, patches, syncs, each ERP's lists and exports. The data is invented."""

import csv
import io
import json
from datetime import date

import openpyxl
import pytest

import flowmend
from flowmend import sheets
from flowmend.sheets.write.export import plain_xlsx
from tests.sheets.files import DATED, csv_files, jobs_of, read, refusal, workbook

GREEDY = flowmend.Options(algorithm="right-shift")
TABLES = {
    "settings": "setting,value\norigin,2027-01-04 06:00\ntransfer_time,2 h\nweight_late_jobs,5\nweight_setup_cost,1\n"
    "weight_transfers,2\nweight_makespan,1",
    "stages": "stage,setup_change,setup_needs\nsaw,10,Ann or Bob\noven,,\npack,,",
    "machines": "machine,stage,batch_capacity,efficiency\nS,saw,,50%\nO,oven,10,\nP,pack,,",
    "resources": "resource,kind,count,calendar\nhand,Person,2,early\nhand,,1,late\nAnn,person,,\nBob,person,,",
    "shifts": "calendar,days,start,end\nearly,mon-fri,06:00,14:00\nlate,mon-fri,14:00,22:00",
    "setups": "stage,from,to,time,cost\nsaw,red,blue,20,7\nsaw,blue,red,,3",
    "products": "product,step,stage,setup,per_piece,needs,transfer_quantity,wait,max_wait,max_wait_until,outside_time,"
    "step_family,size,max_time\n"
    "pin,10,saw,0,1,0.5 x hand,,5,5 h,30,,,,\n"
    "pin,20,oven,60,0,,,,,,,hot,4,80\n"
    "pin,30,Platers Ltd,,,,,,,,2 h,,,\n"
    "pin,40,pack,0,2,2 x hand,,,,,,,,\n"
    "rod,10,saw,0,1,,5,,,,,,,\n"
    "rod,20,pack,0,1,,,,,,,,,",
    "orders": "order,product,quantity,family,makes\nA,pin,10,red,\nB,pin,10,red,\nR,rod,20,blue,bar",
    "components": "product,step,component,quantity_per\npin,,bar,1\npin,40,box,0.1",
    "stock": "material,stock\nbar,10\nbox,",
    "receipts": "material,receipt,arrival,quantity\nbox,PO-7,2027-01-04 12:00,5",
}
PIN = [
    {"id": "10", "stage": "saw", "per_piece": 1, "needs": [{"resource": "hand", "units": 0.5}], "wait": 5}
    | {"max_wait": {"time": 300, "until": "30"}, "uses": {"bar": 1}},
    {"id": "20", "stage": "oven", "time": 60, "family": "hot", "size": 4, "max_time": 80},
    {"id": "30", "outside": True, "time": 120},
    {"id": "40", "stage": "pack", "per_piece": 2, "needs": [{"resource": "hand", "units": 2}], "uses": {"box": 0.1}},
]
ROUTE = "Order,Op,Work centre,Setup,Time per piece,Qty"


def document(files, **options):
    return read(files, **options).shop.model_dump(mode="json", exclude_defaults=True)


def steps_of(files, field, **options):
    return [step.get(field) for job in jobs_of(files, **options).values() for step in job["steps"]]


def with_column(heading, first, second="", **tables):
    return csv_files(export=f"{ROUTE},{heading}\nA,10,cut,15,2,50,{first}\nA,20,weld,30,4,50,{second}", **tables)


@pytest.fixture(scope="module")
def plan():
    return flowmend.plan(read(csv_files(**TABLES)).shop, GREEDY)


def patched(plan, patch, **more):
    return flowmend.repair(plan, flowmend.load_events({"type": "shop_updated", "at": 0, "shop": patch, **more}), GREEDY)


@pytest.mark.parametrize("save", [csv_files, workbook])
def test_every_rule_is_read(save):
    shop = document(save(**TABLES))
    assert read(save(**TABLES)).warnings == []
    assert shop["products"]["pin"]["steps"] == PIN
    assert shop["products"]["rod"]["steps"][0]["transfer_quantity"] == 5
    assert [stage["id"] for stage in shop["stages"]] == ["saw", "oven", "pack"]
    assert shop["stages"][0]["setup"] == {
        "change": 10,
        "matrix": {"red": {"blue": 20}},
        "costs": {"red": {"blue": 7}, "blue": {"red": 3}},
        "needs": [{"any": ["Ann", "Bob"]}],
    }
    assert (shop["machines"][0]["efficiency"], shop["machines"][1]["capacity"]) == (0.5, 10)
    staffing = [{"calendar": "early", "count": 2}, {"calendar": "late", "count": 1}]
    assert shop["resources"][0] == {"id": "hand", "kind": "person", "staffing": staffing}
    receipt = {"id": "PO-7", "time": "2027-01-04T12:00:00", "quantity": 5}
    assert shop["materials"] == [{"id": "bar", "stock": 10}, {"id": "box", "receipts": [receipt]}]
    assert (shop["jobs"][2]["makes"], shop["transfer_time"]) == ("bar", 120)
    assert shop["weights"] == {"late_jobs": 5, "setup_cost": 1, "transfers": 2, "makespan": 1}


def test_steps_overlap_by_a_transfer_batch():
    table = "Order,Op,Machine,Time (min),Transfer batch,Quantity\nA,10,M1,100,10,100\nA,20,N1,100,10,100"
    shop = read(csv_files(export=table), settings={"times_per": "lot"}).shop
    assert flowmend.plan(shop, GREEDY).revision["objective"]["makespan"] == 110


def test_wait_and_move_time_add_up_and_may_differ_between_orders():
    table = (
        f"{ROUTE},Wait time,Move time\nA,10,cut,1,1,1,30,5\nA,20,weld,1,1,1,,\nB,10,cut,1,1,1,0,5\nB,20,weld,1,1,1,0,0"
    )
    assert steps_of(csv_files(export=table), "wait") == [35, None, 5, None]


def test_a_longest_wait_of_zero_is_one_unless_an_erp_wrote_it():
    assert steps_of(with_column("Max wait", 0), "max_wait") == [0, None]
    erp = "Order,Operation/Activity,Work center,Time (min),ZLMAX\n7,10,S,5,0\n7,20,F,5,2\n7,30,S,5,0"
    assert "is the maximum wait time" in refusal(csv_files(export=erp))
    assert steps_of(csv_files(export=erp), "max_wait", columns={"ZLMAX": "max_wait (h)"}) == [None, 120, None]


def test_the_machines_of_one_operation_share_its_rules():
    table = "job,step,machine,time,wait\nA,10,L1,5,10\nA,10,L2,6,{}\nA,20,W,5,"
    assert steps_of(csv_files(times=table.format("")), "wait") == [10, None]
    assert "row 3, column E (wait): differs from another row" in refusal(csv_files(times=table.format(20)))


@pytest.mark.parametrize(
    ("cell", "needs"),
    [
        ("0,5 x hand, jig", [{"resource": "hand", "units": 0.5}, "jig"]),
        ("1 x hand + 2x Ann or Bob", ["hand", {"any": ["Ann", "Bob"], "units": 2}]),
        ("2 x 4 clamp", ["2 x 4 clamp"]),
    ],
)
def test_needs_have_units_and_choices(cell, needs):
    files = with_column("Needs", f'"{cell}"', resources="resource,count\nhand,1\njig,1\nAnn,2\nBob,2\n2 x 4 clamp,1")
    assert steps_of(files, "needs") == [needs, None]


def test_a_crew_size_counts_the_resource_crew():
    files = with_column("Crew size,Tool", "2,jig", "0,", resources="resource,count\ncrew,3\njig,1")
    assert steps_of(files, "needs") == [["jig", {"resource": "crew", "units": 2}], None]
    assert "a resource called crew" in refusal(with_column("Crew size", 2))


@pytest.mark.parametrize(("cell", "factor"), [("85", 0.85), ("85 %", 0.85), ("0.85", 0.85), ("1.2", 1.2), ("5%", 0.05)])
def test_an_efficiency_is_a_factor_or_a_percentage(cell, factor):
    shop = read(with_column("Note", "", stages=f"stage,machines,efficiency\ncut,2,{cell}\nweld,1,")).shop
    assert [machine.efficiency for machine in shop.machines] == [factor, factor, 1]


def test_a_size_counts_only_where_there_are_batches():
    tables = {"jobs": "job,oven,Size\nA,60,{}", "machines": "machine,stage,{}\nO,oven,10"}
    plain = csv_files(jobs=tables["jobs"].format("XL"), machines=tables["machines"].format("power"))
    assert jobs_of(plain) == {"A": {"times": {"O": 60}}}
    oven = csv_files(jobs=tables["jobs"].format(4), machines=tables["machines"].format("Capacity"))
    assert "'Capacity=batch_capacity'" in refusal(oven)
    assert steps_of(oven, "size", columns={"Capacity": "batch_capacity"}) == [4]


def test_costs_may_be_a_grid_and_a_machines_own_leave_it_its_stages_times():
    tables = {"stages": "stage,setup_change\ncut,10", "machines": "machine,stage\nC1,cut\nC2,cut"}
    tables |= {"jobs": "job,family,cut\nA,red,5\nB,blue,5", "setup costs C1": "from/to,red,blue\nred,0,7\nblue,3,0"}
    setup = read(csv_files(**tables)).shop.machines[0].setup
    assert (setup.change, setup.matrix, setup.costs["red"]["blue"]) == (10, {}, 7)


def test_an_orders_own_row_keeps_its_products_rules():
    own = "order,step,stage,setup,per_piece,wait\nA,10,saw,3,1,9"
    steps = jobs_of(csv_files(**TABLES, operations=own))["A"]["steps"]
    assert steps == [PIN[0] | {"time": 3, "wait": 9}, *PIN[1:]]


def test_components_add_up_and_those_of_work_that_is_over_are_gone():
    files = csv_files(
        export=f"{ROUTE},Status\nA,20,cut,1,1,50,Done\nA,30,weld,1,1,50,Open",
        components="Order,Op,Material,Required qty\nA,,bar,9\nA,10,bar,9\nA,030,rod,20\nA,30,rod,5\nA,30,nut,1\n"
        "Z,,bar,1",
        stock="Material,On hand\nbar,0\nrod,25",
    )
    assert steps_of(files, "uses") == [{"rod": 0.5}]
    imported = read(files)
    assert any("taken to be at hand: 'nut'" in warning for warning in imported.warnings)
    assert any("1 passed over for want of its order" in line for line in imported.understood.lines())


def test_a_whole_orders_quantity_is_enough_although_it_does_not_divide():
    files = csv_files(
        export=f"{ROUTE}\nA,10,cut,1,1,3\nB,10,cut,1,1,70000",
        components="Order,Material,Required qty\nA,bar,2\nB,bar,50",
        stock="Material,Stock\nbar,52",
    )
    assert not flowmend.plan(read(files).shop, GREEDY).revision.get("unplanned")


@pytest.mark.parametrize(
    ("name", "table"), [("Stock", "Item,On hand\nbar,-3\nbar,4"), ("BOM", "Item,Component,Qty\nP,bar,2")]
)
def test_stock_without_components_is_passed_over_and_so_is_the_reverse(name, table):
    assert f"sheet {name!r} was ignored" in read(workbook(export=f"{ROUTE}\nA,10,cut,1,1,5", **{name: table})).warnings


def test_a_customers_purchase_orders_and_products_in_stock_are_no_materials():
    tables = {"stages": "stage\ncut", "Products": "Item,Stock,cut\npin,40,2"}
    tables["Purchase orders"] = "PO,Item,Due,Quantity\nA,pin,90,5"
    assert jobs_of(workbook(**tables), columns={"PO": "job", "Stock": ""}) == {
        "A": {"product": "pin", "quantity": 5, "due": 90}
    }
    assert list(jobs_of(workbook(**tables | {"Products": "Item,Stock,cut\npin,yes,2"}), columns={"PO": "job"})) == ["A"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"machines": TABLES["machines"].replace("50%", "5")}, "(efficiency): '5' may be a factor or a percentage"),
        (
            {"resources": TABLES["resources"].replace("late", "early")},
            "row 3, column A (resource): 'hand' is listed twice",
        ),
        ({"resources": TABLES["resources"].replace("late", "")}, "give the calendar in each"),
        ({"resources": TABLES["resources"].replace("Person", "robot")}, "row 2, column B (kind)"),
        ({"stages": TABLES["stages"].replace("Bob", "Bib")}, "'Bib' is not among the resources"),
        ({"stock": "material,stock\nbar,1\nbar,2"}, "'bar' is listed twice"),
        ({"stock": "material,stock,Reserved\nbar,1,1"}, "'Reserved' seems to bear on how much there is"),
        ({"receipts": "material,receipt,arrival,quantity\nbox,PO-7,,5"}, "(arrival): is empty"),
        ({"components": "product,step,component,quantity_per\npin,15,bar,1"}, "'15' is not among the steps"),
        ({"components": "product,component,quantity_per\npen,bar,1"}, "'pen' is not among the products"),
        ({"components": "product,component,quantity_per\npin,Bar,1"}, "'Bar' looks like 'bar'"),
        ({"components": "product,component,qty\npin,bar,1"}, "has no column 'quantity_per'"),
        ({"receipts": "material,arrival,quantity\nbox,60,5"}, "has no column 'receipt'"),
        ({"components": "product,component,required qty\npin,bar,1"}, "is for a whole order"),
        ({"orders": TABLES["orders"].replace(",bar", ",bra")}, "(makes) (job 'R'): the shop has no material 'bra'"),
    ],
)
def test_a_slip_is_refused_at_its_cell(tables, message):
    assert message in refusal(csv_files(**TABLES | tables))
    assert message in refusal(workbook(**TABLES | tables))


def pin(step, **fields):
    return {"products": {"pin": {"steps": [{"id": step, **fields}]}}}


@pytest.mark.parametrize(
    ("tables", "patch"),
    [
        ({"products": "product,step,per_piece\npin,10,2"}, pin("10", per_piece=2)),
        ({"products": "product,step,max_wait,wait\npin,10,6 h,-"}, pin("10", max_wait={"time": 360}, wait=None)),
        ({"products": "product,step,max_wait\npin,10,-"}, pin("10", max_wait=None)),
        ({"products": "product,step,outside_time\npin,30,3 h"}, pin("30", time=180)),
        ({"products": "product,step,stage,setup\npin,30,pack,9"}, pin("30", outside=None, stage="pack", time=9)),
        ({"components": "product,component,quantity_per\npin,box,0.2"}, pin("10", uses={"box": 0.2})),
        ({"components": "product,component,quantity_per\npin,bar,-"}, pin("10", uses=None)),
        ({"stock": "material,stock\nbar,\nbox,3"}, {"materials": [{"id": "bar"}, {"id": "box", "stock": 3}]}),
        (
            {"receipts": "material,receipt,arrival\nbox,PO-7,2027-01-05 12:00"},
            {"materials": [{"id": "box", "receipts": [{"id": "PO-7", "time": "2027-01-05T12:00:00"}]}]},
        ),
        (
            {"receipts": "material,receipt,quantity\nbox,PO-7,-"},
            {"materials": [{"id": "box", "receipts": [{"id": "PO-7", "remove": True}]}]},
        ),
        (
            {"resources": "resource,count,calendar\nhand,3,late"},
            {
                "resources": [
                    {"id": "hand", "staffing": [{"calendar": "early", "count": 2}, {"calendar": "late", "count": 3}]}
                ]
            },
        ),
        ({"machines": "machine,efficiency\nS,-"}, {"machines": [{"id": "S", "efficiency": None}]}),
        ({"orders": "order,makes\nR,-"}, {"jobs": [{"id": "R", "makes": None}]}),
    ],
)
def test_a_patch_changes_only_the_rule_that_it_names(plan, tables, patch):
    assert sheets.read_patch(csv_files(**tables), plan.shop).shop == patch
    flowmend.validate(patched(plan, patch), plan)


@pytest.mark.parametrize("sync", [False, True])
def test_the_same_tables_again_change_nothing(plan, sync):
    patch = sheets.read_patch(csv_files(**TABLES), plan.shop, sync=sync).shop
    assert patched(plan, patch, **{"sync": True} if sync else {}).shop == plan.shop


def test_a_delivery_that_is_overdue_can_be_put_off_but_a_new_one_needs_its_quantity(plan):
    later = flowmend.repair(plan, [{"type": "tick", "at": "2027-01-04T12:30"}], GREEDY)
    table = "material,receipt,arrival\nbox,%s,2027-01-05 12:00"
    patches = [sheets.read_patch(csv_files(receipts=table % name), later.shop).shop for name in ("PO-7", "PO-8")]
    assert [each["quantity"] for each in patched(later, patches[0]).shop["materials"][1]["receipts"]] == [5]
    with pytest.raises(flowmend.InputError, match=r"quantity.*required"):
        patched(later, patches[1])


def test_an_orders_components_give_it_its_own_route_but_keep_no_order_open(plan):
    parts = "order,step,component,required qty\nB,40,box,2"
    after = patched(plan, sheets.read_patch(csv_files(components=parts), plan.shop).shop)
    assert [step.get("uses") for step in after.shop["jobs"][1]["steps"]] == [{"bar": 1}, None, None, {"box": 0.2}]
    files = csv_files(components=parts, orders="order,product,quantity\nA,pin,10")
    assert [job["id"] for job in sheets.read_patch(files, plan.shop, sync=True).shop["jobs"]] == ["A"]


def after_events(plan, text):
    events = sheets.read_events(csv_files(events=text), flowmend.load_shop(plan.shop)).events
    return flowmend.repair(plan, events, GREEDY)


@pytest.mark.parametrize(("name", "export"), [("plan.csv", sheets.export_csv), ("plan.xlsx", sheets.export_xlsx)])
def test_a_plan_with_every_rule_loads_again(plan, name, export):
    for files in (csv_files(**TABLES), [("shop.json", json.dumps(plan.shop).encode())]):
        imported = read([*files, (name, export(plan.revision))])
        assert imported.warnings == []
        assert flowmend.plan(imported.shop, GREEDY).revision["operations"] == plan.revision["operations"]


def test_an_export_tells_when_work_paused_for_an_absence(plan):
    start = next(op["start"] for op in plan.revision["operations"] if (op["job"], op["step"]) == ("A", "10"))
    away = after_events(plan, f"type,at,resource,units,until\nabsence,{start + 5},hand,2,{start + 35}")
    shop = read([("shop.json", json.dumps(away.shop).encode()), ("plan.csv", sheets.export_csv(away.revision))]).shop
    assert [(pause.start, pause.end) for op in shop.schedule for pause in op.pauses or ()] == [(start + 5, start + 35)]


def test_an_export_shows_batches_people_and_shortages(plan):
    rows = list(csv.DictReader(io.StringIO(sheets.export_csv(plan.revision).decode("utf-8-sig"))))
    assert all(bool(row["batch"]) == (row["machine"] == "O") for row in rows)
    packing = next(row for row in rows if (row["job"], row["step"]) == ("A", "40"))
    assert (packing["stints"], packing["in_words"]) == ("2 x hand: 04 Jan 12:00 to 04 Jan 12:20", "to do; short of box")
    exact, plain = (
        openpyxl.load_workbook(io.BytesIO(write(plan.revision))) for write in (sheets.export_xlsx, plain_xlsx)
    )
    assert ("A", "40", "box", 1, 360) in [row[:5] for row in exact["shortages"].values]
    assert ("B", "10", "bar", 10, "R") in [(*row[:4], row[5]) for row in plain["Shortages"].values]
    assert next(plain["Schedule"].values)[-2:] == ("Batch", "Who and when")


def test_the_templates_columns_for_rules_are_read_once_they_are_filled():
    book = openpyxl.load_workbook(io.BytesIO(sheets.template_xlsx(date(2027, 1, 4))))
    book["components"].append(["frame", "10", "tube", 2])
    book["stock"].append(["tube", 30])
    book["receipts"].append(["tube", "PO-1", date(2027, 1, 5), 10])
    book["products"].append(["frame", "40", *[None] * 9, "1 d"])
    book.save(file := io.BytesIO())
    imported = read([("shop.xlsx", file.getvalue())])
    steps = imported.shop.products["frame"].steps
    assert (steps[0].uses, steps[3].outside, steps[3].time, imported.warnings) == ({"tube": 2}, True, 1440, [])


BC = {
    "Prod. Order Routing": "Prod. Order No.,Operation No.,Work Center No.,Setup Time,Run Time,Input Quantity,Wait Time,"
    "Move Time,Send-Ahead Quantity\n7,10,100,5,2,30,20,5,10\n7,20,200,5,2,30,0,0,0",
    "Work Centers": "No.,Name,Capacity,Efficiency,Minimum Efficiency\n100,Saws,2,80,50\n200,Benches,1,100,0",
    "Prod. Order Components": "Status,Prod. Order No.,Prod. Order Line No.,Item No.,Quantity per,Scrap %,"
    "Expected Quantity,Remaining Quantity,Routing Link Code\nReleased,7,10000,1100,2,10,66,66,",
    "Items": "No.,Description,Inventory\n1100,Tube,70",
}


def test_business_centrals_capacity_is_no_ovens():
    assert "counts machines or people" in refusal(workbook(**BC))
    shop = read(workbook(**BC), columns={"Capacity": "machines"}).shop
    assert [(m.stage, m.efficiency, m.capacity) for m in shop.machines] == [*[("100", 0.8, None)] * 2, ("200", 1, None)]
    rules = [(step.wait, step.transfer_quantity, step.uses) for step in shop.jobs[0].steps]
    assert rules == [(25, 10, {"1100": 2.2}), (None, None, None)]


def test_epicor_has_subcontracts_crews_and_materials():
    tables = {
        "JobOper": "JobNum,OprSeq,ResourceGrpID,RunQty,EstSetHours,ProdStandard,StdFormat,"
        "SubContract,DaysOut,ProdCrewSize\n"
        "7,10,SAW,10,0.5,3,MP,False,0,0.5\n7,20,,10,0,0,HP,True,3,0",
        "JobMtl": "JobNum,AssemblySeq,MtlSeq,PartNum,QtyPer,RequiredQty,RelatedOperation\n"
        "7,0,10,BAR,2,22,0\n7,0,20,BAG,1,10,20",
        "stock": "material,stock\nBAR,50\nBAG,50",
    }
    first = {"id": "10", "stage": "SAW", "time": 30, "per_piece": 3, "uses": {"BAR": 2.2}}
    steps = jobs_of(csv_files(**tables))["7"]["steps"]
    assert steps == [first, {"id": "20", "time": 4320, "outside": True, "uses": {"BAG": 1}}]
    with_crew = csv_files(**tables, resources="resource,kind\ncrew,person")
    assert steps_of(with_crew, "needs") == [[{"resource": "crew", "units": 0.5}], None]


def test_saps_waits_have_their_own_units():
    files = csv_files(
        export="AUFNR,VORNR,ARBPL,MGVRG,Time per piece (min),MINWE,ZLPRO,ZEILP,ZTNOR,ZEITN,ANZMA\n"
        "7,0010,S,50,2,10,2,H,15,MIN,2\n7,0020,F,50,2,0,0,,0,,1",
        components="Order,Material,Requirement quantity (EINHEIT),Base Unit of Measure (=EINHEIT)\n7,BAR,100,KG",
        stock="material,stock\nBAR,100",
    )
    rules = [steps_of(files, field) for field in ("transfer_quantity", "wait", "uses")]
    assert rules == [[10, None], [135, None], [{"BAR": 2}, None]]


def test_odoos_efficiency_does_not_count_twice():
    tables = {"export": "Manufacturing Order,Work Order,Work Center,Expected Duration\nM1,Cut,Saw,75"}
    tables["Work Centers"] = "Work Center,Time Efficiency,Capacity\nSaw,80,5"
    assert refusal(csv_files(**tables)).count("is part of a work order's Expected Duration") == 2


def test_erpnexts_required_items_name_their_order_once():
    files = csv_files(
        export="ID,Item To Manufacture,Qty To Manufacture,Operation (Operations),Workstation (Operations),"
        "Time (Operations)\n"
        "WO-1,Chair,10,Cutting,Saw,60\n,,,Assembly,Bench,120",
        components="ID,Item Code (Required Items),Required Qty (Required Items),Operation (Required Items)\n"
        "WO-1,Plank,20,\n,Screw,80,Assembly",
        stock="material,stock\nPlank,20\nScrew,100",
    )
    assert steps_of(files, "uses", **DATED) == [{"Plank": 2}, {"Screw": 8}]
