"""The whole model from tables, whichever way they are laid out."""

import io
import zipfile
from datetime import date, datetime, time

import pytest

import flowmend
from flowmend import sheets
from tests.sheets.files import MACHINES, PLANT, csv_files, jobs_of, read, refusal, workbook
from tests.solver.plants import two_jobs

TABLES = {
    "shop": [
        ["setting", "value"],
        ["time_unit", "minutes"],
        ["origin", datetime(2027, 1, 4, 6)],
        ["Time zone", "Europe/Berlin"],
        ["transport_power", 3],
        ["keep_finished", "48 h"],
        ["default_repair", 30],
        ["weight makespan", 1],
        ["weight_energy", 0.1],
    ],
    "stages": [
        ["stage", "transport", "resumable", "setup same", "setup change"],
        ["cut", 2],
        ["weld", None, "no", 1, 4],
    ],
    "machines": [
        ["machine", "stage", "factory", "power", "idle power", "calendar"],
        ["cut-1", "cut", "north", 6, 1, "day"],
        ["weld-1", "weld", "north", 5, 2],
    ],
    "jobs": [
        ["job", "release", "due", "weight", "family"],
        ["A", None, datetime(2027, 1, 4, 9), 2, "red"],
        ["B", 5, 90, None, "blue"],
    ],
    "times": [["job", "machine", "time"], ["A", "cut-1", 10], ["A", "weld-1", 8], ["B", "weld-1", 5.5]],
    "setups": [["stage", "from", "to", "time"], ["weld", "red", "blue", 7]],
    "shifts": [["calendar", "days", "start", "end"], ["day", "Mon-Wed, Fri", time(6), time(14, 30)]],
    "holidays": [["date"], [date(2027, 1, 6)]],
    "downtime": [["machine", "start", "end"], ["weld-1", datetime(2027, 1, 4, 12), 400]],
    "schedule": [
        ["job", "machine", "start", "end"],
        ["A", "cut-1", 0, 10],
        ["A", "weld-1", 12, 20],
        ["B", "weld-1", 27, 32.5],
    ],
}
SHOP = {
    "origin": "2027-01-04T06:00:00",
    "timezone": "Europe/Berlin",
    "transport_power": 3,
    "keep_finished": 2880,
    "default_repair": 30,
    "weights": {"makespan": 1, "energy": 0.1},
    "stages": [
        {"id": "cut", "transport": 2},
        {"id": "weld", "resumable": False, "setup": {"same": 1, "change": 4, "matrix": {"red": {"blue": 7}}}},
    ],
    "machines": [
        {"id": "cut-1", "stage": "cut", "factory": "north", "power": 6, "idle_power": 1, "calendar": "day"},
        {"id": "weld-1", "stage": "weld", "factory": "north", "power": 5, "idle_power": 2},
    ],
    "jobs": [
        {"id": "A", "times": {"cut-1": 10, "weld-1": 8}, "due": "2027-01-04T09:00:00", "weight": 2, "family": "red"},
        {"id": "B", "times": {"weld-1": 5.5}, "release": 5, "due": 90, "family": "blue"},
    ],
    "calendars": {
        "day": {
            "shifts": [{"days": ["mon", "tue", "wed", "fri"], "start": "06:00", "end": "14:30"}],
            "holidays": ["2027-01-06"],
        }
    },
    "downtime": [{"machine": "weld-1", "start": "2027-01-04T12:00:00", "end": 400}],
    "schedule": [
        {"job": "A", "stage": "cut", "machine": "cut-1", "start": 0, "end": 10},
        {"job": "A", "stage": "weld", "machine": "weld-1", "start": 12, "end": 20},
        {"job": "B", "stage": "weld", "machine": "weld-1", "start": 27, "end": 32.5},
    ],
}
AS_CSV = {
    name: "".join(
        ";".join("" if cell is None else str(cell) for cell in [*row, *[None] * 6][: len(rows[0])]) + "\n"
        for row in rows
    )
    for name, rows in TABLES.items()
}


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, raw in files:
            archive.writestr(f"plant/{name}", raw)
            archive.writestr(f"__MACOSX/plant/._{name}", b"\x00\x05\x16\x07")
    return [("plant.zip", content.getvalue())]


