"""A file gives the same shop as a clean one, or a message that says where it is unclear."""

import contextlib
import io
import random
import unicodedata
import zipfile
from datetime import date, datetime, time, timedelta

import pytest

import flowmend
from flowmend import sheets
from flowmend.sheets.cells.dates import time_of_day, weekdays
from tests.sheets.files import DATED, PLANT, csv_files, jobs_of, read, refusal, workbook

CLEAN = "job,machine,time\n007,cut-1,10.5\nMüller,weld-1,1200\n"
JOBS = {"007": {"times": {"cut-1": 10.5}}, "Müller": {"times": {"weld-1": 1200}}}
SEMICOLONS = CLEAN.replace(",", ";")

SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "decimal comma": SEMICOLONS.replace("10.5", "10,5"),
    "thousands point": SEMICOLONS.replace("10.5", "10,5").replace("1200", "1.200"),
    "thousands comma": CLEAN.replace("1200", '"1,200"'),
    "thousands space": SEMICOLONS.replace("1200", "1\u00a0200"),
    "exponent": CLEAN.replace("1200", "1.2E+03"),
    "full-width digits": CLEAN.replace("1200", "\uff11\uff12\uff10\uff10"),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " , "),
    "heading case": CLEAN.replace("job,machine,time", "JOB ID,Machine ,Processing_Time"),
    "title rows": "Jobs, week 1\nExported:,2027-01-01\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,\n \n"),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "repeated headings": CLEAN.replace("Müller", "job,machine,time\nMüller"),
    "totals": CLEAN + "Total,,1210.5\n",
    "row numbers": ",job,machine,time\n0,007,cut-1,10.5\n1,Müller,weld-1,1200\n",
    "unit in the heading": "job,machine,time (h)\n007,cut-1,0.175\nMüller,weld-1,20\n",
    "row of units": "job,machine,time\n,,[s]\n007,cut-1,630\nMüller,weld-1,72000\n",
    "units in cells": "job,machine,time\n007,cut-1,0:10:30\nMüller,weld-1,20 h\n",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_csv_file_gives_the_same_jobs_however_it_was_saved(content):
    assert jobs_of(csv_files(**PLANT, times=content)) == JOBS


@pytest.mark.parametrize(("name", "encoding"), [("Müller", "cp1252"), ("订单一", "gbk"), ("Заказ", "cp1251")])
def test_a_code_page_is_asked_for_and_then_used(name, encoding):
    files = csv_files(**PLANT, times=CLEAN.replace("Müller", name).encode(encoding))
    message = refusal(files)
    assert "times.csv, row 3, column A" in message
    assert f"{name!r} in {encoding}" in message
    assert list(jobs_of(files, encoding=encoding)) == ["007", name]


def test_a_code_page_leaves_the_unicode_files_beside_it_alone():
    files = csv_files(**PLANT, jobs="job\n007\nMüller\n", times=CLEAN.encode("cp1252"))
    assert jobs_of(files, encoding="cp1252") == JOBS


def test_gbk_that_happens_to_be_valid_utf_8_is_read_as_told():
    assert list(jobs_of(csv_files(**PLANT, jobs="job,cut\n一,1".encode("gbk")), encoding="gbk")) == ["一"]


@pytest.mark.parametrize(
    ("cell", "option", "value"),
    [
        ("1.200", {"decimal": "point"}, 1.2),
        ("1.200", {"decimal": "comma"}, 1200),
        ("1,200", {"decimal": "comma"}, 1.2),
        ("01/02/2027", {"dates": "dmy"}, "2027-02-01T00:00:00"),
        ("01/02/2027", {"dates": "mdy"}, "2027-01-02T00:00:00"),
        ("46392.25", {"dates": "serial"}, "2027-01-05T06:00:00"),
        ("46392.25", {"dates": "numbers"}, 46392.25),
    ],
)
def test_an_ambiguous_cell_is_refused_until_an_option_settles_it(cell, option, value):
    files = csv_files(**PLANT, jobs=f"job;cut;due\nA;1;{cell}\n")
    message = refusal(files, **DATED)
    assert message.startswith("jobs.csv, row 2, column C (due): ")
    assert f"set the option {next(iter(option))} to" in message
    assert jobs_of(files, **DATED, **option)["A"]["due"] == value


@pytest.mark.parametrize(
    "cell",
    [
        *("2027-01-31 14:30", "2027-01-31t14:30:00", "2027/1/31 14:30", "31.01.2027 14:30", "31/01/2027 14:30"),
        *("1/31/2027 2:30 PM", "31 Jan 2027 14:30", "January 31, 2027 2:30 pm", "2027年1月31日 14:30"),
        datetime(2027, 1, 31, 14, 30),
    ],
)
def test_a_date_is_read_in_any_clear_spelling(cell):
    files = workbook(**PLANT, jobs=[["job", "cut", "due"], ["A", 1, cell]])
    assert jobs_of(files, **DATED)["A"]["due"] == "2027-01-31T14:30:00"


def test_a_number_among_smaller_ones_is_not_suspected_of_being_a_date():
    assert jobs_of(csv_files(**PLANT, jobs="job,cut,due\nA,1,46392\nB,1,900\n"), **DATED)["A"]["due"] == 46392


def test_one_clear_date_settles_the_others_of_its_table():
    files = csv_files(**PLANT, jobs="job,cut,due\nA,1,01/02/2027\nB,1,13/02/2027\n")
    assert jobs_of(files, **DATED)["A"]["due"] == "2027-02-01T00:00:00"


