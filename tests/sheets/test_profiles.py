"""Each system's exports, by its own profile or by one that a user wrote. The data is invented."""

import pytest

from flowmend.sheets.recognise.profile import built_in
from tests.sheets.files import DATED, csv_files, jobs_of, lengths, read, refusal, routes_of, workbook

BC = "Prod. Order No.,Operation No.,Work Center No.,Setup Time,Run Time,Input Quantity"
EPICOR = "JobNum,OprSeq,ResourceGrpID,RunQty,EstSetHours,ProdStandard,StdFormat"
CARDS = "ID,Work Order,Operation,Workstation,Qty To Manufacture,Expected Time Required (In Mins)"
ODOO = "Manufacturing Order,Work Order,Work Center,Expected Duration"
ACME = b"""
name = "Acme"
marks = "FANR + AGNR"
ignore = "KST, Print*"
columns = { job = "FANR", step = "AGNR", stage = "APL", "time (h)" = "DAUER", status = "KZ" }
statuses = { open = "10, 20", held = "50", finished = "90", cancelled = "99" }
"""


def export(*lines):
    return csv_files(export="\n".join(lines))


@pytest.mark.parametrize(
    ("profile", "lines", "routes"),
    [
        (
            "SAP",
            [
                "Auftrag;Vorgang;Arbeitsplatz;Dauer (min);Systemstatus",
                *("7;0010;S;5;FREI RÜCK", "7;0020;F;8;FREI TRÜC", "8;0010;S;5;FREI LÖVM", "9;0010;S;5;TABG"),
            ],
            {"7": "F 8"},
        ),
        ("Business Central", [f"{BC},Posted Output Quantity", "7,10,100,5,2,30,12"], {"7": "100 41"}),
        ("Business Central", [f"{BC},Posted Scrap Quantity", "7,10,100,5,2,30,2"], {"7": "100 65"}),
        (
            "SAP",
            [
                "Auftrag;Vorgang;Arbeitsplatz;Vorgangsmenge (MEINH);Mengeneinheit Vrg. (=MEINH);"
                "Rückgem. Gutmenge (MEINH);Stückzeit (min);Spätestes Startdatum;Systemstatus",
                "7;0010;S;50;ST;20;2;04.01.2027;FREI TRÜC",
            ],
            {"7": "S 60"},
        ),
        (
            "Business Central",
            [f"Status,{BC},Routing Status", "Released,7,10,1,5,2,3,Finished", "Released,7,20,2,5,2,3,"],
            {"7": "2 11"},
        ),
        (
            "Business Central",
            [f"{BC},Routing Reference No.", "7,10,100,5,2,3,10000", "7,10,100,1,1,6,20000"],
            {"7": "100 11", "7/20000": "100 7"},
        ),
        ("Epicor", [f"{EPICOR},OpsPerPart".lower(), "7,10,S,90,0.5,2,OM,1"], {"7": "S 75"}),
        ("Epicor", [f"{EPICOR},StdBasis", "7,10,S,200,0,3,MP,C", "7,20,T,200,0,100,PH,C"], {"7": "S 6, T 120"}),
        ("Epicor", [f"{EPICOR},QtyCompleted,EstProdHours", "7,10,S,90,0,30,PH,60,3"], {"7": "S 60"}),
        ("Epicor", [f"{EPICOR},QtyCompleted", "7,10,OVEN,90,0,2,HR,60"], {"7": "OVEN 120"}),
        (
            "ERPNext job cards",
            [
                f"{CARDS},Total Time in Mins,Total Completed Qty,Sequence Id",
                *("JC-1,W,Pack,P,8,16,0,0,2", "JC-2,W,Cut,S,4,40,33,1,1", "JC-3,W,Cut,T,4,40,0,0,1"),
            ],
            {"W": "S 30, T 40, P 16"},
        ),
        (
            "ERPNext work orders",
            [
                "ID,Item To Manufacture,Qty To Manufacture,Manufactured Qty,Status,Operation (Operations),"
                "Workstation (Operations),Time (Operations)",
                *("W,T,10,5,In Process,Cut,S,60", ",,,,,Pack,P,20", "X,T,1,0,Closed,Cut,S,6", ",,,,,Pack,P,2"),
            ],
            {"W": "S 30, P 10"},
        ),
        (
            "Odoo",
            [f"{ODOO},Status", "M1,Pack,P,9,Blocked", "M2,Cut,S,5,Waiting for components", "M1,Cut,S,6,To Do"],
            {"M1": "S 6, P 9", "M2": "S 5"},
        ),
        (
            "Odoo",
            [f"{ODOO},Blocked By", "M1,Pack,P,9,M1 - Drill", "M1,Cut,S,6,M1 - Over", "M1,Drill,D,2,M1 - Cut"],
            {"M1": "S 6, D 2, P 9"},
        ),
        (
            "Odoo",
            [f"{ODOO},Planned Date", "M1,Pack,P,9,2027-01-05 10:00", "M1,Cut,S,6,2027-01-05 08:00"],
            {"M1": "S 6, P 9"},
        ),
    ],
)
def test_an_export_is_recognised_and_read_as_its_system_means_it(profile, lines, routes):
    imported = read(export(*lines))
    assert lengths(imported.shop) == routes
    assert f"(times from {profile}, " in imported.understood.lines()[1]
    assert not any("job_held" in warning for warning in imported.warnings)


