"""Schedules and the template, as a spreadsheet opens them."""

import csv
import io
import shutil
import subprocess
from datetime import UTC, date, datetime, timedelta

import openpyxl
import pytest

import flowmend
from flowmend import sheets
from tests.sheets.files import read, workbook

NAMES = ["=1+1", "+49", "-x", "@A1", "'=x", "007", 'a,"b"', "订单", "http://example.com", "<r>&</r>"]
NOW = datetime(2027, 1, 4, 9, 41, tzinfo=UTC)
QUICK = flowmend.Options(iterations=1)


def adopted(**settings):
    shop = {
        "stages": [{"id": "cut"}],
        "machines": [{"id": "=cut", "stage": "cut", "factory": "north"}],
        "jobs": [{"id": name, "times": {"=cut": 1.5}} for name in NAMES],
        "schedule": [
            {"job": name, "stage": "cut", "machine": "=cut", "start": 2 * n, "end": 2 * n + 1.5}
            for n, name in enumerate(NAMES)
        ],
    }
    return flowmend.plan(flowmend.load_shop(shop | settings))


def test_no_cell_of_a_csv_export_is_a_formula():
    content = sheets.export_csv(adopted().revision)
    assert content.startswith(b"\xef\xbb\xbf")
    rows = list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))
    assert [row["job"] for row in rows] == ["'=1+1", "'+49", "'-x", "'@A1", "''=x", *NAMES[5:]]
    assert (rows[1]["machine"], rows[1]["start"], rows[1]["end"]) == ("'=cut", "2", "3.5")


def test_names_stay_text_in_a_workbook_and_times_are_the_shops_wall_clock():
    plan = adopted(origin="2027-01-04T05:00:00Z", timezone="Europe/Berlin")
    stop = flowmend.load_events({"type": "breakdown", "machine": "=cut", "at": 0, "duration": 60})
    revision = flowmend.repair(plan, stop, flowmend.Options(algorithm="right-shift")).revision
    book = openpyxl.load_workbook(io.BytesIO(sheets.export_xlsx(revision)))
    assert book.sheetnames == ["schedule", "moves", "job ends", "summary"]
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    headings, *rows = book["schedule"].values
    assert [row[0] for row in rows] == NAMES
    assert abs(rows[0][headings.index("start_time")] - datetime(2027, 1, 4, 7)) < timedelta(seconds=1)
    assert book["moves"].max_row == len(NAMES) + 1
    move, job = (dict(zip(*list(book[name].values)[:2], strict=True)) for name in ("moves", "job ends"))
    assert abs(move["to_start_time"] - datetime(2027, 1, 4, 7)) < timedelta(seconds=1)
    assert abs(job["end_time"] - datetime(2027, 1, 4, 7, 1, 30)) < timedelta(seconds=1) and job["due_time"] is None


@pytest.mark.parametrize(("name", "export"), [("plant-1.csv", sheets.export_csv), ("plant-1.xlsx", sheets.export_xlsx)])
def test_an_export_loads_again_as_the_running_schedule(name, export):
    template = [("shop.xlsx", sheets.template_xlsx(date(2027, 1, 4)))]
    planned = flowmend.plan(read(template).shop, QUICK, now=NOW).revision
    again = flowmend.plan(read([*template, (name, export(planned))]).shop, now=NOW).revision
    assert again["search"]["evaluations"] == 0
    assert again["operations"] == planned["operations"]


def test_awkward_names_survive_the_way_through_a_csv_file():
    def as_text(book):
        for cell in (cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"):
            cell.data_type = "s"

    files = workbook(
        as_text, machines="machine,stage\n=cut,cut", jobs=[["job", "cut"], *([name, 1.5] for name in NAMES)]
    )
    shop = read([*files, ("schedule.csv", sheets.export_csv(adopted().revision))]).shop
    assert [operation.job for operation in shop.schedule] == NAMES


def test_both_templates_are_the_same_shop_and_load_without_a_warning():
    as_workbook, as_zip = read([("", sheets.template_xlsx())]), read([("", sheets.template_zip())])
    assert as_workbook == as_zip
    assert (len(as_workbook.shop.jobs), as_workbook.warnings) == (6, [])


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_opens_an_export_with_the_same_values(tmp_path):
    plan = adopted(origin="2027-03-28T00:30:00Z", timezone="Europe/Berlin")  # The clocks go forward within the stop.
    stop = {"type": "breakdown", "machine": "=cut", "at": 0, "duration": 60.25}
    events = flowmend.load_events([stop, {"type": "job_held", "job": "007", "at": 0}])
    revision = flowmend.repair(plan, events, flowmend.Options(algorithm="right-shift")).revision
    (ours := tmp_path / "plan.xlsx").write_bytes(sheets.export_xlsx(revision))
    settings = f"-env:UserInstallation={(tmp_path / 'settings').as_uri()}"
    command = ["soffice", settings, "--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "saved", ours]
    subprocess.run(command, check=True, capture_output=True, timeout=180)

    def values(path):
        book = openpyxl.load_workbook(path)
        cells = (cell for sheet in book for row in sheet for cell in row if cell.value not in (None, ""))
        return {(cell.parent.title, cell.coordinate, cell.data_type): cell.value for cell in cells}

    written = values(ours)
    assert {key[0] for key in written} == {"schedule", "moves", "job ends", "not in this plan", "summary"}
    assert values(tmp_path / "saved" / "plan.xlsx") == written