@pytest.mark.parametrize(
    ("cell", "minutes"),
    [
        (0.1 + 0.2, 0.3),
        (1 / 3, 0.333333333333333),
        ("12,5", 12.5),
        (time(1, 30), 90),
        (timedelta(hours=30), 1800),
        ("20 s", "PT20S"),
        ("pt1h", "PT1H"),
    ],
)
def test_a_duration_is_read_as_excel_shows_it(cell, minutes):
    assert jobs_of(workbook(**PLANT, jobs=[["job", "cut-1"], ["A", cell]]))["A"]["times"] == {"cut-1": minutes}


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#N/A", "holds the error #N/A"),
        ("=1+1", "holds a formula with no result"),
        (date(2027, 5, 10), "Excel may have turned a number into it"),
        ("1:30", "may be hours or minutes"),
        ("12¹", "is not a number"),
        ("NaN", "is not a number"),
        ("1e999", "must be at most"),
        (True, "is not a number"),
    ],
)
def test_a_cell_without_a_clear_time_is_not_taken_for_an_empty_one(cell, message):
    error = refusal(workbook(**PLANT, jobs=[["job", "cut-1", "cut-2"], ["A", 5, cell]]))
    assert error.startswith("sheet 'jobs', row 2, column C (cut-2): ")
    assert message in error


def test_a_no_break_space_in_a_name_is_a_space():
    assert list(jobs_of(csv_files(**PLANT, jobs="job\nA 1\n", times="job,cut\nA\u00a01,5\n"))) == ["A 1"]


def test_ids_are_read_as_excel_shows_them():
    def pad(book):
        book["jobs"]["A2"].number_format = "000"

    assert list(jobs_of(workbook(pad, **PLANT, jobs=[["job", "cut"], [7, 1], [7, 1], ["0042", 1]]))) == [
        "007",
        "7",
        "0042",
    ]
    assert "too long for Excel" in refusal(workbook(**PLANT, jobs=[["job", "cut"], [12345678901234567890, 1]]))
    assert "not a name" in refusal(workbook(**PLANT, jobs=[["job", "cut"], [date(2027, 3, 1), 1]]))


def test_a_merged_cell_holds_for_each_of_its_rows():
    rows = [["job", "cut", "family"], ["A", 1, "red"], ["B", 1, None]]
    files = workbook(lambda book: book["jobs"].merge_cells("C2:C3"), **PLANT, jobs=rows)
    assert jobs_of(files)["B"]["family"] == "red"


@pytest.mark.parametrize(
    ("cell", "clock"),
    [
        (time(6), "06:00"),
        (6.0, "06:00"),
        (0.25, "06:00"),
        ("10 PM", "22:00"),
        ("12:00 am", "00:00"),
        (date(1900, 1, 1), "24:00"),
    ],
)
def test_a_shift_begins_at_the_time_that_its_cell_shows(cell, clock):
    assert time_of_day(cell) == clock


def test_a_range_of_days_may_cross_the_weekend():
    assert weekdays("Saturday \u2013 Mon; We") == ["mon", "wed", "sat", "sun"]


def far_cell(book):
    book["jobs"]["XFD1048576"] = 1


def large_zip():
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("jobs.csv", "job,cut\n" + "A,1\n" * 300_000)
    return [("plant.zip", content.getvalue())]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (csv_files(**PLANT, times="job,machine,time\nA,cut-1,10,5"), "row 2, column D: '5' stands in a column without"),
        (csv_files(**PLANT, times='job,machine,time\n"A,cut-1,1\nB,cut-1,2'), "row 2: cannot be split into cells"),
        (csv_files(**PLANT, times="job,machine,time (shifts)\nA,cut-1,1"), "its heading gives the unit 'shifts'"),
        (csv_files(times="job,cut\nÄÖÜ,1\nM".encode() + b"\xfcller,1"), "The rest of the file is UTF-8"),
        (csv_files(times=b""), "times.csv: is empty"),
        ([("a.png", b"\x89PNG\r\n\x1a\n\x00\x00")], "a.png: is not a CSV file"),
        ([("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")], "save it as .xlsx"),
        ([("a.xlsx", workbook(**PLANT)[0][1][:999])], "is a damaged or locked workbook"),
        ([("a.json", b"{}"), *csv_files(**PLANT)], "a.json: is JSON, which cannot be combined"),
        (workbook(far_cell, jobs="job,cut"), "sheet 'jobs', row 1048576, column XFD: the workbook spans more than"),
    ],
)
def test_a_broken_file_is_refused_with_the_cause(files, message):
    assert message in refusal(files)


def test_an_archive_is_measured_before_it_is_unpacked(monkeypatch):
    monkeypatch.setattr(sheets.files.sources, "MAX_UNPACKED_BYTES", 2**20)
    assert "unpacks to more than 1 MB" in refusal(large_zip())


def test_a_random_slip_in_any_table_is_read_or_refused_but_never_a_crash():
    rng = random.Random(1)
    with zipfile.ZipFile(io.BytesIO(sheets.template_zip(date(2027, 1, 4)))) as archive:
        clean = {name: archive.read(name) for name in archive.namelist() if name.endswith(".csv")}
    slips = [b"", b",", b"\n", b'"', b";", b"-", b"0", b"\x00", b"\xff", b"e99", b":", b"(h)", b".", b"9" * 30, b"/"]
    loaded = 0
    for _ in range(200):
        name = rng.choice(list(clean))
        at = rng.randrange(len(clean[name]))
        content = clean[name][:at] + rng.choice(slips) + clean[name][at + rng.choice([0, 1, 5, 500]) :]
        with contextlib.suppress(flowmend.InputError):
            loaded += bool(read(list({**clean, name: content}.items())))
    assert 10 < loaded < 190