def test_a_bill_of_materials_has_times_for_its_quantity_unless_they_are_fixed():
    files = csv_files(
        orders="ID,Item To Manufacture,BOM No,Qty To Manufacture\nW,T,BOM-1,10",
        bom="ID,Item,Quantity,Operation (Operations),Workstation (Operations),Operation Time (Operations),"
        "Fixed Time (Operations)\nBOM-1,T,2,Cut,S,6,0\n,,,Cure,O,90,1\n,,,Pack,P,4,0",
    )
    assert routes_of(files) == {"W": "S 30, O 90, P 20"}


def test_an_epicor_job_waits_for_its_assemblies_and_is_due_when_it_is_required():
    rows = (f"7,10,S,1,0,6,MP,{assembly},2027-01-05,2027-01-20" for assembly in ("0,0", "1,0", "2,1"))
    jobs = jobs_of(export(f"{EPICOR},AssemblySeq,Parent,DueDate,ReqDueDate", *rows), **DATED)
    assert {name: job.get("after") for name, job in jobs.items()} == {"7": ["7/1"], "7/1": ["7/2"], "7/2": None}
    assert jobs["7"]["due"] == "2027-01-20T00:00:00"


def test_an_orders_lines_take_its_date_status_and_links():
    files = csv_files(
        orders="No.,Source No.,Due Date,Status,Predecessor\n7,B,2027-01-09,Released,\n8,B,,Finished,\n9,B,,Released,7",
        lines=f"{BC},Routing Reference No.\n7,10,1,0,1,4,20000\n8,10,1,0,1,4,20000\n9,10,1,0,1,4,10000",
    )
    jobs = jobs_of(files, **DATED)
    assert {name: (job.get("due"), job.get("after")) for name, job in jobs.items()} == {
        "7/20000": ("2027-01-09T00:00:00", None),
        "9": (None, ["7/20000"]),
    }