@pytest.mark.parametrize(
    "files",
    [
        workbook(**TABLES),
        csv_files(**AS_CSV),
        zipped(csv_files(**AS_CSV)),
        csv_files(**{f"export {n}": text for n, (name, text) in enumerate(AS_CSV.items()) if name != "holidays"})
        + csv_files(HOLIDAYS=AS_CSV["holidays"]),
    ],
    ids=["workbook", "csv", "zip", "known by their columns"],
)
def test_every_field_of_the_model_can_be_given_in_tables(files):
    imported = read(files)
    assert imported.shop == flowmend.load_shop(SHOP)
    assert imported.warnings == []


def test_a_folder_of_csv_files_is_a_shop(tmp_path):
    for name, raw in csv_files(**AS_CSV):
        (tmp_path / name).write_bytes(raw)
    assert sheets.read_shop([tmp_path]).shop == flowmend.load_shop(SHOP)


@pytest.mark.parametrize(
    "tables",
    [
        {"times": "job,machine,time\nA,cut-1,10\nA,cut-2,10\nA,weld-1,8\nB,cut-2,6\n"},
        {"times": "job,stage,machine,time\nA,cut,,10\nA,weld,,8\nB,cut,cut-2,6\n"},
        {"times": "job,cut-1,cut-2,weld-1\nA,10,10,8\nB,,6,-\n"},
        {"jobs": "ID,Weld,CUT,cut 2\nA,8,10,\nB,,,6\n"},
        {"jobs": "job\nA\nB\n", "times": "job,cut,cut-2,weld\nB,,6,\nA,10,,8\n"},
    ],
    ids=["long", "long by stage", "wide", "wide by stage", "wide beside a list of jobs"],
)
def test_long_and_wide_times_give_the_same_jobs(tables):
    assert jobs_of(csv_files(**PLANT, **tables)) == {
        "A": {"times": {"cut-1": 10, "cut-2": 10, "weld-1": 8}},
        "B": {"times": {"cut-2": 6}},
    }


def test_a_machines_time_wins_over_that_of_its_stage():
    assert jobs_of(csv_files(**PLANT, jobs="job,cut-2,cut\nA,7,10\n")) == {"A": {"times": {"cut-1": 10, "cut-2": 7}}}


def test_a_time_for_a_stage_can_be_held_to_one_factory():
    machines = "machine,stage,factory\nn1,cut,north\ns1,cut,south\ns2,cut,south\n"
    files = csv_files(machines=machines, times="job,stage,factory,time\nA,cut,south,4\n")
    assert jobs_of(files) == {"A": {"times": {"s1": 4, "s2": 4}}}


CHARGES = csv_files(pt="ch_id,mc_id,pt\nc1,EAF-1,48\nc1,CC-1,39\nc2,EAF-1,51\nc2,RF1-2,30\nc2,CC-1,38\n")
COLUMNS = {"ch_id": "job", "mc_id": "machine", "pt": "time"}


def test_mapped_long_times_need_only_the_order_of_the_stages():
    shop = read(CHARGES, columns=COLUMNS, stages=dict.fromkeys(["EAF", "RF1", "CC"])).shop
    assert {machine.id: machine.stage for machine in shop.machines} == {"EAF-1": "EAF", "RF1-2": "RF1", "CC-1": "CC"}
    assert shop.jobs[1].times == {"EAF-1": 51, "RF1-2": 30, "CC-1": 38}


def test_the_order_of_the_stages_is_offered_but_not_guessed():
    assert "option stages, as in 'EAF,RF1,CC'" in refusal(CHARGES, columns=COLUMNS)


