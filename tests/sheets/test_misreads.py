"""Files that are easily read wrongly: those in cases/, and others of their kinds."""

import zipfile
from datetime import datetime, time
from io import BytesIO
from pathlib import Path

import pytest

from tests.sheets.files import csv_files, jobs_of, read, refusal, routes_of, workbook

CASES = Path(__file__).parent / "cases"
USUAL = {"stages": {"cut": 1, "weld": 1}, "settings": {"origin": "2027-02-01"}}
TWO_CUTTERS = {"stages": {"cut": 2, "weld": 1}}
A_AND_B = {"A": "cut 10, weld 20", "B": "cut 30, weld 40"}


@pytest.mark.parametrize(
    ("name", "options", "routes"),
    [
        ("01-map-unit.csv", {"columns": {"Run time (h)": "time"}}, {"A": "cut 90, weld 120"}),
        ("01-map-unit.csv", {"columns": {"Run time": "time"}}, {"A": "cut 90, weld 120"}),
        ("01-map-unit.csv", {}, {"A": "cut 90, weld 120"}),
        ("02-total-label.csv", {}, A_AND_B),
        ("02-total-then-average.csv", {}, A_AND_B),
        ("02-total-clock.xlsx", {}, {"A": "cut 60, weld 120", "B": "cut 60, weld 60"}),
        ("07-format-hours.xlsx", {}, {"A": "cut 90, weld 120"}),
        ("08-setup-as-run.csv", {"columns": {"Work centre": "stage"}}, {"A": "cut 1015, weld 2030"}),
        ("08-setup-as-run.csv", {"stages": {}}, {"A": "cut 1015, weld 2030"}),
        ("09-route-order.csv", {}, {"A": "cut 15, weld 30", "B": "weld 20, cut 10"}),
        ("10-revisit.csv", TWO_CUTTERS, {"A": "cut 15, weld 30, cut 10"}),
        ("11-quantity.csv", {"settings": {"times_per": "piece"}}, {"A": "cut 1000, weld 2000"}),
        ("11-quantity.csv", {"settings": {"times_per": "lot"}}, {"A": "cut 2, weld 4"}),
        ("11-quantity.csv", {"columns": {"Time": "per_piece"}}, {"A": "cut 1000, weld 2000"}),
        ("15-numbered-machines.csv", {"stages": {"mould": None}}, {"A": "mould 10", "B": "mould 20"}),
        ("16-glossary.xlsx", {"columns": {"Prod. Order": "job"}}, {"A": "cut 5"}),
        ("18-1h30.csv", {}, {"A": "cut 90, weld 20"}),
        ("18-h-mm-heading.csv", {}, {"A": "cut 90, weld 135"}),
        ("19-merged-heading.xlsx", {}, {"A": "cut 90, weld 120"}),
        ("20-1904-26h.xlsx", {}, {"A": "cut 90, weld 1560"}),
        ("22-routing-by-product", {}, {"A": "cut 40, weld 60"}),
        ("23-stage-twice.csv", {}, {"A": "cut 15, weld 30, cut 10"}),
    ],
)
def test_a_file_gives_the_times_that_its_author_meant(name, options, routes):
    assert routes_of([CASES / name], **USUAL | options) == routes


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("one.csv 03-edited-clock.csv", "row 3, column I (start_time): '2027-02-01T02:10:00+00:00' disagrees with"),
        ("04-due-serial.csv", "46421 may be Excel's number for 2027-02-03"),
        ("11-quantity.csv", "'Time' may be the time for one piece or for the whole quantity"),
        ("12-na-column.csv", "'welder 2' holds numbers but is no machine or stage"),
        ("21-setup-grid", "setups.csv: does not say for which stage its setups are. Call it 'setups cut'"),
    ],
)
def test_a_file_that_leaves_something_open_is_refused_with_the_question(names, message):
    assert message in refusal([CASES / name for name in names.split()], **USUAL)