@pytest.mark.parametrize(
    ("lines", "answers", "route"),
    [
        (
            [
                "Order,Activity,Work center,Operation Quantity (MEINH),Base Quantity (MEINH),Standard value 1 (VGE01),"
                "Standard value 2 (VGE02)",
                "7,0010,S,50,10,5,4",
            ],
            {"Standard value 1 (VGE01)": "setup (min)", "Standard value 2 (VGE02)": "run (min)"},
            "S 25",
        ),
        (
            ["Prod. Order No.,Operation No.,Work Center No.,Expected Capacity Need", "7,10,S,2700000"],
            {"Expected Capacity Need": "total_time (ms)"},
            "S 45",
        ),
        (["Order,Op,WC,Qty,UoM,Time per piece", "7,10,S,3,Box of 12,2"], {"UoM": "pack_size"}, "S 72"),
        (["Order,Op,WC,Qty,Cycle time,Fixed time", "7,10,S,3,20,1"], {"Fixed time": "is_fixed"}, "S 20"),
        (["Order,Op,WC,Time,Fase", "7,10,S,3,Terminado", "7,20,S,4,"], {"Fase": "step_status"}, "S 4"),
    ],
)
def test_the_answer_that_a_question_offers_gives_the_right_plan(lines, answers, route):
    question = refusal(export(*lines))
    assert all(f"'{heading}={ours}'" in question for heading, ours in answers.items())
    assert routes_of(export(*lines), columns=answers) == {"7": route}


def test_a_column_that_a_system_is_known_to_need_is_not_offered_for_ignoring():
    assert "OpsPerPart=" not in (question := refusal(export(f"{EPICOR},OpsPerPart", "7,10,S,90,0,2,OM,3")))
    assert "Export EstProdHours" in question


def test_a_route_that_branches_is_planned_in_a_line_only_on_request():
    files = export(f"{ODOO},Blocked By", 'M1,Pack,P,9,"M1 - Cut,M1 - Print"', "M1,Cut,S,6,", "M1,Print,R,2,")
    assert "'branches=serial'" in refusal(files)
    assert routes_of(files, settings={"branches": "serial"}) == {"M1": "S 6, R 2, P 9"}
    assert "in a circle" in refusal(export(f"{ODOO},Blocked By", "M1,A,P,9,M1 - B", "M1,B,S,6,M1 - A"))


def test_a_users_profile_comes_with_the_tables():
    rows = export("FANR;AGNR;APL;DAUER;KZ;KST;Printed", "7;10;S;2;90;4711;1", "7;20;F;1,5;20;4712;0")
    imported = read([*rows, ("acme.toml", ACME)])
    assert (lengths(imported.shop), imported.understood.tables[0].profile) == ({"7": "F 90"}, "Acme")


def test_a_users_profile_can_extend_a_systems():
    profile = b'name = "Ours"\nextends = "SAP"\nmarks = "VGW02"\ncolumns = { setup = "VGW01", run = "VGW02" }'
    rows = export("AUFNR,VORNR,ARBPL,MGVRG,BMSCH,VGW01,VGE01,VGW02,VGE02", "7,0010,S,50,100,5,MIN,2,H")
    assert routes_of([*rows, ("ours.toml", profile)]) == {"7": "S 65"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b'name = "A"\ncolumns = { jbo = "X" }', "did you mean 'job'?"),
        (b'name = "A"\nextends = "Sage"', "a.toml, extends: 'Sage' is none of"),
        (b'name = "A"\ncolums = {}', "a.toml, colums"),
        (b'name = "A"\nstatuses = { over = "9" }', "a.toml, statuses"),
        (b"name =", "a.toml: is not a profile in TOML"),
    ],
)
def test_a_mistake_in_a_profile_is_pointed_at(text, message):
    assert message in refusal([*export("job,step,stage,time", "A,1,cut,1"), ("a.toml", text)])


def test_every_system_cites_its_sources():
    cited = {layer.name for profile in built_in().values() for layer in profile.layers if layer.sources}
    assert cited == {"SAP", "Business Central", "Epicor", "Odoo", "ERPNext"}


@pytest.mark.parametrize("save", [csv_files, workbook])
def test_a_mapping_can_name_its_sheet(save):
    files = save(Heads="Nr,Qty\nA,3", Lines="Order,Nr,WC,Time per piece\nA,20,weld,1\nA,10,cut,2")
    assert routes_of(files, columns={"Heads!Nr": "job", "Nr": "step"}) == {"A": "cut 6, weld 3"}
    assert "is called 'Tails!Nr'" in refusal(files, columns={"Tails!Nr": "job"})