def test_mapped_wide_orders_get_their_machines_and_setups_from_the_stages():
    files = csv_files(
        orders_1="id,due date,family,t_smd,t_aoi\n1,1305,42,4,5\n",
        stages="id,machines,setup_same,setup_change\nSMD,2,20,65\nAOI,1,25,25\n",
    )
    shop = read(files, columns={"id": "job", "t_smd": "SMD", "t_aoi": "AOI"}).shop
    assert shop.jobs[0].model_dump(exclude_defaults=True) == {
        "id": "1",
        "times": {"SMD-1": 4, "SMD-2": 4, "AOI-1": 5},
        "due": 1305,
        "family": "42",
    }
    assert (shop.stages[0].setup.same, shop.stages[0].setup.change) == (20, 65)


def test_sheets_can_be_mapped_and_columns_ignored():
    files = workbook(Aufträge="Nr,Menge,cut\nA,500,10", Alt="job,cut\nZ,1", **PLANT)
    imported = read(files, columns={"Aufträge": "jobs", "Nr": "job", "Menge": "", "Alt": ""})
    assert ([job.id for job in imported.shop.jobs], imported.warnings) == (["A"], ["no job has a time at stage 'weld'"])


def test_what_is_passed_over_or_assumed_is_said():
    files = workbook(
        notes="Ask Ann", machines=MACHINES, jobs="job,cut,weld,remark\nA,1,2,rush\na,1,2,", old="job,cut\nZ,1"
    )
    assert read(files + workbook(stops="machine,start,end\ncut-1,1,2")).warnings == [
        "sheet 'notes' was ignored",
        "sheet 'old' was ignored",
        "sheet 'stops' was read as the table 'downtime', by its columns",
        "there is no table of stages, so their order is that of the machines: cut, weld",
        "sheet 'jobs', row 1, column D: the column 'remark' was ignored",
        "'A' and 'a' look alike, but were read as two jobs",
    ]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"jobs": "job,cut,wled\nA,1,2"}, "jobs.csv, row 1, column C: 'wled' holds numbers but is no machine or stage"),
        ({"jobs": "job,cut,famly\nA,1,x"}, "column C: 'famly' is not a known column; if it is not 'family'"),
        ({"jobs": "job,cut,wled\nA,1,2"}, "as in 'wled=weld'"),
        ({"jobs": "job,cut,due,Due\nA,1,2,3"}, "column D: 'Due' holds numbers"),
        ({"times": "job,machine,time,time\nA,cut-1,1,2"}, "column D: is a second column for 'time'"),
        ({"jobs": "job,cut,cut\nA,1,2"}, "column C: is a second column for stage 'cut'"),
        ({"jobs": "job,cut\nA,1\nA,2"}, "row 3, column A (job): 'A' is listed twice"),
        ({"jobs": "job,cut-1,cut-2\nA,0,2"}, "row 2, column B (cut-1): 0 may mean that the job cannot run here"),
        ({"jobs": "job,cut\nA,\n"}, "row 2, column A (job) (job 'A'): has no time on any machine"),
        ({"jobs": "job,cut\n"}, "has headings but no jobs"),
        ({"times": "job,machine\nA,cut-1"}, "times.csv, row 1: has no column 'time'"),
        ({"times": "job,time\nA,1"}, "has no column 'machine' or 'stage'"),
        ({"times": "job,machine,time\nA,Cut-1,1"}, "'Cut-1' is not among the machines; did you mean 'cut-1'?"),
        ({"times": "job,machine,time\nA,cut-1,1\nA,cut-1,2"}, "row 3, column C (time): job 'A' already has a time"),
        ({"times": "job,machine,time,due\nA,cut-1,1,5\nA,cut-2,2,6"}, "row 3, column D (due): job 'A' already has"),
        ({"times": "job,machine,stage,time\nA,cut-1,weld,1"}, "column C (stage): 'cut-1' belongs to stage 'cut'"),
        ({"jobs": "job\n007", "times": "job,cut\n7,1"}, "did you mean '007'? Excel drops leading zeros"),
        ({"jobs": "job,cut\nA,1", "downtime": "machine,start\ncut-1,1"}, "downtime.csv, row 1: has no column 'end'"),
        ({"jobs": "job,cut\nA,1", "shop": "setting,value\norign,1"}, "is not a setting; did you mean 'origin'?"),
        ({"jobs": "job,cut\nA,1", "other": "a,b\n1,2"}, "other.csv, row 1: is not a table that Flowmend knows"),
        # These are found by the library, in the finished shop.
        ({"jobs": "job,cut,due\nA,1,2027-01-04"}, "jobs.csv, row 2, column C (due) (job 'A'): a timestamp needs"),
        ({"jobs": "job,cut\nA,1", "shop": "setting,value\ntimezone,Mars"}, "shop.csv, row 2, column B (value): 'Mars'"),
        ({"jobs": "job,cut\nA,1", "downtime": "machine,start,end\ncut-1,9,1"}, "downtime.csv, row 2, column C (end)"),
        ({"jobs": "job,cut\nA,1", "schedule": "job,machine,start,end\nA,cut-1,0,5"}, "schedule.csv, row 2 (job 'A'"),
    ],
)
def test_a_mistake_is_pointed_at(tables, message):
    assert message in refusal(csv_files(**PLANT, **tables))