@pytest.mark.parametrize(
    ("table", "routes"),
    [
        ("job,cut,weld\nA,10,20\nB,30,40\nYhteensä,40,60", A_AND_B),
        ("job,cut,weld\nA,10,20\nB,30,40\n,40,60", A_AND_B),
        ("job,cut,weld\nA,10,20\nB,30,40\n2 jobs,40,60", A_AND_B),
        ("job,cut,weld\nA,10,20\nB,30,40\nKeskiarvo,20,30", A_AND_B),
        ("job,cut,weld\nTotal,40,60\nA,10,20\nB,30,40", A_AND_B),
        ("job,cut,weld\nA,10,20\nB,30,40\nTotal week 5,40,60\nKeskiarvo,20,30\nMax,30,40", A_AND_B),
        ("job,cut,weld\nA,10,20\nSubtotal,10,20\nB,30,40\nSubtotal,30,40\nGrand total,40,60", A_AND_B),
        ("job,stage,time\nA,cut,10\nA,weld,20\nA Total,,30\nB,cut,30\nB,weld,40\nB,,70\n*,,100", A_AND_B),
        ("job,cut,weld\nA,0:10:00,0:20:00\nB,0:30:00,0:40:00\nKokku,0:40:00,1:00:00", A_AND_B),
        ("job,cut,weld,Total\nA,10,20,30\nB,30,40,70\nTotal,40,60,100", A_AND_B),
        ("job,cut,weld\nA,10,20\nB,30,40\nC,40,60", A_AND_B | {"C": "cut 40, weld 60"}),
        ("job,cut,weld\nA,10,20\nB,30,40\nMax,7,8", A_AND_B | {"Max": "cut 7, weld 8"}),
        ("job,cut,weld\nA,10,20\nTotal,7,8\nB,30,40", A_AND_B | {"Total": "cut 7, weld 8"}),
    ],
)
def test_a_total_is_known_by_its_sums_and_a_job_is_not_taken_for_one(table, routes):
    assert routes_of(csv_files(jobs=table), **USUAL) == routes


@pytest.mark.parametrize(
    "table",
    [
        *(f"job;cut\nA;{cell}" for cell in ("1h 30m", "90m", "1 h 30 min", "1h30", "1,5 Std.", "1:30 h", "89m60s")),
        *(f"job;{heading}\nA;1,5" for heading in ("cut [h]", "cut in hours", "Cut Hrs", "cut_h", "cut/h")),
        "job;cut (mm:ss)\nA;90:00",
        "All times in hours\njob;cut\nA;1,5",
        "job;Time (h);\n;cut;weld\nA;1,5;",
        "Unit:;hours\njob;cut\nA;1,5",
        "job;cut;unit\nA;1,5;h",
        "job;stage;Hours\nA;cut;1,5",
        "job;stage;time;unit\nA;cut;1,5;H",
    ],
)
def test_a_unit_counts_wherever_it_is_written(table):
    assert routes_of(csv_files(jobs=table), **USUAL) == {"A": "cut 90"}


@pytest.mark.parametrize("code", ['0.0 "h"', "0.00\\ \\h", '#,##0.0" hours"', 'General" Std."', '[Blue]0.0 "h";-0.0'])
def test_a_unit_in_a_cells_format_counts(code):
    def style(book):
        book["jobs"]["B2"].number_format = code

    assert routes_of(workbook(style, jobs=[["job", "cut"], ["A", 1.5]]), **USUAL) == {"A": "cut 90"}


@pytest.mark.parametrize(
    ("cell", "dates"),
    [
        ("2/13/27", "mdy"),
        ("2/13/27", None),
        ("13/02/27", "dmy"),
        *((c, None) for c in ("13-Feb-27", "13.02.27", 20270213)),
    ],
)
def test_a_date_may_be_short(cell, dates):
    files = workbook(jobs=[["job", "due", "cut"], ["A", cell, 1]])
    assert jobs_of(files, **USUAL, dates=dates)["A"]["due"] == "2027-02-13T00:00:00"


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["27/02/13"], {}, "may have the day or the month first"),
        ([46421, 46350, 2958465], {}, "may be Excel's number"),
        ([46421, "13/02/2027"], {"dates": "dmy"}, "may be Excel's number"),
        ([46421], {"settings": {}}, "may be Excel's number"),
        (["13022027"], {}, "may be a date without its separators"),
        ([270213], {}, "may be a date without its separators"),
        ([datetime(2027, 2, 13)], {"settings": {}}, "Give it with the option set, as in 'origin="),
    ],
)
def test_a_date_is_never_taken_for_minutes(cells, options, message):
    files = workbook(jobs=[["job", "Due date", "cut"], *([f"J{n}", cell, 1] for n, cell in enumerate(cells))])
    assert message in refusal(files, **USUAL | options)


@pytest.mark.parametrize("cell", ["00.00.0000", "31.12.9999", "0001-01-01"])
def test_an_erps_word_for_no_date_is_no_date(cell):
    assert "due" not in jobs_of(csv_files(jobs=f"job,due,cut\nA,{cell},1"), **USUAL)["A"]


def test_a_workbook_counts_in_a_folder_and_in_a_zip():
    with zipfile.ZipFile(content := BytesIO(), "w") as archive:
        for path in (CASES / "05-folder").iterdir():
            archive.write(path, path.name)
        archive.writestr("routing.txt", "job\tcut")
    in_folder, in_zip = read([CASES / "05-folder"], **USUAL), read([("a.zip", content.getvalue())], **USUAL)
    assert in_folder.shop == in_zip.shop
    assert [(stop.machine, stop.start, stop.end) for stop in in_zip.shop.downtime] == [("cut-1", 0, 480)]
    assert in_zip.warnings == ["ignored, as neither CSV files nor workbooks: 'routing.txt'"]