def test_all_bad_cells_of_a_table_are_reported_at_once():
    message = refusal(csv_files(**PLANT, jobs="job,cut\nA,x\nB,1\nC,-2"))
    assert "row 2, column B (cut): 'x' is not a number" in message
    assert "row 4, column B (cut): must not be negative" in message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["nonesuch=job"]}, "no column, sheet or file is called 'nonesuch'"),
        ({"columns": ["job"]}, "option map: 'job' needs two sides"),
        ({"stages": "cut,cut"}, "'cut' is listed twice"),
        ({"stages": "cut:0"}, "whole number from 1 to 1000"),
        ({"encoding": "rot13"}, "'rot13' is not an encoding"),
        ({"decimal": ","}, "is not one of point, comma"),
        ({"stages": "cut", "settings": ["time_unit=week"]}, "option set (time_unit): 'week' is not one of"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(flowmend.InputError) as caught:
        sheets.read_shop(csv_files(jobs="job,cut\nA,1"), sheets.SheetOptions.parse(**options))
    assert message in str(caught.value)


def test_events_are_read_from_a_table():
    shop = flowmend.load_shop(SHOP)
    table = "Type,At,Machine,Job,Duration (h),Due\nBreakdown,4,cut-1,,0.5,\njob updated,9,,A,,2027-01-05 08:00\n"
    assert sheets.read_events(csv_files(log=table), shop).events == flowmend.load_events(
        [
            {"type": "breakdown", "at": 4, "machine": "cut-1", "duration": 30},
            {"type": "job_updated", "at": 9, "job": "A", "due": "2027-01-05T08:00:00"},
        ]
    )
    with pytest.raises(flowmend.InputError, match=r"log.csv, row 2, column B \(job\): is required"):
        sheets.read_events(csv_files(log="type,job\njob_cancelled,"), shop)


def test_bookings_are_read_from_a_table():
    table = "type,at,job,step,machine,start,end,Good,Scrap,Setup,Final\n"
    table += "booking,4,A,cut,cut-1,0,4,,,yes,\nbooking,9,A,cut,cut-1,4,9,40,0,,no\n"
    booking = {"type": "booking", "job": "A", "step": "cut", "machine": "cut-1"}
    assert sheets.read_events(csv_files(log=table), flowmend.load_shop(SHOP)).events == flowmend.load_events(
        [
            booking | {"at": 4, "start": 0, "end": 4, "setup": True},
            booking | {"at": 9, "start": 4, "end": 9, "good": 40, "scrap": 0, "final": False},
        ]
    )


def test_a_field_that_has_no_column_is_named():
    with pytest.raises(flowmend.InputError, match=r"row 2, field factor \(machine 'cut-1'\): is required"):
        sheets.read_events(csv_files(log="type,at,machine\nslowdown,4,cut-1"), flowmend.load_shop(two_jobs()))