def test_a_time_merged_across_two_machines_holds_for_both():
    jobs = jobs_of([CASES / "06-merged-across.xlsx"], **TWO_CUTTERS)
    assert jobs["A"]["times"] == {"cut-1": 10, "cut-2": 10, "weld-1": 20}


def test_merged_titles_and_remarks_are_no_data():
    def merge(book):
        for cells in ("A1:C1", "A3:D3", "C2:D2", "C4:D4"):
            book["jobs"].merge_cells(cells)

    rows = [["Order"], ["job", "cut", "remark"], ["Week 5"], ["A", time(0, 10), "rush"]]
    assert routes_of(workbook(merge, jobs=rows), **USUAL) == {"A": "cut 10"}


@pytest.mark.parametrize("cells", [("n/a", "25"), ("?", "25 min"), ("not yet", "0:25:00")])
def test_an_unknown_column_of_times_is_refused_whatever_else_it_holds(cells):
    table = "job,cut,welder 2\nA,10,{}\nB,10,{}".format(*cells)
    assert "'welder 2' holds numbers" in refusal(csv_files(jobs=table), **USUAL)


@pytest.mark.parametrize(
    ("name", "grid", "options"),
    [
        ("setups", "from/to,white,black\nwhite,0,20\nblack,45,0", {"columns": {"setups": "setups weld"}}),
        ("setups", "from/to,white,black\nwhite,0,20\nblack,45,0", {"columns": {"setups": "weld"}}),
        ("Weld changeovers", ",White,BLACK\nwhite,0,20\nblack,45,0", {}),
        ("setups_weld", "to \\ from,white,black\nwhite,0,45\nblack,20,0", {}),
        ("setups", "weld (s),white,black\nwhite,0,1200\nblack,2700,0", {}),
        ("setups weld", "from,to,time\nwhite,white,0\nwhite,black,20\nblack,white,45\nblack,black,0", {}),
    ],
)
def test_a_grid_of_setups_is_read_once_something_names_its_stage(name, grid, options):
    cut, weld = read([CASES / "21-setup-grid/jobs.csv", *csv_files(**{name: grid})], **USUAL | options).shop.stages
    assert cut.setup is None
    assert weld.setup.matrix == {"white": {"white": 0, "black": 20}, "black": {"white": 45, "black": 0}}


def test_rows_that_come_back_to_a_stage_without_numbers_are_asked_about():
    files = csv_files(times="job,machine,time\nA,cut-1,20\nA,weld-1,10\nA,cut-2,10")
    assert "as row 2, but another stands between them" in refusal(files, **TWO_CUTTERS)
    jobs = jobs_of(files, **TWO_CUTTERS, settings={"repeated_steps": "alternatives"})
    assert jobs["A"]["times"] == {"cut-1": 20, "cut-2": 10, "weld-1": 10}


def test_a_stage_may_be_called_like_a_column():
    files = csv_files(stages="stage\nmould\nsetup\ntransport", jobs="job,mould,setup,transport\nA,1,2,3")
    assert routes_of(files) == {"A": "mould 1, setup 2, transport 3"}


@pytest.mark.parametrize(
    ("heading", "cell"), [("Transport", "by rail"), ("Standard", "ISO"), ("Batch", 4471), ("Sequence", 3), ("Item", 7)]
)
def test_an_everyday_heading_over_a_remark_changes_nothing(heading, cell):
    table = f"job,machine,time,{heading}\nA,cut-1,10,{cell}\nA,weld-1,20,{cell}"
    label = {"item": "7"} if heading == "Item" else {}
    assert jobs_of(csv_files(export=table), **USUAL) == {"A": {"times": {"cut-1": 10, "weld-1": 20}} | label}


def test_a_work_order_beside_a_stop_does_not_make_it_an_operation():
    files = csv_files(jobs="job,cut\nA,1", stops="machine,from,to,Work order\ncut-1,0,9,PM-17")
    assert [stop.end for stop in read(files, **USUAL).shop.downtime] == [9]


def test_sheets_that_the_plan_does_not_need_stay_out_of_it():
    files = workbook(
        jobs="job,product,cut,Weight (kg)\nA,chair,10,heavy",
        Products="product,price\nchair,99",
        Operators="name,hours\nAnn,38\nAnn,2",
        Legend="Field,Meaning\nOrder,Its number\nDue date,When it ships\nQuantity,Pieces",
    )
    imported = read(files, **USUAL)
    assert imported.shop == read(csv_files(jobs="job,product,cut\nA,chair,10"), **USUAL).shop
    assert [f"sheet {name!r} was ignored" for name in ("Products", "Operators", "Legend")] == imported.warnings[:3]


def test_a_line_break_in_a_new_name_is_refused_with_its_cell():
    message = refusal(csv_files(times='job,step,stage,time\nA,10,"saw\nmill",5'))
    assert message.startswith("times.csv, row 2, column C (stage): 'saw\\nmill' holds a line break")
